"""Finds and unpacks the tables that a user names: files, folders and archives."""

import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxinv.base._inputs import InputError, TooLargeError, choice

MAX_BYTES = 1_000_000_000
_EXAMPLES = Path(__file__).parents[1] / "examples"
_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".gz", ".zip")
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_DEEPEST = 3


def _is_table(name: str) -> bool:
    """Whether a file may be a table, and not a hidden file, a lock file, a README or a licence."""
    last = name.rsplit("/", 1)[-1].lower()
    return last.endswith(_ENDINGS) and not last.startswith((".", "~$", "readme", "licen"))


def paths_of(source: Any) -> list[Path]:
    """The files that `source` names: a path, a pattern, a folder, an example or a list of those."""
    if isinstance(source, list | tuple):
        if not source:
            raise InputError("the list of files is empty")
        return list({path.resolve(): path for each in source for path in paths_of(each)}.values())
    if isinstance(source, str) and source.startswith("example:"):
        name = choice("example", source.removeprefix("example:"), ("yaz", "bakery"))
        return [_EXAMPLES / f"{name}.csv"]
    if not isinstance(source, str | os.PathLike) or "\0" in str(source):
        raise InputError(f"a table must be a path or a pandas DataFrame, not {source!r}")
    if "*" in Path(source).name and not os.path.exists(source):
        pattern = glob.escape(Path(source).name).replace("[*]", "*")
        if not (matches := sorted(Path(source).parent.glob(re.sub(r"\*+", "*", pattern)))):
            raise InputError(f"no file has a name like {source}")
        return matches
    if not os.path.isdir(source):
        return [Path(source)]
    found = sorted(
        path for path in Path(source).iterdir() if path.is_file() and _is_table(path.name)
    )
    if not found:
        raise InputError(f"the folder {source} has no file that ends in {', '.join(_ENDINGS)}")
    return found


class Unpacker:
    """Reads and unpacks files, and refuses more than `MAX_BYTES` in all."""

    def __init__(self) -> None:
        self._room = MAX_BYTES

    def _take(self, size: int, verb: str) -> None:
        self._room -= size
        if self._room < 0:
            raise TooLargeError(
                f"it {verb} more than the limit of {MAX_BYTES:,} bytes: split it by item"
            )

    def _drain(self, stream: Any, verb: str) -> bytes:
        parts = []
        while part := stream.read(2**24):
            self._take(len(part), verb)
            parts.append(part)
        return b"".join(parts)

    def read(self, path: Path) -> Iterator[tuple[str, bytes]]:
        """The name and content of each table in a file. The format is told from the content."""
        if path.is_file():
            self._take(path.stat().st_size, "holds")
            content = path.read_bytes()
        else:
            with path.open("rb") as pipe:
                content = self._drain(pipe, "holds")
        try:
            yield from self._unpack(path.name, content, 0)
        except (
            zipfile.BadZipFile,
            zlib.error,
            lzma.LZMAError,
            EOFError,
            OSError,
            RuntimeError,
            ValueError,
        ) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"it is damaged, or protected by a password ({error})") from None

    def _unpack(self, name: str, content: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        """Yields the name and bytes of each table in `content`, opening gzip and zip archives."""
        if not content.startswith((b"\x1f\x8b", b"PK\x03\x04")):
            yield name, content
            return
        if depth == _DEEPEST:
            raise InputError("it holds archives within archives: unpack it")
        self._room += len(content)
        if content.startswith(b"\x1f\x8b"):
            inner = self._drain(gzip.GzipFile(fileobj=io.BytesIO(content)), "unpacks to")
            yield from self._unpack(name.removesuffix(".gz"), inner, depth + 1)
            return
        archive = zipfile.ZipFile(io.BytesIO(content))
        if _WORKBOOK_PARTS & set(archive.namelist()):
            self._take(sum(member.file_size for member in archive.infolist()), "unpacks to")
            yield name, content
            return
        members = [each for each in archive.infolist() if _is_table(each.filename)]
        if not members:
            raise InputError(f"the archive has no file that ends in {', '.join(_ENDINGS)}")
        self._take(sum(member.file_size for member in members), "unpacks to")
        for member in sorted(members, key=lambda member: member.filename):
            with archive.open(member) as stream:
                yield from self._unpack(member.filename, stream.read(member.file_size), depth + 1)
