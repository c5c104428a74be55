"""Each check holds what it saw to the bound that the paper states, and to no looser one."""

import math

import jax
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.checks import (
    _algorithm,
    _bias,
    _concentration,
    _conjectures,
    _coupling,
    _pairs,
    _run,
    _shape,
)
from jaxinv.checks._check import Evidence, combine, judge
from jaxinv.checks._subject import StatePaths, Subject
from tests.support import problem

H, P, LEAD_TIME, TOP = 2, 7, 2, 6.0
MODEL = problem("pmf:0=.25,1=.25,3=.5", LEAD_TIME, P, H)
SHARP = P + (LEAD_TIME + 1) * H  # for each unit of the level
LENGTHS = np.array([1, 3, 10, 30, 100, 300, 1000])


@pytest.fixture(scope="module")
def subject():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_pairs, "_BUDGET", 40_000)
        patch.setattr(_pairs, "_GENERATIONS", 3)
        yield Subject(MODEL, TOP)


@pytest.fixture(scope="module")
def simulated(subject):
    """The same, with its exact values out of reach."""
    found = Subject(MODEL, TOP)
    vars(found)["exact"] = {}
    return found


def evidence(observed, bound, **options):
    return Evidence("exact", observed, bound, "level", [0, 0, 1, 1], **options)


@pytest.mark.parametrize(
    ("given", "holds", "worst"),
    [
        (evidence([1, 8, 3, 0], [2, 20, 4, 0]), True, (3, 4)),
        (evidence([1, 8, 3, 0], [2, 20, 4, 0], show_largest=True), True, (8, 20)),
        (evidence([3, 25, 3, 0], [1, 20, 4, 0]), False, (25, 20)),
        (evidence([3, 25, 3, 0], [1, 20, 4, 0], show_first=True), False, (3, 1)),
        (evidence([1e12 + 500, 0, 0, 0], 1e12), True, (1e12 + 500, 1e12)),
        (evidence([1e12 + 1500, 0, 0, 0], 1e12), False, (1e12 + 1500, 1e12)),
    ],
)
def test_the_verdict_names_the_tightest_or_the_worst_case(given, holds, worst):
    check = judge("name", "claim", given)
    assert (check.holds, (check.observed, check.bound), check.error_rate) == (holds, worst, 0)
    assert check.slack == worst[1] - worst[0]


def test_a_chart_has_the_tightest_case_at_each_place_and_parts_keep_their_cases():
    first = evidence([1, 8, 3, 0], [2, 20, 4, 1], describe=lambda at: {"row": at})
    assert judge("", "", first)._chart.observed.tolist() == [1, 3]
    both = combine({"first": first, "second": first._replace(observed=[0, 0, 0, 9])})
    assert judge("", "", both).worst_case == {"level": 1, "quantity": "second", "row": 3}


def test_the_radii_of_lemmas_3_and_4(subject):
    levels = np.array([3, 6, 3, 6])[:, None]
    span = np.array(
        [[np.ptp(ji.evaluate(MODEL, ji.policies.BaseStock(x)).bias)] for x in levels.flat]
    )
    third = span / LENGTHS + span * np.sqrt(2 * np.log(2 / 0.05) / LENGTHS)
    fourth = span / LENGTHS + (P * levels + span) * np.sqrt(2 * np.log(4 / 0.05) / LENGTHS)
    found = _concentration.expected_costs(subject), _concentration.observed_costs(subject)
    np.testing.assert_allclose([each.bound for each in found], [third, fourth], rtol=1e-4)
    assert found[0].describe(len(LENGTHS) * 3)["state"].tolist() == [0, 0, 6]
    # With nothing on hand, the first period's modified cost is 0, whatever the demand.
    loss = subject.exact[6].cost - P * 1.75
    assert found[0].observed[3, 0] == found[1].observed[3, 0] == pytest.approx(abs(loss))
    spread = np.sqrt(subject.exact[6]._asymptotic_variance(modified=True) / 1000)
    # The distance that 40 of 400 runs exceed; its standard error is 5%.
    assert found[1].observed[1, -1] == pytest.approx(stats.norm.isf(0.05) * spread, rel=0.2)


