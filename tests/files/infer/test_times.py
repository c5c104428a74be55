"""When each row happened: by a date, its parts, a period's number, or the header."""

import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.files.infer import _times as times
from tests.files.builders import MONDAY, cells, dates, day, fillers, raw, roles_of, texts

D0, D1, D2 = dates([0, 1, 2])


def timed(columns, given=None):
    """The times by the first column, and the table that is left."""
    roles = roles_of(columns, {"date": next(iter(columns))} | (given or {}))
    return times.row_times(roles), roles.table


@pytest.mark.parametrize(
    ("value", "is_time"),
    [("3x", True), ("Week 3", True), ("May 2025", True), ("2025 total", False), ("tea", False)],
)
def test_what_may_be_a_time(value, is_time):
    assert times._is_time(value) is is_time


@pytest.mark.parametrize(
    ("columns", "days"),
    [
        ({"Week": "52 2", "Year": "2024 2025"}, "2024-12-23 2025-01-06"),
        ({"Month": "Dec Feb", "Year": "2024 2025"}, "2024-12-01 2025-02-01"),
        ({"Day": "31 2", "Month": "1 2", "Year": "2025 2025"}, "2025-01-31 2025-02-02"),
        ({"Day": "7 2", "Week": "1 2", "Year": "2025 2025"}, "2025-01-05 2025-01-07"),
    ],
)
def test_the_parts_of_a_date_are_put_together(columns, days):
    found, _ = timed(columns)
    assert (found.numbers.tolist(), found.dated) == (list(map(day, days.split())), True)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Day": "3 30", "Month": "1 2", "Year": "2025 2025"}, "row 3, column 'Day': '30' makes"),
        ({"Day": "3 4", "Month": "1 2"}, "'Month' and 'Day' are only parts of a date"),
    ],
)
def test_parts_that_make_no_date_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        timed(columns)


@pytest.mark.parametrize(
    ("columns", "numbers", "unit"),
    [
        ({"Week": "53 54", "Year": "2024 2025"}, [53, 54], "week"),
        ({"Week": "3 4", "Year": "2025 2025"}, [3, 4], "week"),
        ({"Period": "Mar 4", "Year": "2024 2025"}, [3, 4], "month"),
        ({"Period": "Nov Dec Jan"}, [11, 12, 13], "month"),
        ({"Period": "12 2 12 3"}, [12, 2, 12, 3], None),
        ({"Period": "11 11 12 12 1 1"}, [11, 11, 12, 12, 13, 13], None),
        ({"Period": " ".join(map(str, [11, 12, *range(1, 13), 1]))}, list(range(11, 26)), None),
        ({"Period": "54 1"}, [54, 1], None),
        ({"Period": "10 11 1 10"}, [10, 11, 1, 10], None),
        ({"Period": "12 1 5 2 12 1"}, [12, 1, 5, 2, 12, 1], None),
    ],
)
def test_numbered_periods_count_on_where_their_order_shows_a_new_year(columns, numbers, unit):
    found, _ = timed(columns)
    assert (found.numbers.tolist(), *found[1:]) == (numbers, False, unit)


WINTER = [11, 12, 1, 2]
AB = "a a a a b b b b"


@pytest.mark.parametrize(
    ("heading", "labels", "given", "is_counted_on"),
    [
        ("Our shop", AB, {}, True),
        ("Ref", "7 7 7 7 8 8 8 8", {}, True),
        ("Item", "7 7 7 7 8 8 8 8", {}, True),
        ("Tax", "7 8 7 8 7 8 7 8", {}, False),
        ("a", AB, {}, True),
        ("a", "7 7 7 7 8 8 8 8", {"store": "a"}, True),
        ("a", "7 7 7 7 8 8 8 8", {}, False),
        ("Our shop", "7 7 7 7 8 8 8 8", {}, False),
        ("a", "a a a a b b b c", {}, False),
        ("Our shop", "a a a a b b b c", {}, True),
    ],
)
def test_the_years_are_seen_within_each_series(heading, labels, given, is_counted_on):
    found, _ = timed({"Month": WINTER * 2, heading: labels}, given)
    assert found.numbers.tolist() == ([11, 12, 13, 14] if is_counted_on else WINTER) * 2


def test_over_a_year_of_numbers_must_be_the_same_for_each_series():
    months = [*range(1, 13), *range(1, 13), 1]
    found, _ = timed({"Month": np.repeat(months, 2), "Item": "a b " * 25})
    assert found.numbers.tolist() == np.repeat(range(1, 26), 2).tolist()
    with pytest.raises(InputError, match="add a column for the year"):
        timed({"Month": [*months, 1], "Item": "a " * 25 + "b"})
    with pytest.raises(InputError, match="add a column for the year"):
        timed({"Month": [*WINTER, 3], "Item": "a a a a b"})
    assert timed({"Month": "1 12 3", "Item": "a a b"})[0].numbers.tolist() == [1, 12, 3]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a": "p q p"}, None),
        ({"a": "k1 k2 k1"}, "'a' may or may not be the date"),
        ({"a": "k1 k1 k1"}, None),
        ({"a": "k1 k k1"}, None),
        ({"a": "k1 k2 k3"}, "'a' names its rows"),
        ({"a": "w1 w2 w3"}, None),
        ({"a": "w1 w2 q"}, "'a' names its rows"),
        ({"a": "p _ q"}, None),
        ({"a": "Mon Tue Wed"}, None),
        ({"Item": "7 8 9"}, "'Item' names its rows"),
        ({"Item": "7 8 8"}, None),
        ({"Ref": "7 8 8"}, "'Ref' names its rows"),
        ({"Ref": "7 8 9"}, None),
        ({"Ref": "7 7 7"}, None),
        (fillers(20, "5 5 5") | {"a": "p q r"}, None),
    ],
)
def test_rows_with_no_dates_are_periods_unless_something_names_them(columns, message):
    roles = roles_of({"n": "5 9 4"} | columns)
    if message is None:
        assert times.row_times(roles).numbers.tolist() == [1, 2, 3]
    else:
        with pytest.raises(InputError, match=message):
            times.row_times(roles)


