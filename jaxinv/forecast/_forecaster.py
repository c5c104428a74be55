"""`Forecaster`: from a panel of histories to the law of each coming period's demand.

It has four parts. Seasons give an index. Lumps are set apart. Filters follow the level of what is
left. Corrections, pretrained and perhaps trained further, adjust the filters' forecast. Then two
things are tested on the latest periods: whether a short average did clearly better, and whether a
series has stopped selling.
"""

import math
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._maths import placed
from jaxinv.base.arrays._pytree import take
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._dropped import dropped
from jaxinv.forecast._filters import SETTLED, view_of
from jaxinv.forecast._forecast import Forecast, forecast
from jaxinv.forecast._lumps import Lumps
from jaxinv.forecast._panel import Panel, Pattern
from jaxinv.forecast._short_average import AHEAD, REVIEWED, Review
from jaxinv.forecast._situation import Observed, Situation, Tracker, track
from jaxinv.forecast.seasons._seasons import Pooled

_WORTH_COMPILING = 1_000_000  # series × periods: NumPy filters fewer before JAX has compiled
_BORROWED = 1.0  # the periods of evidence that a borrowed level counts for
DOUBT_IF_NEW = 1 / 9  # a forecast for a series with no history may be off by about a third
_LENGTH_STEP = 64  # periods
_SAMPLE = 1000  # series: enough to tell whether a file's levels move fast


def padded_length(periods: int) -> int:
    """`periods`, rounded up so that a file that grows by the day reuses compiled programs."""
    return math.ceil(periods / _LENGTH_STEP) * _LENGTH_STEP


class Outlook(NamedTuple):
    """Coming demand, with series along the last axis but for the situation's.

    Attributes:
        regular: The forecast without the lumps.
        alive: Whether any demand is expected at all: not if a series never sold, or has stopped.
        off_season: Whether a series rests, in each period of the history and each coming one.
        short_average: The weight that an average of the last period or two has in the mean.
    """

    regular: Forecast
    lumps: Lumps
    situation: Situation
    alive: Bools
    off_season: Bools
    short_average: Floats

    @property
    def demand(self) -> Forecast:
        return self.lumps.added_to(self.regular)

    def scenarios(
        self, periods: int, count: int, random: np.random.Generator
    ) -> Float[np.ndarray, "periods count series"]:
        """Draws `count` paths of demand, lumps included."""
        regular = self.regular.first(periods).scenarios(count, random)
        return np.asarray((regular + self.lumps.scenarios(regular.shape, random)) * self.alive)

    def with_forecasts(self, own: Float[np.ndarray, "series periods"]) -> "Outlook":
        """This outlook with the user's `own` means, where those are not NaN."""
        given = ~np.isnan(own).all(1)
        new = np.asarray(given & ~self.situation.started)  # nothing else is known of these
        regular = self.regular.with_means(np.where(new, np.nan_to_num(own.T), own.T))
        regular = regular._replace(
            noise=np.where(new, regular.mean, regular.noise),
            doubt=np.where(new, DOUBT_IF_NEW, regular.doubt),
            drift=np.where(new, 0, regular.drift),
        )
        lumps = self.lumps._replace(chance=self.lumps.chance * ~given)
        return self._replace(
            regular=regular,
            lumps=lumps,
            alive=self.alive | given,
            short_average=self.short_average * ~given,
        )

    def take(self, series: Ints) -> "Outlook":
        regular, lumps, alive, off_season, share = take(
            (self.regular, self.lumps, self.alive, self.off_season, self.short_average),
            (..., series),
        )
        return Outlook(regular, lumps, take(self.situation, series), alive, off_season, share)


