"""`--problems` and `selfcheck`."""

import pandas as pd
import pytest

from jaxinv.checks import _device


@pytest.fixture(autouse=True)
def _table(tmp_path):
    (tmp_path / "t.csv").write_text("name,demand,lead_time\n[red]a,poisson:5,2\nb,poisson:1,\n")
    (tmp_path / "far.csv").write_text("demand,lead_time\npoisson:5,30\npoisson:5,1\n")


def test_each_problem_has_the_json_of_the_single_command(cli, tmp_path):
    status, found, _ = cli("curve --problems t.csv --lead-time 1 --levels 0:20 --json --out o.csv")
    alone = cli("curve --demand poisson:1 --lead-time 1 --levels 0:20 --json")[1]
    row = {"name": "b", "demand": "poisson:1", "lead_time": 1}
    assert (status, found["failures"]) == (0, {})
    assert found["problems"][1] == {"problem": 1, "row": row} | alone
    assert found["problems"][0]["best_level"] == 19  # a cell wins over the flag
    assert len(pd.read_csv(tmp_path / "o.csv")) == 2 * 21


@pytest.mark.parametrize(
    ("line", "column"),
    [
        ("curve", "best_level"),
        ("solve", "optimal_cost"),
        pytest.param("tune --pack 2", "exact_cost", marks=pytest.mark.heavy),
        pytest.param("learn --learner textbook --horizon 20", "regret of", marks=pytest.mark.slow),
        pytest.param("verify --max-level 2", "holds", marks=pytest.mark.slow),
    ],
)
def test_a_row_for_each_problem_and_a_plot(line, column, cli, tmp_path):
    status, printed, _ = cli(f"{line} --problems t.csv --plot p.png --out o.xlsx")
    assert status == 0
    assert column in printed
    assert "[red]a" in printed
    assert set(pd.read_excel(tmp_path / "o.xlsx", engine="calamine").name) == {"[red]a", "b"}
    assert (tmp_path / "p.png").stat().st_size > 5000


def test_a_failure_is_reported_and_is_an_error_only_if_all_fail(cli):
    status, found, said = cli("solve --problems far.csv --json")
    assert (status, list(found["failures"])) == (0, ["0"])
    assert found["problems"][1]["optimal_cost"] == pytest.approx(5.44, abs=0.005)
    assert "Problem 0 failed: an exact answer needs" in said
    status, _, said = cli("curve --problems far.csv --pack 2 --slope")
    assert status == 2
    assert "Problem 1 failed: a slope needs" in said


def test_a_sweep_takes_a_table_in_three_ways(cli, tmp_path):
    (tmp_path / "g.toml").write_text('task = "solve"\nproblems = "far.csv"')
    lines = "g.toml", "far.csv --task solve", "--problems far.csv --task solve"
    runs = [cli(f"sweep {line} --out o --json") for line in lines]
    assert [found["done"] for _, found, _ in runs] == [2, 0, 0]
    assert all("1 of the instances could not" in said for *_, said in runs)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("curve --lead-time 1", "--demand, or a table"),
        ("curve --problems gone.csv", "cannot read gone.csv"),
        ("curve --problems t.csv --out t.csv", "will not write over"),
        ("curve --problems t.csv --out t.doc", "table format"),
        ("curve --problems t.csv --sheet a", "--sheet is for a sales file"),
        ("tune --problems t.csv --save p.json", "--save is for one"),
        ("tune --problems t.csv --network n.toml", "with --network"),
        ("verify --problems t.csv --report r.html", "--report is for one"),
        ("sweep --out o", "give a grid"),
    ],
)
def test_refusals(line, words, cli):
    status, _, said = cli(line)
    assert status == 2
    assert words in said


@pytest.mark.slow
def test_every_kind_of_program_agrees_with_numpy(cli):
    status, found, _ = cli("selfcheck --json")
    assert (status, found["agrees"]) == (0, True)
    assert {"jaxinv", "jax", "jaxlib"} <= found["versions"].keys()
    assert len(found["checks"]) == len(_device._trials())
    assert all(check["rate"] > 0 for check in found["checks"])


def test_a_device_that_is_slightly_wrong_or_cannot_run_exits_with_1(cli, monkeypatch):
    def cannot_run():
        raise RuntimeError("no kernel image")

    gradient, cost = _device._gradient, _device.base_stock_cost
    monkeypatch.setattr(_device, "_trials", lambda: {"slope": gradient, "other": cannot_run})
    monkeypatch.setattr(_device, "base_stock_cost", lambda *given: 1.001 * cost(*given))
    status, printed, said = cli("selfcheck")
    assert status == 1
    assert printed.startswith("Device: ")
    assert printed.count("DIFFERS") == 2
    assert "other could not run: no kernel image" in said
