"""Writing files so that a crash never leaves half of one."""

import os
import uuid
from pathlib import Path

from jaxinv.base._inputs import InputError, choice

PathLike = str | os.PathLike[str]
PARTIAL = ".partial"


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


def write_atomically(path: PathLike, content: bytes) -> None:
    """After this, `path` holds all of `content` or, on any failure, what it held before."""
    target = check_output(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        with open(draft, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def plot_format(path: PathLike) -> str:
    return choice("plot format", Path(path).suffix.lower(), (".png", ".svg", ".pdf", ".jpg"))[1:]
