"""What a table has beside its sales, and the tables of availability and of forecasts."""

import numpy as np
import pandas as pd
import pytest

from jaxinv import InputError
from jaxinv.files.sales import _extras as extras
from jaxinv.files.sales._availability import with_availability
from jaxinv.files.sales._forecasts import read_forecasts
from jaxinv.files.sales._records import Term
from tests.files.builders import NAN, dates, history, marked, roles_of, said, same


def test_which_headings_mean_that_there_was_stock():
    headings = "Had stock", "InStock", "isavailable", "Stock out", "Gone"
    assert list(map(extras.says_in_stock, headings)) == [True, True, True, False, False]


@pytest.mark.parametrize(
    ("role", "heading", "values", "sold", "found"),
    [
        ("sold_out", "Hours out of stock", "0 0.5 3", 1, {"sold_out": [0, 1, 1]}),
        ("sold_out", "Gone", "0 1 1", 1, {"sold_out": [0, 1, 1]}),
        ("stock", "Stock", "0 1 1", 0, {"stock": [0, 1, 1]}),
        ("stock", "Stock", "0 1 1", 2, {"sold_out": [1, 0, 0]}),
        ("stock", "Stock", "1 1 1", 1, {"stock": [1, 1, 1]}),
        ("stock", "Stock", "0 4 -2", 9, {"stock": [0, 4, 0]}),
        ("stock", "Empty", "0 1 1", 0, {"sold_out": [0, 1, 1]}),
        ("in_stock", "In stock", "0 1 1", 0, {"sold_out": [1, 0, 0]}),
        ("in_stock", "In stock", "0 4 1", 0, {"stock": [0, 4, 1]}),
    ],
)
def test_a_column_is_a_stock_or_says_when_it_sold_out(role, heading, values, sold, found):
    roles = roles_of({heading: values}, {role: heading})
    columns = extras.censoring(roles, np.full(3, sold))
    assert {key: each.tolist() for key, each in columns.items()} == found
    assert ("1 negative figures" in said(roles)) == ("-" in values)


def test_counts_are_sell_outs_only_under_such_a_heading():
    with pytest.raises(InputError, match="is not yes or no"):
        extras.censoring(roles_of({"Gone": "0 3"}, {"sold_out": "Gone"}), np.ones(2))


@pytest.mark.parametrize(
    ("role", "columns", "values", "unit", "unsure"),
    [
        ("issue", {"a": "FIFO lifo _"}, [0, 1, NAN], None, None),
        ("on_hand", {"a": "-3 4"}, [0, 4], None, None),
        ("min_order", {"Cases": "3 4"}, [3, 4], None, None),
        ("lead_time", {"a": ["1-2 weeks", "n/a"]}, [14, NAN], "day", None),
        ("lead_time", {"a": "3 4", "Unit": "days weeks"}, [3, 28], "day", None),
        ("lead_time", {"a": "3 4", "b": "days weeks"}, [3, 4], None, "a"),
        ("lead_time", {"a": [1] * 7, "Unit": "d day days w wk wks week"}, [1] * 7, None, "a"),
        ("lead_time", {"lead_time": "3"}, [3], None, None),
        ("review", {"Weeks": "3"}, [3], "week", None),
    ],
)
def test_a_term_has_its_values_and_its_unit_of_time(role, columns, values, unit, unsure):
    term = extras.term_of(roles_of(columns, {role: next(iter(columns))}), role)
    same(term.values, values)
    assert term[1:] == (unit, unsure)


@pytest.mark.parametrize(
    ("role", "values", "message"),
    [
        ("on_order", "0 0.5 -3", "row 4, column 'a': '-3' is negative"),
        ("lead_time", ["3 moons"], "is not a length of time"),
        ("lead_time", ["1.2.3 days"], "is not a length of time"),
    ],
)
def test_a_term_that_makes_no_sense_is_refused(role, values, message):
    with pytest.raises(InputError, match=message):
        extras.term_of(roles_of({"a": values}, {role: "a"}), role)


