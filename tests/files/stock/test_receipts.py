"""Past orders: when each was placed and came, in which parts, and whether that can be believed."""

import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.files.stock import _receipts as receipts
from jaxinv.files.stock._deliveries import Deliveries, beyond_belief, whole_orders
from jaxinv.files.stock._suppliers import Suppliers
from tests.files.builders import MONDAY, NAN, dates, doubts, marked, named, roles_of, said, same
from tests.files.stock.builders import catalogue_of, sales_of


@pytest.mark.parametrize(
    ("took", "wild"),
    [
        ([2, 2, 47], []),
        ([2, 2, 48], [2]),
        ([2, 48], []),
        ([20, 20, 120], []),
        ([20, 20, 121], [2]),
        ([100, 100, 400], []),
        ([100, 100, 401], [2]),
        ([1001] * 3, [0, 1, 2]),
    ],
)
def test_a_delivery_far_slower_than_its_like_is_beyond_belief(took, wild):
    one = np.zeros(len(took), int)
    assert marked(beyond_belief(-np.array(took, float), 0.0 * one, one, one)) == wild


@pytest.mark.parametrize(
    ("placed", "came", "wild"),
    [
        ([-20, -320, -321], [-10, NAN, NAN], [2]),
        ([20, -300, -301], [30, NAN, NAN], [2]),
        ([-20, -20, -20, -900, -330], [-10, -10, -10, 0, NAN], [3, 4]),
    ],
)
def test_an_open_order_about_a_year_before_all_others_is_beyond_belief(placed, came, wild):
    one = np.zeros(len(placed), int)
    assert marked(beyond_belief(np.array(placed, float), np.array(came), one, one)) == wild


def joined(came, ordered, received, placed=-100, named=True):
    columns = (np.zeros(len(came)) + each for each in (placed, came, ordered, received))
    return whole_orders(Deliveries(np.zeros(len(came), int), *columns), named)


@pytest.mark.parametrize(
    ("ordered", "received", "share"),
    [
        ([10, 10], [6, 2], 0.8),
        ([10, NAN], [6, 2], 0.8),
        ([10, 4], [6, 2], 0.8),
        ([10, 6], [6, 2], 0.5),
        ([10, 10], [9, 3], 0.6),
        ([10, 10], [10, 0], 0.5),
        ([0.5, NAN], [0.3, 0.1], 0.8),
        ([10, 6], [15, 5], 1),
        ([NAN, NAN], [6, 2], NAN),
        ([10, 6], [6, NAN], NAN),
    ],
)
def test_the_share_that_came_of_an_order_in_parts(ordered, received, share):
    same(joined([-90, -82], ordered, received).share, [share])


@pytest.mark.parametrize(
    ("came", "received", "day"),
    [
        ([-90, -82], [6, 2], -88),
        ([-90, -82], [6, NAN], -90),
        ([-90, -83], [NAN, NAN], -86),
        ([-90, -83], [0.1, 0.1], -86),
        ([-90, NAN], [NAN, NAN], -90),
        ([NAN, NAN], [6, 2], NAN),
    ],
)
def test_an_order_comes_on_the_mean_day_of_its_units(came, received, day):
    same(joined(came, [10, 10], received).came, [day])


@pytest.mark.parametrize(
    ("ordered", "parts"),
    [
        ([10, 10, 7], [3]),
        ([10, 0, 7], [3]),
        ([0.5, 0, 0.25], [3]),
        ([10, 0.5, 7], [1, 1, 1]),
        ([0, 0, 0], [1, 1, 1]),
    ],
)
def test_unnamed_rows_are_one_order_only_if_their_quantities_show_it(ordered, parts):
    assert joined([-90, -82, -80], ordered, [6, 2, 1], named=False).parts.tolist() == parts


@pytest.mark.parametrize(
    ("placed", "came", "ordered", "share"),
    [
        (-11, [-5, -1], [10, 10], 0.8),
        (-10, [-5, 0], [10, 10], NAN),
        (-21, [-11, NAN], [10, 10], 0.6),
        (-20, [-10, NAN], [10, 10], NAN),
        (-10, [0], [10], 0.6),
    ],
)
def test_more_may_yet_come_of_a_recent_order_if_orders_come_in_parts(placed, came, ordered, share):
    same(joined(came, ordered, [6, 2][: len(came)], placed).share, [share])


