"""What a buyer's adjustments do to a shop's history, forecast, stock and warnings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxinv.base._inputs import InputError, choice
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._adjustments import EVERY_ITEM, Adjustment
from jaxinv.files.stock._matching import UNKNOWN, Names
from jaxinv.files.stock._remarks import CHECK, remark, tag
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.files.tables._rows import day_text
from jaxinv.ordering.shop._messages import Messages

_STILL_NEW = 12  # periods of its own sales, before which an item's level is mostly borrowed
_TRUST = 3  # periods of its own sales that the likeness counts for
_LATELY = 14  # days
_FURTHEST = 400  # periods: a firm order that is due later changes nothing yet


def _number_in(names: Names, each: Adjustment, column: str, what: str) -> int:
    """The number of the name in that `column` of the row. An error suggests the nearest name."""
    if (found := names.number_of(each.row.text(column))) == UNKNOWN:
        try:
            choice(what, each.row.text(column), filter(None, names.names))
        except InputError as error:
            hint = str(error).partition(" Known: ")[0]
            raise InputError(f"the adjustments, {each.row.place}: {hint}") from None
    return found


def _in_store(each: Adjustment, sales: Sales) -> Bools:
    """Whether each series is in the adjustment's store. If it names none, all are."""
    if not each.row.text("store"):
        return np.ones(len(sales.items), bool)
    stores = Names(sales.stores or [""] * len(sales.items))
    return np.asarray(stores.numbers == _number_in(stores, each, "store", "store"))


def with_new_items(sales: Sales, adjustments: Sequence[Adjustment], items: Names) -> Sales:
    """The sales with an empty series for each new item, in each store that sells its model.

    `items` may be of a longer list of series that starts with these.
    """
    numbers, stores = items.numbers[: len(sales.items)], sales.stores or [""] * len(sales.items)
    known = set(zip(stores, sales.items, strict=True))
    models, names = [], []
    for each in (each for each in adjustments if each.kind == "like"):
        own = items.number_of(each.row.text("item"))
        name = each.row.text("item") if own == UNKNOWN else items.names[own]
        alike = (numbers == _number_in(items, each, "value", "item")) & _in_store(each, sales)
        for series in np.flatnonzero(alike):
            if (stores[series], name) not in known:
                known.add((stores[series], name))
                models.append(series)
                names.append(name)
    if not names:
        return sales
    both = sales._take(np.append(np.arange(len(sales.items)), models))
    is_new = np.arange(len(both.items)) >= len(sales.items)
    stock = {"on_hand", "on_order"} & both.attributes.keys()
    return replace(
        both,
        items=(*sales.items, *names),
        sales=np.where(is_new[:, None], np.nan, both.sales),
        attributes=both.attributes | {name: both.attributes[name] * ~is_new for name in stock},
    )


def _shares(each: Adjustment, edges: Ints, start: int) -> Floats:
    """How much of each period the adjustment holds in. With no first date it holds from `start`."""
    first = start if each.first is None else each.first
    end = edges[-1] if each.last is None else each.last + 1
    return np.asarray(np.diff(edges.clip(first, max(end, first))) / np.diff(edges))


def _times(units: Floats, factors: Floats) -> Floats:
    """`units` times `factors`.

    Whole units stay whole: rounding their running total keeps the mean.
    """
    is_whole = (np.nan_to_num(units) % 1 == 0).all(1, keepdims=True)
    units = units * factors
    return np.where(
        is_whole, np.diff(np.round(np.nancumsum(units, 1)), prepend=0) + 0 * units, units
    )


def _at_own_level(models: Floats, own: Floats) -> Floats:
    """The `models`' sales, scaled by how the `own` have compared with them where both are known."""
    both = ~np.isnan(models + own)
    mean = np.nansum(models, 1) / np.maximum((~np.isnan(models)).sum(1), 1)
    sold, theirs = (np.sum(each, 1, where=both) + _TRUST * mean + 1e-9 for each in (own, models))
    return _times(models, (sold / theirs)[:, None])


