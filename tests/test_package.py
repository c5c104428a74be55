"""The package's shape: its layers, its public surface, and what importing it does."""

import ast
import dataclasses
import importlib
import inspect

import typer

import jaxinv as ji
from jaxinv.cli._app import app
from tests.support import ROOT, python

LAYERS = ["model", "simulate", "exact", "learn", "verify", "data", "batch", "report", "envs", "cli"]
FACADES = {
    "demand": "data",
    "policies": "exact",
    "learners": "learn",
    "__main__": "cli",
    "__init__": "batch",
}


def test_imports_run_one_way():
    def rank(name):
        name = FACADES.get(name, name)
        return LAYERS.index(name) if name in LAYERS else -1

    for path in (ROOT / "jaxinv").rglob("*.py"):
        own = rank(path.relative_to(ROOT / "jaxinv").with_suffix("").parts[0])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for parts in (f"{prefix}{alias.name}".split(".") for alias in node.names):
                    assert parts[0] != "jaxinv" or len(parts) == 1 or rank(parts[1]) <= own, (
                        path,
                        parts,
                    )


def test_importing_changes_no_setting_and_starts_no_back_end():
    python("""
import jax
before = dict(jax.config.values)
import jaxinv.verify._run
import jaxinv as ji
assert callable(ji.verify) and all(getattr(ji, name) for name in ji.__all__)
assert all(jax.config.values[name] == value for name, value in before.items())
jax.config.update("jax_num_cpu_devices", 3)  # refused once a back end has started
assert len(jax.devices("cpu")) == 3
""")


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


def test_the_public_surface_is_pinned():
    """A line of the file may be added, or gain an optional argument, but never be removed."""
    assert list(surface()) == (ROOT / "tests/fixtures/public.txt").read_text().splitlines()
