"""`jaxinv read`: shows how the files are understood."""

import numpy as np

from jaxinv.base.output._tables import write_table
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._config import Config
from jaxinv.cli.flags._sources import ReadingFlags, SeriesFlags
from jaxinv.cli.flags._stock import StockFlags
from jaxinv.files.formats._notes import doubts_among
from jaxinv.report._terminal import print_json, print_table, say


def read(
    source: SeriesFlags,
    tables: StockFlags,
    config: Config = None,
    out: flags.Out = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    reading: ReadingFlags,
) -> None:
    """Show how your files are understood.

    It reads the sales, and any stock, products, orders, suppliers and receipts, as plan does.
    --out saves the sales as a tidy table, with a row for each date and item.

    Example: jaxinv read sales.csv --stock stock.csv
    """
    flags.check_outputs([*tables.paths.values(), *filter(None, [config])], plot, out)
    source.check_outputs(out, plot)
    sales = reading.sales(source.file, *tables.paths, **source.arguments(bool(tables.paths)))
    contents = tables.tables(reading).read(sales, tables.warehouse) if any(tables) else None
    stock = contents.stock if contents else None
    notes = (*sales.notes, *(contents.notes if contents else ()))
    of_suppliers = contents.suppliers.columns() if contents and tables.suppliers else None
    reading._replace(verbose=True).tell(source.file, notes)
    flags.save_outputs(sales, plot, (out, lambda path: write_table(sales._tidy(), path)))
    sold_out = np.zeros(sales.sales.shape, bool) if sales.sold_out is None else sales.sold_out
    columns = {
        "store": sales.stores or [None] * len(sales.items),
        "item": sales.items,
        "total_sales": np.nansum(sales.sales, 1),
        "sold_out_periods": sold_out.sum(1),
    }
    if json:
        summary = {"period": sales.period, "periods": len(sales.dates), "notes": notes}
        summary |= {"doubts": doubts_among(notes), "items": flags.records(columns)}
        if stock is not None:
            rows = stock._columns() | {"warnings": stock.warnings}
            summary["stock"] = flags.records(rows)
        print_json(summary | ({"suppliers": flags.records(of_suppliers)} if of_suppliers else {}))
        return
    unknown = {"store": sales.stores, "sold_out_periods": sales.sold_out}
    shown = {name: values for name, values in columns.items() if unknown.get(name, 0) is not None}
    shown |= sales.attributes | (stock._columns() if stock else {})
    flags.print_series({name.replace("_", " "): v for name, v in shown.items()}, saved=True)
    if of_suppliers:
        say()
        print_table({name.replace("_", " "): values for name, values in of_suppliers.items()})
    if stock is not None:
        flags.warn_of_series(sales._labels, stock.warnings)
