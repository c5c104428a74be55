"""Which rows of a table of records are sales, and how many pieces each one sold."""

import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.files.sales import _baskets as baskets
from jaxinv.files.sales import _lines as lines
from tests.files.builders import (
    cells,
    doubts,
    fillers,
    roles_of,
    said,
    same,
    texts,
    words,
)

OURS = "item", "store", "sales", "pack"


def with_roles(columns, /, **options):
    return roles_of(columns, {name: name for name in OURS if name in columns}, **options)


def of(quantity, time=None):
    time = np.arange(len(quantity)) if time is None else np.array(time)
    return lines.Lines(time, np.array(quantity, float))


def left_out(columns, quantity=None):
    count = len(cells(next(iter(columns.values()))))
    kept = lines.only_sales(with_roles(columns), of(quantity or [1] * count)).time
    return sorted(set(range(count)) - set(kept.tolist()))


@pytest.mark.parametrize(
    ("columns", "rows"),
    [
        ({"Movement": "Out In Out"}, [1]),
        ({"a": "Out In Out"}, []),
        ({"Movement": "p In p"}, []),
        ({"a": "Sale Receipt Return"}, [1, 2]),
        ({"a": "Invoice Receipt Purchase"}, [2]),
        ({"a": "Sale Cash Transfer"}, [2]),
        ({"Type": "p Return p"}, [1]),
        ({"a": "p Return p"}, []),
        ({"Voided": "0 1 0"}, [1]),
        ({"a": "0 1 0"}, []),
        ({"Coupon": "p Void p"}, []),
        ({"a": ["Sale", "Purchase", *words(11)]}, []),
        ({"a": ["Void fill", "Void", "p"], "item": "a b c"}, [1]),
        ({"a": ["Void fill", "Void", "p"], "item": "a a c"}, [0, 1]),
        ({"Status": ["Void fill", "Void", "p"], "item": "a b c"}, [0, 1]),
        ({"Ref": "k1 k1 k2 k2", "Status": "Void _ paid _"}, [0, 1]),
        ({"Ref": "k1 k1 k1 k2", "Status": "Void paid _ paid"}, [0]),
        ({"Ref": "k k m m", "Status": "Void _ paid _"}, [0]),
        ({"item": "k1 k1 k2 k2", "Status": "Void _ paid _"}, [0]),
        ({"Ref": "k1 k1 k2 k2", "item": "a b a b", "Status": "Void _ paid _"}, [0, 1]),
    ],
)
def test_the_rows_that_are_no_sales(columns, rows):
    assert left_out(columns) == rows


def test_a_refund_below_zero_stays_to_take_its_sale_back():
    assert left_out({"Status": "paid Refunded Void"}, [2, -1, 0.5]) == [2]


@pytest.mark.parametrize(
    ("values", "text", "sold", "counts"),
    [
        ("p Return", "Return", -1, True),
        ("p Return", "Return", 0.5, False),
        (["p", "Partly refunded"], "Partly refunded", 1, True),
        ("Invoice Credit", "Credit", 1, False),
        ("Cash Credit", "Credit", 1, True),
        ("p Out", "Out", 1, True),
        ("Invoice p", "Invoice", 1, True),
    ],
)
def test_the_values_that_are_known_to_count(values, text, sold, counts):
    roles = with_roles({"a": values})
    assert (
        lines.statuses_of_sales(roles, np.array([1, sold])).counts(roles.columns[0], text) is counts
    )


@pytest.mark.parametrize(
    ("quantity", "options", "found"),
    [
        ([0, -3], {}, [0, 3]),
        ([-3, 0.5], {}, [-3, 0.5]),
        ([0, -3], {"forecasts": True}, [0, -3]),
        ([0, -3], {"availability": True}, [0, -3]),
        ([0, 0], {}, [0, 0]),
    ],
)
def test_a_history_with_nothing_above_zero_is_of_goods_going_out(quantity, options, found):
    roles = with_roles({"item": "a b"}, **options)
    same(lines.only_sales(roles, of(quantity)).quantity, found)
    assert bool(said(roles)) == (found != quantity)


