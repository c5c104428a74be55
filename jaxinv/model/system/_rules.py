"""Order rules, shelf life and supply: their names, defaults and checks. Free of JAX."""

import math
from collections.abc import Callable
from typing import Any

from jaxinv.base._inputs import (
    ISSUES,
    MAX_CYCLE,
    MAX_PERIODS,
    InputError,
    by_whole_label,
    choice,
    number,
    whole,
)

_NO_COST = float(0)  # an object of its own, which is told from a 0 that a user gives by `is`
ORDER_RULES: dict[str, Any] = {
    "fixed_cost": _NO_COST,
    "pack": None,
    "min_order": None,
    "max_order": None,
    "review": 1,
    "shelf_life": None,
    "waste_cost": _NO_COST,
    "issue": "fifo",
}
# Uncertain supply, and backorders. These shape a program, so a user cannot trace them.
SUPPLY: dict[str, Any] = {
    "lead_time_pmf": None,
    "overtaking": "none",
    "yield_rate": 1.0,
    "yield_by": "unit",
    "backorders": False,
}
DEFAULTS = ORDER_RULES | SUPPLY
WAYS = {"issue": ISSUES, "overtaking": ("none", "orders", "units"), "yield_by": ("unit", "order")}
MOST_RANDOM_LEAD_TIME = 100  # periods: each age of an order has its own draw
_SUM_TOLERANCE = 1e-4  # chances that are printed to a few digits still add up
LOT_RULES = ("fixed_cost", "pack", "min_order")  # a cost jumps with these
QUANTITIES = ("pack", "min_order", "max_order")  # in units of demand
WAREHOUSE_RULES = (*LOT_RULES, "review")
STATIC = ("review", "shelf_life", "issue")  # these shape a program too


def check_rule(name: str, value: Any, quantity: Callable[..., Any] = number) -> Any:
    """One rule's value. `quantity` checks those that may be traced."""
    if value is None:
        return DEFAULTS[name]
    if name in WAYS:
        return choice(name, value, WAYS[name])
    if name in SUPPLY:
        return _check_supply(name, value)
    if name in STATIC:
        return whole(name, value, least=1, most=MAX_CYCLE)
    checked = quantity(name, value)
    if isinstance(checked, float) and checked == 0 and DEFAULTS[name] is None:
        if name != "min_order":
            raise InputError(f"{name} must be above 0, not 0")
        return None
    return checked


def _check_supply(name: str, value: Any) -> Any:
    """The checked value of `backorders`, `yield_rate` or `lead_time_pmf`."""
    if name == "backorders":
        if value not in (True, False):
            raise InputError(f"backorders must be true or false, not {value!r}")
        return bool(value)
    if name == "yield_rate":
        if number(name, value, most=1) == 0:
            raise InputError("yield_rate must be above 0: with 0, nothing is ever delivered")
        return float(value)
    listed = value.replace(",", " ").split() if isinstance(value, str) else value
    labelled = by_whole_label(name, listed, most=MAX_PERIODS)
    try:
        chances = {periods: float(each) for periods, each in labelled.items()}
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"lead_time_pmf must be the chances of 0, 1, 2, … periods, not {value!r}"
        ) from None
    total = sum(number("each chance of lead_time_pmf", each) for each in labelled.values())
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"the chances of lead_time_pmf must sum to 1, not {total:g}")
    longest = max(periods for periods, chance in chances.items() if chance)
    whole("the longest random lead time", longest, most=MOST_RANDOM_LEAD_TIME)
    scale = total if abs(total - 1) > 1e-12 else 1  # checking twice must change nothing
    return tuple(chances.get(periods, 0.0) / scale for periods in range(longest + 1))


def longest_lead_time(lead_time: int | None, chances: tuple[float, ...] | None) -> int | None:
    """The longest lead time of `chances`. A `lead_time` other than 0 must agree with it."""
    if chances is None:
        return lead_time
    if lead_time and lead_time != len(chances) - 1:
        raise InputError(
            f"the longest lead time of lead_time_pmf is {len(chances) - 1}, and lead_time is "
            f"{lead_time}: leave lead_time out"
        )
    return len(chances) - 1


def is_default(name: str, value: Any) -> bool:
    return isinstance(value, type(DEFAULTS[name])) and value == DEFAULTS[name]


def check_rules(given: dict[str, Any], quantity: Callable[..., Any] = number) -> dict[str, Any]:
    """The `given` rules that are in use, checked one by one and against each other."""
    checked = {name: check_rule(name, value, quantity) for name, value in given.items()}
    used = {name: value for name, value in checked.items() if not is_default(name, value)}
    for name in used.keys() & {"waste_cost", "issue"}:
        if "shelf_life" not in used:
            raise InputError(f"{name} needs a shelf_life: without one, no unit ages or is wasted")
    if "overtaking" in used and "lead_time_pmf" not in used:
        raise InputError("overtaking needs a lead_time_pmf: with one lead time, nothing overtakes")
    if "yield_rate" not in used:
        used.pop("yield_by", None)
    if used.get("overtaking") == "units" and "yield_by" in used:
        raise InputError("where units overtake, an order comes in pieces: yield_by must be 'unit'")
    sizes = [used.get(name, 0.0) for name in QUANTITIES]
    if "max_order" in used and all(isinstance(size, float) for size in sizes):
        _check_some_lot_fits(*sizes)
    return used


def _check_some_lot_fits(pack: float, min_order: float, max_order: float) -> None:
    least = pack * max(math.ceil(min_order / pack - 1e-9), 1) if pack else min_order
    if least > max_order * (1 + 1e-9):
        raise InputError(f"max_order is {max_order:g}, but the least order allowed is {least:g}")
