"""Demand laws given by a table: explicit probabilities, data, a SciPy law, added zeros."""

import math
from fractions import Fraction
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxinv.base._engines import Numeric, Values, engine_of
from jaxinv.base._inputs import InputError, number, numbers
from jaxinv.base._pytree import pytree, traced
from jaxinv.base._types import Floats
from jaxinv.model.demand._law import TAILS, Cells, Law, Shape, cells_around
from jaxinv.model.demand._spec import MAX_VALUES, check_pmf


@pytree("whole")
class Histogram(Law):
    """Ordered, disjoint `Cells`. With `whole`, a draw is rounded down."""

    start: Values
    width: Values
    probability: Values
    whole: bool = False

    @property
    def _centres(self) -> Values:
        return self.start + self.width / 2 - 0.5 * self.whole * (self.width > 0)

    def _average(self, values: Values) -> Numeric:
        return engine_of(values, self.probability).dot(self.probability, values)

    @property
    def mean(self) -> Numeric:
        return self._average(self._centres)

    @property
    def sd(self) -> Numeric:
        return self._average((self._centres - self.mean) ** 2 + self.width**2 / 12) ** 0.5

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        cell_key, place_key = jax.random.split(key)
        cell = jax.random.choice(cell_key, len(self.start), shape, p=jnp.asarray(self.probability))
        offset = jnp.asarray(self.width)[cell] * jax.random.uniform(place_key, shape)
        draws = jnp.asarray(self.start)[cell] + offset
        return jnp.floor(draws) if self.whole else draws

    def _cells(self) -> Cells:
        return Cells(*(np.asarray(part, np.float64) for part in jax.tree.leaves(self)))

    def _above(self, x: Any) -> tuple[Floats, Floats]:
        """P(d > x) and E[d; d > x]."""
        start, width, mass = (np.append(part, 0.0) for part in self._cells())
        if self.whole:
            start = start - 0.5 * (width > 0)
            x = np.floor(x) + 0.5
        end = start + width
        cell = np.searchsorted(end[:-1], x, side="right")
        below = np.clip((x - start[cell]) / np.where(width > 0, width, np.inf)[cell], 0, 1)
        tail, moment = (np.cumsum(w[::-1])[::-1][cell] for w in (mass, mass * (start + end) / 2))
        cut = mass[cell] * below
        return tail - cut, moment - cut * (start[cell] + below * width[cell] / 2)

    def _tail(self, x: Any) -> Floats:
        return self._above(x)[0]

    def _excess(self, x: Any) -> Floats:
        tail, moment = self._above(x)
        return np.asarray(moment - x * tail)

    def _unit(self) -> float | None:
        if self.whole:
            return 1.0
        start, width, mass = self._cells()
        return None if width.any() else common_step(start[mass > 0])

    def _counted(self, top: int) -> tuple[Numeric, Numeric]:
        is_whole = self.whole | jnp.all((self.width == 0) & (self.start % 1 == 0))
        start, width = jax.lax.stop_gradient((jnp.asarray(self.start), jnp.asarray(self.width)))
        below = jnp.clip(
            (jnp.arange(1, top + 2) - start[:, None]) / jnp.maximum(width, 1)[:, None], 0, 1
        )
        fixed = Histogram(start, width, self.probability, self.whole)
        return fixed._average(below), jnp.where(is_whole, fixed.mean, jnp.nan)


def common_step(values: Floats) -> float | None:
    """The greatest common divisor of `values`, if all have at most three decimals."""
    for scale in (1, 1000):
        scaled = np.round(values * scale)
        if np.allclose(scaled, values * scale, rtol=1e-12, atol=0):
            return float(Fraction(math.gcd(*scaled.astype(np.int64).tolist()) or 1, scale))
    return None


@pytree()
class ZeroInflated(Law):
    law: Law
    share: Numeric

    @property
    def mean(self) -> Numeric:
        return (1 - self.share) * self.law.mean

    @property
    def sd(self) -> Numeric:
        return ((1 - self.share) * (self.law.sd**2 + self.share * self.law.mean**2)) ** 0.5

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        zero_key, law_key = jax.random.split(key)
        zero = jax.random.bernoulli(zero_key, self.share, shape)
        return jnp.where(zero, 0.0, self.law.sample(law_key, shape))

    def _tail(self, x: Floats) -> Floats:
        return (1 - float(self.share)) * self.law._tail(x)

    def _excess(self, x: Any) -> Floats:
        return (1 - float(self.share)) * self.law._excess(x)

    def _unit(self) -> float | None:
        return self.law._unit()

    def _counted(self, top: int) -> tuple[Numeric, Numeric]:
        below, mean = self.law._counted(top)
        return self.share + (1 - self.share) * below, (1 - self.share) * mean

    def _cells(self) -> Cells:
        start, width, mass = self.law._cells()
        share = float(self.share)
        return Cells(np.r_[0, start], np.r_[0, width], np.r_[share, (1 - share) * mass])


def pmf(probabilities: ArrayLike, values: ArrayLike | None = None) -> Law:
    """Demand that takes `values` (by default 0, 1, 2, …) with the given probabilities.

    >>> float(pmf({0: 0.75, 10_000: 0.25}).mean)
    2500.0
    """
    if isinstance(probabilities, dict):
        probabilities, values = list(probabilities.values()), list(probabilities)
    if traced(probabilities):  # only the values can be checked
        given = jnp.asarray(probabilities)
        atoms = check_pmf(np.ones(given.shape) / given.size, values)[1]
        order = atoms.argsort()
        return Histogram(atoms[order], np.zeros_like(atoms), given[order])
    shares, atoms = check_pmf(probabilities, values)
    atoms, place = np.unique(atoms, return_inverse=True)
    return Histogram(atoms, np.zeros_like(atoms), np.bincount(place, shares))


def empirical(history: ArrayLike) -> Law:
    """The law that draws each of the observed demands in `history` with equal probability."""
    values, counts = np.unique(numbers("demand history", history), return_counts=True)
    return pmf(counts / counts.sum(), values)


def as_law(law: Any) -> Law:
    """`law` itself, or a frozen `scipy.stats` law as a histogram."""
    if isinstance(law, Law):
        return law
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
