"""A network in the one loop: on given demand, on demand from a key, and for the runners."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxinv.base._inputs import InputError, numbers
from jaxinv.base.arrays._pytree import as_argument, traced
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.model.demand._sampler import Stream
from jaxinv.model.network._copula import Copula, sample_together
from jaxinv.model.network._locations import Locations, Stocks
from jaxinv.model.network._network import Network
from jaxinv.model.network._policies import check_network_policy
from jaxinv.model.policies._simple import Policy
from jaxinv.model.system._period import Amounts, Flows, refuse_bad_orders
from jaxinv.model.system._system import is_random
from jaxinv.simulate._run import FollowPolicy, Run, run

BLOCK = 500  # periods that are drawn at once; a seeded result depends on it
_PATHS = 512
_SCORED_BLOCKS = 20
_SHORT_BLOCK = 100  # periods of a runner's call, whose flows then take a few megabytes


class NetworkPeriod(NamedTuple):
    """What happened in each period, which is the first axis of every field.

    Attributes:
        order, on_hand, sales, lost: As in `Period`, for each store. `order` is what it was sent.
        cost: Of the whole network.
        location_cost: Of each store, and then of each warehouse.
        warehouse_order, warehouse_on_hand, warehouse_sent: For each warehouse.
    """

    order: Array
    on_hand: Array
    sales: Array
    lost: Array
    cost: Array
    location_cost: Array
    warehouse_order: Array
    warehouse_on_hand: Array
    warehouse_sent: Array


def run_network(
    locations: Locations,
    policy: Policy,
    stocks: Stocks,
    demand: Float[Array, "periods stores paths"],
) -> tuple[Stocks, Flows]:
    start: Any = stocks
    end, flows = run(locations, FollowPolicy(locations, policy), Run(start, None), demand)
    return Stocks._make(end.inventory), flows


def one_empty_path(network: Network, locations: Locations, key: Array | None) -> Stocks:
    if not any(map(is_random, network.stores)):
        return locations.empty(1)
    if key is None:
        raise InputError("a store's supply is random, so the network needs key=jax.random.key(…)")
    return locations.empty(1, jax.random.bits(key, (), np.uint32))


def network_rollout(
    network: Network, policy: Policy, demand: ArrayLike, key: Array | None
) -> NetworkPeriod:
    """`rollout` for a network: runs it from empty on demand of shape (periods, stores)."""
    check_network_policy(policy, network)
    path = jnp.asarray(demand if traced(demand) else numbers("demand", demand), float)
    stores = len(network.stores)
    if path.ndim != 2 or path.shape[1] != stores:
        raise InputError(f"demand must have the shape (periods, {stores} stores), not {path.shape}")
    locations = Locations.of(network)
    flows = run_network(
        locations, policy, one_empty_path(network, locations, key), path[..., None]
    )[1]
    cost = flows.amounts(locations).cost(locations)
    order, on_hand, sales, lost, cost = (jnp.asarray(part)[..., 0] for part in (*flows[:4], cost))
    refuse_bad_orders(order.sum(1))
    own = (part[:, :stores] for part in (order, on_hand, sales, lost))
    above = (part[:, stores:] for part in (order, on_hand, sales))
    return NetworkPeriod._make((*own, cost.sum(1), cost, *above))


def costs_of_block(
    network: Network, locations: Locations, policy: Policy, stocks: Stocks, key: Array
) -> tuple[Stocks, Float[Array, " periods"]]:
    """Runs `BLOCK` periods on one path. Returns the stocks, and each period's cost."""
    stocks, flows = run_network(
        locations, policy, stocks, sample_together(network, key, BLOCK)[..., None]
    )
    return stocks, jnp.asarray(flows.amounts(locations).cost(locations)).sum((1, 2))


@jax.jit
def _mean_amounts(
    locations: Locations, source: Copula, policy: Policy, stocks: Stocks, stream: Stream
) -> tuple[Stocks, Amounts]:
    demand = source.next(None, stream, jnp.arange(_PATHS), _SHORT_BLOCK, _SHORT_BLOCK)[1]
    stocks, flows = run_network(locations, policy, stocks, jnp.asarray(demand))
    return stocks, flows.amounts(locations).map(functools.partial(jnp.mean, axis=0))


def simulated_network(network: Network, policy: Policy, seed: int) -> Amounts:
    """Long-run means a period, of shape (locations, paths)."""
    with runner_scope():
        with jax.transfer_guard("allow"):  # the network's few numbers, once
            locations = Locations.of(network)
            stocks = locations.empty(_PATHS, np.array(seed, np.uint32))
        fixed = jax.device_put((locations, Copula.of(network), as_argument(policy)))
        warm_up = 2 + math.ceil(10 * sum(locations.longest) / _SHORT_BLOCK)
        means = []
        for block in range(warm_up + _SCORED_BLOCKS):
            stream = jax.device_put(Stream.at(seed, block * _SHORT_BLOCK))
            stocks, amounts = _mean_amounts(*fixed, stocks, stream)
            means.append(amounts)
    first, *others = jax.device_get(means[warm_up:])
    found: Amounts = first.map(lambda *each: np.mean(each, 0, dtype=float), *others)
    refuse_bad_orders(found.leftover.sum())
    return found
