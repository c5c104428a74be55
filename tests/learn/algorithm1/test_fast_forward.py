"""Fast-forward on a made-up landscape, whose regret can be worked out by hand."""

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.learn.algorithm1._agrawal_jia import cut_advice, first_cut_time
from jaxinv.learn.algorithm1._bandit import ConvexBandit
from jaxinv.learn.algorithm1._fast_forward import (
    Landscape,
    _made_convex,
    fast_forward,
    survey,
    trace_of,
)
from tests.support import problem

# A level x costs 3 + x, mean demand is 2, and the penalty is 9.
LAND = Landscape(np.array([0.0, 40.0]), np.array([3.0, 43.0]), np.zeros(2), 2.0, 9.0)
BANDIT = ConvexBandit(0.0, 40.0, 1e3, 100.0)


def test_each_quartile_is_played_in_turn_and_a_fall_is_drained_first():
    plays = fast_forward(BANDIT, LAND, seeds=1, seed=0)
    # ln 100 × 4 and × 16 periods, rounded up. The excess of 20 takes 10 periods to sell.
    expected = [
        [0, 19, 38, 57],
        [0, 0, 0, 10],
        [10, 20, 30, 20],
        [19, 19, 19, 74],
        [10, 20, 30, 10],
    ]
    np.testing.assert_allclose(np.array(plays[:5])[..., 0], expected)
    np.testing.assert_allclose(plays.mean, 3 + plays.level - 9 * 2)
    trace = trace_of(plays, LAND, np.array([20.0, 60.0, 100.0]))
    regret = np.array([190 + 20, 19 * 60 + 3 * 20, 19 * 60 + 10 * 20 + 33 * 10])
    np.testing.assert_allclose(trace.regret[:, 0], regret)
    np.testing.assert_allclose(trace.profit[:, 0], (18 - 3) * np.array([20, 60, 100]) - regret)
    assert trace.history["level"].ravel().tolist() == [20, 10, 10]


def test_a_plays_mean_has_the_variance_of_so_many_periods():
    plays = fast_forward(BANDIT, LAND._replace(variance=np.full(2, 76.0)), seeds=1000, seed=0)
    assert plays.mean[:3].var(1).mean() == pytest.approx(76 / 19, rel=0.1)  # four standard errors


@pytest.mark.slow
def test_a_simulated_landscape_is_near_the_exact_one(monkeypatch):
    exact = survey(problem("poisson:2", 1), 7.5)
    monkeypatch.setattr("jaxinv.learn.algorithm1._fast_forward.is_quick", lambda *_: False)
    simulated = survey(problem("poisson:2", 1), 7.5)
    assert simulated.levels.tolist() == exact.levels.tolist() == [*range(8), 7.5]
    np.testing.assert_allclose(simulated.cost, exact.cost, rtol=0.005)
    np.testing.assert_allclose(simulated.variance, exact.variance, rtol=0.25, atol=1e-6)
    assert exact.cost[-1] == pytest.approx(ji.cost_curve(problem("poisson:2", 1), [7.5]).cost[0])


@pytest.mark.parametrize(("gap", "rounds"), [(100, 1), (15, 2), (14, 3)])
def test_the_first_cut_waits_until_twelve_radii_fit_into_the_gap(gap, rounds):
    each_arm = sum(np.log(1e6) * 4**number for number in range(1, rounds + 1))
    assert first_cut_time(gap, 5, 1e6) == pytest.approx(3 * each_arm)


@pytest.mark.parametrize(
    ("gap", "horizon", "words"),
    [
        (0, 1000, "never will"),
        (3, 40, "too short for one round"),
        (3, 500, "below about 1."),
        (3, 300, "below about 0.5."),
    ],
)
def test_the_advice_depends_on_the_rounds_that_fit(gap, horizon, words):
    """Two rounds take 60 ln T periods: 373 if T is 500."""
    assert words in cut_advice(gap, 50, horizon)


def test_a_sure_slope_is_cut_away_and_each_play_waits_for_the_draining_before_it():
    plays = fast_forward(ConvexBandit(0.0, 40.0, 3.0, 100.0), LAND, seeds=1, seed=0)
    # The outer quartiles differ by 20, which is above 12 × 3 / 2. From 30 to 7.5 takes 11.25.
    assert plays.level[:5, 0].tolist() == [10, 20, 30, 7.5, 15]
    assert plays.start[4] == 3 * 19 + 11.25 + 19


def test_a_bump_in_a_curve_is_cut_off_by_its_chord():
    levels, cost = np.array([0.0, 1, 3, 4, 6]), np.array([9.0, 5, 4, 2, 3])
    assert _made_convex(levels, cost) == pytest.approx([9, 5, 3, 2, 3])


@pytest.mark.slow
def test_rounding_does_not_make_a_cut_look_unsafe():
    """Levels far below the mean demand are where float32 shows most in a simulated curve."""
    instance = ji.Problem(ji.demand.lognormal(1000, 2000), 3, 1, 0.2)
    assert {check.id: check.holds for check in ji.verify(instance).checks}["lemma-b1"]
