"""Each copy's demand, a period at a time."""

import numpy as np

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.model.demand._dependent import Dependent, Recorded
from jaxinv.model.demand._law import Law
from jaxinv.model.demand._markov import Markov
from jaxinv.model.demand._paths import demand_paths
from jaxinv.model.demand._sampler import Stream, draw, make_sampler

_FIRST_PERIODS = 1024  # that are drawn ahead: about an episode


class Episodes:
    """The demand of each copy's episode: path i of its seed s, or the recorded path s + i."""

    def __init__(self, law: Law, count: int) -> None:
        self.law = law
        self.sampler = None if isinstance(law, Dependent) else make_sampler(law)
        self.markov = law.source() if isinstance(law, Markov) else None
        self.regimes = np.zeros(count, np.int32)
        self.seeds = np.zeros(count, np.uint32)
        self.paths = np.arange(count)
        self.periods = np.zeros(count, np.int64)
        self.length = law.values.shape[1] if isinstance(law, Recorded) else np.inf
        self._ahead: dict[int, Floats] = {}

    def restart(self, seeds: int | Ints, chosen: slice | Bools) -> None:
        """Copies that share one seed take its paths in turn. One with its own takes the first."""
        self.seeds[chosen] = seeds
        self.paths[chosen] = 0 if np.ndim(seeds) else np.arange(len(self.paths))[chosen]
        self.periods[chosen] = self.regimes[chosen] = 0
        self._ahead = {seed: each for seed, each in self._ahead.items() if seed in self.seeds}

    def next(self) -> Floats:
        times = (part.astype(np.uint32) for part in divmod(self.periods, 2**32))
        stream = Stream(self.seeds, *times)
        if self.sampler is not None:
            demand = draw(self.sampler, stream, self.paths, 1)[0]
        elif self.markov is not None:
            self.regimes[:], (demand,) = self.markov.next(self.regimes, stream, self.paths, 1, 1)
        elif isinstance(self.law, Recorded):
            count, length = self.law.values.shape
            demand = self.law.values[(self.seeds + self.paths) % count, self.periods % length]
        else:
            demand = np.zeros(len(self.paths))
            for seed in np.unique(self.seeds).tolist():
                own = self.seeds == seed
                demand[own] = self._paths(seed, int(self.periods[own].max()))[
                    self.paths[own], self.periods[own]
                ]
        self.periods += 1
        return np.asarray(demand, np.float32)

    def _paths(self, seed: int, period: int) -> Floats:
        if seed not in self._ahead or period >= self._ahead[seed].shape[1]:
            periods = max(2 * period, _FIRST_PERIODS)
            self._ahead[seed] = demand_paths(
                self.law, seeds=len(self.seeds), periods=periods, seed=seed
            )
        return self._ahead[seed]