def test_the_bounds_of_appendix_b(subject):
    runs, horizon, bias = _algorithm._runs(subject), 1e18, SHARP * TOP
    radius = bias / 2.0**runs.blocks.before.round
    cuts, survivors = _algorithm.cuts_are_safe(subject), _algorithm.survivors_are_good(subject)
    np.testing.assert_allclose(cuts.observed, 6 * radius[runs.cuts])
    assert set(survivors.bound) == set(
        72 * radius[runs.blocks.after.round > runs.blocks.before.round]
    )
    costs = ji.cost_curve(MODEL, [0.25 * TOP, *range(7)]).cost
    assert survivors.observed[0] == pytest.approx(costs[0] - costs.min())
    epochs = math.log(P * TOP * horizon / bias, 4 / 3)
    assert _algorithm.few_epochs(subject).bound == pytest.approx(epochs)
    total = _algorithm.total_gap(subject)
    factor = (12 * P * TOP + 1728 * bias) * epochs
    assert total.bound == pytest.approx(factor * math.sqrt(horizon * math.log(horizon)))
    regret = ji.regret(
        MODEL,
        ji.learners.AgrawalJia("sharp"),
        max_level=TOP,
        horizon=horizon,
        seeds=32,
        fast_forward=True,
    )
    assert total.observed.mean() == pytest.approx(regret.regret[-1], rel=1e-6)


def test_the_time_to_drain_is_the_lead_time_and_then_the_time_to_sell():
    found = _algorithm.drain_time(Subject(problem("pmf:0=.75,1=.25", 3), 2.0))
    assert (found.observed.tolist(), found.place.tolist()) == ([4, 8, 12], [2, 1, 0])
    assert (found.bound, found.describe(0)["state"].tolist()) == (12, [0, 0, 0, 2])


def test_the_bounds_on_pairs_of_states(simulated):
    level = _pairs.coupled_pairs(simulated).level
    bounds = {
        _coupling.total_sales: 3 * level,
        _coupling.total_stock: 6 * LEAD_TIME * level,
        _bias.value_difference: 36 * P * LEAD_TIME * level,
        _bias.bias_span: 36 * P * LEAD_TIME * level,
        _bias.sharp_bias: np.outer([SHARP, 1, LEAD_TIME, SHARP], level).ravel(),
    }
    for check, bound in bounds.items():
        np.testing.assert_allclose(check(simulated).bound, bound)
    # The search comes near the sharp bounds, or they could not be seen to fail.
    sharp = _bias.sharp_bias(simulated)
    assert ((sharp.observed / sharp.bound).reshape(4, -1).max(1) > 0.8).all()


def test_pairs_are_ordered_states_of_one_level_on_the_demands_own_steps():
    coarse = Subject(problem("pmf:0=.5,10=.5", 3), 160.0)
    ahead, behind = _pairs._random_pairs(coarse, 2000, np.random.default_rng(0))
    assert set(behind.sum(1)) == set(range(10, 161, 10))
    assert set((ahead - behind).sum(1)) == {0} == set(behind.ravel() % 10)
    assert ((ahead - behind).cumsum(1) >= 0).all()
    assert (ahead != behind).any(1).mean() > 0.6
    assert (ahead[0].tolist(), behind[0].tolist()) == ([160, 0, 0, 0], [0, 0, 0, 160])
    everything = np.hstack(_pairs._all_pairs(1, 2)).tolist()
    assert sorted(everything) == [[a, 2 - a, b, 2 - b] for a in range(3) for b in range(a + 1)]


def made_up_pair(ahead, behind, sales_gap):
    """A subject with one pair, whose paths are given."""
    states = np.array([ahead, behind], float)[:, None]
    paths = [
        StatePaths(each, sales, None, None)
        for each, sales in zip(states, [np.array([sales_gap]), np.zeros((1, 4))], strict=True)
    ]
    found = Subject(problem(lead_time=1), 9.0)
    starts = _pairs.CoupledStarts(*states[:, :, 0], None)
    found.shared[_pairs.coupled_pairs.__wrapped__] = _pairs.Coupling(starts, *paths)
    return found


def test_what_appendix_c_observes_on_made_up_paths():
    even, more, less = [4, 5], [6, 3], [1, 8]
    stays = made_up_pair([more, more, less, even], [even] * 4, [1, 2, -4, 8])
    early = _coupling.early_sales(stays)
    assert (early.observed, early.bound) == (1 + 2, 2)
    assert _coupling.merging(stays).observed == 2 + 4 + 8
    assert _coupling.alternation(stays).observed == 1  # it led for more than L periods
    flips = made_up_pair([more, less, more, less], [even] * 4, [1, 2, -4, 8])
    assert _coupling.merging(flips).observed == _coupling.alternation(flips).observed == 0


