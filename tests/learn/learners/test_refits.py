"""When the planning learners plan again, how long they simulate, and what they keep in stock."""

from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxinv.learn._protocol import Observation, Setting
from jaxinv.learn.learners import _adaptive, _kaplan_meier, _planned
from jaxinv.learn.learners._planned import Planned
from jaxinv.learners import Adaptive, Capped, KaplanMeier


class Telling(KaplanMeier):
    """In place of a plan it keeps the blocks that it may simulate, and the law's only value."""

    def _plan(self, setting, law, whole, blocks):
        return Planned(law[0], blocks.astype(float))


def refitted(half_life, seen, monkeypatch):
    """The periods that the optimism rests on, and the blocks, or zeros if no refit is due."""
    monkeypatch.setattr(_kaplan_meier, "optimism_after", lambda periods, _: periods)
    monkeypatch.setattr(_kaplan_meier, "quantiles", lambda _, __, periods: periods[None])
    learner, setting = Telling(half_life=half_life), Setting(3, 1.0, 9.0, 50.0, 1e6)

    def update(period):
        memory = learner.init(setting)._replace(level=jnp.zeros(()), cap=jnp.zeros(()))
        return learner.update(
            setting, memory, Observation(period, None, None, *jnp.array([5.0, 0]))
        )[1:3]

    return np.array(jax.jit(jax.vmap(update))(np.array(seen, np.int32) + 2))


def test_a_learner_that_forgets_refits_eight_times_in_a_half_life(monkeypatch):
    periods, blocks = refitted(32, np.arange(-2, 110), monkeypatch)
    due = np.flatnonzero(periods) - 2
    assert due.tolist() == [*range(4, 11), 11, 13, 15, 17, 20, 23, *range(24, 110, 4)]
    assert periods[periods > 0].tolist() == np.minimum(due, 3 * 32).tolist()
    assert set(blocks) == {0, 8}


