"""Which of the record's lines a plan must count: those that are on their way, and not yet in the
shop's own tables.

The tables show a line if they have its order's number, or a line like it that they did not have
when it was planned, or if the stock has risen by just its quantity.
"""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Ints
from jaxinv.files.infer._names import DAYS_IN
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._stock import Stock
from jaxinv.files.tables._rows import day_text, days_meant
from jaxinv.ordering.placed._lines import Line, plain_number

_NEAR = 3  # days by which a supplier may confirm another date
_EARLIER, _LATER = 7, 28  # days by which a line of the same quantity may have been moved
_LATELY = 14  # days for which a line that was due is still looked for in the stock
_CLOSE = 0.1  # of a quantity: by so much the stock may differ from what is expected
_UNDATED, _NONE = "?", "none"


class Open(NamedTuple):
    """A line of the shop's own open orders. Days are day numbers, and NaN if not given."""

    quantity: float
    due: float
    ordered: float
    in_all: float


def open_lines(stock: Stock, sales: Sales) -> dict[int, list[Open]]:
    """By series. A stock table's own figures count as a line a period, and one with no date."""
    edges = sales._edges(len(sales.dates) + stock.due.shape[1])[len(sales.dates) :]
    found = collections.defaultdict(list)
    if (orders := stock._open_orders) is not None:
        columns = orders.quantity, edges[0] + orders.due, edges[0] + orders.ordered, orders.in_all
        for series, *line in zip(
            orders.series.tolist(), *map(np.ndarray.tolist, columns), strict=True
        ):
            found[series].append(Open(*line))
        return found
    amounts = np.column_stack([stock.due, (stock.on_order - stock.due.sum(1)).round(9)])
    days = np.append(edges[:-1], np.nan)
    for series, period in np.argwhere(amounts > 0).tolist():
        units = float(amounts[series, period])
        found[series].append(Open(units, float(days[period]), np.nan, units))
    return found


def as_text(lines: Sequence[Open]) -> str:
    """For a line's `open_before`."""
    dates = (_UNDATED if np.isnan(line.due) else day_text(int(line.due)) for line in lines)
    texts = (f"{plain_number(line.in_all)}@{date}" for line, date in zip(lines, dates, strict=True))
    return " ".join(texts) or _NONE


def _open_before(line: Line) -> list[tuple[float, float]]:
    """Each as its quantity and its due day."""
    pairs = (text.partition("@")[::2] for text in line.open_before.split() if "@" in text)
    found = []
    for units, date in pairs:
        if units.replace(".", "", 1).isdecimal():
            found.append((float(units), next(iter(days_meant(date)), np.nan)))
    return found


def _new_since(line: Line, shown: Sequence[Open]) -> list[int]:
    """The places of the dated lines that were not there when `line` was planned."""
    new = [at for at, each in enumerate(shown) if not np.isnan(each.due)]
    for units, due in _open_before(line):
        same = [at for at in new if shown[at].due == due]
        moved = [
            at
            for at in new
            if shown[at].in_all == units
            and (units != line.order or abs(shown[at].due - due) < abs(shown[at].due - line.due))
        ]
        if alike := [at for at in same if at in moved] or same or moved:
            new.remove(alike[0])
    return new


def _distance(line: Line, shown: Open, near: float) -> float:
    """How unlike two lines are, in days; or infinity if they are not the same order."""
    later = shown.due - line.due
    is_equal = math.isclose(line.order, shown.quantity) or math.isclose(line.order, shown.in_all)
    if line.ordered_on is not None and not np.isnan(shown.ordered):
        is_same = -1 <= shown.ordered - line.ordered_on <= _NEAR
    elif line.open_before:
        is_same = abs(later) <= near or (is_equal and -_EARLIER <= later <= _LATER)
    else:  # an earlier order may be due about then too
        is_same = is_equal and -1 <= later <= _LATER
    return float(abs(later) + _NEAR * (not is_equal)) if is_same else np.inf


