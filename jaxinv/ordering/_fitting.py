"""Fitting a planner: depart from the plain rule only as far as held-out periods support.

The history is cut in three. Corrections are trained on the first part. The second decides how far
they are trusted. The last is the check, which neither has seen. Then the corrections go on
training with all of the history, trusted as the last two parts together support.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxinv.base._types import Floats
from jaxinv.forecast import _forecast
from jaxinv.forecast._corrections import Corrections, Course
from jaxinv.forecast._seasons import Pooled
from jaxinv.ordering import _programs
from jaxinv.ordering import _rule as _ordering
from jaxinv.ordering._history import Rehearsal, Stage
from jaxinv.ordering._programs import Draws, Trial
from jaxinv.ordering._rule import Kind
from jaxinv.ordering._yardsticks import Evidence, yardstick_levels

_DRAWS = 2**15
_SCORE_DRAWS = 2**13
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


class Fitter(Rehearsal):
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

    def _fit_forecast(self, stage: Stage, start: Corrections, again: bool) -> Corrections:
        def program(found: Corrections, course: Course, draws: Draws) -> Any:
            return _programs.train_forecast(found, course, stage.history, draws, self.horizon)

        found = self._train(program, start, stage.until, slice(None), again)
        self.advance(0.2)
        return found

    def _score_forecast(self, found: Corrections, stage: Stage, draws: Draws) -> Any:
        placed = jax.device_put(
            (found, stage.history, draws, self.terms.lead_time.astype(np.int32))
        )
        return jax.device_get(_programs.score_forecast(*placed, self.horizon))

    def _trust_forecast(self, found: Corrections, stage: Stage, last: int) -> Corrections:
        if (
            draws := self._draws(stage.until, last, _SCORE_DRAWS)
        ) is None or not found.constants.any():
            return found.trusting(0, 0)
        losses = [
            self._score_forecast(found.trusting(*trust), stage, draws)[0] for trust in _TRUSTS
        ]
        return found.trusting(*supported(losses, self._blocks(*draws[:2])))

    def _shares(self, found: Corrections, stage: Stage) -> Floats:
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
        self, stage: Stage, found: Corrections, orders: dict[Kind, Corrections], last: int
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
        stage: Stage,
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
