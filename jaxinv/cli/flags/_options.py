"""The flags that commands share, and their checks."""

import collections
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from jaxinv.base import _inputs
from jaxinv.base._inputs import InputError
from jaxinv.base._results import COST_PARTS, CostParts
from jaxinv.base.output._files import all_or_none, check_output, check_writable, plot_format
from jaxinv.base.output._tables import table_format, write_table
from jaxinv.base.output._text import listed
from jaxinv.report._terminal import print_table, say, warn

if TYPE_CHECKING:
    from jaxinv.base._results import Result
    from jaxinv.exact._optimal import Solution
    from jaxinv.exact.totals._total import ExpectedTotal
    from jaxinv.simulate._curve import Curve

_MOST_ROWS = 50
_MOST_WARNINGS = 20

Seed = Annotated[
    int, Option(metavar="NUMBER", callback=_inputs.check_seed, help="Chooses the random numbers.")
]


def _table_file(path: Path | None) -> Path | None:
    if path is not None:
        table_format(path)
    return path


Out = Annotated[
    Path | None,
    Option(metavar="FILE", callback=_table_file, help="Save the table: csv, tsv, xlsx or parquet."),
]
FillRate = Annotated[
    float | None,
    Option(
        metavar="SHARE", help="The share of demand to meet, such as 0.97. In place of --penalty."
    ),
]
Seeds = Annotated[int, Option(metavar="COUNT", help="Independent paths of demand.")]
Step = Annotated[
    float | None,
    Option(metavar="SIZE", help="For exact answers: the step that continuous demand is cut into."),
]
Device = Annotated[
    str,
    Option(
        metavar="auto|host|jax",
        callback=lambda name: _inputs.choice("device", name, _inputs.DEVICES),
        help="Where exact work runs: in NumPy, or compiled. auto compiles large jobs on a GPU.",
    ),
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


def is_typed(context: Context, name: str) -> bool:
    """Whether a flag is on the command line, at any value."""
    return getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE"


def check_outputs(sources: Sequence[str | Path], plot: Path | None, *others: Path | None) -> None:
    """Checks that each output can be written, and is neither an input nor another output."""
    outputs = [
        check_output(path, *sources).resolve() for path in (plot, *others) if path is not None
    ]
    if len(set(outputs)) < len(outputs):
        raise InputError("two outputs have the same name")
    if plot is not None:
        plot_format(plot)
    for path in filter(None, (plot, *others)):
        check_writable(path)


@contextmanager
def warnings_shown() -> Iterator[None]:
    """Prints Python's warnings as plain notes."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            yield
        finally:
            warn(f"Note: {each.message}." for each in caught)


def check_positive(**optional: float | None) -> None:
    for name, value in optional.items():
        if value is not None:
            _inputs.number(name, value, positive=True)


def save_outputs(
    result: "Result", plot: Path | None, *others: tuple[Path | None, Callable[[Path], object]]
) -> None:
    """Saves all of a command's outputs, or none. Each of `others` is a path and what writes it."""
    with all_or_none():
        for path, write in (*others, (plot, result.plot)):
            if path is not None:
                write(path)


def as_table(result: "Result", out: Path | None) -> tuple[Path | None, Callable[[Path], None]]:
    """The path and the writer of a result's table, for `save_outputs`."""
    return out, lambda path: write_table(result.to_frame(), path)


def split(result: CostParts) -> str:
    """A sentence that splits a cost into its parts."""
    names = (name.removesuffix("_cost").replace("_", " ") for name in COST_PARTS)
    return f"Of the cost: {listed(dict(zip(names, result._parts(), strict=True)))}."


def note_grid(result: "Curve | Solution | ExpectedTotal") -> None:
    if result.grid_error == float("inf"):
        grid = f"a grid of step {result.grid_step:g}"
        warn([f"Demand was put on {grid}. Halve --step to see the error."])
    elif result.grid_step:
        warn(
            [
                f"Demand was put on a grid of step {result.grid_step:g}. The true cost is not "
                f"higher, and at most {result.grid_error:.3g} lower; a smaller --step narrows that."
            ]
        )


def records(columns: dict[str, Any]) -> list[dict[str, Any]]:
    """Columns as rows, for JSON."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def print_series(columns: dict[str, Any], saved: bool) -> None:
    """Prints a row for each series or problem, but only the first few if all were `saved`."""
    count = len(next(iter(columns.values())))
    most = _MOST_ROWS if saved else count
    print_table({name: values[:most] for name, values in columns.items()})
    if count > most:
        say(f"… and {count - most:,} more, in --out and --json.")


def warn_of_series(labels: Sequence[str], notes: Sequence[Sequence[str]]) -> None:
    """Prints each series' warnings. One that all series have is printed once."""
    shared = collections.Counter(text for texts in notes for text in texts)
    everywhere = [text for text, count in shared.items() if count == len(labels) > 1]
    lines = [f"Every item: {text}" for text in everywhere]
    for label, texts in zip(labels, notes, strict=True):
        lines += [f"{label}: {text}" for text in texts if text not in everywhere]
    rest = len(lines) - _MOST_WARNINGS
    more = [f"… and {rest:,} more warnings, in --out and --json."] if rest > 0 else []
    warn(lines[:_MOST_WARNINGS] + more)