def test_exact_values_are_held_to_the_papers_bound(subject):
    levels = np.arange(7)
    for check in (_bias.value_difference, _bias.bias_span):
        assert check(subject).bound.tolist() == (36 * P * LEAD_TIME * levels).tolist()
    found = _bias.value_difference(subject)
    spans = [np.ptp(subject.exact[6].value(horizon)) for horizon in range(1, 40)]
    assert (found.observed[6], found.describe(6)["horizon"]) == (
        pytest.approx(max(spans)),
        1 + np.argmax(spans),
    )
    bellman = _bias.bellman_equation(subject)
    assert (set(bellman.place), bellman.bound) == (
        {2, 4, 6},
        pytest.approx(1e-7 * P * (TOP + 1.75)),
    )


@pytest.mark.heavy
def test_long_runs_stand_in_for_the_bias(simulated, subject):
    starts, means = _bias._long_runs(simulated)
    assert starts[1].tolist() == [[6, 0, 0], [0, 0, 6], [2, 2, 2]]
    losses = np.array([subject.exact[x].cost - P * 1.75 for x in (3, 6)])
    loss, error = _bias.simulated_loss(simulated, np.array([3.0, 6.0]))
    assert (np.abs(loss - losses) < 4 * error).all()
    noise = np.hypot(stats.sem(means, 2), error[:, None]) * stats.t(63).isf(2e-4 / 12)
    allowed = noise + 2 * SHARP * np.array([[3], [6]]) / 2000
    np.testing.assert_allclose(_bias.bellman_equation(simulated).bound, allowed, rtol=1e-3)
    assert _bias.uniform_loss(simulated).bound == pytest.approx(
        36 * P * LEAD_TIME * np.array([3, 6]) / 2000
    )


def test_the_slopes_and_bulges_of_the_exact_curve(subject):
    costs = ji.cost_curve(MODEL, range(7)).cost
    bulges = _shape.convex_cost(subject)
    np.testing.assert_allclose(bulges.observed.ravel(), -np.diff(costs, 2) / 2, atol=1e-6)
    assert bulges.describe(2)["levels"].tolist() == [2, 3, 4]
    slopes = _shape.lipschitz(subject)
    np.testing.assert_allclose(slopes.observed[-6:], np.abs(np.diff(costs)), atol=1e-4)
    assert slopes.observed[0] == pytest.approx(P) == slopes.bound[0]
    assert slopes.describe(0)["other_level"] == pytest.approx(TOP / 40)


@pytest.mark.parametrize(
    ("spec", "top", "levels"),
    [
        ("pmf:0=.5,3=.5", 10.0, [0, 3, 6, 9]),
        ("pmf:0=.5,3=.5", 5.9, np.linspace(0, 5.9, 60)),
        ("gamma:5,2", 59.0, range(60)),
        ("poisson:100", 300.0, range(0, 301, 3)),
    ],
)
def test_a_conjecture_is_tried_on_evenly_spaced_levels(spec, top, levels):
    np.testing.assert_allclose(_conjectures._levels(Subject(problem(spec), top)), levels)


def test_conjectures_have_the_papers_bounds():
    model = ji.Problem(ji.demand.parse("pmf:0=.5,2=.5"), LEAD_TIME, H, P, fixed_cost=3)
    ruled, levels = Subject(model, 8.0), np.arange(0, 9, 2)
    costs = ji.cost_curve(model, levels).cost
    convex, slopes = _conjectures.convex_cost(ruled), _conjectures.lipschitz(ruled)
    np.testing.assert_allclose(convex.observed, -np.diff(costs, 2) / 2, atol=1e-6)
    np.testing.assert_allclose(slopes.observed, np.abs(np.diff(costs)) / 2, atol=1e-6)
    assert (convex.bound, slopes.bound) == pytest.approx((0, P), abs=1e-5)
    assert (convex.place.tolist(), slopes.place.tolist()) == ([2, 4, 6], [0, 2, 4, 6])
    np.testing.assert_allclose(_conjectures.sharp_bias(ruled).bound, SHARP * levels, atol=0.01)
    on_paths = _conjectures.convex_on_paths(ruled)
    case = on_paths.describe(3 * 4 + 1)
    assert (case["levels"].tolist(), len(case["demand"])) == ([2, 4, 6], 5)
    assert on_paths.observed[4, 1] == -np.diff(case["costs"], 2) / 2