SUPPLIERS = Suppliers.without_terms(["Acme", "Bolt", ""])


@pytest.mark.parametrize(
    ("columns", "items", "suppliers"),
    [
        ({"item": "a b c q"}, [0, 1, 2, -1], [1, 2, 0, -1]),
        (
            {"item": "a b c a c", "z": "Acme Acme Old Old Bolt"},
            [0, -1, 2, -1, -1],
            [1, 1, 0, -1, 2],
        ),
    ],
)
def test_an_order_is_of_an_item_only_if_it_is_from_its_present_supplier(columns, items, suppliers):
    same(receipts._keys(roles_of(columns), catalogue_of(), SUPPLIERS), [items, suppliers])


@pytest.mark.parametrize(
    ("heading", "given", "supplier"),
    [("Supplier no", {}, "Supplier no"), ("z", {}, None), ("Supplier no", {"supplier": "w"}, "w")],
)
def test_numbers_are_suppliers_only_under_such_a_heading(heading, given, supplier):
    roles = roles_of({"item": "a", heading: "7", "w": "p"}, given)
    receipts._keys(roles, catalogue_of("a"), Suppliers.without_terms(["7"]))
    assert named(roles, "supplier") == supplier


@pytest.mark.parametrize(
    ("heading", "values", "is_number"),
    [
        ("PO no", "p q", True),
        ("PO no", "p p", False),
        ("Ref", "p q", False),
        ("Order value", "p q", False),
        ("Order status", "p q", False),
        ("Order", dates([0, 1]), False),
    ],
)
def test_the_column_of_order_numbers(heading, values, is_number):
    assert (receipts._order_number(roles_of({heading: values})) is not None) is is_number


def test_a_line_is_a_supplier_item_store_and_order_in_any_spelling():
    columns = {"s": "A-1 a_1 A-1 A-1 A-1 A-1", "Store": "N N N N S N", "o": "p _ q P _ _"}
    columns |= {"Store size": "1 2 3 4 5 6", "Ref": "1 2 3 4 5 6"}
    roles = roles_of(columns, {"supplier": "s", "order": "o"})
    lines = receipts._lines(roles, np.array([0, 0, 0, 0, 0, 1])).tolist()
    assert [lines.index(each) for each in lines] == [0, 0, 2, 0, 4, 5]


PLACED, CAME = dates([-9, -8]), dates([-2, -8])


@pytest.mark.parametrize(
    ("columns", "options", "came", "is_doubted"),
    [
        ({"Placed": PLACED, "Received": CAME}, {}, "Received", False),
        ({"Placed": PLACED, "Received": "_ _"}, {}, "Received", False),
        ({"Placed": PLACED, "Promised": CAME}, {}, "Promised", True),
        (
            {"Placed": PLACED, "Promised": CAME},
            {"columns": {"received_on": "Promised"}},
            "Promised",
            False,
        ),
        ({"Placed": PLACED, "Arrival": CAME}, {}, "Arrival", False),
        ({"Placed": PLACED, "Delivery": CAME}, {}, "Delivery", False),
        ({"Placed": PLACED, "Actual ETA": CAME}, {}, "Actual ETA", False),
        ({"Placed": PLACED, "Shipped received": CAME}, {}, "Shipped received", False),
        ({"Placed": PLACED, "z": CAME, "Expected": CAME}, {}, "z", True),
        ({"w": PLACED, "z": CAME}, {}, "z", True),
        ({"z": CAME, "w": PLACED}, {}, "z", True),
    ],
)
def test_the_date_of_receipt_is_doubted_if_it_may_be_another(columns, options, came, is_doubted):
    roles = roles_of(columns, **options)
    receipts._find_dates(roles)
    assert (named(roles, "received_on"), bool(doubts(roles))) == (came, is_doubted)
    assert named(roles, "ordered_on") in ("Placed", "w")


