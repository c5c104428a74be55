"""The parts of `refute`: small problems, the two sides of a claim, and traced fractions."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.checks.claims import _paper
from jaxinv.checks.claims._cases import Case, SmallProblems, _even, _rounded
from jaxinv.checks.claims._comparison import ClaimSides, compared
from jaxinv.checks.claims._describing import described
from jaxinv.checks.claims._fractions import ModelInFractions
from jaxinv.checks.claims._model import Model
from jaxinv.checks.claims._own import named_claims, own_checks
from jaxinv.checks.claims._traced import program_for, recorded_choices, short_fraction, traced
from tests.support import problem

CASE = Case(((0, 2, 6),), ((123, 377, 500),), 2, 9.0)
SMALL = problem("pmf:0=.25,1=.25,3=.5", 2, 7, 2)


def cases(cycle=1, **fixed):
    return SmallProblems(fixed, cycle, None, seed=0)


@pytest.mark.parametrize(
    ("weights", "grain", "chances"),
    [
        ([1, 1, 1], 100, (400, 300, 300)),
        ([1e-9, 3], 1, (1, 999)),
        ([2, 6], 10, (250, 750)),
        ([1, 1, 1], 500, None),
    ],
)
def test_chances_are_positive_multiples_of_a_grain_that_sum_to_one(weights, grain, chances):
    assert _rounded(weights, grain) == chances
    assert _even("abc") == (334, 333, 333)


def test_fresh_cases_have_two_or_three_small_points_or_sizes_that_a_rule_names():
    plain, packed = cases(), cases(pack=20, holding=3)
    drawn = [batch[0] for batch in (plain.fresh() for _ in range(60))]
    assert {len(case.points[0]) for case in drawn} == {2, 3}
    assert {point for case in drawn for point in case.points[0]} == set(range(8))
    assert {case.lead_time for case in drawn} == {1, 2, 3, 4}
    points = np.ravel([packed._points(2) for _ in range(300)])
    assert 30 < points.max() <= 40
    assert np.bincount(points[points > 7]).argmax() == 20
    assert packed.penalties[:3] == [3, 6, 12]
    assert cases(demand=ji.demand.poisson(1)).fresh()[0].points == ()
    assert len(cases(cycle=3).fresh()[0].points) == 3


def test_a_neighbour_differs_in_the_lead_time_or_in_one_point():
    case = Case(((0, 1, 5), (2, 4, 7)), (), 4, 9.0)
    moved = {(each.points, each.lead_time) for each in cases()._moved(case, (-1,))}
    assert moved == {
        (case.points, 3),
        (((0, 1, 4), (2, 4, 7)), 4),
        *((((0, 1, 5), second), 4) for second in ((1, 4, 7), (2, 3, 7), (2, 4, 6))),
    }
    near = cases()
    batches = [near.near(CASE) for _ in range(40)]
    assert 10 <= sum(batch[0].structure == CASE.structure for batch in batches) <= 30
    assert {sum(case.chances[0]) for case in batches[0]} == {1000}
    assert len(set(batches[0])) > 20


def test_simpler_cases_have_fewer_points_rounder_chances_or_smaller_numbers():
    search = cases()
    assert search.size_of(CASE) == (3, 3, 2, 8, 3, 3)
    assert search.size_of(Case(((0, 1),), ((500, 500),), 1, 1.0)) == (2, 1, 1, 1, 0, 0)
    simpler = [case for batch in search.simpler(CASE) for case in batch]
    assert all(search.size_of(case) < search.size_of(CASE) for case in simpler)
    wanted = {(2, 6), (0, 6), (0, 2), (0, 1, 3), (0, 1, 6), (0, 2, 5)}
    assert {case.points[0] for case in simpler} >= wanted
    assert CASE._replace(chances=((100, 400, 500),)) in simpler


def test_a_case_is_described_as_the_command_takes_it():
    model = cases(cycle=2, pack=2).problem(Case(((0, 2), (1, 3)), ((250, 750),) * 2, 3, 4.5))
    laws = "cycle:pmf:0=0.25,2=0.75/pmf:1=0.25,3=0.75"
    assert described(model) == f"{laws}, L = 3, h = 1, p = 4.5, pack = 2"
    assert described(problem("poisson:4")).startswith("demand of mean 4 and sd 2, L = 2")


def test_gaps_are_shares_of_the_bound_beyond_what_rounding_allows():
    observed, bound = np.array([[6, 1, 4.05, 0.05, 0.5], [4, -4, 4, 0, 0]])
    sides = ClaimSides(observed, bound, None, np.full(5, 0.1))
    assert sides.gaps == pytest.approx([0.5, 1.25, 0, -1e300, 5])
    assert sides.is_broken
    assert not sides._replace(allowed=np.full(5, 5.1)).is_broken


def test_rounding_is_allowed_in_proportion_to_the_costs_and_to_the_bound():
    allowed = compared(lambda _: ([0, 0], [0, 1e6]), Model(SMALL, 10)).allowed
    np.testing.assert_allclose(allowed, 1e-9 * (7 * (10 + 1.75) + np.array([0, 1e6])))
    gridded = Model(problem("gamma:5,2", 1), 10)
    assert gridded._tolerance() < 1e-6 < gridded.at(9).grid_error
    assert gridded._tolerance() == pytest.approx(2 * gridded.at(9).grid_error, rel=1e-4)


def test_a_models_quantiles_and_times_to_sell():
    model = Model(problem("pmf:0=.5,10=.5"), 4)
    assert [model.quantile(share) for share in (0.5, 0.51)] == [0, 10]
    assert model.quantile(0.8, periods=4) == 10 * stats.binom(4, 0.5).ppf(0.8)
    assert model.periods_to_sell(25) == pytest.approx(6)
    for spec, quantity in [
        ("gamma:5,2", 1),
        ("cycle:poisson:1/poisson:2", 1),
        ("pmf:0=1", 1),
        ("poisson:2", 5001),
    ]:
        with pytest.raises(ji.TooLargeError):
            Model(problem(spec), 4).periods_to_sell(quantity)


@pytest.mark.parametrize(
    ("name", "bound", "levels"),
    [
        ("lemma-2", 0, range(4)),
        ("lemma-5", 36 * 7 * 2 * np.arange(1, 4), range(1, 4)),
        ("lemma-6", 0, range(4)),
        ("lemma-8", 7, range(3)),
        ("lemma-9", 36 * 7 * 2 * np.arange(1, 4), range(1, 4)),
        ("sharp-bias", 13 * np.arange(1, 4), range(1, 4)),
        ("drain-time", 2 + np.arange(1, 7) / 2 / 0.75 + 1, np.arange(1, 7) / 2),
    ],
)
def test_each_claim_has_the_papers_bound_and_the_same_sides_in_fractions(name, bound, levels):
    model = Model(SMALL, 3)
    sides = _paper.CLAIMS[name](model)
    np.testing.assert_allclose(sides[1], bound)
    np.testing.assert_allclose(sides[2], levels)
    exact = [float(traced(each).value) for each in _paper.CLAIMS[name](ModelInFractions(model))[0]]
    np.testing.assert_allclose(sides[0], exact, atol=1e-5)


def test_a_chord_between_uneven_levels():
    middle, chord, at = _paper.chords(np.array([1.0, 2, 5]), np.array([3.0, 9, 11]))
    assert (middle, chord, at) == (9, 5, 2)


def test_values_over_a_horizon_agree_in_floats_and_in_fractions():
    model = Model(SMALL, 2)
    exact = sorted(float(each.value) for each in ModelInFractions(model).at(2).value(5))
    np.testing.assert_allclose(np.sort(_paper.values_by_horizon(model.at(2), 5)[-1]), exact)


@pytest.mark.parametrize(
    ("value", "fraction"),
    [
        (0.35, Fraction(7, 20)),
        (1 / 3, Fraction(1, 3)),
        (0.1 + 0.2, Fraction(3, 10)),
        (2**0.5, None),
        (np.inf, None),
    ],
)
def test_a_float_stands_for_a_simple_fraction_or_for_none(value, fraction):
    assert short_fraction(value) == fraction


def test_a_written_program_repeats_the_arithmetic_and_checks_the_choices():
    with recorded_choices() as choices:
        total = sum((1 - traced(k) / 3) ** 2 for k in range(6))
        least = min(abs(-total), 2 / traced(0.25))
    lines, names = program_for({"least": least}, choices), {"Fraction": Fraction}
    exec("\n".join(lines), names)
    assert names["least"] == least.value == Fraction(9 + 4 + 1 + 0 + 1 + 4, 9)
    assert sum(line.startswith("assert not ") for line in lines) == 1
    assert max(map(len, lines)) < 160


def test_claims_with_one_name_get_numbers():
    assert list(named_claims([len, len, max], taken=["len"])) == ["len-2", "len-3", "max"]


@pytest.mark.parametrize(
    ("spec", "excess", "holds"),
    [("pmf:.5,.5", 1e-12, True), ("pmf:.5,.5", 0.01, False), ("gamma:5,2", 0.01, None)],
)
def test_an_excess_counts_only_beyond_the_error_of_the_method(spec, excess, holds):
    def claim(model):
        return model.costs[2] + excess, model.costs[2]

    assert own_checks({"claim": claim}, problem(spec, 1), 3)[0].holds is holds


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        ((1, 2, 3, 4), "gave a tuple"),
        ("ab", "gave a str"),
        ((1, None), "no real number"),
        (("1", 2), "no real number"),
        ((1, np.nan), "NaN"),
        (([-np.inf, 1], [0, np.inf]), "compares nothing"),
    ],
)
def test_what_a_claim_cannot_return(returned, words):
    with pytest.raises(ji.InputError, match=words):
        compared(lambda _: returned, Model(SMALL, 2))


def test_one_claim_needs_no_list_but_a_name_is_no_claim():
    assert named_claims(len, []) == {"len": len}
    with pytest.raises(ji.InputError, match="not 'lemma-1'"):
        named_claims("lemma-1", [])


@pytest.mark.parametrize(
    ("bound", "excess", "holds"),
    [(0, 0.9e-6, True), (0, 1.1e-6, None), (1000, 0.9e-3, True), (1000, 1.1e-3, None)],
)
def test_an_excess_that_a_grid_may_explain_is_no_verdict_unless_it_is_mere_rounding(
    bound, excess, holds
):
    def claim(model):
        return 0 * model.at(1).cost + bound + excess, bound

    assert own_checks({"claim": claim}, problem("gamma:5,2", 0), 3)[0].holds is holds


def test_a_law_is_listed_up_to_eight_points():
    laws = [ji.demand.pmf(np.full(count, 1 / count)) for count in (8, 9)]
    assert [described(ji.Problem(law))[:4] for law in laws] == ["pmf:", "dema"]
    assert described(ji.Problem(ji.demand.cycle(laws))).startswith("cycle:pmf:0=0.125,")


def test_a_model_from_a_batch_also_has_the_levels_between_and_beyond_its_own():
    model = next(SmallProblems({}, 1, 3, seed=0).models([CASE]))
    for level in (1.5, 3, 4):
        right = ji.evaluate(model.problem, ji.policies.BaseStock(level))
        assert model.at(level).cost == pytest.approx(right.cost)


def test_a_model_has_three_levels_above_zero_or_else_twice_its_best():
    law = ji.demand.parse("pmf:0=.5,3=.5")
    models = cases(demand=law).models([Case((), (), 0, penalty) for penalty in (9.0, 0.1)])
    assert [model.max_level for model in models] == [6, 4]


def test_slopes_between_uneven_levels_are_for_a_unit_of_level():
    known = {level: ji.evaluate(SMALL, ji.policies.BaseStock(level)) for level in (0, 0.5, 1)}
    slope = known[0].cost - known[1].cost
    np.testing.assert_allclose(_paper.lipschitz(Model(SMALL, 1, known))[0], [slope] * 2, rtol=1e-6)


def test_only_what_is_not_fixed_is_searched():
    search = cases(holding=0, pack=2)
    assert (search.lead_times, search.penalties[:3]) == ((1, 2, 3, 4), [1, 2, 4])
    assert cases(lead_time_pmf=[0.5, 0.5], penalty=3).lead_times == (1,)
    assert cases(penalty=3).penalties == [3]


def test_drawn_chances_are_often_extreme_and_their_neighbours_stay_near():
    search = cases()
    chances = np.array([search._chances(2, 1)[0] for _ in range(1000)])
    # Half are uniform, and half are Beta(1/4, 1/4).
    expected = (0.1 + 2 * stats.beta(0.25, 0.25).cdf(0.05)) / 2
    assert np.mean(np.abs(chances - 500) > 450) == pytest.approx(expected, abs=0.045)
    assert search._chances(3, 500) == (334, 333, 333)
    even = Case(((0, 1),), ((500, 500),), 2, 9.0)
    near = [case for _ in range(40) for case in search.near(even)]
    assert {case.lead_time for case in near} == {1, 2, 3}
    odds = np.log([np.divide(*case.chances[0]) for case in near])
    assert odds.std() == pytest.approx(np.sqrt(2 * np.mean([0.1**2, 0.5**2, 1.5**2])), rel=0.15)


def test_a_long_expression_is_cut_into_named_parts_and_a_short_one_is_not():
    assert program_for({"x": 1 - traced(0.5)}) == ["x = (Fraction(1) - Fraction(1, 2))"]
    lines = program_for({"x": sum(map(traced, range(8)))})
    assert [line.split(" = ")[0] for line in lines] == ["part_1", "x"]
