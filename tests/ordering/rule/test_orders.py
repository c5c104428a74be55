"""The learned rule's orders, where the forecast's law is known."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy import optimize, special, stats

from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast._forecaster import Outlook
from jaxinv.forecast._negbin import ForecastLaw
from jaxinv.forecast._situation import FEATURES, Situation
from jaxinv.ordering.rule._fitting import Fitted
from jaxinv.ordering.rule._groups import SeriesGroup, horizon_of, series_by_group
from jaxinv.ordering.rule._rule import (
    OrderBasis,
    _left_at_arrival,
    basis_of,
    order_of,
    rounded,
    usual_inventory,
)
from jaxinv.ordering.rule._today import rule_orders
from tests.ordering.by_hand import demand, items, near, shop, stock

NO_FEATURES = np.zeros((1, FEATURES))


def group(whole=False, **terms):
    return SeriesGroup.of(items(**terms), np.array([whole]))


def poisson(*means):
    means = np.array(means, float)[:, None]
    return Forecast(means, means, np.zeros(1), np.zeros(1), np.ones(1))


def column(*values):
    return np.array(values, float)[:, None]


def test_a_groups_costs_are_shares_of_holding_and_penalty():
    found = group(holding=2, penalty=6, waste_cost=4, shelf_life=5, review=2, lead_time=3)
    system = found.system
    assert np.ravel([system.holding, system.penalty, system.waste_cost]) == near([0.25, 0.75, 0.5])
    assert (found.keeping_cost, found.horizon, found.name) == (near([0.5 + 0.1]), 5, "0-fifo")
    assert group(shelf_life=1).name == "1-fifo"


def test_goods_of_one_period_are_a_group_apart_and_none_of_them_is_left():
    terms = items(3, shelf_life=[1, 0, 2], lead_time=[5, 1, 2], review=[1, 3, 1])
    assert [each.tolist() for each in series_by_group(terms)] == [[1, 2], [0]]
    assert horizon_of(terms) == 6
    held = [group(shelf_life=life).inventory(np.array([7]), column(3)).on_hand for life in (0, 1)]
    assert held == [10, 3]


@pytest.mark.parametrize(("lead_time", "counted"), [(2, 0.8), (9, 1.6)])
@pytest.mark.parametrize("review", [1, 3])
def test_a_fill_rate_sets_the_penalty_at_which_normal_demand_meets_it(lead_time, counted, review):
    spread = 5 * (review + counted) ** 0.5
    z = optimize.brentq(
        lambda z: spread * (stats.norm.pdf(z) - z * stats.norm.sf(z)) - 0.03 * 25 * review, -5, 5
    )
    odds = 2 * stats.norm.cdf(z) / stats.norm.sf(z)
    own = group(lead_time=lead_time, review=review, waste_cost=3)
    system = own.aiming_at(0.97, poisson(*[25] * 12), 2).system
    assert system.penalty / system.holding == near([(1 + odds) * review - 1], rel=1e-3)
    assert system.penalty + system.holding == near([1])
    assert system.waste_cost / system.holding == near([3])


@pytest.mark.parametrize(("fill_rate", "z"), [(1.0, 5), (0.01, -3)])
def test_the_safety_stock_for_a_fill_rate_has_limits(fill_rate, z):
    system = group().aiming_at(fill_rate, poisson(25), 1).system
    odds = stats.norm.cdf(z) / stats.norm.sf(z)
    assert system.penalty / system.holding == near([odds], rel=1e-3, abs=0)


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"penalty": 2},
        {"penalty": 2, "shelf_life": 2, "waste_cost": 0},
        {"shelf_life": 2, "waste_cost": 30},
        {"shelf_life": 3, "waste_cost": 30},
    ],
    ids=str,
)
def test_the_level_is_that_of_least_cost_until_the_next_delivery(terms):
    means, life = np.array([50, 8, 20, 14]), terms.get("shelf_life", 99)
    units, levels = np.arange(200), np.arange(99)[:, None]
    laws = [stats.poisson(total).pmf(units) for total in np.cumsum(means[1:])[:life]]
    left = [np.maximum(levels - units, 0) @ law for law in laws]
    cost = sum(left) + terms.get("penalty", 9) * np.maximum(units - levels, 0) @ laws[-1]
    cost += terms.get("waste_cost", 0) * left[-1]
    basis = basis_of(group(lead_time=1, review=3, **terms), poisson(*means), NO_FEATURES)
    assert np.round(basis.level) == [cost.argmin()]


def test_a_basis_has_the_lead_times_moments_and_the_orders_own_features():
    basis = basis_of(group(lead_time=2, review=2), poisson(3, 1, 7, 9), NO_FEATURES + 2)
    assert (basis.means.ravel(), basis.variances.ravel()) == (near([3, 1, 7]), near([3, 1, 7]))
    assert np.ravel(basis.cover) == near([16, 16, 1])
    logarithms = np.log([4 / 16.1 + 0.05, 3, (8.1 / 3.1) ** 2, (8.1 / 5.1) ** 2, 1])
    assert basis.features[0] == near([*[2] * FEATURES, (basis.level[0] - 16) / 4.5, *logarithms])


def left_of(on_hand, due, mean, variance, **terms):
    own = group(lead_time=len(due), **terms)
    moments = (np.full((own.queue, 1), each) for each in (mean, variance))
    return np.ravel(
        _left_at_arrival(own, *moments, own.inventory(np.array([on_hand]), column(0, *due)))
    )


@pytest.mark.parametrize(
    ("held", "terms", "left"),
    [
        ((100, [20, 7], 10, 4), {}, [100 + 27 - 20, 8]),
        ((100, [], 10, 4), {}, [100, 0]),
        ((0, [7], 10, 4), {}, [7, 0]),
        ((10, [0], 10, 4), {}, [2 * np.log(2) / 1.7, 4 * special.expit(-0.6)]),
        ((13, [0], 10, 4), {}, [2 * np.log(1 + np.exp(2.55)) / 1.7, 4 * special.expit(1.95)]),
        (
            (2, [0], 1, 400),
            {},
            [2, 2 * 3],
        ),  # no more is left than was there, however wild demand is
        ((0, [100, 7], 10, 4), {"shelf_life": 1}, [7, 0]),
    ],
)
def test_the_stock_is_carried_through_the_lead_time(held, terms, left):
    assert left_of(*held, **terms) == near(left)


@pytest.mark.parametrize(
    ("outputs", "level", "left"),
    [
        ({}, 200 + 12 * 1.25, 90),  # 0.4 of the variance of 22.5 widens 16 to 25
        ({0: 3}, 215 + 1.5 * 5, 90),
        ({1: 4 * np.log(1.1)}, 220 + 15, 90),
        ({2: 3 * np.log(1.5)}, 215, 85),
        ({3: np.log(48 / 9)}, 200 + 12 * 2, 90),
        ({4: np.log(48 / 9)}, 200 + 12 * 2, 90),
    ],
)
def test_each_correction_moves_its_own_part_of_the_order(outputs, level, left):
    own, cover = group(lead_time=1), ForecastLaw(np.array([200.0]), np.array([16.0]))
    basis = OrderBasis(column(10, 200), column(22.5, 16), cover, np.array([212.0]), None)
    corrections = column(*(outputs.get(at, 0) for at in range(6)))
    found = order_of(own, basis, corrections, own.inventory(np.array([100.0]), column(0, 0)))
    assert found == near([level - left])


def test_the_gradient_passes_straight_through_rounding():
    assert jax.jit(jax.value_and_grad(lambda wish: rounded(1, wish)))(2.3) == (2, 1)


def test_the_usual_stock_is_the_safety_stock_with_the_lead_times_demand_on_order():
    cover = ForecastLaw(np.array([5.0]), np.array([5.0]))
    basis = OrderBasis(column(1.4, 1.4, 1.4, 9), None, cover, np.array([8.3]), None)
    found = usual_inventory(group(whole=True, lead_time=3), basis)
    assert (found.on_hand, found.schedule.ravel()) == (near([3 + 1]), near([2, 1, 0]))
    assert usual_inventory(group(lead_time=3), basis._replace(level=np.ones(1))).on_hand == near(
        [1.4]
    )


def todays(held, unit=1, alive=True, **terms):
    """For a demand of nearly exactly 100 units a period, a lead time of 1 and a review of 4."""
    known = demand(100)
    regular = Forecast(*known.regular[:4], np.full(1, 1e-4))._replace(
        noise=known.regular.mean / 1e4
    )
    outlook = Outlook(
        regular, known.lumps, Situation(None, NO_FEATURES, None), np.array([alive]), None, None
    )
    own = shop(**{"lead_time": 1, "review": 4, "penalty": 99} | terms)
    return np.ravel(rule_orders(Fitted(None, {}, 1.0), own, outlook, np.array([unit]), held))


@pytest.mark.parametrize(
    ("on_hand", "due", "order"),
    [
        (130, {}, 370),
        (-50, {0: 120, 1: 50}, 330),
        (0, {2: 150}, 250),
        (0, {3: 900}, 200),  # enough until they come
        (0, {4: 50, 5: 900}, 350),
        (0, {7: 900}, 400),
        (900, {}, 0),
        (0, {1: 70, 2: 0}, 330),
    ],
)
def test_todays_order_counts_open_orders_only_from_their_date(on_hand, due, order):
    assert todays(stock(on_hand, due={1: 0} | due)) == near([order, 500], abs=3)


def test_each_unit_on_hand_or_on_its_way_is_one_less_to_order():
    order = todays(stock(130, due={1: 0}))[0]
    assert todays(stock(130, due={1: 1}))[0] == near(order - 1)
    assert todays(stock(130, due={1: 0, 2: 0.5}))[0] == near(order - 0.5)
    assert todays(stock(130, due={1: 0, 9: 5}))[0] == near(order)


def test_orders_are_in_the_units_of_the_sales_and_only_for_what_sells_at_a_gain():
    held = stock(390, due={1: 30})
    assert todays(held, unit=3) == near([3 * 360, 3 * 500], abs=9)
    assert todays(held, alive=False) == near([0, 0])
    assert todays(held, penalty=0)[0] == 0


def test_beside_a_longer_lead_time_goods_that_come_after_the_order_are_not_in_its_queue():
    known = demand([100, 100], sd=10)
    situation = SimpleNamespace(features=np.zeros((2, FEATURES)))
    outlook = SimpleNamespace(demand=Forecast(*known.regular), situation=situation, alive=True)
    outlook.take = lambda _: outlook
    own, held = (
        shop(2, lead_time=[0, 2], review=[1, 1], whole=True),
        stock(0, 0, due={1: [900, 0], 2: 0}),
    )
    order, _ = rule_orders(Fitted(None, {}, 1.0), own, outlook, np.ones(2), held)
    assert order == near([stats.poisson(100).ppf(0.9)] * 2)


def test_goods_that_bridge_to_a_later_delivery_are_not_taken_to_spoil():
    known = demand(100, sd=10)
    situation = SimpleNamespace(features=NO_FEATURES)
    outlook = SimpleNamespace(demand=Forecast(*known.regular), situation=situation, alive=True)
    outlook.take = lambda _: outlook
    own = shop(review=4, shelf_life=40, waste_cost=500)
    order, _ = rule_orders(Fitted(None, {}, 1.0), own, outlook, np.ones(1), stock(0, due={1: 900}))
    assert order == near([stats.poisson(100).ppf(0.9)], abs=0.5)
