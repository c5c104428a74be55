"""The package's shape: its layers, its public surface, and what importing it does."""

import ast
import dataclasses
import graphlib
import importlib
import inspect
import re

import typer

import jaxinv as ji
from jaxinv.cli._app import app
from tests.support import ROOT, python

FOLDERS = """
    base report model simulate exact optimise search estimate forecast learn checks files ordering
    advise batch envs cli
"""
LAYERS = FOLDERS.split()
FACADES = {"__init__", "__main__", "demand", "policies", "learners"}
PACKAGE = ROOT / "jaxinv"


def imports(path):
    """The parts of each name that a file imports, anywhere in it."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), path
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (f"{prefix}{alias.name}".split(".") for alias in node.names)


def test_imports_run_one_way():
    assert {path.stem for path in PACKAGE.glob("*.py")} == FACADES
    against = set()
    for path in PACKAGE.glob("*/**/*.py"):
        earlier = LAYERS[: LAYERS.index(path.relative_to(PACKAGE).parts[0]) + 1]
        for parts in imports(path):
            if parts[0] == "jaxinv" and [*parts, ""][1] not in earlier:
                against.add((path.relative_to(PACKAGE).as_posix(), ".".join(parts)))
        assert not re.search(r"""import_module\(f?["']jaxinv""", path.read_text()), path
    assert not against


def test_no_modules_import_each_other_in_a_circle():
    paths = {p.relative_to(ROOT).with_suffix("").parts: p for p in PACKAGE.glob("*/**/*.py")}
    graph = {
        name: {each for parts in imports(path) for each in (tuple(parts), tuple(parts[:-1]))}
        for name, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(paths)


def test_exact_does_not_simulate_and_files_need_no_jax():
    assert not [p for f in PACKAGE.glob("exact/**/*.py") for p in imports(f) if "simulate" in p]
    python("import sys, jaxinv\njaxinv.read_sales('example:yaz')\nassert 'jax' not in sys.modules")


def test_a_command_on_a_named_law_does_not_wait_for_libraries_that_it_has_no_use_for():
    python("""
import sys
from jaxinv.cli._app import run
assert run("solve --demand poisson:2 --lead-time 1".split()) == 0
import jaxinv.learn._regret
assert not {"pandas", "scipy.stats", "matplotlib", "optax"} & set(sys.modules)
""")


def test_the_tests_mirror_the_package():
    folders = {
        path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/*/**/test_*.py")
    }
    assert all((PACKAGE / folder).is_dir() for folder in folders if folder.name != "pinned")


def test_importing_changes_no_setting_and_starts_no_back_end():
    python("""
import jax
before = dict(jax.config.values)
import jaxinv as ji
assert callable(ji.verify) and all(getattr(ji, name) for name in ji.__all__)
assert all(jax.config.values[name] == value for name, value in before.items())
jax.config.update("jax_num_cpu_devices", 3)  # refused once a back end has started
assert len(jax.devices("cpu")) == 3
""")


def test_every_runner_has_an_example():
    """Examples in docstrings run as tests."""
    page = (ROOT / "docs" / "api.md").read_text()
    first_cells = re.findall(r"^\| (`.*?) \|", page.split("## The core")[0], re.MULTILINE)
    runners = set(re.findall(r"`(\w+)", " ".join(first_cells)))
    assert len(runners) > 12
    assert not [name for name in runners if ">>>" not in getattr(ji, name).__doc__]


def signature(function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([p for p in bare if not p.name.startswith("_")]))


def surface():
    for module in (ji, ji.demand, ji.policies, ji.learners, importlib.import_module("jaxinv.envs")):
        for name in sorted(module.__all__):
            thing, label = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(thing):
                yield label + signature(thing)
            elif inspect.isclass(thing):
                built = (
                    dataclasses.is_dataclass(thing) or issubclass(thing, tuple) or "envs" in label
                )
                yield label + (signature(thing) if built else "")
                ours = [base for base in thing.__mro__ if base.__module__.startswith("jaxinv")]
                members = {
                    k: v for base in reversed(ours) for k, v in vars(base).items() if k[0] != "_"
                }
                for key, member in sorted(members.items()):
                    member = getattr(member, "__func__", member)
                    if inspect.isfunction(member):
                        yield f"{label}.{key}{signature(member)}"
                    elif "property" in type(member).__name__:
                        yield f"{label}.{key}"
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"jaxinv {name} {parameter.opts[0]}" for parameter in command.params)


def pinned(name):
    return (ROOT / "tests/fixtures" / name).read_text().splitlines()


RELEASED = pinned("public.txt") + pinned("public-added.txt") + pinned("public-next.txt")
ADDED = [
    line
    for part in ("batches", "plans", "tables", "claims")
    for line in pinned(f"public-{part}.txt")
]


def parameters(line):
    """Each parameter's default, or None, of those that take a position and of the others."""
    if "(" not in line:
        return [], {}
    line = line.replace("<factory>", "None")
    found = ast.parse(f"def f{line[line.index('(') :]}: ...").body[0].args
    defaults = [None] * (len(found.args) - len(found.defaults)) + found.defaults
    positional, named = (
        [(arg.arg, value and ast.unparse(value)) for arg, value in zip(*pair, strict=True)]
        for pair in ((found.args, defaults), (found.kwonlyargs, found.kw_defaults))
    )
    return positional, dict(named)


def test_every_released_call_still_works():
    """A released name keeps its arguments and their defaults, and gains only optional keywords."""
    today = {line.split("(")[0]: line for line in surface()}
    for line in RELEASED + ADDED:
        (old, old_named), (new, named) = map(parameters, (line, today[line.split("(")[0]]))
        assert new == old, line
        for name, default in named.items():
            assert default is not None or name in old_named, line
        for name, default in old_named.items():
            assert default in (None, named[name]), line


def test_what_was_added_is_pinned():
    newest = pinned("public-week.txt") + pinned("public-tools.txt")
    assert sorted(set(surface()) - {*RELEASED, *ADDED}) == sorted(newest)
