"""The planner in a backtest: it orders in every period, and sees only its own sales.

The origin rolls. Seasons are estimated afresh every few periods, and the corrections are fitted
again whenever the history has grown enough.
"""

import functools
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._compat import driver_scope
from jaxinv.base._engines import Values
from jaxinv.base._progress import OnProgress
from jaxinv.base._pytree import pytree, take
from jaxinv.base._types import Floats
from jaxinv.files.sales._sales import Sales
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._filters import view_of
from jaxinv.forecast._forecast import forecast
from jaxinv.forecast._forecaster import tracker_after
from jaxinv.forecast._lumps import Lumps
from jaxinv.forecast._situation import Observed, Situation, Tracker
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import Amounts, Flows
from jaxinv.ordering.rule._drivers import driver_forms
from jaxinv.ordering.rule._fitting import Fitter
from jaxinv.ordering.rule._groups import SeriesGroup, horizon_of, series_by_group
from jaxinv.ordering.rule._panel import panel_of
from jaxinv.ordering.rule._rule import basis_of, order_of, outputs_of
from jaxinv.ordering.rule._search import OffsetSearch
from jaxinv.ordering.shop._items import Items
from jaxinv.simulate._run import Run, Seen, run

_STRETCH = {"day": 14, "week": 4, "month": 2, "period": 16}  # periods between estimates
_GROWTH = 2.5  # of the history between two fits, which keeps a long backtest to a few of them


class Day(NamedTuple):
    """What the planner knows of a period beforehand, with series along the last axis.

    Attributes:
        coming: The season of this period and the following ones.
        history: Until the planner is `in_charge` of a series, the sales as they were.
    """

    coming: Values
    recorded: Values
    in_charge: Values
    history: Values

    def observed(self, on_hand: Values, sold: Values) -> Observed:
        sales = jnp.where(self.in_charge, sold, self.history)
        sold_out = self.in_charge & (sold >= on_hand)
        known = self.recorded & ~(sold_out & (sales == 0))
        return Observed(sales, sold_out, known, self.coming[..., 0, :])


@pytree()
class FollowPlanner:
    forecasts: Corrections
    orders: Corrections
    group: SeriesGroup
    pools: Values
    lumps: Lumps
    trusted = True

    def order(self, memory: Tracker, inventory: Inventory, signal: Day) -> Values:
        situation = Situation.of(memory, view_of(memory.memory), self.pools)
        predicted = self.lumps.added_to(forecast(self.forecasts, situation, signal.coming))
        basis = basis_of(self.group, predicted, situation.features)
        return (
            order_of(self.group, basis, outputs_of(self.orders, self.group, basis), inventory)
            * signal.in_charge
        )

    def observe(self, memory: Tracker, seen: Seen, signal: Day) -> Tracker:
        today = signal.observed(seen.on_hand, seen.sales)
        regular = ~self.lumps.among(today.sales, today.season)
        today = today._replace(sales=today.sales * regular, known=today.known & regular)
        return memory.after(view_of(memory.memory), today)


@jax.jit
def operate(
    planner: FollowPlanner, start: Run[Tracker], demand: Array, days: Day
) -> tuple[Inventory, Flows, Observed]:
    end, flows = run(planner.group.system, planner, start, demand, days)
    return end.inventory, flows, days.observed(flows.on_hand, flows.sales)


def replay_planner(
    sales: Sales, items: Items, warmup: int, seed: int, on_progress: OnProgress
) -> tuple[Floats, Floats]:
    """The cost and the lost demand of each series and period. One unit of progress each.

    The planner takes charge of a series `warmup` recorded periods after its first sale.
    """
    cost, lost = np.zeros((2, *sales.sales.shape))
    for series in series_by_group(items):
        own = take(items, series)
        flows = _replay_group(sales._take(series), own, warmup, seed, on_progress)
        cost[series] = (
            Amounts(flows.leftover, flows.lost, 1.0 * (flows.order > 0), flows.waste).cost(own).T
        )
        lost[series] = flows.lost.T
    return cost, lost


def _replay_group(
    sales: Sales, items: Items, warmup: int, seed: int, on_progress: OnProgress
) -> Flows:
    count, length = sales.sales.shape
    stretch = _STRETCH[sales.period]
    horizon = horizon_of(items)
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
    fitted_at = 0
    search = OffsetSearch(None)
    with driver_scope():
        for origin in range(first, length, stretch):
            panel = panel_of(own._until(origin), stretch + horizon, forms)
            if origin >= _GROWTH * fitted_at:
                fitted = Fitter(panel, items, None, seed, room=length).fit(check=False)[0]
                fitted_at = origin
            pattern = panel.pattern(origin)
            index, lumps = pattern.season, pattern.lumps
            tracker = tracker_after(panel, pattern, room=length)
            pools = panel.pools.astype(np.int32)
            forecasts = fitted.forecaster.corrections
            situation = Situation.of(tracker, view_of(tracker.memory), pools)
            regular = forecast(forecasts, situation, index.T[origin:])
            group = search.tuned(SeriesGroup.of(items, panel.unit, panel.whole), regular, lumps)
            planner = FollowPlanner(forecasts, fitted.orders_for(group), group, pools, lumps)
            inventory = inventory or group.inventory(
                np.zeros(count), np.zeros((group.queue, count))
            )
            start = Run(inventory.scaled(1 / panel.unit), tracker)
            now = slice(origin, origin + stretch)
            demand, known, charged = take(rows, now)
            coming = index.T[origin + np.arange(stretch)[:, None] + np.arange(horizon)]
            days = Day(coming, known, charged, np.where(charged, 0, demand) / panel.unit)
            placed = jax.device_put((planner, start, demand * charged / panel.unit, days))
            after, flows, observed = jax.device_get(operate(*placed))
            inventory = after.scaled(panel.unit)
            sold, sold_out = take(
                (observed.sales * panel.unit, observed.sold_out), slice(length - origin)
            )
            own.sales[:, now] = np.where(recorded[:, now], sold.T, np.nan)
            own.sold_out[:, now] = sold_out.T
            stretches.append(jax.tree.map(functools.partial(np.multiply, panel.unit), flows))
            on_progress(count * stretch / (length - first))
    before = np.zeros((first, count))
    return Flows._make(
        jax.tree.map(lambda *parts: np.concatenate([before, *parts])[:length], *stretches)
    )
