"""The optimal policy by relative value iteration."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np

from jaxinv.base._batches import Results, gathered, one_by_one
from jaxinv.base._progress import progress_bar
from jaxinv.base._results import COST_PARTS, CostParts, Result
from jaxinv.base._types import Columns, Floats
from jaxinv.base.output._drawing import Picture
from jaxinv.exact._evaluate import Evaluation, conclude, exact_options
from jaxinv.exact.iterate._iteration import Target
from jaxinv.exact.iterate._remedies import Remedies, closed, converge
from jaxinv.exact.spaces._backup import own_threads
from jaxinv.exact.spaces._chain import anderson_for, stationary_law
from jaxinv.exact.spaces._explored import ExploredSpace, chain_of
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.exact.spaces._morton import check_bounded, greedy_table, morton_bounds, plain_space
from jaxinv.exact.spaces._moves import distinct_rows
from jaxinv.exact.spaces._outcomes import by_position, demand_chances, needs_outcomes
from jaxinv.exact.spaces._reachable import PolicyChain
from jaxinv.exact.spaces._space import Bounds, Space
from jaxinv.exact.spaces._widening import MAX_RULED, RARE, Meets, widened
from jaxinv.exact.totals._criterion import Criterion, criterion_of
from jaxinv.exact.totals._optimal import least_total
from jaxinv.exact.totals._total import ExpectedTotal
from jaxinv.model.demand._dependent import need_known
from jaxinv.model.policies._simple import BaseStock, Policy
from jaxinv.model.policies._tables import Lookup, Tree
from jaxinv.model.policies._trie import build_trie
from jaxinv.model.system._problem import Problem, check_problem, listed_problems
from jaxinv.model.system._scale import critical_tail
from jaxinv.model.system._system import is_plain, rules_used
from jaxinv.report import _figures

if TYPE_CHECKING:
    from pandas import DataFrame

AnySpace = TypeVar("AnySpace", bound=Space | ExploredSpace)
MAX_STATES = 200_000_000
_ROOM = 2  # steps


@dataclass(frozen=True, eq=False)
class Solution(CostParts, Result):
    """The optimal policy.

    Attributes:
        cost: The least long-run cost a period.
        lower, upper: Bounds on it, which allow for the grid.
        policy: An optimal policy, for `rollout` and `evaluate`.
        states: The number of states.
        grid_step: The step of the grid that demand was put on, or None if it needed none.
        grid_error: How far the true optimum can lie below `cost` because of the grid. With order
            rules, a shelf life or a cycle no bound is known, and it is infinite.
        notes: The bounds that were searched within, where no theorem gives any.
        holding_cost, lost_sales_cost, ordering_cost, waste_cost: The parts of `cost`.
    """

    cost: float
    lower: float
    upper: float
    policy: Policy
    states: int
    grid_step: float | None = None
    grid_error: float = 0.0
    _: KW_ONLY
    notes: tuple[str, ...] = ()
    _lattice: Any = field(default=None, repr=False)

    @cached_property
    def _chain(self) -> PolicyChain:
        return chain_of(self._lattice, self.policy)

    @cached_property
    def _evaluation(self) -> Evaluation:
        return conclude(self._chain, None, 0.0)

    @property
    def evaluation(self) -> Evaluation:
        """The optimal policy's `Evaluation`. The last entry of a state is its order."""
        return self._evaluation

    @property
    def bias(self) -> Floats:
        """The optimal relative value of each of `evaluation.states`."""
        return self._evaluation.bias

    def _parts(self) -> list[float]:
        return self._evaluation._parts()

    def _visits(self) -> tuple[Floats, Floats, Floats]:
        """Positions and orders that the policy meets in the long run, and how often."""
        chain = self._chain
        unit = self._lattice.unit
        pairs = np.column_stack([chain.opening + chain.pipelines.sum(1), chain.orders])
        first, place = distinct_rows(pairs.astype(np.int64))
        pairs = pairs[first]
        shares = np.bincount(place, stationary_law(chain))
        positions, orders = unit * pairs[shares > RARE].T
        return positions, orders, shares[shares > RARE].astype(float)

    def _columns(self) -> Columns:
        names = ["cost", "lower", "upper", "states"]
        names += COST_PARTS if self.notes else ()
        return {name: [getattr(self, name)] for name in names}

    def _figure(self) -> Picture:
        if isinstance(self.policy, Lookup):
            orders, unit = np.asarray(self.policy.orders), float(self.policy.unit)
            return _figures.order_table(orders, unit, self.cost)
        return _figures.visited_orders(*self._visits(), self.cost)

    def _rows_in_a_batch(self) -> Columns:
        return {name: [getattr(self, name)] for name in ("cost", "lower", "upper", "states")}

    def _figure_of_a_batch(self, table: "DataFrame") -> Picture:
        return _figures.costs_by_problem(table)


