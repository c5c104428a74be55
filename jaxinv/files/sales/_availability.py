"""Marks sell-outs from a second table, which says when each series could be bought."""

from dataclasses import replace

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._names import series_key
from jaxinv.files.sales._sales import Sales


def with_availability(sales: Sales, table: Sales, notes: list[str]) -> Sales:
    """Returns `sales` with the sell-outs that `table` shows.

    A period is sold out if `table` has a 0 for any part of it, in any store that it covers.
    """
    if (sales.period == "period") != (table.period == "period"):
        raise InputError("it must have dates if the sales do, and none if they do not")
    ours, theirs = sales._edges(len(sales.dates)), table._edges(len(table.dates))
    if ours[0] >= theirs[-1] or theirs[0] >= ours[-1]:
        raise InputError(
            f"its periods, {table.dates[0]} to {table.dates[-1]}, are not those of the sales"
        )
    counts = np.pad(np.cumsum(table.sales <= 0, 1), ((0, 0), (1, 0)))
    first = np.clip(np.searchsorted(theirs, ours[:-1], "right") - 1, 0, len(theirs) - 1)
    last = np.clip(np.searchsorted(theirs, ours[1:], "left"), 0, len(theirs) - 1)
    gone = counts[:, last] > counts[:, first]

    def keys(each: Sales) -> list[tuple[str, ...]]:
        both = sales.stores is not None and table.stores is not None
        names = zip(each.items, each.stores or (), strict=True) if both else zip(each.items)
        return [tuple(map(series_key, name)) for name in names]

    rows: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(keys(table)):
        rows.setdefault(key, []).append(row)
    wanted = keys(sales)
    if len(wanted) == len(table.items) == 1:
        wanted = list(rows)
    lacking = [item for item, key in zip(sales.items, wanted, strict=True) if key not in rows]
    if len(lacking) == len(wanted):
        raise InputError(f"it has none of the items sold. Its own are {listed(table.items, 5)}")
    sold_out = np.array([gone[rows.get(key, [])].any(0) for key in wanted])
    notes.append(f"the table of availability marks {sold_out.sum():,} item-periods as out of stock")
    if lacking:
        notes.append(f"it lacks {listed(lacking, 5)}, which are taken as in stock")
    if unknown := [table.items[rows[key][0]] for key in rows.keys() - set(wanted)]:
        notes.append(f"it also has {listed(sorted(unknown), 5)}, which the sales do not")
    if theirs[0] > ours[0] or theirs[-1] < ours[-1]:
        notes.append("periods that it does not reach are taken as in stock")
    return replace(
        sales, sold_out=sold_out if sales.sold_out is None else sold_out | sales.sold_out
    )
