"""The one trainer: steps of an optax optimiser on a loss, inside a compiled loop."""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxinv.base._types import PyTree
from jaxinv.base.arrays._engines import Values

Parameters = TypeVar("Parameters")
Carry = TypeVar("Carry")


class Optimizer(Protocol):
    """What is used of an optax optimiser. Importing optax is slow, so that waits for training."""

    def init(self, parameters: PyTree, /) -> PyTree: ...

    def update(
        self, gradient: PyTree, moments: PyTree, parameters: PyTree, /, **extras: object
    ) -> PyTree: ...


class Training(NamedTuple, Generic[Parameters, Carry]):
    """Between two steps. `carry` is what the loss hands on, such as its place in the data."""

    parameters: Parameters
    moments: object
    carry: Carry


def train(
    loss: Callable[[Parameters, Carry], tuple[Values, Carry]],
    optimizer: Optimizer,
    start: Training[Parameters, Carry],
    steps: Values,
    project: Callable[[Parameters], Parameters] = lambda parameters: parameters,
) -> tuple[Training[Parameters, Carry], Array]:
    """Where `steps` steps lead, and their mean loss. `project` keeps the parameters feasible."""
    import optax

    optimizer = optax.with_extra_args_support(optimizer)

    def run_step(
        _: Array, both: tuple[Training[Parameters, Carry], Array]
    ) -> tuple[Training[Parameters, Carry], Array]:
        (parameters, moments, carry), total = both
        (value, after), gradient = jax.value_and_grad(loss, has_aux=True)(parameters, carry)
        # A line search asks for the loss at other points.
        extras = {"value": value, "grad": gradient, "value_fn": lambda at: loss(at, carry)[0]}
        change, moments = optimizer.update(gradient, moments, parameters, **extras)
        parameters = project(optax.apply_updates(parameters, change))
        return Training(parameters, moments, after), total + value

    end, total = lax.fori_loop(0, steps, run_step, (start, jnp.zeros(())))
    return end, total / steps
