"""`Trial`: the long-run cost of many candidate offsets for a block, on shared scenarios."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Values
from jaxinv.ordering.decide._blocks import Block
from jaxinv.ordering.decide._follow import BUYER, STORES
from jaxinv.ordering.decide._policy import Offsets
from jaxinv.ordering.decide._simulation import BlockSimulation
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.simulate._run import Run

_GOLDEN = (5**0.5 - 1) / 2  # its multiples lie far apart, modulo 1
_ALLOWED = 0.9  # of what a fill rate lets go: the cheapest of many candidates has been lucky
_NEAR = 1.2  # of the same allowance, for one item of a pool that meets the rate as a whole
_MISSED = 10  # times the penalty, for a unit that is lost beyond what a fill rate allows


class Horizon(NamedTuple):
    """The size of a trial: periods that are not scored, periods in all, and paths."""

    warm_up: int
    periods: int
    paths: int


class Outcome(NamedTuple):
    """Totals, with candidates along the last axis.

    Attributes:
        cost: Each item's cost in all its places. For a fill rate, lost sales are no part of it.
        lost: Each item's demand that was not met at once.
        fees: What each pool's supplier charged.
    """

    cost: Floats
    lost: Floats
    fees: Floats | None


class Trial:
    """Simulates a block in the long run, on one set of scenarios for all candidates.

    The demand of the coming order cycle repeats, and today's stock plays no part. So series that
    differ only in their stock get the same policy.
    """

    def __init__(
        self, policy: ShopPolicy, block: Block, horizon: Horizon, seed: int, compiled: bool
    ) -> None:
        self.policy, self.block = policy, block
        self._warm_up, self._compiled = horizon.warm_up, compiled
        own, lead = block.own, policy.traits.lead
        window, reach = lead + policy.lasts, lead + policy.covers
        window = np.where(policy.shop.bought, window, window[policy.shop.source])
        demand = policy.demand.take(own).repeating(window[own], 2 * horizon.periods)
        self._simulation = BlockSimulation(
            policy, block, demand.renewed(reach[own]), horizon[1:], (seed, 0)
        )
        scored = self._simulation.periods.demand[horizon.warm_up :]
        self._demand = scored.sum((0, 1), dtype=float).mean(-1)

    def _usual_start(self, offsets: Offsets) -> Run[Any]:
        """A start with each path at another point of the order cycle.

        The end of the trial then favours no size of lot.
        """
        simulation, block, shop = self._simulation, self.block, self.policy.shop
        facts = shop.terms.review, shop.least_order, shop.whole, shop.each("backorders")
        review, least, whole, waits = block.of_shop(facts)
        aim = simulation.first_period(offsets, review * block.of_shop(self.policy.orders_at_all))[1]
        in_cycle = (np.arange(simulation.paths, dtype=np.float32) + 0.5) / simulation.paths
        items = np.arange(block.series.shape[1], dtype=np.float32)[:, None, None]
        in_lot = (in_cycle + _GOLDEN * items) % 1
        cycle = np.minimum(np.exp(offsets.cycle), simulation.setup.traits.life)
        reorder = np.nan_to_num(aim.reorder, neginf=0)
        lot = np.maximum(aim.level - reorder, least) * np.isfinite(aim.reorder)
        held: Values = reorder + in_lot * lot - in_cycle * aim.pace * np.maximum(cycle - review, 0)
        held = np.where(waits > 0, np.maximum(held, -lot), np.maximum(held, 0) * (reorder > 0))
        held = np.where(whole > 0, np.ceil(held), held)
        if len(held) > 1:
            held[BUYER] = np.maximum(held[BUYER] - held[STORES].sum(0), 0)
        return simulation.with_fresh(held)

    def outcome(self, offsets: Offsets) -> Outcome:
        """Simulates the candidates, whose offsets have the shape (places, items, candidates, 1)."""
        simulation, shop = self._simulation, self.policy.shop
        start = self._usual_start(offsets)
        amounts, orders = simulation.totals(offsets, start, self._compiled, warm_up=self._warm_up)
        holding, shortage, *others = amounts.costs(simulation.setup.system)
        cost = holding + sum(others) + shortage * (shop.fill_rate is None)
        item_cost, lost = (np.asarray(each).sum(0)[..., 0] for each in (cost, amounts.lost))
        fee = self.block.pooled(shop.suppliers.fixed_cost)[..., 0]
        return Outcome(item_cost, lost, None if orders is None else orders * fee)

    def score(self, outcome: Outcome) -> Float[np.ndarray, "items candidates"]:
        """What each item's choice is judged by: its own cost, or else that of its whole pool."""
        block, shop = self.block, self.policy.shop
        members, together = block.members, outcome.fees is not None

        def pooled(values: Values) -> Floats:
            return np.asarray(members.T @ (members @ values))

        cost = outcome.cost
        if shop.fill_rate is not None:
            penalty = _MISSED * block.of_shop(shop.terms.penalty).max(0)[..., 0]
            allowed = (1 - shop.fill_rate) * self._demand
            # A pool must meet the rate as a whole, and each of its items must come near it.
            own = np.maximum(outcome.lost - (_NEAR if together else _ALLOWED) * allowed, 0)
            cost = cost + penalty * own
            if together:
                share = pooled(outcome.lost) / (pooled(allowed) + 1e-300)
                cost = cost + penalty * allowed * np.maximum(share - _ALLOWED, 0)
        return cost if outcome.fees is None else pooled(cost) + members.T @ outcome.fees
