"""The notes that a reader makes on a table. All are strings, and two kinds carry more.

A `Routine` note says how the table was read, and a `Doubt` what was assumed and could change an
order. A plain string is in between: something was done to the data that its owner should know of.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jaxinv.base._inputs import InputError
from jaxinv.files.formats._options import Choice, flags_for

_MOST_ANSWERS = 4  # the most that a doubt's text lists
_LABELS = {"stock": "stock table", "open-orders": "open orders"}


class Routine(str):
    """A note on how a `kind` of table was read.

    `choice` holds the options that ask for the same reading, whatever a later export holds.
    """

    kind: str
    choice: Choice


class Answer(NamedTuple):
    """One way to settle a doubt. `meaning` is a clause that is true if `choice` is right."""

    meaning: str
    choice: Choice


class Doubt(str):
    """A note on what was assumed. Its text is the `question`, and the flags for its `answers`."""

    kind: str
    question: str
    answers: Sequence[Answer]

    def ways(self) -> list[tuple[str, str]]:
        """Each answer's flags and meaning."""
        return [(flags_for(self.kind, answer.choice), answer.meaning) for answer in self.answers]

    def lines(self) -> list[str]:
        """The question, and then each answer on a line of its own."""
        return [f"{self.question}.", *(f"  {flags}  # if {when}" for flags, when in self.ways())]


def routine(text: str, kind: str = "sales", choice: Choice | None = None) -> Routine:
    note = Routine(text)
    note.kind, note.choice = kind, choice or {}
    return note


def doubt(question: str, kind: str, answers: Sequence[Answer]) -> Doubt:
    shown = [*answers[:-1][: _MOST_ANSWERS - 1], answers[-1]]
    ways = "; or ".join(f"{flags_for(kind, each.choice)} if {each.meaning}" for each in shown)
    note = Doubt(f"{question}. Add {ways}")
    note.kind, note.question, note.answers = kind, question, answers
    return note


def label_of(kind: str) -> str:
    """What messages call that kind of table."""
    return _LABELS.get(kind, kind)


def labelled(kind: str, note: str) -> str:
    """The note, starting with the name of its table."""
    start = f"{label_of(kind)}: "
    if isinstance(note, Doubt):
        return doubt(start + note.question, kind, note.answers)
    return routine(start + note, kind, note.choice) if isinstance(note, Routine) else start + note


def doubts_among(notes: Iterable[str]) -> tuple[Doubt, ...]:
    return tuple(note for note in notes if isinstance(note, Doubt))


def remarks_among(notes: Iterable[str]) -> list[str]:
    """The notes that are neither routine nor doubts."""
    return [note for note in notes if not isinstance(note, Routine | Doubt)]


def refuse_doubts(notes: Iterable[str]) -> None:
    """Raises an error that lists the doubts among `notes`, if any. A strict reading does this."""
    if doubts := doubts_among(notes):
        lines = [line for each in doubts for line in each.lines()]
        start = "with --strict, each doubt must be settled. Add one of its flags:"
        raise InputError("\n".join([start, *lines]))
