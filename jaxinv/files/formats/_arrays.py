"""A plain array of numbers from a file."""

from pathlib import Path

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats


def read_array(path: str) -> Floats:
    """From `.npy`, or from text with a row a line, commas or spaces between, and no heading."""
    try:
        if path.lower().endswith(".npy"):
            return np.asarray(np.load(path, allow_pickle=False), float)
        lines = [line for line in Path(path).read_text("utf-8-sig").splitlines() if line.strip()]
        if not lines:
            raise ValueError("it is empty")
        if any(";" in line or ("," in line and "\t" in line) for line in lines):
            raise ValueError("it may have decimal commas")
        separator = "," if any("," in line for line in lines) else None
        return np.loadtxt(lines, delimiter=separator, ndmin=2, comments=None, quotechar='"')
    except (OSError, ValueError, EOFError, TypeError) as error:
        raise InputError(
            f"cannot read {path} as an array ({error}). It must be .npy, or UTF-8 text with a "
            "path a line: numbers alone, with commas or spaces between them"
        ) from None
