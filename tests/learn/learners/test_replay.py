"""Elimination by replay, against a plain second implementation."""

import numpy as np
import pytest

from jaxinv.learners import ReplayElimination, Setting, rollout


def period(system, level, demand):
    """`system` is the stock on hand and then the L orders due; returns the next, and sales."""
    system = [*system[:-1], system[-1] + max(level - sum(system), 0)]
    sales = min(system[0], demand)
    left, later = system[0] - sales, [*system[1:], 0]
    return [left + later[0], *later[1:], 0][: len(system)], sales, left - 9 * sales


def plain_orders(demands, lead_time, review=1):
    """On the levels 0, 1, …, 128."""
    real, top, aligned = [0] * (lead_time + 1), 128, False
    trip = next(periods for periods in range(0, 99, review) if periods > lead_time)
    length, batch, slopes, orders = 2 * trip, np.zeros(129), [], []
    for time, demand in enumerate(demands, 1):
        levels = np.arange(129) * ((time - 1) % review == 0)
        if not aligned:
            shadows = [np.diff(np.minimum(np.cumsum([0, *real]), x)) for x in range(129)]
        aligned = sum(real) <= top
        orders.append(max(levels[top] - sum(real), 0))
        real, sales, _ = period(real, levels[top], demand)
        shadows, _, costs = zip(*map(period, shadows, levels, [sales] * 129), strict=True)
        batch += costs
        if time % length == 0:
            slopes.append(np.diff(batch) / length)
            batch, share = np.zeros(129), np.log(2 + len(slopes)) / len(slopes)
            radius = np.sqrt(2 * np.var(slopes, 0) * share) + (1 + 9 / trip) * share
            if (rising := np.flatnonzero((np.mean(slopes, 0) > radius)[:top])).size:
                top, aligned = rising[0], False
    return orders, top


@pytest.mark.parametrize(
    ("lead_time", "review"), [(0, 1), (3, 1), pytest.param(2, 2, marks=pytest.mark.slow)]
)
def test_it_orders_what_a_plain_loop_does(lead_time, review):
    demands = np.random.default_rng(1).poisson(8, 400)
    orders, top = plain_orders(demands.tolist(), lead_time, review)
    setting = Setting(lead_time, 1.0, 9.0, 128.0, 400.0, review=review)
    run = rollout(ReplayElimination(), setting, demands)[1]
    assert top < 70
    np.testing.assert_array_equal(run.order, orders)


@pytest.mark.slow
def test_sales_under_the_top_level_give_the_cost_of_every_lower_one_between_reviews():
    demands, expected = [5, 9, 20, 7, 30, 2, 11], np.zeros(129)
    for level in range(129):
        system = [0, 0, 0]
        for time, demand in enumerate(demands):
            on_hand = system[0]
            system, sales, _ = period(system, level * (time % 2 == 0), demand)
            expected[level] += 2 * (on_hand - sales) - 7 * sales
    setting = Setting(2, 2.0, 7.0, 128.0, 7.0, review=2)
    memory = rollout(ReplayElimination(), setting, np.array(demands))[0]
    np.testing.assert_allclose(memory.batch, expected, atol=1e-3)
