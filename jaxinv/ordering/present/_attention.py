"""What needs a buyer's attention, ranked by the money at stake."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._types import Floats
from jaxinv.files.sales._sales import series_columns
from jaxinv.files.stock._remarks import CANCEL, CHECK, DEAD, EXCESS, LATE, RUNS_OUT, as_remark
from jaxinv.ordering.decide._cover import Cover
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.present._numbers import Figures
from jaxinv.ordering.present._words import about, exactly, in_period, lasting, on_day, sentence
from jaxinv.ordering.shop._facts import Facts
from jaxinv.ordering.shop._shop import Holdings

LISTS = {
    "Running out or late": (RUNS_OUT, LATE),
    "Too much stock": (EXCESS, DEAD, CANCEL),
    "Check the data": (CHECK,),
}
_OF_A_WEEK = 0.005  # of a week's sales at cost: a line with that much at stake is never minor


class Worth(NamedTuple):
    """What a unit of each series is worth. With no unit costs, both figures are the penalty.

    Attributes:
        cost: The unit cost. An item that has none gets the others' median.
        margin: What a lost sale forgoes: the price less the cost, or without a price the cost.
    """

    cost: Floats
    margin: Floats
    is_money: bool

    @classmethod
    def of(cls, facts: Facts) -> "Worth":
        none = np.full(len(facts.source), np.nan)
        cost, price = (facts.sales.attributes.get(name, none) for name in ("unit_cost", "price"))
        if np.isnan(cost).all():
            return cls(facts.terms.penalty, facts.terms.penalty, False)
        cost = np.nan_to_num(cost, nan=float(np.nanmedian(cost)))
        return cls(cost, np.where(price > 0, price - cost, cost).clip(0), True)


class _Line(NamedTuple):
    """One thing that needs attention, with the money at stake."""

    series: int
    kind: str
    money: float
    text: str


def _running_out(
    facts: Facts, policy: ShopPolicy, stock: Holdings, order: Floats, figures: Figures, worth: Worth
) -> Iterator[_Line]:
    """A line for each series that will run out, with what to do about it.

    An item that is meant to run out, such as a discontinued one, gets no line.
    """
    shop = policy.shop
    dates = facts.today.dates(max(len(stock.due), int(shop.until_next_delivery.max())) + 1)
    waits = shop.each("backorders")
    is_meant = ~(shop.may_order & (shop.bought | shop.may_order[shop.source]))
    paused = facts.adjustments.stopped(len(order), for_a_time=True)
    is_meant &= ~(paused | paused[shop.source] & ~shop.bought)
    is_meant &= stock.firm_before(shop.until_next_delivery) == 0
    for at in np.flatnonzero(figures.runs_out.astype(bool) & ~is_meant).tolist():
        date = figures.runs_out[at]
        coming = [t for t in np.flatnonzero(stock.due[:, at]) if dates[t].item() > date]
        arrives = dates[shop.terms.lead_time[at]]
        if coming and facts.stock.due[at, coming[0] : coming[0] + 1].any():
            then = f"Chase the {about(stock.due[coming[0], at])} due on {on_day(dates[coming[0]])}"
        elif order[at] > 0 and arrives.item() > date:
            then = f"Today's order comes on {on_day(arrives)}: ask for it sooner"
        elif order[at] > 0:
            then = "Today's order is too small to last"
        elif not shop.may_order[at]:
            then = "It is not being bought"
        else:
            then = f"The next order can come on {on_day(dates[shop.until_next_delivery[at]])}"
        fate = "must wait" if waits[at] else "are lost"
        lost = f"sales of about {about(figures.lost[at])} {fate}"
        text = f"Runs out {in_period(date, facts.sales.period)}, and {lost}. {then}."
        yield _Line(at, RUNS_OUT, figures.lost[at] * worth.margin[at], text)


def _in_excess(
    facts: Facts, policy: ShopPolicy, stock: Holdings, cover: Cover, figures: Figures, worth: Worth
) -> Iterator[_Line]:
    """Lines for open orders to cancel, and then for stock that is dead or in excess.

    A warehouse's excess is what it and its stores hold beyond their needs.
    """
    is_dead, on_order = ~policy.demand.alive, stock.due.sum(0)
    beyond = np.where(is_dead, cover.free, cover.free - figures.ample)
    beyond = np.floor(np.minimum(beyond, stock.on_hand + on_order) * stock.known)
    lasts = cover.periods_with(0 * beyond)
    for at in np.flatnonzero(beyond > 0).tolist():
        enough = f"for {lasting(min(lasts[at], 1e6), facts.sales.period)}"
        enough = "for years" if lasts[at] > 1e3 else enough
        if spare := min(beyond[at], on_order[at]):
            why = "it is not selling" if is_dead[at] else f"with them you have enough {enough}"
            text = f"Cancel or put off {about(spare)} of the {about(on_order[at])} on order: {why}."
            yield _Line(at, CANCEL, spare * worth.cost[at], text)
        if (held := beyond[at] - spare) < 1:
            continue
        has = f"{exactly(stock.on_hand[at])} in stock"
        if is_dead[at]:
            yield _Line(at, DEAD, held * worth.cost[at], f"{has}, and it is not selling.")
        else:
            text = f"{has}, enough {enough}. About {about(held)} are more than you need."
            yield _Line(at, EXCESS, held * worth.cost[at], text)


def _of_warnings(facts: Facts, order: Floats, week: Floats, worth: Worth) -> Iterator[_Line]:
    """A line for each warning that the other lists do not already cover."""
    usual = np.fmax(order, week)
    for at, texts in enumerate(facts.messages.warnings):
        for each in map(as_remark, texts):
            if each.kind in (LATE, EXCESS, CHECK) and each.units != 0:
                units = usual[at] if np.isnan(each.units) else each.units
                yield _Line(at, each.kind, units * worth.cost[at], sentence(each))


def attention_of(
    facts: Facts, policy: ShopPolicy, stock: Holdings, cover: Cover, order: Floats, figures: Figures
) -> pd.DataFrame:
    """The table of `Plan.attention`, the dearest first, with `series` and `is_minor` too.

    A line is minor if less is at stake than an average item sells in a week, at cost. In a small
    shop that would be much, so it must also be less than `_OF_A_WEEK` of all sales.
    """
    worth, week = Worth.of(facts), figures.forecasts.week[0]
    lines = [
        *_running_out(facts, policy, stock, order, figures, worth),
        *_in_excess(facts, policy, stock, cover, figures, worth),
        *_of_warnings(facts, order, week, worth),
    ]
    lines = [
        line for line in lines if not facts.adjustments.has_seen(line.series, line.kind, line.text)
    ]
    frame = pd.DataFrame(lines, columns=_Line._fields).astype({"series": int, "money": float})
    frame = frame.sort_values("money", ascending=False, kind="stable", ignore_index=True)
    sales = (week * worth.cost)[~policy.shop.in_warehouse]
    least = min(sales.mean(), _OF_A_WEEK * sales.sum())
    names = series_columns(facts.sales.items, facts.sales.stores)
    return pd.DataFrame(
        {"kind": frame["kind"]}
        | {name: values[frame["series"]] for name, values in names.items()}
        | {"money": frame["money"].round(2), "text": frame["text"], "series": frame["series"]}
        | {"is_minor": (frame["money"] < least) | (frame["money"] == 0)}
    )