def _greedy_tree(space: Space, values: Floats) -> Tree:
    problem = space.lattice.problem
    keys = []
    chosen = []
    for phase, heads, tails, orders, valid in space.decisions(values):
        head, tail = np.nonzero(valid)
        phases = np.full(len(head), phase, np.int16)
        keys.append(np.column_stack([phases, heads[head], tails[tail]]))
        chosen.append(orders[valid])
    nodes = build_trie(np.vstack(keys), np.concatenate(chosen))
    ages = problem.shelf_life or 0
    return Tree(nodes, space.lattice.unit, problem.lead_time, ages, space.periods)


def _greedy_ruled(space: Space | ExploredSpace, values: Floats) -> Policy:
    if isinstance(space, ExploredSpace):
        return space.policy(space.best_orders(values))
    return _greedy_tree(space, values)


def _iterate(
    space: AnySpace,
    greedy: Callable[[AnySpace, Floats], Policy],
    tolerance: float | None,
    progress: bool,
) -> Solution:
    """The optimum on `space`. `greedy` makes the policy from the converged values."""
    lattice = space.lattice
    periods = space.periods
    scale = space.dearest * (lattice.problem.lead_time + 1) * periods
    target = Target.of(tolerance and tolerance * periods, scale)
    with progress_bar("Solving", 1, progress) as on_progress, own_threads(space.size):
        sweep = space.sweep.watched(lambda count: on_progress(0.02 * 0.98**count))
        remedies = Remedies(lattice.problem.lead_time, anderson_for(lattice.problem, space.size))
        values, _, *ends, _ = closed(
            converge(sweep, np.zeros(space.size), target, remedies), periods
        )
        policy = greedy(space, np.asarray(values))
    lower, upper = (max(float(end) / periods, 0.0) for end in ends)
    return Solution((lower + upper) / 2, lower, upper, policy, space.states, _lattice=lattice)


def _within_mortons_bounds(
    lattice: Lattice, tolerance: float | None, progress: bool, limit: int
) -> Solution:
    found = plain_space(lattice, limit)
    if isinstance(found, Space):
        return _iterate(found, greedy_table, tolerance, progress)
    least = float(lattice.cost(lattice.odds(len(found.orders) - 1))[-1])
    return Solution(least, least, least, found, len(found.orders), _lattice=lattice)


def optimum_beyond_mortons_bounds(problem: Problem, limit: int) -> Solution:
    """The optimum, with room to break Morton's bounds, so that a claim about them can fail."""
    lattice = Lattice.of(problem)
    if not is_plain(problem) or lattice.gridded or not problem.lead_time:
        return solve(problem, device="host", progress=False)
    position, orders = morton_bounds(lattice)
    space = Space(lattice, Bounds(position + _ROOM, np.arange(orders + _ROOM)), limit)
    return _iterate(space, greedy_table, None, progress=False)


def _widening(lattice: Lattice, tolerance: float | None, progress: bool, limit: int) -> Solution:
    problem = lattice.problem
    space = ExploredSpace if needs_outcomes(problem) else Space

    def optimum_within(bounds: Bounds) -> tuple[Solution, Meets]:
        within = space(lattice, bounds, min(limit, MAX_RULED))
        found = _iterate(within, _greedy_ruled, tolerance, progress)
        held, ordered, _ = (np.round(part / lattice.unit).astype(int) for part in found._visits())
        return found, lambda test: bool(test(held, ordered).any())

    found, note = widened(lattice, optimum_within, pooled=by_position(problem))
    if problem.backorders:
        found._parts()  # which refuses if the backlog is not held
    return replace(found, notes=(note,))


def _base_stock_at_the_quantile(lattice: Lattice, tolerance: float | None) -> Solution:
    """With backorders alone, the p / (p + h) quantile of L + 1 periods' demand is optimal."""
    problem = lattice.problem
    check_bounded(problem)
    total = functools.reduce(np.convolve, demand_chances(lattice) * (problem.lead_time + 1))
    steps = np.searchsorted(np.cumsum(total), 1 - critical_tail(problem) - 1e-13)
    policy = BaseStock(float(steps * lattice.unit))
    found = conclude(chain_of(lattice, policy), tolerance, 0.0)
    note = "With backorders and no other rule, base-stock is optimal."
    return Solution(
        found.cost,
        found.lower,
        found.upper,
        policy,
        len(found._chain.cost),
        notes=(note,),
        _lattice=lattice,
    )


