"""Finds which recorded lines a plan must count: those on their way and not in the shop's tables.

The tables show a line if they have it under its order's number, or a line like it that they did not
have when it was planned, or if the stock has risen by more than the other tables explain.
"""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Ints
from jaxinv.files.infer._names import DAYS_IN
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._remarks import CHECK, LATE, Remark, remark
from jaxinv.files.stock._stock import Stock
from jaxinv.files.tables._rows import day_text, days_meant
from jaxinv.ordering.placed._lines import Line, plain_number

_NEAR = 3  # days by which a supplier may confirm another date
_EARLIER, _LATER = 7, 28  # days by which a line of the same quantity may have been moved
_LATELY = 14  # days for which a line that was due is still looked for in the stock
_CLOSE = 0.15  # of a quantity: by so much the stock may differ from what is expected
_PART = 0.25  # of a quantity: a smaller rise in the stock may be returns, or a new count
_UNDATED, _NONE = "?", "none"


class Open(NamedTuple):
    """A line of the shop's own open orders. Days are day numbers, and NaN if not given.

    `quantity` is what is still to come, and `in_all` is what was ordered.
    """

    quantity: float
    due: float
    ordered: float
    in_all: float


def open_lines(stock: Stock, sales: Sales) -> dict[int, list[Open]]:
    """The shop's own open orders, by series.

    Without a table of them, the stock table's figures give a line for each period and an undated
    one.
    """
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
    """The open orders as the text of a recorded line's `open_before`."""
    dates = (_UNDATED if np.isnan(line.due) else day_text(int(line.due)) for line in lines)
    texts = (f"{plain_number(line.in_all)}@{date}" for line, date in zip(lines, dates, strict=True))
    return " ".join(texts) or _NONE


def _open_before(line: Line) -> list[tuple[float, float]]:
    """The open orders in the line's `open_before`, each as its quantity and its due day."""
    pairs = (text.partition("@")[::2] for text in line.open_before.split() if "@" in text)
    found = []
    for units, date in pairs:
        if units.replace(".", "", 1).isdecimal():
            found.append((float(units), next(iter(days_meant(date)), np.nan)))
    return found


def _new_since(line: Line, shown: Sequence[Open]) -> list[int]:
    """The indices in `shown` of the open orders that were not there when `line` was planned."""
    new = list(range(len(shown)))
    for units, due in _open_before(line):
        same_size = [at for at in new if shown[at].in_all == units]
        same_day = [at for at in new if shown[at].due == due]
        moved = [
            at
            for at in same_size
            if units != line.order or not abs(shown[at].due - due) >= abs(shown[at].due - line.due)
        ]
        if old := [at for at in same_day if at in moved] or same_day or moved:
            new.remove(old[0])
    return new


def _distance(line: Line, shown: Open, near: float) -> float:
    """How unlike two lines are, in days; or infinity if they are not the same order."""
    later = shown.due - line.due
    keyed_in = np.nan if line.ordered_on is None else shown.ordered - line.ordered_on
    is_equal = math.isclose(line.order, shown.quantity) or math.isclose(line.order, shown.in_all)
    is_similar = line.order / 2 <= shown.in_all <= line.order * 2
    is_on_time, is_of_that_day = abs(later) <= near, -1 <= keyed_in <= _NEAR
    if keyed_in < -1:
        is_same = False
    elif not (line.open_before or is_of_that_day):  # it may be an earlier order, due about then
        is_same = is_equal and not (later < -1 or later > _LATER)
    else:
        is_same = is_equal and not (later < -_EARLIER or later > _LATER)
        is_same |= is_similar + is_on_time + is_of_that_day >= 2
    return float(np.nan_to_num(abs(later)) + _NEAR * (not is_equal)) if is_same else np.inf


def _pairs(lines: Sequence[Line], shown: Sequence[Open], near: float) -> dict[int, int]:
    """Maps the index of each recorded line to that of the open order that shows it, if any."""
    candidates = [
        (_distance(line, shown[other], near), -at, other)
        for at, line in enumerate(lines)
        for other in _new_since(line, shown)
    ]
    pairs: dict[int, int] = {}
    # The closest match first, and of equals the latest line.
    for distance, at, other in sorted(candidates):
        if distance < np.inf and -at not in pairs and other not in pairs.values():
            pairs[-at] = other
    return pairs


def _undated_before(line: Line) -> float:
    return sum(units for units, due in _open_before(line) if np.isnan(due))


def _not_in_total(lines: Sequence[Line], total: float, today: int) -> list[Line]:
    """The `lines` that a `total` on order, which has no dates, does not include.

    The total includes the latest lines if it has grown by their quantity. It also does if it equals
    their sum, since older orders arrive first.
    """
    for first in range(len(lines)):
        units, before = sum(line.order for line in lines[first:]), _undated_before(lines[first])
        is_unchanged = total == before and lines[-1].ordered_on == today
        if total - before >= (1 - _CLOSE) * units or (total == units and not is_unchanged):
            return list(lines[:first])
    return list(lines)


def _less(lines: Sequence[Line], units: float) -> list[Line]:
    """What is still to come of the `lines`, once so many `units` have come, the oldest first."""
    left = []
    for line in lines:
        if units < _PART * line.order:
            left.append(line)
        elif units < (1 - _CLOSE) * line.order:
            left.append(line._replace(order=line.order - units))
        units -= line.order
    return left


