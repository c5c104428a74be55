"""Corrections to a plain rule: a constant for each output, and small networks that start at 0."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.base.arrays._network import Layers, forward, random_layers
from jaxinv.base.arrays._pytree import take
from jaxinv.optimise._trainer import Optimizer, Training, train

MEMBERS = 4  # networks, trained apart and averaged, which evens out what each has overfitted
_WIDTH = 24  # about as many as there are features
_LEAK = 0.1  # keeps a gradient in hidden units that are off
_MOST_OUTPUT = 3  # outputs are logarithms or scores, and no correction should be wilder than that
_PRIOR_PERIODS = 3.0  # a constant of 1 must gain as much as so many periods lose
_WEIGHT_DECAY = 0.1  # strong, for a shop's history is short and noisy
_PROBE = 0.3  # how far a search looks to each side
_WARM_STEPS = 10  # until Adam's moments can be relied on


class Corrections(NamedTuple):
    """What is added to a plain rule's parameters.

    Attributes:
        layers: The networks that learnt from this history, with a first axis of members.
        trust: Two factors: one on the constants, and one on those networks.
        pretrained: A network that learnt from other histories, or no layers.
    """

    constants: Values
    layers: Layers
    trust: Values
    pretrained: Layers = ()

    @classmethod
    def start(cls, inputs: int, outputs: int, seed: int, pretrained: Layers = ()) -> "Corrections":
        layers = random_layers([inputs, _WIDTH, _WIDTH, outputs], 0.0, seed, (MEMBERS,))
        fresh = cls(np.zeros(outputs), layers, np.zeros(2), pretrained)
        found: Corrections = jax.tree.map(np.float32, fresh)
        return found

    def trusting(self, constants: float, networks: float) -> "Corrections":
        return self._replace(trust=np.array([constants, networks], np.float32))

    def __call__(
        self, features: Float[Values, "*lanes inputs"]
    ) -> Float[Values, " outputs *lanes"]:
        """The outputs for these features, each within ±`_MOST_OUTPUT`."""
        engine = engine_of(features, self.constants)
        xp = engine.xp

        def networks() -> Values:
            members = range(len(self.layers[0][0]))
            each = [forward(take(self.layers, member), features, _LEAK) for member in members]
            return self.trust[1] * xp.stack(each).mean(0)

        shape = *features.shape[:-1], len(self.constants)
        outputs = engine.cond(self.trust[1] > 0, networks, lambda: xp.zeros(shape, features.dtype))
        outputs += self.trust[0] * self.constants
        if self.pretrained:
            outputs += forward(self.pretrained, features, _LEAK)
        return xp.moveaxis(_MOST_OUTPUT * xp.tanh(outputs / _MOST_OUTPUT), -1, 0)


class TrainingRun(NamedTuple):
    """A stretch of training. All of it is traced, so that one program serves every stretch.

    Attributes:
        networks: Whether the networks learn. If not, the constants do.
        periods: The number of periods that the data holds, which weighs the prior.
    """

    networks: Numeric
    steps: Numeric
    rate: Numeric
    periods: Numeric
    seed: Numeric


def _optimizer(run: TrainingRun) -> Optimizer:
    """AdamW with a warm-up and a cosine decay, for the constants or else for the networks."""
    import optax

    rising = optax.linear_schedule(1 / _WARM_STEPS, 1.0, _WARM_STEPS - 1)
    falling = optax.cosine_decay_schedule(1.0, 1)

    def adamw(learns: Numeric, decay: float) -> object:
        def rate(step: Array) -> Numeric:
            return learns * run.rate * jnp.minimum(rising(step), falling(step / run.steps))

        return optax.adamw(rate, b2=0.99, weight_decay=decay)

    parts = {
        "constants": adamw(1 - run.networks, 0.0),
        "layers": adamw(run.networks, _WEIGHT_DECAY),
    }
    optimizer: Optimizer = optax.chain(
        optax.stateless_with_tree_map(lambda gradient, _: jnp.nan_to_num(gradient)),
        optax.clip_by_global_norm(1.0),
        optax.multi_transform(parts, ("constants", "layers")),
    )
    return optimizer


def trained(
    loss: Callable[[Corrections, Array], Values], start: Corrections, run: TrainingRun
) -> Corrections:
    """The corrections after training on `loss(corrections, key)`.

    The member networks take turns, each with batches of its own.
    """
    optimizer = _optimizer(run)
    trust = jnp.array([jnp.where(run.networks, start.trust[0], 1), run.networks])

    def objective(weights: tuple[Values, Layers], batch: Array) -> tuple[Values, Array]:
        constants, layers = weights
        key = jax.random.fold_in(jax.random.key(run.seed), batch)
        prior = _PRIOR_PERIODS * (constants**2).sum() / run.periods
        member = Corrections(constants, take(layers, None), trust, start.pretrained)
        return loss(member, key) + prior, batch + MEMBERS

    def train_member(constants: Values, work: tuple[Layers, Array]) -> tuple[Values, Layers]:
        layers, member = work
        first = Training((constants, layers), optimizer.init((constants, layers)), member)
        steps = jnp.where(run.networks | (member == 0), run.steps, 0)
        return train(objective, optimizer, first, steps)[0].parameters

    constants, layers = lax.scan(
        train_member, start.constants, (start.layers, jnp.arange(len(start.layers[0][0])))
    )
    return start._replace(constants=constants, layers=layers)


def searched(
    loss: Callable[[Corrections], float],
    start: Corrections,
    directions: Float[np.ndarray, "directions outputs"],
    periods: int,
) -> Corrections:
    """The corrections with better constants, found without a gradient.

    Along each of `directions`, twice over, it steps to the lowest point of a parabola.
    """

    def objective(constants: Values) -> float:
        tried = start._replace(constants=constants.astype(np.float32)).trusting(1, 0)
        return loss(tried) + _PRIOR_PERIODS * float((constants**2).sum()) / periods

    best = np.asarray(start.constants)
    lowest = objective(best)
    for direction in (*directions, *directions):
        below, above = (objective(best + side * _PROBE * direction) for side in (-1, 1))
        curvature = max(below + above - 2 * lowest, 1e-9)
        moved = best + np.clip(_PROBE * (below - above) / curvature / 2, -1, 1) * direction
        if (value := objective(moved)) < lowest:
            best, lowest = moved, value
    return start._replace(constants=best.astype(np.float32))
