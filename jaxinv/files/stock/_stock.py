"""What a shop has and expects, for each series of its history."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from jaxinv.base._results import Result
from jaxinv.base._types import Bools, Columns, Floats
from jaxinv.base.output._drawing import Picture
from jaxinv.files.formats._notes import doubts_among
from jaxinv.files.sales._sales import series_columns, series_labels
from jaxinv.files.stock._count import Count
from jaxinv.files.stock._lots import Lots
from jaxinv.files.stock._matching import Names
from jaxinv.files.stock._offers import PriceBreaks
from jaxinv.files.stock._orders import OpenOrders
from jaxinv.report import _figures

_FURTHER = ("owed", "discontinued", "name", "supplier_code")


@dataclass(frozen=True, eq=False)
class Stock(Result):
    """What `read_stock` returns. Arrays have a row for each series of the sales.

    Attributes:
        item, store: The series. `store` is None if stores are not apart.
        on_hand: What can be sold. NaN where the table says that it is not known.
        on_order: All that is counted on to come.
        due: Shape (series, coming periods): the part of `on_order` whose period is known.
        terms: Any of lead_time, holding, penalty, the order rules, unit_cost and price.
            Each is NaN for a series that has none.
        supplier: Each series' supplier or "". None if no table has any.
        warnings: Each series' warnings, such as one of an overdue order.
        notes: How the tables were read.
        name, supplier_code: Each series' name and its supplier's code for it, or "".
        owed: What is promised to customers. It is still part of `on_hand`, as far as that goes.
        discontinued: Whether a series is not to be ordered. This and the three fields before it
            are None if no table says.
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
    _: KW_ONLY
    name: tuple[str, ...] | None = None
    supplier_code: tuple[str, ...] | None = None
    owed: Floats | None = None
    discontinued: Bools | None = None
    _open_orders: OpenOrders | None = field(default=None, repr=False)
    # A negative stock on hand, which is owed to customers only with backorders.
    _below_zero: Floats | float = field(default=0.0, repr=False)
    # The day number of the first day after the sales that it was read for.
    _today: int = field(default=0, repr=False)
    _lots: Lots = field(default_factory=Lots.none, repr=False)
    _count: Count | None = field(default=None, repr=False)
    _breaks: PriceBreaks | None = field(default=None, repr=False)
    # The shop's own code for each series, where the sales call it by its name.
    _code: tuple[str, ...] | None = field(default=None, repr=False)
    # The items, by all the names and codes that the tables have for them.
    _names: Names | None = field(default=None, repr=False)
    _order_numbers: frozenset[tuple[str, int]] = field(default=frozenset(), repr=False)

    @property
    def doubts(self) -> tuple[str, ...]:
        """The notes that say what was assumed, and could change an order."""
        return doubts_among(self.notes)

    def _columns(self) -> Columns:
        columns = series_columns(self.item, self.store)
        columns |= {"on_hand": self.on_hand, "on_order": self.on_order}
        columns |= {} if self.supplier is None else {"supplier": self.supplier}
        columns |= self.terms
        if "issue" in self.terms:
            issues = np.array(["fifo", "lifo", None])
            columns["issue"] = issues[np.nan_to_num(self.terms["issue"], nan=2).astype(int)]
        further = {name: getattr(self, name) for name in _FURTHER}
        return columns | {name: values for name, values in further.items() if values is not None}

    def _figure(self) -> Picture:
        return _figures.stock(series_labels(self.item, self.store), self.on_hand, self.on_order)
