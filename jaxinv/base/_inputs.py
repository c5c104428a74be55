"""Errors, limits on size, and checks of plain arguments. Free of JAX, for the command line."""

import difflib
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from typing import Any, TypeAlias, TypeVar

import numpy as np

from jaxinv.base._types import Floats

T = TypeVar("T")


class Default:
    """Marks a default in a signature, so that `if_given` can tell it from a caller's equal value.

    In every other way a marked number is that number, and it prints as one.
    """


class DefaultInt(int, Default):
    pass


class DefaultFloat(float, Default):
    pass


def if_given(value: T) -> T | None:
    """`value`, or None if it is a marked default. Ask before a check, which drops the mark."""
    return None if isinstance(value, Default) else value


MAX_LEAD_TIME = 1_000
MAX_QUANTITY = 1e12  # squares of quantities and costs must fit in float32
MAX_LEVELS = 100_000
MAX_SEEDS = 1_000_000
MAX_PERIODS = 10**12
MAX_FAST_FORWARD = 10**22
# Memory grows with the stores, and the time to compile with the warehouses.
MAX_LOCATIONS = {"stores": 10_000, "warehouses": 500}

# Recorded demand has its own number of paths and periods, which these defaults must not cut.
CURVE_SEEDS = DefaultInt(256)
CURVE_PERIODS = DefaultInt(20_000)
REGRET_SEEDS = DefaultInt(64)
PENALTY = DefaultFloat(9.0)  # gives way to a fill rate

CHOICE_STREAM = 0x40000000  # these turn a seed into others, for choosing and for reporting
REPORT_STREAM = 0x80000000
OWN_SEED = 2**32 - 1  # for a choice that must be independent of the demand that it is scored on

MAX_CYCLE = 1_000  # periods: of a review, a shelf life or a cycle of demand

