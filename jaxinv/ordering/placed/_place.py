"""`place`: recording the orders that were sent, so that the next plan counts them."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from filelock import FileLock

from jaxinv.base.output._files import PathLike, check_output
from jaxinv.base.output._tables import table_format
from jaxinv.ordering.placed._lines import Line, frame_of
from jaxinv.ordering.placed._record import read_record, write_record
from jaxinv.ordering.placed._sent import read_sent

_NAMED = 5  # lines in a note


class Placing(NamedTuple):
    """The lines that were put in the record, and those that they replaced.

    Attributes:
        others: The numbers of the other orders that the record has for the same day.
    """

    lines: list[Line]
    replaced: list[Line]
    others: list[str]

    def notes(self) -> list[str]:
        """A note if any item's recorded order was cut, since that may not have been meant."""
        now = {name: line.order for line in self.lines for name in line.names}
        orders = ((line, max(now.get(name, 0) for name in line.names)) for line in self.replaced)
        less = [
            f"{old.item} from {old.order:g} to {new:g}" for old, new in orders if new < old.order
        ]
        if not less:
            return []
        more = f" and {len(less) - _NAMED:,} more" * (len(less) > _NAMED)
        return [f"this replaces earlier orders, and cuts {', '.join(less[:_NAMED])}{more}"]

    def to_frame(self) -> pd.DataFrame:
        frame = frame_of(self.lines)
        frame["value"] = frame["order"] * frame["unit_cost"]
        names = ["number", "supplier", "store", "item", "order", "unit_cost", "value", "due"]
        return frame[[name for name in names if name != "store" or frame[name].any()]]


@contextmanager
def locked(placed: PathLike) -> Iterator[None]:
    """Locks the record, so that two people who place orders at once do not lose each other's."""
    table_format(placed)
    path = check_output(placed).resolve()
    with FileLock(path.with_name(f".{path.name}.lock")):
        yield


def add_to_record(sent: Sequence[Line], placed: PathLike) -> Placing:
    """Writes the `sent` lines to the record, in place of any earlier versions of them.

    An order replaces the one with its number. A line with no number replaces the line for the same
    item and due date.
    """
    numbers = {line.number for line in sent if line.number}
    deliveries = {
        (name, line.due): line
        for line in sent
        if line.order or not line.number
        for name in line.names
    }

    def is_replaced(line: Line) -> bool:
        alike = (deliveries.get((name, line.due)) for name in line.names)
        return line.number in numbers or any(
            new and not (new.number and line.number) for new in alike
        )

    earlier = read_record(placed)
    replaced = list(filter(is_replaced, earlier))
    notes = {(line.store, line.item): line.others for line in replaced}
    lines = [
        line._replace(others=notes.get((line.store, line.item), {}))
        for line in sent
        if line.order > 0
    ]
    kept = [line for line in earlier if not is_replaced(line)]
    days = {line.ordered_on for line in sent}
    write_record(kept + lines, placed)
    same_day = {line.number for line in kept if line.number and line.ordered_on in days}
    return Placing(lines, replaced, sorted(same_day))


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
        recorded = add_to_record(sent.lines, placed)
    for note in sent.notes + recorded.notes():
        warnings.warn(note, stacklevel=2)
    return recorded.to_frame()
