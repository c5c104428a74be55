"""Simulates a block of a shop under its policy. Tuning, pricing and the play all use this."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._maths import CompiledIfNeeded, placed
from jaxinv.base.arrays._pytree import take
from jaxinv.model.network._locations import Stocks
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import Amounts, Flows
from jaxinv.model.system._system import System
from jaxinv.ordering.decide._ages import stock_by_age
from jaxinv.ordering.decide._blocks import Block
from jaxinv.ordering.decide._demand import Demand, DemandMoments, moving_together
from jaxinv.ordering.decide._follow import BUYER, FollowTargets, Pools
from jaxinv.ordering.decide._policy import Later, Offsets, Targets, Traits, targets
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.shop._shop import Holdings
from jaxinv.simulate._run import Run, run

CHUNK = 14  # periods of a call, so that one program serves every horizon
_WORTH_COMPILING = 4e7  # lane-periods, which take NumPy about as long as a program takes to compile
POOLED_EFFORT = 3  # how much longer a period takes where a supplier's items are ordered together
_REACH = 2.5  # order cycles by which an order may be raised to a minimum or cut to a budget


class Setup(NamedTuple):
    """What stays the same for all candidates and periods."""

    system: System
    traits: Traits
    pools: Pools | None
    totals: DemandMoments
    later: Later | None
    firm_before: Values | None


class Periods(NamedTuple):
    """Arrays with a row a period. `gap` is as in `OrderDays.gaps`."""

    now: Values
    gap: Values
    demand: Values
    deliveries: Values | None


def controller_for(
    setup: Setup, offsets: Offsets, periods: Periods, given: Values | None
) -> tuple[FollowTargets, tuple[Targets, Values]]:
    """The policy as a controller, and its signals for these periods."""
    known = setup.later, setup.firm_before
    aims = targets(setup.totals, setup.traits, offsets, periods.now, periods.gap, *known)
    controller = FollowTargets(setup.system, setup.traits, offsets, setup.pools, given)
    return controller, (aims, periods.now == 0)


@CompiledIfNeeded
def mean_amounts(
    setup: Setup, offsets: Offsets, start: Run[Any], periods: Periods, given: Values | None
) -> tuple[Run[Any], Amounts]:
    """Runs the periods. Returns the final state, and their totals as a mean over the paths."""
    controller, signals = controller_for(setup, offsets, periods, given)
    count, deliveries = len(periods.now), periods.deliveries
    end, totals = run(
        setup.system,
        controller,
        start,
        periods.demand,
        signals,
        total_of=count,
        deliveries=deliveries,
    )
    return end, totals.map(lambda total: total.mean(-1, keepdims=True))


def flows_under(
    setup: Setup, offsets: Offsets, start: Run[Any], periods: Periods, given: Values
) -> Flows:
    controller, signals = controller_for(setup, offsets, periods, given)
    demand, deliveries = periods.demand, periods.deliveries
    return run(setup.system, controller, start, demand, signals, deliveries=deliveries)[1]


def _pools(policy: ShopPolicy, block: Block, within_budget: bool) -> Pools | None:
    """The terms of the block's pooled suppliers, or None if it has none."""
    if not block.pools:
        return None
    shop = policy.shop
    minimum, budgets = shop.suppliers.min_value, policy.budgets
    unit_cost, stake = take(block.of_shop((shop.known_cost, shop.terms.penalty)), BUYER)
    return Pools(
        block.members,
        block.pooled(minimum) if minimum.any() else None,
        block.pooled(budgets) if within_budget and np.isfinite(budgets).any() else None,
        block.pooled(_REACH * policy.cycles),
        unit_cost,
        stake,
    )


