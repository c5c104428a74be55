"""Which rows of a stock table add up to an item's stock, and in what units."""

import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.files.stock import _parts as parts
from jaxinv.files.stock import _pieces as pieces
from jaxinv.files.stock._discontinued import discontinued_series, doubt_statuses_of_items
from tests.files.builders import (
    NAN,
    choices,
    column,
    dates,
    doubts,
    marked,
    named,
    said,
    same,
    words,
)
from tests.files.stock.builders import catalogue_of, keyed, offered

TODAY = catalogue_of().today


@pytest.mark.parametrize(("more", "asked"), [({}, ["z", "z"]), ({"Bin": "p q p q"}, None)])
def test_scattered_dates_are_unclear_unless_the_rows_are_in_places(more, asked):
    roles, rows = keyed({"item": "a a b b", "z": dates([-1, -2, -3, -4])} | more)
    assert offered(parts.latest_count, roles, rows, TODAY) == asked


def test_rows_that_are_copies_are_kept_if_the_user_says_what_they_are():
    roles, rows = keyed({"item": "a a", "z": "3 3"}, read_as={"rows": "as written"})
    assert len(parts.latest_count(roles, rows, TODAY).keys) == 2


@pytest.mark.parametrize(("second", "kept"), [("Total p", [1]), ("Total Subtotal", [0, 1])])
def test_a_location_called_a_total_is_left_out_unless_all_are(second, kept):
    roles, rows = keyed({"item": "a a", "u": "p q", "z": second, "n": "3 4"})
    parts.without_parents(roles, rows, roles.columns[-1])
    assert (roles.table.rows - 2).tolist() == kept


@pytest.mark.parametrize(
    ("stock", "how", "rows", "is_doubted"),
    [
        ("4 4 5 5", None, [0, 1, 2, 3], True),
        ("4 4 0 0", None, [0, 1, 2, 3], False),
        ("4 4 5 6", None, [0, 1, 2, 3], False),
        ("4 4 5 5", "item total", [0, 2], False),
        ("4 4 5 5", "as written", [0, 1, 2, 3], False),
    ],
)
def test_a_stock_that_two_rows_repeat_may_be_the_items_total(stock, how, rows, is_doubted):
    read_as = {"rows": how} if how else {}
    roles, keys = keyed({"item": "a a b b", "n": stock}, {"on_hand": "n"}, read_as=read_as)
    assert (marked(parts.counted_once(roles, keys)), bool(doubts(roles))) == (rows, is_doubted)


@pytest.mark.parametrize(
    ("heading", "values", "rows"),
    [
        ("Depot", ["Old stock", "Old Town", "Old bin", "Damaged xyz", "Stock"], [0, 3]),
        ("Filiale Nord", ["Old stock", "p"], [0]),
        ("Shop floor", ["Old stock", "p"], [0]),
        ("Our store", ["Old stock", "p"], [0]),
        ("Bin", ["Old stock", *words(99)], [0]),
        ("Bin", ["Old stock", *words(100)], []),
        ("Depot status", ["Old stock", "Not OK"], [1]),
        (
            "z",
            ["Not OK", "Not p", "Not damaged stock", "Reserved", "Reserved xyz", "Safety"],
            [0, 3],
        ),
        ("z", ["Damaged", *words(12)], []),
        ("z", ["Damaged", "3", "4"], []),
        ("Brand", ["Reserved", "Damaged"], [1]),
        ("Brand status", ["Reserved", "Damaged"], [0, 1]),
        ("Sellable", "yes no _", [1]),
        ("Sellable xyz", "yes no _", []),
        ("Safety", "yes no _", []),
        ("Damaged", "yes no _", [0]),
    ],
)
def test_the_rows_that_are_not_for_sale(heading, values, rows):
    assert marked(parts._not_for_sale(column(heading, values))) == rows


def test_the_statuses_that_let_stock_be_sold():
    texts = "Discontinued", "Archived", "OK", "Not OK", "Damaged stock", "p"
    assert [parts._is_for_sale(None, text) for text in texts] == [True] * 3 + [False] * 3


