"""A history made ready to fit a planner on: its stages, draws from it, and trial runs over it."""

from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import special

from jaxinv.base._progress import Advance
from jaxinv.base._types import Floats
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._seasons import Pooled
from jaxinv.ordering import _programs
from jaxinv.ordering._items import ItemTerms
from jaxinv.ordering._panel import Panel
from jaxinv.ordering._programs import Draws, History, Trial
from jaxinv.ordering._rule import Deal, Kind, kinds_of

_MOST_CELLS = 1_000_000  # series × periods to train on; a larger file gives a sample of its series
_HELD_OUT = 0.125  # of the history, for each of the last two parts


def padded_length(periods: int, horizon: int) -> int:
    """Round, so that a file that grows by the day meets programs that are already compiled."""
    return -(-(periods + horizon) // 64) * 64


def implied_deal(deal: Deal, level: Any, variance: Any, fill_rate: float, scale: float) -> Deal:
    """With the penalty at which normal demand like this would have that fill rate."""
    periods = deal.review + 0.4 * np.minimum(deal.lead_time, 4)
    allowed = (1 - fill_rate) * level * deal.review / np.sqrt(variance * periods)
    scores = np.linspace(5, -3, 400)
    losses = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi) - scores * special.ndtr(-scores)
    odds = scale * (1 / special.ndtr(-np.interp(allowed, losses, scores)) - 1)
    penalty = (odds + (1 + odds) * (deal.review - 1)) * np.maximum(deal.holding, 1e-6)
    total = deal.holding + penalty
    costs = {name: getattr(deal, name) / total for name in ("holding", "fixed_cost", "waste_cost")}
    shares = costs | {"penalty": penalty / total}
    return deal._replace(**{name: np.asarray(value, np.float32) for name, value in shares.items()})


class Stage(NamedTuple):
    """A history whose seasons come from its first `until` periods."""

    until: int
    pooled: Pooled
    history: History
    level: Floats
    variance: Floats


class Rehearsal:
    def __init__(
        self,
        panel: Panel,
        terms: ItemTerms,
        fill_rate: float | None,
        seed: int,
        advance: Advance = lambda _: None,
        room: int = 0,
    ) -> None:
        """`room` is a number of periods to shape the programs for, if the history will grow."""
        self.random, self.advance, self.fill_rate = np.random.default_rng(seed), advance, fill_rate
        self.periods = panel.sales.shape[1]
        selling = np.flatnonzero(panel.sales.any(1) | bool(room))
        count = max(_MOST_CELLS // max(self.periods, room), 50)
        self.chosen = (
            np.sort(self.random.permutation(selling)[:count]) if len(selling) else np.zeros(1, int)
        )
        self.panel, self.terms = panel.take(self.chosen), terms.take(self.chosen)
        self.kinds = kinds_of(self.terms)
        self.horizon = int((self.terms.lead_time + self.terms.review).max())
        self.length = padded_length(
            max(self.periods, room), max(kind.horizon for kind in self.kinds)
        )
        self.held_out = max(int(_HELD_OUT * self.periods), 2)
        self.run_length = (
            -(-(2 * max(int(_HELD_OUT * room), self.held_out) + self.horizon) // 16) * 16
        )
        started = np.logical_or.accumulate(self.panel.sales > 0, axis=1)
        self.usable = (np.pad(started, ((0, 0), (1, 0)))[:, :-1] & self.panel.known).T
        size = self.panel.sales.sum(1) / np.maximum(self.usable.sum(0), 1) + 0.5
        self.weights = np.sqrt(np.minimum(size, 30 * np.median(size)))

    def _seed(self) -> Any:
        return np.uint32(self.random.integers(2**32))

    def _stage(self, until: int) -> Stage:
        index, pooled = self.panel.season(until)
        observed = jax.device_put(self.panel.observed(index, self.length))
        places = self.panel.groups.astype(np.int32), np.arange(len(self.chosen), dtype=np.int32)
        situations = _programs.tracked(observed, *jax.device_put(places))[1]
        completed = np.array(_programs.complete(situations, observed, jax.device_put(self._seed())))
        completed[: self.periods][self.panel.closed.T] = 0
        periods = (self.terms.lead_time + self.terms.review).astype(np.int32)
        history = History(situations, observed, *jax.device_put((completed, periods)))
        levels, dispersions = (
            jax.device_get(p)[until] for p in (situations.view.levels, situations.view.dispersions)
        )
        self.advance(0.05)
        return Stage(until, pooled, history, levels[:, 2], levels[:, 2] * dispersions[:, 1])

    def _draws(self, first: int, last: int, count: int, series: Any = slice(None)) -> Draws | None:
        """Known periods in [first, last), larger series and later periods more often."""
        recent = np.linspace(0.5, 1.5, max(last - first, 0))[:, None]
        chances = (self.usable[first:last, series] * self.weights[series] * recent).ravel()
        if not chances.any():
            return None
        cells = np.searchsorted(
            np.cumsum(chances), self.random.random(count) * chances.sum() * (1 - 1e-12)
        )
        periods, chosen = np.divmod(cells, len(self.weights[series]))
        return Draws((first + periods).astype(np.int32), chosen.astype(np.int32), np.int32(last))

    def _trial(self, stage: Stage, found: Corrections, kind: Kind, scale: float) -> Trial:
        series = self.kinds[kind]
        deal = Deal.of(self.terms.take(series), self.panel.unit[series], self.panel.whole[series])
        if self.fill_rate is not None:
            deal = implied_deal(
                deal, stage.level[series], stage.variance[series], self.fill_rate, scale
            )
        found, deal, places = jax.device_put((found, deal, series.astype(np.int32)))
        aims = _programs.aims_along(found, stage.history, places, deal, kind)
        scored = np.pad(self.usable[:, series], ((0, self.length - self.periods), (0, 0)))
        demand = jax.device_get(stage.history.completed)[:, series]
        return Trial(aims, jax.device_put(demand), jax.device_put(scored), deal)

    def _run(self, program: Any, rule: Any, trial: Trial, kind: Kind, first: int, last: int) -> Any:
        """Cost, lost demand and demand, by scored period of [first, last) and series."""
        start = max(first - kind.queue + 1, 0)
        run = jax.device_get(
            program(*jax.device_put((rule, trial, np.int32(start))), kind, self.run_length)
        )
        demand = jax.device_get(trial.demand)[first:last]
        each = [part[first - start : last - start] for part in run]
        return np.array([*each, demand], float) * self.usable[first:last, self.kinds[kind]]