@pytest.mark.parametrize(
    ("spec", "top", "levels"),
    [
        ("pmf:0=.5,2=.5", 5.0, [0, 2, 4, 5]),
        ("pmf:0=.5,2=.5", 2.0, [0, 0.5, 1, 1.5, 2]),
        ("poisson:200", 401.0, []),
        ("gamma:5,2", 9.0, []),
    ],
)
def test_the_levels_that_get_exact_values(spec, top, levels):
    assert list(Subject(problem(spec, 1), top).exact) == levels


def test_a_cut_is_held_to_the_cheapest_level_that_it_removes(subject):
    runs, costs = _algorithm._runs(subject), ji.cost_curve(MODEL, range(7)).cost
    before, after = runs.blocks.before, runs.blocks.after
    intervals = np.array([before.low, before.high, after.low, after.high])[:, runs.cuts]
    found = _algorithm.cuts_are_safe(subject)
    for at, (low, high, new_low, new_high) in enumerate(intervals.T[:40]):
        removed = np.linspace(*((low, new_low) if new_low > low else (new_high, high)), 50)
        gap = np.interp(removed, range(7), costs).min() - costs.min()
        assert found.bound[at] == pytest.approx(gap, abs=1e-6)
        assert found.describe(at)["interval"] == [low, high]
    assert _algorithm.few_epochs(subject).observed.tolist() == (1 + runs.cuts.sum(0)).tolist()


def test_a_round_with_no_cut_is_held_to_the_dearest_of_its_three_levels(subject):
    found, costs = _algorithm.survivors_are_good(subject), ji.cost_curve(MODEL, range(7)).cost
    for at in range(0, len(found.observed), 37):
        quartiles = np.linspace(*found.describe(at)["interval"], 5)[1:4]
        gap = np.interp(quartiles, range(7), costs).max() - costs.min()
        assert found.observed[at] == pytest.approx(gap, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "name", "reason"),
    [
        (problem("pmf:0=1", 1), "drain-time", "Demand is always 0"),
        (problem("pmf:.5,.5", 1, 0, 0), "lemma-b1", "Every level costs the same"),
        (ji.Problem(MODEL.demand, 0, pack=2), "lemma-9", "With lead time 0"),
        (ji.Problem(ji.demand.gamma(5, 2), 1, pack=2), "sharp-bias", "The bias needs exact"),
    ],
)
def test_a_statement_that_does_not_apply_says_why(model, name, reason):
    check = _run.run_check(Subject(model, 3.0), name)
    assert (check.holds, check.slack) == (None, None)
    assert check.note.startswith(reason)


@pytest.mark.parametrize(("top", "is_noted"), [(3.0, False), (2.5, True)])
def test_the_bound_on_the_time_to_drain_warns_of_a_range_that_is_not_whole(top, is_noted):
    assert ("needs a whole U" in _algorithm.drain_time(Subject(MODEL, top)).note) == is_noted


@pytest.mark.parametrize(
    ("spec", "starts"),
    [("pmf:0=.1,1=.9", []), ("pmf:1=.5,2=.5", ["F(0) = 0"]), ("pmf:0=1", ["Demand i"])],
)
def test_the_assumptions_that_a_law_breaks(spec, starts):
    assert [text[:8] for text in _run._unmet_assumptions(problem(spec))] == starts


def modified_costs(state, demand):
    """Of each period, by Definition 4."""
    state, costs = list(state), []
    for wanted in demand:
        sold = min(state[0], wanted)
        costs.append(H * (state[0] - sold) - P * sold)
        state = [state[0] - sold + state[1], *state[2:], sold]
    return np.array(costs)


def test_one_early_demand_is_changed_to_nothing_or_to_the_whole_level(simulated):
    found, changes = _bias.sharp_bias(simulated), set()
    first = 3 * len(found.observed) // 4
    for at in range(first, first + 100):
        case = found.describe(at)
        paths = case["demand"], case["other_demand"]
        usual, changed = (modified_costs(case["other_state"], path) for path in paths)
        assert found.observed[at] == pytest.approx(np.abs(np.cumsum(changed - usual)).max())
        periods = np.flatnonzero(paths[0] != paths[1])
        assert len(periods) <= 1
        changes |= {(period, paths[1][period] / found.place[at]) for period in periods}
    assert changes == {(period, share) for period in range(2 * LEAD_TIME + 2) for share in (0, 1)}


