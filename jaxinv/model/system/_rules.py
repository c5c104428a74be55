"""Order rules and shelf life: their names, defaults and checks. Free of JAX."""

import math
from collections.abc import Callable
from typing import Any

from jaxinv.base._inputs import ISSUES, MAX_CYCLE, InputError, choice, number, whole

DEFAULTS: dict[str, Any] = {
    "fixed_cost": 0.0,
    "pack": None,
    "min_order": None,
    "max_order": None,
    "review": 1,
    "shelf_life": None,
    "waste_cost": 0.0,
    "issue": "fifo",
}
QUANTITIES = ("pack", "min_order", "max_order")  # in units of demand
STATIC = ("review", "shelf_life", "issue")  # these shape a program, so they cannot be traced


def check_rule(name: str, value: Any, quantity: Callable[..., Any] = number) -> Any:
    """One rule's value. `quantity` checks those that may be traced."""
    if value is None:
        return DEFAULTS[name]
    if name == "issue":
        return choice("issue", value, ISSUES)
    if name in STATIC:
        return whole(name, value, least=1, most=MAX_CYCLE)
    checked = quantity(name, value)
    if isinstance(checked, float) and checked == 0 and DEFAULTS[name] is None:
        if name != "min_order":
            raise InputError(f"{name} must be above 0, not 0")
        return None
    return checked


def is_default(name: str, value: Any) -> bool:
    return isinstance(value, type(DEFAULTS[name])) and value == DEFAULTS[name]


def check_rules(given: dict[str, Any], quantity: Callable[..., Any] = number) -> dict[str, Any]:
    """Those of the `given` rules that are in use, checked one by one and against each other."""
    checked = {name: check_rule(name, value, quantity) for name, value in given.items()}
    used = {name: value for name, value in checked.items() if not is_default(name, value)}
    for name in used.keys() & {"waste_cost", "issue"}:
        if "shelf_life" not in used:
            raise InputError(f"{name} needs a shelf_life: without one, no unit ages or is wasted")
    sizes = [used.get(name, 0.0) for name in QUANTITIES]
    if "max_order" in used and all(isinstance(size, float) for size in sizes):
        _check_some_lot_fits(*sizes)
    return used


def _check_some_lot_fits(pack: float, min_order: float, max_order: float) -> None:
    least = pack * max(math.ceil(min_order / pack - 1e-9), 1) if pack else min_order
    if least > max_order * (1 + 1e-9):
        raise InputError(f"max_order is {max_order:g}, but the least order allowed is {least:g}")
