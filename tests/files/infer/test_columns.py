"""What a column's values say of it, and of its ties to other columns."""

import numpy as np
import pytest

from jaxinv.files.formats._cells import Formula
from jaxinv.files.infer._columns import (
    Column,
    agree,
    combinations,
    combined,
    determines,
    is_amount,
    is_key,
)
from tests.files.builders import NAN, column, columns_of, raw

DATE = "2025-06-02"


@pytest.mark.parametrize(
    ("quality", "yes", "no"),
    [
        ("holds_dates", [DATE, DATE, "tea"], [DATE, "tea"]),
        ("holds_date_codes", "20250602 45322", "20250602 7"),
        ("holds_numbers", "3 tea n/a -", "3 tea jam"),
        ("holds_numbers", [Formula("=A1")], "_ _"),
        ("holds_text", "3 tea jam", "_ n/a"),
        ("holds_text", "tea", "- -"),
        ("holds_text", "tea", "3 tea"),
        ("holds_flags", "y n yes no t f ja nein", "y n yes no t f ja nein oui"),
        ("holds_flags", "y n _", "y n maybe"),
        ("holds_clock", "9:30 Tuesday tea", "9:30 tea"),
        ("holds_codes", "A1 A2", "A1 tea"),
        ("holds_codes", ["A1", "A2"] * 9, ["A1", "A2"] * 10),
        ("holds_codes", "A1", [DATE]),
        ("holds_long_codes", ["4111111111111111"], ["4111111111111111", "4006381333931"]),
        ("holds_currency", "$3 4", "3 $4"),
        ("holds_currency", "_ €3", "_ _"),
    ],
)
def test_what_a_column_holds(quality, yes, no):
    assert getattr(column("x", yes), quality) is True
    assert getattr(column("x", no), quality) is False


def test_a_glance_is_at_the_first_twenty_cells_that_are_filled():
    assert column("x", [""] * 90 + ["a"] * 5 + ["b"] * 30).share("a".__eq__) == 5 / 20
    assert np.isnan(column("x", "_ n/a").share(bool))


def test_a_column_goes_by_its_number_if_its_heading_is_empty_or_shared():
    table = raw({"a": "1", "b": "2", "": "3", "c": "4"})
    table.names[1] = "a"
    assert [Column(table, at).title for at in range(4)] == ["#1", "#2", "#3", "c"]


@pytest.mark.parametrize(("values", "share"), [("1 3 2,5 _ 7", 1 / 4), ("tea", 0), ("3 5", 0)])
def test_the_share_of_fractions(values, share):
    assert column("x", values).fractions == share


def test_a_late_value_counts_among_the_distinct_ones():
    late = column("x", ["a", "b"] * 1000 + ["c"])
    assert [late.has_at_most(count) for count in (1, 2, 3)] == [False, False, True]


def test_combinations_are_numbered_from_zero_like_digits():
    first, second = np.array([5, 5, 7, 6]), np.array([13, 11, 12, 11])
    assert combined(first, second).tolist() == [2, 0, 2 * 3 + 1, 3]


def test_keys_too_large_to_multiply_are_numbered_afresh():
    huge = np.array([0, 2**40, 2**40, 0])
    assert combined(huge, np.array([7, 7, 2**30 + 6, 8])).tolist() == [0, 2**30, 2**31 - 1, 1]
    assert combinations(huge, huge) == 2


def test_a_key_has_no_repeat_early_or_late():
    rows = np.arange(2001)
    assert [is_key(rows), is_key(rows % 2000), is_key(rows // 2)] == [True, False, False]
    assert is_key(rows // 2, rows % 2)


def test_an_item_determines_its_group_and_not_the_other_way_round():
    item, group = columns_of({"item": "a b c a", "group": "x x y x"})
    assert (determines(item, group.codes), determines(group, item.codes)) == (True, False)


@pytest.mark.parametrize(
    ("values", "expected", "agrees"),
    [
        ([1, 2, 3], [1.01, 2, 3], True),
        ([1, 2, 3], [1.02, 2, 3], False),
        ([1000, 2, 3], [1000.1, 2, 3], True),
        ([1000, 2, 3], [1000.15, 2, 3], False),
        ([0, 2, 3], [0, 2, 3], False),
        ([0, NAN, 5, 1, 2, 3], [9, 9, NAN, 1, 2, 3], True),
        ([2] * 10, [2] * 9 + [3], True),
        ([2] * 9, [2] * 8 + [3], False),
    ],
)
def test_figures_agree_if_nine_in_ten_do_to_a_cent_and_a_ten_thousandth(values, expected, agrees):
    assert agree(np.array(values, float), np.array(expected, float)) is agrees


@pytest.mark.parametrize(
    ("amount", "units", "price", "is_so"),
    [
        ([5, 12, 28], [1, 2, 4], [5, 6, 7], True),
        ([5, 12, 14], [1, 2, 2], [5, 6, 7], True),
        ([10, 12, 14, 0], [2, 2, 2, 0], [5, 6, 7, 8], False),
        ([5, 12, 28], [0.5, 2, 4], [10, 6, 7], False),
        ([1, 2, 4], [1, 2, 4], [1, 1, 1], False),
        ([1, 2, 5], [1, 2, 4], [1, 1, 1.25], True),
        ([5, 10, 20], [1, 2, 4], [0, 0, 0], True),
        ([5, 5, 10], [1, 1, 2], [0, 0, 0], True),
        ([5, 10.02, 20], [1, 2, 4], [0, 0, 0], True),
        ([5, 10.05, 20], [1, 2, 4], [0, 0, 0], False),
        ([0.5, 1, 2], [1, 2, 4], [0, 0, 0], True),
        ([1, 2, 4], [2, 4, 8], [0, 0, 0], False),
        ([3, 6, 12], [2, 4, 8], [0, 0, 0], True),
    ],
)
def test_an_amount_is_the_units_times_a_price(amount, units, price, is_so):
    columns = columns_of({"amount": amount, "units": units, "price": price})
    assert is_amount(columns[0], columns[1], columns, np.zeros(len(amount), int)) is is_so


@pytest.mark.parametrize(
    ("units", "items", "is_so"),
    [
        ([1, 2, 3, 1, 2, 3], [0, 0, 0, 1, 1, 1], True),
        ([1, 2, 3, 1, 2, 3], [0, 0, 1, 1, 2, 2], False),
        ([2, 2, 2, 3, 3, 3], [0, 0, 0, 1, 1, 1], False),
    ],
)
def test_an_items_own_price_shows_in_three_rows_with_different_units(units, items, is_so):
    amount, count = columns_of({"a": np.array(units) * (5 + np.array(items)), "n": units})
    assert is_amount(amount, count, [], np.array(items)) is is_so
