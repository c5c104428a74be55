"""The compiled part of a simulation: one tile of a problem's policies and seeds, for one call."""

import functools
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import take
from jaxinv.model.demand._dependent import Source
from jaxinv.model.demand._markov import regimes_of
from jaxinv.model.policies._simple import Policy
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._system import System
from jaxinv.simulate._chunks import Clock
from jaxinv.simulate._stack import Stack, StackState

NEVER = 2**31 - 1  # the delay of a tile that is only padding


class Means(NamedTuple):
    """Amounts a period, of shape (policies, seeds), and perhaps their slopes in the level."""

    amounts: Amounts
    slopes: Amounts | None


class Tile(NamedTuple):
    """A problem, with a block of its seeds and a block of the stack, if there is one.

    Attributes:
        delay: Unlike problems have unlike warm-ups. Each starts so many periods late on the
            batch's clock, so that all of them end together.
    """

    system: System
    source: Source
    policies: Policy | None
    paths: Values
    delay: Values | None


TileState: TypeAlias = tuple[list[StackState], object]
"""The stack's state, followed by its slope if one is wanted; and the source's carry."""


def count_policies(policies: Policy | None) -> int:
    return 1 if policies is None else len(jax.tree.leaves(policies)[0])


def _own_clock(clock: Clock, delay: Values) -> Clock:
    waiting = jnp.clip(delay - clock.first, 0, clock.periods)
    return clock._replace(
        stream=clock.stream.later(waiting).earlier(delay),
        first=jnp.maximum(clock.first - delay, 0),
        periods=jnp.where(delay == NEVER, 0, clock.periods - waiting),
    )


def run_tile(
    shared: tuple[Policy | None, Clock], work: tuple[Tile, TileState], *, slope: bool, block: int
) -> tuple[TileState, tuple[Means, None]]:
    """The state after the clock's periods, and their totals. Demand is drawn by the `block`."""
    single, clock = shared
    tile, (states, first_carry) = work
    clock = clock if tile.delay is None else _own_clock(clock, tile.delay)
    source = tile.source
    shape = count_policies(tile.policies), len(tile.paths)
    lanes = jnp.zeros(shape, jax.tree.leaves(states)[0].dtype)

    def run_call(policy: Policy, state: StackState) -> tuple[tuple[StackState, Amounts], object]:
        stack = Stack(tile.system, policy, source.centre)

        def run_block(
            index: Array, last: tuple[StackState, Amounts, object]
        ) -> tuple[StackState, Amounts, object]:
            state, totals, carry = last
            count = jnp.minimum(block, clock.periods - index * block)
            place = clock.stream.later(index * block), tile.paths, block
            regimes = regimes_of(source, carry, *place)
            carry, demand = source.next(carry, *place, count)
            demand, regimes = take((demand, regimes), (slice(None), None))
            state, more = stack.run(state, demand, count, regimes)
            return state, totals.map(jnp.add, more), carry

        state = jax.tree.map(
            functools.partial(jnp.where, clock.first == 0),
            stack.empty(lanes, clock.stream.seed, tile.paths),
            state,
        )
        start = state, Amounts.nothing(tile.system, jnp.zeros(lanes.shape)), first_carry
        state, totals, carry = lax.fori_loop(0, -(-clock.periods // block), run_block, start)
        return (state, totals), carry

    policy = single if tile.policies is None else take(tile.policies, (slice(None), None))
    assert policy is not None
    if not slope:
        (state, totals), carry = run_call(policy, states[0])
        return ([state], carry), (Means(totals, None), None)
    rising = jax.tree.map(jnp.ones_like, policy)
    values, slopes, carry = jax.jvp(
        run_call, (policy, states[0]), (rising, states[1]), has_aux=True
    )
    return ([values[0], slopes[0]], carry), (Means(values[1], slopes[1]), None)
