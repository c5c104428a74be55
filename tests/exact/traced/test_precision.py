"""What `exact_cost` accepts as an answer, and what each attempt starts from."""

from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv.base.arrays._compat import float64
from jaxinv.base.arrays._engines import HOST
from jaxinv.exact.iterate._iteration import Certificate
from jaxinv.exact.iterate._remedies import Step
from jaxinv.exact.traced import _slopes, _solving

RUNS = SimpleNamespace(jump=print, carried=print)
LEVELS = SimpleNamespace(lead_time=2, start=1, runs=lambda _: RUNS)
COST = [5.0, 3, 8]


def iteration(solve, monkeypatch, bracket=(0.0, 0.0), cost=COST):
    """What `solve` returns if its iteration ends at `bracket`, and what that was given."""
    given = SimpleNamespace()

    def certify(improve, start, target, attempts):
        vars(given).update(improve=improve, start=start, target=target, attempts=attempts)
        return Certificate(start, start, *bracket, False)

    monkeypatch.setattr(_solving, "certify", certify)
    return solve(LEVELS, Step(jnp.array(cost), None), jnp.array(True)), given


@pytest.mark.slow
@pytest.mark.parametrize(("precise", "error"), [(False, 1e-4), (True, 1e-8)])
@pytest.mark.parametrize(("share", "is_given"), [(0.99, True), (1.01, False)])
def test_a_gain_or_a_law_is_given_only_if_it_is_as_precise_as_promised(
    precise, error, share, is_given, monkeypatch
):
    off = share * error
    with float64(precise):
        (gain, _), given = iteration(
            _solving.gain_and_bias, monkeypatch, (4 - 4 * off, 4 + 4 * off)
        )
        law, of_law = iteration(_solving.stationary_law, monkeypatch, (0, off))
        assert np.isfinite([gain, law[0]]).tolist() == [is_given] * 2
        assert max(given.target.relative, of_law.target.absolute) <= error


@pytest.mark.parametrize("solve", [_solving.gain_and_bias, _solving.stationary_law])
def test_no_attempt_is_made_on_costs_that_are_not_finite(solve, monkeypatch):
    assert iteration(solve, monkeypatch)[1].attempts > 10
    assert iteration(solve, monkeypatch, cost=[5, np.nan, 8])[1].attempts == 0


@pytest.fixture
def settled(monkeypatch):
    """Settling changes the values by 1, 2 and 5, and leaves 0.5, 0 and 0.25."""
    given = SimpleNamespace()

    def remedied(levels, jump, mix, attempt, start, left):
        given.left = left
        return start, 1

    def settle(step, start, target, rounds, **options):
        vars(given).update(step=step, start=start, target=target, **options)
        return jnp.array([1.0, 2, 5]), jnp.array([0.5, 0, 0.25])

    monkeypatch.setattr(_solving, "_remedied", remedied)
    monkeypatch.setattr(_solving, "settle", settle)
    return given


@pytest.mark.parametrize(("attempt", "cost", "guess"), [(0, COST, 0), (1, [2, 0, -0.5], 4)])
def test_a_later_attempt_starts_afresh_from_the_residual_less_that_of_the_cheapest_state(
    attempt, cost, guess, settled, monkeypatch
):
    given = iteration(_solving.gain_and_bias, monkeypatch)[1]
    values, residual = given.improve(jnp.array([10.0, 20, 30]), jnp.array([6, 4, 3.5]), attempt)
    assert (settled.step.cost.tolist(), settled.start.tolist()) == (cost, [0, 0, 0])
    assert values.tolist() == [11, 22, 35]
    assert residual.tolist() == [guess + 0.5, guess, guess + 0.25]


def test_an_attempt_aims_inside_the_target_but_no_finer_than_its_own_rounding(settled, monkeypatch):
    with float64(False):
        given = iteration(_solving.gain_and_bias, monkeypatch)[1]
        given.improve(given.start, jnp.full(3, 4.0), 1)
        assert 0.5 < settled.target.absolute / given.target.width(4.0) < 1
        given.improve(given.start, given.start, 0)
        # Each of the L + 1 periods rounds a few times, at the size of the largest cost.
        rounding = 3 * 4 * 2.0**-23 * max(COST)
        assert 0.8 < settled.target.absolute / rounding < 1
        assert given.target.absolute == pytest.approx(rounding / 1000)


def test_a_laws_change_is_judged_as_a_share_of_its_largest_entry(settled, monkeypatch):
    given = iteration(_solving.stationary_law, monkeypatch)[1]
    law, change = given.improve(jnp.array([0.25, 0.5, 0.25]), jnp.array([2.0, -4, 2]), 1)
    assert (given.start.tolist(), settled.left.tolist()) == ([0, 1, 0], [1, -2, 1])
    np.testing.assert_allclose([law, change], [np.array([1, 2, 5]) / 8, [0.1, 0, 0.05]], 1e-6)
    assert 0.8 < settled.target.absolute / (0.5 * given.target.absolute) < 1
    assert (settled.target.relative, given.target.relative) == (0, 0)


@pytest.mark.parametrize(("dtype", "most"), [(np.float32, 1e-6), (np.float64, 1e-8)])
@pytest.mark.parametrize(
    ("cut", "listed", "gain"),
    [(0.99, [1, 1, 0], 7), (1.01, [1, 1, 0], np.nan), (0, [1, 0, 1], np.nan)],
    ids=["held", "too often cut off", "an order is not listed"],
)
def test_there_is_no_cost_if_a_state_that_is_reached_lacks_room(
    dtype, most, cut, listed, gain, monkeypatch
):
    law, reached = np.array([0.75, 0.25, 0], dtype), np.array([True, True, False])
    cuts = np.array([0, 4 * cut * most, 1])
    expect = SimpleNamespace(is_listed=np.array(listed, bool), cut=cuts, row=np.arange(3))
    monkeypatch.setattr(_slopes, "from_empty", lambda step: (step, reached))
    monkeypatch.setattr(_slopes, "stationary_law", lambda *_: law)
    monkeypatch.setattr(_slopes, "gain_and_bias", lambda *given: (7 if given[2] else np.nan, None))
    levels = SimpleNamespace(system=SimpleNamespace(backorders=True))
    found = _slopes._solved(levels, Step(None, expect), True, None)[0]
    np.testing.assert_array_equal(found, gain)


@pytest.mark.parametrize(("stays", "sweeps"), [(0.5, 8), (1, 200)])
def test_a_bias_is_completed_to_a_share_of_the_gain_or_given_up(stays, sweeps, monkeypatch):
    """The change starts at 1. Halved each time, the eighth is below 2e-5 of a gain of 500."""
    monkeypatch.setattr(_solving, "DEVICE", HOST)
    monkeypatch.setattr(_solving, "jnp", np)
    calls = []
    step = Step(np.float32([501]), lambda values: calls.append(1) or stays * values)
    _solving.completed(step, np.array([False]), np.float32(500), np.zeros(1, np.float32))
    assert len(calls) == sweeps
