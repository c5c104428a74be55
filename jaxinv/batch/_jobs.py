"""A sweep's instances as jobs: each with its problem, and the key that it is stored under."""

import collections
import hashlib
from collections.abc import Container
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv.base._inputs import check_levels, if_given, naming
from jaxinv.batch._folder import digest
from jaxinv.batch._grid import Grid
from jaxinv.batch._keys import KEYS, LabelledLaw, form_of
from jaxinv.batch._problems import LawCache, problem_of
from jaxinv.checks._run import check_verifiable
from jaxinv.exact.spaces._base_stock import count_states
from jaxinv.exact.spaces._lattice import Lattice, check_size
from jaxinv.learn._regret import check_run_size
from jaxinv.model.demand._dependent import Dependent, Recorded, first_of, is_known, need_known
from jaxinv.model.demand._law import Law
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import is_plain
from jaxinv.simulate._curve import check_work

_COSTS = ("holding", "penalty")
# A folder may hold results in which these learners ignored the review period. Their jobs get
# another key, so that such results are not used.
_REVISED_FOR_REVIEWS = ("textbook", "gradient", "huh-2009", "scu", "replay-elimination")


class SweepJob(NamedTuple):
    """One instance of a sweep, with its problem."""

    key: str  # changes with anything that the results depend on, a demand file's content too
    settings: dict[str, Any]
    problem: Problem


def _content(law: Law, text: str) -> str:
    """A digest of a law's numbers, which changes when the file behind it does."""
    if isinstance(law, Dependent) and not is_known(law):
        # A function cannot be hashed, but a sample of its draws can.
        return digest([law._pilot.shape, hashlib.sha256(law._pilot.tobytes()).hexdigest()])
    content = [np.asarray(leaf).tolist() for leaf in jax.tree.leaves(law)]
    # A label, unlike a text, does not say which family the numbers are of.
    return digest([content, type(law).__name__] if isinstance(text, LabelledLaw) else content)


def _key(settings: dict[str, Any], law: Law, content: str) -> str:
    """The digest under which a job's result is stored.

    A size that is given cuts recorded demand, even at its default value, and one that is left out
    does not. Their settings are equal, so the key also names the sizes that were cut.
    """
    sizes = law.values.shape if isinstance(law, Recorded) else (0, 0)
    cut = [
        name
        for name, size in zip(("seeds", "periods"), sizes, strict=True)
        if (given := if_given(settings.get(name)))
        and given == KEYS[settings["task"]][name][1]
        and given < size
    ]
    revised = "review" in settings and settings.get("learner") in _REVISED_FOR_REVIEWS
    if settings["task"] == "evaluate" and form_of(settings) is None:
        content += hashlib.sha256(Path(settings["policy"]).read_bytes()).hexdigest()
    return digest([settings, content, *cut, *["reviews"] * revised])


def _refuse_if_too_large(settings: dict[str, Any], problem: Problem) -> None:
    if settings["task"] == "learn":
        check_run_size(settings["seeds"], settings["horizon"])
    elif settings["task"] == "verify":
        check_verifiable(problem)
    elif settings["task"] in ("solve", "evaluate") or settings.get("method") == "exact":
        need_known(problem.demand, "an exact answer")
    if settings.get("levels") is not None:
        levels = check_levels(settings["levels"])
        check_work(len(levels), settings["seeds"], settings["periods"])
        if settings["method"] == "exact" and is_plain(problem):
            check_size(count_states(Lattice.of(problem), float(levels.max())))


def make_jobs(grid: Grid) -> list[SweepJob]:
    """A job for each instance. One that is too large is refused, but a table's row fails later."""
    laws = LawCache()
    contents: dict[int, str] = {}
    jobs = []
    for at, settings in enumerate(grid.instances):
        with naming(grid.rows[grid.row_of(at)].name if grid.rows else ""):
            law = laws.of(settings)
            if id(law) not in contents:
                contents[id(law)] = _content(law, settings["demand"])
            periods = settings.get("horizon", settings.get("periods"))
            cut = first_of(law, if_given(settings.get("seeds")), if_given(periods))
            problem = problem_of(cut, settings)
        if not grid.rows:
            _refuse_if_too_large(settings, problem)
        jobs.append(SweepJob(_key(settings, law, contents[id(law)]), settings, problem))
    return jobs


def settings_but(job: SweepJob, keys: Container[str]) -> tuple[Any, ...]:
    return tuple((key, value) for key, value in job.settings.items() if key not in keys)


def share_out(jobs: list[SweepJob], hosts: int) -> list[list[SweepJob]]:
    """Shares `jobs` out in turn, keeping together those that one simulation serves."""
    units = collections.defaultdict(list)
    for job in jobs:
        shared = job.settings.get("method") == "simulate" and job.settings["levels"] is not None
        units[settings_but(job, _COSTS if shared else ())].append(job)
    ordered = list(units.values())
    return [[job for unit in ordered[host::hosts] for job in unit] for host in range(hosts)]
