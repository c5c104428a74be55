"""The same overrides for every kind of table."""

import pandas as pd
import pytest
import xlsxwriter

import jaxinv as ji
from jaxinv.files.stock._shop_tables import Tables
from tests.files.shops import ITEMS, LINES, SALES, UNITS, day, stock, table, totals


def disguised(frame, **options):
    """With headings that say nothing, and rows that do not count."""
    columns = {name: f"k{place}" for place, name in enumerate(frame)}
    both = pd.concat([frame.assign(Tila="on, kyllä"), frame.assign(Tila="ei")])
    where = {"Tila": ["ON, kyllä"]}
    return ji.Table(both.rename(columns=columns), columns=columns, where=where, **options)


def test_all_six_tables_can_be_named_and_filtered():
    assert ji.read_sales(disguised(LINES), strict=True).sales.tolist() == UNITS.tolist()
    suppliers = pd.DataFrame({"supplier": ["Mill"], "lead_time": 2, "order_days": "Tue"})
    past = {"ordered_on": day(-20), "received_on": day(-14), "ordered": 10, "received": 8}
    found = Tables(
        disguised(table({"on_hand": [1, 2, 3], "owed": [0, 0, 1]})),
        disguised(table({"supplier": "Mill", "unit_cost": 2.5, "pack": 6})),
        disguised(table({"quantity": 2, "due": day(3)}), read_as={"quantity": "cases"}),
        disguised(suppliers, read_as={"lead_time": "weeks"}),
        disguised(table(past)),
    ).read(SALES, None)
    assert (found.stock.on_hand.tolist(), found.stock.owed.tolist()) == ([1, 2, 3], [0, 0, 1])
    assert found.stock.due[:, 3].tolist() == found.stock.on_order.tolist() == [12] * 3
    assert (found.suppliers.lead_time[1], found.suppliers.order_days[1].argmax()) == (14, 1)
    assert (found.receipts.received_on - found.receipts.ordered_on).tolist() == [6] * 3
    assert found.receipts.share.tolist() == [0.8] * 3


def test_each_table_has_its_own_format(tmp_path):
    (tmp_path / "o.csv").write_bytes("item;qty;due;é\nWICK-10;1.200;03/06/2025;".encode("cp1250"))
    orders = ji.Table(tmp_path / "o.csv", encoding="cp1250", decimal=",", date_format="%d/%m/%Y")
    assert stock(open_orders=orders).due[0, 1] == 1200


def test_rows_can_be_barred_and_a_column_named_by_its_number():
    lines = LINES.rename(columns={"item": ""})
    found = ji.read_sales(ji.Table(lines, columns={"item": "#2"}, where={"#2": "!WICK-20"}))
    assert totals(found) == {ITEMS[0]: UNITS[0].sum(), ITEMS[2]: UNITS[2].sum()}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": {"onhand": "n"}}, "Did you mean 'on_hand'"),
        ({"columns": {"on_hand": "Gone"}}, "unknown column 'Gone'"),
        ({"ignore": "Gone"}, "unknown column 'Gone'"),
        ({"where": {"Status": "Fre"}}, "no row is left.*'Free'"),
        ({"where": ["Status"]}, "must be a dict"),
        ({"expect": {"Status": ["OK"]}}, "'Free', which was not expected"),
        ({"read_as": {"on_hand": "heaps"}}, "'heaps'"),
        ({"read_as": {"on_hnad": "cases"}}, "'on_hnad'"),
        ({"decimal": ";"}, "decimal mark"),
    ],
)
def test_bad_overrides_name_their_cause(options, words):
    with pytest.raises(ji.InputError, match=words):
        stock(ji.Table(table({"on_hand": 1, "Status": "Free"}), **options))


@pytest.mark.parametrize("value", [0, 6])
def test_formulas_that_were_never_calculated_are_not_zeros(value, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "s.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["item", "on_hand"])
        for row, item in enumerate(ITEMS, 1):
            sheet.write(row, 0, item)
            sheet.write_formula(row, 1, "=2*3", None, value)
    if value:
        assert stock(tmp_path / "s.xlsx").on_hand.tolist() == [6] * 3
    else:
        with pytest.raises(ji.InputError, match="formula with no stored value"):
            stock(tmp_path / "s.xlsx")
