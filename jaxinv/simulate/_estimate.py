"""The drivers' demand on the host, and the simulated cost of any policy on it."""

from typing import Any

import jax
import numpy as np
from jax import Array

from jaxinv.base._compat import float64
from jaxinv.base._inputs import check_periods, check_seed, check_seeds, whole
from jaxinv.base._results import mean_and_stderr
from jaxinv.base._types import Floats
from jaxinv.model._dynamics import Problem, State, Terms, terms_of
from jaxinv.model._mixtures import as_law
from jaxinv.model._policies import Policy
from jaxinv.model._pytree import as_argument
from jaxinv.model._sampler import Sampler, Stream, draw, make_sampler
from jaxinv.simulate._curve import default_warmup
from jaxinv.simulate._rollout import run_policy

_draw = jax.jit(draw, static_argnums=3)


def demand_paths(law: Any, *, seeds: int, periods: int, seed: int = 0) -> Floats:
    """The demand that `cost_curve` and `regret` meet with this `seed`, of shape (seeds, periods).

    Many times faster than `law.sample`, but not traceable.
    """
    seeds, periods = check_seeds(seeds), check_periods("periods", periods)
    whole("seeds × periods", seeds * periods, most=500_000_000)
    with float64(False):
        arguments = make_sampler(as_law(law)), Stream.at(check_seed(seed)), np.arange(seeds)
        return np.asarray(jax.device_get(_draw(*jax.device_put(arguments), periods)).T, np.float64)


def run_paths(
    terms: Terms, policy: Policy, sampler: Sampler, stream: Stream, states: State, periods: int
) -> tuple[State, Array]:
    """Runs a batch of states on. Returns the next states, and costs of shape (paths, periods)."""
    demand = draw(sampler, stream, jax.numpy.arange(len(states.on_hand)), periods)
    states, run = jax.vmap(lambda state, path: run_policy(terms, policy, state, path), (0, 1))(
        states, demand
    )
    return states, run.cost


def empty_states(lead_time: int, paths: int) -> State:
    shapes = (paths,), (paths, max(lead_time - 1, 0))
    states: State = jax.device_put(State._make(np.zeros(shape, np.float32) for shape in shapes))
    return states


_run_paths = jax.jit(run_paths, static_argnums=5)


def estimate_cost(
    problem: Problem, policy: Policy, *, seed: int, seeds: int = 512, periods: int = 10_000
) -> tuple[float, float]:
    """The long-run cost of `policy` by simulation, and its standard error."""
    block = 500
    warm = -(-2 * default_warmup(problem.lead_time) // block)
    terms = terms_of(problem)
    with float64(False):
        fixed = jax.device_put((terms, as_argument(policy), make_sampler(problem.demand)))
        states, costs = empty_states(problem.lead_time, seeds), []
        for index in range(warm + -(-periods // block)):
            stream = jax.device_put(Stream.at(seed, index * block))
            states, cost = _run_paths(*fixed, stream, states, block)
            costs.append(jax.device_get(cost).mean(1, dtype=np.float64))
    mean, stderr = mean_and_stderr(np.mean(costs[warm:], axis=0))
    return float(mean), float(stderr)
