"""A network's period: each location is a system, moved by the one period, and a rule shares stock.

1. Every location receives what is due.
2. All request together. From the top down, each warehouse sends at most what it has on hand. What
   it cannot send is not remembered. The stores share a shortage in proportion to their requests.
3. Demand meets the stores, and all pay their costs.

Arrays have locations along the first axis, the stores first, and paths along the others. They may
be NumPy's or JAX's.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._inputs import InputError
from jaxinv.base.arrays._engines import Count, Values, engine_of
from jaxinv.base.arrays._pytree import pytree
from jaxinv.model.network._network import Network
from jaxinv.model.policies._simple import Policy
from jaxinv.model.system._dynamics import Dynamics, dynamics_of
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import Amounts, Flows, advance, allowed_order
from jaxinv.model.system._system import System, is_random, queue_length, rules_used

_TINY = 1e-9
_ROUNDING = 1e-5  # of a sum of float32 shares, which must not lose a whole unit


class NetworkState(NamedTuple):
    """What a network's policy sees. Each array has a value a location, the stores first.

    Attributes:
        on_hand: With today's delivery counted in. With backorders it may be negative.
        pipeline: Shape (locations, longest lead time − 1): what comes in each following period.
        mean, sd: Of a period's demand. A warehouse has those of all the stores together.
        lead_time, holding, penalty: Its own.
    """

    on_hand: Array
    pipeline: Array
    mean: Array
    sd: Array
    lead_time: Array
    holding: Array
    penalty: Array

    @property
    def position(self) -> Array:
        """Stock on hand and on order."""
        return self.on_hand + self.pipeline.sum(-1)


class Stocks(NamedTuple):
    """An inventory for each group of stores, and for each warehouse."""

    parts: tuple[Inventory, ...]

    @property
    def shelf(self) -> tuple[Values]:
        """The stock on hand at all locations, in the order of the parts."""
        held = [part.on_hand for part in self.parts]
        return (engine_of(*held).xp.concatenate(held),)

    def with_delivery(self, amounts: Values) -> "Stocks":
        """Adds `amounts` to the shelves. It has the locations in the order of the parts."""
        ends = np.cumsum([len(part.shelf[0]) for part in self.parts]).tolist()
        each = zip(self.parts, [0, *ends], ends, strict=False)
        return Stocks(tuple(part.with_delivery(amounts[first:end]) for part, first, end in each))

    def scaled(self, factor: Values) -> "Stocks":
        return Stocks(tuple(part.scaled(factor) for part in self.parts))


def _column(values: list[Any]) -> Array:
    return jnp.stack([jnp.asarray(value, float) for value in values])[:, None]


def _rounded(smooth: Values, whole: Values) -> Values:
    """`whole`, with the gradient of `smooth`."""
    detached = engine_of(smooth).detached
    return detached(whole) + (smooth - detached(smooth))


@pytree()
class Locations(System):
    """A network without its demand. As a system it has each location's costs.

    Attributes:
        parts: A system for each group of stores that have the same rules, and for each warehouse.
        members, longest: Each part's locations, and its longest lead time.
        passes_on: Whether each warehouse sends all that it has.
        whole: Whether shipments are whole numbers.
    """

    _: KW_ONLY
    parts: tuple[System, ...]
    mean: Array
    sd: Array
    members: tuple[tuple[int, ...], ...]
    longest: tuple[int, ...]
    passes_on: tuple[bool, ...]
    whole: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["_static"] += ("members", "longest", "passes_on", "whole")

    @classmethod
    def of(cls, network: Network) -> "Locations":
        """Groups a network's stores by their rules, so that each group moves as one system."""
        stores = network.stores
        each = [System(s.lead_time, s.holding, s.penalty, **rules_used(s)) for s in stores]
        groups: dict[object, list[int]] = {}
        for at, system in enumerate(each):  # certain lead times may differ within a group
            alike = system if is_random(system) else replace(system, lead_time=0)
            groups.setdefault(jax.tree.structure(alike), []).append(at)
        each += [warehouse._system for warehouse in network.warehouses]
        members = (*map(tuple, groups.values()), *((at,) for at in range(len(stores), len(each))))
        parts = []
        for places in members:
            lead_times = [each[at].lead_time for at in places]
            same = [replace(each[at], lead_time=max(lead_times)) for at in places]
            part = jax.tree.map(lambda *leaves: _column(list(leaves)), *same)
            parts.append(
                replace(part, lead_time=np.array(lead_times)[:, None])
                if len(set(lead_times)) > 1
                else part
            )
        mean, sd = (_column([getattr(s.demand, name) for s in stores]) for name in ("mean", "sd"))
        together = network.correlation * sd.sum() ** 2 + (1 - network.correlation) * (sd**2).sum()
        above = jnp.ones((len(network.warehouses), 1))
        names = "lead_time", "holding", "penalty", "fixed_cost", "waste_cost"
        terms: dict[str, Any] = {
            name: _column([getattr(system, name) for system in each]) for name in names
        }
        return cls(
            **terms,
            parts=tuple(parts),
            mean=jnp.concatenate([mean, above * mean.sum()]),
            sd=jnp.concatenate([sd, above * jnp.sqrt(together)]),
            members=members,
            longest=tuple(max(each[at].lead_time for at in places) for places in members),
            passes_on=tuple(not warehouse.keeps_stock for warehouse in network.warehouses),
            whole=network._whole,
        )

    @classmethod
    def of_parts(cls, stores: System, warehouse: System) -> "Locations":
        """Many networks side by side, for a controller that needs no `view` of them.

        Both systems are padded. Their leaves have the locations first, and then any lanes.
        """
        parts = stores, warehouse
        count = len(np.asarray(stores.holding))

        def joined(name: str) -> Values:
            each = (np.broadcast_to(getattr(p, name), np.shape(p.holding)) for p in parts)
            return np.concatenate(list(each), dtype=np.float32)

        names = "lead_time", "holding", "penalty", "fixed_cost", "waste_cost"
        terms: dict[str, Any] = {name: joined(name) for name in names}
        unknown = 0 * terms["holding"]
        return cls(
            **terms,
            parts=parts,
            mean=unknown,
            sd=unknown,
            members=(tuple(range(count)), (count,)),
            longest=(queue_length(stores), queue_length(warehouse)),
            passes_on=(False,),
            whole=False,
        )

    @property
    def stores(self) -> int:
        return len(self.mean) - len(self.passes_on)

    def nothing(self, like: Values) -> Amounts:
        """Totals before the first period. A network's have every field."""
        return Amounts._make([engine_of(like).xp.zeros_like(like)] * len(Amounts._fields))

    def check_orders(self, wish: Values, lanes: Values) -> None:
        if wish.shape != lanes.shape:
            raise InputError(f"a network needs {len(lanes)} requests, not {wish.shape[:-1]}")

    def orders_of(self, policy: Policy, stocks: Stocks) -> Values:
        return jax.vmap(policy.order)(self.view(stocks)).T

    def guarded(self, stocks: Stocks, wish: Values, demand: Values) -> tuple[Stocks, Flows]:
        """A network's `advance` has the guard in it."""
        return self.advance(stocks, wish, demand)

    def empty(self, paths: int, seed: Count = 0) -> Stocks:
        """Empty stocks on so many paths. `seed` draws any random supply."""
        found = []
        for part, places, longest in zip(self.parts, self.members, self.longest, strict=True):
            empty = Inventory.empty(
                replace(part, lead_time=longest), jnp.zeros((len(places), paths))
            )
            found.append(
                empty.with_luck(seed, jnp.array(places)[:, None] * paths + jnp.arange(paths))
            )
        return Stocks(tuple(found))

    def _joined(self, parts: Sequence[Values]) -> Values:
        """Joins an array for each of the first parts, in the order of the locations."""
        places = np.concatenate(self.members[: len(parts)])
        joined = engine_of(*parts).xp.concatenate(parts)
        return joined if (np.diff(places) > 0).all() else joined[np.argsort(places)]

    def view(self, stocks: Stocks) -> NetworkState:
        """What a policy sees of the stocks, with the paths along the first axis."""
        width = max(*self.longest, 1) - 1
        lines = [jnp.moveaxis(part.schedule, 0, -1) for part in stocks.parts]
        lines = [jnp.pad(line, ((0, 0), (0, 0), (0, width - line.shape[-1]))) for line in lines]
        on_hand = jnp.asarray(self._joined([part.on_hand for part in stocks.parts]))
        fixed = self.mean, self.sd, self.lead_time, self.holding, self.penalty
        facts = (jnp.broadcast_to(fact, on_hand.shape).T for fact in fixed)
        pipeline = jnp.asarray(self._joined(lines)).swapaxes(0, 1)
        return NetworkState(on_hand.T, pipeline, *facts)

    def _shared(self, stocks: Stocks, requests: Values, available: Values) -> Values:
        """What each store is sent."""
        xp = engine_of(requests).xp
        every_part = list(zip(self.parts, stocks.parts, self.members, strict=True))
        groups = every_part[: -len(self.passes_on)]
        wanted = self._joined(
            [allowed_order(part, held, requests[np.array(at)]) for part, held, at in groups]
        )
        if self.passes_on[0]:
            wanted += _ROUNDING * self.mean[: self.stores] + _TINY  # even if none wants any
        total = wanted.sum(0)
        short = (total > available) | self.passes_on[0]
        sent = wanted * xp.where(short, available / xp.where(short, total, 1), 1)
        if self.whole:  # rounding the running total gives away all that there is, and no more
            totals = xp.minimum(xp.round(xp.cumsum(sent, 0)), xp.floor(available))
            sent = _rounded(sent, xp.diff(totals, axis=0, prepend=0))
        return self._joined([_in_whole_lots(part, sent[np.array(at)]) for part, _, at in groups])

    def advance(self, stocks: Stocks, requests: Values, demand: Values) -> tuple[Stocks, Flows]:
        """One period of the whole network: requests are met from the top down, then demand.

        A request that is negative or not finite spoils the run with NaN.
        """
        xp = engine_of(requests).xp
        requests = xp.where((requests >= 0) & (requests < np.inf), requests, np.nan)
        requests = _rounded(requests, xp.round(requests)) if self.whole else requests

        def asked_by(level: int) -> Values:
            """What the warehouse so many from the top asks for, under its own rules."""
            part, held = self.parts[-level], stocks.parts[-level]
            return allowed_order(part, held, requests[-level][None])

        orders = [asked_by(1)]  # from the top down, the stores' last
        for above in range(1, len(self.passes_on) + 1):
            at_once = orders[-1] * (self.parts[-above].lead_time == 0)
            available = xp.maximum(stocks.parts[-above].on_hand + at_once, 0)
            if above == len(self.passes_on):
                orders.append(self._shared(stocks, requests, available[0]))
            elif self.passes_on[-above]:
                orders.append(available)
            else:
                share = xp.minimum(asked_by(above + 1), available)
                orders.append(_in_whole_lots(self.parts[-above - 1], share))
        sent, *received = orders[::-1]
        places = [np.array(at) for at in self.members[: -len(received)]]
        orders = [*(sent[at] for at in places), *received]
        demands = [*(demand[at] for at in places), sent.sum(0, keepdims=True), *received[:-1]]
        after, flows = zip(*map(advance, self.parts, stocks.parts, orders, demands), strict=True)
        # All parts get the same fields. `waiting` is what pays the penalty.
        filled = [
            each._replace(
                waste=0 * each.lost if each.waste is None else each.waste,
                waiting=each.lost if each.waiting is None else each.waiting,
            )
            for each in flows
        ]
        return Stocks(after), Flows._make(
            self._joined(list(each)) for each in zip(*filled, strict=True)
        )


def _in_whole_lots(system: System, share: Values) -> Values:
    """A share of a shortage is rounded down to what the receiver's rules allow."""
    if system.pack is None and system.min_order is None:
        return share
    xp = engine_of(share).xp
    lots = share
    if system.pack is not None:
        packs = xp.floor(share / xp.where(system.pack > 0, system.pack, 1) + _ROUNDING)
        lots = xp.where(system.pack > 0, packs * system.pack, share)
    if system.min_order is not None:
        lots = xp.where(lots >= system.min_order * (1 - _ROUNDING), lots, 0)
    return _rounded(share, lots)


@dynamics_of.register
def _its_own_dynamics(system: Locations) -> Dynamics:
    return system
