"""The exact long-run cost of a policy, with its certificate."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import jax
import numpy as np

from jaxinv.base._batches import Results, gathered, one_by_one
from jaxinv.base._inputs import (
    DEVICES,
    InputError,
    TooLargeError,
    choice,
    number,
    positive_or_none,
    whole,
)
from jaxinv.base._progress import progress_bar
from jaxinv.base._results import CostParts, Result
from jaxinv.base._types import Columns, Floats, Ints
from jaxinv.base.output._drawing import Picture
from jaxinv.exact.iterate._iteration import Certificate
from jaxinv.exact.spaces._base_stock import base_stock_chain
from jaxinv.exact.spaces._chain import Chain, find_gain, stationary_law
from jaxinv.exact.spaces._explored import chain_of, on_fitting_steps
from jaxinv.exact.spaces._lattice import Lattice, check_size
from jaxinv.exact.spaces._outcomes import by_position, check_backlog_is_held
from jaxinv.exact.spaces._reachable import MAX_REACHABLE
from jaxinv.exact.totals._criterion import Criterion, criterion_of
from jaxinv.exact.totals._total import ExpectedTotal, total_of
from jaxinv.model.demand._dependent import need_known
from jaxinv.model.demand._mixtures import common_step
from jaxinv.model.policies._checks import check_policy, policy_for_each
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock, ConstantOrder, MinMax, Policy
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._problem import Problem, check_problem, listed_problems
from jaxinv.model.system._system import is_plain
from jaxinv.report import _figures

if TYPE_CHECKING:
    from pandas import DataFrame


class NoBiasError(InputError):
    """A policy's long-run cost depends on where it starts."""


