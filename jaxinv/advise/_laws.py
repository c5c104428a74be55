"""Parses demand laws from their text form, including the empirical laws of files."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from jaxinv.base._inputs import InputError, choice
from jaxinv.files.formats._arrays import read_array
from jaxinv.model.demand import _families
from jaxinv.model.demand._combined import cycle, markov, zero_inflated
from jaxinv.model.demand._dependent import paths
from jaxinv.model.demand._law import Law
from jaxinv.model.demand._mixtures import empirical, pmf
from jaxinv.model.demand._spec import Spec, parse_spec

if TYPE_CHECKING:  # it needs pandas, which is slow to import
    from jaxinv.files.sales._sales import Sales

Read = Callable[[str], "Sales"]


def _item_law(source: str, item: str, read: Read | None, weekdays: bool) -> Law:
    from jaxinv.files.sales._read import read_sales

    sales = (read or read_sales)(source)
    history = sales.sales[sales.items.index(choice("item", item, sales.items))]
    if weekdays and sales.period != "day":
        raise InputError(f"weekdays need daily sales, and {source} has {sales.period}s")
    day = (sales.dates.astype(np.int64) + 3) % 7 if weekdays else np.zeros(len(history))
    groups = [history[(day == each) & ~np.isnan(history)] for each in range(7 if weekdays else 1)]
    if not all(map(len, groups)):
        when = " on some weekday" if weekdays else ""
        raise InputError(f"item {item!r} has no recorded sales{when} in {source}")
    return cycle([empirical(group) for group in groups])


def _law(spec: Spec, read: Read | None, weekdays: bool) -> Law:
    kind, arguments = spec
    if kind in ("example", "file"):
        return _item_law(arguments[0], arguments[1], read, weekdays)
    if weekdays:
        raise InputError("weekdays make a cycle from an item's sales: give demand as FILE:ITEM")
    if kind == "paths":
        return paths(read_array(arguments[0]))
    if kind == "cycle":
        return cycle([_law(part, read, False) for part in arguments])
    if kind == "markov":
        return markov([_law(part, read, False) for part in arguments[0]], arguments[1])
    law: Law = (pmf if kind == "pmf" else getattr(_families, kind))(*arguments)
    return law


def parse_with(spec: str, zero_share: float, read: Read | None, weekdays: bool = False) -> Law:
    """As `parse`, with `read` in place of `read_sales` if it is given."""
    law = _law(parse_spec(spec), read, weekdays)
    return zero_inflated(law, zero_share) if zero_share else law


def parse(spec: str, *, zero_share: float = 0.0, weekdays: bool = False) -> Law:
    """The law that a `--demand` text names, such as "gamma:10,4" or "example:yaz/steak".

    "FILE:ITEM" is the empirical law of an item's sales. For a file that needs options, use
    `read_sales` and `empirical`. With `weekdays` it is a cycle of seven laws, from Monday.

    >>> parse("poisson:5", zero_share=0.2).mean
    4.0
    """
    return parse_with(spec, zero_share, None, weekdays)
