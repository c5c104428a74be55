"""Seeded calls of every runner, through public names alone.

Their results are in tests/fixtures/pinned-*.json. A case returns arrays by name. Whole
numbers must come back exactly, and others to the case's `rtol`.
"""

import tempfile
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

import jaxinv as ji
from jaxinv.envs import LostSalesEnv
from tests.support import ROOT

ROUNDING = 2e-5  # of float32 sums
CERTIFIED = 1e-7  # exact methods close their bracket to 1e-8
NETWORKS = 5e-4  # float32 rounding, after hundreds of periods of filtering
TRAINING = 0.02  # from seed to seed

RULES = {
    "plain": {},
    "packs": {"pack": 4, "min_order": 6},
    "fixed": {"fixed_cost": 12},
    "review": {"review": 3},
    "fifo": {"shelf_life": 3, "waste_cost": 2},
    "lifo": {"shelf_life": 2, "issue": "lifo", "pack": 2, "fixed_cost": 1},
}
CASES = {}


class Case(NamedTuple):
    run: object
    rtol: float
    slow: bool
    has_counts: bool  # whether a whole number among its results is a count, and so exact


def case(rtol, over=("",), slow=False, has_counts=True):
    """Registers a function, once for each of `over`."""

    def register(function):
        for each in over:
            name = f"{function.__name__}/{each}".rstrip("/")
            CASES[name] = Case(lambda each=each: function(each), rtol, slow, has_counts)
        return function

    return register


def problem(rules="plain", lead_time=2, demand="poisson:3"):
    if rules == "cycle":
        return ji.Problem(ji.demand.parse("cycle:poisson:1/poisson:5"), lead_time)
    return ji.Problem(ji.demand.parse(demand), lead_time, **RULES[rules])


def fields(result, *names):
    return {name: getattr(result, name) for name in names if getattr(result, name) is not None}


MODELS = (*RULES, "cycle")


@case(0, ["poisson:5", "gamma:200,40", "negbin:900,300", "cycle:poisson:1/geometric:5"])
def draws(spec):
    return {"demand": ji.demand_paths(ji.demand.parse(spec), seeds=3, periods=12, seed=7)}


@case(ROUNDING, MODELS)
def rollouts(rules):
    demand, found = np.random.default_rng(0).poisson(3, 24), {}
    for lead_time in (0, 1, 3):
        policy = ji.policies.CappedBaseStock(5 + 3 * lead_time, 7)
        run = ji.rollout(problem(rules, lead_time), policy, demand)
        found |= {f"{name}-{lead_time}": values for name, values in run._asdict().items()}
    return found


@case(ROUNDING, ["plain", "packs", "fifo"])
def gradients(rules):
    demand = np.random.default_rng(1).gamma(4, 0.75, 200)

    def cost(level, cap):
        policy = ji.policies.CappedBaseStock(level, cap)
        return ji.rollout(problem(rules), policy, demand).cost.mean()

    levels = np.array([4.0, 9.5, 14.0])
    slopes = jax.grad(lambda levels: ji.base_stock_cost(problem(rules), levels, demand).sum())
    return {
        "capped": jax.grad(cost, (0, 1))(11.3, 4.1),
        "levels": ji.base_stock_cost(problem(rules), levels, demand),
        "slopes": slopes(levels),
    }


@case(ROUNDING, MODELS)
def simulated_curves(rules):
    options = {"method": "simulate", "seeds": 6, "periods": 700, "seed": 3}
    curve = ji.cost_curve(problem(rules), [0, 5, 9.5, 14], slope=rules == "plain", **options)
    parts = "holding_cost", "lost_sales_cost", "ordering_cost", "waste_cost"
    return fields(curve, "cost", "stderr", "fill_rate", "slope", *parts)


@case(ROUNDING)
def large_continuous_curve(_):
    large = problem(demand="gamma:5000,900", lead_time=50)
    curve = ji.cost_curve(large, [2.4e5, 2.6e5], method="simulate", seeds=4, periods=3000)
    return fields(curve, "cost", "fill_rate")


