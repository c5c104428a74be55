"""Every runner, rule and kind of demand. The test and the manual's table both come from here."""

import tempfile
from collections.abc import Callable, Collection
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxinv as ji
from jaxinv.envs._lost_sales import LostSalesEnv
from jaxinv.model.policies._simple import BaseStock

LAW = ji.demand.poisson(2)
LEVEL = BaseStock(6)
HISTORY = np.random.default_rng(0).poisson(2, (3, 40))
SALES = pd.DataFrame(HISTORY.T + 1, pd.date_range("2024-01-01", periods=40), ["a", "b", "c"])


class Subclass(ji.demand.Law):
    def sample(self, key, shape=()):
        return jnp.round(4 * jax.random.uniform(key, shape))


def alternating(busy, key):
    return ~busy, jax.random.randint(key, (), 0, 3) + 2 * busy


RULES = {
    "fixed cost": {"fixed_cost": 3},
    "pack": {"pack": 2},
    "min order": {"min_order": 3},
    "max order": {"max_order": 3},
    "review": {"review": 2},
    "fifo life": {"shelf_life": 2, "waste_cost": 1},
    "lifo life": {"shelf_life": 2, "issue": "lifo"},
}
SUPPLY = {
    "random lead time": {"lead_time_pmf": [0.4, 0.6]},
    "yield": {"yield_rate": 0.8},
    "backorders": {"backorders": True},
}
RULES |= SUPPLY
KEY = jax.random.key(0)
DEMANDS = {
    "continuous": ji.demand.gamma(2, 1),
    "cycle": ji.demand.cycle([ji.demand.poisson(1), ji.demand.poisson(3)]),
    "Markov": ji.demand.markov(
        [ji.demand.poisson(1), ji.demand.poisson(3)], [[0.7, 0.3], [0.4, 0.6]]
    ),
    "paths": ji.demand.paths(HISTORY),
    "process": ji.demand.process(jax.random.bernoulli, alternating),
    "subclass": Subclass(),
}
DEPENDENT = {"paths", "process", "subclass"}
BEYOND_THE_PAPER = {*RULES, "cycle", "Markov", *DEPENDENT}


def problem(feature):
    return ji.Problem(DEMANDS.get(feature, LAW), 1, **RULES.get(feature, {}))


def gymnasium(feature):
    env = LostSalesEnv(problem(feature), censored=False)
    env.reset(seed=0)
    return -sum(env.step([2])[1] for _ in range(9))


def environment(feature):
    env = ji.Environment(problem(feature), censored=False)
    state, cost = env.reset(KEY)[1], 0
    for key in jax.random.split(KEY, 9):
        _, state, reward, *_ = jax.jit(ji.Environment.step)(env, key, state, 2.0)
        cost -= reward
    return cost


def totals(feature):
    best = ji.solve(problem(feature), horizon=4)
    assert best.cost <= ji.evaluate(problem(feature), LEVEL, horizon=4).upper
    return ji.evaluate(problem(feature), LEVEL, discount=0.9).cost


def sweep(feature):
    grid = {"demand": problem(feature).demand, "lead_time": 1, "levels": "6", "method": "simulate"}
    with tempfile.TemporaryDirectory() as folder:
        sizes = {"seeds": 2, "periods": 30}
        return ji.sweep(grid | sizes | RULES.get(feature, {}), folder).to_frame().cost[0]


def regret(feature, learner, **options):
    return ji.regret(
        problem(feature), learner, max_level=12, horizon=30, seeds=2, **options
    ).best_level


def on_sales(runner, feature, *arguments):
    return runner(SALES, *arguments, lead_time=1, **RULES[feature])


class Runner(NamedTuple):
    """`run` returns a cost or a quantity for a feature. A runner of sales takes no law."""

    run: Callable
    refuses: Collection = ()
    of_sales: bool = False

    def cell(self, feature):
        return (
            "–"
            if self.of_sales and feature in DEMANDS
            else "no"
            if feature in self.refuses
            else "yes"
        )


RUNNERS = {
    "`rollout`, `step`": Runner(
        lambda f: ji.rollout(problem(f), LEVEL, HISTORY[0], key=KEY).cost.sum()
    ),
    "`base_stock_cost`": Runner(lambda f: ji.base_stock_cost(problem(f), 6, HISTORY[0], key=KEY)),
    "`average_cost`": Runner(
        lambda f: ji.average_cost(problem(f), LEVEL, jax.random.key(0), periods=30)
    ),
    "`cost_curve`": Runner(
        lambda f: ji.cost_curve(problem(f), [6], method="simulate", periods=30).cost
    ),
    "`tune`": Runner(lambda f: ji.tune(problem(f), LEVEL, steps=2).cost),
    "`compare`": Runner(lambda f: ji.compare(problem(f), {"level": LEVEL}).cost),
    "`regret`": Runner(lambda f: regret(f, "gradient")),
    "`sweep`": Runner(sweep),
    "`Environment`": Runner(environment),
    "Gymnasium": Runner(gymnasium),
    "`cost_curve`, exact": Runner(
        lambda f: ji.cost_curve(problem(f), [6], method="exact").cost, DEPENDENT
    ),
    "`evaluate`": Runner(lambda f: ji.evaluate(problem(f), LEVEL).cost, DEPENDENT),
    "`solve`": Runner(lambda f: ji.solve(problem(f)).cost, DEPENDENT),
    "`solve` and `evaluate`, with a discount or a horizon": Runner(totals, DEPENDENT),
    "`verify`": Runner(
        lambda f: ji.verify(problem(f), max_level=4)["lemma-8"].cases, {*DEPENDENT, "Markov"}
    ),
    "`myopic`": Runner(lambda f: ji.policies.myopic(problem(f)).orders.max(), BEYOND_THE_PAPER),
    "`vector`, `dual_balancing`, `projected`": Runner(
        lambda f: ji.compare(problem(f), ["vector", "dual-balancing", "projected"]).cost,
        BEYOND_THE_PAPER,
    ),
    "`pretrained`, `tune` of one general policy": Runner(
        lambda f: ji.compare(problem(f), ["pretrained"]).cost, BEYOND_THE_PAPER
    ),
    "`regret`, fast-forward": Runner(
        lambda f: regret(f, "agrawal-jia", fast_forward=True), BEYOND_THE_PAPER
    ),
    "`exact_cost`": Runner(
        lambda f: ji.exact_cost(problem(f), 6, max_level=6), {*DEPENDENT, "continuous", "Markov"}
    ),
    "`recommend`": Runner(lambda f: on_sales(ji.recommend, f).level, of_sales=True),
    "`backtest`": Runner(lambda f: on_sales(ji.backtest, f, "textbook").best_cost, of_sales=True),
    "`plan`": Runner(lambda f: on_sales(ji.plan, f).target_position, of_sales=True),
}
FEATURES = [*RULES, *DEMANDS]


def table():
    """The heading, and the rows."""
    rows = [[name, *map(runner.cell, FEATURES)] for name, runner in RUNNERS.items()]
    return ["", *FEATURES], rows
