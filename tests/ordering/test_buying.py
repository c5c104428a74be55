"""Prices, suppliers and a budget, from tables to purchase orders."""

import functools
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.cli.flags._config import EXAMPLE_SHOP

pytestmark = pytest.mark.heavy
NAMES = ["=1+1", "007", "a_x0041_b", "<b>d</b>"]
MEANS, COST, PRICE = np.array([[6, 3, 9, 1.5], [2, 5, 1.2, 8], [3.5, 11, 2, 13]])
DAYS = pd.date_range(end="2026-11-29", periods=700)  # so today is a Monday
SALES = ji.read_sales(pd.DataFrame(np.random.default_rng(0).poisson(MEANS, (700, 4)), DAYS, NAMES))
planner = functools.cache(lambda: ji.fit_planner(SALES, lead_time=0, progress=False))


def plan(on_hand=0, supplier="Mill", terms=None, columns=None, **options):
    stock = pd.DataFrame({"item": NAMES, "on_hand": on_hand} | (columns or {}))
    products = pd.DataFrame(
        {"item": NAMES, "supplier": supplier, "unit_cost": COST, "price": PRICE}
    )
    suppliers = terms and pd.DataFrame({"supplier": ["Mill"]} | terms)
    return ji.plan(
        SALES, stock=stock, products=products, suppliers=suppliers, planner=planner(), **options
    )


def newsvendor_costs(holding, penalty, most=22):
    """Shape (items, stock from 0 to `most`), under the true laws."""
    left = np.arange(most + 1)[:, None] - np.arange(80)
    chances = stats.poisson.pmf(np.arange(80), MEANS[:, None])
    return holding * chances @ np.maximum(left, 0).T + penalty * chances @ np.maximum(-left, 0).T


def every_total(rows):
    return functools.reduce(np.add.outer, rows)


@pytest.mark.parametrize("budget", [0, 15, 30, 45, 60])
def test_a_budget_is_spent_within_1_percent_of_the_best_by_enumeration(budget):
    true = pd.DataFrame({"item": NAMES, "date": DAYS[-1] + DAYS.freq, "forecast": MEANS})
    found, costs = plan(budget=budget, forecasts=true), newsvendor_costs(1, 9)
    best = every_total(costs)[every_total(np.outer(COST, range(23))) <= budget].min()
    assert found.order @ COST <= budget
    assert costs[range(4), found.order.astype(int)].sum() <= 1.01 * best


def test_the_budget_says_what_it_costs_in_margin():
    free, held = (plan(carrying_rate=0.25, budget=budget) for budget in (1e6, 30))
    lost = newsvendor_costs(0, 1, 40)
    more = lost[range(4), held.order.astype(int)] - lost[range(4), free.order.astype(int)]
    said = float(held.notes[-1].split("an expected ")[1].split(" of margin")[0])
    assert said == pytest.approx(more @ (PRICE - COST), rel=0.15)  # the means are estimated
    np.testing.assert_array_equal(free.order, plan(carrying_rate=0.25).order)


def test_prices_set_the_costs_only_with_a_carrying_rate():
    columns = {"holding": COST * 0.25 / 365.25, "penalty": PRICE - COST}
    np.testing.assert_array_equal(plan(carrying_rate=0.25).order, plan(columns=columns).order)
    np.testing.assert_allclose(plan().order, stats.poisson.ppf(0.9, MEANS), atol=1)


@pytest.mark.slow
@pytest.mark.parametrize("minimum", [50, 150, 600])
def test_an_empty_shop_passes_the_minimum_and_a_full_one_waits(minimum):
    options = {"terms": {"min_value": minimum}, "carrying_rate": 0.25}
    alone = plan(carrying_rate=0.25).order
    order = plan(**options).order
    assert minimum <= order @ COST <= alone @ COST + 1.25 * minimum  # with safety stock for longer
    holding = COST * 0.25 / 365.25
    assert (order >= stats.poisson.isf(holding / (PRICE - COST), MEANS) - 1).all()
    assert not plan(on_hand=alone - [1, 0, 0, 0], **options).order.any()


def test_a_fixed_cost_gives_the_economic_cycle():
    """With little noise beside the lot, an order lasts √(2K / Σ hμ) periods."""
    order = plan(terms={"fixed_cost": 100}, holding=0.05, penalty=9).order
    cycle = np.sqrt(2 * 100 / (0.05 * MEANS.sum()))
    assert cycle < order.sum() / MEANS.sum() < 1.45 * cycle


def test_a_dead_item_is_never_bought_to_reach_a_minimum():
    sales = ji.read_sales(pd.DataFrame({"live": 5, "dead": [5] * 100 + [0] * 600}, DAYS))
    stock = pd.DataFrame({"item": sales.items, "on_hand": 0, "supplier": "Mill", "unit_cost": 1})
    suppliers = pd.DataFrame({"supplier": ["Mill"], "min_value": 60})
    alone, order = (
        ji.plan(sales, stock=stock, suppliers=each, planner=planner(), holding=0.01).order
        for each in (None, suppliers)
    )
    assert alone.sum() < 60 <= order.sum()
    assert order[1] == alone[1]


