"""Each item's lead time and costs: from the file's columns, or else from the arguments."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError, check_lead_time, number
from jaxinv.base._types import Floats, Ints
from jaxinv.files._read import read_sales
from jaxinv.files._sales import Sales


class ItemTerms(NamedTuple):
    lead_time: Ints
    holding: Floats
    penalty: Floats
    fill_rate: float | None = None

    def by_lead_time(self, items: Ints) -> Iterator[tuple[int, Ints]]:
        """Each lead time, which needs a program of its own, and which of `items` have it."""
        for lead_time in np.unique(self.lead_time[items]).tolist():
            yield lead_time, items[self.lead_time[items] == lead_time]


def as_sales(source: Any) -> Sales:
    return source if isinstance(source, Sales) else read_sales(source)


def item_terms(sales: Sales, lead_time: int | None, holding: float, penalty: float) -> ItemTerms:
    defaults = {
        "lead_time": np.nan if lead_time is None else check_lead_time(lead_time),
        "holding": number("holding", holding),
        "penalty": number("penalty", penalty),
    }
    columns = (sales.attributes.get(name, np.full(len(sales.items), np.nan)) for name in defaults)
    lead_times, *costs = (
        np.where(np.isnan(column), default, column)
        for column, default in zip(columns, defaults.values(), strict=True)
    )
    for value, index in zip(*np.unique(lead_times, return_index=True), strict=True):
        try:
            if np.isnan(value):
                raise InputError("it has no lead time: set --lead-time, or add a lead_time column")
            check_lead_time(value)
        except InputError as error:
            raise InputError(f"item {sales._labels[index]!r}: {error}") from None
    return ItemTerms(lead_times.astype(np.int64), costs[0], costs[1])
