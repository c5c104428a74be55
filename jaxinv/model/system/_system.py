"""`System`: the one record of lead time, costs, order rules and shelf life."""

import math
from dataclasses import KW_ONLY, field
from typing import Any

import numpy as np

from jaxinv.base._engines import Numeric
from jaxinv.base._inputs import InputError
from jaxinv.base._pytree import assign, pytree, quantity
from jaxinv.model.system._rules import DEFAULTS, STATIC, check_rules, is_default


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
    fixed_cost: Numeric = 0.0
    pack: Numeric | None = None
    min_order: Numeric | None = None
    max_order: Numeric | None = None
    review: int = 1
    shelf_life: int | None = None
    waste_cost: Numeric = 0.0
    issue: str = "fifo"
    _cycle: int = field(default=1, repr=False)

    def __post_init__(self) -> None:
        unused = [name for name in DEFAULTS if is_default(name, getattr(self, name))]
        shapes = [name for name in ("lead_time", *STATIC) if not np.ndim(getattr(self, name))]
        assign(self, _static=tuple(sorted({*unused, *shapes, "_cycle"})))


def check_own_rules(system: System) -> None:
    """Validates the rules of a system that a user is building."""
    used = check_rules({name: getattr(system, name) for name in DEFAULTS}, quantity)
    assign(system, **DEFAULTS | used)
    System.__post_init__(system)


def uses(system: System, rule: str) -> bool:
    return rule not in vars(system)["_static"] or not is_default(rule, getattr(system, rule))


def rules_used(system: System) -> dict[str, Any]:
    return {name: getattr(system, name) for name in DEFAULTS if uses(system, name)}


def system_of(source: System) -> System:
    """A problem without its demand, so that one program serves every law."""
    costs = float(source.holding), float(source.penalty)
    return System(source.lead_time, *costs, **rules_used(source), _cycle=source._cycle)


def phases_of(system: System) -> int:
    """The periods after which both reviews and demand repeat."""
    return math.lcm(system.review, system._cycle)


def is_plain(system: System) -> bool:
    """Whether this is the paper's model."""
    fields = vars(system)
    return system._cycle == 1 and all(
        name in fields["_static"] and fields[name] == default for name, default in DEFAULTS.items()
    )


def need_plain(system: System, who: str) -> None:
    if not is_plain(system):
        used = [*rules_used(system), *["cyclic demand"] * (system._cycle > 1)]
        raise InputError(
            f"{who} assumes the paper's model, which has no {' or '.join(used)}. "
            "For such a problem use cost_curve, tune, evaluate or solve"
        )


def sharp_bias_bound(system: System, level: Numeric) -> Numeric:
    """(p + (L + 1)h) x: the most that moving x units changes base-stock's total cost."""
    return (system.penalty + (system.lead_time + 1) * system.holding) * level
