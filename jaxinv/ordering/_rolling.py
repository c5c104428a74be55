"""The planner in a backtest: it orders in every period, and sees only its own sales.

The origin rolls. Seasons are estimated afresh every few periods, and the corrections are fitted
again whenever the history has grown enough.
"""

import functools
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._compat import driver_scope
from jaxinv.base._progress import Advance
from jaxinv.base._types import Floats
from jaxinv.files.sales._sales import Sales
from jaxinv.forecast._filters import view_of
from jaxinv.forecast._forecast import Observed, Situation, Tracker, forecast
from jaxinv.ordering._fitting import Fitted, Fitter
from jaxinv.ordering._history import padded_length
from jaxinv.ordering._items import ItemTerms
from jaxinv.ordering._panel import driver_forms, panel_of
from jaxinv.ordering._rule import Deal, Kind, Stock, aim_of, kinds_of, order_of, play
from jaxinv.ordering._today import tracker_after

_STRETCH = {"day": 14, "week": 4, "month": 2, "period": 16}
_GROWTH = 2.5


@functools.partial(jax.jit, static_argnames="kind")
def operate(
    learnt: Any, deal: Deal, groups: Array, start: tuple[Tracker, Stock], periods: Any, kind: Kind
) -> Any:
    """`periods` has the season, and the demand, whether it is recorded, and whether the planner
    is in charge. Where it is not, it sees the history as it was."""
    (forecasts, orders), (index, *rest) = learnt, periods

    def run_period(carry: tuple[Tracker, Stock], today: Any) -> Any:
        (tracker, stock), (period, demand, recorded, in_charge) = carry, today
        view, coming = (
            view_of(tracker.memory),
            lax.dynamic_slice_in_dim(index, period, kind.horizon),
        )
        situation = Situation.of(tracker, view, groups)
        aim = aim_of(kind, deal, forecast(forecasts, situation, coming), situation.features)
        order = order_of(kind, deal, aim, orders(aim.features), stock) * in_charge
        stock, seen = play(kind, deal, stock, order, demand * in_charge)
        sales = jnp.where(in_charge, seen.sales, demand)
        sold_out = in_charge & (seen.sales >= seen.on_hand)
        observed = Observed(sales, sold_out, recorded & ~(sold_out & (sales == 0)), coming[0])
        return (tracker.after(view, observed), stock), (
            sales,
            sold_out,
            seen.on_hand - seen.sales,
            seen.lost,
        )

    return lax.scan(run_period, start, (jnp.arange(len(rest[0])), *rest))


def replay_planner(
    sales: Sales, terms: ItemTerms, warmup: int, seed: int, advance: Advance
) -> tuple[Floats, Floats]:
    """What is left over and what is lost, for each series and period. One unit of progress each.

    The planner takes charge of a series `warmup` recorded periods after its first sale.
    """
    (kind,), (count, length) = kinds_of(terms), sales.sales.shape
    recorded, stretch = ~np.isnan(sales.sales), _STRETCH[sales.period]
    in_charge = np.cumsum(recorded & np.logical_or.accumulate(sales.sales > 0, axis=1), 1) > warmup
    later = (0, 0), (0, stretch)
    inputs = [np.pad(part, later) for part in (np.nan_to_num(sales.sales), recorded, in_charge)]
    own = replace(sales, sales=sales.sales.copy(), sold_out=np.zeros_like(recorded))
    outcome, forms = np.zeros((2, count, length + stretch)), driver_forms(sales)
    on_hand, due = np.zeros(count), np.zeros((kind.queue, count))
    fitted: Fitted | None = None
    first, fitted_at = int(in_charge.any(0).argmax()), 0
    with driver_scope():
        for origin in range(first, length, stretch):
            panel = panel_of(own._until(origin), stretch + kind.horizon, forms)
            if fitted is None or origin >= _GROWTH * fitted_at:
                fitted, fitted_at = (
                    Fitter(panel, terms, None, seed, room=length).fit(check=False)[0],
                    origin,
                )
            index, unit = panel.season(origin)[0], panel.unit
            stock = Stock.of(kind, np.float32(on_hand / unit), np.float32(due / unit))
            demand, *flags = (part[:, origin : origin + stretch].T for part in inputs)
            arguments = (
                (fitted.forecast, fitted.orders_for(kind)),
                Deal.of(terms, unit, panel.whole),
                panel.groups.astype(np.int32),
                (tracker_after(panel, index, padded_length(length, 0)), stock),
                (index[:, origin:].T, np.float32(demand / unit), *flags),
            )
            (_, stock), (sold, sold_out, *amounts) = jax.device_get(
                operate(*jax.device_put(arguments), kind)
            )
            on_hand, due = stock.shelf.on_hand * unit, stock.due * unit
            now, kept = slice(origin, origin + stretch), slice(length - origin)
            own.sales[:, now] = np.where(recorded[:, now], (sold * unit)[kept].T, np.nan)
            own.sold_out[:, now] = sold_out[kept].T
            outcome[:, :, now] = (np.array(amounts) * unit).swapaxes(1, 2)
            advance(count * stretch / (length - first))
    return outcome[0, :, :length], outcome[1, :, :length]
