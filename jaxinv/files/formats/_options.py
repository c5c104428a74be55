"""How one table is to be read, and the flags that say so."""

import csv
import io
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from jaxinv.base.output._text import printable

Choice = dict[str, Any]
"""Some fields of `ReadOptions`: one answer to a question about a table."""

AS_WRITTEN = "as written"
FORMATS = ("sheet", "encoding", "decimal", "date_format")

_TERMS = (
    "lead_time holding penalty fixed_cost pack min_order max_order review shelf_life waste_cost "
    "issue"
)
_OF_AN_ITEM = (
    f"item store name supplier supplier_code unit_cost price currency discontinued {_TERMS}"
)
COLUMN_NAMES = {
    "sales": f"date item sales store stock sold_out in_stock on_hand on_order unit {_TERMS}",
    "stock": f"on_hand on_order owed expiry counted_on unit {_OF_AN_ITEM}",
    "products": f"preferred from_quantity {_OF_AN_ITEM}",
    "open-orders": "item store quantity received outstanding due ordered_on unit pack",
    "suppliers": "supplier lead_time order_days delivery_days min_value fixed_cost address email",
    "receipts": "item supplier order ordered_on received_on quantity received",
}
"""The six kinds of table, and our names for their columns."""
OTHER_TABLES = tuple(COLUMN_NAMES)[1:]

# The settings that have a flag of their own, beside --column and --read-as.
_OWN_FLAGS = {
    "sales": {name: f"{name}-column" for name in ("date", "item", "sales", "stock", "store")}
    | {name: name.replace("_", "-") for name in FORMATS},
    "stock": {
        "item": "stock-item-column",
        "on_hand": "on-hand-column",
        "on_order": "on-order-column",
        "sheet": "stock-sheet",
    },
    "open-orders": {"date_format": "due-format"},
    "receipts": {"date_format": "due-format"},
}


class ReadOptions(NamedTuple):
    """How to read one table: the fields of `Table`, and then those that only `read_sales` has.

    Attributes:
        kind: Which of the six tables it is.
        exclude: Columns to leave out, like `ignore`. If any is given, the other columns are taken
            for items without a question.
        availability, forecasts: Whether the table holds availability, or forecasts, and no sales.
    """

    kind: str = "sales"
    columns: Mapping[str, str] = {}
    where: Mapping[str, tuple[str, ...]] = {}
    expect: Mapping[str, tuple[str, ...]] = {}
    read_as: Mapping[str, str] = {}
    ignore: tuple[str, ...] = ()
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_format: str | None = None

    period: str | None = None
    exclude: tuple[str, ...] = ()
    by_store: bool = False
    driver: tuple[str, ...] = ()
    availability: bool = False
    forecasts: bool = False

    def with_choice(self, choice: Choice) -> "ReadOptions":
        return ReadOptions(**joined(self._asdict(), choice))


def joined(first: Choice, second: Choice) -> Choice:
    """Merges two choices.

    Mappings and tuples are put together. Otherwise `second` wins, unless its value is None.
    """

    def both(name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {**first.get(name, {}), **value}
        if isinstance(value, tuple):
            return tuple(dict.fromkeys((*first.get(name, ()), *value)))
        return value

    return first | {name: both(name, value) for name, value in second.items() if value is not None}


def comma_separated(values: Sequence[str]) -> str:
    """Joins `values` with commas. One that has a comma is quoted, as in a CSV file."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(values)
    return line.getvalue()


def _each_flag(kind: str, choice: Choice) -> Iterator[str]:
    """Yields each flag, with its value, that makes `choice` for that kind of table."""
    own = _OWN_FLAGS.get(kind, {})

    def named(flag: str, name: str) -> str:
        quoted = shlex.quote(name)
        return f"--{flag} '{name}'" if quoted == name else f"--{flag} {quoted}"

    def general(flag: str, name: str, value: str) -> str:
        return f"--{flag} {shlex.quote(f'{kind}.{name}={value}')}"

    for field, given in choice.items():
        if field == "columns":
            for role, name in given.items():
                yield named(own[role], name) if role in own else general("column", role, name)
        elif field in ("where", "expect"):
            yield from (general(field, name, comma_separated(given[name])) for name in given)
        elif field == "read_as":
            yield from (general("read-as", name, how) for name, how in given.items())
        elif field == "ignore":
            yield from (f"--ignore {shlex.quote(f'{kind}.{name}')}" for name in given)
        elif field == "exclude":
            yield from (named("exclude", name) for name in given)
        elif field in FORMATS and field not in own:
            yield general("read-as", field, given)
        elif field == "sheet":
            yield named(own[field], given)
        else:
            flag = own.get(field, field.replace("_", "-"))
            yield f"--{flag}" if given is True else f"--{flag} {shlex.quote(given)}"


def flags_for(kind: str, choice: Choice) -> str:
    """What to type, to make this choice for that kind of table."""
    return printable(" ".join(_each_flag(kind, choice)))
