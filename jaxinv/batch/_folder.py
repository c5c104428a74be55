"""A sweep's folder: a file for each finished instance, under a lock. See docs/formats.md."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from jaxinv.base._inputs import InputError
from jaxinv.base.output._files import PARTIAL, write_atomically

FORMAT = "jaxinv-sweep"
VERSION = 1


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


class Folder:
    """The files of one sweep: its manifest, its finished instances and its `results` table."""

    def __init__(self, path: Path) -> None:
        self.results = path / "results.csv"
        self._manifest = path / "sweep.json"
        self._parts = path / "instances"

    def prepare(self, grid_id: str) -> None:
        """Checks that this is a sweep's folder, and retires a table made from another grid."""
        manifest = {"format": FORMAT, "version": VERSION, "grid": grid_id}
        stored = self._stored_manifest()
        for draft in (*self._parts.glob(f".*{PARTIAL}"), *self._parts.parent.glob(f".*{PARTIAL}")):
            draft.unlink()
        if stored != manifest:
            if self.results.exists():
                self.results.replace(self.results.with_name(f"results-{digest(stored)[:8]}.csv"))
            write_atomically(self._manifest, json.dumps(manifest).encode())
        self._parts.mkdir(exist_ok=True)

    def _stored_manifest(self) -> Any:
        if not self._manifest.exists():
            if self.results.exists():
                raise InputError(f"{self.results} was not made by a sweep: choose another --out")
            return None
        try:
            stored = json.loads(self._manifest.read_bytes())
            kind = stored["format"]
            version = stored["version"]
        except (ValueError, KeyError, TypeError):
            kind = version = None
        if kind != FORMAT or not isinstance(version, int):
            raise InputError(
                f"{self._manifest} is damaged or not a sweep's. Move it and results.csv away: "
                "finished instances will still be used"
            )
        if version != VERSION:
            raise InputError(f"{self._manifest} has format version {version}: upgrade jaxinv")
        return stored

    def save(self, key: str, settings: dict[str, Any], columns: dict[str, Any]) -> None:
        part = {"version": VERSION, "key": key, "settings": settings, "columns": columns}
        write_atomically(
            self._parts / f"{key}.json", json.dumps(part | {"digest": digest(part)}).encode()
        )

    def load(self, key: str) -> dict[str, Any] | None:
        """An instance's columns, or None if it is missing or damaged and must be run."""
        try:
            part = json.loads((self._parts / f"{key}.json").read_bytes())
            return (
                dict(part["columns"])
                if part.pop("digest") == digest(part) and part["key"] == key
                else None
            )
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None


@contextmanager
def open_folder(path: Path, grid_id: str) -> Iterator[Folder]:
    """Locks and prepares a sweep's folder. The lock goes when the process ends, even by SIGKILL."""
    if path.exists() and not path.is_dir():
        raise InputError(f"--out must be a folder, and {path} is a file")
    path.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path / ".lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another sweep is running in {path}: wait, or choose another --out"
        ) from None
    try:
        folder = Folder(path)
        folder.prepare(grid_id)
        yield folder
    finally:
        lock.release()
