"""A shop's settings while they are being found, and the questions that are still open."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.files.formats._notes import Doubt, Routine, doubts_among, label_of
from jaxinv.files.formats._options import COLUMN_NAMES, OTHER_TABLES, Choice, flags_for, joined
from jaxinv.files.formats._sources import paths_of
from jaxinv.files.formats._unclear import RefusalError
from jaxinv.files.infer._units import NoSizeError
from jaxinv.files.sales._read import names_a_period, read_sales
from jaxinv.files.sales._sales import Sales
from jaxinv.files.setup._recognition import Export
from jaxinv.files.setup._toml import comment, line, lines_of
from jaxinv.files.stock._matching import Names
from jaxinv.files.stock._shop_tables import Contents, Tables
from jaxinv.files.tables._table import Table

_ARGUMENTS = ("period", "exclude", "by_store")  # arguments of `read_sales` that a `Table` lacks
_HEADING = """The settings of this shop, for: jaxinv plan --config shop.toml
Save each week's exports under these names. Any flag of plan can stand here."""


class Option(NamedTuple):
    """An answer: what it says, the lines of TOML that say so, and the draft that it leads to."""

    text: str
    lines: list[str]
    draft: "Draft"


class Question(NamedTuple):
    """An open question.

    It is answered by one of `options`, or by a number that `for_number` turns into an option. With
    neither, it only says what must be mended.

    Attributes:
        table: The kind of table, if the question is which export that is.
    """

    text: str
    options: list[Option]
    doubt: Doubt | None = None
    for_number: Callable[[float], Option] | None = None
    table: str | None = None


class FirstReading(NamedTuple):
    """The sales, and the contents of the other tables, as a draft reads them."""

    sales: Sales
    contents: Contents

    @property
    def notes(self) -> list[str]:
        return [*self.sales.notes, *self.contents.notes]


def _are_months(exports: Sequence[Export]) -> bool:
    """Whether the exports are one workbook's sheets for periods, which `read_sales` joins."""
    is_one_book = len({export.path for export in exports}) == 1
    return is_one_book and all(export.sheet and names_a_period(export.sheet) for export in exports)


def _pattern_for(paths: Sequence[Path]) -> str | None:
    """A pattern such as sales_*.csv for just these files and later ones like them, or None."""
    patterns = {re.sub(r"\d[\d_. -]*\d|\d", "*", path.stem) + path.suffix for path in paths}
    if len(patterns) > 1 or (pattern := patterns.pop()).startswith("*") or "*" not in pattern:
        return None
    return pattern if set(paths_of(paths[0].with_name(pattern))) == set(paths) else None


