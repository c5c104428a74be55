"""Policies for a network. `order(state)` gives a request for each location, the stores first.

The built-in ones also take a batch of states.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Shaped

from jaxinv.base._inputs import InputError, check_seed, numbers, whole
from jaxinv.base.arrays._engines import Numeric
from jaxinv.base.arrays._network import Layers, forward, random_layers
from jaxinv.base.arrays._pytree import assign, pytree, traced
from jaxinv.model.network._locations import Locations, NetworkState
from jaxinv.model.network._network import Network, check_network
from jaxinv.model.policies._simple import is_policy

_FIRST_GAIN = 0.1  # of the last layers: an untrained network is nearly echelon base-stock
_SHARPNESS = 16  # of the softplus, which so reaches 0 in effect and yet keeps a gradient there
_SAFETY = 1.0  # standard deviations in the levels that training starts from
_FURTHEST = 10  # standard deviations from echelon base-stock, so that stock cannot run away
_LEAK = 0.05  # keeps a gradient in hidden units that are off
_STORE_FACTS = 7  # inputs of the stores' network, beside its pipeline and what all locations share


def echelon_positions(state: NetworkState, stores: int) -> Shaped[Array, "*paths locations"]:
    """Each location's echelon position. A store's is its own position.

    A warehouse's is all stock at it and below it, and in transit to those, less backorders.
    """
    position = state.position
    above = position[..., :stores].sum(-1, keepdims=True) + jnp.cumsum(position[..., stores:], -1)
    return jnp.concatenate([position[..., :stores], above], -1)


def first_levels(mean: Array, sd: Array, lead_time: Array, stores: int) -> tuple[Array, Array]:
    """Echelon levels that cover the lead times with a little to spare, and the spread of each."""
    window = lead_time[..., :stores] + 1
    spread = sd[..., :stores] * jnp.sqrt(window)
    own = mean[..., :stores] * window + _SAFETY * spread
    upstream = jnp.cumsum(lead_time[..., stores:], -1)
    above = own.sum(-1, keepdims=True) + mean[..., stores:] * upstream
    spreads = jnp.concatenate([spread, sd[..., stores:] * jnp.sqrt(upstream + 1)], -1)
    return jnp.concatenate([own, above], -1), jnp.maximum(spreads, 1e-3 * mean + 1e-9)


@pytree()
class Echelon:
    """Echelon base-stock: each location asks for what lifts its echelon position to its level.

    A warehouse's echelon position is all stock at it and below it, and in transit to those.
    """

    store_levels: Numeric
    warehouse_levels: Numeric

    def __post_init__(self) -> None:
        for name in ("store_levels", "warehouse_levels"):
            levels = getattr(self, name)
            levels = jnp.asarray(levels) if traced(levels) else numbers(name, levels)
            assign(self, **{name: levels.reshape(-1)})

    @classmethod
    def init(cls, network: Network) -> "Echelon":
        """Levels to start tuning from."""
        check_network(network)
        own = Locations.of(network)
        levels = np.asarray(first_levels(own.mean.T, own.sd.T, own.lead_time.T, own.stores)[0][0])  # type: ignore[attr-defined]
        return cls(levels[: own.stores], levels[own.stores :])

    def order(self, state: NetworkState) -> Array:
        levels = jnp.concatenate(
            [jnp.asarray(self.store_levels), jnp.asarray(self.warehouse_levels)]
        )
        gap = levels - echelon_positions(state, np.size(self.store_levels))
        return jnp.where(gap < 0, 0, gap)


@pytree("longest", "passes_on")
class SharedNeural:
    """One small network that all stores share, and one for the warehouses.

    Its size does not depend on the number of stores, and it serves any number. Make one with
    `SharedNeural.init`, then `tune` it. Each network moves an echelon base-stock request.

    Attributes:
        longest: The longest lead time that it can see.
        passes_on: Whether the stores' warehouse keeps no stock.
    """

    store_layers: Layers
    warehouse_layers: Layers
    longest: int
    passes_on: bool

    @classmethod
    def init(cls, network: Network, *, width: int = 32, seed: int = 0) -> "SharedNeural":
        check_network(network)
        longest = max(1, *(each.lead_time for each in (*network.stores, *network.warehouses)))  # type: ignore[attr-defined]
        hidden = [whole("width", width, least=1, most=1024)] * 2
        count, seed = len(network.warehouses), check_seed(seed)
        shared = count * (longest + 1) + 3
        return cls(
            random_layers([longest + _STORE_FACTS + shared, *hidden, 1], _FIRST_GAIN, seed),
            random_layers([shared, *hidden, count], _FIRST_GAIN, seed + 1),
            longest,
            not network.warehouses[0].keeps_stock,
        )

    @property
    def _warehouses(self) -> int:
        return len(self.warehouse_layers[-1][1])

    def order(self, state: NetworkState) -> Array:
        """Each location's request: its echelon gap, moved by what its network says."""
        stores = state.on_hand.shape[-1] - self._warehouses
        levels, spread = first_levels(state.mean, state.sd, state.lead_time, stores)
        gap = levels - echelon_positions(state, stores)
        need = gap / spread
        # The stock that will have come by each period, less the mean demand until then.
        line = jnp.concatenate([state.on_hand[..., None], state.pipeline], -1)
        coming = jnp.stack([line[..., : at + 1].sum(-1) for at in range(self.longest)], -1)
        periods = jnp.minimum(
            np.arange(1, self.longest + 1), jnp.maximum(state.lead_time, 1)[..., None]
        )
        ahead = (coming - state.mean[..., None] * periods) / spread[..., None]

        weights = spread[..., :stores] / spread[..., :stores].sum(-1, keepdims=True)
        # By how many spreads all stores could pass their levels, if the warehouse sent all it has.
        spare = state.on_hand[..., stores] - gap[..., :stores].sum(-1)
        slack = spare / spread[..., :stores].sum(-1)
        summaries = [
            slack,
            *((weights * each[..., :stores]).sum(-1) for each in (need, ahead[..., 0])),
        ]
        shared = [
            ahead[..., stores:, :].reshape(*slack.shape, -1),
            need[..., stores:],
            jnp.stack(summaries, -1),
        ]
        common = jnp.concatenate(shared, -1) / 2
        odds = jnp.log((state.penalty + 1e-3) / (state.holding + 1e-3))
        variation = state.sd / (state.mean + 1e-9)
        facts = [need, (need > 0) * need, odds - 2, 4 * variation - 1.5, state.lead_time / 2 - 1.5]
        facts += [
            jnp.log1p(state.holding / (state.holding[..., stores, None] + 0.1)) - 1,
            jnp.tanh(ahead[..., 0]),
        ]
        own = jnp.concatenate([ahead, jnp.stack(facts, -1)], -1)[..., :stores, :]

        # The stores' first layer meets what they have in common only once.
        (first, bias), *later = self.store_layers
        hidden = forward(((first[: own.shape[-1]], bias),), own)
        hidden += forward(((first[own.shape[-1] :], 0 * bias),), common)[..., None, :]
        for_stores = forward(tuple(later), jnp.maximum(hidden, _LEAK * hidden), _LEAK)[..., 0]
        moves = jnp.concatenate([for_stores, forward(self.warehouse_layers, common, _LEAK)], -1)
        moves = moves.clip(-_FURTHEST, _FURTHEST)
        moves += self.passes_on * slack[..., None] * (np.arange(moves.shape[-1]) < stores)
        return spread * jnp.logaddexp(_SHARPNESS * (need + moves), 0) / _SHARPNESS


def check_network_policy(policy: object, network: Network) -> None:
    """Refuses a policy that is not for a network, or was made for another one."""
    check_network(network)
    sizes = len(network.stores), len(network.warehouses)
    is_built_in = type(policy).__module__.startswith("jaxinv")
    if isinstance(policy, Echelon):
        given = np.size(policy.store_levels), np.size(policy.warehouse_levels)
        if given != sizes:
            raise InputError(
                f"the network needs {sizes[0]} levels for its stores and {sizes[1]} for its "
                f"warehouses, not {given[0]} and {given[1]}"
            )
    elif isinstance(policy, SharedNeural):
        needed = SharedNeural.init(network, width=1)
        same_chain = policy._warehouses == sizes[1] and policy.passes_on == needed.passes_on
        if not same_chain or needed.longest > policy.longest:
            raise InputError("this policy was made for other warehouses, or for shorter lead times")
    elif not is_policy(policy) or is_built_in:
        raise InputError(
            "a network's policy is Echelon, SharedNeural, or your own object whose method "
            f"order(state) gives a request for each location; not {policy!r}"
        )
