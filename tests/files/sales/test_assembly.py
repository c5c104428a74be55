"""Adding records up into series by periods, and joining the records of several files."""

from dataclasses import replace

import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.base._inputs import TooLargeError
from jaxinv.files.formats._notes import doubts_among
from jaxinv.files.sales import _assembly as assembly
from jaxinv.files.sales._joining import join
from jaxinv.files.sales._records import Records, Term
from tests.files.builders import MONDAY, NAN, dates, same


def records(time, quantity=5, series=0, file="a.csv", **fields):
    """Records on so many days after a Monday, or in numbered periods."""
    dated = fields.get("dated", True)
    time = np.array(time) + MONDAY * dated
    series = np.array(series) + 0 * time
    usual = {
        "items": ["tea", "jam", "oil"][: series.max() + 1],
        "stores": None,
        "series": series,
        "time": time,
        "dated": dated,
        "unit": None,
        "quantity": np.array(quantity, float) + 0 * time,
        "absent_is_zero": True,
        "files": [file],
        "origin": 0 * time,
        "notes": [],
    }
    return Records(**usual | fields)


def assembled(given, period=None):
    notes = []
    return assembly.assemble(given, period, notes), notes


def floats(**columns):
    return {name: np.array(values, float) for name, values in columns.items()}


@pytest.mark.parametrize(
    ("given", "period"),
    [
        (records([0, 6, 14, 21]), "week"),
        (records([0, 6, 15, 21, 21]), "day"),
        (records([0, 6, 15, 21, 21], absent_is_zero=False), "week"),
        (records([0, 6, 15, 21] * 2, series=[0] * 4 + [1] * 4), "week"),
        (records([0, 6, 15, 21, 0], series=[0] * 4 + [1]), "day"),
        (records([0, 6, 15, 21, 0, 6, 15, 15], series=[0] * 4 + [1] * 4), "day"),
        (records([0, 6, 14, 20, 33]), "week"),
        (records([0, 6, 14, 20, 35]), "day"),
        (records([0, 6, 14, 20, 35] * 2, series=[0] * 5 + [1] * 5), "week"),
    ],
)
def test_dates_about_a_week_apart_are_weeks_in_a_full_report_but_not_in_a_log(given, period):
    sales, notes = assembled(given)
    assert sales.period == period
    assert any("about a week apart" in note for note in notes) == (period == "week")


@pytest.mark.parametrize("days", [[0, 7, 14], [0, 30, 61], range(0, 56, 7)])
def test_even_weeks_and_months_need_no_note(days):
    assert assembled(records(days))[1] == []


def test_too_many_items_and_periods_are_refused(monkeypatch):
    monkeypatch.setattr(assembly, "MAX_ITEM_PERIODS", 6)
    assert assembled(records([0, 2], series=[0, 1]))[0].sales.shape == (2, 3)
    with pytest.raises(TooLargeError, match="2 items × 4 periods"):
        assembled(records([0, 3], series=[0, 1]))


def test_the_cells_are_the_same_in_any_order_of_the_records():
    by_day = records([1, 1, 2, 2, 2], [3, 4, 5, 6, 1], [0, 1, 0, 1, 1])
    same(assembled(by_day)[0].sales, [[3, 5], [4, 7]])
    same(assembled(records([0, 0], [3, 4], [0, 1]))[0].sales, [[3], [4]])
    same(assembled(records([0, 2], [3, 4], [1, 0]))[0].sales, [[0, 0, 4], [3, 0, 0]])


@pytest.mark.parametrize(
    ("given", "notes"),
    [
        (records([0, 1], [3, 0]), []),
        (records([0, 0, 1], [3, 2, 1]), ["rows of the same item and period are added up"]),
        (records([0, 3], [1, 1]), ["2 item-periods with no row are taken as zero sales"]),
        (
            records([0, 3], absent_is_zero=False),
            ["2 item-periods with no row are taken as missing"],
        ),
        (records([0, 3], [1, NAN]), ["2 item-periods", "1 empty cells are missing"]),
        (records([0, 3], [1, NAN], absent_is_zero=False), ["2 item-periods", "1 empty cells"]),
        (records([0, 1, 2], [-1, -2, 0.5]), ["2 returns are taken off"]),
    ],
)
def test_the_notes_count_what_was_added_up_or_is_missing(given, notes):
    found = assembled(given)[1]
    assert [note[: len(start)] for note, start in zip(found, notes, strict=True)] == notes


