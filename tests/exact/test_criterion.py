"""Totals with bounds, on a chain of two states that can be solved by a matrix's inverse."""

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.exact.totals import _criterion
from jaxinv.exact.totals._criterion import Criterion, Totals, backwards, criterion_of, for_ever

MOVES, COSTS = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([2.0, 7.0])
PROBLEM = ji.Problem(ji.demand.poisson(5), 2)


def sweep(values):
    return COSTS + MOVES @ values


def total(discount, periods, later=(0, 0)):
    steps = [np.linalg.matrix_power(discount * MOVES, t) for t in range(periods + 1)]
    return sum(steps[:-1]) @ COSTS + steps[-1] @ later


@pytest.mark.parametrize(
    ("discount", "horizon", "weight"),
    [(0.5, 3, 1 + 0.5 + 0.25), (0.75, None, 4), (0.75, np.inf, 4), (None, 1, 1), (1, 6, 6)],
)
def test_the_weight_is_the_total_of_a_cost_of_one(discount, horizon, weight):
    assert criterion_of(discount, horizon).weight == pytest.approx(weight)


def test_a_total_needs_an_end_or_a_discount():
    assert criterion_of(None, None) is None
    assert criterion_of(None, 4) == Criterion(1, 4)
    for discount, horizon in [(1, None), (None, np.inf), (1.5, 3), (0.5, 0)]:
        with pytest.raises(ji.InputError):
            criterion_of(discount, horizon)


@pytest.mark.parametrize("tolerance", [None, 0.5, 1e-3])
def test_totals_with_no_end_are_within_their_error(tolerance):
    found = for_ever(PROBLEM, sweep, 2, 0.95, tolerance)
    missed = abs(found.values - np.linalg.solve(np.eye(2) - 0.95 * MOVES, COSTS)).max()
    assert missed <= found.error + 1e-12
    assert found.error <= (tolerance or 1e-6) / 2


def test_a_short_horizon_is_swept_in_full_and_keeps_the_error_of_what_follows():
    given = []
    found = backwards(sweep, Totals(np.array([4.0, 1.0]), 0.25), 0.5, 3, None, given.append)
    assert found.values == pytest.approx(total(0.5, 3, [4, 1]))
    assert found.error == 0.25
    assert (len(given), given[0].tolist()) == (3, [2, 0.5])


def test_a_long_horizon_stops_once_all_values_change_alike():
    # The two states' changes differ by 5 in the first sweep, and by 0.6 times as much in each next.
    given = []
    found = backwards(sweep, Totals(np.zeros(2), 0.0), 1.0, 100, 70.0, given.append)
    assert len(given) == 5
    assert found.error == pytest.approx(95 * 5 * 0.6**4 / 2)
    change = total(1, 5) - total(1, 4)
    assert found.values == pytest.approx(total(1, 5) + 95 * change.mean())


def test_a_total_that_does_not_settle_is_refused(monkeypatch):
    monkeypatch.setattr(_criterion, "MAX_SWEEPS", 4)
    with pytest.raises(ji.ConvergenceError, match="shorter horizon"):
        backwards(sweep, Totals(np.zeros(2), 0.0), 1.0, 100, 70.0)
