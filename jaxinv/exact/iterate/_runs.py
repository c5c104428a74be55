"""Steps that cross a whole run of nearly certain moves at once, in NumPy or JAX.

Far below the mean demand nearly every period sells out. Far above it, stock that spoils is nearly
always ordered again in the same amounts. Plain sweeps would take as many steps as such a run lasts.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
import numpy as np

from jaxinv.base.arrays._engines import HOST, Values, engine_of
from jaxinv.exact.iterate._iteration import Target

_STRIDE = 0.8  # of a full step, which would overshoot as an undamped sweep does


def rest_between_jumps(lead_time: int) -> int:
    """Sweeps, in which what a jump has stirred up within the runs dies down."""
    return 5 + (lead_time + 1) ** 2


def _gathered(how: str, start: Values, places: Values, terms: Values) -> Values:
    """`start`, with each term joined to the entry at its place. `how` is "add" or "max"."""
    if engine_of(start, places, terms) is not HOST:
        return cast(Values, getattr(jnp.asarray(start).at[places], how)(terms))
    result = np.array(start)
    (np.add if how == "add" else np.maximum).at(result, places, terms)
    return result


class Runs(NamedTuple):
    """For each state, the probability of its usual move, and the state that follows."""

    chance: Values
    after: Values

    @classmethod
    def likeliest(cls, sources: Values, targets: Values, chance: Values, rows: int) -> "Runs":
        """The runs in which each of `rows` goes to the target of its likeliest move.

        Args:
            sources, targets, chance: Shape (moves,). From a row, to a state.
        """
        xp = engine_of(chance).xp
        zeros = xp.zeros(rows, chance.dtype)
        is_likeliest = chance == _gathered("max", zeros, sources, chance)[sources]
        after = _gathered("max", zeros.astype(targets.dtype), sources, targets * is_likeliest)
        total = _gathered("add", zeros, sources, chance * (targets == after[sources]))
        return cls(xp.minimum(total, 1), after)

    @property
    def _leak(self) -> float:
        """Cuts off runs that would never end."""
        return max(1e-12, 8 * float(np.finfo(self.chance.dtype).eps))

    def _doubling(self, add: Callable[["Runs", Any], Any], total: Any) -> Any:
        """Calls `add` with the runs of 1, 2, 4, … moves, until none is likely."""

        def double(carry: tuple[Runs, Any]) -> tuple[Runs, Any]:
            chance, after = runs = carry[0]
            return Runs(chance * chance[after], after[after]), add(runs, carry[1])

        first = self._replace(chance=self.chance * (1 - self._leak)), total
        loop = engine_of(self.chance).while_loop
        return loop(lambda carry: carry[0].chance.max() > 1e-9, double, first)[1]

    def summed(self, amounts: Values) -> Values:
        """For each state, the expected total of `amounts` over the run that starts there."""
        total: Values = self._doubling(
            lambda runs, sums: sums + runs.chance * sums[runs.after], amounts
        )
        return total

    def visits(self, starts: Values) -> Values:
        """How often each state is expected to be met, by runs that have these `starts`."""
        total: Values = self._doubling(
            lambda runs, sums: _gathered("add", sums, runs.after, runs.chance * sums), starts
        )
        return total

    def jump(self, values: Values, residual: Values, target: Target) -> Values:
        """v after a step of value iteration on the chain of the runs."""
        slack = target.width(residual.max()) / 8
        xp = engine_of(residual).xp
        total, duration = self._doubling(
            lambda runs, sums: tuple(part + runs.chance * part[runs.after] for part in sums),
            (residual - residual.mean(), xp.ones_like(residual)),
        )
        excess = total / duration
        excess -= excess[duration.argmax()]
        # Runs that are already within `slack` are left alone, lest rounding be magnified.
        duration *= duration <= 0.9 / self._leak  # and so are those that never end
        return cast(
            Values, (values + _STRIDE * duration * (excess - xp.clip(excess, -slack, slack)))
        )

    def carried(self, law: Values, change: Values) -> Values:
        """A law π after a step that crosses the runs, given πP − π."""
        law = engine_of(law).xp.maximum(law + _STRIDE * self.visits(change), 0)
        return law / law.sum()