def test_four_periods_are_simulated_for_each_one_seen(monkeypatch):
    times = _kaplan_meier._refit_times(np.inf)
    blocks = refitted(None, times, monkeypatch)[1]
    assert blocks.tolist() == np.clip(4 * times.astype(float) // 512, 8, 256).tolist()


LAW = np.append(np.full(512, 3.0), 40)  # and then the demand at the critical tail


@pytest.mark.parametrize(
    ("setting", "planned", "policy"),
    [
        (Setting(0, 1.0, 9.0, np.inf, 9.0), None, (40, 40)),
        (Setting(2, 1.0, 250.0, np.inf, 9.0), (12, 5), (12, 5)),
        (Setting(2, 1.0, 260.0, np.inf, 9.0), (12, 5), (40 + 2 * 3, 40)),
        (Setting(2, 1.0, 260.0, np.inf, 9.0, shelf_life=3), (12, 5), (12, 5)),
        (Setting(0, 1.0, 9.0, np.inf, 9.0, pack=2.0), (12, 20), (12, 12)),
        (Setting(2, 1.0, 9.0, np.inf, 9.0), (0, 0), (0.05 * 6, 0.05 * 6)),
    ],
    ids=["newsvendor", "simulated", "too rare for that", "stock spoils", "packs", "never none"],
)
def test_what_the_adaptive_learner_stocks_beyond_its_simulated_plan(
    setting, planned, policy, monkeypatch
):
    monkeypatch.setattr(Adaptive, "_law", lambda *_: jnp.asarray(LAW))
    monkeypatch.setattr(_adaptive, "best_policy", lambda *_: (*planned, None))
    found = jax.jit(lambda: Adaptive(6)._plan(setting, Adaptive(6).init(setting), 100.0))()
    assert found[:2] == pytest.approx(policy)


def test_a_fixed_cost_calls_for_a_reorder_point_in_place_of_a_cap(monkeypatch):
    monkeypatch.setattr(_planned._planning, "best_level", lambda *given: given[-1])
    monkeypatch.setattr(_planned, "best_capped", lambda *given: (given[3], 7))
    monkeypatch.setattr(_planned, "best_min_max", lambda *given: (given[3], 5))
    plain, fees = (Setting(2, 1.0, 9.0, 50.0, 9.0, fixed_cost=cost) for cost in (0, 3))
    # The level that both start from is simulated for a quarter as long.
    assert _planned.best_policy(plain, None, None, 50, 40) == (11, 7, None)
    assert _planned.best_policy(fees, None, None, 50, 40) == (11, 11, 5)


@pytest.mark.slow
@pytest.mark.parametrize(("whole", "beyond"), [(True, 1), (False, 0)])
@pytest.mark.parametrize(("evidence", "share"), [(0, 0), (60, 0.5), (180, 0.9)])
def test_the_adaptive_learners_law_moves_from_a_gamma_law_to_its_estimate(
    evidence, share, whole, beyond, monkeypatch
):
    """The estimate is 3 times the mean of 10, and a whole unit more as it is above all sales."""
    monkeypatch.setattr(_adaptive, "quantiles_at", lambda _, tails, __: 3 + 0 * tails)
    setting = Setting(1, 1.0, 8.0, np.inf, 1e6)

    def law():
        memory = Adaptive(10).init(setting)
        counts = memory.counts._replace(table=memory.counts.table.at[5, 0].set(evidence))
        return Adaptive()._law(setting, memory._replace(counts=counts, whole=whole), 100.0)

    tails = np.append(1 - (np.arange(512) + 0.5) / 512, 1 / (8 + 2))
    expected = (1 - share) * stats.gamma(4, scale=2.5).isf(tails) + share * (30 + beyond)
    np.testing.assert_allclose(jax.jit(law)(), expected, rtol=0.01, atol=0.12 + 0.5 * whole)


@pytest.mark.parametrize(("half_life", "horizon"), [(None, 700), (2, np.inf)])
def test_only_a_learner_that_never_forgets_is_less_hopeful_near_the_horizon(
    half_life, horizon, monkeypatch
):
    """Its plan is told that demand is whole only once a positive one has been seen in full."""
    monkeypatch.setattr(_kaplan_meier, "optimism_after", lambda _, horizon: horizon)
    monkeypatch.setattr(_kaplan_meier, "quantiles", lambda _, __, told: jnp.asarray(told, float))
    monkeypatch.setattr(KaplanMeier, "_plan", lambda *given: Planned(99.0 + given[3], given[2]))
    learner, setting = KaplanMeier(half_life=half_life), Setting(0, 1.0, 9.0, 50.0, 700.0)

    @jax.jit
    def update(sales):
        seen = Observation(jnp.int32(3), None, None, 5.0, sales)
        return learner.update(setting, learner.init(setting), seen)

    found = [update(np.float64(sales)) for sales in (1, 0, 2.5)]
    assert [(each.level, each.cap) for each in found] == [(100, horizon), *[(99, horizon)] * 2]


def test_an_observation_loses_half_of_its_weight_in_a_half_life(monkeypatch):
    monkeypatch.setattr(_kaplan_meier, "lax", SimpleNamespace(cond=lambda _, __, kept: kept()))
    learner, setting = KaplanMeier(half_life=3), Setting(0, 1.0, 9.0, 50.0, 700.0)
    update, memory = jax.jit(partial(learner.update, setting)), learner.init(setting)
    for stock in (8.0, 0.0, 0.0, 0.0):
        memory = update(memory, Observation(np.int32(0), None, None, *np.full(2, stock)))
    np.testing.assert_allclose(memory.counts.early, [0.5, 4], rtol=1e-6)


@pytest.mark.parametrize(
    ("lead_time", "rules", "cap"), [(0, {}, 50), (1, {}, 4), (0, {"pack": 2.0}, 4)]
)
def test_no_cap_is_sought_where_base_stock_is_optimal(lead_time, rules, cap, monkeypatch):
    monkeypatch.setattr(_kaplan_meier, "best_level", lambda *_: 7)
    monkeypatch.setattr(_kaplan_meier, "best_policy", lambda *_: Planned(7, 4))
    setting = Setting(lead_time, 1.0, 9.0, 50.0, 9.0, **rules)
    assert Capped()._plan(setting, None, None, None) == (7, cap, None)
