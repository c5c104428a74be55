"""Refusing a file that can be read in several ways, with the complete flags for each."""

import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from jaxinv.base._inputs import InputError
from jaxinv.files.formats._options import Choice, ReadOptions, flags_for, joined

T = TypeVar("T")
_FEWEST_TRIALS, _MOST_TRIALS = 30, 150
_PATIENCE = 10  # seconds: after this, trials stop once the fewest have been made
_MOST_READINGS = 24


class UnclearError(InputError):
    """A table can be read in several ways. Each of `choices` would settle the question."""

    def __init__(self, question: str, choices: Sequence[Choice] = (), columns: Sequence[str] = ()):
        super().__init__(question)
        self.choices = list(choices)
        self.columns = list(columns)


def listed(names: Sequence[str], most: int = 30) -> str:
    first = ", ".join(map(repr, names[:most]))
    return f"{first} and {len(names) - most:,} more" if len(names) > most else first


class RefusalError(InputError):
    """A `kind` of table cannot be read as it is. `readings` are choices with which it can."""

    def __init__(self, message: str, kind: str = "sales", readings: Sequence[Choice] = ()) -> None:
        super().__init__(message)
        self.kind = kind
        self.readings = list(readings)


def _adds_to(choice: Choice, more: Choice) -> bool:
    """Whether `more` settles something else, and does not only undo `choice`."""
    return joined(more, choice) != choice


def settled(read: Callable[[ReadOptions], T], given: ReadOptions) -> T:
    """Returns `read(given)`, or raises an error that says which flags would settle the reading.

    If the reading is unclear, each choice is tried, and so are the choices that it raises in turn.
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
            read(given.with_choice(choice))
            readings.append(choice)
        except InputError as error:
            further = error.choices if isinstance(error, UnclearError) else []
            further = [more for more in further if _adds_to(choice, more)]
            waiting[:0] = [joined(choice, more) for more in further]
            columns = columns or getattr(error, "columns", [])
            if not further:
                failures.append(f"With {flags_for(given.kind, choice)}: {error}.")
    lines = [f"{first}. Its columns are {listed(columns)}." if columns else f"{first}."]
    if not readings:
        raise InputError("\n".join(lines + failures[:2]))
    lines.append("Run it again, adding " + ("one of these:" if readings[1:] else "this:"))
    lines += [f"  {flags_for(given.kind, choice)}" for choice in readings[:_MOST_READINGS]]
    if waiting or readings[_MOST_READINGS:]:
        lines.append("  or the same flags with other columns")
    raise RefusalError("\n".join(lines), given.kind, readings[:_MOST_READINGS])
