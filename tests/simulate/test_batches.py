"""A batch gives what its single calls give, and what the loop gives in NumPy."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxinv as ji
from jaxinv.model.policies._simple import BaseStock
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._system import is_plain
from jaxinv.simulate import _buckets, _estimate
from jaxinv.simulate._estimate import Simulation, default_warmup, kernel_warmup, simulate_all
from jaxinv.simulate._run import FollowPolicy, Run, run
from tests import mixed

D = ji.demand
LEVELS = np.array([0.0, 3, 11, 24, 60])
SIZES = {"method": "simulate", "seeds": 3, "periods": 301, "seed": 5}


def in_numpy(problem):
    warmup = kernel_warmup(problem.lead_time) if is_plain(problem) else default_warmup(problem)
    demand = ji.demand_paths(problem.demand, seeds=3, periods=warmup + 301, seed=5).T
    start = Inventory.empty(problem, np.zeros((5, 3))).with_luck(np.array(5), np.arange(3))
    policy = FollowPolicy(problem, BaseStock(LEVELS[:, None]), trusted=True)
    flows = run(problem, policy, Run(start, None), demand[:, None])[1]
    return flows.amounts(problem).cost(problem)[warmup:].mean((0, 2))


def assert_as_alone(problems):
    curves = ji.cost_curve(problems, LEVELS, **SIZES)
    assert not curves.failures
    for problem, curve in zip(problems, curves, strict=True):
        alone = ji.cost_curve(problem, LEVELS, **SIZES).to_frame()
        np.testing.assert_allclose(curve.to_frame(), alone, rtol=1e-6, atol=1e-9)
        np.testing.assert_allclose(curve.cost, in_numpy(problem), rtol=2e-5, atol=1e-5)


@settings(max_examples=8)
@given(
    st.lists(mixed.problems(mixed.WHOLE_LAWS, supply=False, lifo=False), min_size=3, max_size=11)
)
def test_in_the_kernel(problems):
    assert_as_alone(problems)


@pytest.mark.slow
@settings(max_examples=4)
@given(st.lists(mixed.problems(), min_size=3, max_size=5))
def test_under_any_rules_supply_and_laws(problems):
    assert_as_alone(problems)


@pytest.mark.heavy
def test_a_special_program_counts_just_as_the_general_one(monkeypatch):
    problems = [ji.Problem(D.poisson(mean), 2, pack=3, shelf_life=4) for mean in (2, 5, 9)]
    general = ji.cost_curve(problems, LEVELS, **SIZES).to_frame()
    monkeypatch.setattr(_buckets, "_REPAYS_THE_ONLY_ONE", 0)
    assert ji.cost_curve(problems, LEVELS, **SIZES).to_frame().equals(general)


def shapes_of(problems, seeds, periods):
    levels = BaseStock(np.arange(64.0))
    jobs = [_estimate._job(Simulation(each, levels, seeds, periods)) for each in problems]
    return [program.shape for program in _buckets.buckets(jobs, slope=False)]


def test_short_jobs_share_a_program_and_work_that_repays_it_has_its_own():
    unlike = [ji.Problem(D.poisson(3), n, review=1 + n % 2) for n in range(9)]
    (general,) = shapes_of(unlike, 16, 2000)
    assert general is not None
    assert shapes_of(unlike[:1], 16, 2000) == shapes_of(unlike, 256, 20_000) == [general]
    assert shapes_of(unlike[:1], 256, 20_000) == [None]
    assert shapes_of(unlike, 256, 200_000) == [None] * 9
    assert shapes_of(unlike + unlike[:1] * 2000, 16, 2000) == [None, general]


def test_a_loop_of_short_single_calls_compiles_once(compilations):
    rules = [{}, {"pack": 4}, {"fixed_cost": 3}, {"review": 3}, {"shelf_life": 5}, {"max_order": 4}]
    for n, rule in enumerate(rules):
        problem = ji.Problem(D.geometric(2 + n), 2 * n, **rule)
        ji.cost_curve(problem, range(40 + n), method="simulate", seeds=9 + n, periods=99 + n)
    # An accelerator has a program for lead times above 8, and its longer blocks can outgrow int16.
    assert len(compilations) <= (1 if jax.default_backend() == "cpu" else 3)


@pytest.mark.heavy
def test_long_warm_ups_and_runs_cross_calls_at_each_problems_own_period(monkeypatch):
    monkeypatch.setattr(_estimate, "_PERIODS_A_CALL", 256)
    assert_as_alone([ji.Problem(D.poisson(3), n, review=1 + n % 3) for n in (0, 3, 7, 14)])


def test_one_that_fails_does_not_lose_the_others():
    good, huge = ji.Problem(D.poisson(5), 2), ji.Problem(D.poisson(5), 30)
    curves = ji.cost_curve(iter([good, huge, good]), [19, 150], method="exact")
    assert (len(curves), curves[1], list(curves.failures)) == (3, None, [1])
    assert "an exact answer needs" in curves.failures[1]
    assert [curves[0].best_level, curves[-1].best_cost] == [19, pytest.approx(6.316261)]
    assert curves[:2] == [curves[0], None]
    table = curves.to_frame()
    assert list(table)[:3] == ["problem", "level", "cost"]
    assert table.problem.tolist() == [0, 0, 2, 2]
    assert "1 of 3 problems failed" in curves._repr_html_()
    assert len(curves.plot().axes[0].lines) == 2


@pytest.mark.slow
def test_demand_that_spoils_a_run_fails_alone():
    negative = D.process(lambda key: 0, lambda count, key: (count + 1, 40.0 - count))
    problems = [ji.Problem(law, 1) for law in (D.poisson(3), negative, D.paths([[3, 5, 4]]))]
    outcomes = dict(simulate_all([Simulation(each, BaseStock(9), 2, 50) for each in problems], 0))
    assert "or met such a demand" in str(outcomes[1])
    assert outcomes[0].amounts.lost.shape == (1, 2)
    assert outcomes[2].amounts.lost.tolist() == [[1.0]]  # the first period's 3


def test_exact_drivers_take_lists():
    problems = [ji.Problem(D.poisson(5), n) for n in (1, 30, 2)]
    optima = ji.solve(problems)
    assert list(optima.failures) == [1]
    np.testing.assert_allclose(optima.to_frame().cost, [5.44, 6.09], atol=0.005)  # Zipkin's
    costs = ji.evaluate(problems[::2], [optima[0].policy, BaseStock(19)])
    assert list(costs.to_frame()) == ["problem", "cost", "lower", "upper"]
    np.testing.assert_allclose(costs.to_frame().cost, [optima[0].cost, 6.316261], rtol=1e-6)
    assert "made for lead time 1" in ji.evaluate(problems[::2], optima[0].policy).failures[1]
    assert len(optima.plot().axes[0].lines[0].get_xdata()) == 2


@pytest.mark.slow
def test_verify_takes_a_list():
    problems = [ji.Problem(D.poisson(1), n) for n in (1, 101)]
    found = ji.verify(problems, max_level=3)
    assert "at most 100" in found.failures[1]
    alone = ji.verify(problems[0], max_level=3).to_frame()
    assert found.to_frame().drop(columns="problem").equals(alone)
    assert len(found.plot().axes[0].patches) == len(alone)


def test_an_empty_list_has_an_empty_table():
    assert list(ji.cost_curve([]).to_frame()) == ["problem"]
    with pytest.raises(ji.InputError, match="nothing to plot"):
        ji.solve([]).plot()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda one: ji.cost_curve([one, "poisson:5"]), "problem 1 must be"),
        (lambda one: ji.cost_curve("table.csv"), "jaxinv.problems reads a table"),
        (lambda one: ji.cost_curve({"a": one}), "or a list of them"),
        (lambda one: ji.cost_curve([one, one], seeds=0), "seeds must be"),
        (lambda one: ji.solve([one, one], tolerance=-1), "tolerance must be"),
        (lambda one: ji.evaluate([one, one], [BaseStock(1)]), "2 problems and 1 policies"),
        (lambda one: ji.evaluate([one, one], 19), "policy must be"),
        (lambda one: ji.tune([one, one], "caped"), "Did you mean 'capped'"),
        (lambda one: ji.regret([one, one], "gradient", max_level=9), "horizon"),
    ],
)
def test_what_is_wrong_for_all_is_raised(call, words):
    with pytest.raises(ji.InputError, match=words):
        call(ji.Problem(D.poisson(5), 2))
