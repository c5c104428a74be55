"""The course of a training, with made-up steps: relapses, divergence, and problems side by side."""

import jax
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.optimise import _levels, _policy
from jaxinv.optimise._policy import Progress, Schedule, TrainingPaths
from jaxinv.optimise._trainer import Training
from jaxinv.policies import BaseStock, CappedBaseStock, MinMax
from tests.support import problem


def stage(number):
    return Training(number, number, TrainingPaths(number, number, number))


@pytest.mark.parametrize(
    ("wary", "cost", "after"),
    [
        (True, 9.0, Progress(stage(3), stage(2), 9 * 1.1)),
        (False, 11.0, Progress(stage(3), stage(2), 11 * 1.1)),
        (True, 11.0, Progress(Training(1, 3, TrainingPaths(1, 3, 3)), stage(1), 10 * 1.1**0.5)),
    ],
)
def test_a_relapse_goes_back_to_the_safe_policy_and_stock_but_not_to_old_demand(
    wary, cost, after, monkeypatch
):
    monkeypatch.setattr(_policy, "_steps", lambda *_: (stage(3), cost))
    before, schedule = Progress(stage(2), stage(1), 10.0), Schedule(1, 1, 1, 1, 0.1, wary)
    found = jax.jit(lambda: _policy.run_steps.__wrapped__(None, before, 1, None, schedule))()[0]
    assert jax.tree.leaves(found) == pytest.approx(jax.tree.leaves(after))


def test_the_last_call_takes_the_steps_that_are_left():
    assert _policy.steps_of_calls(Schedule(51, 1, 1, 1, 0.1)) == [25, 25, 1]


def test_a_problem_whose_training_diverged_is_told_when_and_the_others_keep_their_levels():
    levels = jax.tree.map(lambda _: np.array([[-0.1], [7], [0.5]]), BaseStock(0))
    costs = np.array([[3, 2, 1], [3, np.inf, np.nan], [3, 2, 1]])
    found = dict(_levels._outcomes([4, 5, 6], levels, costs))
    assert (found[4][0], found[6][0]) == (BaseStock(0), BaseStock(0.5))
    assert "diverged by step 50" in str(found[5])


@pytest.mark.parametrize(
    ("model", "policy", "in_kernel"),
    [
        (problem(), CappedBaseStock(9, 3), True),
        (problem(), MinMax(3, 9), False),
        (ji.Problem(ji.demand.poisson(5), review=2), BaseStock(9), False),
        (ji.Problem(ji.demand.paths([1, 2])), BaseStock(9), False),
    ],
)
def test_which_policies_are_trained_in_the_kernel(model, policy, in_kernel):
    assert _levels.trains_in_the_kernel(model, policy) == in_kernel


@pytest.mark.parametrize(
    ("lead_times", "tiles"),
    [
        ([2], [(1, 1)]),
        ([2, 2, 2, 2, 2, 3], [(4, 4), (4, 1), (4, 1)]),
        ([2] * 17, [(16, 16), (16, 1)]),
    ],
)
def test_problems_with_one_lead_time_are_trained_side_by_side(lead_times, tiles, monkeypatch):
    """Each tile has its width, and so many problems of its own."""
    found = []

    def trained(batch, schedule, seed, on_progress, own):
        found.append((len(batch[0].centre), own))
        return [(tile.task.start, np.ones((len(tile.centre), 1))) for tile in batch]

    monkeypatch.setattr(_levels, "_trained", trained)
    starts = [(problem(lead_time=each), BaseStock(at)) for at, each in enumerate(lead_times)]
    levels = {at: policy.level for at, (policy, _) in _levels.train_levels(starts, 1, 0, None)}
    assert found == tiles
    assert levels == {at: at for at in range(len(starts))}


@pytest.mark.parametrize(("spec", "scale"), [("pmf:5000=1", 5), ("pmf:0=1", 1)])
def test_demand_that_never_varies_still_gives_a_level_a_scale(spec, scale):
    model = problem(spec, 0, penalty=0, holding=0)
    task = _policy.make_task(model, BaseStock(model.demand.mean), None)
    assert (task.scale.level, task.cost_scale) == pytest.approx((scale, scale))
