"""The weekly pattern: that of all series, and how far each one departs from it."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Floats, Ints
from jaxinv.forecast.seasons._index import LEAST_INDEX, IndexFit, by_slot, padded, ratio


class Week(NamedTuple):
    """Each weekday's factor, and the variance of single series around those."""

    factors: Floats
    spread: float


def _weekday_factors(
    demand: Floats, expected: Floats, noise: Floats, slots: Ints, spread: float | None
) -> tuple[Floats, float]:
    """Each row's factor in each period, from its other periods, and its variance over weekdays."""
    fading = 0.5 ** (np.arange(demand.shape[1], dtype=np.float32)[::-1] / 365)
    parts = [part * fading for part in (demand, expected)]
    seen, due = (by_slot(part, slots, 7) for part in parts)
    doubt = ratio(by_slot(noise * fading**2, slots, 7), due**2, 1e9)
    square = (ratio(seen, due, 1) - 1) ** 2
    usable = doubt < 1
    own = np.maximum((np.where(usable, square - 2 * doubt, 0)).sum(1, keepdims=True) / 6, 0)
    if spread is None:
        whole_weeks = (square - doubt)[usable.all(1)]
        spread = max(np.median(whole_weeks.mean(1)), 0) if len(whole_weeks) else 0.0
    trust = np.maximum(own, spread) / np.maximum(np.maximum(own, spread) + doubt, 1e-30)
    seen_by_others, due_to_others = (
        total[:, slots] - padded(part, len(slots))
        for total, part in zip((seen, due), parts, strict=True)
    )
    return 1 + trust[:, slots] * (ratio(seen_by_others, due_to_others, default=1) - 1), spread


def add_weekdays(fit: IndexFit, pooled: Week | None) -> Week:
    """Multiplies the index by each series' weekly pattern. Returns the `pooled` one, or fits it."""
    slots = fit.calendar.weekdays
    expected = fit.expected()
    if pooled is None:
        demand, due = (
            (fit.weights() * part).sum(0, keepdims=True) for part in (fit.demand, expected)
        )
        rough = ratio(by_slot(demand, slots, 7), by_slot(due, slots, 7), 1)[:, slots[: fit.length]]
        noise = ((demand - due * rough) ** 2).sum() / max(due.sum(), 1e-9) * due
        noise *= fit.length / max(fit.length - 8, 0.1)
        later = np.append(slots[: fit.length], np.arange(7))
        factors = _weekday_factors(demand, due, noise, later, 0.0)[0][0, -7:]
    else:
        factors = pooled.factors
    fit.index *= np.maximum(factors[slots], LEAST_INDEX)
    fit.complete()
    expected = fit.expected()
    spread = None if pooled is None else pooled.spread
    for _ in range(2):  # the second time, the pattern itself no longer counts as noise
        noise = fit.dispersion(expected) * fit.expected()
        own, found = _weekday_factors(fit.demand, fit.expected(), noise, slots, spread)
        expected = fit.expected(index=fit.index * own)
    fit.index = np.maximum(fit.index * own, LEAST_INDEX).astype(np.float32)
    return Week(np.asarray(factors, float), float(found))