class Forecaster(NamedTuple):
    """What is learnt about forecasting: the pooled seasons, and the corrections.

    `shares` are the quantiles of a forecast between which 80% of held-out demand lay.
    """

    pooled: Pooled
    corrections: Corrections
    shares: Floats

    def outlook(self, panel: Panel) -> Outlook:
        """The forecast of every series, for the periods of the calendar after the history."""
        periods = panel.sales.shape[1]
        pattern = panel.pattern(periods, self.pooled)
        season = pattern.season.T[periods:]
        tracker, review = self._tracked(panel, pattern)
        tracker = _with_borrowed_levels(tracker, panel)
        situation, regular = self._forecast(tracker, panel.pools, season)
        regular, share = review.applied_to(regular, season) if review else (regular, 0.0)
        has_sold = np.asarray(situation.started | (pattern.lumps.chance > 0))
        alive = has_sold & ~dropped(panel, pattern)
        return Outlook(
            regular, pattern.lumps, situation, alive, pattern.off_season.T, share * alive
        )

    @np.errstate(all="ignore")
    def trend(self, outlook: Outlook) -> Floats:
        """The factor that its trend gives each series' coming periods, apart from any season."""
        means = forecast(
            self.corrections, outlook.situation, np.ones_like(outlook.regular.mean)
        ).mean
        return np.asarray(means / means[0])

    def _forecast(
        self, tracker: Tracker, pools: Ints, season: Values
    ) -> tuple[Situation, Forecast]:
        with np.errstate(all="ignore"):
            situation = Situation.of(tracker, view_of(tracker.memory), pools)
            return situation, forecast(self.corrections, situation, season)

    def _review(self, trackers: list[Tracker], latest: Observed, pools: Ints) -> Review:
        """Forecasts the `latest` periods again, each from the tracker as it was before it."""
        forecasts = [
            self._forecast(tracker, pools, latest.season[at : at + AHEAD])[1]
            for at, tracker in enumerate(trackers)
        ]
        started = np.array([tracker.memory.peak > 0 for tracker in trackers])
        return Review.of(forecasts, started, latest)

    @np.errstate(all="ignore")
    def _tracked(self, panel: Panel, pattern: Pattern) -> tuple[Tracker, Review | None]:
        """The tracker after the history, and how its latest periods were forecast on the way.

        Days need no review, for by the day the filters are quick enough. A large file has one only
        if a sample of its series favours the short average.
        """
        count, periods = panel.sales.shape
        first = max(periods - REVIEWED, 1)
        if panel.calendar.period == "day" or first >= periods:
            return tracker_after(panel, pattern), None
        latest = take(panel.observed(pattern, periods + AHEAD), slice(first, None))
        trackers = [tracker_after(panel.until(first), pattern)]
        for at in range(periods - first):
            trackers.append(trackers[-1].after(view_of(trackers[-1].memory), take(latest, at)))
        tracker = trackers.pop()
        if count > 2 * _SAMPLE:
            sample = np.sort(np.random.default_rng(0).permutation(count)[:_SAMPLE])
            parts = take((trackers, latest), (..., sample))
            if not self._review(*parts, panel.take(sample).pools).weight:
                return tracker, None
        return tracker, self._review(trackers, latest, panel.pools)


def tracker_after(panel: Panel, pattern: Pattern, room: int = 0) -> Tracker:
    """The tracker after the whole history.

    With `room`, it is compiled for a history of that length, to be called again and again.
    """
    periods = panel.sales.shape[1]
    compiled = bool(room) or panel.sales.size > _WORTH_COMPILING
    length = padded_length(max(periods, room)) if compiled else periods
    # The periods that make up the length come first.
    observed = Observed._make(
        np.roll(part, length - periods, 0) for part in panel.observed(pattern, length)
    )
    tracker: Tracker = jax.device_get(track(placed(observed, compiled)))
    return tracker


def _with_borrowed_levels(tracker: Tracker, panel: Panel) -> Tracker:
    """A series with nothing recorded takes the median of its item elsewhere, or else of all."""
    new = ~panel.known.any(1)
    selling = panel.sales.any(1)
    if not (new.any() and selling.any()):
        return tracker
    levels = view_of(tracker.memory).levels[SETTLED] * panel.unit
    level = np.zeros(len(panel.sales), np.float32)
    for series in np.flatnonzero(new):
        alike = selling & (panel.pools[0] == panel.pools[0][series])
        level[series] = np.median(levels[alike if alike.any() else selling])
    memory = tracker.memory._replace(
        demand=tracker.memory.demand + _BORROWED * level,
        exposure=tracker.memory.exposure + np.float32(_BORROWED) * new,
        peak=tracker.memory.peak + level,
    )
    return tracker._replace(memory=memory)
