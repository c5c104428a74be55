"""Reads a plain array of numbers from a file."""

from pathlib import Path

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats


def read_array(path: str) -> Floats:
    """Reads `.npy`, or text with a row a line, commas or spaces between, and no heading."""
    try:
        if path.lower().endswith(".npy"):
            return np.asarray(np.load(path, allow_pickle=False), float)
        text = Path(path).read_text("utf-8-sig")
        lines = [bare for line in text.splitlines() if (bare := line.rstrip(",; \t"))]
        if not lines:
            raise ValueError("it is empty")
        separators = [mark for mark in ",;\t" if any(mark in line for line in lines)]
        if len(separators) > 1:
            raise ValueError("it may have decimal commas")
        return np.loadtxt(
            lines,
            delimiter=separators[0] if separators else None,
            ndmin=2,
            comments=None,
            quotechar='"',
        )
    except (OSError, ValueError, EOFError, TypeError) as error:
        raise InputError(
            f"cannot read {path} as an array ({error}). It must be .npy, or UTF-8 text with a "
            "path a line: numbers alone, with commas or spaces between them"
        ) from None
