"""Times mdpax at a lead time of 2 or more, with h = 1 and p = 9. Run in mdpax's own environment.

The model has jaxinv's own bounds on position and order, and only the states within them. A state
is the shelf, by age if goods spoil, and then the pipeline.
"""

import json
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
from mdpax.core.problem import Problem
from mdpax.solvers.relative_value_iteration import RelativeValueIteration
from scipy import stats

jax.config.update("jax_enable_x64", True)
SOLVE, SPOILS = sys.argv[1] != "evaluate", sys.argv[1] == "perishable"
if SPOILS:  # L = 2, a shelf life of 5, and a waste cost of 5
    MEAN, POSITION, ORDER = map(int, sys.argv[3:])
    SHAPE = (ORDER + 1,) * 6
else:  # L = 4
    MEAN, POSITION, ORDER = (5, 32, 8) if SOLVE else (5, 28, 28)
    SHAPE = (POSITION + 1, *[ORDER + 1] * 3)
DEMAND = 24


class LostSales(Problem):
    name = "lost_sales"

    def _construct_state_space(self):
        states = np.argwhere(sum(np.indices(SHAPE, sparse=True)) <= POSITION)
        index = np.zeros(SHAPE, int)
        index[tuple(states.T)] = np.arange(len(states))
        self.index = jnp.asarray(index)
        chances = stats.poisson.pmf(np.arange(DEMAND + 1), MEAN)
        self.chances = jnp.asarray(chances / chances.sum())
        return jnp.asarray(states)

    def _construct_action_space(self):
        return jnp.arange(ORDER + 1 if SOLVE else 1)

    def _construct_random_event_space(self):
        return jnp.arange(DEMAND + 1)

    def state_to_index(self, state):
        return self.index[tuple(state)]

    def random_event_probability(self, state, action, random_event):
        return self.chances[random_event[0]]

    def transition(self, state, action, random_event):
        room = POSITION - state.sum()
        order = jnp.minimum(action[0], room) if SOLVE else room
        if SPOILS:
            left = jnp.clip(jnp.cumsum(state[:5]) - random_event[0], 0, state[:5])
            surplus = state[:5].sum() - random_event[0]
            cost = jnp.maximum(surplus, -9.0 * surplus) + 5.0 * left[0]
            return jnp.concatenate([left[1:], jnp.array([state[5], order])]), -cost
        surplus = state[0] - random_event[0]
        after = jnp.array([jnp.maximum(surplus, 0) + state[1], state[2], state[3], order])
        return after, -jnp.maximum(surplus, -9.0 * surplus)


jax.devices()
start = time.perf_counter()
solver = RelativeValueIteration(problem=LostSales(), epsilon=1e-4 if SPOILS else 1e-6, verbose=0)
first = solver.values
cost = -float(solver.solve().info.gain)
cold, warm = time.perf_counter() - start, []
for _ in range(0 if SPOILS else 3):
    solver.values, solver.gain, start = first, 0.0, time.perf_counter()
    jax.block_until_ready(solver.solve().policy)
    warm.append(time.perf_counter() - start)
print(json.dumps({"cold": cold, "warm": min(warm, default=None), "cost": cost}))
