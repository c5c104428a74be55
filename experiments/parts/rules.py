"""Cost curves under order rules, against the paper's model and against the general loop."""

from dataclasses import replace

import jax
import jax.numpy as jnp
from common import publish, seconds

import jaxinv as ji
from parts.curve import curve_rate
from parts.processes import PROBLEM

SPOILING = {"shelf_life": 3, "waste_cost": 2}
MODELS = {
    "review every 3 periods": {"review": 3},
    "packs of 4": {"pack": 4},
    "a fixed cost": {"fixed_cost": 5},
    "a cycle of two laws": {"demand": ji.demand.parse("cycle:poisson:3/poisson:7")},
    "a shelf life of 3, fifo": SPOILING,
    "a shelf life of 3, lifo": SPOILING | {"issue": "lifo"},
}


def rates(periods: object = 40_000) -> dict[str, float]:
    return {
        name: curve_rate(replace(PROBLEM, **rules), range(64), periods=int(periods))
        for name, rules in MODELS.items()
    }


def loop_rate(problem: ji.Problem) -> float:
    """`vmap` of `rollout`, as a user would write it, on demand that was drawn beforehand."""

    def cost(level: jax.Array, path: jax.Array) -> jax.Array:
        return ji.rollout(problem, ji.policies.BaseStock(level), path).cost.mean()

    program = jax.jit(jax.vmap(jax.vmap(cost, (None, 0)), (0, None)))
    demand = jnp.asarray(ji.demand_paths(problem.demand, seeds=64, periods=2000))
    return 64 * demand.size / seconds(lambda: program(jnp.arange(64.0), demand), 4)


def run() -> None:
    plain = curve_rate(PROBLEM, range(64))
    rows = []
    for name, rate in rates().items():
        loop = loop_rate(replace(PROBLEM, **MODELS[name]))
        rows.append([name, f"{rate / 1e6:,.0f}", f"{rate / plain:.2f}", f"**{rate / loop:.3g}**"])
    header = ["model", "rate", "over the paper's model", "over `vmap` of `rollout`"]
    publish("bench-rules", header, rows)
