"""Decides whether rows that are the sum of other rows are totals.

They need not be: a lid that goes with every cup sells as much as all the cups together.
"""

import numpy as np

from jaxinv.base._types import Bools
from jaxinv.files.formats._notes import Answer
from jaxinv.files.formats._options import AS_WRITTEN
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._raw_table import is_summary
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._units import as_written, stated
from jaxinv.files.infer._vocabulary import has_word
from jaxinv.files.infer._where import ALL_BUT


def sums_to_leave_out(roles: Roles, column: Column, sums: Bools) -> Bools:
    """Which of the rows marked in `sums` to leave out.

    A row that `column` does not call a total raises a doubt, unless the user has settled that.
    """
    names = [column.labels[code] for code in np.unique(column.codes[sums])]
    unsure = [name for name in names if not (is_summary(name) or has_word(name, "whole"))]
    if not unsure:
        return sums
    if stated(roles, "sums") == AS_WRITTEN:
        return sums & ~column.rows_with(c for c, name in column.labels.items() if name in unsure)
    roles.doubt(
        f"{listed(unsure, 5)} in column {column.title!r} is always the sum of others, and was "
        "left out",
        Answer("it is a total", {"where": {column.title: tuple(ALL_BUT + n for n in unsure)}}),
        as_written("sums", "it counts too"),
    )
    return sums
