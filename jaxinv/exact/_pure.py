"""`exact_cost`: the exact λˣ as a pure function, with gradients by implicit differentiation.

The gain g and bias v solve g + v = c + Pv. Multiplying its differential by the stationary law π
removes the unknown dv, and leaves dg = π · (dc + dP v).
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import DTypeLike

from jaxinv.base._compat import varying_as
from jaxinv.base._engines import Numeric, Values
from jaxinv.base._inputs import InputError, number, whole
from jaxinv.base._pytree import traced
from jaxinv.exact.iterate._iteration import (
    ROUND,
    ROUNDS,
    Certificate,
    Sweep,
    Target,
    certify,
    settle,
)
from jaxinv.exact.iterate._placement import on_accelerator
from jaxinv.exact.iterate._remedies import Push, Step
from jaxinv.exact.iterate._runs import Runs, rest_between_jumps
from jaxinv.exact.spaces._base_stock import Expectation, Layout, SlidingSums
from jaxinv.exact.spaces._lattice import MAX_STATES, Odds, check_size
from jaxinv.model.demand._dependent import need_independent
from jaxinv.model.demand._law import NOT_WHOLE
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import need_plain

_JUMPS = 100  # a chain that has not settled after so many gives NaN


class _Period(NamedTuple):
    """For each stock on hand up to the top level: all that gradients flow through."""

    cost: Array
    equal: Array
    above: Array


class _Levels(NamedTuple):
    """The whole levels up to `top`, all on the states of the highest."""

    lead_time: int
    top: int

    def step(self, period: _Period, level: Array) -> Step:
        """States that `level` lacks lead to its full shelf, and are never returned to."""
        layout = _layout(*self, period.cost.dtype)
        lower_by = self.top - level
        stock = layout.stock - lower_by
        cost, equal, above = (jnp.take(part, stock, mode="clip") for part in period)
        moves = jnp.where(stock < 0, 0, equal), jnp.where(stock < 0, 1, above)
        sums = SlidingSums.of(layout.slices)
        return Step(cost, Expectation(*moves, layout.rotated(lower_by), sums))

    def converge(
        self, sweep: Sweep, start: Array, target: Target, jump: Callable[..., Values], wanted: Array
    ) -> Certificate:
        """Settles, with a `jump` over runs of sell-outs where that is slow."""
        rest = rest_between_jumps(self.lead_time) // ROUND + 2

        def improve(values: Values, residual: Values, attempt: Numeric) -> tuple[Values, Values]:
            values = lax.cond(attempt > 0, jump, lambda same, _: same, values, residual)
            rounds = jnp.where(attempt > 0, rest, ROUNDS)
            return settle(sweep, values, target, rounds, anchor=isinstance(sweep, Step))

        return certify(improve, varying_as(start, sweep, wanted), target, wanted * (1 + _JUMPS))


@functools.lru_cache(4)
def _layout(lead_time: int, top: int, precision: DTypeLike) -> Layout:
    """JAX remembers the type that it gave an array, so each precision needs arrays of its own."""
    return Layout(lead_time, top)


def _sell_outs(step: Any) -> Runs:
    return Runs(step.expect.equal + step.expect.above, step.expect.rotated)


def _solved(levels: _Levels, step: Step, wanted: Array) -> tuple[Numeric, Values]:
    """The gain, or NaN if it was not found; and the bias."""
    target = Target.of(None, step.cost.max() * (levels.lead_time + 1), step.cost.dtype)
    jump = functools.partial(_sell_outs(step).jump, target=target)
    found = levels.converge(step, jnp.zeros_like(step.cost), target, jump, wanted)
    return found.gain, found.values


def _stationary(levels: _Levels, step: Step, wanted: Array) -> Array:
    full = jnp.zeros_like(step.cost).at[-1].set(1)
    target = Target(max(1e-11 / len(full), float(np.finfo(full.dtype).eps)), 0.0)
    found = levels.converge(Push(step.expect), full, target, _sell_outs(step).carried, wanted)
    return jnp.where(found.closed, (found.values + found.residual) / found.values.sum(), jnp.nan)


def _one_by_one(function: Callable[..., Any]) -> Callable[..., Any]:
    """On a CPU, `vmap` takes instances in turn: each stays in the cache, and waits for no other."""
    return function if on_accelerator() else jax.custom_batching.sequential_vmap(function)


def _around(level: Array) -> tuple[Array, Array]:
    """The whole levels on either side, and their weights: between them the cost is linear."""
    return jnp.floor(level).astype(int) + jnp.arange(2), jnp.array([1 - level % 1, level % 1])


def _weighted(weights: Array, costs: Array) -> Array:
    return jnp.where(weights > 0, weights * costs, 0).sum()


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _cost(levels: _Levels, period: _Period, level: Array) -> Array:
    def solve(period: _Period, level: Array) -> Array:
        def gain(side: tuple[Array, Array]) -> Numeric:
            return _solved(levels, levels.step(period, side[0]), wanted=side[1] > 0)[0]

        sides = _around(level)
        return _weighted(sides[1], lax.map(gain, sides))

    return jnp.asarray(_one_by_one(solve)(period, level))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _cost_and_slopes(levels: _Levels, period: _Period, level: Array) -> Any:
    def solve(period: _Period, level: Array) -> tuple[Array, _Period, Array]:
        def gain_and_slopes(side: tuple[Array, Array]) -> tuple[Numeric, _Period]:
            steps, weight = side
            step = levels.step(period, side[0])
            gain, bias = _solved(levels, step, wanted=jnp.asarray(True))
            law = jnp.where(weight > 0, _stationary(levels, step, weight > 0) + 0 * gain, 0)
            pull = jax.vjp(lambda period: levels.step(period, steps)(bias), period)[1]
            return gain, pull(weight * law)[0]

        sides = _around(level)
        gains, slopes = lax.map(gain_and_slopes, sides)
        by_period = _Period(*(slope.sum(0) for slope in slopes))
        return _weighted(sides[1], gains), by_period, gains[1] - gains[0]

    return _one_by_one(solve)(period, level)


@_cost.defjvp
def _differential(levels: _Levels, primals: Any, tangents: Any) -> tuple[Array, Array]:
    cost, *slopes = _cost_and_slopes(levels, *primals)
    pairs = zip(jax.tree.leaves(slopes), jax.tree.leaves(tangents), strict=True)
    return cost, jnp.stack([(slope * change).sum() for slope, change in pairs]).sum()


@_cost_and_slopes.defjvp
def _refuse(*_: Any) -> Any:
    raise InputError("exact_cost has first derivatives only")


@functools.partial(jax.jit, static_argnums=2)
def _exact_cost(problem: Problem, level: Array, max_level: int) -> Array:
    levels = _Levels(problem.lead_time, max_level + 1)  # one more, for the slope from the right
    below, mean = problem.demand._counted(levels.top)
    odds = Odds.of(1 - jnp.asarray(below), mean)
    cost = problem.holding * odds.leftover + problem.penalty * odds.lost
    period = _Period(*jnp.stack([cost, odds.equal, odds.above]).astype(float))
    is_valid = (level >= 0) & (level <= max_level)
    level, mask = jnp.where(is_valid, level, 0), jnp.where(is_valid, 1, jnp.nan)
    if problem.lead_time == 0:
        steps, weights = _around(level)
        return mask * (weights * period.cost[steps]).sum()
    return mask * _cost(levels, period, level)


def exact_cost(problem: Problem, level: Numeric, *, max_level: int) -> Array:
    """The exact long-run cost λˣ of a base-stock level, for demand in whole numbers.

    It works under `jit`, and under `vmap` over levels, costs and laws. Gradients reach the level
    (from the right, at a whole number), the two costs, and the law's parameters or probabilities.
    It is right to 1e-8 of the cost if JAX is set to float64, and to about 1e-4 otherwise.

    Args:
        max_level: The highest level that will be asked for, which cannot be traced. Time and
            memory grow as this to the power of the lead time.

    Returns:
        NaN where the iteration has not converged, or a traced level is out of range.

    >>> import jaxinv as ji
    >>> problem = ji.Problem(ji.demand.poisson(5), lead_time=2)
    >>> round(float(exact_cost(problem, 19, max_level=25)), 3)
    6.316
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a jaxinv.Problem, not {problem!r}")
    need_plain(problem, "exact_cost")
    need_independent(problem.demand, "exact_cost")
    if traced(max_level):
        raise InputError("max_level sets the shapes of arrays, so it must be static under jit")
    max_level = whole("max_level", max_level, most=MAX_STATES)
    check_size(math.comb(max_level + 1 + problem.lead_time, problem.lead_time))
    if np.ndim(level):
        raise InputError("level must be one number: use jax.vmap for many")
    if not traced(level) and number("level", level) > max_level:
        raise InputError(f"level {float(level):g} is above max_level, {max_level}")
    if not traced(problem.demand) and (problem.demand._unit() or 0.5) % 1:
        raise InputError(NOT_WHOLE)
    return jnp.asarray(_exact_cost(problem, jnp.asarray(level, float), max_level))
