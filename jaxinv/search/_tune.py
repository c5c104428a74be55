"""`tune`: train a policy, make its orders whole, and set its cost beside the exact ones."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, overload

import jax
import numpy as np

from jaxinv.base._drawing import Picture
from jaxinv.base._engines import Numeric, Values
from jaxinv.base._files import PathLike
from jaxinv.base._inputs import (
    CHOICE_STREAM,
    POLICIES,
    REPORT_STREAM,
    ConvergenceError,
    InputError,
    check_seed,
    choice,
    number,
    whole,
)
from jaxinv.base._progress import progress_bar
from jaxinv.base._pytree import take
from jaxinv.base._results import CostParts, Result, mean_and_stderr
from jaxinv.base._types import Columns, Floats, Ints
from jaxinv.exact._evaluate import count_states_within, evaluate
from jaxinv.exact._levels import is_quick
from jaxinv.exact._optimal import optimum
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.network._network import Network
from jaxinv.model.policies._checks import check_policy
from jaxinv.model.policies._neural import Neural
from jaxinv.model.policies._simple import (
    BaseStock,
    CappedBaseStock,
    ConstantOrder,
    MinMax,
    Policy,
    Rounded,
    is_simple,
)
from jaxinv.model.policies._storage import save_policy
from jaxinv.model.system._problem import Problem, check_problem
from jaxinv.model.system._scale import bulk_moments, position_bound
from jaxinv.model.system._system import is_plain
from jaxinv.optimise._policy import SMOOTH, STEPS_A_CALL, make_schedule, train_policy
from jaxinv.optimise._trainer import Optimizer
from jaxinv.report import _figures
from jaxinv.search._direct import walk
from jaxinv.search._network import NetworkTuning, tune_network
from jaxinv.search._pricers import ExactPricer, Pricer, SimulatedPricer, numbers_of, with_numbers
from jaxinv.search._simple import parameters_of, search_simple, starting_simple
from jaxinv.simulate._estimate import simulated_amounts

# Exact costs are given only where they add a second or so. These are numbers of states.
_QUICK_BOX = 600_000
_QUICK_RULED = 100_000
_QUICK_CAPPED = 30_000
_COARSE = 30  # steps to a standard deviation, beyond which plain rounding costs nothing


@dataclass(frozen=True, eq=False)
class Tuning(CostParts, Result):
    """A tuned policy.

    Attributes:
        policy: The policy. With whole-number demand its orders are whole too.
        cost, stderr: Its cost a period, simulated on demand that training never met.
        exact_cost: Its exact cost, where that is quick to find.
        optimal_cost: The optimal policy's, where that is quick to find.
        steps, training_cost: The course of the training.
        lead_time: The lead time that the policy is for.
        holding_cost, lost_sales_cost, ordering_cost, waste_cost: The parts of `cost`.
    """

    policy: Policy
    cost: float
    stderr: float
    exact_cost: float | None
    optimal_cost: float | None
    steps: Ints
    training_cost: Floats
    lead_time: int
    _: KW_ONLY
    _costs: tuple[float, ...] = field(default=(), repr=False)

    def _parts(self) -> tuple[float, ...]:
        return self._costs

    @property
    def gap(self) -> float | None:
        """How far the cost is above the optimum: 0.03 for 3%. None if that is not known."""
        cost = self.cost if self.exact_cost is None else self.exact_cost
        return cost / self.optimal_cost - 1 if self.optimal_cost else None

    @property
    def parameters(self) -> dict[str, Any]:
        """The policy's numbers by name; for a network, its size."""
        policy = self.policy.policy if isinstance(self.policy, Rounded) else self.policy
        if isinstance(policy, Neural):
            hidden = [len(bias) for _, bias in policy.layers[:-1]]
            return {"hidden": hidden, "weights": sum(x.size for x in jax.tree.leaves(policy))}
        return parameters_of(policy)

    def save(self, path: PathLike) -> None:
        """Writes the policy for `load_policy`."""
        save_policy(path, self.policy, lead_time=self.lead_time)

    def _columns(self) -> Columns:
        names = ("cost", "stderr", "exact_cost", "optimal_cost", "gap")
        values = self.parameters | {name: getattr(self, name) for name in names}
        return {name: [value] for name, value in values.items()}

    def _figure(self) -> Picture:
        return _figures.tuning(self.steps, self.training_cost, self.cost, self.optimal_cost)


def starting_policy(kind: str, problem: Problem, seed: int = 0) -> Policy:
    """A reasonable start for each of the command line's kinds of policy."""
    return Neural.init(problem, seed=seed) if kind == "neural" else starting_simple(kind, problem)


def _exact_cost(lattice: Lattice, policy: Policy, *, small_box: bool = False) -> float | None:
    if isinstance(policy, BaseStock) and is_plain(lattice.problem):
        quick = is_quick(lattice, [policy.level], effort=0.25)
    elif isinstance(policy, BaseStock | CappedBaseStock | MinMax):
        few_steps = float(policy.level) < 300 * lattice.unit
        quick = few_steps and count_states_within(lattice, policy) <= _QUICK_CAPPED
    else:
        quick = small_box and position_bound(lattice.problem) < 500 * lattice.unit
    try:
        return evaluate(lattice.problem, policy).cost if quick and not lattice.gridded else None
    except (InputError, ConvergenceError):  # unbounded stock, or too many states
        return None


