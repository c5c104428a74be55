"""The yardsticks for a planner: a fixed level, and a moving average with a safety stock."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy import special

from jaxinv.base._types import Bools, Floats
from jaxinv.base.arrays._pytree import take
from jaxinv.forecast._panel import Panel
from jaxinv.model.system._system import System
from jaxinv.ordering.rule._groups import SeriesGroup
from jaxinv.search._catalogue import Goal, search_levels
from jaxinv.search._sample import DemandSample, ItemLaws, path_length
from jaxinv.search._zoom import Grids

YARDSTICKS = "fixed_level", "moving_average"
_AVERAGED = {"day": 28, "week": 8, "month": 6, "period": 12}  # periods: the usual choices
_BLOCK = 256  # series at once: their demand stays in the cache


def _fixed_levels(
    demand: Float[np.ndarray, "series periods"],
    usable: Bool[np.ndarray, "series periods"],
    group: SeriesGroup,
) -> Float[np.ndarray, " series"]:
    """The best level for each series' past demand, taken as independent."""
    order = np.argsort(demand, axis=1)
    values, weights = (
        np.take_along_axis(part, order, 1).astype(float) for part in (demand, usable)
    )
    weights[:, 0] += ~usable.any(1)
    laws = ItemLaws(values, weights / weights.sum(1, keepdims=True))
    waits = np.asarray(group.system.lead_time + group.system.review - 1)
    numbers = np.array([group.keeping_cost, group.system.penalty, group.whole], float)
    levels = np.zeros(len(demand))
    for wait in np.unique(waits).tolist():
        series = np.flatnonzero(waits == wait)
        for block in np.array_split(series, 1 + len(series) // _BLOCK):
            holding, penalty, unit = numbers[:, block]
            system = System(wait, holding, penalty)
            sample = DemandSample(
                system, take(laws, block), path_length(wait, 512), paths=4, device=None
            )
            levels[block] = search_levels(sample, Goal(system), unit, Grids(12, flatness=0.01))
    return levels


def yardstick_levels(
    panel: Panel, group: SeriesGroup, completed: Floats, first: int
) -> dict[str, Floats]:
    """Each yardstick's order-up-to levels, of shape (periods, series).

    The fixed level knows the periods before `first`, and the moving average those before its own.
    """
    system = group.system
    usable = panel.known & np.logical_or.accumulate(panel.sales > 0, axis=1)
    fixed = _fixed_levels(completed[:first].T, usable[:, :first], group)
    past = pd.DataFrame(np.where(usable, panel.sales, np.nan).T).reindex(range(len(completed)))
    window = past.shift().rolling(_AVERAGED[panel.calendar.period], min_periods=1)
    mean, sd = (part.ffill().fillna(0).to_numpy() for part in (window.mean(), window.std()))
    periods = system.lead_time + system.review
    service = system.penalty / (system.penalty + group.keeping_cost + 1e-9)
    safety = special.ndtri(np.clip(service, 1e-4, 1 - 1e-4))
    moving = periods * mean + safety * sd * np.sqrt(periods)
    return dict(zip(YARDSTICKS, np.array([fixed + 0 * moving, moving], np.float32), strict=True))


class RuleTotals:
    """Totals of each rule over the periods [first, last)."""

    def __init__(self, first: int, last: int) -> None:
        self.first, self.last = first, last
        self.series = 0
        self._totals: dict[str, Floats] = {}

    def add(self, runs: dict[str, Floats], scored: Bools) -> None:
        """Adds runs, each of shape (3, series): the total cost, lost demand and demand."""
        self.series += int(scored.any(0).sum())
        for name, run in runs.items():
            self._totals[name] = self._totals.get(name, 0) + run.sum(1)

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
