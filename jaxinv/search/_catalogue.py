"""The best level, and the best capped policy, for each law of a catalogue.

Levels are found by simulation. Where demand has a common step and the chain is small, as it is
for most slow and middling items, the level and its cost are then made exact.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.exact._levels import mean_leftovers
from jaxinv.exact.spaces._lattice import Odds
from jaxinv.model.system._problem import Terms
from jaxinv.search._bench import Bench, Laws
from jaxinv.search._zoom import Grids, cheapest_capped, cheapest_level
from jaxinv.simulate._kernel import Totals

PERIODS = 1024  # on each path
_EXACT_CELLS = 2**16  # states × laws in one sweep: it should stay in cache
_STDERR = 0.004  # of a simulated cost, as a share of it
_MOST_DRAWS = 48
_MOST_MOVES = 12


class Goal(NamedTuple):
    """What a level is to achieve for each item: the least cost or, if given, a fill rate."""

    terms: Terms
    fill_rate: float | None = None

    def take(self, items: Any) -> "Goal":
        terms = self.terms
        return Goal(
            Terms(terms.lead_time, terms.holding[items], terms.penalty[items]), self.fill_rate
        )

    @property
    def shortage(self) -> Floats:
        """At most the chance that L + 1 periods' demand exceeds the level."""
        holding, penalty = self.terms.holding, self.terms.penalty
        if self.fill_rate is not None:
            return np.full(len(holding), (1 - self.fill_rate) / 4)
        return np.where(penalty > 0, holding / np.maximum(holding + penalty, 1e-300), 1.0)

    def score(self, laws: Laws, levels: Floats, means: Totals, beyond: Any = 0.0) -> Floats:
        """Convex in the level, and least at the goal. Costs leave out what is lost `beyond`."""
        if self.fill_rate is None:
            return np.asarray(means.cost(self.terms))
        short = means.lost + beyond - (1 - self.fill_rate) * laws.mean_up_to() * (1 + 1e-7)
        return np.asarray(levels + 1e12 * np.maximum(short, 0))


def paths_needed(goal: Goal) -> Any:
    """Enough for each item to run short several hundred times: a power of two."""
    wanted = 800 / np.maximum(goal.shortage, 1e-9) / PERIODS
    return 2 ** np.clip(np.ceil(np.log2(wanted)), 4, 10).astype(int)


def search_levels(bench: Bench, goal: Goal, unit: Floats, grids: Grids) -> Floats:
    laws, window = bench.laws, bench.lead_time + 1
    # The best level is at most the critical quantile of L + 1 periods' demand (Morton 1969).
    # The union bound and Cantelli's inequality bound that. A fill rate has no such bound.
    tail = np.maximum(goal.shortage, 1e-12) * (goal.fill_rate is None)
    top = laws.exceeded_by(tail / window)
    mean = laws.mean_up_to(window * top)
    variance = np.maximum(laws.mean_up_to(window * top, 2) - mean**2, 0) + 1e-14 * mean**2
    cantelli = window * mean + np.sqrt(window * variance * (1 - tail) / np.maximum(tail, 1e-30))
    high = np.minimum(window * top, cantelli + unit) * (goal.shortage < 1)
    low = window * laws.exceeded_by(np.full_like(tail, 1 - 1e-8)) * (goal.fill_rate is None)

    def price(_: int, levels: Floats) -> Floats:
        beyond = 0.0 if goal.fill_rate is None else bench.beyond(levels)
        return goal.score(laws, levels, bench.means(levels), beyond)

    found: Floats = cheapest_level(
        price,
        np.minimum(low, high),
        high,
        grids,
        unit=unit,
        typical=laws.typical(),
        most=high + unit,
    )
    return found


