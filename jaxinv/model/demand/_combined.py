"""Laws that are made from other laws."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from jaxinv.base._inputs import (
    MAX_CYCLE,
    MAX_PERIODS,
    InputError,
    by_whole_label,
    in_order,
    labels_of,
    number,
    numbers,
    whole,
)
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric
from jaxinv.base.arrays._pytree import traced
from jaxinv.model.demand._cycle import Cycle, laws_of
from jaxinv.model.demand._dependent import Dependent
from jaxinv.model.demand._foreign import as_law
from jaxinv.model.demand._law import Law
from jaxinv.model.demand._markov import Markov
from jaxinv.model.demand._mixtures import ZeroInflated


def _need_laws(laws: tuple[Law, ...]) -> tuple[Law, ...]:
    if any(isinstance(law, Dependent) for law in laws):
        raise InputError(
            "only laws of a single period can be combined: use demand.process, with a step that "
            "has the cycle or the zeros in it"
        )
    return laws


def _in_turn(laws: Any, name: str) -> list[Any]:
    """Laws that are labelled by numbers go in the order of those, and any others as they come."""
    labels = labels_of(laws)
    if labels is None or not all(str(label).isdigit() for label in labels):
        return in_order(name, laws)
    by_period = by_whole_label(name, laws, most=MAX_PERIODS)
    return [by_period[period] for period in sorted(by_period)]


def _laws_of_regimes(laws: Sequence[Any], owner: str) -> tuple[Law, ...]:
    if isinstance(laws, str | Mapping) or not hasattr(laws, "__iter__"):
        raise InputError(f"{owner} needs a list of laws, not {laws!r}")
    each = tuple(map(as_law, _in_turn(laws, f"the laws of {owner}")))
    whole(f"the number of laws in {owner}", len(each), least=1, most=MAX_CYCLE)
    if len(each) > 1:
        _need_laws(each)
    if any(isinstance(law, Cycle) for law in each):
        raise InputError(f"{owner} cannot hold another cycle: list every period's law")
    return each


def cycle(laws: Sequence[Any]) -> Law:
    """Demand for which period t has the law `laws[t % len(laws)]`.

    >>> from jaxinv.demand import poisson
    >>> cycle([poisson(3), poisson(8)]).mean
    5.5
    """
    each = _laws_of_regimes(laws, "a cycle")
    return Cycle(each) if len(each) > 1 else each[0]


def _checked_transitions(transitions: ArrayLike, count: int) -> Floats:
    """The matrix of transitions. Its rows must sum to 1, and it must have one long run."""
    from scipy.sparse import csgraph

    is_table = getattr(transitions, "ndim", 1) == 2
    rows = list(np.asarray(transitions)) if is_table else in_order("transitions", transitions)
    if len(rows) != count:
        raise InputError(f"transitions needs a row for each of {count} laws, not {len(rows)}")
    chances = [numbers(f"row {at} of transitions", row) for at, row in enumerate(rows)]
    for at, row in enumerate(chances):
        if row.shape != (count,):
            raise InputError(f"row {at} of transitions needs {count} chances, not {row.size}")
        if abs(row.sum() - 1) > 1e-6:
            raise InputError(f"row {at} of transitions must sum to 1, not {row.sum():.8g}")
    matrix = np.array([row / row.sum() for row in chances])

    groups, group = csgraph.connected_components(matrix > 0, connection="strong")
    is_left = np.bincount(group, ((matrix > 0) & (group[:, None] != group)).any(1), groups) > 0
    if len(ends := [int((group == each).argmax()) for each in np.flatnonzero(~is_left)]) > 1:
        raise InputError(
            f"regimes {ends[0]} and {ends[1]} never lead to each other, so this demand has no one "
            "long-run mean: make a problem of each part"
        )
    return matrix


def markov(laws: Sequence[Any], transitions: ArrayLike) -> Law:
    """Demand whose law is that of a regime, which follows a Markov chain from regime 0.

    A policy sees the period's regime before it orders, as `state.phase % len(laws)`. Regimes that
    simply come in turn give a `cycle`.

    Args:
        transitions: `transitions[i][j]` is the chance of regime j after regime i.

    >>> from jaxinv.demand import poisson
    >>> round(markov([poisson(2), poisson(8)], [[0.9, 0.1], [0.2, 0.8]]).mean, 9)
    4.0
    """
    each = _laws_of_regimes(laws, "Markov demand")
    if traced(transitions):
        return Markov(each, jnp.asarray(transitions).reshape(len(each), len(each)))
    matrix = _checked_transitions(transitions, len(each))
    return cycle(each) if np.array_equal(matrix, Cycle(each)._moves()) else Markov(each, matrix)


def zero_inflated(law: Any, share: Numeric) -> Law:
    """Demand that is zero with probability `share`, and otherwise follows `law`."""
    share = share if traced(share) else number("zero_share", share, most=1)
    law = as_law(law)
    each = tuple(ZeroInflated(own, share) for own in _need_laws(laws_of(law)))
    return Markov(each, law.transitions) if isinstance(law, Markov) else cycle(each)
