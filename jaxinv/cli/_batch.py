"""`--problems`: how any command shows and saves the results of a table of problems."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxinv.base._inputs import InputError
from jaxinv.base.output._text import shown
from jaxinv.cli.flags import _options as flags
from jaxinv.report._terminal import print_json, warn

if TYPE_CHECKING:
    from jaxinv.base._batches import Results

_MOST_FAILURES = 20


class Outputs(NamedTuple):
    """The flags --json, --plot and --out."""

    json: bool
    plot: Path | None
    out: Path | None


def _cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    return shown(value) if isinstance(value, float) else str(value)


def show_batch(
    results: "Results[Any]",
    outputs: Outputs,
    summary: Callable[[Any], dict[str, Any]],
    content: Callable[[Any], dict[str, Any]],
) -> None:
    """Prints and saves a batch's results.

    Problems that failed are reported. That is an error only if all of them did.

    Args:
        summary: From a result to its row in the terminal.
        content: From a result to its JSON, as the command prints it for one problem.
    """
    failures = results.failures
    lines = [f"Problem {at} failed: {message}" for at, message in failures.items()]
    more = len(lines) - _MOST_FAILURES
    notes = lines[:_MOST_FAILURES] + [f"… and {more:,} more failed. --json has all."] * (more > 0)
    if len(failures) == len(results):
        warn(notes)
        raise InputError("none of the problems has a result")
    flags.save_outputs(results, outputs.plot, flags.as_table(results, outputs.out))
    if outputs.json:
        each = [
            {"problem": at, "row": row} | ({} if result is None else content(result))
            for at, (result, row) in enumerate(zip(results, results._labels, strict=True))
        ]
        print_json({"problems": each, "failures": failures})
    else:
        table = results._table(lambda result: {k: [cell] for k, cell in summary(result).items()})
        columns = {name: list(map(_cell, table[name])) for name in table}
        flags.print_series(columns, saved=outputs.out is not None)
    warn(notes)
