"""`System`: the one record of lead time, costs, order rules, shelf life and supply."""

import math
from dataclasses import KW_ONLY, field
from typing import Any

import numpy as np

from jaxinv.base._engines import Numeric
from jaxinv.base._inputs import InputError
from jaxinv.base._pytree import assign, pytree, quantity, traced
from jaxinv.model.system._rules import (
    DEFAULTS,
    STATIC,
    SUPPLY,
    check_rules,
    is_default,
    longest_lead_time,
)


class _Unset(float):
    """A cost that was not given. One that was given as 0 is a leaf, so that it can be stacked."""


# That leaf has a type of its own. So a program knows that there is no such cost even when it is
# traced, while stacking it with any other cost makes an ordinary array.
_GIVEN_ZERO = np.float16
_COSTS = ("fixed_cost", "waste_cost")


@pytree()
class System:
    """The terms on which stock is ordered and held. `Problem` describes each field.

    Its numbers are leaves. Any of them may be an array with a value an item, in which 0 marks an
    item that lacks the rule. A rule at its default is no leaf, so it costs a program nothing.

    Attributes:
        _cycle: The periods after which the law of demand repeats.
    """

    lead_time: int
    holding: Numeric
    penalty: Numeric
    _: KW_ONLY
    fixed_cost: Numeric = _Unset()
    pack: Numeric | None = None
    min_order: Numeric | None = None
    max_order: Numeric | None = None
    review: int = 1
    shelf_life: int | None = None
    waste_cost: Numeric = _Unset()
    issue: str = "fifo"
    lead_time_pmf: tuple[float, ...] | None = None
    overtaking: str = "none"
    yield_rate: float = 1.0
    yield_by: str = "unit"
    backorders: bool = False
    _cycle: int = field(default=1, repr=False)

    def __post_init__(self) -> None:
        unused = [name for name in DEFAULTS if is_default(name, getattr(self, name))]
        shapes = [name for name in ("lead_time", *STATIC) if not np.ndim(getattr(self, name))]
        assign(self, _static=tuple(sorted({*unused, *shapes, *SUPPLY, "_cycle"})))

    def _leaf(self, name: str) -> object:
        value = getattr(self, name)
        if name not in _COSTS or type(value) is not float:
            return value
        return np.float64(value) if value else _GIVEN_ZERO(0)


def check_own_rules(system: System) -> None:
    """Validates the rules of a system that a user is building."""
    given = {name: getattr(system, name) for name in DEFAULTS}
    for name in _COSTS:
        if getattr(given[name], "dtype", None) == _GIVEN_ZERO:
            given[name] = given[name].astype(np.float32)
    used = check_rules(given, quantity)
    if chances := used.get("lead_time_pmf"):
        assign(system, lead_time=longest_lead_time(system.lead_time, chances))
        if chances[-1] == 1:  # no chance is left
            used = {name: used[name] for name in used.keys() - {"lead_time_pmf", "overtaking"}}
    zeros = {
        name for name in _COSTS if given[name] is not None and not isinstance(given[name], _Unset)
    }
    assign(system, **DEFAULTS | dict.fromkeys(set(_COSTS) - zeros, _Unset()) | used)
    System.__post_init__(system)
    assign(system, _static=tuple(name for name in vars(system)["_static"] if name not in zeros))


def uses(system: System, rule: str) -> bool:
    value = getattr(system, rule)
    if value is DEFAULTS[rule]:  # the usual case, and asked often enough to deserve a short cut
        return False
    if getattr(value, "dtype", None) == _GIVEN_ZERO:
        return not traced(value) and bool(value.any())
    return not is_default(rule, value)


def rules_used(system: System) -> dict[str, Any]:
    return {name: getattr(system, name) for name in DEFAULTS if uses(system, name)}


def is_random(system: System) -> bool:
    """Whether its supply is."""
    return system.lead_time_pmf is not None or system.yield_rate < 1


def draws_units(system: System) -> bool:
    """Whether its supplier draws for each unit, so that the size of a unit matters."""
    return system.overtaking == "units" or (system.yield_rate < 1 and system.yield_by == "unit")


def lot_overshoot(system: System) -> Numeric:
    """The most by which packs and a least order can take the position above a level."""
    return sum(size for size in (system.pack, system.min_order) if size is not None)


def system_of(source: System) -> System:
    """A problem without its demand, so that one program serves every law."""
    costs = float(source.holding), float(source.penalty)
    return System(source.lead_time, *costs, **rules_used(source), _cycle=source._cycle)


def phases_of(system: System) -> int:
    """The periods after which both reviews and demand repeat."""
    return math.lcm(system.review, system._cycle)


def is_plain(system: System) -> bool:
    """Whether this is the paper's model."""
    return system._cycle == 1 and not any(uses(system, rule) for rule in DEFAULTS)


def need_plain(
    system: System, who: str, instead: str = "cost_curve, tune, evaluate or solve"
) -> None:
    if not is_plain(system):
        used = list(rules_used(system))
        if system._cycle > 1:
            used.append("cyclic demand")
        raise InputError(
            f"{who} assumes the paper's model, which has no {' or '.join(used)}. "
            f"For such a problem use {instead}"
        )


def sharp_bias_bound(system: System, level: Numeric) -> Numeric:
    """(p + (L + 1)h) x: the most that moving x units changes base-stock's total cost."""
    return (system.penalty + (system.lead_time + 1) * system.holding) * level
