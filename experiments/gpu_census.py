"""Compiles jaxinv's loops for a T4, and counts their kernel launches and the host's waits.

    make gpu-census

Nothing is run on a GPU, and none is needed. It exits with 1 if a count in long strides is over its
limit. Short strides have no limit: they give up launches for a quicker compilation.
"""

import sys
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np
from common import publish
from gpu import counting, target

import jaxinv as ji
from jaxinv.base.arrays import _strides
from jaxinv.simulate import _chunks, _devices

LEVELS, SEEDS = np.arange(64, dtype=np.float32), 1024
PERIODS = 1020  # in a block at L = 4
KERNEL, LOOP, WAITS = 0.1, 0.3, 0.01  # the limits, a period
LAW = ji.demand.poisson(5)
PLAIN = ji.Problem(LAW, 4)
LIFO = ji.Problem(LAW, 4, shelf_life=3, issue="lifo")
RULES = [{}, {"pack": 4}, {"fixed_cost": 5}, {"review": 3}, {"shelf_life": 4}]
UNLIKE = [ji.Problem(ji.demand.poisson(2 + n / 8), n % 9, **RULES[n % 5]) for n in range(100)]


class Case(NamedTuple):
    """`compile` returns the compiled text, and the periods in a block."""

    name: str
    compile: Callable[[], tuple[str, int]]
    limit: float


class CaughtError(Exception):
    """Stops a driver at the first call of its loop."""


def of_driver(driver: Callable[[], object]) -> tuple[str, int]:
    """The program that a driver calls on an accelerator, with the tiles that it makes there."""
    card = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": target.MEMORY})
    lane_budget, over_tiles = _devices.lane_budget, _devices.over_tiles

    def catching(function: Callable[..., Any], *given: Any, **static: Any) -> Callable[..., Any]:
        def call(*arguments: Any) -> None:
            with mock.patch.object(_devices, "_mesh", target.mesh):
                program = _devices._program.__wrapped__(function, *given, **static)
            raise CaughtError(target.compiled(program, *arguments), static.get("block", PERIODS))

        return call if "step" in static else over_tiles(function, *given, **static)

    with mock.patch.multiple(
        _devices,
        on_cpu=lambda: False,
        over_tiles=catching,
        lane_budget=lambda *sizes: lane_budget(*sizes, card),
    ):
        try:
            driver()
        except CaughtError as caught:
            return caught.args
    raise SystemExit("the driver ran no loop")


def curve(problems: Any, **sizes: int) -> Callable[[], tuple[str, int]]:
    sizes = {"seeds": SEEDS} | sizes
    return lambda: of_driver(lambda: ji.cost_curve(problems, LEVELS, method="simulate", **sizes))


def regret(learner: str) -> Callable[[], tuple[str, int]]:
    options = {"max_level": 50, "horizon": 10**5, "seeds": SEEDS}
    return lambda: of_driver(lambda: ji.regret(PLAIN, learner, **options))


def core(cost: Callable[[jax.Array], jax.Array]) -> Callable[[], tuple[str, int]]:
    """A user's `vmap` of a function of one path of demand."""
    demand = np.zeros((PERIODS, SEEDS), np.float32)
    return lambda: (target.compiled(jax.vmap(cost, 1), demand), PERIODS)


def learner_cost(path: jax.Array) -> jax.Array:
    setting = ji.learners.Setting(4, 1.0, 9.0, 50.0, 1e5)
    return ji.learners.rollout(ji.learners.Gradient(), setting, path)[1].cost.sum()


def rollout_costs(path: jax.Array) -> jax.Array:
    return jax.vmap(lambda x: ji.rollout(PLAIN, ji.policies.BaseStock(x), path).cost.sum())(LEVELS)


CASES = [
    Case("`cost_curve`, in the kernel", curve(PLAIN), KERNEL),
    Case("the same at L = 0", curve(ji.Problem(LAW, 0)), KERNEL),
    Case("`cost_curve` under `lifo`, in `run`", curve(LIFO), LOOP),
    Case("100 unlike curves, 16 seeds", curve(UNLIKE, seeds=16, periods=2000), LOOP),
    Case("`regret` of `agrawal-jia`", regret("agrawal-jia"), LOOP),
    Case("`regret` of `gradient`", regret("gradient"), LOOP),
    Case(
        "`vmap` of `base_stock_cost`", core(lambda d: ji.base_stock_cost(PLAIN, LEVELS, d)), KERNEL
    ),
    Case("`vmap` of `rollout`", core(rollout_costs), LOOP),
    Case("`vmap` of `learners.rollout`, `gradient`", core(learner_cost), LOOP),
]


def a_period(case: Case, is_long: bool) -> tuple[counting.Count, float]:
    """The count for a period in long or in short strides, and the CPU seconds of compiling."""
    strides, choose = {}, _strides._stride

    def noted(step: Any, arguments: Any, steps: int, limits: Any) -> int:
        stride = choose(step, arguments, steps, limits)
        strides[steps // stride] = stride
        return stride

    jax.clear_caches()
    start = time.process_time()
    with (
        mock.patch.object(_strides, "_stride", noted),
        mock.patch.object(_chunks, "_REPAYS_LONG_STRIDES", 0 if is_long else np.inf),
        _strides.stride_length(is_long=is_long),
    ):
        text, periods = case.compile()
    count = counting.Count().plus(counting.count(text, periods, strides), 1 / periods)
    return count, time.process_time() - start


if __name__ == "__main__":
    rows, over = [], []
    for case in CASES:
        ((launches, waits), slow), (short, quick) = a_period(case, True), a_period(case, False)
        long = f"{launches:.3f}", case.limit, f"{waits:.4f}"
        rows.append([case.name, *long, f"{short.launches:.2f}", f"{slow:.0f}; {quick:.0f}"])
        print(*rows[-1], file=sys.stderr)
        over += [case.name] * (launches > case.limit or waits > WAITS)
    if over:
        sys.exit(f"Over the limit: {'; '.join(over)}")
    note = f"Compiled by jax {jax.__version__}. The limit on waits is {WAITS}."
    header = [
        "a period of",
        "launches in long strides",
        "limit",
        "waits",
        "launches in short ones",
        "CPU seconds to compile: long; short",
    ]
    publish("gpu-census", header, rows, note)
