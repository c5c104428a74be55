"""`place`: recording the orders that were sent, so that the next plan counts them."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from filelock import FileLock

from jaxinv.base._files import PathLike, check_output
from jaxinv.base._tables import table_format
from jaxinv.ordering.placed._lines import Line, frame_of
from jaxinv.ordering.placed._record import read_record, write_record
from jaxinv.ordering.placed._sent import read_sent


class Recorded(NamedTuple):
    """The lines that were put in the record, and those that they replaced."""

    lines: list[Line]
    replaced: list[Line]

    def to_frame(self) -> pd.DataFrame:
        frame = frame_of(self.lines)
        frame["value"] = frame["order"] * frame["unit_cost"]
        names = ["number", "supplier", "store", "item", "order", "unit_cost", "value", "due"]
        return frame[[name for name in names if name != "store" or frame[name].any()]]


@contextmanager
def locked(placed: PathLike) -> Iterator[None]:
    """So that two who place orders at once do not lose each other's."""
    table_format(placed)
    path = check_output(placed).resolve()
    with FileLock(path.with_name(f".{path.name}.lock")):
        yield


def record(sent: Sequence[Line], placed: PathLike) -> Recorded:
    """An order replaces the one of its number; a line with no number, that of its item and date."""
    numbers = {line.number for line in sent if line.number}
    deliveries = {(line.store, line.item, line.due): line.number for line in sent}

    def is_replaced(line: Line) -> bool:
        number = deliveries.get((line.store, line.item, line.due))
        return line.number in numbers or (number is not None and not (number and line.number))

    earlier = read_record(placed)
    replaced = list(filter(is_replaced, earlier))
    before = {(line.store, line.item): line.others for line in replaced}
    lines = [
        line._replace(others=before.get((line.store, line.item), {}))
        for line in sent
        if line.order > 0
    ]
    write_record([*(line for line in earlier if not is_replaced(line)), *lines], placed)
    return Recorded(lines, replaced)


def place(orders: PathLike | pd.DataFrame, placed: PathLike) -> pd.DataFrame:
    """Records orders, which `plan(..., placed=placed)` then counts until they are due.

    Placing the same orders again replaces them, so nothing is doubled. If any row is at fault,
    nothing is recorded.

    Args:
        orders: A plan's workbook, the download from its page, or a table like `purchase_orders()`
            or `transfers()`, with any changes. It needs `item`, `order`, `due`, and `store` if any.
        placed: The record, such as "placed.csv". It is made if it is not there.

    Returns:
        The lines that were recorded: number, supplier, store (if any), item, order, unit_cost,
        value and due.

    >>> import tempfile
    >>> orders = pd.DataFrame({"item": ["tea"], "order": [12], "due": ["2026-03-19"]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     place(orders, f"{folder}/placed.csv")[["item", "order", "due"]]
      item  order         due
    0  tea   12.0  2026-03-19
    """
    if not isinstance(orders, pd.DataFrame) and hasattr(orders, "__fspath__"):
        orders = Path(orders)
    sent = read_sent(orders)
    check_output(placed, *[orders] * isinstance(orders, str | Path))
    with locked(placed):
        recorded = record(sent.lines, placed)
    for note in sent.notes:
        warnings.warn(note, stacklevel=2)
    return recorded.to_frame()
