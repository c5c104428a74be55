"""The stock table itself: what is on hand, what is owed and what is due."""

import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.files.stock import _levels as levels
from jaxinv.files.stock._count import sold_since_the_count
from jaxinv.files.stock._lots import Lots, expiry_of_rows, has_lots
from jaxinv.files.stock._matching import Catalogue
from tests.files.builders import (
    MONDAY,
    NAN,
    choices,
    dates,
    day,
    doubts,
    history,
    marked,
    named,
    names,
    roles_of,
    said,
    same,
    words,
)
from tests.files.stock.builders import catalogue_of, keyed, offered

A, B, C = np.array([[10, 23, 37], [5, 7, 2], [3, 1, 4]])


@pytest.mark.parametrize(
    ("columns", "on_hand"),
    [
        ({"Stock": A, "z": B}, "Stock"),
        ({"Stock": "$1 $2 $3", "Balance": "p q r", "z": B}, "z"),
        ({"z": A, "w": B + 0.5, "7": B, "v": "_ _ _", "Margin": C}, "z"),
        ({"z": A, "w": B}, ["z", "w"]),
        ({"z": A, "North depot": B}, ["North depot", "z"]),
        ({"Sold": B, "z": A, "Cost": C, "v": "_ _ _"}, ["z", "Sold"]),
        ({"Safety": B, "North depot": A}, ["North depot", "Safety"]),
        ({"Qty": B, "Order value": B * C, "Cost": C, "z": A}, ["Qty", "z"]),
        ({"Qty": B, "Value": B * C, "Cost": C}, "Qty"),
        ({"Stock": B, "Order value": B * C, "Cost": C}, "Stock"),
        ({"Qty": B, "Units": A, "Order value": B * C, "Cost": C, "z": A + 1}, ["Qty", "Units"]),
    ],
)
def test_the_column_of_the_stock_on_hand(columns, on_hand):
    roles, _ = keyed(columns)
    assert (offered(levels._find_on_hand, roles) or named(roles, "on_hand")) == on_hand


@pytest.mark.parametrize(
    ("columns", "on_hand", "is_doubted"),
    [
        ({"z": A, "due": B, "Stock": A + B}, "z", False),
        ({"Opening": A, "due": B, "Stock": A + B}, "Stock", False),
        ({"z": A, "w": C, "due": B, "Stock": A + B + C}, "Stock", False),
        ({"Stock": A + B, "z": A, "due": B}, "z", False),
        ({"z": A, "w": B, "Stock": A + B}, "Stock", True),
        ({"z": A, "Safety": B, "Sold": C, "Stock": A + B - C}, "Stock", True),
        ({"z": A, "Safety": B, "Sold": C, "Stock": A + B + C}, "Stock", False),
        ({"z": A, "w": B, "On hand": A + B}, "On hand", False),
        ({"Stock": A + B, "z": A, "w": B}, "Stock", False),
        ({"Margin": A, "Safety": B, "Stock": A + B}, "Stock", False),
        ({"Available": A, "Safety": B, "Stock": A + B}, "Stock", False),
    ],
)
def test_a_stock_that_has_orders_in_it_gives_way_to_its_start(columns, on_hand, is_doubted):
    roles, _ = keyed(columns, {"on_order": "due"} if "due" in columns else {})
    levels._find_on_hand(roles)
    assert (named(roles, "on_hand"), bool(doubts(roles))) == (on_hand, is_doubted)
    if is_doubted:
        assert choices(roles) == [{"columns": {"on_hand": name}} for name in ("z", "Stock")]


@pytest.mark.parametrize(
    ("pack", "others", "on_hand"),
    [
        ([2, 2, 1], {"z": [20, 46, 37]}, "z"),
        ([2, 2, 1], {"z": [20, 46, 37], "Inventory": [20, 46, 37]}, "Inventory"),
        ([2, 2, 1], {"Available": [20, 46, 37], "Inventory": [20, 46, 37]}, "Inventory"),
        ([2, 2, 1], {"z": A}, "Stock"),
        ([0.5, 1, 1], {"z": [5, 23, 37]}, "Stock"),
        ([1, 1, 1], {"z": A}, "Stock"),
    ],
)
def test_the_stock_times_the_pack_is_the_stock_in_pieces(pack, others, on_hand):
    roles, _ = keyed({"Stock": A, "p": pack} | others, {"on_hand": "Stock", "pack": "p"})
    levels._or_in_pieces(roles)
    assert named(roles, "on_hand") == on_hand


