"""What can be shown without a GPU: programs lower for CUDA, and move no data unasked."""

import functools
import operator
from dataclasses import replace
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from jax import export

import jaxinv as ji
from jaxinv.advise import _levels
from jaxinv.base._inputs import LEARNERS
from jaxinv.base.arrays._maths import CompiledIfNeeded
from jaxinv.exact.iterate import _placement
from jaxinv.exact.traced import _slopes
from jaxinv.forecast import _forecaster, _situation
from jaxinv.optimise import _policy as _train
from jaxinv.optimise.general import _training
from jaxinv.ordering.decide import _play, _simulation
from jaxinv.ordering.rule import _history, _programs, _rolling
from jaxinv.search import _sample
from jaxinv.simulate import _devices
from tests.support import problem

pytestmark = pytest.mark.slow
SALES = pd.DataFrame({"a": np.arange(40) % 5 + 1, "b": 3}, pd.date_range("2024-01-01", periods=40))
LONG = pd.DataFrame({"a": np.arange(200) % 5 + 1, "b": 3}, pd.date_range("2024-01-01", periods=200))
STOCK = pd.DataFrame(
    {"item": ["a", "b"], "on_hand": 0, "unit_cost": 1, "supplier": "Mill", "shelf_life": [3, None]}
)
SUPPLIERS = pd.DataFrame({"supplier": ["Mill"], "min_value": 40})
PLANNER = [(_programs, "train_forecast"), (_programs, "train_orders"), (_rolling, "operate")] + [
    (program, "compiled")
    for module in (_programs, _play, _simulation, _situation)
    for program in vars(module).values()
    if isinstance(program, CompiledIfNeeded)
]
RUNNERS = {
    "curve": lambda: ji.cost_curve(problem(), range(9), method="simulate", periods=99, slope=True),
    "tune": lambda: ji.tune(problem("gamma:5,2"), ji.policies.Neural.init(problem()), steps=2),
    "general": lambda: ji.tune([problem()], "general", steps=2),
    "compare": lambda: ji.compare(problem("poisson:0.5", 30), ["dual-balancing"]),
    "regimes": lambda: ji.cost_curve(
        problem("markov:poisson:1/poisson:3@0.5,0.5/0.2,0.8"), [9], method="simulate", periods=9
    ),
    "total": lambda: ji.solve(problem(), horizon=3, device="jax"),
    "network": lambda: ji.tune(
        ji.Network([problem(), problem(lead_time=1)], [ji.Warehouse(1)]), "neural", steps=2
    ),
    "evaluate": lambda: ji.evaluate(problem(), ji.policies.BaseStock(17.5), device="jax").bias,
    "solve": lambda: ji.solve(problem(lead_time=3), device="jax"),
    "perishable": lambda: ji.solve(ji.Problem(ji.demand.poisson(2), 1, shelf_life=2), device="jax"),
    "exact curve": lambda: ji.cost_curve(problem(), [9], method="exact", device="jax"),
    "verify": lambda: ji.verify(problem("poisson:1", 1), max_level=2, device="jax"),
    "recommend": lambda: ji.recommend(SALES, lead_time=1),
    "ruled curve": lambda: ji.cost_curve(
        replace(problem(), pack=2, review=2), [9], method="simulate", periods=9
    ),
    "ruled recommend": lambda: ji.recommend(SALES, lead_time=1, shelf_life=2, issue="lifo"),
    "plan": lambda: ji.plan(LONG, stock=STOCK, suppliers=SUPPLIERS, lead_time=1),
    "planner's backtest": lambda: ji.backtest(SALES, "plan", lead_time=1),
    "backtest": lambda: ji.backtest(SALES, "gradient", lead_time=1),
} | {
    name: lambda name=name: ji.regret(problem(lead_time=1), name, max_level=9, horizon=9, seeds=2)
    for name in LEARNERS[:-1]
}


def lower_for_cuda(program, *arguments, **named):
    text = export.export(program, platforms=["cuda"])(*arguments, **named).mlir_module()
    assert "stablehlo" in text
    assert "callback" not in text
    # At default precision a GPU multiplies matrices in TF32, to three digits.
    assert all(
        "HIGHEST" in line
        for line in text.splitlines()
        if "dot_general" in line and "stablehlo" in line
    )


