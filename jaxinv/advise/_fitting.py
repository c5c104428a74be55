"""Fitting a planner: depart from the plain rule only as far as held-out periods support.

The history is cut in three. Corrections are trained on the first part. The second decides how far
they are trusted. The last is the check, which neither has seen. Then the corrections go on
training with all of the history, trusted as the last two parts together support.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import special

from jaxinv.advise import _ordering, _programs
from jaxinv.advise._ordering import Deal, Kind, kinds_of
from jaxinv.advise._panel import Panel
from jaxinv.advise._programs import Draws, History, Trial
from jaxinv.advise._terms import ItemTerms
from jaxinv.advise._yardsticks import Evidence, yardstick_levels
from jaxinv.base._progress import Advance
from jaxinv.base._types import Floats
from jaxinv.estimate import _forecast
from jaxinv.estimate._network import Corrections, Course
from jaxinv.estimate._seasons import Pooled

_MOST_CELLS = 1_000_000  # series × periods to train on; a larger file gives a sample of its series
_DRAWS = 2**15
_SCORE_DRAWS = 2**13
_HELD_OUT = 0.125  # of the history, for each of the last two parts
_FEWEST_FOR_NETWORKS = 1500  # known periods, over all series
_FEWEST_FOR_CONSTANTS = 100
_AMPLE = 40_000  # with fewer known periods, networks train for fewer steps
_TRUSTS = ((0, 0), (1, 0), (1, 0.5), (1, 1))
_STEPS = {"constants": 150, "networks": 400, "again": 200}


@dataclass(frozen=True)
class Fitted:
    """What a planner has learnt.

    Attributes:
        orders: By the name of their `Kind`. Any other kind follows the plain rule.
        shares: The quantiles of a forecast between which 80% of held-out demand lay.
        penalty_scale: Of the penalty that a fill rate implies, to meet it on the history.
    """

    pooled: Pooled
    forecast: Corrections
    orders: dict[str, Corrections]
    shares: Floats
    penalty_scale: float

    def orders_for(self, kind: Kind) -> Corrections:
        return self.orders.get(kind.name) or Corrections.start(
            _ordering.INPUTS, _ordering.OUTPUTS, 0
        )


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


def supported(losses: list[Floats], blocks: Any) -> tuple[float, float]:
    """The trust that held-out `losses` support: a loss for each of `_TRUSTS` and each place.

    The constants are few and have a prior, so they only must do no clear harm. The networks must
    gain more than the noise between `blocks` of places could explain.
    """
    best = 0
    for trial in range(1, len(losses)):
        gain = np.bincount(blocks, losses[best] - losses[trial])
        error = np.sqrt(((gain - gain.mean()) ** 2).sum()) if len(gain) > 1 else abs(gain.sum())
        if gain.sum() > error * (-0.5 if trial == 1 else 1.0 if best < 2 else 0.0):
            best = trial
    return _TRUSTS[best]


class _Stage(NamedTuple):
    """A history whose seasons come from its first `until` periods."""

    until: int
    pooled: Pooled
    history: History
    level: Floats
    variance: Floats


class Fitter:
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

    def _stage(self, until: int) -> _Stage:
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
        return _Stage(until, pooled, history, levels[:, 2], levels[:, 2] * dispersions[:, 1])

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

    def _train(
        self, program: Callable[..., Any], found: Corrections, until: int, series: Any, again: bool
    ) -> Corrections:
        """First the constants and then the networks, as far as there is data and trust for them."""
        known = int(self.usable[:until, series].sum())
        for networks, fewest in ((False, _FEWEST_FOR_CONSTANTS), (True, _FEWEST_FOR_NETWORKS)):
            # Once networks have learnt beside the constants, those stay as they are.
            wanted = not again or (
                found.trust[1] > 0 if networks else found.trust[0] > 0 == found.trust[1]
            )
            if known >= fewest and wanted:
                steps = _STEPS["again" if again else "networks" if networks else "constants"]
                steps = int(steps * np.clip(known / _AMPLE, 0.3, 1)) if networks else steps
                rate = (0.01 if networks else 0.05) / (2 if again else 1)
                course = Course(
                    np.bool_(networks),
                    np.int32(steps),
                    np.float32(rate),
                    np.float32(known),
                    self._seed(),
                )
                draws, trust = self._draws(0, until, _DRAWS, series), found.trust
                found = found.trusting(1, 0) if not again else found
                found = jax.device_get(program(*jax.device_put((found, course, draws))))._replace(
                    trust=trust
                )
        return found

    def _blocks(self, periods: Any, series: Any) -> Any:
        """Places that are near in time in one series, or in a few series at all, err together."""
        span = max(self.held_out // 3, 1)
        return np.unique(periods // span * 8 + series % 8, return_inverse=True)[1].reshape(-1)

    def _fit_forecast(self, stage: _Stage, start: Corrections, again: bool) -> Corrections:
        def program(found: Corrections, course: Course, draws: Draws) -> Any:
            return _programs.train_forecast(found, course, stage.history, draws, self.horizon)

        found = self._train(program, start, stage.until, slice(None), again)
        self.advance(0.2)
        return found

    def _score_forecast(self, found: Corrections, stage: _Stage, draws: Draws) -> Any:
        placed = jax.device_put(
            (found, stage.history, draws, self.terms.lead_time.astype(np.int32))
        )
        return jax.device_get(_programs.score_forecast(*placed, self.horizon))

    def _trust_forecast(self, found: Corrections, stage: _Stage, last: int) -> Corrections:
        if (
            draws := self._draws(stage.until, last, _SCORE_DRAWS)
        ) is None or not found.constants.any():
            return found.trusting(0, 0)
        losses = [
            self._score_forecast(found.trusting(*trust), stage, draws)[0] for trust in _TRUSTS
        ]
        return found.trusting(*supported(losses, self._blocks(*draws[:2])))

    def _shares(self, found: Corrections, stage: _Stage) -> Floats:
        """Whole numbers are allowed for by a uniform draw between the two sides of each jump."""
        nominal = np.array([0.1, 0.9])
        if (draws := self._draws(stage.until, self.periods, _SCORE_DRAWS)) is None:
            return nominal
        below, within = self._score_forecast(found, stage, draws)[1:]
        places = (below + self.random.random(len(below)) * (within - below))[~np.isnan(below)]
        count = self.usable[stage.until :].sum() / self.horizon
        seen = np.quantile(places, nominal) if len(places) else nominal
        return np.asarray(
            np.clip(nominal + (seen - nominal) * count / (count + 100), [0.02, 0.7], [0.3, 0.98])
        )

    def _trial(self, stage: _Stage, found: Corrections, kind: Kind, scale: float) -> Trial:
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

    def _fit_orders(
        self, trial: Trial, kind: Kind, start: Corrections, until: int, again: bool
    ) -> Corrections:
        def program(found: Corrections, course: Course, draws: Draws) -> Any:
            return _programs.train_orders(found, course, trial, draws, kind)

        found = self._train(program, start, until, self.kinds[kind], again)
        self.advance(0.2 / len(self.kinds))
        return found

    def _trust_orders(
        self, found: Corrections, trial: Trial, kind: Kind, first: int, last: int
    ) -> Corrections:
        if not found.constants.any():
            return found.trusting(0, 0)
        series = self.kinds[kind]
        size = np.maximum(self.panel.sales[series].mean(1), 1) ** 0.5
        runs = (
            self._run(_programs.score_orders, found.trusting(*t), trial, kind, first, last)
            for t in _TRUSTS
        )
        losses = [
            (run[0] / size / np.sqrt(1 + size**2 / (30 * np.median(size**2)))).ravel()
            for run in runs
        ]
        periods, places = np.indices((last - first, len(series))).reshape(2, -1)
        return found.trusting(*supported(losses, self._blocks(periods, places)))

    def _penalty_scale(
        self, stage: _Stage, found: Corrections, orders: dict[Kind, Corrections], last: int
    ) -> float:
        """By bisection, on the periods before `last`."""
        low, high, first = -3.0, 3.0, max(last - 2 * self.held_out, 1)
        if self.fill_rate is None or self.usable[first:last].sum() < _FEWEST_FOR_CONSTANTS:
            return 1.0
        for _ in range(7):
            middle, lost, demand = (low + high) / 2, 0.0, 1e-9
            for kind, rule in orders.items():
                trial = self._trial(stage, found, kind, np.exp(middle))
                run = self._run(_programs.score_orders, rule, trial, kind, first, last)
                shares = run.sum(1) / np.maximum(run[2].sum(0), 1e-9) ** 0.5
                lost, demand = lost + shares[1].sum(), demand + shares[2].sum()
            low, high = (middle, high) if lost > (1 - self.fill_rate) * demand else (low, middle)
        known = self.usable[first:last].sum()
        return float(np.exp((low + high) / 2 * known / (known + 200)))

    def _check(
        self,
        stage: _Stage,
        found: Corrections,
        orders: dict[Kind, Corrections],
        first: int,
        scale: float,
    ) -> Evidence:
        evidence, demand = Evidence(first, self.periods), jax.device_get(stage.history.completed)
        for kind, rule in orders.items():
            trial, series = self._trial(stage, found, kind, scale), self.kinds[kind]
            deal, terms = jax.device_get(trial.deal), self.terms.take(series)
            rules = yardstick_levels(self.panel.take(series), deal, demand[:, series], first)
            runs = {
                "plan": self._run(_programs.score_orders, rule, trial, kind, first, self.periods)
            }
            for name, levels in rules.items():
                runs[name] = self._run(
                    _programs.score_levels, levels, trial, kind, first, self.periods
                )
            worth = np.where(
                deal.holding > 0, terms.holding / np.maximum(deal.holding, 1e-30), terms.penalty
            )
            evidence.add(runs, self.panel.unit[series], worth, self.usable[first:, series])
        return evidence

    def fit(self, check: bool = True) -> tuple[Fitted, Evidence | None]:
        seed, last = int(self._seed()), self.periods
        forecast = Corrections.start(_forecast.FEATURES, _forecast.OUTPUTS, seed)
        orders = dict.fromkeys(
            self.kinds, Corrections.start(_ordering.INPUTS, _ordering.OUTPUTS, seed)
        )
        middle, until = last - self.held_out, last - 2 * self.held_out
        shares, evidence = np.array([0.1, 0.9]), None
        if until >= 4 and self.usable[middle:].any():
            stage = self._stage(until)
            forecast = self._trust_forecast(
                self._fit_forecast(stage, forecast, False), stage, middle
            )
            trials = {kind: self._trial(stage, forecast, kind, 1.0) for kind in self.kinds}
            for kind, trial in trials.items():
                trained = self._fit_orders(trial, kind, orders[kind], until, False)
                orders[kind] = self._trust_orders(trained, trial, kind, until, middle)
            if check:
                scale = self._penalty_scale(stage, forecast, orders, middle)
                evidence = self._check(stage, forecast, orders, middle, scale)
            for kind, trial in trials.items():
                orders[kind] = self._trust_orders(orders[kind], trial, kind, until, last)
            forecast = self._trust_forecast(forecast, stage, last)
            shares = self._shares(forecast, stage)
            del stage, trials, trial
        stage = self._stage(last)
        forecast = self._fit_forecast(stage, forecast, True)
        for kind, rule in orders.items():
            if rule.trust.any():
                orders[kind] = self._fit_orders(
                    self._trial(stage, forecast, kind, 1.0), kind, rule, last, True
                )
        scale = self._penalty_scale(stage, forecast, orders, last)
        named = {kind.name: rule for kind, rule in orders.items()}
        return Fitted(stage.pooled, forecast, named, shares, scale), evidence