@dataclass(frozen=True, eq=False)
class Evaluation(CostParts, Result):
    """A policy's long-run behaviour, in float64. Arrays have an entry for each of `states`.

    Attributes:
        cost: The long-run cost a period, from an empty system.
        lower, upper: Bounds on it. For base-stock they allow for the grid.
        grid_step: The step of the grid that demand was put on, or None if it needed none.
        grid_error: How far the true cost can lie below `cost` because of the grid. For other
            policies than base-stock no bound is known: it is infinite, and `lower` and `upper`
            are those of the gridded problem.
        holding_cost, lost_sales_cost, ordering_cost, waste_cost: The parts of `cost`.
    """

    cost: float
    lower: float
    upper: float
    grid_step: float | None
    grid_error: float
    _chain: Chain = field(repr=False)
    _gain: Certificate = field(repr=False)
    _tolerance: float | None = field(default=None, repr=False)

    @cached_property
    def _full_chain(self) -> Chain:
        """The chain of `states`. With backorders, `_chain` may know only the position."""
        return self._chain.in_full()

    @cached_property
    def _shares(self) -> Floats:
        """The stationary law of `_chain`."""
        return stationary_law(self._chain)

    @cached_property
    def states(self) -> Floats:
        """Shape (states, L + 1), as in Definition 4: on hand, then orders, the new one last.

        With backorders the stock on hand may be negative, and the states are listed only when this
        or another array is first asked for. That is a `TooLargeError` if they are too many.
        """
        return self._full_chain.states() * self._chain.lattice.unit

    @cached_property
    def stationary(self) -> Floats:
        """The long-run share of periods spent in each state, from an empty system."""
        chain = self._full_chain
        return self._shares if chain is self._chain else stationary_law(chain)

    @cached_property
    def phases(self) -> Ints:
        """Each state's place in the cycle of demand and reviews; 0 if there is none."""
        return np.asarray(self._full_chain.phase + np.zeros(len(self.period_costs), int))

    @cached_property
    def period_costs(self) -> Floats:
        """The expected cost of one period in each state."""
        return self._full_chain.cost

    def expected_next(self, values: Floats) -> Floats:
        """For each state, the mean of `values` over the states that follow it."""
        return np.asarray(self._full_chain.expect(np.asarray(values, float)))

    @cached_property
    def _full_gain(self) -> Certificate:
        chain = self._full_chain
        return self._gain if chain is self._chain else find_gain(chain, self._tolerance)

    @cached_property
    def bias(self) -> Floats:
        """What a start in each state costs in all, beyond `cost` a period. Its mean is 0."""
        gain = self._full_gain
        if np.ptp(gain.residual) > 2 * (gain.upper - gain.lower) + 1e-6:
            raise NoBiasError(
                "this policy has no single bias: its long-run cost depends on where it starts"
            )
        return np.asarray(gain.values - self.stationary @ gain.values)

    def value(self, horizon: int) -> Floats:
        """V_T: the expected total true cost of `horizon` periods, from each state."""
        values = np.zeros_like(self.period_costs)
        for remaining in range(whole("horizon", horizon, most=10**18), 0, -1):
            increment = self.period_costs + self.expected_next(values) - values
            if np.ptp(increment) <= 1e-12 * np.abs(increment).max():
                return np.asarray(values + remaining * increment)
            whole("the horizon, for a chain that does not settle,", horizon - remaining, most=10**6)
            values += increment
        return values

    @cached_property
    def variance(self) -> float:
        """The asymptotic variance of the true cost: the limit of Var(total cost) / T."""
        return self._asymptotic_variance(modified=False)

    def _asymptotic_variance(self, *, modified: bool) -> float:
        """The stationary mean of Var(cost + v(next state) | state)."""
        chain = self._full_chain
        bias = self.bias
        lattice = self._chain.lattice
        holding, penalty = (
            lattice.unit * c for c in (lattice.problem.holding, lattice.problem.penalty)
        )
        # The modified cost is (h + p) × leftover, less a term that the state fixes.
        kept, kept_squared, kept_with_bias = chain.keeping(holding + penalty * modified, bias)
        mean = kept + chain.expect(bias)
        square = kept_squared + 2 * kept_with_bias + chain.expect(bias**2)
        if not modified:  # demand is lost only when nothing is left
            spread = np.array([each.variance for each in lattice.phases])[chain.phase]
            lost_squared = spread + (chain.leftover - chain.lost) ** 2 - chain.leftover_squared
            mean += penalty * chain.lost
            square += penalty * (
                penalty * lost_squared + 2 * chain.lost * bias[chain.sell_outs().after]
            )
        return max(float(self.stationary @ (square - mean**2)), 0.0)

    @cached_property
    def _amounts(self) -> Amounts:
        chain = self._chain
        unit = self._chain.lattice.unit
        each = unit * chain.leftover, unit * chain.lost, chain.ordered, unit * chain.waste
        waiting = None if chain.waiting is None else unit * chain.waiting
        return Amounts._make((*each, waiting)).map(lambda amount: (self._shares * amount).sum())

    def _parts(self) -> list[float]:
        return list(map(float, self._amounts.costs(self._chain.lattice.problem)))

    def _columns(self) -> Columns:
        orders = {f"due_in_{k}": column for k, column in enumerate(self.states.T[1:], 1)}
        on_hand = {"on_hand": self.states[:, 0]} | self._full_chain.details()
        return on_hand | orders | {"stationary": self.stationary, "bias": self.bias}

    def _repr_html_(self) -> str:
        try:
            return super()._repr_html_()
        except TooLargeError:  # the cost is known, though the states cannot be listed
            return f"<pre>{self!r}</pre>"

    def _figure(self) -> Picture:
        return _figures.evaluation(self.states[:, 0], self.stationary, self.bias)

    def _rows_in_a_batch(self) -> Columns:
        return {name: [getattr(self, name)] for name in ("cost", "lower", "upper")}

    def _figure_of_a_batch(self, table: "DataFrame") -> Picture:
        return _figures.costs_by_problem(table)


def exact_options(step: float | None, tolerance: float | None, device: str) -> dict[str, Any]:
    """The checked options that `evaluate` and `solve` share."""
    sizes = {
        "step": positive_or_none("step", step),
        "tolerance": positive_or_none("tolerance", tolerance),
    }
    return sizes | {"device": choice("device", device, DEVICES)}


