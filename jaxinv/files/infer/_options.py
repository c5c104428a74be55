"""The options of a reading."""

from typing import NamedTuple


class Options(NamedTuple):
    """Those of `read_sales`. The last two are for a table that holds those in place of sales."""

    period: str | None = None
    item_column: str | None = None
    date_column: str | None = None
    sales_column: str | None = None
    stock_column: str | None = None
    store_column: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    exclude: tuple[str, ...] = ()
    encoding: str | None = None
    sheet: str | None = None
    by_store: bool = False
    driver: tuple[str, ...] = ()
    availability: bool = False
    forecasts: bool = False

    @property
    def columns(self) -> dict[str, str]:
        """The columns that the user named, by role."""
        roles = ("date", "item", "sales", "stock", "store")
        named = {role: getattr(self, f"{role}_column") for role in roles}
        return {role: name for role, name in named.items() if name is not None}