def optimum(
    lattice: Lattice,
    tolerance: float | None = None,
    progress: bool = False,
    limit: int = MAX_STATES,
) -> Solution:
    """The optimum of the problem as it is on `lattice`, using at most `limit` states."""
    if rules_used(lattice.problem).keys() == {"backorders"} and len(lattice.phases) == 1:
        return _base_stock_at_the_quantile(lattice, tolerance)
    method = _within_mortons_bounds if is_plain(lattice.problem) else _widening
    return method(lattice, tolerance, progress, limit)


@overload
def solve(
    problem: Problem,
    *,
    step: float | None = ...,
    tolerance: float | None = ...,
    progress: bool = ...,
    device: str = ...,
    discount: None = ...,
    horizon: None = ...,
) -> Solution: ...


@overload
def solve(
    problem: Iterable[Problem],
    *,
    step: float | None = ...,
    tolerance: float | None = ...,
    progress: bool = ...,
    device: str = ...,
    discount: None = ...,
    horizon: None = ...,
) -> Results[Solution]: ...


@overload
def solve(
    problem: Problem,
    *,
    step: float | None = ...,
    tolerance: float | None = ...,
    progress: bool = ...,
    device: str = ...,
    discount: float | None = ...,
    horizon: int | None = ...,
) -> ExpectedTotal: ...


@overload
def solve(
    problem: Iterable[Problem],
    *,
    step: float | None = ...,
    tolerance: float | None = ...,
    progress: bool = ...,
    device: str = ...,
    discount: float | None = ...,
    horizon: int | None = ...,
) -> Results[ExpectedTotal]: ...


def solve(
    problem: Problem | Iterable[Problem],
    *,
    step: float | None = None,
    tolerance: float | None = None,
    progress: bool = True,
    device: str = "auto",
    discount: float | None = None,
    horizon: int | None = None,
) -> Solution | ExpectedTotal | Results[Any]:
    """The optimal policy and its long-run cost, with bounds. Options and errors as in `evaluate`.

    A list of problems gives `Results`. With a `discount` or a `horizon` it finds the least
    `ExpectedTotal`; over a horizon the best policy changes with the period, and is a `ByPeriod`.

    >>> import jaxinv as ji
    >>> round(solve(ji.Problem(ji.demand.poisson(5), lead_time=4)).cost, 6)
    6.835942
    """
    problems = listed_problems(problem)
    is_alone = len(problems) == 1  # then the bar is that of its sweeps
    options = exact_options(step, tolerance, device)
    options["criterion"] = criterion_of(discount, horizon)
    work = functools.partial(_solution, **options, progress=progress and is_alone)
    with progress_bar("Solving", len(problems), progress and not is_alone) as on_progress:
        results = gathered(one_by_one(work, problems, on_progress=on_progress), problems)
    return results._only() if isinstance(problem, Problem) else results


def _solution(
    problem: Problem,
    step: float | None,
    tolerance: float | None,
    device: str,
    progress: bool,
    criterion: Criterion | None = None,
) -> Any:
    """A `Solution` or, with a `criterion`, an `ExpectedTotal`."""
    check_problem(problem)
    need_known(problem.demand, "solve")
    lattice = Lattice.of(problem, step, device)

    def optimum_on(lattice: Lattice) -> Solution | ExpectedTotal:
        if criterion is None:
            return optimum(lattice, tolerance, progress)
        return least_total(lattice, criterion, tolerance, MAX_STATES)

    solution = optimum_on(lattice)
    if not lattice.gridded:
        return solution
    if not is_plain(problem):
        return replace(solution, grid_step=lattice.unit, grid_error=np.inf)
    # With demand rounded up, the true optimum's orders leave at most a step more on hand, and
    # lose only the demand that was added (docs/exact.md).
    raised = optimum_on(replace(lattice, round_up=True))
    periods = 1 if criterion is None else criterion.weight
    added = float(problem.holding + problem.penalty) * lattice.unit * periods
    lower = max(raised.lower - added, 0.0)
    return replace(solution, lower=lower, grid_step=lattice.unit, grid_error=solution.cost - lower)
