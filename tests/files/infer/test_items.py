"""Finding the columns that say what was sold, and where."""

import numpy as np
import pytest

from jaxinv.files.formats._unclear import UnclearError
from jaxinv.files.infer import _items as items
from tests.files.builders import (
    cells,
    choices,
    column,
    columns_of,
    dates,
    doubts,
    fillers,
    named,
    names,
    roles_of,
    said,
    texts,
    words,
)

PAIRS = [0, 0, 1, 1, 2, 2]  # three days of two rows each
AB = "a b a b a b"


def outcome(find, role, roles, *arguments):
    """The column that gets the role, or a list of those that the refusal offers."""
    try:
        find(roles, *arguments)
    except UnclearError as error:
        return [each["columns"][role] for each in error.choices if "columns" in each]
    return named(roles, role)


def item_among(columns, time, before=None):
    roles = roles_of(columns, {"store": "Store"} if "Store" in columns else {})
    return outcome(items.find_item, "item", roles, time and np.array(time), before)


@pytest.mark.parametrize(
    ("heading", "values", "rank"),
    [
        ("SKU", "a", 0),
        ("Item", "a", 1),
        ("Product ref", "7", 2),
        ("Product id of the day", "7", 2),
        ("Description", "a", 3),
        ("Our product", "a", 3),
        ("Product title", "7", 3),
        ("Our product", "7", None),
        ("Product ref", "1", 2),
        ("Our product", "yes", None),
        ("Product of the day", "a", None),
        ("Product stock", "a", None),
        ("Product group", "a", None),
        ("Thing", "a", None),
    ],
)
def test_how_surely_a_heading_names_the_item(heading, values, rank):
    assert items.rank(column(heading, values)) == rank


@pytest.mark.parametrize(
    ("heading", "values", "time", "could"),
    [
        ("x", AB, PAIRS, True),
        ("x", dates([0, 1] * 3), PAIRS, False),
        ("x", "9:00 9:30 " * 3, PAIRS, False),
        ("x", "_ _", None, False),
        ("Stock", AB, PAIRS, False),
        ("Brand", AB, PAIRS, False),
        ("Card", AB, PAIRS, False),
        ("Till", AB, PAIRS, True),
        ("Visa", AB, PAIRS, True),
        ("x", "****1 ****2 ****1 ****2 a a", PAIRS, False),
        ("x", "****1 a ****1 a ****1 a", PAIRS, True),
        ("x", "3 4", None, True),
        ("x", "3 4.5", None, False),
        ("x", "a b 4.5", None, True),
        ("x", "a a a a a a", PAIRS, False),
        ("x", "a a b b c c", PAIRS, False),
        ("x", "y n y n y n", PAIRS, False),
        ("x", "a _ _ _ a _ _ _", [0, 0, 1, 1, 2, 2, 3, 3], False),
        ("x", "a _ a _ _ _", PAIRS, True),
        ("x", "a _ _ _ _ _", PAIRS, False),
        ("x", "7 8 7 8 7 8", PAIRS, True),
        ("x", "0 8 0 8 0 8", PAIRS, True),
        ("x", "7 8.5 7 8.5 7 8.5", PAIRS, False),
        ("x", "7 -8 7 -8 7 -8", PAIRS, False),
        ("x", "7 8 7 9 8 9", PAIRS, True),
        ("x", "6 8 7 9 8 9", PAIRS, False),
        ("x", "7 7 7 8 7 8", PAIRS, False),
        ("Ref", "7 7 7 8 7 8", PAIRS, True),
        ("x", "1000 1000 1000 1001 1002 1001", PAIRS, True),
        ("x", "1000 1000 1000 1001 1002 1003", PAIRS, False),
        ("x", "999 999 999 1001 1002 1001", PAIRS, False),
    ],
)
def test_which_values_could_name_items(heading, values, time, could):
    assert items._could_be_item(column(heading, values), time and np.array(time)) is could


def test_the_finest_columns_stay_and_a_name_beats_its_code():
    columns = {"group": "x x y y", "code": "1 2 3 3", "name": "a b c c", "other": "p q p q"}
    assert names(items._finest(columns_of(columns))) == ["name", "other"]


