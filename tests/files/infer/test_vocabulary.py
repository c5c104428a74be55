"""The words of headings and cells, and what they are taken to mean."""

import pytest

from jaxinv import InputError
from jaxinv.files.infer import _names as names
from jaxinv.files.infer import _vocabulary as vocabulary


def test_names_are_numbered_with_those_abbreviations_that_have_one_meaning(monkeypatch):
    languages = [{"days": "marchy"}, {"days": "solaris solo/marx"}, {"days": "so1 so2 sola"}]
    monkeypatch.setattr(vocabulary, "_LANGUAGES", languages)
    english = {"mar": 1, "marc": 1, "marchy": 1}
    whole = {"solaris": 1, "solo": 2, "marx": 2, "so1": 1, "so2": 2, "sola": 3}
    assert vocabulary._numbered("days", 3) == english | whole
    monkeypatch.setattr(vocabulary, "_LANGUAGES", [{}, {"days": "ab lundis"}, {"days": "c luna"}])
    expected = {"ab": 1, "c": 1, "lun": 2, "lund": 2, "lundis": 2, "luna": 2}
    assert vocabulary._numbered("days", 3) == expected


@pytest.mark.parametrize(
    ("word", "parts"),
    [
        ("stock", ("stock",)),
        ("poqty", ("po", "qty")),
        ("sqty", ()),
        ("leadsqty", ("lead", "qty")),
        ("stockqtymin", ("stock", "qty", "min")),
        ("stockxyz", ()),
        ("qty" * 13, ("qty",) * 13),
        ("qty" * 14, ()),
    ],
)
def test_a_compound_is_split_into_known_words(word, parts):
    assert vocabulary._parts_of(word) == parts


@pytest.mark.parametrize(
    ("heading", "concepts"),
    [
        ("In stock 2025", {"hand"}),
        ("Qty on SO", {"quantity", "committed"}),
        ("Qty best before", {"quantity", "expiry"}),
        ("Stock xyz", {"stock", "unknown"}),
        ("Receipt s", {"received", "filler"}),
    ],
)
def test_the_concepts_of_a_heading(heading, concepts):
    assert vocabulary.concepts_of(heading) >= concepts
    assert ("unknown" in vocabulary.concepts_of(heading)) == ("unknown" in concepts)


@pytest.mark.parametrize(
    ("cell", "meaning", "has", "only"),
    [
        ("Voided order 7", "void", True, True),
        ("Void fill", "void", True, False),
        ("Fill void", "void", True, False),
        ("Purchases", "moved", True, True),
        ("The write-off", "moved", True, True),
        ("Write-off pile", "moved", True, False),
        ("Big write-off", "moved", True, False),
        ("Item end of life", "discontinued", True, True),
        ("End of life item", "discontinued", True, True),
        ("End of life care", "discontinued", True, False),
        ("The order", "void", False, False),
        ("Avoid", "void", False, False),
    ],
)
def test_a_cell_has_a_meaning_or_nothing_but_that(cell, meaning, has, only):
    assert (vocabulary.has_word(cell, meaning), vocabulary.only_says(cell, meaning)) == (has, only)


def test_a_heading_has_nothing_but_a_meaning():
    found = [vocabulary.only_mentions(h, "active") for h in ("Is active", "Promo active", "Is")]
    assert found == [True, False, False]


@pytest.mark.parametrize(
    ("cell", "says"),
    [
        ("Cancelled by shop", True),
        ("Cancelled by the shop", False),
        ("Cancelled (no show at all)", True),
        ("Not cancelled", False),
        ("Partly cancelled", False),
        ("Paid", False),
    ],
)
def test_a_status_is_short_whole_and_not_negated(cell, says):
    assert vocabulary.says(cell, "void") is says


def test_the_kinds_of_a_heading():
    assert names.kinds_of("Sales $") == {"sales", "money"}
    weather = "Rain (mm)", "Daily rain", "Out (°C)", "Rain coat", "Daily", "Coat (rain)"
    assert [names.is_only(each, "condition") for each in weather] == [True] * 3 + [False] * 3
    assert not names.is_only("Out (°C)", "money")


@pytest.mark.parametrize(
    ("heading", "role"),
    [
        ("Units_Sold", "sales"),
        ("Lead time in days", "lead_time"),
        ("Holding cost per year", "holding"),
        ("Lead time in", None),
        ("Sales per week", None),
    ],
)
def test_the_role_that_a_whole_heading_names(heading, role):
    assert names.role_of(heading) == role


def test_a_column_is_found_by_its_number_or_its_nearest_spelling():
    headings = ["qty", "Qty", "Unit price", "#1"]
    wanted = "#2", "#4", "#1", " Qty", "UNIT_PRICE"
    assert [names.locate(headings, each) for each in wanted] == [1, 3, 3, 1, 2]
    for each, message in (("#5", "but only 4"), ("QTY", "several columns")):
        with pytest.raises(InputError, match=message):
            names.locate(headings, each)


def test_the_cost_of_a_sell_out_is_no_sell_out():
    assert names.tells_of_sell_outs("Hours out of stock")
    assert not names.tells_of_sell_outs("Stockout cost")
