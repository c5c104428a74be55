"""Checks of Appendix B, on runs of Algorithm 1 that make cuts, and of the time to drain."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.base.arrays._engines import Values
from jaxinv.checks._check import Evidence, NotApplicableError
from jaxinv.checks._subject import Subject, once
from jaxinv.exact._selling import periods_to_sell
from jaxinv.learn.algorithm1._bandit import ConvexBandit
from jaxinv.learn.algorithm1._fast_forward import ArmPlays, Landscape, fast_forward, survey

_HORIZON = 1e18
_SEEDS = 32


class CoveredRuns(NamedTuple):
    """The runs on which every confidence interval covered its loss: the paper's event ℰ."""

    blocks: ArmPlays
    land: Landscape
    bias_bound: float

    @property
    def finished(self) -> Bools:
        """Whether each block of play ended before the horizon."""
        blocks = self.blocks
        return blocks.start + blocks.draining + blocks.periods < _HORIZON

    @property
    def cuts(self) -> Values:
        """Whether each block of play ended its epoch with a cut."""
        return self.blocks.after.epoch > self.blocks.before.epoch

    @property
    def unit_radius(self) -> Floats:
        """The paper's Hγ for each block: the bound on the bias, halved in each round."""
        return np.asarray(self.bias_bound * 0.5**self.blocks.before.round)

    def evidence(
        self, observed: Values, bound: Any, axis: str, place: Ints, describe: Any
    ) -> Evidence:
        """Pathwise evidence, with a note on the runs that it came from."""
        note = (
            f"{self.cuts.sum():,} cuts in {self.cuts.shape[1]} runs with the sharp H, "
            f"fast-forwarded (an approximation) to {_HORIZON:g} periods."
        )
        return Evidence("pathwise", observed, bound, axis, place, describe, note)

    def among(self, chosen: Values, observed: Values, bound: Values) -> Evidence:
        """The evidence from the `chosen` blocks only, plotted by epoch."""
        state = jax.tree.map(lambda field: field[chosen], self.blocks.before)

        def describe(index: int) -> dict[str, Any]:
            return {"round": state.round[index], "interval": [state.low[index], state.high[index]]}

        return self.evidence(observed[chosen], bound[chosen], "epoch", state.epoch, describe)


@once
def _runs(subject: Subject) -> CoveredRuns:
    """Fast-forwards Algorithm 1, and keeps the runs whose confidence intervals all held."""
    land = survey(subject.problem, subject.max_level)
    bound = subject.sharp_bound(subject.max_level)
    if np.ptp(land.cost) == 0:
        raise NotApplicableError("Every level costs the same, so Algorithm 1 has nothing to cut.")
    blocks = fast_forward(
        ConvexBandit(0.0, subject.max_level, bound, _HORIZON), land, _SEEDS, subject.seed
    )
    runs = CoveredRuns(blocks, land, bound)
    loss = np.interp(blocks.level, land.levels, land.cost) - land.penalty * land.mean_demand
    covered = ((np.abs(blocks.mean - loss) <= 3 * runs.unit_radius) | ~runs.finished).all(0)
    runs = runs._replace(blocks=jax.tree.map(lambda field: field[:, covered], blocks))
    if not runs.cuts.any():
        raise NotApplicableError(f"Algorithm 1 makes no cut here in {_HORIZON:g} periods.")
    return runs


def cuts_are_safe(subject: Subject) -> Evidence:
    """Lemma B.1."""
    runs = _runs(subject)
    before, after = runs.blocks.before, runs.blocks.after
    left = after.low > before.low
    removed = np.where(left, before.low, after.high), np.where(left, after.low, before.high)
    cheapest = np.clip(runs.land.levels[runs.land.cost.argmin()], *removed)
    return runs.among(
        runs.cuts, subject.constants.cut_margin * runs.unit_radius, runs.land.gap(cheapest)
    )


def survivors_are_good(subject: Subject) -> Evidence:
    """Lemma B.2."""
    runs = _runs(subject)
    before = runs.blocks.before
    quartiles = before.low + (before.high - before.low) * np.array([0.25, 0.5, 0.75])[:, None, None]
    went_on = runs.blocks.after.round > before.round
    return runs.among(
        went_on, runs.land.gap(quartiles).max(0), subject.constants.survivor * runs.unit_radius
    )


def _epoch_bound(subject: Subject, runs: CoveredRuns) -> float:
    """The proved bound on the number of epochs: log(βUT/H), to base 4/3."""
    return math.log(subject.dearer * subject.max_level * _HORIZON / runs.bias_bound, 4 / 3)


def few_epochs(subject: Subject) -> Evidence:
    """Lemma B.3."""
    runs = _runs(subject)
    bound = subject.constants.epochs * min(math.log(_HORIZON, 4 / 3), _epoch_bound(subject, runs))
    epochs = runs.blocks.after.epoch[-1]
    return runs.evidence(
        epochs, bound, "run", np.arange(len(epochs)), lambda _: {"horizon": _HORIZON}
    )


def total_gap(subject: Subject) -> Evidence:
    """Lemma B.4."""
    runs = _runs(subject)
    blocks = runs.blocks
    played = np.clip(_HORIZON - blocks.start - blocks.draining, 0, blocks.periods)
    total = (played * runs.land.gap(blocks.level)).sum(0)
    factor = 12 * subject.dearer * subject.max_level + 1728 * runs.bias_bound
    bound = factor * _epoch_bound(subject, runs) * math.sqrt(_HORIZON * math.log(_HORIZON))
    bound *= subject.constants.total_gap
    return runs.evidence(
        total, bound, "run", np.arange(len(total)), lambda _: {"horizon": _HORIZON}
    )


def drain_time(subject: Subject) -> Evidence:
    """Checks the bound on D_init, the time to drain, in the proof of Theorem 1."""
    if subject.problem.demand.mean == 0:
        raise NotApplicableError("Demand is always 0, so D is infinite.")
    depletion = periods_to_sell(subject.lattice, 1.0)[1][-1]
    excess, times = periods_to_sell(subject.lattice, subject.max_level)
    if np.isinf([depletion, times[-1]]).any():
        raise NotApplicableError("Demand is too small for the time to sell a unit to be found.")
    # The slowest start has all of U just ordered: L periods to arrive, then it must sell.
    observed = subject.lead_time + times + 1
    bound = subject.constants.drain * (subject.lead_time + depletion * subject.max_level + 1)
    note = f"D = {depletion:.6g}."
    if subject.max_level % 1:
        note += " The paper's argument needs a whole U: it proves L + D⌈U⌉ + 1."
    state = subject.corner(subject.max_level, -1)[0]
    return Evidence(
        "exact",
        observed,
        bound,
        "level",
        subject.max_level - excess,
        lambda _: {"state": state},
        note,
    )
