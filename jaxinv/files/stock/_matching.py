"""Matches the rows of a table to the series of a history, by their values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.formats._cells import text_of
from jaxinv.files.formats._notes import Answer
from jaxinv.files.formats._numbers import is_number
from jaxinv.files.formats._unclear import RefusalError, listed
from jaxinv.files.infer._columns import Column, determines
from jaxinv.files.infer._items import rank
from jaxinv.files.infer._names import is_only, series_key
from jaxinv.files.infer._raw_table import is_summary
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._statuses import describe, harmless, row_choices
from jaxinv.files.infer._units import read_as, stated
from jaxinv.files.infer._vocabulary import concepts_of, has_word, words_of
from jaxinv.files.infer._where import ALL_BUT
from jaxinv.files.sales._sales import Sales, series_labels
from jaxinv.files.stock._meanings import has_meaning

UNKNOWN = -1
_AMBIGUOUS = -2
_MOST_PARTS = 8
_LATELY = 0.25  # An item with no sale in this last share of the history may have left the range.


class NoMatchError(RefusalError):
    """A table that is about other items, or that calls them by other names."""


def loosely(name: str) -> str:
    """A name without case, extra spaces, or the leading zeros that a spreadsheet drops."""
    return name.lstrip("0") if name.isdigit() else series_key(name)


def _is_within(part: list[str], whole: list[str]) -> bool:
    return any(part and whole[at : at + len(part)] == part for at in range(len(whole)))


def fill_from_first_variants(roles: Roles) -> None:
    """Copies a product's title and vendor from its first variant's row to the others.

    A web shop writes them only once. The rows of a product are then a run of one value in another
    column, such as its handle.
    """
    table = roles.table
    texts = [column for column in roles.columns[: 4 * _MOST_PARTS] if column.holds_text]
    for group in (column for column in texts[:3] if column.codes.all()):
        starts = np.diff(group.codes, prepend=0) != 0
        if starts.all() or starts.sum() != group.distinct:
            continue
        first = np.flatnonzero(starts)[np.cumsum(starts) - 1]
        for column in texts:
            names_all = column.codes[starts].all() and ("label" in column.kinds or rank(column))
            is_shared = names_all or "supplier" in concepts_of(column.name)
            if is_shared and not column.codes[~starts].any():
                table.set_column(column.place, column.codes[first])
                table.note(f"a label in {column.name!r} holds for the rows below it")


class Names:
    """Numbers the distinct items, stores or suppliers, and knows them by any of their names."""

    def __init__(self, names: Sequence[str]) -> None:
        self.numbers, self.names = pd.factorize(np.array(names, object))
        self._known: dict[str, int] = {}
        for number, name in enumerate(self.names):
            key = loosely(name)
            self._known[key] = _AMBIGUOUS if key in self._known else number
        self._exact = {name: number for number, name in enumerate(self.names)}

    def of(self, column: Column) -> Ints:
        """Each row's number, or `UNKNOWN`."""
        return column.table.each(column.codes, lambda v: self.number_of(text_of(v)), np.int64)

    def number_of(self, name: str) -> int:
        """The number of `name`, or `UNKNOWN`."""
        if (found := self._exact.get(name)) is None:
            found = self._known.get(loosely(name), UNKNOWN)
        return UNKNOWN if name == "" else max(found, UNKNOWN)

    def has(self, name: str) -> bool:
        return loosely(name) in self._known

    def learn(self, column: Column, numbers: Ints) -> None:
        """Takes the cells of `column` as further names for the `numbers` of their rows."""
        for code, number in dict(zip(column.codes.tolist(), numbers.tolist(), strict=True)).items():
            if code and number != UNKNOWN:
                self._known.setdefault(loosely(text_of(column.table.values[code])), number)

    def count(self, column: Column) -> int:
        """How many of these names `column` has."""
        return int(np.count_nonzero(np.unique(self.of(column)) != UNKNOWN))

    def best_column(self, columns: Sequence[Column]) -> Column | None:
        """The column that has the most of these names, or None if none has any."""
        counts = []
        for column in columns:
            counts.append(self.count(column))
            if counts[-1] == len(self.names):
                break
        return columns[int(np.argmax(counts))] if any(counts) else None


