"""How the self-check turns a trial into a verdict. tests/cli runs the trials themselves."""

from types import SimpleNamespace

import numpy as np
import pytest

from jaxinv.checks import _device
from jaxinv.checks._device import DeviceTrial, Verdict


def test_a_verdict_measures_the_difference_against_the_largest_figure(monkeypatch):
    def broken():
        raise RuntimeError("out of memory")

    trials = {
        "near": lambda: DeviceTrial([1.0, -4.0], [1.5, -4.0], 7.0, "answers", 0.2),
        "far": lambda: DeviceTrial([1.0, -4.0], [2.0, -4.0], 7.0, "answers", 0.2),
        "broken": broken,
    }
    monkeypatch.setattr(_device, "_trials", lambda: trials)
    progress = []
    assert list(_device.verdicts(progress.append)) == [
        Verdict("near", True, 0.125, 7.0, "answers"),
        Verdict("far", False, 0.25, 7.0, "answers"),
        Verdict("broken", False, error="out of memory"),
    ]
    assert sum(progress) == pytest.approx(1)


def test_only_the_second_run_is_timed(monkeypatch):
    clock = [100.0]

    def work():
        clock.append(clock[-1] + (9 if len(clock) == 1 else 2))
        return len(clock)

    monkeypatch.setattr(_device.time, "perf_counter", lambda: clock[-1])
    assert _device._timed(work) == (3, 2)


def test_a_rate_counts_every_lane_and_period(monkeypatch):
    monkeypatch.setattr(_device, "_timed", lambda work: (work(), 4.0))
    monkeypatch.setattr(_device._devices, "on_cpu", lambda: True)
    trial = _device._curves(2 * [_device._PLAIN], np.array([20.0, 25, 30]), 5, 70)
    assert trial.rate == 2 * 3 * 5 * 70 / 4
    np.testing.assert_allclose(trial.found, trial.expected, rtol=1e-5)


def test_unlike_problems_differ_in_law_lead_time_and_rules():
    problems = _device._unlike(9, {}, {"pack": 3})
    assert [each.lead_time for each in problems] == [0, 1, 2, 3, 4, 5, 6, 0, 1]
    assert [each.pack == 3 for each in problems] == [False, True] * 4 + [False]
    assert len({float(each.demand.mean) for each in problems}) == 9


@pytest.mark.parametrize(("on_cpu", "paths"), [(True, 5), (False, 80)])
def test_an_accelerator_gets_more_paths(on_cpu, paths, monkeypatch):
    monkeypatch.setattr(_device._devices, "on_cpu", lambda: on_cpu)
    assert _device._paths(5) == paths


def test_an_exact_answer_is_timed_on_the_device_and_compared_with_the_hosts(monkeypatch):
    monkeypatch.setattr(_device, "_timed", lambda work: (work(), 4.0))
    trial = _device._exact(lambda device: SimpleNamespace(cost=device))
    assert trial == ("jax", "host", 0.25, "answers", 1e-7)


@pytest.mark.parametrize("trial", [_device._neural_rollout, _device._gradient])
def test_the_rate_of_a_users_own_program_counts_every_path_and_period(trial, monkeypatch):
    sizes = []

    def on_each_path(_, demand):
        sizes.append(demand.size)
        return np.zeros(demand.shape[1]), 4.0

    monkeypatch.setattr(_device, "_on_each_path", on_each_path)
    monkeypatch.setattr(_device, "_demand", lambda _, periods, paths: np.full((30, paths), 5.0))
    assert trial().rate == sizes[0] / 4
