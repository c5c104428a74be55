"""Grouped reports, pivot tables and tickets, told by their shape and their arithmetic."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.files.infer._arithmetic import rows_of_groups
from tests.files.shops import DAYS, ITEMS, LINES, UNITS, answers, totals

BLOCKS = np.random.default_rng(1).integers(1, 30, (2, 3, 6))  # stores, items, months
MONTHS = [f"{month} 2024 г." for month in ("март", "апрель", "май", "июнь", "июль", "август")]


@pytest.fixture
def read(tmp_path):
    def call(rows, **options):
        cells = pd.DataFrame([dict(enumerate(row)) for row in rows])  # rows differ in length
        cells.to_excel(tmp_path / "r.xlsx", header=False, index=False)
        return ji.read_sales(tmp_path / "r.xlsx", **options)

    return call


def measures(row):
    return [cell for units in row for cell in (units * 3.75, units)]


@pytest.mark.parametrize("below", [False, True])
def test_months_over_measures_with_the_totals_of_groups(below, read):
    rows = [[None, *(c for month in MONTHS for c in (month, None))], ["Tuote", *["€", "Kpl"] * 6]]
    rows[1][1::2] = ["Myynti"] * 6
    for name, block in zip(("Satama", "Mäki"), BLOCKS, strict=True):
        group = [[item, *measures(row)] for item, row in zip(ITEMS, block, strict=True)]
        group.insert(3 * below, [name, *measures(block.sum(0))])
        rows += group
    sales = read([*rows, ["Yhteensä", *measures(BLOCKS.sum((0, 1)))]])
    assert (sales.items, sales.sales.tolist()) == (tuple(ITEMS), BLOCKS.sum(0).tolist())
    assert (str(sales.dates[0]), sales.doubts) == ("2024-03-01", ())


def test_small_counts_are_not_taken_for_totals_by_chance():
    random = np.random.default_rng(0)
    for rows, periods in ((2000, 3), (40, 4), (5, 12), (300, 30)):
        for _ in range(20):
            assert not rows_of_groups(random.poisson(0.7, (rows, periods)).astype(float)).any()


@pytest.mark.parametrize("caption", ["", "Päivä: "])
def test_dates_as_the_headings_of_groups(caption, read):
    rows = [["Code", "Qty", "Total"]]
    for date, sold in zip(DAYS, UNITS.T, strict=True):
        rows += [[f"{caption}{date:%d.%m.%Y}"], *zip(ITEMS, sold, 2.5 * sold, strict=True)]
        rows.append([None, None, 2.5 * sold.sum()])
    assert read(rows).sales.tolist() == UNITS.tolist()


def test_a_pivot_table_of_dates_and_stores(read):
    rows = [["Row Labels", "Quay", "Hill", "Grand Total"]]
    for date, block in zip(DAYS, BLOCKS.T, strict=False):
        rows.append([f"{date:%Y-%m-%d}", *block.sum(0), block.sum()])
        rows += [[item, *row, row.sum()] for item, row in zip(ITEMS, block, strict=True)]
    found = read(rows, by_store=True).to_frame().sort_values(["store", "item", "date"])
    assert found["sales"].tolist() == BLOCKS[::-1].ravel().tolist()


def test_a_subtotal_under_an_unknown_name_is_left_out():
    sums = pd.DataFrame({"date": DAYS, "item": "Välisumma", "quantity": UNITS.sum(0)})
    assert ji.read_sales(pd.concat([LINES, sums])).sales.tolist() == UNITS.tolist()


def test_a_sheet_a_month_is_one_history(tmp_path):
    with pd.ExcelWriter(tmp_path / "y.xlsx") as book:
        pd.DataFrame({"Read me": ["a", "b"], "first": 1}).to_excel(book, sheet_name="Notes")
        for month, lines in LINES.groupby(LINES["date"].dt.month_name()):
            lines.to_excel(book, sheet_name=month, index=False)
    assert ji.read_sales(tmp_path / "y.xlsx").sales.tolist() == UNITS.tolist()


def test_blanks_where_a_pivot_table_would_have_zeros_are_a_doubt():
    wide = pd.DataFrame(np.where(UNITS > 6, UNITS, np.nan), pd.Index(ITEMS, name="item"), DAYS)
    found = answers(ji.read_sales, wide)
    assert [np.isnan(each.sales).sum() for each in found] == [0, (UNITS <= 6).sum()]


def test_lists_are_split_and_names_with_commas_are_not():
    lists = ["tea; 2 x bun", "bun", "bun; tea", "3 x tea", "jam; bun", "tea; jam"]
    tickets = pd.DataFrame({"date": DAYS[:6], "Products": lists})
    assert totals(ji.read_sales(tickets)) == {"tea": 6, "bun": 5, "jam": 2}
    names = [f"{item}, {size}" for item in ("Apron", "Cap", "Sock") for size in "SML"]
    lines = pd.DataFrame({"date": DAYS[:9], "item": names, "qty": 2})
    assert totals(ji.read_sales(lines)) == dict.fromkeys(names, 2)


def test_quantity_times_price_finds_the_quantity_in_any_language():
    price = np.repeat([7, 2, 11], len(DAYS))
    columns = {"vieraat": UNITS.ravel()[::-1] + 20, "hinta": price, "kpl": UNITS.ravel()}
    lines = LINES.drop(columns="quantity").assign(**columns, yhteensä=price * UNITS.ravel())
    assert ji.read_sales(lines).sales.tolist() == UNITS.tolist()


@pytest.mark.parametrize("charge", ["Delivery charge (zone 2)", "Frais de port", "Toimitus"])
def test_a_charge_with_no_code_is_no_item(charge):
    lines = LINES.rename(columns={"item": "SKU"})
    charges = pd.DataFrame({"date": DAYS, "SKU": "", "quantity": 1, "Description": charge})
    lines = pd.concat([lines.assign(Description="Big " + lines["SKU"]), charges])
    sales = answers(ji.read_sales, lines)[0] if charge == "Toimitus" else ji.read_sales(lines)
    assert (sales.items, sales.sales.tolist()) == (tuple(ITEMS), UNITS.tolist())


@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("cards", [("****1234", "****9876"), ("ANON-0000-0001", "ANON-0000-0002")])
def test_items_with_no_heading_beside_card_numbers(cards, last, tmp_path):
    lines = LINES.assign(card=np.resize([*cards, cards[0]], len(LINES))).rename(
        columns={"item": ""}
    )
    order = ["date", "card", "quantity", ""] if last else ["date", "card", "", "quantity"]
    lines[order].to_csv(tmp_path / "s.csv", index=False)
    assert ji.read_sales(tmp_path / "s.csv").sales.tolist() == UNITS.tolist()


def test_codes_that_a_spreadsheet_rounded_are_not_the_items():
    lines = LINES.rename(columns={"item": "Menu Item"}).assign(**{"Item Id": "5E+17"})
    assert ji.read_sales(lines).items == tuple(ITEMS)


# Dates


@pytest.mark.parametrize("typed", ["2052-06-01", "2026-05-20", "2015-05-20"])
def test_a_date_far_from_all_others_is_left_out_with_a_doubt(typed):
    lines = pd.concat([LINES, LINES[:1].assign(date=pd.Timestamp(typed))])
    assert ji.read_sales(lines).sales.tolist() == UNITS.tolist()
    assert typed in ji.read_sales(lines).doubts[0]
    mistyped, right = answers(ji.read_sales, lines)
    assert (mistyped.sales.sum(), right.sales.sum()) == (UNITS.sum(), UNITS.sum() + UNITS[0, 0])


@pytest.mark.parametrize(
    ("heading", "first", "start", "doubts"),
    [
        ("Week starting", "2025-01-05", "2025-01-05", 0),
        ("Woche ab", "2025-01-04", "2025-01-04", 0),
        ("Week ending", "2025-01-05", "2024-12-30", 0),
        ("Week ending", "2025-01-04", "2024-12-29", 0),
        ("date", "2025-01-06", "2025-01-06", 0),
        ("date", "2025-01-05", "2024-12-30", 1),
    ],
)
def test_weeks_start_when_their_heading_says(heading, first, start, doubts):
    weeks = pd.DataFrame({heading: pd.date_range(first, periods=8, freq="7D"), "tea": 3})
    sales = ji.read_sales(weeks)
    assert (str(sales.dates[0]), len(sales.doubts)) == (start, doubts)
    assert ji.read_sales(sales._tidy()).dates.tolist() == sales.dates.tolist()


def test_a_week_is_whole_when_only_closed_days_are_lacking():
    wide = pd.DataFrame({"tea": 2}, DAYS[DAYS.day_of_week < 5])
    assert ji.read_sales(wide, period="week").sales.tolist() == [[10] * 4]