@case(CERTIFIED, MODELS)
def exact_answers(rules):
    model = problem(rules)
    best, capped = ji.solve(model), ji.evaluate(model, ji.policies.CappedBaseStock(11, 6))
    curve = ji.cost_curve(model, [6, 10, 14], method="exact")
    return {
        "optimum": best.cost,
        "orders": ji.rollout(model, best.policy, np.arange(20) % 7).order,
        "capped": [capped.cost, capped.holding_cost, capped.waste_cost, capped.variance],
        "curve": curve.cost,
    }


@case(2e-4)
def pure_exact_cost(_):
    def cost(mean, level):
        return ji.exact_cost(ji.Problem(ji.demand.poisson(mean), 2), level, max_level=14)

    return {"cost": cost(3.0, 10.5), "slopes": jax.grad(cost, (0, 1))(3.0, 10.5)}


@case(ROUNDING, ["plain", "fixed", "fifo"], slow=True)
def tuned_simple_policies(rules):
    start = ji.policies.MinMax(5, 12) if rules == "fixed" else ji.policies.CappedBaseStock(9, 5)
    tuned = ji.tune(problem(rules), start, progress=False)
    return tuned.parameters | fields(tuned, "cost", "stderr", "exact_cost", "optimal_cost")


@case(TRAINING, ["plain", "fifo"], slow=True)
def tuned_networks(rules):
    model = problem(rules)
    return fields(ji.tune(model, ji.policies.Neural.init(model), steps=400), "cost")


LEARNERS = ["agrawal-jia", "kaplan-meier", "gradient", "huh-2009", "replay-elimination", "textbook"]


@case(2e-4, LEARNERS, slow=True)
def regrets(name):
    run = ji.regret(problem(), name, max_level=24, horizon=300, seeds=3, seed=5)
    return fields(run, "regret", "stderr", "average_profit", "best_level")


case(2e-4, ["adaptive", "capped", "uncensored"], slow=True)(regrets)


@case(0, MODELS)
def gymnasium(rules):
    env = LostSalesEnv(problem(rules))
    env.reset(seed=4)
    steps = [env.step([order]) for order in (5, 0, 3, 9, 1, 4, 0, 6)]
    return {"observations": [step[0] for step in steps], "rewards": [step[1] for step in steps]}


@case(ROUNDING, slow=True)
def sweeps(_):
    grid = {"demand": "poisson:3", "lead_time": [0, 2], "pack": [0, 3], "levels": [6, 12]}
    with tempfile.TemporaryDirectory() as folder:
        done = ji.sweep(grid | {"method": "simulate", "seeds": 4, "periods": 300}, folder)
        return {"cost": done.to_frame().cost}


@case(1e-4, slow=True)
def verification(_):
    checks = ji.verify(problem(), max_level=16).checks
    return {"observed": [check.observed or 0.0 for check in checks]}


def shop(days=200):
    """Six items with a weekly pattern, one of them sold by weight and one starting late."""
    random = np.random.default_rng(2)
    week = np.resize([0.6, 0.7, 0.8, 0.9, 1.2, 1.9, 0.9], days)[:, None]
    drift = np.linspace(0.8, 1.3, days)[:, None]
    units = random.poisson(week * drift * [0.4, 2, 5, 12, 40, 9]).astype(float)
    units[:, 5] *= 0.37
    units[:60, 1] = 0
    return pd.DataFrame(units, pd.date_range("2022-01-03", periods=days), list("abcdef"))


@case(1e-4, ["plain", "fill-rate", "packs", "fixed", "fifo"], slow=True)
def recommendations(rules):
    options = {"fill_rate": 0.95} if rules == "fill-rate" else RULES[rules]
    found = ji.recommend(shop(), lead_time=2, **options)
    names = "level", "level_low", "level_high", "cost", "fill_rate", "cap", "reorder_point"
    return fields(found, *names)


