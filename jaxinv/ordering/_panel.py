"""A sales history as the arrays that forecasts and orders are worked out on."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._pytree import take
from jaxinv.base._types import Bools, Floats, Ints, Singles
from jaxinv.files.infer._periods import day_numbers, period_numbers
from jaxinv.files.sales._sales import Sales
from jaxinv.forecast._forecast import Observed
from jaxinv.forecast._seasons import Calendar, Pooled, seasons
from jaxinv.ordering._warnings import outliers

_UNITS_A_SALE = 20  # for a series that is not of whole numbers
_MISTAKE = 3  # times what is warned of as an outlier
_BUSY = 10  # units a day: a store that sells so many does not sell none by chance
_LONGEST_CLOSURE = 21  # days: a holiday; anything longer may be the end of the store


class Panel(NamedTuple):
    """Arrays of shape (series, periods).

    Attributes:
        sales: In multiples of `unit`, which is 1 for a `whole` series; 0 where not `recorded`.
        closed: Days on which a whole store sold nothing, and that say nothing of the level.
        pools: The number of each series' item, and of its store.
        calendar, drivers: These run on beyond the history.
    """

    sales: Singles
    sold_out: Bools
    recorded: Bools
    closed: Bools
    unit: Floats
    whole: Bools
    pools: Ints
    calendar: Calendar
    drivers: list[Singles]

    @property
    def known(self) -> Bools:
        """The periods that say something of demand."""
        return np.asarray(self.recorded & ~(self.sold_out & (self.sales == 0)))

    def take(self, series: Any) -> "Panel":
        pools = np.array([pd.factorize(group[series])[0] for group in self.pools])
        drivers = [values[series] for values in self.drivers]
        return Panel._make((*(part[series] for part in self[:6]), pools, self.calendar, drivers))

    def season(self, until: int, pooled: Pooled | None = None) -> tuple[Any, Pooled]:
        """The index of every period, from the sales of the first `until` alone."""
        known = self.known & np.logical_or.accumulate(self.sales > 0, axis=1)
        past = take((self.sales, self.sold_out, known), np.s_[:, :until])
        return seasons(*past, self.calendar, self.drivers, pooled)

    def observed(self, index: Singles, length: int) -> Observed:
        """With periods first, and made up to `length` with periods that are not known."""
        parts = self.sales, self.sold_out, self.known & ~self.closed, index[:, :length]
        ends = [((0, length - part.shape[1]), (0, 0)) for part in parts]
        fills = 0, False, False, 1
        return Observed._make(
            np.pad(part.T, end, constant_values=fill)
            for part, end, fill in zip(parts, ends, fills, strict=True)
        )


def _calendar(sales: Sales, length: int) -> Calendar:
    dates = sales._dates(length)
    if sales.period == "period":
        return Calendar("period", dates, 0 * dates, 0 * dates)
    days = day_numbers(dates)
    middle = pd.DatetimeIndex(dates + np.timedelta64(3 * (sales.period == "week"), "D"))
    day = middle.day_of_year.to_numpy() - 1 + (~middle.is_leap_year & (middle.month > 2))
    places = {"day": day, "week": np.minimum(day // 7, 51), "month": middle.month.to_numpy() - 1}
    return Calendar(
        sales.period, period_numbers(days, sales.period), (days - 1) % 7, places[sales.period]
    )


def _closed(sales: Singles, known: Bools, stores: Ints) -> Bools:
    """One item that stops selling may have died, so it takes several to show a longer closure."""
    totals, selling, seen = (
        pd.DataFrame(part).groupby(stores).sum().to_numpy() for part in (sales, sales > 0, known)
    )
    closed = np.zeros(totals.shape, bool)
    for store, (total, count) in enumerate(zip(totals, selling, strict=True)):
        empty = (total == 0) & (seen[store] > 0)
        if (
            (total > 0).any()
            and np.median(total[total > 0]) >= _BUSY
            and np.median(count[count > 0]) >= 3
            and empty.mean() < 0.45
        ):
            run = np.cumsum(~empty)
            closed[store] = empty & (np.bincount(run, empty)[run] <= _LONGEST_CLOSURE)
    return closed[stores]


def driver_forms(sales: Sales) -> dict[str, str]:
    """Each driver is a yes or no; a size such as a price, whose logarithm counts; or a number."""

    def form(values: Floats) -> str:
        known = values[~np.isnan(values)]
        if not len(known):
            return "number"
        return (
            "flag"
            if known.min() == 0 and known.max() <= 1
            else "size"
            if known.min() > 0
            else "number"
        )

    return {name: form(values) for name, values in sales.drivers.items()}


def _driver(sales: Sales, name: str, form: str, length: int) -> Any:
    """Less its usual value. Where it is not given, a flag is off and anything else stays."""
    if name not in sales.drivers:
        raise InputError(f"the planner was fitted with the driver {name!r}: name it with --driver")
    values = pd.DataFrame(sales.drivers[name].T).reindex(range(length))
    if form == "flag":
        return values.fillna(0).to_numpy(np.float32).T
    values = (np.log(values.where(values > 0)) if form == "size" else values).ffill().bfill()
    return (values - values[: len(sales.dates)].median()).fillna(0).to_numpy(np.float32).T


def panel_of(sales: Sales, ahead: int, forms: dict[str, str]) -> Panel:
    far, usual = outliers(sales.sales)
    recorded = ~np.isnan(sales.sales) & ~(far & (sales.sales > 10 * _MISTAKE * usual[:, None]))
    units = np.where(recorded, sales.sales, 0)
    whole = (units % 1 == 0).all(1)
    unit = np.where(whole, 1, units.sum(1) / np.maximum((units > 0).sum(1), 1) / _UNITS_A_SALE)
    units = (units / unit[:, None]).astype(np.float32)
    sold_out = np.zeros(units.shape, bool) if sales.sold_out is None else sales.sold_out
    names = sales.items, sales.stores or [""] * len(unit)
    pools = np.array([pd.factorize(np.array(each, object))[0] for each in names])
    closed = np.zeros(units.shape, bool)
    if sales.period == "day":
        closed = _closed(units, recorded & ~sold_out, pools[1])
    length = units.shape[1] + ahead
    drivers = [_driver(sales, name, form, length) for name, form in forms.items()]
    return Panel(
        units, sold_out, recorded, closed, unit, whole, pools, _calendar(sales, length), drivers
    )
