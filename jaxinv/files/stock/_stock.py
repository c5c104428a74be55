"""What a shop has and expects, for each series of its history."""

from dataclasses import dataclass, field

import numpy as np

from jaxinv.base._drawing import Picture
from jaxinv.base._results import Result
from jaxinv.base._types import Columns, Floats
from jaxinv.files.sales._sales import series_columns, series_labels
from jaxinv.files.stock._orders import OpenOrders
from jaxinv.report import _figures


@dataclass(frozen=True, eq=False)
class Stock(Result):
    """What `read_stock` returns. Arrays have a row for each series of the sales.

    Attributes:
        item, store: The series. `store` is None if stores are not apart.
        on_hand: Left at the end of the history. NaN where the table says that it is not known.
        on_order: All that is counted on to come.
        due: Shape (series, coming periods): the part of that whose period is known.
        terms: Those found of lead_time, holding, penalty, the order rules, unit_cost and price.
            Each is NaN for a series that has none.
        supplier: Each series' supplier or "". None if no table has any.
        warnings: For each series, such as an overdue order.
        notes: How the tables were read.
    """

    item: tuple[str, ...]
    store: tuple[str, ...] | None
    on_hand: Floats
    on_order: Floats
    due: Floats = field(repr=False)
    terms: dict[str, Floats]
    supplier: tuple[str, ...] | None
    warnings: tuple[tuple[str, ...], ...] = field(repr=False)
    notes: tuple[str, ...]
    _open_orders: OpenOrders | None = field(default=None, repr=False)
    # What a negative stock says is owed to customers, which counts only with backorders.
    _owed: Floats | float = field(default=0.0, repr=False)

    def _columns(self) -> Columns:
        columns = series_columns(self.item, self.store)
        columns |= {"on_hand": self.on_hand, "on_order": self.on_order}
        columns |= {} if self.supplier is None else {"supplier": self.supplier}
        columns |= self.terms
        if "issue" in self.terms:
            issues = np.array(["fifo", "lifo", None])
            columns["issue"] = issues[np.nan_to_num(self.terms["issue"], nan=2).astype(int)]
        return columns

    def _figure(self) -> Picture:
        return _figures.stock(series_labels(self.item, self.store), self.on_hand, self.on_order)
