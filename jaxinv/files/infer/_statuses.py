"""Rows that a status says were cancelled, void or refunded."""

import numpy as np

from jaxinv.base._types import Bools, Floats
from jaxinv.files.formats._numbers import to_flag
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._table import text_of
from jaxinv.files.infer._vocabulary import says

_MOST_STATUSES = 12


def _marked(column: Column, quantity: Floats) -> Bools:
    table = column.table
    if says(column.name, "void") and not column.kinds & {"money", "units"}:
        if column.holds_flags:
            return table.test(column.place, lambda value: to_flag(value) == 1)
        if column.holds_dates:
            return np.asarray(column.codes > 0)
    marked = np.zeros(len(quantity), bool)
    if column.holds_text and column.distinct <= _MOST_STATUSES:
        for code in table.present(column.codes):
            # A refund that is written below zero takes its own sale back.
            if says(table.values[code], "void") and (quantity[column.codes == code] > 0).any():
                marked |= column.codes == code
    return marked


def drop_void_rows(roles: Roles, quantity: Floats) -> Bools:
    """Returns which rows stay. A status that is not understood is noted, with its values."""
    table = roles.table
    void = np.zeros(len(quantity), bool)
    first = table.codes[:, 0]
    names = []
    for column in roles.free():
        if (marked := _marked(column, quantity)).any():
            # An order of several lines may have its status on the first alone.
            if roles.columns[0].holds_codes and 0 not in roles.places.values():
                orders = np.setdiff1d(first[marked], first[~marked & (column.codes > 0)])
                marked |= (column.codes == 0) & np.isin(first, orders)
            void |= marked
            names.append(column.name)
            roles.used.add(column.place)
        elif "status" in column.kinds and 1 < column.distinct <= _MOST_STATUSES:
            values = [text_of(table.values[code]) for code in table.present(column.codes) if code]
            table.notes.append(f"all rows count, whatever their {column.name!r}: {listed(values)}")
    table.drop(void, f"cancelled, void or refunded, by {listed(names)}")
    return ~void
