"""Keeps the rows that a user has chosen, and checks a column's expected values."""

from collections.abc import Sequence

from jaxinv.base._inputs import InputError
from jaxinv.files.formats._cells import text_of
from jaxinv.files.formats._notes import routine
from jaxinv.files.formats._options import ReadOptions, flags_for
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._names import locate, series_key
from jaxinv.files.infer._raw_table import RawTable
from jaxinv.files.infer._vocabulary import mentions

ALL_BUT = "!"
MOST_KINDS = 40  # the most kinds of row, under a heading such as "Movement type"


def as_typed(cell: object) -> str:
    """A cell as a user would type it: without the midnight that a workbook adds to a date."""
    return text_of(cell).removesuffix(" 00:00:00")


def _key(text: str) -> str:
    return series_key(as_typed(text))


def note_values(column: Column, kind: str) -> None:
    """Notes a column's values, if it has few, with the choice that makes any other an error."""
    values = tuple(text for text in column.table.cells_as_read(column.name) if text)
    if 0 < len(values) <= MOST_KINDS:
        text = f"the values from column {column.title!r} are {listed(values)}"
        column.table.notes.append(routine(text, kind, {"expect": {column.title: values}}))


def _check_expected(column: Column, expected: Sequence[str], kind: str) -> None:
    known = {"", *map(_key, expected)}
    if new := [text for text in column.labels.values() if _key(text) not in known]:
        flag = flags_for(kind, {"expect": {column.title: (*expected, *new[:5])}})
        raise InputError(
            f"column {column.title!r} has {listed(new, 5)}, which was not expected. Run jaxinv "
            f"init --force to be asked about it. Or add {flag}, and if those rows count, add "
            "the new values to any --where as well"
        )


def _keep_rows(column: Column, values: Sequence[str], options: ReadOptions) -> None:
    """Keeps the rows in which `column` has one of `values`. "!Void" means all but that value."""
    table, keys = column.table, {code: _key(text) for code, text in column.labels.items()}
    present = set(keys.values())
    barred = {_key(v[1:]) for v in values if v.startswith(ALL_BUT) and _key(v) not in present}
    wanted = {_key(v) for v in values if not v.startswith(ALL_BUT) or _key(v) in present}
    if barred and not wanted:
        wanted = present
    elif not options.expect.keys() & options.where.keys() and wanted - present:
        absent = [value for value in values if _key(value) in wanted - present]
        table.notes.append(f"no row has {listed(absent)} in column {column.title!r}")
    counted = column.rows_with(code for code, key in keys.items() if key in wanted - barred)
    if not counted.any() and options.kind != "open-orders":
        raise InputError(
            f"no row is left where {column.title!r} is {listed(values)}: "
            f"it has {listed(list(column.labels.values()), 12)}"
        )
    table.drop(~counted, f"as was asked, by {column.title!r}", is_routine=True)


def keep_chosen_rows(table: RawTable, options: ReadOptions) -> None:
    """Applies `options.expect` and `options.where` to `table`."""
    for name, values in options.expect.items():
        _check_expected(Column(table, locate(table.names, name)), values, options.kind)
    for name, values in options.where.items():
        column = Column(table, locate(table.names, name))
        is_status = column.holds_text and not (column.holds_dates or "item" in column.kinds)
        if is_status and any(v != ALL_BUT for v in values):
            note_values(column, options.kind)
        _keep_rows(column, values, options)
    for column in (Column(table, locate(table.names, name)) for name in options.ignore):
        if mentions(column.name, "status", "kind") and column.holds_text:
            note_values(column, options.kind)
