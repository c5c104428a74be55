"""Makes the weights of `jaxinv.policies.pretrained` again. `general_policy.py` measures them."""

import dataclasses
import time

from general_family import LONGEST, MARGIN, MEANS, PENALTIES, SPREADS, random_problems

import jaxinv as ji
from jaxinv.search._general import PRETRAINED

PROBLEMS, STEPS = 40_000, 18_000

if __name__ == "__main__":
    start = time.perf_counter()
    problems = [problem for _, problem in random_problems(PROBLEMS, seed=0, margin=MARGIN)]
    # Zipkin's instances are held out. They have these penalties, and a mean of 5.
    assert not any(problem.penalty in (4, 9, 19, 39) for problem in problems)
    general = ji.tune(problems, "general", steps=STEPS)
    ranges = dict(zip(general.ranges, [(0, LONGEST), PENALTIES, MEANS, SPREADS], strict=True))
    dataclasses.replace(general, ranges=ranges).save(PRETRAINED)
    minutes = (time.perf_counter() - start) / 60
    print(
        f"Wrote {PRETRAINED.stat().st_size:,} bytes to {PRETRAINED.name} in {minutes:.0f} minutes."
    )
