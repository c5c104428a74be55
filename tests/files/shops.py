"""A small shop whose figures are easy to add up, and ways to settle its doubts."""

import dataclasses

import numpy as np
import pandas as pd

import jaxinv as ji

ITEMS = ["WICK-10", "WICK-20", "WICK-30"]
DAYS = pd.date_range(end="2025-06-01", periods=28)  # to a Sunday
TODAY = pd.Timestamp("2025-06-02")
UNITS = np.random.default_rng(0).integers(1, 20, (len(ITEMS), len(DAYS)))
LINES = pd.DataFrame(
    {"date": np.tile(DAYS, 3), "item": np.repeat(ITEMS, len(DAYS)), "quantity": UNITS.ravel()}
)
SALES = ji.read_sales(LINES)


def day(ahead):
    return TODAY + pd.Timedelta(days=ahead)


def table(columns, *more):
    """A row an item for each dict of columns."""
    parts = [pd.DataFrame({"item": ITEMS} | each) for each in (columns, *more)]
    return pd.concat(parts, ignore_index=True)


def totals(sales):
    return dict(zip(sales.items, np.nansum(sales.sales, 1).tolist(), strict=True))


def stock(source=None, **tables):
    return ji.read_stock(table({"on_hand": 0}) if source is None else source, SALES, **tables)


def answers(read, source):
    """What `read` gives with each answer to its one doubt. Each must settle it."""
    (doubt,) = read(source).doubts
    assert doubt in read(source).notes
    given = source if isinstance(source, ji.Table) else ji.Table(source)
    found = [read(dataclasses.replace(given, **answer.choice)) for answer in doubt.answers]
    assert not [each.doubts for each in found if each.doubts]
    return found
