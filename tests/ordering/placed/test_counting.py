"""Placed orders count until they are due, or until the shop's tables show them, and never twice."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from tests.ordering.grocer import COST, ITEMS, LEAD_TIME, MEANS, day, on_order, plan, sales, sold

START = 40 * MEANS
OLD = {"item": "tea", "quantity": 24, "due": day(9)}  # open before the first plan


@pytest.fixture
def record(tmp_path):
    """With 24 tea, planned beside the `OLD` order, and due on day 10."""
    found = plan(on_hand=[5, *START[1:]], open_orders=pd.DataFrame([OLD]))
    ji.place(found.purchase_orders().query("item == 'tea'").assign(order=24), tmp_path / "p.csv")
    return tmp_path / "p.csv"


def ours(**changes):
    return {"item": "tea", "quantity": 24, "due": day(LEAD_TIME)} | changes


@pytest.mark.parametrize(
    ("later", "export", "expected"),
    [
        (0, [OLD], 48),
        (7, [OLD], 48),
        (7, [OLD, ours()], 48),
        (7, [OLD | {"received": 0}, ours(received=10)], 38),
        (7, [OLD | {"received": 0}, ours(received=24)], 24),
        (7, [OLD | {"PO": "7"}, ours(quantity=5, due=day(30), PO="PO-261130-02")], 29),
        (7, [OLD | {"status": "Open", "PO": "7"}, ours(status="Cancelled", PO="PO-261130-02")], 24),
        (7, [OLD | {"ordered_on": day(-1)}, ours(quantity=20, due=day(30), ordered_on=day(1))], 44),
        (7, [OLD | {"status": "Open", "PO": "7"}, ours(status="RFQ", PO="PO-261130-02")], 48),
        (7, [OLD | {"PO": "7"}, ours(item="0042", PO="PO-261130-02")], 48),
        (7, [{"item": "tea", "quantity": 24, "ordered_on": day(0)}], 24),
        (10, [], 24),
        (10, [ours()], 24),
        (11, [], 0),
        (12, [ours()], 24),  # late, by the shop's own export
    ],
)
def test_beside_the_shops_open_orders(record, later, export, expected):
    orders = pd.DataFrame(export or {"item": [], "quantity": []})
    assert on_order(plan(5, later, open_orders=orders, placed=record))[0] == expected


def test_an_unlike_line_counts_too_and_is_pointed_out(record):
    orders = pd.DataFrame([OLD, ours(quantity=5, due=day(30))])
    found = plan(5, 7, open_orders=orders, placed=record)
    assert on_order(found)[0] == 53
    assert "If they are one order" in found.attention().query("kind == 'check'").text.iloc[0]


def test_a_plan_for_an_earlier_day_does_not_know_it(record):
    found = plan(5, -7, placed=record)
    assert not on_order(found).any()
    assert "placed after today" in str(found.notes)


@pytest.mark.parametrize("shown", ["nowhere", "on order", "as lines", "a week late"])
def test_weekly_orders_of_one_size_under_a_long_lead_time(shown, tmp_path):
    """Each is open for two plans. The truth is kept here."""
    on_hand, placed = START.copy(), []
    for later in range(0, 35, 7):
        on_hand += 70 * (later - 14 in placed) - sold(max(later - 7, 0), later)
        still_open = [first for first in placed if first + 13 >= later]
        options = {}
        if shown == "on order":
            options["columns"] = {"on_order": 70 * len(still_open)}
        elif shown != "nowhere":
            lines = [
                {"item": item, "quantity": 70, "due": day(first + 13)}
                for item in ITEMS
                for first in still_open
                if shown == "as lines" or first < later - 7
            ]
            options["open_orders"] = pd.DataFrame(lines, columns=["item", "quantity", "due"])
        found = plan(on_hand, later, lead_time=13, placed=tmp_path / "p.csv", **options)
        assert on_order(found).tolist() == [70 * len(still_open)] * 4
        assert "does not show" not in str(found.warnings)
        orders = found.purchase_orders()[:0]
        for at, item in enumerate(ITEMS):
            orders.loc[at, ["item", "order"]] = item, 70
        ji.place(orders, tmp_path / "p.csv")
        placed.append(later)


def test_the_stock_shows_goods_that_came_early_or_not_at_all(tmp_path):
    first = plan()
    ji.place(first.purchase_orders(), tmp_path / "p.csv")
    came = first.order * [1, 0, 1, 0]
    early = plan(12 * MEANS - sold(0, 7) + came, 7, placed=tmp_path / "p.csv")
    np.testing.assert_array_equal(on_order(early), first.order - came)

    history = sales(11)
    history.iloc[-4:] = 0  # so that nothing runs out
    late = plan(12 * MEANS - sold(0, 7) + came, history=history, placed=tmp_path / "p.csv")
    assert not on_order(late).any()
    missing = late.attention().query("kind == 'late'").set_index("item").money
    assert missing.to_dict() == {"0042": first.order[1] * COST[1], "oats": first.order[3] * COST[3]}


def test_the_next_plan_says_how_the_forecast_did(tmp_path):
    ji.place(plan().purchase_orders(), tmp_path / "p.csv")
    assert plan(later=3, placed=tmp_path / "p.csv").look_back().empty
    history = sales(7)
    history.iloc[-7:, 2] *= 5
    found = plan(history=history, placed=tmp_path / "p.csv")
    back = found.look_back()
    assert back["item"][0] == "jam"
    assert back.forecast_now[0] > 1.2 * back.forecast[0]
    back = back.set_index("item").loc[ITEMS]
    np.testing.assert_array_equal(back.sold, sold(0, 7) * [1, 1, 5, 1])
    np.testing.assert_allclose(back.forecast, 7 * MEANS, rtol=0.1)
    assert back.sold_out.tolist() == [False, False, True, False]  # more than the plan had of it
    assert (
        f"3 items sold {back.sold.drop('jam').sum():.0f} against a forecast of" in found.to_html()
    )


def test_a_total_on_order_with_no_dates(tmp_path):
    """100 were on order when 60 more were placed. They have come, and 8 have gone missing."""
    first = plan(on_hand=[150, 0, 0, 0], columns={"on_order": 100}, lead_time=25)
    ji.place(first.purchase_orders().query("item == 'tea'").assign(order=60), tmp_path / "p.csv")
    on_hand = 150 - sold(0, 7)[0] + 100 - 8
    found = plan(on_hand, 7, columns={"on_order": 60}, placed=tmp_path / "p.csv")
    assert on_order(found)[0] == 60


def test_goods_that_keep_for_long_are_seen_to_have_come(tmp_path):
    ji.place(plan().purchase_orders().assign(order=80), tmp_path / "p.csv")
    found = plan(12 * MEANS - sold(0, 7) + 80, 7, placed=tmp_path / "p.csv", shelf_life=60)
    assert not on_order(found).any()


def test_one_budget_holds_for_the_whole_day(tmp_path):
    options = {"budget": 150, "placed": tmp_path / "p.csv"}
    first = plan(**options)
    assert "no record at" in str(first.notes)
    ji.place(first.purchase_orders(), options["placed"])
    assert (first.order + plan(**options).order) @ COST <= 150


@pytest.mark.heavy
def test_transfers_leave_the_warehouse_once(tmp_path):
    history = sales()[["tea"]].assign(store="East").reset_index().rename(columns={"tea": "sales"})

    def planned(in_depot):
        stock = pd.DataFrame({"store": ["East", "Depot"], "item": "tea", "on_hand": [5, in_depot]})
        options = {"stock": stock, "warehouse": "Depot", "lead_time": 2, "review": 1}
        options |= {"products": None, "carrying_rate": None, "placed": tmp_path / "p.csv"}
        return plan(history=history.assign(item="tea"), **options)

    first = planned(100)
    (sent,) = ji.place(first.transfers(), tmp_path / "p.csv").order
    for in_depot in (100, 100 - sent):  # before they are picked, and after
        again = planned(in_depot)
        store, depot = again._view.purchases.planned
        assert again.order.tolist() == [0, first.order[1]]
        assert (store.on_order, depot.on_hand) == (sent, 100 - sent)
