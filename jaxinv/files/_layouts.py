"""The layouts of a sales table: a row a record, a column an item, or a row an item."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats, Ints
from jaxinv.files._columns import NOT_ITEMS, STORES, assign_roles, locate, normal_name
from jaxinv.files._dates import looks_like_date
from jaxinv.files._numbers import is_number, to_flag, to_number
from jaxinv.files._sales import Records
from jaxinv.files._table import TOTAL, Table
from jaxinv.files._times import has_time_of_day, period_number, row_times

ATTRIBUTES = ("lead_time", "holding", "penalty", "on_hand", "on_order")


class Options(NamedTuple):
    columns: dict[str, str | None]
    exclude: tuple[str, ...]
    date_format: str | None
    decimal: str | None


class Reader:
    """Finds a table's layout, and reads it as records."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.excluded = {locate(table.names, name) for name in options.exclude}
        self.roles = assign_roles(table.names, options.columns, self.excluded)
        self.attributes: dict[str, Floats] = {}
        self.time_columns: list[int] = []

    def _free(self) -> list[int]:
        taken = self.excluded | set(self.roles.values())
        return [column for column in range(len(self.table.names)) if column not in taken]

    def read(self) -> Records:
        table, roles = self.table, self.roles
        if "sales" not in roles and (periods := self._period_columns()):
            return self._row_an_item(periods)
        if not self.options.columns["date"] and not (
            "date" in roles and table.holds_dates(roles["date"])
        ):
            dated = [column for column in self._free() if table.holds_dates(column)]
            if len(dated) > 1:
                listed = " and ".join(repr(table.names[column]) for column in dated[:3])
                raise InputError(f"columns {listed} hold dates: choose one with --date-column")
            if dated:
                roles["date"] = dated[0]
        if "date" in roles and looks_like_date(table.names[roles["date"]]):
            raise InputError(
                f"row {table.header_row} is data: add a header row that names the columns"
            )
        if "sales" in roles:
            return self._row_a_record()
        if "item" in roles and (self.options.columns["item"] or table.holds_text(roles["item"])):
            if numeric := [c for c in self._free() if table.share(c, is_number) > 0]:
                raise InputError(
                    f"no column of quantities was found beside {table.names[roles['item']]!r}: "
                    "name it with --sales-column or, if each row is one unit, --exclude "
                    + ", ".join(repr(table.names[column]) for column in numeric[:20])
                )
            return self._row_a_record()
        if {"stock", "sold_out"} & roles.keys() and len(only := self._item_columns()) == 1:
            roles["sales"] = only[0]
            return self._row_a_record()
        return self._column_an_item()

    def _item_columns(self) -> list[int]:
        return [
            column
            for column in self._free()
            if self.table.names[column]
            and normal_name(self.table.names[column]) not in NOT_ITEMS
            and not self.table.holds_text(column)
        ]

    def _period_columns(self) -> list[int]:
        """The columns that are headed by a date or by the number of a period, if most are."""
        table, free = self.table, self._free()
        if "date" in self.roles or not free or table.holds_dates(0):
            return []
        heads = {column: table.cells.values[table.header[column]] for column in free}
        periods = [column for column, head in heads.items() if looks_like_date(head)]
        if not periods and ("item" in self.roles or table.holds_text(0)):
            stamp = re.compile(r"\d{5}|\d{8}" if not self.options.date_format else r".*\d.*")
            periods = [
                c
                for c in free
                if period_number(table.names[c]) is not None or stamp.fullmatch(table.names[c])
            ]
        if len(periods) < 2:
            return []
        # A heading among the periods that is not one is an error, not a column to leave out.
        return [
            c
            for c in free
            if periods[0] <= c <= periods[-1] and table.names[c] and not TOTAL.match(table.names[c])
        ]

    def _numbers(self, columns: list[int]) -> Floats:
        """Reads `columns`, with the decimal mark that suits all of the table's numbers."""
        others = [self.roles[role] for role in ("stock", *ATTRIBUTES) if role in self.roles]
        if self.options.decimal is None:
            self.options = self.options._replace(decimal=self.table.decimal_mark(columns + others))
            self.table.notes += ["decimal commas"] * (self.options.decimal == ",")
        mark = str(self.options.decimal)
        problem = "is not a number: correct it, or leave the column out with --exclude"
        return self.table.converted(columns, lambda value: to_number(value, mark), problem)

    def _not_negative(self, role: str) -> Floats:
        values = self._numbers([self.roles[role]])[:, 0]
        if (values < 0).any():
            raise self.table.fault(int((values < 0).argmax()), self.roles[role], "is negative")
        self.table.notes.append(
            f"{role.replace('_', ' ')} from column {self.table.names[self.roles[role]]!r}"
        )
        return values

    def _times(self) -> tuple[Ints, bool]:
        column, date_format = self.roles.get("date"), self.options.date_format
        time, dated, self.time_columns = row_times(self.table, column, date_format, self.excluded)
        return time, dated

    def _items(self) -> tuple[list[str], Ints]:
        table, column = self.table, self.roles["item"]
        if not table.codes[:, column].all():
            raise table.first_fault([column], 0, "is empty, but each row needs an item")
        places, codes = pd.factorize(table.codes[:, column])
        merged, names = pd.factorize(np.array([table.cells.text(code) for code in codes], object))
        table.notes.append(f"items from column {table.names[column]!r}")
        return list(names), merged[places]

    def _read_attributes(self, count: int, item: Ints, time: Ints) -> None:
        for role in ATTRIBUTES:
            if role in self.roles:
                if role.startswith("on_") and self._has_several_stores():
                    raise InputError(
                        "stores are added up, but not their stock: keep one store's rows, or "
                        f"--exclude {self.table.names[self.roles[role]]!r}"
                    )
                values = self._not_negative(role)
                order = np.argsort(time, kind="stable")
                order = order[~np.isnan(values[order])]
                self.attributes[role] = np.full(count, np.nan)
                self.attributes[role][item[order]] = values[order]

    def _note_unused(self, used: list[int]) -> None:
        unused = set(range(len(self.table.names))) - {*used, *self.time_columns}
        if names := [
            repr(self.table.names[c]) for c in sorted(unused) if self.table.codes[:, c].any()
        ]:
            self.table.notes.append(f"left out the columns {', '.join(names)}")

    def _quantities(self) -> Floats:
        table, column = self.table, self.roles.get("sales")
        if column is None:
            table.notes.append("a row a record; with no column of quantities, each is one unit")
            return np.ones(len(table.codes))
        table.notes.append(f"a row a record, with sales from column {table.names[column]!r}")
        return self._numbers([column])[:, 0]

    def _subtotals(self, quantity: Floats) -> Any:
        """The records that are called totals, if they also add up to the rest."""
        called = self.table.test(self.roles["item"], lambda value: TOTAL.fullmatch(str(value)))
        return called & np.isclose(np.nansum(quantity[called]), np.nansum(quantity[~called]))

    def _censoring(self, quantity: Floats) -> tuple[Floats | None, Floats | None]:
        """Each record's stock, and whether it sold out, where the table says."""
        table, roles = self.table, self.roles
        stock = sold_out = None
        if "stock" in roles and table.holds_text(roles["stock"]):
            roles["sold_out"] = roles.pop("stock")
        if "sold_out" in roles:
            sold_out = table.converted([roles["sold_out"]], to_flag, "is not yes or no")[:, 0]
            table.notes.append(f"sell-outs from column {table.names[roles['sold_out']]!r}")
        if "stock" in roles:
            stock = self._not_negative("stock")
            if self._has_several_stores():
                table.notes.append("a period is sold out if it is in any store")
                sold_out = np.where(quantity >= stock, 1.0, 0.0 if sold_out is None else sold_out)
                return None, sold_out
        return stock, sold_out

    def _has_several_stores(self) -> bool:
        stores = (c for c in self._free() if normal_name(self.table.names[c]) in STORES)
        return any(np.ptp(self.table.codes[:, column]) for column in stores)

    def _row_a_record(self) -> Records:
        table, roles = self.table, self.roles
        time, dated = self._times()
        quantity = self._quantities()
        if "item" in roles:
            subtotals = self._subtotals(quantity)
            table.drop(subtotals, "a total")
            time, quantity = time[~subtotals], quantity[~subtotals]
            names, item = self._items()
            if "date" not in roles:
                raise InputError("no column of dates was found: name it with --date-column")
            if "sales" not in roles and pd.Index(time * len(names) + item).is_unique:
                raise InputError("no column of quantities was found: name it with --sales-column")
        else:
            names, item = [table.names[roles["sales"]]], np.zeros_like(time)
            texts = [table.names[column] for column in self._free() if table.holds_text(column)]
            if texts and len(np.unique(time)) < len(time):
                raise InputError(
                    f"dates repeat, and no column of items was found: name it with --item-column, "
                    f"or add the rows up with --exclude {texts[0]!r}"
                )
        stock, sold_out = self._censoring(quantity)
        self._read_attributes(len(names), item, time)
        self._note_unused(list(roles.values()))
        return Records(names, item, time, quantity, dated, True, stock, sold_out)

    def _column_an_item(self) -> Records:
        table = self.table
        if self.options.columns["stock"]:
            raise InputError(
                "--stock-column needs a row for each item and period, and --sales-column"
            )
        time, dated = self._times()
        if not (columns := self._item_columns()):
            raise InputError(f"no column of sales was found among {', '.join(table.names[:20])}")
        names = [table.names[column] for column in columns]
        if not dated and all(is_number(name) for name in names):
            raise InputError(
                f"row {table.header_row} is data: add a header row that names the columns"
            )
        if (repeated := pd.Index(names).duplicated()).any():
            raise InputError(f"two columns are called {names[repeated.argmax()]!r}: rename one")
        if (repeated := pd.Index(time).duplicated()).any() and not table.test(
            self.roles["date"], has_time_of_day
        ).any():
            raise table.fault(
                int(repeated.argmax()),
                self.roles["date"],
                "stands twice. If the rows are records, set --item-column and --sales-column",
            )
        table.notes.append("a column an item")
        self._note_unused(columns)
        return Records(
            names, np.arange(len(names)), time[:, None], self._numbers(columns), dated, False
        )

    def _row_an_item(self, columns: list[int]) -> Records:
        table = self.table
        if "item" not in self.roles:
            if columns[0] == 0:
                raise InputError("no column of items was found: name it with --item-column")
            self.roles["item"] = 0
        table.drop(
            table.test(self.roles["item"], lambda value: TOTAL.fullmatch(str(value))), "a total"
        )
        table.drop(~table.codes[:, 1:].any(1), "nothing but a name")
        table.drop_totals(self.roles["item"], lambda value: value != "")
        names, item = self._items()
        numbers = [period_number(table.names[column]) for column in columns]
        dated = bool(self.options.date_format) or None in numbers
        time = (
            table.header_days(columns, self.options.date_format)
            if dated
            else np.array(numbers, np.int64)
        )
        quantity = self._numbers(columns)
        table.notes.append("a row an item, and a column a period")
        self._read_attributes(len(names), item, np.arange(len(item)))
        self._note_unused([*columns, *(self.roles[r] for r in ("item", *self.attributes))])
        return Records(names, item[:, None], time, quantity, dated, False)
