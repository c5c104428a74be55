"""A history made ready to fit a planner on: its parts, draws from it, and replays of it."""

import math
from typing import NamedTuple

import jax
import numpy as np

from jaxinv.base._engines import Numeric
from jaxinv.base._progress import OnProgress, unwatched
from jaxinv.base._pytree import take
from jaxinv.base._types import Floats, Ints, Singles
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._filters import SETTLED
from jaxinv.forecast._seasons import LARGEST_SERIES, Pooled
from jaxinv.ordering import _programs
from jaxinv.ordering._groups import SeriesGroup, horizon_of, series_by_group
from jaxinv.ordering._items import Items
from jaxinv.ordering._panel import Panel
from jaxinv.ordering._programs import Draws, History, Replay

_MOST_CELLS = 1_000_000  # series × periods to train on; a larger file gives a sample of its series
_FEWEST_SERIES = 50  # in that sample, however long the history
_HELD_OUT = 0.125  # of the history, for each of the last two parts
_RECENCY = (0.5, 1.5)  # how often the first and the last period are drawn


def _rounded_up(count: int, step: int) -> int:
    return math.ceil(count / step) * step


def padded_length(periods: int) -> int:
    """Round, so that a file that grows by the day meets programs that are already compiled."""
    return _rounded_up(periods, 64)


class HistoryUpTo(NamedTuple):
    """A history whose seasons come from its first `until` periods, and each series' demand then."""

    until: int
    pooled: Pooled
    history: History
    level: Floats
    variance: Floats


class TrainingData:
    def __init__(
        self,
        panel: Panel,
        items: Items,
        fill_rate: float | None,
        seed: int,
        on_progress: OnProgress = unwatched,
        room: int = 0,
    ) -> None:
        """`room` is a number of periods to shape the programs for, if the history will grow."""
        self.random = np.random.default_rng(seed)
        self.on_progress = on_progress
        self.fill_rate = fill_rate
        self.periods = panel.sales.shape[1]
        longest = max(self.periods, room)

        selling = np.flatnonzero(panel.sales.any(1) | bool(room))
        count = max(_MOST_CELLS // longest, _FEWEST_SERIES)
        chosen = (
            np.sort(self.random.permutation(selling)[:count]) if len(selling) else np.zeros(1, int)
        )
        self.panel = panel.take(chosen)
        self.items = take(items, chosen)
        self.groups = series_by_group(self.items)

        self.horizon = int((self.items.lead_time + self.items.review).max())
        self.length = padded_length(longest + horizon_of(self.items))
        self.held_out = max(int(_HELD_OUT * self.periods), 2)
        self.run_length = _rounded_up(2 * max(int(_HELD_OUT * longest), 2) + self.horizon, 16)
        started = np.logical_or.accumulate(self.panel.sales > 0, axis=1)
        self.usable = (np.pad(started, ((0, 0), (1, 0)))[:, :-1] & self.panel.known).T
        size = self.panel.sales.sum(1) / np.maximum(self.usable.sum(0), 1) + 0.5
        self.weights = np.sqrt(np.minimum(size, LARGEST_SERIES * np.median(size)))

    def _seed(self) -> Numeric:
        return np.array(self.random.integers(2**32), np.uint32)

    def _history_up_to(self, until: int) -> HistoryUpTo:
        index, pooled = self.panel.season(until)
        observed = jax.device_put(self.panel.observed(index, self.length))
        places = self.panel.pools.astype(np.int32), np.arange(len(self.weights), dtype=np.int32)
        situations = _programs.tracked(observed, *jax.device_put(places))[1]
        completed = np.array(_programs.complete(situations, observed, jax.device_put(self._seed())))
        completed[: self.periods][self.panel.closed.T] = 0
        periods = (self.items.lead_time + self.items.review).astype(np.int32)
        history = History(situations, observed, *jax.device_put((completed, periods)))
        view = situations.view
        levels, dispersions = take(jax.device_get((view.levels, view.dispersions)), until)
        self.on_progress(0.05)
        level = levels[:, SETTLED]
        return HistoryUpTo(until, pooled, history, level, level * dispersions[:, -1])

    def _draws(
        self, first: int, last: int, count: int, series: Ints | slice = slice(None)
    ) -> Draws | None:
        """Known periods in [first, last), larger series and later periods more often."""
        recent = np.linspace(*_RECENCY, max(last - first, 0))[:, None]
        chances = (self.usable[first:last, series] * self.weights[series] * recent).ravel()
        if not chances.any():
            return None
        places = self.random.random(count) * chances.sum() * (1 - 1e-12)
        periods, chosen = np.divmod(
            np.searchsorted(np.cumsum(chances), places), len(self.weights[series])
        )
        return Draws(
            (first + periods).astype(np.int32), chosen.astype(np.int32), np.array(last, np.int32)
        )

    def _group(self, series: Ints) -> SeriesGroup:
        return SeriesGroup.of(*take((self.items, self.panel.unit, self.panel.whole), series))

    def _replay(
        self, past: HistoryUpTo, found: Corrections, series: Ints, scale: float = 1.0
    ) -> Replay:
        group = self._group(series)
        if self.fill_rate is not None:
            group = group.with_fill_rate(
                self.fill_rate, past.level[series], past.variance[series], scale
            )
        found, group, places = jax.device_put((found, group, series.astype(np.int32)))
        bases = _programs.bases_along(found, past.history, places, group)
        scored = np.pad(self.usable[:, series], ((0, self.length - self.periods), (0, 0)))
        demand = jax.device_get(past.history.completed)[:, series]
        return Replay(bases, jax.device_put(demand), jax.device_put(scored), group)

    def _score(self, rule: Corrections | Singles, replay: Replay, first: int, last: int) -> Floats:
        """Cost, lost demand and demand, by scored period of [first, last) and series."""
        start = max(first - replay.group.queue + 1, 0)
        placed = jax.device_put((rule, replay, np.int32(start)))
        found = jax.device_get(_programs.score_orders(*placed, self.run_length))
        demand, scored = take(jax.device_get((replay.demand, replay.scored)), slice(first, last))
        return np.asarray(
            np.array([*take(found, slice(first - start, last - start)), demand], float) * scored
        )