def _optimal_cost(lattice: Lattice) -> float | None:
    if lattice.gridded or position_bound(lattice.problem) > 1500 * lattice.unit:
        return None
    try:
        return optimum(
            lattice, limit=_QUICK_BOX if is_plain(lattice.problem) else _QUICK_RULED
        ).cost
    except (InputError, ConvergenceError):
        return None


def _best_whole(lattice: Lattice, policy: Policy, seed: int) -> Policy:
    """The best policy of whole steps near `policy`."""
    problem = lattice.problem
    unit = np.array([lattice.unit])
    best = np.round(numbers_of(policy)[:, None] / unit) * unit
    if bulk_moments(problem)[1] > _COARSE * lattice.unit:
        return with_numbers(policy, best[:, 0].tolist())
    pricer: Pricer = SimulatedPricer(problem, policy, seed, seeds=512, periods=4_000, stack=8)
    if _exact_cost(lattice, with_numbers(policy, (best + unit)[:, 0].tolist())) is not None:
        pricer = ExactPricer(policy, lambda each: evaluate(problem, each).cost)

    def price(points: Values, stage: Numeric = 0) -> Floats:
        allowed = np.ones(len(points), bool)
        if isinstance(policy, ConstantOrder) and problem.demand.sd > 0:  # or stock has no bound
            allowed = np.less(points[:, 0, 0], problem.demand.mean)
        if isinstance(policy, MinMax):
            allowed = np.less_equal(points[:, 0, 0], points[:, 1, 0])
        costs = np.full((len(points), 1), np.inf)
        if allowed.any():
            costs[allowed] = pricer(points[allowed])
        return costs

    return with_numbers(policy, walk(price, best, unit)[:, 0].tolist())


@overload
def tune(
    problem: Problem,
    policy: Policy | str,
    *,
    optimizer: Optimizer | None = None,
    steps: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Tuning: ...


@overload
def tune(
    problem: Network,
    policy: Policy | str,
    *,
    optimizer: Optimizer | None = None,
    steps: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> NetworkTuning: ...


def tune(
    problem: Problem | Network,
    policy: Policy | str,
    *,
    optimizer: Optimizer | None = None,
    steps: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Tuning | NetworkTuning:
    """Fits the parameters of `policy` by gradient descent through simulated rollouts.

    Where costs jump and gradients mislead, simple policies are searched for directly instead: in
    any model but the paper's, and for `MinMax`. `optimizer` and `steps` are then not used.

    Args:
        policy: Where to start: a built-in policy, or your own pytree with a method `order`. Or the
            name of a kind, such as "capped"; for a `Network`, "echelon" or "neural".
        optimizer: Any optax optimiser; by default Adam with a decaying rate. It sees parameters
            in units of their natural scale, so rates of 0.01 to 0.1 suit any size of demand.
        steps: By default 500, or 3,000 for a neural policy. An accelerator takes a quarter as many,
            each on 16 times the paths. For a `Network`, 800 or 1,200.

    >>> import jaxinv as ji
    >>> problem = ji.Problem(ji.demand.poisson(5), lead_time=2)
    >>> ji.tune(problem, "base-stock", progress=False).parameters
    {'level': 19.0}
    """
    if optimizer is not None and not hasattr(optimizer, "update"):
        raise InputError(f"optimizer must be an optax optimiser, not {optimizer!r}")
    steps = None if steps is None else whole("steps", steps, least=1, most=10**7)
    seed = check_seed(seed)
    if isinstance(problem, Network):
        return tune_network(problem, policy, optimizer, steps, seed, progress)
    check_problem(problem)
    if isinstance(policy, str):
        policy = starting_policy(choice("policy", policy, POLICIES), problem, seed)
    check_policy(policy, problem)
    policy = policy.policy if isinstance(policy, Rounded) else policy
    schedule = make_schedule(problem, policy, steps)
    lattice = Lattice.of(problem)
    # Training, the choice among whole neighbours, and the report each have demand of their own.
    if is_simple(policy) and not (is_plain(problem) and isinstance(policy, SMOOTH)):
        for leaf in jax.tree.leaves(policy):
            number("a policy's parameter", leaf)
        with progress_bar("Searching", 1, progress) as on_progress:
            trained, costs = search_simple(lattice, policy, seed, on_progress)
        done = np.arange(1, len(costs) + 1)
        if not lattice.gridded and _exact_cost(lattice, trained) is not None:
            trained = _best_whole(lattice, trained, seed ^ CHOICE_STREAM)
    else:
        with progress_bar("Training", schedule.steps, progress) as on_progress:
            trained, costs = train_policy(problem, policy, optimizer, schedule, seed, on_progress)
        done = np.minimum(np.arange(1, len(costs) + 1) * STEPS_A_CALL, schedule.steps)
        if not lattice.gridded and isinstance(trained, SMOOTH):
            trained = _best_whole(lattice, trained, seed ^ CHOICE_STREAM)
        elif not lattice.gridded:
            trained = Rounded(trained, lattice.unit)
    optimal = _optimal_cost(lattice)
    exact = _exact_cost(lattice, trained, small_box=optimal is not None)
    means = take(simulated_amounts(problem, trained, seed=seed ^ REPORT_STREAM), 0)
    cost, stderr = map(float, mean_and_stderr(means.cost(problem)))
    shares = tuple(float(part.mean()) for part in means.costs(problem))
    return Tuning(
        trained, cost, stderr, exact, optimal, done, costs, problem.lead_time, _costs=shares
    )
