"""What a command works on: a problem, or a sales file. Flags are checked before JAX starts."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Context, Option

from jaxinv.base import _inputs
from jaxinv.base._inputs import InputError
from jaxinv.batch._keys import OF_A_PROBLEM
from jaxinv.cli._setup import configure_jax
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._overrides import OVERRIDES, choices_of, override, table_of
from jaxinv.files.formats._options import Choice
from jaxinv.model.demand._spec import parse_spec
from jaxinv.model.system._rules import check_rule, check_rules, longest_lead_time
from jaxinv.report._terminal import warn

if TYPE_CHECKING:
    from jaxinv.files.sales._sales import Sales
    from jaxinv.model.system._problem import Problem

_OF_ANY_TABLE = (*OVERRIDES, "strict", "verbose")
_HOLDING = "Cost of a unit left over, a period."
_PENALTY = "Cost of a unit of lost demand."


class ReadingFlags(NamedTuple):
    """Reading the files, where they are ambiguous."""

    period: Annotated[
        str | None,
        Option(metavar="day|week|month", help="By default the spacing of the file's dates."),
    ] = None
    item_column: Annotated[str | None, Option(metavar="COLUMN", help="The items.")] = None
    date_column: Annotated[str | None, Option(metavar="COLUMN", help="The dates.")] = None
    sales_column: Annotated[str | None, Option(metavar="COLUMN", help="The units sold.")] = None
    stock_column: Annotated[
        str | None, Option(metavar="COLUMN", help="What could be sold, or whether it sold out.")
    ] = None
    date_format: Annotated[str | None, Option(metavar="FORMAT", help="Such as %d/%m/%Y.")] = None
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")] = None
    exclude: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Ignore this column. Repeatable.")
    ] = None
    encoding: Annotated[str | None, Option(metavar="CODEC", help="Such as utf-8 or cp1250.")] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")] = None

    column: Annotated[
        list[str] | None,
        override("column", "Name a column of any table, as in open-orders.due=Expected."),
    ] = None
    where: Annotated[
        list[str] | None,
        override("where", "Count only these rows, as in stock.Status=OK,Free. !A is all but A."),
    ] = None
    ignore: Annotated[
        list[str] | None, override("ignore", "A column is harmless, as in sales.Payment.")
    ] = None
    read_as: Annotated[
        list[str] | None,
        override("read_as", "A unit or a format, as in products.lead_time=weeks or sales.Box=10."),
    ] = None
    expect: Annotated[
        list[str] | None, override("expect", "Stop if a column has any other value than these.")
    ] = None
    strict: Annotated[
        bool, Option("--strict/--no-strict", show_default=False, help="A doubt is an error.")
    ] = False
    verbose: Annotated[bool, Option("--verbose", help="Print the routine notes too.")] = False

    def given(self) -> list[str]:
        return [name for name, value in self._asdict().items() if value]

    def choices(self, *tables: str) -> dict[str, Choice]:
        """What the flags say of the sales and of these `tables`. They may say nothing of others."""
        found = choices_of(self._asdict())
        if absent := sorted(found.keys() - {"sales", *tables}):
            raise InputError(
                f"a flag is about the table {absent[0]}, and there is no --{absent[0]}"
            )
        return {kind: found.get(kind, {}) for kind in ("sales", *tables)}

    def sales(self, source: str | list[str], *tables: str, **more: Any) -> "Sales":
        """Reads the sales as these flags say. `tables` are the command's other kinds of table."""
        from jaxinv.files.sales._read import read_sales

        own = {name: getattr(self, name) for name in self.given() if name not in _OF_ANY_TABLE}
        return read_sales(table_of(source, self.choices(*tables)["sales"]), **own | more)

    def tell(self, source: str | list[str], notes: Sequence[str]) -> None:
        """Says how `source` was read. Doubts come last, just above the answer."""
        from jaxinv.files.formats._notes import doubts_among, refuse_doubts, remarks_among

        if self.strict:
            refuse_doubts(notes)
        doubts = doubts_among(notes)
        shown = (
            [note for note in notes if note not in doubts] if self.verbose else remarks_among(notes)
        )
        warn([f"Read {source if isinstance(source, str) else ', '.join(source)}:"])
        warn(f"  {note}" for note in shown)
        for question, *answers in (doubt.lines() for doubt in doubts):
            warn(["", f"Doubt: {question}", *answers])
        warn([""] * bool(doubts))

    def read(self, source: str | list[str], **more: Any) -> "Sales":
        """Reads `source`, and says how."""
        sales = self.sales(source, **more)
        self.tell(source, sales.notes)
        return sales


