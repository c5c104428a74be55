"""Pricing policies by simulation, for many laws that are given as values with weights.

Each law is sampled at evenly spaced quantiles, which are dealt out to the paths and shuffled in a
fixed way. So every value has its own weight, pricing is a pure function, and on the same bench
the cost is exactly convex in the level. Demand above all of the levels is lost whatever its size:
that part is added exactly, and is not simulated.
"""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv.base._compat import driver_scope
from jaxinv.base._engines import engine_of
from jaxinv.base._types import Floats, Numeric
from jaxinv.simulate._devices import compiler_options
from jaxinv.simulate._kernel import Totals, advance_either, empty_history_of

_GOLDEN = (5**0.5 - 1) / 2


class Laws(NamedTuple):
    """Shape (items, values), in rising order."""

    values: Floats
    weights: Floats

    def take(self, items: Any) -> "Laws":
        return Laws(self.values[items], self.weights[items])

    def mean_up_to(self, top: Numeric = np.inf, power: int = 1) -> Floats:
        """E[min(d, top)ᵖᵒʷᵉʳ]."""
        cut = np.minimum(self.values, np.asarray(top)[..., None])
        return np.asarray((self.weights * cut**power).sum(-1))

    def exceeded_by(self, share: Numeric) -> Floats:
        """The least value with at most this share of the weight above it."""
        above = np.cumsum(self.weights[:, ::-1], 1)[:, ::-1] - self.weights
        place = (above > np.asarray(share)[..., None] * (1 + 1e-9) + 1e-15).sum(1)
        return np.asarray(self.values[np.arange(len(place)), place])

    def typical(self) -> Floats:
        """The median of the demands that are not zero."""
        return self.exceeded_by((self.weights * (self.values > 0)).sum(1) / 2)


def path_length(lead_time: int, about: int) -> int:
    """Eight equal parts, each of whole windows of L + 1 periods. One part is the warm-up."""
    return 8 * max(about // 8 // (lead_time + 1), 4) * (lead_time + 1)


@functools.lru_cache(maxsize=64)
def _deal(periods: int, paths: int, draw: int) -> Any:
    """For each period and path, which quantile it meets. Each path spans the whole law."""
    random = np.random.RandomState(draw)  # NumPy keeps this stream fixed
    return random.random_sample((periods, paths)).argsort(0) * paths + np.arange(paths)


def sample(laws: Laws, periods: int, paths: int, draw: int = 0) -> Any:
    """Demand of shape (periods, paths, items), in float32."""
    size, offset = periods * paths, (0.5 + draw * _GOLDEN) % 1
    edges = np.clip(np.floor(np.cumsum(laws.weights, 1) * size + offset), 0, size).astype(int)
    edges[:, -1] = size
    counts = np.diff(edges, axis=1, prepend=0)
    table = np.repeat(laws.values.astype(np.float32), counts.ravel()).reshape(-1, size)
    return np.ascontiguousarray(table.T)[_deal(periods, paths, draw)]


def _simulate(lead_time: int, demand: Numeric, top: Numeric, *policies: Numeric) -> Totals:
    """Means a period, of shape (policies, paths × items). A path's own end is its warm-up."""
    xp, paths = engine_of(demand).xp, demand.shape[1]
    demand = xp.minimum(demand, top)
    centre = xp.tile(xp.floor(demand[:, 0].mean(0) / 64) * 64, paths)
    demand = demand.reshape(len(demand), 1, -1) - centre
    policies = tuple(xp.tile(part, (1, paths)) for part in policies)
    history = empty_history_of(lead_time, centre, *policies)
    history, _ = advance_either(history, centre, demand[-len(demand) // 8 :], *policies)
    totals = advance_either(history, centre, demand, *policies)[1]
    return Totals(totals.leftover / len(demand), totals.lost / len(demand))


@functools.cache
def _compiled() -> Any:
    return jax.jit(_simulate, static_argnums=0, compiler_options=compiler_options())


class Bench:
    """One sample of demand, on a JAX `device` or, for work too small to compile, on none."""

    def __init__(
        self, lead_time: int, laws: Laws, periods: int, paths: int, device: Any, draw: int = 0
    ) -> None:
        self.lead_time, self.laws, self.device = lead_time, laws, device
        self.demand = self._placed(sample(laws, path_length(lead_time, periods), paths, draw))

    def _placed(self, array: Any) -> Any:
        array = np.asarray(array, np.float32)
        return array if self.device is None else jax.device_put(array, self.device)

    def by_path(self, levels: Floats, *caps: Floats) -> Totals:
        """Means a period, of shape (policies, paths, items), less `beyond(levels)`."""
        arguments = [self._placed(part) for part in (levels.max(0), levels, *caps)]
        with driver_scope():
            program = _simulate if self.device is None else _compiled()
            means = jax.device_get(program(self.lead_time, self.demand, *arguments))
        shape = len(levels), -1, levels.shape[1]
        return Totals._make(np.maximum(part, 0.0).reshape(shape).astype(float) for part in means)

    def means(self, levels: Floats, *caps: Floats) -> Totals:
        """Those of `by_path`, over all paths."""
        return Totals._make(part.mean(1) for part in self.by_path(levels, *caps))

    def beyond(self, levels: Floats) -> Floats:
        """The demand that is lost a period because it exceeds all of `levels`."""
        excess = np.maximum(self.laws.values - levels.max(0)[:, None], 0)
        return np.asarray((self.laws.weights * excess).sum(1))
