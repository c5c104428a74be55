"""The five tables that a shop has beside its sales, read together."""

from collections.abc import Mapping
from typing import NamedTuple

from jaxinv.base._inputs import InputError
from jaxinv.files.formats._options import OTHER_TABLES
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._read import read_stock
from jaxinv.files.stock._receipts import Receipts, read_receipts
from jaxinv.files.stock._stock import Stock
from jaxinv.files.stock._suppliers import Suppliers, read_suppliers
from jaxinv.files.stock._warehouse import with_warehouse


class Contents(NamedTuple):
    """What the tables say, and the notes on how all of them were read."""

    stock: Stock
    suppliers: Suppliers
    receipts: Receipts | None
    notes: list[str]


class Tables(NamedTuple):
    """The five tables, each a file, a DataFrame, a `Table` or None.

    `stock` may also be a `Stock`.
    """

    stock: object
    products: object
    open_orders: object
    suppliers: object
    receipts: object

    @classmethod
    def of(cls, by_kind: Mapping[str, object]) -> "Tables":
        return cls._make(map(by_kind.get, OTHER_TABLES))

    def _stock(self, sales: Sales, warehouse: str | None) -> Stock:
        if not isinstance(self.stock, Stock):
            return read_stock(
                self.stock,
                sales,
                products=self.products,
                open_orders=self.open_orders,
                warehouse=warehouse,
            )
        if self.products is not None or self.open_orders is not None:
            raise InputError("give the products and the open orders to read_stock, with the stock")
        return self.stock

    def read(
        self, sales: Sales, warehouse: str | None, until_today: Sales | None = None
    ) -> Contents:
        """Reads them all. `until_today` is `sales` with any periods between their end and today."""
        stock = self._stock(sales, warehouse)
        sales = with_warehouse(until_today or sales, warehouse)
        if (stock.item, stock.store) != (sales.items, sales.stores):
            raise InputError(
                "the stock was read for other sales or warehouse: read it again with these"
            )
        names = stock.supplier or [""] * len(stock.item)
        suppliers, notes = read_suppliers(self.suppliers, names, sales.period)
        receipts = None
        if self.receipts is not None:
            receipts, more = read_receipts(self.receipts, sales, suppliers)
            notes += more
        return Contents(stock, suppliers, receipts, [*stock.notes, *notes])
