"""Each series' uncertain supply, as it was given or measured, for today's orders.

The planner forecasts and is fitted with each series' mean lead time. Today's order then counts all
that is out alike, and its level is found by simulating the real supply.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.files.sales._sales import Sales
from jaxinv.model.system._rules import SUPPLY
from jaxinv.ordering.shop._items import Items, items_of


class Supply(NamedTuple):
    """The longest lead time, and the keywords of `Problem`."""

    lead_time: int
    lead_time_pmf: tuple[float, ...] | None = None
    overtaking: str = "none"
    yield_rate: float = 1.0
    yield_by: str = "unit"
    backorders: bool = False

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and the variance of the lead time."""
        pmf = np.array(self.lead_time_pmf or np.eye(self.lead_time + 1)[-1])
        periods = np.arange(len(pmf))
        return float(pmf @ periods), float(max(pmf @ periods**2 - (pmf @ periods) ** 2, 0))


def planning_terms(sales: Sales, given: dict[str, Any]) -> tuple[Items, list[Supply | None]]:
    """Terms with certain supply and the mean lead time; and each series' supply, if it is other."""
    terms = items_of(sales, given)
    if not terms.supply:
        return terms, [None] * len(sales.items)
    supplies = [Supply(int(periods), **terms.supply) for periods in terms.lead_time]
    means = np.array([round(supply.moments[0]) for supply in supplies])
    return replace(terms, lead_time=means, **SUPPLY), list(supplies)


def due_by_the_mean(due: Floats, terms: Items, supplies: list[Supply | None]) -> Floats:
    """What may be ahead of today's order counts as if it came with that order, at the latest."""
    longest = np.array([supply.lead_time if supply else 0 for supply in supplies])
    periods = np.arange(due.shape[1])
    moved = due * ((periods > terms.lead_time[:, None]) & (periods <= longest[:, None]))
    return np.asarray(
        due - moved + moved.sum(1, keepdims=True) * (periods == terms.lead_time[:, None])
    )
