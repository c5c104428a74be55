"""Where things stand on a workbook's sheets, and the formulas that tie them together."""

import io
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxinv.files.stock._offers import PriceBreaks
from jaxinv.ordering.present._page import _groups
from jaxinv.ordering.present._workbook import plan_workbook
from tests.ordering.by_hand import facts, sales, stock_table, suppliers
from tests.ordering.present.shown import view_of

NAN, INF = np.nan, np.inf
TABLE = pd.DataFrame({"order": [1.23456] * 2, "forecast": [1.23456, 0.123456]})


def opened(view):
    """With formulas, and with their stored values."""
    content = plan_workbook(TABLE, view)
    return [openpyxl.load_workbook(io.BytesIO(content), data_only=each) for each in (False, True)]


def cells(sheet, *names):
    return [sheet[name].value for name in names]


@pytest.fixture
def book():
    """Mill sells a, in packs and cheaper from 50, and b. Farm sells c, Yard d and Idle nothing."""
    terms = {"unit_cost": [2, 0.1234567, 5, NAN, 1], "pack": [4, 0, 0, 0, 0]}
    history = sales(*[[5] * 7] * 5, terms=terms)
    least, lower = np.full((2, 5, 3), INF)
    least[0, :2], lower[0, :2] = [0, 50], [2, 1.5]
    table = stock_table(history, _breaks=PriceBreaks(least, lower))
    limits = {"fixed_cost": [7, 0, 0, 0], "min_value": [30, 0, 9, 9]}
    sellers = suppliers(
        "Mill", "Mill", "Farm", "Yard", "Idle", email=["m@mill.example", "", "", ""], **limits
    )
    lines = {"kind": "late", "item": "a", "money": 5.0, "text": "Late.", "series": 0}
    view = view_of(
        facts(history, table, sellers, holding=1),
        *(8, 1, 2.5, 3, 0),
        reasons=["", "", "", "", "it waits"],
        letterhead=("Larder", "", "EUR"),
        attention=pd.DataFrame([lines | {"is_minor": minor} for minor in (False, True)]),
    )
    return opened(view)


def test_an_orders_sheet_has_its_heading_its_lines_and_totals_that_follow_them(book):
    written, stored = (each["Mill"] for each in book)
    title, about, parties = cells(written, "A1", "A2", "A3")
    assert (title, written["A1"].font.size) == ("Purchase order: Mill", 14)
    assert about.splitlines() == ["Date: 2026-03-09", "Number: PO-260309-03", "Currency: EUR"]
    assert parties.splitlines() == ["To: Mill, m@mill.example", "Deliver to: Larder"]
    assert [cell.value for cell in written[5]][:5] == [
        "a",
        8,
        "=B5/4.0",
        "=IF(B5>=50.0,1.5,IF(B5>=0.0,2.0,2.0))",
        "=B5*D5",
    ]
    assert cells(written, "C6", "D6", "A8", "A9", "A10") == [
        None,
        0.1234567,
        "Total",
        "Delivery charge",
        "To pay",
    ]
    assert cells(written, "E8", "E9", "E10") == ["=SUM(E5:E7)", "=IF(SUM(B5:B7)>0,7.0,0)", "=E8+E9"]
    assert cells(stored, "E6", "E8", "E9", "E10") == [0.123457, 16.123457, 7, 23.123457]
    assert [written[name].font.bold for name in ("A8", "A9", "A10")] == [True, False, True]
    assert book[0]["Farm"]["A3"].value == "Deliver to: Larder"
    assert [book[0][name]["B5"].number_format for name in ("Mill", "Farm")] == [
        "General",
        "#,##0.000",
    ]


def test_the_summary_follows_the_orders_sheets(book):
    written, stored = (each["Summary"] for each in book)
    assert [[cell.value for cell in row] for row in stored["A5:H8"]] == [
        ["Farm", 1, 12.5, None, None, "PO-260309-01", None, None],
        ["Idle", 0, None, None, "it waits", None, None, None],
        ["Mill", 2, 16.123457, 7, None, "PO-260309-03", 30, pytest.approx(13.88)],
        ["Yard", 1, None, None, None, "PO-260309-04", None, None],
    ]
    formulas = [text.replace("'", "") for text in cells(written, "C7", "D7", "H7", "C10")]
    assert formulas == ["=Mill!E8", "=Mill!E9", "=IF(C7>0,MAX(G7-C7,0),0)", "=SUM(C5:C9)"]
    assert cells(stored, "A10", "C10", "D10") == ["Total", pytest.approx(28.623457), 7]
    assert (written["A1"].value, written["A1"].font.size) == ("Orders for 2026-03-09", 14)
    assert (written["A3"].value[:10], written["C10"].border.top.style) == ("Change the", "thin")


def test_the_other_sheets_have_the_plan_what_matters_and_the_weeks_ahead(book):
    _, stored = book
    assert cells(stored["Sheet"], "A2", "B2", "B3") == [1.23456, 1.23, 0.1235]
    assert cells(stored["Attention"], "A2", "D5", "D6") == ["The dearest first.", "Late.", None]
    assert stored["13 weeks"]["A2"].value.startswith(
        "About €2,730 in all, and between €1,092 and €4,732"
    )
    assert stored.worksheets[-1].sheet_state == "hidden"


def test_each_store_has_a_picking_list():
    history = sales(*[[5] * 7] * 4, names="aaba", stores=tuple("yxxW"))
    view = view_of(replace(facts(history), source=np.array([3, 3, 3, -1])), 0.5, 4, 0, 9)
    written, _ = opened(view)
    assert cells(written["To y"], "A1", "B5") == ["Picking list: y", 0.5]
    assert written["To x"]["A2"].value.endswith("Number: TR-260309-02")
    assert written["No supplier"]["A1"].value.endswith(written["Summary"]["A5"].value)
    assert (written["To x"]["A6"].value, view.label(0)) == (None, "a in y")
    assert [each["name"] for each in _groups(view)[0]] == ["No supplier", "To x", "To y"]


def test_an_order_above_its_minimum_is_not_short_of_it():
    known = facts(sales([5] * 7, terms={"unit_cost": 2}), None, suppliers("Mill", min_value=5))
    assert cells(opened(view_of(known, 4))[1]["Summary"], "G5", "H5") == [5, 0]


def test_without_stock_there_is_only_the_plan():
    assert opened(view_of(facts(sales([5])), NAN))[0].sheetnames == ["Sheet"]
