"""Stored objects as JSON, with a format, a version and a checksum. See docs/formats.md."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxinv.base._inputs import InputError
from jaxinv.base.output._files import PathLike


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, allow_nan=False).encode()).hexdigest()


def sealed(kind: str, version: int, content: dict[str, Any]) -> bytes:
    content = {"format": kind, "version": version} | content
    return json.dumps(content | {"sha256": _checksum(content)}).encode() + b"\n"


@contextmanager
def opened(path: PathLike, kind: str, version: int) -> Iterator[dict[str, Any]]:
    """The content, of any version up to that. Whatever goes wrong in using it becomes an error."""
    try:
        content = json.loads(Path(path).read_bytes())
        if not isinstance(content, dict) or content.get("format") != kind:
            raise InputError(f"it is not a {kind.replace('-', ' ')} file")
        if content["version"] not in range(1, version + 1):
            raise InputError(f"it has format version {content['version']!r}: upgrade jaxinv")
        if content.pop("sha256") != _checksum(content):
            raise InputError("it is damaged: its checksum does not match")
        yield content
    except InputError as error:
        raise InputError(f"cannot load {path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot load {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        what = kind.removeprefix("jaxinv-")
        raise InputError(f"cannot load {path}: it is damaged, or not a {what} ({error})") from None