@pytest.mark.parametrize(
    ("columns", "item"),
    [
        ({"Item": AB, "SKU": "c d c d c d"}, "SKU"),
        ({"Item": AB, "Item ID": "1 2 3 4 5 6"}, "Item"),
        ({"Item ID": "1 2 3 4 5 6", "Item": "a b c d e g", "x": AB}, "Item ID"),
        ({"Item": "5E+17 6E+17 " * 3, "SKU": "c c c c c c"}, "Item"),
        ({"Item": "a b c a b c", "SKU": "_ _ _ _ _ _", "Name": "d d d d d d"}, "Item"),
        ({"Item ID": "1 2 3 4 5 6", "x": AB}, "Item ID"),
        ({"Item": AB, "SKU": "c c c c c c"}, "Item"),
        ({"Item": "a a a a a a", "SKU": "c c c c c c"}, "SKU"),
        ({"Item": "a b c a b c", "SKU": "5E+17 6E+17 6E+17 5E+17 6E+17 6E+17"}, "Item"),
        ({"Item": "a b c a b c", "SKU": "5E+17 k k 5E+17 5E+17 k"}, "SKU"),
        ({"Item": AB, "SKU": "5E+17 6E+17 " * 3}, "SKU"),
        ({"Item": AB, "SKU": "_ _ _ _ _ _"}, "Item"),
        ({"SKU": "c d c d c _", "Item": AB, "Name": AB}, "Item"),
        ({"SKU": "c d c d c _", "Name": AB}, "Name"),
        ({"SKU": "_ _ _ _ _ _", "Name": "a b a b a _"}, "SKU"),
        ({"SKU": "c d c d c _", "Name": "a b c d e f"}, "SKU"),
        ({"Description": "c d e c d e", "Item name": AB}, "Item name"),
        ({"Item": "7 8 7 8 7 8", "Product": AB}, "Product"),
        ({"Item": "c d d c c d", "Product": AB}, ["Item", "Product"]),
        ({"Item": "c d c d c e", "Product": AB}, ["Item", "Product"]),
        ({"x": AB, "z": "c c c c c c"}, "x"),
        ({"x": AB, "z": "c d d c c d"}, ["x", "z"]),
        ({"x": AB, "z": "c c d d c d"}, "x"),
        ({"x": AB, "z": "c d d c c d", "Price": "3 4 3 4 3 4"}, "x"),
        ({"x": AB, "z": "c d d c c d", "Price": "3 3 3 3 3 3"}, ["x", "z"]),
        ({"z": "c d d c c d", "x": AB, "n": "2.5 4 2.5 4 2.5 4"}, ["x", "z"]),
        ({"z": "c d d c c d", "x": AB, "n": "2.5 " * 6}, ["z", "x"]),
        ({"x": "4111111111111111 4111111111111112 4111111111111112 " * 2, "z": "a a b b a b"}, "z"),
        ({"x": "4111111111111111 4111111111111112 " * 3}, "x"),
        ({"x": "a a b a a b", "Brand": "p q q p p q", "Price": "3 3 3 3 3 3"}, ["x"]),
        ({"x": "a a b a a b", "Customer": "p q q p p q"}, "x"),
        ({"z": "c d d c c d", "x": "a b b a a b"}, "z"),
        ({"x": "a a b a a b"}, "x"),
        ({"x": "a a b a a b", "Brand": "p p q p p q", "Size": "3 4 5 6 7 8"}, "x"),
        ({"x": "a a b a a b", "Brand": "p q q p p q"}, ["x"]),
        ({"x": "a a b a a b", "Brand": "p q q p p q", "Price": "3 3 4 3 3 4"}, "x"),
        ({"x": AB, "Brand": "p q q p p q"}, "x"),
        ({"Ref": "7 7 8 7 7 8"}, ["Ref"]),
        ({"Brand": AB, "Customer": AB, "x": "9:00 9:30 " * 3, "z": dates(range(6))}, ["Brand"]),
        ({"Brand": "a a a a a a"}, None),
        ({"Store": AB, "Name": "c d e f g h"}, None),
    ],
)
def test_the_item_among_rows_of_records(columns, item):
    assert item_among(columns, PAIRS) == item


def test_with_a_row_a_period_only_a_name_shows_the_item():
    assert item_among({"x": "a b a", "Title": "1 2 3", "Name": "a b a"}, [0, 1, 2]) == "Name"
    assert item_among({"x": "a b a"}, [0, 1, 2]) is None


