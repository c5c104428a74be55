"""The self-check: each kind of program runs on JAX's device, and is held to the NumPy engine.

NumPy always takes the general loop, in float64. So it also checks the kernel, padding and strides.
"""

import functools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Float

from jaxinv.base._batches import result_of
from jaxinv.base._progress import unwatched
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import unchecked
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.exact._evaluate import evaluate
from jaxinv.exact._optimal import solve
from jaxinv.exact._pure import exact_cost
from jaxinv.learn._protocol import FollowLearner, LearnerSignal
from jaxinv.learn._regret import setting_of
from jaxinv.learn._runs import Instance, run_learner
from jaxinv.learn.algorithm1._agrawal_jia import AgrawalJia
from jaxinv.model.demand._families import gamma, geometric, poisson
from jaxinv.model.demand._sampler import Stream, draw, make_sampler
from jaxinv.model.policies._neural import Neural
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock, Policy
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._problem import Problem
from jaxinv.optimise._levels import train_levels
from jaxinv.optimise._policy import make_schedule, train_policy
from jaxinv.simulate import _devices
from jaxinv.simulate._estimate import Simulation, simulate_all
from jaxinv.simulate._rollout import base_stock_cost, rollout
from jaxinv.simulate._run import FollowPolicy, Run, run

T = TypeVar("T")
_SEED = 1
_COMPARED = 4  # paths, of all that the device runs
_WARM_UP = 100
_TIMED_STEPS = 100  # of training
_WIDER = 16  # an accelerator gets so many times the paths, so that its rate means something
_FLOAT32 = 1e-4  # of the largest figure: rounding stays well below this, and a fault well above
_CERTIFIED = 1e-7
_PLAIN = Problem(poisson(5), 4)


class DeviceTrial(NamedTuple):
    """What the device and NumPy found, and the device's rate once it had compiled."""

    found: Any
    expected: Any
    rate: float
    unit: str = "lane-periods"
    tolerance: float = _FLOAT32


