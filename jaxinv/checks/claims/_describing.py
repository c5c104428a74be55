"""Describes a problem in one line of text."""

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.model.demand._cycle import laws_of
from jaxinv.model.demand._law import Law
from jaxinv.model.demand._mixtures import Histogram
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import rules_used

_MOST_SHOWN = 8  # points of a law


def points_of(law: Law) -> tuple[Floats, Floats] | None:
    """The law's values and their chances, or None if the law is not a table of values."""
    if not isinstance(law, Histogram) or (np.asarray(law.width) > law.whole).any():
        return None
    values, chances = np.asarray(law.start), np.asarray(law.probability)
    return values[chances > 0], chances[chances > 0]


def demand_in_words(demand: Law) -> str:
    """The law as `--demand` takes it. A law of many points is given by its mean and sd."""

    def in_words(law: Law) -> str:
        if (points := points_of(law)) is None or len(points[0]) > _MOST_SHOWN:
            return f"demand of mean {law.mean:.6g} and sd {law.sd:.6g}"
        return "pmf:" + ",".join(f"{v:g}={c:.10g}" for v, c in zip(*points, strict=True))

    laws = laws_of(demand)
    return "cycle:" * (len(laws) > 1) + "/".join(map(in_words, laws))


def described(problem: Problem) -> str:
    def shown(value: object) -> str:
        if isinstance(value, tuple):
            return f"[{', '.join(map(shown, value))}]"
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    terms = {"L": problem.lead_time, "h": problem.holding, "p": problem.penalty}
    each = (f"{name} = {shown(value)}" for name, value in (terms | rules_used(problem)).items())
    return ", ".join([demand_in_words(problem.demand), *each])
