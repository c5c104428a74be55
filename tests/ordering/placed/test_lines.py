"""Lines of orders: reading them from rows, replacing them in the record, and exporting them."""

import pandas as pd
import pytest

from jaxinv.base._inputs import InputError
from jaxinv.files.tables._rows import Row
from jaxinv.ordering.placed._exports import ErpDefaults, write_export
from jaxinv.ordering.placed._lines import (
    _is_spelling_of,
    frame_of,
    keyed_names,
    line_of,
    with_order_of_dates,
)
from jaxinv.ordering.placed._place import Placing, add_to_record
from jaxinv.ordering.placed._record import is_another_table, read_record, write_record
from jaxinv.ordering.placed._sent import PLANNED, read_sent
from tests.ordering.by_hand import day, line


@pytest.mark.parametrize(
    ("cell", "name", "is_it"),
    [
        ("42", "0042", True),
        ("Green tea", "green_tea", True),
        ("tea", "jam", False),
        ("M?sli", "Müsli", True),
        ("M?sl", "Müsli", False),
        ("Mösli", "Mãsli", False),
        ("5.01E+12", "5012345678900", True),
        ("5,09E+12", "5012345678900", False),
        ("5012345678901", "5012345678900", False),
        ("1234567890123450000", "1234567890123456789", True),
        ("03-Jan", "1-3", True),
        ("03-Jan", "tea", False),
        ("tea", "1-3", False),
    ],
)
def test_a_name_is_known_after_a_spreadsheet_has_changed_it(cell, name, is_it):
    assert _is_spelling_of(cell, name) == is_it


def row(**cells):
    return Row("row 2", cells, ".", None)


def test_a_key_counts_only_if_both_the_store_and_the_item_fit_it():
    key, names = line(5, store="x").key, ["xa", "xb", "ya"]
    assert [keyed_names(row(key=key, store=store, item=item)) for store, item in names] == [
        ("x", "a"),
        None,
        None,
    ]


def test_a_key_does_not_overrule_dates_that_show_their_own_order():
    known = row(ordered_on="02/03/2026", key=line(5).key)._replace(day_first=False)
    assert with_order_of_dates([known]) == [known]


def test_a_line_has_its_day_from_its_number_and_keeps_the_users_columns():
    found = line_of(row(item="a", due="2026-03-12", number="PO-260303-01", note="x", value="9"), 5)
    assert (found.ordered_on, found.due, found.others) == (day(1), day(10), {"note": "x"})
    dated = row(item="a", due="2026-03-12", number="PO-260303-01", ordered_on="2026-03-02")
    assert line_of(dated, 5).ordered_on == day(0)


@pytest.mark.parametrize(
    ("text", "day_first"),
    [("02/03/2026", True), ("03/02/2026", False), ("04/05/2026", None), ("2026-03-02", None)],
)
def test_a_key_shows_whether_the_day_or_the_month_comes_first(text, day_first):
    (found,) = with_order_of_dates([row(ordered_on=text, key=line(5).key)])
    assert (found.day_first, with_order_of_dates([])) == (day_first, [])


@pytest.mark.parametrize(
    ("old", "new", "left"),
    [
        (line(5, number="A", item="b"), line(7, number="A"), [7]),
        (line(5, number="A"), line(7, number="B"), [5, 7]),
        (line(5, number="A"), line(0.5), [0.5]),
        (line(5, number="A"), line(0), []),
        (line(5), line(7, number="B"), [7]),
        (line(5), line(0, number="B"), [5]),
        (line(5), line(7, due=11), [5, 7]),
    ],
)
def test_an_order_replaces_its_number_and_a_line_without_one_its_item_and_date(
    old, new, left, tmp_path
):
    write_record([old], tmp_path / "placed.csv")
    found = add_to_record([new], tmp_path / "placed.csv")
    assert [each.order for each in read_record(tmp_path / "placed.csv")] == left
    assert found.others == ["A"] * (old.number + new.number == "AB")


def test_only_the_other_orders_of_the_same_day_are_pointed_out(tmp_path):
    write_record([line(5, number="A"), line(5, ordered=-1, number="B")], tmp_path / "placed.csv")
    assert add_to_record([line(5, number="C")], tmp_path / "placed.csv").others == ["A"]


def test_a_note_names_five_of_the_lines_that_were_cut():
    old = [line(5, item=name) for name in "abcdefgh"]
    assert Placing(old, old, []).notes() == []
    (note,) = Placing([line(2), line(9, item="b")], old, []).notes()
    assert "cuts a from 5 to 2, c from 5 to 0, " in note
    assert note.endswith("f from 5 to 0 and 2 more")
    assert Placing([], old[:5], []).notes()[0].endswith("e from 5 to 0")