class Verdict(NamedTuple):
    """The result for one kind of program. If it could not run, it has an `error` and no figures.

    Attributes:
        difference: The greatest difference from NumPy, as a share of NumPy's largest figure.
        rate: The device's speed, in `unit` a second.
    """

    program: str
    agrees: bool
    difference: float | None = None
    rate: float | None = None
    unit: str = ""
    error: str = ""


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result, and the seconds of a second run."""
    jax.block_until_ready(work())
    start = time.perf_counter()
    return jax.block_until_ready(work()), time.perf_counter() - start


def _paths(on_a_cpu: int) -> int:
    return on_a_cpu if _devices.on_cpu() else on_a_cpu * _WIDER


def _demand(
    problem: Problem, periods: int, paths: int = _COMPARED
) -> Float[np.ndarray, "periods paths"]:
    drawn = draw(make_sampler(problem.demand), Stream.at(_SEED), np.arange(paths), periods)
    return np.asarray(drawn, np.float64)


def _costs_in_numpy(
    problem: Problem, policy: Policy, demand: Float[np.ndarray, "periods paths"], policies: int = 1
) -> Float[np.ndarray, "periods policies paths"]:
    """The cost of each period, from an empty system."""
    paths = np.arange(demand.shape[1])
    empty = Inventory.empty(problem, np.zeros((policies, len(paths))))
    start = Run(empty.with_luck(np.array(_SEED), paths), None)
    flows = run(problem, FollowPolicy(problem, policy), start, demand[:, None])[1]
    return np.asarray(flows.amounts(problem).cost(problem))


def _levels(levels: Values) -> BaseStock:
    return unchecked(BaseStock, level=np.asarray(levels, float))


def _curves(problems: Sequence[Problem], levels: Floats, seeds: int, periods: int) -> DeviceTrial:
    """Simulates every level of every problem, and compares up to a dozen problems with NumPy."""
    seeds = _paths(seeds)
    simulations = [Simulation(each, _levels(levels), seeds, periods, _WARM_UP) for each in problems]
    outcomes, seconds = _timed(lambda: dict(simulate_all(simulations, _SEED)))
    found, expected = [], []
    for at, problem in list(enumerate(problems))[:: 1 + len(problems) // 12]:
        found.append(result_of(outcomes[at]).amounts.cost(problem)[:, :_COMPARED])
        demand = _demand(problem, _WARM_UP + periods)
        costs = _costs_in_numpy(problem, _levels(levels[:, None]), demand, len(levels))
        expected.append(costs[_WARM_UP:].mean(0))
    return DeviceTrial(found, expected, len(problems) * len(levels) * seeds * periods / seconds)


def _unlike(count: int, *rules: dict[str, Any]) -> list[Problem]:
    """Problems with different laws and lead times, which take the `rules` in turn."""
    laws = [(poisson, geometric)[at % 2](2 + at / 10) for at in range(count)]
    return [Problem(law, at % 7, **rules[at % len(rules)]) for at, law in enumerate(laws)]


def _algorithm_1() -> DeviceTrial:
    """Compares Algorithm 1's regret. Its bound on the bias is set so low that it makes cuts."""
    learner, horizon, seeds = AgrawalJia(0.5), 4000, _paths(256)
    setting = setting_of(_PLAIN, 64.0, horizon)
    options: dict[str, Any] = {"seeds": seeds, "seed": _SEED, "on_progress": unwatched}
    instances = [Instance(_PLAIN, setting, 28.0)]
    traces, seconds = _timed(lambda: dict(run_learner(learner, instances, [horizon], **options)))

    demand = _demand(_PLAIN, horizon, 1)
    start = Run(Inventory.empty(setting, np.zeros(())), learner.bandit(setting)._first(np))
    signals = LearnerSignal(np.arange(horizon), None)
    flows = run(setting, FollowLearner(learner, setting), start, demand[:, 0], signals)[1]
    paid = flows.amounts(setting).cost(setting).sum()
    regret = paid - _costs_in_numpy(_PLAIN, BaseStock(28), demand).sum()
    return DeviceTrial(result_of(traces[0]).regret[-1, 0], regret, seeds * horizon / seconds)


def _on_each_path(function: Callable[[jax.Array], jax.Array], demand: Floats) -> tuple[Any, float]:
    """Runs `function` under `jit` and `vmap`, as a user would. Returns its result and seconds."""
    with runner_scope():
        program, placed = jax.jit(jax.vmap(function, 1)), jax.device_put(demand)
        return _timed(lambda: program(placed))


def _neural_rollout() -> DeviceTrial:
    policy, demand = Neural.init(_PLAIN), _demand(_PLAIN, 500, _paths(256))
    found, seconds = _on_each_path(lambda path: rollout(_PLAIN, policy, path).cost.mean(), demand)
    expected = _costs_in_numpy(_PLAIN, policy, demand[:, :_COMPARED]).mean(0)[0]
    return DeviceTrial(found[:_COMPARED], expected, demand.size / seconds)


def _gradient() -> DeviceTrial:
    """Compares the gradient at level 22.5 with the difference in cost between 22 and 23.

    They are equal, since on a path of whole demands the cost is linear between whole levels.
    """
    demand = _demand(_PLAIN, 2000, _paths(256))
    slope = jax.grad(functools.partial(base_stock_cost, _PLAIN))
    found, seconds = _on_each_path(functools.partial(slope, 22.5), demand)
    neighbours = _levels(np.array([[22], [23]]))
    ends = _costs_in_numpy(_PLAIN, neighbours, demand[:, :_COMPARED], 2).mean(0)
    return DeviceTrial(found[:_COMPARED], ends[1] - ends[0], demand.size / seconds)


