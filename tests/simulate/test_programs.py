"""Which program a simulation gets, in what numbers it counts, and how it is cut into tiles."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.demand._sampler import make_sampler
from jaxinv.model.system._inventory import Inventory
from jaxinv.policies import BaseStock, MinMax, Rounded
from jaxinv.simulate import _buckets, _devices, _rollout
from jaxinv.simulate._buckets import Program
from jaxinv.simulate._curve import check_work
from jaxinv.simulate._estimate import Simulation, _flows_key, _job, _tile_shape, default_warmup
from jaxinv.simulate._kernel import Ledger, block_length
from jaxinv.simulate._stack import base_stock, centre_near, narrowest_lanes

FIVE = ji.demand.poisson(5)


@pytest.fixture(autouse=True)
def _on_one_cpu(monkeypatch):
    cpu = SimpleNamespace(platform="cpu")
    monkeypatch.setattr(
        _devices, "jax", SimpleNamespace(local_devices=lambda: [cpu], local_device_count=lambda: 1)
    )
    monkeypatch.setattr(jax, "local_device_count", lambda: 1)


def job(levels=1, seeds=100, periods=900, lead_time=2, **rules):
    model = ji.Problem(FIVE, lead_time, **rules)
    return _job(Simulation(model, base_stock(np.arange(1.0, levels + 1)), seeds, periods, 100))


def are_general(*jobs):
    programs = _buckets.buckets(jobs, slope=False)
    return [program.shape is not None for program in programs]


LIFO = {"shelf_life": 3, "issue": "lifo"}


@pytest.mark.parametrize(
    ("short", "long"),
    [
        (job(100, 100, 19_800), job(100, 100, 19_900)),  # 2e8, with the warm-up
        (job(1, 100, 124_000), job(1, 100, 125_000)),  # drawing is most of the work
        (job(100, 100, 1800, **LIFO), job(100, 100, 1900, **LIFO)),
        (job(255, 256, 1), job(256, 256, 1)),
    ],
)
def test_only_a_long_job_gets_a_program_of_its_own(short, long):
    assert are_general(short) + are_general(long) == [True, False]


def test_among_others_a_job_must_be_ten_times_as_long():
    other = job(lead_time=3)
    assert are_general(job(100, 100, 199_000), other) == [True, True]
    assert are_general(job(100, 100, 200_000), other) == [False, True]


@pytest.mark.parametrize(
    ("rules", "in_kernel", "sizes"),
    [
        ({"lead_time": 2}, True, (16, 16)),
        ({"lead_time": 17, "shelf_life": 3}, True, (32, 16)),
        ({"lead_time": 2, "yield_rate": 0.9}, False, (8, 0)),
        ({"lead_time": 2, **LIFO}, False, (8, 8)),
        ({"lead_time_pmf": (0, 0.5, 0.5)}, False, (4, 0)),
    ],
)
def test_general_programs_come_in_few_sizes(rules, in_kernel, sizes):
    assert _buckets.general_shape(ji.Problem(FIVE, **rules), in_kernel, np.int16)[:2] == sizes


@pytest.mark.parametrize(
    ("levels", "general", "special"), [(1, 1, 1), (2, 8, 2), (3, 8, 3), (70, 64, 35)]
)
def test_the_policies_in_a_tile(levels, general, special):
    rows = [_buckets._program(job(levels), False, kind).rows for kind in (True, False)]
    assert rows == [general, special]


def test_jobs_that_differ_only_in_costs_share_a_run():
    first = _flows_key(job(fixed_cost=3, pack=2))
    assert _flows_key(job(fixed_cost=5, pack=2, penalty=2)) == first
    assert _flows_key(job(fixed_cost=3, pack=4)) != first


@pytest.mark.parametrize(
    ("spec", "rules", "policy", "lanes"),
    [
        ("pmf:0=.5,31=.5", {}, BaseStock(883), np.int16),  # 1,000 × 31, and twice the level
        ("pmf:0=.5,31=.5", {}, BaseStock(884), np.int32),
        ("pmf:0=.5,99=.5", {}, BaseStock(129), np.int16),  # 251 round trips, and twice the level
        ("pmf:0=.5,99=.5", {}, BaseStock(130), np.int32),
        ("pmf:0=.5,1=.5", {"shelf_life": 2}, BaseStock(130), np.int32),
        ("pmf:0=.5,1=.5", {}, BaseStock(6553), np.int16),  # the ledger's five rows
        ("pmf:0=.5,1=.5", {}, BaseStock(6554), np.int32),
        ("pmf:0=.5,1=.5", {"pack": 100}, MinMax(1, 227), np.int16),
        ("pmf:0=.5,1=.5", {"pack": 100}, MinMax(1, 228), np.int32),
        ("pmf:64=1", {}, BaseStock(1), np.int32),  # the centre is taken off in each period
        ("poisson:5", {"backorders": True}, BaseStock(2), np.float32),
        ("poisson:5", {}, BaseStock(2**20 + 1), np.float32),
        ("poisson:5", {}, BaseStock(2.5), np.float32),
        ("gamma:5,2", {}, BaseStock(2), np.float32),
    ],
)
def test_the_kernel_counts_in_the_narrowest_type_that_cannot_overflow(spec, rules, policy, lanes):
    model = ji.Problem(ji.demand.parse(spec), 3, **rules)
    assert narrowest_lanes(model, make_sampler(model.demand), policy, 1000) is lanes


@pytest.mark.parametrize(
    ("general", "rows", "seeds", "periods", "shape"),
    [
        (True, 8, 100, 1, (128, 8, 8)),
        (True, 64, 100, 1, (16, 8, 8)),
        (True, 1, 3, 1, (16, 8, 8)),
        (False, 64, 1000, 10**6, (128, 1, 1)),
        (False, 64, 1000, 40_000, (128, 3, 1)),
        (False, 64, 1000, 100, (128, 8, 1)),
        (False, 1, 10, 10**6, (10, 25, 1)),
        (False, 1, 20, 10**6, (32, 8, 1)),
    ],
)
def test_a_tile_fits_the_cache_and_short_tiles_share_a_call(general, rows, seeds, periods, shape):
    program = Program("shape" if general else None, np.int16, rows, 1024, seeds, periods, None)
    assert _tile_shape(program, Ledger(np.zeros(3, np.int16), None), row_blocks=1) == shape


@pytest.mark.parametrize(
    ("general", "seeds", "row_blocks", "shape"),
    [
        (True, 100, 3, (128, 4, 4)),
        (True, 1000, 3, (512, 1, 1)),
        (True, 100, 9, (128, 4, 4)),
        (False, 100, 3, (112, 6, 1)),
    ],
)
def test_an_accelerator_takes_as_many_tiles_as_its_memory_holds(
    general, seeds, row_blocks, shape, monkeypatch
):
    """A lane holds eight copies of 2 × 4 + 16 bytes, and its share of a block of demand."""
    memory = {"bytes_limit": 4 * 48_000 * (8 * (2 * 4 + 16) + 16 * 1024 / 64)}
    gpu = SimpleNamespace(platform="gpu", memory_stats=lambda: memory)
    monkeypatch.setattr(_devices.jax, "local_devices", lambda: [gpu])
    program = Program("shape" if general else None, np.float32, 64, 1024, seeds, 10, None)
    assert _tile_shape(program, Inventory((np.zeros(1, np.float32),), ()), row_blocks) == shape


@pytest.mark.parametrize(
    ("touched", "held", "memory", "lanes"),
    [
        (64, 1, None, 4096),
        (1, 1, None, 8192),
        (1e6, 1, None, 128),
        (1, 2**22, None, 64),
        (1, 1e12, None, 1),
        (1, 1, 2**30, 2**20),
        (1, 2**18, 2**30, 1024),
    ],
)
def test_lanes_are_limited_by_the_cache_and_by_memory(touched, held, memory, lanes):
    gpu = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": memory})
    assert _devices.lane_budget(touched, held, gpu if memory else None) == lanes


def test_tiles_are_dealt_out_to_the_devices_in_equal_batches(monkeypatch):
    monkeypatch.setattr(_devices.jax, "local_device_count", lambda: 2)
    assert list(_devices.batches("abcdefg", most=3)) == [list("acbd"), ["e", "g", "f", None]]
    assert [_devices.seed_block(90, 40, others) for others in (1, 2)] == [23, 30]


def test_blocks_centres_and_warm_ups_are_round():
    assert [block_length(lead_time) for lead_time in (0, 4, 2000)] == [1024, 1020, 2001]
    assert centre_near(np.array([63.0, 200.0])).tolist() == [0, 192]
    warm_ups = [default_warmup(ji.Problem(FIVE, 2, review=review)) for review in (1, 2, 6, 7)]
    assert warm_ups == [500, 1000, 1000, 1500]


@pytest.mark.parametrize("sizes", [(2001, 10_000, 1), (1000, 1000, 2 * 10**9)])
def test_too_much_work_is_refused(sizes):
    with pytest.raises(ji.TooLargeError, match="levels × seeds"):
        check_work(*sizes)


@pytest.mark.parametrize("blocks", [4, 11])
def test_nested_loops_meet_each_block_once_and_in_turn(blocks, monkeypatch):
    monkeypatch.setattr(_rollout, "_FAN_OUT", 3)
    count, total = _rollout._sum_blocks(
        lambda seen, at: (seen + 1, seen * at), jnp.array(0), blocks
    )
    assert (count, total) == (blocks, sum(at**2 for at in range(blocks)))


def test_a_policy_that_is_not_simple_gets_a_program_and_a_run_of_its_own():
    model = ji.Problem(FIVE, 2)
    first, second = (_job(Simulation(model, Rounded(BaseStock(9)), 1, 1)) for _ in range(2))
    assert are_general(first) == [False]
    assert _flows_key(first) != _flows_key(second)