@pytest.mark.parametrize(("sales", "count"), [(5, 0), (4, 1)])
def test_a_column_that_marks_a_few_returns_is_harmless(sales, count):
    roles = with_roles({"a": "p " * sales + "q"})
    lines.doubt_other_columns(roles, of([0.5] * sales + [-1]))
    assert len(doubts(roles)) == count


@pytest.mark.parametrize(
    ("time", "given", "read_as", "count"),
    [
        ([0, 0], {}, {}, 1),
        ([0, 1], {}, {}, 0),
        ([0, 0], {"unit": "u"}, {}, 0),
        ([0, 0], {}, {"sales": "cases"}, 0),
    ],
)
def test_an_item_sold_in_two_packs_on_one_day_is_doubted(time, given, read_as, count):
    given = {"item": "i", "pack": "p"} | given
    roles = roles_of({"i": "a a", "p": "1 6", "u": "_ _"}, given, read_as=read_as)
    lines.doubt_other_columns(roles, of([1, 1], time))
    assert len(doubts(roles)) == count


@pytest.mark.parametrize(
    ("items", "quantity", "kept"),
    [
        ("a b Total", [3, 6, 9], "a b"),
        ("a b Total", [3, 6, 8], "a b Total"),
        ("a Total b Total Total", [3, 3, 6, 6, 9], "a b"),
        ("a Total b Total Mean", [3, 3, 6, 6, 4.5], "a b"),
        ("a b Mean Mean", [3, 6, 2, 2.58], "a b"),
        ("a b Mean Mean", [3, 6, 2, 2.65], "a b Mean Mean"),
        ("a a Mean Mean", [3, 6, 4, 5], "a a Mean Mean"),
    ],
)
def test_what_is_called_a_total_or_a_mean_must_be_one(items, quantity, kept):
    roles = with_roles({"item": items})
    lines.without_totals(roles, of(quantity))
    assert texts(roles.table, 0) == cells(kept)


@pytest.mark.parametrize(("largest", "kept"), [(120, 4), (119, 6)])
def test_an_item_that_sums_others_is_sought_only_in_a_small_table(monkeypatch, largest, kept):
    monkeypatch.setattr(lines, "LARGEST_REPORT", largest)
    sold = [3, 6, 9, 1, 4, 5]
    roles = with_roles({"item": "a b c " * 2, "sales": sold})
    assert len(lines.without_totals(roles, of(sold, [0, 0, 0, 1, 1, 1])).time) == kept


VARIED = [2.1, 3.3, 4.7, 5.9, 7.3, 8.1, 9.7, 11.3]


@pytest.mark.parametrize(
    ("columns", "counts", "is_doubted"),
    [
        ({"Price": [2, 3, 5], "Total": [2, 6, 15]}, [1, 2, 3], False),
        ({"Price": [2, 3, 5, 7], "Total": [2, 6, 15, 7]}, None, False),
        ({"Cost": [2, 3, 5], "Price": [4, 6, 10]}, None, False),
        ({"a": [2, 2, 2], "Total": [2, 4, 2]}, None, False),
        ({"Total": [0.5, 1, 0, 1.5]}, [1, 2, 1, 3], True),
        ({"Tax": [2, 4, 6], "Total": [7.1, 7.2, 7.3]}, None, False),
        ({"Total": VARIED}, None, True),
        ({"Total": VARIED, "Tax": [1.9] * 8}, None, True),
        ({"Total": VARIED[:7]}, None, False),
        ({"Total": VARIED[:4] * 2}, None, False),
        ({"Total": VARIED[:5] + VARIED[:3]}, None, True),
    ],
)
def test_a_line_is_one_unit_unless_its_amount_is_a_multiple(columns, counts, is_doubted):
    rows = len(next(iter(columns.values())))
    roles = with_roles({"item": ["a"] * rows} | columns)
    same(lines.quantities_from_money(roles), counts or [1] * rows)
    assert bool(doubts(roles)) is is_doubted


