"""Anderson's acceleration, for an iteration that is held up by a few slow modes."""

from collections import deque

import numpy as np

from jaxinv.base._types import Floats

_MEMORY = 8  # iterates that are mixed: more make the least squares ill-conditioned
_STRETCH = 100  # sweeps with acceleration, and then without
_ASTRAY = 1000  # times the least change of a stretch: the values would go on to lose all precision
_MOST_STATES = 2_000_000  # each needs 300 bytes


class Anderson:
    """Order rules and ageing make patterns that the system leaves only rarely.

    Any values give a true bracket, so a poor extrapolation costs only time. Stretches of plain
    sweeps come first and in between, and keep what convergence there was.
    """

    def __init__(self, states: int, wanted: bool) -> None:
        self.is_wanted = wanted and states <= _MOST_STATES
        self._past: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY + 1)
        self._best: tuple[float, Floats] | None = None
        self._has_strayed = False

    def is_due(self, sweep: int) -> bool:
        if sweep % _STRETCH == 0:
            self._past.clear()
            self._best, self._has_strayed = None, False
        return self.is_wanted and not self._has_strayed and sweep // _STRETCH % 2 == 1

    def after(self, values: Floats, change: Floats) -> Floats:
        """The mix of recent `values + change` whose changes cancel best.

        If the changes have grown instead, this is the best of the stretch, which then ends.
        """
        plain = values + change
        width = float(np.ptp(change))
        if self._best is None or width < self._best[0]:
            self._best = width, plain
        if width > _ASTRAY * self._best[0]:
            self._has_strayed = True
            return self._best[1]
        if self._past and width > 2 * min(np.ptp(each) for _, each in self._past):
            self._past.clear()
        self._past.append((plain, change))
        results, changes = (np.diff(part, axis=0) for part in zip(*self._past, strict=True))
        return np.asarray(plain - np.linalg.lstsq(changes.T, change, 1e-10)[0] @ results)
