"""Explains each line's order in plain sentences, from the parts that it is the sum of."""

from typing import NamedTuple

import pandas as pd

from jaxinv.ordering.present._future import Future
from jaxinv.ordering.present._words import about, exactly, on_day

_NOTICED = 0.5  # units: a smaller part is not mentioned


class _Case(NamedTuple):
    """What is needed to explain one series' order. `parts` are from `parts_of_orders`."""

    order: float
    parts: dict[str, float]
    until: str
    pack: float
    supplier_reason: str

    def part(self, name: str) -> float:
        return self.parts[name] if abs(self.parts[name]) >= _NOTICED else 0.0


def _need(case: _Case) -> str:
    """Sentences on the demand until the next order can come, and on the stock that meets it."""
    text = f"Customers should want about {about(case.parts['forecast'])} before {case.until}"
    text += ", when the next order can come"
    if firm := case.part("firm orders") + case.part("owed to customers"):
        text += f", and {about(firm)} more are promised"
    has, due = -case.parts["in stock"], -case.parts["due in time"]
    text += f". You have {about(has) if has else 'none'} free"
    return text + f", and {about(due)} more due by then" * bool(due) + "."


def _further(case: _Case) -> list[str]:
    """A clause for each reason why the order is above or below that need."""
    spare, lost = case.part("safety stock"), -case.part("lost before it comes")
    spoilt, missing, later = map(case.part, ("spoilt", "late or short", "for later"))
    lots, shared = case.part("lots and rounding"), case.part("supplier and budget")
    packs = f"whole packs of {exactly(case.pack)}" if case.pack > 1 else "what can be ordered"
    texts = {
        f"keeps {about(spare)} spare in case they want more": spare,
        f"leaves out {about(lost)} that are lost before it comes": lost,
        f"allows for {about(spoilt)} that spoil": spoilt,
        f"allows for {about(missing)} that come late or not at all": missing,
        f"has {about(later)} for later so that you can order less often": later,
        f"is rounded up by {about(lots)} to {packs}": lots,
        f"is cut by {about(-lots)} to the largest that is allowed": -lots,
        f"is raised by {about(shared)} towards its supplier's minimum": shared,
        f"is cut by {about(-shared)} because there is not enough for all": -shared,
    }
    return [text for text, units in texts.items() if units > 0]


def _sentences(case: _Case) -> str:
    if case.order > 0:
        *others, last = _further(case) or ["makes up the difference"]
        clauses = f"{', '.join(others)}, and {last}" if others else last
        return f"{_need(case)} The planned order of {exactly(case.order)} {clauses}."
    if wished := -case.part("supplier and budget"):
        why = case.supplier_reason or "there is not enough for all"
        return f"{_need(case)} Alone it would order {about(wished)}, but gets none: {why}."
    return f"{_need(case)} None is ordered today."


def explanations(future: Future, why: pd.DataFrame, supplier_reasons: list[str]) -> list[str]:
    """The explanation of each series' order."""
    shop, known = future.policy.shop, future.stock.known
    until = shop.until_next_delivery
    dates = list(map(on_day, future.today.dates(int(until.max()) + 1)))
    texts = []
    for at, parts in enumerate(why.to_dict("records")):
        reason = supplier_reasons[shop.suppliers.of_series[at]] * bool(shop.bought[at])
        case = _Case(future.orders.final[at], parts, dates[until[at]], shop.step[at], reason)
        if not known[at]:
            texts.append("No order can be worked out for it.")
        elif not shop.may_order[at]:
            texts.append("It is not being bought.")
        elif not (future.policy.demand.alive[at] or case.order):
            texts.append("No demand is expected, so none is ordered.")
        else:
            texts.append(_sentences(case))
    return [
        t.replace("Customers", "The stores") if above else t
        for t, above in zip(texts, shop.in_warehouse, strict=True)
    ]
