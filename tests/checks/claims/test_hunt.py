"""What a hunt counts and keeps, and how its result is told."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.checks._check import Check
from jaxinv.checks.claims import _refute, _search
from jaxinv.checks.claims._cases import Case, SmallProblems
from jaxinv.checks.claims._model import AlikeProblems, Model, ModelInBatch
from jaxinv.checks.claims._search import Hunt
from tests.support import problem

COIN = "pmf:0=.5,1=.5"
CASE = Case(((0, 2),), ((250, 750),), 1, 4.0)


def refute(claim, penalties, **options):
    """At level 0 each of these problems costs half of its penalty."""
    problems = [problem(COIN, 1, penalty) for penalty in penalties]
    return ji.refute(claim, problems=problems, max_level=2, progress=False, **options)


def cheap(model):
    if model.problem.penalty == 99:
        raise ji.TooLargeError("it is too dear")
    return model.costs[0], 4, 0


def test_a_claim_that_survives_is_told_with_its_tightest_case_and_what_was_left_out():
    found = refute(cheap, [2, 99, 6, 99, 4])
    assert str(found) == (
        "cheap survived 3 problems. The tightest is pmf:0=0.5,1=0.5, L = 1, h = 1, p = 6, level 0: "
        "observed 3, bound 4, 75.0% of it. 2 more could not be tried, the last because it is too "
        "dear."
    )
    assert "survived 1 problem." in str(refute(cheap, [2]))
    assert "survived 2 problems." in str(refute(cheap, [2, 3]))
    row = found.to_frame().loc[0]
    assert (row["share"], row["problem"][-5:]) == (pytest.approx(0.75), "p = 6")
    with pytest.raises(ji.TooLargeError, match="tried on no problem: it is too dear"):
        refute(cheap, [99])


def test_of_several_counter_examples_the_worst_is_certified():
    found = refute(cheap, [10, 2, 14, 12])
    assert str(found).startswith("cheap is false. With ")
    assert str(found).endswith("p = 14, level 0: observed 7, bound 4. Checked in fractions.")
    assert found.plot().axes[0].get_xlabel() == "level"


@pytest.mark.parametrize(("bound", "share"), [(0.5, -4), (0, None)])
def test_a_share_needs_a_bound_above_zero(bound, share):
    found = refute(lambda _: (-2, bound), [2])
    assert (found.share, found.level) == (share, None)
    assert ("of it" in str(found)) == (share is not None)
    assert found.plot().axes[0].get_xlabel() == "entry"


@pytest.mark.parametrize(("level", "shown"), [(3.0, "3"), (2.5, "2.5")])
def test_a_whole_level_is_an_int(level, shown):
    assert repr(refute(lambda _: (1, 2, level), [2]).level) == shown


@pytest.mark.parametrize(
    ("option", "least", "most"), [("max_level", 2, 2000), ("tries", 1, 10**9), ("cycle", 1, 7)]
)
def test_a_search_takes_sizes_up_to_their_limits(option, least, most, monkeypatch):
    monkeypatch.setattr(Hunt, "through", lambda *_: None)
    for size in (least, most):
        with pytest.raises(ji.TooLargeError, match="could be tried on no problem"):
            ji.refute(cheap, **{option: size})
    for size in (least - 1, most + 1):
        with pytest.raises(ji.InputError, match=f"{option} must be"):
            ji.refute(cheap, **{option: size})


@pytest.mark.parametrize("option", [{"cycle": 2}, {"tries": 5}])
def test_own_problems_take_no_option_of_a_search(option):
    with pytest.raises(ji.InputError, match="as they are"):
        refute(cheap, [2], **option)


@pytest.mark.parametrize(
    ("method", "verdicts", "seeds"),
    [
        ("statistical", [False] * 9, [5, 6, 7]),
        ("statistical", [False, True], [5, 6]),
        ("pathwise", [False], [5]),
    ],
)
def test_a_statistical_check_refutes_only_if_it_fails_on_three_seeds(
    method, verdicts, seeds, monkeypatch
):
    tried = []

    def run_check(subject, name):
        tried.append(subject.seed)
        return Check(name, "", verdicts[len(tried) - 1], subject.seed, 1.5, method)

    monkeypatch.setattr(_refute, "run_check", run_check)
    assert _refute._simulated("lemma-3", 5)(Model(problem(), 9)) == (seeds[-1], 1.5, 9)
    assert tried == seeds


def model_with(costs):
    batch = AlikeProblems([None] * len(costs), None, None)
    batch.costs = np.array([costs], float)
    return ModelInBatch(problem(), batch, 0)


@pytest.mark.parametrize(
    ("costs", "is_cut_short"),
    [
        ([9, 5, 3, 2], True),
        ([9, 5, 2, 3], True),
        ([9, 2, 3, 4], False),
        ([9, 2, 2 + 1e-9, 4], True),  # the rise may be rounding
        ([9, 2, 2 + 3e-9, 4], False),
        (range(31, 0, -1), False),  # no search goes higher
    ],
)
def test_a_curve_must_rise_for_two_levels_to_show_its_best(costs, is_cut_short):
    assert Hunt(cheap, True, print)._is_cut_short(model_with(costs)) == is_cut_short
    assert not Hunt(cheap, False, print)._is_cut_short(model_with(costs))


def hunted(tries, seconds=np.inf, **fixed):
    progress = []
    hunt = Hunt(lambda model: (model.problem.penalty, 1000), False, progress.append)
    hunt.through(SmallProblems(fixed, 1, 2, seed=0), tries, seconds)
    return hunt, progress


def test_a_hunt_ends_with_its_tries_or_its_time_or_when_nothing_is_left_to_try():
    hunt, progress = hunted(30, lead_time=1)
    assert (hunt.tried, sum(progress), hunt.is_out_of_time) == (30, 30, False)
    late = hunted(30, seconds=-1, lead_time=1)[0]
    assert (late.tried, late.is_out_of_time) == (1, True)
    assert _refute._result(late, "", "").notes[0].startswith("The search stopped")
    every = hunted(30, demand=ji.demand.parse(COIN), lead_time=1)[0]
    assert (every.tried, every.tightest.model.problem.penalty) == (9, 99)


def test_half_of_the_batches_vary_the_best_case_of_a_structure():
    varied, penalties = [], iter(range(1, 1000))
    cases = SimpleNamespace(
        random=np.random.default_rng(0),
        pick=lambda among: among[0],
        fresh=lambda: [CASE._replace(penalty=next(penalties))],
        near=lambda case: varied.append(case.penalty) or [],
        models=lambda batch: [Model(problem(COIN, 1, batch[0].penalty), 2)],
    )
    hunt = Hunt(lambda model: (model.problem.penalty, 1000), False, lambda _: None)
    hunt.through(cases, 200, np.inf)
    assert abs(len(varied) - 200) < 4 * 400**0.5
    assert varied == sorted(varied)
    assert varied[-1] > 190


def test_a_counter_example_shrinks_to_the_simplest_problem_and_the_fewest_levels():
    found = ji.refute(lambda model: (model.costs[-1] * (model.max_level > 2), 0), tries=50)
    assert (found.max_level, found.problem.lead_time) == (3, 1)
    assert re.search(r"With pmf:0=0\.\d,1=0\.\d, ", str(found))


@pytest.mark.parametrize(("stand", "penalty"), [({1, 4}, 1), ({4}, 4), (set(), None)])
def test_if_a_shrunken_case_does_not_stand_the_first_is_tried(stand, penalty, monkeypatch):
    monkeypatch.setattr(
        _search, "certified", lambda _, model: "proof" if model.problem.penalty in stand else None
    )
    cases = SmallProblems({}, 1, 2, seed=0)
    monkeypatch.setattr(
        cases, "simpler", lambda case: [[CASE._replace(penalty=1)]] * (case == CASE)
    )
    hunt = Hunt(lambda _: (2, 1), False, lambda _: None)
    first = hunt._trial(next(cases.models([CASE])))
    assert hunt._settles(cases, CASE, first) == (penalty is not None)
    assert (hunt.proof and hunt.tightest.model.problem.penalty) == penalty
    assert hunt.rounding == 2 - len(stand)


@pytest.mark.parametrize(
    ("fixed", "max_level", "case", "levels"),
    [
        ({}, None, CASE, [30] * 3),
        ({}, 5, CASE, [5] * 3),
        ({"pack": 10}, None, CASE, [40] * 3),
        ({}, None, CASE._replace(lead_time=4), [5] * 3),  # 126 states; level 6 has 210
        ({}, 7, CASE._replace(lead_time=4), []),
        ({"lead_time": 4}, 7, CASE._replace(lead_time=4), [7] * 2),  # a few, each on its own
        ({"pack": 1.5}, 6, CASE, [6] * 2),
        ({"demand": ji.demand.poisson(1)}, 6, Case((), (), 2, 4.0), [6] * 3),
    ],
)
def test_models_have_as_many_levels_as_are_quick(fixed, max_level, case, levels):
    models = SmallProblems(fixed, 1, max_level, seed=0).models([case] * 3)
    assert [model.max_level for model in models] == levels


def test_a_cycle_is_searched_only_where_the_demand_is():
    with pytest.raises(ji.InputError, match="give a cycle as the demand"):
        SmallProblems({"demand": ji.demand.poisson(1)}, 2, None, seed=0)
