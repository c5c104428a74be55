"""`exact_cost`: the exact λˣ as a pure function."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxinv.base._inputs import InputError, number, whole
from jaxinv.base.arrays._engines import Numeric
from jaxinv.base.arrays._pytree import traced
from jaxinv.exact.spaces._lattice import MAX_STATES, check_size
from jaxinv.exact.traced._plain import PlainLevels
from jaxinv.exact.traced._rules import RuledLevels
from jaxinv.exact.traced._slopes import long_run_cost
from jaxinv.exact.traced._solving import Levels
from jaxinv.model.demand._dependent import need_independent
from jaxinv.model.demand._law import NOT_WHOLE
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._stacked import at_each_lead_time
from jaxinv.model.system._system import STRUCTURE, is_plain, need_shared, varies


def _needs_whole_level(problem: Problem) -> Any:
    """Whether a fraction of a unit changes what whole units do, so that it needs its own states."""
    holds_up = problem.lead_time_pmf is not None and problem.overtaking == "none"
    has_least = problem.min_order is not None and problem.min_order > 0
    return (problem.pack is None or problem.pack == 0) & (holds_up | has_least)


@functools.partial(jax.jit, static_argnums=3)
def _exact_cost(levels: Levels, problem: Problem, level: Array, max_level: int) -> Array:
    period = levels.period(problem)
    is_valid = (level >= 0) & (level <= max_level)
    is_valid &= ~((level % 1 > 0) & _needs_whole_level(problem))
    level, mask = jnp.where(is_valid, level, 0), jnp.where(is_valid, 1, jnp.nan)
    if isinstance(levels, PlainLevels) and problem.lead_time == 0:  # there is one state
        below = jnp.floor(level).astype(int)
        return mask * ((1 - level % 1) * period.cost[below] + level % 1 * period.cost[below + 1])
    return mask * long_run_cost(lax.stop_gradient(levels), period, level)


def _check_level(problem: Problem, level: Numeric, max_level: int) -> None:
    if np.ndim(level):
        raise InputError("level must be one number: use jax.vmap for many")
    if traced(level):
        return
    if (given := number("level", level)) > max_level:
        raise InputError(f"level {given:g} is above max_level, {max_level}")
    if given % 1 and not traced(problem.pack, problem.min_order) and _needs_whole_level(problem):
        raise InputError(
            "with a min_order, or with orders that wait for earlier ones, exact_cost needs a whole "
            f"level, not {given:g}. Round it, or use evaluate"
        )


def exact_cost(problem: Problem, level: Numeric, *, max_level: int) -> Float[Array, ""]:
    """The exact long-run cost λˣ of a base-stock level, for demand in whole numbers.

    It takes any rules, and works under `jit`, and under `vmap` over levels, costs, laws and the
    sizes of orders. In a `stack`, the lead times may differ too. Gradients reach the level, the
    costs, and the law's parameters or probabilities. At a whole level, the slope in the level is
    the step to the next one.
    It is right to 1e-8 of the cost if JAX is set to float64, and to about 1e-4 otherwise.

    Args:
        level: With a `min_order`, or random lead times with no overtaking, it must be whole
            unless there are packs.
        max_level: The highest level that will be asked for, which cannot be traced. Time and
            memory grow as this to the power of the lead time and the shelf life. It also bounds
            a traced `pack` or `min_order`, and sets the room for backorders under a traced law.

    Returns:
        Shape (). NaN where something traced is out of range, more demand waits than there is room
        for, or the iteration has not converged.

    >>> import jaxinv as ji
    >>> problem = ji.Problem(ji.demand.poisson(5), lead_time=2)
    >>> round(float(exact_cost(problem, 19, max_level=25)), 3)
    6.316
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a jaxinv.Problem, not {problem!r}")
    need_shared(problem, "exact_cost", *(name for name in STRUCTURE if name != "lead_time"))
    if varies(problem, "lead_time"):  # each has states of its own
        each = at_each_lead_time(problem)
        is_own = [jnp.equal(problem.lead_time, one.lead_time) for one in each]
        return jnp.select(
            is_own, [exact_cost(one, level, max_level=max_level) for one in each], np.nan
        )
    need_independent(problem.demand, "exact_cost")
    if traced(max_level):
        raise InputError("max_level sets the shapes of arrays, so it must be static under jit")
    max_level = whole("max_level", max_level, most=MAX_STATES)
    if not traced(problem.demand) and (problem.demand._unit() or 0.5) % 1:
        raise InputError(NOT_WHOLE)
    top = max_level + 1  # one more, for the slope from the right
    if is_plain(problem):
        check_size(math.comb(top + problem.lead_time, problem.lead_time))
        levels: Levels = PlainLevels(problem.lead_time, top)
    else:
        levels = RuledLevels.of(problem, top)
    _check_level(problem, level, max_level)
    return jnp.asarray(_exact_cost(levels, problem, jnp.asarray(level, float), max_level))
