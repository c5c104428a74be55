"""Plans under terms that meet, and the figures of their play, against closed forms."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.ordering.decide import _blocks, _play, _simulation

pytestmark = pytest.mark.heavy
MEAN, NAMES, STORES = 8, ["beans", "rice"], ["East", "West"]
DAYS = pd.date_range(end="2026-03-01", periods=210, name="date")  # so today is a Monday
TODAY = DAYS[-1] + pd.Timedelta(days=1)
HOLDING = 3 * 0.3 / 365.25


@functools.cache
def sales(stores=False):
    keys = {"store": STORES} if stores else {}
    index = pd.MultiIndex.from_product([*keys.values(), NAMES, DAYS], names=[*keys, "item", "date"])
    units = np.random.default_rng(5).poisson(MEAN, len(index))
    return ji.read_sales(index.to_frame(index=False).assign(sales=units), by_store=True)


@functools.cache
def planner():
    return ji.fit_planner(sales(), lead_time=1, progress=False)


def plan(on_hand=0, products=None, supplier=None, depot=None, **options):
    """With `depot`, which is its stock, two stores are fed from there in a day."""
    columns = {"item": NAMES, "supplier": "Mill", "unit_cost": 3.0, "price": 9.0} | (products or {})
    stock = pd.DataFrame({"item": NAMES, "on_hand": on_hand})
    if depot is not None:
        each = [stock.assign(store=name) for name in STORES]
        stock = pd.concat([*each, stock.assign(store="Depot", on_hand=depot)])
        options["warehouse"] = "Depot"
    terms = pd.DataFrame([{"supplier": "Mill", "lead_time": 2} | (supplier or {})])
    usual = {"stock": stock, "products": pd.DataFrame(columns), "suppliers": terms}
    usual |= {"carrying_rate": 0.3, "planner": planner(), "progress": False}
    return ji.plan(sales(depot is not None), **usual | options)


def coming(units, day, **columns):
    due = TODAY + pd.Timedelta(days=day)
    return pd.DataFrame({"item": NAMES, "quantity": units, "due": due} | columns)


def shortage(stock, mean=MEAN):
    return stats.poisson.expect(lambda demand: np.maximum(demand - stock, 0), (mean,))


@pytest.mark.parametrize("whose", ["products", "supplier"])
def test_a_fee_gives_about_the_economic_lot(whose):
    share = 1 if whose == "products" else 1 / len(NAMES)
    economic = np.sqrt(2 * 2 * share * MEAN / HOLDING)
    order = plan(**{whose: {"fixed_cost": 2}}).order
    assert (order > 0.8 * economic).all()
    assert (order < 1.6 * economic).all()


@pytest.mark.parametrize(
    "terms",
    [
        {"supplier": {"fixed_cost": 8}},
        {"supplier": {"min_value": 700}},
        {"products": {"pack": 100}},
        {"products": {"min_order": 250}},
    ],
    ids=str,
)
def test_an_empty_shelf_orders_for_a_fill_rate_and_the_play_meets_it(terms):
    found = plan(fill_rate=0.9, **terms)
    assert (found.order > MEAN).all()
    assert (found.fill_rate > 0.88).all()
    assert (found.fill_rate < 0.97).all()
    assert "fill rate" not in str(found.warnings)


def test_a_plan_that_misses_its_fill_rate_says_so():
    found = plan(fill_rate=0.95, products={"max_order": 4})
    np.testing.assert_allclose(found.to_frame().fill_rate, 4 / MEAN, atol=0.05)
    assert all("miss the fill rate of 95" in str(texts) for texts in found.warnings)


def test_an_item_that_is_not_worth_its_fee_is_not_bought_and_says_so():
    found = plan(products={"fixed_cost": 900, "shelf_life": 3})
    assert not found.order.any()
    assert "only 0% of its demand" in str(found.warnings[0])


@pytest.mark.parametrize("day", [9, 25])
def test_an_order_only_bridges_the_gap_to_a_large_delivery(day):
    gap = MEAN * (day - 2)
    order = plan(supplier={"fixed_cost": 40}, open_orders=coming(3000, day)).order
    assert (order > 0.85 * gap).all()
    assert (order < gap + 5 * np.sqrt(gap)).all()


def test_an_items_own_review_does_not_shorten_an_order_that_must_last_a_week():
    weekly = {"order_days": "Mon"}
    np.testing.assert_array_equal(plan(0, {"review": 1}, weekly).order, plan(0, None, weekly).order)


def test_a_minimum_is_made_up_with_what_keeps_and_never_with_a_loss_maker():
    minimum = {"min_value": 600}
    perishable, lasting = plan(products={"shelf_life": [2, None]}, supplier=minimum).order
    assert perishable < 4 * MEAN
    assert perishable + lasting >= 200
    assert plan(products={"price": [2.5, 9]}, supplier=minimum).order[0] == 0


@pytest.mark.parametrize("supply", [{}, {"yield_rate": 0.98}], ids=str)
def test_stock_that_spoils_before_the_order_comes_does_not_count(supply):
    full, empty = (plan(held, {"shelf_life": 2}, **supply) for held in (90, 0))
    np.testing.assert_allclose(full.order, empty.order, atol=2)
    assert (full._view.purchases.why.spoilt > 90 - 2 * MEAN).all()


def test_the_risk_and_the_waste_are_the_newsvendors_under_a_yield():
    found = plan(products={"shelf_life": 1}, yield_rate=0.6)
    mean = found.forecast / 3
    for order, risk, waste, each in zip(
        found.order, found.stockout_risk, found.waste, mean, strict=True
    ):
        come = np.arange(order + 1)
        chances = stats.binom.pmf(come, order, 0.6)
        assert risk == pytest.approx(chances @ stats.poisson.sf(come, each), abs=0.06)
        left = [units - each + shortage(units, each) for units in come]
        assert waste == pytest.approx(chances @ left, rel=0.2)


def test_the_table_says_when_an_item_runs_out():
    frame = plan(on_hand=[2.5 * MEAN, 90], supplier={"lead_time": 6}).to_frame()
    assert frame.runs_out.tolist() == [(TODAY + pd.Timedelta(days=2)).date(), None]


def test_what_is_owed_is_no_safety_stock():
    owing, even = (plan(held, backorders=True)._view.purchases.why for held in (-40, 0))
    np.testing.assert_allclose(owing["safety stock"], even["safety stock"], atol=0.5)
    assert (owing["owed to customers"] == 40).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        {"supplier": {"fixed_cost": 8}},
        {"supplier": {"min_value": 900}},
        {"products": {"min_order": 300}},
    ],
    ids=str,
)
def test_an_empty_warehouse_buys_under_any_terms(terms):
    assert (plan(depot=0, **terms).purchase_orders().order > 4 * MEAN).sum() == len(NAMES)


def test_a_warehouse_counts_its_stores_stock_and_sends_what_arrives_today():
    assert not plan(on_hand=60 * MEAN, depot=0).order.any()
    sent = plan(depot=0, open_orders=coming(12, 0, store="Depot")).transfers()
    assert sent.groupby("item").order.sum().tolist() == [12, 12]


def test_a_warehouses_budget_goes_to_the_higher_margin_and_says_what_it_costs():
    found = plan(depot=0, products={"price": [4.0, 15]}, budget=30)
    beans, rice = found.order[-2:]
    assert (beans + rice, rice >= 9) == (10, True)
    said = float(found.notes[-1].split("an expected ")[1].split(" of margin")[0])
    on_the_first_day = 2 * MEAN * 1 + (2 * MEAN - 10) * 12
    assert 0.8 * on_the_first_day < said < 1.6 * on_the_first_day


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"carrying_rate": None}, "a saved planner keeps none"),
        ({"fill_rate": 0.9, "products": {"penalty": 50}}, "replaces the penalties"),
        ({"products": {"max_order": [0, 50]}}, "largest order of 0"),
        ({}, "order every day"),
    ],
)
def test_an_assumption_is_named(options, words):
    assert words in " ".join(plan(**options).notes)


@pytest.mark.parametrize("scale", [1e-4, 1e6])
def test_the_size_of_a_unit_changes_nothing(scale):
    def order(unit):
        table = pd.DataFrame(sales().sales.T * 1.001 * unit, DAYS, NAMES)
        stock = pd.DataFrame({"item": NAMES, "on_hand": 9 * unit})
        terms = {"fixed_cost": 30 * unit, "shelf_life": 6, "planner": planner()}
        return ji.plan(table, stock=stock, **terms).order / unit

    np.testing.assert_allclose(order(scale), order(1), rtol=0.15)


@pytest.mark.slow
def test_compiled_blocks_of_one_supplier_give_the_orders_of_one_block_in_numpy(monkeypatch):
    products = {"supplier": ["Mill", "Other"], "shelf_life": [None, 9], "pack": [6, None]}
    options = {"depot": 20, "products": products, "supplier": {"min_value": 500}, "budget": 700}
    together = plan(**options).order
    monkeypatch.setattr(_simulation, "_WORTH_COMPILING", 0)
    np.testing.assert_allclose(plan(**options).order, together, rtol=0.05, atol=1)
    monkeypatch.setattr(_simulation, "_WORTH_COMPILING", np.inf)
    monkeypatch.setattr(_blocks, "_FEW", 0)
    np.testing.assert_allclose(plan(**options).order, together, rtol=0.25, atol=6)


def test_an_order_is_only_for_its_shelf_life_however_long_it_is_to_the_next():
    units = np.random.default_rng(1).poisson(900, (len(DAYS), 1))
    stock = pd.DataFrame({"item": ["milk"], "on_hand": 0})
    terms = {"review": 14, "shelf_life": 2, "waste_cost": 3, "planner": planner()}
    order = ji.plan(pd.DataFrame(units, DAYS, ["milk"]), stock=stock, **terms).order
    assert order == pytest.approx(2 * 900, rel=0.05)


def test_one_stores_surplus_does_not_stop_the_warehouse_from_buying_for_another():
    stock = pd.DataFrame({"store": np.repeat([*STORES, "Depot"], 2), "item": NAMES * 3})
    found = plan(depot=0, stock=stock.assign(on_hand=[900, 900, 0, 0, 0, 0]))
    assert (found.order[-2:] > 3 * MEAN).all()
    assert (found.fill_rate[2:4] > 0.6).all()


@pytest.mark.parametrize("day", [1, 4])
def test_an_open_order_counts_only_as_far_as_it_sells_before_it_spoils(day):
    terms = {"products": {"shelf_life": 2}, "supplier": {"lead_time": 7}}
    assert (plan(open_orders=coming(200, day), **terms).order >= MEAN - 1).all()


def test_what_spoils_soon_is_bought_for_its_life_beside_goods_that_make_up_a_minimum():
    order = plan(products={"shelf_life": [1, None]}, supplier={"min_value": 900}).order
    assert order[0] == pytest.approx(stats.poisson.ppf(6 / 9, MEAN), abs=2)


def test_a_long_shelf_life_limits_a_lot_too():
    terms = {"products": {"shelf_life": 40}}
    assert (plan(supplier={"fixed_cost": 200}, **terms).order < 40 * MEAN).all()
    assert "outlast its shelf life" in str(plan(supplier={"min_value": 2400}, **terms).warnings)
    assert not plan(products={"shelf_life": 40, "pack": 2000}).order.any()


@pytest.mark.parametrize("other", [40 * MEAN, "n/a"])
def test_for_a_fill_rate_an_empty_shelf_does_not_wait_for_its_suppliers_other_items(other):
    assert plan([0, other], supplier={"fixed_cost": 3}, fill_rate=0.95).order[0] > MEAN


def test_a_forecast_of_nothing_orders_nothing_and_misses_nothing():
    days = pd.date_range(TODAY, periods=200)
    none = pd.DataFrame({"item": np.repeat(NAMES, 200), "date": np.tile(days, 2), "forecast": 0})
    found = plan(products={"pack": 6}, fill_rate=0.95, forecasts=none)
    assert not found.order.any()
    assert (found.fill_rate == 1).all()


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_stores_scenarios_move_together_as_their_sales_did(correlation, monkeypatch):
    scores = np.random.default_rng(2).normal(size=(3, len(NAMES), len(DAYS)))
    units = np.round(
        40 + 10 * (correlation**0.5 * scores[0] + (1 - correlation) ** 0.5 * scores[1:])
    )
    index = pd.MultiIndex.from_product([STORES, NAMES, DAYS], names=["store", "item", "date"])
    stock = pd.DataFrame(
        {"store": np.repeat([*STORES, "Depot"], 2), "item": NAMES * 3, "on_hand": 0}
    )
    played, summed_up = [], _play.summed_up
    monkeypatch.setattr(
        _play, "summed_up", lambda *each: played.append(each[3]) or summed_up(*each)
    )
    table = index.to_frame(index=False).assign(sales=units.ravel())
    ji.plan(table, stock=stock, warehouse="Depot", planner=planner(), progress=False)
    east, west = played[0].demand[0, :2, 0, 0]
    assert np.corrcoef(east, west)[0, 1] == pytest.approx(correlation, abs=0.2)
