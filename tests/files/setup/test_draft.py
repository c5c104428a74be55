"""A shop's settings while they are being found, the open questions, and the totals shown."""

import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from jaxinv import InputError
from jaxinv.files.formats._notes import Answer, doubt
from jaxinv.files.formats._unclear import RefusalError
from jaxinv.files.infer._units import NoSizeError
from jaxinv.files.setup import _draft
from jaxinv.files.setup._draft import Draft, Question, open_questions, pinned
from jaxinv.files.setup._recognition import Export, exports_in
from jaxinv.files.setup._toml import lines_of
from jaxinv.files.setup._totals import totals_of
from tests.files.builders import columns_of, dates, words

D0, D1, D2, D3 = dates(range(4))
SALES = f"date,item,qty\n{D0},tea,3\n{D1},jam,4\n{D2},tea,2\n{D3},jam,5"


def export(name, kind="sales", points=2, sheet=None, headings="a b c", fault=""):
    columns = columns_of(dict.fromkeys(headings.split(), "p"))
    return Export(Path(name), sheet, columns, {kind: points}, fault)


def draft_in(folder, **files):
    for name, text in ({"sales": SALES} | files).items():
        (folder / f"{name}.csv").write_text(text)
    return Draft.of(exports_in(folder), {})


@pytest.mark.parametrize(
    ("exports", "chosen"),
    [
        ([export("a", "stock", 1)], [0]),
        ([export("a", "stock", 1.9), export("b", "stock")], [1]),
        ([export("a", "stock"), export("b", "stock")], []),
        ([export("a"), export("b", headings="a b d")], [0, 1]),
        ([export("a"), export("b", headings="a d c")], []),
        ([export("a", sheet="May"), export("a", sheet="June")], [0, 1]),
        ([export("a", sheet="May"), export("b", sheet="June")], []),
        ([export("a", sheet="May"), export("a", sheet="Other")], []),
        ([export("a"), export("a", sheet="May")], []),
    ],
)
def test_a_table_is_chosen_if_one_export_is_clearly_it_or_all_are_sales_alike(exports, chosen):
    found = Draft.of(exports, {}).chosen
    assert [exports.index(each) for kind in found for each in found[kind]] == chosen


@pytest.mark.parametrize(
    ("chosen", "others", "written"),
    [
        ("s_1.csv", "", "s_1.csv"),
        ("s_1.csv s_2025-06.csv", "", "s_*.csv"),
        ("s_1.csv s_2.csv", "s_old.csv", ["s_1.csv", "s_2.csv"]),
        ("s_1.csv t_2.csv", "", ["s_1.csv", "t_2.csv"]),
        ("s_1.csv s_2.csv s_x3.csv", "", ["s_1.csv", "s_2.csv", "s_x3.csv"]),
        ("1.csv 2.csv", "", ["1.csv", "2.csv"]),
    ],
)
def test_several_files_are_a_pattern_if_it_fits_just_them(tmp_path, chosen, others, written):
    for name in f"{chosen} {others}".split():
        (tmp_path / name).write_text("")
    draft = Draft.of([export(tmp_path / name) for name in chosen.split()], {})
    assert tomllib.loads(draft.text([])) == {"sales": written}


def test_a_choice_is_written_as_dotted_keys():
    choice = {"columns": {"item": "A b"}, "ignore": ("A b",), "sheet": "May", "by_store": True}
    assert list(lines_of("sales", choice)) == [
        'column.sales.item = "A b"',
        'ignore.sales."A b" = true',
        'read-as.sales.sheet = "May"',
        "by-store = true",
    ]


@pytest.mark.parametrize(("sheets", "written"), [(["May"], True), (["May", "June"], False)])
def test_a_single_sheet_is_named(sheets, written):
    text = Draft.of([export("a", sheet=name) for name in sheets], {}).text([])
    assert ("read-as.sales.sheet" in text) is written


def test_an_open_question_is_a_comment_and_an_unknown_file_stops_a_plan():
    draft = Draft.of([export("a", "stock"), export("b", "stock")], {"budget": 5})
    size = _draft._of_refusal(draft, NoSizeError("boxes", "stock", "Box"))
    text = draft.text([list(_draft._which_export(draft))[1], size])
    assert tomllib.loads(text) == {"budget": 5, "needs": {"stock": True}}
    assert text.endswith(
        "# QUESTION: boxes. How many pieces is 'Box'?\n# Such as:\n#   read-as.stock.Box = 3\n"
    )
    assert '# If it is b:\n#   stock = "b"\n' in text


def test_any_export_may_be_the_sales_and_any_other_table_may_be_none():
    exports = [export("a", "stock"), export("b", "stock"), export("c", "stock", 0)]
    exports += [export("d", "stock", 0, fault="bad"), export("e", "stock", 0)]
    draft = Draft.of(exports, {}).without(exports[4:])
    reading, (sales, stock) = open_questions(draft)
    assert (reading, [each.text for each in sales.options]) == (
        None,
        ["it is a", "it is b", "it is c"],
    )
    assert [each.text for each in stock.options] == ["it is a", "it is b", "there is none"]
    assert stock.options[-1].draft.passed_over == ("e", "a", "b")
    (only,) = open_questions(Draft.of([], {}))[1]
    assert only.text == "no file in the folder can be read as sales"


