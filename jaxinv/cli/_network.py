"""`jaxinv tune --network`: a network from a TOML file, and how its policy does."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxinv.base._inputs import InputError, check_location_count, choice, naming
from jaxinv.base.output._text import percent, shown
from jaxinv.cli.flags import _options as flags
from jaxinv.model.system._rules import DEFAULTS, WAREHOUSE_RULES
from jaxinv.report._terminal import print_json, print_table, say

if TYPE_CHECKING:
    from jaxinv.model.network._network import Network
    from jaxinv.search._network import NetworkTuning

_KEYS = {
    "stores": ("demand", "lead_time", "holding", "penalty", *DEFAULTS),
    "warehouses": ("lead_time", "holding", "keeps_stock", *WAREHOUSE_RULES),
}


NetworkFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE.toml",
        help="Stores and their warehouses, in place of --demand and the problem's other flags.",
    ),
]


def _location(kind: str, given: dict[str, Any]) -> Any:
    """A `Warehouse`, or a store's `Problem`, from one table of the file."""
    from jaxinv.advise._laws import parse_with
    from jaxinv.model.network._network import Warehouse
    from jaxinv.model.system._problem import Problem

    for key, value in given.items():
        choice("key", key, _KEYS[kind])
        if isinstance(value, list | dict) and key != "lead_time_pmf":
            raise InputError(f"{key} must be a single value, not {value!r}")
    if not given.keys() & {"lead_time", "lead_time_pmf"}:
        raise InputError("it has no lead_time")
    if kind == "warehouses":
        return Warehouse(**given)
    if not isinstance(given.get("demand"), str):
        raise InputError('it needs a law, such as demand = "poisson:5"')
    return Problem(parse_with(given.pop("demand"), 0, None, False), **given)


def _locations(content: dict[str, Any], kind: str) -> list[Any]:
    tables = content.get(kind)
    if not (tables and isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
        raise InputError(f"it needs one or more tables [[{kind}]]")
    check_location_count(kind, len(tables))
    found = []
    for number, table in enumerate(tables, 1):
        with naming(f"{kind[:-1]} {number}"):
            found.append(_location(kind, {key.replace("-", "_"): table[key] for key in table}))
    return found


def read_network(path: Path) -> "Network":
    from jaxinv.model.network._network import Network

    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        for key in content:
            choice("key", key, (*_KEYS, "correlation"))
        stores, warehouses = (_locations(content, kind) for kind in _KEYS)
        return Network(stores, warehouses, content.get("correlation", 0.0))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, InputError) as error:
        refusal = type(error) if isinstance(error, InputError) else InputError
        raise refusal(f"cannot read {path}: {error}") from None


def print_tuning(result: "NetworkTuning", json: bool) -> None:
    columns = result._columns()
    if json:
        rows = flags.records(columns)
        print_json({"cost": result.cost, "stderr": result.stderr, "locations": rows})
        return
    rates = ["" if rate != rate else percent(rate) for rate in columns.pop("fill_rate")]
    print_table(columns | {"fill rate": rates})
    say()
    say(f"Cost on fresh demand: {shown(result.cost)} ± {result.stderr:.2g} a period")