@pytest.mark.parametrize(
    ("headings", "on_hand"),
    [
        (["Cases on hand", "Case qty", "Case stock value"], "Cases on hand"),
        (["Cases on hand", "Cases in stock"], None),
        (["Cases on hand", "Stock"], None),
    ],
)
def test_a_stock_in_cases_is_taken_only_if_there_is_no_other(headings, on_hand):
    roles, _ = keyed(dict.fromkeys(headings, A))
    levels._find_on_hand_in_packs(roles)
    assert named(roles, "on_hand") == on_hand


@pytest.mark.parametrize(
    ("columns", "on_order"),
    [
        ({"Incoming": "0 0 0", "On order": "0 0 1"}, "On order"),
        ({"Incoming": "0 0 0", "On order": "_ _ _"}, "Incoming"),
        ({"Incoming": A, "On order": A}, "Incoming"),
        ({"Incoming": A, "On order": B}, ["Incoming", "On order"]),
        ({"Incoming": [20250610] * 3}, None),
    ],
)
def test_the_column_of_what_is_on_order(columns, on_order):
    roles, _ = keyed(columns)
    assert (offered(levels._find_on_order, roles) or named(roles, "on_order")) == on_order


@pytest.mark.parametrize(
    ("heading", "period", "when", "is_noted"),
    [
        ("due_3", "week", 3, False),
        ("Due week 3", "week", 3, False),
        ("Due week 3", "period", 3, False),
        ("Due week 3", "day", 21, True),
        ("Due day 8", "week", 2, True),
    ],
)
def test_the_period_by_which_a_columns_goods_have_come(heading, period, when, is_noted):
    roles, _ = keyed({heading: A})
    assert (levels._due_columns(roles, period), bool(said(roles))) == ({1: when}, is_noted)


@pytest.mark.parametrize(
    ("columns", "owed", "free"),
    [
        ({"Reserved": "0 0 1"}, "Reserved", []),
        ({"Reserved": "0 0 0"}, None, ["Reserved"]),
        ({"Reserved": "p q r"}, None, ["Reserved"]),
        ({"Reserved xyz": B}, "Reserved xyz", []),
        ({"Total reserved qty": B}, "Total reserved qty", []),
        ({"Reserved for xyz": B}, None, ["Reserved for xyz"]),
        ({"Reserved value": B}, None, ["Reserved value"]),
        ({"Reserved ref": B}, None, ["Reserved ref"]),
        ({"Allocated bin": B}, None, ["Allocated bin"]),
        ({"Reserved": B, "Allocated": C}, None, ["Reserved", "Allocated"]),
        ({"Reserved": B, "z": A + B}, None, ["z"]),
        ({"Reserved": B, "z": A + C, "w": C}, "Reserved", ["z", "w"]),
    ],
)
def test_the_column_of_what_is_owed_unless_it_is_taken_off_already(columns, owed, free):
    roles, _ = keyed({"Stock": A} | columns, {"on_hand": "Stock"})
    levels._find_owed(roles)
    assert (named(roles, "owed"), names(roles.free())) == (owed, free)


def read(columns, given=None, /, catalogue=None, **options):
    roles = roles_of({"item": "a b c"} | columns, given, kind="stock", **options)
    return levels.read_levels(roles, catalogue or catalogue_of(), False), roles


@pytest.mark.parametrize(
    ("columns", "owed"),
    [
        ({"Stock": A, "Reserved": "2 _ -1"}, [24, 0, 1]),
        ({"Available qty": "-2 -0.5 3"}, [24, 0.5, 0]),
        ({"Available": "-2 -0.5 3"}, [24, 0.5, 0]),
        ({"Available": "0 0.5 3", "Reserved": B}, None),
        ({"Stock": A, "Available": A - [2, 0, 3], "Free": A - 1}, [24, 0, 3]),
        ({"Stock": A, "Available": A - [2, 0, -3]}, None),
        ({"Stock": A, "Available": A}, None),
        ({"Stock": A, "Available": "1 0 1"}, None),
        ({"Stock": A, "Available on hand": A - 1, "item": "a b c"}, None),
        ({"Stock": A, "Available": A - 1, "item": "a b b"}, None),
    ],
)
def test_what_is_owed_has_a_column_or_is_not_available(columns, owed):
    given = {"on_hand": next(iter(columns))}
    found, _ = read(columns | {"UOM": "dozen each each"}, given, columns={"unit": "UOM"})
    assert (found.owed if found.owed is None else found.owed.tolist()) == owed


