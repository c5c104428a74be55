"""Recording orders: from each kind of file, with changes, and with faults."""

import csv
import io
import os
import re
import signal
import subprocess
import sys
import threading

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.ordering.placed._record import read_record
from tests.ordering.grocer import ITEMS, MEANS, day, on_order, plan
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*(replaces earlier|has no sheet)")
ODD = ["=1+1", "0042", "5012345678900", 'Müsli, 1/2 "kg"; 米']


@pytest.fixture
def record(tmp_path):
    return tmp_path / "placed.csv"


def recorded(record):
    return {line.item: line.order for line in read_record(record)}


def planned(found):
    return {item: order for item, order in zip(found.item, found.order, strict=True) if order}


def workbook(found, folder, change=lambda book: None):
    found.to_excel(folder / "orders.xlsx")
    book = openpyxl.load_workbook(folder / "orders.xlsx")
    change(book)
    book.save(folder / "orders.xlsx")
    return folder / "orders.xlsx"


def typed(sheet, **cells):
    return lambda book: [book[sheet].__setitem__(*each) for each in cells.items()]


def test_every_form_of_the_same_orders_is_recorded_once(record, tmp_path):
    found = plan()
    found.purchase_orders().to_csv(tmp_path / "table.csv", index=False)
    found.to_excel(tmp_path / "book.xlsx")
    for orders in [tmp_path / "table.csv", found.purchase_orders(), tmp_path / "book.xlsx"] * 2:
        lines = ji.place(orders, record)
        assert len(read_record(record)) == len(ITEMS)
        assert recorded(record) == planned(found)
        assert lines.value.sum() == pytest.approx(found.purchase_orders().value.sum())
    again = plan(placed=record)
    np.testing.assert_array_equal(on_order(again), found.order)
    assert not again.order.any()


def test_a_second_order_of_one_day_is_added_under_a_number_of_its_own(record):
    first = ji.place(plan().purchase_orders(), record)
    more = plan(
        on_hand=12 * MEANS,
        placed=record,
        adjustments=pd.DataFrame({"item": ["tea"], "kind": "firm", "value": 50, "from": day(12)}),
    ).purchase_orders()
    second = ji.place(more, record)
    assert set(second.number) <= {f"{number}-2" for number in first.number}
    assert on_order(plan(placed=record)).sum() == first.order.sum() + second.order.sum()


def test_a_workbooks_changes_count_on_either_sheet(record, tmp_path):
    def change(book):
        book["Mill"]["B5"] = 77  # tea
        book["Farm"].delete_rows(5)  # jam
        book["Farm"].title = "sent on Monday"
        book["Sheet"]["C3"] = 5  # 0042
        book["Sheet"].title = "All"
        book["Mill"]["A2"] = "Our order 4711"
        book["Mill"].merged_cells.ranges.clear()
        book["Mill"].insert_rows(1, 2)

    found = plan()
    ji.place(workbook(found, tmp_path), record)
    with pytest.warns(UserWarning, match="sheet 'All', row 3 orders 5 of '0042'"):
        ji.place(workbook(found, tmp_path, change), record)
    assert recorded(record) == {"tea": 77, "0042": 5, "oats": found.order[3]}


def test_an_order_whose_sheet_is_deleted_is_left_as_it_was(record, tmp_path):
    found = plan()
    ji.place(workbook(found, tmp_path, lambda book: book.remove(book["Farm"])), record)
    assert set(recorded(record)) == {"tea", "0042"}
    ji.place(workbook(found, tmp_path, lambda book: book.remove(book["Mill"])), record)
    assert recorded(record) == planned(found)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            typed("Mill", B6="a few"),
            "sheet 'Mill', row 6, column 'quantity': 'a few' is not a number",
        ),
        (typed("Mill", B6=None), "row 6.*an empty cell is not a number"),
        (typed("Mill", B6=-3), "row 6.*is negative"),
        (typed("Mill", B6="=2*6"), "row 6.*formula with no stored value"),
        (typed("Farm", A7="caviar", B7=3), "sheet 'Farm', row 7.*'caviar' was never planned"),
        (typed("Farm", A7="jam", B7=3), "row 7.*stands in sheet 'Farm', row 5 too"),
        (typed("Sheet", C2="lots"), "sheet 'Sheet', row 2.*not a number"),
        (
            lambda book: [typed("Sheet", C2=1)(book), typed("Mill", B5=2)(book)],
            "row 2.*to 2 on its",
        ),
        (lambda book: book.remove(book["Plan data"]), "lacks the hidden sheet"),
    ],
)
def test_a_fault_in_a_workbook_names_its_row_and_records_nothing(change, words, record, tmp_path):
    found = plan()
    ji.place(found.purchase_orders()[:1], record)
    before = record.read_bytes()
    with pytest.raises(ji.InputError, match=words):
        ji.place(workbook(found, tmp_path, change), record)
    assert record.read_bytes() == before


