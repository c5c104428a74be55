import dataclasses
from unittest import mock

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.checks import _pairs
from jaxinv.checks._check import ERROR_RATE
from jaxinv.checks._run import STATEMENTS, run_check
from jaxinv.checks._subject import Constants, Subject, under_base_stock
from jaxinv.model.system._period import advance
from tests import plain
from tests.support import problem

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _fewer_pairs(monkeypatch):
    monkeypatch.setattr(_pairs, "_BUDGET", 400_000)


def discounted(*arguments):
    """Costs that are concave in the stock."""
    seen = under_base_stock(*arguments)
    bump = 300 * np.sqrt(seen.on_hand)
    return seen._replace(cost=seen.cost + bump, modified_cost=seen.modified_cost + bump)


def with_period(period):
    def dynamics(*arguments):
        with mock.patch("jaxinv.model.system._dynamics.advance", period):
            return under_base_stock(*arguments)

    return dynamics


@with_period
def hoarding(terms, state, order, demand):
    """Stock above 8 never sells, so where a run starts matters for ever."""
    return advance(terms, state, order, np.where(state.on_hand > 8, 0, demand))


@with_period
def eager(terms, state, order, demand):
    """Selling out also sells from the next delivery."""
    after, seen = advance(terms, state, order, demand)
    extra = np.where(seen.on_hand > 2, np.minimum(seen.lost, after.on_hand), 0)
    return after._replace(shelf=(after.on_hand - extra,)), seen._replace(sales=seen.sales + extra)


def bumpy(instance, policy, device):
    exact = ji.evaluate(instance, policy, device=device)
    return dataclasses.replace(exact, cost=exact.cost + (policy.level == 9))


BREAKS = {
    "lemma-1": {"evaluator": bumpy, "dynamics": discounted},
    "lemma-2": {"dynamics": discounted},
    "lemma-3": {"constants": Constants(concentration=0.002)},
    "lemma-4": {"constants": Constants(concentration=0.002)},
    "lemma-5": {"constants": Constants(bias=0.2)},
    "lemma-6": {"dynamics": hoarding},
    "lemma-7": {"evaluator": bumpy, "dynamics": discounted},
    "lemma-8": {"constants": Constants(lipschitz=0.9)},
    "lemma-9": {"constants": Constants(bias=0.2)},
    "lemma-b1": {"constants": Constants(cut_margin=60)},
    "lemma-b2": {"constants": Constants(survivor=3)},
    "lemma-b3": {"constants": Constants(epochs=0.05)},
    "lemma-b4": {"constants": Constants(total_gap=1e-6)},
    "lemma-c1": {"dynamics": eager},
    "lemma-c2": {"dynamics": hoarding},
    "lemma-c3": {"dynamics": eager},
    "lemma-c4": {"constants": Constants(sales=0.9)},
    "lemma-c5": {"constants": Constants(stock=0.9)},
    "drain-time": {"constants": Constants(drain=0.2)},
    "sharp-bias": {"constants": Constants(sharp=0.9)},
    "pathwise-convexity": {"dynamics": discounted},
}


@pytest.mark.parametrize("spec", ["poisson:5", "gamma:5,3"])
@pytest.mark.parametrize("name", STATEMENTS)
def test_every_check_can_fail(name, spec):
    check = run_check(Subject(problem(spec), 20.0, **BREAKS[name]), name)
    assert check.holds is False
    assert check.slack < 0
    assert check.worst_case


def test_a_counter_example_replays_in_the_plain_loop():
    check = run_check(Subject(problem(), 20.0, constants=Constants(stock=0.9)), "lemma-c5")
    case, totals = check.worst_case, []
    for state in (case["state"], case["other_state"]):
        run = plain.simulate(
            lambda at: max(case["level"] - at, 0), case["demand"], 2, 1, 9, 0, state[:2]
        )
        totals.append(run[:, 1].cumsum())
    assert np.abs(totals[0] - totals[1]).max() == check.observed > check.bound


@pytest.mark.parametrize(
    ("spec", "lead_time", "top"),
    [("poisson:5", 2, 19), ("gamma:10,4", 10, 200), ("pmf:5=1", 2, 20)],
)
def test_the_paper_holds(spec, lead_time, top):
    result = ji.verify(problem(spec, lead_time), max_level=top)
    assert [check.id for check in result.checks if check.holds is not True] == []
    assert bool(result.unmet_assumptions) == (spec != "poisson:5")
    assert sum(check.error_rate for check in result.checks) <= 3 * ERROR_RATE < 1e-3
    if spec == "poisson:5":
        assert result["lemma-9"].observed == pytest.approx(92.42, abs=0.005)
        assert result["drain-time"].bound == pytest.approx(2 + 19 / (1 - np.exp(-5)) + 1)


def test_pairs_do_not_apply_at_lead_time_0():
    result = ji.verify(problem(lead_time=0), max_level=12)
    skipped = {check.id for check in result.checks if check.holds is None}
    assert skipped == {
        "lemma-5",
        "lemma-6",
        "lemma-9",
        "sharp-bias",
        *(f"lemma-c{k}" for k in range(1, 6)),
    }
    assert result.holds


def test_the_drain_bound_is_false_for_a_fractional_range():
    check = run_check(Subject(problem("pmf:.9,.1", 1), 0.5), "drain-time")
    assert (check.holds, check.observed, check.bound) == (
        False,
        pytest.approx(12),
        pytest.approx(7),
    )


def test_all_pairs_of_states_are_on_the_demands_own_steps():
    subject = Subject(problem("pmf:0=0.3,10=0.4,30=0.3", 1), 40.0, 0)
    starts = _pairs.coupled_pairs(subject).cases
    assert np.array_equal(starts.ahead.sum(1), starts.behind.sum(1))
    assert not (starts.behind % 10).any()
