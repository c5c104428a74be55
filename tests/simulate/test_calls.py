"""A long run as short calls: their lengths, clocks and sums, and the results put together."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.demand._sampler import Stream
from jaxinv.model.system._period import Amounts
from jaxinv.simulate import _chunks, _devices, _network, _rollout
from jaxinv.simulate._chunks import Batch, Clock, by_job, no_totals, run_to_checkpoints
from jaxinv.simulate._curve import curve_of, simulation_of_levels
from jaxinv.simulate._tiles import Means
from jaxinv.simulate._transition import within_limits
from tests.support import problem

on_one_device = pytest.mark.skipif(jax.local_device_count() > 1, reason="tiles are counted for one")


def counting(shared, work):
    """Each period adds the tile's number. The report is the first period of the call."""
    (_, clock), (tile, state) = shared, work
    return state, (tile * clock.periods, clock.first)


@on_one_device
def test_totals_are_those_since_the_last_checkpoint_and_a_spoilt_tile_stops_alone():
    tiles, totals = _devices.scatter([(np.float32(x), no_totals()) for x in (3, np.nan, 1, 1)])
    batch, done = Batch(["a", "b", "c", None], None, tiles, None, totals, 0.5), []
    found = dict(run_to_checkpoints(counting, [batch], [5, 12], 4, 0, done.append))
    assert np.array(found["a"]).tolist() == [[3 * 5, 4], [3 * 7, 9]]
    assert "by period 5" in str(found["b"])
    assert done == pytest.approx(0.5 / 12 * np.array([3 * 4, 3 * 1, 2 * 4, 2 * 3]))


def test_the_sum_of_the_calls_keeps_what_float32_would_lose():
    @jax.jit
    def add(pair, amount):
        shared = None, Clock(Stream.at(0), 0, 1, 0)
        return _chunks.run_and_add(shared, (amount, None, pair), step=counting)[0][1]

    pair = no_totals()
    for amount in np.float32([0.25, 2**30, 1, 0.5]):
        pair = add(pair, amount)
    assert np.sum(np.array(pair, float)) == 2**30 + 1.75


def test_a_job_is_yielded_once_with_its_tiles_in_order_or_its_first_error():
    error = ji.InputError("spoilt")
    done = [((0, 1), "b"), ((1, 0), error), ((1, 1), "x"), ((0, 0), "a"), None]
    assert list(by_job(done, {0: 2, 1: 2})) == [(1, error), (0, ["a", "b"])]


def test_a_few_calls_are_started_before_the_first_is_awaited():
    calls = iter(range(9))
    ahead = _devices.started_ahead(calls)
    assert (next(ahead), next(calls), list(ahead)) == (0, 4, [1, 2, 3, 5, 6, 7, 8])


@pytest.mark.parametrize(("count", "most", "size"), [(3, 99, 8), (9, 99, 16), (9, 7, 4), (9, 8, 8)])
@on_one_device
def test_rows_go_in_blocks_of_a_power_of_two_and_come_back_in_order(count, most, size):
    done = []
    found = _devices.map_rows(jnp.add, 10.0, np.arange(count), most, done.append)
    assert found.tolist() == list(range(10, 10 + count))
    assert set(done) == {size}


@pytest.mark.parametrize(
    ("model", "fill_rates"),
    [(problem(), [4 / 6, 0]), (ji.Problem(ji.demand.paths([7, 9]), 2), [6 / 8, 6 / 8])],
)
def test_a_simulated_fill_rate_is_of_the_demand_that_was_met(model, fill_rates):
    """A level of 15 that leaves 3 over has sold 4 in each of three periods."""
    means = Means(Amounts(np.array([[2.0, 4], [0, 0]]), np.array([[1.0, 3], [2, 2]])), None)
    curve = curve_of(model, np.array([15.0, 0]), means)
    np.testing.assert_allclose(curve.fill_rate, fill_rates)
    assert (curve.cost[0], curve.stderr[0]) == pytest.approx((3 + 9 * 2, 1 + 9))


def test_only_the_papers_model_with_independent_periods_has_the_short_warm_up():
    others = ji.Problem(ji.demand.poisson(5), 2, pack=2), ji.Problem(ji.demand.paths([1]), 2)
    found = [simulation_of_levels(each, np.ones(1), 1, 1).warmup for each in (problem(), *others)]
    assert found == [100 + 50 * 3, None, None]


@pytest.mark.parametrize(
    ("rules", "periods", "memory"),
    [
        ({}, 999, 8 * (2 + 1) + 8),
        ({"review": 3}, 999, 8 * (2 + 3) + 8),
        ({"review": 3, "shelf_life": 5}, 999, 8 * (2 + 5) + 8),
        ({}, 10, 10 + 7),
    ],
)
def test_a_demand_answers_for_the_costs_of_eight_times_the_systems_delays(
    rules, periods, memory, monkeypatch
):
    monkeypatch.setattr(_rollout, "_mean_cost", lambda *given: (np.float32(given[5]), 0))
    model, policy = ji.Problem(ji.demand.poisson(5), 2, **rules), ji.policies.BaseStock(9)
    assert ji.average_cost(model, policy, None, periods=periods, warmup=7) == memory


def test_demand_is_drawn_in_whole_cycles_or_all_at_once_if_it_is_dependent():
    laws = (
        "poisson:1",
        "cycle:poisson:1/poisson:2/poisson:3",
        "markov:poisson:1/poisson:2@.5,.5/1,0",
    )
    found = [_rollout._drawn_at_once(ji.demand.parse(law), 1000) for law in laws]
    assert found == [256, 255, 1000]


def test_an_agents_order_is_clipped():
    orders = np.array([-3, 0.5, 9, 30])
    assert within_limits(orders, 9).tolist() == [0, 0.5, 9, 9]
    assert within_limits(orders, None).tolist() == [0, 0.5, 9, 30]


def test_an_accelerator_that_does_not_tell_its_memory_is_taken_to_have_four_gigabytes():
    silent = SimpleNamespace(platform="gpu", memory_stats=lambda: None)
    assert _devices.lane_budget(1, 2**20, silent) == 4096 / 4


@on_one_device
def test_the_period_that_a_learner_is_told_stops_before_int32_overflows():
    tiles, totals = _devices.scatter([(np.float32(1), no_totals())] * 4)
    batch = Batch(["a", None, None, None], None, tiles, None, totals, 1)
    ((_, records),) = run_to_checkpoints(counting, [batch], [2**32], 2**30, 0, lambda _: None)
    assert records[0][1] + 2**30 == 2**31 - 1


@pytest.mark.slow
def test_a_network_is_scored_after_ten_times_its_lead_times_and_two_blocks(monkeypatch):
    def first_period(_, __, ___, stocks, stream):
        return stocks, Amounts(*jax.device_get([stream.period] * 2))

    monkeypatch.setattr(_network, "_mean_amounts", first_period)
    network = ji.Network([problem(lead_time=4)], [ji.Warehouse(17)])
    found = _network.simulated_network(network, ji.policies.Echelon(9, 99), seed=0)
    assert found.leftover == np.mean(range(300 + 200, 2500, 100))  # twenty blocks of 100


@pytest.mark.parametrize("model", [problem(), ji.Network([problem()], [ji.Warehouse(1)])])
def test_an_average_whose_periods_int32_could_not_count_is_refused(model):
    policy = (
        ji.policies.Echelon(9, 99) if isinstance(model, ji.Network) else ji.policies.BaseStock(9)
    )
    with pytest.raises(ji.InputError, match="periods must be"):
        ji.average_cost(model, policy, None, periods=2**31 - 1100, warmup=1000)
