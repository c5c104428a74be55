"""Demand a period at a time, each from a key of its own, for an environment's `step`.

`law.sample(key, ())` cannot serve: it knows neither the period of a cycle, nor a process's past.
"""

import math
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._types import PyTree
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import pytree, take, traced
from jaxinv.model.demand._cycle import Cycle
from jaxinv.model.demand._dependent import Dependent, Process, Recorded
from jaxinv.model.demand._law import Law
from jaxinv.model.demand._markov import Markov, MarkovSource, next_regime
from jaxinv.model.demand._one_of import OneOf
from jaxinv.model.demand._sampler import Sampler, as_share, demand_for_bits, make_sampler
from jaxinv.model.system._luck import word_of

_DEMAND, _REGIME = 1, 4  # what a key's word is for


class Stepwise(Protocol):
    """A pytree. Its carry is what it must remember within an episode."""

    def first(self, key: Array, periods: int) -> PyTree:
        """The carry at the start of an episode of so many periods."""

    def next(self, carry: PyTree, key: Array, period: Array) -> tuple[PyTree, Array]:
        """The next carry, and the demand of that period."""


@pytree()
class FromTable:
    """A known law with independent periods, by the runners' alias table."""

    sampler: Sampler

    def first(self, key: Array, periods: int) -> None:
        return None

    def next(self, carry: None, key: Array, period: Array) -> tuple[None, Array]:
        return None, demand_for_bits(self.sampler, word_of(key, _DEMAND), period)


@pytree()
class FromRegimes:
    """Markov demand, by the same table. Its carry is the regime."""

    source: MarkovSource

    def first(self, key: Array, periods: int) -> Array:
        return jnp.zeros((), np.int32)

    def next(self, carry: Array, key: Array, period: Array) -> tuple[Values, Array]:
        demand = demand_for_bits(self.source.sampler, word_of(key, _DEMAND), carry)
        return regime_after(self.source.transitions, carry, key), demand


def regime_after(transitions: Values, regime: Values, key: Array) -> Values:
    return next_regime(transitions, regime, as_share(word_of(key, _REGIME)))


@pytree()
class FromLaw:
    """Draws any law, traced or not, with the law's own sampler."""

    law: Law

    def first(self, key: Array, periods: int) -> PyTree:
        """A process's own carry, or the whole path of other demand whose periods are dependent."""
        law = self.law
        if isinstance(law, OneOf):
            return [FromLaw(each).first(key, periods) for each in law.laws]
        if isinstance(law, Markov):
            return jnp.zeros((), np.int32)
        if isinstance(law, Process):
            return law._first(key)
        if isinstance(law, Recorded):
            return jax.random.randint(key, (), 0, len(law.values))
        return law.sample(key, (periods,)) if isinstance(law, Dependent) else None

    def next(self, carry: PyTree, key: Array, period: Array) -> tuple[PyTree, Array]:
        law = self.law
        if isinstance(law, OneOf):
            pairs = zip(law.laws, carry, strict=True)
            each = [FromLaw(one).next(own, key, period) for one, own in pairs]
            return [own for own, _ in each], law.chosen([demand for _, demand in each])
        if isinstance(law, Markov):
            demand = jnp.stack([one.sample(key) for one in law.laws])[carry]
            return regime_after(law.transitions, carry, key), demand
        if isinstance(law, Process):
            carry, demand = law._path(carry, key, jnp.zeros(1, int), 1)
            return carry, demand[0]
        if isinstance(law, Recorded):
            return carry, jnp.asarray(law.values)[carry, period]
        if isinstance(law, Dependent):
            return carry, carry[period]
        if isinstance(law, Cycle):
            return None, jnp.stack([one.sample(key) for one in law.laws])[period % len(law.laws)]
        return None, law.sample(key)


def regime_of(demand: Stepwise, carry: PyTree) -> Array | None:
    """The regime of the coming period, or None unless the demand is Markov."""
    law = demand.law if isinstance(demand, FromLaw) else None
    if isinstance(law, OneOf):
        pairs = zip(law.laws, carry, strict=True)
        return law.regimes_from([regime_of(FromLaw(one), own) for one, own in pairs])
    return carry if isinstance(law, Markov) or isinstance(demand, FromRegimes) else None


def most_periods(law: Law) -> float:
    """The length of recorded paths. Any other demand goes on for ever."""
    if isinstance(law, OneOf):
        return min(map(most_periods, law.laws))
    return np.shape(law.values)[-1] if isinstance(law, Recorded) else math.inf


def stepwise(law: Law, stacked: int | None = None) -> Stepwise:
    """The way to draw `law` a period at a time: by an alias table where that is possible.

    Args:
        stacked: The number of laws along the first axis of its leaves, if it is a stack's.
    """
    if traced(law):
        return FromLaw(law)
    if isinstance(law, Markov) and stacked is None:
        return FromRegimes(law.source())
    laws = [law] if stacked is None else [take(law, at) for at in range(stacked)]
    laws = jax.tree.map(_chosen, laws, is_leaf=lambda node: isinstance(node, OneOf))
    if any(isinstance(each, Dependent) for each in laws):
        return FromLaw(law)
    samplers = list(map(make_sampler, laws))
    if stacked is None:
        return FromTable(samplers[0])
    if len({each.alias.shape for each in samplers}) > 1:
        return FromLaw(law)
    return FromTable(jax.tree.map(lambda *tables: np.stack(tables), *samplers))


def _chosen(node: PyTree) -> PyTree:
    return node.laws[int(node.which)] if isinstance(node, OneOf) else node
