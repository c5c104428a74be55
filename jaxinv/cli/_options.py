"""The flags that commands share, and their checks."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import jaxinv as ji
from jaxinv import _inputs
from jaxinv._files import check_output, plot_format
from jaxinv._tables import table_format, write_table
from jaxinv.cli._setup import configure_jax
from jaxinv.model._spec import parse_spec
from jaxinv.report._terminal import shown, warn

if TYPE_CHECKING:
    from jaxinv._results import Result

Demand = Annotated[
    str,
    Option(
        metavar="SPEC",
        help="poisson:MEAN, geometric:MEAN, negbin:MEAN,SD, pmf:P0,P1,..., pmf:VALUE=P,..., "
        "uniform:LOW,HIGH, gamma:MEAN,SD, lognormal:MEAN,SD, normal:MEAN,SD, example:yaz/steak, "
        "or FILE:ITEM.",
    ),
]
ZeroShare = Annotated[float, Option(metavar="Q", help="Make demand zero with this probability.")]
LeadTime = Annotated[int, Option(metavar="L", help="Periods from an order to its arrival.")]
Holding = Annotated[float, Option(metavar="H", help="Cost of a unit left over, a period.")]
Penalty = Annotated[float, Option(metavar="P", help="Cost of a unit of lost demand.")]
Seed = Annotated[int, Option(metavar="N", help="Chooses the random numbers.")]
Seeds = Annotated[int, Option(metavar="N", help="Independent paths of demand.")]
Step = Annotated[
    float | None, Option(metavar="SIZE", help="The exact method's grid for continuous demand.")
]
MaxLevel = Annotated[
    float | None, Option(metavar="U", help="The highest level. By default twice the best level.")
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Save a plot: png, svg, pdf or jpg.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Learners = Annotated[
    list[str] | None,
    Option("--learner", metavar="NAME", help=f"Repeatable: {', '.join(_inputs.LEARNERS)}."),
]

SalesFile = Annotated[
    str, Argument(metavar="FILE", help="CSV, TSV, xlsx or Parquet; or example:yaz, example:bakery.")
]
ItemLeadTime = Annotated[
    int | None, Option("--lead-time", metavar="L", help="In periods. Needed unless it is a column.")
]
Period = Annotated[
    str | None, Option(metavar="day|week|month", help="By default the dates' spacing.")
]
Column = Annotated[str | None, Option(metavar="NAME", help="If its name is not a usual one.")]
StockColumn = Annotated[
    str | None,
    Option(metavar="NAME", help="What could be sold in the period; or yes/no for sold out."),
]
DateFormat = Annotated[str | None, Option(metavar="FORMAT", help="Such as %d/%m/%Y.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")]
Exclude = Annotated[
    list[str] | None, Option(metavar="NAME", help="Leave a column out. Repeatable.")
]
Encoding = Annotated[str | None, Option(metavar="NAME", help="Such as cp1250.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")]
Out = Annotated[
    Path | None, Option(metavar="FILE", help="Save the table: csv, tsv, xlsx or parquet.")
]


def check_outputs(source: str | Path, plot: Path | None, *others: Path | None) -> None:
    """Before any work: each output can be written, and is neither the input nor another output."""
    outputs = [check_output(path, source).resolve() for path in (plot, *others) if path is not None]
    if len(set(outputs)) < len(outputs):
        raise ji.InputError("two outputs have the same name")
    if plot is not None:
        plot_format(plot)


def check_numbers(lead_time: int | None, holding: float, penalty: float, seed: int) -> None:
    _inputs.check_lead_time(lead_time or 0)
    _inputs.number("holding", holding)
    _inputs.number("penalty", penalty)
    _inputs.check_seed(seed)


def check_positive(**optional: float | None) -> None:
    for name, value in optional.items():
        if value is not None:
            _inputs.number(name, value, positive=True)


def build_problem(
    demand: str,
    zero_share: float,
    lead_time: int,
    holding: float,
    penalty: float,
    seed: int,
    *outputs: Path | None,
) -> "ji.Problem":
    """Checks the shared flags, and only then starts JAX. The first output is the plot."""
    check_numbers(lead_time, holding, penalty, seed)
    _inputs.number("zero_share", zero_share, most=1)
    kind, arguments = parse_spec(demand)
    check_outputs(arguments[0] if kind == "file" else "", *outputs)
    configure_jax()
    return ji.Problem(ji.demand.parse(demand, zero_share=zero_share), lead_time, holding, penalty)


def load_sales(file: str, plot: Path | None, out: Path | None, flags: dict[str, Any]) -> "ji.Sales":
    """Checks the flags of `recommend` or `backtest`, reads the file, and says how it was read."""
    check_numbers(*(flags[name] for name in ("lead_time", "holding", "penalty", "seed")))
    check_outputs(file, plot, out)
    if out is not None:
        table_format(out)
    columns = [f"{role}_column" for role in ("item", "date", "sales", "stock")]
    names = ["period", *columns, "date_format", "decimal", "encoding", "sheet"]
    sales = ji.read_sales(
        file, exclude=flags["exclude"] or (), **{name: flags[name] for name in names}
    )
    warn([f"Read {file}:", *(f"  {note}" for note in sales.notes)])
    configure_jax()
    return sales


def save_outputs(result: "Result", plot: Path | None, out: Path | None = None) -> None:
    if out is not None:
        write_table(result.to_frame(), out)
    if plot is not None:
        result.plot(plot)


def listed(parameters: dict[str, Any]) -> str:
    return ", ".join(f"{name} {shown(value)}" for name, value in parameters.items())


def grid_note(step: float, error: float) -> str:
    return (
        f"Demand was put on a grid of step {step:g}. The true cost is not higher, and at most "
        f"{error:.3g} lower; a smaller --step narrows that."
    )
