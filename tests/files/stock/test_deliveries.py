"""Receipts in which an order has several rows, or a date is mistyped."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.files.stock._receipts import read_receipts
from jaxinv.files.stock._suppliers import read_suppliers

TODAY = pd.Timestamp("2025-06-02")
ITEMS = ["oats", "tea", "jam"]
SALES = ji.read_sales(
    pd.DataFrame(dict.fromkeys(ITEMS, 5), pd.date_range(end="2025-06-01", periods=30))
)
COLUMNS = ["PO number", "item", "ordered_on", "received_on", "ordered", "received"]
ORDERS = 12


def day(number):
    return TODAY + pd.Timedelta(days=number) if number is not None else pd.NaT


def receipts(*parts, last=-100):
    """Weekly orders, each with a row for each part: the days it took, ordered, and received."""
    rows = [
        (f"PO-{n}", ITEMS[n % 3], day(last - 7 * n), day(took and last - 7 * n + took), *amounts)
        for n in range(ORDERS)
        for took, *amounts in parts
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def read(table, suppliers=("", "", "")):
    return read_receipts(table, SALES, read_suppliers(None, list(suppliers), "day")[0])


def assert_orders(found, took, share, count=ORDERS):
    np.testing.assert_array_equal(found.received_on - found.ordered_on, np.full(count, took))
    np.testing.assert_allclose(found.share, np.full(count, share))


SPLITS = {
    "repeated": ([(2, 120, 60), (4, 120, 60)], 3, 1),
    "repeated, in four": ([(2, 120, 30), (2, 120, 30), (6, 120, 30), (6, 120, 30)], 4, 1),
    "repeated, short": ([(2, 100, 60), (10, 100, 20)], 4, 0.8),
    "repeated, a little over": ([(2, 100, 52), (4, 100, 52)], 3, 1),
    "on one day": ([(3, 90, 30)] * 3, 3, 1),
    "divided": ([(2, 60, 60), (4, 60, 60)], 3, 1),
    "divided, short": ([(2, 60, 48), (4, 60, 48)], 3, 0.8),
    "divided, a part failed": ([(2, 60, 60), (4, 60, 0)], 2, 0.5),
    "divided unevenly": ([(2, 90, 90), (12, 30, 10)], 3, 100 / 120),
    "first row alone": ([(2, 120, 90), (6, None, 30)], 3, 1),
    "first row alone, then 0": ([(2, 120, 90), (6, 0, 30)], 3, 1),
    "still to come": ([(1, 120, 40), (2, 80, 40), (6, 40, 40)], 3, 1),
    "the rest never came": ([(2, 120, 90), (None, 120, None)], 2, 0.75),
}


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize(("parts", "took", "share"), SPLITS.values(), ids=SPLITS)
def test_the_parts_of_an_order_count_as_one(parts, took, share, numbered):
    table = receipts(*parts).sample(frac=1, random_state=0)
    found, notes = read(table if numbered else table.drop(columns="PO number"))
    assert_orders(found, took, share)
    assert any("12 of the orders came in parts" in note for note in notes)


@pytest.mark.parametrize("heading", ["PO", "Order no.", "Purchase order", "Bestellnummer", "Store"])
def test_two_orders_of_one_day_stay_apart(heading):
    table = receipts((2, 120, 60), (2, 120, 60)).drop(columns="PO number")
    table[heading] = [f"N{row}" for row in range(len(table))]
    assert_orders(read(table)[0], 2, 0.5, 2 * ORDERS)


def test_a_status_or_a_delivery_note_does_not_part_an_order():
    table = receipts((2, 120, 60), (4, 120, 60))
    table.loc[1::2, "PO number"] = None
    table["Order status"] = ["partial", "complete"] * ORDERS
    table["Delivery note no"] = [f"D{row}" for row in range(len(table))]
    assert_orders(read(table)[0], 3, 1)


def test_the_items_of_one_order_stay_apart():
    table = receipts((2, 120, 60), (2, 120, 60)).assign(item=["oats", "tea"] * ORDERS)
    assert_orders(read(table)[0], 2, 0.5, 2 * ORDERS)


@pytest.mark.parametrize(("received", "share", "count"), [(60, 1, ORDERS), (108, 0.9, 2 * ORDERS)])
def test_rows_with_only_a_supplier_are_joined_if_their_quantities_say_so(received, share, count):
    table = receipts((2, 120, received), (2, 120, received))[COLUMNS[2:]].assign(supplier="Mill")
    assert_orders(read(table, ["Mill"] * 3)[0], 2, share, count)


@pytest.mark.parametrize("listed", [True, False])
def test_an_order_whose_rest_may_yet_come_is_not_short(listed):
    table = receipts((2, 120, 60), (6, 120, 60), last=-4)
    found = read(table if listed else table.drop(index=1))[0]
    np.testing.assert_array_equal(found.share, [np.nan] + [1] * (ORDERS - 1))


@pytest.mark.parametrize("took", [2, 30, 120])
@pytest.mark.parametrize(
    ("column", "years"),
    [("ordered_on", -1), ("ordered_on", -100), ("received_on", 1), ("received_on", 27)],
)
def test_a_row_with_a_mistyped_year_is_left_out_and_named(column, years, took):
    table = receipts((took, 50, 50), last=-200)
    table.loc[4, column] += pd.DateOffset(years=years)
    found, notes = read(table)
    assert_orders(found, took, 1, ORDERS - 1)
    assert any("row 5" in note and f"{table[column][4]:%Y-%m-%d}" in note for note in notes)


@pytest.mark.parametrize(("column", "years"), [("ordered_on", 10), ("received_on", -1)])
def test_an_order_that_came_before_it_was_placed_is_refused_with_both_dates(column, years):
    table = receipts((2, 50, 50))
    table.loc[4, column] += pd.DateOffset(years=years)
    with pytest.raises(ji.InputError, match=f"row 5.*{table.received_on[4].year}.*") as refusal:
        read(table)
    assert f"{table.ordered_on[4]:%Y-%m-%d}" in str(refusal.value)


@pytest.mark.parametrize("years", [-10, 10])
def test_an_open_order_with_a_mistyped_year_is_left_out_and_named(years):
    table = receipts((2, 50, 50))
    table.loc[4, ["ordered_on", "received_on"]] = day(365 * years), pd.NaT
    found, notes = read(table)
    assert_orders(found, 2, 1, ORDERS - 1)
    assert any("left out row 5" in note for note in notes)


def test_many_mistyped_rows_do_not_hide_each_other():
    table = receipts((2, 50, 50))
    table.loc[:4, "ordered_on"] -= pd.DateOffset(years=1)
    assert_orders(read(table)[0], 2, 1, ORDERS - 5)


@pytest.mark.parametrize(("column", "years"), [("ordered_on", -1), ("received_on", 1)])
def test_a_mistyped_part_does_not_make_its_order_short(column, years):
    table = receipts((2, 120, 60), (2, 120, 60))
    table.loc[0, column] += pd.DateOffset(years=years)
    np.testing.assert_array_equal(read(table)[0].share, [np.nan] + [1] * (ORDERS - 1))


def test_a_late_delivery_and_a_slow_item_are_believed():
    table = receipts((3, 50, 50))
    table.loc[0, "received_on"] += pd.Timedelta(days=30)
    table.loc[[1, 4, 7], "received_on"] += pd.Timedelta(days=80)
    found = read(table.drop(index=10))[0]
    assert sorted(found.received_on - found.ordered_on) == [3] * 7 + [33] + [83] * 3


def test_labels_typed_another_way_and_a_total_change_nothing():
    table = receipts((2, 120, 60), (4, 120, 60))
    table.loc[1::2, "PO number"] = table["PO number"].str.lower().str.replace("-", " ") + "."
    table.loc[1::2, "item"] = table["item"].str.upper()
    table.loc[len(table)] = "Total", None, pd.NaT, pd.NaT, 2880, 1440
    assert_orders(read(table)[0], 3, 1)
