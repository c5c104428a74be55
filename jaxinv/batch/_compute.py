"""A sweep's tasks. Each gives its jobs to a runner as a batch, and makes columns of the results."""

import collections
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv.base._batches import Outcomes, one_by_one
from jaxinv.base._inputs import FAILURES, check_levels
from jaxinv.base._progress import OnProgress
from jaxinv.base._results import COST_PARTS
from jaxinv.base._types import Columns
from jaxinv.base._version import __version__
from jaxinv.batch._jobs import SweepJob, settings_but
from jaxinv.batch._keys import FORMS, OF_A_PROBLEM, PARAMETERS, form_of
from jaxinv.checks._run import Verification, verifications_of
from jaxinv.exact._evaluate import Evaluation, evaluate
from jaxinv.exact._optimal import Solution, solve
from jaxinv.learn._names import build
from jaxinv.learn._regret import Race, Regret, regrets_of
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock, ConstantOrder, MinMax
from jaxinv.model.policies._storage import load_policy
from jaxinv.model.system._system import is_plain
from jaxinv.search._cost_curve import CurveOptions, curves_of
from jaxinv.search._tune import TuneOptions, tunings_of
from jaxinv.search._tuning import Tuning
from jaxinv.simulate._curve import Curve

_VERDICT = ("check", "holds", "observed", "bound", "method", "note")
_TUNED = ("cost", "stderr", "exact_cost", "optimal_cost", "gap")
_CLASSES = dict(zip(FORMS, (BaseStock, CappedBaseStock, MinMax, ConstantOrder), strict=True))


def _curves(jobs: list[SweepJob], on_progress: OnProgress) -> Outcomes[Curve]:
    settings = jobs[0].settings
    levels = None if settings["levels"] is None else check_levels(settings["levels"])
    options = CurveOptions(
        levels, *(settings[key] for key in ("method", "seeds", "periods", "seed"))
    )
    return curves_of([job.problem for job in jobs], options, on_progress)


def _curve_columns(curve: Curve) -> Columns:
    parts = {} if curve.waste_cost is None else {f"mean_{n}": getattr(curve, n) for n in COST_PARTS}
    measures = {"level": curve.levels, "cost": curve.cost, "stderr": curve.stderr}
    return measures | {"method_used": curve.method} | parts


def _regrets(jobs: list[SweepJob], on_progress: OnProgress) -> Outcomes[Regret]:
    settings = jobs[0].settings
    name = settings["learner"]
    learner = build(name, bias_bound=settings["bias_bound"], guess=settings.get("guess"))
    race = Race(
        {name: learner}, settings["horizon"], settings["seeds"], settings["seed"], with_notes=False
    )
    tops = [float(job.settings["max_level"] or np.inf) for job in jobs]
    return regrets_of([job.problem for job in jobs], tops, race, on_progress)


def _regret_columns(run: Regret) -> Columns:
    measures = {"time": run.times, "regret": run.regret, "stderr": run.stderr}
    return {"learner": next(iter(run.learners))} | measures | {"best_level": run.best_level}


def _optima(jobs: list[SweepJob], on_progress: OnProgress) -> Outcomes[Solution]:
    def solved(job: SweepJob) -> Solution:
        step, tolerance = job.settings["step"], job.settings["tolerance"]
        return solve(job.problem, step=step, tolerance=tolerance, progress=False)

    return one_by_one(solved, jobs, on_progress=on_progress)


def _optimum_columns(best: Solution) -> Columns:
    bounds = {"lower": [best.lower], "upper": [best.upper], "states": [best.states]}
    return {"optimal_cost": [best.cost]} | bounds | {"note": [" ".join(best.notes)]}


def _verdicts(jobs: list[SweepJob], on_progress: OnProgress) -> Outcomes[Verification]:
    top, seed = (jobs[0].settings[key] for key in ("max_level", "seed"))
    return verifications_of([job.problem for job in jobs], top, seed, "auto", on_progress)