class BlockSimulation:
    """One block on one set of scenarios, for any candidates.

    Attributes:
        periods: Each period's inputs, with the scenarios of demand. A warehouse's demand is 0.
    """

    def __init__(
        self,
        policy: ShopPolicy,
        block: Block,
        demand: Demand,
        shape: tuple[int, int],
        seed: Iterable[int],
        stock: Holdings | None = None,
        draw: Callable[[int, int, np.random.Generator], Floats] | None = None,
    ) -> None:
        """Draws the scenarios.

        `demand` has only the block's series, and `shape` is (periods, paths).

        Without `stock` this simulates the long run, in which a budget may hold on every order day.
        `draw` gives other scenarios than those of the demand that the policy expects.
        """
        self.block = block
        shop, own = policy.shop, block.own
        count, self.paths = shape
        self._random = np.random.default_rng([*seed, int(own[0])])
        self._luck = int(self._random.integers(2**32))
        drawn = (draw or demand.scenarios)(count, self.paths, self._random)
        drawn *= ~shop.in_warehouse[own]
        if demand.correlation and len(block.series) > 1:
            drawn = moving_together(
                drawn, block.live.nonzero()[1], demand.correlation, self._random
            )
        # Waiting customers take from the next order.
        if stock is not None and stock.owed is not None:
            comes = np.minimum((shop.order_days.wait + shop.terms.lead_time)[own], count - 1)
            drawn[comes, :, np.arange(len(own))] += (stock.owed * ~shop.in_warehouse)[own, None]
        firm_before = None
        if stock is not None and stock.firm is not None:
            drawn[: len(stock.firm)] += stock.firm[:count, None, own]
            firm = shop.over_stores(stock.firm)[:, own]
            firm_before = block.lanes(np.pad(np.cumsum(firm, 0), ((1, 0), (0, 0))))
        wanted = np.moveaxis(block.lanes(drawn)[..., 0], 1, -1)
        gaps = take(shop.order_days, own).gaps(count) * policy.orders_at_all[own]
        deliveries = later = None
        if stock is not None:
            self._shelf = block.lanes(stock_by_age(policy, own, stock.on_hand[own]))
            gaps[0] *= stock.known[own]
            self._queued, deliveries, later = self._open_orders(policy, stock.due[:, own], count)
        now = np.arange(count, dtype=np.float32).reshape(-1, 1, 1, 1, 1)
        self.periods = Periods(now, block.lanes(gaps), np.ascontiguousarray(wanted), deliveries)
        traits, totals = block.of_shop(policy.traits, 1), block.lanes(demand.totals())
        pools = _pools(policy, block, within_budget=stock is None)
        self.setup = Setup(block.system, traits, pools, totals, later, firm_before)

    def _open_orders(
        self, policy: ShopPolicy, due: Floats, count: int
    ) -> tuple[Floats, Floats | None, Later | None]:
        """Splits the open orders by whether they come before today's order would.

        Returns the earlier ones in lanes, the later ones as deliveries in each period, and what the
        policy knows of the later ones. The last two are None if no order comes later.
        """
        block = self.block
        lead_time, rate = (
            policy.shop.terms.lead_time[block.own],
            policy.traits.yield_rate[block.own],
        )
        periods = np.arange(len(due))[:, None]
        is_later = periods >= np.maximum(lead_time, 1)
        queued = block.lanes(due * ~is_later * np.where(periods == 0, rate, 1))
        later = due * is_later * rate
        if not later.any():
            return queued, None, None
        padded = np.pad(later, ((0, max(count - len(later), 0) + 1), (0, 0)))
        dates = np.sort(np.where(later > 0, periods, 0), 0)[-(later > 0).sum(0).max() :]
        usable = np.minimum(padded, (policy.pace * policy.shop.life)[block.own] + 1e-30)
        known = Later(np.cumsum(usable, 0) - usable, dates)
        return queued, block.lanes(padded[:count]), block.lanes(known)

    def _start(
        self, filled: Callable[[System, Inventory, slice], Inventory], candidates: int
    ) -> Run[Any]:
        """A starting state. `filled` puts the stock into each part's empty inventory."""
        block = self.block
        lanes = np.zeros((*block.series.shape, candidates, self.paths), np.float32)
        paths = np.arange(block.series.size * self.paths).reshape(*block.series.shape, 1, -1)
        parts = [
            filled(system, Inventory.empty(system, lanes[places]), places).with_luck(
                self._luck, paths[places]
            )
            for system, places in zip(block.parts, block.places, strict=True)
        ]
        inventory: Any = Stocks(tuple(parts)) if len(parts) > 1 else parts[0]
        orders = np.zeros((block.pools, *lanes.shape[2:]), np.float32) if block.pools else None
        return Run(inventory, orders)

    def with_fresh(self, stock: Values) -> Run[Any]:
        """A starting state with that much fresh `stock` on hand, and nothing on order."""
        single = stock.astype(np.float32)
        return self._start(
            lambda _, empty, places: empty.with_delivery(single[places]), stock.shape[2]
        )

    def today(self, candidates: int) -> Run[Any]:
        """A starting state with today's stock and open orders."""
        lead_time = self.block.of_shop(self.block.shop.terms.lead_time)

        def filled(system: System, empty: Inventory, places: slice) -> Inventory:
            nothing, due = empty.shelf[0], self._queued[:, places]
            by_age = [*self._shelf[:, places], *[0] * len(empty.shelf)][: len(empty.shelf)]
            queue = np.zeros((len(empty.due), *nothing.shape), np.float32)
            for place in range(len(queue)):  # the last place holds yesterday's order
                period = (lead_time[places] - len(queue) + place).astype(int)
                row = np.take_along_axis(due, period.clip(0, len(due) - 1)[None], 0)[0]
                queue[place] = row * (period > 0)
            shelf = [nothing + units for units in by_age[::-1]]
            return Inventory.of(system, shelf, queue, np.zeros((), np.int32)).with_delivery(due[0])

        return self._start(filled, candidates)

    def first_period(
        self, offsets: Offsets, gap: Values | None = None
    ) -> tuple[FollowTargets, Targets]:
        """The controller and today's targets. `gap` replaces today's time to the next order day."""
        first = take(self.periods, np.s_[:1])
        first = first if gap is None else first._replace(gap=gap[None])
        with np.errstate(all="ignore"):
            controller, (aims, _) = controller_for(self.setup, offsets, first, None)
        return controller, take(aims, 0)

    def totals(
        self,
        offsets: Offsets,
        start: Run[Any],
        compiled: bool,
        given: Values | None = None,
        warm_up: int = 0,
    ) -> tuple[Amounts, Floats | None]:
        """The amounts after the `warm_up`, and the number of orders that each pool has placed."""
        setup, offsets, now, given = placed((self.setup, offsets, start, given), compiled)
        chunks, placed_before = [], now.memory
        for first in range(0, len(self.periods.now), CHUNK):
            periods = placed(take(self.periods, np.s_[first : first + CHUNK]), compiled)
            now, amounts = mean_amounts(setup, offsets, now, periods, given)
            if first < warm_up:
                placed_before = now.memory
            else:
                chunks.append(amounts)
        (total, *others), after, before = jax.device_get((chunks, now.memory, placed_before))
        total = total.map(lambda *each: np.sum(each, 0, dtype=float), *others)
        return total, None if after is None else (after - before).mean(-1, dtype=float)


def worth_compiling(lane_periods: float) -> bool:
    return bool(lane_periods > _WORTH_COMPILING)


def in_chunks(periods: float) -> int:
    """`periods`, rounded up to a whole number of chunks."""
    return int(np.ceil(periods / CHUNK)) * CHUNK


def paths_for(series: int, most: int, fewest: int) -> int:
    """The paths for each series. A larger shop gets fewer, so its time grows less than its size."""
    return int(np.clip(2 ** np.floor(np.log2(8 * most / np.sqrt(series))), fewest, most))
