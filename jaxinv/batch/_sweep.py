"""`sweep`: a grid or a table of instances to one tidy CSV.

Process 0 owns the folder. It deals out the unfinished instances, and saves each result as it
arrives, so the other hosts need no shared file system.
"""

import queue
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxinv.base._batches import apart_from
from jaxinv.base._inputs import InputError
from jaxinv.base._progress import OnProgress, progress_bar
from jaxinv.base._results import Result
from jaxinv.base._types import Columns
from jaxinv.base.output._drawing import Picture
from jaxinv.base.output._files import PathLike
from jaxinv.base.output._tables import write_table
from jaxinv.batch._compute import TASKS, compute, has_failed
from jaxinv.batch._folder import Folder, digest, open_folder
from jaxinv.batch._grid import Grid, read_grid
from jaxinv.batch._hosts import Mailbox
from jaxinv.batch._jobs import SweepJob, make_jobs, share_out
from jaxinv.batch._keys import KEYS, OPTIONAL
from jaxinv.report import _figures


@dataclass(frozen=True, eq=False)
class Sweep(Result):
    """A finished sweep.

    Attributes:
        done: The instances that this call ran, on all processes.
        skipped: The instances that were already in the folder.
        results: The CSV, which is on the host of process 0.
    """

    done: int
    skipped: int
    results: Path
    _failed: int = field(default=0, repr=False, kw_only=True)
    # The columns of labels that must be read back as text, such as 007.
    _texts: tuple[str, ...] = field(default=(), repr=False, kw_only=True)

    def _columns(self) -> Columns:
        path = self.results.absolute()  # pandas would take a tilde at the start for a home folder
        columns = dict(pd.read_csv(path).items())
        if self._texts:
            as_text = {"dtype": str, "keep_default_na": False, "na_values": [""]}
            columns |= dict(pd.read_csv(path, **as_text).filter(self._texts).items())
        return columns

    def _figure(self) -> Picture:
        frame = self.to_frame()
        return _figures.sweep(frame, [*KEYS[frame["task"][0]], *OPTIONAL])


def _loaded(jobs: list[SweepJob], folder: Folder) -> list[Columns]:
    found = [columns for job in jobs if (columns := folder.load(job.key)) is not None]
    if len(found) < len(jobs):
        raise InputError(f"a result vanished from {folder.results.parent}: run the sweep again")
    return found


def _tidy(grid: Grid, jobs: list[SweepJob], results: list[Columns]) -> pd.DataFrame:
    """The results as one table.

    Its columns are any problem's number and labels, the grid's keys, the measures, and then the
    defaults and the versions.
    """
    measures = TASKS[jobs[0].settings["task"]].measures
    table: dict[str, list[Any]] = {}
    defaults = {key: OPTIONAL[key][1] for key in grid.keys if key in OPTIONAL}
    rows = 0
    counts = []
    for job, columns in zip(jobs, results, strict=True):
        found = defaults | job.settings | columns
        count = len(columns[measures[-1]])
        table |= {name: [None] * rows for name in found if name not in table}
        for name, column in table.items():
            value = found.get(name)
            column.extend(value if isinstance(value, list) else [value] * count)
        rows += count
        counts.append(count)
    given = [key for key in grid.keys if key not in measures]
    tidy = pd.DataFrame({name: table[name] for name in dict.fromkeys([*given, *measures, *table])})
    if not grid.rows:
        return tidy
    places = np.repeat([grid.row_of(at) for at in range(len(jobs))], counts)
    labels = pd.DataFrame([row.labels for row in grid.rows], index=range(len(grid.rows)))
    labels.columns = pd.Index(apart_from(["problem", *tidy], list(labels)))
    return pd.concat([labels.loc[places].reset_index(names="problem"), tidy], axis=1)


def _run_share(jobs: list[SweepJob], folder: Folder, on_progress: OnProgress) -> None:
    for job, columns in compute(jobs, on_progress):
        folder.save(job.key, job.settings, columns)