def _among_dated(
    lines: Sequence[Line], shown: Sequence[Open], near: float
) -> tuple[set[int], set[int]]:
    """The places of the `lines` that are `shown`, and of the lines that show them."""
    pairs = [
        (_distance(line, shown[other], near), at, other)
        for at, line in enumerate(lines)
        for other in _new_since(line, shown)
    ]
    found, taken = set(), set()
    for distance, at, other in sorted(pairs):
        if distance < np.inf and at not in found and other not in taken:
            found.add(at)
            taken.add(other)
    return found, taken


def _beyond_the_undated(lines: Sequence[Line], shown: Sequence[Open], today: int) -> list[Line]:
    """The `lines` that a total on order has no room for, beside what it had before each of them."""
    undated = sum(each.in_all for each in shown if np.isnan(each.due))
    left = []
    for line in reversed(lines):
        before = sum(units for units, due in _open_before(line) if np.isnan(due))
        start = today if line.ordered_on is None else line.ordered_on
        if undated != before or undated == line.order:  # those come evenly, and before this one
            before *= min((line.due - today) / (line.due - start), 1) if line.due > start else 1
        if undated - before >= (1 - _CLOSE) * line.order:
            undated -= line.order
        else:
            left.append(line)
    return left[::-1]


class Counted(NamedTuple):
    """Lines of one series that the shop's open orders do not show.

    Attributes:
        coming: Those that a plan counts.
        early: Those that the stock shows, though they are not due yet.
        missing: Those that were due, and that the stock does not show.
        rival: A new line of the open orders that is unlike the `coming`, but may be one of them.
    """

    coming: list[Line]
    early: list[Line]
    missing: list[Line]
    rival: Open | None


class Books(NamedTuple):
    """What the shop's tables say today.

    Attributes:
        can_balance: Whether a series' stock changes only by deliveries and by its sales.
    """

    stock: Stock
    sales: Sales
    today: int
    edges: Ints
    can_balance: Bools

    def unexplained(self, series: int, first: Line, lines: Sequence[Line]) -> float:
        """What has been ordered since the `first` line was planned, and is nowhere in the tables.

        It is NaN where that cannot be told.
        """
        stock, since = self.stock, np.flatnonzero(self.edges == first.ordered_on)
        if not (len(since) and self.can_balance[series] and self.edges[-1] == self.today):
            return np.nan
        if stock.on_hand[series] == first.on_hand and since[0] < len(self.edges) - 1:
            return np.nan  # it may not have been exported again
        ordered = sum(line.order for line in lines[lines.index(first) :])
        expected = (
            first.on_hand + first.on_order + ordered - self.sales.sales[series, since[0] :].sum()
        )
        return float(expected - stock.on_hand[series] - stock.on_order[series])

    def counted(self, series: int, lines: Sequence[Line], shown: Sequence[Open]) -> Counted:
        """`lines` are the record's for that series, in the order in which they were placed."""
        recent = [line for line in lines if line.due >= self.today - _LATELY]
        near = max(_NEAR, DAYS_IN[self.sales.period] - 1) if self.sales.period in DAYS_IN else 0
        found, taken = _among_dated(recent, shown, near)
        unseen = [
            line
            for at, line in enumerate(recent)
            if at not in found and line.number not in self.stock._order_numbers
        ]
        past = [line for line in unseen if line.due < self.today]
        coming = [line for line in unseen if line.due >= self.today]
        coming = _beyond_the_undated(coming, shown, self.today)
        early, missing = [], []
        if coming:
            lacking = self.unexplained(series, coming[0], lines)
            come = sum(line.order for line in coming) - lacking
            totals = np.cumsum([line.order for line in coming])
            for count in np.flatnonzero(np.abs(totals - come) <= _CLOSE * totals)[:1]:
                early, coming = coming[: count + 1], coming[count + 1 :]
        if past:
            lacking = self.unexplained(series, past[-1], lines) - sum(line.order for line in coming)
            missing = past[-1:] if abs(lacking - past[-1].order) <= _CLOSE * past[-1].order else []
        new = {at for line in coming if line.open_before for at in _new_since(line, shown)} - taken
        rival = next((shown[at] for at in sorted(new) if shown[at].quantity > 0), None)
        return Counted(coming, early, missing, rival)
