"""Small tables about the items a, b and c, whose sales end the day before `MONDAY`."""

import numpy as np

from jaxinv.files.formats._unclear import UnclearError
from jaxinv.files.stock._matching import Catalogue, Rows
from tests.files.builders import cells, history, roles_of


def sales_of(items="a b c", sold=(2,) * 7, **fields):
    start = str(np.datetime64("2025-06-02") - np.timedelta64(len(sold), "D"))
    return history([sold] * len(cells(items)), start=start, items=items, **fields)


def catalogue_of(items="a b c", pack=None, **fields):
    catalogue = Catalogue(sales_of(items, **fields))
    if pack is not None:
        catalogue.pack[:] = pack
    return catalogue


def rows_of(keys):
    """The rows of the series with these numbers."""
    keys = np.array(keys)
    return Rows(keys, ["abcdefgh"[key % 8] for key in keys], np.arange(keys.max() + 1))


def keyed(columns, given=None, /, kind="stock", **options):
    """The roles of a table of the items a, b, …, unless it has its own, and its rows."""
    count = len(cells(next(iter(columns.values()))))
    columns = {"item": list("abcdefghijklmnop"[:count])} | columns
    keys = np.unique(cells(columns["item"]), return_inverse=True)[1]
    return roles_of(columns, {"item": "item"} | (given or {}), kind=kind, **options), rows_of(keys)


def offered(find, *arguments):
    """The headings that a refusal offers, or None if there is none."""
    try:
        find(*arguments)
    except UnclearError as error:
        return [name for choice in error.choices for name in choice.get("columns", {}).values()]
    return None
