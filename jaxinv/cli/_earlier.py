"""What `init --force` keeps of an earlier shop.toml: all that still fits the exports."""

import contextlib
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxinv.base._inputs import InputError
from jaxinv.cli.flags._overrides import OVERRIDES, choices_of, texts_of
from jaxinv.files.formats._options import COLUMN_NAMES, Choice, flags_for, joined
from jaxinv.files.formats._sources import paths_of
from jaxinv.files.infer._names import locate, series_key
from jaxinv.files.setup._draft import Draft

_OTHER_NAMES = {"file": "sales", "files": "sales", "columns": "column"}
_OF_SALES = ("period", "exclude", "by_store")


def _settings_in(path: Path) -> dict[str, Any]:
    try:
        found = tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.exists() else {}
    except ValueError as error:
        raise InputError(f"cannot read {path}: {error}. Mend it, or delete it") from None
    return {_OTHER_NAMES.get(key, key.replace("-", "_")): value for key, value in found.items()}


def _with_files(draft: Draft, folder: Path, earlier: dict[str, Any], sheets: Choice) -> Draft:
    """Takes a table's exports from the `earlier` settings, where the draft cannot tell them."""
    for kind in COLUMN_NAMES:
        names = earlier.pop(kind.replace("-", "_"), [])
        with contextlib.suppress(InputError):
            paths = paths_of(
                [folder / str(n) for n in (names if isinstance(names, list) else [names])]
            )
            found = [e for e in draft.exports if e.path in paths and e.sheet == sheets.get(kind)]
            if found and kind not in draft.chosen:
                others = draft.without(found).chosen
                draft = replace(draft, chosen=others | {kind: found})
    return draft


def _parts(choice: Choice) -> Iterator[tuple[str | None, Choice]]:
    """Splits `choice` into parts that can be dropped one by one, each with the heading it needs.

    All that is said of one column's values stays in one part.
    """
    for heading in {**choice.get("where", {}), **choice.get("expect", {})}:
        fields = (name for name in ("where", "expect") if heading in choice.get(name, {}))
        part: Choice = {name: {heading: choice[name][heading]} for name in fields}
        is_ignored = heading in choice.get("ignore", ())
        yield heading, part | ({"ignore": (heading,)} if is_ignored else {})
    for role, heading in choice.get("columns", {}).items():
        yield heading, {"columns": {role: heading}}
    for heading in choice.get("ignore", ()):
        if heading not in choice.get("expect", {}):
            yield heading, {"ignore": (heading,)}
    done = ("where", "expect", "columns", "ignore", "sheet")
    yield None, {name: value for name, value in choice.items() if name not in done}


def _still_fits(draft: Draft, kind: str, heading: str, part: Choice) -> bool:
    for export in (export for export in draft.chosen[kind] if export.columns):
        try:
            column = export.columns[locate([column.name for column in export.columns], heading)]
        except InputError:
            return False
        expected = {series_key(text) for text in ("", *part.get("expect", {}).get(heading, ()))}
        if "expect" in part and {series_key(text) for text in column.labels.values()} - expected:
            return False
    return True


def _as_typed(name: str, value: Any) -> Any:
    """The values of a repeatable flag, from the table, text or list that a config has for it."""
    if isinstance(value, dict):
        return list(texts_of(name, value))
    return [value] if isinstance(value, str) else value


def with_earlier(draft: Draft, path: Path) -> tuple[Draft, list[str]]:
    """Returns the draft with the settings in `path`, and the flags of those that no longer fit.

    The draft's own settings win.
    """
    earlier = _settings_in(path)
    earlier.pop("needs", None)
    given = {name: earlier.pop(name, []) for name in OVERRIDES}
    choices = choices_of({name: _as_typed(name, each) for name, each in given.items()})
    of_sales = {name: earlier.pop(name) for name in _OF_SALES if name in earlier}
    if isinstance(left_out := of_sales.get("exclude"), str | list):
        of_sales["exclude"] = (left_out,) if isinstance(left_out, str) else tuple(left_out)
    choices["sales"] = joined(choices.get("sales", {}), of_sales)

    sheets = {kind: choice.get("sheet") for kind, choice in choices.items()}
    draft, dropped = _with_files(draft, path.parent, earlier, sheets), []
    for kind, choice in choices.items():
        for heading, part in _parts(choice):
            if kind not in draft.chosen or not heading or _still_fits(draft, kind, heading, part):
                draft = draft.with_choice(kind, part)
            else:
                dropped.append(flags_for(kind, part))
    settings = {key.replace("_", "-"): value for key, value in earlier.items()}
    return replace(draft, settings=settings | draft.settings), dropped
