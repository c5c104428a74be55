"""Joins the records of several files into one history."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools
from jaxinv.files.formats._notes import routine
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._names import series_key
from jaxinv.files.sales._records import Records, Term

_LONG_GAP = 8  # days between two files, beyond which the shop was not merely closed


def _concatenated(parts: Sequence[Records]) -> Records:
    """The records of all `parts` together, with their series matched by name."""
    if len({(part.dated, part.stores is None) for part in parts}) > 1:
        raise InputError("some of the files have dates or stores, and others have none")
    if not parts[0].dated and all(part.time.min() <= 1 for part in parts):
        raise InputError("the files have no dates, so their order is unknown")
    known: dict[Any, tuple[int, str, str]] = {}
    places = []
    for part in parts:
        pairs = list(zip(part.items, part.stores or [""] * len(part.items), strict=True))
        exact = len({series_key(item) for item in part.items}) < len(set(part.items))
        keys = [pair if exact else tuple(map(series_key, pair)) for pair in pairs]
        for key, pair in zip(keys, pairs, strict=True):
            known.setdefault(key, (len(known), *pair))
        places.append(np.array([known[key][0] for key in keys]))
    terms: dict[str, Term] = {}
    for part, place in sorted(zip(parts, places, strict=True), key=lambda pair: pair[0].time.max()):
        for role, own in part.terms.items():
            values = own.values
            term = terms.setdefault(role, own._replace(values=np.full(len(known), np.nan)))
            if own.unit != term.unit:
                raise InputError(f"the files give the {role.replace('_', ' ')} in different units")
            term.values[place[~np.isnan(values)]] = values[~np.isnan(values)]

    def joined(arrays: Any) -> np.ndarray:
        return np.concatenate([part.flat(a) for part, a in zip(parts, arrays, strict=True)])

    firsts = np.cumsum([0, *(len(part.files) for part in parts)])
    names = dict.fromkeys(key for part in parts for key in part.columns)
    return replace(
        parts[0],
        items=[item for _, item, _ in known.values()],
        stores=parts[0].stores and [store for _, _, store in known.values()],
        series=joined(place[part.series] for part, place in zip(parts, places, strict=True)),
        time=joined(part.time for part in parts),
        quantity=joined(part.quantity for part in parts),
        absent_is_zero=all(part.absent_is_zero for part in parts),
        files=[file for part in parts for file in part.files],
        origin=joined(part.origin + first for part, first in zip(parts, firsts, strict=False)),
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
        columns={key: joined(part.columns.get(key, np.nan) for part in parts) for key in names},
        terms=terms,
        is_unfinished=max(parts, key=lambda part: part.time.max()).is_unfinished,
    )


def _kept(records: Records, keep: Bools) -> Records:
    arrays = {
        name: getattr(records, name)[keep] for name in ("series", "time", "quantity", "origin")
    }
    return replace(records, **arrays, columns={k: v[keep] for k, v in records.columns.items()})


def _a_series_a_file(records: Records) -> Records:
    """Takes files that cover the same dates as stores or, if they name no item, as items."""
    stems = [PurePath(file).stem for file in records.files]
    stems = stems if len(set(stems)) == len(stems) else records.files
    series, pairs = pd.factorize(records.series * len(stems) + records.origin)
    old, file = divmod(pairs, len(stems))
    names = [stems[at] for at in file]
    stores = records.stores and [records.stores[at] for at in old]
    items, stores = ([records.items[at] for at in old], names) if records.named else (names, stores)
    records.notes.append(
        f"the files cover the same dates, so each is {'a store' if records.named else 'an item'}"
    )
    terms = {role: term._replace(values=term.values[old]) for role, term in records.terms.items()}
    return replace(records, items=items, stores=stores, series=series, terms=terms)


def join(parts: Sequence[Records]) -> Records:
    """Joins `parts` into one history. What two files both have, with the same figures, counts once.

    If the figures differ, each file is taken as a store or an item where that fits. Otherwise the
    overlap is an error.
    """
    if len(parts) == 1 and len(parts[0].files) == 1:
        return parts[0]
    records = _concatenated(parts) if parts[1:] or parts[0].dated else parts[0]
    if not parts[1:] and not records.dated:
        raise InputError("the files have no dates, so their order is unknown")
    sources = listed(records.files, 6)
    records.notes.append(routine(f"{len(records.files):,} files as one history: {sources}"))
    frame = pd.DataFrame({n: getattr(records, n) for n in ("series", "time", "origin", "quantity")})
    sums = (
        frame.groupby(["series", "time", "origin"]).quantity.sum(min_count=1).dropna().reset_index()
    )
    cells = sums.groupby(["series", "time"]).agg(
        files=("origin", "size"),
        first=("origin", "min"),
        low=("quantity", "min"),
        high=("quantity", "max"),
    )
    shared = cells[cells.files > 1]
    spans = frame.groupby("origin").time.agg(["min", "max"])
    if len(differing := shared[~np.isclose(shared.low, shared.high)]):
        common = spans["max"].min() - spans["min"].max() + 1
        alongside = common > (spans["max"] - spans["min"]).max() / 2
        if (
            alongside
            and len(differing) > 0.2 * len(shared)
            and not (records.stores and records.named)
        ):
            return _a_series_a_file(records)
        series, time = differing.index[0]
        files = [
            records.files[at] for at in sums.origin[(sums.series == series) & (sums.time == time)]
        ]
        when = pd.Timestamp.fromordinal(time).date() if records.dated else f"period {time}"
        raise InputError(
            f"{listed(files)} overlap, and differ on the sales of {records.items[series]!r} on "
            f"{when}: take the overlap out of one"
        )
    if len(shared):
        records.notes.append(f"{len(shared):,} item-periods are in several files, and count once")
    first = frame.join(cells["first"], on=["series", "time"])["first"]
    records = _kept(records, (first.isna() | (first == frame.origin)).to_numpy())
    spans = spans.sort_values("min")
    gaps = spans["min"].to_numpy()[1:] - spans["max"].cummax().to_numpy()[:-1]
    usual = np.median(np.diff(np.unique(records.time))) if np.ptp(records.time) else 1
    long = gaps > max(_LONG_GAP, 1.5 * usual)
    if records.dated and records.absent_is_zero and long.any():
        ends = spans["min"].to_numpy()[1:]
        return replace(records, gaps=list(zip(ends[long] - gaps[long], ends[long], strict=True)))
    return records
