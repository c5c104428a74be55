"""Purchase orders as import files for Odoo and ERPNext. See docs/sending.md.

Both take a row a line, and have an order's own fields on its first row only.
"""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from jaxinv.base._inputs import EXPORTS, InputError, choice
from jaxinv.base.output._files import PathLike
from jaxinv.base.output._tables import write_table
from jaxinv.files.formats._unclear import listed
from jaxinv.files.tables._rows import day_text, is_date
from jaxinv.ordering.placed._lines import Line


class ErpDefaults(NamedTuple):
    """What ERPNext needs beside the lines. With no `warehouse`, each line's store is used."""

    company: str | None = None
    currency: str | None = None
    series: str | None = None
    unit: str | None = None
    warehouse: str | None = None


Fields = dict[str, object]
_NO_LINE = Line._make([None] * len(Line._fields))  # gives the headings, where nothing is ordered


def _odoo(line: Line, _: ErpDefaults) -> tuple[Fields, Fields]:
    """The fields of the order, and of its line."""
    order: Fields = {"partner_id": line.supplier, "date_order": day_text(line.ordered_on)}
    return order, {
        "order_line/product_id": line.code or line.item,
        "order_line/product_qty": line.order,
        "order_line/price_unit": line.unit_cost,
        "order_line/date_planned": day_text(line.due),
    }


def _erpnext(line: Line, defaults: ErpDefaults) -> tuple[Fields, Fields]:
    order: Fields = {
        "naming_series": defaults.series or "PUR-ORD-.YYYY.-",
        "supplier": line.supplier,
        "transaction_date": day_text(line.ordered_on),
        "company": defaults.company or "",
        "currency": defaults.currency or "",
    }
    return order, {
        "items.item_code": line.code or line.item,
        "items.qty": line.order,
        "items.rate": line.unit_cost,
        "items.schedule_date": day_text(line.due),
        "items.uom": defaults.unit or "Nos",
        "items.warehouse": defaults.warehouse or line.store,
    }


def write_export(lines: Sequence[Line], path: PathLike, system: str, defaults: ErpDefaults) -> None:
    """Writes the import file for `system`, without transfers or lines that order nothing."""
    fields = {"odoo": _odoo, "erpnext": _erpnext}[choice("system", system, EXPORTS)]
    bought = [line for line in lines if line.order > 0 and not line.number.startswith("TR")]
    if lacking := [line.item for line in bought if not line.supplier]:
        raise InputError(
            f"{system} needs a supplier for every line, and {listed(lacking, 5)} have none"
        )
    if not all(is_date(line.due) for line in bought):
        raise InputError(f"{system} needs dates, and these sales have none")
    rows, last = [], None
    for line in sorted(bought, key=lambda line: (line.number, line.supplier)):
        order, own = fields(line, defaults)
        rows.append(
            (dict.fromkeys(order, "") if (line.number, line.supplier) == last else order) | own
        )
        last = line.number, line.supplier
    headings = [name for part in fields(_NO_LINE, defaults) for name in part]
    write_table(pd.DataFrame(rows, columns=headings, dtype=object), path)
