"""Unlike systems in one program: each is padded to a common `Shape`, and its numbers are leaves.

Orders wait by their age, and stock lies by its age, with the youngest last. So the padding is at
the old end, where it stays empty, and an order meets the same luck in any shape.

All leaves are floats, so that a gradient can be taken in the whole of a system.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError, numbers
from jaxinv.base.arrays._engines import Values, engine_of
from jaxinv.base.arrays._pytree import traced
from jaxinv.model.system._luck import Chance
from jaxinv.model.system._rules import DEFAULTS, WAYS, check_rule
from jaxinv.model.system._supply import Chances, lead_time_law
from jaxinv.model.system._system import STRUCTURE, Shape, System, uses

_NO_RULES = {name: value for name, value in DEFAULTS.items() if name not in STRUCTURE}


def common_shape(systems: Sequence[System]) -> Shape:
    """The least shape that holds all `systems`. Structure that they share stays static."""
    leaves = {name for name in STRUCTURE if len({getattr(each, name) for each in systems}) > 1}
    leaves |= {name for name in _NO_RULES if any(uses(each, name) for each in systems)}
    if "lead_time_pmf" in leaves:
        leaves.add("lead_time")
    lead_times = tuple(sorted({each.lead_time for each in systems}))
    ages = max(each.shelf_life or 0 for each in systems)
    review = max(each.review for each in systems)
    return Shape(lead_times[-1], ages, frozenset(leaves), lead_times, review)


def _as_leaf(system: System, name: str, shape: Shape) -> Any:
    if name == "lead_time_pmf":
        return np.pad(lead_time_law(system), (0, shape.longest - system.lead_time))
    value = getattr(system, name)
    if name in WAYS:
        return WAYS[name].index(value)
    return 0 if value is None else value


def padded_fields(system: System, shape: Shape) -> dict[str, Any]:
    fields = {name: getattr(system, name) for name in STRUCTURE} | _NO_RULES
    for name in {"holding", "penalty", *shape.leaves}:
        value = _as_leaf(system, name, shape)
        fields[name] = engine_of(value).xp.asarray(value, float)
    chances = supply_chances(fields["lead_time_pmf"], fields["yield_rate"], shape)
    return fields | {"_shape": shape, "_chances": chances}


def padded(system: System, shape: Shape) -> System:
    """`system` without any demand, as a pytree whose structure is that of all in this `shape`."""
    return System(**padded_fields(system, shape))


def check_fits_its_shape(system: System) -> None:
    """Refuses a user's stack in which `dataclasses.replace` has put what does not fit."""
    shape = system._shape
    assert shape is not None
    held = {"lead_time": shape.lead_times, "shelf_life": range(shape.ages + 1)}
    shared = {"lead_time": shape.longest, "shelf_life": shape.ages or None}
    for name in ("lead_time", "holding", "penalty", *DEFAULTS):
        value = getattr(system, name)
        is_array = hasattr(value, "dtype")
        fits = name not in STRUCTURE or is_array == (name in shape.leaves)
        if fits and is_array and not traced(value):
            fits = bool(np.isin(numbers(name, value), held.get(name, value)).all())
        elif fits and name in STRUCTURE and not is_array:
            fits = value == shared[name] if name in shared else value == check_rule(name, value)
            if name == "lead_time_pmf" and value:
                fits = fits and shape.lead_times == (len(value) - 1,)
        if not fits:
            raise InputError(
                f"this {name} does not fit the stack: change its problems, and stack them"
            )


def supply_chances(pmf: Any, yield_rate: Any, shape: Shape) -> dict[str, Chance] | None:
    """Worked out beforehand, in the precision of the host, for a draw must not move."""
    chances: dict[str, Values] = {}
    if "lead_time_pmf" in shape.leaves:
        chances |= Chances.of_law(pmf)._asdict()
    if "yield_rate" in shape.leaves:
        chances["delivered"] = engine_of(yield_rate).xp.asarray(yield_rate)
    return {name: Chance.of(share) for name, share in chances.items()} or None
