"""The best level, and the best capped policy, for each law of a catalogue.

Levels are found by simulation. Where demand has a common step and the chain is small, as it is
for most slow and middling items, the level and its cost are then made exact.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Floats, Ints
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import take
from jaxinv.exact._levels import mean_leftovers
from jaxinv.exact.spaces._lattice import Odds
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._system import System
from jaxinv.search._direct import walk
from jaxinv.search._sample import DemandSample, ItemLaws
from jaxinv.search._zoom import Grids, cheapest_capped, cheapest_level
from jaxinv.simulate._stack import base_stock

PERIODS = 1024  # on each path: long beside the time that an item takes to forget its start
_EXACT_CELLS = 2**16  # states × laws in one sweep: it should stay in cache
_STDERR = 0.004  # of a simulated cost, as a share of it
_MOST_DRAWS = 48  # samples for one cost; only the rarest shortages need so many
_SHORTAGES = 800  # on all of an item's paths, which fixes their cost to a few per cent
_LEAST_SAVING = 1e-3  # of the cost: a cap that saves less is noise


class Goal(NamedTuple):
    """What a level is to achieve for each item: the least cost or, if given, a fill rate."""

    system: System
    fill_rate: float | None = None

    def take(self, items: Ints) -> "Goal":
        return Goal(take(self.system, items), self.fill_rate)

    @property
    def shortage(self) -> Floats:
        """A bound on the chance that L + 1 periods' demand exceeds the right level."""
        holding, penalty = self.system.holding, self.system.penalty
        if self.fill_rate is not None:
            return np.full(np.shape(holding), (1 - self.fill_rate) / 4)
        return np.where(penalty > 0, holding / np.maximum(holding + penalty, 1e-300), 1.0)

    def score(
        self, laws: ItemLaws, levels: Values, means: Amounts, beyond: Numeric = 0.0
    ) -> Floats:
        """Convex in the level, and least at the goal. Costs leave out what is lost `beyond`."""
        if self.fill_rate is None:
            return np.asarray(means.cost(self.system))
        short = means.lost + beyond - (1 - self.fill_rate) * laws.mean_up_to() * (1 + 1e-7)
        return np.asarray(levels + 1e12 * np.maximum(short, 0))


def paths_needed(goal: Goal) -> Ints:
    """The paths on which each item runs short several hundred times: a power of two."""
    wanted = _SHORTAGES / np.maximum(goal.shortage, 1e-9) / PERIODS
    return np.asarray(2 ** np.clip(np.ceil(np.log2(wanted)), 4, 10).astype(int))


def search_levels(sample: DemandSample, goal: Goal, unit: Floats, grids: Grids) -> Floats:
    """Each item's best level, by simulation on ever finer grids between two bounds."""
    laws = sample.laws
    window = sample.system.lead_time + 1
    # The best level is at most the critical quantile of L + 1 periods' demand (Morton 1969).
    # The union bound and Cantelli's inequality bound that. A fill rate has no such bound.
    tail = np.maximum(goal.shortage, 1e-12) * (goal.fill_rate is None)
    top = laws.exceeded_by(tail / window)
    mean = laws.mean_up_to(window * top)
    variance = np.maximum(laws.mean_up_to(window * top, 2) - mean**2, 0) + 1e-14 * mean**2
    cantelli = window * mean + np.sqrt(window * variance * (1 - tail) / np.maximum(tail, 1e-30))
    high = np.minimum(window * top, cantelli + unit) * (goal.shortage < 1)
    low = window * laws.exceeded_by(np.full_like(tail, 1 - 1e-8)) * (goal.fill_rate is None)

    def price(points: Values, stage: Numeric = 0) -> Floats:
        levels = points[:, 0]
        beyond = 0.0 if goal.fill_rate is None else sample.beyond(levels)
        return goal.score(laws, levels, sample.means(points), beyond)

    limits = {"unit": unit, "typical": laws.typical(), "most": high + unit}
    return np.asarray(cheapest_level(price, np.minimum(low, high), high, grids, **limits))


