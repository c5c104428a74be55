"""Joins the rows of a table of receipts into orders, and finds those that are mistyped.

An order that came in parts has a row for each part. Exports give the ordered quantity on those rows
in one of four ways: repeated on each, on the first alone, as what was still to come, or divided
among them. The quantities themselves tell which.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._types import Bools, Floats, Ints

_OVER_DELIVERY = 1.1  # of the ordered quantity: parts that add up to more were ordered apart
_PATIENCE = 2  # times the slowest delivery: a part that has been open for longer will not come
_FEWEST = 3  # the fewest deliveries that show what is usual
_SLOW = 0.75  # the quantile of lead times that counts as slow, but usual
_TIMES_SLOW, _DAYS_LATE = 6, 45  # a delivery is beyond belief only if it is later than both
_NEARLY_A_YEAR = 300  # days
_NEVER = 1000  # days: no supplier takes so long


class Deliveries(NamedTuple):
    """The rows of a table of receipts, with a value each. Days count from the start of period 1.

    Attributes:
        line: The same for rows of one supplier, item, store and order number.
        came: NaN while the row is open.
        ordered, received: NaN where they are not given.
    """

    line: Ints
    placed: Floats
    came: Floats
    ordered: Floats
    received: Floats


class WholeOrders(NamedTuple):
    """Orders whose parts have been joined, with a value for each order.

    Attributes:
        row, parts: Its first row, and the number of its rows.
        came: The mean day on which its units came, or NaN while none has.
        share: The share of the ordered quantity that came. NaN if that is not known, or not yet.
    """

    row: Ints
    parts: Ints
    came: Floats
    share: Floats


def _usual(took: Floats, groups: Ints, quantile: float) -> Floats:
    """For each row, that quantile of its group, or NaN if the group has too few deliveries."""
    grouped = pd.Series(took).groupby(groups)
    usual = grouped.quantile(quantile, interpolation="lower").where(grouped.count() >= _FEWEST)
    return np.asarray(usual.loc[groups], float)


def beyond_belief(placed: Floats, came: Floats, supplier: Ints, item: Ints) -> Bools:
    """The rows whose dates are too far apart to be right, as after a mistyped year.

    Each is set beside its supplier's and its item's other rows, so a slow supplier is believed. An
    open row is beyond belief if it was placed about a year before any order that came.
    """
    took = came - placed
    median = np.nan_to_num(_usual(took, supplier, 0.5), nan=np.nanmedian(took))
    slow = np.fmax(_usual(took, supplier, _SLOW), _usual(took, item, _SLOW))
    late = took > np.maximum(_TIMES_SLOW * slow, slow + _DAYS_LATE)
    wild = late | (took > median + _NEARLY_A_YEAR) | (took > _NEVER)
    earliest = placed[~wild & ~np.isnan(came)].min(initial=0)
    return np.asarray(wild | (np.isnan(came) & (placed < earliest - _NEARLY_A_YEAR)))


def _restates_its_order(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Whether each row's ordered quantity is already counted in an earlier row of its order.

    `rows` are in the order of their arrival.
    """
    alike = rows.groupby(["order", "ordered"])["received"]
    repeated = (
        (alike.cumcount() > 0)
        & (alike.transform("sum") <= _OVER_DELIVERY * rows["ordered"])
        & (alike.transform("max") < rows["ordered"])
    )
    still_to_come = (rows["ordered"] - rows["received"]).groupby(rows["order"]).shift()
    blank = ~(rows["ordered"] > 0) & (rows.groupby("order")["ordered"].transform("max") > 0)
    return repeated | blank | np.isclose(rows["ordered"], still_to_come)


def whole_orders(deliveries: Deliveries, named: bool) -> WholeOrders:
    """Joins the rows of one line that were placed on one day.

    Args:
        named: Whether the table has items or order numbers. Without those, such rows may be of
            different items, and are joined only if their quantities show one order.
    """
    rows = pd.DataFrame(deliveries._asdict()).rename_axis("row").reset_index()
    rows["order"] = rows.groupby(["line", "placed"]).ngroup()
    rows = rows.sort_values(["came", "ordered"], ascending=[True, False])
    restated = _restates_its_order(rows)
    joined = restated.groupby(rows["order"]).transform("any") | named
    is_open = rows["came"].isna()
    units = rows["received"].where(~is_open, 0)
    weight = units.fillna(0) + 1e-9 * ~is_open  # parts of no known size count alike
    rows = rows.assign(
        order=rows["order"].where(joined, -1 - rows["row"]),
        ordered=rows["ordered"].where(~restated, 0),
        units=units,
        weight=weight,
        unit_days=weight * rows["came"],
        is_open=is_open,
        uncounted=units.isna(),
    )
    grouped = rows.groupby("order")
    sums = grouped[["ordered", "units", "weight", "unit_days", "is_open", "uncounted"]].sum()
    parts = grouped.size()
    came = np.floor(sums["unit_days"] / sums["weight"].where(sums["weight"] > 0) + 0.5 + 1e-6)
    share = (sums["units"] / sums["ordered"].where(sums["ordered"] > 0)).clip(upper=1)

    # Where orders come in parts, more may yet come of a recent one.
    slowest = (rows["came"] - rows["placed"]).max() if (parts > 1).any() else -np.inf
    recent = -grouped["placed"].first() <= slowest * np.where(sums["is_open"], _PATIENCE, 1)
    share = share.mask(recent | came.isna() | (sums["uncounted"] > 0))
    first = grouped["row"].min().to_numpy()
    by_row = np.argsort(first)
    return WholeOrders._make(np.asarray(part)[by_row] for part in (first, parts, came, share))
