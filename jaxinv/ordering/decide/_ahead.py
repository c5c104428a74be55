"""Simulates the next 13 weeks: what is ordered from whom, and what is left on the shelves.

Over so long a time the level of demand drifts, and each later plan follows it with a new forecast.
So here the scenarios drift, and on each path the policy learns their level from its own sales.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv.base._types import Floats, Ints
from jaxinv.base.arrays._engines import Values, engine_of
from jaxinv.base.arrays._maths import CompiledIfNeeded, placed
from jaxinv.ordering.decide._demand import Demand
from jaxinv.ordering.decide._follow import BUYER, STORES, FollowTargets
from jaxinv.ordering.decide._play import in_lanes, paths_within, simulations
from jaxinv.ordering.decide._policy import Offsets, Targets
from jaxinv.ordering.decide._simulation import Periods, Setup, controller_for
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.decide._together import shared_levels
from jaxinv.ordering.shop._shop import Holdings
from jaxinv.simulate._run import Run, Seen, run

WEEKS = 13
RANGE = 0.1, 0.9
_PATHS = 500, 40
_DRAWS = 2e7  # series × periods × paths, beyond which there are fewer paths


class Ahead(NamedTuple):
    """What the simulation of 13 weeks shows.

    Attributes:
        spent: The value of the goods that are ordered. Shape (weeks, suppliers, paths).
        charges: The mean of all the suppliers' fixed costs in those weeks.
        stock: What is left at each period's end: the low end of its 80% range, its median and
            the high end. Shape (3, periods, series), and 0 beyond a series' horizon. While today's
            order is the latest to have come, it is below 0 by what that order lacked.
    """

    spent: Floats
    charges: float
    stock: Floats


class _Learning(NamedTuple):
    """For each period: its forecast, and how far one unit sold beyond that moves the level."""

    expected: Values
    gain: Values


def _learning(demand: Demand, periods: int) -> _Learning:
    """Each period's forecast and Kalman gain, given the doubt and drift of the forecast's level."""
    demand = demand.lasting(periods)
    law, means = demand.lumps.added_to(demand.regular), demand.means
    noise = law.noise * demand.unit**2 + 1e-30
    variance, gains = np.asarray(law.doubt, float), []
    for mean, own_noise in zip(means, noise, strict=True):
        gains.append(variance * mean / (variance * mean**2 + own_noise))
        variance = variance * (1 - gains[-1] * mean) + law.drift
    return _Learning(means, np.array(gains))


Signal = tuple[tuple[Targets, Values], _Learning]


@dataclass(frozen=True)
class _FollowLevel:
    """The policy, with targets that follow the level of demand that each path has seen.

    Its memory is that level, as a multiple of the forecast.

    Attributes:
        covers, lasts: As in `ShopPolicy`.
    """

    policy: FollowTargets
    covers: Values
    lasts: Values
    trusted = True

    def order(self, level: Values, inventory: Any, signal: Signal) -> Values:
        (aim, is_today), _ = signal
        xp = engine_of(level).xp
        if len(level) > 1:  # a warehouse's level is that of its stores together
            pace = aim.pace[STORES]
            together = (level[STORES] * pace).sum(0, keepdims=True) / (pace.sum(0) + 1e-30)
            level = xp.concatenate([level[STORES], together])
        more, lead = (level - 1) * aim.pace, self.policy.traits.lead
        aim = aim._replace(
            reorder=aim.reorder + more * (lead + self.covers),
            level=aim.level + more * (lead + self.lasts),
            cap=aim.cap + xp.maximum(more, 0) * (lead + self.lasts),
            safe=aim.safe + more * (lead + aim.gap),
        )
        return self.policy.order(None, inventory, (aim, is_today))

    def observe(self, level: Values, seen: Seen, signal: Signal) -> Values:
        """Updates the level from a period's sales. A sell-out can raise it, but not lower it."""
        expected, gain = signal[1]
        xp = engine_of(level).xp
        surprise = seen.sales - level * expected
        surprise = xp.where(seen.sales < seen.on_hand, surprise, xp.maximum(surprise, 0))
        return xp.maximum(level + gain * surprise, 0)


