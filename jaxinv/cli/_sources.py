"""What a command works on: a problem, or a sales file. Flags are checked before JAX starts."""

from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Argument, Option

import jaxinv as ji
from jaxinv import _inputs
from jaxinv._tables import table_format
from jaxinv.cli import _options as flags
from jaxinv.cli._setup import configure_jax
from jaxinv.model._spec import parse_spec
from jaxinv.report._terminal import warn

_Holding = Annotated[float, Option(metavar="H", help="Cost of a unit left over, a period.")]
_Penalty = Annotated[float, Option(metavar="P", help="Cost of a unit of lost demand.")]
_Seed = Annotated[int, Option(metavar="N", help="Chooses the random numbers.")]
_Column = Annotated[
    str | None, Option(metavar="NAME", help="The file's column, if its name is not a usual one.")
]


class Reading(NamedTuple):
    """The options of `read_sales`."""

    period: Annotated[
        str | None,
        Option(metavar="day|week|month", help="By default the spacing of the file's dates."),
    ] = None
    item_column: _Column = None
    date_column: _Column = None
    sales_column: _Column = None
    stock_column: Annotated[
        str | None,
        Option(metavar="NAME", help="The file's column of what could be sold, or of sold out."),
    ] = None
    date_format: Annotated[
        str | None, Option(metavar="FORMAT", help="The file's dates, such as %d/%m/%Y.")
    ] = None
    decimal: Annotated[str | None, Option(metavar=".|,", help="The file's decimal mark.")] = None
    exclude: Annotated[
        list[str] | None, Option(metavar="NAME", help="Leave a column of the file out. Repeatable.")
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The file's encoding, such as cp1250.")
    ] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")] = None

    def given(self) -> list[str]:
        return [name for name, value in self._asdict().items() if value]

    def read(self, source: str) -> "ji.Sales":
        """Reads `source`, and says how it was read."""
        sales = ji.read_sales(source, **{name: getattr(self, name) for name in self.given()})
        warn([f"Read {source}:", *(f"  {note}" for note in sales.notes)])
        return sales


class ProblemFlags(NamedTuple):
    demand: Annotated[
        str,
        Option(
            metavar="SPEC",
            help="poisson:MEAN, geometric:MEAN, negbin:MEAN,SD, pmf:P0,P1,..., pmf:VALUE=P,..., "
            "uniform:LOW,HIGH, gamma:MEAN,SD, lognormal:MEAN,SD, normal:MEAN,SD, "
            "example:yaz/steak, or FILE:ITEM.",
        ),
    ]
    lead_time: Annotated[int, Option(metavar="L", help="Periods from an order to its arrival.")]
    holding: _Holding = 1
    penalty: _Penalty = 9
    zero_share: Annotated[
        float, Option(metavar="Q", help="Make demand zero with this probability.")
    ] = 0
    seed: _Seed = 0

    def build(self, reading: Reading, plot: Path | None, *outputs: Path | None) -> "ji.Problem":
        _check_numbers(self)
        _inputs.number("zero_share", self.zero_share, most=1)
        kind, arguments = parse_spec(self.demand)
        from_file = kind in ("file", "example")
        if reading.given() and not from_file:
            flag = reading.given()[0].replace("_", "-")
            raise ji.InputError(f"--{flag} is only for reading a file, as in --demand FILE:ITEM")
        flags.check_outputs(arguments[0] if from_file else "", plot, *outputs)
        configure_jax()
        from jaxinv.data._laws import parse_with

        # The examples need no account of how they were read.
        read = reading.read if kind == "file" or reading.given() else None
        law = parse_with(self.demand, self.zero_share, read)
        return ji.Problem(law, self.lead_time, self.holding, self.penalty)


class SalesFlags(NamedTuple):
    file: Annotated[
        str,
        Argument(metavar="FILE", help="CSV, TSV, xlsx or Parquet; or example:yaz, example:bakery."),
    ]
    lead_time: Annotated[
        int | None, Option(metavar="L", help="In periods. Needed unless it is a column.")
    ] = None
    holding: _Holding = 1
    penalty: _Penalty = 9
    seed: _Seed = 0
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save the table: csv, tsv, xlsx or parquet.")
    ] = None

    def load(self, reading: Reading, plot: Path | None) -> "ji.Sales":
        _check_numbers(self)
        flags.check_outputs(self.file, plot, self.out)
        if self.out is not None:
            table_format(self.out)
        sales = reading.read(self.file)
        configure_jax()
        return sales


def _check_numbers(given: ProblemFlags | SalesFlags) -> None:
    _inputs.check_lead_time(given.lead_time or 0)
    _inputs.number("holding", given.holding)
    _inputs.number("penalty", given.penalty)
    _inputs.check_seed(given.seed)
