"""A history made ready to fit a planner on: its parts, draws from it, and replays of it."""

import math
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxinv.base._progress import OnProgress, unwatched
from jaxinv.base._types import Floats, Ints
from jaxinv.base.arrays._engines import Numeric
from jaxinv.base.arrays._maths import placed
from jaxinv.base.arrays._pytree import take
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast._forecaster import padded_length
from jaxinv.forecast._panel import Panel
from jaxinv.forecast._situation import situations_along
from jaxinv.forecast.seasons._index import LARGEST_SERIES
from jaxinv.forecast.seasons._seasons import Pooled
from jaxinv.ordering.rule import _programs
from jaxinv.ordering.rule._groups import SeriesGroup, horizon_of, series_by_group
from jaxinv.ordering.rule._programs import Draws, GroupHistory, History
from jaxinv.ordering.shop._items import Items, with_certain_supply
from jaxinv.ordering.shop._shop import Shop

# Training takes some twenty seconds to compile. It pays where there are many series to learn from,
# or very many periods; on less, the pretrained networks are as good.
_TRAINS_FROM = (30, 2000), (1, 25_000)  # series, and known periods over all of them
_MOST_CELLS = 1_000_000  # series × periods to train on; a larger file gives a sample of its series
_FEWEST_SERIES = 50  # in that sample, however long the history
_HELD_OUT = 0.125  # of the history, for each of the last two parts
_RECENCY = (0.5, 1.5)  # how often the first and the last period are drawn


def _rounded_up(count: int, step: int) -> int:
    return math.ceil(count / step) * step


class HistoryUpTo(NamedTuple):
    """A history whose seasons come from its first `until` periods. `demand` includes lumps."""

    until: int
    pooled: Pooled
    history: History
    demand: Floats


class TrainingData:
    """A panel, or a sample of its series if it is large, made ready for fitting."""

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
        self.items, supplies = with_certain_supply(take(items, chosen))
        self.shop = Shop.of_items(self.items, supplies, self.panel.whole, fill_rate)
        self.groups = series_by_group(self.items)

        self.horizon = int((self.items.lead_time + self.items.review).max())
        self.length = padded_length(longest + horizon_of(self.items))
        self.held_out = max(int(_HELD_OUT * self.periods), 2)
        self.run_length = _rounded_up(2 * max(int(_HELD_OUT * longest), 2) + self.horizon, 16)
        started = np.logical_or.accumulate(self.panel.sales > 0, axis=1)
        self.usable = (np.pad(started, ((0, 0), (1, 0)))[:, :-1] & self.panel.known).T
        size = self.panel.sales.sum(1) / np.maximum(self.usable.sum(0), 1) + 0.5
        counts = len(chosen), int(self.usable.sum())
        self.trains = any(np.all(np.greater_equal(counts, least)) for least in _TRAINS_FROM)
        self.weights = np.sqrt(np.minimum(size, LARGEST_SERIES * np.median(size)))

    def _seed(self) -> Numeric:
        return np.array(self.random.integers(2**32), np.uint32)

    def _history_up_to(self, until: int) -> HistoryUpTo:
        """The whole history with unseen demand drawn, and seasons from before period `until`."""
        pattern = self.panel.pattern(until)
        regular = self.panel.observed(pattern, self.length)
        uniforms = self.random.random(regular.sales.shape, np.float32)
        periods = (self.items.lead_time + self.items.review).astype(np.int32)
        observed, pools, uniforms, periods, lumps = placed(
            (regular, self.panel.pools.astype(np.int32), uniforms, periods, pattern.lumps),
            self.trains,
        )
        situations = situations_along(observed, pools)
        completed = np.array(_programs.complete(situations, observed, uniforms), np.float32)
        completed[: self.periods][self.panel.closed.T] = 0
        demand = completed.copy()
        demand[: self.periods] = np.maximum(demand[: self.periods], self.panel.sales.T)
        history = History(situations, observed, placed(completed, self.trains), periods, lumps)
        self.on_progress(0.05)
        return HistoryUpTo(until, pattern.pooled, history, demand)

    def _draws(
        self, first: int, last: int, count: int, series: Ints | slice = slice(None)
    ) -> Draws | None:
        """Draws `count` known places in periods [first, last), or None if there are none.

        Larger series and later periods are drawn more often.
        """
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
        return SeriesGroup.of(*take((self.items, self.panel.whole), series))

    def _replay(
        self, past: HistoryUpTo, found: Corrections, series: Ints, scale: float = 1.0
    ) -> GroupHistory:
        """What is needed to replay one group's orders. `scale` multiplies a fill rate's penalty."""
        group = self._group(series)
        flat = np.ones((group.horizon, len(self.weights)), np.float32)
        found, period, flat = placed((found, np.array(past.until, np.int32), flat), self.trains)
        both = _programs.forecast_at(found, past.history, period, flat), past.history.lumps
        regular: Forecast
        regular, lumps = take(jax.device_get(both), (..., series))
        group = group.aiming_at(self.fill_rate, lumps.added_to(regular), scale)
        group, places = placed((group, series.astype(np.int32)), self.trains)
        bases = _programs.bases_along(found, past.history, places, group)
        # Lumpy series are left to the tuned policy.
        regular_only = self.usable[:, series] & (lumps.chance == 0)
        scored = np.pad(regular_only, ((0, self.length - self.periods), (0, 0)))
        return GroupHistory(bases, *placed((past.demand[:, series], scored), self.trains), group)

    def _score(
        self, rule: Corrections | Floats, replay: GroupHistory, first: int, last: int
    ) -> Float[np.ndarray, "3 periods series"]:
        """The cost, lost demand and demand in periods [first, last), and 0 where not scored."""
        start = max(first - replay.group.queue + 1, 0)
        length = self.run_length if self.trains else last - start
        arguments = placed((rule, replay, np.array(start, np.int32)), self.trains)
        found = jax.device_get(_programs.score_orders(*arguments, length))
        demand, scored = take(jax.device_get((replay.demand, replay.scored)), slice(first, last))
        return np.asarray(
            np.array([*take(found, slice(first - start, last - start)), demand], float) * scored
        )
