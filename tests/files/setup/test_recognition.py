"""Telling which of the six tables an export is."""

import openpyxl
import pytest

from jaxinv.files.setup._recognition import Export, _points_by_columns, exports_in
from tests.files.builders import columns_of, dates

MANY, FEW = dates(range(8)), dates([0, *range(7)])
N, P = [3] * 8, ["p"] * 8


@pytest.mark.parametrize(
    ("columns", "points"),
    [
        ({"z": MANY}, {"sales": 1.2}),
        ({"z": FEW}, {}),
        ({"z": [20250601 + at for at in range(8)]}, {}),
        ({"Expiry": MANY}, {}),
        ({"z": MANY, "Sales": N}, {"sales": 2.1}),
        ({"z": MANY, "Ticket": N}, {"sales": 2.1}),
        ({"z": MANY, "Ticket": N, "Supplier": P}, {"sales": 1.2}),
        ({"z": MANY, "Ticket": N, "Received": N}, {"sales": 1.2}),
        ({"z": MANY, "Ticket": N, "Outstanding": N}, {"sales": 1.2}),
        (dict.fromkeys(["W1", "W2", *FEW[1:3]], N), {"sales": 2}),
        (dict.fromkeys(["W1", "W2", "W3"], N), {}),
        ({"Stock": N, "Sales": N}, {"stock": 2.05}),
        ({"Qty": N}, {}),
        ({"On hand": N, "z": MANY}, {"sales": 1.2, "stock": 2.05}),
        ({"On hand": N, "z": MANY, "Sales": N}, {"sales": 2.1, "stock": 1.05}),
        ({"Item": P, "Cost": N}, {"products": 2}),
        ({"Item": P, "Price": N}, {"products": 1}),
        ({"Cost": N}, {}),
        ({"Item": P, "Cost": N, "z": FEW}, {}),
        ({"ETA": FEW}, {}),
        ({"ETA": FEW, "Qty": N}, {"open-orders": 2.1}),
        ({"ETA": FEW, "Qty": N, "Supplier": P}, {"open-orders": 3.1}),
        ({"ETA": MANY, "Qty": N}, {"sales": 1.2, "open-orders": 1.1}),
        ({"Supplier": P, "Lead time": N}, {"suppliers": 2.2}),
        ({"Supplier": P, "Lead time": N, "Item": P}, {"products": 2}),
        ({"Lead time": N}, {}),
        ({"z": FEW, "Received": FEW[:5] + [""] * 3}, {"receipts": 3.2}),
        ({"z": FEW, "Received": FEW[:4] + [""] * 4}, {}),
        ({"z": FEW, "Expected receipt": FEW}, {}),
        ({"z": FEW, "Received on": FEW}, {"receipts": 3.2}),
        ({"Received": FEW}, {}),
    ],
)
def test_a_clear_sign_is_worth_about_two_points_and_a_hint_one(columns, points):
    found = _points_by_columns(columns_of(columns))
    assert {kind: each for kind, each in found.items() if each > 0} == pytest.approx(points)


def test_an_export_is_of_the_kind_with_most_points_if_that_has_a_whole_one():
    kinds = [Export(None, None, [], {"a": 0.5, "b": points}).kind for points in (1, 0.9)]
    assert kinds == ["b", None]


def test_each_file_and_sheet_is_an_export_whose_name_counts_too(tmp_path):
    files = {"stock.csv": "a,b\n", "empty.csv": "", "a.csv": "item,kind,value,from\np,q,r,s"}
    for name, text in (files | {"pl.csv": "item,cost\nżółw,3"}).items():
        (tmp_path / name).write_bytes(text.encode("cp1250"))
    book = openpyxl.Workbook()
    for name in ("Suppliers", "Other"):
        book.create_sheet(name).append(["p", "q", "r", "s"])
    book.save(tmp_path / "sales.xlsx")
    found = exports_in(tmp_path)
    assert [(each.title, each.kind, each.fault) for each in found] == [
        ("a.csv", None, "it is the table of adjustments"),
        ("empty.csv", None, "it is empty"),
        ("pl.csv", "products", ""),
        ("sales.xlsx, sheet 'Suppliers'", "suppliers", ""),
        ("sales.xlsx, sheet 'Other'", None, ""),
        ("stock.csv", "stock", ""),
    ]
    assert found[-1].points["stock"] == 1.5
