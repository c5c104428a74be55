"""The workbook's formulas: their stored values, and what LibreOffice makes of them."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.ordering.placed._record import read_record
from tests.ordering.grocer import COST, ITEMS, PRICE, plan

NAMES = ["O'Neill & Sons", "O'Neill & Sons", "=Farm", "=Farm"]
ODD = ["=1+1", "0042", "5012345678900", "Müsli; 米"]


def with_terms(items=ITEMS):
    """The first item costs 1.50 from 500 on."""
    products = {"item": items, "name": [f"Fine {n}" for n in "abcd"], "supplier": NAMES}
    products |= {
        "Supplier SKU": list("wxyz"),
        "unit_cost": COST,
        "price": PRICE,
        "from_quantity": 1,
    }
    products = pd.DataFrame(products)
    products = pd.concat([products, products[:1].assign(from_quantity=500, unit_cost=1.5)])
    suppliers = {"supplier": NAMES[::2], "min_value": [200, 0], "fixed_cost": [0, 1.25]}
    suppliers |= {"Street": ["1 Weir Lane", ""], "Town": ["Millbrook", ""]}
    letterhead = {"company": "Larder", "address": "4 Market Row", "currency": "EUR"}
    return plan(items=items, products=products, suppliers=pd.DataFrame(suppliers), **letterhead)


def formulas(path):
    """The stored value of each."""
    written, stored = (openpyxl.load_workbook(path, data_only=each) for each in (False, True))
    cells = (cell for sheet in written for row in sheet for cell in row if cell.data_type == "f")
    return {
        (c.parent.title, c.coordinate): stored[c.parent.title][c.coordinate].value for c in cells
    }


@pytest.mark.heavy
def test_an_order_can_be_sent_as_it_is(tmp_path):
    found = with_terms()
    found.to_excel(tmp_path / "o.xlsx")
    book, stored = openpyxl.load_workbook(tmp_path / "o.xlsx"), formulas(tmp_path / "o.xlsx")
    sheet = book[NAMES[0]]
    heading = sheet["A2"].value + sheet["A3"].value
    for text in ("PO-261130-02", "EUR", "1 Weir Lane, Millbrook", "Larder, 4 Market Row"):
        assert text in heading
    assert [cell.value for cell in sheet[5]][:4] == ["tea", "Fine a", "w", found.order[0]]
    assert sheet.auto_filter.ref == "A4:G6"
    assert stored["Summary", "C8"] == pytest.approx(found.order @ COST)
    assert stored["=Farm", "F10"] == pytest.approx(found.order[2:] @ COST[2:] + 1.25)
    assert book["Sheet"]["D2"].value == round(found.forecast[0], 2)


def saved_by_libreoffice(path, kind):
    assert shutil.which("soffice"), "this test needs LibreOffice: apt-get install libreoffice-calc"
    profile, folder = (path.parent / "profile").as_uri(), path.parent / "saved"
    options = ["--infilter=CSV:44,34,76"] * (path.suffix == ".csv")
    command = ["soffice", f"-env:UserInstallation={profile}", "--headless", *options]
    subprocess.run(
        [*command, "--convert-to", kind, "--outdir", folder, path], check=True, timeout=200
    )
    return folder / f"{path.stem}.{kind.split(':')[0]}"


@pytest.mark.desktop
def test_libreoffice_recalculates_the_same_totals(tmp_path):
    found, path = with_terms(ODD), tmp_path / "o.xlsx"
    found.to_excel(path)
    stored, book = formulas(path), openpyxl.load_workbook(path)
    book.save(path)  # without the stored values
    assert set(formulas(path).values()) == {None}
    assert formulas(saved_by_libreoffice(path, "xlsx")) == pytest.approx(stored)

    book[NAMES[0]]["D5"], book["=Farm"]["D5"], book["=Farm"]["D6"] = 600, 0, 0
    book.save(path)
    total = 600 * 1.5 + found.order[1] * COST[1]
    changed = formulas(saved_by_libreoffice(path, "xlsx"))
    assert (changed["Summary", "C8"], changed["Summary", "D8"]) == (pytest.approx(total), 0)
    for kind in ("xlsx", "ods"):
        lines = ji.place(saved_by_libreoffice(path, kind), tmp_path / "placed.csv")
        assert (lines["item"].tolist(), lines.value.sum()) == (ODD[:2], pytest.approx(total))


@pytest.mark.desktop
def test_libreoffice_can_save_the_record(tmp_path):
    found = plan(items=ODD)
    ji.place(found.purchase_orders(), tmp_path / "placed.csv")
    for kind in ("csv", "xlsx"):
        saved = read_record(saved_by_libreoffice(tmp_path / "placed.csv", kind))
        assert str(saved) == str(read_record(tmp_path / "placed.csv"))
    np.testing.assert_array_equal(sorted(line.order for line in saved), sorted(found.order))
