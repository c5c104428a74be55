"""The season of each series and period: weekday, time of year, and drivers, as one index.

Each effect is first pooled over the series; a series departs from that as far as its own data
supports. A period's index never rests on that period's own sales, and its time of year comes from
other years only. Otherwise a forecast would learn to trust the index too much.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from jaxinv.base._types import Bools, Floats, Ints, Reals

PERIODS_A_YEAR = {"day": 365.25, "week": 52.18, "month": 12.0}
_NEARBY = {"day": 57, "week": 17, "month": 9, "period": 25}  # periods that share a level
_LEAST = 1e-3  # of an index: a closed day, whose logarithm is still finite
_OWN_YEAR = 0.3  # how far a series' own season may be expected to lie from the pooled one
_ROUNDS = 3  # of Newton's method, which from 0 is then within the effects' own noise
LARGEST_SERIES = 30  # times the median one: a larger series counts for no more in what is pooled


class Calendar(NamedTuple):
    """For each period, of the history and after it: its number, weekday, and place in the year."""

    period: str
    numbers: Ints
    weekdays: Ints
    places: Ints


class Pooled(NamedTuple):
    """What was learnt from all series together. It serves other series, and later periods.

    Attributes:
        weekdays: Each one's factor, and `weekday_spread`, the variance of series around those.
        numbers, places, ratios: Periods, and the logarithm of their sales over the yearly mean:
            its smooth part, and the rest.
        trust: The exponents of those two parts, and of a series' own season.
        effects: Of each driver on the logarithm of demand, and `effect_spread` over series.
    """

    weekdays: Floats
    weekday_spread: Floats
    numbers: Ints
    places: Ints
    ratios: Floats
    trust: Floats
    effects: Floats
    effect_spread: Floats


def _around(values: Reals, width: float) -> Reals:
    return np.asarray(ndimage.uniform_filter1d(values, int(width) | 1, mode="constant"))


def _smooth(values: Reals, spread: float) -> Reals:
    return _around(_around(values, 2 * spread), 2 * spread)


def _ratio(over: Reals, under: Reals, default: float = 0.0) -> Reals:
    return np.where(under > 1e-9, over / np.maximum(under, 1e-9), default)


def _by_slot(values: Reals, slots: Ints, count: int) -> Reals:
    return values @ np.eye(count, dtype=np.float32)[slots[: values.shape[-1]]]


def _padded(values: Reals, length: int) -> Reals:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, length - values.shape[-1])])


class _Fit:
    """Sales, and an index that is built up one effect after another."""

    def __init__(self, sales: Reals, sold_out: Bools, known: Bools, calendar: Calendar) -> None:
        self.calendar = calendar
        self.length = sales.shape[1]
        self._sales = sales * known
        self._sold_out = sold_out & known
        self.known = known.astype(np.float32)
        self.demand = self._sales
        self.index = np.ones((len(sales), len(calendar.numbers)), np.float32)

    def expected(self, width: float | None = None, index: Reals | None = None) -> Reals:
        """The index times the level of the periods around."""
        exposure = (self.index if index is None else index)[:, : self.length] * self.known
        width = width or _NEARBY[self.calendar.period]
        return np.asarray(
            exposure * np.maximum(_ratio(_around(self.demand, width), _around(exposure, width)), 0)
        )

    def dispersion(self, expected: Reals) -> Reals:
        """Each series' variance over its mean, of shape (series, 1)."""
        squares = ((self.demand - expected) ** 2).sum(1, keepdims=True)
        return np.maximum(_ratio(squares, expected.sum(1, keepdims=True), 1), 0.05)

    def complete(self) -> None:
        """Raises sell-outs to about the mean of the demand that they allow."""
        if self._sold_out.any():
            expected = self.expected()
            sd = np.sqrt(self.dispersion(expected) * expected) + 1e-6
            beyond = sd * np.logaddexp(0, 1.1 * (expected - self._sales) / sd) / 1.1
            self.demand = self._sales + beyond * self._sold_out

    def weights(self) -> Any:
        """Of each series in what is pooled: large ones count for more, but not in proportion."""
        size = _ratio(self.demand.sum(1), self.known.sum(1))[:, None] + 1
        usual = LARGEST_SERIES * np.median(size)
        return np.minimum(size, usual) ** 0.5 / size