@case(2e-4, slow=True)
def backtests(_):
    found = ji.backtest(shop(), ["kaplan-meier", "gradient"], lead_time=2)
    costs = {name: score.item_cost for name, score in found.learners.items()}
    return costs | fields(found, "best_level", "best_cost")


@case(TRAINING, slow=True)
def planner_backtest(_):
    return {"cost": ji.backtest(shop(), "plan", lead_time=2, warmup=100).learners["plan"].cost}


# Over six seeds, the lifo check of 57a715c itself lies between 45.6 and 47.2.
@case(2 * TRAINING, ["plain", "lifo"], slow=True)
def fitted_planners(rules):
    check = ji.fit_planner(shop(400), lead_time=2, **RULES[rules]).check
    return {name: check[name]["cost"] for name in ("plan", "fixed_level", "moving_average")}


@case(NETWORKS, ["plain", "lifo"])
def saved_planner(rules):
    """Its networks have seeded random weights and full trust, so every feature counts."""
    stock = pd.DataFrame(
        {"item": list("abcdef"), "on_hand": [1, 2, 4, 9, 30, 2.5], "due_1": [0, 1, 3, 0, 25, 1]}
    )
    stock["lead_time"] = [2, 0, 1, 3, 2, 2]
    options = {"fill_rate": 0.97} if rules == "fill-rate" else RULES[rules]
    planner = ROOT / "tests/fixtures/planner-trusted-v1.json"
    found = ji.plan(shop(), stock=stock, planner=planner, **options)
    names = "order", "forecast", "forecast_low", "forecast_high", "target_position"
    return fields(found, *names, "stockout_risk")


case(NETWORKS, ["fill-rate", "packs", "fixed", "review", "fifo"], slow=True)(saved_planner)


# These were first released later, and their results are in pinned-supply-and-networks.json.

SUPPLIES = {
    "in turn": {"lead_time_pmf": (0.1, 0.2, 0.3, 0.4)},
    "overtaking": {"lead_time_pmf": (0.1, 0.2, 0.3, 0.4), "overtaking": "orders"},
    "in pieces": {"lead_time_pmf": (0, 0.6, 0.4), "overtaking": "units", "yield_rate": 0.8},
    "lost orders": {"lead_time": 2, "yield_rate": 0.7, "yield_by": "order", "backorders": True},
}


@case(ROUNDING, SUPPLIES)
def random_supply(name):
    """Orders of more than 64 units are drawn in another way."""
    model = ji.Problem(ji.demand.poisson(40), **SUPPLIES[name])
    demand = np.random.RandomState(0).poisson(np.resize([3, 40, 90], 30))
    run = ji.rollout(model, ji.policies.BaseStock(200), demand, key=jax.random.key(3))
    return fields(run, "order", "on_hand", "cost", "modified_cost")


def with_large_weights(policy):
    """So that every input of its networks counts."""
    random = np.random.RandomState(1)
    return jax.tree.map(lambda leaf: random.normal(0, 0.25, np.shape(leaf)), policy)


@case(NETWORKS, ["plain", "review", "fifo", "cycle"])
def saved_neural_policy(rules):
    policy = with_large_weights(ji.policies.Neural.init(problem(rules), width=6))
    return fields(ji.rollout(problem(rules), policy, np.arange(20) % 7), "order")


@case(NETWORKS, ["keeps stock", "passes on"], has_counts=False)
def saved_network_policy(kind):
    stores = [
        ji.Problem(ji.demand.gamma(mean, sd), lead_time, holding, penalty)
        for mean, sd, lead_time, holding, penalty in ((3, 2, 1, 1, 9), (8, 3, 3, 2, 5))
    ]
    near = ji.Warehouse(2, 0.4, keeps_stock=kind == "keeps stock")
    network = ji.Network(stores, [near, ji.Warehouse(3, 0.2)], correlation=0.3)
    policy = with_large_weights(ji.policies.SharedNeural.init(network, width=6))
    run = ji.rollout(network, policy, np.random.RandomState(2).gamma(4, [0.75, 2], (16, 2)))
    return fields(run, "order", "warehouse_order", "location_cost")
