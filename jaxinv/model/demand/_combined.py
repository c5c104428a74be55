"""Laws that are made from other laws."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxinv.base._engines import Numeric
from jaxinv.base._inputs import (
    MAX_CYCLE,
    MAX_PERIODS,
    InputError,
    by_whole_label,
    in_order,
    labels_of,
    number,
    whole,
)
from jaxinv.base._pytree import traced
from jaxinv.model.demand._cycle import Cycle, laws_of
from jaxinv.model.demand._dependent import Dependent
from jaxinv.model.demand._foreign import as_law
from jaxinv.model.demand._law import Law
from jaxinv.model.demand._mixtures import ZeroInflated


def _need_laws(laws: tuple[Law, ...]) -> tuple[Law, ...]:
    if any(isinstance(law, Dependent) for law in laws):
        raise InputError(
            "only laws of a single period can be combined: use demand.process, with a step that "
            "has the cycle or the zeros in it"
        )
    return laws


def _in_turn(laws: Any) -> list[Any]:
    """Laws that are labelled by numbers go in the order of those, and any others as they come."""
    labels = labels_of(laws)
    if labels is None or not all(str(label).isdigit() for label in labels):
        return in_order("the laws of a cycle", laws)
    by_period = by_whole_label("the laws of a cycle", laws, most=MAX_PERIODS)
    return [by_period[period] for period in sorted(by_period)]


def cycle(laws: Sequence[Any]) -> Law:
    """Demand for which period t has the law `laws[t % len(laws)]`.

    >>> from jaxinv.demand import poisson
    >>> cycle([poisson(3), poisson(8)]).mean
    5.5
    """
    if isinstance(laws, str | Mapping) or not hasattr(laws, "__iter__"):
        raise InputError(f"a cycle needs a list of laws, not {laws!r}")
    each = tuple(map(as_law, _in_turn(laws)))
    whole("the number of laws in a cycle", len(each), least=1, most=MAX_CYCLE)
    if len(each) > 1:
        _need_laws(each)
    if any(isinstance(law, Cycle) for law in each):
        raise InputError("a cycle cannot hold another cycle: list every period's law")
    return Cycle(each) if len(each) > 1 else each[0]


def zero_inflated(law: Any, share: Numeric) -> Law:
    """Demand that is zero with probability `share`, and otherwise follows `law`."""
    share = share if traced(share) else number("zero_share", share, most=1)
    return cycle([ZeroInflated(each, share) for each in _need_laws(laws_of(as_law(law)))])
