"""`System`: the one record of lead time, costs, order rules, shelf life and supply."""

import math
from dataclasses import KW_ONLY, field
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base.arrays._engines import Count, Numeric, Values
from jaxinv.base.arrays._pytree import assign, pytree
from jaxinv.model.system._luck import Chance
from jaxinv.model.system._rules import DEFAULTS, STATIC, SUPPLY, WAYS, is_default

_Unset = float  # pickled problems name this as the type of a cost that was left out

STRUCTURE = ("lead_time", *STATIC, *SUPPLY, "_cycle", "_regimes")
"""The fields that are compiled into a program, unless they are arrays."""


class Shape(NamedTuple):
    """All that is static in a *padded* system, which stands for any of several unlike ones.

    Attributes:
        longest: The longest lead time, which is the length of the queue.
        ages: The longest shelf life, or 0 if no stock ages.
        leaves: The fields that are arrays. A system that lacks a rule has its neutral value.
        lead_times, review: In a user's stack: all its lead times, and its longest review period.
    """

    longest: int
    ages: int
    leaves: frozenset[str]
    lead_times: tuple[int, ...] = ()
    review: int = 1


@pytree()
class System:
    """The terms on which stock is ordered and held. `Problem` describes each field.

    Its numbers are leaves. Any of them may be an array with a value an item, in which 0 marks an
    item that lacks the rule. A rule at its default is no leaf, so it costs a program nothing.
    The fields of `STRUCTURE` are leaves only where they are arrays, as `_padding` makes them.

    Attributes:
        _cycle: The periods after which the law of demand repeats.
        _regimes: The regimes of demand that come by chance. A phase is the regime, plus so many
            times the place in the cycle of reviews and demand.
        _shape: That of a padded system.
        _chances: Those of a padded system's supply, by what they are the chances of.
    """

    lead_time: int
    holding: Numeric
    penalty: Numeric
    _: KW_ONLY
    fixed_cost: Numeric = DEFAULTS["fixed_cost"]
    pack: Numeric | None = None
    min_order: Numeric | None = None
    max_order: Numeric | None = None
    review: int = 1
    shelf_life: int | None = None
    waste_cost: Numeric = DEFAULTS["waste_cost"]
    issue: str = "fifo"
    lead_time_pmf: tuple[float, ...] | None = None
    overtaking: str = "none"
    yield_rate: float = 1.0
    yield_by: str = "unit"
    backorders: bool = False
    _cycle: int = field(default=1, repr=False)
    _regimes: int = field(default=1, repr=False)
    _shape: Shape | None = field(default=None, repr=False)
    _chances: dict[str, Chance] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        static = {name for name in DEFAULTS if is_default(name, getattr(self, name))}
        static -= self._shape.leaves if self._shape else set()
        static |= {name for name in STRUCTURE if not varies(self, name)}
        static |= {"_shape"} if self._chances else {"_shape", "_chances"}
        assign(self, _static=tuple(sorted(static)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may lack `_regimes`, and so does not list it as static."""
        lacking = () if "_regimes" in state else ("_regimes",)
        assign(self, **state | {"_static": tuple(sorted((*state["_static"], *lacking)))})

    def _uses(self, rule: str) -> bool:
        return not is_default(rule, getattr(self, rule))


def varies(system: System, name: str) -> bool:
    """Whether this field of `STRUCTURE` is an array, and so is not known to the compiler."""
    if system._shape is not None:
        return name in system._shape.leaves
    return isinstance(getattr(system, name), np.ndarray | jax.Array)


def uses(system: System, rule: str) -> bool:
    """Whether it has the rule or, if it stands for several systems, whether any of them may."""
    # The first test is the usual case, and is asked often enough to deserve a short cut.
    return getattr(system, rule) is not DEFAULTS[rule] and system._uses(rule)


def rules_used(system: System) -> dict[str, Any]:
    return {name: getattr(system, name) for name in DEFAULTS if uses(system, name)}


def counted(system: System, name: str) -> Count:
    """A number of periods, as an int or an array of them. No shelf life is 0."""
    value = getattr(system, name)
    periods: Count = value.astype(np.int32) if varies(system, name) else value or 0
    return periods


def follows(system: System, rule: str, way: str) -> bool | Values:
    """Whether a rule such as `issue` is `way`. In a padded system, ways are their numbers."""
    value = getattr(system, rule)
    is_so: bool | Values = value == (WAYS[rule].index(way) if varies(system, rule) else way)
    return is_so


def queue_length(system: System) -> int:
    """The periods for which orders can be out."""
    return system.lead_time if system._shape is None else system._shape.longest


def shelf_ages(system: System) -> int:
    """The ages by which stock is told apart, or 0 if it does not age."""
    return system.shelf_life or 0 if system._shape is None else system._shape.ages


def is_cyclic(system: System) -> bool:
    """Whether its law of demand changes from period to period."""
    return varies(system, "_cycle") or system._cycle > 1


def has_regimes(system: System) -> bool:
    """Whether its law of demand changes by chance."""
    return varies(system, "_regimes") or system._regimes > 1


def has_phases(system: System) -> bool:
    return uses(system, "review") or is_cyclic(system) or has_regimes(system)


def is_review(system: System, phase: Values) -> Values:
    """Whether an order can be placed in that phase."""
    clock = phase // counted(system, "_regimes") if has_regimes(system) else phase
    return clock % counted(system, "review") == 0


def is_random(system: System) -> bool:
    """Whether its supply is."""
    return uses(system, "lead_time_pmf") or uses(system, "yield_rate")


def draws_units(system: System) -> bool:
    """Whether its supplier draws for each unit, so that the size of a unit matters."""
    return system.overtaking == "units" or (system.yield_rate < 1 and system.yield_by == "unit")


def lot_overshoot(system: System) -> Numeric:
    """The most by which packs and a least order can take the position above a level."""
    return sum(size for size in (system.pack, system.min_order) if size is not None)


def system_of(source: System) -> System:
    """A problem without its demand, so that one program serves every law."""
    costs = float(source.holding), float(source.penalty)
    return System(source.lead_time, *costs, **terms_of(source))


def terms_of(system: System) -> dict[str, Any]:
    """The keywords that make another system with the same rules and phases."""
    return rules_used(system) | {"_cycle": system._cycle, "_regimes": system._regimes}


def phases_of(system: System) -> int:
    """The periods after which both reviews and demand repeat, for each regime."""
    return math.lcm(system.review, system._cycle) * system._regimes


def is_plain(system: System) -> bool:
    """Whether this is the paper's model, so that its theorems, and methods that use them, apply."""
    return not has_phases(system) and not any(uses(system, rule) for rule in DEFAULTS)


def need_plain(
    system: System, who: str, instead: str = "cost_curve, tune, evaluate or solve"
) -> None:
    if not is_plain(system):
        used = list(rules_used(system))
        if is_cyclic(system):
            used.append("cyclic demand")
        if has_regimes(system):
            used.append("Markov demand")
        raise InputError(
            f"{who} assumes the paper's model, which has no {' or '.join(used)}. "
            f"For such a problem use {instead}"
        )


def need_shared(system: System, who: str, *names: str) -> None:
    """Refuses a stack outside `vmap`, and one whose problems differ in any of these fields."""
    if system._shape is None:
        return
    if np.ndim(system.holding):
        raise InputError("this is a stack of problems: use jax.vmap to run each of them")
    if differing := [name.lstrip("_") for name in names if varies(system, name)]:
        raise InputError(
            f"{who} needs problems with the same {differing[0]}, and those of this stack differ: "
            "make a stack for each"
        )


def sharp_bias_bound(system: System, level: Numeric) -> Numeric:
    """(p + (L + 1)h) x: the most that moving x units changes base-stock's total cost."""
    return (system.penalty + (system.lead_time + 1) * system.holding) * level
