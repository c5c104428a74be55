"""What `tune` makes of a training or a search, when those are made up."""

from types import SimpleNamespace
from typing import NamedTuple

import jax
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.network._locations import Locations
from jaxinv.model.system._period import Amounts
from jaxinv.policies import BaseStock, ConstantOrder, Echelon, MinMax, SharedNeural
from jaxinv.search import _general, _network, _tune
from tests.support import problem

PACKS = ji.Problem(ji.demand.poisson(2), 1, pack=2)


@pytest.fixture
def stages(monkeypatch):
    """The stages that a tuning goes through. None of them changes the policy."""
    passed = []

    def stage(name, result):
        def run(*given):
            passed.append(name)
            return result(*given)

        monkeypatch.setattr(_tune, name, run)

    def train_levels(starts, steps, seed, on_progress):
        passed.extend(["train_levels"] * len(starts))
        on_progress(len(starts))
        return enumerate((policy, np.ones(2)) for _, policy in starts)

    def train_policy(_, policy, __, schedule, ___, on_progress):
        on_progress(schedule.steps)
        return policy, np.ones(2)

    monkeypatch.setattr(_tune, "train_levels", train_levels)
    stage("train_policy", train_policy)
    stage("search_simple", lambda _, policy, *__: (policy, np.ones(3)))
    stage("best_whole", lambda _, policy, __: policy)
    means = SimpleNamespace(amounts=Amounts(np.array([[2.0, 4], [0, 0]]), np.ones((2, 2))))
    monkeypatch.setattr(_tune, "simulate", lambda *_: means)
    monkeypatch.setattr(_tune.ExactCosts, "optimum_if_quick", lambda _: None)
    return passed


@pytest.mark.parametrize(
    ("model", "policy", "optimizer", "expected"),
    [
        (problem(), BaseStock(19), None, ["train_levels", "best_whole"]),
        (problem(), BaseStock(19), "own", ["train_policy", "best_whole"]),
        (problem("gamma:5,2"), BaseStock(19), None, ["train_levels"]),
        (problem("gamma:5,2"), ConstantOrder(4), None, ["train_policy"]),
        (problem(), MinMax(9, 19), None, ["search_simple", "best_whole"]),
        (problem(), MinMax(9, 900), None, ["search_simple"]),
        (PACKS, BaseStock(6), None, ["search_simple", "best_whole"]),
        (PACKS, ConstantOrder(1), None, ["search_simple"]),
    ],
)
def test_gradients_serve_only_smooth_costs_and_whole_demand_gets_whole_numbers(
    model, policy, optimizer, expected, stages
):
    options = _tune.TuneOptions(optimizer, 30, 0)
    ((_, found),) = _tune.tunings_of([model], [policy], options, lambda _: None)
    assert stages == expected
    assert found.steps.tolist() == ([1, 2, 3] if "search_simple" in expected else [25, 30])
    assert (found.policy, found.cost, found.stderr) == (policy, 3 + 9, 1)


@pytest.mark.usefixtures("stages")
@pytest.mark.parametrize(
    "policies",
    [[BaseStock(19)], [BaseStock(19), MinMax(9, 19)], [BaseStock(19), "neural"], ["neural"]],
)
def test_each_problem_is_one_unit_of_progress(policies):
    done, options = [], _tune.TuneOptions(None, 30, 0)
    list(_tune.tunings_of([problem()] * len(policies), policies, options, done.append))
    assert sum(done) == pytest.approx(len(policies))


def network(law):
    stores = [ji.Problem(law, 3, 1, penalty) for penalty in (5, 11)]
    return ji.Network(stores, [ji.Warehouse(8, 0.5)], correlation=1)


def test_a_networks_levels_move_by_their_spreads_and_its_weights_by_one():
    stores = network(ji.demand.gamma(10, 3))
    levels, weights = (
        _network._task(stores, Locations.of(stores), policy)
        for policy in (Echelon([9, 9], [99]), SharedNeural.init(stores))
    )
    assert np.hstack(jax.tree.leaves(levels.scale)) == pytest.approx([2 * 3, 2 * 3, 3 * 6])
    assert set(jax.tree.leaves(weights.scale)) == {1}
    assert levels.cost_scale == pytest.approx((3 * 6 + 3 * 12 + 6 * 0.5) / 3)


@pytest.mark.parametrize(
    ("law", "levels"),
    [(ji.demand.poisson(10), [0, 7, 30]), (ji.demand.gamma(10, 3), [0, 7.25, 30])],
)
def test_a_tuned_network_reports_each_location(law, levels, monkeypatch):
    trained = jax.tree.unflatten(jax.tree.structure(Echelon(1, 1)), [(-2, 7.25), (30,)])
    trained = jax.tree.map(np.array, trained, is_leaf=lambda part: isinstance(part, tuple))
    means = Amounts(np.array([[1.0, 3], [2, 2], [4, 4]]), np.array([[1.0, 1], [3, 3], [9, 9]]))
    monkeypatch.setattr(_network, "train_task", lambda *_: (trained, np.array([5.0, 4])))
    monkeypatch.setattr(_network, "simulated_network", lambda *_: means)
    found = ji.tune(network(law), "echelon", steps=30, progress=False)
    assert found.to_frame()["level"].tolist() == levels
    assert found.location_cost.tolist() == [2 + 5, 2 + 33, 2]
    assert (found.cost, found.stderr) == (44, 1)
    np.testing.assert_allclose(found.fill_rate, [0.9, 0.7, np.nan])
    assert (found.steps.tolist(), found.training_cost.tolist()) == ([25, 30], [3 * 5, 3 * 4])


def test_a_general_network_is_trained_on_standard_features_and_serves_their_range(monkeypatch):
    def train_weights(pool, start, *_):
        assert pool.features.mean(0) == pytest.approx(0, abs=1e-6)
        assert pool.features.std(0).max() == pytest.approx(1)
        return start, np.ones(2)

    monkeypatch.setattr(_general, "train_weights", train_weights)
    family = [problem("poisson:4", 1, 6, holding=2), problem("poisson:25", 3, 7)]
    found = ji.tune(family, "general", steps=30, progress=False)
    assert found.ranges == {
        "lead time": (1, 3),
        "p / h": (3, 7),
        "mean demand": (4, 25),
        "sd / mean": (0.2, 0.5),
    }
    assert found.policy_for(family[0]).policy.max_position == 10  # 75% of Poisson(8) is at most 10
    with pytest.raises(ji.InputError, match="lead time"):
        ji.tune([problem(lead_time=41)], "general")


@pytest.mark.usefixtures("stages")
@pytest.mark.parametrize(
    ("policies", "optimizer", "in_threads"),
    [
        (["capped", "min-max"], None, True),
        (["capped"], None, False),
        (["capped", "neural"], None, False),
        (["capped", "min-max"], "own", False),
    ],
)
def test_only_tunings_with_no_code_of_a_users_run_in_threads(
    policies, optimizer, in_threads, monkeypatch
):
    monkeypatch.setattr(_tune, "side_by_side", lambda *_: [(0, "in a thread")])
    options = _tune.TuneOptions(optimizer, 30, 0)
    found = dict(_tune.tunings_of([problem()] * len(policies), policies, options, lambda _: None))
    assert (found[0] == "in a thread") == in_threads


class Own(NamedTuple):
    weights: np.ndarray
    biases: np.ndarray


def test_a_users_numbers_in_a_network_move_by_their_own_size():
    stores = network(ji.demand.gamma(10, 3))
    task = _network._task(stores, Locations.of(stores), Own(np.array([1.0, -7]), np.zeros(2)))
    assert task.scale.numbers == [5, 1]