def _weekday_factors(demand: Reals, expected: Reals, noise: Reals, slots: Ints, spread: Any) -> Any:
    """Each row's factor in each period, from its other periods, and its variance over weekdays."""
    fading = 0.5 ** (np.arange(demand.shape[1], dtype=np.float32)[::-1] / 365)
    parts = [part * fading for part in (demand, expected)]
    seen, due = (_by_slot(part, slots, 7) for part in parts)
    doubt = _ratio(_by_slot(noise * fading**2, slots, 7), due**2, 1e9)
    square = (_ratio(seen, due, 1) - 1) ** 2
    usable = doubt < 1
    own = np.maximum((np.where(usable, square - 2 * doubt, 0)).sum(1, keepdims=True) / 6, 0)
    if spread is None:
        whole_weeks = (square - doubt)[usable.all(1)]
        spread = max(np.median(whole_weeks.mean(1)), 0) if len(whole_weeks) else 0.0
    trust = np.maximum(own, spread) / (np.maximum(own, spread) + doubt)
    seen_by_others, due_to_others = (
        total[:, slots] - _padded(part, len(slots))
        for total, part in zip((seen, due), parts, strict=True)
    )
    return 1 + trust[:, slots] * (_ratio(seen_by_others, due_to_others, default=1) - 1), spread


def _add_weekdays(fit: _Fit, pooled: Pooled | None) -> tuple[Floats, Floats]:
    slots = fit.calendar.weekdays
    expected = fit.expected()
    if pooled is None:
        demand, due = (
            (fit.weights() * part).sum(0, keepdims=True) for part in (fit.demand, expected)
        )
        rough = _ratio(_by_slot(demand, slots, 7), _by_slot(due, slots, 7), 1)[
            :, slots[: fit.length]
        ]
        noise = ((demand - due * rough) ** 2).sum() / max(due.sum(), 1e-9) * due
        noise *= fit.length / max(fit.length - 8, 0.1)
        later = np.append(slots[: fit.length], np.arange(7))
        factors = _weekday_factors(demand, due, noise, later, 0.0)[0][0, -7:]
    else:
        factors = pooled.weekdays
    fit.index *= np.maximum(factors[slots], _LEAST)
    fit.complete()
    expected = fit.expected()
    spread = None if pooled is None else float(pooled.weekday_spread)
    for _ in range(2):  # the second time, the pattern itself no longer counts as noise
        noise = fit.dispersion(expected) * fit.expected()
        own, found = _weekday_factors(fit.demand, fit.expected(), noise, slots, spread)
        expected = fit.expected(index=fit.index * own)
    fit.index = np.maximum(fit.index * own, _LEAST).astype(np.float32)
    return factors, np.array(found)


def _normal_equations(fit: _Fit, index: Any, inputs: Sequence[Any], width: float) -> Any:
    """Each series' score and information for the effects of `inputs`, given a moving level."""
    expected = fit.expected(width, index)
    scale = 1 / fit.dispersion(expected)[:, 0]
    around = _around(expected, width)
    past = [np.broadcast_to(x[..., : fit.length], expected.shape) for x in inputs]
    centred = [x - _ratio(_around(expected * x, width), around) for x in past]
    score = np.array([(x * (fit.demand - expected)).sum(1) * scale for x in centred])
    information = np.array([[(x * y * expected).sum(1) * scale for x in centred] for y in centred])
    return score.T.astype(float), np.moveaxis(information, -1, 0).astype(float)


def _factor(effects: Floats, inputs: Sequence[Any]) -> Reals:
    total = sum(np.asarray(effects, np.float32)[..., at, None] * x for at, x in enumerate(inputs))
    return np.asarray(np.exp(np.clip(total, -7, 4)))


def _regress(fit: _Fit, inputs: Sequence[Any], width: float, prior: Any, own: Any = None) -> Any:
    """Effects with variances `prior`: around 0 for all series, or for each around its `own`."""
    centre = np.zeros(len(inputs)) if own is None else own
    effects = centre
    for _ in range(_ROUNDS):
        score, information = _normal_equations(
            fit, fit.index * _factor(effects, inputs), inputs, width
        )
        if own is None:
            score = score.sum(0)
            information = information.sum(0)
        pull = (score - (effects - centre) / prior)[..., None]
        step = np.linalg.solve(information + np.diag(1 / prior), pull)[..., 0]
        reach = np.array([max(np.abs(x).max(), 1e-9) for x in inputs])
        effects = effects + np.clip(step, -1.5 / reach, 1.5 / reach)
    return effects


def _add_drivers(fit: _Fit, drivers: Sequence[Any], pooled: Pooled | None) -> tuple[Floats, Floats]:
    width = 2 * _NEARBY[fit.calendar.period]
    if pooled is None:
        sizes = np.array([max(np.abs(x[:, : fit.length]).max(), 1e-6) for x in drivers])
        effects = _regress(fit, drivers, width, 1 / sizes**2)
        score, information = _normal_equations(
            fit, fit.index * _factor(effects, drivers), drivers, width
        )
        each = np.einsum("ijj->ij", information)
        spread = _ratio((score**2 - each).sum(0), (each**2).sum(0)).clip(
            1e-6 / sizes**2, 1 / sizes**2
        )
    else:
        effects, spread = pooled.effects, pooled.effect_spread
    fit.index *= _factor(_regress(fit, drivers, width, spread, effects), drivers)
    return effects, spread