def _verdict_columns(result: Verification) -> Columns:
    fields = dict(zip(_VERDICT, ("id", *_VERDICT[1:]), strict=True))
    fields |= {} if is_plain(result.problem) else {"proved": "proved"}
    columns = {
        name: [getattr(check, field) for check in result.checks] for name, field in fields.items()
    }
    return columns | {"max_level_used": result.max_level}


def _evaluations(jobs: list[SweepJob], on_progress: OnProgress) -> Outcomes[Evaluation]:
    def evaluated(job: SweepJob) -> Evaluation:
        settings = job.settings
        if form := form_of(settings):
            policy = _CLASSES[form](*(settings[name] for name in FORMS[form]))
        else:
            policy = load_policy(settings["policy"])
        return evaluate(job.problem, policy, step=settings["step"], tolerance=settings["tolerance"])

    return one_by_one(evaluated, jobs, on_progress=on_progress)


def _tunings(jobs: list[SweepJob], on_progress: OnProgress) -> Outcomes[Tuning]:
    settings = jobs[0].settings
    options = TuneOptions(None, settings["steps"], settings["seed"])
    kinds = [settings["policy"]] * len(jobs)
    return tunings_of([job.problem for job in jobs], kinds, options, on_progress)


def _tuning_columns(tuned: Tuning) -> Columns:
    """One row for a tuned policy.

    A parameter with a value for each phase or layer takes one cell.
    """
    cells = {
        name: " ".join(map(str, value)) if isinstance(value, list) else value
        for name, (value,) in tuned._columns().items()
    }
    return {name: [cell] for name, cell in cells.items()}


class SweepTask(NamedTuple):
    """What a sweep can do.

    Attributes:
        run: From a batch of jobs to their outcomes.
        columns: From one result to its columns of the table.
        measures: The columns that follow the grid's keys.
        own_keys: The keys, beside a problem's, in which the jobs of one batch may differ.
    """

    run: Callable[[list[SweepJob], OnProgress], Outcomes[Any]]
    columns: Callable[[Any], Columns]
    measures: tuple[str, ...]
    own_keys: tuple[str, ...] = ()


TASKS = {
    "curve": SweepTask(_curves, _curve_columns, ("level", "cost", "stderr")),
    "learn": SweepTask(
        _regrets, _regret_columns, ("learner", "time", "regret", "stderr"), ("max_level",)
    ),
    "solve": SweepTask(_optima, _optimum_columns, ("optimal_cost", "lower", "upper")),
    "verify": SweepTask(_verdicts, _verdict_columns, _VERDICT[:4]),
    "evaluate": SweepTask(
        _evaluations, Evaluation._rows_in_a_batch, ("cost", "lower", "upper"), PARAMETERS
    ),
    "tune": SweepTask(_tunings, _tuning_columns, _TUNED),
}


def has_failed(job: SweepJob, columns: Columns) -> bool:
    return "note" in columns and all(
        columns[name] == [job.settings.get(name)] for name in TASKS[job.settings["task"]].measures
    )


def compute(jobs: list[SweepJob], on_progress: OnProgress) -> Iterator[tuple[SweepJob, Columns]]:
    """Yields each job with its columns as soon as it is done. A job that fails has only a note."""
    batches = collections.defaultdict(list)
    for job in jobs:
        own_keys = TASKS[job.settings["task"]].own_keys
        batches[settings_but(job, (*OF_A_PROBLEM, *own_keys))].append(job)
    for batch in batches.values():
        task = TASKS[batch[0].settings["task"]]
        for at, outcome in task.run(batch, on_progress):
            if isinstance(outcome, FAILURES):
                blank = {name: [batch[at].settings.get(name)] for name in task.measures}
                columns = blank | {"note": [str(outcome)]}
            else:
                columns = task.columns(outcome)
            plain = {name: np.asarray(values).tolist() for name, values in columns.items()}
            yield batch[at], plain | {"jaxinv_version": __version__, "jax_version": jax.__version__}
