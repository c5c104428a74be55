"""`regret`: what learning costs, against the best base-stock level."""

import collections
import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, overload

import jax
import numpy as np

from jaxinv.base import _inputs
from jaxinv.base._batches import Outcomes, Results, attempt, gathered, one_by_one
from jaxinv.base._inputs import FAILURES, InputError, TooLargeError, if_given
from jaxinv.base._progress import OnProgress, progress_bar
from jaxinv.base._results import Result, mean_and_stderr
from jaxinv.base._types import Columns, Floats
from jaxinv.base.output._drawing import Picture
from jaxinv.learn._names import BY_NAME, GivenLearners, named, need_no_range
from jaxinv.learn._protocol import Learner, Setting
from jaxinv.learn._runs import Instance, Trace, compile_together, run_learner
from jaxinv.learn.algorithm1 import _fast_forward
from jaxinv.learn.algorithm1._agrawal_jia import AgrawalJia, cut_advice
from jaxinv.learn.algorithm1._bandit import ConvexBandit
from jaxinv.learn.learners._kaplan_meier import Uncensored
from jaxinv.model.demand._dependent import Recorded, first_of, need_independent
from jaxinv.model.system._problem import Problem, check_problem, listed_problems
from jaxinv.model.system._system import need_plain, terms_of
from jaxinv.report import _figures
from jaxinv.search._cost_curve import cost_curve
from jaxinv.search._curve import best_level, default_max_level

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_SEED_PERIODS = 1e12
APPROXIMATION = "Fast-forward is an approximation: block means are drawn from their normal limit."
UNATTAINABLE = "Not attainable: this yardstick is shown the true demand."


@dataclass(frozen=True, eq=False)
class LearnerRegret:
    """One learner's run.

    Attributes:
        regret, stderr: The mean over seeds at each of the times, and its standard error.
        profit: The mean total of p × sales − h × leftover at each of the times.
        average_profit: That profit a period, over the whole horizon.
        history: What the learner reports, such as "level", each of shape (times, seeds).
        notes: What a reader should know, such as that Algorithm 1 made no cut.
    """

    regret: Floats
    stderr: Floats
    profit: Floats
    average_profit: float
    history: dict[str, Floats]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Regret(Result):
    """Regret over time. With one learner, its `regret`, `stderr` and so on are attributes too.

    Attributes:
        times: Periods, ending at the horizon. Floats if fast-forwarded.
        best_level: The level in [0, U] with the least long-run cost.
        learners: Each learner's run, by name.
        approximate: Whether the run was fast-forwarded.
    """

    times: np.ndarray
    best_level: float
    learners: dict[str, LearnerRegret]
    approximate: bool = False

    def _only(self) -> LearnerRegret:
        if len(self.learners) > 1:
            raise AttributeError(
                f"there are several learners: use .learners[name], of {[*self.learners]}"
            )
        return next(iter(self.learners.values()))

    @property
    def regret(self) -> Floats:
        return self._only().regret

    @property
    def stderr(self) -> Floats:
        return self._only().stderr

    @property
    def average_profit(self) -> float:
        return self._only().average_profit

    @property
    def history(self) -> dict[str, Floats]:
        return self._only().history

    def _columns(self) -> Columns:
        runs = self.learners.values()
        return {
            "learner": np.repeat(list(self.learners), len(self.times)),
            "time": np.tile(self.times, len(runs)),
            "regret": np.concatenate([run.regret for run in runs]),
            "stderr": np.concatenate([run.stderr for run in runs]),
        } | ({"approximate": True} if self.approximate else {})

    def _figure(self) -> Picture:
        histories = {name: run.history for name, run in self.learners.items()}
        return _figures.regret(self.to_frame(), histories, self.best_level)

    def _figure_of_a_batch(self, table: "DataFrame") -> Picture:
        return _figures.lines_by_problem(table, "time", "regret", "learner")