def test_a_table_knows_what_was_planned(record):
    orders = plan().purchase_orders()
    orders.loc[1, "item"] = "caviar"
    with pytest.raises(ji.InputError, match=r"row 2.*'caviar' was never planned"):
        ji.place(orders, record)
    added = pd.concat([plan().purchase_orders(), pd.DataFrame({"item": ["caviar"], "order": 3})])
    with pytest.raises(ji.InputError, match=r"row 5.*was this line planned"):
        ji.place(added, record)
    assert not record.exists()


def test_a_plans_files_are_no_open_orders(record, tmp_path):
    ji.place(path := workbook(plan(), tmp_path), record)
    for orders in (path, record):
        with pytest.raises(ji.InputError, match="jaxinv place"):
            plan(open_orders=orders)


def saved_by_a_spreadsheet(text, date, separator, encoding):
    """As Excel does: codes become numbers, and dates, decimals and letters local."""

    def cell(text):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return pd.Timestamp(text).strftime(date)
        if re.fullmatch(r"[\d.]+", text):
            text = f"{float(text):.2E}" if float(text) > 1e11 else f"{float(text):.10g}"
            return text.replace(".", ",") if separator == ";" else text
        return text

    out = io.StringIO()
    rows = csv.reader(io.StringIO(text))
    csv.writer(out, delimiter=separator).writerows([cell(each) for each in row] for row in rows)
    return out.getvalue().encode(encoding, errors="replace")


@pytest.mark.parametrize(
    "form",
    [("%m/%d/%Y", ",", "cp1252"), ("%d.%m.%Y", ";", "cp1252"), ("%d/%m/%y", ",", "utf-8-sig")],
)
def test_the_record_reads_the_same_after_a_spreadsheet_has_saved_it(form, record):
    found = plan(items=ODD)
    ji.place(found.purchase_orders(), record)
    before = read_record(record)
    record.write_bytes(saved_by_a_spreadsheet(record.read_text("utf-8-sig"), *form))
    assert b"0042," not in record.read_bytes()
    assert str(read_record(record)) == str(before)
    np.testing.assert_array_equal(on_order(plan(items=ODD, placed=record)), found.order)


def test_changes_and_notes_in_the_record_are_kept(record):
    orders = plan().purchase_orders()
    ji.place(orders[orders.supplier == "Mill"], record)
    table = pd.read_csv(record, dtype=str).assign(note=["rang them", ""])
    table.loc[0, ["order", "due"]] = "9", day(20)
    table.to_csv(record, index=False)
    ji.place(orders[orders.supplier == "Farm"], record)
    tea = read_record(record)[0]
    assert (tea.order, tea.due, tea.others) == (
        9,
        pd.Timestamp(day(20)).toordinal(),
        {"note": "rang them"},
    )


def test_version_1_opens_whole_and_a_later_one_is_refused(record):
    stored = ROOT / "tests" / "fixtures" / "placed-1.csv"
    lines = read_record(stored)
    first, due = (pd.Timestamp(day(later)).toordinal() for later in (0, 10))
    texts = "PO-261130-02", first, "Mill", "", "=1+1", ""
    assert lines[2][:15] == (*texts, 82, 2, due, "", 68.497, 58, 80, 120, 0)
    assert lines[2].open_before == "none"
    assert on_order(plan(items=ODD, placed=stored)).tolist() == [82, 38, 57, 142]
    record.write_bytes(stored.read_bytes().replace(b",1\r\n", b",2\r\n"))
    with pytest.raises(ji.InputError, match="upgrade"):
        ji.place(plan().purchase_orders(), record)


def test_another_file_is_never_written_over(record):
    record.write_text("item,order,due\ntea,3,2026-12-01\n")
    with pytest.raises(ji.InputError, match="no record of placed orders"):
        ji.place(plan().purchase_orders(), record)
    with pytest.raises(ji.InputError, match="over the input"):
        ji.place(record, record)


