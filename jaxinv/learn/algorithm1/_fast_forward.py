"""An approximation that takes Algorithm 1 to horizons of 1e22.

Each arm's N periods become one draw from the normal limit of their mean cost, which is fed to
the same state machine. Draining is taken as fluid: an excess e lasts e / μ periods.
"""

import functools
import math
from typing import NamedTuple

import jax
import numpy as np

from jaxinv.base._inputs import OWN_SEED, whole
from jaxinv.base._types import Columns, Floats
from jaxinv.base.arrays._engines import Values
from jaxinv.exact._evaluate import evaluate
from jaxinv.exact._levels import is_quick
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.learn._runs import Trace
from jaxinv.learn.algorithm1._bandit import BanditState, ConvexBandit
from jaxinv.model.policies._simple import BaseStock
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import is_plain
from jaxinv.simulate._curve import simulate_levels

MAX_SEEDS = 4096
_CHUNK = 256


class Landscape(NamedTuple):
    """The true cost of levels, and the asymptotic variance of their modified cost."""

    levels: Floats
    cost: Floats
    variance: Floats
    mean_demand: float
    penalty: float

    def gap(self, level: Values) -> Floats:
        """λˣ less its least value."""
        return np.asarray(np.interp(level, self.levels, self.cost - self.cost.min()))


def _made_convex(levels: Floats, cost: Floats) -> Floats:
    """The highest convex curve that is nowhere above `cost`."""
    from scipy import optimize

    widths = np.diff(levels)
    slopes = optimize.isotonic_regression(np.diff(cost) / widths, weights=widths).x
    return np.asarray(cost[0] + np.append(0, np.cumsum(slopes * widths)))


def survey(problem: Problem, max_level: float) -> Landscape:
    """The `Landscape` of levels up to `max_level`: exact if that is quick, and else simulated.

    All levels are simulated on the same demand, which keeps the paper's curve convex but for
    rounding. That is smoothed away, since Algorithm 1 comes to see differences far below it.
    """
    lattice = Lattice.of(problem)
    mean = float(problem.demand.mean)
    steps = math.ceil(max_level / lattice.unit)
    if (
        not lattice.gridded
        and steps <= 400
        and is_quick(lattice, np.arange(steps + 1) * lattice.unit)
    ):
        grid = np.arange(steps + 1) * lattice.unit
        results = (evaluate(problem, BaseStock(level)) for level in grid)
        table = np.array([(r.cost, r._asymptotic_variance(modified=True)) for r in results])
        levels = np.minimum(grid, max_level)
        cost, variance = (np.interp(levels, grid, column) for column in table.T)
        return Landscape(levels, cost, variance, mean, float(problem.penalty))
    levels = np.linspace(0, max_level, 256)
    periods = 10_000
    if not lattice.gridded:
        levels = np.unique(np.minimum(np.ceil(levels / lattice.unit) * lattice.unit, max_level))
    paths, _ = simulate_levels(problem, levels, seeds=512, periods=periods, seed=OWN_SEED)
    cost = np.asarray(paths.cost(problem).mean(1), float)
    if is_plain(problem) and max_level > 0:
        cost = _made_convex(levels, cost)
    # Sales are (x − leftover) / (L + 1), so the modified cost is a multiple of what is left over.
    weight = problem.holding + problem.penalty / (problem.lead_time + 1)
    variance = weight**2 * paths.leftover.var(1, ddof=1) * periods
    return Landscape(levels, cost, np.asarray(variance), mean, float(problem.penalty))


class ArmPlays(NamedTuple):
    """A row for each play of an arm, and a column for each seed."""

    start: Floats  # when the draining before it began
    draining: Floats
    drain_level: Floats  # the mean position while draining
    periods: Floats  # N, though the horizon may cut it short
    level: Floats
    mean: Floats  # the modified cost that the algorithm saw
    before: BanditState
    after: BanditState


def fast_forward(bandit: ConvexBandit, land: Landscape, seeds: int, seed: int) -> ArmPlays:
    """Plays Algorithm 1 to its horizon for each seed, with one random draw for each arm's play.

    It runs in NumPy: a run is a few hundred plays, which are over before they could be compiled.
    """
    whole("seeds, with fast-forward,", seeds, most=MAX_SEEDS)
    bandit = jax.tree.map(lambda leaf: np.asarray(leaf, np.float64), bandit)
    state = jax.tree.map(lambda leaf: np.full(seeds, leaf), bandit._first(np))
    streams = [np.random.default_rng([seed, path]) for path in range(seeds)]
    now = position = np.zeros(seeds)
    blocks: list[ArmPlays] = []
    while now.min() < bandit.horizon:
        whole("the number of arms played (is H far too small?)", len(blocks), most=20_000)
        if len(blocks) % _CHUNK == 0:
            noise = np.column_stack([stream.standard_normal(_CHUNK) for stream in streams])
        level, periods = bandit.parameter(state), bandit.samples(state)
        excess = np.maximum(position - level, 0)
        draining = np.minimum(excess / max(land.mean_demand, 1e-200), bandit.horizon)
        mean = np.interp(level, land.levels, land.cost) - land.penalty * land.mean_demand
        spread = np.sqrt(np.interp(level, land.levels, land.variance) / periods)
        mean += noise[len(blocks) % _CHUNK] * spread
        end = now + draining + periods
        updated = bandit.update(state, mean * periods, periods=periods)
        after = jax.tree.map(functools.partial(np.where, end < bandit.horizon), updated, state)
        blocks.append(
            ArmPlays(now, draining, level + excess / 2, periods, level, mean, state, after)
        )
        state = after
        now = end
        position = np.asarray(level)
    joined: ArmPlays = jax.tree.map(lambda *parts: np.stack(parts), *blocks)
    return joined


def trace_of(blocks: ArmPlays, land: Landscape, times: Floats) -> Trace:
    """The expected regret, given each seed's decisions, at `times`."""
    drain_gap, gap = land.gap(blocks.drain_level), land.gap(blocks.level)
    regret = []
    current = []
    for time in times:
        elapsed = time - blocks.start
        drained = np.clip(elapsed, 0, blocks.draining)
        played = np.clip(elapsed - blocks.draining, 0, blocks.periods)
        regret.append((drained * drain_gap + played * gap).sum(0))
        current.append((elapsed > 0).sum(0) - 1)
    state = blocks.before
    reports: Columns = {
        "level": blocks.level,
        "low": state.low,
        "high": state.high,
        "epoch": state.epoch,
    }
    history = {k: np.take_along_axis(v, np.array(current), 0) * 1.0 for k, v in reports.items()}
    best_profit = land.penalty * land.mean_demand - land.cost.min()
    return Trace(np.array(regret), best_profit * times[:, None] - np.array(regret), history)
