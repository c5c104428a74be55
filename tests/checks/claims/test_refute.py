"""The hunt, its certificates, and a user's own claims."""

import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.checks.claims._comparison import compared
from jaxinv.checks.claims._fractions import terms_of
from jaxinv.checks.claims._model import AlikeProblems, ModelInBatch
from jaxinv.checks.claims._paper import CLAIMS
from jaxinv.checks.claims._rational import Exact
from jaxinv.exact.spaces._family import family_of

LAW = ji.demand.pmf({0: 0.2, 1: 0.5, 3: 0.3})
THIRDS = [1 / 3] * 3


def refute(claim, **options):
    return ji.refute(claim, progress=False, **options)


def status_of(script):
    """Without any installed package."""
    return subprocess.run(
        [sys.executable, "-I", "-S", script], capture_output=True, check=False
    ).returncode


def convex(model):
    """The cost is convex."""
    return model.costs[1:-1], (model.costs[:-2] + model.costs[2:]) / 2


def nearly_optimal(model):
    return model.costs.min(), 1.05 * model.optimum.cost


@pytest.mark.parametrize(
    "rules",
    [
        {"lead_time": 0, "fixed_cost": 2},
        {"lead_time": 2},
        {"lead_time": 1, "pack": 2, "min_order": 3, "max_order": 5},
        {"lead_time": 2, "review": 2, "fixed_cost": 3},
        {"lead_time": 1, "shelf_life": 3, "issue": "lifo", "waste_cost": 2},
        {"lead_time": 1, "shelf_life": 2, "backorders": True},
        {"lead_time_pmf": [0.2, 0.3, 0.1, 0.4]},
        {"lead_time_pmf": THIRDS, "overtaking": "units", "yield_rate": 0.5},
        {"lead_time_pmf": THIRDS, "overtaking": "orders", "yield_rate": 0.7, "yield_by": "order"},
    ],
)
def test_a_batch_and_the_fractions_agree_with_evaluate(rules):
    problem = ji.Problem(LAW, penalty=4, **rules)
    family = family_of(problem, np.array([[0, 1, 3]]), 3, 500)
    batch = AlikeProblems(
        family, np.array([[0.1, 0.1, 0.8], [0.2, 0.5, 0.3]]), np.array([1.0, 4.0])
    )
    small, exact = ModelInBatch(problem, batch, 1).at(3), Exact(terms_of(problem)).at(3)
    right = ji.evaluate(problem, ji.policies.BaseStock(3))
    assert [small.cost, float(exact.gain[exact.states[0]])] == pytest.approx([right.cost] * 2)
    assert sorted(small.bias) == pytest.approx(sorted(map(float, exact.bias.values())), abs=1e-9)
    assert small.stationary @ small.states == pytest.approx(right.stationary @ right.states)
    assert small.value(3).max() == pytest.approx(right.value(3).max())
    assert small.holding_cost == pytest.approx(right.holding_cost)
    if "review" not in rules:
        assert np.ptp(small.bias) == pytest.approx(np.ptp(right.bias), abs=1e-5)


def test_one_unit_of_stock_by_hand():
    """It waits 1 / P(d > 0) = 5/4 periods to be sold, and is then away for one."""
    exact = Exact(terms_of(ji.Problem(LAW, 1, penalty=4)))
    cycle = Fraction(5, 4) + 1
    assert exact.cost(1) == 4 * (Fraction(7, 5) - 1 / cycle) + Fraction(1, 4) / cycle


@pytest.mark.parametrize("rules", [{}, {"fixed_cost": 3}])
def test_policy_iteration_finds_the_optimum(rules):
    problem = ji.Problem(LAW, 2, penalty=4, **rules)
    chain = Exact(terms_of(problem)).optimum(9, 7)
    assert float(chain.gain[chain.states[0]]) == pytest.approx(ji.solve(problem).cost)


def test_the_bias_of_the_optimum_solves_its_equation():
    found = ji.solve(ji.Problem(LAW, 2))
    at = found.evaluation
    assert at.period_costs + at.expected_next(found.bias) - found.bias == pytest.approx(found.cost)
    assert len(found.plot().axes) == 3  # lines, a map and its scale


def test_a_counter_example_is_small_true_and_has_a_script_that_can_fail(tmp_path):
    found = refute("lemma-1", shelf_life=2)
    levels = found.level + np.arange(-1, 2)
    costs = [ji.evaluate(found.problem, ji.policies.BaseStock(x)).cost for x in levels]
    assert [found.observed, found.bound] == pytest.approx([costs[1], (costs[0] + costs[2]) / 2])
    assert (found.refuted, found.certified, found.problem.lead_time) == (True, "fractions", 1)
    found.certificate(script := tmp_path / "check.py")
    assert status_of(script) == 0
    script.write_text(script.read_text("utf-8").replace("    shelf_life=2,\n", ""), "utf-8")
    assert status_of(script) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rules"),
    [
        ("lemma-1", {"max_order": 3}),
        ("lemma-1", {"review": 2}),
        ("lemma-1", {"lead_time_pmf": THIRDS}),
        ("lemma-1", {"yield_rate": 0.7, "yield_by": "order"}),
        ("lemma-8", {"fixed_cost": 3}),
        ("lemma-9", {"min_order": 4}),
        ("lemma-9", {"review": 3}),
        ("sharp-bias", {"backorders": True}),
        ("pathwise-convexity", {"pack": 2}),
        (nearly_optimal, {}),
    ],
)
def test_statements_fall_under_other_rules(name, rules, tmp_path):
    found = refute(name, **rules)
    found.certificate(tmp_path / "check.py")
    assert (found.certified, status_of(tmp_path / "check.py")) == ("fractions", 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*sorted(CLAIMS.keys() - {"drain-time"}), "lemma-c4"])