def test_a_column_of_what_is_owed_that_the_user_names_wins():
    assert read({"Stock": A, "Reserved": B, "z": C}, {"owed": "z"})[0].owed.tolist() == [3, 1, 4]


@pytest.mark.parametrize(
    ("columns", "role"),
    [
        ({"Customer qty": B}, "owed"),
        ({"Customer qty": "p q r"}, None),
        ({"Customer price": B}, None),
        ({"Customer qty": 0 * B}, None),
        ({"Customer qty": B + 0.5}, None),
        ({"Customer qty": [20250610] * 3}, None),
        ({"z": B, "Safety": A - B}, "owed"),
        ({"Safety": A - B, "z": B}, None),
        ({"z": A, "Safety": "p q r"}, None),
        ({"Rating": B, "Safety": A - B}, None),
        ({"Margin": B, "Safety": A - B}, None),
        ({"Expected sold": B}, "on_order"),
        ({"Expected time": B}, None),
        ({"z": "0 1 7"}, "on_order"),
        ({"z": "0 7 7"}, None),
        ({"z": "2 1 7"}, None),
    ],
)
def test_an_unused_count_that_may_be_owed_or_on_order_is_doubted(columns, role):
    for given, has_orders, wanted in (
        ({}, False, role),
        ({}, True, role == "owed" and role),
        ({"on_order": "u"}, False, role == "owed" and role),
        ({"owed": "u"}, False, role == "on_order" and role),
    ):
        roles, _ = keyed({"Stock": A, "u": "_ _ _"} | columns, {"on_hand": "Stock"} | given)
        levels._doubt_other_counts(roles, has_orders)
        asked = [name for each in doubts(roles) for name in each.answers[0].choice["columns"]]
        assert asked == [wanted] * bool(wanted)


def test_what_is_due_is_in_pieces_and_part_of_what_is_on_order():
    columns = {"Stock": A, "due_2": "1 _ 9", "Dozens due": "3 1 _", "UOM": "dozen each each"}
    found, _ = read(columns, {"on_order": "Dozens due"}, columns={"unit": "UOM"})
    same(found.due, [[0, 12], [0, 0], [0, 9]])
    same(found.on_order, [3 * 12 * 12 - 12, 12, 0])
    same(found.on_hand, [120, 23, 37])
    same(read({"Stock": A, "due_1": B})[0].on_order, [0, 0, 0])
    plain, _ = read({"Stock": A})
    assert (plain.due.shape, plain.on_order) == ((3, 0), None)


@pytest.mark.parametrize(
    ("items", "due", "on_order", "is_noted"),
    [
        ("a a b", "0.5 0.5 _", [0.5, 0, 0], True),
        ("a a b", "4 5 6", [9, 6, 0], False),
        ("a a b", "0 0 0", [0, 0, 0], False),
        ("a b c", "4 5 6", [4, 5, 6], False),
    ],
)
def test_an_order_that_each_of_an_items_rows_repeats_counts_once(items, due, on_order, is_noted):
    found, roles = read({"item": items, "Stock": A, "On order": due})
    assert (found.on_order.tolist(), "counts once" in said(roles)) == (on_order, is_noted)


def test_empty_negative_and_absent_stock_is_none():
    columns = {"item": "a b c d d e", "Stock": "_ -3 0 _ 1 0.5"}
    found, roles = read(columns, catalogue=catalogue_of("a b c d e g"))
    same(found.on_hand, [0, 0, 0, 1, 0.5, 0])
    same(found.below_zero, [0, 3, 0, 0, 0, 0])
    assert (marked(found.blank), marked(found.absent)) == ([0], [5])
    assert "an empty cell in 'Stock' is taken as 0, for 'a', 'd'\n" in said(roles)
    assert "a negative figure in 'Stock' is taken as 0, for 'b'\n" in said(roles)
    assert "is taken to have no stock: 'g'" in said(roles)


def test_a_column_a_store_has_no_blanks_and_nothing_due():
    catalogue = catalogue_of("a a", stores=("N", "S"))
    found, _ = read({"item": "a", "N": [0], "S": [7]}, catalogue=catalogue)
    assert found.on_hand.tolist() == [0, 7]
    with pytest.raises(InputError, match="needs a file of open orders"):
        read({"item": "a", "N": [0], "S": [7], "due_1": [3]}, catalogue=catalogue)
    found, _ = read(
        {"item": "a b", "N": "_ 7", "due_1": "3 4"}, None, catalogue_of("a b", stores=("N", "N"))
    )
    assert (marked(found.blank), found.due.tolist()) == ([], [[3], [4]])


