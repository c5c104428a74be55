"""Checks on the loss, the value and the bias, as functions of the starting state."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import special

from jaxinv.base._inputs import CURVE_PERIODS
from jaxinv.base._results import mean_and_stderr
from jaxinv.base._types import Floats
from jaxinv.checks._check import ERROR_RATE, Evidence, combine
from jaxinv.checks._coupling import on_pairs
from jaxinv.checks._pairs import coupled_pairs
from jaxinv.checks._subject import Subject, once
from jaxinv.checks.claims._paper import spans_of_the_bias
from jaxinv.exact._evaluate import Evaluation
from jaxinv.simulate._curve import simulate_levels

_MAX_TRANSITIONS = 400_000
_LONG = 2000


class Bellman(NamedTuple):
    """Cˣ(s) + E v(next state) − v(s) at some states, and the loss that it should equal."""

    states: Floats
    value: Floats
    loss: Floats

    def evidence(self, subject: Subject, observed: Floats) -> Evidence:
        level = self.states.sum(1)
        return Evidence(
            "exact",
            observed,
            subject.tolerance,
            "level",
            level,
            lambda i: {"state": self.states[i]},
        )


@once
def _bellman(subject: Subject) -> Bellman:
    """The two sides of the Bellman equation, at a sample of the states of three levels.

    Each transition comes from the model's own step, so this tests the exact method as well.
    """
    lattice = subject.lattice
    random = np.random.default_rng([subject.seed, 2])
    levels = list(subject.exact)
    levels = sorted({levels[len(levels) * k // 4 - 1] for k in (2, 3, 4)})
    top = lattice.steps(subject.max_level)[0] + 1
    odds = lattice.odds(top)
    chances = np.append(odds.equal[:top], odds.sold_out[top])
    demand = np.arange(top + 1.0).repeat(2).reshape(-1, 2) * lattice.unit
    parts = []
    for level in levels:
        exact = subject.exact[level]
        keys = [tuple(row) for row in np.round(exact.states / lattice.unit, 6).tolist()]
        bias = dict(zip(keys, exact.bias, strict=True))
        rows = random.permutation(len(keys))[: _MAX_TRANSITIONS // 4 // len(demand)]
        paths = subject.run(
            exact.states[rows].repeat(len(demand), 0), np.tile(demand, (len(rows), 1))
        )
        after = np.round(paths.states[:, 1] / lattice.unit, 6).tolist()
        # A step that leaves the state space has no bias, and fails the check.
        ahead = np.array([bias.get(tuple(state), 1e300) for state in after])
        by_demand = (paths.modified_cost[:, 0] + ahead).reshape(len(rows), -1)
        value = by_demand @ chances - exact.bias[rows]
        loss = exact.cost - subject.problem.penalty * subject.problem.demand.mean
        parts.append((exact.states[rows], value, np.full(len(rows), loss)))
    return Bellman(*(np.concatenate(column) for column in zip(*parts, strict=True)))


@once
def _long_runs(
    subject: Subject,
) -> tuple[Float[np.ndarray, "levels starts slots"], Float[np.ndarray, "levels starts runs"]]:
    """Three starting states at each of two levels, and the mean modified cost of each run."""
    levels = subject.snap(subject.max_level * np.array([0.5, 1.0]))
    runs = 64
    even = np.full(
        (2, subject.lead_time + 1), subject.snap(levels / (subject.lead_time + 1))[:, None]
    )
    even[:, 0] += levels - even.sum(1)
    starts = np.stack([subject.corner(levels), subject.corner(levels, -1), even], axis=1)
    demand = subject.demand(runs, _LONG)
    means = [
        [subject.run(np.tile(start, (runs, 1)), demand).modified_cost.mean(1) for start in group]
        for group in starts
    ]
    return starts, np.array(means)


def simulated_loss(subject: Subject, levels: Floats) -> tuple[Floats, Floats]:
    """Each level's loss gˣ and its standard error, simulated on demand that no check uses."""
    problem = subject.problem
    paths, _ = simulate_levels(
        problem, levels, seeds=64, periods=CURVE_PERIODS, seed=subject.seed ^ 1
    )
    sales = (levels[:, None] - paths.leftover) / (subject.lead_time + 1)
    return mean_and_stderr(problem.holding * paths.leftover - problem.penalty * sales)


