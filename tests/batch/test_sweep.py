import errno
import json
import os
import shutil

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.batch._folder import open_folder
from jaxinv.batch._grid import read_grid
from jaxinv.batch._jobs import make_jobs, share_out
from jaxinv.simulate import _estimate
from jaxinv.simulate._buckets import buckets
from tests.support import ROOT, problem

GRID = {
    "demand": ["poisson:5", "gamma:5,2"],
    "lead_time": 2,
    "penalty": [4, 9],
    "levels": "10:20",
    "method": "simulate",
    "seeds": 5,
    "periods": 500,
}
EXACT = {"demand": "poisson:5", "lead_time": 2, "levels": [18, 19], "method": "exact"}


def test_rows_are_the_drivers_and_a_grown_grid_keeps_them(tmp_path, compilations):
    frame = ji.sweep(GRID, tmp_path).to_frame()
    assert len(compilations) <= 2  # one for whole numbers, and one for any others
    assert list(frame)[:10] == [*GRID, "level", "cost", "stderr"]
    curve = ji.cost_curve(problem("gamma:5,2"), "10:20", method="simulate", seeds=5, periods=500)
    np.testing.assert_allclose(
        frame.query("demand == 'gamma:5,2' and penalty == 9").cost, curve.cost, rtol=1e-6
    )
    grown = ji.sweep(GRID | {"penalty": [2, 4.0, 9]}, tmp_path)
    assert (grown.done, grown.skipped) == (2, 4)
    np.testing.assert_array_equal(grown.to_frame().query("penalty > 2").cost, frame.cost)
    assert ji.sweep(GRID | {"periods": 501}, tmp_path).skipped == 0


def test_one_simulation_serves_all_costs_and_stays_on_one_host(tmp_path, monkeypatch):
    simulated = []

    def counted(jobs, slope):
        simulated.extend(jobs)
        return buckets(jobs, slope)

    monkeypatch.setattr(_estimate, "buckets", counted)
    assert (ji.sweep(GRID, tmp_path).done, len(simulated)) == (4, 2)
    for method, expected in (("simulate", [[4, 9], [4, 9]]), ("auto", [[4, 4], [9, 9]])):
        jobs = make_jobs(read_grid(GRID | {"method": method}))
        assert [[job.problem.penalty for job in hand] for hand in share_out(jobs, 2)] == expected


@pytest.mark.heavy
def test_regret_runs(tmp_path):
    grid = {
        "task": "learn",
        "demand": "poisson:5",
        "lead_time": 2,
        "learner": "textbook",
        "max_level": [30, 50],
        "horizon": 300,
        "seeds": 3,
    }
    frame = ji.sweep(grid, tmp_path).to_frame()
    direct = ji.regret(problem(), "textbook", max_level=50, horizon=300, seeds=3)
    np.testing.assert_allclose(frame.query("max_level == 50").regret, direct.regret, rtol=1e-5)


def test_a_changed_demand_file_or_a_damaged_part_is_run_again(tmp_path):
    grid = EXACT | {"demand": f"{tmp_path / 'sales.csv'}:a"}
    for amount in (1, 2):
        (tmp_path / "sales.csv").write_text(f"date,a\n2024-01-01,{amount}\n")
        assert ji.sweep(grid, tmp_path / "out").to_frame().cost[0] == pytest.approx(18 - 3 * amount)
    for part in (tmp_path / "out/instances").iterdir():
        part.write_text(part.read_text().replace("18.0", "17.0"))
    assert ji.sweep(grid, tmp_path / "out").done == 1


def test_version_1_folders_still_open(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/sweep-v1", tmp_path / "old")
    result = ji.sweep(EXACT, folder)
    assert (result.done, result.skipped) == (0, 1)
    assert result.to_frame().cost[1] == pytest.approx(6.316261)
    (folder / "sweep.json").write_text(json.dumps({"format": "jaxinv-sweep", "version": 2}))
    with pytest.raises(ji.InputError, match="version 2"):
        ji.sweep(EXACT, folder)


def test_folders_in_use_or_of_others_are_refused(tmp_path):
    with open_folder(tmp_path / "busy", ""), pytest.raises(ji.InputError, match="another sweep"):
        ji.sweep(EXACT, tmp_path / "busy")
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(ji.InputError, match="not made by a sweep"):
        ji.sweep(EXACT, tmp_path)


def test_a_full_disk_loses_nothing_finished(cli, tmp_path, monkeypatch):
    (tmp_path / "g.toml").write_text('demand = "poisson:5"\nlead_time = [0, 1, 2]\nlevels = "0:9"')
    room = iter(range(3))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        status, _, message = cli("sweep g.toml --out o")
    assert status == 2
    assert "No space left" in message
    assert cli("sweep g.toml --out o --json")[1]["skipped"] == 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lead_tim": 1}, "Did you mean 'lead_time'"),
        ({"penalty": []}, "empty"),
        ({"lead_time": [1, -1]}, "lead_time"),
        ({"task": "learn"}, "unknown key"),
        ({"lead_time": 40}, "Simulate"),
    ],
)
def test_a_bad_grid_is_named_before_any_work(changes, cause, tmp_path):
    with pytest.raises(ji.InputError, match=cause):
        ji.sweep(EXACT | changes, tmp_path / "out")
    assert not (tmp_path / "out").exists()
