"""Jobs are cut into tiles that keep their own clocks, and are put together again."""

from types import SimpleNamespace

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.demand._sampler import Stream
from jaxinv.model.system._period import Amounts
from jaxinv.simulate import _buckets, _estimate
from jaxinv.simulate._chunks import Clock
from jaxinv.simulate._estimate import Bucket, Simulation, _compiled_ahead, _job, simulate_all
from jaxinv.simulate._stack import base_stock
from jaxinv.simulate._tiles import NEVER, Means, _own_clock

FIVE = ji.demand.poisson(5)
LEVELS = np.array([3.0, 5, 8, 13, 21])


@pytest.fixture
def bucket(monkeypatch):
    """Two jobs of five levels and seven seeds, in tiles of two levels and three seeds."""
    monkeypatch.setattr(_estimate, "_tile_shape", lambda *_: (3, 4, 1))
    jobs = [
        _job(Simulation(ji.Problem(FIVE, lead_time), base_stock(LEVELS), 7, 50, warmup))
        for lead_time, warmup in [(1, 20), (2, 90)]
    ]
    return Bucket(_buckets._program(jobs[0], False, True)._replace(rows=2), jobs, 0, False)


def test_each_level_and_seed_comes_back_in_its_place_as_a_mean(bucket):
    records = []
    for corner in (corner for corner in bucket.corners if corner.job == 1):
        tile = bucket._tile(corner)[0]
        totals = 50 * (100 * tile.policies.level[:, None] + tile.paths)
        records.append(["the warm-up", (Means(Amounts(totals, -totals), None), None)])
    means = bucket._joined(bucket.jobs[1], records).amounts
    assert len(records) == 3 * 3
    np.testing.assert_array_equal(means.leftover, 100 * LEVELS[:, None] + np.arange(7))
    assert not means.lost.any()  # rounding must not make an amount negative


def test_a_job_with_a_shorter_warm_up_starts_later_and_all_end_together(bucket, monkeypatch):
    delays = {(corner.job, int(bucket._tile(corner)[0].delay)) for corner in bucket.corners}
    assert delays == {(0, 70), (1, 0)}
    asked = []
    monkeypatch.setattr(bucket, "_calls", lambda _, times, __: asked.append(times) or [])
    assert (list(bucket.run(None)), asked) == ([], [[90, 90 + 50]])


def test_the_tiles_share_their_jobs_progress_and_spare_ones_never_start(bucket, monkeypatch):
    monkeypatch.setattr(_estimate._devices, "scatter", lambda each: zip(*each, strict=True))
    monkeypatch.setattr(_estimate._devices, "batches", lambda corners, *_, **__: [[*corners, None]])
    (batch,) = bucket._batches()
    assert [tile.delay for tile in batch[2]] == [70] * 9 + [0] * 9 + [NEVER]
    assert 18 * batch[-1] == pytest.approx(2)


@pytest.mark.parametrize(
    ("delay", "own"),
    [(0, (40, 10)), (25, (15, 10)), (43, (0, 7)), (50, (0, 0)), (NEVER, (0, 0))],
)
def test_a_late_tile_counts_its_periods_from_its_own_start(delay, own):
    clock = Clock(Stream.at(0, 40), None, None, None)._replace(first=40, periods=10)
    found = _own_clock(clock, np.int32(delay))
    assert (found.first, found.periods) == own
    assert found.stream.period == found.first or not found.periods


def test_recorded_demand_sets_the_seeds_and_leaves_a_period_after_the_warm_up():
    problem = ji.Problem(ji.demand.paths(np.ones((3, 10))))
    jobs = [_job(Simulation(problem, base_stock(LEVELS), warmup=each)) for each in (None, 9)]
    assert [job[-3:] for job in jobs] == [(3, 10, 0), (3, 1, 9)]
    with pytest.raises(ji.InputError, match="warmup, for this recorded demand"):
        _job(Simulation(problem, base_stock(LEVELS), warmup=10))


def test_a_program_is_compiled_ahead_only_if_it_has_none_of_a_users_code():
    compiled = []

    def bucket(name, stack="simple", sampler="a table"):
        job = SimpleNamespace(stack=stack, sampler=sampler)
        return SimpleNamespace(jobs=[job], compile=lambda: compiled.append(name))

    each = [bucket("a"), bucket("b"), bucket("c", stack=None), bucket("d", sampler=None)]
    assert (list(_compiled_ahead(iter(each))), compiled) == (each, ["b"])


def test_each_simulation_gets_its_own_outcome_and_a_unit_of_progress(monkeypatch):
    def run(bucket, on_progress):
        for at, job in enumerate(bucket.jobs):
            on_progress(1)
            yield at, job.problem.lead_time

    monkeypatch.setattr(_estimate, "_JOBS_AT_ONCE", 3)
    monkeypatch.setattr(_estimate, "_compiled_ahead", iter)
    monkeypatch.setattr(Bucket, "run", run)
    terms, done = [(1, 1), (2, 1), (1, 5), (4, 1), (1, 1)], []
    each = [Simulation(ji.Problem(FIVE, *own), base_stock(LEVELS), 2, 9) for own in terms]
    found = sorted(simulate_all(each, 0, on_progress=done.append))
    assert (found, sum(done)) == (list(enumerate([1, 2, 1, 4, 1])), 5)


def test_a_slope_has_a_state_and_totals_of_its_own(bucket):
    with_slope = Bucket(bucket.program, bucket.jobs, 0, True)
    kept = [(len(each.blank[0]), each.blank[1].slopes is None) for each in (bucket, with_slope)]
    assert kept == [(1, True), (2, False)]


def test_dependent_demand_is_asked_for_the_warm_up_too(bucket, monkeypatch):
    monkeypatch.setattr(_estimate, "source_of", lambda law, seed, paths, periods: (None, periods))
    bucket.jobs[0] = bucket.jobs[0]._replace(sampler=None)
    assert bucket._tile(bucket.corners[0])[1] == 20 + 50
