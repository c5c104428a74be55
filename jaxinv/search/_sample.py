"""Pricing policies by simulation, for many laws that are given as values with weights.

Each law is sampled at evenly spaced quantiles, which are dealt out to the paths and shuffled in a
fixed way. So every value has its own weight, pricing is a pure function, and on the same sample
the cost is exactly convex in the level. Demand above all of the levels is lost whatever its size:
that part is added exactly, and is not simulated.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Integer

from jaxinv.base._types import Floats, PyTree
from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.model.policies._simple import Policy
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._system import System
from jaxinv.simulate._devices import compiler_options
from jaxinv.simulate._stack import WARM_UP_SHARE, Stack, base_stock, centre_near

_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread the quantiles of later draws most evenly


class ItemLaws(NamedTuple):
    """Each item's law, as rising values with their weights. Both have shape (items, values)."""

    values: Floats
    weights: Floats

    def mean_up_to(self, top: Numeric = np.inf, power: int = 1) -> Floats:
        """E[min(d, top)ᵖᵒʷᵉʳ]."""
        cut = np.minimum(self.values, np.asarray(top)[..., None])
        return np.asarray((self.weights * cut**power).sum(-1))

    def exceeded_by(self, share: Values) -> Floats:
        """The least value with at most this share of the weight above it."""
        above = np.cumsum(self.weights[:, ::-1], 1)[:, ::-1] - self.weights
        place = (above > np.asarray(share)[..., None] * (1 + 1e-9) + 1e-15).sum(1)
        return np.asarray(self.values[np.arange(len(place)), place])

    def typical(self) -> Floats:
        """The median of the demands that are not zero."""
        return self.exceeded_by((self.weights * (self.values > 0)).sum(1) / 2)


def path_length(lead_time: int, about: int) -> int:
    """Eight equal parts, each of whole windows of L + 1 periods. One part is the warm-up."""
    return WARM_UP_SHARE * max(about // WARM_UP_SHARE // (lead_time + 1), 4) * (lead_time + 1)


@functools.lru_cache(maxsize=64)
def _shuffle(periods: int, paths: int, draw: int) -> Integer[np.ndarray, "periods paths"]:
    """For each period and path, which quantile it meets. Each path spans the whole law."""
    random = np.random.RandomState(draw)  # NumPy keeps this stream fixed
    return random.random_sample((periods, paths)).argsort(0) * paths + np.arange(paths)


def _quantiles(
    laws: ItemLaws, periods: int, paths: int, draw: int
) -> Float[np.ndarray, "periods paths items"]:
    """A sample of each item's demand, at evenly spaced quantiles in a shuffled order."""
    size = periods * paths
    offset = (0.5 + draw * _GOLDEN) % 1
    edges = np.clip(np.floor(np.cumsum(laws.weights, 1) * size + offset), 0, size).astype(int)
    edges[:, -1] = size
    counts = np.diff(edges, axis=1, prepend=0)
    table = np.repeat(laws.values.astype(np.float32), counts.ravel()).reshape(-1, size)
    return np.asarray(np.ascontiguousarray(table.T)[_shuffle(periods, paths, draw)])


def _simulate(system: System, policy: Policy, demand: Values, top: Values) -> Amounts:
    """Means a period, of shape (policies, paths × items)."""
    xp = engine_of(demand).xp
    paths = demand.shape[1]
    demand = xp.minimum(demand, top)
    numbers = system, policy, centre_near(demand[:, 0].mean(0))
    stack = Stack(*jax.tree.map(lambda part: xp.tile(part, paths), numbers))
    lanes = jax.tree.leaves(stack.policy)[0]
    return stack.means(lanes, demand.reshape(len(demand), 1, -1) - stack.centre)


@functools.cache
def _compiled() -> Callable[..., Amounts]:
    return jax.jit(_simulate, compiler_options=compiler_options())


@dataclass(frozen=True)
class DemandSample:
    """One sample for each item, on a JAX `device` or, for work too small to compile, on none.

    Attributes:
        system: With a value an item in each of its numbers.
        draw: Which of many samples this is.
    """

    system: System
    laws: ItemLaws
    periods: int
    paths: int
    device: object
    draw: int = 0

    @cached_property
    def _demand(self) -> PyTree:
        return self._placed(_quantiles(self.laws, self.periods, self.paths, self.draw))

    def _placed(self, arrays: PyTree) -> PyTree:
        arrays = jax.tree.map(lambda array: np.asarray(array, np.float32), arrays)
        return arrays if self.device is None else jax.device_put(arrays, self.device)

    def by_path(self, policies: Policy, top: Floats) -> Amounts:
        """Means a period, of shape (policies, paths, items), with demand cut down to `top`."""
        system, policies, most = self._placed((self.system, policies, top))
        with runner_scope():
            program = _simulate if self.device is None else _compiled()
            means: Amounts = jax.device_get(program(system, policies, self._demand, most))
        return means.map(
            lambda mean: np.maximum(mean, 0, dtype=float).reshape(-1, self.paths, len(top))
        )

    def means(self, points: Values) -> Amounts:
        """The mean amounts of `points`, which have shape (policies, 1 or 2, items).

        A point is a level, or a level and a cap. Demand `beyond` all the levels is left out.
        """
        levels, *caps = np.swapaxes(points, 0, 1)
        return self.by_path(base_stock(levels, *caps), levels.max(0)).map(lambda mean: mean.mean(1))

    def beyond(self, levels: Values) -> Floats:
        """The demand that is lost a period because it exceeds all of `levels`."""
        excess = np.maximum(self.laws.values - levels.max(0)[:, None], 0)
        return np.asarray((self.laws.weights * excess).sum(1))