@overload
def evaluate(
    problem: Problem,
    policy: Policy,
    *,
    step: float | None = ...,
    tolerance: float | None = ...,
    device: str = ...,
    progress: bool = ...,
    discount: None = ...,
    horizon: None = ...,
) -> Evaluation: ...


@overload
def evaluate(
    problem: Iterable[Problem],
    policy: Policy | Sequence[Policy],
    *,
    step: float | None = ...,
    tolerance: float | None = ...,
    device: str = ...,
    progress: bool = ...,
    discount: None = ...,
    horizon: None = ...,
) -> Results[Evaluation]: ...


@overload
def evaluate(
    problem: Problem,
    policy: Policy,
    *,
    step: float | None = ...,
    tolerance: float | None = ...,
    device: str = ...,
    progress: bool = ...,
    discount: float | None = ...,
    horizon: int | None = ...,
) -> ExpectedTotal: ...


@overload
def evaluate(
    problem: Iterable[Problem],
    policy: Policy | Sequence[Policy],
    *,
    step: float | None = ...,
    tolerance: float | None = ...,
    device: str = ...,
    progress: bool = ...,
    discount: float | None = ...,
    horizon: int | None = ...,
) -> Results[ExpectedTotal]: ...


def evaluate(
    problem: Problem | Iterable[Problem],
    policy: Policy | Sequence[Policy],
    *,
    step: float | None = None,
    tolerance: float | None = None,
    device: str = "auto",
    progress: bool = True,
    discount: float | None = None,
    horizon: int | None = None,
) -> Evaluation | ExpectedTotal | Results[Any]:
    """The exact long-run cost of `policy`, with bounds, bias and stationary law.

    Args:
        problem: One, or a list. That gives `Results`, whose table has a row for each.
        policy: Base-stock at any real level, or any policy that keeps stock bounded and orders
            whole steps. A list of problems may have a list of policies.
        step: The grid for continuous demand (Remark 3), by default about a quarter of its
            standard deviation. Whole-number demand uses its own common step.
        tolerance: The widest `upper − lower`, before any grid error. By default 1e-8 of the cost.
        device: "host" for NumPy, "jax" for a compiled loop on JAX's device, or "auto": that loop
            on a GPU, for a problem that repays compiling.
        discount, horizon: With either, the result is the `ExpectedTotal` cost from an empty system.
            Period t, from 0, counts `discount`ᵗ, and only the first `horizon` periods count.

    Raises:
        TooLargeError: The state space would not fit.
        ConvergenceError: The bounds did not close.

    >>> import jaxinv as ji
    >>> problem = ji.Problem(ji.demand.poisson(5), lead_time=2)
    >>> round(evaluate(problem, ji.policies.BaseStock(19)).cost, 6)
    6.316261
    """
    problems = listed_problems(problem)
    policies = policy_for_each(policy, len(problems))
    options = exact_options(step, tolerance, device)
    work = functools.partial(_evaluation, **options, criterion=criterion_of(discount, horizon))
    with progress_bar("Evaluating", len(problems), progress and len(problems) > 1) as on_progress:
        results = gathered(one_by_one(work, problems, policies, on_progress=on_progress), problems)
    return results._only() if isinstance(problem, Problem) else results


