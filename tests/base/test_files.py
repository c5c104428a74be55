"""Several files are replaced together, or not at all."""

import errno
import os
from pathlib import Path

import pytest

from jaxinv.base.output._files import all_or_none, write_atomically


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write_three(folder):
    with all_or_none():
        for name in "abc":
            write_atomically(folder / name, b"new")


def failing(function, at):
    """`function`, but for its call number `at`, which finds the disk full."""
    calls = []

    def call(*arguments):
        calls.append(arguments)
        if len(calls) == at:
            raise OSError(errno.ENOSPC, "No space left on device")
        return function(*arguments)

    return call


def test_all_are_replaced_and_nothing_else_is_left(tmp_path):
    (tmp_path / "a").write_text("old")
    write_three(tmp_path)
    assert contents(tmp_path) == dict.fromkeys("abc", "new")


@pytest.mark.parametrize("at", [1, 2, 3])
@pytest.mark.parametrize("step", [(os, "fsync"), (Path, "replace")], ids=["writing", "renaming"])
@pytest.mark.parametrize("has_links", [True, False])
def test_a_failure_at_any_step_changes_nothing(step, at, has_links, tmp_path, monkeypatch):
    for name in "ac":
        (tmp_path / name).write_text("old")
    monkeypatch.setattr(*step, failing(getattr(*step), at))
    if not has_links:
        monkeypatch.setattr(os, "link", failing(os.link, 1))
    with pytest.raises(OSError, match="No space") as caught:
        write_three(tmp_path)
    assert caught.value.filename == str(tmp_path / "abc"[at - 1])
    assert contents(tmp_path) == dict.fromkeys("ac", "old")