class Counted(NamedTuple):
    """One series' recorded lines, beside the shop's own tables.

    Attributes:
        coming: The lines that a plan counts, with the units that are still to come.
        questions: What the buyer should look into.
    """

    coming: list[Line]
    questions: list[Remark]


def _described(line: Line) -> str:
    return f"the {line.order:,.10g}" + f" of {line.number}" * bool(line.number)


def _may_be_twice(line: Line, seen: str) -> Remark:
    text = (
        f"{seen}, and {_described(line)} in the record count as well. If they are one order, set "
        "the record's line to 0"
    )
    return remark(CHECK, text, line.order)


class ShopTables(NamedTuple):
    """What the shop's own tables say today.

    Attributes:
        edges: The day on which each period of the sales starts, and the day after the last.
        items: Each series' item, as in the stock's `_order_numbers`.
        has_no_waste, is_warehouse: For each series, whether it never spoils, and whether it is the
            warehouse's.
    """

    stock: Stock
    sales: Sales
    today: int
    edges: Ints
    items: Ints
    has_no_waste: Bools
    is_warehouse: Bools

    def unaccounted(self, series: int, first: Line, lines: Sequence[Line]) -> tuple[float, bool]:
        """The units that are neither in stock, on order nor sold, though they should be.

        It starts from what the plan of the `first` line counted, and adds the `lines` from that on.

        Returns:
            Their number, or NaN; and whether it is exact. Where some sales or waste are not known,
            it is too large by those.
        """
        stock, start = self.stock, first.ordered_on or self.today
        is_unchanged = stock.on_hand[series] == first.on_hand  # it may not be a new export
        if self.is_warehouse[series] or (is_unchanged and start < self.today):
            return np.nan, False
        sold = self.sales.sales[series, self.edges[:-1] >= start]
        ordered = sum(line.order for line in lines[lines.index(first) :])
        expected = first.on_hand + first.on_order + ordered - np.nansum(sold)
        is_exact = start in self.edges and self.edges[-1] == self.today and not np.isnan(sold).any()
        found = stock.on_hand[series] + stock.on_order[series]
        return float(expected - found), bool(
            is_exact and self.has_no_waste[series] and expected >= 0
        )

    def counted(self, series: int, lines: Sequence[Line], shown: Sequence[Open]) -> Counted:
        """Which of a series' recorded `lines` are still to be counted, and any doubts about them.

        `lines` are in the order in which they were placed. `shown` are the shop's own open orders.
        """
        recent = [line for line in lines if line.due >= self.today - _LATELY]
        near = max(_NEAR, DAYS_IN[self.sales.period] - 1) if self.sales.period in DAYS_IN else 0
        pairs, item = _pairs(recent, shown, near), int(self.items[series])
        unseen = [
            line
            for at, line in enumerate(recent)
            if at not in pairs and (line.number, item) not in self.stock._order_numbers
        ]
        others = {at: each for at, each in enumerate(shown) if at not in pairs.values()}
        undated = sum(each.in_all for each in others.values() if np.isnan(each.due))
        due = _not_in_total(
            [line for line in unseen if line.due >= self.today], undated, self.today
        )
        coming, questions = self._less_what_came(series, due, lines, undated)
        for line in coming[:1]:
            new = [
                others[at] for at in _new_since(line, shown) if at in others and line.open_before
            ]
            if unlike := [each for each in new if each.quantity > 0 and not np.isnan(each.due)]:
                seen = f"{unlike[0].quantity:,.10g} for {day_text(int(unlike[0].due))}"
                questions.append(_may_be_twice(line, f"the open orders have {seen}"))
            elif any(number == line.number for number, _ in self.stock._order_numbers):
                text = (
                    f"the open orders have {line.number} without it, and {_described(line)} "
                    "still count: were they cancelled?"
                )
                questions.append(remark(CHECK, text, line.order))
        for line in [line for line in unseen if line.due < self.today][-1:]:
            lacking, is_exact = self.unaccounted(series, line, lines)
            if (
                is_exact
                and abs(lacking - sum(each.order for each in coming) - line.order)
                <= _CLOSE * line.order
            ):
                text = (
                    f"the stock does not show {_described(line)}, due on {day_text(line.due)}. "
                    "They are no longer counted: if they will still come, give them a later date "
                    "in the record"
                )
                questions.append(remark(LATE, text, line.order))
        return Counted(coming, questions)

    def _less_what_came(
        self, series: int, due: list[Line], lines: Sequence[Line], undated: float
    ) -> Counted:
        """The lines that are still `due`, less what the stock shows to have come already.

        `undated` is the quantity that is on order with no date.
        """
        if not due:
            return Counted([], [])
        lacking, is_exact = self.unaccounted(series, due[0], lines)
        came = float(np.nan_to_num(sum(line.order for line in due) - lacking))
        coming, questions = _less(due, came), []
        if part := [line for line in coming if line not in due]:
            text = (
                f"the stock has {came:,.0f} more than the sales and the open orders explain, so "
                f"only {_described(part[0])} are taken to be still on their way"
            )
            questions.append(remark(CHECK, text, came))
        elif (
            coming
            and not is_exact
            and undated != _undated_before(coming[0])
            and undated >= (1 - _CLOSE) * coming[0].order
        ):
            questions.append(_may_be_twice(coming[0], f"{undated:,.10g} are on order with no date"))
        return Counted(coming, questions)