def _training(policy: Policy) -> DeviceTrial:
    """Compares the cost of training's first step, which is the cost of the starting policy."""
    schedule = make_schedule(_PLAIN, policy, 1)

    def costs(steps: int) -> Floats:
        if isinstance(policy, Neural):
            longer = schedule._replace(steps=steps)
            return train_policy(_PLAIN, policy, None, longer, _SEED, unwatched)[1]
        ((_, trained),) = train_levels([(_PLAIN, policy)], steps, _SEED, unwatched)
        return result_of(trained)[1]

    demand = _demand(_PLAIN, schedule.warmup + schedule.scored, schedule.paths)
    expected = _costs_in_numpy(_PLAIN, policy, demand)[schedule.warmup :].mean()
    seconds = _timed(lambda: costs(_TIMED_STEPS))[1]
    return DeviceTrial(costs(1), expected, _TIMED_STEPS * demand.size / seconds)


def _exact(answer: Callable[..., Any]) -> DeviceTrial:
    found, seconds = _timed(lambda: answer(device="jax").cost)
    return DeviceTrial(found, answer(device="host").cost, 1 / seconds, "answers", _CERTIFIED)


def _pure_exact_cost() -> DeviceTrial:
    with runner_scope():
        found, seconds = _timed(lambda: exact_cost(_PLAIN, 28, max_level=28))
    expected = evaluate(_PLAIN, BaseStock(28), device="host").cost
    return DeviceTrial(found, expected, 1 / seconds, "answers", 10 * _FLOAT32)


def _trials() -> dict[str, Callable[[], DeviceTrial]]:
    """The trial of each kind of program, by the name that is shown to the user."""
    levels = np.arange(64.0)
    law = _PLAIN.demand
    lots = Problem(law, 4, pack=4, fixed_cost=5, review=2, shelf_life=3, waste_cost=2)
    lifo: dict[str, Any] = {"shelf_life": 3, "issue": "lifo"}
    late = Problem(law, lead_time_pmf=(0, 0.2, 0.5, 0.3), yield_rate=0.9)
    mixed = _unlike(60, {}, {"pack": 3}, {"fixed_cost": 4}, {"review": 3}, {"shelf_life": 4})
    return {
        "the kernel, in int16": lambda: _curves([_PLAIN], levels, 1024, 8000),
        "the kernel, in int32": lambda: _curves(
            [Problem(poisson(500), 4)], 2400 + 5 * levels, 1024, 4000
        ),
        "the kernel, in float32": lambda: _curves([Problem(gamma(5, 2), 4)], levels, 1024, 4000),
        "the kernel, with rules": lambda: _curves([lots], levels, 1024, 4000),
        "the kernel, on unlike problems": lambda: _curves(mixed, levels, 16, 2000),
        "the loop, selling the youngest": lambda: _curves(
            [Problem(law, 4, **lifo)], levels, 256, 2000
        ),
        "the loop, with random supply": lambda: _curves([late], levels, 256, 2000),
        "the loop, on unlike problems": lambda: _curves(
            _unlike(8, lifo, lifo | {"pack": 2}), levels, 16, 1000
        ),
        "Algorithm 1": _algorithm_1,
        "rollout of a neural policy": _neural_rollout,
        "gradient of base_stock_cost": _gradient,
        "training a level and a cap": lambda: _training(CappedBaseStock(27.3, 6.1)),
        "training a neural policy": lambda: _training(Neural.init(_PLAIN)),
        "evaluate, in float64": lambda: _exact(functools.partial(evaluate, _PLAIN, BaseStock(28))),
        "solve, in float64": lambda: _exact(functools.partial(solve, _PLAIN, progress=False)),
        "exact_cost": _pure_exact_cost,
    }


def _verdict(program: str, trial: Callable[[], DeviceTrial]) -> Verdict:
    try:
        found, expected, rate, unit, tolerance = trial()
    except (RuntimeError, ValueError) as error:  # the others are still worth knowing
        return Verdict(program, False, error=str(error))
    difference = float(np.abs(np.subtract(found, expected)).max() / np.abs(expected).max())
    return Verdict(program, difference <= tolerance, difference, rate, unit)


def verdicts(on_progress: Callable[[float], None]) -> Iterator[Verdict]:
    """Runs each trial and yields its verdict. The progress that it reports adds up to 1."""
    trials = _trials()
    for program, trial in trials.items():
        yield _verdict(program, trial)
        on_progress(1 / len(trials))
