"""Demand laws from their text form, the empirical laws of files among them."""

from collections.abc import Callable

import numpy as np

from jaxinv.base._inputs import InputError, choice
from jaxinv.files._sales import Sales
from jaxinv.model import _families
from jaxinv.model._law import Law
from jaxinv.model._mixtures import empirical, pmf, zero_inflated
from jaxinv.model._spec import parse_spec

Read = Callable[[str], Sales]


def _item_law(source: str, item: str, read: Read | None) -> Law:
    from jaxinv.files._read import read_sales

    sales = (read or read_sales)(source)
    history = sales.sales[sales.items.index(choice("item", item, sales.items))]
    if np.isnan(history).all():
        raise InputError(f"item {item!r} has no recorded sales in {source}")
    return empirical(history[~np.isnan(history)])


def parse_with(spec: str, zero_share: float, read: Read | None) -> Law:
    """As `parse`, with `read` in place of `read_sales` if it is given."""
    kind, arguments = parse_spec(spec)
    if kind == "pmf":
        law = pmf(*arguments)
    elif kind in ("example", "file"):
        law = _item_law(arguments[0], arguments[1], read)
    else:
        law = getattr(_families, kind)(*arguments)
    return zero_inflated(law, zero_share) if zero_share else law


def parse(spec: str, *, zero_share: float = 0.0) -> Law:
    """The law that a `--demand` text names, such as "gamma:10,4" or "example:yaz/steak".

    "FILE:ITEM" is the empirical law of an item's sales. For a file that needs options, use
    `read_sales` and `empirical`.

    >>> parse("poisson:5", zero_share=0.2).mean
    4.0
    """
    return parse_with(spec, zero_share, None)
