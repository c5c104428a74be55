"""A counter-example is checked again, in fractions if it can be, and written as a script."""

import re
from fractions import Fraction

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.checks.claims import _paper
from jaxinv.checks.claims._certificates import certified, script_of
from jaxinv.checks.claims._fractions import ModelInFractions, terms_of
from jaxinv.checks.claims._model import Model
from jaxinv.checks.claims._own import own_checks
from jaxinv.checks.claims._traced import NotRationalError, recorded_choices, traced

LAW = ji.demand.pmf({0: 0.25, 2: 0.75})


def model_of(lead_time=1, top=3, **rules):
    """Level 0 loses all demand, and costs 4 × 1.5."""
    return Model(ji.Problem(LAW, lead_time, 1, 4, **rules), top)


def values(figures):
    return np.vectorize(lambda each: float(traced(each).value))(figures)


def status_of(script):
    with pytest.raises(SystemExit) as end:
        exec(script, {"__name__": __name__})
    return end.value.code


def test_the_proof_is_of_the_entry_that_exceeds_its_bound_by_the_greatest_share():
    def claim(model):
        return model.costs[0] * np.array([10, 1, 1, 2]), [50, 4, np.inf, 12], [7, 8, 9, 10]

    assert certified(claim, model_of())[:5] == ("fractions", 6, 4, 8, [])
    assert certified(lambda model: (model.costs[0], 6), model_of()) is None


def test_an_excess_over_a_bound_of_zero_counts_in_full():
    def claim(model):
        return [model.costs[0] / 8, model.costs[0]], [0, 4]

    assert certified(claim, model_of())[1:4] == (0.75, 0, None)


def test_along_a_path_the_proof_is_of_the_first_period_that_fails():
    model = model_of()
    paid = 4 * np.cumsum(model.path)  # by level 0
    periods = np.argmax(paid > 20) + 1
    proof = certified(lambda model: (model.path_costs[:, :1], 20, [0, 0]), model)
    assert proof.observed == paid[periods - 1]
    assert proof.notes == [f"The demands are {model.path[:periods].tolist()}."]


def test_a_script_checks_which_cost_a_users_claim_picked_and_has_only_the_code_that_it_needs():
    model = model_of()
    proof = certified(lambda model: (min(model.costs), 1), model)
    script = script_of(proof, "mine", "It is cheap. " * 20, model)
    assert sum(line.startswith("assert ") for line in proof.lines) == 3
    assert "def optimum" not in script
    assert max(len(line) for line in script.split("\n") if line.startswith("# ")) <= 100
    assert status_of(script) == 0


@pytest.mark.parametrize(
    ("observed", "reason"),
    [
        (lambda model: model.costs[0] ** 0.5, "it takes a root"),
        (lambda model: float(model.costs[0]), "it turns a figure into a float"),
        (lambda model: model.costs[0] * 2**0.5, "which has been rounded"),
        (lambda model: model.at(0.5).cost, "a level that is not whole"),
        (lambda model: model.at(1).variance, "it uses 'variance'"),
        (lambda model: np.exp(model.costs)[0], "raises a TypeError"),
        (lambda _: 2, "not made of the model's figures"),
    ],
)
def test_where_fractions_fail_the_note_says_why(observed, reason):
    proof = certified(lambda model: (observed(model), 0.5), model_of())
    assert (proof.method, proof.bound) == ("bounds", 0.5)
    assert reason in proof.notes[0]


def test_a_script_from_bounds_checks_those_of_the_whole_levels_in_fractions():
    def claim(model):
        return [float(model.at(0).cost + model.at(2).cost * model.at(0.5).cost)], 1, 2.5

    model = model_of()
    proof = certified(claim, model)
    script = script_of(proof, "mine", "", model)
    checked = re.findall(r"assert (\S+) <= exact.cost\((\d)\) <= (\S+)", script)
    assert ([level for _, level, _ in checked], proof.level) == (["0", "2"], 2.5)
    low, _, high = map(float, checked[0])
    assert 6 - 1e-11 < low < 6 < high < 6 + 1e-11
    assert (script.count("problem = Terms("), status_of(script)) == (1, 0)


def test_an_infinite_side_still_gives_a_script_that_runs():
    model = model_of()
    proof = certified(lambda _: ([np.inf, 0], [1, 1]), model)
    script = script_of(proof, "mine", "", model)
    assert ("class Terms" in script, status_of(script)) == (False, 0)


@pytest.mark.parametrize(
    "problem",
    [
        ji.Problem(ji.demand.poisson(2)),
        ji.Problem(ji.demand.pmf({0: 0.5, 1.5: 0.5})),
        ji.Problem(LAW, pack=1.5),
    ],
)
def test_fractions_need_a_table_of_whole_numbers(problem):
    with pytest.raises(NotRationalError, match="whole"):
        terms_of(problem)