@pytest.mark.parametrize(
    ("count", "more", "is_doubted"),
    [(16, {}, True), (15, {}, False), (16, {"Price": [1.9, 1.7] * 8}, False)],
)
def test_varied_amounts_are_doubted_with_eight_lines_an_item_and_no_price(count, more, is_doubted):
    total = [*VARIED, *(each + 10 for each in VARIED)]
    roles = with_roles({"item": (["a", "b"] * 8)[:count], "Total": total[:count]} | more)
    lines.quantities_from_money(roles)
    assert bool(doubts(roles)) is is_doubted


@pytest.mark.parametrize(
    ("item", "heading", "numbers", "is_refused"),
    [
        ("a", "Invoice", range(8), True),
        ("Item", "Invoice", range(8), False),
        ("a", "Invoice", [0, *range(7)], False),
        ("a", "Ref", range(8), False),
    ],
)
def test_a_row_an_order_is_refused(item, heading, numbers, is_refused):
    roles = roles_of({item: "p " * 8, heading: numbers, "Total": VARIED}, {"item": item})
    if is_refused:
        with pytest.raises(InputError, match="a row an order"):
            lines.quantities_from_money(roles)
    else:
        same(lines.quantities_from_money(roles), [1] * 8)


SOLD, SIZES, PIECES = [3, 4, 5, 7], [1, 2, 1, 2], [3, 8, 5, 14]


@pytest.mark.parametrize(
    ("columns", "quantity", "is_doubted"),
    [
        ({"Factor": SIZES, "b": PIECES}, PIECES, False),
        ({"Box": SIZES, "b": PIECES}, PIECES, False),
        ({"a": SIZES, "b": PIECES, "UOM": "p q p q"}, PIECES, False),
        ({"a": SIZES, "b": PIECES, "c": "p q p q"}, SOLD, True),
        ({"a": SIZES, "b": PIECES}, SOLD, True),
        ({"Factor": SIZES, "Total": PIECES}, SOLD, False),
        ({"Factor": SIZES, "b": [f"${each}" for each in PIECES]}, SOLD, False),
        ({"Factor": [1, 1.5, 1, 2], "b": [3, 6, 5, 14]}, SOLD, False),
        ({"Factor": [3, 2, 3, 2], "b": [9, 8, 15, 14]}, SOLD, False),
        ({"Factor": [1, 0, 1, 1], "b": [3, 0, 5, 7]}, SOLD, False),
        ({"Factor": SIZES, "b": PIECES, "item": "p q p q"}, SOLD, False),
        (fillers(46, "_ " * 4) | {"Factor": SIZES, "b": PIECES}, PIECES, False),
        (fillers(47, "_ " * 4) | {"Factor": SIZES, "b": PIECES}, SOLD, False),
    ],
)
def test_a_column_that_is_the_sales_times_a_size_has_the_pieces(columns, quantity, is_doubted):
    roles = with_roles({"item": "p " * 4, "sales": SOLD} | columns)
    same(lines.in_pieces(roles, np.array(SOLD, float))[0], quantity)
    assert bool(doubts(roles)) is is_doubted


@pytest.mark.parametrize(("rows", "is_used"), [(9, True), (10, False)])
def test_over_a_tenth_of_a_factors_rows_are_one(rows, is_used):
    sizes = np.array([1] + [2] * (rows - 1))
    roles = with_roles({"item": ["p"] * rows, "sales": [3] * rows, "Factor": sizes, "b": 3 * sizes})
    assert lines.in_pieces(roles, np.full(rows, 3.0))[0][-1] == (6 if is_used else 3)


@pytest.mark.parametrize(
    ("heading", "how", "pack", "quantity", "in_packs"),
    [
        ("Cases", None, True, [3, 4], True),
        ("Qty", None, True, [3, 4], False),
        ("Qty", "cases", True, [18, 32], False),
        ("Cases", "10", False, [30, 40], True),
        ("Qty (xyz)", None, False, [3, 4], False),
    ],
)
def test_cases_stay_cases_unless_the_user_says_otherwise(heading, how, pack, quantity, in_packs):
    given = {"sales": heading} | ({"pack": "p"} if pack else {})
    roles = roles_of({heading: "3 4", "p": "6 8"}, given, read_as={"sales": how} if how else {})
    found = lines.in_pieces(roles, np.array([3.0, 4]))
    assert (found[0].tolist(), found[1]) == (quantity, in_packs)
    assert [len(each.answers) for each in doubts(roles)] == [1] * ("xyz" in heading)