def _evaluation(
    problem: Problem,
    policy: Policy,
    step: float | None,
    tolerance: float | None,
    device: str,
    criterion: Criterion | None,
) -> Evaluation | ExpectedTotal:
    """Evaluates one policy in one problem, by the quickest way of listing its states."""
    check_problem(problem)
    need_known(problem.demand, "evaluate")
    check_policy(policy, problem)
    lattice = Lattice.of(problem, step, device)
    if isinstance(policy, CappedBaseStock):
        never_binds = number("cap", policy.cap) >= number("level", policy.level)
        policy = BaseStock(policy.level) if never_binds else policy
    if isinstance(policy, BaseStock) and is_plain(problem) and criterion is None:
        chain: Chain = base_stock_chain(lattice, number("level", policy.level))
        return conclude(chain, tolerance, lattice.base_stock_error)
    if isinstance(policy, ConstantOrder) and not problem.shelf_life:
        least = problem.review * problem.demand._quantile(1 - 1e-15)
        if least < number("quantity", policy.quantity):
            raise TooLargeError("a constant order puts no bound on the stock: simulate it instead")
    if isinstance(policy, BaseStock | CappedBaseStock | MinMax):
        quantities = [number("a policy's parameter", leaf) for leaf in jax.tree.leaves(policy)]
        if step is None and not lattice.gridded and not problem.pack:
            shared = common_step(
                np.array([lattice.unit, *quantities[isinstance(policy, MinMax) :]])
            )
            lattice = replace(lattice, unit=shared or lattice.unit)
        # Rules may leave most of those states out of reach.
        slack = 1 if is_plain(problem) and isinstance(policy, CappedBaseStock) else 10
        check_size(count_states_within(lattice, policy), slack * MAX_REACHABLE)
    if criterion is not None:
        total = functools.partial(total_of, policy=policy, criterion=criterion, tolerance=tolerance)
        return on_fitting_steps(total, lattice, refine=step is None)
    chain = on_fitting_steps(lambda own: chain_of(own, policy), lattice, refine=step is None)
    return conclude(chain, tolerance, np.inf if lattice.gridded else 0.0)


def count_states_within(lattice: Lattice, policy: Any) -> int:
    """About how many states have a position of at most the level, and orders within any cap."""
    problem = lattice.problem
    if by_position(problem):
        return len(lattice.phases) * (lattice.steps(float(policy.level))[0] + 100)
    most = getattr(policy, "cap", policy.level)
    level, cap = (lattice.steps(float(size))[0] for size in (policy.level, min(most, policy.level)))
    orders = (max(problem.lead_time - 1, 0) + (problem.shelf_life or 1) - 1) // problem.review
    # Orders that are large, or whole packs, can be arranged in fewer ways.
    gap = policy.level - policy.reorder_point if isinstance(policy, MinMax) else 0
    grain = max(lattice.steps(max(problem.pack or 0, problem.min_order or 0, gap))[0], 1)
    level, cap = level // grain, cap // grain
    pipelines = 0
    for over in range(min(orders, level // (cap + 1)) + 1):  # inclusion and exclusion, on the cap
        room = level - over * (cap + 1)
        ways = math.comb(orders, over) * math.comb(room + orders + 1, orders + 1)
        pipelines += (-1) ** over * ways
    return len(lattice.phases) * _branches(lattice) * grain * pipelines


def _branches(lattice: Lattice) -> int:
    """About how many times more work a state takes, or how many more there are, than usual."""
    problem = lattice.problem
    periods = np.count_nonzero(problem.lead_time_pmf or [1]) - 1
    by_unit = problem.yield_rate < 1 and problem.yield_by == "unit"
    draws = (4 if problem.overtaking == "units" else 1.3) ** periods * (4 if by_unit else 1)
    return int(min(draws, 1e18)) * (3 ** (problem.lead_time + 1) if problem.backorders else 1)


def conclude(chain: Chain, tolerance: float | None, error: float) -> Evaluation:
    """The `Evaluation` of a chain. `error` is how far a grid may have raised its cost."""
    gain = find_gain(chain, tolerance)
    lattice = chain.lattice
    lower = max(float(gain.lower) - (error if np.isfinite(error) else 0.0), 0.0)
    step = lattice.unit if lattice.gridded else None
    cost = max(float(gain.gain), 0.0)
    upper = max(float(gain.upper), cost)
    found = Evaluation(cost, lower, upper, step, error, chain, gain, tolerance)
    if chain.forgets is not None and chain.forgets.any():
        check_backlog_is_held(float(found._shares @ chain.forgets))
    return found