@pytest.mark.parametrize(
    ("columns", "item"),
    [
        ({"n": "7 8 9", "x": "a b c", "z": "d e f"}, "x"),
        ({"n": "7 8 9", "m": "1001 1002 1003"}, "n"),
        ({"p": "0.5 0.5 1", "n": "7 8 9", "Ref": "4 5 6"}, "Ref"),
        ({"p": "0.5 0.5 1", "n": "7 8 9", "m": "1001 1002 1003"}, "m"),
        ({"p": "0.5 0.5 1", "n": "7 8 9"}, ["n"]),
        ({"p": "0.5 0.5 1", "n": "7 8 8"}, "n"),
        ({"x": "a a b", "n": "7 8 8"}, "x"),
        ({"x": "a a b", "n": "7 8 9"}, ["n", "x"]),
        ({"x": "a a b", "z": "c d d"}, ["x", "z"]),
        ({"Brand": "a b c", "p": "0.5 0.5 1"}, "Brand"),
        ({"p": "0.5 0.5 1"}, None),
        ({"SKU": "c d _", "Name": "a b c"}, "Name"),
    ],
)
def test_the_item_where_a_row_is_a_whole_history(columns, item):
    assert item_among(columns, None) == item


def test_a_column_after_the_periods_needs_a_heading_of_an_item():
    assert item_among({"n": "7 8", "x": "a b"}, None, before=1) == "n"
    assert item_among({"n": "7 8", "Item": "a b"}, None, before=1) == "Item"


FOURS = [0, 0, 0, 0, 1, 1, 1, 1]
SIZES = "p q r s " * 2
GROUPS = "a a b b " * 2


@pytest.mark.parametrize(
    ("columns", "item"),
    [
        ({"Item": GROUPS, "Variant": SIZES}, "Variant"),
        ({"SKU": GROUPS, "Variant": SIZES}, "Variant"),
        ({"Item": GROUPS, "Barcode": SIZES}, "Barcode"),
        ({"SKU": GROUPS, "Barcode": SIZES}, "SKU"),
        ({"SKU": GROUPS, "Item no": SIZES}, ["SKU", "Item no"]),
        ({"Item": GROUPS, "Barcode": "1 2 3 4 " * 2, "Variant": SIZES}, "Variant"),
        ({"Item": GROUPS, "Barcode": "1 2 3 4 " * 2, "Variant": "p q r r " * 2}, "Barcode"),
        ({"Item": GROUPS, "Variant type": SIZES}, "Item"),
        ({"Item": GROUPS, "Variant of the day": SIZES}, "Variant of the day"),
        ({"Item": GROUPS, "Variant": "p q r _ " * 2}, "Item"),
        ({"Item": GROUPS, "Variant": "p p q q " * 2}, "Item"),
        ({"Item": GROUPS, "Variant": "p q r s p q r t"}, "Item"),
        ({"Item": GROUPS, "Variant": "p q q r " * 2}, "Item"),
        ({"Item": GROUPS, "Variant": "p p q q r r s s"}, "Item"),
        ({"Item": GROUPS, "Variant": "p p q q p p s s"}, "Item"),
        ({"SKU": GROUPS, "Item no": "p q r s p q r _"}, "SKU"),
        ({"Item": "7 7 8 8 " * 2, "x": SIZES}, "Item"),
        ({"Item": "7 7 8 8 " * 2, "Title": SIZES}, "Item"),
        ({"Item": GROUPS, "Our product": SIZES}, "Item"),
        ({"Item": GROUPS, "x": SIZES}, "Item"),
        ({"Item": GROUPS, "Ref": SIZES}, "Item"),
        ({"Item": "7 7 8 8 " * 2, "Ref": SIZES}, ["Ref", "Item"]),
        ({"Item": "7 7 8 8 " * 2, "Ref": "p q r r " * 2}, "Item"),
        ({"Item": "a b c d a b c e", "Product ref": SIZES}, "Product ref"),
        ({"Item": "a b c d a b e f", "Product ref": SIZES}, "Product ref"),
        ({"Item": "a b c d a g e f", "Product ref": SIZES}, "Item"),
        ({"Item": "1 2 3 4 1 2 3 5", "Product ref": SIZES}, "Item"),
        ({"Item": "a b c d a b c e", "Product ref": "p q r _ " * 2}, "Item"),
        ({"Item": "a b c d a b c e", "Description": SIZES}, "Item"),
        ({"Item": "a b c d b a c e", "Product ref": SIZES}, "Item"),
    ],
)
def test_a_code_takes_over_if_it_tells_sizes_apart_or_outlasts_a_name(columns, item):
    assert item_among(columns, FOURS) == item