def test_the_lines_that_were_placed_have_their_value_and_any_store():
    frames = [
        Placing([line(5, unit_cost=3, store=store)], [], []).to_frame() for store in ("", "x")
    ]
    assert [("store" in each, each["value"][0]) for each in frames] == [(False, 15), (True, 15)]


def test_a_record_is_told_from_another_table(tmp_path):
    write_record([line(5)], tmp_path / "placed.csv")
    (tmp_path / "sales.csv").write_text("item,sales\na,5\n")
    found = [is_another_table(tmp_path / f"{name}.csv") for name in ("placed", "sales", "none")]
    assert found == [False, True, False]


def test_an_import_file_has_only_purchases_and_the_defaults_that_are_given(tmp_path):
    def exported(*defaults):
        write_export(lines, tmp_path / "orders.csv", "erpnext", ErpDefaults(*defaults))
        table = pd.read_csv(tmp_path / "orders.csv", keep_default_na=False)
        return table.iloc[:, [0, 3, 4, 5, 9, 10]].to_numpy().tolist()

    mill = {"supplier": "Mill", "number": "PO-1", "store": "x"}
    lines = [line(0.5, **mill), line(3, code="B2", **mill), line(0, **mill), line(4, number="TR-1")]
    assert exported() == [
        ["PUR-ORD-.YYYY.-", "", "", "a", "Nos", "x"],
        ["", "", "", "B2", "Nos", "x"],
    ]
    assert exported("Larder", "EUR", "S", "kg", "W")[0] == ["S", "Larder", "EUR", "a", "kg", "W"]


def test_odoo_knows_an_item_by_its_code_if_it_has_one(tmp_path):
    lines = [line(3, supplier="Mill"), line(3, supplier="Mill", code="B2")]
    write_export(lines, tmp_path / "orders.csv", "odoo", ErpDefaults())
    assert pd.read_csv(tmp_path / "orders.csv")["order_line/product_id"].tolist() == ["a", "B2"]


PLAN = [
    line(5, number="PO-260302-01", supplier="Mill", unit_cost=2),
    line(0.5, item="b", number="PO-260302-01", supplier="Mill"),
    line(0, 12, item="c", number="PO-260302-02", supplier="Farm"),
]


def test_a_table_of_a_plan_may_change_a_cost_a_date_or_a_supplier():
    table = pd.DataFrame({"item": [*"abc"], "order": 9, "supplier": ["Farm", "Yard", ""]})
    table = table.assign(unit_cost=[None, 4, None], due=["", "2026-03-20", ""])
    table.attrs[PLANNED] = frame_of(PLAN).to_csv(index=False)
    first, second, third = read_sent(table).lines
    assert (first.number, first.unit_cost, first.due) == ("PO-260302-02", 2, day(10))
    assert (second.number, second.unit_cost, second.due, third.supplier) == ("", 4, day(18), "Farm")


def of_plan(lines, **columns):
    table = pd.DataFrame(columns)
    table.attrs[PLANNED] = frame_of(lines).to_csv(index=False)
    return read_sent(table, pytest.fail).lines


def test_a_plans_line_keeps_its_suppliers_spelling_and_must_be_of_its_own_store():
    assert of_plan(PLAN, item=["a"], order=9, supplier="MILL")[0].supplier == "Mill"
    with pytest.raises(InputError, match="never planned for the store 'y'"):
        of_plan([line(5, store="x"), line(5, store="y", item="b")], item=["a"], order=9, store="y")


def test_a_table_with_keys_needs_no_shop_and_an_item_may_be_called_total():
    table = frame_of([line(5, item="Total", number="PO-1")])[
        ["item", "order", "due", "number", "key"]
    ]
    (found,) = read_sent(table, pytest.fail).lines
    assert (found.item, found.number) == ("Total", "PO-1")


def test_a_plain_tables_names_are_those_of_the_shop():
    table = pd.DataFrame({"item": ["A", "Total"], "order": 9, "due": ["2026-03-20", ""]})
    (found,) = read_sent(table, lambda: lambda store, item: ("x", item.lower())).lines
    assert (found.store, found.item) == ("x", "a")
    with pytest.raises(InputError, match="was never planned: check"):
        read_sent(table, lambda: lambda store, item: None)
    with pytest.raises(InputError, match="needs a column order"):
        read_sent(table.rename(columns={"order": "units"}))
