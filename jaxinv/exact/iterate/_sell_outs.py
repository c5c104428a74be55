"""Steps that cross a whole run of sell-outs at once, in NumPy or JAX.

Far below the mean demand nearly every period sells out, and plain sweeps would take as many steps
as such a run lasts.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
import numpy as np

from jaxinv.base._engines import HOST, Values, engine_of
from jaxinv.exact.iterate._iteration import Target

_STRIDE = 0.8  # of a full step, which would overshoot as an undamped sweep does


def rest_between_jumps(lead_time: int) -> int:
    """Sweeps, in which what a jump has stirred up within the runs dies down."""
    return 5 + (lead_time + 1) ** 2


class SellOuts(NamedTuple):
    """For each state, the probability of selling out, and the state that follows."""

    chance: Values
    after: Values

    @property
    def _leak(self) -> float:
        """Cuts off cycles of sell-outs that would never end."""
        return max(1e-12, 8 * float(np.finfo(self.chance.dtype).eps))

    def _doubling(self, add: Callable[["SellOuts", Any], Any], total: Any) -> Any:
        """Calls `add` with the runs of 1, 2, 4, … sell-outs, until none is likely."""

        def double(carry: tuple[SellOuts, Any]) -> tuple[SellOuts, Any]:
            chance, after = runs = carry[0]
            return SellOuts(chance * chance[after], after[after]), add(runs, carry[1])

        first = self._replace(chance=self.chance * (1 - self._leak)), total
        loop = engine_of(self.chance).while_loop
        return loop(lambda carry: carry[0].chance.max() > 1e-9, double, first)[1]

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
        """The same step for a law π, given πP − π."""
        engine = engine_of(law)

        def add(runs: SellOuts, total: Values) -> Values:
            if engine is HOST:
                return total + np.bincount(runs.after, runs.chance * total, len(total))
            return jnp.asarray(total).at[runs.after].add(runs.chance * total)

        law = engine.xp.maximum(law + _STRIDE * self._doubling(add, change), 0)
        return law / law.sum()