@pytest.mark.parametrize(
    ("units", "quantity", "in_packs", "is_doubted"),
    [
        ("each dozen box box", [2, 24, 2, 2], True, False),
        ("each dozen kg kg", [2, 24, 2, 2], False, False),
        ("each dozen _ each", [2, 24, 2, 2], False, False),
        ("each kg each each", [2, 2, 2, 2], False, True),
        ("box _ each each", [2, 2, 2, 2], True, False),
    ],
)
def test_only_an_item_with_several_units_is_converted(units, quantity, in_packs, is_doubted):
    roles = with_roles({"item": "a a b b", "sales": "2 2 2 2", "UOM": units})
    found = lines.in_pieces(roles, np.full(4, 2.0))
    assert (found[0].tolist(), found[1], bool(doubts(roles))) == (quantity, in_packs, is_doubted)


def test_the_pack_whose_size_is_needed_is_named():
    roles = with_roles({"item": "a b b", "UOM": "box case each"})
    with pytest.raises(InputError, match="how many pieces 'case' is"):
        lines.by_unit_of_measure(roles, np.ones(3))


# Baskets


def test_a_count_stands_before_or_after_its_name():
    found = baskets._parts("2 x tea; jam x3;; oil (4); bun", ";")
    assert found == [("tea", 2), ("jam", 3), ("oil", 4), ("bun", 1)]


LISTS = ["a;b", "b;a", "a", "b"]


@pytest.mark.parametrize(
    ("given", "separator"),
    [
        (LISTS, ";"),
        (LISTS + ["a"] * 4, ";"),
        (LISTS + ["a"] * 5, None),
        (["a;a;b", "b", "a"], None),
        (["a;b", "b;c", "a", "b"], None),
        (["a;b;c;d", "b;a;e;g"] * 4, ";"),
        (["a;b;c;d", "b;a;e;g;h"] * 4, None),
        (["a;b", "b;a"], None),
    ],
)
def test_in_lists_the_same_few_names_come_first_and_later(given, separator):
    assert baskets._separator_of_lists(given) == separator


@pytest.mark.parametrize(("counted", "is_found"), [(5, True), (4, False)])
def test_a_column_that_mostly_starts_with_counts_holds_the_items(counted, is_found):
    roles = roles_of({"a": ["2x tea"] * counted + ["jam"]})
    baskets.find_baskets(roles)
    assert ("item" in roles) is is_found


@pytest.mark.parametrize(
    ("columns", "how", "rows", "ending"),
    [
        ({"item": LISTS}, None, [0, 0, 1, 1, 2, 3], None),
        ({"item": LISTS}, "as written", None, None),
        ({"item": LISTS, "sales": "2 2 1 1"}, None, [0, 0, 1, 1, 2, 3], None),
        ({"item": LISTS, "sales": "5 2 3 1"}, None, [0, 0, 1, 1, 2, 3], "and 'sales' not used"),
        ({"item": LISTS, "Pcs": "5 2 3 1"}, None, [0, 0, 1, 1, 2, 3], "and 'Pcs' not used"),
        ({"item": ["2x tea", "3x jam"]}, None, None, "It was not split"),
        ({"item": ["2x tea|3x jam", "3x jam"]}, None, [0, 0, 1], None),
    ],
)
def test_lists_are_split_with_a_doubt_if_that_is_unsure(columns, how, rows, ending):
    roles = with_roles(columns, read_as={"item": how} if how else {})
    found = baskets.split_baskets(roles)
    assert (found if found is None else found.tolist()) == rows
    assert [each.question.endswith(ending) for each in doubts(roles)] == [True] * bool(ending)
