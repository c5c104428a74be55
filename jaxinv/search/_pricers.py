"""`Pricer`: the cost of a stack of policies, exactly or by simulation. Every search takes one."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import jax
import numpy as np

from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.model.policies._simple import Policy
from jaxinv.model.system._problem import Problem
from jaxinv.simulate._estimate import Simulation, simulate

_STACK = 32  # policies in a call: stacks of one size share one compiled program


class Pricer(Protocol):
    """Gives the costs of many candidate policies at once."""

    def __call__(self, points: Values, stage: Numeric = 0) -> Values:
        """From policies of shape (candidates, parameters, *searches) to their costs.

        All candidates meet the same demand. `stage` counts a search's ever finer grids, so that a
        pricer may spend less on the first.
        """


def numbers_of(policy: Policy) -> Floats:
    return np.array(jax.tree.leaves(policy), float)


def with_numbers(form: Policy, numbers: Iterable[Numeric]) -> Policy:
    """A policy like `form`, with these parameters."""
    policy: Policy = jax.tree.unflatten(jax.tree.structure(form), numbers)
    return policy


@dataclass(frozen=True)
class SimulatedPricer:
    """Prices policies of the same form as `form` by simulation, for one search."""

    problem: Problem
    form: Policy
    seed: int
    seeds: int
    periods: int
    stack: int = _STACK

    def __call__(self, points: Values, stage: Numeric = 0) -> Floats:
        rows = np.reshape(points, points.shape[:2])
        costs = []
        for first in range(0, len(rows), self.stack):
            block = rows[np.minimum(first + np.arange(self.stack), len(rows) - 1)]
            policies = with_numbers(self.form, block.T)
            means = simulate(
                Simulation(self.problem, policies, self.seeds, self.periods), self.seed
            )
            costs.append(np.mean(means.amounts.cost(self.problem), 1))
        return np.concatenate(costs)[: len(rows)].reshape(len(rows), *points.shape[2:])


class ExactPricer:
    """Prices policies of the same form as `form` by `cost`, which sees each only once."""

    def __init__(self, form: Policy, cost: Callable[[Policy], float]) -> None:
        self._cost = functools.cache(lambda *numbers: cost(with_numbers(form, numbers)))

    def __call__(self, points: Values, stage: Numeric = 0) -> Floats:
        costs = [self._cost(*row) for row in np.reshape(points, points.shape[:2]).tolist()]
        return np.reshape(costs, (len(points), *points.shape[2:]))
