"""Sparse elimination, for a chain that takes far too many sweeps to cross.

Far above demand, stock that spoils is ordered again in the same amounts, and only a rare demand
changes that pattern. Elimination takes no longer for a rare move than for a common one.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Values

_MOST_STATES = 2_000_000
_ENTRIES = 10_000_000  # that the factors may always have; or else `_FILL` times the matrix's
_FILL = 10
_LATEST, _REST = 1000, 200  # sweeps: before the first correction at most, and between two
_REFINEMENTS = 10
_LEAK = 1e-13  # the chance of stopping in a period, which makes I − P invertible
_LARGEST_BIAS = 1e9  # in periods of the residual's span: beyond it, classes differ in their gain


def _refined(
    start: Values, error: Values, step: Callable[[Values, Values], tuple[Values, Values]]
) -> Floats:
    """Applies `step` to `start` several times, and returns the result with the narrowest error."""
    best = current = start, error
    for _ in range(_REFINEMENTS):
        current = step(*current)
        if np.ptp(current[1]) < np.ptp(best[1]):
            best = current
        if np.ptp(best[1]) < 10 * _LEAK:  # more steps would only magnify rounding
            break
    return np.asarray(best[0])


class Elimination:
    """Corrections of values and of a law, from the LU factors of I − P, made when first needed.

    Factors that would fill the memory are left incomplete, so a correction counts only if it helps.
    """

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix

    def is_due(self, sweep: int) -> bool:
        """The factors of a large chain are dear, so it gets more sweeps first."""
        states = self._matrix.shape[0]
        return states <= _MOST_STATES and sweep >= min(states // 10, _LATEST) and sweep % _REST == 0

    @cached_property
    def _factors(self) -> Any:
        from scipy import sparse
        from scipy.sparse.linalg import spilu

        moves = self._matrix.copy()
        moves.data[moves.data < _LEAK / 1000] = 0  # too rare to matter, and they add much fill
        moves.eliminate_zeros()
        states = moves.shape[0]
        system = (sparse.eye_array(states) - (1 - _LEAK) * moves).tocsc()
        fill = max(_FILL, min(_ENTRIES, 2 * states**2) / system.nnz)
        # The diagonal dominates, so it needs no search for pivots.
        return spilu(system, _LEAK, fill, "basic,area", "COLAMD", diag_pivot_thresh=0.0)

    def values(self, values: Values, residual: Values) -> Floats:
        """Values whose residual is more nearly the same in all states, or else `values`."""
        duration = self._factors.solve(np.ones(len(values)))
        longest = duration.argmax()

        def step(change: Values, left: Values) -> tuple[Values, Values]:
            totals = self._factors.solve(left - left[longest])
            change = change + totals - duration * totals[longest] / duration[longest]
            return change, residual + self._matrix @ change - change

        change = _refined(0 * values, residual, step)
        is_sound = np.ptp(change) < _LARGEST_BIAS * np.ptp(residual)
        values = values + is_sound * change
        return np.asarray(values - values[0])

    def law(self, law: Values, change: Values) -> Floats:
        """A law nearer the long-run one, given πP − π, or else `law`."""

        def step(law: Values, change: Values) -> tuple[Values, Values]:
            law = np.abs(law + self._factors.solve(change, "T"))
            law = law / law.sum()
            return law, law @ self._matrix - law

        return _refined(law, change, step)
