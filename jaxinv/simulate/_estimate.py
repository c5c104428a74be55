"""The drivers' demand on the host, and the simulated cost of any policy on it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._compat import driver_scope
from jaxinv.base._inputs import InputError, check_periods, check_seed, check_seeds, whole
from jaxinv.base._progress import Advance
from jaxinv.base._pytree import as_argument
from jaxinv.base._results import mean_and_stderr
from jaxinv.base._types import Floats
from jaxinv.model.demand._mixtures import as_law
from jaxinv.model.demand._sampler import Sampler, Stream, draw, make_sampler
from jaxinv.model.policies._simple import Policy
from jaxinv.model.system._period import BAD_ORDER, guarded
from jaxinv.model.system._problem import Problem, Terms, empty_states, terms_of
from jaxinv.model.system._state import Amounts
from jaxinv.simulate import _devices
from jaxinv.simulate._curve import default_warmup
from jaxinv.simulate._rollout import run_policy

_BLOCK = 500
_DRAWS_ON_HOST = 4_000_000  # NumPy makes so many before a program would be compiled
_draw = jax.jit(draw, static_argnums=3)


def demand_paths(law: Any, *, seeds: int, periods: int, seed: int = 0) -> Floats:
    """The demand that `cost_curve` and `regret` meet with this `seed`, of shape (seeds, periods).

    Many times faster than `law.sample`, but not traceable.
    """
    seeds, periods = check_seeds(seeds), check_periods("periods", periods)
    whole("seeds × periods", seeds * periods, most=500_000_000)
    arguments = make_sampler(as_law(law)), Stream.at(check_seed(seed)), np.arange(seeds)
    if seeds * periods <= _DRAWS_ON_HOST:
        return np.asarray(draw(*arguments, periods).T, np.float64)
    with driver_scope():
        return np.asarray(jax.device_get(_draw(*jax.device_put(arguments), periods)).T, np.float64)


def run_paths(
    terms: Terms, policy: Policy, sampler: Sampler, stream: Stream, states: Any, periods: int
) -> tuple[Any, Array]:
    """Runs a batch of states on. Returns the next states, and costs of shape (paths, periods)."""
    demand = draw(sampler, stream, jnp.arange(len(states.on_hand)), periods)
    states, run = jax.vmap(lambda state, path: run_policy(terms, policy, state, path), (0, 1))(
        states, demand
    )
    return states, run.cost


def tally_path(terms: Terms, policy: Policy, state: Any, demand: Array) -> tuple[Any, Amounts]:
    """Runs one system on a path of demand, and keeps only totals."""

    def run_period(carry: tuple[Any, Amounts], today: Array) -> tuple[tuple[Any, Amounts], None]:
        state, seen = guarded(terms, carry[0], policy.order(carry[0]), today)
        placed = (seen.order > 0).astype(today.dtype)
        more = seen.on_hand - seen.sales, seen.lost, placed, getattr(seen, "waste", 0.0)
        return (state, Amounts(*map(jnp.add, carry[1], more))), None

    zero = jnp.zeros_like(state.on_hand)
    return lax.scan(run_period, (state, Amounts(zero, zero, zero, zero)), demand)[0]


def tally_tile(shared: Any, work: Any, *, periods: int, several: bool) -> Any:
    """A block of periods for a block of paths, under one policy or a stack of `several`."""
    (terms, policy, sampler, stream), (paths, states) = shared, work
    demand = draw(sampler, stream, paths, periods)
    run = jax.vmap(tally_path, (None, None, 0, 1))
    return (jax.vmap(run, (None, 0, 0, None)) if several else run)(terms, policy, states, demand)


def simulate_policy(
    problem: Problem,
    policy: Any,
    *,
    seed: int,
    seeds: int,
    periods: int,
    warmup: int | None = None,
    stack: int = 0,
    advance: Advance = lambda _: None,
) -> Amounts:
    """Means a period, for each seed. With `stack`, the policy's leaves are of so many policies.

    All of those meet the same demand, and the means then have shape (stack, seeds).
    """
    terms, several = terms_of(problem), [stack] * bool(stack)
    if warmup is None:
        warmup = -(-2 * default_warmup(problem.lead_time + problem.review - 1) // _BLOCK) * _BLOCK
    columns = _devices.seed_block(seeds, max(2048 // max(stack, 1), 16), 1)
    blocks = np.arange(-(-seeds // columns) * columns).reshape(-1, columns)
    # Whole blocks keep to one program; a short run, or the end of one, gets another.
    warm, scored = (
        [*[_BLOCK] * (count // _BLOCK), *[count % _BLOCK] * (count % _BLOCK > 0)]
        for count in (warmup, periods)
    )
    means = []
    with driver_scope():
        fixed = _devices.broadcast((terms, as_argument(policy), make_sampler(problem.demand)))
        for own, batch in _devices.batches(list(blocks), 1 if _devices.on_cpu() else 512):
            empty = empty_states(terms, *several, columns)
            paths, states = _devices.scatter([(block, empty) for block in batch])
            now, total = 0, np.zeros(())
            for index, count in enumerate(warm + scored):
                program = _devices.over_tiles(tally_tile, periods=count, several=bool(stack))
                stream = _devices.broadcast(Stream.at(seed, now))
                states, tally = program((*fixed, stream), (paths, states))
                total = total + np.array(jax.device_get(tally), float) * (index >= len(warm))
                now += count
                advance(count * len(own) / len(blocks) / sum(warm + scored))
            means += list(np.moveaxis(total / periods, 1, 0)[: len(own)])
    if np.isnan(result := np.concatenate(means, -1)[..., :seeds]).any():
        raise InputError(f"the policy placed {BAD_ORDER}")
    return Amounts(*result)


def estimate_cost(
    problem: Problem, policy: Policy, *, seed: int, seeds: int = 512, periods: int = 10_000
) -> tuple[float, float]:
    """The long-run cost of `policy` by simulation, and its standard error."""
    means = simulate_policy(problem, policy, seed=seed, seeds=seeds, periods=periods)
    mean, stderr = mean_and_stderr(sum(means.costs(problem)))
    return float(mean), float(stderr)
