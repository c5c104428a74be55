"""Today's code against the last release, each in a process of its own."""

import functools

from common import publish, seconds

import jaxinv as ji
from parts.curve import curve_rate
from parts.learners import learner_rate
from parts.processes import PROBLEM, in_new_process, in_release
from parts.rules import rates

LEARNERS = ("agrawal-jia", "capped", "replay-elimination", "textbook")


def times() -> dict[str, float]:
    found = {}
    for lead_time in range(1, 6):
        problem, repeats = ji.Problem(PROBLEM.demand, lead_time), 50 if lead_time < 5 else 3
        policy = ji.policies.BaseStock(5 * lead_time + 8)
        jobs = {"solve": functools.partial(ji.solve, problem, progress=False)}
        jobs |= {"evaluate": functools.partial(ji.evaluate, problem, policy)}
        found |= {f"`{name}`, L = {lead_time}": seconds(job, repeats) for name, job in jobs.items()}
    ruled = {f"1e9 level-periods with {name}": 1e9 / rate for name, rate in rates(8000).items()}
    return (
        dict(sorted(found.items()))
        | ruled
        | {
            "curve of 64 levels, 1e9 level-periods": 1e9 / curve_rate(PROBLEM, range(64)),
            "one level, 1e9 periods": 1e9 / curve_rate(PROBLEM, range(28, 29), 1024),
            **{
                f"`{name}`, 1e6 seed-periods": 1e6 / learner_rate(name, 10**4, 2)
                for name in LEARNERS
            },
        }
    )


def run() -> None:
    now, before = {}, {}
    for _ in range(2):  # in turns, so that a slow spell of the machine does not fall on one alone
        for best, run_in in ((now, in_new_process), (before, in_release)):
            best |= {name: min(time, best.get(name, time)) for name, time in run_in(times).items()}
    rows = [
        [name, f"{1e3 * time:,.2f}", f"{1e3 * before[name]:,.2f}", f"**{before[name] / time:.2f}**"]
        for name, time in now.items()
    ]
    publish("bench-release", ["milliseconds", "now", "the release", "ratio"], rows)
