"""The flags that say how any of the six tables is read: --column, --where and the like."""

import csv
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from typer import CallbackParam, Context, Option

from jaxinv.base._inputs import InputError, choice
from jaxinv.cli.flags._options import is_typed
from jaxinv.files.formats._options import COLUMN_NAMES, FORMATS, Choice, comma_separated, joined

if TYPE_CHECKING:
    from jaxinv.files.tables._table import Source, Table

# Each flag's field of `Table`, and its form.
OVERRIDES = {
    "column": ("columns", "TABLE.NAME=HEADING"),
    "where": ("where", "TABLE.HEADING=A,B"),
    "ignore": ("ignore", "TABLE.HEADING"),
    "read_as": ("read_as", "TABLE.NAME=HOW"),
    "expect": ("expect", "TABLE.HEADING=A,B"),
}


def _after_the_configs(context: Context, flag: CallbackParam, typed: list[str]) -> list[str]:
    """Adds the values typed on the command line to a config's, which they would else replace."""
    name = str(flag.name)
    return (
        [*(context.default_map or {}).get(name, []), *typed] if is_typed(context, name) else typed
    )


def override(name: str, meaning: str) -> Any:
    return Option(metavar=OVERRIDES[name][1], callback=_after_the_configs, help=meaning)


def texts_of(name: str, tables: dict[str, Any]) -> Iterator[str]:
    """A flag's values, from a config's `where.stock.Status = ["OK"]` or the like."""

    def text(value: Any) -> str:
        if isinstance(value, dict) or (isinstance(value, list) and name in ("column", "read_as")):
            raise InputError(f"{name} cannot be {value!r}")
        if name in ("where", "expect"):
            return comma_separated(list(map(str, value if isinstance(value, list) else [value])))
        return str(value)

    for kind, given in tables.items():
        if name == "ignore":
            each = [key for key in given if given[key]] if isinstance(given, dict) else given
            yield from (f"{kind}.{key}" for key in (each if isinstance(each, list) else [each]))
        elif isinstance(given, dict):
            # A NUL stands for the equals sign, since a heading may have one of its own.
            yield from (f"{kind}.{key}\0{text(value)}" for key, value in given.items())
        else:
            raise InputError(f"{name}.{kind} must be a table, and cannot be {given!r}")


def _parsed(name: str, text: str) -> tuple[str, Choice]:
    """The kind of table and the choice that one value of the flag `name` stands for."""
    field, form = OVERRIDES[name]
    kind, dot, rest = text.partition(".")
    key, equals, value = rest.partition("\0" if "\0" in rest else "=")
    if not (dot and key and (equals or name == "ignore")):
        raise InputError(f"--{name.replace('_', '-')} must be {form}, not {text!r}")
    kind = choice("table", kind.strip().replace("_", "-"), COLUMN_NAMES)
    if name == "ignore":
        return kind, {field: (rest,)}
    if name == "read_as" and key.replace("-", "_") in FORMATS:
        return kind, {key.replace("-", "_"): value}
    if name in ("where", "expect"):
        values = next(csv.reader([value], skipinitialspace=True), None) or [""]
        return kind, {field: {key: tuple(values)}}
    return kind, {field: {key: value}}


def choices_of(flags: dict[str, list[str] | None]) -> dict[str, Choice]:
    """The choice that the `flags` make for each kind of table that they are about."""
    found: dict[str, Choice] = {}
    for name in OVERRIDES:
        for kind, more in (_parsed(name, text) for text in flags[name] or ()):
            found[kind] = joined(found.get(kind, {}), more)
    return found


def table_of(source: "Source", *choices: Choice) -> "Table":
    """A `Table` of `source` with all of `choices`, of which later ones win."""
    from jaxinv.files.tables._table import Table

    given: Choice = {}
    for more in choices:
        given = joined(given, more)
    return Table(source, **given)
