"""The paper's exact checks, as claims. Each returns what it observed, its bound, and the levels.

They use only arithmetic and comparisons, so that they can also be run on fractions.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Shaped

from jaxinv.base._types import Floats
from jaxinv.checks.claims._model import Model
from jaxinv.exact._evaluate import Evaluation, NoBiasError
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import sharp_bias_bound

Sides: TypeAlias = tuple[Any, Any, Any]
BIAS_FACTOR = 36
_MOST_DRAINED = 4  # the highest U, which is tried in halves


def _dearer(model: Model) -> float:
    return float(max(model.problem.holding, model.problem.penalty))


def paper_bound(problem: Problem, levels: Any, factor: float = BIAS_FACTOR) -> Any:
    return factor * max(problem.holding, problem.penalty) * problem.lead_time * levels


def chords(levels: Floats, costs: Floats) -> Sides:
    """Each cost, and the chord between its neighbours. The levels are the last axis."""
    weight = (levels[1:-1] - levels[:-2]) / (levels[2:] - levels[:-2])
    return costs[..., 1:-1], (1 - weight) * costs[..., :-2] + weight * costs[..., 2:], levels[1:-1]


def convex_cost(model: Model) -> Sides:
    """Lemma 1."""
    return chords(model.levels, model.costs)


def convex_on_a_path(model: Model) -> Sides:
    return chords(model.levels, model.path_costs)


def lipschitz(model: Model) -> Sides:
    """Lemma 8, in the long run. Each slope is placed at the lower of its two levels."""
    return np.abs(np.diff(model.costs)) / np.diff(model.levels), _dearer(model), model.levels[:-1]


def _by_level(model: Model, figure: Callable[[Evaluation], Any]) -> tuple[Any, Any]:
    """`figure` of each level's evaluation, and those levels. Levels with no bias are skipped."""
    found = {}
    for level in model.levels:
        with contextlib.suppress(NoBiasError):
            found[level] = figure(model.at(level))
    return np.array(list(found.values())), np.array(list(found))


def span_of_the_bias(at: Evaluation) -> Any:
    """The span of the bias within one phase, in the phase where it is widest."""
    parts = (at.bias[at.phases == phase] for phase in range(at.phases.max() + 1))
    return max(part.max() - part.min() for part in parts)


def spans_of_the_bias(model: Model) -> tuple[Any, Any]:
    """The span of the bias at each level that has a single bias, and those levels."""
    return _by_level(model, span_of_the_bias)


def bias_span(model: Model) -> Sides:
    """Lemma 9. Level 0 is left out: its bound is 0, and with backorders any backlog breaks it."""
    spans, levels = (each[1:] for each in spans_of_the_bias(model))
    return spans, paper_bound(model.problem, levels), levels


def sharp_bias(model: Model) -> Sides:
    spans, levels = (each[1:] for each in spans_of_the_bias(model))
    return spans, sharp_bias_bound(model.problem, levels), levels


def values_by_horizon(at: Evaluation, count: int) -> Shaped[np.ndarray, "horizons states"]:
    """The expected total cost from each state, over 1 to `count` periods."""
    values = [at.period_costs]
    while len(values) < count:
        values.append(at.period_costs + at.expected_next(values[-1]))
    return np.array(values)


def value_difference(model: Model) -> Sides:
    """Lemma 5, for the first horizons."""
    count = 4 * (model.problem.lead_time + 1)
    spans, levels = _by_level(model, lambda at: np.ptp(values_by_horizon(at, count), axis=1).max())
    return spans[1:], paper_bound(model.problem, levels[1:]), levels[1:]


def _losses(at: Evaluation) -> Any:
    """Cˣ(s) + E v(next state) − v(s). The loss from any state lies within their range."""
    values = np.asarray(at._full_gain.values)
    return at.period_costs + at.expected_next(values) - values


def bellman_equation(model: Model) -> Sides:
    """Lemma 2."""
    errors, levels = _by_level(model, lambda at: np.abs(_losses(at) - at.cost).max())
    return errors, 0, levels


def uniform_loss(model: Model) -> Sides:
    """Lemma 6."""
    ranges, levels = _by_level(model, lambda at: np.ptp(_losses(at)))
    return ranges, 0, levels


def expected_modified_cost(problem: Problem, on_hand: Floats) -> Floats:
    """Cˣ(s), from the law of demand alone."""
    stock, place = np.unique(on_hand, return_inverse=True)
    sales = (problem.demand.mean - problem.demand._excess(stock))[place].reshape(on_hand.shape)
    return np.asarray(problem.holding * (on_hand - sales) - problem.penalty * sales)


def modified_losses(model: Model) -> Floats:
    """gˣ, from each level's stationary law."""
    each = [model.at(level) for level in model.levels]
    stock = [at.states[:, 0] for at in each]
    costs = expected_modified_cost(model.problem, np.concatenate(stock))
    parts = np.split(costs, np.cumsum(list(map(len, stock)))[:-1])
    return np.array([at.stationary @ part for at, part in zip(each, parts, strict=True)])


def convex_loss(model: Model) -> Sides:
    """Lemma 7. pμ is added to both sides, which are then costs."""
    costs = modified_losses(model) + float(model.problem.penalty * model.problem.demand.mean)
    identity = np.abs(costs - model.costs), 0 * costs, model.levels
    parts = zip(identity, chords(model.levels, costs), strict=True)
    observed, bound, levels = map(np.concatenate, parts)
    return observed, bound, levels


def drain_time(model: Model) -> Sides:
    """The bound on the time to drain, from the slowest start: all of U just ordered.

    The levels that it returns are the values of U, in steps of a half.
    """
    tops = np.arange(1, 2 * min(model.max_level, _MOST_DRAINED) + 1) / 2
    times = np.array([model.periods_to_sell(top) for top in tops])
    lead_time = model.problem.lead_time
    return lead_time + times + 1, lead_time + model.periods_to_sell(1) * tops + 1, tops


CLAIMS: dict[str, Callable[[Model], Sides]] = {
    "lemma-1": convex_cost,
    "lemma-2": bellman_equation,
    "lemma-5": value_difference,
    "lemma-6": uniform_loss,
    "lemma-7": convex_loss,
    "lemma-8": lipschitz,
    "lemma-9": bias_span,
    "drain-time": drain_time,
    "sharp-bias": sharp_bias,
    "pathwise-convexity": convex_on_a_path,
}