@pytest.mark.parametrize(
    ("columns", "sellable", "asked"),
    [
        ({"Depot": "pp qq pp qq"}, [0, 1, 2, 3], "was added up"),
        ({"Depot": "A1 B2 A1 B2"}, [0, 1, 2, 3], None),
        ({"Depot": "AA1 BB2 AA1 BB2"}, [0, 1, 2, 3], "was added up"),
        ({"Depot": "3 4 3 4"}, [0, 1, 2, 3], None),
        ({"Depot status": "pp qq pp qq"}, [0, 1, 2, 3], "were counted"),
        ({"Bin": "pp qq pp qq"}, [0, 1, 2, 3], None),
        ({"Bin status": "pp qq pp qq"}, [0, 1, 2, 3], "were counted"),
        ({"z": "pp qq pp qq"}, [0, 1, 2, 3], "were counted"),
        ({"z": "ok Damaged ok ok"}, [0, 2, 3], None),
        ({"z": dates([None, None, None, 3])}, [0, 1, 2, 3], None),
        ({"Damaged": "0 1 0 0"}, [0, 2, 3], None),
        ({"z": "0 1 0 0"}, [0, 1, 2, 3], "were counted"),
        ({"z": "pp Damaged qq pp", "item": "a a a a"}, [0, 2, 3], None),
        ({"Status": "Hold Hold ok ok"}, [0, 1, 2, 3], "were counted"),
        ({"Status": "3 3 4 4"}, [0, 1, 2, 3], None),
        ({"z": "Hold Hold ok ok"}, [0, 1, 2, 3], None),
        ({"Status": "Hold Hold ok ok", "Lot": "k1 k2 k3 k4"}, [2, 3], None),
        ({"Status": "pp pp ok ok", "Lot": "k1 k2 k3 k4"}, [0, 1, 2, 3], "were counted"),
    ],
)
def test_what_tells_an_items_rows_apart_is_understood_or_doubted(columns, sellable, asked):
    roles, rows = keyed({"item": "a a b b"} | columns)
    assert marked(parts.sellable_rows(roles, rows)) == sellable
    assert [each.question.endswith(str(asked)) for each in doubts(roles)] == [True] * bool(asked)


@pytest.mark.parametrize(("count", "is_doubted"), [(99, True), (100, False)])
def test_a_hundred_locations_are_bins(count, is_doubted):
    roles, rows = keyed({"item": ["a"] * count, "Depot": words(count)})
    parts.sellable_rows(roles, rows)
    assert bool(doubts(roles)) is is_doubted


# Pieces


def test_a_tables_own_pack_wins_over_an_earlier_one():
    roles, rows = keyed({"p": "1 0 _"}, {"pack": "p"})
    same(pieces.pack_of_rows(roles, rows, catalogue_of(pack=[6, 8, NAN])), [1, 8, NAN])


@pytest.mark.parametrize(
    ("heading", "sizes", "units", "given", "is_doubted"),
    [
        ("Per kolli", "1 6", "kolli q", {}, True),
        ("Antal per kolli", "1 6", "kolli q", {"pack": "Antal per kolli"}, True),
        ("Kolli", "1 6", "kolli q", {}, False),
        ("Per kolli", "0 6", "kolli q", {}, False),
        ("Per kolli", "1.5 6", "kolli q", {}, False),
        ("Per 7", "1 6", "7 8", {}, False),
    ],
)
def test_a_cell_that_ends_a_heading_of_sizes_may_be_a_unit(
    heading, sizes, units, given, is_doubted
):
    roles, rows = keyed({heading: sizes, "z": units}, given)
    same(pieces.pieces_of_rows(roles, rows, catalogue_of("a b")), [1, 1])
    assert bool(doubts(roles)) is is_doubted


CONVERT, IGNORE = {"columns": {"unit": "UOM"}}, {"ignore": ("UOM",)}


@pytest.mark.parametrize(
    ("units", "more", "found", "answers"),
    [
        ("case each", {"Case size": "6 8"}, [6, 1], None),
        ("case each", {"Case size": "1 8"}, [1, 1], None),
        ("case each", {"Case size": "_ 8"}, [1, 1], [IGNORE]),
        ("case each", {"Pack": "6 8"}, [1, 1], [CONVERT, IGNORE]),
        ("case each", {"Pack": "1 8"}, [1, 1], [IGNORE]),
        ("case each", {"Case size": "6 8", "in_packs": True}, [1, 1], [CONVERT, IGNORE]),
        ("case box", {"Case size": "6 8"}, [6, 1], [CONVERT, IGNORE]),
        ("case box", {"Case size": "6 _"}, [6, 1], None),
        ("case box", {"Case size": "6 8", "item": "a a"}, [6, 1], None),
        ("case box", {"Case size": "6 _", "item": "a a"}, [6, 1], [IGNORE]),
        ("box each", {}, [1, 1], None),
        ("box each", {"kind": "open-orders"}, [1, 1], [IGNORE]),
        ("box each", {"kind": "open-orders", "in_packs": True}, [1, 1], None),
        ("kg each", {"kind": "open-orders"}, [1, 1], None),
        ("kg each", {"item": "a a"}, [1, 1], [IGNORE]),
        ("pallet each", {}, [1, 1], [IGNORE]),
        ("zub each", {"Pack": "2 8"}, [1, 1], [{"read_as": {"zub": "cases"}}, IGNORE]),
        ("zub each", {"Pack": "1 8"}, [1, 1], None),
        ("pallet each", {"Pack": "1 8"}, [1, 1], [IGNORE]),
        (
            "zub roll",
            {"Pack": "2 8", "read_as": {"roll": "5"}},
            [1, 5],
            [CONVERT, {"read_as": {"zub": "cases"}}, IGNORE],
        ),
        ("dozen each", {"on_hand": "Qty (pieces)"}, [1, 1], None),
        ("dozen each", {"on_hand": "Cases"}, [1, 1], None),
        ("dozen each", {"on_hand": "Cases", "columns": {"unit": "UOM"}}, [12, 1], None),
    ],
)
def test_only_cases_of_a_known_size_are_converted_unasked(units, more, found, answers):
    held = more.get("on_hand", "Stock")
    packs = {name: more[name] for name in ("Case size", "Pack") if name in more}
    options = {name: more[name] for name in ("kind", "read_as", "columns") if name in more}
    columns = {"item": more.get("item", "a b"), "UOM": units, held: "3 4"} | packs
    roles, rows = keyed(
        columns, {"on_hand": held} | dict(zip(["pack"], packs, strict=False)), **options
    )
    catalogue = catalogue_of(np.unique(columns["item"].split()), _in_packs="in_packs" in more)
    same(pieces.pieces_of_rows(roles, rows, catalogue), found)
    assert (choices(roles) if doubts(roles) else None) == answers
    assert ("turned into pieces" in said(roles)) == (found != [1, 1])


