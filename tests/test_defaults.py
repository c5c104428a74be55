"""A keyword or a flag that is given counts as given, also where it equals its default."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.batch._grid import read_grid
from jaxinv.batch._jobs import make_jobs
from jaxinv.cli.flags._sources import RuleFlags


def recorded(shape, quiet):
    """Demand of 1 in the first `quiet` paths and periods, and of 3 elsewhere."""
    demand = np.full(shape, 3.0)
    demand[: quiet[0], : quiet[1]] = 1
    return demand


@pytest.mark.parametrize(
    ("name", "default", "shape", "quiet"),
    [("seeds", 256, (512, 4), (256, 4)), ("periods", 20_000, (1, 40_000), (1, 20_000))],
)
def test_a_curve_cuts_recorded_demand_only_if_asked(name, default, shape, quiet, cli, tmp_path):
    """At level 0 all demand is lost: the cost is 9 times its mean, which is 1 if cut and else 2."""
    np.save(tmp_path / "d.npy", recorded(shape, quiet))
    problem = ji.Problem(ji.demand.paths(recorded(shape, quiet)), 1)
    grid = {"demand": problem.demand, "lead_time": 1, "levels": [0]}
    line = "curve --demand paths:d.npy --lead-time 1 --levels 0"
    for given, flag, cost, size in (
        ({}, "", 18, shape),
        ({name: default}, f"--{name} {default}", 9, quiet),
    ):
        assert ji.cost_curve(problem, [0], **given).cost == pytest.approx([cost])
        table = ji.sweep(grid | given, tmp_path / "sweep").to_frame()
        assert table["cost"].tolist() == pytest.approx([cost])
        assert "on {:,} paths of {:,} periods".format(*size) in cli(f"{line} {flag}")[1]


@pytest.mark.slow
def test_regret_cuts_recorded_demand_only_if_asked(cli, tmp_path):
    """The level stays at 4 and the lead time is 0, so a period earns 9 d − (4 − d)."""
    demand = recorded((128, 4), (64, 4))
    np.save(tmp_path / "d.npy", demand)
    problem = ji.Problem(ji.demand.paths(demand), 0)
    line = "learn --demand paths:d.npy --lead-time 0 --learner textbook --max-level 8 --horizon 4"
    for given, flag, profit in (({}, "", 16), ({"seeds": 64}, "--seeds 64", 6)):
        result = ji.regret(problem, "textbook", max_level=8, **given)
        assert result.learners["textbook"].average_profit == pytest.approx(profit)
        content = cli(f"{line} {flag} --json")[1]
        assert content["learners"]["textbook"]["average_profit"] == pytest.approx(profit)


@pytest.mark.parametrize(
    ("given", "stored", "was_right"),
    [
        ({}, "4e5a7910368f7cc2930d28781c0b0159", True),
        ({"seeds": 255}, "593e0319bf6772edaba93b1a4dafc7f0", True),
        ({"seeds": 256}, "4e5a7910368f7cc2930d28781c0b0159", False),
    ],
)
def test_only_a_stored_instance_that_was_not_cut_as_asked_is_run_again(given, stored, was_right):
    """The keys are those that a release stored."""
    grid = {"demand": ji.demand.paths(np.ones((300, 4))), "lead_time": 1} | given
    assert (make_jobs(read_grid(grid))[0].key == stored) == was_right


def test_a_default_that_cuts_nothing_leaves_the_key_of_a_stored_instance():
    for demand in ("poisson:5", ji.demand.paths(np.ones((256, 4)))):
        grid = {"demand": demand, "lead_time": 1}
        (left_out,), (given,) = (make_jobs(read_grid(g)) for g in (grid, grid | {"seeds": 256}))
        assert left_out.key == given.key


@pytest.mark.parametrize("penalty", [9, 9.0, np.float64(9)])
def test_any_penalty_is_refused_beside_a_fill_rate(penalty):
    sales = pd.DataFrame({"tea": [4, 6] * 20}, pd.date_range("2026-01-01", periods=40))
    with pytest.raises(ji.InputError, match="a penalty or a fill rate, not both"):
        ji.recommend(sales, lead_time=1, penalty=penalty, fill_rate=0.9)


@pytest.mark.parametrize(
    "flag", ["--penalty 9", "--holding 1", "--zero-share 0", "--review 1", "--demand=", "--sheet="]
)
def test_any_flag_of_a_problem_is_refused_beside_a_network(flag, cli):
    status, _, said = cli(f"tune --network n.toml {flag}")
    assert status == 2
    assert "go in that file" in said


def test_false_in_a_config_file_is_given():
    """So it replaces the backorders of a saved planner."""
    assert RuleFlags(backorders=False).given() == {"backorders": False}
    assert RuleFlags().given() == {}
