"""What a plan has to say, gathered as it is made."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools


class Messages(NamedTuple):
    """Notes on the whole plan, and warnings for each series."""

    notes: list[str]
    warnings: list[list[str]]

    def warn(self, series: Bools, text: str) -> None:
        for at in np.flatnonzero(series):
            self.warnings[at].append(text)
