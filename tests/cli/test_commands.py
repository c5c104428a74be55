import os
import subprocess
import sys
from unittest import mock

import jax
import pytest

from jaxinv.checks import _pairs, _run
from tests.support import python

PROBLEM = "--demand poisson:5 --lead-time 2"
# Each command's flags for a short run, and the JSON keys that scripts rely on.
COMMANDS = {
    f"curve {PROBLEM} --slope": (
        "levels cost stderr holding_cost lost_sales_cost fill_rate slope slope_stderr "
        "best_level best_cost method grid_step grid_error"
    ),
    f"solve {PROBLEM}": (
        "optimal_cost lower upper states grid_step grid_error policies cost stderr gap parameters"
    ),
    f"tune {PROBLEM} --save p.json": "parameters level cost stderr exact_cost optimal_cost gap",
    f"verify {PROBLEM} --max-level 8": (
        "checks id holds observed bound slack method error_rate claim worst_case note proved "
        "unmet_assumptions max_level"
    ),
    f"learn {PROBLEM} --learner textbook --learner agrawal-jia --horizon 1e2 --seeds 1": (
        "times best_level approximate learners regret stderr average_profit notes"
    ),
    "recommend example:yaz --lead-time 2": (
        "items item periods total_sales lead_time level level_low level_high cost fill_rate "
        "capped_level cap capped_cost next_order warnings period notes"
    ),
    "backtest example:yaz --lead-time 2 --learner gradient": (
        "learners cost cost_ratio fill_rate notes"
    ),
    "sweep g.toml --out o": "done skipped results",
}


def keys_of(content):
    keys = set(content)
    for name in keys & {"checks", "items"}:
        keys |= set(content[name][0])
    for name in keys & {"learners", "policies"}:
        keys |= set(next(iter(content[name].values())))
    return keys | set(content.get("parameters", ()))


@pytest.mark.heavy
@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line.split()[0])
def test_json_keys_tables_and_plots(line, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(_pairs, "_BUDGET", 100_000)
    (tmp_path / "g.toml").write_text('demand = "poisson:5"\nlead_time = [0, 1]\n')
    status, content, _ = cli(f"{line} --json --plot p.png")
    assert status == 0
    assert keys_of(content) == set(COMMANDS[line].split())
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    status, text, _ = cli(line)
    assert status == 0
    assert text.strip()


def test_the_main_job(cli):
    content = cli(f"curve {PROBLEM} --levels 18:20:0.5 --json")[1]
    assert (content["levels"], content["method"]) == ([18, 18.5, 19, 19.5, 20], "exact")
    assert content["best_cost"] == pytest.approx(6.316261)
    assert "\nBest level 19, at a cost of 6.3163" in cli(f"curve {PROBLEM}")[1]


def test_a_demand_file_takes_the_flag_that_its_error_names(cli, tmp_path):
    (tmp_path / "s.csv").write_text("date;a\n2024-01-01;1,250\n")
    line = "curve --demand s.csv:a --lead-time 0 --levels 2 --json"
    assert "--decimal" in cli(line)[2]
    _, content, account = cli(f"{line} --decimal , --verbose")
    assert content["cost"] == pytest.approx([2 - 1.25])
    assert "a column an item" in account
    (tmp_path / "g.toml").write_text('demand = "s.csv:a"\nlead_time = 0')
    assert "A grid takes no such flag" in cli("sweep g.toml --out o")[2]


@pytest.mark.heavy
def test_a_failed_check_exits_with_1_and_is_reported(cli, tmp_path):
    status, out, _ = cli("verify --demand pmf:.9,.1 --lead-time 0 --max-level 0.5 --report r.html")
    assert status == 1
    assert "drain-time fails" in out
    assert "Counter-example" in (tmp_path / "r.html").read_text()


BAD = {
    "curve --demand poisson:5 --lead-time -1": "lead_time",
    "curve --demand poisson:5 --lead-time 1.5": "--lead-time",
    "curve --demand poison:5 --lead-time 1": "poisson",
    "curve --demand pmf:.5,.6 --lead-time 1": "sum to 1",
    f"curve {PROBLEM} --holding nan": "holding",
    f"curve {PROBLEM} --zero-share 2": "zero_share",
    f"curve {PROBLEM} --levels 9:1": "empty range",
    f"curve {PROBLEM} --plot no/such.png": "does not exist",
    f"curve {PROBLEM} --plot a.doc": "plot format",
    f"curve {PROBLEM} --period 1000": "only for reading a file",
    f"learn {PROBLEM} --learner caped": "capped",
    f"learn {PROBLEM} --horizon 1e30 --fast-forward": "horizon",
    f"tune {PROBLEM} --policy best": "policy",
    "recommend s.csv --lead-time 1 --out ./s.csv": "over the input",
    "recommend none.csv --lead-time 1": "No such file",
    "sweep none.toml --out o": "none.toml",
}


@pytest.mark.parametrize("line", BAD)
def test_bad_input_exits_with_2(line, cli, tmp_path):
    (tmp_path / "s.csv").write_text("date,a\n2024-01-01,1\n")
    status, out, err = cli(line)
    assert (status, out) == (2, "")
    assert BAD[line] in err


def test_help_and_argument_errors_do_not_import_jax(tmp_path):
    (tmp_path / "s.csv").touch()
    lines = ["--help", "curve --help", *BAD]
    python(
        f"import sys\nfrom jaxinv.cli._app import run\nfor line in {lines}: "
        "run(line.split())\nassert 'jax' not in sys.modules",
        cwd=tmp_path,
    )


@pytest.mark.heavy
def test_a_repeated_command_reuses_compiled_programs(tmp_path):
    command = [sys.executable, "-m", "jaxinv", "curve", *PROBLEM.split(), "--method", "simulate"]
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "JAX_LOG_COMPILES": "1"}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True) for _ in "12"
    )
    assert first.stdout == second.stdout != ""
    assert "cache hit for 'jit_run_and_add'" in second.stderr
    assert "cache hit" not in first.stderr


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: 9 bytes"), "out of memory"),
        (OverflowError(), "a fault in jaxinv"),
    ],
)
def test_no_failure_looks_like_a_failed_check(error, words, cli, monkeypatch):
    monkeypatch.setattr(_run, "verify", mock.Mock(side_effect=error))
    status, _, message = cli(f"verify {PROBLEM}")
    assert status == 2
    assert words in message


def test_help_has_a_commands_own_flags_first_and_the_rest_under_headings(cli):
    text = cli("curve --help")[1]
    places = [
        text.index(part) for part in ("--levels", "The problem:", "--demand LAW", "Reading the")
    ]
    assert places == sorted(places)
