"""Training the general network: each step runs some of the problems side by side, a lane each.

A period is scored by its expected cost given the shelf, which is far less noisy than the cost of
the demand that was drawn. The first periods are not scored, but gradients flow through them.
"""

import functools
from dataclasses import dataclass
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxinv.base._progress import OnProgress
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._network import Layers
from jaxinv.base.arrays._pytree import take
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.model.policies._neural import never_negative
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._system import Shape, System
from jaxinv.optimise._policy import Schedule, diverged, steps_of_calls
from jaxinv.optimise._trainer import Optimizer, Training, train
from jaxinv.optimise.general._description import POINTS, Description
from jaxinv.optimise.general._network import Weights, inputs_of, output
from jaxinv.simulate._run import Memoryless, Run, run

_RATE = 0.01
_STEPS = 1500
_LONG_RUN = 5000  # steps: a longer run has twice the paths, since noise is then what limits it


def make_schedule(longest: int, steps: int | None) -> Schedule:
    steps = steps or _STEPS
    paths = 128 if steps <= _LONG_RUN else 256
    return Schedule(steps, paths, 12 + 2 * longest, 34 + 3 * longest, _RATE)


@functools.cache
def default_optimizer(schedule: Schedule) -> Optimizer:
    """Muon, which comes nearer the optimum here than Adam does in the same time."""
    import optax

    rate, rising = schedule.learning_rate, schedule.steps // 30
    rates = optax.join_schedules(
        [
            optax.linear_schedule(rate / 30, rate, rising),
            optax.linear_schedule(rate, rate / 300, schedule.steps - rising),
        ],
        [rising],
    )
    steps = optax.chain(optax.clip_by_global_norm(1.0), optax.contrib.muon(rates, beta=0.9))
    # A rare path's gradient overflows. That step is left out.
    optimizer: Optimizer = optax.apply_if_finite(steps, max_consecutive_errors=20)
    return optimizer


@dataclass(frozen=True)
class _Ordering(Memoryless):
    """The controller that orders by the general network, with a problem in each lane."""

    weights: Weights
    adjustments: Layers
    problems: Description
    trusted: bool = True

    def order(self, memory: None, inventory: Inventory, signal: None) -> Values:
        above_mean = output(self.weights, self.adjustments, inputs_of(self.problems, inventory))
        return never_negative(self.problems.mean + above_mean)


def _demand(problems: Description, key: Array, periods: int) -> Float[Array, "periods lanes"]:
    """Draws the demand of each lane's own problem."""
    chances = jax.random.uniform(key, (len(problems.above), periods))
    steps = jax.vmap(jnp.searchsorted)(-problems.above, -chances)
    return steps.T * problems.step


def _expected_cost(
    problems: Description, on_hand: Float[Values, "periods lanes"]
) -> Float[Values, "periods lanes"]:
    """The expected cost of each period, given the stock that its demand meets."""
    place = jnp.clip(on_hand / problems.step, 0, POINTS - 1.001)
    below, lanes = place.astype(int), jnp.arange(on_hand.shape[1])
    ends = problems.lost[lanes, below], problems.lost[lanes, below + 1]
    lost = ends[0] + (place - below) * (ends[1] - ends[0])
    return on_hand - problems.mean + (1 + problems.penalty) * lost


def _relative_cost(
    pool: Description, schedule: Schedule, weights: Weights, key: Array
) -> tuple[Array, Array]:
    """The mean over some of the `pool`, each as a share of its usual cost; and the next key."""
    key, choosing, drawing = jax.random.split(key, 3)
    problems = take(pool, jax.random.randint(choosing, (schedule.paths,), 0, len(pool.above)))
    shape = Shape(weights.longest, 0, frozenset({"lead_time"}))
    system = System(cast(int, problems.lead_time), 1.0, problems.penalty, _shape=shape)
    # Each path starts with a little less than the mean demand in each place of its pipeline.
    ages = np.arange(weights.longest - 1, 0, -1)[:, None]
    due = jnp.where(ages < problems.lead_time, 0.9 * problems.mean, 0)
    start = Inventory((jnp.asarray(problems.mean + 1),), tuple(due))
    demand = _demand(problems, drawing, schedule.warmup + schedule.scored)
    controller = _Ordering(weights, weights.adjustments(problems.features), problems)
    flows = run(system, controller, Run(start, None), demand)[1]
    costs = _expected_cost(problems, flows.on_hand[schedule.warmup :])
    return jnp.mean(costs / problems.usual_cost), key


@functools.partial(jax.jit, static_argnames=("optimizer", "schedule"))
def _steps(
    pool: Description,
    now: Training[Weights, Array],
    count: Array,
    optimizer: Optimizer,
    schedule: Schedule,
) -> tuple[Training[Weights, Array], Array]:
    return train(functools.partial(_relative_cost, pool, schedule), optimizer, now, count)


def train_weights(
    pool: Description,
    start: Weights,
    optimizer: Optimizer | None,
    schedule: Schedule,
    seed: int,
    on_progress: OnProgress,
) -> tuple[Weights, Floats]:
    """The trained weights, and the mean relative cost of each call's steps."""
    optimizer = optimizer or default_optimizer(schedule)
    costs = []
    with runner_scope(), jax.default_matmul_precision("highest"):  # for the optimiser's products
        pool, start = jax.device_put(
            jax.tree.map(lambda x: np.asarray(x, np.float32), (pool, start))
        )
        key = jax.jit(jax.random.key)(jax.device_put(np.uint32(seed)))
        now = Training(start, jax.jit(optimizer.init)(start), key)
        counts = steps_of_calls(schedule)
        for count in counts:
            now, cost = _steps(pool, now, jax.device_put(count), optimizer, schedule)
            costs.append(float(jax.device_get(cost)))
            if not np.isfinite(costs[-1]):
                raise diverged(sum(counts[: len(costs)]))
            on_progress(count)
        weights = jax.tree.map(lambda x: np.asarray(x, np.float64), jax.device_get(now.parameters))
    return weights, np.array(costs)
