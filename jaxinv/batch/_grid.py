"""A sweep's grid or table: checked, and multiplied out into instances. Free of JAX."""

import itertools
import math
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base import _inputs
from jaxinv.base._inputs import InputError, choice, naming
from jaxinv.base.output._tables import TABLE_FORMATS
from jaxinv.batch._keys import KEYS, OPTIONAL, REQUIRED, LabelledLaw, ProblemRow, form_of
from jaxinv.model.system._rules import DEFAULTS, check_rules

MAX_INSTANCES = 1_000_000
_TABLES = (*TABLE_FORMATS, ".xls", ".xlsm", ".ods", ".gz", ".zip")


class Grid(NamedTuple):
    """What a sweep is to run.

    Attributes:
        keys: The keys that were given, in their order.
        instances: Each instance's settings, with the defaults filled in.
        rows: The rows of its table, if it has one. All have the same number of instances.
    """

    keys: list[str]
    instances: list[dict[str, Any]]
    rows: list[ProblemRow]

    def row_of(self, instance: int) -> int:
        return instance // (len(self.instances) // len(self.rows))


def _labelled(demand: object) -> Any:
    """The demands as a list. A law is labelled by its key in a dict, or else by its place."""
    if isinstance(demand, Mapping):
        return [LabelledLaw.of(str(label), law) for label, law in demand.items()]
    listed = demand if isinstance(demand, list | tuple) else [demand]
    return [
        LabelledLaw.of(f"law {at}", law) if hasattr(law, "sample") else law
        for at, law in enumerate(listed, 1)
    ]


def _load(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}") from None


def _given(source: Any) -> dict[str, Any]:
    """The grid's keys. A table stands for a grid that has nothing else."""
    if isinstance(source, Mapping):
        return dict(source)
    if not isinstance(source, str | os.PathLike) or Path(source).suffix.lower() in _TABLES:
        return {"problems": source}
    given = _load(Path(source))
    if isinstance(given.get("problems"), str):
        given["problems"] = Path(source).parent / given["problems"]
    return given


def _task_and_rows(given: dict[str, Any]) -> tuple[str, list[ProblemRow]]:
    """Returns the task, and the rows of the table that it pops from `given`, if there is one."""
    if "problems" not in given:
        return choice("task", given.get("task", "curve"), KEYS), []
    from jaxinv.batch._table import read_rows, read_sheet  # pandas is slow to import

    sheet = read_sheet(given.pop("problems"))
    tasks = sheet.column("task") or [given.get("task", "curve")]
    task = choice("task", given.get("task", tasks[0]), KEYS)
    if others := [each for each in tasks if each != task]:
        raise InputError(f"a sweep has one task, and this one has {task!r} and {others[0]!r}")
    checks = {key: check for key, (check, _) in (KEYS[task] | OPTIONAL).items()}
    return task, read_rows(sheet, checks | {"task": str})


def _axis(key: str, given: Any) -> list[Any]:
    values = list(given) if isinstance(given, list | tuple | range) else [given]
    if not values:
        raise InputError(f"the list {key!r} is empty")
    is_flat = not any(map(np.iterable, values))
    if is_flat and (key == "levels" or (key == "lead_time_pmf" and values[1:])):
        return [values]  # a list of numbers is one set of levels, or of chances
    return values


def _instance(task: str, given: dict[str, Any], in_a_table: bool) -> dict[str, Any]:
    """One instance's settings, checked and with defaults. Optional keys at theirs are left out."""
    if in_a_table or "lead_time_pmf" in given:
        given = {"lead_time": 0} | given  # 0 is the default of `Problem`, and gives way to a pmf
    settings = {"task": task}
    for key, (_, default) in KEYS[task].items():
        settings[key] = given.get(key, default)
        if settings[key] is REQUIRED:
            needs = "a column, or a key of the grid, for" if in_a_table else "the key"
            raise InputError(f"a {task} grid needs {needs} {key!r}")
    settings |= {
        k: given[k] for k, (_, unused) in OPTIONAL.items() if given.get(k, unused) != unused
    }
    if settings.get("learner", "adaptive") != "adaptive" and settings["max_level"] is None:
        raise InputError("a learn grid needs the key 'max_level', for any learner but adaptive")
    if task == "evaluate":
        form_of(settings)
    check_rules({name: settings[name] for name in DEFAULTS if name in settings})
    return settings


def read_grid(source: Any, seed: int | None = None, **more: Any) -> Grid:
    """Checks a grid or a table, and lists its instances. `more` keys replace those of `source`."""
    given = _given(source) | more | ({} if seed is None else {"seed": seed})
    given |= {"demand": _labelled(given["demand"])} if "demand" in given else {}
    task, rows = _task_and_rows(given)
    checks = KEYS[task] | OPTIONAL
    for key in given:
        choice(f"key for a {task} grid:", key, ["task", "problems", *checks])
    axes = {
        key: list(dict.fromkeys(map(check, _axis(key, given[key]))))
        for key, (check, _) in checks.items()
        if key in given
    }
    columns = list(dict.fromkeys(key for row in rows for key in row.settings))
    if twice := [key for key in columns if key in axes and (key != "seed" or seed is None)]:
        raise InputError(f"{twice[0]!r} is both a column of the table and a key of the grid")
    count = max(len(rows), 1) * math.prod(map(len, axes.values()))
    _inputs.whole("the number of instances", count, most=MAX_INSTANCES)
    instances = []
    for row in rows or [ProblemRow("", {}, {})]:
        with naming(row.name):
            for values in itertools.product(*axes.values()):
                own = row.settings | dict(zip(axes, values, strict=True))
                instances.append(_instance(task, own, in_a_table=bool(rows)))
    keys = list(dict.fromkeys([*columns, *given]))
    if "guess" in keys and all(each.get("learner") != "adaptive" for each in instances):
        raise InputError("the key 'guess' is only for the learner adaptive")
    return Grid(keys, instances, rows)
