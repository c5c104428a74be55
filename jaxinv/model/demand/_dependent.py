"""Demand whose periods may depend on each other: recorded paths, a process, or a user's sampler.

Unless it is Markov demand, it can only be simulated. Searches still need its scale, and get that
from the law of a period taken at random from some of its paths.
"""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxinv.base._inputs import OWN_SEED, InputError, check_periods, check_seeds, numbers, whole
from jaxinv.base._types import Floats, Ints, PyTree
from jaxinv.base.arrays._compat import outside_any_trace
from jaxinv.base.arrays._engines import Count, Numeric, Values, engine_of
from jaxinv.base.arrays._pytree import pytree, traced
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.model.demand._cycle import ByRegime
from jaxinv.model.demand._law import Law, LawCells, Shape
from jaxinv.model.demand._mixtures import empirical
from jaxinv.model.demand._sampler import Stream, make_sampler

MOST_DRAWS = 500_000_000  # that are held at once: two gigabytes
_PILOT = 64, 2000  # paths and periods, which give the mean to a per cent or so
_MOST_VALUES = 2048  # in the law of a period; more would only slow its quantiles
_GOLDEN = (5**0.5 - 1) / 2


class Source(Protocol):
    """Demand for some paths, a chunk at a time. It is a pytree, and its `centre` is taken off."""

    @property
    def centre(self) -> Numeric: ...

    def next(
        self, carry: PyTree, stream: Stream, paths: Values, block: int, used: Count
    ) -> tuple[PyTree, Values]:
        """The carry after `used` periods from `stream` on, and demand of shape (block, paths)."""


@pytree()
class HeldDemand:
    """Demand that is held in full, of shape (periods, paths). It starts again at its end."""

    demand: Values
    centre = 0.0

    def next(
        self, carry: None, stream: Stream, paths: Values, block: int, used: Count
    ) -> tuple[None, Values]:
        xp = engine_of(paths).xp
        rows = (stream.period + xp.arange(block, dtype=np.uint32)) % len(self.demand)
        return None, xp.asarray(self.demand)[rows]


class Dependent(Law):
    """Demand whose periods may depend on each other, and which so has a source of its own."""

    @abstractmethod
    def _source(self, seed: int, paths: Ints, periods: int) -> tuple[Source, PyTree]:
        """The source of at least `periods` periods on these paths, and its first carry."""

    @cached_property
    def _pilot(self) -> Floats:
        with outside_any_trace():
            return numbers("the demand that was drawn", drawn(self, OWN_SEED, *_PILOT))

    @cached_property
    def _period(self) -> Law:
        values = np.sort(self._pilot, None)
        if len(np.unique(values)) > _MOST_VALUES:
            values = values[np.linspace(0, len(values) - 1, _MOST_VALUES).astype(int)]
        return empirical(values)

    @property
    def mean(self) -> Numeric:
        return float(self._pilot.mean())

    @property
    def sd(self) -> Numeric:
        return float(self._pilot.std())

    def _tail(self, x: Numeric) -> Floats:
        return self._period._tail(x)

    def _excess(self, x: Numeric) -> Floats:
        return self._period._excess(x)

    def _unit(self) -> float | None:
        return self._period._unit()

    def _cells(self) -> LawCells:
        return self._period._cells()


