"""The next 13 weeks, and what a smaller budget would lose."""

import pickle

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from tests.ordering import spending
from tests.ordering.grocer import COST, MEANS, TODAY, plan, sales


def test_a_steady_shop_buys_what_it_sells():
    found = plan()
    schedule = pickle.loads(pickle.dumps(found)).schedule()
    assert list(schedule) == ["week", "supplier", "value", "low", "high"]
    assert schedule.week.unique().tolist() == list(pd.date_range(TODAY, periods=13, freq="7D"))
    today = found.purchase_orders().groupby("supplier").value.sum()
    for name in ("value", "low", "high"):
        assert schedule[:2].set_index("supplier")[name].to_dict() == pytest.approx(today.to_dict())
    later = found.schedule(by="week")[2:]
    assert later.value.mean() == pytest.approx(7 * MEANS @ COST, rel=0.05)
    # An order replaces a week's sales, and follows the forecast a little too.
    poisson = 2 * 1.28 * np.sqrt(7 * MEANS @ COST**2)
    assert poisson < (later.high - later.low).mean() < 2.2 * poisson
    (total,) = found.schedule(by=()).itertuples()
    assert total.value == pytest.approx(schedule.value.sum(), abs=0.2)
    assert schedule.low.sum() < total.low < total.value < total.high < schedule.high.sum()


def test_a_schedule_needs_costs():
    with pytest.raises(ji.InputError, match="unit_cost"):
        plan(products=None, carrying_rate=None).schedule()


def test_months_and_numbered_periods_have_13_weeks_too():
    units = sales().to_numpy()[:48]
    stock = pd.DataFrame({"item": list("abcd"), "on_hand": 30, "unit_cost": COST})
    for index, orders in (
        (pd.date_range("2022-01-01", periods=48, freq="MS"), 4),
        (pd.RangeIndex(1, 49, name="period"), 13),
    ):
        history = pd.DataFrame(units, index, list("abcd"))
        schedule = ji.plan(history, stock=stock, lead_time=1, progress=False).schedule()
        assert (len(schedule), (schedule.high > 0).sum()) == (13, orders)


def test_smaller_budgets_say_what_plans_under_them_would():
    for row in plan().smaller_budgets().itertuples():
        held = plan(budget=row.budget)
        assert row.spent == pytest.approx(held.order @ COST, rel=0.02)
        said = float(held.notes[-1].split("an expected ")[1].split(" of margin")[0])
        assert row.lost == pytest.approx(said, rel=0.1, abs=1)
    assert row.lost > 50
    assert plan(on_hand=1000).smaller_budgets().empty


@pytest.mark.slow
def test_what_is_really_spent_lies_in_the_80_percent_range():
    """Each of 120 suppliers is a shop of its own. Their share has a standard error of 0.04."""
    shops = [spending.run_shop(0, demand, ["plain"], 7, 40, 3) for demand in spending.DEMANDS[:3]]
    for by in ("supplier", ("week", "supplier")):
        found = pd.concat([shop.inside(by) for shop in shops])
        assert 0.7 <= found.inside.mean() <= 0.9
        assert found.spent.sum() == pytest.approx(found.value.sum(), rel=0.03)
