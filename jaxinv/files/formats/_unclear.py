"""Refusing a file that can be read in several ways, with the complete flags for each."""

import shlex
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from jaxinv.base._inputs import InputError
from jaxinv.base._text import printable

T = TypeVar("T")
Choice = dict[str, Any]
_MOST_TRIALS = 30
_MOST_READINGS = 8


class UnclearError(InputError):
    """Each of `choices` is options of `read_sales` that would settle the question."""

    def __init__(self, question: str, choices: Sequence[Choice] = (), columns: Sequence[str] = ()):
        super().__init__(question)
        self.choices = list(choices)
        self.columns = list(columns)


def listed(names: Sequence[str], most: int = 30) -> str:
    return ", ".join(map(repr, names[:most])) + f" and {len(names) - most:,} more" * (
        len(names) > most
    )


def _joined(first: Choice, second: Choice) -> Choice:
    excluded = (*first.get("exclude", ()), *second.get("exclude", ()))
    return first | second | ({"exclude": excluded} if excluded else {})


def _flags(choice: Choice) -> str:
    words = []
    for name, value in choice.items():
        for each in value if isinstance(value, tuple) else [value]:
            flag = f"--{name.replace('_', '-')}"
            text = "" if each is True else shlex.quote(each)
            is_name = name.endswith(("column", "exclude", "sheet"))
            words.append(
                f"{flag} '{text}'" if is_name and text == each else f"{flag} {text}".strip()
            )
    return printable(" ".join(words))


def settled(read: Callable[[Choice], T], given: Choice) -> T:
    """`read(given)`. If that is unclear, each choice is tried, and followed up until it reads."""
    try:
        return read(given)
    except UnclearError as error:
        first = error
    waiting = list(first.choices)
    readings = []
    columns = first.columns
    for _ in range(_MOST_TRIALS):
        if not waiting:
            break
        choice = waiting.pop(0)
        try:
            read(_joined(given, choice))
            readings.append(choice)
        except UnclearError as error:
            waiting[:0] = [
                _joined(choice, more)
                for more in error.choices
                if more.keys() - choice.keys() or "exclude" in more
            ]
            columns = columns or error.columns
        except InputError:
            continue
    lines = [f"{first}." + f" Its columns are {listed(columns)}." * bool(columns)]
    if readings := readings or first.choices:
        lines.append("Run it again, adding " + ("one of these:" if readings[1:] else "this:"))
        lines += [f"  {_flags(choice)}" for choice in readings[:_MOST_READINGS]]
    raise InputError("\n".join(lines))