def test_orders_that_are_placed_at_once_are_all_kept(record):
    tables = [pd.DataFrame({"item": [f"i{n}"], "order": 1, "due": day(3)}) for n in range(8)]
    threads = [threading.Thread(target=ji.place, args=(table, record)) for table in tables]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert len(recorded(record)) == len(tables)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize("moment", ["fsync", "replace"])
def test_place_can_be_killed(moment, record, tmp_path):
    found = plan()
    ji.place(found.purchase_orders()[:1], record)
    before, orders = record.read_bytes(), workbook(found, tmp_path)
    code = f"""
import os, sys
from jaxinv.cli._app import run
os.{moment} = lambda *_: os.kill(os.getpid(), 9)
run(["place", sys.argv[1], "--placed", sys.argv[2]])
"""
    assert (
        subprocess.run([sys.executable, "-c", code, orders, record]).returncode == -signal.SIGKILL
    )
    assert record.read_bytes() == before
    ji.place(orders, record)
    assert recorded(record) == planned(found)


def test_import_files_have_an_orders_fields_on_its_first_row(tmp_path):
    found = plan(columns={"SKU": ["T1", "T2", "T3", "T4"]}, company="Larder", currency="EUR")
    lines = found.purchase_orders()
    found.export(tmp_path / "odoo.csv", "odoo")
    found.export(tmp_path / "erp.csv", "erpnext", warehouse="Stores - L")
    odoo, erp = (
        pd.read_csv(tmp_path / name, dtype=str).fillna("") for name in ("odoo.csv", "erp.csv")
    )
    assert list(odoo) == ["partner_id", "date_order"] + [
        f"order_line/{name}" for name in ("product_id", "product_qty", "price_unit", "date_planned")
    ]
    assert odoo.partner_id.tolist() == erp.supplier.tolist() == ["Farm", "", "Mill", ""]
    assert odoo.iloc[0, [1, 2, 5]].tolist() == [day(0), "T3", day(10)]
    np.testing.assert_array_equal(erp["items.qty"].astype(float), lines.order)
    np.testing.assert_array_equal(odoo["order_line/price_unit"].astype(float), lines.unit_cost)
    assert set(erp.iloc[0]) >= {"Larder", "EUR", "Stores - L", "Nos", "PUR-ORD-.YYYY.-", "T3"}


def test_a_change_of_mind_leaves_nothing_behind(record, tmp_path):
    found = plan(on_hand=[120, 48, 900, 900])
    with pytest.warns(UserWarning, match="orders 50 of 'jam'"):
        ji.place(workbook(found, tmp_path, typed("Sheet", C4=50)), record)
    with pytest.warns(UserWarning, match="cuts jam from 50 to 0"):
        ji.place(workbook(found, tmp_path), record)
    assert recorded(record) == planned(found)

    orders = found.purchase_orders()
    orders.assign(due=day(12), item=["Tea", 42]).to_csv(tmp_path / "o.csv", index=False)
    ji.place(tmp_path / "o.csv", record)
    ji.place(pd.DataFrame({"item": ["TEA", "042"], "order": [3, 4], "due": day(12)}), record)
    assert on_order(plan(placed=record)).tolist() == [3, 4, 0, 0]


def test_a_line_can_go_to_another_supplier(record):
    orders = plan().purchase_orders()
    orders.loc[orders["item"] == "tea", "supplier"] = "Farm"
    lines = ji.place(orders, record)
    assert lines.groupby(["number", "supplier"]).size().tolist() == [3, 1]


@pytest.mark.parametrize(
    ("form", "typed_date"), [("%d/%m/%Y", "03/01/2027"), ("%m/%d/%Y", "01/03/2027")]
)
@pytest.mark.parametrize("later", [0, 2])
def test_a_date_that_is_typed_into_the_record_is_read_as_its_others_are(
    form, typed_date, later, record
):
    """Two days later, every date of the record can be read both ways."""
    ji.place(plan(later=later, lead_time=7).purchase_orders(), record)
    text = saved_by_a_spreadsheet(record.read_text(), form, ",", "utf-8").decode()
    record.write_text(text.replace(pd.Timestamp(day(later + 7)).strftime(form), typed_date, 1))
    assert read_record(record)[0].due == pd.Timestamp("2027-01-03").toordinal()