def _lead_peers(
    mail: Mailbox, pending: list[SweepJob], folder: Folder, on_progress: OnProgress
) -> None:
    """Runs this process's share, while a thread for each peer saves what that one sends."""
    count = jax.process_count()
    by_key = {job.key: job for job in pending}
    shares = share_out(pending, count)
    outcomes: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()

    def collect(peer: int) -> None:
        try:
            for index in range(len(shares[peer])):
                key, columns = mail.receive(f"result/{peer}/{index}")
                folder.save(key, by_key[key].settings, columns)
            outcomes.put(None)
        except Exception as error:  # raised again in the main thread
            outcomes.put(error)

    for peer in range(1, count):
        threading.Thread(target=collect, args=(peer,), daemon=True).start()
    _run_share(shares[0], folder, lambda amount: on_progress(amount * count))
    for _ in range(1, count):
        if error := outcomes.get():
            raise error


def _follow(mail: Mailbox, jobs: list[SweepJob]) -> Sweep:
    """Runs the share of a process other than 0, and sends each result to process 0."""
    by_key = {job.key: job for job in jobs}
    me = jax.process_index()
    keys = mail.receive("plan", keep=True)
    share = share_out([by_key[key] for key in keys], jax.process_count())[me]
    for index, (job, columns) in enumerate(compute(share, lambda _: None)):
        mail.send(f"result/{me}/{index}", [job.key, columns])
    return Sweep(len(keys), len(jobs) - len(keys), Path(mail.receive("end", keep=True)))


def _check_same_grid(mail: Mailbox, grid_id: str) -> None:
    mail.send(f"grid/{jax.process_index()}", grid_id)
    for peer in range(jax.process_count()):
        if mail.receive(f"grid/{peer}", keep=True) != grid_id:
            raise InputError(
                f"process {peer} has another grid, or other demand files, than this one"
            )


def sweep(
    grid: PathLike | Mapping[str, object],
    out: PathLike,
    *,
    seed: int | None = None,
    progress: bool = True,
) -> Sweep:
    """Evaluates every instance of `grid`, and writes `results.csv` in the folder `out`.

    Each instance is saved as it finishes, and the same call resumes. After
    `jax.distributed.initialize`, call it on every process, and they share the work.

    Args:
        grid: A TOML file, or a dict of the same keys. Or a table of problems, as `problems` reads
            it, which can also stand under the key "problems". See docs/scaling.md.
        seed: If given, in place of the grid's.

    >>> import tempfile
    >>> grid = {"task": "solve", "demand": ["poisson:5"], "lead_time": [1, 2]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sweep(grid, folder, progress=False).to_frame()["optimal_cost"].round(2).tolist()
    [5.44, 6.09]
    """
    return run_sweep(read_grid(grid, seed), out, progress)


def run_sweep(checked: Grid, out: PathLike, progress: bool = True) -> Sweep:
    """Does the work of `sweep`, for a grid that has been checked."""
    jobs = make_jobs(checked)
    labels = [str(row.labels) for row in checked.rows]
    grid_id = digest([checked.keys, [job.key for job in jobs], *labels])
    mail = Mailbox() if jax.process_count() > 1 else None
    if mail:
        _check_same_grid(mail, grid_id)
        if jax.process_index() > 0:
            return _follow(mail, jobs)
    with open_folder(Path(out), grid_id) as folder:
        pending = [job for job in jobs if folder.load(job.key) is None]
        with progress_bar("Sweeping", len(pending), progress) as on_progress:
            if mail:
                mail.send("plan", [job.key for job in pending])
                _lead_peers(mail, pending, folder, on_progress)
            else:
                _run_share(pending, folder, on_progress)
        found = _loaded(jobs, folder)
        table = _tidy(checked, jobs, found)
        write_table(table, folder.results)
    if mail:
        mail.send("end", str(folder.results))
    failed = sum(map(has_failed, jobs, found))
    label_columns = table.columns[1 : 1 + len(checked.rows[0].labels)] if checked.rows else []
    texts = [name for name in label_columns if pd.api.types.infer_dtype(table[name]) == "string"]
    done = len(pending)
    return Sweep(done, len(jobs) - done, folder.results, _failed=failed, _texts=tuple(texts))