class Adjustments(NamedTuple):
    """The buyer's adjustments, each with the series that it is about.

    Attributes:
        models: For each row of the kind `like`, the series that each of its own is like.
    """

    rows: list[tuple[Adjustment, Ints]]
    models: dict[str, Ints]
    today: int

    @classmethod
    def of(
        cls,
        rows: Sequence[Adjustment],
        sales: Sales,
        items: Names,
        suppliers: Suppliers,
        source: Ints,
        today: int,
    ) -> "Adjustments":
        """Finds the series of each row.

        `sales` has any warehouse's too, and `source` is as in `Shop`.
        """
        found, models = [], {}
        sells = ~np.isin(np.arange(len(source)), source)
        supplier = suppliers.of_series[np.where(source < 0, np.arange(len(source)), source)]
        stores = Names(sales.stores or [""] * len(source)).numbers
        for each in rows:
            about = _in_store(each, sales)
            if each.row.text("supplier"):
                about &= supplier == _number_in(
                    Names(suppliers.names), each, "supplier", "supplier"
                )
            elif each.row.text("item") != EVERY_ITEM:
                about &= items.numbers == _number_in(items, each, "item", "item")
            about &= source < 0 if each.kind == "stop" else sells | (each.kind == "seen")
            series = np.flatnonzero(about)
            if each.kind == "like":
                alike = np.flatnonzero(items.numbers == _number_in(items, each, "value", "item"))
                series = series[np.isin(stores[series], stores[alike])]
                by_store = dict(zip(stores[alike].tolist(), alike.tolist(), strict=True))
                models[each.row.place] = np.array(
                    [by_store[store] for store in stores[series].tolist()], int
                )
            if not len(series):
                does = "bought" if each.kind == "stop" else "sold"
                raise InputError(
                    f"the adjustments, {each.row.place}: nothing of that is {does} there"
                )
            if each.kind == "firm" and len(series) > 1:
                raise InputError(f"the adjustments, {each.row.place}: a firm order needs its store")
            found.append((each, series))
        return cls(found, models, today)

    def of_kind(self, kind: str) -> list[tuple[Adjustment, Ints]]:
        return [(each, series) for each, series in self.rows if each.kind == kind]

    def _factors(self, edges: Ints, sales: Sales) -> Float[np.ndarray, "periods series"]:
        """The factor on demand in each period between `edges`.

        A scale with no first date holds from the end of the sales.
        """
        factors = np.ones((len(edges) - 1, len(sales.items)))
        start = sales._edges(len(sales.dates))[-1]
        for each, series in self.of_kind("scale"):
            factors[:, series] *= 1 + (each.amount - 1) * _shares(each, edges, start)[:, None]
        return factors

    def factors(self, sales: Sales, periods: int) -> Float[np.ndarray, "periods series"]:
        """What demand is multiplied by in the coming periods."""
        edges = sales._edges(len(sales.dates) + periods)[len(sales.dates) :]
        factors = self._factors(edges, sales)
        for each, series in self.of_kind("like"):  # nothing sells before its launch
            factors[:, series] *= _shares(each._replace(last=None), edges, int(edges[0]))[:, None]
        return factors

    def without_one_offs(self, sales: Sales) -> Float[np.ndarray, "series periods"]:
        """The units sold, without those to be ignored and those that went to firm orders."""
        edges, units = sales._edges(len(sales.dates)), sales.sales.astype(float)
        for each, series in self.of_kind("ignore") + self.of_kind("firm"):
            periods = np.flatnonzero(_shares(each, edges, int(edges[0])))
            if np.isnan(each.amount):
                units[np.ix_(series, periods)] = np.nan
            elif len(periods):
                cells = series, periods[np.nan_to_num(units[np.ix_(series, periods)]).argmax(1)]
                # A firm order that is not in that period's sales was booked elsewhere, or is late.
                is_there = (units[cells] >= each.amount) | (each.kind == "ignore")
                units[cells] = np.maximum(units[cells] - each.amount * is_there, 0)
        return units

    def history(self, sales: Sales) -> Sales:
        """The sales to forecast from, of the series that sell.

        One-off sales and what a past scale added are taken out. Before its own first sale, a new
        item has the history of the one that it is like.
        """
        units = self.without_one_offs(sales)
        factors = self._factors(sales._edges(len(sales.dates)), sales).T
        if (factors != 1).any():
            units = _times(units, 1 / np.where(factors > 0, factors, np.nan))
        sold_out = None if sales.sold_out is None else sales.sold_out.copy()
        for each, series in self.of_kind("like"):
            models = self.models[each.row.place]
            before = ~np.logical_or.accumulate(sales.sales[series] > 0, 1)
            borrowed = _at_own_level(units[models], np.where(before, np.nan, units[series]))
            units[series] = np.where(before, borrowed, units[series])
            if sold_out is not None:
                sold_out[series] = np.where(before, sold_out[models], sold_out[series])
        return replace(sales, sales=units, sold_out=sold_out)

    def is_new(self, own_sales: Sales) -> Bools:
        """Whether a series is like another, and has few sales of its own."""
        found = np.zeros(len(own_sales.items), bool)
        for _, series in self.of_kind("like"):
            on_sale = np.logical_or.accumulate(own_sales.sales[series] > 0, 1)
            found[series] = on_sale.sum(1) < _STILL_NEW
        return found

    def stopped(self, count: int, for_a_time: bool = False) -> Bools:
        """Whether each series is not bought today. `for_a_time` counts only stops that will end."""
        found = np.zeros(count, bool)
        for each, series in self.of_kind("stop"):
            found[series] |= each.holds_on(self.today) and not (for_a_time and each.last is None)
        return found

    def firm_orders(self, sales: Sales) -> Float[np.ndarray, "periods series"] | None:
        """The units of the firm orders from today on, or None if there are none."""
        edges = sales._edges(len(sales.dates) + _FURTHEST)[len(sales.dates) :]
        coming = [
            (int(np.searchsorted(edges, each.first, "right")) - 1, series[0], each.amount)
            for each, series in self.of_kind("firm")
            if each.first is not None and self.today <= each.first < edges[-1]
        ]
        if not coming:
            return None
        firm = np.zeros((max(coming)[0] + 1, len(sales.items)))
        for period, series, units in coming:
            firm[period, series] += units
        return firm

    def has_seen(self, series: int, kind: str, text: str) -> bool:
        """Whether the buyer has seen all warnings, those of this kind, or some of these words."""
        for each, about in self.of_kind("seen"):
            words = each.row.text("value").casefold()
            if (
                each.holds_on(self.today)
                and (words == kind or words in text.casefold())
                and series in about
            ):
                return True
        return False

    def _warn_of_unmet(self, own_sales: Sales, messages: Messages) -> None:
        """Warns of firm orders that were due lately, and are not in the sales."""
        edges = own_sales._edges(len(own_sales.dates))
        for each, (series,) in self.of_kind("firm"):
            if each.first is not None and 0 < self.today - each.first <= _LATELY:
                since = own_sales.sales[series, edges[1:] > each.first]
                if not (since >= each.amount).any():
                    text = (
                        f"the firm order of {each.amount:,.10g} for {day_text(each.first)} is not "
                        "in the sales, and is no longer planned for: if it is still to go, give "
                        "it a new date"
                    )
                    messages.warnings[series].append(remark(CHECK, text, each.amount))

    def tell(self, own_sales: Sales, messages: Messages) -> None:
        """Tags the series whose orders an adjustment changes, with the buyer's note."""
        self._warn_of_unmet(own_sales, messages)
        is_new = self.is_new(own_sales)
        for each, series in self.rows:
            dates = "".join(
                f" {word} {day_text(day)}"
                for word, day in (("from", each.first), ("to", each.last))
                if day is not None
            )
            is_coming = each.last is None or each.last >= self.today
            if each.kind == "scale" and is_coming:
                label, text = "adjusted", f"its demand is taken times {each.amount:g}{dates}"
            elif each.kind == "firm" and (each.first or 0) >= self.today:
                label, text = (
                    "firm order",
                    f"a firm order of {each.amount:,.10g} is due on {day_text(each.first)}",
                )
            elif each.kind == "stop" and each.holds_on(self.today):
                label, text = "stopped", f"you have stopped buying it{dates}"
            elif each.kind == "like":
                label, text = "new", f"it is taken to sell like {each.row.text('value')}"
                series = series[is_new[series]]
            else:
                continue
            note = each.row.text("note")
            for at in series:
                messages.warnings[at].append(tag(label, text + f" ({note})" * bool(note)))