@pytest.mark.parametrize("runner", RUNNERS)
def test_runners(runner, monkeypatch):
    lowered = set()

    def watched(program):
        def call(*arguments, **named):
            if program not in lowered:
                lowered.add(program)
                with jax.transfer_guard("allow"):
                    lower_for_cuda(program, *arguments, **named)
            return program(*arguments, **named)

        return call

    fresh = functools.cache(_devices._program.__wrapped__)
    monkeypatch.setattr(_devices, "on_cpu", lambda: False)
    monkeypatch.setattr(_devices, "over_tiles", lambda *a, **k: watched(fresh(*a, **k)))
    monkeypatch.setattr(_levels, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(_levels, "lane_budget", lambda *_: 256)
    monkeypatch.setattr(_sample, "_compiled", functools.partial(watched, _sample._compiled()))
    monkeypatch.setattr(_train, "run_steps", watched(_train.run_steps))
    monkeypatch.setattr(_training, "_steps", watched(_training._steps))
    for owner, name in PLANNER:
        monkeypatch.setattr(owner, name, watched(getattr(owner, name)))
    monkeypatch.setattr(_history, "_TRAINS_FROM", [(1, 100)])
    monkeypatch.setattr(_simulation, "_WORTH_COMPILING", 0)
    monkeypatch.setattr(_forecaster, "_WORTH_COMPILING", 0)
    program = _placement._program
    monkeypatch.setattr(_placement, "_program", lambda *a, **k: watched(program(*a, **k)))
    with jax.transfer_guard("disallow"):
        RUNNERS[runner]()
    assert len(lowered) >= (9 if runner == "plan" else 1)


def test_the_core_and_its_gradients():
    def cost(level, demand):
        policy = ji.policies.BaseStock(level)
        return (
            ji.rollout(problem(), policy, demand).cost.sum()
            + ji.base_stock_cost(problem(), level, demand)
            + ji.average_cost(problem(), policy, jax.random.key(0), periods=999)
        )

    lower_for_cuda(jax.jit(jax.grad(cost)), 9.0, jnp.ones(50))


def test_exact_costs_in_a_batch_and_their_gradients(monkeypatch):
    def cost(mean, level):
        return ji.exact_cost(ji.Problem(ji.demand.poisson(mean), 2), level, max_level=17)

    monkeypatch.setattr(_slopes, "on_accelerator", lambda: True)
    program, means, levels = jax.jit(jax.vmap(jax.value_and_grad(cost))), [3.0, 5.0], [9.5, 17.0]
    lower_for_cuda(program, np.array(means), np.array(levels))
    expected = [
        ji.evaluate(problem(f"poisson:{mean}"), ji.policies.BaseStock(level)).cost
        for mean, level in zip(means, levels, strict=True)
    ]
    np.testing.assert_allclose(program(np.array(means), np.array(levels))[0], expected, rtol=2e-4)


def test_batches_fit_an_accelerators_memory():
    gpu = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 2**33})
    assert _devices.lane_budget(20, 400, gpu) > 100 * _devices.lane_budget(
        20, 400, jax.devices("cpu")[0]
    )
    assert _devices.lane_budget(20, 10**6, gpu) * 10**6 <= 2**33 / 4


@pytest.fixture
def events(monkeypatch):
    """Each call of a runner's program and each transfer to the host, as an accelerator has them."""
    seen = []

    def noted(event, function):
        return lambda *arguments: seen.append(event) or function(*arguments)

    fresh = functools.cache(_devices._program.__wrapped__)
    monkeypatch.setattr(_devices, "on_cpu", lambda: False)
    monkeypatch.setattr(_devices, "over_tiles", lambda *a, **k: noted("call", fresh(*a, **k)))
    monkeypatch.setattr(_train, "run_steps", noted("call", _train.run_steps))
    monkeypatch.setattr(jax, "device_get", noted("read", jax.device_get))
    return seen


def test_a_long_curve_is_read_only_after_its_warm_up_and_at_its_end(events):
    ji.cost_curve(problem(), [19], method="simulate", seeds=2, periods=10**6)
    assert events.count("call") == 17
    assert events.count("read") == 2
    assert events.index("read") > 2


def test_a_regret_run_is_read_only_at_its_checkpoints(events):
    times = ji.regret(problem(), "textbook", max_level=40, horizon=10**5, seeds=2).times
    assert events.count("read") == len(times) < events.count("call") / 3


def test_training_on_an_accelerator_is_wide_and_short_and_never_waits(events):
    network = ji.policies.Neural.init(problem(), width=2, depth=1)
    schedule = _train.make_schedule(problem(lead_time=4), network, None)
    assert (schedule.steps, schedule.paths) == (3000 / 4, 128 * 16)
    assert schedule.steps * (schedule.warmup + schedule.scored) < 50_000  # periods in sequence
    _train.train_policy(problem(), network, None, schedule._replace(steps=150, paths=8), 0, print)
    assert events[:5] == ["call"] * 4 + ["read"]


def test_only_a_network_under_the_default_optimiser_trains_otherwise_than_on_a_cpu(monkeypatch):
    """With a quarter of the steps, a level that starts far away stops 2% short of the best."""
    network = ji.policies.Neural.init(problem())
    cases = [(ji.policies.BaseStock(10.0), None), (network, optax.sgd(0.1)), (network, None)]

    def schedules(on_cpu):
        monkeypatch.setattr(_devices, "on_cpu", lambda: on_cpu)
        return [_train.make_schedule(problem(), start, None, own) for start, own in cases]

    assert list(map(operator.eq, schedules(True), schedules(False))) == [True, True, False]


def test_a_small_catalogue_is_not_padded_to_an_accelerators_width(monkeypatch):
    monkeypatch.setattr(_levels, "lane_budget", lambda *_: 2**20)
    blocks = list(_levels._blocks(np.arange(100), np.full(100, 128), np.ones(100)))
    assert all(compiled for *_, compiled in blocks)
    assert 100 <= sum(len(items) for _, items, _ in blocks) < 200