ISSUES = ("fifo", "lifo")
METHODS = ("auto", "exact", "simulate")
EXPORTS = ("odoo", "erpnext")
DEVICES = ("auto", "host", "jax")
PERIODS = ("day", "week", "month")
COMPARED: tuple[str, ...] = (
    "optimal",
    "base-stock",
    "capped",
    "constant",
    "myopic",
    "myopic-2",
    "vector",
)
COMPARED += ("dual-balancing", "projected", "pretrained", "min-max", "by-phase")
POLICIES = ("base-stock", "capped", "constant", "neural", "min-max", "by-phase")
LEARNERS = (
    "adaptive",
    "agrawal-jia",
    "kaplan-meier",
    "capped",
    "gradient",
    "huh-2009",
    "replay-elimination",
    "scu",
    "textbook",
    "uncensored",
)


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause."""


class TooLargeError(InputError):
    """The request is beyond a stated limit on size."""


class ConvergenceError(RuntimeError):
    """An iteration did not reach its tolerance, so it has no answer to give."""


FAILURES = InputError, ConvergenceError
"""What can go wrong with one problem of a batch, and is then reported in place of its result."""
Failure: TypeAlias = InputError | ConvergenceError


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Puts `place` before the message of an error in the input."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}" if place else str(error)) from None


def number(name: str, value: Any, *, positive: bool = False, most: float = MAX_QUANTITY) -> float:
    """`value` as a finite float in [0, most], or in (0, most] if `positive`."""
    try:
        if isinstance(value, bool) or np.ndim(value):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {value!r}") from None
    if not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {value}")
    if result < 0 or (positive and result == 0):
        raise InputError(f"{name} must be {'above 0' if positive else '0 or more'}, not {value}")
    if result > most:
        raise TooLargeError(f"{name} must be at most {most:g}, not {value}")
    return result


def positive_or_none(name: str, value: object) -> float | None:
    return None if value is None else number(name, value, positive=True)


def whole(name: str, value: object, *, least: int = 0, most: int) -> int:
    """`value` as an int in [least, most]. Takes 4.0 and "1e6"."""
    try:
        exact = Decimal(str(value))
    except InvalidOperation:
        exact = Decimal("nan")
    if not exact.is_finite() or exact != exact.to_integral_value() or exact < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value}")
    if exact > most:
        raise TooLargeError(f"{name} must be at most {most:,}, not {value}")
    return int(exact)


def numbers(name: str, values: object) -> Floats:
    """`values` as an array of finite floats, none negative and at least one."""
    try:
        if isinstance(values, Mapping):  # NumPy would take the keys of some
            raise TypeError
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {values!r}") from None
    if array.size == 0:
        raise InputError(f"{name} is empty")
    number(name, array.min())
    number(name, array.max())
    return array


def labels_of(values: Any) -> list[Any] | None:
    """The keys of a mapping or the index of a pandas Series. Anything else has none."""
    if isinstance(values, Mapping):
        return list(values)
    is_series = hasattr(values, "iloc") and values.ndim == 1
    return list(values.index) if is_series else None


def in_order(name: str, values: Any) -> list[Any]:
    """The entries of a list, or those of a mapping or a Series in the order of `labels_of`."""
    if isinstance(values, Set):
        raise InputError(f"{name} cannot be a set, which has no order: give a list or a dict")
    if (
        isinstance(values, str | bytes)
        or getattr(values, "ndim", 1) != 1
        or not np.iterable(values)
    ):
        raise InputError(f"{name} must be a flat list, a dict or a Series, not {values!r}")
    return list(values.values() if isinstance(values, Mapping) else values)


def by_whole_label(name: str, values: Any, most: int) -> dict[int, Any]:
    """Each entry under its label, which is a whole number. In a list that is its place, from 0."""
    entries = in_order(name, values)
    if (labels := labels_of(values)) is None:
        return dict(enumerate(entries))
    places = [whole(f"each label of {name}", label, most=most) for label in labels]
    if len(set(places)) < len(places):
        raise InputError(f"{name} has the label {max(places, key=places.count)} more than once")
    return dict(zip(places, entries, strict=True))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def power_of_two(count: int) -> int:
    """The least power of two that is at least `count`."""
    return 1 << max(count - 1, 0).bit_length()


def check_seeds(seeds: object) -> int:
    return whole("seeds", seeds, least=1, most=MAX_SEEDS)


def check_seed(seed: object) -> int:
    return whole("seed", seed, most=2**32 - 1)


def check_periods(name: str, periods: object) -> int:
    return whole(name, periods, least=1, most=MAX_PERIODS)


def check_steps(steps: object) -> int:
    return whole("steps", steps, least=1, most=10**7)


def check_lead_time(lead_time: object) -> int:
    return whole("lead_time", lead_time, most=MAX_LEAD_TIME)


def check_location_count(kind: str, count: int) -> None:
    whole(f"the number of {kind} in a network", count, most=MAX_LOCATIONS[kind])


def check_fill_rate(fill_rate: object, penalty: object) -> float:
    if penalty is not None:
        raise InputError("give a penalty or a fill rate, not both: one stands for the other")
    if not 0 < (share := number("fill_rate", fill_rate)) < 1:
        raise InputError(f"fill_rate must lie between 0 and 1, such as 0.97, not {fill_rate}")
    return share


def check_levels(levels: Any) -> Floats:
    """Levels from a sequence, from "A:B[:STEP]" (B included), or from "a,b,c"."""
    if isinstance(levels, str):
        levels = _level_range(levels) if ":" in levels else levels.split(",")
    if hasattr(levels, "__len__") and np.ndim(levels[:1] if isinstance(levels, range) else levels):
        whole("the number of levels", len(levels), most=MAX_LEVELS)
    array = np.atleast_1d(numbers("levels", levels))
    if array.ndim != 1:
        raise InputError(f"levels must be a flat list, not an array of shape {array.shape}")
    return array


def _level_range(text: str) -> Floats:
    parts = [number("levels", part) for part in text.split(":")]
    if len(parts) > 3:
        raise InputError(f"levels must be A:B, A:B:STEP or a,b,c, not {text!r}")
    first, last, step = (*parts, 1.0)[:3]
    number("the step of levels", step, positive=True)
    if last < first:
        raise InputError(f"levels {text!r} is an empty range: it ends before it starts")
    count = np.floor((last - first) / step + 1e-9) + 1
    steps = np.arange(whole("the number of levels", count, most=MAX_LEVELS))
    return np.array([float(f"{level:.15g}") for level in first + step * steps])


def choice(kind: str, value: object, known: Iterable[str]) -> str:
    """`value` if it is one of `known`; otherwise an error that suggests the nearest."""
    names = list(known)
    if isinstance(value, str) and value in names:
        return value
    lowered = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(str(value).lower(), lowered, n=1, cutoff=0.5)
    hint = f" Did you mean {lowered[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(names[:24]) + (", …" if len(names) > 24 else "")
    raise InputError(f"unknown {kind} {value!r}.{hint} Known: {listed}")


def check_bias_bound(value: object) -> str | float:
    if value in ("paper", "sharp"):
        return str(value)
    try:
        return number("bias_bound", value, positive=True, most=1e30)
    except InputError:
        raise InputError(
            f"bias_bound must be paper, sharp or a number above 0, not {value!r}"
        ) from None


def check_horizon(horizon: object, fast_forward: bool = False) -> int:
    try:
        return whole(
            "horizon", horizon, least=1, most=MAX_FAST_FORWARD if fast_forward else MAX_PERIODS
        )
    except TooLargeError as error:
        hint = "" if fast_forward else ". Algorithm 1 can go further with fast-forward"
        raise TooLargeError(f"{error}{hint}") from None
