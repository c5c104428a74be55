"""Coming demand in the units of the sales: its totals, and scenarios of it."""

import functools
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Integer

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.base.arrays._maths import running_sum
from jaxinv.base.arrays._pytree import take
from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast._lumps import Lumps
from jaxinv.forecast._panel import Panel
from jaxinv.ordering.shop._shop import Shop

_WEEK = 7
_CLEAR, _MOST_CORRELATION = 0.2, 0.95  # a lower one may be chance, and is taken as 0
_NOTHING = 2e-6  # a forecast of 0 is kept just above it
_DRIFT_IN_A_TOTAL = 1 / 3  # of the variance that a random walk reaches by the total's last period


class DemandMoments(NamedTuple):
    """The moments of demand over any stretch of periods. Arrays have the periods first.

    Attributes:
        mean, noise: Each period's mean and variance. The last row holds for all later periods.
        mean_before, noise_before: Their sums over all earlier periods.
    """

    mean: Values
    noise: Values
    mean_before: Values
    noise_before: Values
    doubt: Values
    drift: Values

    @classmethod
    def of(cls, forecast: Forecast, unit: Numeric) -> "DemandMoments":
        xp = engine_of(forecast.mean).xp
        mean, noise = (
            xp.concatenate([part, part[-_WEEK:].mean(0, keepdims=True)])
            for part in (forecast.mean * unit, forecast.noise * unit**2)
        )
        before = running_sum(mean) - mean, running_sum(noise) - noise
        return cls(mean, noise, *before, forecast.doubt, forecast.drift)

    def over(self, first: Values, periods: Values) -> tuple[Values, Values]:
        """The mean and standard deviation of the total demand of `periods`, from period `first`.

        `periods` may have a fraction. `first` has as many axes as `mean`, and the results have its
        first axis.
        """
        xp = engine_of(self.mean, first, periods).xp

        def total(each: Values, before: Values) -> Values:
            def until(time: Values) -> Values:
                start = xp.minimum(xp.floor(time), len(each) - 1)
                row = start.astype(np.int32)
                within = (time - start) * xp.take_along_axis(each, row, 0)
                return xp.take_along_axis(before, row, 0) + within

            return xp.maximum(until(first + periods) - until(first), 0)

        mean = total(self.mean, self.mean_before)
        relative = self.doubt + self.drift * periods * _DRIFT_IN_A_TOTAL
        return mean, xp.sqrt(total(self.noise, self.noise_before) + relative * mean**2)