@pytest.mark.parametrize(
    ("heading", "period", "is_doubted"),
    [
        ("Lead", "day", False),
        ("Review", "day", False),
        ("Xyz", "day", True),
        ("Lead time (xyz)", "day", True),
        ("Lead", "week", True),
        ("Xyz", None, False),
    ],
)
def test_a_length_of_time_with_no_unit_is_safe_only_as_plain_days(heading, period, is_doubted):
    notes = []
    extras.in_periods("review", Term(np.ones(1), None, heading), period, notes)
    assert len(notes) == is_doubted


@pytest.mark.parametrize(
    ("role", "value", "unit", "period", "found", "ending"),
    [
        ("holding", 14, "week", "day", 2, "that a day"),
        ("lead_time", 8, "day", "week", 2, "rounded up"),
        ("lead_time", 14, "day", "week", 2, "into weeks"),
        ("lead_time", 0, "day", "week", 0, "into weeks"),
        ("review", 0, "day", "week", 1, "into weeks"),
        ("shelf_life", 20, "day", "week", 2, "rounded down"),
        ("shelf_life", 60, "day", "month", 2, "into months"),
        ("shelf_life", 56, "day", "month", 1, "rounded down"),
        ("lead_time", 63, "day", "month", 2, "into months"),
        ("lead_time", 65, "day", "month", 3, "rounded up"),
    ],
)
def test_a_term_is_turned_into_whole_periods(role, value, unit, period, found, ending):
    notes = []
    same(extras.in_periods(role, Term(np.array([value], float), unit), period, notes), [found])
    assert notes[0].endswith(ending)


# Availability


def numbered(sold, start=1, **fields):
    return history(sold, "period", start, **fields)


@pytest.mark.parametrize(
    ("start", "there", "gone", "is_short"),
    [
        (3, [0, 1, 1, 0], [0, 3], False),
        (2, [0, 1, 0, 1, 1, 0], [1], False),
        (5, [0, 0], [2, 3], True),
        (6, [0, 1], [3], True),
        (2, [1, 0], [0], True),
        (3, [1, 1, 0], [2], True),
        (4, [0, 1, 1], [1], True),
    ],
)
def test_a_zero_marks_its_own_period_as_sold_out(start, there, gone, is_short):
    notes = []
    found = with_availability(numbered([5] * 4, 3), numbered(there, start, items="other"), notes)
    assert (marked(found.sold_out[0]), "does not reach" in notes[-1]) == (gone, is_short)


@pytest.mark.parametrize("start", [1, 7])
def test_availability_must_overlap_the_sales(start):
    with pytest.raises(InputError, match="are not those of the sales"):
        with_availability(numbered([5] * 4, 3), numbered([1, 1], start), [])


@pytest.mark.parametrize(
    ("ours", "theirs", "gone"),
    [("NS", "NS", [1]), ("NS", None, [0, 1]), (None, "NS", [0, 1])],
)
def test_stores_are_matched_only_if_both_tables_have_them(ours, theirs, gone):
    sales = numbered([[5], [5]], items="a a", stores=ours and tuple(ours))
    table = numbered([[1], [0]], items="a a", stores=theirs and tuple(theirs))
    assert marked(with_availability(sales, table, []).sold_out) == gone


def test_the_items_that_only_one_table_has_are_noted():
    notes = []
    with_availability(numbered([[5], [5]]), numbered([[1], [0]], items="b c"), notes)
    assert [note.partition(",")[0] for note in notes[1:]] == ["it lacks 'a'", "it also has 'c'"]


# Forecasts

SALES = history([[5] * 7] * 2)  # to a Sunday, so that the forecasts start on day 7


def forecasts(days, sales=SALES, notes=None, **columns):
    frame = pd.DataFrame({"date": dates(days), "item": "a", "forecast": 3} | columns)
    return read_forecasts(frame.dropna(axis=1, how="all"), sales, 3, [] if notes is None else notes)


