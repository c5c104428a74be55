"""Finds when the stock was counted, and what was sold since."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._statuses import harmless
from jaxinv.files.infer._vocabulary import concepts_of, mentions
from jaxinv.files.stock._matching import Catalogue, Rows
from jaxinv.files.stock._tables import days_if_clear, is_that


def _column_of_the_count(roles: Roles) -> Column | None:
    others = {"expiry", "received", "placed", "order", "incoming", "eta", "sold", "delivery"}
    dated = [c for c in roles.free() if c.holds_dates and not concepts_of(c.name) & others]
    named = [c for c in dated if mentions(c.name, "counted") and "past" not in concepts_of(c.name)]
    return next(iter(named + [c for c in dated if c.distinct == 1 < len(c.codes)]), None)


class Count(NamedTuple):
    """The heading of the column with the count's dates, and their median as a day number."""

    heading: str
    day: int


def sold_since_the_count(
    roles: Roles, rows: Rows, catalogue: Catalogue
) -> tuple[Floats, Count | None]:
    """Returns the sales to take off each series' stock, and when it was counted.

    Sales are taken off only if the user names the column of dates. The count is None if that is
    done, if it raises a doubt, or if its date is not known.
    """
    sales = catalogue.sales
    nothing = np.zeros(len(sales.items))
    column = roles["counted_on"] if "counted_on" in roles else _column_of_the_count(roles)
    if column is None or sales.period == "period":
        return nothing, None
    roles.used.add(column.place)
    days = days_if_clear(roles, column)
    counted = rows.latest(days, ~np.isnan(days), np.nan)
    edges = sales._edges(len(sales.dates))
    share = ((edges[1:] - 1 - counted[:, None]) / np.diff(edges)).clip(0, 1)
    since = np.asarray(np.nansum(sales.sales * share, 1))
    if "counted_on" in roles:
        roles.note_role("counted_on", "what was sold after the date in column {} is taken off")
        return since, None
    if since.any() and (age := catalogue.today - np.nanmedian(counted)) > 2:
        roles.doubt(
            f"by column {column.title!r} the stock is of "
            f"{dt.date.fromordinal(int(catalogue.today - age))}, {age:,.0f} days before the sales "
            f"end, and {since.sum():,.0f} units were sold since. It was taken as it stands",
            is_that("counted_on", column, "those are to be taken off"),
            harmless(column, "it is up to date"),
        )
        return nothing, None
    is_known = np.isfinite(counted).any()
    return nothing, Count(column.title, int(np.nanmedian(counted))) if is_known else None