def test_order_days_and_a_suppliers_lead_time():
    due = plan(terms={"order_days": "Mon Thu", "lead_time": 2}).purchase_orders()
    np.testing.assert_array_equal(due.order, plan(lead_time=2, review=3).order)
    assert set(due.due) == {pd.Timestamp("2026-12-02")}
    closed = plan(supplier=["Mill", "Mill", "Other", ""], terms={"order_days": "Tue"})
    assert (closed.order > 0).tolist() == [False, False, True, True]
    assert "Tuesday, 2026-12-01" in closed.to_html()


def test_each_reason_is_what_the_true_laws_give():
    found = plan(
        on_hand=3, lead_time=1, columns={"due_1": 2, "pack": [6, 0, 0, 0]}, terms={"min_value": 90}
    )
    why = found._view.purchases.why
    np.testing.assert_allclose(why.forecast, 2 * MEANS, rtol=0.12)
    assert (why["in stock"] == -3).all()
    assert (why["due in time"] == -2).all()
    lost_today = newsvendor_costs(0, 1)[:, 5]
    np.testing.assert_allclose(-why["lost before it comes"], lost_today, rtol=0.15, atol=0.1)
    # No part is found as the rest here, so a play that lost a unit would show.
    assert not why["late or short"].any()
    np.testing.assert_allclose(why.sum(axis=1), found.order, atol=1e-3)
    assert found.purchase_orders().packs[0] == found.order[0] / 6


@pytest.mark.slow
def test_a_supplier_is_given_its_reason_in_plain_words():
    def reason(**options):
        return plan(holding=0.05, **options)._view.purchases.by_supplier()[0].reason

    fee = {"fixed_cost": 100}
    assert reason(terms=fee) == "enough for 2 weeks, because each delivery costs 100.00"
    assert reason(terms=fee, on_hand=60).startswith("waiting costs less, because each delivery")
    assert "cannot reach the minimum" in reason(terms={"min_value": 900}, max_order=5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"carrying_rate": 25}, "carrying.rate"),
        ({"carrying_rate": 0.2, "holding": 1}, "only one"),
        ({"budget": -1}, "budget"),
        ({"terms": {"fixed_cost": 9}}, "carrying rate"),
        ({"terms": {"order_days": "whenever"}}, "'whenever' is not weekdays"),
        ({"terms": {"min_value": -5}}, "'Mill'.*negative"),
        ({"supplier": "Other", "terms": {"min_value": 5}}, "none of the items' suppliers"),
    ],
)
def test_bad_terms_are_named(options, words):
    with pytest.raises(ji.InputError, match=words):
        plan(**options)


@pytest.mark.parametrize("options", [{"budget": 9}, {"carrying_rate": 0.2}])
def test_money_needs_unit_costs(options):
    with pytest.raises(ji.InputError, match="unit_cost"):
        ji.plan(
            SALES, stock=pd.DataFrame({"item": NAMES, "on_hand": 0}), planner=planner(), **options
        )


@pytest.mark.parametrize("engine", ["openpyxl", "calamine"])
def test_the_workbook_keeps_names_as_text(engine, tmp_path):
    suppliers = ["Summary", "a/b:[c]" + "x" * 40, "a/b:[c]" + "x" * 41, "'=_x0041_'"]
    found = plan(supplier=suppliers)
    found.to_excel(tmp_path / "orders.xlsx")
    first, summary, *orders, _weeks, _data = pd.read_excel(
        tmp_path / "orders.xlsx", None, header=None, dtype=object, engine=engine
    ).values()
    assert first[0].tolist() == ["item", *NAMES]
    assert set(summary[0][4:8]) == set(suppliers)
    assert summary[2].iloc[-1] == pytest.approx(found.order @ COST)
    assert {sheet[0][0]: sheet[0][4] for sheet in orders} == {
        f"Purchase order: {s}": name for s, name in zip(suppliers, NAMES, strict=True)
    }
    book = openpyxl.load_workbook(tmp_path / "orders.xlsx")
    texts = [cell for sheet in book for row in sheet for cell in row if cell.value in NAMES]
    assert {cell.data_type for cell in texts} == {"s"}
    assert "<b>d" not in found.to_html()


@pytest.mark.slow
def test_a_config_file_is_relative_to_itself_and_a_flag_wins(cli, tmp_path):
    shutil.copytree(EXAMPLE_SHOP.parent, tmp_path / "shop")
    status, content, _ = cli("plan --config shop/shop.toml --budget 400 --json")
    orders = content["purchase_orders"]
    assert status == 0
    assert 300 < sum(order["value"] for order in orders) <= 400
    assert set(orders[0]) == {"supplier", "value", "lines"}
    assert set(orders[0]["lines"][0]) == {"item", "order", "packs", "unit_cost", "value", "due"}
    read = cli("read --config shop/shop.toml --json")[1]
    assert (read["stock"][0]["on_order"], read["suppliers"][0]["order_days"]) == (12, "Mon Thu")
    assert "over the input" in cli("plan --config shop/shop.toml --out shop/products.csv")[2]
    for text, words in (("budgit = 1", "budget"), ("budget = [1]", "cannot be"), ("= 1", "line 1")):
        (tmp_path / "bad.toml").write_text(text)
        assert words in cli("plan --config bad.toml")[2]
