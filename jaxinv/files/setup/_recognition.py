"""Tells which of the six tables each export in a folder is, by its name and its columns."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from jaxinv.base._inputs import InputError
from jaxinv.files.formats._options import COLUMN_NAMES, Choice, ReadOptions
from jaxinv.files.formats._sources import paths_of
from jaxinv.files.formats._unclear import UnclearError
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._dates import looks_like_date
from jaxinv.files.infer._items import rank
from jaxinv.files.infer._periods import period_number
from jaxinv.files.infer._raw_table import NoRowsError
from jaxinv.files.infer._vocabulary import concepts_of, mentions
from jaxinv.files.stock._meanings import UNNAMED, rank_as
from jaxinv.files.stock._tables import holds_days, roles_of
from jaxinv.files.tables._loading import Loader, loader

_MOST_COLUMNS = 80
ADJUSTMENTS = "it is the table of adjustments"
_OURS = {  # the headings by which jaxinv's own files are known
    "it is a plan's own output": (
        {"order", "forecast_low", "stockout_risk"},
        {"order", "forecast_low", "key"},
    ),
    "it is a plan's import file": (
        {"partner_id", "order_line/product_qty"},
        {"items.qty", "items.uom"},
    ),
    ADJUSTMENTS: ({"kind", "value", "item", "from"}, {"kind", "value", "supplier", "from"}),
}
_BY_NAME = 1.5  # points: a file's name outweighs a hint of its columns, and not a clear sign


class Export(NamedTuple):
    """A file, or a sheet of a workbook.

    Attributes:
        points: For each kind of table, how much speaks for it.
        fault: Why it cannot be read at all, or "".
    """

    path: Path
    sheet: str | None
    columns: list[Column]
    points: dict[str, float]
    fault: str = ""

    @property
    def title(self) -> str:
        return self.path.name + ("" if self.sheet is None else f", sheet {self.sheet!r}")

    @property
    def kind(self) -> str | None:
        """The kind of table with the most points, or None if none has a whole point."""
        best = max(self.points, key=self.points.__getitem__)
        return best if self.points[best] >= 1 else None


def _points_by_columns(columns: list[Column]) -> dict[str, float]:
    """The points of each kind of table: about 2 for a clear sign, and 1 for a hint."""
    dated = [column for column in columns if holds_days(column) and not column.holds_numbers]
    numeric = [column for column in columns if column.holds_numbers]

    def has(role: str, among: list[Column] = columns) -> bool:
        return any(rank_as(column.name, role) not in (None, UNNAMED) for column in among)

    periods = [c for c in columns if looks_like_date(c.name) or period_number(c.name)]
    has_items = any(rank(column) is not None for column in columns)
    is_bought = has("supplier") or has("received") or has("outstanding", numeric)
    has_stock, has_terms = has("on_hand", numeric), any(map(has, ("unit_cost", "supplier", "pack")))
    is_due = has("due", dated) and has("quantity")
    came = [c for c in dated if concepts_of(c.name) & {"received", "incoming"} == {"received"}]
    is_history = any(c.distinct > 7 and "expiry" not in concepts_of(c.name) for c in dated)
    says_sold = any("sales" in c.kinds or c.kinds & {"order"} for c in columns)
    of_suppliers = any(map(has, ("lead_time", "order_days", "min_value", "fixed_cost")))
    as_sales_records = is_history * (1.2 + 0.9 * (says_sold and not is_bought))
    return {
        "sales": 2 if len(periods) > 3 else as_sales_records,
        "stock": 2.05 * has_stock - (is_history and says_sold),
        "products": (not dated) * (2 * (has_terms and has_items) or has("price")),
        "open-orders": is_due * (1.1 + is_bought + (not is_history)),
        "suppliers": 2.2 * (has("supplier") and of_suppliers and not has_items),
        "receipts": 3.2 * (len(dated) > 1 and any((c.codes > 0).mean() > 0.6 for c in came)),
    }


def _exports_in(path: Path, load: Loader, choice: Choice) -> Iterator[Export]:
    sheet, columns, fault = choice.get("sheet"), [], ""
    try:
        cells = load(choice.get("encoding"), sheet)[0][1]
        columns = roles_of(cells, ReadOptions()).columns[:_MOST_COLUMNS]
    except UnclearError as error:  # the encoding is asked about once the table is known
        sheets = [more for more in error.choices if "sheet" in more]
        for more in sheets or error.choices[:1]:
            yield from _exports_in(path, load, choice | more)
        return
    except InputError as error:
        fault = "" if isinstance(error, NoRowsError) else str(error)
    points = _points_by_columns(columns)
    for kind in COLUMN_NAMES:
        points[kind] += _BY_NAME * mentions(sheet or path.stem, f"of_{kind}")
    yield Export(path, sheet, columns, points, fault)


def exports_in(folder: Path) -> list[Export]:
    """Each file or sheet in `folder`. One that cannot be used says why in its `fault`."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: give the one that has your exports")
    found: list[Export] = []
    for path in paths_of(folder):
        try:
            sheets = list(_exports_in(path, loader(path), {}))
            for what, signs in _OURS.items():
                headings = ({c.name.lower() for c in sheet.columns} for sheet in sheets)
                if any(names >= sign for names in headings for sign in signs):
                    raise InputError(what)
            found += sheets
        except InputError as error:
            found.append(Export(path, None, [], dict.fromkeys(COLUMN_NAMES, 0), str(error)))
    return found
