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


def plain_orders(demands, lead_time):
    """On the levels 0, 1, …, 128."""
    real, top, aligned = [0] * (lead_time + 1), 128, False
    length, batch, slopes, orders = 2 * len(real), np.zeros(129), [], []
    for time, demand in enumerate(demands, 1):
        if not aligned:
            shadows = [np.diff(np.minimum(np.cumsum([0, *real]), x)) for x in range(129)]
        aligned = sum(real) <= top
        orders.append(max(top - sum(real), 0))
        real, sales, _ = period(real, top, demand)
        shadows, _, costs = zip(*map(period, shadows, range(129), [sales] * 129), strict=True)
        batch += costs
        if time % length == 0:
            slopes.append(np.diff(batch) / length)
            batch, share = np.zeros(129), np.log(2 + len(slopes)) / len(slopes)
            radius = np.sqrt(2 * np.var(slopes, 0) * share) + (1 + 9 / len(real)) * share
            if (rising := np.flatnonzero((np.mean(slopes, 0) > radius)[:top])).size:
                top, aligned = rising[0], False
    return orders, top


@pytest.mark.parametrize("lead_time", [0, 3])
def test_it_orders_what_a_plain_loop_does(lead_time):
    demands = np.random.default_rng(1).poisson(8, 400)
    orders, top = plain_orders(demands.tolist(), lead_time)
    run = rollout(ReplayElimination(), Setting(lead_time, 1.0, 9.0, 128.0, 400.0), demands)[1]
    assert top < 70
    np.testing.assert_array_equal(run.order, orders)
