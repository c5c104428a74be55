"""What a buyer's tables say of an item, its lots and its orders."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.files.stock._receipts import read_receipts
from jaxinv.files.stock._suppliers import read_suppliers
from tests.files.shops import ITEMS, LINES, SALES, UNITS, answers, day, stock, table

HELD = [20, 7, 31]


@pytest.mark.parametrize(
    "source",
    [
        table({"Lager": "Hauptlager", "Bestand": HELD}, {"Lager": "Sperrlager", "Bestand": 45}),
        table(
            {"Lot": "a", "QC": "Released", "Stock": HELD}, {"Lot": "b", "QC": "Hold", "Stock": 9}
        ),
        table({"MHD": day(300), "Bestand": HELD}, {"MHD": day(-1), "Bestand": 9}),
        table(
            {"Site": "Yhteensä", "Stock": HELD},
            {"Site": "Front", "Stock": 5},
            {"Site": "Back", "Stock": np.subtract(HELD, 5)},
        ),
        table(
            {"Bin": "a", "Kpl": 5, "Total on hand": HELD},
            {"Bin": "b", "Kpl": [15, 2, 26], "Total on hand": HELD},
        ),
        table({"Nyt": HELD, "On order": [0, 6, 12], "Varattu": [3, 0, 1], "Stock": [17, 13, 42]}),
        table({"on_hand": [10, 7, 31], "pack": [2, 1, 1], "pcs_on_hand": HELD}),
        table({"On hand (not editable)": HELD, "Not available": 4}),
    ],
)
def test_only_what_can_be_sold_is_on_hand(source):
    assert stock(source).on_hand.tolist() == HELD


def test_locations_that_are_not_understood_are_a_doubt():
    source = table({"Warehouse": "Myymälä", "Stock": HELD}, {"Warehouse": "Hylätyt", "Stock": 45})
    assert HELD in [each.on_hand.tolist() for each in answers(stock, source)]
    numbered = table({"Warehouse": "WH-1", "Stock": HELD}, {"Warehouse": "WH-2", "Stock": 1})
    assert not stock(numbered).doubts


def test_a_location_that_names_a_store_may_be_part_of_it():
    sales = ji.read_sales(LINES.assign(store="Quay"), by_store=True)
    source = table({"Location": "Quay", "Stock": HELD}, {"Location": "Quay cellar", "Stock": 1})
    found = answers(lambda given: ji.read_stock(given, sales), source)
    assert [each.on_hand[0] for each in found] == [21, 20]


def test_an_old_count_is_a_doubt_and_the_sales_since_can_be_taken_off():
    source = table({"Stocktake date": day(-8), "On hand": 300})
    less, as_it_is = answers(stock, source)
    assert less.on_hand.tolist() == (300 - UNITS[:, -7:].sum(1)).tolist()
    assert as_it_is.on_hand.tolist() == [300] * 3
    assert not stock(table({"Count date": day(-1), "On hand": 300})).doubts


@pytest.mark.parametrize(
    ("columns", "on_hand", "owed"),
    [
        ({"On hand": HELD, "Reserviert": [5, 9, 0]}, HELD, [5, 9, 0]),
        ({"On hand": HELD, "Available": [15, -2, 31]}, HELD, [5, 9, 0]),
        ({"Available": [15, -2, 31], "Committed": [5, 9, 0]}, [15, 0, 31], [0, 2, 0]),
    ],
)
def test_what_is_owed_to_customers_counts_once(columns, on_hand, owed):
    found = stock(table(columns))
    assert (found.on_hand.tolist(), found.owed.tolist(), found.doubts) == (on_hand, owed, ())


def test_names_and_the_suppliers_codes():
    columns = {"Description": list("abc"), "Preferred Vendor": "Mill", "Vendor item no.": [7, 8, 9]}
    found = stock(products=table(columns)).to_frame()
    assert found[["name", "supplier", "supplier_code"]].iloc[1].tolist() == ["b", "Mill", "8"]


@pytest.mark.parametrize(
    "columns",
    [
        {"Discontinued": [0, 1, 0]},
        {"Aktiv": ["ja", "nein", "ja"]},
        {"Status": ["Active", "Obsolete", "Active"]},
        {"Max order": [None, 0, 50]},
    ],
)
def test_discontinued_items(columns):
    assert stock(products=table(columns)).discontinued.tolist() == [False, True, False]


def test_a_largest_order_of_zero_for_all_is_no_limit():
    assert stock(products=table({"Max order": [0, 0, 50]})).discontinued is None


@pytest.mark.parametrize("marks", [("Default", "yes", "no"), ("Priority", 1, 2)])
def test_the_preferred_suppliers_terms_count(marks):
    heading, first, second = marks
    near = {"Supplier": "Mill", "Cost": 3, "Lead time": 2, heading: first}
    found = stock(
        products=table(near, {"Supplier": "Quay", "Cost": 2, "Lead time": 9, heading: second})
    )
    assert (found.supplier[0], found.terms["unit_cost"][0], found.terms["lead_time"][0]) == (
        "Mill",
        3,
        2,
    )
    assert not found.doubts


def test_several_suppliers_with_none_preferred_are_a_doubt():
    offers = table({"Supplier": "Mill", "Cost": [1, 5, 1]}, {"Supplier": "Quay", "Cost": 2})
    found = answers(lambda given: stock(products=given), offers)
    assert [each.supplier[:2] for each in found] == [("Mill", "Quay"), ("Mill",) * 2, ("Quay",) * 2]


def test_a_vendor_on_the_first_variant_and_a_price_left_open():
    columns = {"Handle": "wick", "Vendor": ["Mill", "", ""], "Price": ["EUR 4.50", "variable", "7"]}
    found = stock(products=table(columns | {"Tax rate": 19}))
    assert found.supplier == ("Mill",) * 3
    np.testing.assert_array_equal(found.terms["price"], [4.5, np.nan, 7])


@pytest.mark.parametrize(
    "orders",
    [
        table({"Qty": 2, "Order unit": "carton", "Units per carton": 6, "Due": day(2)}),
        table(
            {"Qty": 12, "Due": day(2), "Belegart": "Bestellung"}, {"Qty": 9, "Belegart": "Angebot"}
        ),
        table({"Qty": 12, "Due": day(2), "Closed": "N"}, {"Qty": 9, "Due": day(2), "Closed": "Y"}),
        table({"Qty": 12, "Due": day(2)}, {"Qty": 9, "Due": day(-3), "Date received": day(-2)}),
        table({"OrderQty": 52, "ReceivedQty": 40, "StockedQty": 40, "DueDate": day(2)}),
        table({"Qty": 12, "Saapuu": day(2), "Tilattu": day(-4), "Order no": 50123452}),
        table({"Qty": 12, "Due": day(2), "Payment status": "Completed"}),
    ],
)
def test_what_is_still_to_come(orders):
    found = stock(open_orders=orders)
    assert found.due[:, 2].tolist() == found.on_order.tolist() == [12] * 3
    assert not found.doubts


def test_dates_that_are_to_be_confirmed_do_not_hide_the_others():
    found = stock(open_orders=table({"quantity": 5, "due": [f"{day(90):%F}", "TBC", "TBC"]}))
    assert (found.due[0, 90], found.on_order.tolist()) == (5, [5] * 3)


def test_an_unknown_part_of_an_order_is_a_doubt():
    orders = table({"quantity": 10, "Saatu": [0, 10, 4], "due": day(2)})
    found = answers(lambda given: stock(open_orders=given), orders)
    assert [each.on_order.tolist() for each in found] == [[10, 0, 6], [0, 10, 4], [10] * 3]


@pytest.mark.parametrize("heading", ["Minimum order (units)", "MOQ", "Min order qty"])
def test_a_suppliers_minimum_in_units_is_not_money(heading):
    suppliers = pd.DataFrame({"Supplier": ["Mill"], heading: 300})
    found, notes = read_suppliers(suppliers, ["Mill"], "day")
    assert found.min_value[1] == 0
    assert f"{heading!r} is not money" in " ".join(notes)


def test_of_two_dates_of_a_receipt_the_earlier_is_that_of_the_order():
    receipts = table({"Saapui": day(-5), "Tilattu": [day(-9), day(-12), day(-5)]})
    found = read_receipts(receipts, SALES, read_suppliers(None, [""] * len(ITEMS), "day")[0])[0]
    assert (found.received_on - found.ordered_on).tolist() == [4, 7, 0]