@dataclass(frozen=True)
class Draft:
    """The settings that are known so far. Each answer makes a new draft.

    Attributes:
        chosen: The exports of each kind of table. Only the sales may have several.
        passed_over: The titles of the exports that are known to be of no use.
        settings: Further flags of `plan`, by their keys in the file.
    """

    exports: Sequence[Export]
    chosen: dict[str, list[Export]] = field(default_factory=dict)
    choices: dict[str, Choice] = field(default_factory=dict)
    passed_over: tuple[str, ...] = ()
    settings: dict[str, object] = field(default_factory=dict)

    @classmethod
    def of(cls, exports: Sequence[Export], settings: dict[str, object]) -> "Draft":
        """A first draft, with each table that only one export can be.

        Sales may be several alike.
        """
        chosen = {}
        for kind in COLUMN_NAMES:
            found = [export for export in exports if export.kind == kind]
            found = [each for each in found if each.points[kind] >= 2] or found
            headers = {(e.sheet, *(column.name for column in e.columns[:2])) for e in found}
            if len(found) == 1 or (kind == "sales" and (len(headers) == 1 or _are_months(found))):
                chosen[kind] = found
        return cls(exports, chosen, settings=settings)

    def with_choice(self, kind: str, choice: Choice) -> "Draft":
        return replace(
            self, choices=self.choices | {kind: joined(self.choices.get(kind, {}), choice)}
        )

    def with_setting(self, key: str, value: object) -> "Draft":
        return replace(self, settings=self.settings | {key: value})

    def without(self, exports: Sequence[Export]) -> "Draft":
        titles = tuple(export.title for export in exports)
        chosen = {kind: each for kind, each in self.chosen.items() if each[0].title not in titles}
        return replace(self, chosen=chosen, passed_over=self.passed_over + titles)

    @property
    def unused(self) -> list[Export]:
        taken = {export.title for each in self.chosen.values() for export in each}
        return [export for export in self.exports if export.title not in taken]

    def _choice(self, kind: str) -> Choice:
        sheets = {export.sheet for export in self.chosen[kind]}
        sheet = sheets.pop() if len(sheets) == 1 else None
        return joined({}, {"sheet": sheet} | self.choices.get(kind, {}))

    def tables(self) -> Tables:
        given = (kind for kind in OTHER_TABLES if kind in self.chosen)
        return Tables.of({k: Table(self.chosen[k][0].path, **self._choice(k)) for k in given})

    def read_sales(self) -> Sales:
        choice = self._choice("sales")
        arguments: Choice = {"by_store": True} | {
            n: choice.pop(n) for n in _ARGUMENTS if n in choice
        }
        table = Table([export.path for export in self.chosen["sales"]], **choice)
        return read_sales(table, **arguments)

    def read(self) -> FirstReading:
        sales, warehouse = self.read_sales(), self.settings.get("warehouse")
        return FirstReading(
            sales, self.tables().read(sales, None if warehouse is None else str(warehouse))
        )

    def _lines_of(self, kind: str) -> list[str]:
        paths = list(dict.fromkeys(export.path for export in self.chosen[kind]))
        pattern = _pattern_for(paths) if paths[1:] else None
        names = [pattern] if pattern else [path.name for path in paths]
        return [
            line(kind, value=names if names[1:] else names[0]),
            *lines_of(kind, self._choice(kind)),
        ]

    def as_table(self, kind: str, export: Export, text: str) -> Option:
        draft = replace(self, chosen=self.chosen | {kind: [export]})
        return Option(text, draft._lines_of(kind), draft)

    def setting(self, key: str, value: float | str) -> Option:
        return Option("", [line(key, value=value)], self.with_setting(key, value))

    def answer(self, kind: str, choice: Choice, text: str) -> Option:
        return Option(text, list(lines_of(kind, choice)), self.with_choice(kind, choice))

    def text(self, questions: Sequence[Question]) -> str:
        """The content of shop.toml."""
        parts = [comment(_HEADING)]
        parts += [self._lines_of(kind) for kind in COLUMN_NAMES if kind in self.chosen]
        parts.append([line(key, value=value) for key, value in self.settings.items()])
        for question in questions:
            rows = comment(f"QUESTION: {question.text}")
            for option in (option for option in question.options if option.lines):
                rows += [*comment(f"If {option.text}:"), *(f"#   {row}" for row in option.lines)]
            if question.for_number is not None:
                rows += ["# Such as:", *(f"#   {row}" for row in question.for_number(3).lines)]
            if question.table is not None:
                rows += ["# The next line stops a plan until one is chosen. If none is, delete it."]
                rows += [line("needs", question.table, value=True)]
            parts.append(rows)
        return "\n\n".join("\n".join(rows) for rows in parts if rows) + "\n"


# Questions


def _which_export(draft: Draft) -> Iterator[Question]:
    """Asks which export is a table, where several could be or none is clearly the sales."""
    waiting = [e for e in draft.unused if e.title not in draft.passed_over and not e.fault]
    for kind in (kind for kind in COLUMN_NAMES if kind not in draft.chosen):
        found = [export for export in waiting if export.kind == kind]
        if found := found or waiting * (kind == "sales"):
            options = [draft.as_table(kind, each, f"it is {each.title}") for each in found]
            options += [Option("there is none", [], draft.without(found))] * (kind != "sales")
            yield Question(f"which file is the {label_of(kind)}?", options, table=kind)


