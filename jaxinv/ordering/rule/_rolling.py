"""The planner in a backtest: it orders in every period, and sees only its own sales.

The origin rolls. Seasons are estimated afresh every few periods, and the corrections are fitted
again whenever the history has grown enough. A policy is tuned again when its forecast has moved.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._progress import OnProgress
from jaxinv.base._types import Bools, Floats
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import pytree, take
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.files.sales._sales import Sales
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._filters import view_of
from jaxinv.forecast._forecast import forecast
from jaxinv.forecast._forecaster import tracker_after
from jaxinv.forecast._lumps import Lumps
from jaxinv.forecast._situation import Observed, Situation, Tracker
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import Amounts, Flows
from jaxinv.model.system._system import System
from jaxinv.ordering.decide._demand import Demand, DemandMoments
from jaxinv.ordering.decide._policy import Offsets, Traits, order_alone, targets
from jaxinv.ordering.decide._start import first_policy
from jaxinv.ordering.decide._tuning import tune_policy
from jaxinv.ordering.rule._drivers import driver_forms
from jaxinv.ordering.rule._fitting import Fitter
from jaxinv.ordering.rule._groups import SeriesGroup, horizon_of
from jaxinv.ordering.rule._panel import panel_of
from jaxinv.ordering.rule._rule import basis_of, order_of
from jaxinv.ordering.shop._calendar import OrderDays
from jaxinv.ordering.shop._items import Items, with_certain_supply
from jaxinv.ordering.shop._shop import Shop
from jaxinv.simulate._run import Run, Seen, run

_STALE = 0.2  # a policy is tuned again once its demand or the spread has moved by this share
_STRETCH = {"day": 14, "week": 4, "month": 2, "period": 16}  # periods between estimates
_GROWTH = 2.5  # of the history between two fits, which keeps a long backtest to a few of them


class Day(NamedTuple):
    """What the planner knows of a period beforehand, with series along the last axis.

    Attributes:
        coming: The season of this period and the following ones.
        gap: As in `OrderDays.gaps`.
        history: The recorded sales, which it sees until it is `in_charge` of a series.
    """

    coming: Values
    gap: Values
    recorded: Values
    in_charge: Values
    history: Values

    def observed(self, on_hand: Values, sold: Values) -> Observed:
        sales = jnp.where(self.in_charge, sold, self.history)
        sold_out = self.in_charge & (sold >= on_hand)
        known = self.recorded & ~(sold_out & (sales == 0))
        return Observed(sales, sold_out, known, self.coming[..., 0, :])


class Tuned(NamedTuple):
    """The simple policy, and which series follow it."""

    traits: Traits
    offsets: Offsets
    series: Values


@pytree()
class FollowPlanner:
    """The planner as a controller. Stock is in the units of the sales, and forecasts in `unit`s.

    Attributes:
        rule: The learned rule's corrections and terms, unless no series has plain terms.
    """

    system: System
    unit: Values
    forecasts: Corrections
    pools: Values
    lumps: Lumps
    rule: tuple[Corrections, SeriesGroup] | None
    tuned: Tuned | None
    trusted = True

    def order(self, memory: Tracker, inventory: Inventory, signal: Day) -> Values:
        situation = Situation.of(memory, view_of(memory.memory), self.pools)
        predicted = self.lumps.added_to(forecast(self.forecasts, situation, signal.coming))
        order: Values = jnp.zeros_like(self.unit)
        if self.rule is not None:
            corrections, group = self.rule
            basis = basis_of(group, predicted.first(group.horizon), situation.features)
            held = inventory.scaled(1 / self.unit)
            order = order_of(group, basis, corrections(basis.features), held) * self.unit
        if self.tuned is not None:
            traits, offsets, series = self.tuned
            totals, now = DemandMoments.of(predicted, self.unit), jnp.zeros((1, 1))
            aim = take(targets(totals, traits, offsets, now, signal.gap, None), 0)
            order = jnp.where(
                series, order_alone(self.system, inventory, traits, offsets, aim), order
            )
        return order * signal.in_charge

    def observe(self, memory: Tracker, seen: Seen, signal: Day) -> Tracker:
        today = signal.observed(seen.on_hand / self.unit, seen.sales / self.unit)
        regular = ~self.lumps.among(today.sales, today.season)
        today = today._replace(sales=today.sales * regular, known=today.known & regular)
        return memory.after(view_of(memory.memory), today)


@jax.jit
def operate(
    planner: FollowPlanner, start: Run[Tracker], demand: Array, days: Day
) -> tuple[Inventory, Flows, Observed]:
    """Runs a stretch of periods. Returns the last inventory, the flows and what the planner saw."""
    end, flows = run(planner.system, planner, start, demand, days)
    return (
        end.inventory,
        flows,
        days.observed(flows.on_hand / planner.unit, flows.sales / planner.unit),
    )


class _Retuning:
    """Keeps the offsets of a group's series, and tunes those again whose forecast has moved."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._offsets: Offsets | None = None
        self._tuned_for: Floats | float = np.nan

    def tuned(self, shop: Shop, demand: Demand, in_charge: Bools) -> Tuned | None:
        first = first_policy(shop, demand)
        if not first.tuned.any():
            return None
        moments = np.array(first.moments(first.cycle))
        is_fresh = (np.abs(moments - self._tuned_for) <= _STALE * moments).all(0)
        stale = first.tuned & in_charge & ~is_fresh
        found = tune_policy(replace(first, tuned=stale), self._seed).offsets
        self._offsets = Offsets._make(np.where(stale, found, self._offsets or found))
        self._tuned_for = np.where(stale, moments, self._tuned_for)
        traits, offsets = jax.tree.map(np.float32, (first.traits, self._offsets))
        return Tuned(traits, offsets, first.tuned)


