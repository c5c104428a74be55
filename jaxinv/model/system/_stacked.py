"""`stack`: unlike problems as one pytree, for a user's own `jit`, `vmap` and `grad`."""

from collections.abc import Iterable
from dataclasses import replace

import jax
import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.model.demand._one_of import stackable
from jaxinv.model.system._padding import common_shape, padded_fields
from jaxinv.model.system._problem import Problem, listed_problems
from jaxinv.model.system._system import rules_used


def _stacked(*leaves: Numeric) -> Values:
    return engine_of(*leaves).xp.array(leaves)


def at_each_lead_time(problem: Problem) -> list[Problem]:
    """A problem from a stack, with each of the stack's lead times in turn as a plain number."""
    assert problem._shape is not None
    shape = problem._shape._replace(leaves=problem._shape.leaves - {"lead_time"})
    return [
        replace(problem, lead_time=periods, _shape=shape._replace(longest=periods))
        for periods in shape.lead_times
    ]


def stack(problems: Iterable[Problem]) -> Problem:
    """One `Problem` whose leaves have a first axis, along which `jax.vmap` finds each of these.

    They may differ in anything: law, lead time, rules and supply. A field on which they differ is
    an array of floats, with 0 where one lacks a rule; one that they share stays as it was. Under
    `vmap` each gives what it would alone, to rounding and with the same random numbers. A state's
    `pipeline` and `ages` are then as long as the longest, with zeros at the end.

    Gradients reach the costs and the laws' parameters, and are 0 for lead times and supply.

    >>> import jaxinv as ji
    >>> both = stack([ji.Problem(ji.demand.poisson(5), 1), ji.Problem(ji.demand.gamma(5, 2), 2)])
    >>> sales = jax.vmap(lambda one: ji.rollout(one, ji.policies.BaseStock(8), [3, 5, 6]).sales)
    >>> sales(both).tolist()
    [[0.0, 5.0, 3.0], [0.0, 0.0, 6.0]]
    """
    each = listed_problems(problems)
    if not each:
        raise InputError("there are no problems to stack")
    for at, one in enumerate(each):
        sizes = (size for name, size in rules_used(one).items() if name != "lead_time_pmf")
        if one._shape is not None or any(map(np.ndim, (one.holding, one.penalty, *sizes))):
            raise InputError(f"problem {at} holds arrays of its own: stack only single problems")
    shape = common_shape(each)
    laws = stackable([one.demand for one in each])
    alike = (Problem(law, **padded_fields(one, shape)) for law, one in zip(laws, each, strict=True))
    stacked: Problem = jax.tree.map(_stacked, *alike)
    return stacked