@pytest.mark.parametrize(
    ("columns", "count"),
    [({"a": "Total 3", "n": "7 7"}, 1), ({"a": "3 4 _", "n": "1 4 5"}, 2), ({"Item": "tea"}, 1)],
)
def test_totals_are_no_periods(columns, count):
    assert len(times.row_times(roles_of(columns)).numbers) == count


def test_two_named_rows_are_no_history():
    with pytest.raises(InputError, match="names its rows"):
        times.row_times(roles_of({"Item": "tea jam"}))


@pytest.mark.parametrize(
    ("columns", "given", "days"),
    [
        ({"Date": [D0, "", D1], "a": "p q p", "n": "5 9 4"}, {}, [0, 0, 1]),
        ({"Date": [D0, "", D1], "a": "7 8 7", "n": "5 9 4"}, {"item": "a"}, [0, 0, 1]),
        ({"Date": [D0, "", D1], "SKU": "7 8 7", "n": "5 9 4"}, {}, [0, 0, 1]),
        ({"Date": [D0, "", D1], "Tax": "5 9 4", "Qty": "5 9 4"}, {}, None),
        ({"Date": [D0, "", D1], "n": "5 9 4", "m": "5 9 4"}, {}, None),
        ({"Date": [D0, "", D1]} | fillers(3, "5 9 4") | {"a": "p q p"}, {}, None),
        ({"Date": [D0, "", D1, ""], "a": "_ p _ p", "n": "_ 5 _ 9"}, {}, [0, 1]),
    ],
)
def test_a_date_holds_for_the_items_below_it(columns, given, days):
    if days is None:
        with pytest.raises(InputError, match=r"row 3, .* is not a date"):
            timed(columns, given)
    else:
        assert (timed(columns, given)[0].numbers - MONDAY).tolist() == days


def test_a_groups_heading_on_a_row_of_its_own_holds_for_its_dates():
    _, table = timed({"Date": ["", D0, D1, "", D0], "a": "p _ _ q _", "n": "_ 5 9 _ 4"})
    assert texts(table, 1) == ["p", "p", "q"]


def test_the_labels_before_a_grouped_date_are_filled_in_too():
    columns = {"a": "N _ S _", "b": "p _ q _", "Date": [D0, "", D1, ""], "n": "5 9 4 3"}
    roles = roles_of(columns | {"Item": "u v u v"}, {"date": "Date"})
    times.row_times(roles)
    assert [texts(roles.table, at) for at in (0, 1)] == [cells("N N S S"), cells("p p q q")]


def wide(*headings):
    return dict.fromkeys(headings, "5")


@pytest.mark.parametrize(
    ("columns", "options", "places"),
    [
        ({"a": "p"} | wide(D0, D1), {}, [1, 2]),
        ({"a": "p"} | wide(D0, D1), {"columns": {"date": "a"}}, []),
        ({"a": "p"} | wide(D0, D1), {"columns": {"sales": "a"}}, []),
        ({"a": D2} | wide(D0, D1), {}, []),
        ({"a": "p"} | wide(D0), {}, []),
        ({"a": "p", "Day": "3"} | wide(D0, D1), {}, [2, 3]),
        ({"a": "p"} | wide(D0, D1, "20250604"), {}, [1, 2]),
        (wide("a", "20250602", "20250603", "abcdefgh", "202506"), {}, [1, 2]),
        (wide("a", "20250602", "20250603", "Day"), {}, []),
        (wide("a", "1", "2"), {}, []),
        (wide("a", "1", "2"), {"columns": {"item": "a"}}, [1, 2]),
        (wide("Tax", "1", "2"), {}, []),
        (wide("SKU", "1", "2"), {}, [1, 2]),
        ({"a": "p"} | wide("1", "2", "k3"), {}, [1, 2]),
        ({"a": "p"} | wide("45000", "45001"), {}, [1, 2]),
        ({"a": "p"} | wide("k1", "k2", "k"), {"date_format": "k%d"}, [1, 2]),
        ({"a": "p", "b": D0} | wide("1", "2"), {}, []),
        ({"a": "p", "b": D0} | wide(*map(str, range(38))), {}, list(range(2, 40))),
        ({"a": "p"} | wide("1", "Total", "", "Q1 2025", "odd", "2"), {}, [1, 5, 6]),
    ],
)
def test_the_columns_that_are_periods(columns, options, places):
    assert times.period_columns(roles_of(columns, **options)) == places


def test_headings_are_counted_on_into_a_new_year_and_must_not_repeat():
    table = raw(wide("a", "W52", "1", "01", D0))
    found = times.header_times(table, [1, 2], None)
    assert (found.numbers.tolist(), *found[1:]) == ([52, 53], False, "week")
    for places, message in (([2, 3], "repeat or start again"), ([4, 4], "two columns are headed")):
        with pytest.raises(InputError, match=message):
            times.header_times(table, places, None)