def _which_table(draft: Draft, sales: Sales) -> Iterator[Question]:
    """Asks which table an export is, if it has the items and its headings say nothing."""
    items, lacking = Names(sales.items), [k for k in OTHER_TABLES if k not in draft.chosen]
    for export in (e for e in draft.unused if e.title not in draft.passed_over and not e.kind):
        if lacking and items.best_column(
            [c for c in export.columns if c.holds_text or c.place == 0]
        ):
            options = [draft.as_table(k, export, f"it is the {label_of(k)}") for k in lacking]
            options.append(Option("it is of no use", [], draft.without([export])))
            yield Question(f"{export.title} has your items. Which table is it?", options)


def _of_refusal(draft: Draft, error: InputError) -> Question:
    if isinstance(error, NoSizeError):
        kind, word = error.kind, error.word
        return Question(
            f"{str(error).rpartition('. Say')[0]}. How many pieces is {word!r}?",
            [],
            for_number=lambda size: draft.answer(kind, {"read_as": {word: size}}, ""),
        )
    kind = error.kind if isinstance(error, RefusalError) else "sales"
    readings = error.readings if isinstance(error, RefusalError) else []
    options = [draft.answer(kind, each, f"it is {flags_for(kind, each)}") for each in readings]
    if kind != "sales":
        options.append(Option("you can do without it", [], draft.without(draft.chosen[kind])))
    return Question(str(error).split("\nRun it again")[0], options)


def _possible_warehouse(draft: Draft, doubt: Doubt) -> str | None:
    """The location that a doubt is about, if it is one that sells nothing."""
    if "--warehouse" not in doubt.question or "warehouse" in draft.settings:
        return None
    return next(iter(doubt.answers[0].choice.get("read_as", ())), None)


def open_questions(draft: Draft) -> tuple[FirstReading | None, list[Question]]:
    """Returns what the tables say, or None if they cannot be read, and the open questions."""
    questions = list(_which_export(draft))
    if "sales" not in draft.chosen:
        return None, questions or [Question("no file in the folder can be read as sales", [])]
    try:
        reading = draft.read()
    except InputError as error:
        return None, [*questions, _of_refusal(draft, error)]
    questions += _which_table(draft, reading.sales)
    for doubt in doubts_among(reading.notes):
        options = [draft.answer(doubt.kind, a.choice, a.meaning) for a in doubt.answers]
        if name := _possible_warehouse(draft, doubt):
            options.insert(
                0, draft.setting("warehouse", name)._replace(text=f"{name!r} feeds the stores")
            )
        questions.append(Question(doubt.question, options, doubt))
    return reading, questions


def _figures(reading: FirstReading) -> tuple[object, ...]:
    stock = reading.contents.stock
    amounts = reading.sales.sales, stock.on_hand, stock.on_order, *stock.terms.values()
    return reading.sales.items, *map(np.nansum, amounts), doubts_among(reading.notes)


def pinned(draft: Draft, reading: FirstReading, questions: Sequence[Question]) -> Draft:
    """Pins the columns and statuses that were found, so that a change in them stops a run.

    A table keeps only the pins with which it reads as it did: a report's columns may be made up.
    """
    asked = [a.choice for q in questions if q.doubt for a in q.doubt.answers]
    in_doubt = {
        name for choice in asked for name in (*choice.get("ignore", ()), *choice.get("columns", {}))
    }

    def reads_alike(other: Draft) -> bool:
        try:
            return _figures(other.read()) == _figures(reading)
        except InputError:
            return False

    def with_pins(draft: Draft, parts: Sequence[tuple[str, str]]) -> Draft:
        for note in (note for note in reading.notes if isinstance(note, Routine)):
            for name, pins in note.choice.items():
                named = {*pins, *pins.values()} if isinstance(pins, dict) else set()
                if (note.kind, name) in parts and not in_doubt & named:
                    draft = draft.with_choice(note.kind, {name: pins})
        return draft

    parts = [(kind, name) for kind in draft.chosen for name in ("expect", "columns")]
    parts += [(kind, "date_format") for kind in draft.chosen if kind != "sales"]
    if reads_alike(everything := with_pins(draft, parts)):
        return everything
    for part in parts:
        more = with_pins(draft, [part])
        draft = more if more.choices == draft.choices or reads_alike(more) else draft
    return draft
