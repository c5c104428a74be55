"""Corrections to a plain rule: a constant for each output, and small networks that start at 0."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._engines import DEVICE
from jaxinv.base._types import Numeric

MEMBERS = 4  # networks, trained apart and averaged
_WIDTH = 24
_PRIOR_PERIODS = 3.0  # a constant of 1 must gain as much as so many periods lose


class Corrections(NamedTuple):
    """`layers` have a first axis of members. `trust` scales the constants, and the networks."""

    constants: Numeric
    layers: tuple[tuple[Numeric, Numeric], ...]
    trust: Numeric

    @classmethod
    def start(cls, inputs: int, outputs: int, seed: int) -> "Corrections":
        random, sizes = np.random.default_rng(seed), [inputs, _WIDTH, _WIDTH, outputs]
        layers = tuple(
            (
                gain * random.normal(size=(MEMBERS, rows, columns)) / rows**0.5,
                np.zeros((MEMBERS, columns)),
            )
            for gain, rows, columns in zip((1, 1, 0), sizes[:-1], sizes[1:], strict=True)
        )
        found: Corrections = jax.tree.map(np.float32, cls(np.zeros(outputs), layers, np.zeros(2)))
        return found

    def trusting(self, constants: float, networks: float) -> "Corrections":
        return self._replace(trust=np.array([constants, networks], np.float32))

    def __call__(self, features: Array) -> Array:
        """From features along the last axis, to outputs along the first."""

        def member(layers: Any) -> Array:
            signal = features
            for weights, bias in layers[:-1]:
                signal = DEVICE.dot(signal, weights) + bias
                signal = jnp.maximum(signal, 0.1 * signal)
            return jnp.asarray(DEVICE.dot(signal, layers[-1][0]) + layers[-1][1])

        def networks() -> Array:
            return jnp.multiply(self.trust[1], jax.vmap(member)(self.layers).mean(0))

        shape = *features.shape[:-1], len(self.constants)
        outputs = lax.cond(self.trust[1] > 0, networks, lambda: jnp.zeros(shape))
        return jnp.moveaxis(3 * jnp.tanh((outputs + self.trust[0] * self.constants) / 3), -1, 0)


class Course(NamedTuple):
    """A stretch of training.

    Attributes:
        networks: Whether the networks learn. If not, the constants do.
        periods: The number of periods that the data holds, which weighs the prior.
    """

    networks: Numeric
    steps: Numeric
    rate: Numeric
    periods: Numeric
    seed: Numeric


def trained(
    loss: Callable[[Corrections, Array], Array], start: Corrections, course: Course
) -> Corrections:
    """AdamW on `loss(corrections, key)`. The members take turns, each with batches of its own."""
    import optax

    optimizer = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam(b2=0.99))
    trust = jnp.where(course.networks, start.trust.at[1].set(1), jnp.array([1.0, 0.0]))

    def train_member(constants: Array, work: tuple[Any, Array]) -> tuple[Array, Any]:
        layers, member = work
        steps = jnp.where(course.networks | (member == 0), course.steps, 0)

        def objective(weights: Any, key: Array) -> Array:
            alone = jax.tree.map(lambda part: part[None], weights[1])
            prior = _PRIOR_PERIODS * (weights[0] ** 2).sum() / course.periods
            return jnp.add(loss(Corrections(weights[0], alone, trust), key), prior)

        def run_step(step: Array, carry: Any) -> Any:
            weights, moments = carry
            key = jax.random.fold_in(jax.random.key(course.seed), step * MEMBERS + member)
            gradient = jax.tree.map(jnp.nan_to_num, jax.grad(objective)(weights, key))
            (shift, change), moments = optimizer.update(gradient, moments)
            rate = course.rate * jnp.minimum(
                (step + 1) / 10, (1 + jnp.cos(jnp.pi * step / steps)) / 2
            )
            layers = jax.tree.map(
                lambda w, by: w - course.networks * rate * (by + 0.1 * w), weights[1], change
            )
            return (weights[0] - ~course.networks * rate * shift, layers), moments

        first = constants, layers
        constants, layers = lax.fori_loop(0, steps, run_step, (first, optimizer.init(first)))[0]
        return constants, layers

    constants, layers = lax.scan(train_member, start.constants, (start.layers, jnp.arange(MEMBERS)))
    return Corrections(constants, layers, start.trust)
