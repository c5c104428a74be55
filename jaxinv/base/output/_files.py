"""Writing files so that a failure never leaves half of one, or only some of several."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from jaxinv.base._inputs import InputError, choice

PathLike = str | os.PathLike[str]
PARTIAL = ".partial"


class _Draft(NamedTuple):
    """A hidden file that will take the place of `target` once all outputs are written."""

    name: str  # as the user gave it
    target: Path
    file: Path


_DRAFTS: ContextVar[list[_Draft]] = ContextVar("drafts")  # of the open `all_or_none` block


def check_output(path: PathLike, *sources: PathLike) -> Path:
    """Refuses, before any work is done, an output that cannot be written or is an input."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"cannot write {target}: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: the folder {target.parent} does not exist")
    if target.exists() and any(Path(s).exists() and target.samefile(s) for s in sources):
        raise InputError(f"will not write over the input file {target}: choose another name")
    return target


def check_writable(path: PathLike) -> None:
    """Tries to make a file beside `path`, since permissions alone do not say whether one can."""
    trial = _hidden_beside(Path(path).resolve())
    try:
        trial.touch()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    trial.unlink(missing_ok=True)


def write_atomically(path: PathLike, content: bytes) -> None:
    """After this, `path` holds all of `content` or, on any failure, what it held before.

    Within `all_or_none`, it is replaced only as that block ends.
    """
    target = check_output(path).resolve()
    draft = _Draft(str(path), target, _hidden_beside(target))
    with all_or_none(), _errors_naming(draft.name):
        _DRAFTS.get().append(draft)
        with open(draft.file, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.file.chmod(target.stat().st_mode)


@contextmanager
def all_or_none() -> Iterator[None]:
    """The files written in this block are all put in place as it ends or, on any failure, none."""
    if _DRAFTS.get(None) is not None:  # the outermost block does it
        yield
        return
    drafts: list[_Draft] = []
    token = _DRAFTS.set(drafts)
    try:
        yield
        _put_in_place(drafts)
    finally:
        _DRAFTS.reset(token)
        for draft in drafts:
            with suppress(OSError):  # which would hide the cause
                draft.file.unlink()


def _put_in_place(drafts: list[_Draft]) -> None:
    """Renames each draft. If one cannot be, the files before it get their old content back."""
    if not drafts:
        return
    first, *others = drafts
    backup = _hidden_beside(first.target)
    try:
        with _errors_naming(first.name):
            if others and first.target.exists():
                _back_up(first.target, backup)
            first.file.replace(first.target)
        try:
            _put_in_place(others)
        except BaseException:
            if backup.exists():
                backup.replace(first.target)
            elif others:
                first.target.unlink()
            raise
    finally:
        backup.unlink(missing_ok=True)


def _back_up(file: Path, backup: Path) -> None:
    try:
        os.link(file, backup)
    except OSError:  # some file systems have no links
        shutil.copy2(file, backup)


def _hidden_beside(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}{PARTIAL}")


@contextmanager
def _errors_naming(name: str) -> Iterator[None]:
    """Puts the user's name for a file into any `OSError`, in place of its draft's."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, name) from error


def plot_format(path: PathLike) -> str:
    return choice("plot format", Path(path).suffix.lower(), (".png", ".svg", ".pdf", ".jpg"))[1:]