def _yearly_expected(fit: _Fit) -> Any:
    """The index times the mean of the year around or, near the ends, of the first or last year."""
    width = int(PERIODS_A_YEAR[fit.calendar.period]) | 1
    exposure = fit.index[:, : fit.length] * fit.known
    demand, around, share = (_around(part, width) for part in (fit.demand, exposure, fit.known))
    at = np.clip(np.arange(fit.length), width // 2, fit.length - 1 - width // 2)
    return exposure * np.where(share > 0.5, np.maximum(_ratio(demand, around), 0), 0)[:, at]


def _pooled_year(fit: _Fit, expected: Any, spread: float) -> tuple[Ints, Ints, Floats]:
    demand, due = (
        (fit.weights() * part).sum(0) for part in (fit.demand * (expected > 0), expected)
    )
    seen = due > 0
    slack = 1 + 0.02 * due.mean()
    smooth = np.log((_smooth(demand, spread) + slack / 4) / (_smooth(due, spread) + slack / 4))
    rest = np.log((demand + slack) / (due * np.exp(smooth) + slack))
    if (
        fit.calendar.period == "day" and seen.any()
    ):  # most single days are noise, but holidays are not
        rest *= rest**2 / (rest**2 + 20 * np.median(rest[seen] ** 2) + 1e-9)
    numbers, places = (
        part[: fit.length][seen] for part in (fit.calendar.numbers, fit.calendar.places)
    )
    return numbers, places, np.array([smooth, rest], float)[:, seen]


def _of_other_years(
    calendar: Calendar, numbers: Ints, places: Ints, ratios: Floats
) -> tuple[Reals, Bools]:
    """The mean ratios of each period's place in other years, and whether there is such a year."""
    same = (calendar.places[:, None] == places) & (calendar.numbers[:, None] != numbers)
    other = same.any(1)
    means = ratios @ same.T / np.maximum(same.sum(1), 1)
    if len(numbers):  # with no other year, the smooth part is that of the period itself
        means[0, ~other] = np.interp(calendar.numbers, numbers, ratios[0])[~other]
    return means.astype(np.float32), other


def _add_year(fit: _Fit, pooled: Pooled | None) -> tuple[Ints, Ints, Floats, Floats]:
    calendar = fit.calendar
    year = PERIODS_A_YEAR[fit.calendar.period]
    long_enough = fit.length >= 1.1 * year
    spread = year / 35
    expected = _yearly_expected(fit) if long_enough else 0 * fit.demand
    found = _pooled_year(fit, expected, spread) if pooled is None else pooled[2:5]
    (smooth, rest), other = _of_other_years(calendar, *found)
    expected = expected * np.exp(smooth + rest)[: fit.length]
    parts = [_smooth(part, 1.5 * spread) for part in (fit.demand * (expected > 0), expected)]
    slots = calendar.places
    count = int(calendar.places.max()) + 1
    slack = fit.dispersion(fit.expected()) / _OWN_YEAR**2 / (4 * spread + 1)
    seen, due = (_by_slot(p, slots, count)[:, slots] - _padded(p, len(slots)) for p in parts)
    slack = slack + 0.05 * np.maximum(due, 0)
    inputs = [smooth, rest, np.log((np.maximum(seen, 0) + slack) / (np.maximum(due, 0) + slack))]
    if pooled is not None:
        trust = pooled.trust
    elif long_enough:
        known = fit.known
        demand = fit.demand
        fit.known, fit.demand = (part * other[: fit.length] for part in (known, demand))
        trust = _regress(fit, inputs, year / 2, np.full(3, 0.3)).clip(0, 1.1)
        fit.known = known
        fit.demand = demand
    else:
        trust = np.zeros(3)
    fit.index *= _factor(trust, inputs)
    return *found, trust


def seasons(
    sales: Reals,
    sold_out: Bools,
    known: Bools,
    calendar: Calendar,
    drivers: Sequence[Any],
    pooled: Pooled | None = None,
) -> tuple[Any, Pooled]:
    """The index for every period of `calendar`, and what is `pooled`, fitted unless it is given.

    Args:
        sales, sold_out, known: Shape (series, periods of the history).
        drivers: Each of shape (series, periods of the calendar), and 0 at its usual value.
    """
    fit = _Fit(sales, sold_out, known, calendar)
    nothing = np.zeros(0)
    fit.complete()
    week = _add_weekdays(fit, pooled) if calendar.period == "day" else (np.ones(7), np.array(0.0))
    effects = nothing, nothing
    if drivers:
        before = fit.index.copy()
        for _ in range(1 + 2 * bool((sold_out & known).any())):  # promotions often sell out
            fit.complete()
            fit.index = before.copy()
            effects = _add_drivers(fit, drivers, pooled)
    year: Any = nothing.astype(int), nothing.astype(int), np.zeros((2, 0)), np.zeros(3)
    if calendar.period in PERIODS_A_YEAR:
        fit.complete()
        year = _add_year(fit, pooled)
    return np.maximum(fit.index, _LEAST), Pooled._make((*week, *year, *effects))