@pytree()
class Recorded(Dependent):
    """Demand that was given in full, as `values` of shape (paths, periods)."""

    values: Values

    @property
    def _pilot(self) -> Floats:
        return np.asarray(self.values, float)

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        """Paths at random, each from its start."""
        *batch, periods = shape or (1,)
        self._check(1, periods)
        chosen = jax.random.randint(key, batch, 0, len(self.values))
        return jnp.asarray(self.values, float)[chosen, :periods].reshape(shape)

    def _check(self, seeds: int, periods: int) -> None:
        if seeds > len(self.values) or periods > self.values.shape[1]:
            raise InputError(
                "the recorded demand has {:,} paths of {:,} periods: ".format(*self.values.shape)
                + f"{seeds:,} of {periods:,} are more than that"
            )

    def _source(self, seed: int, paths: Ints, periods: int) -> tuple[Source, None]:
        """Training may want more paths than there are. It gets them again, from other starts."""
        count, length = self.values.shape
        starts = (paths // count * _GOLDEN * length).astype(int)
        rows = (np.arange(length)[:, None] + starts) % length
        return HeldDemand(np.asarray(self.values, np.float32)[paths % count, rows]), None


def path_keys(seed: Count, paths: Values) -> Array:
    return jax.vmap(jax.random.fold_in, (None, 0))(jax.random.key(seed), paths)


@pytree()
class Sampled(Dependent):
    """A user's subclass of `Law`."""

    law: Law

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        return self.law.sample(key, shape)

    def _source(self, seed: int, paths: Ints, periods: int) -> tuple[Source, None]:
        whole(
            "the draws of a Law subclass (use demand.process for more)",
            len(paths) * periods,
            most=MOST_DRAWS,
        )
        with runner_scope(), jax.transfer_guard("allow"):
            keys = path_keys(np.array(seed, np.uint32), paths)
            demand = np.asarray(jax.vmap(lambda key: self.sample(key, (periods,)))(keys))
        if demand.shape != (len(paths), periods):
            raise InputError(f"sample(key, {(periods,)}) gave the shape {demand.shape[1:]}")
        return HeldDemand(numbers("the demand that was drawn", demand.T).astype(np.float32)), None


@pytree("init", "step")
class Process(Dependent):
    """Demand from a user's `init` and `step`. It serves as its own source.

    Period t of a path has the key `fold_in(the path's key, t + 1)`.
    """

    init: Callable[[Array], PyTree]
    step: Callable[[PyTree, Array], tuple[PyTree, ArrayLike]]
    centre = 0.0

    def _first(self, key: Array) -> PyTree:
        """The first carry, cast to the types that `step` returns, so a Python 0 will do."""
        carry = self.init(jax.random.fold_in(key, 0))
        try:
            later, demand = jax.eval_shape(self.step, carry, key)
            chex.assert_shape(demand, ())
            return jax.tree.map(lambda part, like: jnp.asarray(part, like.dtype), carry, later)
        except (TypeError, ValueError, AssertionError) as error:
            raise InputError(
                f"step(carry, key) must return a carry of the same shape, and one demand: {error}"
            ) from error

    def _path(
        self, carry: PyTree, key: Array, periods: Values, used: Count
    ) -> tuple[PyTree, Array]:
        def run_period(carry: PyTree, today: tuple[Array, Array]) -> tuple[PyTree, Array]:
            after, demand = self.step(carry, jax.random.fold_in(key, today[0] + 1))
            kept = jax.tree.map(functools.partial(jnp.where, today[1] < used), after, carry)
            # Demand below 0 spoils the run, as an order below 0 does.
            return kept, jnp.where(jnp.asarray(demand) >= 0, jnp.asarray(demand, float), jnp.nan)

        return lax.scan(run_period, carry, (jnp.asarray(periods), jnp.arange(len(periods))))

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        *batch, periods = shape or (1,)

        def path(key: Array) -> Array:
            return self._path(self._first(key), key, jnp.arange(periods), periods)[1]

        return jax.vmap(path)(jax.random.split(key, math.prod(batch))).reshape(shape)

    def _source(self, seed: int, paths: Ints, periods: int) -> tuple[Source, PyTree]:
        with runner_scope(), jax.transfer_guard("allow"):
            return self, jax.device_get(
                jax.vmap(self._first)(path_keys(np.array(seed, np.uint32), paths))
            )

    def next(
        self, carry: PyTree, stream: Stream, paths: Values, block: int, used: Count
    ) -> tuple[PyTree, Values]:
        periods = stream.period + jnp.arange(block, dtype=np.uint32)
        run = jax.vmap(self._path, (0, 0, None, None), (0, 1))
        return run(carry, path_keys(stream.seed, paths), periods, used)


def source_of(law: Law, seed: int, paths: Ints, periods: int) -> tuple[Source, PyTree]:
    """The runners' demand on these paths, and its first carry."""
    if isinstance(law, Dependent):
        return law._source(seed, paths, periods)
    return make_sampler(law), None


def drawn(law: Law, seed: int, seeds: int, periods: int) -> Float[np.ndarray, "seeds periods"]:
    """The demand that the source of `law` gives for this seed."""
    paths = np.arange(seeds)
    source, carry = source_of(law, seed, paths, periods)
    with runner_scope():
        demand = source.next(carry, Stream.at(seed), paths, periods, periods)[1]
        return np.asarray(jax.device_get(demand), np.float64).T


def is_known(law: Law) -> bool:
    """Whether the chances of its demands are, as exact methods need."""
    return isinstance(law, ByRegime) or not isinstance(law, Dependent)


def need_independent(law: Law, who: str) -> None:
    need_known(law, who)
    if isinstance(law, Dependent):
        raise InputError(
            f"{who} needs periods that are independent, which those of Markov demand are not. "
            "Use evaluate, solve or cost_curve"
        )


def need_known(law: Law, who: str) -> None:
    if not is_known(law):
        raise InputError(
            f"{who} needs a known law with independent periods, which paths, processes and "
            "subclasses of Law are not. Use cost_curve, tune or regret, which simulate; or "
            "demand.empirical, which takes the periods as independent"
        )


def first_of(law: Law, seeds: int | None, periods: int | None) -> Law:
    """Recorded demand cut to so many paths and periods, where given. Any other as it is."""
    if not isinstance(law, Recorded):
        return law
    seeds = None if seeds is None else check_seeds(seeds)
    periods = None if periods is None else check_periods("periods", periods)
    law._check(seeds or 1, periods or 1)
    return Recorded(law.values[:seeds, :periods])


def paths(demand: ArrayLike) -> Law:
    """Recorded demand, of shape (paths, periods) or (periods,).

    Runners take their seeds and periods from it, start empty, and score every period unless they
    are given a `warmup`.

    >>> paths([[3, 0, 5], [1, 1, 2]]).mean
    2.0
    """
    values = (
        jnp.array(demand, ndmin=2) if traced(demand) else np.atleast_2d(numbers("demand", demand))
    )
    if values.ndim != 2:
        raise InputError(f"recorded demand must have shape (paths, periods), not {values.shape}")
    return Recorded(values)


def process(
    init: Callable[[Array], PyTree], step: Callable[[PyTree, Array], tuple[PyTree, ArrayLike]]
) -> Law:
    """Demand from two pure JAX functions.

    Args:
        init: From a key to the first carry, a pytree of arrays.
        step: From a carry and a key to the next carry and a period's demand.
    """
    if not callable(init) or not callable(step):
        raise InputError("a process needs two functions: init(key) and step(carry, key)")
    return Process(init, step)
