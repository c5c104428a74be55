"""A system that a user builds, as `Problem` and `Setting` are: checked, and with public leaves.

Users stack such systems with `jax.tree.map`, so a cost that they give as 0 must be a leaf, as any
other cost is. Yet with a cost of 0 they get the paper's `State`, also under `jit`, where nothing is
known of a leaf but its type. So that leaf has a type of its own. Only these two classes need this.
"""

import numpy as np

from jaxinv.base.arrays._pytree import assign, quantity, traced
from jaxinv.model.system._rules import DEFAULTS, check_rules, longest_lead_time
from jaxinv.model.system._system import System

_GIVEN_ZERO = np.float16  # stacking it with any other cost makes an ordinary array
_COSTS = ("fixed_cost", "waste_cost")


def _has_type_of_zero(value: object) -> bool:
    return getattr(value, "dtype", None) == _GIVEN_ZERO


class GivenSystem(System):
    """A system whose rules are checked as it is built, and whose stated costs are leaves."""

    def _check_rules(self) -> None:
        given = {name: getattr(self, name) for name in DEFAULTS}
        # A cost that was left out is the very object that `DEFAULTS` holds.
        stated = {n for n in _COSTS if given[n] is not None and given[n] is not DEFAULTS[n]}
        given |= {n: given[n].astype(np.float32) for n in stated if _has_type_of_zero(given[n])}
        used = check_rules(given, quantity)
        if chances := used.get("lead_time_pmf"):
            assign(self, lead_time=longest_lead_time(self.lead_time, chances))
            if chances[-1] == 1:  # no chance is left
                used = {name: used[name] for name in used.keys() - {"lead_time_pmf", "overtaking"}}
        assign(self, **DEFAULTS | dict.fromkeys(stated, 0.0) | used)
        System.__post_init__(self)
        assign(self, _static=tuple(name for name in vars(self)["_static"] if name not in stated))

    def _leaf(self, name: str) -> object:
        value = getattr(self, name)
        if name not in _COSTS or type(value) is not float:
            return value
        return np.float64(value) if value else _GIVEN_ZERO(0)

    def _uses(self, rule: str) -> bool:
        value = getattr(self, rule)
        if _has_type_of_zero(value):
            return not traced(value) and bool(value.any())
        return super()._uses(rule)
