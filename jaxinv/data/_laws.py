"""Demand laws from their text form, the empirical laws of files among them."""

from pathlib import Path

import numpy as np

from jaxinv._inputs import InputError, choice
from jaxinv.model import _families
from jaxinv.model._law import Law
from jaxinv.model._mixtures import empirical, pmf, zero_inflated
from jaxinv.model._spec import parse_spec


def _item_law(source: str | Path, item: str) -> Law:
    from jaxinv.data._read import read_sales

    sales = read_sales(source)
    history = sales.sales[sales.items.index(choice("item", item, sales.items))]
    if np.isnan(history).all():
        raise InputError(f"item {item!r} has no recorded sales in {source}")
    return empirical(history[~np.isnan(history)])


def parse(spec: str, *, zero_share: float = 0.0) -> Law:
    """The law that a `--demand` text names, such as "gamma:10,4" or "example:yaz/steak".

    "FILE:ITEM" is the empirical law of an item's sales. For a file that needs options, use
    `read_sales` and `empirical`.

    >>> parse("poisson:5", zero_share=0.2).mean
    4.0
    """
    kind, arguments = parse_spec(spec)
    if kind == "pmf":
        law = pmf(*arguments)
    elif kind == "example":
        name, _, item = arguments[0].partition("/")
        law = _item_law(f"example:{name}", item)
    elif kind == "file":
        law = _item_law(*arguments)
    else:
        law = getattr(_families, kind)(*arguments)
    return zero_inflated(law, zero_share) if zero_share else law
