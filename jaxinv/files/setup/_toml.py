"""Writes a shop's settings as lines of TOML. Each is a dotted key, so it can stand anywhere."""

import json
import re
import textwrap
from collections.abc import Iterator

from jaxinv.base.output._text import printable
from jaxinv.files.formats._options import FORMATS, Choice

_WIDTH = 98


def _value(value: object) -> str:
    """A value in TOML, which writes it as JSON does but for one control character."""
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def line(*keys: str, value: object) -> str:
    path = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key) for key in keys)
    return f"{'.'.join(path)} = {_value(value)}"


def comment(text: str) -> list[str]:
    return [
        f"# {row}" for part in text.split("\n") for row in textwrap.wrap(printable(part), _WIDTH)
    ]


def lines_of(kind: str, choice: Choice) -> Iterator[str]:
    """The lines of TOML that make `choice`, as `flags_for` does for the command line."""
    for field, given in choice.items():
        key = {"columns": "column"}.get(field, field.replace("_", "-"))
        if field in FORMATS:
            yield line("read-as", kind, key, value=given)
        elif field == "ignore":
            yield from (line(key, kind, name, value=True) for name in given)
        elif isinstance(given, dict):
            yield from (line(key, kind, name, value=value) for name, value in given.items())
        else:
            yield line(key, value=given)
