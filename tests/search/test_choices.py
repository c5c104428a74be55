"""Which method a search chooses, and how it moves, with made-up costs in place of simulation."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.base._progress import unwatched
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.system._period import Amounts
from jaxinv.policies import BaseStock, CappedBaseStock, ConstantOrder, MinMax
from jaxinv.search import (
    _compare,
    _cost_curve,
    _curve,
    _pricers,
    _projected,
    _rivals,
    _ruled_curve,
    _simple,
    _whole,
)
from jaxinv.search._exact_costs import ExactCosts
from jaxinv.search._pricers import numbers_of
from tests.support import problem

PACKS = ji.Problem(ji.demand.poisson(2), 1, pack=2)
RECORDED = ji.Problem(ji.demand.paths([1, 2, 3]), 1)


@pytest.fixture
def curves(monkeypatch):
    """Levels cost their distance from 19.3. The list has the levels and periods of each call."""
    asked = []

    def simulate_curve(_, levels, *, periods, **__):
        asked.append((levels, periods))
        cost = 1 + np.abs(levels - 19.3)
        return SimpleNamespace(cost=cost, best_level=levels[cost.argmin()])

    monkeypatch.setattr(_curve, "simulate_curve", simulate_curve)
    return asked


def test_each_finer_grid_of_levels_is_simulated_for_longer(curves):
    assert _curve.best_level(problem("gamma:5,2")) == pytest.approx(19.3, abs=0.01)
    grids, periods = zip(*curves, strict=True)
    assert periods[0] < periods[1] < periods[2] == periods[-1]
    assert (len(grids), grids[0][0]) == (3, 0)
    assert np.ptp(grids[1]) == pytest.approx(4 * (grids[0][1] - grids[0][0]))


@pytest.mark.parametrize(("quick_up_to", "best"), [(24, 24), (23, 16)])
def test_a_level_far_below_its_bound_is_made_exact_after_all(quick_up_to, best, monkeypatch):
    """The exact search reaches a quarter and two steps of 2 above the simulated level of 16."""
    monkeypatch.setattr(_curve, "is_quick", lambda _, levels, effort: levels[0] <= quick_up_to)
    monkeypatch.setattr(_curve, "cheapest_level", lambda *_, **__: 16.0)
    monkeypatch.setattr(_curve, "best_steps", lambda _, top: top)
    assert _curve.best_level(problem("pmf:0=.5,2=.25,6=.25", 9)) == best


@pytest.mark.parametrize(
    ("spec", "most", "best"),
    [("poisson:5", 25, 22), ("pmf:0=.5,4=.5", 18, 16), ("gamma:5,2", 17.5, 17.5)],
)
def test_under_rules_a_best_level_above_the_limit_is_sought_again_below_it(
    spec, most, best, curves, monkeypatch
):
    monkeypatch.setattr(_curve, "search_simple", lambda *_: (BaseStock(22), None))
    assert _curve.best_level(ji.Problem(ji.demand.parse(spec), 1, review=2), most) == best
    assert all(levels[0] == 0 for levels, _ in curves)


@pytest.mark.parametrize(
    ("spec", "lead_time", "method", "step", "is_exact"),
    [
        ("poisson:5", 1, "auto", None, True),
        ("poisson:5", 13, "auto", None, False),
        ("poisson:5", 1, "simulate", None, False),
        ("poisson:5", 30, "auto", None, False),
        ("gamma:5,2", 1, "auto", None, False),
        ("gamma:5,2", 1, "auto", 1.0, True),
        ("gamma:5,2", 0, "exact", None, True),
    ],
)
def test_a_curve_is_exact_if_that_is_quick_and_needs_no_grid_that_was_not_asked_for(
    spec, lead_time, method, step, is_exact
):
    lattice, levels = Lattice.of(problem(spec, lead_time), step), np.array([12.0])
    options = _cost_curve.CurveOptions(levels, method, 1, 1, 0, step=step)
    found = _cost_curve._exact_if_chosen(lattice, levels, options, unwatched)
    assert (found is not None) == is_exact


@pytest.mark.parametrize(
    ("exact_curve", "model"), [(_curve.exact_curve, problem()), (_ruled_curve.exact_curve, PACKS)]
)
def test_an_exact_curve_has_no_standard_error_and_reports_all_of_its_progress(exact_curve, model):
    done = []
    curve = exact_curve(Lattice.of(model), np.array([2.0, 4.0, 6.0]), on_progress=done.append)
    assert curve.stderr.tolist() == [0, 0, 0]
    assert done == pytest.approx([1 / 3] * 3)


def test_a_curve_with_no_costs_still_has_its_fill_rate():
    free = problem("pmf:0=.5,4=.5", 0, penalty=0, holding=0)
    curve = ji.cost_curve(free, [1, 3], method="exact", slope=True)
    assert (curve.cost.tolist(), curve.slope.tolist()) == ([0, 0], [0, 0])
    assert curve.fill_rate == pytest.approx([1 / 4, 3 / 4])


def test_steady_continuous_demand_gets_levels_within_half_of_the_best(monkeypatch):
    monkeypatch.setattr(_curve, "best_level", lambda _: 14 * np.pi)
    levels = _curve.default_levels(Lattice.of(ji.Problem(ji.demand.pmf({7 * np.pi: 1}), 1)))
    assert (levels[0], levels[-1]) == pytest.approx((7 * np.pi, 21 * np.pi), abs=4)


@pytest.fixture
def simulations(monkeypatch):
    """A policy costs its distance from the numbers (7, 12), give or take 1 on two paths."""
    asked = []

    def simulate(simulation, seed):
        asked.append(simulation)
        numbers = numbers_of(simulation.policy).T
        cost = 5 + np.abs(numbers - [7, 12][-numbers.shape[1] :]).sum(1, keepdims=True) + [-1, 1]
        return SimpleNamespace(amounts=Amounts(cost, 0 * cost))

    for module in (_pricers, _whole):
        monkeypatch.setattr(module, "simulate", simulate)
    return asked


def test_policies_are_priced_in_stacks_of_one_size(simulations):
    price = _pricers.SimulatedPricer(problem(), BaseStock(1), 0, 2, 10, stack=4)
    assert price(np.arange(6.0)[:, None]).tolist() == [17, 16, 15, 14, 13, 12]
    assert [each.policy.level.tolist() for each in simulations] == [[0, 1, 2, 3], [4, 5, 5, 5]]


@pytest.mark.parametrize(
    ("spec", "start", "best", "within"),
    [
        ("poisson:5", MinMax(1, 2), [7, 12], 0),
        ("pmf:0=.5,5=.5", CappedBaseStock(1, 2), [5, 10], 0),
        ("gamma:5,2", BaseStock(1), [12], 0.05),
        ("pmf:0=.5,10=.5", ConstantOrder(1), [12], 0.1),
    ],
)
def test_a_direct_search_ends_on_whole_steps_unless_demand_or_the_order_is_smooth(
    spec, start, best, within, simulations
):
    done = []
    found, history = _simple.search_simple(Lattice.of(problem(spec)), start, 0, done.append)
    assert numbers_of(found) == pytest.approx(best, abs=within)
    assert (np.diff(history) <= 0).all()
    assert 0.09 <= sum(done) < 1
    if isinstance(start, MinMax):
        assert all((each.policy.reorder_point <= each.policy.level).all() for each in simulations)


@pytest.mark.parametrize(
    ("spec", "is_quick", "best"),
    [
        ("poisson:5", True, [3, 4]),
        ("poisson:5", False, [7, 12]),
        ("pmf:0=.5,2=.25,6=.25", True, [4, 4]),
        ("poisson:890", False, [7, 12]),
        ("poisson:910", False, [10, 10]),  # an sd above 30 steps
    ],
)
def test_trained_numbers_walk_to_the_best_whole_ones_unless_rounding_costs_nothing(
    spec, is_quick, best, simulations
):
    def exact_cost(policy):
        assert policy.reorder_point <= policy.level
        return 5 + abs(policy.reorder_point - 3.1) + abs(policy.level - 4)

    lattice = Lattice.of(problem(spec))
    exact = SimpleNamespace(
        lattice=lattice, dearest_sweep=0, is_quick=lambda _: is_quick, of=exact_cost
    )
    assert numbers_of(_whole.best_whole(exact, MinMax(9.6, 10.3), 0)).tolist() == best


@pytest.mark.parametrize(
    ("sweep", "count", "periods"),
    [(2.4e5, 3, None), (1e6, 1, None), (1e6, 2, 4000), (1e6, 3, 4000), (1e9, 3, 20_000)],
)
def test_only_a_clearly_dearer_policy_is_spared_an_exact_cost_that_takes_long(
    sweep, count, periods, monkeypatch
):
    def simulate(simulation, seed):
        assert simulation.periods == periods
        cost = np.array([[50, 70], [60, 84], [61, 85]])[:count]  # dearer by 12 ± 2 and by 13 ± 2
        return SimpleNamespace(amounts=Amounts(1.0 * cost, 0.0 * cost))

    monkeypatch.setattr(_whole, "simulate", simulate)
    exact = SimpleNamespace(lattice=Lattice.of(problem()), dearest_sweep=sweep)
    found = _whole._may_be_best(exact, BaseStock(1), np.ones((count, 1, 1)), 0)
    assert found.tolist() == [True, True, periods is None][:count]


@pytest.mark.parametrize(
    ("spec", "lead_time", "bottom", "level"),
    [
        ("poisson:5", 1, 3.3, 3.25),
        ("poisson:5", 1, -9, 0),
        ("poisson:5", 9, 11.8, 11.75),
        ("pmf:0=.5,2=.25,6=.25", 1, 3.3, 3.5),  # quarters of a step of 2
        ("poisson:144", 1, 141.3, 141),  # sixteenths of an sd of 12
    ],
)
def test_the_projected_level_is_found_in_quarters_of_a_step_or_a_share_of_the_spread(
    spec, lead_time, bottom, level, monkeypatch
):
    def exact(_, policy, step):
        assert lead_time == 1
        return SimpleNamespace(cost=abs(policy.level - bottom))

    def simulated(_, policy, *, warmup, **__):
        assert warmup > 20 * lead_time == 180
        return abs(policy.level - bottom), 0

    monkeypatch.setattr(_projected, "evaluate", exact)
    monkeypatch.setattr(_projected, "estimate_cost", simulated)
    assert ji.policies.projected(problem(spec, lead_time)).level == level


def test_the_search_for_the_projected_level_steps_over_a_bump(monkeypatch):
    costs = {8: 3, 7: 2, 6.25: 1}
    monkeypatch.setattr(
        _projected, "evaluate", lambda _, each, step: SimpleNamespace(cost=costs.get(each.level, 9))
    )
    assert ji.policies.projected(problem()).level == 6.25


@pytest.mark.parametrize(("late", "is_refused"), [(13.9, False), (14.1, True)])
def test_a_users_policy_is_refused_if_its_cost_rises_by_a_tenth_and_six_standard_errors(
    late, is_refused, monkeypatch
):
    def estimate_cost(*_, periods, **__):
        return (10, 0.5) if periods == 1000 else (late, 0.1)

    monkeypatch.setattr(_rivals, "estimate_cost", estimate_cost)
    rivals = _rivals.Rivals(Lattice.of(problem()), None, 0, exactly=False)
    if is_refused:
        with pytest.raises(ji.TooLargeError, match="still rising"):
            rivals.scored_own(BaseStock(19))
    else:
        assert rivals.scored_own(BaseStock(19))[1:3] == (late, 0.1)


@pytest.mark.parametrize("too_large", [False, True])
def test_rivals_are_the_best_of_their_kind_in_steps_of_any_size(too_large, monkeypatch):
    def evaluate(_, policy, **__):
        cap = min(getattr(policy, "cap", 99), 15)
        return SimpleNamespace(cost=9 + abs(policy.level + cap - 33) + abs(cap - 6) / 2)

    def best_steps(*_):
        if too_large:
            raise ji.TooLargeError("too many states")
        return 6

    monkeypatch.setattr(_rivals, "evaluate", evaluate)
    monkeypatch.setattr(_rivals, "best_steps", best_steps)
    rivals = _rivals.Rivals(Lattice.of(problem("pmf:0=.4,3=.3,12=.3")), None, 0, exactly=True)
    assert rivals.best("base-stock").parameters == {"level": 18}
    assert rivals.best("capped")[1:] == (9, 0, {"level": 27, "cap": 6})


def test_the_usual_rivals_are_those_that_suit_the_problem():
    assert _compare._usual(Lattice.of(PACKS)) == ["optimal", "base-stock", "capped", "min-max"]
    assert _compare._usual(Lattice.of(RECORDED)) == ["optimal", "base-stock", "capped", "constant"]


@pytest.fixture
def rivals_at_one_price(monkeypatch):
    """Every kind costs 8, with a standard error of 1 if it was to be simulated."""

    def best(rivals, kind):
        return _rivals.Rival(BaseStock(1), 8, not rivals.exactly, {})

    monkeypatch.setattr(_rivals.Rivals, "best", best)


@pytest.mark.parametrize(
    ("model", "has_optimum", "is_exact"),
    [
        (problem(), True, True),
        (problem(), False, False),
        (problem(lead_time=7), True, False),
        (ji.Problem(ji.demand.poisson(5), 7, pack=2), True, True),
        (problem("gamma:5,2", 7), True, True),
    ],
)
@pytest.mark.usefixtures("rivals_at_one_price")
def test_a_comparison_is_exact_beside_an_optimum_of_few_states_or_on_a_grid(
    model, has_optimum, is_exact, monkeypatch
):
    optimum = _rivals.Rival(BaseStock(1), 5, 0, {}) if has_optimum else None
    monkeypatch.setattr(_compare, "_optimum", lambda _: (optimum, []))
    done = []
    found = _compare._comparison(model, None, None, 0, done.append)
    assert (found.stderr[-1] == 0) == is_exact
    assert found.gap[-1] == pytest.approx(0.6 if has_optimum else 0)
    assert ("on a grid" in str(found.notes)) == Lattice.of(model).gridded
    assert ("myopic is left out" in str(found.notes)) == (not has_optimum)
    assert sum(done) == pytest.approx(1)


@pytest.mark.usefixtures("rivals_at_one_price")
def test_a_myopic_policy_that_was_asked_for_is_kept_beyond_the_optimum():
    found = ji.compare(RECORDED, ["myopic"])
    assert found.policy == ("myopic",)
    assert "not known for this demand" in found.notes[0]


def test_the_label_of_the_optimum_is_not_for_another_policy():
    with pytest.raises(ji.InputError, match="kept for the optimal policy"):
        ji.compare(problem(), {"optimal": "capped"})


@pytest.mark.parametrize("model", [PACKS, RECORDED])
def test_the_best_constant_order_is_exact_only_in_the_papers_model(model):
    assert ExactCosts(Lattice.of(model)).best_constant() is None


def test_limits_on_exact_work_are_in_steps_of_demand():
    thousands = ExactCosts(Lattice.of(problem("pmf:0=.5,4000=.5", 0)))
    assert thousands.optimum_if_quick() == pytest.approx(2000)
    assert thousands.is_quick(ConstantOrder(4), small_box=True)


@pytest.mark.parametrize(
    ("exact", "optimal", "gap"), [(6.0, 4.0, 0.5), (None, 4.0, 0.25), (6.0, None, None)]
)
def test_a_tunings_gap_is_that_of_its_exact_cost_if_it_has_one(exact, optimal, gap):
    assert ji.Tuning(BaseStock(1), 5.0, 0.1, exact, optimal, None, None, 2).gap == gap


def test_a_networks_parameters_are_its_size():
    policy = ji.policies.Rounded(ji.policies.Neural.init(problem(), width=4, depth=2))
    weights = (2 + 1) * 4 + (4 + 1) * 4 + (4 + 1) * 1
    found = ji.Tuning(policy, 5.0, 0.1, None, None, None, None, 2).parameters
    assert found == {"hidden": [4, 4], "weights": weights}


@pytest.mark.parametrize(
    ("spec", "best"),
    [("pmf:0=.5,10=.25,30=.25", [10, 10]), ("pmf:0=.5,10=.25,900=.25", [100, 130])],
)
def test_whole_numbers_are_multiples_of_the_step_of_demand(spec, best, simulations):
    exact = SimpleNamespace(lattice=Lattice.of(problem(spec)), is_quick=lambda _: False)
    assert numbers_of(_whole.best_whole(exact, CappedBaseStock(96, 133), 0)).tolist() == best


def test_the_projected_level_takes_few_costs_however_far_it_lies_from_the_newsvendors(monkeypatch):
    def tried_for(bottom):
        tried = []

        def evaluate(_, policy, step):
            tried.append(policy.level)
            return SimpleNamespace(cost=abs(policy.level - bottom))

        monkeypatch.setattr(_projected, "evaluate", evaluate)
        return ji.policies.projected(problem("poisson:36", 1)).level, tried

    # The newsvendor's level is 44. A stride is a third of the sd of 6, and then half as long.
    level, tried = tried_for(60)
    assert (level, tried[:5]) == (60, [44, 42, 46, 48, 50])
    assert tried[-8:] == [59, 61, 59.5, 60.5, 59.75, 60.25, 59.25, 60.75]
    assert tried_for(1e3)[0] == stats.poisson(72).ppf(0.9) + 1  # Morton's bound, and a step


def test_regimes_are_compared_with_a_policy_for_each():
    model = problem("markov:poisson:1/poisson:5@.8,.2/.4,.6")
    assert _compare._usual(Lattice.of(model))[-1] == "by-phase"


def test_an_exact_curve_between_small_steps_needs_no_slope():
    """Demand is 0 or 0.5, so a level x up to that costs x / 2 + 9 (0.5 − x) / 2."""
    model = problem("pmf:0=.5,0.5=.5", 0)
    assert ji.cost_curve(model, [0.125], method="exact").cost == pytest.approx(1.75)
    assert _curve.best_level(problem("pmf:0=.5,0.5=.5", 2, 99)) == 3 * 0.5


def test_a_limit_far_above_the_best_level_changes_nothing():
    assert _curve.best_level(problem(), 70) == 19


def test_default_levels_of_large_whole_demand_are_round_numbers_apart(monkeypatch):
    monkeypatch.setattr(_curve, "best_level", lambda _: 6601)
    levels = _curve.default_levels(Lattice.of(problem("poisson:1600", 3)))
    assert levels.tolist() == list(range(6601 - 120, 6601 + 121, 10))  # 1.5 × 40 × √4 to each side