class Demand(NamedTuple):
    """The forecast of each series, which lie along the last axis.

    Attributes:
        regular, lumps: In multiples of `unit`.
        alive: Whether any demand is expected at all.
        week: The periods after which a weekly pattern repeats: 7 or 1.
        correlation: Between the demands for an item in any two stores that a warehouse feeds.
    """

    regular: Forecast
    lumps: Lumps
    alive: Bools
    unit: Floats
    whole: Bools
    week: int
    correlation: float = 0.0

    @classmethod
    def of(cls, regular: Forecast, lumps: Lumps, alive: Bools, panel: Panel) -> "Demand":
        week = _WEEK if panel.calendar.period == "day" else 1
        alive = alive & np.asarray((regular.mean.max(0) > _NOTHING) | (lumps.chance > 0))
        return cls(regular, lumps, alive, panel.unit, panel.whole, week)

    def with_warehouse(self, shop: Shop) -> "Demand":
        """This demand, with the sum of its stores' demand for each of the warehouse's series."""
        above = shop.in_warehouse
        if not above.any():
            return self
        own, unit = self.lumps.added_to(self.regular), self.unit * self.alive
        mean = np.maximum(shop.over_stores(self.means) / self.unit, 1e-9)
        apart = shop.over_stores(own.noise * unit**2) / self.unit**2
        as_one = (shop.over_stores(own.noise**0.5 * unit) / self.unit) ** 2
        # The forecast of the stores' summed sales shows how far those move together.
        beyond, room = (((each - apart) / mean)[0, above].sum() for each in (own.noise, as_one))
        correlation = min(beyond / room, _MOST_CORRELATION) if beyond > _CLEAR * room > 0 else 0.0
        noise = apart + correlation * (as_one - apart)
        squares = self.means.mean(0) ** 2
        doubt, drift = (
            shop.over_stores(part * squares) / (mean.mean(0) * self.unit) ** 2
            for part in (own.doubt, own.drift)
        )
        summed = Forecast(mean, noise, doubt, drift, own.grain)
        return self._replace(
            regular=jax.tree.map(functools.partial(np.where, above), summed, self.regular),
            lumps=self.lumps._replace(chance=self.lumps.chance * ~above),
            alive=shop.over_stores(1.0 * self.alive) > 0,
            correlation=float(correlation),
        )

    @property
    def means(self) -> Float[np.ndarray, "periods series"]:
        """The mean demand, lumps included, in the units of the sales."""
        return np.asarray(self.lumps.added_to(self.regular).mean * self.alive * self.unit)

    def pace(self, periods: Floats | Ints) -> Floats:
        """Each series' mean demand a period, over its own number of coming `periods`."""
        means = self.means
        count = np.clip(self.in_weeks(periods), 1, len(means))
        return np.asarray(np.cumsum(means, 0)[count - 1, np.arange(len(count))] / count)

    def in_weeks(self, periods: Floats | Ints) -> Ints:
        """`periods`, rounded up to whole weeks."""
        return np.asarray(np.ceil(periods / self.week).astype(int) * self.week)

    def take(self, series: Ints) -> "Demand":
        return Demand._make((*take(self[:-2], (..., series)), *self[-2:]))

    def _at(self, rows: Ints) -> "Demand":
        mean, noise = (np.take_along_axis(part, rows, 0) for part in self.regular[:2])
        return self._replace(regular=self.regular._replace(mean=mean, noise=noise))

    def lasting(self, periods: int) -> "Demand":
        """This demand over just so many periods: cut short, or with its last week repeated."""
        rows, known = np.arange(periods)[:, None], len(self.regular.mean)
        return self._at(np.where(rows < known, rows, known - 1 - (known - 1 - rows) % self.week))

    def repeating(self, cycle: Floats, periods: int) -> "Demand":
        """This demand with each series' coming `cycle`, in whole weeks, repeated for `periods`."""
        most = len(self.regular.mean) // self.week * self.week
        return self._at(np.arange(periods)[:, None] % np.clip(self.in_weeks(cycle), 1, most))

    def renewed(self, reach: Values) -> "Demand":
        """This demand with no drift, and in every period the doubt of the first `reach` periods.

        Each later order will rest on a new forecast. A level that drifted away from today's
        forecast for ever would call for safety stock that nobody needs.
        """
        regular = self.regular
        doubt = regular.doubt + regular.drift * (reach - 1) * _DRIFT_IN_A_TOTAL
        return self._replace(regular=regular._replace(doubt=doubt, drift=0 * doubt))

    def totals(self) -> DemandMoments:
        return DemandMoments.of(self.lumps.added_to(self.regular), self.unit * self.alive)

    def scenarios(
        self, periods: int, paths: int, random: np.random.Generator, shared: Floats | None = None
    ) -> Float[np.ndarray, "periods paths series"]:
        """Draws paths of demand, each with its own level."""
        counts = self.regular.first(periods).scenarios(paths, random, shared)
        counts += self.lumps.scenarios(counts.shape, random)
        counts = np.where(self.whole, np.round(counts), counts)
        return np.asarray(counts * (self.unit * self.alive).astype(np.float32))


def moving_together(
    demand: Float[np.ndarray, "periods paths series"],
    item: Integer[np.ndarray, " series"],
    correlation: float,
    random: np.random.Generator,
) -> Float[np.ndarray, "periods paths series"]:
    """The same draws, dealt out among the paths so that the series of an `item` are correlated."""
    common = random.standard_normal((*demand.shape[:2], item.max() + 1), np.float32)[..., item]
    own = random.standard_normal(demand.shape, np.float32)
    scores = correlation**0.5 * common + (1 - correlation) ** 0.5 * own
    dealt = np.empty_like(demand)
    np.put_along_axis(dealt, scores.argsort(1), np.sort(demand, 1), 1)
    return dealt
