"""Demand laws. `Problem` also takes a frozen `scipy.stats` law."""

from jaxinv.advise._laws import parse
from jaxinv.model.demand._combined import cycle, markov, zero_inflated
from jaxinv.model.demand._dependent import paths, process
from jaxinv.model.demand._families import (
    gamma,
    geometric,
    lognormal,
    moments,
    negbin,
    normal,
    poisson,
    uniform,
)
from jaxinv.model.demand._law import Law
from jaxinv.model.demand._mixtures import empirical, pmf

__all__ = [
    "Law",
    "cycle",
    "empirical",
    "gamma",
    "geometric",
    "lognormal",
    "markov",
    "moments",
    "negbin",
    "normal",
    "parse",
    "paths",
    "pmf",
    "poisson",
    "process",
    "uniform",
    "zero_inflated",
]