def test_what_is_proved_survives(name):
    tries = {"pathwise-convexity": 50, "lemma-c4": 2}.get(name, 500)
    found = refute(name, tries=tries)
    assert (found.refuted, found.tried, found.notes) == (False, tries, ())
    with pytest.raises(ji.InputError, match="nothing to certify"):
        found.certificate("check.py")


def test_the_slip_in_the_drain_time_is_found():
    found = refute("drain-time")
    lead_time, depletion = found.problem.lead_time, 1 / (1 - found.problem.demand.probability[0])
    assert (found.level, found.observed) == (0.5, pytest.approx(lead_time + depletion + 1))
    assert found.bound == pytest.approx(lead_time + depletion / 2 + 1)


def test_rounding_does_not_pass_for_a_counter_example():
    def equation(model):
        at = model.at(2)
        return 1e15 * np.abs(at.period_costs + at.expected_next(at.bias) - at.bias - at.cost), 0

    found = refute(equation, tries=5, lead_time=1)
    assert (found.refuted, "seemed to fail" in found.notes[0]) == (False, True)


def test_a_curve_that_is_cut_short_refutes_nothing():
    def best_level_is_not_the_last(model):
        return model.costs.min() + 1e-7, model.costs[-1]

    assert not refute(best_level_is_not_the_last, tries=100, lead_time=3).refuted


def test_what_fractions_cannot_do_is_said(tmp_path):
    given = [ji.Problem(ji.demand.poisson(2), 1, pack=pack) for pack in (None, 3)]
    found = refute(convex, problems=given, max_level=6)
    assert (found.problem, found.tried, found.certified) == (given[1], 2, "bounds")
    assert "not be checked in fractions" in found.notes[0]
    found.certificate(tmp_path / "check.py")
    assert status_of(tmp_path / "check.py") == 0


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        (lambda model: model.cost, "raised AttributeError"),
        (lambda model: (model.costs * np.nan, 1), "returned NaN"),
        (lambda model: (model.costs[:0], 1), "compares nothing"),
        (lambda model: (model.costs, np.inf), "compares nothing"),
        (lambda model: (model.costs, model.costs[1:]), "cannot be compared"),
        (lambda model: model.costs[0] > 0, "must return"),
    ],
)
def test_a_faulty_claim_never_holds(claim, words):
    with pytest.raises(ji.InputError, match=words):
        refute(claim)
    with pytest.raises(ji.InputError, match=words):
        ji.verify(ji.Problem(LAW, 1), max_level=4, claims=[claim], progress=False)


@pytest.mark.parametrize(
    ("claim", "options", "words"),
    [
        ("lemma-11", {}, "Did you mean"),
        ("lemma-1", {"max_ordre": 2}, "Did you mean 'max_order'"),
        ("lemma-5", {"pack": 2}, "only in the paper's model"),
        ("lemma-9", {"lead_time": 0}, "says nothing"),
        ("lemma-1", {"problems": []}, "empty"),
        ("lemma-1", {"demand": ji.demand.markov([LAW, LAW], [[0.5, 0.5]] * 2)}, "Markov demand"),
        ("lemma-1", {"problems": [ji.Problem(LAW)], "pack": 2}, "as they are"),
    ],
)
def test_bad_arguments(claim, options, words):
    with pytest.raises(ji.InputError, match=words):
        refute(claim, **options)


@pytest.mark.parametrize("name", ["lemma-1", "lemma-2", "lemma-7", "lemma-8"])
def test_the_papers_claims_can_fail(name):
    model = ji.Model(ji.Problem(LAW, 1), 4)
    assert not compared(CLAIMS[name], model).is_broken
    model = ji.Model(ji.Problem(LAW, 1), 4)
    vars(model.at(2))["cost"] += 30
    assert compared(CLAIMS[name], model).is_broken


@pytest.mark.heavy
def test_verify_takes_own_claims_into_its_report():
    def below_the_start(model):
        return model.costs[1], model.costs[0]

    problem = ji.Problem(LAW, 1, pack=2)
    result = ji.verify(problem, max_level=6, claims=[convex, below_the_start], progress=False)
    assert (result["convex"].holds, result["below_the_start"].holds, result.holds) == (
        False,
        True,
        True,
    )
    assert "The cost is convex." in result.to_html()


def test_the_command(cli, tmp_path):
    (tmp_path / "mine.py").write_text("def cheap(model):\n    return model.costs[0], 0.1\n")
    status, found, _ = cli("refute mine.py:cheap --penalty 2 --certificate check.py --json")
    assert (status, found["refuted"], status_of(tmp_path / "check.py")) == (0, True, 0)
    assert found["observed"] == pytest.approx(2 * ji.demand.parse(found["problem"]["demand"]).mean)
    assert (cli("refute drain-time")[0], cli("refute lemma-8 --tries 5")[0]) == (1, 0)
    assert "no function 'dear'" in cli("refute mine.py:dear")[2]
    assert cli("refute mine.py:cheap --certificate mine.py")[0] == 2
