"""What a planner is set beside: a fixed level, and a moving average with a safety stock."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from jaxinv.base._types import Floats
from jaxinv.model.system._problem import Terms
from jaxinv.ordering._panel import Panel
from jaxinv.ordering._rule import Deal
from jaxinv.search._bench import Bench, Laws
from jaxinv.search._catalogue import Goal, search_levels
from jaxinv.search._zoom import Grids

_AVERAGED = {"day": 28, "week": 8, "month": 6, "period": 12}
_BLOCK = 256


def _fixed_levels(demand: Any, usable: Any, deal: Deal) -> Floats:
    """The best level for each series' past demand, taken as independent."""
    order = np.argsort(demand, axis=1)
    values, weights = (
        np.take_along_axis(part, order, 1).astype(float) for part in (demand, usable)
    )
    weights[:, 0] += ~usable.any(1)
    laws, levels = Laws(values, weights / weights.sum(1, keepdims=True)), np.zeros(len(demand))
    waits = deal.lead_time + deal.review - 1
    for wait in np.unique(waits).tolist():
        series = np.flatnonzero(waits == wait)
        for block in np.array_split(series, 1 + len(series) // _BLOCK):
            costs = (
                cost[block].astype(float)
                for cost in (deal.holding * deal.review + deal.waste_cost / deal.life, deal.penalty)
            )
            bench, goal = Bench(wait, laws.take(block), 512, 4, None), Goal(Terms(wait, *costs))
            levels[block] = search_levels(
                bench, goal, deal.step[block].astype(float), Grids(12, flatness=0.01)
            )
    return levels


def yardstick_levels(panel: Panel, deal: Deal, completed: Any, first: int) -> dict[str, Any]:
    """Order-up-to levels for each period and series, from what was known before `first` or then."""
    usable = panel.known & np.logical_or.accumulate(panel.sales > 0, axis=1)
    fixed = _fixed_levels(completed[:first].T, usable[:, :first], deal)
    past = (
        pd.DataFrame(np.where(usable, panel.sales, np.nan).T).reindex(range(len(completed))).shift()
    )
    window = past.rolling(_AVERAGED[panel.calendar.period], min_periods=1)
    mean, sd = (part.ffill().fillna(0).to_numpy() for part in (window.mean(), window.std()))
    periods, keeping = (
        deal.lead_time + deal.review,
        deal.holding * deal.review + deal.waste_cost / deal.life,
    )
    score = special.ndtri(np.clip(deal.penalty / (deal.penalty + keeping + 1e-9), 1e-4, 1 - 1e-4))
    moving = periods * mean + score * sd * np.sqrt(periods)
    levels = {"fixed_level": fixed + 0 * moving, "moving_average": moving}
    return {name: each.astype(np.float32) for name, each in levels.items()}


class Evidence:
    """Totals of each rule over the periods [first, last)."""

    def __init__(self, first: int, last: int) -> None:
        self.first, self.last, self.series = first, last, 0
        self._totals: dict[str, Floats] = {}

    def add(self, runs: dict[str, Floats], unit: Floats, worth: Floats, scored: Any) -> None:
        """Runs have cost, lost demand and demand, in `unit`s, and costs in multiples of `worth`."""
        self.series += int(scored.any(0).sum())
        for name, run in runs.items():
            totals = (run.sum(1) * unit * [worth, 1 + 0 * worth, 1 + 0 * worth]).sum(1)
            self._totals[name] = self._totals.get(name, 0) + totals

    def summary(self) -> dict[str, Any]:
        periods = self.last - self.first
        rules = {
            name: {
                "cost": float(cost / periods),
                "fill_rate": float(1 - lost / max(demand, 1e-300)),
            }
            for name, (cost, lost, demand) in self._totals.items()
        }
        return {"periods": periods, "series": self.series} | rules
