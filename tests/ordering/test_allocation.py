"""Sharing something scarce, against enumeration."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxinv.ordering.decide._allocation import cheapest, chosen
from jaxinv.ordering.decide._joint import Choices, JointOrders


def every_total(rows):
    return functools.reduce(np.add.outer, rows)


def newsvendors(seed, count=6):
    """Sizes in packs, their costs with a fee for some, and unit costs."""
    random = np.random.default_rng(seed)
    sizes = np.arange(6.0) * random.choice([1, 2, 6], (count, 1))
    demand = random.poisson(random.uniform(1, 9, (count, 1, 1)), (count, 1, 300))
    left = sizes[..., None] - demand
    costs = np.maximum(left, -random.uniform(2, 20, (count, 1, 1)) * left).mean(-1)
    costs += random.choice([0, 0, 4], (count, 1)) * (sizes > 0)
    return sizes, costs, random.uniform(0.5, 9, count).round(2)


@given(st.integers(0, 999), st.floats(0, 1), st.sampled_from([1, -1]))
def test_at_most_and_at_least_are_exact_on_small_cases(seed, share, sign):
    sizes, costs, unit_cost = newsvendors(seed)
    use = sign * sizes * unit_cost[:, None]
    limit = share * use[:, -1].sum()
    choice = cheapest(costs, use, limit).choice
    assert chosen(use, choice).sum() <= limit + 1e-6
    best = every_total(costs)[every_total(use) <= limit + 1e-9].min()
    assert chosen(costs, choice).sum() == pytest.approx(best, rel=1e-3)


def test_a_minimum_out_of_reach_and_identical_series():
    costs, use = np.tile([5.0, 0], (1000, 1)), np.tile([0, 1.0], (1000, 1))
    assert cheapest(costs, -use, -1001) is None
    assert cheapest(costs, use, 437).choice.sum() == 437


@pytest.mark.parametrize("seed", range(40))
def test_minimums_fixed_costs_and_a_budget_together_are_within_1_percent(seed):
    sizes, costs, unit_cost = newsvendors(seed)
    random = np.random.default_rng(seed + 1000)
    supplier, values = np.arange(6) // 3, sizes * unit_cost[:, None]
    free = np.bincount(supplier, chosen(values, costs.argmin(1)))
    minimum, fee = free * random.uniform(0.2, 1.5, 2), random.choice([0, 10.0], 2)
    budget = free.sum() * random.uniform(0.3, 1.2)

    def total_cost(spent, cost):
        allowed = (spent[0] + spent[1] <= budget) & np.all(
            [(v == 0) | (v >= m) for v, m in zip(spent, minimum, strict=True)], 0
        )
        return np.where(allowed, cost + fee[0] * (spent[0] > 0) + fee[1] * (spent[1] > 0), np.inf)

    spent = [every_total(values * (supplier == each)[:, None]) for each in (0, 1)]
    best = total_cost(spent, every_total(costs)).min()
    options = Choices(sizes, costs, costs[:, 0], fee)
    order = JointOrders(options, unit_cost, supplier, minimum).best(budget)
    paid = costs[sizes == order[:, None]].sum()
    assert total_cost(np.bincount(supplier, order * unit_cost), paid) <= 1.01 * best
