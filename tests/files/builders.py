"""Tables, columns and roles made straight from cells, with nothing yet inferred about them."""

import datetime as dt

import numpy as np

from jaxinv.files.formats._cells import from_rows
from jaxinv.files.formats._notes import doubts_among
from jaxinv.files.formats._options import ReadOptions
from jaxinv.files.infer._names import normal_name
from jaxinv.files.infer._raw_table import RawTable
from jaxinv.files.infer._roles import Roles
from jaxinv.files.sales._sales import Sales

NAN = float("nan")
MONDAY = dt.date(2025, 6, 2).toordinal()


def cells(values):
    """A list of cells. Text stands for its words, and `_` among them for an empty cell."""
    if isinstance(values, str):
        return ["" if word == "_" else word for word in values.split()]
    return values.tolist() if isinstance(values, np.ndarray) else list(values)


def raw(columns):
    """A table of these columns. Its header is row 1, and empty rows stay."""
    rows = zip(*map(cells, columns.values()), strict=True)
    grid = from_rows([["row", *columns], *([0.5, *row] for row in rows)], "")
    table = RawTable(grid, {"row", *(normal_name(str(name)) for name in columns)})
    table.keep_columns(range(1, len(columns) + 1))
    table.notes.clear()
    return table


def roles_of(columns, given=None, /, **options):
    """The roles of a table, of which `given` were found already: {"item": "SKU"}."""
    roles = Roles(raw(columns), ReadOptions(**options))
    roles.places |= {role: list(columns).index(name) for role, name in (given or {}).items()}
    return roles


def columns_of(columns):
    return roles_of(columns).columns


def column(name, values):
    return columns_of({name: values})[0]


def named(roles, role):
    return roles[role].name if role in roles else None


def names(columns):
    return [each.name for each in columns]


def texts(table, place):
    return [table.values[code] for code in table.codes[:, place]]


def marked(flags):
    return np.flatnonzero(flags).tolist()


def doubts(roles):
    return doubts_among(roles.table.notes)


def choices(roles):
    """What the answers to the one doubt choose."""
    (doubt,) = doubts(roles)
    return [answer.choice for answer in doubt.answers]


def said(roles):
    return "\n".join(roles.table.notes)


def day(text):
    return dt.date.fromisoformat(text).toordinal()


def dates(offsets):
    """The dates so many days after `MONDAY`, as text. None is an empty cell."""
    return ["" if at is None else str(dt.date.fromordinal(MONDAY + int(at))) for at in offsets]


def words(count, start="w"):
    """So many different words, with no digits and no meaning."""
    letters = "bcdfghjklmnpqrstvwxz"
    return [f"{start}q{letters[at // 20 % 20]}{letters[at % 20]}" for at in range(count)]


def fillers(count, values):
    """So many columns with headings of no meaning, each with the same values."""
    return dict.fromkeys(words(count, "z"), values)


def same(found, expected):
    np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-9)
    assert np.shape(found) == np.shape(expected)


def history(sold, period="day", start="2025-06-02", items=None, **fields):
    """Sales with a row a series. By default they start on `MONDAY`, and the items are a, b, …"""
    sold = np.atleast_2d(np.array(sold, float))
    steps = np.arange(sold.shape[1])
    if period == "period":
        days = start + steps
    elif period == "month":
        days = (np.datetime64(start, "M") + steps).astype("datetime64[D]")
    else:
        days = np.datetime64(start) + steps * (7 if period == "week" else 1)
    items = tuple("abcdefghijklmnop"[: len(sold)] if items is None else cells(items))
    usual = {"sold_out": None, "attributes": {}, "notes": ()}
    return Sales(items, days, period, sold, **usual | fields)


def grid_of(read):
    return [list(map(read.text, row)) for row in read.codes]
