"""A command replaces all of its outputs, or none."""

import errno
from pathlib import Path

import pytest

from jaxinv.base._results import Result

PROBLEM = "--demand poisson:2 --lead-time 0"
NETWORK = '[[warehouses]]\nlead_time = 1\n[[stores]]\ndemand = "poisson:3"\nlead_time = 1\n'
# Each command's outputs, but for its plot.
OUTPUTS = {
    "read example:yaz": {"--out": "o.csv"},
    "recommend example:yaz --lead-time 1": {"--out": "o.csv"},
    "backtest example:yaz --lead-time 1 --learner textbook": {"--out": "o.csv"},
    "plan --config example:shop": {"--out": "o.xlsx", "--report": "r.html", "--save": "s.json"},
    f"tune {PROBLEM} --steps 2": {"--save": "s.json"},
    "tune --network n.toml --steps 2": {"--save": "s.json"},
    f"verify {PROBLEM} --max-level 4": {"--report": "r.html"},
}


def as_flags(outputs):
    return " ".join(f"{flag} {name}" for flag, name in outputs.items())


@pytest.mark.parametrize("line", OUTPUTS)
def test_a_folder_that_cannot_be_written_is_found_before_any_work(line, cli, tmp_path, monkeypatch):
    """Root may write anywhere, so the refusal is simulated."""
    touch = Path.touch

    def guarded(path):
        if path.parent.name == "locked":
            raise PermissionError(errno.EACCES, "Permission denied")
        touch(path)

    monkeypatch.setattr(Path, "touch", guarded)
    (tmp_path / "locked").mkdir()
    outputs = OUTPUTS[line] | {"--plot": "p.png"}
    for flag, name in outputs.items():
        found = cli(f"{line} {as_flags(outputs | {flag: f'locked/{name}'})}")
        assert found == (2, "", f"Error: cannot write locked/{name}: Permission denied\n")
    assert [path.name for path in tmp_path.rglob("*")] == ["locked"]


@pytest.mark.parametrize(
    "line",
    [pytest.param(n, marks=() if n.startswith("read") else pytest.mark.slow) for n in OUTPUTS],
)
def test_a_plot_that_fails_leaves_the_other_outputs(line, cli, tmp_path, monkeypatch):
    def plot(self, path):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Result, "plot", plot)
    before = dict.fromkeys(OUTPUTS[line].values(), "earlier") | {"n.toml": NETWORK}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    status, _, said = cli(f"{line} {as_flags(OUTPUTS[line])} --plot p.png")
    assert status == 2
    assert "No space" in said
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before
