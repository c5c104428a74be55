"""Checks of Appendix C, which runs two starting states on the same demand."""

import numpy as np

from jaxinv.base.arrays._engines import Numeric
from jaxinv.checks._check import Evidence
from jaxinv.checks._pairs import Coupling, coupled_pairs, precedes
from jaxinv.checks._subject import Subject


def on_pairs(pairs: Coupling, observed: Numeric, bound: Numeric) -> Evidence:
    """Pathwise evidence with one case for each coupled pair."""
    return Evidence("pathwise", observed, bound, "level", pairs.level, pairs.describe, pairs.note)


def early_sales(subject: Subject) -> Evidence:
    """Lemma C.1."""
    pairs = coupled_pairs(subject)
    window = subject.lead_time + 1
    lead = (pairs.ahead.sales - pairs.behind.sales)[:, :window].cumsum(1)
    allowed = np.maximum.accumulate((pairs.cases.ahead - pairs.cases.behind).cumsum(1), axis=1)
    tightest = np.arange(len(lead)), (lead - allowed).argmax(1)
    return on_pairs(pairs, lead[tightest], allowed[tightest])


def merging(subject: Subject) -> Evidence:
    """Lemma C.2."""
    pairs = coupled_pairs(subject)
    lead_time = subject.lead_time
    stays_ahead = (pairs.ahead.on_hand >= pairs.behind.on_hand)[:, : lead_time + 1].all(1)
    later = np.abs(pairs.ahead.sales - pairs.behind.sales)[:, lead_time:].sum(1)
    return on_pairs(pairs, later * stays_ahead, 0)


def alternation(subject: Subject) -> Evidence:
    """Lemma C.3."""
    pairs = coupled_pairs(subject)
    differences = pairs.ahead.states - pairs.behind.states
    side = np.ones(len(differences))
    age = np.zeros(len(differences))
    faults = 0
    for difference in differences.swapaxes(0, 1):
        flips = side * difference[:, 0] < 0
        side = np.where(flips, -side, side)
        faults += flips & (~precedes(side[:, None] * difference) | (age > subject.lead_time))
        age = np.where(flips, 1, age + 1)
    return on_pairs(pairs, faults, 0)


def total_sales(subject: Subject) -> Evidence:
    """Lemma C.4."""
    pairs = coupled_pairs(subject)
    return on_pairs(pairs, pairs.total_gap("sales"), subject.constants.sales * pairs.level)


def total_stock(subject: Subject) -> Evidence:
    """Lemma C.5."""
    pairs = coupled_pairs(subject)
    bound = subject.constants.stock * subject.lead_time * pairs.level
    return on_pairs(pairs, pairs.total_gap("on_hand"), bound)
