"""Today's code against the last release, each in a process of its own."""

import functools

import jax
import numpy as np
from common import publish, seconds

import jaxinv as ji
from parts.curve import curve_rate
from parts.learners import learner_rate
from parts.processes import PROBLEM, in_new_process, in_release

BATCH = "1,000 exact costs at L = 2: `exact_cost`, and a loop over `evaluate`"


def instances() -> tuple[np.ndarray, ...]:
    """Means, penalties and levels."""
    random = np.random.default_rng(0)
    means, penalties = random.uniform(3, 7, 1000), random.uniform(4, 39, 1000)
    return means, penalties, np.round(3 * means * random.uniform(1, 1.4, 1000))


def problem_of(mean: float, penalty: float) -> ji.Problem:
    return ji.Problem(ji.demand.poisson(mean), 2, 1, penalty)


def in_a_loop() -> dict:
    def work() -> list[float]:
        cases = zip(*instances(), strict=True)
        return [
            ji.evaluate(problem_of(*given), ji.policies.BaseStock(x)).cost for *given, x in cases
        ]

    return {"seconds": seconds(work, 5), "costs": work()}


def in_a_batch() -> dict:
    def cost(mean: float, penalty: float, level: float) -> jax.Array:
        return ji.exact_cost(problem_of(mean, penalty), level, max_level=30)

    jax.config.update("jax_enable_x64", True)
    work = functools.partial(jax.jit(jax.vmap(cost)), *instances())
    return {"seconds": seconds(work, 5), "costs": work().tolist()}


def times() -> dict[str, float]:
    found = {}
    for lead_time in range(1, 7):
        problem, repeats = ji.Problem(PROBLEM.demand, lead_time), 50 if lead_time < 5 else 3
        policy = ji.policies.BaseStock(5 * lead_time + 8)
        jobs = {"solve": functools.partial(ji.solve, problem, progress=False)}
        jobs |= {"evaluate": functools.partial(ji.evaluate, problem, policy)}
        found |= {f"`{name}`, L = {lead_time}": seconds(job, repeats) for name, job in jobs.items()}
    return dict(sorted(found.items())) | {
        "curve of 64 levels, 1e9 level-periods": 1e9 / curve_rate(PROBLEM, range(64)),
        "one level, 1e9 periods": 1e9 / curve_rate(PROBLEM, range(28, 29), 1024),
        "`replay-elimination`, 1e6 seed-periods": 1e6
        / learner_rate("replay-elimination", 10**4, 2),
    }


def run() -> None:
    now, before = {}, {}
    for _ in range(3):  # in turns, so that a slow spell of the machine does not fall on one alone
        batch, loop = in_new_process(in_a_batch), in_release(in_a_loop)
        for best, run_in, last in ((now, in_new_process, batch), (before, in_release, loop)):
            for name, time in (run_in(times) | {BATCH: last["seconds"]}).items():
                best[name] = min(time, best.get(name, time))
    rows = [
        [name, f"{1e3 * time:,.2f}", f"{1e3 * before[name]:,.2f}", f"**{before[name] / time:.2f}**"]
        for name, time in now.items()
    ]
    apart = np.abs(np.divide(batch["costs"], loop["costs"]) - 1).max()
    note = f"The last row's costs agree to {apart:.0e}, relatively."
    publish("bench-release", ["milliseconds", "now", "the release", "ratio"], rows, note)