def test_a_period_is_sold_out_by_a_flag_or_by_reaching_its_highest_stock():
    columns = floats(stock=[9, 4, 5, 3, 9, 9], sold_out=[0, 0, 0, 0, 1, 0])
    sales, notes = assembled(records([0, 0, 1, 2, 3, 4], [3, 3, 5, 4, 1, 1], columns=columns))
    assert sales.sold_out.tolist() == [[False, True, True, True, False]]
    assert "the highest is used" in notes[0]
    assert notes[1].startswith("sales exceed the stock in 1 periods")
    assert assembled(records([0, 1], columns=floats(stock=[5, 9])))[1] == []


def closed_days(sold, **fields):
    notes = assembled(records(range(len(sold)), sold, **fields))[1]
    return next((note.partition("(")[2].partition(")")[0] for note in notes), None)


def test_days_with_no_sales_are_noted_if_the_shop_usually_sells_enough():
    assert closed_days([4, 0, 4, 4, 4, 4, 0] + [4] * 6 + [0]) == "every Sunday, 2025-06-03"
    assert closed_days([4, 0, 4]) == "2025-06-03"
    assert closed_days([1, 1, 0, 4, 9]) is None
    assert closed_days([2, 6, 0, 0, 0, 9, 2]) == ", ".join(dates([2, 3, 4]))
    assert closed_days([4, 0]) is None
    assert closed_days([4, 0, 4], absent_is_zero=False) is None
    assert closed_days([0] * 5 + [4] * 9) == ", ".join(dates(range(5)))
    assert closed_days([0] * 6 + [4] * 8) == ", ".join([*dates(range(5)), "1 more"])
    assert assembled(records([0, 7, 14], [4, 0, 4]))[1] == []


@pytest.mark.filterwarnings("error")
def test_weeks_dated_by_another_day_start_on_monday_with_a_doubt():
    sales, notes = assembled(records([2, 9, 16]))
    assert str(sales.dates[0]) == "2025-06-02"
    assert doubts_among(notes)[0].question.endswith("Weeks were taken to start on Monday")


@pytest.mark.parametrize(
    ("first", "end", "unfinished", "weeks", "partial", "beyond"),
    [
        (0, 14, False, [28, 77], 0, 0),
        (-2, 17, False, [28, 77], 2, 3),
        (0, 17, True, [28, 77], 1, 2),
        (0, 14, True, [28, 77], 0, 0),
        (1, 20, False, [77], 2, 6),
    ],
)
def test_days_are_added_up_into_whole_weeks(first, end, unfinished, weeks, partial, beyond):
    days = np.arange(first, end)
    given = records(days, np.maximum(days + 1, 1), is_unfinished=unfinished)
    sales, notes = assembled(given, "week")
    assert (sales.sales.tolist(), sales._days_beyond) == ([weeks], beyond)
    assert notes == [f"left out {partial} incomplete week(s) at the ends"] * bool(partial)


def test_drivers_are_averaged_and_reach_beyond_the_sales():
    price = [2, NAN, 4, 2, 4, 2, 4] + [5] * 7 + [7, 9]
    given = records(range(16), [5] * 7 + [NAN] * 9, columns={("driver", "price"): np.array(price)})
    days, _ = assembled(replace(given, is_unfinished=True))
    same(days.drivers["price"], [price])
    assert (days.sales.shape, days._is_unfinished) == ((1, 7), False)
    weeks, notes = assembled(given, "week")
    same(weeks.drivers["price"], [[3, 5, 8]])
    assert (weeks.sales.tolist(), notes) == ([[35]], [])


def test_the_sales_end_with_the_last_row_that_has_any():
    columns = {("driver", "price"): np.ones(3)}
    assert assembled(records([0, 1, 3], [5, 5, NAN], columns=columns))[0].sales.shape == (1, 2)


def test_only_a_day_can_be_unfinished():
    for days, unfinished in (([0, 1, 2], True), ([0, 7, 14], False)):
        assert assembled(records(days, is_unfinished=True))[0]._is_unfinished is unfinished


@pytest.mark.parametrize(("period", "lead_time"), [(None, 14), ("week", 2)])
def test_terms_are_in_the_periods_of_the_result(period, lead_time):
    given = records(range(7), terms={"lead_time": Term(np.array([2.0]), "week")})
    same(assembled(given, period)[0].attributes["lead_time"], [lead_time])