def test_forecasts_fill_their_own_series_and_coming_periods():
    notes = []
    given = {"item": list("aaabbbcb"), "forecast": [1, 0, 2, 4, NAN, 6, 7, 8]}
    found = forecasts([6, 7, 9, 7, 8, 10, 8, 9], notes=notes, **given)
    same(found, [[0, NAN, 2], [4, NAN, 8]])
    assert notes[0].startswith("the forecasts of 'c' are left out")
    same(forecasts([8], item="B"), [[NAN] * 3, [NAN, 3, NAN]])


@pytest.mark.parametrize(
    ("days", "columns", "message"),
    [
        ([5, 6], {}, "no forecast for the coming periods, 2025-06-09 to 2025-06-11"),
        ([7, 8], {"item": "c"}, "none of the items sold"),
        ([7, 8], {"item": None}, "none of the items sold"),
        ([7, 8], {"item": "c", "sales": history([5] * 7)}, "none of the items sold"),
        ([7, 8], {"item": ["a", "b"], "forecast": [3, -0.5]}, "a forecast of 'b' is below 0"),
        ([7, 9, 9], {"item": ["a", "b", "b"]}, "'b' has several forecasts for one day"),
        ([7, 8], {"store": ["N", "S"]}, "must have stores"),
        ([7], {"sales": history([[5]] * 2, items="a a", stores=("N", "S"))}, "must have stores"),
        ([7], {"sales": numbered([5])}, "must have dates"),
        ([7, 9, 11], {}, "one date a day"),
        ([7, 16, 27], {}, "one date a day"),
        ([7, 12], {"sales": history([5], "week")}, "one date a week"),
        ([7, 16, 25], {"sales": history([5], "week")}, "one date a week"),
    ],
)
def test_forecasts_that_do_not_fit_the_sales(days, columns, message):
    with pytest.raises(InputError, match=message):
        forecasts(days, **columns)


@pytest.mark.parametrize(
    ("days", "columns"),
    [
        ([7, 14], {}),
        ([7, 15, 25], {}),
        ([8, 14], {"sales": history([5], "week")}),
        ([7, 15, 23], {"sales": history([5], "week")}),
        ([7], {"store": "N"}),
        ([7], {"sales": history([5] * 7, stores=("N",))}),
        ([7], {"sales": history([5] * 7), "item": None}),
        ([7], {"sales": history([[5] * 7] * 2, items="a a", stores=("N", "S")), "store": "N"}),
    ],
)
def test_forecasts_may_slip_a_day_or_leave_the_only_store_or_item_unnamed(days, columns):
    assert forecasts(days, **columns)[0, 0] == 3


def test_forecasts_of_numbered_periods():
    frame = pd.DataFrame({"period": [4, 5, 6], "item": "a", "forecast": [7, 8, 9]})
    same(read_forecasts(frame, numbered([5, 5]), 3, []), [[NAN, 7, 8]])


# The history itself


@pytest.mark.parametrize(
    ("period", "start", "last"),
    [("period", 4, "6"), ("week", "2025-06-04", "2025-06-18"), ("month", "2025-06", "2025-08-01")],
)
def test_a_tidy_table_has_rows_for_the_drivers_of_later_periods(period, start, last):
    sales = history([5], period, start, drivers={"price": np.ones((1, 3))})
    tidy = sales._tidy()
    assert str(tidy.iloc[-1, 0])[:10] == last
    assert tidy.columns[0] == ("week start" if period == "week" else "date")
    assert len(sales._edges(2)) == 3


def test_a_tidy_table_names_the_way_of_issue():
    sales = history([[5]] * 3, "week", attributes={"issue": np.array([1, NAN, 0])})
    assert sales._tidy()["issue"].fillna("").tolist() == ["lifo", "", "fifo"]
    assert sales._tidy().columns[0] == "date"


def test_series_are_taken_with_their_stores():
    taken = history([[5], [6]], stores=("N", "S"))._take(np.array([1]))
    assert (taken.items, taken.stores) == (("b",), ("S",))