def test_a_missing_date_is_asked_for():
    with pytest.raises(InputError, match="a column of dates received_on") as caught:
        receipts._find_dates(roles_of({"z": CAME}))
    assert caught.value.choices == [{"columns": {"received_on": "z"}}]


def read(placed, came, items=None, **more):
    columns = {"item": items or ["a"] * len(placed), "Placed": dates(placed), "Came": dates(came)}
    roles = roles_of(columns | more, {"received_on": "Came"}, kind="receipts")
    return receipts._read(roles, sales_of(), SUPPLIERS), said(roles)


@pytest.mark.parametrize(
    ("more", "kept"),
    [({"Status": "ok Void"}, 1), ({"Cancelled": "no yes"}, 1), ({"Note": "ok Void"}, 2)],
)
def test_a_cancelled_order_is_no_receipt(more, kept):
    assert len(read([-9, -8], [-2, -1], **more)[0].item) == kept


@pytest.mark.parametrize(
    ("more", "share"),
    [
        ({"Qty": "10 10"}, [NAN, NAN]),
        ({"Qty (dozen)": "1 2", "Received": "6 6"}, [0.5, 0.25]),
        ({"Qty": "8 8", "Received": "6 2", "UOM": "p p", "Our unit": "q p"}, [NAN, 0.25]),
        ({"Qty": "8 8", "Received": "6 2", "UOM": "p p", "z": "q p", "Unit": "1 2"}, [0.75, 0.25]),
    ],
)
def test_the_share_needs_both_quantities_in_one_unit(more, share):
    same(read([-9, -8], [-2, -1], **more)[0].share, share)


def test_orders_stand_as_they_did_at_the_end_of_the_sales():
    found, notes = read([-9, -8, 0, 1, 3], [0, 1, None, 2, 4], "a a a a q")
    same(found[2:4], [[-9, -8, 0], [0, NAN, NAN]])
    assert "left out row 5: ordered after the end" in notes
    assert "1 orders came after the end" in notes
    assert "in parts" not in notes
    notes = read([-9, 1, 2], [-1, 3, 3])[1]
    assert ("left out row 3 and 1 more" in notes, "orders came after" in notes) == (True, False)


@pytest.mark.parametrize(
    ("placed", "came", "ending"),
    [([-9], [1], "end of the sales$"), ([-2000, -2001], [-1, -1], "sales; left out row 2, [^;]*$")],
)
def test_some_order_must_have_come(placed, came, ending):
    with pytest.raises(InputError, match=ending):
        read(placed, came)


@pytest.mark.parametrize(
    ("columns", "count"), [({"item": "a a"}, 1), ({"PO": "p p q"}, 2), ({"z": "p p"}, 2)]
)
def test_rows_of_one_item_or_order_are_its_parts(columns, count):
    rows = 3 if "PO" in columns else 2
    order = {"Supplier": ["Acme"] * rows, "Placed": dates([-9] * rows)}
    roles = roles_of(columns | order | {"Received": dates([-5, -3, -2][:rows])})
    assert len(receipts._read(roles, sales_of(), SUPPLIERS).item) == count
    assert ("1 of the orders came in parts" in said(roles)) == (count < rows)


def test_a_row_of_totals_is_no_order():
    columns = {"item": "a a _", "Placed": [*PLACED, "Total"], "Received": [*CAME, ""]}
    assert len(receipts._read(roles_of(columns), sales_of(), SUPPLIERS).item) == 2
    columns = {"item": "a a Total", "Placed": [*PLACED, ""], "Received": [*CAME, ""]}
    assert len(receipts._read(roles_of(columns), sales_of(), SUPPLIERS).item) == 2


def test_an_order_lacks_a_part_that_was_left_out_on_its_day_of_any_year():
    placed = np.arange(-365, 1.0)
    rows = Deliveries(np.zeros(366, int), placed, placed, placed, placed)
    assert marked(receipts._lacks_a_part(rows, placed == -365, MONDAY)) == [0, 365]