def test_stores_are_added_up_and_the_last_one_gives_the_terms():
    terms = {"pack": Term(np.array([6.0, 4, 12]))}
    given = records(
        [0] * 3, [3, 4, 5], range(3), items=list("aba"), stores=list("NNS"), terms=terms
    )
    sales = assembly.stores_added_up(assembled(given)[0], [])
    assert (sales.sales.tolist(), sales.attributes["pack"].tolist()) == ([[8], [4]], [12, 4])


# Several files


def other(time, quantity=5, **fields):
    return records(time, quantity, file="b.csv", **fields)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([records([0]), other([1], stores=["N"])], "dates or stores, and others have none"),
        ([records([1], dated=False), other([1, 2], dated=False)], "order is unknown"),
        ([records([1], dated=False, files=["a", "b"])], "order is unknown"),
        ([records([1, 2, 3], dated=False), other([3, 4, 5], 6, dated=False)], "on period 3"),
        (
            [records([0], terms={"review": Term(np.ones(1), unit)}) for unit in ("day", "week")],
            "the review in different units",
        ),
    ],
)
def test_files_that_cannot_be_one_history(parts, message):
    with pytest.raises(InputError, match=message):
        join(parts)


def test_numbered_periods_are_joined_if_a_file_goes_on_from_another():
    assert join([records([1], dated=False), other([2, 20], dated=False)]).time.tolist() == [
        1,
        2,
        20,
    ]


@pytest.mark.parametrize(
    ("items", "joined"), [(["Tea", "jam"], ["tea", "jam"]), (["Tea", "tea"], ["tea", "Tea"])]
)
def test_names_match_in_any_case_unless_a_file_tells_the_cases_apart(items, joined):
    both = join(
        [records([0], stores=["n"]), other([1, 1], series=[0, 1], items=items, stores=["n"] * 2)]
    )
    assert (both.items, both.stores, both.origin.tolist()) == (joined, ["n", "n"], [0, 1, 1])


def test_one_table_of_several_files_counts_their_overlap_once():
    both = join([records([0, 1, 1], files=list("abcdefg"), origin=np.array([0, 0, 1]))])
    assert (both.time - MONDAY).tolist() == [0, 1]
    assert both.notes[0] == "7 files as one history: 'a', 'b', 'c', 'd', 'e', 'f' and 1 more"


@pytest.mark.parametrize(
    ("start", "differing", "are_stores"), [(0, 3, True), (0, 2, False), (5, 5, True), (6, 4, False)]
)
def test_files_are_stores_if_they_share_half_their_dates_and_differ_on_a_fifth(
    start, differing, are_stores
):
    sold = [6] * differing + [5] * (10 - differing)
    parts = [records(range(10)), other(range(start, start + 10), sold)]
    if are_stores:
        assert join(parts).stores == ["a", "b"]
    else:
        with pytest.raises(InputError, match=f"'tea' on {dates([start])[0]}"):
            join(parts)


def test_files_with_stores_are_items_only_if_they_name_none():
    parts = [records([0, 1], stores=["N"]), other([0, 1], 6, stores=["N"])]
    both = join([replace(part, named=False) for part in parts])
    assert (both.items, both.stores) == (["a", "b"], ["N", "N"])
    with pytest.raises(InputError, match="overlap"):
        join(parts)


def test_only_the_files_that_differ_are_named():
    third = records([9, 0], series=[0, 1], file="c.csv")
    with pytest.raises(InputError, match=r"^'a.csv', 'b.csv' overlap"):
        join([records([0]), other([0, 30], 6), third])


@pytest.mark.parametrize(
    ("step", "gap", "fields", "is_gap"),
    [
        (1, 8, {}, False),
        (1, 9, {}, True),
        (1, 9, {"absent_is_zero": False}, False),
        (10, 15, {}, False),
        (10, 16, {}, True),
    ],
)
def test_a_long_gap_between_files_is_missing(step, gap, fields, is_gap):
    days = step * np.arange(4)
    both = join([records(days, **fields), other(days + days[-1] + gap, **fields)])
    assert both.gaps == [(MONDAY + days[-1], MONDAY + days[-1] + gap)] * is_gap


def test_a_gap_is_noted_with_its_start():
    sales, notes = assembled(join([records(range(4)), other(range(13, 17))]))
    same(sales.sales, [[5] * 4 + [NAN] * 9 + [5] * 4])
    assert "no file has the 9 days after 2025-06-05: they are missing" in notes
