"""What a demand law is: a JAX sampler, and a float64 description on the host."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric

Shape = tuple[int, ...]
NOT_WHOLE = (
    "exact_cost needs demand in whole numbers. For other demand use evaluate, or average_cost"
)
TABLE_SIZE = 1024
TAILS = special.ndtr(-np.linspace(-6.2, 6.2, TABLE_SIZE - 4))
"""P(demand > edge) at the edges of a table's cells: narrow where the density bends most."""


class LawCells(NamedTuple):
    """A mixture of uniform laws on [start, start + width]. Width 0 is a single value."""

    start: Floats
    width: Floats
    probability: Floats


class Law(ABC):
    """The law F of one period's demand, as a pytree. Made by the functions of `jaxinv.demand`.

    A subclass of your own needs only `sample`. Runners call it for a whole path at a time, of
    shape (periods,), so its periods may depend on each other.

    Attributes:
        mean: The mean demand μ.
        sd: The standard deviation of demand.
    """

    if TYPE_CHECKING:  # a law has these as fields or as properties

        @property
        def mean(self) -> Numeric: ...
        @property
        def sd(self) -> Numeric: ...

    @abstractmethod
    def sample(self, key: Array, shape: Shape = ()) -> Array:
        """Demands, as floats, with periods along the last axis."""

    def _scored_sample(self, key: Array, shape: Shape) -> tuple[Array, Array]:
        """Draws as `sample` does, and also returns each draw's score.

        The score is the log-probability of the draw's discrete choices, less a constant. Its
        gradient gives the likelihood ratio of `average_cost`.
        """
        return self.sample(key, shape), jnp.zeros(shape)

    def _regimes(self, key: Array, shape: Shape) -> Array | None:
        """The regimes of `sample(key, shape)`, or None unless regimes come by chance."""
        return None

    def _tail(self, x: Any) -> Floats:
        """P(d > x), for x ≥ 0."""
        raise NotImplementedError

    def _excess(self, x: Any) -> Floats:
        """E[(d − x)⁺], for x ≥ 0."""
        raise NotImplementedError

    def _unit(self) -> float | None:
        """The largest step of which every demand is a multiple, if there is one."""
        return None

    def _counted(self, top: int) -> tuple[Numeric, Numeric]:
        """P(d > i) for i = 0, …, `top`, and the mean, in JAX. Only whole-number laws have it."""
        raise InputError(NOT_WHOLE)

    def _quantile(self, tail: Any) -> Floats:
        """The least x ≥ 0 with P(d > x) ≤ tail, by bisection on the bits of a float."""
        target = np.asarray(tail, dtype=np.float64)
        low = np.full(target.shape, -1)
        high = np.full(target.shape, 1e18).view(np.int64)
        whole = self._unit() == 1  # then the answer is the one whole number in the bracket
        if whole and (first := self._tail(np.arange(64.0)))[-1] <= target.min(initial=1):
            return np.asarray((first <= target[..., None]).argmax(-1), np.float64)
        while (high - low > 1).any():
            middle = high - (high - low) // 2
            enough = self._tail(np.asarray(middle).view(np.float64)) <= target
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
            if whole and (high.view(np.float64) - np.maximum(low, 0).view(np.float64) < 1).all():
                return np.asarray(np.floor(high.view(np.float64)))
        return high.view(np.float64)

    def _cells(self) -> LawCells:
        """The law in cells, each with its exact probability and mean."""
        step = float(self._unit() is not None)
        low, high = self._quantile(TAILS[[0, -1]])
        narrow = step and high - low < len(TAILS)
        edges = np.arange(low, high + 1) if narrow else np.unique(np.r_[0, self._quantile(TAILS)])
        tail = self._tail(edges)
        mass = -np.diff(tail, prepend=1.0, append=0.0)
        if narrow:  # what lies outside, under 1e-9, goes to the nearest value
            return LawCells(np.append(edges, high + 1), np.zeros_like(mass), np.maximum(mass, 0))
        moment = -np.diff(self._excess(edges) + edges * tail, prepend=self.mean, append=0.0)
        first, last = np.append(0.0, edges + step), np.append(edges, np.inf)
        return cells_around(moment / np.maximum(mass, 1e-300), first, last, mass, bool(step))


def cells_around(mean: Floats, first: Floats, last: Floats, mass: Floats, whole: bool) -> LawCells:
    """The widest cells within [first, last] that have the given means.

    With `whole`, the means are those of a draw after it has been rounded down.
    """
    mean = np.clip(mean, first, last)
    width = 2 * np.minimum(mean - first, last - mean)
    if whole:
        width = np.where(last > first, np.floor(width + 1), 0.0)
        mean = mean + 0.5 * (width > 0)
    return LawCells(mean - width / 2, width, np.maximum(mass, 0))
