"""`jaxinv sweep`: runs one task on many problems, and saves one table."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from jaxinv.base._inputs import InputError
from jaxinv.batch._grid import read_grid
from jaxinv.cli import _cluster
from jaxinv.cli._setup import configure_jax
from jaxinv.cli.flags import _options as flags
from jaxinv.report._terminal import print_json, say, warn


def sweep(
    grid: Annotated[
        Path | None,
        Argument(metavar="GRID.toml", help="Every combination of its lists is run. Or a table."),
    ] = None,
    *,
    out: Annotated[
        Path, Option(metavar="DIR", help="The folder for results. Run again to resume.")
    ],
    problems: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="A table with a problem in each row, which meets the whole grid."
        ),
    ] = None,
    task: Annotated[
        str | None, Option(metavar="NAME", help="In place of the grid's task.  [default: curve]")
    ] = None,
    coordinator: Annotated[
        str | None,
        Option(metavar="HOST:PORT", help="Where process 0 listens. Trusted networks only."),
    ] = None,
    processes: Annotated[
        int | None, Option(metavar="N", help="How many processes take part.")
    ] = None,
    process_id: Annotated[
        int | None, Option(metavar="I", help="This process's number, from 0.")
    ] = None,
    cluster: Annotated[
        bool, Option("--cluster", help="Take those three from Slurm or Open MPI.")
    ] = False,
    seed: Annotated[int | None, Option(metavar="N", help="In place of the grid's seed.")] = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
) -> None:
    """Run one task on many problems, and save one table.

    The grid is a TOML file. It names a task (curve, evaluate, solve, tune, learn or verify), and
    lists values for demand, lead_time and so on. A table has the same keys as its columns. With
    verify, the exit status is 1 if a check fails.

    Example: jaxinv sweep grid.toml --out results
    """
    if grid is None and problems is None:
        raise InputError("give a grid, or a table of problems with --problems")
    more = {name: value for name, value in (("problems", problems), ("task", task)) if value}
    with flags.warnings_shown():
        checked = read_grid(grid or {}, seed, **more)
    task = checked.instances[0]["task"]
    flags.check_outputs([path for path in (grid, problems) if path], plot)
    distributed = _cluster.check(coordinator, processes, process_id, cluster)
    if distributed and not _cluster.is_member():
        raise typer.Exit(_cluster.supervise())
    configure_jax()
    from jaxinv.batch._hosts import PeerLostError

    if distributed:
        _cluster.join(coordinator, processes, process_id)
    try:
        from jaxinv.batch._sweep import run_sweep

        result = run_sweep(checked, out)
    except KeyboardInterrupt:
        warn([f"Interrupted. {_cluster.RESUME}"])
        raise typer.Exit(130) from None
    except PeerLostError:
        raise InputError(_cluster.LOST) from None
    except OSError as error:
        raise InputError(
            f"cannot write {error.filename or out}: {error.strerror}. {_cluster.RESUME}"
        ) from None
    if json:
        print_json({"done": result.done, "skipped": result.skipped, "results": str(result.results)})
    else:
        say(
            f"Ran {result.done:,} instances and skipped {result.skipped:,} finished ones: "
            f"{result.results}"
        )
    if not result.results.exists():  # it is on the host of process 0
        return
    flags.save_outputs(result, plot)
    if result._failed:
        warn(
            [f"{result._failed:,} of the instances could not be solved. The column note says why."]
        )
    if task == "verify" and (count := _failures(result.to_frame())):
        warn([f"{count:,} of the checks failed. They are the rows in which holds is False."])
        raise typer.Exit(1)


def _failures(table: Any) -> int:
    """The number of proved statements that fail. A conjecture that fails is only a finding."""
    proved = table["proved"].ne(False) if "proved" in table else True
    return int((table["holds"].eq(False) & proved).sum())
