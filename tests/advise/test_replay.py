"""One item's history as demand: what a learner is told, and how levels are priced in hindsight."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.advise import _replay
from jaxinv.advise._replay import Replay
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.learners import Adaptive, Gradient, Setting

DEMAND = np.array([50, 4, 0, 9, 3, 0], np.float32)  # the last period is padding


@pytest.mark.parametrize(
    ("learner", "told"),
    [(Adaptive(), Adaptive(6.0)), (Adaptive(2.0), Adaptive(2.0)), (Gradient(), Gradient())],
)
def test_a_learner_with_no_guess_gets_the_mean_that_set_the_range(learner, told, monkeypatch):
    ran = []

    def rollout(learner, setting, demand, key):
        ran.append(learner)
        return None, SimpleNamespace(cost=demand, lost=demand)

    monkeypatch.setattr(_replay, "learner_rollout", rollout)
    highest = _replay.HEADROOM * _replay.MARGIN * 6 * (2 + 3)
    _replay.replay_item(learner, Replay(Setting(2, 1.0, 9.0, highest, 5, review=3), DEMAND, 0, 0))
    assert [vars(each) for each in ran] == [vars(told)]


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "unit"), [(1, 1), (0.125, 0)])
def test_levels_are_sought_up_to_the_largest_scored_demand_in_every_period(
    scale, unit, monkeypatch
):
    asked = []

    def cheapest_level(price, low, high, grids, *, unit, typical):
        asked.extend(map(float, (low, high, unit, typical)))
        return high

    monkeypatch.setattr(_replay, "cheapest_level", cheapest_level)
    monkeypatch.setattr(_replay, "_pricer_with_any_supply", lambda _: lambda _: [0.5])
    setting = Setting(1, 1.0, 9.0, 99.0, 5, review=3, yield_rate=0.8)
    found = _replay.best_in_hindsight(None, Replay(setting, scale * DEMAND, 0, 0))
    assert asked == pytest.approx([0, scale * 9 * (1 + 3) / 0.8, unit, scale * 3])
    assert found["cost"] == 0.5 / 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lead_time", "rules"),
    [
        (0, {"fixed_cost": 3.0}),
        (1, {"fixed_cost": 3.0, "min_order": 4.0}),
        (1, {"yield_rate": 0.5, "yield_by": "order"}),
    ],
    ids=str,
)
def test_a_level_costs_in_hindsight_what_its_rollout_does_with_the_same_luck(
    lead_time, rules, monkeypatch
):
    replay = Replay(Setting(lead_time, 2.0, 7.0, 99.0, 5.0, **rules), DEMAND, 3, 4)
    problem = ji.Problem(ji.demand.poisson(1), lead_time, 2, 7, **rules)

    @jax.jit
    def costs(level):
        monkeypatch.setattr(_replay, "cheapest_level", lambda *_, **__: jnp.asarray(level))
        run = ji.rollout(problem, ji.policies.BaseStock(level), DEMAND, key=replay.supply_key)
        return _replay.best_in_hindsight(None, replay)["cost"], run.cost[lead_time:5].mean()

    with runner_scope():
        found, expected = np.transpose(
            [jax.device_get(costs(jax.device_put(np.float32(level)))) for level in (0, 1, 6)]
        )
    np.testing.assert_allclose(found, expected, rtol=1e-6)
