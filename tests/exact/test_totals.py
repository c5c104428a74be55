import math

import jax
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.policies import BaseStock, ByPeriod, CappedBaseStock
from tests.exact.plain_totals import total
from tests.support import problem, table

CALM, BUSY = {0: 0.5, 1: 0.3, 2: 0.2}, {1: 0.4, 3: 0.6}
DEMANDS = {
    "one law": ([CALM], [[1]]),
    "a cycle": ([CALM, BUSY], [[0, 1], [1, 0]]),
    "Markov": ([CALM, BUSY], [[0.8, 0.2], [0.4, 0.6]]),
}
CASES = [
    ("one law", 0, {}),
    ("one law", 2, {}),
    ("one law", 0, {"fixed_cost": 3}),
    ("one law", 2, {"backorders": True}),
    ("a cycle", 1, {"fixed_cost": 3}),
    ("Markov", 0, {}),
    ("Markov", 2, {"review": 2}),
    ("Markov", 1, {"backorders": True, "fixed_cost": 2}),
]


def small(demand, lead_time, rules):
    laws, moves = DEMANDS[demand]
    law = ji.demand.markov(list(map(ji.demand.pmf, laws)), moves)
    return ji.Problem(law, lead_time, 1, 6, **rules)


@pytest.mark.parametrize("row", table("discounted-finite"), ids=str)
def test_the_least_totals_match_their_table(row):
    instance = problem(lead_time=int(row["L"]), penalty=row["p"])
    criterion = {"discount": row["discount"], "horizon": row["horizon"]}
    best = ji.solve(instance, **criterion)
    assert best.cost == pytest.approx(row["optimal_total"], abs=2e-5)
    assert best.lower <= best.cost <= best.upper <= best.lower * (1 + 2e-8)
    assert ji.evaluate(instance, best.policy, **criterion).cost == pytest.approx(
        best.cost, rel=1e-7
    )


@pytest.mark.parametrize(("demand", "lead_time", "rules"), CASES, ids=str)
def test_a_horizon_against_plain_recursion(demand, lead_time, rules):
    instance, given = small(demand, lead_time, rules), (*DEMANDS[demand], lead_time, 6, 6, 0.9)
    best = ji.solve(instance, discount=0.9, horizon=6)
    assert best.cost == pytest.approx(total(*given, most=9, **rules), rel=1e-8)
    assert sum(best._parts()) == pytest.approx(best.cost, rel=1e-7)
    found = ji.evaluate(instance, BaseStock(4), discount=0.9, horizon=6)
    expected = total(*given, rule=lambda t, regime, position: 4 - position, **rules)
    assert found.lower <= expected <= found.upper


@pytest.mark.parametrize(("demand", "lead_time", "rules"), CASES[2::2], ids=str)
def test_a_discount_against_a_long_plain_recursion(demand, lead_time, rules):
    instance, given = small(demand, lead_time, rules), (*DEMANDS[demand], lead_time, 6, 60, 0.7)
    found = ji.evaluate(instance, BaseStock(4), discount=0.7)
    assert found.cost == pytest.approx(total(*given, rule=lambda *now: 4 - now[2], **rules), 1e-7)
    best = ji.solve(instance, discount=0.7)
    assert best.cost == pytest.approx(ji.solve(instance, discount=0.7, horizon=60).cost, rel=1e-7)
    assert ji.evaluate(instance, best.policy, discount=0.7).cost == pytest.approx(best.cost, 1e-7)


def test_long_totals_come_to_the_long_run_cost():
    assert ji.solve(problem(), horizon=10**9).cost / 1e9 == pytest.approx(6.09362, abs=1e-4)
    near_one = ji.evaluate(problem(), BaseStock(19), discount=1 - 1e-8)
    assert near_one.cost * 1e-8 == pytest.approx(6.316261, abs=1e-5)


def test_a_loose_tolerance_still_gives_true_bounds():
    for criterion, exact in [({"discount": 0.99}, 684.17014), ({"horizon": 50}, 379.68209)]:
        rough = ji.solve(problem(), tolerance=5, **criterion)
        assert rough.lower <= exact <= rough.upper
        assert 1e-4 < rough.upper - rough.lower <= 5


def test_the_bounds_allow_for_a_grid():
    law = stats.gamma(4, scale=2)
    level = law.ppf(0.9)
    newsvendor = level - 8 + 10 * law.expect(lambda d: d - level, lb=level)
    best = ji.solve(ji.Problem(ji.demand.gamma(8, 4)), horizon=7)
    assert best.lower < 7 * newsvendor < best.upper < 7.1 * newsvendor


def test_a_finite_optimum_stops_ordering_runs_in_rollout_and_is_saved(tmp_path):
    best = ji.solve(problem(), horizon=10)
    ji.save_policy(tmp_path / "p.json", best.policy, lead_time=2)
    policy = ji.load_policy(tmp_path / "p.json")
    demand = ji.demand_paths(problem().demand, seeds=20_000, periods=10)
    runs = jax.vmap(lambda path: ji.rollout(problem(), policy, path))(demand)
    totals = np.asarray(runs.cost.sum(1))
    assert abs(totals.mean() - best.cost) < 4 * totals.std() / math.sqrt(len(totals))
    assert not runs.order[:, 8:].any()
    assert [policy.at(t).order(ji.State.empty(2)) > 0 for t in (0, 7, 8)] == [True, True, False]


def test_policies_in_turn():
    policy = ByPeriod([BaseStock(2), CappedBaseStock(5, 2)], [2, 4])

    def rule(t, regime, position):
        return 2 - position if t < 2 else min(5 - position, 2)

    found = ji.evaluate(small("one law", 1, {}), policy, horizon=5)
    assert found.cost == pytest.approx(total([CALM], [[1]], 1, 6, 5, rule=rule))


def test_a_batch_and_its_pictures():
    results = ji.solve([problem(lead_time=1), problem()], discount=0.9)
    assert results.to_frame()["cost"].round(4).tolist() == [92.8474, 132.8007]
    assert results.plot().axes[0].get_ylabel() == "expected total cost"
    assert "132.8" in results[1].plot().axes[0].get_xlabel()


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        (BaseStock(9), {"discount": 1}, "discount below 1, or a horizon"),
        (BaseStock(9), {"discount": 1.1}, "discount"),
        (BaseStock(9), {"horizon": 0}, "horizon"),
        (BaseStock(9), {"horizon": 2.5}, "horizon"),
        (ByPeriod([BaseStock(9)], [3]), {"horizon": 4}, "for 3 periods, not 4"),
        (ByPeriod([BaseStock(9)], [3]), {"discount": 0.9}, "horizon of at most 3"),
        (ByPeriod([BaseStock(9)], [3]), {}, "changes with the period"),
    ],
)
def test_refusals(policy, options, message):
    with pytest.raises(ji.InputError, match=message):
        ji.evaluate(problem(), policy, **options)


def test_a_backlog_that_is_cut_off_is_refused():
    instance = small("one law", 1, {"backorders": True})
    with pytest.raises(ji.TooLargeError, match="backlog"):
        ji.evaluate(instance, CappedBaseStock(3, 0), horizon=200)
