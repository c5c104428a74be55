"""`tune`: train a policy, make its orders whole, and set its cost beside the exact ones."""

import functools
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, overload

import jax
import numpy as np

from jaxinv.base._batches import Outcomes, Results, gathered, one_by_one, side_by_side
from jaxinv.base._inputs import (
    CHOICE_STREAM,
    FAILURES,
    POLICIES,
    REPORT_STREAM,
    InputError,
    check_seed,
    check_steps,
    choice,
    number,
)
from jaxinv.base._progress import OnProgress, progress_bar, unwatched
from jaxinv.base._results import mean_and_stderr
from jaxinv.base._types import Floats
from jaxinv.base.arrays._pytree import take
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.network._network import Network
from jaxinv.model.policies._checks import check_policy, policy_for_each
from jaxinv.model.policies._neural import Neural
from jaxinv.model.policies._simple import ConstantOrder, Policy, Rounded, is_simple
from jaxinv.model.system._problem import Problem, check_problem, listed_problems
from jaxinv.model.system._system import is_plain
from jaxinv.optimise._levels import train_levels, trains_in_the_kernel
from jaxinv.optimise._policy import SMOOTH, make_schedule, steps_of_calls, train_policy
from jaxinv.optimise._trainer import Optimizer
from jaxinv.search._exact_costs import ExactCosts
from jaxinv.search._general import GeneralTuning, tune_general
from jaxinv.search._network import NetworkTuning, tune_network
from jaxinv.search._simple import search_simple, starting_simple
from jaxinv.search._tuning import Tuning
from jaxinv.search._whole import best_whole
from jaxinv.simulate._estimate import Simulation, simulate


class TuneOptions(NamedTuple):
    """The checked arguments of `tune`."""

    optimizer: Optimizer | None
    steps: int | None
    seed: int


def starting_policy(kind: str, problem: Problem, seed: int = 0) -> Policy:
    """A reasonable start for each of the command line's kinds of policy."""
    return Neural.init(problem, seed=seed) if kind == "neural" else starting_simple(kind, problem)


def _checked_start(seed: int, problem: Problem, policy: Policy | str) -> Policy:
    check_problem(problem)
    if isinstance(policy, str):
        policy = starting_policy(choice("policy", policy, POLICIES), problem, seed)
    check_policy(policy, problem)
    policy = policy.policy if isinstance(policy, Rounded) else policy
    for leaf in jax.tree.leaves(policy) if is_simple(policy) else ():
        number("a policy's parameter", leaf)
    return policy


def _tuned(
    options: TuneOptions,
    on_progress: OnProgress,
    problem: Problem,
    start: Policy,
    trained: tuple[Policy, Floats] | None,
) -> Tuning:
    """Tunes one problem's policy, makes its orders whole, and reports its costs.

    `trained` is the outcome of training, if that was done together with other problems'.

    Training, the choice among whole neighbours, and the report each have demand of their own.
    """
    optimizer, steps, seed = options
    lattice = Lattice.of(problem)
    exact = ExactCosts(lattice)
    is_whole = not lattice.gridded and not isinstance(start, ConstantOrder)
    if is_simple(start) and not (is_plain(problem) and isinstance(start, SMOOTH)):
        policy, costs = search_simple(lattice, start, seed, on_progress)
        done = np.arange(1, len(costs) + 1)
        if is_whole and exact.if_quick(policy) is not None:
            policy = best_whole(exact, policy, seed ^ CHOICE_STREAM)
    else:
        schedule = make_schedule(problem, start, steps, optimizer)
        policy, costs = trained or train_policy(
            problem,
            start,
            optimizer,
            schedule,
            seed,
            lambda count: on_progress(count / schedule.steps),
        )
        done = np.cumsum(steps_of_calls(schedule))
        if is_whole and isinstance(policy, SMOOTH):
            policy = best_whole(exact, policy, seed ^ CHOICE_STREAM)
        elif is_whole:
            policy = Rounded(policy, lattice.unit)
    optimal = exact.optimum_if_quick()
    exact_cost = exact.if_quick(policy, small_box=optimal is not None)
    if isinstance(start, ConstantOrder) and not lattice.gridded:
        policy, exact_cost = exact.best_constant() or (policy, exact_cost)
    means = take(simulate(Simulation(problem, policy), seed ^ REPORT_STREAM).amounts, 0)
    cost, stderr = map(float, mean_and_stderr(means.cost(problem)))
    shares = tuple(float(part.mean()) for part in means.costs(problem))
    return Tuning(
        policy, cost, stderr, exact_cost, optimal, done, costs, problem.lead_time, _costs=shares
    )


