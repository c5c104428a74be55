"""Lead times and yields measured from past orders, and the orders that follow."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.estimate._lead_times import PastOrders, measured
from jaxinv.files.stock._receipts import read_receipts
from jaxinv.files.stock._suppliers import read_suppliers
from tests.ordering.histories import history

PMF = np.array([0, 0, 0.35, 0.25, 0.15, 0.1, 0.07, 0.05, 0.03])
DAYS = pd.date_range("2025-01-01", periods=300)
TODAY = DAYS[-1] + pd.Timedelta(days=1)
SALES = history(np.random.default_rng(0).poisson(10, (2, 300)), DAYS)


def past_orders(lines, days, overtakes):
    """A column a line, with one order a day. Those that have not come are NaN."""
    placed = np.arange(-days, 0.0)[:, None].repeat(lines, 1)
    came = placed + np.random.default_rng(1).choice(len(PMF), placed.shape, p=PMF)
    came = came if overtakes else np.maximum.accumulate(came)
    return placed, np.where(came < 0, came, np.nan)


@pytest.mark.parametrize("overtakes", [True, False])
def test_the_law_is_found_though_slow_orders_are_open_or_hold_others_up(overtakes):
    placed, came = past_orders(2000, 12, overtakes)
    took = (came - placed).ravel()
    found = measured(
        PastOrders(np.tile(np.arange(2000), 12), placed.ravel(), took, np.nan * took), 3, None, 4
    )
    truth = PMF @ np.arange(9)
    assert abs(np.nanmean(took) - truth) > 0.15
    assert found.overtakes == overtakes
    assert found.pmf @ np.arange(len(found.pmf)) == pytest.approx(truth, abs=0.08)
    np.testing.assert_allclose(found.pmf[:9], PMF, atol=0.02)


def test_two_orders_do_not_pass_for_certainty():
    orders = PastOrders(np.zeros(2, int), np.array([-40.0, -20]), np.full(2, 5.0), np.ones(2))
    assert 0.3 < measured(orders, 5, None, 4).pmf[5] < 0.7


@pytest.mark.parametrize(("later", "share"), [(0, 0.9), (3, 0.9), (0, 0.5)])
def test_an_item_departs_from_its_supplier_only_beyond_chance(later, share):
    random = np.random.default_rng(0)

    def orders(count, later, share):
        took = 1.0 * random.choice(len(PMF), count, p=PMF) + later
        came = random.binomial(20, share, count) / 20
        return PastOrders(np.arange(count), np.full(count, -50.0), took, came)

    supplier = measured(orders(500, 0, 0.9), 3, None, 4)
    item = measured(orders(20, later, share), 3, supplier, 8)
    assert np.array_equal(item.pmf, supplier.pmf) == (later == 0)
    assert (item.yield_rate == supplier.yield_rate) == (share == 0.9)
    assert item.yield_rate == pytest.approx(share, abs=0.15)


def receipts(**columns):
    placed, came = past_orders(2, 100, True)
    dates = (TODAY + pd.to_timedelta(part.ravel(), "D") for part in (placed, came))
    table = dict(zip(["Order date", "Date received"], dates, strict=True))
    return pd.DataFrame({"Item": np.tile(SALES.items, 100), **table} | columns)


def plan(**options):
    stock = pd.DataFrame({"item": SALES.items, "on_hand": 0, "supplier": "Mill"})
    return ji.plan(SALES, **{"stock": stock, "progress": False} | options)


@pytest.mark.heavy
def test_a_plan_measures_its_supplier_and_weighs_overdue_orders():
    table = receipts(ordered=10, received=np.tile([10, 10, 10, 10, 0], 40))
    late = pd.DataFrame(
        {"item": SALES.items, "quantity": 50, "due": TODAY - pd.to_timedelta([1, 13], "D")}
    )
    found = plan(receipts=table, lead_time=2, open_orders=late)
    row = found.lead_times().iloc[0]
    assert (row.supplier, row.quoted, row.received + row.open) == ("Mill", 2, 200)
    assert row.measured == pytest.approx(PMF @ np.arange(9), abs=0.35)
    assert row.yield_rate == pytest.approx(0.8, abs=0.02)
    assert "still coming, 100%" in found.warnings[0][0]
    assert "still coming, 0%" in found.warnings[1][0]
    assert "quoted and measured" in found.to_html()


def test_receipts_of_other_items_are_left_out_with_a_note():
    table = receipts()
    table.loc[:2, "Item"] = "ghost"
    suppliers = read_suppliers(None, ["", ""], "day")[0]
    found, notes = read_receipts(table, SALES, suppliers)
    assert len(found.item) == 197
    assert "receipts: 3 orders are of other items or suppliers, and are left out" in notes


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules",
    [
        {"lead_time_pmf": [0, 0.4, 0.3, 0.3], "overtaking": "orders"},
        {"lead_time": 2, "yield_rate": 0.7},
        {"lead_time": 2, "backorders": True},
    ],
)
def test_the_planned_position_is_nearly_the_best_base_stock_level(rules):
    problem = ji.Problem(ji.demand.poisson(10), **rules)
    found = plan(**rules)
    best = ji.cost_curve(problem).best_cost
    for level, cap in zip(found.target_position, found.order, strict=True):
        policy = ji.policies.CappedBaseStock(level, cap)
        assert ji.evaluate(problem, policy).cost < 1.04 * best


@pytest.mark.heavy
def test_with_backorders_a_negative_stock_is_owed():
    stock = pd.DataFrame({"item": SALES.items, "on_hand": -7})
    owing, even = (
        plan(lead_time=1, backorders=True, **each).order for each in ({"stock": stock}, {})
    )
    np.testing.assert_array_equal(owing, even + 7)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"receipts": receipts(**{"Date received": DAYS[0]})}, "row 1, .* before its order"),
        ({"receipts": receipts(**{"Date received": None})}, "has been received"),
        ({"receipts": receipts(ordered=-1, received=1)}, r": row 1, column 'ordered'.* negative"),
        ({"receipts": receipts(Item="ghost")}, "column of the items sold"),
        ({"receipts": receipts().drop(columns="Order date")}, "ordered_on"),
        ({"receipts": receipts(), "yield_rate": 0.9}, "do not give those"),
    ],
)
def test_a_fault_in_the_receipts_is_named(options, words):
    with pytest.raises(ji.InputError, match=words):
        plan(**options)
