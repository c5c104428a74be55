"""Which rows of a table belong to which series of a history, told by their values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats, Ints, Numbers
from jaxinv.files.formats._numbers import is_number
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column, determines
from jaxinv.files.infer._items import rank
from jaxinv.files.infer._names import is_only, locate, series_key
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._table import is_summary, text_of
from jaxinv.files.infer._vocabulary import concepts_of
from jaxinv.files.sales._sales import Sales, series_labels
from jaxinv.files.stock._meanings import has_meaning

UNKNOWN = -1
_AMBIGUOUS = -2
_LATELY = 0.25  # of the history: an item that has not sold since may well have left the range


class NoMatchError(InputError):
    """A table that is about other items, or that calls them by other names."""


def _loosely(name: str) -> str:
    """A spreadsheet drops the zeros before a code."""
    return name.lstrip("0") if name.isdigit() else series_key(name)


class Names:
    """The numbers of some things, by their names and any other names that tables give them."""

    def __init__(self, names: Sequence[str]) -> None:
        self.numbers, self.names = pd.factorize(np.array(names, object))
        self._known: dict[str, int] = {}
        for number, name in enumerate(self.names):
            key = _loosely(name)
            self._known[key] = _AMBIGUOUS if key in self._known else number
        self._exact = {name: number for number, name in enumerate(self.names)}

    def of(self, column: Column) -> Ints:
        """Each row's number, or `UNKNOWN`."""

        def number(value: object) -> int:
            name = text_of(value)
            found = self._exact.get(name, self._known.get(_loosely(name), UNKNOWN))
            return UNKNOWN if name == "" else max(found, UNKNOWN)

        return column.table.each(column.codes, number, np.int64)

    def has(self, name: str) -> bool:
        return _loosely(name) in self._known

    def learn(self, column: Column, numbers: Ints) -> None:
        for code, number in dict(zip(column.codes.tolist(), numbers.tolist(), strict=True)).items():
            if code and number != UNKNOWN:
                self._known.setdefault(_loosely(text_of(column.table.values[code])), number)

    def best_column(self, columns: Sequence[Column]) -> Column | None:
        """That which has the most of these names."""
        counts = [np.count_nonzero(np.unique(self.of(column)) != UNKNOWN) for column in columns]
        return columns[int(np.argmax(counts))] if any(counts) else None


class Rows(NamedTuple):
    """A table's rows by key. A key is a series or, if the table has no stores, an item.

    Attributes:
        keys, labels: Of each row.
        of_series: Each series' key.
    """

    keys: Ints
    labels: list[str]
    of_series: Ints

    @property
    def size(self) -> int:
        return int(self.of_series.max()) + 1

    def totals(self, values: Floats) -> Floats:
        """For each series, over its rows."""
        return np.bincount(self.keys, values, self.size)[self.of_series].astype(float)

    def latest(self, values: Numbers, given: Bools, default: object) -> Numbers:
        """For each series, that of its last row in which one is `given`."""
        found = np.full(self.size, default, values.dtype)
        found[self.keys[given]] = values[given]
        return found[self.of_series]

    def kept(self, rows: Bools) -> "Rows":
        return Rows(self.keys[rows], np.array(self.labels, object)[rows].tolist(), self.of_series)


