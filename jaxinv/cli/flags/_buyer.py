"""The flags that `plan` and `place` share: the record, the letterhead, and other systems' files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from jaxinv.base._inputs import EXPORTS, choice
from jaxinv.cli.flags._config import EXAMPLE_SHOP
from jaxinv.report._terminal import warn

if TYPE_CHECKING:
    from jaxinv.ordering.placed._exports import ErpDefaults

RECORD = "placed.csv"
Placed = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="The record of placed orders. By default placed.csv beside --config."
    ),
]
Adjustments = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="What only you know: promotions, firm orders, new items and so on."
    ),
]


def record_of(placed: Path | None, config: str | None) -> Path | None:
    """The record of placed orders: `placed`, or else placed.csv beside the config; or None.

    The example shop is part of the package, and keeps no record.
    """
    if placed is not None or config is None or Path(config) == EXAMPLE_SHOP:
        return placed
    return Path(config).with_name(RECORD)


def record_to_read(placed: Path | None, config: str | None) -> Path | None:
    """Like `record_of`, but None if the default file is missing or is some other table."""
    from jaxinv.ordering.placed._record import is_another_table

    path = record_of(placed, config)
    if placed is None and path is not None and not path.exists():
        return None
    if placed is None and path is not None and is_another_table(path):
        warn([f"Note: {path} is no record of placed orders. For one, name it with --placed."])
        return None
    return path


def _system(name: str | None) -> str | None:
    return name and choice("system", name.lower(), EXPORTS)


class SendingFlags(NamedTuple):
    """Sending the orders."""

    company: Annotated[str | None, Option(metavar="NAME", help="Who orders.")] = None
    address: Annotated[str | None, Option(metavar="TEXT", help="Where to deliver.")] = None
    currency: Annotated[
        str | None, Option(metavar="CODE", help="That of your prices, such as EUR or £.")
    ] = None
    export: Annotated[
        str | None,
        Option(
            metavar="odoo|erpnext", callback=_system, help="Also write that system's import file."
        ),
    ] = None
    erpnext_series: Annotated[
        str | None, Option(metavar="NAME", help="Its naming series.  [default: PUR-ORD-.YYYY.-]")
    ] = None
    erpnext_unit: Annotated[
        str | None, Option(metavar="NAME", help="Its unit of measure.  [default: Nos]")
    ] = None
    erpnext_warehouse: Annotated[
        str | None, Option(metavar="NAME", help="Its warehouse. By default each line's store.")
    ] = None

    def export_beside(self, orders: Path) -> Path | None:
        return orders.with_name(f"{orders.stem}-{self.export}.csv") if self.export else None

    def defaults(self) -> "ErpDefaults":
        from jaxinv.ordering.placed._exports import ErpDefaults

        erpnext = self.erpnext_series, self.erpnext_unit, self.erpnext_warehouse
        return ErpDefaults(self.company, self.currency, *erpnext)

    def notes(self, has_stores: bool) -> list[str]:
        """A note on the flags that an ERPNext import file still needs, if there are any."""
        needed = {"company": self.company, "currency": self.currency}
        needed["erpnext-warehouse"] = self.erpnext_warehouse or "store" * has_stores
        lacking = [name for name, value in needed.items() if not value]
        if self.export != "erpnext" or not lacking:
            return []
        return [f"Note: ERPNext needs what the file leaves empty. Give --{', --'.join(lacking)}."]