def bellman_equation(subject: Subject) -> Evidence:
    """Lemma 2: exactly if the bias is within reach, and otherwise summed over long runs."""
    if subject.exact:
        found = _bellman(subject)
        return found.evidence(subject, np.abs(found.value - found.loss))
    starts, means = _long_runs(subject)
    levels = starts.sum(2)
    loss, loss_error = simulated_loss(subject, levels[:, 0])
    mean, error = mean_and_stderr(means)
    width = -special.stdtrit(63, ERROR_RATE / 2 / levels.size)
    bound = width * np.hypot(error, loss_error[:, None]) + 2 * subject.sharp_bound(levels) / _LONG
    return Evidence(
        "statistical",
        np.abs(mean - loss[:, None]),
        bound + subject.tolerance,
        "level",
        levels,
        lambda index: {"state": starts.reshape(levels.size, -1)[index]},
        f"The bias is out of reach, so the equation is summed over {_LONG:,} periods: mean cost "
        "from a state must equal the kernel's loss, within the span of the bias over that time.",
    )


def uniform_loss(subject: Subject) -> Evidence:
    """Lemma 6."""
    subject.need_pairs()
    if subject.exact:
        # The loss from any state lies between the least and the greatest of these values.
        found = _bellman(subject)
        least = {loss: found.value[found.loss == loss].min() for loss in set(found.loss)}
        return found.evidence(subject, found.value - [least[loss] for loss in found.loss])
    starts, means = _long_runs(subject)
    levels = starts.sum(2)[:, 0]
    spread = np.ptp(means, axis=1).max(1)
    bound = subject.paper_bound(levels) / _LONG
    note = (
        f"Mean costs over {_LONG:,} periods, which Lemma 5 allows to differ by its bound over "
        "that time."
    )
    return Evidence(
        "pathwise", spread, bound, "level", levels, lambda i: {"states": starts[i]}, note
    )


def _extremes(exact: Evaluation, values: Floats) -> dict[str, Any]:
    """The states with the greatest and the least of `values`."""
    return {"state": exact.states[values.argmax()], "other_state": exact.states[values.argmin()]}


def value_difference(subject: Subject) -> Evidence:
    """Lemma 5."""
    subject.need_pairs()
    if not subject.exact:
        pairs = coupled_pairs(subject)
        return on_pairs(pairs, pairs.total_gap("modified_cost"), subject.paper_bound(pairs.level))
    spans = []
    cases = []
    for exact in subject.exact.values():
        values = widest = np.zeros_like(exact.period_costs)
        when = 0
        for horizon in range(1, 20 + 10 * subject.lead_time):
            values = exact.period_costs + exact.expected_next(values)
            if np.ptp(values) > np.ptp(widest):
                widest = values
                when = horizon
        spans.append(np.ptp(widest))
        cases.append({"horizon": when} | _extremes(exact, widest))
    levels = np.array(list(subject.exact))
    return Evidence("exact", spans, subject.paper_bound(levels), "level", levels, cases.__getitem__)


def _spans(subject: Subject, bound: Any) -> Evidence:
    """Evidence that the span of the bias is within `bound`, a function of the level."""
    if not subject.exact:
        pairs = coupled_pairs(subject)
        return on_pairs(pairs, pairs.total_gap("modified_cost"), bound(pairs.level))
    spans, levels = spans_of_the_bias(subject.model)
    exact = list(map(subject.model.at, levels))
    return Evidence(
        "exact", spans, bound(levels), "level", levels, lambda i: _extremes(exact[i], exact[i].bias)
    )


def bias_span(subject: Subject) -> Evidence:
    """Lemma 9."""
    subject.need_pairs()
    return _spans(subject, subject.paper_bound)._replace(show_largest=True)


def sharp_bias(subject: Subject) -> Evidence:
    """Checks the sharp bound of docs/checks.md on cost, sales, stock, bias and a changed demand."""
    pairs = coupled_pairs(subject)
    factor = subject.constants.sharp

    def bound(level: Floats) -> Floats:
        return np.asarray(factor * subject.sharp_bound(level))

    changed = pairs.cases.demand.copy()
    rows = np.arange(len(changed))
    changed[rows, rows % (2 * subject.lead_time + 2)] = pairs.level * (rows // 7 % 2)
    effect = subject.run(pairs.cases.ahead, changed).modified_cost - pairs.ahead.modified_cost
    one_demand = on_pairs(pairs, np.abs(effect.cumsum(1)).max(1), bound(pairs.level))
    parts = {
        "total cost": on_pairs(pairs, pairs.total_gap("modified_cost"), bound(pairs.level)),
        "total sales": on_pairs(pairs, pairs.total_gap("sales"), factor * pairs.level),
        "total stock": on_pairs(
            pairs, pairs.total_gap("on_hand"), factor * subject.lead_time * pairs.level
        ),
        "one demand changed": one_demand._replace(
            describe=lambda row: pairs.describe(row) | {"other_demand": changed[row]}
        ),
    }
    return combine(parts | ({"span of the bias": _spans(subject, bound)} if subject.exact else {}))
