"""`cost_curve`, which chooses between the exact method and simulation, for each of its problems."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, overload

from numpy.typing import ArrayLike

from jaxinv.base import _inputs
from jaxinv.base._batches import Outcomes, Results, gathered, one_by_one
from jaxinv.base._inputs import FAILURES, ConvergenceError, InputError, TooLargeError, if_given
from jaxinv.base._progress import OnProgress, progress_bar
from jaxinv.base._types import Floats
from jaxinv.exact._levels import is_quick
from jaxinv.exact.spaces._base_stock import count_states
from jaxinv.exact.spaces._lattice import Lattice, check_size
from jaxinv.model.demand._dependent import Recorded, first_of, need_known
from jaxinv.model.system._problem import Problem, check_problem, listed_problems
from jaxinv.model.system._scale import level_floor
from jaxinv.model.system._system import is_plain
from jaxinv.search import _ruled_curve
from jaxinv.search._curve import default_levels, exact_curve
from jaxinv.simulate._curve import Curve, check_work, curve_of, simulation_of_levels
from jaxinv.simulate._estimate import Simulation, simulate_all


class CurveOptions(NamedTuple):
    """The checked arguments of `cost_curve`."""

    levels: Floats | None
    method: str
    seeds: int
    periods: int
    seed: int
    warmup: int | None = None
    slope: bool = False
    step: float | None = None
    device: str = "auto"


def _exact_if_chosen(
    lattice: Lattice, levels: Floats, options: CurveOptions, on_progress: OnProgress
) -> Curve | None:
    """The exact curve, or None if the method leaves it to simulation."""
    plain = is_plain(lattice.problem)

    def exact() -> Curve:
        if plain:
            return exact_curve(lattice, levels, options.slope, on_progress)
        return _ruled_curve.exact_curve(lattice, levels, on_progress)

    if options.method == "exact":
        return exact()
    quick = is_quick if plain else _ruled_curve.is_quick
    # `auto` never puts demand on a grid that the user did not ask for.
    if (
        options.method == "auto"
        and (options.step or not lattice.gridded)
        and quick(lattice, levels)
    ):
        with contextlib.suppress(ConvergenceError, TooLargeError):
            return exact()
    return None


def curves_of(
    problems: Sequence[Problem], options: CurveOptions, on_progress: OnProgress
) -> Outcomes[Curve]:
    """Exact curves are worked out in turn, and then all the others are simulated together."""
    seeds, periods = (
        _inputs.check_seeds(options.seeds),
        _inputs.check_periods("periods", options.periods),
    )

    def start(problem: Problem) -> Curve | tuple[Floats, Simulation]:
        check_problem(problem)
        if isinstance(problem.demand, Recorded):
            demand = first_of(problem.demand, if_given(options.seeds), if_given(options.periods))
            problem = replace(problem, demand=demand)
        if options.method == "exact":
            need_known(problem.demand, "the exact method")
        lattice = Lattice.of(problem, options.step, options.device)
        plain = is_plain(problem)
        if options.slope and not plain:
            raise InputError(
                "a slope needs the paper's model, whose cost is convex and has no jumps"
            )
        if options.levels is None and plain and options.method == "exact":
            # This refuses before any search for the best level.
            check_size(count_states(lattice, level_floor(problem) // lattice.unit * lattice.unit))
        levels = default_levels(lattice) if options.levels is None else options.levels
        if (exact := _exact_if_chosen(lattice, levels, options, on_progress)) is not None:
            return exact
        check_work(len(levels), seeds, periods)
        return levels, simulation_of_levels(problem, levels, seeds, periods, options.warmup)

    waiting = []
    for at, started in one_by_one(start, problems):
        if isinstance(started, tuple):
            waiting.append((at, *started))
        else:
            yield at, started
    simulations = [simulation for _, _, simulation in waiting]
    for place, means in simulate_all(simulations, options.seed, options.slope, on_progress):
        at, levels, simulation = waiting[place]
        yield (
            at,
            means if isinstance(means, FAILURES) else curve_of(simulation.problem, levels, means),
        )


@overload
def cost_curve(
    problem: Problem,
    levels: ArrayLike | None = ...,
    *,
    method: str = ...,
    seeds: int = ...,
    periods: int = ...,
    seed: int = ...,
    warmup: int | None = ...,
    slope: bool = ...,
    step: float | None = ...,
    progress: bool = ...,
    device: str = ...,
) -> Curve: ...


@overload
def cost_curve(
    problem: Iterable[Problem],
    levels: ArrayLike | None = ...,
    *,
    method: str = ...,
    seeds: int = ...,
    periods: int = ...,
    seed: int = ...,
    warmup: int | None = ...,
    slope: bool = ...,
    step: float | None = ...,
    progress: bool = ...,
    device: str = ...,
) -> Results[Curve]: ...


def cost_curve(
    problem: Problem | Iterable[Problem],
    levels: ArrayLike | None = None,
    *,
    method: str = "auto",
    seeds: int = _inputs.CURVE_SEEDS,
    periods: int = _inputs.CURVE_PERIODS,
    seed: int = 0,
    warmup: int | None = None,
    slope: bool = False,
    step: float | None = None,
    progress: bool = True,
    device: str = "auto",
) -> Curve | Results[Curve]:
    """The long-run cost a period of each base-stock level: the paper's λˣ.

    A base-stock policy orders whatever brings the stock on hand and on order up to its level.

    Args:
        problem: One, or a list. Those of a list share a few programs, and give `Results`.
        levels: A sequence, or text such as "0:40". By default a range around the best.
        method: "exact", "simulate", or "auto": exact where that is quick.
        seeds: Independent paths of demand, which all levels share.
        periods: Periods measured on each path.
        seed: Chooses the paths.
        warmup: Periods run from an empty system first, by default 100 + 50(L + 1).
        slope: Whether to return, too, how the cost changes as the level rises.
        step, device: The exact method's grid for continuous demand, and where it runs, as in
            `evaluate`.

    >>> import jaxinv as ji
    >>> cost_curve(ji.Problem(ji.demand.poisson(5), lead_time=2), range(30)).best_level
    19.0
    """
    problems = listed_problems(problem)
    options = CurveOptions(
        None if levels is None else _inputs.check_levels(levels),
        _inputs.choice("method", method, _inputs.METHODS),
        seeds,
        periods,
        _inputs.check_seed(seed),
        None if warmup is None else _inputs.whole("warmup", warmup, most=_inputs.MAX_PERIODS),
        slope,
        _inputs.positive_or_none("step", step),
        _inputs.choice("device", device, _inputs.DEVICES),
    )
    with progress_bar("Cost curve", len(problems), progress) as on_progress:
        curves = curves_of(problems, options, on_progress)
        results = gathered(curves, problems)
    return results._only() if isinstance(problem, Problem) else results