def test_a_named_unit_needs_the_size_of_each_pack():
    roles, rows = keyed({"UOM": "each box"}, columns={"unit": "UOM"})
    with pytest.raises(InputError, match="how many pieces 'box' is"):
        pieces.pieces_of_rows(roles, rows, catalogue_of("a b"))


# Discontinued items

NAMED = {"columns": {"discontinued": "z"}}


@pytest.mark.parametrize(
    ("columns", "options", "stopped"),
    [
        ({"z": "Obsolete Archived p"}, {}, [1, 0, 0]),
        ({"z": "Archived p p"}, {}, None),
        ({"z": "p p p"}, NAMED, [0, 0, 0]),
        ({"z": ["Archived now", "p", "p"]}, NAMED, [1, 0, 0]),
        ({"Status": ["Archived now", "p", "p"]}, {}, [1, 0, 0]),
        ({"Active": ["Archived now", "p", "p"]}, {}, [1, 0, 0]),
        ({"Type": ["Archived now", "Archived", "p"]}, {}, [0, 1, 0]),
        ({"z": "p q p"}, {"read_as": {"q": "discontinued"}}, [0, 1, 0]),
        ({"z": "3 9 3"}, {"read_as": {"9": "discontinued"}}, None),
        ({"Status": "3 9 3"}, {"read_as": {"9": "discontinued"}}, [0, 1, 0]),
        ({"Status": "Obsolete p p", "Lot": "p q r"}, {}, None),
        (
            {"Status": "Obsolete p p", "Lot": "p q r"},
            {"columns": {"discontinued": "Status"}},
            [1, 0, 0],
        ),
        ({"item": "a a b", "z": "Obsolete p Obsolete"}, {}, None),
        ({"item": "a a b", "z": "Obsolete p Obsolete"}, NAMED, [0, 1]),
        ({"item": "a a b", "z": "Obsolete p Obsolete"}, {"kind": "products"}, [0, 1]),
    ],
)
def test_an_item_is_discontinued_if_all_its_rows_say_so(columns, options, stopped):
    found = discontinued_series(*keyed(columns, **options), None)
    assert (found if found is None else found.tolist()) == stopped


def test_an_item_with_no_row_is_not_discontinued():
    roles, rows = keyed({"z": "Obsolete"})
    same(discontinued_series(roles, rows._replace(of_series=np.arange(2)), None), [1, 0])


@pytest.mark.parametrize(("headings", "pin"), [("z", NAMED), ("zw", {})])
def test_only_a_single_column_of_discontinued_items_is_pinned(headings, pin):
    roles, rows = keyed(dict.fromkeys(headings, "Obsolete p"))
    discontinued_series(roles, rows, None)
    assert (roles.table.notes[0].choice, named(roles, "discontinued")) == (pin, None)


@pytest.mark.parametrize(
    ("largest", "stopped"), [([0, NAN, 5], [1, 0, 0]), ([0, 1, 5], None), ([1, NAN, 5], None)]
)
def test_a_largest_order_of_zero_stops_an_item_if_others_have_none(largest, stopped):
    found = discontinued_series(*keyed({"z": "p p p"}), np.array(largest))
    assert (found if found is None else found.tolist()) == stopped


@pytest.mark.parametrize(
    ("heading", "values", "asked"),
    [
        ("Active", ["OK", "", "Not OK", "p", "p"], ["Not OK", "p"]),
        ("Status", ["OK", "", "p"], ["p"]),
        ("Active", "OK _ OK", []),
        ("Active", "p p p", []),
        ("Active", words(13), []),
        ("z", "OK p p", []),
    ],
)
def test_an_unknown_status_of_an_item_is_doubted(heading, values, asked):
    roles, rows = keyed({heading: values})
    discontinued_series(roles, rows, None)
    doubt_statuses_of_items(roles)
    answers = [answer.choice for each in doubts(roles) for answer in each.answers[:-1]]
    assert answers == [{"read_as": {word: "discontinued"}} for word in asked]