@pytest.mark.parametrize(
    ("finer", "are_lots"),
    [
        ("a a b b c c d d e e f f", True),
        ("a b a b c c d d e e f f", True),
        ("a b a b c d c d e e f f", False),
        ("a a a a a a a a a a a a", False),
    ],
)
def test_lots_follow_each_other_at_least_four_times_in_five(finer, are_lots):
    lots, item = columns_of({"lot": finer, "item": "x " * 12})
    assert items._are_lots_of(lots, item, np.arange(12)) is are_lots


@pytest.mark.parametrize(
    ("label", "is_charge"),
    [
        ("Standard shipping (3 to 5 working days)", True),
        ("Shipping to your door", True),
        ("Very fast next day shipping", True),
        ("Our very fast next day shipping", False),
        ("Felt tip pen", False),
        ("Tea", False),
    ],
)
def test_what_names_a_charge(label, is_charge):
    assert items.is_no_product(label) is is_charge


@pytest.mark.parametrize(
    ("columns", "kept"),
    [
        ({"Item": "Tip Tip tea", "SKU": "a _ _"}, [2, 4]),
        ({"SKU": "a _ _", "Name": "Tip Tip tea"}, [2, 4]),
        ({"SKU": "a _ _", "x": "Tip Tip tea"}, [2, 3, 4]),
        ({"SKU": "_ _ _", "Item": "a _ b", "Name": "x Tip Tip"}, [2, 4]),
        ({"x": "_ _ _", "Name": "Tip Tip tea"}, [2, 3, 4]),
    ],
)
def test_a_charge_with_no_code_is_dropped(columns, kept):
    roles = roles_of(columns)
    stay = items.drop_charges(roles)
    assert roles.table.rows.tolist() == np.arange(2, 5)[stay].tolist() == kept


def test_no_charge_is_dropped_where_no_row_has_a_code():
    roles = roles_of({"SKU": "_ _", "Name": "Tip tea"}, {"item": "SKU"})
    items.drop_charges(roles)
    assert texts(roles.table, 1) == ["Tip", "tea"]


@pytest.mark.parametrize(
    ("codes", "labels", "is_doubted"),
    [
        ("k _ k k k", "a b a a a", True),
        ("k _ _ _ k", "a b c d a", True),
        ("k _ _ _ _", "a b c d e", False),
        ("k _ k k k", "a a b b a", False),
        ("_ _ _ _ _", "a b a a a", False),
    ],
)
def test_a_few_names_that_never_have_a_code_are_doubted(codes, labels, is_doubted):
    roles = roles_of({"SKU": codes, "Item": labels})
    items.find_item(roles, None)
    assert (named(roles, "item"), bool(doubts(roles))) == ("Item", is_doubted)
    if is_doubted:
        assert choices(roles) == [{"where": {"SKU": ("!",)}}, {"columns": {"item": "Item"}}]


def test_a_renamed_item_is_noted():
    roles = roles_of({"Item": "a b c d a b c e", "Product ref": SIZES})
    items.find_item(roles, np.array(FOURS))
    assert "'Item' changes under one 'Product ref'" in said(roles)


TEN = "a b c a b c a b c a"
LINES = {"n": [1, 2, 3, 4, 5] * 2, "p": [2.5] * 10, "sum": [2.5, 5, 7.5, 10, 12.5] * 2}


