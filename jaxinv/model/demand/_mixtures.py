"""Demand laws given by a table: explicit probabilities, data, a SciPy law, added zeros."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxinv.base._inputs import InputError, in_order, labels_of, numbers
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.base.arrays._pytree import pytree, traced
from jaxinv.model.demand._law import Law, LawCells, Shape
from jaxinv.model.demand._spec import check_pmf


@pytree("whole")
class Histogram(Law):
    """Ordered, disjoint `LawCells`. With `whole`, a draw is rounded down."""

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
        return self._scored_sample(key, shape)[0]

    def _scored_sample(self, key: Array, shape: Shape) -> tuple[Array, Array]:
        cell_key, place_key = jax.random.split(key)
        probability = jnp.asarray(self.probability)
        cell = jax.random.choice(cell_key, len(self.start), shape, p=probability)
        offset = jnp.asarray(self.width)[cell] * jax.random.uniform(place_key, shape)
        draws = jnp.asarray(self.start)[cell] + offset
        return jnp.floor(draws) if self.whole else draws, jnp.log(
            probability[cell] / probability.sum()
        )

    def _cells(self) -> LawCells:
        return LawCells(*(np.asarray(part, np.float64) for part in jax.tree.leaves(self)))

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
        # This is 1 − P(d ≤ i), also in its gradient, but without the rounding of the total.
        total = jnp.sum(self.probability)
        above = fixed._average(1 - below) - (total - jax.lax.stop_gradient(total))
        return above, jnp.where(is_whole, fixed.mean, jnp.nan)


def common_step(values: Floats) -> float | None:
    """The greatest common divisor of `values`, if all have at most three decimals."""
    for scale in (1, 1000):
        scaled = np.round(values * scale)
        if np.allclose(scaled, values * scale, rtol=1e-12, atol=0):
            return float(Fraction(math.gcd(*scaled.astype(np.int64).tolist()) or 1, scale))
    return None


@pytree()
class ZeroInflated(Law):
    """Demand that is 0 with the chance `share`, and otherwise follows `law`."""

    law: Law
    share: Numeric

    @property
    def mean(self) -> Numeric:
        return (1 - self.share) * self.law.mean

    @property
    def sd(self) -> Numeric:
        return ((1 - self.share) * (self.law.sd**2 + self.share * self.law.mean**2)) ** 0.5

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        return self._scored_sample(key, shape)[0]

    def _scored_sample(self, key: Array, shape: Shape) -> tuple[Array, Array]:
        zero_key, law_key = jax.random.split(key)
        zero = jax.random.bernoulli(zero_key, self.share, shape)
        demand, score = self.law._scored_sample(law_key, shape)
        chance = jnp.where(zero, self.share, 1 - self.share)
        return jnp.where(zero, 0.0, demand), jnp.log(chance) + jnp.where(zero, 0.0, score)

    def _tail(self, x: Floats) -> Floats:
        return (1 - float(self.share)) * self.law._tail(x)

    def _excess(self, x: Any) -> Floats:
        return (1 - float(self.share)) * self.law._excess(x)

    def _unit(self) -> float | None:
        return self.law._unit()

    def _counted(self, top: int) -> tuple[Numeric, Numeric]:
        above, mean = self.law._counted(top)
        return (1 - self.share) * above, (1 - self.share) * mean

    def _cells(self) -> LawCells:
        start, width, mass = self.law._cells()
        share = float(self.share)
        return LawCells(np.r_[0, start], np.r_[0, width], np.r_[share, (1 - share) * mass])


def _values_by_label(probabilities: Any, values: Any) -> Any:
    """The demand that each of the labelled `probabilities` is the chance of."""
    labels = labels_of(probabilities) or []
    if values is None:
        return labels
    entries = in_order("demand values", values)
    if (own := labels_of(values)) is not None:  # such as two columns of one table
        if own == labels:
            return entries
        if len(own) == len(labels) == len(set(own)) and set(own) == set(labels):
            return list(map(dict(zip(own, entries, strict=True)).get, labels))
    # A Series that was given no labels is numbered from 0, and is only a list.
    is_list = not isinstance(probabilities, Mapping) and labels == list(range(len(labels)))
    if entries == labels or (is_list and own is None):
        return entries
    raise InputError(
        "the demand probabilities have labels, and values do not match them: leave values out "
        "to use the labels, or give the probabilities as a plain list"
    )


def pmf(probabilities: ArrayLike | Mapping[Any, Any], values: ArrayLike | None = None) -> Law:
    """Demand that takes `values` (by default 0, 1, 2, …) with the given probabilities.

    The labels of a dict or a pandas Series are its values.

    >>> float(pmf({0: 0.75, 10_000: 0.25}).mean)
    2500.0
    """
    if labels_of(probabilities) is not None:
        values = _values_by_label(probabilities, values)
        probabilities = in_order("demand probabilities", probabilities)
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
