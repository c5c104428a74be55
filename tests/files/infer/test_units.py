"""The unit of a column's numbers: by its heading, a column of units, or the user's word."""

import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.files.infer import _units as units
from tests.files.builders import NAN, choices, dates, doubts, named, names, roles_of, same, words


def test_an_answer_says_what_it_means():
    assert units.read_as("a", "cases").meaning == "it is in cases"
    assert units.read_as("a", "cases", "why").meaning == "why"


@pytest.mark.parametrize("how", ["many", "0", "-3"])
def test_a_stated_number_is_above_zero(how):
    with pytest.raises(InputError, match="a number above 0"):
        units.stated_number(roles_of({"a": "1"}, read_as={"Box": how}), "box")


@pytest.mark.parametrize(
    ("heading", "qualifier"),
    [
        ("Qty (dozen)", ""),
        ("Qty (ea promo)", ""),
        ("Qty (ea safety)", ""),
        ("Lead (ea wks)", ""),
        ("Lead (ea business)", ""),
        ("Qty (ea 7)", ""),
        ("Qty (best before)", ""),
        ("Qty (ea xyz)", "ea xyz"),
        ("Qty (pallet)", "pallet"),
        ("Qty (k)", "k"),
    ],
)
def test_what_is_not_understood_in_a_headings_brackets(heading, qualifier):
    assert units.unknown_qualifier(heading) == qualifier


def test_units_of_time():
    texts = "10 working days", "working weeks", "working", "hours", "tea"
    found = ["working day", "week", "working day", "hour", None]
    assert list(map(units.duration_unit, texts)) == found


def test_the_pieces_that_a_unit_names():
    texts = "dozen", "Case of 24", "2 dozen", "Case of 5 kg", "Case 6 x 4", "Size 3"
    same(list(map(units._size_in, texts)), [12, 24, NAN, NAN, NAN, NAN])


@pytest.mark.parametrize(
    ("heading", "how", "pack", "pieces", "offered"),
    [
        ("Qty", None, 6, [1, 1], None),
        ("Qty", "2.5", 6, [2.5, 2.5], None),
        ("Cases", "pieces", 6, [1, 1], None),
        ("Cases", "as written", 6, [1, 1], None),
        ("Qty", "cases", 6, [6, 1], None),
        ("Qty", "case units", 6, [6, 1], None),
        ("Dozens", None, 6, [12, 12], None),
        ("Cases", None, 6, [6, 1], None),
        ("Qty (cases)", None, 6, [6, 1], None),
        ("Case qty", None, 6, [1, 1], None),
        ("Cases", None, NAN, [1, 1], ["as written"]),
        ("Qty (xyz)", None, 6, [1, 1], ["cases", "as written"]),
        ("Qty in hundreds", None, NAN, [1, 1], ["100", "as written"]),
        ("Qty (k)", None, NAN, [1, 1], ["1000", "as written"]),
        ("Qty (000)", None, NAN, [1, 1], ["1000", "as written"]),
        ("Qty per 50", None, NAN, [1, 1], ["0.02", "as written"]),
        ("Qty (Soho)", None, NAN, [1, 1], None),
        ("Qty (USD)", None, NAN, [1, 1], None),
    ],
)
def test_the_pieces_that_a_heading_or_the_user_gives(heading, how, pack, pieces, offered):
    columns = {heading: "3 4", "Price (Soho)": "1 1", "Price (k)": "1 1", "Tax (000)": "1 1"}
    roles = roles_of(columns, {"sales": heading}, read_as={"sales": how} if how else {})
    same(units.pieces_by_heading(roles, "sales", np.array([pack, NAN])), pieces)
    assert ([c["read_as"]["sales"] for c in choices(roles)] if doubts(roles) else None) == offered


def test_cases_cannot_be_asked_for_without_their_sizes():
    roles = roles_of({"Qty": "3"}, {"sales": "Qty"}, read_as={"sales": "cases"})
    with pytest.raises(InputError, match="no table has their sizes"):
        units.pieces_by_heading(roles, "sales", np.array([NAN]))


@pytest.mark.parametrize(("heading", "count"), [("MOQ (USD)", 1), ("MOQ (PCS)", 0), ("MOQ", 0)])
def test_a_limit_in_money_is_doubted(heading, count):
    roles = roles_of({heading: "3"}, {"min_order": heading})
    units.pieces_by_heading(roles, "min_order", np.array([NAN]))
    assert len(doubts(roles)) == count


@pytest.mark.parametrize(
    ("heading", "values", "holds"),
    [
        ("UOM", "p q", True),
        ("UOM", "3 4", False),
        ("UOM", "yes no", False),
        ("UOM", dates([0]), False),
        ("UOM", words(60), True),
        ("UOM", words(61), False),
        ("Unit type", "p q", True),
        ("Order unit", "p q", False),
        ("Order unit", "p box", True),
        ("Order unit", ["a very big box"], True),
        ("Order unit", ["a very very big box"], False),
        ("a", ["each", "Case of 24", ""], True),
        ("Variant", "each box", True),
        ("Brand", "each box", False),
        ("a", "each p", False),
        ("a", [f"box of {size}" for size in range(13)], False),
    ],
)
def test_which_columns_hold_units(heading, values, holds):
    roles = roles_of({heading: values})
    units.find_unit(roles)
    assert ("unit" in roles) is holds


@pytest.mark.parametrize(
    ("kind", "given", "unit", "free"),
    [
        ("sales", {}, "Purchase UOM", ["a"]),
        ("stock", {}, "UOM", ["a", "Purchase UOM"]),
        ("sales", {"unit": "a"}, "a", ["Purchase UOM", "UOM"]),
    ],
)
def test_the_first_column_headed_as_units_wins(kind, given, unit, free):
    columns = {"a": "each box", "Purchase UOM": "box box", "UOM": "each each"}
    roles = roles_of(columns, given, kind=kind)
    units.find_unit(roles)
    assert (named(roles, "unit"), names(roles.free())) == (unit, free)


def test_the_column_of_conversion_factors():
    others = {"a": "3", "Conversion": "p", "Price factor": "3", "Factor": "6"}
    assert units.column_of_sizes(roles_of(others)).name == "Factor"


def test_a_rows_pieces_come_from_its_unit_then_a_factor_then_the_pack():
    columns = {
        "UOM": ["dozen", "box", "box", "box", "each", "Roll", "Kolli", "box"],
        "Factor": [5, 0.5, 0, "", "", 7, "", ""],
    }
    roles = roles_of(columns, {"unit": "UOM"}, read_as={"roll": "30", "kolli": "cases"})
    pieces, unsized = units.pieces_by_row(roles, np.array([6, 6, 6, 0, 6, 6, 8, 1.0]))
    same(pieces, [12, 0.5, 6, 1, 1, 30, 8, 1])
    assert np.flatnonzero(unsized).tolist() == [3]