def test_a_span_names_the_dearest_state_and_the_cheapest(subject):
    exact, case = subject.exact[6], _bias.bias_span(subject).describe(6)
    bias = dict(zip(map(tuple, exact.states), exact.bias, strict=True))
    assert bias[tuple(case["state"])] - bias[tuple(case["other_state"])] == np.ptp(exact.bias)


def test_losses_are_compared_within_each_level():
    made_up = Subject(MODEL, TOP)
    vars(made_up)["exact"] = {0: None}
    states = np.array([[2.0, 0, 0], [1, 1, 0], [4, 0, 0], [0, 1, 3]])
    sides = _bias.Bellman(states, np.array([3.0, 5, 9, 6]), np.array([4.0, 4, 8, 8]))
    made_up.shared[_bias._bellman.__wrapped__] = sides
    assert _bias.bellman_equation(made_up).observed.tolist() == [1, 1, 1, 2]
    assert _bias.uniform_loss(made_up).observed.tolist() == [0, 2, 3, 0]


@pytest.fixture
def with_known_loss(subject, monkeypatch):
    """No exact values; but the loss that would be simulated is right, with an error of 0.05."""

    def loss(_, levels):
        return np.array([subject.exact[x].cost - P * 1.75 for x in levels]), np.full(2, 0.05)

    for module in (_bias, _concentration):
        monkeypatch.setattr(module, "simulated_loss", loss)
    found = Subject(MODEL, TOP)
    vars(found)["exact"] = {}
    return found


def test_a_simulated_loss_is_given_the_benefit_of_eight_standard_errors(with_known_loss, subject):
    found, exact = map(_concentration.observed_costs, (with_known_loss, subject))
    np.testing.assert_allclose(found.observed, np.maximum(exact.observed - 8 * 0.05, 0))
    assert ("sharp bound" in found.note, "exact span" in exact.note) == (True, True)
    radius = SHARP * np.array([3, 6, 3, 6]) * (1 + np.sqrt(2 * np.log(2 / 0.05)))
    np.testing.assert_allclose(
        _concentration.expected_costs(with_known_loss).bound[:, 0], radius, 1e-6
    )


def test_the_distance_is_that_which_too_many_runs_exceed_for_chance(subject):
    # Four starts and seven lengths share the rate of false alarms.
    allowed = int(stats.binom(400, 0.05).isf(2e-4 / 28))
    loss = subject.exact[6].cost - P * 1.75
    means = [modified_costs([6, 0, 0], path[:100]).mean() for path in subject.demand(400, 1000)]
    distance = np.sort(np.abs(np.array(means) - loss))[::-1][allowed]
    assert _concentration.observed_costs(subject).observed[1, 4] == pytest.approx(distance)


def test_long_runs_are_compared_with_the_loss_and_with_each_other(with_known_loss, subject):
    starts, means = _bias._long_runs(with_known_loss)
    assert starts[0].tolist() == [[3, 0, 0], [0, 0, 3], [1, 1, 1]]
    loss = subject.exact[3].cost - P * 1.75
    found = _bias.bellman_equation(with_known_loss)
    np.testing.assert_allclose(found.observed[0], np.abs(means[0].mean(1) - loss))
    assert found.describe(4)["state"].tolist() == [0, 0, 6]
    widest = np.abs(means[0][:, None] - means[0]).max()
    assert _bias.uniform_loss(with_known_loss).observed[0] == widest


def test_an_even_start_keeps_its_level_where_that_cannot_be_shared_evenly():
    starts = _bias._long_runs(Subject(problem(lead_time=2), 8.0))[0]
    assert starts.sum(2).tolist() == [[4] * 3, [8] * 3]


def test_a_bulge_on_a_path_comes_with_the_demand_that_shows_it(simulated):
    found = _shape.convex_on_paths(simulated)
    case = found.describe(19 * found.observed.shape[1] + 5)
    assert case["levels"] == pytest.approx([2.85, 3, 3.15])
    lost = P * case["demand"].mean()
    costs = [modified_costs([x, 0, 0], case["demand"]).mean() + lost for x in case["levels"]]
    np.testing.assert_allclose(case["costs"], costs)
    assert (found.observed[19, 5], found.place[19, 0]) == pytest.approx(
        (-np.diff(costs, 2)[0] / 2, 3), abs=1e-5
    )
    mean = _shape.convex_cost(simulated)
    np.testing.assert_allclose(mean.observed[:, 0], found.observed.mean(1), atol=1e-9)
    assert "demand" not in mean.describe(0)