class SeriesFinder:
    """Finds the series of a history by its store and item, as a user writes them."""

    def __init__(self, sales: Sales, items: Names | None = None) -> None:
        """`items` may know further names and codes for the same items."""
        self.items, self.stores = items or Names(sales.items), Names(sales.stores or [])
        stores = self.stores.numbers.tolist() or [UNKNOWN] * len(sales.items)
        pairs = zip(stores, self.items.numbers.tolist(), strict=True)
        self._series = {pair: at for at, pair in enumerate(pairs)}

    def series_of(self, store: str, item: str) -> int | None:
        """The place of the series, or None. A store need not be named if there is only one."""
        place = 0 if len(self.stores.names) == 1 and not store else self.stores.number_of(store)
        return self._series.get((place, self.items.number_of(item)))


class Rows(NamedTuple):
    """A table's rows by key. A key is a series or, if the table has no stores, an item.

    Attributes:
        keys, labels: Each row's key, and its name for messages.
        of_series: Each series' key.
    """

    keys: Ints
    labels: list[str]
    of_series: Ints

    @property
    def size(self) -> int:
        return int(self.of_series.max()) + 1

    def totals(self, values: np.ndarray) -> Floats:
        """For each series, the sum of `values` over its rows."""
        return np.bincount(self.keys, values, self.size)[self.of_series].astype(float)

    def latest(self, values: np.ndarray, given: Bools, default: object) -> np.ndarray:
        """For each series, the value in its last row that is `given`, or else `default`."""
        found = np.full(self.size, default, values.dtype)
        found[self.keys[given]] = values[given]
        return found[self.of_series]

    def of_rows(self, values: Floats) -> Floats:
        """For each row, the value of its series; or of one of them, if its key has several."""
        by_key = np.full(self.size, np.nan)
        by_key[self.of_series] = values
        return by_key[self.keys]

    def kept(self, rows: Bools) -> "Rows":
        return Rows(self.keys[rows], np.array(self.labels, object)[rows].tolist(), self.of_series)