def record_times(horizon: int) -> list[int]:
    """Round times, about evenly spaced on a log scale, and the horizon."""
    tenths = (10, 15, 20, 30, 50, 70)
    times = {t * 10**power // 10 for power in range(len(str(horizon))) for t in tenths}
    return [*sorted(time for time in times if time < horizon), horizon]


def check_run_size(seeds: int, horizon: int) -> None:
    if seeds * horizon > MAX_SEED_PERIODS:
        raise TooLargeError(
            f"seeds × horizon must be at most {MAX_SEED_PERIODS:g}; "
            "Algorithm 1 can go further with fast-forward"
        )


def setting_of(problem: Problem, max_level: float, horizon: int) -> Setting:
    costs = float(problem.holding), float(problem.penalty)
    return Setting(problem.lead_time, *costs, max_level, float(horizon), **terms_of(problem))


def host_bandit(learner: AgrawalJia, setting: Setting) -> ConvexBandit:
    bandit: ConvexBandit = jax.tree.map(float, learner.bandit(setting))
    return bandit


def _notes(problem: Problem, setting: Setting, learner: Learner, trace: Trace) -> list[str]:
    """Notes on one learner's run: that it cannot be attained, or why Algorithm 1 made no cut."""
    if isinstance(learner, Uncensored):
        return [UNATTAINABLE]
    if not isinstance(learner, AgrawalJia) or trace.history["epoch"].max() > 1:
        return []
    quartiles = setting.max_level * np.array([0.25, 0.5, 0.75])
    cost = cost_curve(problem, quartiles, seeds=32, periods=5_000, progress=False).cost
    gap = max(cost[0], cost[2]) - cost.min()
    bound = float(host_bandit(learner, setting).bias_bound)
    return [cut_advice(gap, bound, float(setting.horizon))]


class Race(NamedTuple):
    """The arguments of `regret` that all of its problems share."""

    learners: dict[str, Learner]
    horizon: int | float | None
    seeds: int
    seed: int
    fast_forward: bool = False
    with_notes: bool = True  # the notes on Algorithm 1 take a cost curve to work out


def _setting(race: Race, problem: Problem, max_level: float | None) -> tuple[Problem, Setting]:
    """The problem with any recorded demand cut to the race, and what its learners are told."""
    check_problem(problem)
    max_level = max_level or default_max_level(problem)
    horizon = race.horizon
    if isinstance(problem.demand, Recorded):
        horizon = problem.demand.values.shape[1] if horizon is None else horizon
    horizon = _inputs.check_horizon(horizon, race.fast_forward)
    if isinstance(problem.demand, Recorded):
        problem = replace(problem, demand=first_of(problem.demand, if_given(race.seeds), horizon))
    return problem, setting_of(problem, max_level, horizon)


def _result(race: Race, instance: Instance, times: list[int], traces: dict[str, Trace]) -> Regret:
    problem, setting, best = instance
    caveats = [APPROXIMATION] if race.fast_forward else []
    runs = {
        name: LearnerRegret(
            *mean_and_stderr(trace.regret),
            trace.profit.mean(1),
            float(trace.profit[-1].mean() / times[-1]),
            trace.history,
            (*caveats, *_notes(problem, setting, race.learners[name], trace))
            if race.with_notes
            else (),
        )
        for name, trace in traces.items()
    }
    return Regret(
        np.array(times, float if race.fast_forward else int), best, runs, race.fast_forward
    )


def _fast_forwarded(race: Race, problem: Problem, max_level: float | None) -> Regret:
    need_plain(problem, "fast-forward", "regret without it")
    need_independent(problem.demand, "fast-forward")
    problem, setting = _setting(race, problem, max_level)
    times = record_times(_inputs.check_horizon(race.horizon, fast_forward=True))
    seeds = _inputs.check_seeds(race.seeds)
    land = _fast_forward.survey(problem, float(setting.max_level))
    traces = {}
    for name, learner in race.learners.items():
        assert isinstance(learner, AgrawalJia)
        blocks = _fast_forward.fast_forward(host_bandit(learner, setting), land, seeds, race.seed)
        traces[name] = _fast_forward.trace_of(blocks, land, np.array(times, float))
    best = float(land.levels[land.cost.argmin()])
    return _result(race, Instance(problem, setting, best), times, traces)


def _raced(race: Race, instances: dict[int, Instance], on_progress: OnProgress) -> Outcomes[Regret]:
    """Runs every learner on instances that share a horizon, and yields each one's `Regret`.

    An instance drops out, with its error, as soon as any learner fails on it.
    """
    first = next(iter(instances.values()))
    times = record_times(int(first.setting.horizon))
    seeds = _inputs.check_seeds(race.seeds)
    built_in = [each for each in race.learners.values() if type(each) in BY_NAME.values()]
    if len(built_in) > 1 and len(instances) == 1:
        compile_together(built_in, first, seeds)

    def on_learner_progress(amount: float) -> None:
        on_progress(amount / len(race.learners))

    traces: dict[int, dict[str, Trace]] = {at: {} for at in instances}
    for name, learner in race.learners.items():
        places = list(traces)
        running = [instances[at] for at in places]
        for place, trace in run_learner(
            learner, running, times, seeds=seeds, seed=race.seed, on_progress=on_learner_progress
        ):
            at = places[place]
            if isinstance(trace, FAILURES):
                del traces[at]
                yield at, trace
                continue
            traces[at][name] = trace
            if len(traces[at]) == len(race.learners):
                yield at, attempt(_result, race, instances[at], times, traces.pop(at))


def regrets_of(
    problems: Sequence[Problem],
    max_levels: Sequence[float | None],
    race: Race,
    on_progress: OnProgress,
) -> Outcomes[Regret]:
    """Yields each problem's `Regret`, or the error that stopped it.

    Each problem has its own U, which may be infinite. A U of None means about twice its best level.
    """
    if race.fast_forward:
        work = functools.partial(_fast_forwarded, race)
        yield from one_by_one(work, problems, max_levels, on_progress=on_progress)
        return

    def instance_of(given: Problem, max_level: float | None) -> Instance:
        problem, setting = _setting(race, given, max_level)
        check_run_size(_inputs.check_seeds(race.seeds), int(setting.horizon))
        return Instance(problem, setting, best_level(problem, float(setting.max_level)))

    by_horizon: dict[int, dict[int, Instance]] = collections.defaultdict(dict)
    for at, instance in one_by_one(instance_of, problems, max_levels):
        if isinstance(instance, FAILURES):
            yield at, instance
        else:
            by_horizon[int(instance.setting.horizon)][at] = instance
    for instances in by_horizon.values():
        yield from _raced(race, instances, on_progress)


def run_race(
    problems: Sequence[Problem], max_level: float | None, race: Race, progress: bool = True
) -> Results[Regret]:
    with progress_bar("Learning", len(problems), progress) as on_progress:
        outcomes = regrets_of(problems, [max_level] * len(problems), race, on_progress)
        return gathered(outcomes, problems)


def checked_race(
    learners: GivenLearners, horizon: int | float | None, seeds: int, seed: int, fast_forward: bool
) -> Race:
    by_name = named(learners)
    others = [name for name, each in by_name.items() if not isinstance(each, AgrawalJia)]
    if fast_forward and others:
        raise InputError(f"fast-forward works for agrawal-jia only, not for {others[0]}")
    horizon = None if horizon is None else _inputs.check_horizon(horizon, fast_forward)
    _inputs.check_seeds(seeds)
    return Race(by_name, horizon, seeds, _inputs.check_seed(seed), fast_forward)


@overload
def regret(
    problem: Problem,
    learners: GivenLearners,
    *,
    max_level: float | None = ...,
    horizon: int | float | None = ...,
    seeds: int = ...,
    seed: int = ...,
    fast_forward: bool = ...,
    progress: bool = ...,
) -> Regret: ...


@overload
def regret(
    problem: Iterable[Problem],
    learners: GivenLearners,
    *,
    max_level: float | None = ...,
    horizon: int | float | None = ...,
    seeds: int = ...,
    seed: int = ...,
    fast_forward: bool = ...,
    progress: bool = ...,
) -> Results[Regret]: ...


def regret(
    problem: Problem | Iterable[Problem],
    learners: GivenLearners,
    *,
    max_level: float | None = None,
    horizon: int | float | None = None,
    seeds: int = _inputs.REGRET_SEEDS,
    seed: int = 0,
    fast_forward: bool = False,
    progress: bool = True,
) -> Regret | Results[Regret]:
    """Each learner's total cost less that of the best base-stock level in [0, `max_level`].

    All of them start from an empty system and meet the same demand (Equation 5). The level keeps
    the same order rules as the learners. Under a fixed cost a reorder point beats any level, so a
    good learner's regret is then negative.

    Args:
        problem: One, or a list, which gives `Results`.
        learners: A learner or its name, a list of those, or a dict of them under labels.
        max_level: U, the highest inventory position that a learner may order up to.
            `Adaptive` needs none.
        horizon: T, in periods. Recorded demand has its own.
        fast_forward: For `AgrawalJia` only: an approximation that reaches T = 1e22.

    >>> import jaxinv as ji
    >>> problem = ji.Problem(ji.demand.poisson(5), lead_time=2)
    >>> run = ji.regret(problem, "gradient", max_level=50, horizon=100, seeds=8, progress=False)
    >>> int(run.to_frame()["time"].max())
    100
    """
    problems = listed_problems(problem)
    race = checked_race(learners, horizon, seeds, seed, fast_forward)
    if horizon is None and not all(isinstance(each.demand, Recorded) for each in problems):
        raise InputError("give a horizon: only recorded demand has one of its own")
    if max_level is None or max_level == np.inf:
        need_no_range(race.learners)
        max_level = np.inf
    else:
        max_level = _inputs.number("max_level", max_level, positive=True)
    results = run_race(problems, max_level, race, progress)
    return results._only() if isinstance(problem, Problem) else results
