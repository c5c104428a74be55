"""Algorithm 1 on another MDP: a single-server queue whose service rate is the parameter.

    python experiments/service_rate.py    # two minutes

In a period a customer arrives with probability 0.1, or one is served with probability x. A
period costs 0.1 for each customer present, and x for the server. There is room for three.
"""

import jax
import jax.numpy as jnp
import numpy as np
from common import DOCS, publish

import jaxinv as ji

ARRIVAL, ROOM, WAITING, SERVER = 0.1, 3, 0.1, 1.0
LOW, HIGH = 0.05, 0.9


class Queue:
    def init(self) -> jax.Array:
        return jnp.zeros((), int)

    def step(
        self, length: jax.Array, rate: jax.Array, key: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        event = jax.random.uniform(key)
        change = jnp.where(event < ARRIVAL, 1, jnp.where(event < ARRIVAL + rate, -1, 0))
        return jnp.clip(length + change, 0, ROOM), WAITING * length + SERVER * rate


def loss_and_span(rate: float) -> tuple[float, float]:
    """From the Poisson equation of the birth-and-death chain."""
    moves = np.diag([ARRIVAL] * ROOM, 1) + np.diag([rate] * ROOM, -1)
    equations = np.diag(moves.sum(1)) - moves
    equations[:, 0] = 1  # the bias of the empty queue is 0, and the loss takes its place
    loss, *bias = np.linalg.solve(equations, WAITING * np.arange(ROOM + 1) + SERVER * rate)
    return loss, np.ptp([0, *bias])


if __name__ == "__main__":
    rates = np.linspace(LOW, HIGH, 601)
    losses, spans = np.transpose([loss_and_span(rate) for rate in rates])
    if np.diff(losses, 2).min() < 0:
        raise SystemExit("the loss is not convex on this range, so Algorithm 1 does not apply")
    run = ji.learn_mdp(Queue(), low=LOW, high=HIGH, bias_bound=spans.max(), horizon=1e7, seeds=4)
    run.plot(DOCS / "img" / "queue.png")
    note = (
        f"The loss is convex on [{LOW}, {HIGH}] (least second difference "
        f"{np.diff(losses, 2).min():.1e}), with its "
        f"minimum {losses.min():.4f} at {rates[losses.argmin()]:.3f}. The span of the bias is "
        f"at most H = {spans.max():.2f}."
    )
    rows = [
        [
            f"{run.times[at]:,}",
            f"[{run.low[at].min():.3f}, {run.high[at].max():.3f}]",
            f"{run.total_cost[at].mean() / run.times[at]:.4f}",
        ]
        for at in (-19, -13, -7, -1)
    ]
    publish("queue", ["periods", "working interval, over 4 seeds", "mean cost so far"], rows, note)
