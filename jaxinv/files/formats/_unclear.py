"""Refusing a file that can be read in several ways, with the complete flags for each."""

import shlex
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from jaxinv.base._inputs import InputError
from jaxinv.base._text import printable

T = TypeVar("T")
Choice = dict[str, Any]
_FEWEST_TRIALS, _MOST_TRIALS = 30, 150
_PATIENCE = 10  # seconds, after which no more than the fewest are made
_MOST_READINGS = 24


class UnclearError(InputError):
    """Each of `choices` is options of `read_sales` that would settle the question."""

    def __init__(self, question: str, choices: Sequence[Choice] = (), columns: Sequence[str] = ()):
        super().__init__(question)
        self.choices = list(choices)
        self.columns = list(columns)


def listed(names: Sequence[str], most: int = 30) -> str:
    first = ", ".join(map(repr, names[:most]))
    return f"{first} and {len(names) - most:,} more" if len(names) > most else first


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
    """`read(given)`. If that is unclear, each choice is tried, and followed up until it reads.

    The error proposes only flags with which the file was read.
    """
    try:
        return read(given)
    except UnclearError as error:
        first = error
    waiting = list(first.choices)
    readings, failures = [], []
    columns = first.columns
    deadline = time.monotonic() + _PATIENCE
    for trial in range(_MOST_TRIALS):
        if not waiting or (trial > _FEWEST_TRIALS and time.monotonic() > deadline):
            break
        choice = waiting.pop(0)
        try:
            read(_joined(given, choice))
            readings.append(choice)
        except InputError as error:
            further = error.choices if isinstance(error, UnclearError) else []
            further = [more for more in further if more.keys() - choice.keys() or "exclude" in more]
            waiting[:0] = [_joined(choice, more) for more in further]
            columns = columns or getattr(error, "columns", [])
            if not further:
                failures.append(f"With {_flags(choice)}: {error}.")
    lines = [f"{first}. Its columns are {listed(columns)}." if columns else f"{first}."]
    if not readings:
        raise InputError("\n".join(lines + failures[:2]))
    lines.append("Run it again, adding " + ("one of these:" if readings[1:] else "this:"))
    lines += [f"  {_flags(choice)}" for choice in readings[:_MOST_READINGS]]
    if waiting or readings[_MOST_READINGS:]:
        lines.append("  or the same flags with other columns")
    raise InputError("\n".join(lines))
