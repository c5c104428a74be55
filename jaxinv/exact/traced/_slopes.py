"""The cost of a real level from those of whole ones, and its slopes by implicit differentiation.

The gain g and bias v solve g + v = c + Pv. Multiplying its differential by the stationary law π
removes the unknown dv, and leaves dg = π · (dc + dP v).
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from jaxinv.base._inputs import InputError
from jaxinv.base.arrays._engines import Numeric
from jaxinv.exact.iterate._placement import on_accelerator
from jaxinv.exact.iterate._remedies import Step
from jaxinv.exact.traced._plain import PlainLevels, PlainPeriod
from jaxinv.exact.traced._rules import RowExpectation, RuledPeriod
from jaxinv.exact.traced._solving import (
    Levels,
    Precision,
    completed,
    from_empty,
    gain_and_bias,
    stationary_law,
)
from jaxinv.model.system._system import uses

Period: TypeAlias = PlainPeriod | RuledPeriod


class _Term(NamedTuple):
    """The cost of a real level is a weighted sum of gains. Each has shape (terms,), or is one term.

    Attributes:
        level: A whole one.
        weight, slope: The gain's share in the cost, and in the cost's slope in the level.
        fees_alone: Whether the gain is that of the fixed cost alone.
    """

    level: Array
    weight: Array
    slope: Array
    fees_alone: Array


def _terms(levels: Levels, level: Array) -> _Term:
    """A fraction of a unit moves as one piece, so between whole levels the cost is linear.

    But the least fraction is enough to set off a whole pack, or a fixed cost.
    """
    fraction = level % 1
    is_between = fraction > 0
    has_fees = False
    if not isinstance(levels, PlainLevels):
        has_fees = uses(levels.system, "fixed_cost")
        if levels.system.pack is not None:
            is_packed = levels.system.pack > 0
            fraction = jnp.where(is_packed, is_between, fraction)
            is_between &= ~jnp.asarray(is_packed)
    weights = [1 - fraction, fraction]
    slopes: list[Numeric] = [-1.0, 1.0]
    if has_fees:  # those of the level above, in place of those on the line
        weights += [is_between * (fraction - 1), is_between * (1 - fraction)]
        slopes += [is_between * 1.0, is_between * -1.0]
    places = jnp.arange(len(weights))
    whole = jnp.floor(level).astype(int) + places % 2
    return _Term(whole, jnp.array(weights), jnp.array(slopes), places > 1)


def _step(levels: Any, period: Any, term: _Term) -> Step:
    own = period if isinstance(levels, PlainLevels) else period.fees_alone(term.fees_alone)
    return cast(Step, levels.step(own, term.level))


def _solved(
    levels: Levels, step: Step, wanted: Array, law_wanted: Array | None
) -> tuple[Array, Array, Array | None]:
    """The gain or NaN, the bias, and the stationary law unless `law_wanted` is None."""
    if isinstance(levels, PlainLevels):
        law = None if law_wanted is None else stationary_law(levels, step, law_wanted)
        return *gain_and_bias(levels, step, wanted), law
    expect = cast(RowExpectation, step.expect)
    own, reached = from_empty(step)
    wanted &= (expect.is_listed | ~reached).all()
    gain, bias = gain_and_bias(levels, own, wanted)
    if law_wanted is not None:
        bias = completed(step, reached, gain, bias)
    if not levels.system.backorders:
        return gain, bias, None if law_wanted is None else stationary_law(levels, own, law_wanted)
    law = stationary_law(levels, own, wanted)
    is_held = (law * expect.cut[expect.row]).sum() <= Precision.of(law).cut
    return jnp.where(is_held, gain, jnp.nan), bias, law


def _one_by_one(function: Callable[..., Any]) -> Callable[..., Any]:
    """On a CPU, `vmap` takes instances in turn: each stays in the cache, and waits for no other."""
    return function if on_accelerator() else jax.custom_batching.sequential_vmap(function)


def _weighted(weights: Float[Array, " terms"], gains: Float[Array, " terms"]) -> Float[Array, ""]:
    return jnp.where(weights != 0, weights * gains, 0).sum()


@jax.custom_jvp
def long_run_cost(levels: Levels, period: Period, level: Array) -> Array:
    """The long-run cost of one real level. Its first derivatives reach `period` and `level`."""

    def solve(levels: Levels, period: Period, level: Array) -> Array:
        def gain(term: _Term) -> Array:
            return _solved(levels, _step(levels, period, term), term.weight != 0, None)[0]

        terms = _terms(levels, level)
        return _weighted(terms.weight, lax.map(gain, terms))

    return jnp.asarray(_one_by_one(solve)(levels, period, level))


@jax.custom_jvp
def _cost_and_slopes(levels: Levels, period: Period, level: Array) -> Any:
    def solve(levels: Levels, period: Period, level: Array) -> tuple[Array, Period, Array]:
        def gain_and_slopes(term: _Term) -> tuple[Array, Period]:
            counts = term.weight != 0
            step = _step(levels, period, term)
            gain, bias, law = _solved(levels, step, counts | (term.slope != 0), counts)
            law = jnp.where(counts, term.weight * cast(Array, law) + 0 * gain, 0)
            bias = jnp.where(counts, bias - bias[law.argmax()], 0)  # less to round
            pull = jax.vjp(lambda period: _step(levels, period, term)(bias), period)[1]
            return gain, pull(law)[0]

        terms = _terms(levels, level)
        gains, slopes = lax.map(gain_and_slopes, terms)
        by_period = jax.tree.map(lambda slope: slope.sum(0), slopes)
        return _weighted(terms.weight, gains), by_period, _weighted(terms.slope, gains)

    return _one_by_one(solve)(levels, period, level)


@long_run_cost.defjvp
def _differential(primals: Any, tangents: Any) -> tuple[Array, Array]:
    cost, *slopes = _cost_and_slopes(*primals)
    pairs = zip(jax.tree.leaves(slopes), jax.tree.leaves(tangents[1:]), strict=True)
    return cost, jnp.stack([(slope * change).sum() for slope, change in pairs]).sum()


@_cost_and_slopes.defjvp
def _refuse(*_: Any) -> Any:
    raise InputError("exact_cost has first derivatives only")
