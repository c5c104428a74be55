"""Naming a table's series, and the rows that name none."""

import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.files.infer._series import drop_unnamed_rows, is_timed, series_of
from tests.files.builders import choices, dates, doubts, roles_of, said, words


def with_roles(columns, **options):
    given = {name: name for name in ("item", "store", "date") if name in columns}
    return roles_of(columns, given, **options)


@pytest.mark.parametrize(
    ("columns", "time", "items"),
    [
        ({"item": "tea Tea Tea jam"}, [0, 1, 2, 0], ["Tea", "jam"]),
        ({"item": "tea Tea"}, None, ["tea", "Tea"]),
        ({"item": [7, "7", 8]}, None, ["7", "8"]),
        ({"item": "tea Tea " * 2}, [0, 0, 1, 1], ["tea"]),
        ({"item": "tea Tea " * 3}, [0, 0, 1, 1, 2, 2], ["tea", "Tea"]),
        ({"item": "tea Tea " * 4}, [0, 0, 1, 1, 2, 2, 2, 2], ["tea"]),
        ({"item": "tea Tea " * 3, "date": ["2025-06-02 9:30"] * 6}, [0, 0, 1, 1, 2, 2], ["tea"]),
        ({"item": "tea Tea " * 3, "store": "N S " * 3}, [0, 0, 1, 1, 2, 2], ["tea", "tea"]),
    ],
)
def test_spellings_are_one_item_unless_each_has_its_own_rows(columns, time, items):
    series = series_of(with_roles(columns), time and np.array(time), "")
    assert series.items == items
    assert sorted(set(series.of_row)) == list(range(len(items)))


def test_merged_spellings_are_listed():
    roles = with_roles({"item": "tea Tea Tea jam"})
    series_of(roles, np.arange(4), "")
    assert roles.table.notes[-1] == "other spellings of the same item are merged: 'tea'"


def test_each_pair_of_store_and_item_is_a_series():
    series = series_of(with_roles({"item": "a b b a", "store": "N S N N"}), None, "")
    assert (*series[:2], series.of_row.tolist()) == (list("abb"), list("NSN"), [0, 1, 2, 0])


def test_an_empty_store_matters_only_if_stores_are_kept_apart():
    columns = {"item": "a b", "store": "N _"}
    assert series_of(with_roles(columns), None, "").stores is None
    with pytest.raises(InputError, match=r"row 3, .* is empty, but each row needs a store"):
        series_of(with_roles(columns, by_store=True), None, "")


@pytest.mark.parametrize(
    ("codes", "options", "is_doubted"),
    [
        ("4.1E+12 40063000000 a", {}, True),
        ("4.1E+12 b a", {}, False),
        ("4.1E+12 4.2E+12 a", {"read_as": {"item": "as written"}}, False),
    ],
)
def test_codes_that_are_mostly_rounded_are_doubted(codes, options, is_doubted):
    columns = {"item": codes, "Name": "p q r", "Title": "1 2 3", "Brand": "p q r"}
    roles = with_roles(columns, **options)
    series_of(roles, None, "")
    assert bool(doubts(roles)) is is_doubted
    if is_doubted:
        assert choices(roles)[:-1] == [{"columns": {"item": "Name"}}]


def test_dates_are_timed_if_any_has_an_hour_but_midnight():
    each = "2025-06-02", "2025-06-02 00:00:00", "2025-06-02 9:30"
    assert [is_timed(with_roles({"date": each[:n]})) for n in (1, 2, 3)] == [False, False, True]
    assert not is_timed(with_roles({"a": each}))


@pytest.mark.parametrize(
    ("items", "more", "quantity", "is_doubted"),
    [
        ("a b c d _", {"n": "1 1 1 1 1"}, [1], True),
        ("a b c d _", {"n": "1 1 1 1 0"}, [1], False),
        ("a b c d _", {"n": "1 1 1 1 0"}, [], True),
        ("a a c d _", {}, [], False),
        ("a a c _ _", {}, [], True),
        ("a b c d _", {"Price": "1 1 1 1 1"}, [], False),
        ("a b c d _", {"date": ["2025-06-02 9:30"] * 5}, [], False),
        ("a b c d _", {"date": dates([0] * 5)}, [], True),
    ],
)
def test_sales_with_no_item_are_doubted_but_for_a_few_of_a_till(items, more, quantity, is_doubted):
    roles = with_roles({"item": items} | more)
    kept = drop_unnamed_rows(roles, quantity, np.zeros(5, int))
    assert kept.tolist() == [item != "_" for item in items.split()]
    assert bool(doubts(roles)) is is_doubted


def test_the_doubt_offers_the_columns_that_could_name_the_items():
    others = {"fits": "p q p r", "varies": words(4), "number": "1 2 1 3", "gap": "p q p _"}
    roles = with_roles({"item": "a b a _", "one": "p p p p", "two": "p p p q"} | others)
    drop_unnamed_rows(roles, [], np.arange(4))
    assert [each["columns"]["item"] for each in choices(roles)[:-1]] == ["two", "fits"]
    assert "empty in 25% of the rows, such as row 5" in said(roles)


@pytest.mark.parametrize("items", ["a b", "_ _"])
def test_no_row_is_dropped_if_all_or_none_name_an_item(items):
    assert drop_unnamed_rows(with_roles({"item": items}), [], np.arange(2)) == slice(None)
