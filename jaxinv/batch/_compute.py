"""Running a grid's instances, with those of one shape in one compiled program."""

import collections
import hashlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv.advise._laws import parse_with
from jaxinv.base._inputs import (
    ConvergenceError,
    InputError,
    check_levels,
    if_given,
)
from jaxinv.base._progress import OnProgress
from jaxinv.base._results import COST_PARTS, mean_and_stderr
from jaxinv.base._types import Columns
from jaxinv.base._version import __version__
from jaxinv.batch._folder import digest
from jaxinv.batch._grid import KEYS, LabelledLaw
from jaxinv.checks._run import check_verifiable, verify
from jaxinv.exact._optimal import solve
from jaxinv.exact.spaces._base_stock import count_states
from jaxinv.exact.spaces._lattice import Lattice, check_size
from jaxinv.files.sales._read import read_sales
from jaxinv.files.sales._sales import Sales
from jaxinv.learn._names import build
from jaxinv.learn._regret import check_run_size, record_times, setting_of
from jaxinv.learn._runs import Instance, run_learner
from jaxinv.model.demand._combined import zero_inflated
from jaxinv.model.demand._dependent import Dependent, Recorded, first_of, need_independent
from jaxinv.model.demand._foreign import as_law
from jaxinv.model.demand._law import Law
from jaxinv.model.demand._sampler import make_sampler
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._rules import DEFAULTS
from jaxinv.model.system._system import is_plain
from jaxinv.search._curve import best_level, default_levels, exact_if_chosen
from jaxinv.simulate._curve import Curve, check_work, curve_of, simulate_levels
from jaxinv.simulate._estimate import lanes_for
from jaxinv.simulate._stack import base_stock

_COSTS = ("holding", "penalty")
_VERDICT = ("check", "holds", "observed", "bound", "method", "note")
_TRACED = ("demand", "zero_share", "max_level", *_COSTS)
# A folder may hold results in which these ignored the review period. Other keys pass those over.
_REVISED_FOR_REVIEWS = ("textbook", "gradient", "huh-2009", "scu", "replay-elimination")


class Job(NamedTuple):
    key: str  # changes with anything that the results depend on, a demand file's content too
    settings: dict[str, Any]
    problem: Problem


def _read_plainly(source: str) -> Sales:
    try:
        return read_sales(source)
    except InputError as error:
        hint = ". A grid takes no such flag: use a copy of the file that needs none"
        raise type(error)(f"{error}{hint if ' --' in str(error) else ''}") from None


def _law_and_digest(text: str, zero_share: float, weekdays: bool) -> tuple[Law, str]:
    if isinstance(text, LabelledLaw):
        if weekdays:
            raise InputError("weekdays make a cycle from an item's sales: give demand as FILE:ITEM")
        given = parse_with(text.law, 0, None) if isinstance(text.law, str) else as_law(text.law)
        law = zero_inflated(given, zero_share) if zero_share else given
    else:
        law = parse_with(text, zero_share, _read_plainly, weekdays)
    if isinstance(law, Dependent):  # a function cannot be read, but what it draws can
        return law, digest([law._pilot.shape, hashlib.sha256(law._pilot.tobytes()).hexdigest()])
    content = [np.asarray(leaf).tolist() for leaf in jax.tree.leaves(law)]
    # A label, unlike a text, does not say which family the numbers are of.
    return law, digest([content, type(law).__name__] if isinstance(text, LabelledLaw) else content)


