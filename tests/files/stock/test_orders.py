"""Open orders: what is still to come, and in which period."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.files.stock import _orders as orders
from jaxinv.files.stock._matching import Catalogue
from jaxinv.files.stock._schedule import scheduled
from jaxinv.files.stock._shop_tables import Tables
from tests.files.builders import (
    MONDAY,
    NAN,
    dates,
    doubts,
    history,
    marked,
    named,
    roles_of,
    same,
    words,
)
from tests.files.stock.builders import catalogue_of, keyed, offered, sales_of

PAST, EARLIER, COMING = dates([-2, -1]), dates([-9, -8]), dates([-1, 5])


@pytest.mark.parametrize(
    ("heading", "values", "rows"),
    [
        ("Cancelled on", dates([None, 0, 1]), [1]),
        ("z", dates([None, 0, 1]), []),
        ("z", ["Open", "Delivered", "Quote", ""], [1, 2]),
        ("z", ["FOB", "Delivered"], []),
        ("Status", ["FOB", "Delivered"], [1]),
        ("Status", ["Quote", *words(40)], []),
        ("Status", "Quote 3 4", []),
    ],
)
def test_the_lines_that_have_come_or_are_no_order(heading, values, rows):
    roles = roles_of({heading: values})
    assert marked(orders._is_no_order(roles, MONDAY, roles.columns[0])) == rows


@pytest.mark.parametrize(
    ("columns", "found"),
    [
        ({"Received": PAST, "ETA": EARLIER}, ("ETA", None, "Received")),
        ({"Received": PAST, "Arrived": EARLIER, "ETA": EARLIER}, ("ETA", None, "Received")),
        ({"Actual delivery": PAST, "Delivery": EARLIER}, ("Delivery", None, "Actual delivery")),
        ({"Expected receipt": PAST}, ("Expected receipt", None, None)),
        ({"Received": COMING}, ("Received", None, None)),
        ({"z": COMING, "w": PAST}, ("z", None, None)),
        ({"Actual": PAST, "Placed": EARLIER}, ("Actual", "Placed", None)),
        ({"z": PAST}, ["z", "z"]),
        ({"z": PAST, "w": PAST, "Placed": EARLIER}, ["z", "w", "z", "w"]),
    ],
)
def test_the_dates_on_which_an_order_is_due_was_placed_and_came(columns, found):
    roles = roles_of(columns)
    asked = offered(orders._find_dates, roles, MONDAY)
    assert (asked or tuple(named(roles, r) for r in ("due", "ordered_on", "received_on"))) == found


def test_a_table_with_no_quantity_offers_its_counts():
    columns = {"z": "3", "w": "$3", "v": "20250602", "u": "p", "Tax": "3", "Ref": "3"}
    assert offered(orders._find_quantities, roles_of(columns)) == ["z"]


@pytest.mark.parametrize(
    ("left", "options", "is_used"),
    [
        ([6.005] * 9 + [7], {}, True),
        ([6.015] * 2 + [6] * 8, {}, False),
        ([6] * 8 + [0.5, 7], {}, True),
        ([7] * 10, {"columns": {"outstanding": "Open"}}, True),
    ],
)
def test_what_is_open_is_at_most_what_was_ordered_less_what_came(left, options, is_used):
    roles = roles_of({"Qty": [10] * 10, "Received": [4] * 10, "Open": left}, **options)
    orders._find_quantities(roles)
    assert ("outstanding" in roles) is is_used


def test_nothing_is_open_of_what_came_in_full():
    roles = roles_of({"Qty": [10], "Received": [12], "Open": [0.5]})
    orders._find_quantities(roles)
    assert "outstanding" not in roles


@pytest.mark.parametrize(
    ("columns", "is_doubted"),
    [
        ({"z": "3 7 2 9"}, True),
        ({"Cancelled total": "3 7 2 9"}, True),
        ({"Cancelled": "3 7 2 9"}, True),
        ({"Safety": "3 7 2 9"}, False),
        ({"z": "3 7 2 9", "Received": "0 0 0 0"}, False),
        ({"z": "3 7 2 99"}, False),
        ({"z": "0.00 0 0 0"}, False),
        ({"z": "1 2 3 1"}, False),
        ({"z": "2 3 4 1"}, True),
        ({"z": "1 3 5 1"}, True),
        ({"z": "2.5 0 3 40"}, True),
        ({"z": "2.5 4 3 40"}, False),
        ({"z": "2.5 4 3 5", "w": "7.5 16 27 35"}, True),
    ],
)
def test_an_unknown_column_that_is_part_of_the_quantity_is_doubted(columns, is_doubted):
    roles = roles_of({"Qty": "10 20 30 40"} | columns)
    orders._find_quantities(roles)
    assert bool(doubts(roles)) is is_doubted


def read(columns, /, catalogue=None, **options):
    roles = roles_of(columns, kind="open-orders", **options)
    return orders.read_open_orders(roles, catalogue or catalogue_of()), roles


@pytest.mark.parametrize(
    ("columns", "to_come", "in_all"),
    [
        ({"Qty": "5 7", "Received": "2 _"}, [36, 7], [60, 7]),
        ({"Qty": "5 _", "Open": "2 _"}, [24, 0], [60, 0]),
        ({"Open": "2 3"}, [24, 3], [24, 3]),
        ({"Qty": "5 7", "Received": "24 0", "Dozens": "5 7"}, [0, 7], [60, 7]),
    ],
)
def test_what_is_still_to_come_is_in_pieces(columns, to_come, in_all):
    found, _ = read({"item": "a b", "UOM": "dozen each"} | columns, columns={"unit": "UOM"})
    same(found[1:], [to_come, [NAN] * 2, [NAN] * 2, in_all])


def test_a_heading_gives_the_unit_of_its_own_column():
    found, _ = read({"item": "a", "Qty (dozen)": "5", "Received": "7"})
    same([found.quantity, found.in_all], [[53], [60]])


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"item": "a b c", "Qty": "3 _ _"}, {}, "row 3, column 'Qty': '' is no quantity"),
        ({"item": "a p q _ _", "Qty": [3] * 5}, {}, "most of column 'item' is in neither"),
        ({"item": "p q", "Qty": "3 3"}, {"columns": {"item": "item"}}, "add .*item=!p,!q'$"),
        ({"item": words(6)}, {"columns": {"item": "item"}}, r"the right file\?$"),
        ({"item": "p q a _ _ _", "Qty": [3] * 6}, {}, "is in neither"),
        ({"item": "p"}, {}, r"the right file\?$"),
        ({"ordered_on": "1", "forecast_low": "1", "key": "1"}, {}, "come from a plan"),
    ],
)
def test_open_orders_that_cannot_be_read(columns, options, message):
    with pytest.raises(ji.InputError, match=message):
        read(columns, **options)


def test_new_items_that_the_stock_lists_are_passed_over():
    catalogue = catalogue_of()
    catalogue.unsold = {"p"}
    found, _ = read({"item": "b p p q", "Qty": "3 4 5 6"}, catalogue)
    assert (found.series.tolist(), found.quantity.tolist()) == ([1], [3])
    same(orders.OpenOrders.none(), [[]] * 5)


def test_orders_have_dates_only_if_the_sales_do():
    catalogue = Catalogue(history([5], "period", 1))
    same(read({"item": "a", "Qty": "3"}, catalogue)[0].quantity, [3])
    with pytest.raises(ji.InputError, match="the sales have none"):
        read({"item": "a a", "Qty": "3 3", "Due": PAST}, catalogue)


def test_the_numbers_of_a_plans_orders_are_kept_but_for_quotations():
    catalogue = catalogue_of()
    notes = ["see PO-250602-01", "PO-250602-02", "none"]
    read({"item": "b a c", "Qty": "3 4 5", "Note": notes, "Status": "Open Quote Open"}, catalogue)
    assert catalogue.order_numbers == {("PO-250602-01", 1)}


@pytest.mark.parametrize(
    ("items", "heading", "is_doubted"),
    [
        ("a a b b", "z", False),
        ("a a b c", "z", True),
        ("a a b c", "Title", False),
        ("a a b c", "Our article", False),
        ("a a b c", "PO", False),
        ("a a b c", "Key", False),
    ],
)
def test_a_column_is_neutral_if_an_item_fixes_it_over_several_lines(items, heading, is_doubted):
    roles, _ = keyed({"item": items, heading: "p p q q"})
    orders.doubt_lines(roles, orders._statuses(roles, MONDAY))
    assert bool(doubts(roles)) is is_doubted


def schedule(due, ordered=NAN, quantity=0.5, period="day", today=0):
    line = orders.OpenOrders(np.zeros(1, int), *np.array([[quantity], [due], [ordered], [9]]))
    warnings = [[]]
    sales = history([5], period, 1 if period == "period" else "2025-06-01")
    coming, undated = scheduled(line, sales, warnings, today)
    return marked(coming[0]), undated[0], "".join(warnings[0]).removeprefix("an order of 0.5 is ")


@pytest.mark.parametrize(
    ("line", "periods", "undated", "warning"),
    [
        ({"due": 0}, [0], 0, ""),
        ({"due": 13, "period": "week"}, [1], 0, ""),
        ({"due": 31, "period": "month"}, [1], 0, ""),
        ({"due": 3, "period": "period"}, [3], 0, ""),
        ({"due": 5000}, [999], 0, ""),
        ({"due": -1}, [], 0.5, "1 day overdue, and still counted on"),
        ({"due": -14}, [], 0.5, "14 days overdue, and still counted on"),
        ({"due": -15}, [], 0, "15 days overdue, and not counted on"),
        ({"due": -15, "quantity": 0}, [], 0, ""),
        ({"due": -12, "today": 3}, [], 0, "15 days overdue, and not counted on"),
        ({"due": -1, "period": "period"}, [], 0, "1 day overdue, and not counted on"),
        ({"due": NAN, "ordered": -180}, [], 0.5, ""),
        (
            {"due": NAN, "ordered": -178, "today": 3},
            [],
            0,
            "ordered 181 days ago, and not counted on",
        ),
    ],
)
def test_an_order_is_due_in_its_period_or_late_until_it_is_given_up(
    line, periods, undated, warning
):
    found = schedule(**line)
    assert (*found[:2], found[2].partition(":")[0]) == (periods, undated, warning)


# All tables together

SALES = sales_of("a b")


def frame(**columns):
    return pd.DataFrame({"item": ["a", "b"]} | columns)


def test_with_no_stock_table_the_stock_is_not_known():
    stock = ji.read_stock(None, SALES)
    same([stock.on_hand, stock.on_order], [[NAN] * 2, [0, 0]])
    assert (stock.due.shape, stock.warnings) == ((2, 0), ((), ()))


@pytest.mark.parametrize(
    ("own", "is_noted"), [({"on_order": 4}, True), ({"due_1": 4}, True), ({"on_order": 0}, False)]
)
def test_open_orders_replace_what_the_stock_says_is_coming(own, is_noted):
    lines = frame(quantity=[3, 5], due=dates([2, None]))
    stock = ji.read_stock(frame(on_hand=1, **own), SALES, open_orders=lines)
    assert stock.on_order.tolist() == [3, 5]
    assert any("replace" in note for note in stock.notes) is is_noted


def test_the_products_packs_serve_the_stock_and_their_terms_are_shown():
    products = frame(pack=[0.5, 6], issue=["lifo", None], discontinued=["yes", "no"])
    stock = ji.read_stock(
        frame(**{"Cases on hand": "1,500"}), SALES, products=products, decimal=","
    )
    assert (stock.on_hand.tolist(), stock.discontinued.tolist()) == ([0.75, 9], [True, False])
    assert stock.to_frame()["issue"].fillna("").tolist() == ["lifo", ""]
    assert sum("products: items from" in note for note in stock.notes) == 1


def test_the_stock_may_tie_the_products_codes_to_the_sales():
    products = pd.DataFrame({"sku": ["k2", "k1"], "pack": [6, 8]})
    stock = ji.read_stock(frame(on_hand=1, sku=["k1", "k2"]), SALES, products=products)
    assert stock.terms["pack"].tolist() == [8, 6]


def test_a_stock_that_was_read_already_takes_no_more_tables():
    stock = ji.read_stock(frame(on_hand=1), SALES)
    assert Tables.of({"stock": stock}).read(SALES, None).suppliers.of_series.tolist() == [0, 0]
    for kind in ("products", "open-orders"):
        with pytest.raises(ji.InputError, match="to read_stock, with the stock"):
            Tables.of({"stock": stock, kind: frame()}).read(SALES, None)


def test_the_coming_periods_reach_one_beyond_the_last_order():
    line = orders.OpenOrders(np.zeros(1, int), *np.array([[3], [20], [NAN], [3]]))
    same(scheduled(line, history([5], "week"), [[]])[0], [[0, 0, 3, 0]])


def test_rows_with_no_item_are_not_unknown_items():
    same(read({"item": "a _ _", "Qty": "3 4 5"})[0].quantity, [3])


def test_a_table_with_no_quantity_is_refused_though_it_has_its_items():
    with pytest.raises(ji.InputError, match="what is quantity"):
        read({"item": "a", "z": "3"})
