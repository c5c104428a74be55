"""The flags for a shop's stock, products, open orders and suppliers."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from jaxinv.base._inputs import InputError
from jaxinv.cli._sources import Reading

if TYPE_CHECKING:
    from jaxinv.files.sales._sales import Sales
    from jaxinv.files.stock._receipts import Receipts
    from jaxinv.files.stock._stock import Stock
    from jaxinv.files.stock._suppliers import Suppliers


class StockFlags(NamedTuple):
    """The shop's other tables."""

    stock: Annotated[
        str | None, Option(metavar="FILE", help="Item, store, on hand, and perhaps on order.")
    ] = None
    products: Annotated[
        str | None, Option(metavar="FILE", help="Item, supplier, unit cost, price, pack and so on.")
    ] = None
    open_orders: Annotated[
        str | None,
        Option(metavar="FILE", help="Item, store, quantity, and the date when it is due."),
    ] = None
    suppliers: Annotated[
        str | None,
        Option(metavar="FILE", help="Supplier, lead time, order days, min value, fixed cost."),
    ] = None
    stock_item_column: Annotated[
        str | None, Option(metavar="COLUMN", help="The items, in the stock table.")
    ] = None
    on_hand_column: Annotated[
        str | None, Option(metavar="COLUMN", help="The stock on hand, in the stock table.")
    ] = None
    on_order_column: Annotated[
        str | None, Option(metavar="COLUMN", help="The stock on order, in the stock table.")
    ] = None
    stock_sheet: Annotated[
        str | None, Option(metavar="NAME", help="The sheet of the stock table.")
    ] = None
    due_format: Annotated[
        str | None,
        Option(metavar="FORMAT", help="How the orders' dates are written, such as %d/%m/%Y."),
    ] = None
    warehouse: Annotated[
        str | None,
        Option(metavar="NAME", help="The location of the stock table that feeds the stores."),
    ] = None

    @property
    def files(self) -> list[str]:
        return [path for path in self[:4] if path is not None]

    def load(self, sales: "Sales", reading: Reading) -> tuple["Stock", "Suppliers"]:
        from dataclasses import replace

        from jaxinv.files.stock._read import read_stock
        from jaxinv.files.stock._suppliers import read_suppliers

        if self.stock is None and any(self[4:8]):
            raise InputError(
                "a column or a sheet of the stock table is named, and there is no --stock"
            )
        shared = {"encoding": reading.encoding, "decimal": reading.decimal}
        stock = read_stock(
            self.stock,
            sales,
            products=self.products,
            open_orders=self.open_orders,
            warehouse=self.warehouse,
            item_column=self.stock_item_column,
            on_hand_column=self.on_hand_column,
            on_order_column=self.on_order_column,
            sheet=self.stock_sheet,
            due_format=self.due_format,
            **shared,
        )
        names = stock.supplier or [""] * len(stock.item)
        suppliers, notes = read_suppliers(self.suppliers, names, sales.period, shared)
        return replace(stock, notes=(*stock.notes, *notes)), suppliers

    def load_receipts(
        self, path: Path, sales: "Sales", suppliers: "Suppliers", reading: Reading
    ) -> tuple["Receipts", list[str]]:
        """With the notes on how they were read."""
        from jaxinv.files.stock._receipts import read_receipts
        from jaxinv.files.stock._warehouse import with_warehouse

        options = {"encoding": reading.encoding, "decimal": reading.decimal}
        options["due_format"] = self.due_format
        return read_receipts(path, with_warehouse(sales, self.warehouse), suppliers, options)
