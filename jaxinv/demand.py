"""Demand laws. `Problem` also takes a frozen `scipy.stats` law."""

from jaxinv.advise._laws import parse
from jaxinv.model._families import gamma, geometric, lognormal, negbin, normal, poisson, uniform
from jaxinv.model._law import Law
from jaxinv.model._mixtures import empirical, pmf, zero_inflated

__all__ = [
    "Law",
    "empirical",
    "gamma",
    "geometric",
    "lognormal",
    "negbin",
    "normal",
    "parse",
    "pmf",
    "poisson",
    "uniform",
    "zero_inflated",
]
