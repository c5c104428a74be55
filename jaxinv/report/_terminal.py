"""Tables, notes and JSON for the terminal. Nothing here is read as markup."""

import json
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxinv.base.output._text import aligned, printable

_FIGURE = re.compile(r"([-\d.,%–/ ]|e[-+]\d|unknown|or more)*")


def print_table(columns: Mapping[str, Sequence[Any] | Any], *, bold_row: int | None = None) -> None:
    """Prints `columns` under their names, with words aligned left and figures right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    cells = []
    for name, values in columns.items():
        texts = isinstance(values[0], str)
        cells.append([printable(value) for value in values] if texts else aligned(values))
        words = name in ("item", "store") or not all(_FIGURE.fullmatch(cell) for cell in cells[-1])
        table.add_column(Text(name), justify="left" if words else "right", overflow="fold")
    for index, row in enumerate(zip(*cells, strict=True)):
        table.add_row(*map(Text, row), style="bold green" if index == bold_row else None)
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def say(text: str = "") -> None:
    print(printable(text))


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr)


def _strict(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(content: dict[str, Any]) -> None:
    """One strict JSON object: what is not a finite number becomes null."""
    print(json.dumps(_strict(content), allow_nan=False, default=str))
