"""The flags that say how a table is read, as they are typed and as a config has them."""

from types import SimpleNamespace

import pytest

import jaxinv as ji
from jaxinv.cli._earlier import _parts, _still_fits
from jaxinv.cli.commands._refute import claim_in
from jaxinv.cli.flags._overrides import _parsed, texts_of


@pytest.mark.parametrize(
    ("name", "text", "choice"),
    [
        ("column", "stock.item=Art. No=1", {"columns": {"item": "Art. No=1"}}),
        ("where", 'stock.Status=OK, "a,b"', {"where": {"Status": ("OK", "a,b")}}),
        ("where", "stock.Status=", {"where": {"Status": ("",)}}),
        ("ignore", "stock.a=b", {"ignore": ("a=b",)}),
        ("read_as", "stock.sheet=Two", {"sheet": "Two"}),
        ("where", "stock.sheet=Two", {"where": {"sheet": ("Two",)}}),
        ("read_as", "stock.on_hand=cases", {"read_as": {"on_hand": "cases"}}),
    ],
)
def test_a_typed_value_is_a_choice_for_its_table(name, text, choice):
    assert _parsed(name, text) == ("stock", choice)


@pytest.mark.parametrize(
    ("name", "text"), [("ignore", "stock"), ("column", "stock.=a"), ("column", "stock.item")]
)
def test_a_value_that_lacks_a_part_is_shown_its_form(name, text):
    with pytest.raises(ji.InputError, match=rf"--{name} must be TABLE\."):
        _parsed(name, text)


@pytest.mark.parametrize(
    ("name", "given", "choice"),
    [
        ("where", {"a=b": ["x,y", 2]}, {"where": {"a=b": ("x,y", "2")}}),
        ("expect", {"Status": "OK"}, {"expect": {"Status": ("OK",)}}),
        ("ignore", {"Old": True, "New": False}, {"ignore": ("Old",)}),
        ("ignore", "Old", {"ignore": ("Old",)}),
    ],
)
def test_a_configs_table_says_what_the_flag_would(name, given, choice):
    (text,) = texts_of(name, {"open_orders": given})
    assert _parsed(name, text) == ("open-orders", choice)


@pytest.mark.parametrize("given", [{"item": ["a"]}, {"item": {"a": 1}}, "item"])
def test_a_column_has_one_heading(given):
    with pytest.raises(ji.InputError, match="cannot be"):
        list(texts_of("column", {"stock": given}))


def test_all_that_is_said_of_one_columns_values_is_kept_or_dropped_together():
    of_status = {"where": {"Status": ("OK",)}, "expect": {"Status": ("OK", "Old")}}
    choice = of_status | {"ignore": ("Status", "Note"), "columns": {"item": "No"}}
    assert list(_parts(choice | {"sheet": "Two", "period": "week"})) == [
        ("Status", of_status | {"ignore": ("Status",)}),
        ("No", {"columns": {"item": "No"}}),
        ("Note", {"ignore": ("Note",)}),
        (None, {"period": "week"}),
    ]


@pytest.mark.parametrize(
    ("spec", "words"),
    [("own.py:", "FILE.py:NAME"), ("own:f", "FILE.py:NAME"), ("own.py:three", "no function")],
)
def test_a_claim_must_be_a_function_in_a_python_file(spec, words, tmp_path):
    (tmp_path / "own.py").write_text("three = 3")
    with pytest.raises(ji.InputError, match=words):
        claim_in(f"{tmp_path}/{spec}")


@pytest.mark.parametrize(
    ("heading", "part", "fits"),
    [
        ("Status", {"where": {"Status": ("OK",)}}, True),
        ("Status", {"expect": {"Status": ("OK", "Old", "Gone")}}, True),
        ("Status", {"expect": {"Status": ("OK", "Gone")}}, False),
        ("Colour", {"ignore": ("Colour",)}, False),
    ],
)
def test_an_earlier_choice_fits_while_its_column_is_there_with_no_new_value(heading, part, fits):
    column = SimpleNamespace(name="Status", labels={"ok": "OK", "old": "Old", "": ""})
    draft = SimpleNamespace(chosen={"stock": [SimpleNamespace(columns=[column])]})
    assert _still_fits(draft, "stock", heading, part) == fits
