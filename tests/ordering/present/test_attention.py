"""What needs attention, and the figures at the top of a plan."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji
from tests.ordering.grocer import COST, LEAD_TIME, MEANS, PRICE, day, plan, sales
from tests.support import ROOT


def shortage(mean, stock):
    demand = np.arange(2000)
    return stats.poisson.pmf(demand, mean) @ np.maximum(demand - stock, 0)


@pytest.mark.slow
def test_a_shop_in_good_order_needs_none():
    found = plan(on_hand=15 * MEANS)
    assert list(found.attention()) == ["kind", "item", "money", "text"]
    assert found.attention().empty


def test_each_kind_has_its_money_and_the_dearest_comes_first():
    history = sales()
    history.iloc[-200:, 2] = 0
    due = pd.DataFrame({"item": ["tea", "oats"], "quantity": [30, 400], "due": [day(9), day(3)]})
    found = plan(on_hand=[40, 1000, 90, 1700], history=history, open_orders=due)
    lines = found.attention()
    assert lines.money.is_monotonic_decreasing
    lines = lines.set_index(["item", "kind"])
    assert set(lines.index) == {
        ("0042", "excess"),
        ("jam", "dead"),
        ("oats", "cancel"),
        ("tea", "runs out"),
    }
    assert lines.money["jam", "dead"] == 90 * COST[2]
    assert lines.money["0042", "excess"] == pytest.approx(
        (1000 - 91 * MEANS[1]) * COST[1], rel=0.06
    )
    assert lines.money["oats", "cancel"] == pytest.approx(2100 - 91 * MEANS[3], abs=100)
    lost = shortage(9 * MEANS[0], 40) * (PRICE - COST)[0]
    assert lines.money["tea", "runs out"] == pytest.approx(lost, rel=0.12)
    assert "Chase the 30 due on Wed 9 Dec" in lines.text["tea", "runs out"]
    assert str(found.to_frame().runs_out[0]) in (day(3), day(4))


def test_lumpy_is_a_tag_and_a_small_loss_no_alarm():
    history = sales()
    history.iloc[5::25, 1] += 90
    products = pd.DataFrame(
        {"item": history.columns, "unit_cost": [2, 5, 0.001, 1], "price": 0.002}
    )
    products["price"] = 2 * products.unit_cost
    found = plan(on_hand=[200, 400, 0, 400], history=history, products=products)
    assert "lumpy" in found.warnings[1][0]
    assert "likely to run out" in found.warnings[2][0]
    assert found.attention().empty


def test_the_headline_figures():
    found = plan(on_hand=8 * MEANS, columns={"due_15": [0, 0, 0, 50]})
    summary = found._view.summary
    assert summary.spend == pytest.approx(found.order @ COST)
    assert (summary.stock_value, summary.on_order_value) == (8 * MEANS @ COST, 50)
    lost = sum(shortage(LEAD_TIME * mean, 8 * mean) for mean in MEANS)
    assert summary.fill_rate == pytest.approx(1 - lost / (17 * MEANS.sum()), abs=0.015)
    held = 8 * MEANS + [0, 0, 0, 50] + found.order
    np.testing.assert_allclose(found.to_frame().cover, held / MEANS, rtol=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(("weeks", "cover"), [(26, (0, 4)), (38, (1, 8)), (50, (2, 12))])
def test_few_items_of_a_real_wholesaler_need_attention(weeks, cover):
    """Each has so many weeks of its recent sales in stock, and nothing on order."""
    lines = pd.read_parquet(ROOT / "tests" / "ordering" / "retail" / "sales.parquet")
    history = lines.pivot(index="date", columns="item", values="sales")[:weeks]
    random, count = np.random.default_rng(weeks), history.shape[1]
    stock = (history[-8:].mean() * random.uniform(*cover, count)).round().rename("on_hand")
    cost = random.lognormal(0.3, 0.7, count)
    stock = stock.reset_index().assign(unit_cost=cost, price=1.8 * cost)
    planner = ji.fit_planner(history.iloc[:, :25], lead_time=2, progress=False)
    found = ji.plan(history, stock=stock, planner=planner, carrying_rate=0.25, progress=False)
    assert 0 < found.attention()["item"].nunique() <= count / 5