def test_lots_that_have_expired_are_left_out_and_the_others_kept():
    columns = {"item": "a a a b c", "Stock": "4 0.5 0 6 7", "Expiry": dates([-1, 0, 9, None, 5])}
    found, _ = read(columns)
    same(found.on_hand, [0.5, 6, 7])
    same(found.lots, [[0, 2], [0.5, 7], [MONDAY, MONDAY + 5]])
    same(Lots.none(), [[], [], []])


def test_an_items_total_in_dozens_counts_once():
    found, _ = read(
        {"item": "a a b", "Dozens": "4 4 5"}, {"on_hand": "Dozens"}, read_as={"rows": "item total"}
    )
    same(found.on_hand, [48, 60, 0])


# When it was counted


def test_what_was_sold_after_a_named_count_is_taken_off():
    found, _ = read({"Stock": "10 3 9", "z": dates([-4, -4, -1])}, {"counted_on": "z"})
    same(found.on_hand, [10 - 3 * 2, 0, 9])
    roles, rows = keyed({"z": dates([-4])}, {"counted_on": "z"})
    weeks = Catalogue(history([50, 14], "week", "2025-05-19"))
    same(sold_since_the_count(roles, rows, weeks)[0], [14 * 3 / 7])
    numbered = Catalogue(history([50, 14], "period", 1))
    same(sold_since_the_count(roles, rows, numbered)[0], [0])


@pytest.mark.parametrize(
    ("heading", "days", "count", "is_doubted"),
    [
        ("Counted", [-2, -1, -2], -2, False),
        ("Counted", [-3, -3, -1], None, True),
        ("Last counted", [-2, -1, -2], None, False),
        ("z", [-2, -1, -2], None, False),
        ("z", [-2, -2, -2], -2, False),
        ("Delivery", [-2, -2, -2], None, False),
    ],
)
def test_a_count_over_two_days_old_is_doubted(heading, days, count, is_doubted):
    found, roles = read({"Stock": A, "w": "p p p", heading: dates(days)})
    assert (found.counted, bool(doubts(roles))) == (count and (heading, MONDAY + count), is_doubted)


# Expiry


def test_which_headings_name_lots():
    found = [has_lots(roles_of({name: "p"})) for name in ("Batch", "Batch size", "z")]
    assert found == [True, False, False]


@pytest.mark.parametrize(
    ("heading", "values", "is_doubted"),
    [("z", dates([46]), True), ("z", dates([45]), False), ("Delivery", dates([46]), False)],
)
def test_unknown_dates_far_ahead_may_be_the_expiry_of_lots(heading, values, is_doubted):
    roles, rows = keyed({"Lot": "p", heading: values, "w": "49000"})
    same(expiry_of_rows(roles, rows, catalogue_of("a")), [NAN])
    assert bool(doubts(roles)) is is_doubted


def test_a_month_of_expiry_lasts_to_its_end():
    roles, rows = keyed({"z": "07/2025 _ 02/2026"}, {"expiry": "z"})
    same(expiry_of_rows(roles, rows, catalogue_of()), [day("2025-07-31"), NAN, day("2026-02-28")])
    assert "expired" not in said(roles)


@pytest.mark.parametrize(
    ("more", "given", "is_doubted"),
    [
        ({}, {}, True),
        ({}, {"expiry": "Expiry"}, False),
        ({"Lot": "p q"}, {}, False),
        ({"item": "a a"}, {}, False),
    ],
)
def test_an_expired_item_is_doubted_unless_its_rows_are_lots(more, given, is_doubted):
    roles, rows = keyed({"Expiry": dates([-1, 0])} | more, given)
    expiry_of_rows(roles, rows, catalogue_of("a b"))
    assert "stock of 'a' has expired" in said(roles)
    assert bool(doubts(roles)) is is_doubted


def test_notes_name_the_first_five_items():
    columns = {"item": words(6), "Stock": [-1] * 6, "Expiry": dates([-1] * 6)}
    _, roles = read(columns, catalogue=catalogue_of(words(12)))
    assert said(roles).count("' and 1 more") == 3


def test_a_count_has_no_date_if_the_sales_have_none():
    roles, rows = keyed({"Counted": dates([-4])})
    assert sold_since_the_count(roles, rows, Catalogue(history([5], "period", 1)))[1] is None