def replay_planner(
    sales: Sales,
    items: Items,
    warmup: int,
    seed: int,
    on_progress: OnProgress,
    fill_rate: float | None = None,
) -> tuple[Floats, Floats]:
    """The cost and the lost demand of each series and period. One unit of progress each.

    The planner takes charge of a series `warmup` recorded periods after its first sale.
    """
    cost, lost = np.zeros((2, *sales.sales.shape))
    shop = Shop.of_items(*with_certain_supply(items), np.zeros(len(cost), bool), None)
    kinds = np.where(shop.is_plain, items.shelf_life == 1, -1)
    for series in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds)):
        own = take(items, series)
        flows = _replay_group(sales._take(series), own, fill_rate, warmup, seed, on_progress)
        placed = 1.0 * (flows.order > 0)
        cost[series] = Amounts(flows.leftover, flows.lost, placed, *flows[-2:]).cost(own).T
        lost[series] = flows.lost.T
    return cost, lost


def _empty(shop: Shop, group: SeriesGroup, seed: int) -> tuple[System, Inventory]:
    """The system that is replayed, and its inventory at the start."""
    series, nothing = np.arange(len(shop.whole)), np.zeros(len(shop.whole), np.float32)
    if shop.is_plain.all():
        whole_units: Any = shop.whole.astype(np.float32)
        inventory = group.inventory(nothing, np.tile(nothing, (group.queue, 1)))
        return replace(group.system, pack=whole_units), inventory
    system = shop.system_of(series)
    return system, Inventory.empty(system, nothing).with_luck(seed, series)


def _replay_group(
    sales: Sales,
    items: Items,
    fill_rate: float | None,
    warmup: int,
    seed: int,
    on_progress: OnProgress,
) -> Flows:
    """Replays the planner on some series, a stretch at a time, and returns their flows.

    Either all of the series have plain terms and share a `SeriesGroup`, or none has plain terms.
    """
    count, length = sales.sales.shape
    stretch = _STRETCH[sales.period]
    terms, supplies = with_certain_supply(items)
    horizon = horizon_of(terms) + stretch
    forms = driver_forms(sales)
    recorded = ~np.isnan(sales.sales)
    in_charge = np.cumsum(recorded & np.logical_or.accumulate(sales.sales > 0, axis=1), 1) > warmup
    rows = [
        np.pad(part.T, ((0, stretch), (0, 0)))
        for part in (np.nan_to_num(sales.sales), recorded, in_charge)
    ]
    own = replace(sales, sales=sales.sales.copy(), sold_out=np.zeros_like(recorded))
    assert own.sold_out is not None
    stretches = []
    inventory: Inventory | None = None
    first = int(in_charge.any(0).argmax()) or max(length - 1, 1)  # if never, it is of no account
    gaps = OrderDays.every(terms.review).gaps(length + stretch)
    fitted_at = 0
    retuning = _Retuning(seed)
    with runner_scope():
        for origin in range(first, length, stretch):
            panel = panel_of(own._until(origin), stretch + horizon, forms)
            if origin >= _GROWTH * fitted_at:
                fitted = Fitter(panel, items, fill_rate, seed, room=length).fit(check=False)[0]
                fitted_at = origin
            pattern = panel.pattern(origin)
            index, lumps = pattern.season, pattern.lumps
            tracker = tracker_after(panel, pattern, room=length)
            pools, unit = panel.pools.astype(np.int32), panel.unit.astype(np.float32)
            forecasts = fitted.forecaster.corrections
            situation = Situation.of(tracker, view_of(tracker.memory), pools)
            regular = forecast(forecasts, situation, index.T[origin:])
            now = slice(origin, origin + stretch)
            demand, known, charged = take(rows, now)

            shop = Shop.of_items(terms, supplies, panel.whole, fill_rate)
            group = SeriesGroup.of(terms, panel.whole)
            group = group.aiming_at(fill_rate, lumps.added_to(regular), fitted.penalty_scale)
            rule = (fitted.orders_for(group), group) if shop.is_plain.all() else None
            expected = Demand.of(regular, lumps, np.ones(count, bool), panel)
            tuned = retuning.tuned(shop, expected, np.asarray(charged.any(0)))
            system, empty = _empty(shop, group, seed)
            planner = FollowPlanner(system, unit, forecasts, pools, lumps, rule, tuned)

            coming = index.T[origin + np.arange(stretch)[:, None] + np.arange(horizon)]
            gap = gaps[origin - first :][:stretch]
            days = Day(coming, gap, known, charged, np.where(charged, 0, demand) / unit)
            start = Run(inventory or empty, tracker)
            placed = jax.device_put((planner, start, demand * charged, days))
            inventory, flows, observed = jax.device_get(operate(*placed))
            sold, sold_out = take(
                (observed.sales * unit, observed.sold_out), slice(length - origin)
            )
            own.sales[:, now] = np.where(recorded[:, now], sold.T, np.nan)
            own.sold_out[:, now] = sold_out.T
            stretches.append(flows)
            on_progress(count * stretch / (length - first))
    before = np.zeros((first, count))
    return Flows._make(
        jax.tree.map(lambda *parts: np.concatenate([before, *parts])[:length], *stretches)
    )