def test_chances_that_were_rounded_still_sum_to_one_and_costs_stay_fractions():
    law = ji.demand.pmf(np.array([2**0.5, np.pi]) / (2**0.5 + np.pi))
    terms = terms_of(ji.Problem(law, 1, 0.1, 2**0.5, fixed_cost=0.3, pack=2))
    assert sum(terms.demand[0].values()) == 1
    assert (terms.holding, terms.fixed_cost) == (Fraction(1, 10), Fraction(3, 10))
    assert terms.penalty == Fraction(2**0.5)


@pytest.mark.parametrize(("lead_time", "rules"), [(0, {"pack": 2}), (2, {}), (1, {"review": 2})])
def test_states_and_their_figures_are_the_same_in_fractions(lead_time, rules):
    model = Model(ji.Problem(ji.demand.pmf([0.25, 0.25, 0.5]), lead_time, 1, 4, **rules), 3)

    def table(at, numbers):
        columns = at.phases, at.states, at.stationary, at.value(3), at.bias
        return np.unique(np.column_stack(list(map(numbers, columns))).round(5), axis=0)

    exact = ModelInFractions(model)
    np.testing.assert_allclose(table(exact.at(3), values), table(model.at(3), np.array), atol=2e-5)
    np.testing.assert_allclose(values(exact.path_costs), model.path_costs)


def test_the_optimum_in_fractions_has_room_beyond_the_bounds_that_it_keeps_to():
    # With p = 4 the quantiles of one and two periods' demand are 2 and 4.
    assert "exact.optimum(6, 4)" in ModelInFractions(model_of()).optimum.cost.text
    model = model_of(pack=2, min_order=3)
    exact, states = ModelInFractions(model), model.optimum.evaluation.states
    assert values(exact.optimum.cost) == pytest.approx(model.optimum.cost)
    top, largest = states.sum(1).max() + 2 + 2 + 3, states[:, -1].max() + 2 + 2 + 3
    assert f"position to {top:g} and orders to {largest:g}." in exact.notes[0]


def test_an_infinite_bound_is_compared_but_not_written_down():
    with recorded_choices() as choices:
        assert traced(3) < np.inf
        assert traced(3) > 2.5
    assert len(choices) == 1


def test_the_sides_of_lemma_7_are_a_mismatch_of_zero_and_then_the_chords():
    model = model_of(2)
    observed, bound, levels = _paper.convex_loss(model)
    costs = model.costs
    np.testing.assert_allclose(observed, [0, 0, 0, 0, *costs[1:3]], atol=1e-6)
    np.testing.assert_allclose(bound, [0, 0, 0, 0, *(costs[:2] + costs[2:]) / 2], atol=1e-6)
    assert levels.tolist() == [0, 1, 2, 3, 1, 2]


def test_what_the_papers_claims_observe():
    model = model_of(2, top=4)
    spans = [np.ptp(model.at(level).bias) for level in range(1, 5)]
    np.testing.assert_allclose(_paper.bias_span(model)[0], spans)
    widest = max(np.ptp(model.at(4).value(horizon)) for horizon in range(1, 13))
    assert _paper.value_difference(model)[0][-1] == pytest.approx(widest)
    np.testing.assert_allclose(_paper.lipschitz(model)[0], np.abs(np.diff(model.costs)))
    # Each demand of 2 takes 4/3 periods to come.
    times = 4 / 3 * np.repeat([1, 2], 4)
    np.testing.assert_allclose(_paper.drain_time(model)[0], 2 + times + 1)


def test_a_claim_of_ones_own_says_how_it_was_checked_or_why_it_was_not():
    claims = {
        "exact": lambda model: (model.costs[0], [np.inf, 5, 7]),
        "rounded": lambda model: (float(model.costs[0]), 5, 3),
        "large": lambda model: (model.at(5000).cost, 5),
    }
    exact, rounded, large = own_checks(claims, model_of(3).problem, 2)
    assert (exact.worst_case, exact.cases) == ({"entry": 1}, 2)
    assert exact.note == "It was checked again in fractions."
    assert (rounded.worst_case, "into a float" in rounded.note) == ({"level": 3}, True)
    assert (large.holds, large.note) == (None, "level 5000 has too many states: lower max_level")


def test_a_path_takes_the_laws_of_a_cycle_in_turn_and_needs_whole_numbers():
    cycle = ji.demand.parse("cycle:pmf:3=1/pmf:5=1")
    assert Model(ji.Problem(cycle), 2).path.tolist() == [3, 5] * 6
    for problem in (ji.Problem(ji.demand.gamma(5, 2)), ji.Problem(LAW, pack=1.5)):
        with pytest.raises(ji.TooLargeError, match="whole demand"):
            _ = Model(problem, 2).path


def test_a_paths_cost_under_random_supply_and_spoiling_is_the_same_in_fractions():
    model = model_of(top=4, review=3, shelf_life=2, waste_cost=3, yield_rate=0.5)
    model.path = np.array([0, 1, 0, 2, 0, 1])
    np.testing.assert_allclose(values(ModelInFractions(model).path_costs), model.path_costs)
