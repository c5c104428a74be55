"""Each item's lead time, costs and order rules: from the file's columns, or else the arguments."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError, check_fill_rate, check_lead_time, choice, number
from jaxinv.base._types import Floats, Ints
from jaxinv.files.sales._read import read_sales
from jaxinv.files.sales._sales import Sales
from jaxinv.model.system._rules import DEFAULTS, check_rule, check_rules

BASIC = ("lead_time", "holding", "penalty")


class ItemTerms(NamedTuple):
    """A value an item. A rule that an item does not have is 0, and `issue` is 1 for lifo."""

    lead_time: Ints
    holding: Floats
    penalty: Floats
    fixed_cost: Floats
    pack: Floats
    min_order: Floats
    review: Ints
    shelf_life: Ints
    waste_cost: Floats
    issue: Ints

    def take(self, items: Any) -> "ItemTerms":
        return ItemTerms._make(part[items] for part in self)

    def by_lead_time(self, items: Ints) -> Iterator[tuple[int, Ints]]:
        """Each lead time, which needs a program of its own, and which of `items` have it."""
        for lead_time in np.unique(self.lead_time[items]).tolist():
            yield lead_time, items[self.lead_time[items] == lead_time]

    @property
    def ruled(self) -> Any:
        """Whether each item has an order rule or a shelf life."""
        return (self.fixed_cost + self.pack + self.min_order + self.shelf_life > 0) | (
            self.review > 1
        )


def as_sales(source: Any, by_store: bool = False) -> Sales:
    return source if isinstance(source, Sales) else read_sales(source, by_store=by_store)


def check_defaults(given: dict[str, Any]) -> dict[str, Any]:
    """The terms that were given as arguments, checked one by one. Those that are None are left."""
    given = {name: value for name, value in given.items() if value is not None}
    if "fill_rate" in given:
        check_fill_rate(given["fill_rate"], given.get("penalty"))

    def check(name: str, value: Any) -> Any:
        choice("term", name, (*BASIC, "fill_rate", *DEFAULTS))
        if name in DEFAULTS:
            return check_rule(name, value)
        return check_lead_time(value) if name == "lead_time" else number(name, value)

    return {name: check(name, value) for name, value in given.items()}


def item_terms(sales: Sales, given: dict[str, Any]) -> ItemTerms:
    """`given` is from `check_defaults`."""
    defaults = {"lead_time": np.nan, "holding": 1.0, "penalty": 9.0} | DEFAULTS | given
    defaults["issue"] = defaults["issue"] == "lifo"
    columns = {}
    for name in ItemTerms._fields:
        own = sales.attributes.get(name, np.full(len(sales.items), np.nan))
        columns[name] = np.where(np.isnan(own), defaults[name] or 0.0, own)
    if columns["shelf_life"].any():  # a general waste cost or issue is for the items that spoil
        for name in given.keys() & {"waste_cost", "issue"}:
            columns[name] = columns[name] * (columns["shelf_life"] > 0)
    table = np.column_stack([columns[name] for name in ("lead_time", *DEFAULTS)])
    for index in np.unique(np.nan_to_num(table, nan=-1), axis=0, return_index=True)[1]:
        try:
            if np.isnan(table[index, 0]):
                raise InputError("it has no lead time: set --lead-time, or add a lead_time column")
            check_lead_time(table[index, 0])
            rules = {name: columns[name][index] or None for name in DEFAULTS}
            check_rules(rules | {"issue": "lifo" if rules["issue"] else None})
        except InputError as error:
            raise InputError(f"item {sales._labels[index]!r}: {error}") from None
    columns["review"] = np.maximum(columns["review"], 1)
    whole = ("lead_time", "review", "shelf_life", "issue")
    return ItemTerms._make(v.astype(np.int64) if n in whole else v for n, v in columns.items())
