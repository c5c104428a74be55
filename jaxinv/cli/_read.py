"""`jaxinv read`."""

import numpy as np

from jaxinv.base._tables import write_table
from jaxinv.cli import _options as flags
from jaxinv.cli._sources import Reading, SeriesFlags
from jaxinv.report._terminal import print_json


def read(
    source: SeriesFlags,
    out: flags.Out = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    reading: Reading,
) -> None:
    """Show how a sales file is understood.

    --out saves it as a tidy table, with a row for each date and series.
    """
    sales = source.load(reading, out, plot)
    if out is not None:
        write_table(sales._tidy(), out)
    flags.save_outputs(sales, plot)
    sold_out = np.zeros(sales.sales.shape, bool) if sales.sold_out is None else sales.sold_out
    columns = {
        "store": sales.stores or [None] * len(sales.items),
        "item": sales.items,
        "total_sales": np.nansum(sales.sales, 1),
        "sold_out_periods": sold_out.sum(1),
    }
    if json:
        summary = {"period": sales.period, "periods": len(sales.dates), "notes": sales.notes}
        print_json(summary | {"items": flags.records(columns)})
        return
    unknown = {"store": sales.stores, "sold_out_periods": sales.sold_out}
    shown = {name: values for name, values in columns.items() if unknown.get(name, 0) is not None}
    shown |= sales.attributes
    flags.print_series({name.replace("_", " "): v for name, v in shown.items()}, saved=True)
