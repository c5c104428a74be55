"""The examples in the README and docs/, and the notebooks, run as they are written."""

import contextlib
import doctest
import re
import shlex
import subprocess
import venv

import nbformat
import pytest
import typer
from nbclient import NotebookClient

from jaxinv.checks import _pairs
from jaxinv.cli._app import app
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda page: page.name
)
def test_examples(page, cli, tmp_path, monkeypatch):
    """Runs `pycon` blocks as doctests, and the lines of `sh` blocks that start with jaxinv."""
    monkeypatch.setattr(_pairs, "_BUDGET", 100_000)
    names = {}
    for language, name, code in BLOCK.findall(page.read_text()):
        if language == "toml":
            (tmp_path / "grid.toml").write_text(code)
        elif language == "csv":
            (tmp_path / (name or "sales.csv")).write_text(code)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            with contextlib.chdir(tmp_path):
                assert not doctest.DocTestRunner().run(test, clear_globs=False).failed
            names = test.globs
        elif language == "sh":
            for line in re.findall(r"^jaxinv (.*)", code, re.MULTILINE):
                assert cli("", *shlex.split(line, comments=True))[0] == 0, line


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_flag_that_the_manual_names_exists():
    commands = typer.main.get_command(app).commands
    options = {name: [*each.params] for name, each in commands.items()}
    flags = {
        name: {f for o in each for f in (*o.opts, *o.secondary_opts)}
        for name, each in options.items()
    }
    rows = re.findall(
        r"^\| \[?`(\w+)[^|]*\|(.*)", (ROOT / "docs" / "cli.md").read_text(), re.MULTILINE
    )
    assert {name for name, _ in rows} == set(commands)
    for name, cells in rows:
        assert set(re.findall(r"--[a-z-]+", cells)) <= flags[name], name
    named = {flag for page in PAGES for flag in re.findall(r"`(--[a-z-]+)", page.read_text())}
    assert named <= {"--help"}.union(*flags.values())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve_and_no_table_is_empty(page):
    text = page.read_text()
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors_of(target), f"{name}#{anchor}"
    assert "-->\n<!-- end -->" not in text


@pytest.mark.notebook
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.km = client.create_kernel_manager()
    client.km.ip = "127.0.0.1"
    client.execute(cleanup_kc=True)
    shown = {
        kind
        for cell in notebook.cells
        for out in cell.get("outputs", ())
        for kind in out.get("data", ())
    }
    assert {"image/png", "text/html"} <= shown


def setup_cell(path):
    return nbformat.read(path, as_version=4).cells[1].source


def test_notebooks_start_alike_and_are_saved_with_small_outputs():
    assert len(set(map(setup_cell, NOTEBOOKS))) == 1
    for path in NOTEBOOKS:
        assert "image/png" in path.read_text()
        assert path.stat().st_size < 500_000


@pytest.mark.notebook
def test_on_colab_a_notebook_installs_what_is_uploaded(tmp_path):
    upload = tmp_path / "jaxinv (1).zip"  # as Colab names a file that it has seen before
    archive = ["git", "archive", "--prefix=jaxinv-main/", f"--output={upload}", "HEAD"]
    subprocess.run(archive, cwd=ROOT, check=True)
    venv.create(tmp_path / "bare", with_pip=True)
    python = tmp_path / "bare" / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", "ipython"], check=True)
    colab = tmp_path / "google" / "colab"
    colab.mkdir(parents=True)
    (colab / "files.py").write_text(f"def upload():\n    return {{{upload.name!r}: b''}}")
    code = setup_cell(NOTEBOOKS[0]) + (
        "\nimport sys"
        "\ndel sys.modules['google.colab']"  # or jax would ask the stand-in for a display
        "\nimport jaxinv as ji"
        "\nprint(ji.cost_curve(ji.Problem(ji.demand.poisson(5), lead_time=2)).best_level)"
    )
    command = [python, "-E", "-m", "IPython", f"--ipython-dir={tmp_path}", "-c", code]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).split()[-1] == "19.0"
