"""`--config`: a command's flags in a TOML file."""

import os
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxinv.base._inputs import InputError, choice
from jaxinv.cli.flags._options import is_typed
from jaxinv.cli.flags._overrides import OVERRIDES, texts_of

EXAMPLE_SHOP = Path(__file__).parents[2] / "files" / "examples" / "shop" / "shop.toml"
_OTHER_NAMES = {"sales": "file", "files": "file", "columns": "column"}
# Flags that exclude each other: one on the command line replaces the other in the file.
RIVALS = ({"penalty", "fill_rate"}, {"holding", "carrying_rate"})


def _file(key: str, name: str, folder: Path) -> str:
    """The path `name`, relative to `folder`. A tilde is expanded as a shell would expand it."""
    if "\0" in name:
        raise InputError(f"{key} cannot be {name!r}: no file has such a name")
    return name if name.startswith("example:") else str(folder / os.path.expanduser(name))


def _value(flag: Any, value: Any, folder: Path) -> Any:
    """A config's `value` for `flag`, as it would come from the command line."""
    if flag.name in OVERRIDES and isinstance(value, dict):
        return list(texts_of(flag.name, value))
    repeats = flag.multiple or flag.nargs == -1
    each = value if isinstance(value, list) and repeats else [value]
    if any(
        isinstance(one, list | dict) or isinstance(one, bool) != getattr(flag, "is_flag", False)
        for one in each
    ):
        raise InputError(f"{flag.name} cannot be {value!r}")
    if (flag.metavar or "").startswith("FILE"):
        each = [_file(flag.name, str(one), folder) for one in each]
    texts = [one if isinstance(one, bool) else str(one) for one in each]
    return texts if repeats else texts[0]


def _answered(settings: dict[str, Any]) -> dict[str, Any]:
    """`settings` without the key `needs`. Refuses a table that is needed and not yet chosen.

    `init` writes `needs.TABLE = true` where it could not tell which export a table is.
    """
    needs = settings.pop("needs", {})
    for kind in needs if isinstance(needs, dict) else ():
        if needs[kind] and kind not in settings:
            raise InputError(f"it does not say yet which file is the {kind}: see its QUESTION")
    return settings


def _load(context: typer.Context, name: str | None) -> str | None:
    """Makes the file's values the defaults, so that a typed flag wins. Returns the file's path."""
    if name is None:
        return None
    path = EXAMPLE_SHOP if name == "example:shop" else Path(name)
    flags = {str(flag.name): flag for flag in context.command.params if flag.name != "config"}
    defaults = {}
    try:
        for key, value in _answered(tomllib.loads(path.read_text(encoding="utf-8-sig"))).items():
            key = _OTHER_NAMES.get(key, key.replace("-", "_"))
            if key in flags or context.command.name == "plan":  # other commands skip the rest
                defaults[key] = _value(flags[choice("flag", key, list(flags))], value, path.parent)
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, InputError) as error:
        raise InputError(f"cannot read {name}: {error}") from None
    if context.command.name != "plan":  # other commands must not write over the plan's outputs
        defaults = {key: value for key, value in defaults.items() if key not in ("out", "plot")}
    context.default_map = defaults
    return str(path)


def without_overruled(context: typer.Context, values: dict[str, Any]) -> dict[str, Any]:
    """`values` without those whose rival was typed on the command line."""
    typed = {name for name in values if is_typed(context, name)}
    overruled = {name for pair in RIVALS if pair & typed for name in pair - typed}
    return {name: value for name, value in values.items() if name not in overruled}


Config = Annotated[
    str | None,
    typer.Option(
        metavar="FILE.toml",
        is_eager=True,
        callback=_load,
        help="Any of these flags, with paths relative to the file. Or example:shop.",
    ),
]