class Catalogue:
    """A history's series, and what the tables that were read so far call them."""

    def __init__(self, sales: Sales) -> None:
        self.sales = sales
        self.items = Names(sales.items)
        self.stores = Names(sales.stores or [])
        self.unsold: set[str] = set()
        lately = (sales.sales[:, int((1 - _LATELY) * len(sales.dates)) :] > 0).any(1)
        self._current = np.unique(self.items.numbers[lately if lately.any() else slice(None)])

    def find_item(self, roles: Roles, named: str | None = None) -> Ints:
        """Gives out the role, and returns each row's item."""
        # Small numbers may be stock as well as codes, so they need a heading that allows it.
        columns = [
            c
            for c in roles.free()
            if not c.holds_numbers
            or rank(c) is not None
            or not (has_meaning(c.name) or "store" in c.kinds)
        ]
        columns.sort(key=lambda c: (rank(c) is None, rank(c), c.place))
        columns = [roles.columns[locate(roles.table.names, named)]] if named else columns
        if (best := self.items.best_column(columns)) is None:
            sold = listed(list(self.items.names), 3)
            raise NoMatchError(
                f"it has none of the items sold, such as {sold}, in "
                f"{listed([c.name for c in columns])}: is it the right file?"
            )
        if self.items.has(best.name) and any(map(is_number, roles.table.names)):
            raise InputError(
                f"row {roles.table.header_row} is data: add a header row that names the columns"
            )
        roles["item"] = best
        self._fill_groups(roles)
        roles.table.drop(
            roles.table.test(best.place, is_summary) & (self.items.of(roles["item"]) == UNKNOWN),
            "a total",
        )
        roles.table.notes.append(f"items from column {best.name!r}")
        return self.items.of(roles["item"])

    def _fill_groups(self, roles: Roles) -> None:
        """An item may be named only on the first of its batches, or of its stores."""
        blank = roles["item"].codes == 0
        parts = [c for c in roles.free() if concepts_of(c.name) & {"bin", "shop", "place"}]
        others = [c for c in roles.free() if rank(c) is not None]
        if blank.any() and parts and not any(c.codes[blank].any() for c in others):
            unplaced = blank & ~np.any([c.codes > 0 for c in parts], 0)
            roles.table.drop(unplaced, "it names no item")
            roles.table.fill_down(roles.places["item"])

    def check_covers(self, roles: Roles, items: Ints) -> None:
        """Most of what is being sold must be there."""
        lacking = np.setdiff1d(self._current, items)
        if len(lacking) > len(self._current) / 2:
            raise NoMatchError(
                f"column {roles['item'].name!r} lacks {len(lacking):,} of the "
                f"{len(self._current):,} items that sold lately, such as "
                f"{listed(list(self.items.names[lacking]), 3)}: is it the right file, with the "
                "same names or codes as the sales?"
            )

    def learn(self, roles: Roles, items: Ints) -> None:
        """Other tables may call an item by its code where the sales have its name."""
        for column in [roles["item"], *roles.free()]:
            naming = rank(column) is not None or is_only(column.name, "label", "code")
            if column is roles["item"] or (naming and column.codes.any()):
                unknown = roles.table.present(column.codes[items == UNKNOWN])
                self.unsold.update(_loosely(text_of(roles.table.values[c])) for c in unknown)
                pairs = pd.Series(items).groupby(column.codes).transform("nunique").to_numpy()
                self.items.learn(column, np.where(pairs == 1, items, UNKNOWN))

    def is_listed(self, column: Column) -> Bools:
        """Whether each row's item is one that an earlier table has, though it has no sales."""
        return column.table.test(column.place, lambda v: _loosely(text_of(v)) in self.unsold)

    def find_store(self, roles: Roles) -> None:
        columns = [c for c in roles.free() if c.holds_text or not has_meaning(c.name)]
        columns.sort(key=lambda c: not concepts_of(c.name) & {"shop", "place"})
        columns = [
            c
            for c in columns
            if c.holds_text or c.distinct <= 2 * len(self.stores.names) or "store" in c.kinds
        ]
        if (best := self.stores.best_column(columns)) is not None:
            roles["store"] = best
            roles.table.fill_down(best.place)
            roles.table.notes.append(f"stores from column {best.name!r}")

    def check_one_store(self, roles: Roles) -> None:
        """For a table of quantities in which no column has the sales' stores."""
        if len(self.stores.names) > 1:
            stores = listed(list(self.stores.names), 3)
            raise InputError(
                f"the sales are by store, and it has no column of stores like {stores}"
            )
        for column in roles.free():
            concepts = concepts_of(column.name)
            repeats = not determines(roles["item"], column.codes)
            if "shop" in concepts and concepts <= {"shop", "code"} and repeats:
                raise InputError(
                    f"it has several stores in {column.name!r}, and the sales have none or were "
                    "added up: keep the rows of the right ones, and take that column out"
                )

    def rows(self, roles: Roles, items: Ints) -> Rows:
        """Leaves out the rows of series that the sales do not have, with a note."""
        table = roles.table
        keys, of_series = items, self.items.numbers
        names = [
            table.each(roles[r].codes, text_of, object) for r in ("item", "store") if r in roles
        ]
        labels = series_labels(names[0].tolist(), names[1].tolist() if names[1:] else None)
        if "store" in roles:
            series = pd.MultiIndex.from_arrays([self.items.numbers, self.stores.numbers])
            keys = series.get_indexer(
                pd.MultiIndex.from_arrays([items, self.stores.of(roles["store"])])
            )
            of_series = np.arange(len(series))
        known = keys != UNKNOWN
        if unknown := list(dict.fromkeys(np.array(labels, object)[~known & (names[0] != "")])):
            table.notes.append(f"left out what has no sales: {listed(unknown, 5)}")
        table.keep(known)
        return Rows(keys, labels, of_series).kept(known)