def _exact_means(lead_time: int, laws: ItemLaws, steps: Floats, most: int) -> Floats:
    """Each item's mean leftover and loss, for laws in whole steps. NaN if out of reach."""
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
    return np.array([leftover, lost])


def polish(
    laws: ItemLaws, goal: Goal, unit: Floats, levels: Floats, most: int
) -> tuple[Floats, Floats]:
    """Walks downhill on exact costs. Returns levels, and means that are NaN past `most` states."""
    lead_time = goal.system.lead_time
    start = np.where(unit > 0, np.round(levels), -1)
    known = [(start, _exact_means(lead_time, laws, start, most))]
    in_reach = ~np.isnan(known[0][1][0])

    def means_at(steps: Values) -> Floats:
        means = np.full((2, len(steps)), np.nan)
        new = in_reach.copy()
        for earlier, its_means in known:
            means = np.where(earlier == steps, its_means, means)
            new &= earlier != steps
        means[:, new] = _exact_means(lead_time, take(laws, new), np.asarray(steps[new]), most)
        known.append((np.asarray(steps), means))
        return means

    def price(points: Values, stage: Numeric = 0) -> Floats:
        scores = [goal.score(laws, steps, Amounts(*means_at(steps))) for steps in points[:, 0]]
        return np.nan_to_num(scores, nan=np.inf)

    steps = walk(price, start[None], np.ones(len(start)), least_gain=1e-12)[0]
    return np.where(unit > 0, steps, levels), means_at(steps)


def settle_means(sample: DemandSample, system: System, levels: Floats, means: Floats) -> Floats:
    """Fills in the `means` that are NaN, on fresh samples until the cost is known well."""
    items = np.flatnonzero(np.isnan(means[0]))
    means = means.copy()
    beyond = sample.beyond(levels[None])
    runs = []
    for draw in range(1, _MOST_DRAWS):
        if not len(items):
            break
        own, laws = take((system, sample.laws), items)
        fresh = replace(sample, system=own, laws=laws, device=None, draw=draw)
        runs.append(
            np.array(fresh.by_path(base_stock(levels[None, items]), levels[items])[:2])[:, 0]
        )
        leftover, lost = np.concatenate(runs, 1)
        lost = lost + beyond[items]
        means[:, items] = leftover.mean(0), lost.mean(0)
        cost = Amounts(leftover, lost).cost(own)
        unsure = cost.std(0) / np.sqrt(len(cost)) > _STDERR * cost.mean(0)
        items = items[unsure]
        runs = [run[..., unsure] for run in runs]
    return means


def implied_penalty(sample: DemandSample, unit: Floats, levels: Floats) -> Floats:
    """The penalty under which `levels` are the best: what the last units of stock buy."""
    reach = np.maximum(unit, 0.02 * levels)
    means = sample.means(np.array([[np.maximum(levels - reach, 0)], [levels + reach]]))
    held = means.leftover[1] - means.leftover[0]
    saved = means.lost[0] - means.lost[1]
    return np.where(saved > 0, sample.system.holding * held / np.maximum(saved, 1e-300), 0.0)


def search_capped(
    sample: DemandSample, system: System, unit: Floats, levels: Floats
) -> tuple[Floats, ...]:
    """The best level and cap, and what they save against base-stock `levels`: 0 or more."""
    if system.lead_time == 0:  # base-stock is optimal
        return levels, levels, 0 * levels
    top = 2 * levels + unit
    mean = sample.laws.mean_up_to(top)
    sd = np.sqrt(np.maximum(sample.laws.mean_up_to(top, 2) - mean**2, 0))
    # A sample of its own, so that the saving is not measured where it was chosen.
    other = replace(sample, paths=sample.paths // 4, draw=_MOST_DRAWS)

    def price(points: Values, stage: Numeric = 0) -> Values:
        return other.means(points).cost(system)

    pair = cheapest_capped(price, levels, mean, sd, lead_time=system.lead_time, fewest=2, unit=unit)
    # Base-stock is the policy whose cap is its level.
    cost, capped = sample.means(np.array([[levels, levels], pair])).cost(system)
    gains = capped < cost * (1 - _LEAST_SAVING)
    return *np.where(gains, pair, levels), np.where(gains, cost - capped, 0)
