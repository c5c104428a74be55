"""Each item's lead time, costs and order rules: from the file's columns, or else the arguments."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxinv.base._inputs import ISSUES, InputError, check_fill_rate, check_lead_time, choice, number
from jaxinv.base._types import Bools, Columns, Floats, Ints
from jaxinv.base.arrays._pytree import pytree, take
from jaxinv.files.sales._read import read_sales
from jaxinv.files.sales._sales import Sales
from jaxinv.model.system._rules import (
    DEFAULTS,
    ORDER_RULES,
    STATIC,
    SUPPLY,
    check_rule,
    check_rules,
    longest_lead_time,
)
from jaxinv.model.system._supply import mean_lead_time
from jaxinv.model.system._system import System, rules_used

BASIC = ("lead_time", "holding", "penalty")


@pytree()
class Items(System):
    """A system for each item: every field is an array. A rule that an item lacks is 0."""

    lead_time: Ints  # type: ignore[assignment]
    holding: Floats
    penalty: Floats
    _: KW_ONLY
    fixed_cost: Floats
    pack: Floats
    min_order: Floats
    max_order: Floats
    review: Ints  # type: ignore[assignment]
    shelf_life: Ints  # type: ignore[assignment]
    waste_cost: Floats
    issue: NDArray[np.str_]  # type: ignore[assignment]

    @property
    def ruled(self) -> Bools:
        """Whether each item has an order rule, a shelf life or uncertain supply."""
        lacks = [getattr(self, name) == (default or 0) for name, default in ORDER_RULES.items()]
        return np.asarray(~np.all(lacks, 0) | bool(self.supply))

    @property
    def supply(self) -> dict[str, Any]:
        """The keywords of supply that are in use. All items share them."""
        return {name: value for name, value in rules_used(self).items() if name in SUPPLY}

    def alike(self, items: Ints) -> Iterator[tuple[System, Ints]]:
        """Each set of `items` that one program can serve, and their system."""
        shapes = pd.DataFrame({name: getattr(self, name)[items] for name in ("lead_time", *STATIC)})
        for places in shapes.groupby(list(shapes)).indices.values():
            yield take(self, items[places]).as_one(), items[places]

    def as_one(self) -> System:
        """These items as one system, with the first item's shapes and only the rules in use."""
        numbers = {name: getattr(self, name) for name in ORDER_RULES if name not in STATIC}
        rules = {name: values for name, values in numbers.items() if values.any()}
        rules |= {name: getattr(self, name)[0].item() or None for name in STATIC}
        return System(int(self.lead_time[0]), self.holding, self.penalty, **rules, **self.supply)


def as_sales(source: object, by_store: bool = False) -> Sales:
    return source if isinstance(source, Sales) else read_sales(source, by_store=by_store)


def check_defaults(given: dict[str, Any]) -> dict[str, Any]:
    """The terms that were given as arguments, each checked. Those that are None are left out."""
    given = {name: value for name, value in given.items() if value is not None}
    if "fill_rate" in given:
        check_fill_rate(given["fill_rate"], given.get("penalty"))

    def check(name: str, value: Any) -> Any:
        choice("term", name, (*BASIC, "fill_rate", *DEFAULTS))
        if name in DEFAULTS:
            return check_rule(name, value)
        return check_lead_time(value) if name == "lead_time" else number(name, value)

    return {name: check(name, value) for name, value in given.items()}


def with_certain_supply(terms: Items) -> tuple[Items, list[System | None]]:
    """The terms with the mean lead time; and each series' supply, if it is uncertain."""
    if not terms.supply:
        return terms, [None] * len(terms.holding)
    supplies = [System(int(periods), 0.0, 0.0, **terms.supply) for periods in terms.lead_time]
    means = np.array([round(mean_lead_time(supply)) for supply in supplies])
    return replace(terms, lead_time=means, **SUPPLY), list(supplies)


def items_of(sales: Sales, given: dict[str, Any]) -> Items:
    """Each item's terms, checked: from its own columns, or else from those `given`.

    `given` is from `check_defaults`.
    """
    defaults = {"lead_time": np.nan, "holding": 1.0, "penalty": 9.0} | ORDER_RULES | given
    supply = check_rules({name: given[name] for name in SUPPLY if name in given})
    if chances := supply.get("lead_time_pmf"):
        if "lead_time" in sales.attributes:
            raise InputError(
                "items have lead times of their own, so lead_time_pmf cannot be for all"
            )
        defaults["lead_time"] = longest_lead_time(given.get("lead_time"), chances)
    defaults["issue"] = defaults["issue"] == "lifo"
    columns: Columns = {}
    for name in (*BASIC, *ORDER_RULES):
        own = sales.attributes.get(name, np.full(len(sales.items), np.nan))
        columns[name] = np.where(np.isnan(own), defaults[name] or 0.0, own)
    if columns["shelf_life"].any():  # a general waste cost or issue is for the items that spoil
        for name in given.keys() & {"waste_cost", "issue"}:
            columns[name] = columns[name] * (columns["shelf_life"] > 0)
    table = np.column_stack([columns[name] for name in ("lead_time", *ORDER_RULES)])
    for index in np.unique(np.nan_to_num(table, nan=-1), axis=0, return_index=True)[1]:
        try:
            if np.isnan(table[index, 0]):
                raise InputError("it has no lead time: set --lead-time, or add a lead_time column")
            check_lead_time(table[index, 0])
            rules = {name: columns[name][index] or None for name in ORDER_RULES}
            check_rules(rules | {"issue": "lifo" if rules["issue"] else None})
        except InputError as error:
            raise InputError(f"item {sales._labels[index]!r}: {error}") from None
    columns["review"] = np.maximum(columns["review"], 1)
    columns |= {name: columns[name].astype(np.int64) for name in ("lead_time", *STATIC)}
    columns["issue"] = np.array(ISSUES)[columns["issue"]]
    return Items(**columns, **supply)
