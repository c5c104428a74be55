"""Pairs of states s′ ⪰ s (Definition C.1) run on the same demand, with a search for the worst."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxinv.base._types import Bools, Floats
from jaxinv.checks._subject import StatePaths, Subject, once

_BUDGET = 6_000_000  # numbers in the states of one side's paths
_POPULATION = 128
_GENERATIONS = 40
_SOUGHT = ("sales", "on_hand", "modified_cost")  # each has a population that widens its gap


class CoupledStarts(NamedTuple):
    """For each pair, its two starting states and the demand that both meet."""

    ahead: Floats  # s′
    behind: Floats  # s
    demand: Floats

    def take(self, rows: Any) -> "CoupledStarts":
        return CoupledStarts(*(part[rows] for part in self))


class Coupling(NamedTuple):
    """Pairs of starting states, and the path that each state of a pair then takes."""

    cases: CoupledStarts
    ahead: StatePaths
    behind: StatePaths
    note: str = ""

    @property
    def level(self) -> Floats:
        return np.asarray(self.cases.ahead.sum(1))

    def total_gap(self, quantity: str) -> Floats:
        """For each pair, the largest difference between the totals up to any period."""
        difference = getattr(self.ahead, quantity) - getattr(self.behind, quantity)
        return np.asarray(np.abs(difference.cumsum(1)).max(1))

    def describe(self, row: int) -> dict[str, Any]:
        ahead, behind, demand = self.cases.take(row)
        return {"state": behind, "other_state": ahead, "demand": demand}


def precedes(difference: Floats) -> Bools:
    """Whether s′ − s, along the last axis, has no positive entry after a negative one."""
    return np.asarray(
        ~((difference > 0) & np.logical_or.accumulate(difference < 0, axis=-1)).any(-1)
    )


def _all_pairs(
    lead_time: int, steps: int
) -> tuple[Float[np.ndarray, "pairs slots"], Float[np.ndarray, "pairs slots"]]:
    """Every pair s′ ⪰ s of states that sum to `steps`. Returns the s′ and the s."""
    cuts = np.array(list(itertools.combinations_with_replacement(range(steps + 1), lead_time)))
    states = np.diff(cuts, axis=1, prepend=0, append=steps).astype(float)
    first, second = np.nonzero(precedes(states[:, None] - states[None]))
    return states[first], states[second]


def _random_pairs(
    subject: Subject, count: int, random: np.random.Generator
) -> tuple[Float[np.ndarray, "pairs slots"], Float[np.ndarray, "pairs slots"]]:
    """Random pairs (s′, s), in which s′ is s with part of its later entries moved earlier."""
    slots, lattice = subject.lead_time + 1, subject.lattice
    whole = not lattice.gridded and lattice.unit % 1 == 0 and lattice.unit <= subject.max_level
    grain = lattice.unit if whole else subject.snap(subject.max_level / 2**16)
    sizes = np.ceil(random.integers(1, 17, count) / 16 * (subject.max_level // grain)).astype(int)
    behind = random.multinomial(sizes, random.dirichlet(np.full(slots, 0.5), count))
    early = np.arange(slots) <= random.integers(0, slots - 1, count)[:, None]
    taken = random.binomial(behind * ~early, random.random((count, 1)) ** 0.5)
    weights = (random.exponential(size=(count, slots)) + 1e-9) * early
    shares = weights / weights.sum(1, keepdims=True)
    given = random.multinomial(taken.sum(1), shares[:, ::-1])[:, ::-1]
    pairs = np.array([behind - taken + given, behind], float) * grain
    top = subject.snap(subject.max_level)
    pairs[:, ::16] = subject.corner(top), subject.corner(top, -1)
    return pairs[0], pairs[1]


def _couple(subject: Subject, cases: CoupledStarts) -> Coupling:
    both = subject.run(np.vstack(cases[:2]), np.vstack([cases.demand] * 2))
    ahead, behind = zip(*(np.split(part, 2) for part in both), strict=True)
    return Coupling(cases, StatePaths(*ahead), StatePaths(*behind))


def _scores(coupling: Coupling) -> Float[np.ndarray, "quantities pairs"]:
    """Each pair's gap in each of `_SOUGHT`, as a share of its level."""
    return np.array([coupling.total_gap(quantity) for quantity in _SOUGHT]) / coupling.level


def _search(subject: Subject, start: Coupling) -> CoupledStarts:
    """Hill-climbs on the demand of the worst cases so far. Any demand is allowed, likely or not."""
    random = np.random.default_rng([subject.seed, 1])
    first = _scores(start)
    rows = np.argsort(first)[:, -_POPULATION:].ravel()
    sought = np.arange(len(_SOUGHT)).repeat(len(rows) // len(_SOUGHT))
    cases = start.cases.take(rows)
    best = first[sought, rows]
    level = cases.ahead.sum(1, keepdims=True)
    for _ in range(_GENERATIONS):
        shape = cases.demand.shape
        share = np.clip(2 * random.random(shape) - 0.5, 0, 1)
        changed = random.random(shape) < random.random((len(level), 1)) ** 3
        trial = np.where(changed, subject.snap(level * share), cases.demand)
        scores = np.choose(sought, _scores(_couple(subject, cases._replace(demand=trial))))
        cases = cases._replace(demand=np.where((scores >= best)[:, None], trial, cases.demand))
        best = np.maximum(best, scores)
    return cases


@once
def coupled_pairs(subject: Subject) -> Coupling:
    """The pairs that the checks share: random ones, all at one small level, and the worst found."""
    subject.need_pairs()
    lead_time = subject.lead_time
    random = np.random.default_rng([subject.seed, 0])
    periods = 20 + 6 * (lead_time + 1)
    count = max(_BUDGET // (periods * (lead_time + 1)) // 2, _POPULATION)
    pairs = [_random_pairs(subject, count, random)]
    note = "Random pairs of states"
    grain = float(subject.snap(min(subject.lattice.unit, subject.max_level)))
    steps = int(min(subject.max_level / grain, 200)) if grain else 0
    while steps and math.comb(steps + lead_time, lead_time) ** 2 > 2 * count:
        steps -= 1
    if steps:
        ahead, behind = _all_pairs(lead_time, steps)
        pairs.append((ahead * grain, behind * grain))
        note = f"All pairs of states at level {steps * grain:g}, random pairs at other levels"
    ahead, behind = (np.vstack(side) for side in zip(*pairs, strict=True))
    drawn = _couple(
        subject, CoupledStarts(ahead, behind, subject.snap(subject.demand(len(ahead), periods)))
    )
    cases = CoupledStarts(*map(np.vstack, zip(drawn.cases, _search(subject, drawn), strict=True)))
    return _couple(subject, cases)._replace(note=f"{note}, and a search for the worst demand.")
