"""Telling the layouts of a table of sales apart, and making grouped reports plain."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.files.formats._cells import from_rows
from jaxinv.files.formats._options import ReadOptions
from jaxinv.files.infer._raw_table import RawTable
from jaxinv.files.infer._times import Times
from jaxinv.files.sales import _layouts as layouts
from jaxinv.files.sales import _read as read
from jaxinv.files.sales import _reports as reports
from tests.files.builders import (
    NAN,
    cells,
    columns_of,
    dates,
    doubts,
    fillers,
    history,
    marked,
    raw,
    roles_of,
    same,
    texts,
)

D0, D1, D2 = dates(range(3))
HOURS = [f"{D0} 9:00", f"{D0} 10:00", f"{D1} 9:00"]


def records(columns, /, **options):
    return layouts.read_table(raw(columns), ReadOptions(**options))


@pytest.mark.parametrize(
    ("columns", "availability", "are_records"),
    [
        ({"a": "3 4 5"}, False, False),
        ({"a": "p q p"}, False, True),
        ({"a": "p p p"}, False, False),
        ({"a": "p q _"}, False, False),
        ({"a": "yes no no"}, False, False),
        ({"a": "Mon Mon Tue"}, False, False),
        ({"a": [D0, D1, D2]}, False, False),
        ({"Brand": "p q p"}, False, True),
        ({"Weather": "p q p"}, False, False),
        ({"Our product": "p p p"}, False, True),
        ({"Net pcs": "3 4 5"}, False, True),
        ({"Product ref": "3 4 5"}, False, True),
        ({"Ref": "3 4 5"}, False, False),
        ({"Visitors count": "3 4 5"}, False, False),
        (fillers(12, "3 4 5") | {"Net pcs": "3 4 5"}, False, False),
        ({"Stock": "3 4 5"}, False, False),
        ({"Stock": "3 4 5"}, True, True),
        ({"a": "3 4 5"}, True, False),
    ],
)
def test_timed_rows_are_a_tills_lines_or_the_hours_of_items(columns, availability, are_records):
    roles = roles_of({"Date": HOURS} | columns, {"date": "Date"}, availability=availability)
    assert layouts._holds_records(roles, Times(np.array([0, 0, 1]), True)) is are_records


@pytest.mark.parametrize(
    ("counts", "are"),
    [
        (np.eye(3), True),
        (np.eye(3) / 2, False),
        (np.eye(3)[:2, :2], False),
        (np.eye(10)[:, :9], False),
        (np.eye(11)[:, :10], True),
        (1 - np.eye(3), True),
        (1 - np.eye(4), False),
        (np.c_[np.eye(3), np.ones(3)], False),
        (np.c_[np.eye(3), np.full(3, 1000)], True),
    ],
)
def test_tickets_each_have_a_few_of_the_items(counts, are):
    columns = dict(zip(fillers(counts.shape[1], ""), counts.T, strict=True))
    assert layouts._are_tickets(columns_of(columns)) is are


@pytest.mark.parametrize(("days", "is_zero"), [([D0, D0, D1], True), ([D0, D1, D2], False)])
def test_a_day_with_no_ticket_sold_nothing(days, is_zero):
    found = records({"Date": days, "tea": "2 0 0", "jam": "0 2 0", "oil": "0 0 2"})
    assert found.absent_is_zero is is_zero


@pytest.mark.parametrize(("other", "options"), [("Stock", {}), ("Price", {"driver": ("Price",)})])
def test_the_other_columns_of_numbers_help_to_tell_the_decimal_mark(other, options):
    columns = {"Date": [D0, D1], "Item": "a a", "Qty": "1,250 3", other: "2,5 4"}
    same(records(columns, **options).quantity, [1.25, 3])


@pytest.mark.parametrize(
    ("stores", "options", "is_refused"),
    [("N S", {}, True), ("N N", {}, False), ("N S", {"by_store": True}, False)],
)
def test_the_stock_of_several_stores_is_not_added_up(stores, options, is_refused):
    columns = {"Date": [D0, D1], "Item": "a a", "Store": stores, "Qty": "2 3", "On hand": "4 5"}
    if is_refused:
        with pytest.raises(ji.InputError, match="not their stock"):
            records(columns, **options)
    else:
        assert "on_hand" in records(columns, **options).terms


@pytest.mark.parametrize(
    ("items", "series"), [("a _ b c", [0, 0, 1, 2]), ("a _ b c d", [0, 1, 2, 3])]
)
def test_items_are_filled_down_if_over_a_fifth_are_empty(items, series):
    count = len(cells(items))
    found = records({"Date": dates(range(count)), "Item": items, "Qty": [2] * count})
    assert found.series.tolist() == series


@pytest.mark.parametrize(
    ("heading", "quantity"), [("Sold out", [1, 0]), ("In stock", [0, 1]), ("Cases", [0, 1])]
)
def test_availability_is_one_where_there_was_stock(heading, quantity):
    columns = {"Date": [D0, D1], "Item": "a a", heading: "no yes"}
    found = records(columns, availability=True)
    assert (found.quantity.tolist(), found.in_packs) == (quantity, False)


@pytest.mark.parametrize(
    ("heading", "options", "is_read"),
    [
        ("Net pcs", {}, False),
        ("Qty", {}, True),
        ("Net pcs", {"columns": {"sales": "Net pcs"}}, True),
        ("Net pcs", {"by_store": True}, True),
        ("Net pcs", {"availability": True}, True),
    ],
)
def test_dates_may_repeat_with_no_items_only_if_that_is_meant(heading, options, is_read):
    columns = {"Date": [D0, D0], heading: "2 3"}
    if is_read:
        assert records(columns, **options).items == [heading]
    else:
        with pytest.raises(ji.InputError, match="dates repeat"):
            records(columns, **options)


@pytest.mark.parametrize(
    ("columns", "has_stock", "is_log"),
    [
        ({"Stock": "9 9"}, True, True),
        ({"Lead time": "2 2"}, False, False),
        ({"Stock": "9 9", "jam": "4 5"}, False, False),
    ],
)
def test_a_stock_belongs_to_a_single_column_of_sales(columns, has_stock, is_log):
    found = records({"Date": [D0, D1], "tea": "2 3"} | columns)
    assert ("stock" in found.columns, found.absent_is_zero) == (has_stock, is_log)
    assert found.date_heading == "Date"


def with_gaps(gaps, length, zeros=0):
    """Two series, the first with so many empty cells and zeros between its sales."""
    first = [5] + [NAN] * gaps + [0] * zeros
    return [first + [5] * (length - len(first)), [5] * length]


@pytest.mark.parametrize(
    ("quantity", "options", "is_doubted"),
    [
        (with_gaps(3, 5), {}, True),
        (with_gaps(2, 5), {}, False),
        (with_gaps(4, 20), {}, True),
        (with_gaps(4, 21), {}, False),
        (with_gaps(20, 23, zeros=1), {}, True),
        (with_gaps(19, 23, zeros=1), {}, False),
        (with_gaps(3, 5), {"availability": True}, False),
        (with_gaps(3, 5), {"forecasts": True}, False),
        (with_gaps(3, 5), {"read_as": {"blanks": "missing"}}, False),
        (with_gaps(3, 5)[:1], {}, False),
        ([[5, NAN, NAN, NAN], [5] * 4], {}, False),
        ([[NAN, NAN, NAN, 5], [5] * 4], {}, False),
    ],
)
def test_many_gaps_and_hardly_a_zero_are_doubted(quantity, options, is_doubted):
    roles = roles_of({"a": "1"}, **options)
    same(layouts._with_blanks_read(roles, np.array(quantity), False), quantity)
    assert bool(doubts(roles)) is is_doubted


def test_gaps_are_zeros_in_a_pivot_table_or_if_the_user_says_so():
    told, pivot = roles_of({"a": "1"}, read_as={"blanks": "0"}), roles_of({"a": "1"})
    pivot.table.blocks = ("some",)
    for roles in (told, pivot):
        same(layouts._with_blanks_read(roles, np.array(with_gaps(3, 5)), False)[0], [5, 0, 0, 0, 5])


def test_which_labels_surely_name_a_total():
    labels = "Total:", "Tea total", "Total care", "Mean", "Tea"
    assert list(map(layouts._names_a_total, labels)) == [True, True, False, False, False]


TEA, JAM = np.array([[3, 9, 4, 12, 1, 8], [7, 2, 8, 1, 6, 9]])


@pytest.mark.parametrize(
    ("items", "rows", "summaries"),
    [
        ("a b Mean", [[4], [7], [5]], [2]),
        ("a b Mean", [[4], [7], [4.9]], []),
        ("a Mean", [TEA, TEA], []),
        ("a b c", [TEA, JAM, TEA + JAM], [2]),
        ("a b c", [TEA / 64, JAM / 64, (TEA + JAM) / 64], [2]),
        ("a b c", [TEA[:5], JAM[:5], (TEA + JAM)[:5]], []),
        ("a b c", [TEA, 0 * JAM, TEA], []),
        ("a b c", [TEA, 20 - TEA, [20] * 6], []),
        ("a Mean b c", [TEA, 0 * TEA, JAM, TEA + JAM], [3]),
        ("a b Mean c", [TEA, JAM, 0 * TEA, TEA + JAM], [3]),
        ("a b c Mean", [TEA, JAM, TEA + JAM, TEA + JAM], []),
    ],
)
def test_a_mean_of_the_rows_or_a_last_total_is_a_summary(items, rows, summaries):
    roles = roles_of({"Item": items}, {"item": "Item"})
    assert marked(layouts._summary_rows(roles, np.array(rows, float))) == summaries


def by_period(labels, first="3 5 2", second="4 1 9"):
    return labels | {D0: first, D1: second}


@pytest.mark.parametrize(
    ("columns", "items", "series"),
    [
        (by_period({"Store": "N S E"}), "N S E", [0, 1, 2]),
        (by_period({"Item": "a _ b", "Store": "N S N"}), "a a b", [0, 1, 2]),
        (by_period({"Item": "a _ b", "Brand": "p q p"}), "a b", [0, 0, 1]),
        (by_period({"Item": "a b c"}, "3 _ 2", "4 _ 9"), "a c", [0, 1]),
        (by_period({"Item": "a b c"}, "3 _ 2", "4 1 9"), "a b c", [0, 1, 2]),
        (by_period({"Item": "a b c", "Brand": "p p p"}, "3 _ 2", "4 _ 9"), "a b c", [0, 1, 2]),
        (by_period({"Item": "a b _"}, "3 5 8", "4 1 5"), "a b", [0, 1]),
    ],
)
def test_the_items_of_a_table_with_a_column_a_period(columns, items, series):
    found = records(columns)
    assert (found.items, found.series[:, 0].tolist()) == (cells(items), series)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (by_period({"Brand": "p q p", "Item": "a _ b"}), {}, "each row needs an item"),
        (by_period({"Item": "a _ b", "Brand": "p _ p"}), {}, "each row needs an item"),
        (by_period({"Item": "a _ b"}) | {"Brand": "p q p"}, {}, "each row needs an item"),
        (by_period({"Item": "a _ b"}, "3 _ 2"), {}, "each row needs an item"),
        (by_period({"Store": "N S E"}), {"columns": {"store": "Store"}}, "no column of item"),
        (by_period({"Item": "a b c", "p": "1 2 3"}), {"driver": ("p",)}, "a row for each period"),
        (by_period({"Item": "a b c", "p": "1 2 3"}), {"columns": {"stock": "p"}}, "each period"),
    ],
)
def test_what_a_table_with_a_column_a_period_cannot_have(columns, options, message):
    with pytest.raises(ji.InputError, match=message):
        records(columns, **options)


def test_an_items_rows_are_turned_into_one_unit():
    found = records(by_period({"Item": "a a b", "UOM": "each dozen each"}))
    same(found.quantity, [[3, 4], [60, 12], [2, 9]])


# Reports


def flat(*rows, **options):
    table = RawTable(from_rows(map(cells, rows), ""), {"label"})
    options = reports.flatten(table, ReadOptions(**options))
    return {name: texts(table, at) for at, name in enumerate(table.names)}, options


OUTLINE = ["label n", f"{D0} 5", "a 2", "b 3", f"{D1} 11", "a 4", "b 7"]
PLAIN = {"date": [D0, D0, D1, D1], "item": cells("a b a b"), "n": cells("2 3 4 7")}


@pytest.mark.parametrize(
    ("rows", "plain"),
    [
        (OUTLINE, PLAIN),
        ([*OUTLINE, "Total 16", "_ 3"], PLAIN),
        ([OUTLINE[0], "All 16", *OUTLINE[1:]], PLAIN),
        (["label n", f"{D0} 5.01", *OUTLINE[2:]], PLAIN),
        (["label n", f"{D0} 5.02", *OUTLINE[2:]], None),
        (["label n m", f"{D0} 6 0", *OUTLINE[2:]], None),
        (["label n", f"{D0} 5", "a 2", "b 3"], None),
        (
            ["label n", "a 2", f"{D0} 2", "b 7", f"{D1} 7"],
            {"date": [D0, D1], "item": ["a", "b"], "n": ["2", "7"]},
        ),
    ],
)
def test_an_outline_of_dates_and_items_is_split_if_its_headings_add_up(rows, plain):
    found, options = flat(*rows, columns={"item": "label"})
    assert (found if "date" in found else None) == plain
    assert options.columns == ({} if plain else {"item": "label"})


def test_a_large_table_is_no_report(monkeypatch):
    monkeypatch.setattr(reports, "LARGEST_REPORT", 11)
    assert "date" not in flat(*OUTLINE)[0]
    table = raw(
        {
            "a": "11 47 58",
            "b": "23 13 36",
            "c": "35 29 64",
            "d": "9 8 17",
            "e": "7 6 13",
            "g": "5 4 9",
        }
    )
    reports.drop_group_totals(table, list(range(6)))
    assert len(table.codes) == 3
    monkeypatch.setattr(reports, "LARGEST_REPORT", 18)
    reports.drop_group_totals(table, list(range(6)))
    assert len(table.codes) == 2


@pytest.mark.parametrize(
    ("header", "last", "stores"),
    [
        ("label N S Total", 7, "N S N N S N"),
        ("label N Shop Total", 7, "N Shop N N Shop N"),
        ("label N S Total", 8, None),
        ("label Qty S Total", 7, None),
        ("label N Tax Total", 7, None),
    ],
)
def test_the_columns_before_an_outlines_total_are_stores(header, last, stores):
    rows = [f"{D0} _ _ _", "a 2 1 3", "b 4 _ 4", f"{D1} _ _ _", "a 5 1 6", f"b 7 _ {last}"]
    found, _ = flat(header, *rows)
    assert found.get("store") == (stores and cells(stores))
    assert found.get("quantity") == (stores and cells("2 1 4 5 1 7"))


@pytest.mark.parametrize(
    ("labels", "before", "headings"),
    [
        ("N S", ["Date", "Item"], ["Date", "Item", "store", "quantity"]),
        ("N S", ["Date"], ["Date", "N", "S"]),
        ("N S", ["Brand", "Item"], ["Brand", "Item", "N", "S"]),
        ("N Total", ["Item"], ["Item", "N"]),
        ("N _", ["Item"], ["Item", "N"]),
        ("N W2", ["Date", "Item"], ["Date", "Item", "N", "W2"]),
        (f"N {D1}", ["Date", "Item"], ["Date", "Item", "N", D1]),
    ],
)
def test_blocks_beside_dates_and_items_are_stores_unless_they_are_periods(labels, before, headings):
    upper = [""] * len(before) + [each for label in cells(labels) for each in (label, "")]
    row = [D0 if name == "Date" else "a" for name in before] + cells("2 9.5 3 8.5")
    assert list(flat(upper, before + cells("Qty Value Qty Value"), row)[0]) == headings


# Sheets and arguments


def test_the_sheets_that_are_named_for_a_period():
    sheets = "May 2025", "Mai ", "2025", "Notes"
    assert list(map(read.names_a_period, sheets)) == [True, True, True, False]


LOG = ["Date Qty", f"{D0} 3"]


@pytest.mark.parametrize(
    ("sheets", "chosen"),
    [
        ({"Notes": ["a b", "p q"], "Data": LOG}, ["Data"]),
        ({"Notes": ["a b", "p q"], "Data": ["a b", f"{D0} 3"]}, ["Data"]),
        ({"Notes": ["a b", "p q"], "Data": ["Week Qty", "1 3"]}, ["Data"]),
        ({"Notes": ["a b"], "Data": [f"Item {D0} {D1}", "p 3 4"]}, ["Data"]),
        ({"Notes": ["a b", "p q"], "Data": ["a b"] + ["p 3"] * 1001}, ["Data"]),
        ({"Sales": LOG, "Other": LOG}, ["Sales"]),
        ({"May": LOG, "June": LOG}, ["May", "June"]),
        ({"May": LOG, "Other": LOG}, None),
    ],
)
def test_the_sheets_of_sales_are_those_of_months_or_the_one_with_dates(sheets, chosen):
    def load(_, sheet):
        if sheet is None:
            raise read.UnclearError("several", [{"sheet": name} for name in sheets])
        return [(sheet, from_rows(map(cells, sheets[sheet]), ""))]

    if chosen is None:
        with pytest.raises(read.UnclearError):
            read._files(load, ReadOptions())
    else:
        assert [name for name, _ in read._files(load, ReadOptions())] == chosen


@pytest.mark.parametrize(
    ("files", "start"),
    [
        ([["Date Qty"]], "it has a header"),
        ([LOG, ["Date Qty"]], "in 1, it has a header"),
        ([["Date Qty", f"{D0} many"]], "row 2"),
        ([LOG, ["Date Units", f"{D0} many"]], "in 1, row 2"),
    ],
)
def test_an_error_names_its_file_only_among_several(files, start):
    tables = [(str(at), from_rows(map(cells, rows), "")) for at, rows in enumerate(files)]
    with pytest.raises(ji.InputError, match=f"^{start}"):
        read.records_of(lambda *_: tables, ReadOptions())


@pytest.mark.parametrize(
    ("ours", "period", "theirs", "moved"),
    [
        ("week", "week", "2025-06-02", "2025-06-04"),
        ("week", "week", "2025-06-03", "2025-06-03"),
        ("week", "day", "2025-06-02", "2025-06-02"),
        ("day", "week", "2025-06-02", "2025-06-02"),
    ],
)
def test_weeks_of_availability_on_mondays_move_to_those_of_the_sales(ours, period, theirs, moved):
    other = read._with_weeks_of(history([5], ours, "2025-06-04"), history([1], period, theirs))
    assert str(other.dates[0]) == moved


def test_the_arguments_of_the_sales_serve_for_the_availability_too():
    sales = pd.DataFrame({"When": ["01/02/2025", "02/02/2025"], "item": "a", "qty": 3})
    there = sales.drop(columns="qty").assign(**{"in stock": ["yes", "no"]})
    found = ji.read_sales(sales, in_stock=there, date_format="%d/%m/%Y")
    assert found.sold_out.tolist() == [[False, True]]
    with pytest.raises(ji.InputError, match="cannot read the table of availability"):
        ji.read_sales(sales, in_stock=there.assign(When="soon"), date_format="%d/%m/%Y")


def test_the_arguments_of_read_sales():
    frame = pd.DataFrame({"date": D0, "item": "a", "at": ["N", "S"], "qty": 3, "Price": 2})
    found = ji.read_sales(frame, store_column="at", driver="Price")
    assert (found.stores, list(found.drivers)) == (("N", "S"), ["Price"])
    assert ji.read_sales(frame.rename(columns={"at": "store"}), driver=None).stores is None
    with pytest.raises(ji.InputError, match="fortnight"):
        ji.read_sales(frame, period="fortnight")
