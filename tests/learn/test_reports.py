"""What `regret` records and says, which learners it takes, and which programs it runs them in."""

from types import SimpleNamespace

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.learn import _regret, _runs
from jaxinv.learn._names import named
from jaxinv.learn._protocol import Observation, Setting, observed_cost
from jaxinv.learn._regret import LearnerRegret, Regret, record_times, setting_of
from jaxinv.learners import AgrawalJia, Capped, Gradient, SimulatedCycleUpdate
from tests.support import problem


@pytest.mark.parametrize(
    ("horizon", "times"),
    [
        (1, [1]),
        (20, [1, 2, 3, 5, 7, 10, 15, 20]),
        (99, [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 99]),
    ],
)
def test_regret_is_recorded_at_round_times_and_at_the_horizon(horizon, times):
    assert record_times(horizon) == times


def test_the_size_of_a_run_is_its_seeds_times_its_horizon():
    _regret.check_run_size(1000, 10**9)
    with pytest.raises(ji.TooLargeError, match="seeds × horizon"):
        _regret.check_run_size(1001, 10**9)


def test_a_result_with_two_learners_asks_which_is_meant():
    run = LearnerRegret(np.ones(1), np.ones(1), np.ones(1), 3.0, {}, ())
    with pytest.raises(AttributeError, match="several learners"):
        _ = Regret(np.ones(1), 5.0, {"a": run, "b": run}).average_profit


@pytest.mark.parametrize(("costs", "gap"), [([9, 4, 6], 5), ([5, 6, 8], 3), ([7, 5, 3], 4)])
def test_the_advice_after_no_cut_rests_on_the_worse_outer_quartile(costs, gap, monkeypatch):
    def cost_curve(_, levels, **__):
        return SimpleNamespace(cost=np.interp(levels, [10, 20, 30], costs, np.nan, np.nan))

    def notes(epoch):
        trace = _runs.Trace(None, None, {"epoch": np.array([1, epoch])})
        return _regret._notes(problem(), setting_of(problem(), 40, 500), AgrawalJia(7), trace)

    monkeypatch.setattr(_regret, "cost_curve", cost_curve)
    monkeypatch.setattr(_regret, "cut_advice", lambda *numbers: numbers)
    assert (notes(1), notes(2)) == ([(gap, 7, 500)], [])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: named([]), "empty"),
        (lambda: named([Capped(0.2), Capped(0.3)]), "one name"),
        (lambda: named(ji.policies.BaseStock(3)), "init, order and update"),
        (lambda: Capped(1.5), "start"),
        (lambda: SimulatedCycleUpdate(lowest=1.5), "lowest"),
        (lambda: ji.regret(problem(), "agrawal-jia", horizon=9), "needs a max_level"),
        (lambda: ji.regret(problem(), "capped", horizon=9, max_level=np.inf), "needs a max_level"),
        (lambda: ji.regret(problem(), "adaptive"), "give a horizon"),
    ],
)
def test_unclear_learners_are_refused(make, words):
    with pytest.raises(ji.InputError, match=words):
        make()


@pytest.mark.parametrize(("lead_time", "on_hand", "owed"), [(1, -7, 7), (0, -7, 3), (1, 0.5, 0)])
def test_a_learner_can_see_what_older_backorders_cost(lead_time, on_hand, owed):
    """With no lead time the order of 4 serves them at once."""
    numbers = np.array([4.0, max(on_hand, 0), max(on_hand, 0)])
    seen = Observation(0, ji.State(np.float64(on_hand), np.zeros(0)), *numbers)
    cost = observed_cost(Setting(lead_time, 2.0, 8.0, 50.0, 9.0, backorders=True), seen)
    assert cost == 8 * (owed - seen.sales)


class Own(Gradient):
    pass


@pytest.mark.parametrize(
    ("learner", "lead_times", "horizon", "programs"),
    [
        (Gradient(), [2], 2000, ["general"]),
        (Gradient(), [2], 2001, [2]),
        (Gradient(), [2, 2], 1001, [2]),
        (Gradient(), [2, 3], 300_000, ["general"]),
        (Gradient(), [2, 3, 3], 300_000, ["general", 3]),
        (Capped(), [2, 3], 10, [2, 3]),
        (Own(), [2, 3], 10, [2, 3]),
    ],
)
def test_runs_that_are_too_short_to_repay_a_program_share_a_general_one(
    learner, lead_times, horizon, programs, monkeypatch
):
    found = []

    def run_bucket(_, instances, *__):
        setting = next(iter(instances.values())).setting
        found.append("general" if setting._shape else setting.lead_time)
        return dict.fromkeys(instances).items()

    monkeypatch.setattr(_runs, "_run_bucket", run_bucket)
    problems = [problem(lead_time=each) for each in lead_times]
    instances = [_runs.Instance(each, setting_of(each, 40, horizon), 19) for each in problems]
    list(_runs.run_learner(learner, instances, [horizon], seeds=100, seed=0, on_progress=None))
    assert found == programs


def test_a_race_reports_one_unit_of_progress_and_the_mean_profit(monkeypatch):
    def run_learner(learner, instances, times, *, on_progress, **_):
        on_progress(len(instances))
        profit = np.outer(times, [2.0, 4])
        return [(0, _runs.Trace(profit, profit, {}))]

    monkeypatch.setattr(_regret, "run_learner", run_learner)
    done, race = [], _regret.checked_race({"a": Own(), "b": Own()}, 4, 2, 0, False)
    ((_, found),) = _regret.regrets_of([problem()], [np.inf], race, done.append)
    assert (done, found.best_level) == ([0.5, 0.5], 19)
    run = found.learners["b"]
    assert (run.profit.tolist(), run.average_profit) == ([3, 6, 9, 12], 3)