@CompiledIfNeeded
def orders_and_stock(
    setup: Setup,
    offsets: Offsets,
    start: Run[Any],
    periods: Periods,
    given: Values,
    learning: _Learning,
    spans: tuple[Values, Values],
) -> tuple[Values, Values, Values]:
    """Each period's order, what is left at its end and what is lost, on every path."""
    policy, signals = controller_for(setup, offsets, periods, given)
    controller, deliveries = _FollowLevel(policy, *spans), periods.deliveries
    flows = run(
        setup.system, controller, start, periods.demand, (signals, learning), deliveries=deliveries
    )[1]
    return flows.order, flows.leftover - (0 if flows.waste is None else flows.waste), flows.lost


def play_ahead(
    policy: ShopPolicy,
    stock: Holdings,
    orders: Floats,
    week_of: Ints,
    shown: Ints,
    shared: float,
    seed: int,
) -> Ahead:
    """Simulates 13 weeks from today's `orders`. Returns the spending and the range of stock.

    Args:
        week_of: The week, from 0, of each period that starts within the 13.
        shown: For how many periods each series' stock is wanted.
        shared: The variance of the factor that all demand shares, from `shared_variance`.
    """
    shop, suppliers = policy.shop, policy.shop.suppliers
    periods = np.maximum(shown, len(week_of)).astype(float)
    paths = paths_within(_DRAWS, policy, periods, _PATHS)
    spent, charges = np.zeros((WEEKS, len(suppliers.names), paths)), 0.0
    ranges = np.zeros((3, int(shown.max()), len(orders)))
    ranks = (np.array([RANGE[0], 0.5, RANGE[1]]) * paths).astype(int)
    now = np.arange(shown.max())[:, None]
    is_served = (now >= shop.terms.lead_time) & (now < shop.until_next_delivery)
    in_week = np.float32(week_of == np.arange(WEEKS)[:, None])
    levels = shared_levels(shared, len(week_of), (int(periods.max()), paths), seed)
    for simulation, compiled in simulations(policy, stock, periods, (1, paths), (seed, 3), levels):
        block = simulation.block
        learning = _learning(policy.demand.take(block.own), len(simulation.periods.now))
        level = np.ones((*block.series.shape, 1, paths), np.float32)
        arguments = (
            simulation.setup,
            block.of_shop(policy.offsets),
            simulation.today(1)._replace(memory=level),
            simulation.periods,
            in_lanes(simulation, orders[None]),
            block.lanes(learning),
            block.of_shop((policy.covers, policy.lasts)),
        )
        ordered, *flows = jax.device_get(orders_and_stock(*placed(arguments, compiled)))
        left, lost = (part[: shown[block.own].max(), block.live, 0] for part in flows)
        served = is_served[: len(left), block.own, None]
        left = np.sort(left - served * np.cumsum(lost * served, 0))[..., ranks]
        ranges[:, : len(left), block.own] = np.moveaxis(left, -1, 0)

        live = block.live[-1]
        series = block.series[-1, live]
        ordered = np.moveaxis(ordered[: len(week_of), BUYER, live, 0][:, 0], 1, 0)
        ordered = ordered * stock.known[series, None, None]
        cost = shop.cost_in(ordered.reshape(len(series), -1), series).reshape(ordered.shape)
        weekly = in_week @ (ordered * np.nan_to_num(cost))
        for supplier in np.unique(suppliers.of_series[series]):
            own = suppliers.of_series[series] == supplier
            spent[:, supplier] += weekly[own].sum(0)
            if fee := suppliers.fixed_cost[supplier]:  # all its items are then in this block
                charges += fee * ordered[own].any(0).sum(0).mean()
    return Ahead(spent, float(charges), ranges)
