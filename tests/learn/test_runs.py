"""A learner's run beside the fixed level, on demand that is known, and how it is cut into tiles."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.base.arrays._pytree import pytree
from jaxinv.learn import _runs
from jaxinv.learn._regret import setting_of


@pytree()
class Steady:
    """Orders up to one level, and remembers its last hundred sales."""

    level: float

    def init(self, setting):
        return jnp.zeros(100)

    def order(self, setting, memory, state):
        return jnp.maximum(self.level - state.position, 0)

    def update(self, setting, memory, observation):
        return jnp.append(memory[1:], observation.sales)

    def report(self, setting, memory):
        return {"sold": memory.sum()}


def instance(law, level, horizon):
    problem = ji.Problem(law, 0, 2, 7)
    return _runs.Instance(problem, setting_of(problem, 5000, horizon), level)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 1000], ids=["recorded", "large"])
def test_regret_and_profit_add_up_over_time_for_each_seed_of_each_tile(size, monkeypatch):
    monkeypatch.setattr(_runs._devices, "lane_budget", lambda *_: 2)
    demand = np.full((3, 4), size) if size else np.array([[3, 0, 9, 5], [7, 7, 1, 0], [0, 6, 2, 8]])
    law, done = ji.demand.pmf({size: 1.0}) if size else ji.demand.paths(demand), []
    own, best = size + 6.0, size + 4.0
    ((_, trace),) = _runs.run_learner(
        Steady(own), [instance(law, best, 4)], [1, 4], seeds=3, seed=0, on_progress=done.append
    )

    def so_far(amounts):
        return amounts.cumsum(1).T[[0, 3]]

    def profit(level):
        return so_far(7 * np.minimum(demand, level) - 2 * np.maximum(level - demand, 0))

    np.testing.assert_allclose(
        [trace.profit, trace.regret], [profit(own), profit(best) - profit(own)]
    )
    np.testing.assert_allclose(trace.history["sold"], so_far(np.minimum(demand, own)))
    assert sum(done) == pytest.approx(1)


@pytest.mark.parametrize(("horizon", "brief"), [(2000, True), (2001, False)])
def test_a_brief_job_is_compiled_in_haste_and_a_path_is_sized_by_its_memory(
    horizon, brief, monkeypatch
):
    sizes, options = [], {}
    monkeypatch.setattr(_runs._devices, "lane_budget", lambda *given: sizes.extend(given) or 64)
    monkeypatch.setattr(_runs, "run_to_checkpoints", lambda *_, **own: options.update(own) or [])
    instances = dict.fromkeys(range(4), instance(ji.demand.poisson(5), 8, horizon))
    list(_runs._run_bucket(Steady(6.0), instances, [horizon], 25, 0, None))
    assert options == {"brief": brief, "in_sequence": 2 * horizon}  # two batches of two instances
    touched, held = sizes
    assert touched == 4 * (100 + 1)  # bytes, of the memory and the stock on hand
    assert held > 2 * touched + 4 * _runs.block_length(0)  # a copy, and a block of demand


def test_compiling_together_runs_each_learner_for_one_period(monkeypatch):
    ran = {}
    monkeypatch.setattr(
        _runs, "run_learner", lambda name, _, times, **own: ran.update({name: times}) or []
    )
    _runs.compile_together("ab", None, 8)
    assert ran == {"a": [1], "b": [1]}
