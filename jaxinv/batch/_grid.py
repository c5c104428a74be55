"""A sweep's grid: checked, and multiplied out into instances. Free of JAX."""

import functools
import itertools
import math
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base import _inputs
from jaxinv.base._inputs import InputError, choice, number
from jaxinv.model.demand._spec import parse_spec
from jaxinv.model.system._rules import DEFAULTS, check_rule, check_rules

MAX_INSTANCES = 1_000_000
_REQUIRED = object()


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


def _labelled(demand: object) -> Any:
    """Laws get their keys as labels if they are in a dict, and else their places in the list."""
    if isinstance(demand, Mapping):
        return [LabelledLaw.of(str(label), law) for label, law in demand.items()]
    listed = demand if isinstance(demand, list | tuple) else [demand]
    return [
        LabelledLaw.of(f"law {at}", law) if hasattr(law, "sample") else law
        for at, law in enumerate(listed, 1)
    ]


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
    """TOML has no null, so 0 stands for no pack and no shelf life."""
    absent = isinstance(value, int | float) and value == 0 and DEFAULTS[name] is None
    checked = check_rule(name, None if absent else value)
    return ",".join(map(repr, checked)) if isinstance(checked, tuple) else checked  # one cell


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"weekdays must be true or false, not {value!r}")
    return value


# Each key's check, and its default.
_SHARED: dict[str, Any] = {
    "demand": (_demand, _REQUIRED),
    "zero_share": (_plain("zero_share", most=1), 0),
    "lead_time": (_inputs.check_lead_time, _REQUIRED),
    "holding": (_plain("holding"), 1),
    "penalty": (_plain("penalty"), 9),
    "seed": (_inputs.check_seed, 0),
}
# These are part of an instance only where they differ from their defaults. So the instances of
# grids that were run before there were such keys are the same as ever.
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
        "learner": (functools.partial(choice, "learner", known=_inputs.LEARNERS), _REQUIRED),
        "max_level": (_plain("max_level", positive=True), None),
        "horizon": (functools.partial(_inputs.check_periods, "horizon"), _REQUIRED),
        "bias_bound": (_inputs.check_bias_bound, "paper"),
        "seeds": (_inputs.check_seeds, _inputs.REGRET_SEEDS),
    },
    "solve": _SHARED | {key: (_plain(key, positive=True), None) for key in ("step", "tolerance")},
    "verify": _SHARED | {"max_level": (_plain("max_level", positive=True), None)},
}


class Grid(NamedTuple):
    keys: list[str]  # as given
    instances: list[dict[str, Any]]  # with the defaults filled in


def _load(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}") from None


def read_grid(source: Any, seed: int | None = None) -> Grid:
    given: dict[str, Any] = dict(source) if isinstance(source, Mapping) else _load(Path(source))
    given |= {} if seed is None else {"seed": seed}
    given |= {"demand": _labelled(given["demand"])} if "demand" in given else {}
    task = choice("task", given.get("task", "curve"), KEYS)
    for key in given:
        choice(f"key for a {task} grid:", key, ["task", *KEYS[task], *OPTIONAL])
    axes: dict[str, list[Any]] = {"task": [task]}
    for key, (check, default) in (KEYS[task] | OPTIONAL).items():
        if key not in given:
            if key == "lead_time" and "lead_time_pmf" in given:
                default = 0  # which stands for the longest
            elif default is _REQUIRED:
                raise InputError(f"a {task} grid needs the key {key!r}")
            axes[key] = [default]
            continue
        values = list(given[key]) if isinstance(given[key], list | tuple | range) else [given[key]]
        if not values:
            raise InputError(f"the list {key!r} is empty")
        is_flat = not any(map(np.iterable, values))
        if is_flat and (key == "levels" or (key == "lead_time_pmf" and values[1:])):
            values = [values]  # a list of numbers is one set of levels, or of chances
        axes[key] = list(dict.fromkeys(map(check, values)))
    if set(axes.get("learner", ())) - {"adaptive"} and "max_level" not in given:
        raise InputError("a learn grid needs the key 'max_level', for any learner but adaptive")
    if "guess" in given and "adaptive" not in axes.get("learner", ()):
        raise InputError("the key 'guess' is only for the learner adaptive")
    _inputs.whole("the number of instances", math.prod(map(len, axes.values())), most=MAX_INSTANCES)
    combinations = (
        dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())
    )
    instances = list(map(_without_optional_defaults, combinations))
    for rules in itertools.product(*(axes[name] for name in DEFAULTS)):
        check_rules(dict(zip(DEFAULTS, rules, strict=True)))
    return Grid(list(given), instances)


def _without_optional_defaults(settings: dict[str, Any]) -> dict[str, Any]:
    """So that an instance's stored key does not depend on keys that it does not use."""
    unused = {key for key in settings.keys() & OPTIONAL.keys() if settings[key] == OPTIONAL[key][1]}
    return {key: value for key, value in settings.items() if key not in unused}
