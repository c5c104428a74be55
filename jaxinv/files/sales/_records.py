"""What every layout is read into: quantities with their series and time."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._types import Floats, Ints


class Term(NamedTuple):
    """An item's own term: each series' latest value or NaN, and the unit of time that it names.

    Attributes:
        heading_without_unit: The column's heading, if it is a length of time and names no unit.
    """

    values: Floats
    unit: str | None = None
    heading_without_unit: str | None = None


@dataclass(frozen=True)
class Records:
    """Quantities sold, each with its series and its time.

    `series`, `time`, `origin` and the arrays in `columns` broadcast to the shape of `quantity`.

    Attributes:
        items, stores: The item and the store of each series.
        time: A day number if `dated`, and else the number of a period, perhaps of a known `unit`.
        origin: Which of `files` a record is from.
        columns: Further values of each record: "stock", "sold_out", and ("driver", name).
        named: Whether the items' names came from the data, and not from a heading like "sales".
        gaps: Pairs of days between which no file has anything.
        week_marks: Whether weekly dates are each week's "start" or its "end", if that is known.
        is_unfinished, in_packs: As in `Sales`.
    """

    items: list[str]
    stores: list[str] | None
    series: Ints
    time: Ints
    dated: bool
    unit: str | None
    quantity: Floats
    absent_is_zero: bool
    files: list[str]
    origin: Any
    notes: list[str]
    columns: dict[Any, Floats] = field(default_factory=dict)
    terms: dict[str, Term] = field(default_factory=dict)
    named: bool = True
    gaps: list[tuple[int, int]] = field(default_factory=list)
    date_heading: str = ""
    week_marks: str | None = None
    is_unfinished: bool = False
    in_packs: bool = False

    def flat(self, values: np.ndarray) -> np.ndarray:
        """Broadcasts `values` to the shape of `quantity`, and flattens them."""
        return np.broadcast_to(values, self.quantity.shape).ravel()
