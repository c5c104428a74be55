"""The keys of a sweep, which are also the columns of a table: checks and defaults. Free of JAX."""

import functools
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxinv.base import _inputs
from jaxinv.base._inputs import InputError, choice, number
from jaxinv.model.demand._spec import parse_spec
from jaxinv.model.system._rules import DEFAULTS, check_rule

REQUIRED = object()


class ProblemRow(NamedTuple):
    """One row of a table of problems.

    Attributes:
        name: What a message calls it, such as "row 3 of table.csv".
        settings: The checked values of its cells under keywords, without the blank ones.
        labels: Its cells under any other heading.
    """

    name: str
    settings: dict[str, Any]
    labels: dict[str, Any]


def _levels(value: Any) -> str:
    levels = _inputs.check_levels(value)
    return value if isinstance(value, str) else ",".join(f"{level:.15g}" for level in levels)


class LabelledLaw(str):
    """A law that was given in Python, under the label that it has in the table."""

    law: object

    @classmethod
    def of(cls, label: str, law: object) -> "LabelledLaw":
        text = cls(label)
        text.law = law
        return text


def _demand(value: object) -> str:
    if isinstance(value, LabelledLaw):
        return value
    if not isinstance(value, str):
        raise InputError(f'demand must be text such as "poisson:5", not {value!r}')
    parse_spec(value)
    return value


def _plain(name: str, **limits: Any) -> Callable[[Any], float]:
    """A number's check, under which 9 and 9.0 are the same instance."""

    def check(value: Any) -> float:
        checked = number(name, value, **limits)
        return int(checked) if checked.is_integer() else checked

    return check


def _rule(name: str, value: object) -> Any:
    """Checks an order rule. TOML has no null, so 0 stands for no pack and no shelf life."""
    absent = isinstance(value, int | float) and value == 0 and DEFAULTS[name] is None
    checked = check_rule(name, None if absent else value)
    # A list must fit one cell.
    return ",".join(map(repr, checked)) if isinstance(checked, tuple) else checked


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"weekdays must be true or false, not {value!r}")
    return value


def _policy(value: object) -> str:
    """The name of a simple kind, or else a file that `save_policy` wrote."""
    if isinstance(value, str | os.PathLike) and value not in FORMS and os.path.isfile(value):
        return os.fspath(value)
    return choice("policy, which is no file either,", value, FORMS)


FORMS = {
    "base-stock": ("level",),
    "capped": ("level", "cap"),
    "min-max": ("reorder_point", "level"),
    "constant": ("quantity",),
}
PARAMETERS = ("level", "cap", "reorder_point", "quantity")


def form_of(settings: dict[str, Any]) -> str | None:
    """The kind of policy that an instance of `evaluate` has, or None if that is in a file."""
    kind = settings["policy"]
    given = {name for name in PARAMETERS if settings[name] is not None}
    if kind is not None and kind not in FORMS and not given:
        return None
    for form, needed in FORMS.items():
        if given == set(needed) and kind in (None, form):
            return form
    choices = "; ".join(f"{' and '.join(needed)} ({form})" for form, needed in FORMS.items())
    raise InputError(f"evaluate needs a policy's numbers: {choices}. Or a saved policy, as policy")


# Each key's check, and its default.
_SHARED: dict[str, Any] = {
    "demand": (_demand, REQUIRED),
    "zero_share": (_plain("zero_share", most=1), 0),
    "lead_time": (_inputs.check_lead_time, REQUIRED),
    "holding": (_plain("holding"), 1),
    "penalty": (_plain("penalty"), 9),
    "seed": (_inputs.check_seed, 0),
}
# These keys are part of an instance only where they differ from their defaults, so that results
# stored without them stay valid.
OPTIONAL: dict[str, Any] = {
    name: (functools.partial(_rule, name), default) for name, default in DEFAULTS.items()
} | {"weekdays": (_flag, False), "guess": (_plain("guess", positive=True), None)}
KEYS: dict[str, dict[str, Any]] = {
    "curve": _SHARED
    | {
        "levels": (_levels, None),
        "method": (functools.partial(choice, "method", known=_inputs.METHODS), "auto"),
        "seeds": (_inputs.check_seeds, _inputs.CURVE_SEEDS),
        "periods": (functools.partial(_inputs.check_periods, "periods"), _inputs.CURVE_PERIODS),
    },
    "learn": _SHARED
    | {
        "learner": (functools.partial(choice, "learner", known=_inputs.LEARNERS), REQUIRED),
        "max_level": (_plain("max_level", positive=True), None),
        "horizon": (functools.partial(_inputs.check_periods, "horizon"), REQUIRED),
        "bias_bound": (_inputs.check_bias_bound, "paper"),
        "seeds": (_inputs.check_seeds, _inputs.REGRET_SEEDS),
    },
    "solve": _SHARED | {key: (_plain(key, positive=True), None) for key in ("step", "tolerance")},
    "verify": _SHARED | {"max_level": (_plain("max_level", positive=True), None)},
    "evaluate": _SHARED
    | {"policy": (_policy, None)}
    | {key: (_plain(key), None) for key in PARAMETERS}
    | {key: (_plain(key, positive=True), None) for key in ("step", "tolerance")},
    "tune": _SHARED
    | {
        "policy": (functools.partial(choice, "policy", known=_inputs.POLICIES), "base-stock"),
        "steps": (_inputs.check_steps, None),
    },
}
OF_A_PROBLEM: dict[str, Any] = {
    key: check for key, (check, _) in (_SHARED | OPTIONAL).items() if key not in ("seed", "guess")
}
