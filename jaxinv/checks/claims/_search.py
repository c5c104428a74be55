"""The hunt for a counter-example: climb towards the greatest violation, then shrink it."""

import contextlib
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from jaxinv.base._progress import OnProgress
from jaxinv.checks.claims._cases import MOST_LEVELS, Case, SmallProblems
from jaxinv.checks.claims._certificates import Proof, certified
from jaxinv.checks.claims._comparison import OUT_OF_REACH, Claim, ClaimError, ClaimSides, compared
from jaxinv.checks.claims._model import Model, ModelInBatch

_ELITE = 12  # structures, whose best cases are varied
_MOST_IDLE = 200  # batches in a row that had nothing new to try
_SHRINKING = 20  # seconds


class TriedProblem(NamedTuple):
    """A model, the claim's two sides on it, and the greatest of their gaps."""

    model: Model
    comparison: ClaimSides
    gap: float


@dataclass
class Hunt:
    """What has been tried so far.

    Attributes:
        needs_best_level: Whether a model must reach beyond its best level. A user's claim may be
            about that level, and would otherwise fail only because the curve was cut short.
        rounding: How many problems seemed to break the claim, but did not when checked again.
        out_of_reach: The reason why the latest skipped problem was skipped.
    """

    claim: Claim
    needs_best_level: bool
    on_progress: OnProgress
    tried: int = 0
    skipped: int = 0
    rounding: int = 0
    out_of_reach: str = "no level of it is small enough"
    tightest: TriedProblem | None = None
    proof: Proof | None = None
    is_out_of_time: bool = field(default=False, init=False)

    def _is_cut_short(self, model: Model) -> bool:
        """Whether the claim may need a best level that lies beyond the model's highest."""
        if not (self.needs_best_level and isinstance(model, ModelInBatch)):
            return False
        costs = model.costs
        return model.max_level < MOST_LEVELS and bool(costs[-2:].min() <= costs.min() * (1 + 1e-9))

    def _trial(self, model: Model) -> TriedProblem | None:
        """Tries the claim on the model. Returns None if the model cannot be used."""
        if self._is_cut_short(model):
            return None
        try:
            comparison = compared(self.claim, model)
        except OUT_OF_REACH as error:
            self.out_of_reach = str(error)
            self.skipped += 1
            return None
        return TriedProblem(model, comparison, float(comparison.gaps.max()))

    def _counted(self, model: Model) -> TriedProblem | None:
        """As `_trial`, but also counts the model, and keeps it if it is the tightest so far."""
        if (trial := self._trial(model)) is not None:
            self.tried += 1
            self.on_progress(1)
            is_tighter = self.tightest is None or trial.gap > self.tightest.gap
            if is_tighter and not trial.comparison.is_broken:
                self.tightest = trial
        return trial

    def _is_proved(self, trial: TriedProblem) -> bool:
        if (proof := certified(self.claim, trial.model)) is None:
            self.rounding += 1
            self.tightest = self.tightest or trial
            return False
        self.tightest, self.proof = trial, proof
        return True

    def among(self, models: Iterable[Model]) -> None:
        """Tries every model, and certifies the worst violation that stands."""
        trials = filter(None, map(self._counted, models))
        broken = [trial for trial in trials if trial.comparison.is_broken]
        any(map(self._is_proved, sorted(broken, key=lambda trial: -trial.gap)))

    def through(self, cases: SmallProblems, tries: int, seconds: float) -> None:
        """Searches until it has a counter-example, or runs out of tries, time or new cases.

        Half of the batches are fresh, and half vary one of the tightest cases so far.
        """
        deadline, idle = time.monotonic() + seconds, 0
        seen: set[Case] = set()
        elite: dict[object, tuple[float, Case]] = {}
        while idle < _MOST_IDLE:
            best = sorted(elite.values(), reverse=True)[:_ELITE]
            is_fresh = not best or cases.random.random() < 0.5
            batch = cases.fresh() if is_fresh else cases.near(cases.pick(best)[1])
            batch = [case for case in dict.fromkeys(batch) if case not in seen]
            seen.update(batch)
            idle += 1
            for case, model in zip(batch, cases.models(batch) if batch else (), strict=False):
                if (trial := self._counted(model)) is not None:
                    idle = 0
                    if trial.comparison.is_broken and self._settles(cases, case, trial):
                        return
                    found = trial.gap, case
                    elite[case.structure] = max(elite.get(case.structure, found), found)
                self.is_out_of_time = time.monotonic() > deadline
                if self.tried >= tries or self.is_out_of_time:
                    return

    def _broken(self, models: Iterator[Model]) -> Iterator[tuple[int, TriedProblem]]:
        """Yields the index and the trial of each model that breaks the claim.

        A `ClaimError` is ignored, since a shrunken problem may leave the claim nothing to compare.
        """
        for place, model in enumerate(models):
            with contextlib.suppress(ClaimError):
                if (trial := self._trial(model)) is not None and trial.comparison.is_broken:
                    yield place, trial

    def _settles(self, cases: SmallProblems, case: Case, trial: TriedProblem) -> bool:
        """Shrinks a violation.

        Returns whether the shrunken case, or else the original, is proved.
        """
        first, deadline = trial, time.monotonic() + _SHRINKING * (not self.rounding)
        while time.monotonic() < deadline:
            smaller = (
                (batch[place], found)
                for batch in cases.simpler(case)
                if time.monotonic() < deadline
                for place, found in self._broken(cases.models(batch))
            )
            if (step := next(smaller, None)) is None:
                break
            case, trial = step
        if cases.max_level is None and isinstance(trial.model, ModelInBatch):
            lower = (
                m for top in range(1, trial.model.max_level) for m in cases.models([case], top)
            )
            trial = next((found for _, found in self._broken(lower)), trial)
        return self._is_proved(trial) or (trial is not first and self._is_proved(first))
