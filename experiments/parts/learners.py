"""The learners' rates."""

from common import publish, seconds

import jaxinv as ji
from parts.processes import PROBLEM


def learner_rate(name: str, horizon: int, repeats: int) -> float:
    options = {"max_level": 50, "seeds": 256, "progress": False}
    ji.regret(PROBLEM, name, horizon=1000, **options)  # a briefer run compiles another program
    return (
        256
        * horizon
        / seconds(lambda: ji.regret(PROBLEM, name, horizon=horizon, **options), repeats)
    )


def run() -> None:
    from jaxinv.base._inputs import LEARNERS

    rows = []
    for name in LEARNERS:
        short, long = (256 * horizon / learner_rate(name, horizon, 1) for horizon in (10**4, 10**5))
        rows.append([f"`{name}`", f"{short:.1f}", f"{long:.1f}", f"{25.6 / long:.2f}"])
    header = ["256 seeds", "seconds, T = 1e4", "T = 1e5", "million seed-periods a second, T = 1e5"]
    publish("bench-learners", header, rows)
