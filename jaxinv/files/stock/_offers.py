"""Chooses among an item's rows in a product table: its suppliers' offers and price breaks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._inputs import choice
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.formats._numbers import to_flag
from jaxinv.files.infer._columns import Column, combined, is_key, rough_number
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._statuses import describe, follows_from, has_few_values, row_choices
from jaxinv.files.infer._units import read_as, stated
from jaxinv.files.infer._vocabulary import concepts_of, mentions
from jaxinv.files.stock._matching import Rows
from jaxinv.files.stock._tables import has_unknown_heading, is_that

_WAYS = ("last", "first", "cheapest")


class PriceBreaks(NamedTuple):
    """The `unit_cost` of orders of at `least` some quantity. Both have shape (series, breaks).

    The breaks are by rising quantity. Where a series has fewer of them, `least` is infinite.
    """

    least: Floats
    unit_cost: Floats

    def cost_of(
        self, units: np.ndarray, usual: Floats, series: Ints | slice = slice(None)
    ) -> Floats:
        """The cost of a unit in orders of `units`, whose first axis is over `series`.

        Below the first break it is the `usual` cost.
        """
        cost = np.broadcast_to(usual[series], np.shape(units)[::-1])
        for least, lower in zip(self.least[series].T, self.unit_cost[series].T, strict=True):
            cost = np.where(np.transpose(units) >= least, lower, cost)
        return np.transpose(cost)


def _numbers(column: Column) -> Floats:
    return np.asarray(column.table.each(column.codes, rough_number))


def _lowest(keys: Ints, values: Floats) -> Bools:
    """The rows that have their key's lowest value, or all of them if it has none."""
    lowest = pd.Series(values).groupby(keys).transform("min").to_numpy()
    return np.asarray((values == lowest) | np.isnan(lowest))


def _preferred(roles: Roles, rows: Rows) -> Bools:
    """Marks each item's preferred rows: by a yes or no, or by a rank in which the lowest wins."""
    for column in roles.unsettled() if "preferred" not in roles else ():
        is_flag = mentions(column.name, "preferred") and column.holds_flags
        if is_flag or (mentions(column.name, "rank") and column.holds_numbers):
            roles["preferred"] = column
            break
    if "preferred" not in roles:
        return np.ones(len(rows.keys), bool)
    column = roles["preferred"]
    roles.note_role("preferred", "the preferred supplier from column {}")
    if column.holds_flags:
        return _lowest(rows.keys, -np.nan_to_num(roles.table.each(column.codes, to_flag)))
    return _lowest(rows.keys, _numbers(column))


def _falls_with(column: Column, offers: Ints, cost: Floats) -> bool:
    """Whether within each offer the cost falls as this column rises."""
    frame = pd.DataFrame({"offer": offers, "least": np.nan_to_num(_numbers(column)), "cost": cost})
    steps = frame.sort_values(["offer", "least"]).groupby("offer").diff().dropna()
    return bool((steps["least"] > 0).all() and (steps["cost"] <= 0).all() and steps["cost"].any())


def _find_breaks(roles: Roles, offers: Ints, cost: Floats) -> None:
    """Finds the column of price breaks, under any heading: counts that rise as costs fall."""
    named = [roles["min_order"]] if "min_order" in roles else []
    others = {"max", "code", "date", "lead", "price", "cost"}
    for column in named + [c for c in roles.unsettled() if not concepts_of(c.name) & others]:
        is_count = column.holds_numbers and not (column.fractions or column.holds_flags)
        is_count &= not (mentions(column.name, "upper") or "calendar" in column.kinds)
        if is_count and "from_quantity" not in roles and _falls_with(column, offers, cost):
            roles["from_quantity"] = column
            if has_unknown_heading(column) and np.nanmin(column.sample) > 1:
                roles.doubt(
                    f"{describe(column)}, which were taken for the quantities of price breaks",
                    *row_choices(column),
                    is_that("from_quantity", column, "that is right"),
                )


def _breaks_of(rows: Rows, chosen: Bools, least: Floats, cost: Floats) -> PriceBreaks:
    lines = pd.DataFrame({"key": rows.keys, "least": least, "cost": cost})[chosen].dropna()
    lines = lines.sort_values(["key", "least"])
    place = lines.groupby("key").cumcount().to_numpy()
    found = np.full((2, rows.size, place.max(initial=0) + 1), np.inf)
    found[:, lines["key"], place] = lines["least"], lines["cost"]
    return PriceBreaks(*found[:, rows.of_series])


def _doubt_several(roles: Roles, rows: Rows, chosen: Bools, terms: list[Column]) -> None:
    """Raises a doubt if the `chosen` rows of an item differ in any of `terms`."""
    kept = rows.keys[chosen]
    differing = [
        c for c in terms if len(np.unique(combined(kept, c.codes[chosen]))) > len(set(kept))
    ]
    if not differing:
        return
    apart = [c for c in roles.unsettled() if has_few_values(c) and not follows_from(c, [rows.keys])]
    what = "several suppliers" if differing[0].place == roles.places.get("supplier") else "several"
    roles.doubt(
        f"some items have {what} in {differing[0].title!r}, and their last row was used"
        + "".join(f"; {describe(column)}" for column in apart[:2]),
        *(is_that("preferred", c, f"{c.title!r} marks the one") for c in apart if c.holds_flags),
        *[read_as("rows", "cheapest", "the cheapest counts")] * ("unit_cost" in roles),
        read_as("rows", "first", "the first counts"),
        *(answer for column in apart[:2] for answer in row_choices(column)),
        read_as("rows", "last", "that is right"),
    )


def chosen_offers(
    roles: Roles, rows: Rows, cost: Floats, terms: list[Column]
) -> tuple[Bools, PriceBreaks | None]:
    """Returns which rows give the items' `terms`, and any price breaks of those offers."""
    if is_key(rows.keys):
        return np.ones(len(rows.keys), bool), None
    chosen = _preferred(roles, rows)
    offers = combined(rows.keys, *([roles["supplier"].codes] if "supplier" in roles else []))
    _find_breaks(roles, offers, cost)
    least = np.nan_to_num(_numbers(roles["from_quantity"])) if "from_quantity" in roles else None
    if least is not None:
        chosen = np.isin(offers, offers[chosen]) & _lowest(offers, least)
    if (way := stated(roles, "rows")) is None:
        _doubt_several(roles, rows, chosen, terms)
    order = np.arange(len(chosen), dtype=float)
    ranks = {"last": -order, "first": order, "cheapest": np.nan_to_num(cost, nan=np.inf)}
    rank = ranks[choice("way to choose among rows", way or "last", _WAYS)]
    chosen &= _lowest(rows.keys, np.where(chosen, rank, np.nan))
    if least is None:
        return chosen, None
    roles.note_role("from_quantity", "price breaks from column {}")
    return chosen, _breaks_of(rows, np.isin(offers, offers[chosen]), least, cost)