class Catalogue:
    """A history's series, and what the tables that were read so far say of them.

    Attributes:
        pack: Each series' size of a pack, or NaN.
        order_numbers: Pairs of an order number that a plan gave and an item, from the open orders.
    """

    def __init__(self, sales: Sales) -> None:
        self.sales = sales
        self.items = Names(sales.items)
        self.stores = Names(sales.stores or [])
        self.unsold: set[str] = set()
        self.order_numbers: set[tuple[str, int]] = set()
        self.pack = np.full(len(sales.items), np.nan)
        self.today = int(sales._edges(len(sales.dates))[-1])
        lately = (sales.sales[:, int((1 - _LATELY) * len(sales.dates)) :] > 0).any(1)
        self._has_new = bool(np.isnan(sales.sales).all(1).any())
        self._current = np.unique(self.items.numbers[lately if lately.any() else slice(None)])

    def find_item(self, roles: Roles) -> Ints:
        """Finds the column of items by its values, and returns each row's item or `UNKNOWN`."""
        fill_from_first_variants(roles)
        # Small numbers may be stock as well as codes, so they need a heading that allows it.
        columns = [
            c
            for c in roles.free()
            if not c.holds_numbers
            or rank(c) is not None
            or not (has_meaning(c.name) or "store" in c.kinds)
        ]
        columns.sort(key=lambda c: (rank(c) is None, rank(c), c.place))
        best = self.items.best_column([roles["item"]] if "item" in roles else columns)
        if "item" not in roles and (best is None or self.items.count(best) < len(self._current)):
            best = self._joined_names(roles, columns, best)
        if best is None:
            sold = listed(list(self.items.names), 3)
            tried = [roles["item"]] if "item" in roles else columns
            raise NoMatchError(
                f"it has none of the items sold, such as {sold}, in "
                f"{listed(names_of(tried))}: is it the right file?"
            )
        if self.items.has(best.name) and any(map(is_number, roles.table.names)):
            raise InputError(
                f"row {roles.table.header_row} is data: add a header row that names the columns"
            )
        roles["item"] = best
        self._fill_groups(roles)
        for column in columns if self._has_new else ():
            # An item with no sales yet may go by its code, where the others go by their names.
            if rank(column) is not None and column.place != best.place:
                self.items.learn(roles["item"], self.items.of(roles.columns[column.place]))
        roles.table.drop(
            roles.table.test(best.place, is_summary) & (self.items.of(roles["item"]) == UNKNOWN),
            "a total",
            is_routine=True,
        )
        roles.note_role("item", "items from column {}")
        return self.items.of(roles["item"])

    def _joined_names(
        self, roles: Roles, columns: list[Column], best: Column | None
    ) -> Column | None:
        """Adds and returns a column of title and options joined, if that matches more than `best`.

        The sales may name a variant that way. Otherwise it returns `best`.
        """
        table = roles.table
        known = {tuple(words_of(name)): name for name in self.items.names}
        starts = {words[:length] for words in known for length in range(1, len(words))}
        texts = [column for column in columns if column.holds_text][: 4 * _MOST_PARTS]

        def words(column: Column) -> list[tuple[str, ...]]:
            of_code = {code: tuple(words_of(text)) for code, text in column.labels.items()}
            return [of_code[code] for code in column.codes.tolist()]

        for title in (
            c for c in texts if c.share(lambda v: tuple(words_of(str(v))) in starts) > 0.3
        ):
            parts, names = [title], words(title)
            for option in (column for column in texts if column is not title):
                longer = [a + b for a, b in zip(names, words(option), strict=True)]
                fitting = [
                    new if new in known or new in starts else old
                    for old, new in zip(names, longer, strict=True)
                ]
                if fitting != names:
                    parts, names = [*parts, option], fitting
            if len(known.keys() & set(names)) > (0 if best is None else self.items.count(best)):
                cells = [known.get(name, " ".join(name)) for name in names]
                roles.used.update(part.place for part in parts)
                place = table.add_column(" + ".join(names_of(parts)), table.codes_for(cells))
                return roles.columns[place]
        return best

    def _fill_groups(self, roles: Roles) -> None:
        """Fills in an item that is named only on the first of its batches, or of its stores."""
        blank = roles["item"].codes == 0
        parts = [c for c in roles.free() if concepts_of(c.name) & {"bin", "shop", "place"}]
        others = [c for c in roles.free() if rank(c) is not None]
        if blank.any() and parts and not any(c.codes[blank].any() for c in others):
            unplaced = blank & ~np.any([c.codes > 0 for c in parts], 0)
            roles.table.drop(unplaced, "it names no item")
            roles.table.fill_down(roles.places["item"])

    def check_covers(self, roles: Roles, items: Ints) -> None:
        """Refuses a table that lacks most of what sold lately, unless the user chose its rows."""
        lacking = np.setdiff1d(self._current, items)
        if len(lacking) > len(self._current) / 2 and not roles.settled:
            raise NoMatchError(
                f"column {roles['item'].name!r} lacks {len(lacking):,} of the "
                f"{len(self._current):,} items that sold lately, such as "
                f"{listed(list(self.items.names[lacking]), 3)}: is it the right file, with the "
                "same names or codes as the sales?"
            )

    def learn(self, roles: Roles, items: Ints) -> None:
        """Learns the items' other names and codes from this table, for later tables."""
        for column in [roles["item"], *roles.free()]:
            naming = rank(column) is not None or is_only(column.name, "label", "code")
            if column is roles["item"] or (naming and column.codes.any()):
                unknown = roles.table.present(column.codes[items == UNKNOWN])
                self.unsold.update(loosely(text_of(roles.table.values[c])) for c in unknown)
                pairs = pd.Series(items).groupby(column.codes).transform("nunique").to_numpy()
                self.items.learn(column, np.where(pairs == 1, items, UNKNOWN))

    def is_listed(self, column: Column) -> Bools:
        """Whether each row's item is one that an earlier table has, though it has no sales."""
        return column.table.test(column.place, lambda v: loosely(text_of(v)) in self.unsold)

    def find_store(self, roles: Roles) -> None:
        """Gives the role of store to the column that has the most of the sales' stores, if any."""
        if "store" in roles and not len(self.stores.names):
            raise InputError("a column of stores is named, and the sales have none")
        columns = [c for c in roles.free() if c.holds_text or not has_meaning(c.name)]
        columns.sort(key=lambda c: not concepts_of(c.name) & {"shop", "place"})
        columns = [
            c
            for c in columns
            if c.holds_text or c.distinct <= 2 * len(self.stores.names) or "store" in c.kinds
        ]
        best = roles["store"] if "store" in roles else self.stores.best_column(columns)
        if best is not None:
            roles["store"] = best
            roles.table.fill_down(best.place)
            roles.note_role("store", "stores from column {}")

    def _stores_of_rows(self, roles: Roles) -> Ints:
        """Each row's store, or `UNKNOWN`.

        A location such as "High Street - back room" is part of the store that it names.
        """
        column = roles["store"]
        stores = self.stores.of(column)
        own = [words_of(name) for name in self.stores.names]
        others = []
        for code in np.unique(column.codes[stores == UNKNOWN]).tolist():
            text = column.labels[code]
            words = words_of(stated(roles, text) or text)
            named = [at for at, store in enumerate(own) if _is_within(store, words)]
            if named and (stated(roles, text) or not has_word(text, "unsellable")):
                store = max(named, key=lambda at: len(own[at]))
                stores[column.codes == code] = store
                if not stated(roles, text):
                    self._doubt_part_of_store(roles, text, self.stores.names[store])
            elif text and not is_summary(text) and not has_word(text, "unsellable"):
                others.append(text)
        if others and column.place not in roles.settled and roles.options.kind != "products":
            kept = tuple(text for text in column.labels.values() if text not in others)
            roles.doubt(
                f"{describe(column)}. No store sells under the name {listed(others, 5)}, so those "
                "rows were left out. For a location that feeds the stores, use --warehouse",
                *(
                    read_as(others[0], store, f"{others[0]!r} is part of {store!r}")
                    for store in self.stores.names[:_MOST_PARTS]
                ),
                Answer("that is right", {"where": {column.title: kept}}),
            )
        return stores

    def _doubt_part_of_store(self, roles: Roles, text: str, store: str) -> None:
        title = roles["store"].title
        roles.doubt(
            f"{text!r} in column {title!r} was counted as part of the store {store!r}",
            read_as(text, store, "that is right"),
            Answer("it is not", {"where": {title: (ALL_BUT + text,)}}),
        )

    def check_one_store(self, roles: Roles) -> None:
        """Refuses several stores, here or in the sales, if no column has the sales' stores."""
        if len(self.stores.names) > 1:
            stores = listed(list(self.stores.names), 3)
            raise InputError(
                f"the sales are by store, and it has no column of stores like {stores}"
            )
        for column in roles.unsettled():
            concepts = concepts_of(column.name)
            repeats = not determines(roles["item"], column.codes)
            if "shop" in concepts and concepts <= {"shop", "code"} and repeats:
                raise roles.unclear(
                    f"it has several stores in {column.name!r}, and the sales have none or were "
                    "added up: say which count",
                    [answer.choice for answer in (*row_choices(column), harmless(column))],
                )

    def rows(self, roles: Roles, items: Ints) -> Rows:
        """Returns the rows by key.

        Drops those of series that the sales do not have, with a note.
        """
        table = roles.table
        keys, of_series = items, self.items.numbers
        names = [
            table.each(roles[r].codes, text_of, object) for r in ("item", "store") if r in roles
        ]
        labels = series_labels(names[0].tolist(), names[1].tolist() if names[1:] else None)
        if "store" in roles:
            series = pd.MultiIndex.from_arrays([self.items.numbers, self.stores.numbers])
            keys = series.get_indexer(
                pd.MultiIndex.from_arrays([items, self._stores_of_rows(roles)])
            )
            of_series = np.arange(len(series))
        known = keys != UNKNOWN
        if unknown := list(dict.fromkeys(np.array(labels, object)[~known & (names[0] != "")])):
            table.note(f"left out what has no sales: {listed(unknown, 5)}")
        table.keep(known)
        return Rows(keys, labels, of_series).kept(known)
