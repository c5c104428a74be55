"""Reads a user's own forecasts, in any layout that sales can have, for a history's series."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Ints
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._names import DAYS_IN, series_key
from jaxinv.files.sales._read import records_of
from jaxinv.files.sales._records import Records
from jaxinv.files.sales._sales import Sales, series_labels
from jaxinv.files.tables._loading import loader, reading
from jaxinv.files.tables._table import opened

_SAME_SPACING = 0.8  # the least gap, in periods: months differ in length, and dates slip a day


def _series_of(records: Records, sales: Sales, notes: list[str]) -> Ints:
    """For each series of `records`, its place in `sales`, or -1."""
    if len(records.items) == len(sales.items) == 1 and not records.named:
        return np.zeros(1, int)
    ours, theirs = (len(set(each.stores or ())) for each in (sales, records))
    if (ours > 1 and not theirs) or (theirs > 1 and not ours):
        raise InputError("it must have stores if the sales do, and none if they do not")
    known, given = (
        series_labels(each.items, each.stores if ours and theirs else None)
        for each in (sales, records)
    )
    places = {series_key(name): at for at, name in enumerate(known)}
    places |= {name: at for at, name in enumerate(known)}
    found = np.array([places.get(name, places.get(series_key(name), -1)) for name in given])
    unknown = [name for name, at in zip(given, found, strict=True) if at < 0]
    if len(unknown) == len(given):
        raise InputError(f"it has none of the items sold. Its own are {listed(unknown, 5)}")
    if unknown:
        notes.append(f"the forecasts of {listed(unknown, 5)} are left out: they have no sales")
    return found


def _periods_of(records: Records, sales: Sales, count: int) -> Ints:
    """For each record, its period among the `count` coming ones. It may be outside them."""
    if records.dated == (sales.period == "period"):
        raise InputError("it must have dates if the sales do, and none if they do not")
    gaps = np.diff(np.unique(records.time)) / DAYS_IN.get(sales.period, 1)
    too_far = len(gaps) > 1 and gaps.min() * _SAME_SPACING > 1 and np.ptp(gaps) < gaps.min() / 4
    if len(gaps) and (gaps.min() < _SAME_SPACING or too_far):
        raise InputError(f"it must have one date a {sales.period}, as the sales do")
    edges = sales._edges(len(sales.dates) + count)[len(sales.dates) :]
    return np.searchsorted(edges, records.flat(records.time), "right") - 1


def read_forecasts(
    source: Any, sales: Sales, count: int, notes: list[str]
) -> Float[np.ndarray, "series count"]:
    """The forecasts for the `count` coming periods, with NaN where none is given."""
    source, options = opened("sales", source, {"by_store": True, "forecasts": True})
    with reading(source, "the forecasts"):
        records = records_of(loader(source), options)
        series = _series_of(records, sales, notes)[records.flat(records.series)]
        periods = _periods_of(records, sales, count)
        values = records.quantity.ravel()
        used = (series >= 0) & (periods >= 0) & (periods < count) & ~np.isnan(values)
        if not used.any():
            first, last = sales._dates(len(sales.dates) + count)[[-count, -1]]
            raise InputError(f"it has no forecast for the coming periods, {first} to {last}")
        series, periods, values = series[used], periods[used], values[used]
        if (values < 0).any():
            raise InputError(f"a forecast of {sales._labels[series[values.argmin()]]!r} is below 0")
        cells, repeats = np.unique(series * count + periods, return_counts=True)
        if repeats.max() > 1:
            label = sales._labels[cells[repeats.argmax()] // count]
            raise InputError(f"{label!r} has several forecasts for one {sales.period}")
    found = np.full((len(sales.items), count), np.nan)
    found[series, periods] = values
    notes.append(f"your forecasts replace the planner's for {len(set(series)):,} series")
    return found