def test_a_slope_in_one_period_comes_with_its_levels_and_its_demand(simulated):
    found = _shape.lipschitz(simulated)
    at = len(found.observed) // 2 - 1
    case = found.describe(at)
    ends = [modified_costs([x, 0, 0], case["demand"]) for x in (found.place[at], TOP)]
    assert (found.place[at], case["other_level"]) == pytest.approx((5.85, TOP))
    assert found.observed[at] == pytest.approx(np.abs(ends[1] - ends[0]).max() / 0.15)
    assert found.bound[at] - P == pytest.approx(simulated.tolerance / TOP)
    assert set(found.bound[at + 1 :]) == set(found.observed[at + 1 :]) == {0}


def test_a_conjecture_on_simulated_costs_allows_for_their_noise():
    ruled = Subject(ji.Problem(ji.demand.parse("pmf:0=.5,2=.5"), 1, H, P, fixed_cost=3), 6.0)
    costs = np.array([[30], [10], [12], [20]]) + np.random.default_rng(0).normal(size=(4, 128))
    ruled.shared[_conjectures._costs.__wrapped__] = costs
    found = _conjectures.lipschitz(ruled)
    noise = stats.sem(np.diff(costs, axis=0) / 2, 1) * stats.t(127).isf(2e-4 / 2 / 3)
    np.testing.assert_allclose(found.bound, P + noise + 1000 * ruled.tolerance)
    np.testing.assert_allclose(found.observed, np.abs(np.diff(costs.mean(1))) / 2)
    assert judge("", "", found).error_rate == 2e-4
    assert found.describe(1)["levels"].tolist() == [2, 4]


def test_levels_with_too_many_states_are_left_out_of_a_conjecture(monkeypatch):
    monkeypatch.setattr(_conjectures, "_MOST_STATES", 3)
    ruled = Subject(ji.Problem(MODEL.demand, 1, H, P, fixed_cost=3), TOP)
    found = _conjectures.bias_span(ruled)
    assert (found.place.tolist(), found.note[-16:]) == ([0, 1, 2], " levels up to 2.")
    np.testing.assert_allclose(found.bound - 36 * P * found.place, 1000 * ruled.tolerance)


@pytest.mark.parametrize(
    ("rules", "periods"), [({"pack": 2}, 29), ({"review": 4}, 38), ({"shelf_life": 3}, 35)]
)
def test_paths_last_for_three_lives_of_an_order_and_twenty_periods(rules, periods, monkeypatch):
    monkeypatch.setattr(_conjectures, "_PATHS", 5)
    found = _conjectures.convex_on_paths(Subject(ji.Problem(MODEL.demand, 2, **rules), 2.0))
    assert found.place.ravel().tolist() == list(range(1, periods + 1))


@pytest.mark.parametrize(
    ("spec", "top", "start"),
    [
        ("poisson:5", 4.0, "All pairs of states at level 4,"),
        # The budget allows 350 pairs, and levels 4 and 5 have 15 and 21 states.
        ("poisson:5", 9.0, "All pairs of states at level 4,"),
        ("pmf:0=.5,10=.5", 35.0, "All pairs of states at level 30,"),
        ("pmf:0=.5,10=.5", 7.0, "All pairs of states at level 7,"),
    ],
)
def test_all_pairs_are_tried_at_the_highest_level_that_the_budget_allows(spec, top, start, subject):
    pairs = _pairs.coupled_pairs(Subject(problem(spec), top))
    assert pairs.note.startswith(start)
    assert pairs.level.max() == top
    assert pairs.level.min() > 0


def test_the_search_only_widens_the_gaps_of_the_worst_pairs(subject, monkeypatch):
    monkeypatch.setattr(_pairs, "_POPULATION", 8)
    pairs = _pairs._random_pairs(subject, 40, np.random.default_rng(0))
    start = _pairs._couple(subject, _pairs.CoupledStarts(*pairs, np.full((40, 12), 0.25)))
    found = _pairs._couple(subject, _pairs._search(subject, start))
    for place, name in enumerate(["sales", "on_hand", "modified_cost"]):
        before = np.sort(start.total_gap(name) / start.level)[-8:]
        after = (found.total_gap(name) / found.level)[8 * place : 8 * place + 8]
        assert (after >= before).all()
        assert after.sum() > before.sum()
    shares = (found.cases.demand / found.level[:, None])[found.cases.demand != 0.25]
    assert (shares.min(), shares.max()) == (0, 1)