def test_only_those_that_may_be_sales_are_offered_if_there_are_any():
    draft = Draft.of([export("a"), export("b", headings="d"), export("c", points=0)], {})
    assert [each.text for each in open_questions(draft)[1][0].options] == ["it is a", "it is b"]


@pytest.mark.parametrize(
    ("text", "is_asked"),
    [("z,w\n3,tea", True), ("z,w\n7,3", True), ("z,w\n3,7", False), ("z,w\noil,3", False)],
)
def test_an_export_with_the_items_and_no_telling_headings_is_asked_about(tmp_path, text, is_asked):
    draft = draft_in(tmp_path, sales=SALES.replace("jam", "7"), other=text)
    questions = open_questions(draft)[1]
    assert [each.text for each in questions] == [
        "other.csv has your items. Which table is it?"
    ] * is_asked
    if is_asked:
        assert open_questions(questions[0].options[-1].draft)[1] == []


def test_a_table_that_cannot_be_read_offers_its_readings_or_to_do_without():
    draft = Draft.of([export("a"), export("b", "stock")], {})
    error = RefusalError("why\nRun it again, adding this", "stock", [{"sheet": "May"}])
    question = _draft._of_refusal(draft, error)
    offered = ["it is --stock-sheet 'May'", "you can do without it"]
    assert (question.text, [each.text for each in question.options]) == ("why", offered)
    assert list(question.options[1].draft.chosen) == ["sales"]
    assert _draft._of_refusal(draft, InputError("why")) == Question("why", [])


def test_a_location_that_sells_nothing_may_be_the_warehouse(tmp_path):
    sales = f"date,store,item,qty\n{D0},Kew,tea,3\n{D1},Kew,tea,4"
    draft = draft_in(tmp_path, sales=sales, stock="store,item,on hand\nKew,tea,3\nHub,tea,9")
    first = open_questions(draft)[1][0].options[0]
    assert (first.text, first.draft.settings) == ("'Hub' feeds the stores", {"warehouse": "Hub"})
    answers = [Answer("", {"read_as": {"Hub": "Kew"}})]
    assert _draft._possible_warehouse(first.draft, doubt("--warehouse", "stock", answers)) is None
    assert _draft._possible_warehouse(draft, doubt("why", "stock", answers)) is None


def test_what_was_found_is_pinned_unless_it_is_in_doubt(tmp_path):
    sales = "date,item,qty\n13/06/2025,tea,3\n14/06/2025,jam,4"
    stock = "item,on hand,cost,z\ntea,3,2,3.5\njam,4,3,4.5"
    draft = draft_in(tmp_path, sales=sales, stock=stock, open="item,qty,eta\ntea,5,17/06/2025")
    found = pinned(draft, *open_questions(draft)).choices
    assert found["sales"] == {"columns": {"item": "item", "sales": "qty"}}
    assert found["stock"] == {
        "columns": {"item": "item", "on_hand": "on hand", "unit_cost": "cost"}
    }
    assert found["open-orders"]["date_format"] == "%d/%m/%Y"


def test_a_table_keeps_only_the_pins_with_which_it_reads_as_before(tmp_path):
    draft = draft_in(tmp_path, stock="item,on hand,z\ntea,3,8\njam,4,9")
    reading, _ = open_questions(draft)
    (note,) = (each for each in reading.notes if "on hand from" in each)
    note.choice = {"columns": {"on_hand": "z"}}
    assert list(pinned(draft, reading, []).choices) == ["sales"]


@pytest.fixture(scope="module")
def reading(tmp_path_factory):
    early, earlier = dates([-5, -9])
    return draft_in(
        tmp_path_factory.mktemp("shop"),
        stock="item,on hand\ntea,3\njam,4",
        products="item,supplier,unit cost\ntea,Acme,2.5\njam,Bolt,10",
        open=f"item,qty,eta\ntea,6,{D3}",
        receipts=f"item,placed,received\ntea,{earlier},{early}\njam,{earlier},{D0}",
    ).read()


@pytest.mark.parametrize(
    ("kind", "totals"),
    [
        ("sales", f"14 units in 2 items × 4 days, {D0} to {D3}; jam sold most, 9 units"),
        ("stock", "7 units on hand, worth 47.50"),
        ("products", "each item's unit cost, supplier"),
        ("open-orders", "6 units counted on to come"),
        ("suppliers", "Acme, Bolt"),
        ("receipts", "2 orders, which usually took 6.5 days"),
    ],
)
def test_the_totals_of_each_table(reading, kind, totals):
    assert totals_of(kind, reading) == totals


def test_the_totals_of_bare_products_and_of_many_suppliers(reading):
    def totals(kind, **parts):
        return totals_of(kind, reading._replace(contents=reading.contents._replace(**parts)))

    stock, suppliers, *_ = reading.contents
    assert totals("products", stock=replace(stock, terms={}, supplier=None)) == "each item's name"
    for count, more in ((5, ""), (6, ", …")):
        many = suppliers._replace(names=["", *words(count)])
        assert totals("suppliers", suppliers=many) == ", ".join(words(5)) + more


def test_an_export_of_a_known_kind_is_asked_about_only_as_that(tmp_path):
    draft = draft_in(tmp_path, a="item,on hand\ntea,3", b="item,on hand\ntea,4")
    assert [each.text for each in open_questions(draft)[1]] == ["which file is the stock table?"]