def _key(settings: dict[str, Any], law: Law, content: str) -> str:
    """A size that is given as its default cuts recorded demand, and one that is left out does not.

    Their settings are equal, so the key of the first also names what was cut.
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
    return digest([settings, content, *cut, *["reviews"] * revised])


def make_jobs(instances: list[dict[str, Any]]) -> list[Job]:
    """Also refuses, before any work, an instance that is too large."""
    laws = {}
    jobs = []
    for settings in instances:
        name = settings["demand"], settings["zero_share"], settings.get("weekdays", False)
        if name not in laws:
            laws[name] = _law_and_digest(*name)
        law, content = laws[name]
        key = _key(settings, law, content)
        periods = settings.get("horizon", settings.get("periods"))
        law = first_of(law, if_given(settings.get("seeds")), if_given(periods))
        rules = {name: settings[name] for name in DEFAULTS if name in settings}
        problem = Problem(
            law, settings["lead_time"], settings["holding"], settings["penalty"], **rules
        )
        if settings["task"] == "learn":
            check_run_size(settings["seeds"], settings["horizon"])
        elif settings["task"] == "verify":
            check_verifiable(problem)
        elif settings["task"] == "solve" or settings["method"] == "exact":
            need_independent(law, "an exact answer")
        if settings.get("levels") is not None:
            levels = check_levels(settings["levels"])
            check_work(len(levels), settings["seeds"], settings["periods"])
            if settings["method"] == "exact" and is_plain(problem):
                check_size(count_states(Lattice.of(problem), levels.max()))
        jobs.append(Job(key, settings, problem))
    return jobs


def _without(job: Job, keys: tuple[str, ...]) -> tuple[Any, ...]:
    return tuple((key, value) for key, value in job.settings.items() if key not in keys)


def share_out(jobs: list[Job], hosts: int) -> list[list[Job]]:
    """Shares `jobs` out in turn, keeping together those that one simulation serves."""
    units = collections.defaultdict(list)
    for job in jobs:
        shared = job.settings.get("method") == "simulate" and job.settings["levels"] is not None
        units[_without(job, _COSTS if shared else ())].append(job)
    ordered = list(units.values())
    return [[job for unit in ordered[host::hosts] for job in unit] for host in range(hosts)]


def _stamped(**columns: Any) -> Columns:
    plain = {name: np.asarray(values).tolist() for name, values in columns.items()}
    return plain | {"jaxinv_version": __version__, "jax_version": jax.__version__}


def _curve_columns(curve: Curve) -> Columns:
    parts = {} if curve.waste_cost is None else {f"mean_{n}": getattr(curve, n) for n in COST_PARTS}
    return _stamped(
        level=curve.levels, cost=curve.cost, stderr=curve.stderr, method_used=curve.method, **parts
    )


def _curves(jobs: list[Job], on_progress: OnProgress) -> Iterator[tuple[Job, Columns]]:
    settings = jobs[0].settings
    given = None if settings["levels"] is None else check_levels(settings["levels"])
    by_levels: dict[tuple[bytes, type], dict[Any, list[Job]]] = collections.defaultdict(dict)
    options = {name: settings[name] for name in ("seeds", "periods", "seed")}
    for job in jobs:
        lattice = Lattice.of(job.problem)
        levels = default_levels(lattice) if given is None else given
        if (curve := exact_if_chosen(lattice, levels, settings["method"], on_progress)) is not None:
            yield job, _curve_columns(curve)
        else:
            lanes = lanes_for([job.problem], base_stock(levels))
            by_levels[levels.tobytes(), lanes].setdefault(_without(job, _COSTS), []).append(job)
    for (packed, _), by_law in by_levels.items():
        # What is left over and what is lost do not depend on the costs: one run serves them all.
        levels = np.frombuffer(packed)
        problems = [same[0].problem for same in by_law.values()]
        runs = simulate_levels(problems, levels, on_progress=on_progress, **options)
        for same, means in zip(by_law.values(), runs, strict=True):
            on_progress(len(same) - 1)
            yield from ((job, _curve_columns(curve_of(job.problem, levels, means))) for job in same)


def _regrets(jobs: list[Job], on_progress: OnProgress) -> Iterator[tuple[Job, Columns]]:
    settings = jobs[0].settings
    name, horizon = settings["learner"], settings["horizon"]
    instances = []
    for job in jobs:
        top = float(job.settings["max_level"] or np.inf)
        setting = setting_of(job.problem, top, horizon)
        instances.append(Instance(job.problem, setting, best_level(job.problem, top)))
    learner = build(name, bias_bound=settings["bias_bound"], guess=settings.get("guess"))
    times = record_times(horizon)
    options = {"seeds": settings["seeds"], "seed": settings["seed"], "on_progress": on_progress}
    traces = run_learner(learner, instances, times, **options)
    for job, instance, trace in zip(jobs, instances, traces, strict=True):
        regret, stderr = mean_and_stderr(trace.regret)
        yield (
            job,
            _stamped(
                learner=name,
                time=times,
                regret=regret,
                stderr=stderr,
                best_level=instance.best_level,
            ),
        )


def _optima(jobs: list[Job], on_progress: OnProgress) -> Iterator[tuple[Job, Columns]]:
    """An instance that is out of reach gets no figures and a note, and the others go on."""
    for job in jobs:
        options = {name: job.settings[name] for name in ("step", "tolerance")}
        try:
            best = solve(job.problem, progress=False, **options)
            found: Any = best.cost, best.lower, best.upper, best.states, " ".join(best.notes)
        except (InputError, ConvergenceError) as error:
            found = None, None, None, None, str(error)
        on_progress(1)
        names = *TASKS["solve"].measures, "states", "note"
        yield job, _stamped(**{name: [value] for name, value in zip(names, found, strict=True)})


def _verdicts(jobs: list[Job], on_progress: OnProgress) -> Iterator[tuple[Job, Columns]]:
    for job in jobs:
        options = {name: job.settings[name] for name in ("max_level", "seed")}
        result = verify(job.problem, progress=False, **options)
        columns = {
            name: [getattr(check, field) for check in result.checks]
            for name, field in zip(_VERDICT, ("id", *_VERDICT[1:]), strict=True)
        }
        if not is_plain(job.problem):
            columns["proved"] = [check.proved for check in result.checks]
        on_progress(1)
        yield job, _stamped(**columns, max_level_used=result.max_level)


class Task(NamedTuple):
    run: Callable[[list[Job], OnProgress], Iterator[tuple[Job, Columns]]]
    measures: tuple[str, ...]  # the columns that follow the grid's keys


TASKS = {
    "curve": Task(_curves, ("level", "cost", "stderr")),
    "learn": Task(_regrets, ("learner", "time", "regret", "stderr")),
    "solve": Task(_optima, ("optimal_cost", "lower", "upper")),
    "verify": Task(_verdicts, _VERDICT[:4]),
}


def compute(jobs: list[Job], on_progress: OnProgress) -> Iterator[tuple[Job, Columns]]:
    """Yields each job's columns as soon as it is done."""
    groups = collections.defaultdict(list)
    for job in jobs:
        law = job.problem.demand
        shape = (
            job.settings["demand"] if isinstance(law, Dependent) else make_sampler(law).alias.shape
        )
        groups[_without(job, _TRACED), shape].append(job)
    for group in groups.values():
        yield from TASKS[group[0].settings["task"]].run(group, on_progress)
