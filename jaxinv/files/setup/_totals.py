"""A few totals of each table, by which its owner can recognise it."""

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.files.setup._draft import FirstReading


def _units(values: Floats) -> str:
    return f"{np.nansum(values):,.10g} units"


def totals_of(kind: str, reading: FirstReading) -> str:
    """A few words on the table of that `kind`, such as its units on hand and their worth."""
    sales, (stock, suppliers, receipts, _) = reading
    if kind == "sales":
        best = int(np.nansum(sales.sales, 1).argmax())
        most = f"{sales._labels[best]} sold most, {_units(sales.sales[best])}"
        return f"{_units(sales.sales)} in {sales.notes[-1]}; {most}"
    if kind == "stock":
        cost = stock.terms.get("unit_cost")
        value = "" if cost is None else f", worth {np.nansum(cost * stock.on_hand):,.2f}"
        return f"{_units(stock.on_hand)} on hand{value}"
    if kind == "products":
        found = [*stock.terms, *["supplier"] * (stock.supplier is not None)]
        return "each item's " + ", ".join(name.replace("_", " ") for name in found or ["name"])
    if kind == "open-orders":
        return f"{_units(stock.on_order)} counted on to come"
    if kind == "suppliers":
        return ", ".join(suppliers.names[1:6]) + ", …" * (len(suppliers.names) > 6)
    assert receipts is not None
    days = np.nanmedian(receipts.received_on - receipts.ordered_on)
    return f"{len(receipts.item):,} orders, which usually took {days:,.10g} days"
