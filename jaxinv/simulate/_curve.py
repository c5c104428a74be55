"""The base-stock cost curve as a result, and its simulation."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np

from jaxinv.base._inputs import TooLargeError
from jaxinv.base._results import COST_PARTS, Result, mean_and_stderr
from jaxinv.base._types import Columns, Floats
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.output._drawing import Picture
from jaxinv.model.demand._dependent import Dependent, Recorded
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import is_plain
from jaxinv.report import _figures
from jaxinv.simulate._estimate import Simulation, kernel_warmup, simulate
from jaxinv.simulate._stack import base_stock
from jaxinv.simulate._tiles import Means

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_PATHS = 20_000_000
MAX_LEVEL_PERIODS = 1e15


@dataclass(frozen=True, eq=False)
class Curve(Result):
    """The long-run average cost λˣ of base-stock levels. Arrays have a value a level.

    Attributes:
        levels: The levels x.
        cost: The true cost a period, the sum of `holding_cost`, `lost_sales_cost` and, in other
            models than the paper's, `ordering_cost` and `waste_cost`.
        stderr: Its standard error over seeds: 0 if exact, NaN with one seed.
        fill_rate: The share of demand that is met.
        method: "exact" or "simulate".
        slope, slope_stderr: If asked for, the derivative of `cost` from the right.
        grid_step: The step of the grid that continuous demand was put on, if it was.
        grid_error: How far the true cost can lie below `cost` because of that grid.
    """

    levels: Floats
    cost: Floats
    stderr: Floats
    holding_cost: Floats
    lost_sales_cost: Floats
    fill_rate: Floats
    method: str
    slope: Floats | None = None
    slope_stderr: Floats | None = None
    grid_step: float | None = None
    grid_error: float = 0.0
    _: KW_ONLY
    ordering_cost: Floats | None = None
    waste_cost: Floats | None = None

    @property
    def best_level(self) -> float:
        """The cheapest of `levels`."""
        return float(self.levels[self.cost.argmin()])

    @property
    def best_cost(self) -> float:
        return float(self.cost.min())

    def _columns(self) -> Columns:
        names = ["cost", "stderr", "holding_cost", "lost_sales_cost"]
        names += ["fill_rate"] if self.waste_cost is None else [*COST_PARTS[2:], "fill_rate"]
        names += [] if self.slope is None else ["slope", "slope_stderr"]
        return {"level": self.levels} | {name: getattr(self, name) for name in names}

    def _figure(self) -> Picture:
        return _figures.curve(self.to_frame(), exact=self.method == "exact")

    def _figure_of_a_batch(self, table: "DataFrame") -> Picture:
        return _figures.lines_by_problem(table, "level", "cost")


def check_work(levels: int, seeds: int, periods: int) -> None:
    if levels * seeds > MAX_PATHS:
        raise TooLargeError(f"levels × seeds must be at most {MAX_PATHS:,}, not {levels * seeds:,}")
    if (work := levels * seeds * periods) > MAX_LEVEL_PERIODS:
        raise TooLargeError(
            f"levels × seeds × periods must be at most {MAX_LEVEL_PERIODS:g}, not {work:.3g}"
        )


def fill_rate(lost: Values, mean_demand: Numeric) -> Floats:
    """1 − lost / demand; 1 where there is no demand."""
    return np.asarray(np.clip(1 - lost / np.maximum(mean_demand, np.float64(1e-300)), 0, 1))


def curve_of(problem: Problem, levels: Floats, means: Means) -> Curve:
    amounts = means.amounts
    holding, lost_sales, ordering, waste = (np.mean(part, 1) for part in amounts.costs(problem))
    lost = amounts.lost.mean(1)
    cost = mean_and_stderr(amounts.cost(problem))
    if not is_plain(problem):
        parts = holding, lost_sales, fill_rate(lost, problem.demand.mean)
        return Curve(levels, *cost, *parts, "simulate", ordering_cost=ordering, waste_cost=waste)
    # A level is what is left over, and L + 1 periods' sales.
    sales = np.maximum(levels - amounts.leftover.mean(1), 0) / (problem.lead_time + 1)
    demand = problem.demand.mean if isinstance(problem.demand, Recorded) else sales + lost
    slopes = (None, None) if means.slopes is None else mean_and_stderr(means.slopes.cost(problem))
    return Curve(levels, *cost, holding, lost_sales, fill_rate(lost, demand), "simulate", *slopes)


def simulation_of_levels(
    problem: Problem, levels: Floats, seeds: int, periods: int, warmup: int | None = None
) -> Simulation:
    if warmup is None and is_plain(problem) and not isinstance(problem.demand, Dependent):
        warmup = kernel_warmup(problem.lead_time)
    return Simulation(problem, base_stock(levels), seeds, periods, warmup)


def simulate_levels(
    problem: Problem,
    levels: Floats,
    *,
    seeds: int,
    periods: int,
    seed: int,
    warmup: int | None = None,
) -> Means:
    return simulate(simulation_of_levels(problem, levels, seeds, periods, warmup), seed)


def simulate_curve(
    problem: Problem, levels: Floats, *, seeds: int, periods: int, seed: int
) -> Curve:
    means = simulate_levels(problem, levels, seeds=seeds, periods=periods, seed=seed)
    return curve_of(problem, levels, means)
