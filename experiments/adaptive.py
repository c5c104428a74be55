"""The learner `adaptive`, on instances other than those that its constants were chosen on.

python experiments/adaptive.py published    # ten minutes
python experiments/adaptive.py scales       # three minutes
python experiments/adaptive.py moving       # a quarter of an hour
"""

import sys
from collections.abc import Callable

import jax
import numpy as np
from common import problem_of, publish, published, use_all_cores

import jaxinv as ji
from jaxinv.learners import Adaptive, Capped, Setting, rollout

GUESSES = 0.25, 0.5, 1, 2, 4
HALF_LIVES = 4, 8, 20, 60, None


def against_published() -> None:
    rows = []
    for row in published("online-learning"):
        learners = {str(share): Adaptive(share * row.mean) for share in GUESSES}
        runs = ji.regret(problem_of(row), learners, horizon=row.T, seeds=400, progress=False)
        profits = (round(run.average_profit, 2) for run in runs.learners.values())
        rows.append([row.demand, row.p, row.L, row.T, row.best_of_six, *profits])
        print(rows[-1], file=sys.stderr, flush=True)
    wins = sum(np.array(row[5:]) >= row[4] - 0.05 for row in rows)
    note = (
        "With a guess of ¼, ½, 1, 2 and 4 times the mean, `adaptive` matches or beats "
        "`best_of_six` in {}, {}, **{}**, {} and {} of the 64 rows."
    ).format(*wins)
    header = ["demand", "p", "L", "T", "best_of_six", *(f"guess_{share}" for share in GUESSES)]
    publish("adaptive-published", header, rows, note)


def scales() -> None:
    rows, means, horizon = [], (0.2, 5, 100, 5000), 10_000
    for lead_time in (0, 2, 6):
        rows.append([lead_time])
        for mean in means:
            problem = ji.Problem(ji.demand.gamma(mean, mean / 2), lead_time)
            run = ji.regret(problem, "adaptive", horizon=horizon, seeds=64, progress=False)
            best = ji.cost_curve(problem, [run.best_level], method="simulate").best_cost
            rows[-1].append(f"{run.regret[-1] / (best * horizon):+.1%}")
    publish("adaptive-scales", ["L", *(f"mean {mean:,}" for mean in means)], rows)


def patterns(periods: int, seeds: int) -> dict[str, np.ndarray]:
    random, time = np.random.default_rng(18), np.arange(-5, periods) / periods
    means = {
        "steady": 10 + 0 * time,
        "jump up": np.where(time > 0.5, 30, 10),
        "jump down": np.where(time > 0.5, 10, 30),
        "rising": 10 * 3**time,
        "fading": 30 * 0.15**time,
        "seasons": 20 + 8 * np.sin(2 * np.pi * time * periods / 52),
        "spikes": np.where(random.random((seeds, len(time))) < 0.03, 50, 10),
    }
    noise = random.gamma(16, 1 / 16, (seeds, len(time)))
    return {name: random.poisson(mean * noise).astype(float) for name, mean in means.items()}


def moving(lead_time: int = 2, seeds: int = 64) -> None:
    """Five earlier periods give the guess and, as in `backtest`, the range of `capped`."""

    def costs(learner_for: Callable, paths: np.ndarray) -> np.ndarray:
        def cost(path: jax.Array) -> jax.Array:
            guess, demand = path[:5].mean(), path[5:]
            setting = Setting(lead_time, 1.0, 9.0, 10 * (lead_time + 1) * guess, len(demand))
            return rollout(learner_for(guess), setting, demand)[1].cost[lead_time:].mean()

        return np.asarray(jax.jit(jax.vmap(cost))(paths)).reshape(-1, seeds).mean(1)

    rows = []
    for periods in (50, 500):
        demands = patterns(periods, seeds)
        paths = np.vstack(list(demands.values()))
        rivals = [costs(lambda _, life=life: Capped(1 / 8, life), paths) for life in HALF_LIVES]
        ratios = costs(Adaptive, paths) / np.append(rivals[-1][0], np.min(rivals, 0)[1:])
        rows.append([periods, *(f"{x - 1:+.1%}" for x in (*ratios, ratios[1:].mean()))])
    publish("adaptive-moving", ["T", *demands, "mean of the moving"], rows)


if __name__ == "__main__":
    use_all_cores()
    {"published": against_published, "scales": scales, "moving": moving}[sys.argv[1]]()
