"""`jaxinv place`: records the orders that were sent."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Typer

from jaxinv.base._inputs import InputError
from jaxinv.base.output._files import all_or_none
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._buyer import Adjustments, Placed, SendingFlags, record_of
from jaxinv.cli.flags._config import Config
from jaxinv.cli.flags._groups import ungrouped
from jaxinv.cli.flags._sources import ReadingFlags, SeriesFlags
from jaxinv.cli.flags._stock import StockFlags
from jaxinv.report._terminal import print_json, print_table, say, warn

if TYPE_CHECKING:
    from jaxinv.ordering.placed._place import Placing
    from jaxinv.ordering.placed._sent import FindSeries


def place(
    orders: Annotated[
        Path,
        Argument(
            metavar="FILE", help="The plan's workbook, its page's download, or a table of orders."
        ),
    ],
    config: Config = None,
    placed: Placed = None,
    json: flags.Json = False,
    *,
    sending: SendingFlags,
) -> None:
    """Record the orders that you have sent, with your changes.

    The next plan counts them until they are due, or until your own exports show them. Placing the
    same orders again replaces them. If any row is at fault, nothing is recorded.

    Example: jaxinv place orders.xlsx --config shop.toml
    """
    if (path := record_of(placed, config)) is None:
        raise InputError("say where the record is: give your shop's --config, or --placed FILE")
    export = sending.export_beside(orders)
    flags.check_outputs([orders, *filter(None, [config])], None, path, export)
    from jaxinv.ordering.placed._exports import write_export
    from jaxinv.ordering.placed._place import add_to_record, locked
    from jaxinv.ordering.placed._sent import read_sent

    try:
        sent = read_sent(orders, None if config is None else partial(_series_of_shop, config))
        with locked(path), all_or_none():
            recorded = add_to_record(sent.lines, path)
            if sending.export and export:
                write_export(recorded.lines, export, sending.export, sending.defaults())
    except InputError as error:
        raise InputError(f"{error}\nNothing was recorded.") from None
    warn(f"Note: {note}." for note in sent.notes + recorded.notes())
    warn(sending.notes(any(line.store for line in recorded.lines)))
    if json:
        lines = recorded.to_frame().to_dict("records")
        print_json({"placed": str(path), "lines": lines, "replaced": len(recorded.replaced)})
    else:
        _print_recorded(recorded, path, export)


def _series_of_shop(config: str) -> "FindSeries":
    """Returns a function from a store and an item, as typed, to their names in the sales.

    It reads the shop's tables as a plan with that `config` does.
    """
    from jaxinv.files.stock._adjustments import read_adjustments
    from jaxinv.files.stock._matching import SeriesFinder
    from jaxinv.files.stock._warehouse import with_warehouse
    from jaxinv.ordering.shop._facts import read_tables
    from jaxinv.ordering.shop._today import today_of

    found = []

    def read(
        source: SeriesFlags,
        tables: StockFlags,
        reading: ReadingFlags,
        config: Config = None,
        adjustments: Adjustments = None,
    ) -> None:
        sales = reading.sales(source.file, *tables.paths, **source.arguments(by_store=True))
        rows = read_adjustments(adjustments, sales.period != "period") if adjustments else []
        today, contents = read_tables(
            today_of(sales), tables.tables(reading), tables.warehouse, rows
        )
        series = with_warehouse(today.sales, tables.warehouse)
        found.append((series, SeriesFinder(series, contents.stock._names)))

    reader = Typer(add_completion=False)
    reader.command()(ungrouped(read))
    reader(["--config", config], standalone_mode=False)
    ((sales, finder),) = found

    def names_of(store: str, item: str) -> tuple[str, str] | None:
        at = finder.series_of(store, item)
        return None if at is None else (sales.stores[at] if sales.stores else "", sales.items[at])

    return names_of


def _print_recorded(recorded: "Placing", path: Path, export: Path | None) -> None:
    """Prints a table of the recorded orders, and says which files were written."""
    from jaxinv.ordering.present._words import counted, money

    if any(line.number or line.supplier for line in recorded.lines):
        orders = recorded.to_frame().groupby(["number", "supplier"], sort=False)
        numbers, suppliers = zip(*orders.groups, strict=True)
        values = [money(value) for value in orders["value"].sum(min_count=1)]
        columns = {
            "order": numbers,
            "supplier": suppliers,
            "lines": orders.size().tolist(),
            "value": values,
        }
        print_table({name: cells for name, cells in columns.items() if any(cells)})
        say()
    earlier = f", in place of {len(recorded.replaced):,} from before" * bool(recorded.replaced)
    say(f"Recorded {counted(len(recorded.lines), 'line')} in {path}{earlier}.")
    if recorded.others:
        say(f"The record has {', '.join(recorded.others)} of the same day too.")
    if export is not None:
        say(f"Wrote {export}.")
