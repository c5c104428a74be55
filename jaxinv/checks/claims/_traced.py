"""Fractions that remember how they were worked out, so that a claim can be written down."""

import contextlib
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from fractions import Fraction
from typing import Any

import numpy as np

_LONGEST_LINE = 70  # characters of an expression that gets no name of its own
_LARGEST_DENOMINATOR = 10**6
_CHOICES: ContextVar["list[Traced] | None"] = ContextVar("choices", default=None)


class NotRationalError(TypeError):
    """A claim used something that cannot be had in fractions."""


def short_fraction(value: float) -> Fraction | None:
    """The simple fraction that a float such as 0.35 or 1 / 3 stands for, or None."""
    if not math.isfinite(value):
        return None
    if float(f"{value:.8g}") == value:
        return Fraction(f"{value:.8g}")
    near = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return near if abs(near - Fraction(value)) <= 4 * math.ulp(value) else None


def as_text(value: Fraction) -> str:
    if value.denominator == 1:
        return f"Fraction({value})"
    return f"Fraction({value.numerator}, {value.denominator})"


def traced(value: Any) -> "Traced":
    if isinstance(value, Traced):
        return value
    is_whole = isinstance(value, int | np.integer | np.bool_)
    found = Fraction(int(value)) if is_whole else short_fraction(float(value))
    if found is None:
        raise NotRationalError(f"it uses {float(value)!r}, which has been rounded")
    return Traced(found, as_text(found))


def _arithmetic(sign: str, function: Callable[..., Fraction], *, reflected: bool = False) -> Any:
    def method(self: "Traced", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        pair = (self, traced(other))[:: -1 if reflected else 1]
        return Traced(function(*(each.value for each in pair)), f"({{}} {sign} {{}})", pair)

    return method


def _comparison(sign: str, function: Callable[[Any, Any], bool]) -> Any:
    def method(self: "Traced", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if isinstance(other, float) and math.isinf(other):
            return function(self.value, other)
        is_so = function(self.value, (other := traced(other)).value)
        if (choices := _CHOICES.get()) is not None:
            choices.append(
                Traced(Fraction(1), f"{'' if is_so else 'not '}{{}} {sign} {{}}", (self, other))
            )
        return is_so

    return method


class Traced:
    """A fraction with the expression that gave it.

    `text` is Python for `value`, with a pair of braces for each of `parts`.
    """

    def __init__(self, value: Fraction, text: str, parts: Sequence["Traced"] = ()) -> None:
        self.value, self.text, self.parts = value, text, parts

    __add__, __radd__ = (
        _arithmetic("+", operator.add),
        _arithmetic("+", operator.add, reflected=True),
    )
    __sub__, __rsub__ = (
        _arithmetic("-", operator.sub),
        _arithmetic("-", operator.sub, reflected=True),
    )
    __mul__, __rmul__ = (
        _arithmetic("*", operator.mul),
        _arithmetic("*", operator.mul, reflected=True),
    )
    __truediv__ = _arithmetic("/", operator.truediv)
    __rtruediv__ = _arithmetic("/", operator.truediv, reflected=True)
    __lt__, __le__ = _comparison("<", operator.lt), _comparison("<=", operator.le)
    __gt__, __ge__ = _comparison(">", operator.gt), _comparison(">=", operator.ge)
    __eq__, __ne__ = _comparison("==", operator.eq), _comparison("!=", operator.ne)

    def __hash__(self) -> int:
        return hash(self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __neg__(self) -> "Traced":
        return Traced(-self.value, "(-{})", [self])

    def __abs__(self) -> "Traced":
        return Traced(abs(self.value), "abs({})", [self])

    def __pow__(self, power: Any) -> "Traced":
        if (exponent := traced(power).value).denominator != 1:
            raise NotRationalError("it takes a root")
        return Traced(self.value ** int(exponent), f"({{}} ** {exponent})", [self])

    def __float__(self) -> float:
        raise NotRationalError("it turns a figure into a float")


@contextlib.contextmanager
def recorded_choices() -> Iterator[list[Traced]]:
    """Collects the comparisons made inside it, such as those that pick the least of some costs."""
    choices: list[Traced] = []
    token = _CHOICES.set(choices)
    try:
        yield choices
    finally:
        _CHOICES.reset(token)


def program_for(named: dict[str, Traced], choices: Sequence[Traced] = ()) -> list[str]:
    """Lines of Python that check the `choices`, and work out each of the `named`."""
    texts: dict[int, str] = {}
    lines: list[str] = []
    waiting = [*choices, *named.values()][::-1]
    whole = set(map(id, waiting))
    while waiting:
        node = waiting[-1]
        if unknown := [part for part in node.parts if id(part) not in texts]:
            waiting += unknown
        elif id(waiting.pop()) not in texts:
            text = node.text.format(*(texts[id(part)] for part in node.parts))
            if len(text) > _LONGEST_LINE and id(node) not in whole:
                lines.append(f"part_{len(lines) + 1} = {text}")
                text = f"part_{len(lines)}"
            texts[id(node)] = text
    lines += dict.fromkeys(f"assert {texts[id(node)]}" for node in choices)
    return [*lines, *(f"{name} = {texts[id(node)]}" for name, node in named.items())]
