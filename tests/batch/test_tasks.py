"""The tasks beside curves."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from tests.support import problem


def test_solve_gives_zipkins_optima_and_goes_on_past_what_it_cannot_reach(tmp_path):
    grid = {"task": "solve", "demand": "poisson:5", "lead_time": [30, 1, 2], "penalty": 9}
    result = ji.sweep(grid, tmp_path)
    frame = result.to_frame()
    assert list(frame)[:7] == [*grid, "optimal_cost", "lower", "upper"]
    np.testing.assert_allclose(frame.optimal_cost, [np.nan, 5.44, 6.09], atol=0.005)
    assert "an exact answer needs" in frame.note[0]
    assert (frame.lower[1:] <= frame.upper[1:]).all()
    assert ji.sweep(grid, tmp_path).skipped == 3
    assert len(result.plot().axes[0].lines) == 1


def test_verify_has_a_row_for_each_statement(tmp_path):
    grid = {"task": "verify", "demand": "pmf:0.9,0.1", "lead_time": [0, 1], "max_level": 0.5}
    result = ji.sweep(grid, tmp_path)
    frame = result.to_frame().set_index(["lead_time", "check"])
    assert np.isnan(frame.holds[0, "lemma-5"])
    # Ten periods to sell a unit, one for it to arrive, and one more: the slip in docs/checks.md.
    assert frame.loc[1, "drain-time"][["holds", "observed", "bound"]].tolist() == [
        False,
        pytest.approx(12),
        pytest.approx(7),
    ]
    assert len(result.plot().axes[0].patches) == len(frame) / 2 == 21


@pytest.mark.slow
def test_adaptive_needs_no_range_and_takes_a_guess(tmp_path):
    grid = {"task": "learn", "demand": "poisson:5", "lead_time": 2, "horizon": 20, "seeds": 2}
    frame = ji.sweep(grid | {"learner": "adaptive", "guess": 7}, tmp_path).to_frame()
    direct = ji.regret(problem(), ji.learners.Adaptive(guess=7), horizon=20, seeds=2)
    np.testing.assert_allclose(frame.regret, direct.learners["adaptive"].regret, rtol=1e-5)
    with pytest.raises(ji.InputError, match="needs the key 'max_level'"):
        ji.sweep(grid | {"learner": ["adaptive", "capped"]}, tmp_path)
    with pytest.raises(ji.InputError, match="only for the learner adaptive"):
        ji.sweep(grid | {"learner": "capped", "max_level": 9, "guess": 7}, tmp_path)


def test_verify_refuses_recorded_demand_before_any_work(tmp_path):
    demand = ["poisson:5", ji.demand.paths([1, 2])]
    with pytest.raises(ji.InputError, match="verify"):
        ji.sweep({"task": "verify", "demand": demand, "lead_time": 1}, tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_conjecture_that_fails_does_not_fail_the_sweep(cli, tmp_path):
    grid = 'task = "verify"\ndemand = "poisson:2"\nlead_time = 1\npack = 3\nmax_level = 9'
    (tmp_path / "grid.toml").write_text(grid)
    assert cli("sweep grid.toml --out found")[0] == 0
    table = pd.read_csv(tmp_path / "found" / "results.csv")
    assert table.holds.eq(False).any()
    assert not table.proved.any()
