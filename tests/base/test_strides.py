"""An accelerator's form of every loop, run on the CPU."""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export

import jaxinv as ji
from jaxinv.base.arrays import _strides
from jaxinv.base.arrays._engines import DEVICE
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.learn import _runs
from jaxinv.simulate import _chunks, _devices, _estimate

LAW = ji.demand.poisson(5)


@pytest.fixture
def as_an_accelerator(monkeypatch):
    """Call it to switch. No program is kept from one form to the other."""

    def switch():
        monkeypatch.setattr(_strides, "by_platform", lambda cpu, accelerator: accelerator())
        monkeypatch.setattr(_devices, "on_cpu", lambda: False)
        monkeypatch.setattr(_devices, "_program", functools.cache(_devices._program.__wrapped__))
        jax.clear_caches()

    yield switch
    jax.clear_caches()


@pytest.mark.parametrize("most", [1, 7, 100, 103])
def test_strides_take_each_step_once_and_in_order(most):
    def step(index, total):
        return (3 * total + index) % 1009

    program = jax.jit(
        lambda count: _strides.in_strides(step, jnp.int32(1), count, most, _strides._TOTALS)
    )
    for count in {0, 1, most // 2, most - 1, most}:
        assert program(count) == functools.reduce(lambda t, i: step(i, t), range(count), 1)


def test_the_form_is_chosen_when_lowering():
    def powers(x, count):
        return _strides.repeat(DEVICE, lambda _, x: jnp.sin(x), x, count, 400, in_pairs=False)

    def steps_written(platform):
        lowered = export.export(jax.jit(powers), platforms=[platform])(1.0, 9).mlir_module()
        return max(lowered.count("stablehlo.sine"), lowered.count("call @"))

    assert steps_written("cpu") == 1
    assert steps_written("cuda") >= 20


def test_a_step_that_cannot_be_fused_is_not_unrolled():
    def inner_loop(_, x):
        return jax.lax.while_loop(lambda x: x < 9, lambda x: x + 1, x)

    strides = [
        _strides._stride(step, (0, 1.0), 400, _strides._TOTALS) for step in (inner_loop, jnp.add)
    ]
    assert strides == [1, 20]


def test_only_a_long_loop_in_a_users_own_program_has_long_strides():
    def stride(steps):
        def loop(x):
            return _strides.scan(DEVICE, lambda x, row: (x + row, None), x, jnp.ones(steps))[0]

        return max(map(int, re.findall(r"unroll=(\d+)", str(jax.make_jaxpr(loop)(1.0)))))

    assert (stride(960), stride(1200)) == (20, 60)
    with runner_scope():
        assert stride(1200) == 20


class CaughtError(Exception):
    pass


@pytest.mark.parametrize(
    ("length", "seeds", "is_long"),
    [(9 * 10**5, 2, False), (10**6, 2, True), (10**4, 20_000, True)],  # the last: many batches
)
@pytest.mark.parametrize("runner", ["curve", "regret"])
def test_only_a_long_job_gets_long_strides(runner, length, seeds, is_long, monkeypatch):
    def step(*_, **__):
        raise CaughtError(_strides._IS_LONG.get())

    monkeypatch.setattr(_devices, "on_cpu", lambda: False)
    monkeypatch.setattr(_devices, "lane_budget", lambda *_: 128)
    monkeypatch.setattr(_devices, "_program", functools.cache(_devices._program.__wrapped__))
    monkeypatch.setattr(_estimate, "run_tile", step)
    monkeypatch.setattr(_runs, "run_tile", step)
    sizes = {"problem": ji.Problem(LAW, 1), "seeds": seeds * jax.local_device_count()}
    jobs = {
        "curve": lambda: ji.cost_curve(levels=[9], method="simulate", periods=length, **sizes),
        "regret": lambda: ji.regret(learners="textbook", max_level=30, horizon=length, **sizes),
    }
    with pytest.raises(CaughtError, match=str(is_long)):
        jobs[runner]()


def curves(problems, **sizes):
    options = {"method": "simulate", "seeds": 3, "periods": 1500} | sizes
    return lambda: ji.cost_curve(problems, [0, 9, 30], **options).to_frame().cost


def regret(learner):
    options = {"max_level": 48, "horizon": 1300, "seeds": 160}
    return lambda: ji.regret(ji.Problem(LAW, 2), learner, **options).regret


def core():
    demand, problem = np.random.default_rng(0).poisson(5, 203), ji.Problem(LAW, 2, review=2)
    rolled = jax.value_and_grad(
        lambda level: ji.rollout(problem, ji.policies.BaseStock(level), demand).cost.mean()
    )
    return [*rolled(19.5), *jax.value_and_grad(ji.base_stock_cost, 1)(problem, 19.5, demand)]


LOOPS = {
    "kernel": curves([ji.Problem(LAW, 4, pack=2)], seeds=1024, periods=12_345),
    "unlike": curves([ji.Problem(LAW, 1), ji.Problem(LAW, 3, shelf_life=2, review=2)]),
    "run": curves([ji.Problem(LAW, 2, shelf_life=2, issue="lifo")], seeds=1024, periods=7000),
    "algorithm 1": regret(ji.learners.AgrawalJia(0.5)),
    "gradient": regret("gradient"),
    "core": core,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LOOPS)
def test_each_loop_gives_what_it_gives_a_cpu(name, as_an_accelerator, monkeypatch):
    expected = LOOPS[name]()
    if name in ("kernel", "run"):  # a CPU's compiler takes minutes over the others' long strides
        monkeypatch.setattr(_chunks, "_REPAYS_LONG_STRIDES", 0)
    as_an_accelerator()
    np.testing.assert_allclose(LOOPS[name](), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("steps", "operations", "stride"),
    [
        (400, 50, 10),  # at most 12 steps of 4 operations fit, and 10 leave none over
        (405, 50, 10),  # 9 would leave none over, but is too far below 12
        (40, 1000, 5),  # there must be eight passes
        (3, 1000, 1),
    ],
)
def test_a_stride_is_near_the_most_that_fuses_and_leaves_few_steps_over(steps, operations, stride):
    def step(x):
        return jax.lax.sin(jax.lax.sin(jax.lax.sin(jax.lax.sin(x))))

    assert _strides._stride(step, (1.0,), steps, _strides.Limits(20, operations)) == stride
