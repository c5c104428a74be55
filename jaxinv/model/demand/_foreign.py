"""Laws that were made elsewhere: those of `scipy.stats`, and subclasses of `Law`."""

from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError, number
from jaxinv.base.arrays._pytree import as_argument, traced
from jaxinv.model.demand._dependent import Sampled
from jaxinv.model.demand._law import TAILS, Law, cells_around
from jaxinv.model.demand._mixtures import Histogram, pmf
from jaxinv.model.demand._spec import MAX_VALUES

_LAGS = 8  # at which a subclass's periods are tested for dependence
_STANDARD_ERRORS = 5  # so independent ones are taken for dependent once in 200,000 times


def as_law(law: Any) -> Law:
    """`law` itself, or a frozen `scipy.stats` law as a histogram."""
    if isinstance(law, Law):
        return law if type(law).__module__.startswith("jaxinv.") else _own_law(law)
    if not all(hasattr(law, name) for name in ("sf", "isf", "mean", "support")) or (
        getattr(law, "numargs", 0) > 0
    ):
        raise InputError(
            "demand must be a law from jaxinv.demand, such as poisson(5) or "
            f"parse('poisson:5'), or a frozen scipy.stats law, not {law!r}"
        )
    number("the mean of demand", law.mean())
    if (negative := law.cdf(-1e-12)) > 1e-6:
        raise InputError(
            f"demand is negative with probability {negative:.2g}; "
            "jaxinv.demand.normal counts a negative draw as 0"
        )
    discrete = hasattr(law, "pmf")
    if hasattr(law, "xk") or hasattr(getattr(law, "dist", None), "xk"):
        table = getattr(law, "dist", law)
        return pmf(table.pk, table.xk + law.support()[0] - table.xk[0])
    if discrete and law.sf(law.support()[0] + MAX_VALUES - 1) < 1e-14:
        values = np.arange(max(law.ppf(1e-14), 0), law.isf(1e-14) + 1)
        return pmf(law.pmf(values), values)
    return _histogram(law, discrete)


def _histogram(law: Any, whole: bool) -> Law:
    """Cuts a SciPy law into cells, each with its own probability and mean."""
    edges = np.unique(np.maximum(law.isf(TAILS), 0))
    tail = np.r_[1.0, law.sf(edges), 0.0]
    mass = -np.diff(tail)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    inside = tail[1:-1, None] + mass[:-1, None] * (nodes + 1) / 2
    first = np.append(edges[0], edges + whole)
    last = np.append(edges, max(law.support()[1], edges[-1] + whole))
    means = np.clip(np.nan_to_num(law.isf(inside)) @ weights / 2, first[:-1], last[:-1])
    # The last cell takes what is left of the mean, so a heavy tail is not lost. But most of what is
    # left may be the error of the other cells, so it gets no more than the variance has room for.
    beyond = 0.0
    if mass[-1] > 0:
        inner = cells_around(means, first[:-1], last[:-1], mass[:-1], whole)
        squares = mass[:-1] @ ((means - law.mean()) ** 2 + inner.width**2 / 12)
        room = np.nan_to_num(law.var(), nan=np.inf, posinf=np.inf) - squares
        farthest = law.mean() + np.sqrt(max(room, 0) / mass[-1])
        beyond = min((law.mean() - means @ mass[:-1]) / mass[-1], farthest)
    cells = cells_around(np.append(means, beyond), first, last, mass, whole)
    return Histogram(*cells, whole)


def _own_law(law: Law) -> Law:
    """A subclass is known by its draws alone, unless it describes itself and they bear that out."""
    drawn = Sampled(as_argument(law))
    if type(law)._tail is Law._tail:
        return drawn
    if traced(law):
        return law
    paths = drawn._pilot - drawn._pilot.mean()
    products = [abs((paths[:, lag:] * paths[:, :-lag]).mean()) for lag in range(1, _LAGS + 1)]
    return drawn if max(products) > _STANDARD_ERRORS * paths.var() / paths.size**0.5 else law
