"""Telling the units sold from money and codes, in a table of records."""

import numpy as np
import pytest

from jaxinv.files.formats._unclear import UnclearError
from jaxinv.files.infer._quantities import find_quantity
from tests.files.builders import fillers, named, roles_of

N = np.array([1, 2, 3, 5, 4, 7])
M = np.array([9, 4, 2, 6, 8, 3])
PRICE = np.array([2.5, 1.3] * 3)
ODD = [2.3, 8.1, 5.7, 1.9, 4.4, 6.6]


def sales_among(columns, time, item="a b a b a b", **options):
    """The column of the units sold, or a list of what the refusal offers."""
    given = {"item": "Item"} if item else {}
    given |= {"store": "Store"} if "Store" in columns else {}
    roles = roles_of(({"Item": item} if item else {}) | columns, given, **options)
    try:
        find_quantity(roles, np.array(time))
    except UnclearError as error:
        return [each.get("exclude") or each["columns"]["sales"] for each in error.choices]
    return named(roles, "sales")


@pytest.mark.parametrize(
    ("columns", "sales"),
    [
        ({"x": N}, "x"),
        ({"x": N, "z": 0 * N}, "x"),
        ({"x": N, "z": "0 _ 0 _ 0 _"}, "x"),
        ({"x": N, "Sold pcs": 0 * N}, "Sold pcs"),
        ({"x": N, "Qty": "a b c d e f"}, "Qty"),
        ({"x": N, "z": M}, ["x", "z"]),
        ({"x": N, "z": N}, "x"),
        ({"x": N, "z": [3, 8] * 3}, "x"),
        ({"z": [3, 8] * 3}, "z"),
        ({"x": N, "z": [f"${m}" for m in M]}, "x"),
        ({"x": N, "z": [f"411111111111111{m}" for m in M]}, "x"),
        ({"Net": N}, "Net"),
        ({"No": N}, "No"),
        ({"x": N, "Qty returned": M}, "x"),
        ({"x": N, "Customers count": M}, "x"),
        ({"x": N, "Sales id": M}, "x"),
        ({"x": N, "Number sold": M}, "Number sold"),
        ({"x": N, "Sales value": M}, "x"),
        ({"x": N, "Total pcs": M}, "Total pcs"),
        ({"Qty": N, "Net pcs": M}, "Qty"),
        ({"Sales": N, "Net pcs": M}, ["Sales", "Net pcs"]),
        ({"Qty": N, "Units": M}, ["Qty", "Units"]),
        ({"Sales": ODD, "Net pcs": M}, "Net pcs"),
        ({"Sales": [2.3, 8.1, 5, 1, 4, 6], "Net pcs": M}, "Net pcs"),
        ({"Sales": [2.3, 8, 5, 1, 4, 6], "Net pcs": M}, ["Sales", "Net pcs"]),
        ({"Sales": ODD, "Net pcs": M + 0.5}, ["Sales", "Net pcs"]),
        ({"Sales": ODD, "x": M}, "Sales"),
        ({"Sales": 3 * N, "x": N}, "x"),
        ({"Pcs": 3 * N, "x": N}, "Pcs"),
        ({"x": N, "z": M, "Price": PRICE, "Total": M * PRICE}, "z"),
        ({"x": N, "z": M, "Price": [2.5] * 6, "Total": M * 2.5}, ["z", "x"]),
        ({"x": N, "z": M, "Price": ODD, "Total": M * ODD}, ["z", "x"]),
        ({"x": N, "z": M, "Price": [3, 5, 3, 5, 3, 4], "Total": M * [3, 5, 3, 5, 3, 4]}, "z"),
        ({"Sales": N * PRICE, "Price": PRICE}, ["Sales", "Price"]),
        ({"Sales": N * PRICE + 0.008, "Price": PRICE}, "Sales"),
        ({"Sales": N * 2.5 + 0.0075, "Price": [2.5] * 6}, "Sales"),
        ({"Sales": N + 0.5, "Price": [0.5] * 6, "Week": N}, ["Sales", "Price"]),
        ({"Pcs": N * PRICE, "Price": PRICE}, "Pcs"),
        ({"Sales": N * 5, "Price": [2.5] * 6}, "Sales"),
        ({"Amount": N, "Order no": M, "Week": M}, "Amount"),
        ({"Amount": N + 0.5}, ["Amount"]),
        ({"Amount": [f"${n}" for n in N]}, ["Amount"]),
        ({"Amount": N, "Tax": M}, ["Amount", "Tax"]),
        ({"Total": N}, ["Total"]),
        (fillers(47, 0 * N) | {"x": N}, "x"),
        (fillers(48, 0 * N) | {"x": N}, []),
    ],
)
def test_the_units_sold_with_a_row_for_each_item_and_day(columns, sales):
    assert sales_among(columns, [0, 0, 1, 1, 2, 2]) == sales


@pytest.mark.parametrize(
    ("columns", "sales"),
    [
        ({"x": N}, ["x", ("x",)]),
        ({"Pcs": N}, "Pcs"),
        ({"x": N, "Store": "p p q q r r"}, "x"),
        ({"x": N, "z": N * PRICE}, "x"),
        ({"x": N, "Total": N * PRICE}, "x"),
        ({"x": N, "Stock left": N * 3}, ["x", ("x",)]),
        ({"Total": ODD}, None),
        ({"Price": N}, None),
        ({"Total": N}, ["Total", ("Total",)]),
        ({"Amount": N}, ["Amount", ("Amount",)]),
        ({"Sales value": ODD}, ["Sales value", ("Sales value",)]),
    ],
)
def test_a_till_roll_needs_more_evidence_or_has_a_unit_a_line(columns, sales):
    assert sales_among(columns, [0] * 6) == sales


def test_with_no_items_nothing_is_taken_as_one_unit():
    assert sales_among({"Price": N}, [0] * 6, item="") == ["Price"]
    assert sales_among({"x": N, "z": M}, range(6), item="") == ["x", "z"]


def test_availability_may_be_yes_or_no():
    columns = {"x": "y n y y y n", "z": "a b c d e f"}
    assert sales_among(columns, [0, 0, 1, 1, 2, 2], availability=True) == "x"


@pytest.mark.parametrize(("rows", "sales"), [(3, ["Sales", "Net pcs"]), (4, "Net pcs")])
def test_four_rows_with_cents_show_money(rows, sales):
    assert sales_among({"Sales": ODD[:rows], "Net pcs": M[:rows]}, range(rows), item="") == sales
