"""Fitting a planner: depart from the pretrained one only as far as held-out periods support.

The history is cut in three. Corrections are trained on the first part. The second decides how far
they are trusted. The last is the check, which neither has seen. Then the corrections go on
training with all of the history, trusted as the last two parts together support. A small history
only has a few constants of its forecast searched for, so nothing is compiled for it.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np

from jaxinv.base._types import Floats, Ints
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._maths import placed
from jaxinv.base.arrays._pytree import take
from jaxinv.forecast import _forecast
from jaxinv.forecast._corrections import Corrections, TrainingRun, searched
from jaxinv.forecast._forecaster import Forecaster
from jaxinv.forecast._pretrained import pretrained
from jaxinv.forecast._situation import FEATURES
from jaxinv.forecast.seasons._index import LARGEST_SERIES
from jaxinv.ordering.rule import _programs, _rule
from jaxinv.ordering.rule._groups import SeriesGroup
from jaxinv.ordering.rule._history import HistoryUpTo, TrainingData
from jaxinv.ordering.rule._programs import Draws, GroupHistory
from jaxinv.ordering.rule._tuned_check import tuned_runs
from jaxinv.ordering.rule._yardsticks import YARDSTICKS, RuleTotals, yardstick_levels

_DRAWS = 2**15  # places to take batches from, and to score on: each is of one size, to compile once
_SCORE_DRAWS = 2**13
_SEARCH_DRAWS = 2**11
_FEWEST_FOR_NETWORKS = 1500  # known periods, over all series
_FEWEST_FOR_CONSTANTS = 100
_FEWEST_FOR_BIAS = 60  # periods: series swing together, so more of them do not tell a lasting bias
_AMPLE = 40_000  # with fewer known periods, networks train for fewer steps
_TRUSTS = ((0, 0), (1, 0), (1, 0.5), (1, 1))  # in the constants, and in the networks
_NOMINAL = np.array([0.1, 0.9])  # the ends of a forecast's range
_SHARE_LIMITS = ([0.02, 0.7], [0.3, 0.98])  # within which held-out demand may move those
_SHARE_PRIOR = 100  # forecasts that the nominal range counts for
_SCALE_PRIOR = 200  # known periods that the penalty implied by normal demand counts for
_SERIES_BLOCKS = 8  # series are pooled in so many blocks, to measure noise between them
# Steps and learning rates. The constants are few, and can move fast. Going on takes half the rate.
_CONSTANTS_SCHEDULE = (150, 0.05)
_NETWORKS_SCHEDULE = (400, 0.01)
_FURTHER_STEPS = 200


@dataclass(frozen=True)
class Fitted:
    """What a planner has learnt.

    Attributes:
        orders: The corrections to the orders, by the name of their `SeriesGroup`. Any other group
            follows the plain rule.
        penalty_scale: The factor on a fill rate's implied penalty that met the rate on the history.
    """

    forecaster: Forecaster
    orders: dict[str, Corrections]
    penalty_scale: float

    def orders_for(self, group: SeriesGroup) -> Corrections:
        return self.orders.get(group.name) or Corrections.start(_rule.INPUTS, _rule.OUTPUTS, 0)


def supported(losses: list[Floats], blocks: Ints) -> tuple[float, float]:
    """The one of `_TRUSTS` that held-out `losses` support. Each has a loss for every place.

    The constants are few and have a prior, so they only must do no clear harm. The networks must
    gain more than the noise between `blocks` of places could explain.
    """
    best = 0
    for other in range(1, len(losses)):
        gain = np.bincount(blocks, losses[best] - losses[other])
        error = np.sqrt(((gain - gain.mean()) ** 2).sum()) if len(gain) > 1 else abs(gain.sum())
        if other == 1:  # the constants
            errors_needed = -0.5
        elif best < 2:  # the first trust in the networks
            errors_needed = 1.0
        else:  # more trust in networks that have already passed
            errors_needed = 0.0
        if gain.sum() > error * errors_needed:
            best = other
    return _TRUSTS[best]


class Fitter(TrainingData):
    """Fits a planner's corrections to a history, in the steps that the module describes."""

    @property
    def _trains_orders(self) -> bool:
        return self.trains and bool(self.shop.is_plain.any())

    def _train(
        self,
        program: Callable[[Corrections, TrainingRun, Draws], Corrections],
        found: Corrections,
        until: int,
        series: Ints | slice,
        again: bool,
    ) -> Corrections:
        """Trains the constants and then the networks, as far as there is data and trust for them.

        It uses the periods before `until`. With `again`, it goes on from corrections that were
        trained before, and trains only the part that held-out periods have supported.
        """
        known = int(self.usable[:until, series].sum()) * self.trains
        trust = found.trust
        trusts_networks = trust[1] > 0
        trusts_only_constants = trust[0] > 0 and trust[1] == 0
        for networks, fewest in ((False, _FEWEST_FOR_CONSTANTS), (True, _FEWEST_FOR_NETWORKS)):
            # Once networks have learnt beside the constants, those stay as they are.
            trusted = trusts_networks if networks else trusts_only_constants
            if known < fewest or (again and not trusted):
                continue
            steps, rate = _NETWORKS_SCHEDULE if networks else _CONSTANTS_SCHEDULE
            if again:
                steps = _FURTHER_STEPS
                rate /= 2
            if networks:
                steps = int(steps * np.clip(known / _AMPLE, 0.3, 1))
            numbers = np.bool_(networks), np.int32(steps), np.float32(rate), np.float32(known)
            training = TrainingRun._make((*numbers, self._seed()))
            start = found if again else found.trusting(1, 0)
            arguments = jax.device_put((start, training, self._draws(0, until, _DRAWS, series)))
            found = jax.device_get(program(*arguments))._replace(trust=trust)
        return found

    def _blocks(self, periods: Values, series: Values) -> Ints:
        """A block's number for each place. Places in a block are taken to err together.

        A block has a stretch of time in one of `_SERIES_BLOCKS` sets of series.
        """
        span = max(self.held_out // 3, 1)
        blocks = periods // span * _SERIES_BLOCKS + series % _SERIES_BLOCKS
        return np.unique(blocks, return_inverse=True)[1].reshape(-1)

    def _fit_forecast(self, past: HistoryUpTo, start: Corrections, again: bool) -> Corrections:
        """Fits the forecast's corrections: by a search if the history is small, or by training."""
        known = int(self.usable[: past.until].sum())
        if not self.trains and known >= _FEWEST_FOR_CONSTANTS:
            draws = self._draws(0, past.until, _SEARCH_DRAWS)
            assert draws is not None

            def loss(tried: Corrections) -> float:
                return float(_programs.misfit_at(tried, past.history, draws, self.horizon).mean())

            directions = [_forecast.MAIN_DIRECTIONS]
            if past.until >= _FEWEST_FOR_BIAS:
                directions.append(_forecast.BIAS_DIRECTIONS)
            return searched(loss, start, np.vstack(directions), known)
        program = functools.partial(
            _programs.train_forecast, history=past.history, horizon=self.horizon
        )
        found = self._train(program, start, past.until, slice(None), again)
        self.on_progress(0.2)
        return found

    def _score_forecast(self, found: Corrections, past: HistoryUpTo, draws: Draws) -> list[Floats]:
        arguments = found, past.history, draws, self.items.lead_time.astype(np.int32)
        scores = _programs.score_forecast(*placed(arguments, self.trains), self.horizon)
        return list(jax.device_get(scores))

    def _trust_forecast(self, found: Corrections, past: HistoryUpTo, last: int) -> Corrections:
        """The corrections, with the trust that the held-out periods before `last` support."""
        draws = self._draws(past.until, last, _SCORE_DRAWS)
        if draws is None or not found.constants.any():
            return found.trusting(0, 0)
        trusts = _TRUSTS if self.trains else _TRUSTS[:2]
        losses = [self._score_forecast(found.trusting(*each), past, draws)[0] for each in trusts]
        return found.trusting(*supported(losses, self._blocks(draws.periods, draws.series)))

    def _shares(self, found: Corrections, past: HistoryUpTo) -> Floats:
        """The quantiles of the forecast that held 80% of held-out demand between them.

        Whole numbers are allowed for by a uniform draw between the two sides of each jump.
        """
        if (draws := self._draws(past.until, self.periods, _SCORE_DRAWS)) is None:
            return _NOMINAL
        below, within = self._score_forecast(found, past, draws)[1:]
        places = (below + self.random.random(len(below)) * (within - below))[~np.isnan(below)]
        seen = np.quantile(places, _NOMINAL) if len(places) else _NOMINAL
        count = self.usable[past.until :].sum() / self.horizon
        shares = _NOMINAL + (seen - _NOMINAL) * count / (count + _SHARE_PRIOR)
        return np.asarray(np.clip(shares, *_SHARE_LIMITS))

    def _fit_orders(
        self, replay: GroupHistory, series: Ints, start: Corrections, until: int, again: bool
    ) -> Corrections:
        program = functools.partial(_programs.train_orders, replay=replay)
        found = self._train(program, start, until, series, again)
        self.on_progress(0.2 / len(self.groups))
        return found

    def _trust_orders(
        self, found: Corrections, replay: GroupHistory, series: Ints, first: int, last: int
    ) -> Corrections:
        """The corrections, with the trust that their costs in periods [first, last) support."""
        if not found.constants.any():
            return found.trusting(0, 0)
        size = np.maximum(self.panel.sales[series].mean(1), 1)
        scale = np.sqrt(size * (1 + size / (LARGEST_SERIES * np.median(size))))
        costs = (self._score(found.trusting(*each), replay, first, last)[0] for each in _TRUSTS)
        periods, places = np.indices((last - first, len(series))).reshape(2, -1)
        losses = [(cost / scale).ravel() for cost in costs]
        return found.trusting(*supported(losses, self._blocks(periods, places)))

    def _penalty_scale(
        self, past: HistoryUpTo, found: Corrections, orders: list[Corrections], last: int
    ) -> float:
        """The factor on the implied penalty that just meets the fill rate before period `last`.

        It is found by bisection on its logarithm, and drawn towards 1 if few periods are known.
        """
        first = max(last - 2 * self.held_out, 1)
        known = self.usable[first:last].sum()
        if self.fill_rate is None or known < _FEWEST_FOR_CONSTANTS:
            return 1.0
        low, high = -3.0, 3.0
        while high - low > 0.05:
            middle = (low + high) / 2
            totals = np.array([0.0, 0.0, 1e-9])
            for series, rule in zip(self.groups, orders, strict=True):
                each = self._score(
                    rule, self._replay(past, found, series, np.exp(middle)), first, last
                ).sum(1)
                totals += (each / np.maximum(each[2], 1e-9) ** 0.5).sum(1)
            _, lost, demand = totals
            low, high = (middle, high) if lost > (1 - self.fill_rate) * demand else (low, middle)
        return float(np.exp((low + high) / 2 * known / (known + _SCALE_PRIOR)))

    def _check(
        self, past: HistoryUpTo, found: Corrections, orders: list[Corrections], first: int
    ) -> RuleTotals:
        """The totals of the planner and of each yardstick, on the periods from `first` on."""
        scale = self._penalty_scale(past, found, orders, first)
        evidence = RuleTotals(first, self.periods)
        tuned = ~self.shop.is_plain | (jax.device_get(past.history.lumps.chance) > 0)
        yardsticks = {name: np.zeros_like(past.demand) for name in YARDSTICKS}
        for series, rule in zip(self.groups, orders, strict=True):
            replay = self._replay(past, found, series, scale)
            group, demand = jax.device_get((replay.group, replay.demand))
            levels = yardstick_levels(self.panel.take(series), group, demand, first)
            for name, each in levels.items():
                yardsticks[name][:, series] = each
            if tuned[series].all():
                continue
            rules: dict[str, Corrections | Floats] = {"plan": rule, **levels}
            items, share = take(self.items, series), group.system.holding
            worth = np.where(share > 0, items.holding / np.maximum(share, 1e-30), items.penalty)
            in_money = np.array([worth, 1 + 0 * worth, 1 + 0 * worth]) * self.panel.unit[series]
            runs = {
                name: self._score(each, replay, first, self.periods).sum(1) * in_money
                for name, each in rules.items()
            }
            evidence.add(*take((runs, self.usable[first:, series]), (..., ~tuned[series])))
        if tuned.any():
            runs = tuned_runs(self, past, found, np.flatnonzero(tuned), yardsticks, first)
            evidence.add(runs, self.usable[first:, tuned])
        return evidence

    def _fit_held_out(
        self, past: HistoryUpTo, forecast: Corrections, start: Corrections, check: bool
    ) -> tuple[Corrections, list[Corrections], Floats, RuleTotals | None]:
        """Fits to the first part of the history, and judges by the rest.

        Returns the forecast's corrections, each group's corrections to its orders, the quantiles at
        the ends of a range, and the check.
        """
        middle = self.periods - self.held_out
        forecast = self._trust_forecast(self._fit_forecast(past, forecast, False), past, middle)
        orders = [start] * len(self.groups)
        trained = self.groups if self._trains_orders else []
        replays = [(self._replay(past, forecast, series), series) for series in trained]
        for at, each in enumerate(replays):
            rule = self._fit_orders(*each, start, past.until, False)
            orders[at] = self._trust_orders(rule, *each, past.until, middle)
        evidence = self._check(past, forecast, orders, middle) if check else None
        for at, each in enumerate(replays):
            orders[at] = self._trust_orders(orders[at], *each, past.until, self.periods)
        forecast = self._trust_forecast(forecast, past, self.periods)
        return forecast, orders, self._shares(forecast, past), evidence

    def fit(self, check: bool = True) -> tuple[Fitted, RuleTotals | None]:
        """What the planner learns, and its check, if that is wanted and the history allows."""
        seed = int(self._seed())
        forecast = Corrections.start(FEATURES, _forecast.OUTPUTS, seed, pretrained("forecast"))
        # A history that trains its own orders does better from the plain rule.
        before = () if self._trains_orders else pretrained("orders")
        rule = Corrections.start(_rule.INPUTS, _rule.OUTPUTS, seed, before)
        orders = [rule] * len(self.groups)
        shares = _NOMINAL
        evidence = None
        past = None
        if (until := self.periods - 2 * self.held_out) >= 4 and self.usable[-self.held_out :].any():
            past = self._history_up_to(until)
            forecast, orders, shares, evidence = self._fit_held_out(past, forecast, rule, check)
        if self.trains:
            past = self._history_up_to(self.periods)
            forecast = self._fit_forecast(past, forecast, True)
            for at, series in enumerate(self.groups):
                if self._trains_orders and orders[at].trust.any():
                    replay = self._replay(past, forecast, series)
                    orders[at] = self._fit_orders(replay, series, orders[at], self.periods, True)
        scale = self._penalty_scale(past, forecast, orders, self.periods) if past else 1.0
        pooled = (past if past and self.trains else self.panel.pattern(self.periods)).pooled
        names = [self._group(series).name for series in self.groups]
        by_name = dict(zip(names, orders, strict=True))
        return Fitted(Forecaster(pooled, forecast, shares), by_name, scale), evidence
