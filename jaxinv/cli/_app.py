"""The `jaxinv` command: its subcommands, and how errors become messages and exit statuses."""

import io
import os
import re
import sys
import traceback
from typing import Annotated

import typer

from jaxinv.base._inputs import ConvergenceError, InputError
from jaxinv.base._version import __version__
from jaxinv.cli import _cluster
from jaxinv.cli.commands import (
    _backtest,
    _compare,
    _curve,
    _init,
    _learn,
    _place,
    _plan,
    _read,
    _recommend,
    _refute,
    _selfcheck,
    _solve,
    _sweep,
    _tune,
    _verify,
)
from jaxinv.cli.flags._groups import GroupedCommand, ungrouped
from jaxinv.report._terminal import warn

app = typer.Typer(
    help="Inventory control with lost sales, lead times and censored demand.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    _curve.curve,
    _solve.solve,
    _compare.compare,
    _tune.tune,
    _verify.verify,
    _refute.refute,
    _learn.learn,
    _init.init,
    _read.read,
    _plan.plan,
    _place.place,
    _recommend.recommend,
    _backtest.backtest,
    _sweep.sweep,
    _selfcheck.selfcheck,
):
    app.command(cls=GroupedCommand)(ungrouped(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"jaxinv {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Holds the options that come before a command."""


def run(arguments: list[str] | None = None) -> int:
    """Runs a command line, and returns its exit status."""
    try:
        app(arguments, prog_name="jaxinv")
    except SystemExit as end:
        return int(end.code or 0)
    except (InputError, ConvergenceError) as error:
        warn(f"Error: {error}".split("\n"))
    except OSError as error:
        file = f": {error.filename}" if error.filename else ""
        warn([f"Error: {error.strerror or error}{file}"])
    except Exception as error:  # Python would exit with 1, which says that a check failed
        device_is_full = re.search("RESOURCE_EXHAUSTED|[Oo]ut of memory", str(error))
        if isinstance(error, MemoryError) or device_is_full:
            warn(["Error: out of memory; ask for fewer seeds, levels or items"])
        else:
            traceback.print_exc()
            warn(["Error: this is a fault in jaxinv. Please report it, with the lines above."])
    return 2


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    status = run()
    if status and _cluster.is_member():
        # On the way out JAX would wait for peers that are not leaving.
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