def test_the_worst_counter_example_has_the_greatest_excess():
    assert judge("", "", evidence([9, 21, 0, 0], [1, 20, 4, 0])).observed == 9
    assert judge("", "", evidence([0.4, 3, 0, 0], [0.5, 6, 4, 0])).observed == 0.4


def test_the_bellman_equation_holds_where_demand_comes_in_lots():
    coarse = Subject(problem("pmf:0=.25,10=.25,90=.5", 2, P, H), 40.0)
    for check in (_bias.bellman_equation, _bias.uniform_loss):
        found = check(coarse)
        assert found.observed.max() < found.bound


def test_only_runs_whose_finished_plays_were_all_near_their_loss_are_kept(subject, monkeypatch):
    runs = _algorithm._runs(subject)
    blocks = jax.tree.map(np.copy, runs.blocks)
    loss = np.interp(blocks.level, runs.land.levels, runs.land.cost) - P * 1.75
    blocks.mean[:] = loss
    blocks.mean[5, :2] += np.array([2.9, 3.1]) * runs.unit_radius[5, :2]
    blocks.mean[5, 2:4] += 1e6
    # The third run's play ends after the horizon, so that its mean was never used.
    blocks.start[5, 2:4], blocks.draining[5, 2:4], blocks.periods[5, 2:4] = 4e17, 4e17, [3e17, 1e17]
    monkeypatch.setattr(_algorithm, "fast_forward", lambda *_: blocks)
    kept = _algorithm._runs(Subject(MODEL, TOP)).blocks
    np.testing.assert_array_equal(kept.mean, np.delete(blocks.mean, [1, 3], 1))


def test_an_order_that_did_not_flip_with_the_lead_is_a_fault():
    """The first path falls behind in stock, leads in one order, and is behind in the next."""
    paths = [np.array([[[4, 2, 3], second]], float) for second in ([1.5, 4, 2], [2, 3, 3])]
    coupling = _pairs.Coupling(
        _pairs.CoupledStarts(paths[0][:, 0], None, None),
        *(StatePaths(each, None, None, None) for each in paths),
    )
    (odd := Subject(problem(), 9.0)).shared[_pairs.coupled_pairs.__wrapped__] = coupling
    assert _coupling.alternation(odd).observed == 1


def test_the_early_lead_in_sales_is_shown_where_it_comes_nearest_to_the_lead_in_supply(simulated):
    found = _coupling.early_sales(simulated)
    assert (found.observed <= found.bound).all()
    assert not _coupling.merging(simulated).observed.any()
    late = made_up_pair([[6, 8]] * 4, [[4, 5]] * 4, [1, 2, 0, 0])  # 1 of 2, and then 3 of 5
    assert _coupling.early_sales(late)[1:3] == (1, 2)


def test_on_one_path_the_modified_cost_is_the_cost_less_the_worth_of_its_demand(simulated):
    found = _shape.convex_loss(simulated)
    np.testing.assert_allclose(found.observed[:41], 0, atol=1e-9)
    np.testing.assert_allclose(
        found.observed[41:], _shape.convex_cost(simulated).observed[:, 0], atol=1e-9
    )


def test_a_bulge_under_rules_is_half_a_second_difference_and_comes_with_its_path(monkeypatch):
    monkeypatch.setattr(_conjectures, "_PATHS", 20)
    found = _conjectures.convex_on_paths(Subject(ji.Problem(MODEL.demand, 1, H, P, pack=3), 4.0))
    low, middle, high = found.describe(found.observed.argmax())["costs"]
    assert found.observed.max() == middle - (low + high) / 2 > 0
    assert 1e-9 * middle <= found.bound < 1e-6


def test_verify_goes_to_twice_the_best_level_and_its_progress_adds_up(monkeypatch):
    monkeypatch.setattr(_run, "run_check", lambda subject, name: name)
    progress, model = [], problem("pmf:0=.5,3=.5", 0)
    ((_, found),) = _run.verifications_of([model], None, 0, "auto", progress.append)
    assert (found.max_level, sum(progress)) == (2 * 3, pytest.approx(1))