def tunings_of(
    problems: Sequence[Problem],
    policies: Sequence[Policy | str],
    options: TuneOptions,
    on_progress: OnProgress,
) -> Outcomes[Tuning]:
    """Tunes each problem's policy. Levels and caps that can be trained together are."""
    starts: dict[int, Policy] = {}
    for at, start in one_by_one(
        functools.partial(_checked_start, options.seed), problems, policies
    ):
        if isinstance(start, FAILURES):
            yield at, start
        else:
            starts[at] = start

    together = [
        at
        for at in starts
        if options.optimizer is None and trains_in_the_kernel(problems[at], starts[at])
    ]
    pairs = [(problems[at], starts[at]) for at in together]
    trained = {}
    for place, outcome in train_levels(
        pairs, options.steps, options.seed, lambda done: on_progress(done / 2)
    ):
        if isinstance(outcome, FAILURES):
            del starts[together[place]]
            yield together[place], outcome
        else:
            trained[together[place]] = outcome

    places = list(starts)
    arguments = [problems[at] for at in places], starts.values(), map(trained.get, places)
    # Users' own code may not be safe in threads.
    in_threads = (
        len(places) > 1 and options.optimizer is None and all(map(is_simple, starts.values()))
    )
    work = functools.partial(_tuned, options, unwatched if in_threads else on_progress)
    for place, tuning in (side_by_side if in_threads else one_by_one)(work, *arguments):
        on_progress(0.5 if places[place] in trained else float(in_threads))
        yield places[place], tuning


@overload
def tune(  # type: ignore[overload-overlap]
    problem: Problem | Iterable[Problem],
    policy: Literal["general"],
    *,
    optimizer: Optimizer | None = ...,
    steps: int | None = ...,
    seed: int = ...,
    progress: bool = ...,
) -> GeneralTuning: ...


@overload
def tune(
    problem: Problem,
    policy: Policy | str,
    *,
    optimizer: Optimizer | None = ...,
    steps: int | None = ...,
    seed: int = ...,
    progress: bool = ...,
) -> Tuning: ...


@overload
def tune(
    problem: Network,
    policy: Policy | str,
    *,
    optimizer: Optimizer | None = ...,
    steps: int | None = ...,
    seed: int = ...,
    progress: bool = ...,
) -> NetworkTuning: ...


@overload
def tune(
    problem: Iterable[Problem],
    policy: Policy | str | Sequence[Policy | str],
    *,
    optimizer: Optimizer | None = ...,
    steps: int | None = ...,
    seed: int = ...,
    progress: bool = ...,
) -> Results[Tuning]: ...


def tune(
    problem: Problem | Network | Iterable[Problem],
    policy: Policy | str | Sequence[Policy | str],
    *,
    optimizer: Optimizer | None = None,
    steps: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Tuning | NetworkTuning | GeneralTuning | Results[Tuning]:
    """Fits the parameters of `policy` by gradient descent through simulated rollouts.

    Where costs jump and gradients mislead, simple policies are searched for directly instead: in
    any model but the paper's, and for `MinMax`. `optimizer` and `steps` are then not used.

    Args:
        problem: A `Problem`, a `Network`, or a list of problems, which gives `Results`.
        policy: Where to start: a built-in policy, or your own pytree with a method `order`. Or the
            name of a kind, such as "capped"; for a `Network`, "echelon" or "neural". A list
            of problems may have a list of starts. "general" trains one network for all of the
            list, and gives a `GeneralTuning`.
        optimizer: Any optax optimiser; by default Adam with a decaying rate. It sees parameters
            in units of their natural scale, so rates of 0.01 to 0.1 suit any size of demand.
        steps: By default 500, or 3,000 for a neural policy. On an accelerator, with the default
            optimiser, a neural policy takes 750, each on 16 times the paths. For a `Network`, 800
            or 1,200; for "general", 1,500.

    >>> import jaxinv as ji
    >>> problem = ji.Problem(ji.demand.poisson(5), lead_time=2)
    >>> ji.tune(problem, "base-stock", progress=False).parameters
    {'level': 19.0}
    """
    if optimizer is not None and not hasattr(optimizer, "update"):
        raise InputError(f"optimizer must be an optax optimiser, not {optimizer!r}")
    steps = None if steps is None else check_steps(steps)
    seed = check_seed(seed)
    if isinstance(problem, Network):
        return tune_network(problem, policy, optimizer, steps, seed, progress)
    problems = listed_problems(problem)
    if isinstance(policy, str) and choice("policy", policy, (*POLICIES, "general")) == "general":
        return tune_general(problems, optimizer, steps, seed, progress)
    policies = policy_for_each(policy, len(problems))
    with progress_bar("Tuning", len(problems), progress) as on_progress:
        outcomes = tunings_of(problems, policies, TuneOptions(optimizer, steps, seed), on_progress)
        results = gathered(outcomes, problems)
    return results._only() if isinstance(problem, Problem) else results