def _exact_means(lead_time: int, laws: Laws, steps: Floats, most: int) -> Totals:
    """Means a period of each item's level, for laws in whole steps. NaN if out of reach."""
    leftover = np.full(len(steps), np.nan)
    for level in np.unique(steps[steps >= 0]).astype(int).tolist():
        states = max(math.comb(level + lead_time, lead_time), level)
        if states > most:
            break
        items = np.flatnonzero(steps == level)
        for part in np.array_split(items, min(1 + len(items) * states // _EXACT_CELLS, len(items))):
            place = np.minimum(np.round(laws.values[part]), level + 1).astype(int)
            cells = (place * len(part) + np.arange(len(part))[:, None]).ravel()
            mass = np.bincount(cells, laws.weights[part].ravel(), (level + 2) * len(part))
            above = np.cumsum(mass.reshape(level + 2, -1)[:0:-1], 0)[::-1]
            leftover[part] = mean_leftovers(lead_time, level, Odds.of(np.minimum(above, 1), 0.0))
    # The level is what is left over, and L + 1 periods' sales.
    lost = np.maximum(laws.mean_up_to() - (steps - leftover) / (lead_time + 1), 0)
    return Totals._make((leftover, lost))


def polish(
    laws: Laws, goal: Goal, unit: Floats, levels: Floats, most: int
) -> tuple[Floats, Floats]:
    """Walks downhill on exact costs. Returns levels, and means that are NaN past `most` states."""
    steps = np.where(unit > 0, np.round(levels), -1)

    def at(items: Any, steps: Floats) -> tuple[Floats, Floats]:
        means = _exact_means(goal.terms.lead_time, laws.take(items), steps, most)
        return goal.take(items).score(laws.take(items), steps, means), np.array(means)

    score, means = at(slice(None), steps)
    unmoved = ~np.isnan(score)
    for direction in (-1, 1):
        items = np.flatnonzero(unmoved)
        for _ in range(_MOST_MOVES):
            if not len(items):
                break
            other, its_means = at(items, steps[items] + direction)
            better = other < score[items] * (1 - 1e-12)
            items = items[better]
            score[items], means[:, items] = other[better], its_means[:, better]
            steps[items], unmoved[items] = steps[items] + direction, False
    return np.where(unit > 0, steps, levels), means


def settle_means(bench: Bench, terms: Terms, levels: Floats, means: Floats) -> Floats:
    """Fills in the `means` that are NaN, on fresh samples until the cost is known well."""
    items, means, runs = np.flatnonzero(np.isnan(means[0])), means.copy(), []
    beyond = bench.beyond(levels[None])
    for draw in range(1, _MOST_DRAWS):
        if not len(items):
            break
        fresh = Bench(
            bench.lead_time, bench.laws.take(items), PERIODS, bench.demand.shape[1], None, draw
        )
        runs.append(np.array(fresh.by_path(levels[None, items]))[:, 0])
        leftover, lost = np.concatenate(runs, 1)
        lost = lost + beyond[items]
        means[:, items] = leftover.mean(0), lost.mean(0)
        cost = terms.holding[items] * leftover + terms.penalty[items] * lost
        unsure = cost.std(0) / np.sqrt(len(cost)) > _STDERR * cost.mean(0)
        items, runs = items[unsure], [run[..., unsure] for run in runs]
    return means


def implied_penalty(bench: Bench, holding: Floats, unit: Floats, levels: Floats) -> Floats:
    """The penalty under which `levels` are the best: what the last units of stock buy."""
    reach = np.maximum(unit, 0.02 * levels)
    means = bench.means(np.array([np.maximum(levels - reach, 0), levels + reach]))
    held, saved = np.diff(means.leftover, axis=0)[0], -np.diff(means.lost, axis=0)[0]
    return np.where(saved > 0, holding * held / np.maximum(saved, 1e-300), 0.0)


def search_capped(bench: Bench, terms: Terms, unit: Floats, levels: Floats) -> tuple[Floats, ...]:
    """The best level and cap, and what they save against base-stock `levels`: 0 or more."""
    if bench.lead_time == 0:  # base-stock is optimal
        return levels, levels, 0 * levels
    top = 2 * levels + unit
    mean = bench.laws.mean_up_to(top)
    sd = np.sqrt(np.maximum(bench.laws.mean_up_to(top, 2) - mean**2, 0))
    # A sample of its own, so that the saving is not measured where it was chosen.
    paths = bench.demand.shape[1] // 4
    trial = Bench(bench.lead_time, bench.laws, PERIODS, paths, bench.device, _MOST_DRAWS)
    pair = cheapest_capped(
        lambda _, *policies: trial.means(*policies).cost(terms),
        levels,
        mean,
        sd,
        lead_time=bench.lead_time,
        count=2,
        unit=unit,
    )
    # Base-stock is the policy whose cap is its level.
    cost, capped = bench.means(*(np.array([levels, part]) for part in pair)).cost(terms)
    gains = capped < cost * (1 - 1e-3)
    return *np.where(gains, pair, levels), np.where(gains, cost - capped, 0)
