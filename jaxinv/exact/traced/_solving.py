"""The certified iteration inside a JAX program: a chain's gain and bias, and its stationary law."""

import functools
from dataclasses import replace
from typing import NamedTuple, TypeAlias, cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxinv.base.arrays._compat import varying_as
from jaxinv.base.arrays._engines import DEVICE, Numeric, Values
from jaxinv.exact.iterate._iteration import (
    RELATIVE_TOLERANCE,
    ROUND,
    ROUNDS,
    Certificate,
    Target,
    certify,
    settle,
)
from jaxinv.exact.iterate._krylov import MOST_MIXED, mixed_law, mixed_values
from jaxinv.exact.iterate._remedies import Correction, Push, Step
from jaxinv.exact.iterate._runs import rest_between_jumps
from jaxinv.exact.traced._plain import PlainLevels
from jaxinv.exact.traced._rules import RowExpectation, RuledLevels

Levels: TypeAlias = PlainLevels | RuledLevels
_ATTEMPTS = 100  # a chain that has not settled after so many gives NaN
_COMPLETING = 200  # sweeps, at most, for the bias of states that are never reached


class Precision(NamedTuple):
    """What is asked of a float type.

    Attributes:
        gain: The width of its bracket, as a share of it.
        law: The change of a stationary law in a sweep, as a share of its largest entry.
        last_gain, last_law: What will do for those when the attempts are used up.
        cut: The share of periods in which backorders may be cut off.
    """

    gain: float
    law: float
    last_gain: float
    last_law: float
    cut: float

    @classmethod
    def of(cls, like: Values) -> "Precision":
        if like.dtype == np.float32:
            return cls(gain=2e-5, law=4e-6, last_gain=2e-4, last_law=1e-4, cut=1e-6)
        return cls(RELATIVE_TOLERANCE, law=1e-10, last_gain=2e-8, last_law=1e-8, cut=1e-8)


def _remedied(
    levels: Levels, jump: Correction, mix: Correction, attempt: Numeric, *current: Values
) -> tuple[Values, Array]:
    """Where an attempt starts from, and its rounds. Remedies follow plain sweeps, in turn."""
    # A mix is slow to compile. In the paper's model, jumps alone reach what float32 can show.
    mixes = isinstance(levels, RuledLevels) or current[0].dtype == np.float64
    remedies = [jump, mix] if mixes and len(current[0]) <= MOST_MIXED else [jump]
    turn = jnp.where(attempt > 1, 1 + jnp.asarray(attempt) % len(remedies), 0)
    start = lax.switch(turn, [lambda same, _: same, *remedies], *current)
    return start, jnp.where(attempt > 0, rest_between_jumps(levels.lead_time) // ROUND + 2, ROUNDS)


def gain_and_bias(levels: Levels, step: Step, wanted: Array) -> tuple[Array, Array]:
    """The gain, or NaN if it was not found or not `wanted`; and the bias, but for a constant.

    A residual c + Pv − v is no finer than the rounding of v, which can be far larger than the gain.
    But taken as a cost, it has the same gain as c. So each attempt starts afresh from the last
    one's residual, and its values are only as large as what is left to correct.
    """
    cost = jnp.asarray(step.cost)
    origin = cost.argmin()  # rounding is least near it, and so in the states that are met most
    runs = levels.runs(step.expect)
    rounding = 4 * float(np.finfo(cost.dtype).eps) * (levels.lead_time + 1)
    target = Target(max(1e-13, rounding / 1000) * abs(cost).max(), Precision.of(cost).gain)
    mix = functools.partial(mixed_values, step.expect, runs)

    def improve(values: Values, residual: Values, attempt: Numeric) -> tuple[Values, Values]:
        guess = jnp.where(attempt > 0, residual[origin], 0)
        left = jnp.where(attempt > 0, residual - guess, cost)
        width = jnp.maximum(target.width(guess), rounding * abs(left).max())
        near = Target(0.9 * width, target.relative)
        jump = functools.partial(runs.jump, target=near)
        start, rounds = _remedied(levels, jump, mix, attempt, 0 * values, left)
        change, still_left = settle(Step(left, step.expect), start, near, rounds, origin=origin)
        return values + change, still_left + guess

    start = varying_as(jnp.zeros_like(cost), step, wanted)
    wanted &= jnp.isfinite(cost).all()
    found = certify(improve, start, target, wanted * _ATTEMPTS)
    found = _at_last(found, wanted, target._replace(relative=Precision.of(cost).last_gain))
    return cast(Array, found.gain), cast(Array, found.values)


def stationary_law(levels: Levels, step: Step, wanted: Array) -> Float[Array, " states"]:
    """The long-run share of each state. NaN if it was not found, or is not `wanted`."""
    push = Push(step.expect)
    runs = levels.runs(step.expect)
    mix = functools.partial(mixed_law, push, runs)
    target = Target(Precision.of(step.cost).law, 0.0)

    def improve(law: Values, change: Values, attempt: Numeric) -> tuple[Values, Values]:
        """The change is kept as a share of the largest entry."""
        largest = law.max()
        start, rounds = _remedied(levels, runs.carried, mix, attempt, law, change * largest)
        near = Target(0.9 * target.absolute * largest, 0.0)
        law, change = settle(push, start, near, rounds, anchor=False)
        return law / law.sum(), change / law.max()

    start = varying_as(jnp.zeros_like(step.cost).at[levels.start].set(1), step, wanted)
    wanted &= jnp.isfinite(step.cost).all()
    found = certify(improve, start, target, wanted * _ATTEMPTS)
    found = _at_last(found, wanted, Target(Precision.of(step.cost).last_law, 0.0))
    return jnp.where(found.closed, found.values, jnp.nan)


def _at_last(found: Certificate, wanted: Array, target: Target) -> Certificate:
    return found._replace(closed=wanted & target.is_met(found.lower, found.upper))


def from_empty(step: Step) -> tuple[Step, Array]:
    """The chain of an empty system, and whether it reaches each state.

    The other states may have another gain, or mix slowly. So they are made copies of the empty one.
    """
    expect = cast(RowExpectation, step.expect)
    reached = expect.reached()
    cost, row = (jnp.where(reached, part, part[0]) for part in (step.cost, expect.row))
    return Step(cost, replace(expect, row=row)), reached


def completed(step: Step, reached: Array, gain: Array, bias: Array) -> Array:
    """`bias`, also for the states that are not reached.

    The slope in the probability of a demand that never occurs depends on where it would lead.
    """

    def sweep(carry: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
        last, _, count = carry
        values = jnp.where(reached, last, step(last) - gain)
        return values, abs(values - last).max(), count + 1

    def goes_on(carry: tuple[Array, Array, int]) -> Array:
        return (carry[1] > Precision.of(bias).gain * gain) & (carry[2] < _COMPLETING)

    return DEVICE.while_loop(goes_on, sweep, (bias, jnp.inf + 0 * gain, 0))[0]