class SeriesFlags(NamedTuple):
    """What the file holds."""

    file: Annotated[
        list[str],
        Argument(
            metavar="FILE...",
            help="CSV, TSV, xlsx, xls, ods or Parquet, also in .gz or .zip. A folder or several "
            "files are one history. Or example:yaz, example:bakery.",
        ),
    ]
    by_store: Annotated[
        bool | None, Option("--by-store/--add-stores", help="A series for each store and item.")
    ] = None
    store_column: Annotated[
        str | None, Option(metavar="COLUMN", help="The stores. Implies --by-store.")
    ] = None
    in_stock: Annotated[
        Path | None, Option(metavar="FILE", help="A table of when each series could be bought.")
    ] = None
    driver: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="A price, promotion or the like. Repeatable."),
    ] = None

    def check_outputs(self, table: Path | None, plot: Path | None, *others: Path | None) -> None:
        from jaxinv.files.formats._sources import paths_of

        inputs = paths_of([*self.file, *([self.in_stock] if self.in_stock else [])])
        flags.check_outputs(inputs, plot, table, *others)

    def arguments(self, by_store: bool = False) -> dict[str, Any]:
        """These flags as arguments of `read_sales`. `by_store` is the command's default."""
        return {
            "by_store": by_store if self.by_store is None else self.by_store,
            "store_column": self.store_column,
            "in_stock": self.in_stock,
            "driver": self.driver or (),
        }

    def load(self, reading: ReadingFlags, table: Path | None, plot: Path | None) -> "Sales":
        """Checks the outputs, and reads the sales, for a command that has no other tables."""
        self.check_outputs(table, plot)
        return reading.read(self.file, **self.arguments())


class RuleFlags(NamedTuple):
    """Order rules, shelf life and supply."""

    fixed_cost: Annotated[float | None, Option(metavar="COST", help="Paid for each order.")] = None
    pack: Annotated[float | None, Option(metavar="UNITS", help="Order only multiples of this.")] = (
        None
    )
    min_order: Annotated[float | None, Option(metavar="UNITS", help="The least order above 0.")] = (
        None
    )
    max_order: Annotated[float | None, Option(metavar="UNITS", help="The largest order.")] = None
    review: Annotated[
        int | None, Option(metavar="PERIODS", help="The time from one order day to the next.")
    ] = None
    shelf_life: Annotated[int | None, Option(metavar="PERIODS", help="How long a unit sells.")] = (
        None
    )
    waste_cost: Annotated[
        float | None, Option(metavar="COST", help="Cost of a unit that expires.")
    ] = None
    issue: Annotated[
        str | None,
        Option(
            metavar="fifo|lifo", help="Sell the oldest first (fifo, the default) or the youngest."
        ),
    ] = None

    lead_time_pmf: Annotated[
        str | None,
        Option(metavar="P0,P1,...", help="The chances of a lead time of 0, 1, … periods."),
    ] = None
    overtaking: Annotated[
        str | None,
        Option(
            metavar="none|orders|units",
            help="Whether orders or units can pass earlier ones.  [default: none]",
        ),
    ] = None
    yield_rate: Annotated[
        float | None, Option(metavar="SHARE", help="The chance of being delivered.")
    ] = None
    yield_by: Annotated[
        str | None,
        Option(
            metavar="unit|order",
            help="Whether each unit has that chance, or each whole order.  [default: unit]",
        ),
    ] = None
    backorders: Annotated[
        bool | None, Option("--backorders", help="Demand that is not met waits, and is not lost.")
    ] = None

    def given(self) -> dict[str, Any]:
        """The rules that were given, each checked by itself."""
        given = {name: value for name, value in self._asdict().items() if value is not None}
        return {name: check_rule(name, value) for name, value in given.items()}


