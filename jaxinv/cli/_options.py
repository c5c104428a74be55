"""The flags that commands share, and their checks."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxinv.base import _inputs
from jaxinv.base._files import check_output, plot_format
from jaxinv.base._inputs import InputError
from jaxinv.base._tables import write_table
from jaxinv.base._text import shown
from jaxinv.report._terminal import warn

if TYPE_CHECKING:
    from jaxinv.base._results import Result
    from jaxinv.exact._optimal import Solution
    from jaxinv.simulate._curve import Curve

Seed = Annotated[
    int, Option(metavar="NUMBER", callback=_inputs.check_seed, help="Chooses the random numbers.")
]
Out = Annotated[
    Path | None, Option(metavar="FILE", help="Save the table: csv, tsv, xlsx or parquet.")
]
Seeds = Annotated[int, Option(metavar="COUNT", help="Independent paths of demand.")]
Step = Annotated[
    float | None, Option(metavar="SIZE", help="The exact method's grid for continuous demand.")
]
MaxLevel = Annotated[
    float | None,
    Option(metavar="LEVEL", help="The highest level. By default twice the best level."),
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Save a plot: png, svg, pdf or jpg.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Learners = Annotated[
    list[str] | None,
    Option("--learner", metavar="NAME", help=f"Repeatable: {', '.join(_inputs.LEARNERS)}."),
]


def check_outputs(source: str | Path, plot: Path | None, *others: Path | None) -> None:
    """Before any work: each output can be written, and is neither the input nor another output."""
    outputs = [check_output(path, source).resolve() for path in (plot, *others) if path is not None]
    if len(set(outputs)) < len(outputs):
        raise InputError("two outputs have the same name")
    if plot is not None:
        plot_format(plot)


def check_positive(**optional: float | None) -> None:
    for name, value in optional.items():
        if value is not None:
            _inputs.number(name, value, positive=True)


def save_outputs(result: "Result", plot: Path | None, out: Path | None = None) -> None:
    if out is not None:
        write_table(result.to_frame(), out)
    if plot is not None:
        result.plot(plot)


def listed(parameters: dict[str, Any]) -> str:
    return ", ".join(f"{name} {shown(value)}" for name, value in parameters.items())


def note_grid(result: "Curve | Solution") -> None:
    if result.grid_step:
        warn(
            [
                f"Demand was put on a grid of step {result.grid_step:g}. The true cost is not "
                f"higher, and at most {result.grid_error:.3g} lower; a smaller --step narrows that."
            ]
        )