@pytest.mark.parametrize(
    ("columns", "options", "found"),
    [
        ({"x": TEN}, {}, True),
        ({"x": "a b a b a b a b a b"}, {}, True),
        ({"x": TEN} | fillers(8, [3] * 10), {}, True),
        ({"x": TEN} | fillers(9, [3] * 10), {}, False),
        ({"x": TEN}, {"exclude": ("",)}, False),
        ({"x": TEN}, {"availability": True}, False),
        ({"Brand": TEN}, {}, False),
        ({"x": TEN.replace("c", "_")}, {}, False),
        ({"x": "a " * 10}, {}, False),
        ({"x": "a b c d e f g b c d"}, {}, True),
        ({"x": "a b c d e f g h c d"}, {}, False),
        ({"x": words(10)} | LINES, {}, True),
        ({"x": [70411, 70582] * 5} | LINES, {}, True),
        ({"x": [1001, 1002] * 5} | LINES, {}, True),
        ({"x": [7, 8] * 5} | LINES, {}, False),
        ({"x": [70411.5, 70582] * 5} | LINES, {}, False),
        ({"x": [70411, 70582] * 5}, {}, False),
        ({"x": "9:00 9:30 " * 5}, {}, False),
        ({"x": dates([0, 1] * 5)}, {}, False),
        ({"x": "y n " * 5}, {}, False),
        ({"x": "a b c d e f g a b c"}, {}, False),
        ({"x": "a b c d e b a"}, {}, False),
        ({"x": "a b c d a b a"}, {}, True),
        ({"x": TEN.replace("c", "rain")}, {}, False),
        ({"x": TEN.replace("c", "w3")}, {}, False),
    ],
)
def test_a_column_of_unknown_names_may_say_what_was_sold(columns, options, found):
    time = np.arange(len(cells(next(iter(columns.values())))))
    assert names(items.doubtful_labels(roles_of(columns, **options), time)) == ["x"] * found


@pytest.mark.parametrize(
    ("columns", "store"),
    [
        ({"x": "p q p q " * 2}, "x"),
        ({"Region": "p q p q " * 2}, "Region"),
        ({"Customer": "p q p q " * 2}, None),
        ({"x": "p q p q " * 2, "z": "p q q p " * 2}, ["x", "z"]),
        ({"x": "p q r s p q r t"}, None),
        ({"x": "p q p p " * 2}, None),
        ({"Our shop": "p q p p " * 2}, "Our shop"),
        ({"Our shop no": "3 4 3 3 " * 2}, "Our shop no"),
        ({"Our shop": "3 4 3 3 " * 2}, None),
        ({"Our shop": "p q p _ " * 2}, None),
        ({"Our shop": dates([0, 1, 0, 0] * 2)}, None),
        ({"Our shop": "p p q q " * 2}, None),
        ({"Our shop": "p q r p p q r p"}, "Our shop"),
        ({"Our shop": "p q r s p q r t"}, None),
        ({"Shop type": "p q p p " * 2}, None),
        ({"Our shop": "p q p p " * 2, "Their shop": "p p p q " * 2}, None),
    ],
)
def test_the_store_is_the_column_that_tells_an_items_rows_apart(columns, store):
    roles = roles_of({"Item": GROUPS} | columns, {"item": "Item"}, by_store=True)
    assert outcome(items.find_store_by_values, "store", roles, np.array(FOURS)) == store


@pytest.mark.parametrize(
    ("item", "given", "by_store", "store"),
    [
        ("a a b b c", {"item": "Item"}, True, "x"),
        ("a a b c d", {"item": "Item"}, True, None),
        ("a b c d e", {"item": "Item"}, True, None),
        ("a a b b c", {"item": "Item"}, False, None),
        ("a a b b c", {}, True, None),
        ("a a b b c", {"item": "Item", "store": "z"}, True, "z"),
    ],
)
def test_a_store_is_sought_only_if_asked_for_and_items_repeat(item, given, by_store, store):
    roles = roles_of({"Item": item, "x": "p q p q p", "z": "_ " * 5}, given, by_store=by_store)
    assert outcome(items.find_store_by_values, "store", roles, None) == store


@pytest.mark.parametrize(
    ("labels", "numbers", "fixes"),
    [("a b a b", "3 4 3 4", True), ("a b c a", "3 4 5 3", False), ("3 4 3 4", "5 5 5 5", False)],
)
def test_a_column_fixes_a_number_only_if_its_values_repeat(labels, numbers, fixes):
    roles = roles_of({"x": labels, "n": numbers})
    assert items._fixes_a_number(roles, roles.columns[0]) is fixes


def test_codes_that_replace_the_name_of_an_item_may_be_headed_sku():
    roles = roles_of({"Item": "a b c d a b c e", "SKU": SIZES})
    assert items._or_its_code(roles, roles.columns[0], np.array(FOURS)).name == "SKU"


def test_a_finer_sku_takes_over_from_another():
    roles = roles_of({"Item no": GROUPS, "SKU": SIZES})
    assert items._or_finer(roles, roles.columns[0], np.array(FOURS)).name == "SKU"