class ProblemFlags(NamedTuple):
    """The problem."""

    demand: Annotated[
        str | None,
        Option(
            metavar="LAW",
            help="A period's demand: poisson:MEAN, geometric:MEAN, negbin:MEAN,SD, "
            "pmf:P0,P1,..., pmf:VALUE=P,..., uniform:LOW,HIGH, gamma:MEAN,SD, lognormal:MEAN,SD, "
            "normal:MEAN,SD, moments:MEAN,SD, cycle:LAW/LAW/..., markov:LAW/LAW@P,P/P,P, "
            "paths:FILE, "
            "example:yaz/steak, or FILE:ITEM.",
        ),
    ] = None
    lead_time: Annotated[
        int | None,
        Option(metavar="PERIODS", help="From an order to its arrival. Or give --lead-time-pmf."),
    ] = None
    holding: Annotated[float, Option(metavar="COST", help=_HOLDING)] = 1
    penalty: Annotated[float, Option(metavar="COST", help=_PENALTY)] = 9
    zero_share: Annotated[
        float, Option(metavar="SHARE", help="Make demand zero with this probability.")
    ] = 0
    weekdays: Annotated[
        bool, Option("--weekdays", help="From FILE:ITEM, a law for each weekday, Monday first.")
    ] = False

    problems: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A table with a problem in each row, whose columns are these flags: demand, "
            "lead_time and so on. A flag that you give stands for blank cells.",
        ),
    ] = None

    def build_all(
        self,
        context: Context,
        rules: RuleFlags,
        reading: ReadingFlags,
        plot: Path | None,
        out: Path | None,
    ) -> list["Problem"]:
        """Checks the flags and outputs, starts JAX, and returns the problems of `--problems`."""
        assert self.problems is not None
        _check_numbers(self)
        if reading.given():
            flag = reading.given()[0].replace("_", "-")
            raise InputError(f"--{flag} is for a sales file, and cannot be used with --problems")
        flags.check_outputs([self.problems], plot, out)
        typed = [name for name in OF_A_PROBLEM if flags.is_typed(context, name)]
        given = self._asdict() | rules._asdict()
        defaults = {name: OF_A_PROBLEM[name](given[name]) for name in typed}
        configure_jax()
        from jaxinv.batch._problems import problems_with

        with flags.warnings_shown():
            return problems_with(self.problems, defaults)

    def build(
        self, rules: RuleFlags, reading: ReadingFlags, plot: Path | None, *outputs: Path | None
    ) -> "Problem":
        """Checks the flags and the outputs, starts JAX, and returns the problem."""
        if self.demand is None:
            raise InputError("give the demand, with --demand, or a table, with --problems")
        _check_numbers(self)
        used = check_rules(rules.given())
        lead_time = longest_lead_time(self.lead_time, used.get("lead_time_pmf"))
        if lead_time is None:
            raise InputError("give the lead time, with --lead-time or --lead-time-pmf")
        _inputs.number("zero_share", self.zero_share, most=1)
        kind, arguments = parse_spec(self.demand)
        from_file = kind in ("file", "example")
        if reading.given() and not from_file:
            flag = reading.given()[0].replace("_", "-")
            raise InputError(f"--{flag} is only for reading a file, as in --demand FILE:ITEM")
        flags.check_outputs(arguments[:1] if from_file or kind == "paths" else [], plot, *outputs)
        configure_jax()
        from jaxinv.advise._laws import parse_with

        # The examples need no account of how they were read.
        read = reading.read if kind == "file" or reading.given() else None
        law = parse_with(self.demand, self.zero_share, read, self.weekdays)
        from jaxinv.model.system._problem import Problem

        return Problem(law, lead_time, self.holding, self.penalty, **used)


class SalesFlags(NamedTuple):
    """Terms, for items with no column of their own."""

    lead_time: Annotated[
        int | None,
        Option(
            metavar="PERIODS", help="From an order to its arrival. Needed unless it is a column."
        ),
    ] = None
    holding: Annotated[float | None, Option(metavar="COST", help=f"{_HOLDING}  [default: 1]")] = (
        None
    )
    penalty: Annotated[float | None, Option(metavar="COST", help=f"{_PENALTY}  [default: 9]")] = (
        None
    )

    def checked(self, fill_rate: float | None = None) -> dict[str, Any]:
        """The terms that were given, checked, as keyword arguments."""
        _check_numbers(self)
        if fill_rate is not None:
            _inputs.check_fill_rate(fill_rate, self.penalty)
        given = self._asdict() | {"fill_rate": fill_rate}
        return {name: value for name, value in given.items() if value is not None}


def _check_numbers(given: ProblemFlags | SalesFlags) -> None:
    _inputs.check_lead_time(given.lead_time or 0)
    _inputs.number("holding", given.holding or 0)
    _inputs.number("penalty", given.penalty or 0)
