"""The flags for a shop's stock, products, open orders, suppliers and receipts."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from jaxinv.base._inputs import InputError
from jaxinv.cli.flags._overrides import table_of
from jaxinv.cli.flags._sources import ReadingFlags
from jaxinv.files.formats._options import OTHER_TABLES, Choice

if TYPE_CHECKING:
    from jaxinv.files.stock._shop_tables import Tables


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
    receipts: Annotated[
        str | None, Option(metavar="FILE", help="Past orders, to measure lead times and yields.")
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
    def paths(self) -> dict[str, str]:
        """The path of each kind of table that is given."""
        given = {kind: getattr(self, kind.replace("-", "_")) for kind in OTHER_TABLES}
        return {kind: path for kind, path in given.items() if path is not None}

    def tables(self, reading: ReadingFlags) -> "Tables":
        """The shop's tables, each with what the flags say of how to read it."""
        from jaxinv.files.stock._shop_tables import Tables

        columns = {"item": self.stock_item_column, "on_hand": self.on_hand_column}
        columns |= {"on_order": self.on_order_column}
        columns = {role: name for role, name in columns.items() if name is not None}
        if self.stock is None and (columns or self.stock_sheet):
            raise InputError(
                "a column or a sheet of the stock table is named, and there is no --stock"
            )
        shared = {"encoding": reading.encoding, "decimal": reading.decimal}
        own: dict[str, Choice] = {
            "stock": {"columns": columns, "sheet": self.stock_sheet},
            "open-orders": {"date_format": self.due_format},
            "receipts": {"date_format": self.due_format},
        }
        general = reading.choices(*self.paths)
        return Tables.of(
            {
                kind: table_of(path, shared, general[kind], own.get(kind, {}))
                for kind, path in self.paths.items()
            }
        )
