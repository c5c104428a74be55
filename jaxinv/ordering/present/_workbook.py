"""A plan as a workbook: its table, a summary, and a sheet for each supplier to send as it is.

Quantities are plain numbers that the buyer may change, and all sums follow them by formulas. A
hidden sheet tells `place` what was planned.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base.output._sheets import MONEY, PRICE, WHOLE, Calculated, Workbook, cell_name
from jaxinv.files.stock._orders import PLAN_DATA
from jaxinv.ordering.placed._lines import frame_of
from jaxinv.ordering.placed._sent import NO_SUPPLIER, NUMBER, PICKING, PURCHASE, TOTALS
from jaxinv.ordering.present._purchases import PurchaseOrder
from jaxinv.ordering.present._view import View

_TABLE_ROW = 3  # below a sheet's title
_TENTHS, _DATE = "#,##0.0", "yyyy-mm-dd"
_PLAN_NUMBERS = dict.fromkeys(("forecast", "cover", "waste"), _TENTHS) | {
    "stockout_risk": "0%",
    "fill_rate": "0.0%",
    "runs_out": _DATE,
}
_FIRST, _SUMMARY, _ATTENTION, _WEEKS = "Sheet", "Summary", "Attention", "13 weeks"


class _Totals(NamedTuple):
    """The cells with an order's totals, for the summary. None where it has no such figure."""

    lines: Calculated | int = 0
    value: Calculated | None = None
    charge: Calculated | None = None


def _title(book: Workbook, sheet: Any, title: str, line: str) -> None:
    book.write(sheet, 0, 0, title, bold=True, font_size=14)
    book.write(sheet, 1, 0, line)


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """The table with all figures rounded but the orders. Small figures keep more decimals."""
    figures = table.drop(columns="order").select_dtypes("floating").astype(float)
    return table.assign(**figures.round(2).where(figures.abs() >= 1, figures.round(4)))


def _for_print(lines: pd.DataFrame, view: View) -> pd.DataFrame:
    """An order's lines for its sheet: with names and codes, and without empty columns."""
    planned = [view.purchases.planned[series] for series in lines.index]
    texts = {
        "name": [line.name for line in planned],
        "our code": [line.code for line in planned],
        "supplier's code": [view.purchases.supplier_code[series] for series in lines.index],
    }
    lines = lines.dropna(axis=1, how="all").rename(columns={"order": "quantity"})
    for name, values in texts.items():
        if any(values):
            lines.insert(
                list(lines).index("quantity"), name, pd.Series(values, lines.index, object)
            )
    return lines.rename(columns=lambda heading: heading.replace("_", " ").capitalize())


def _cost_formula(view: View, series: int, quantity: str, cost: float) -> Calculated | float:
    """The unit cost, as a formula of the `quantity` cell if the item has price breaks."""
    shop = view.future.policy.shop
    if shop.breaks is None or not np.isfinite(shop.breaks.least[series, 1:]).any():
        return cost
    formula = repr(float(shop.unit_cost[series]))
    for least, lower in zip(*(part[series].tolist() for part in shop.breaks), strict=True):
        formula = f"IF({quantity}>={least!r},{lower!r},{formula})" if least < np.inf else formula
    return Calculated(formula, cost)


def _with_formulas(lines: pd.DataFrame, view: View) -> pd.DataFrame:
    """The lines, with packs, unit costs and values that follow the quantity by formulas."""
    pack, places = view.future.policy.shop.terms.pack, {name: at for at, name in enumerate(lines)}
    rows = lines.to_dict("records")
    for number, (series, row) in enumerate(zip(lines.index, rows, strict=True), _TABLE_ROW + 1):
        quantity = cell_name(number, places["Quantity"])
        if not np.isnan(row.get("Packs", np.nan)):
            row["Packs"] = Calculated(f"{quantity}/{float(pack[series])!r}", row["Packs"])
        if not np.isnan(row.get("Value", np.nan)):
            value = f"{quantity}*{cell_name(number, places['Unit cost'])}"
            row["Value"] = Calculated(value, round(row["Value"], 6))
            row["Unit cost"] = _cost_formula(view, series, quantity, row["Unit cost"])
    return pd.DataFrame(rows)


def _lines(book: Workbook, sheet: Any, lines: pd.DataFrame, view: View) -> None:
    decimals = "General" if (lines["Quantity"] % 1 == 0).all() else "#,##0.000"
    formats = {"Quantity": decimals, "Packs": "General", "Unit cost": PRICE, "Value": MONEY}
    book.table(sheet, _with_formulas(lines, view), _TABLE_ROW, formats, ["Quantity"])


def _heading(book: Workbook, sheet: Any, width: int, title: str, texts: list[list[str]]) -> None:
    """Writes the `title`, and below it the rows of `texts`, each across the whole table."""
    book.write(sheet, 0, 0, title, bold=True, font_size=14)
    for row, parts in enumerate(texts, 1):
        book.paragraphs(sheet, row, width, list(filter(None, parts)))


def _column(lines: pd.DataFrame, name: str, sheet: Any = None) -> str:
    """The range of a column's cells, with the empty one below, so that an added row counts."""
    at = list(lines).index(name)
    return f"{cell_name(_TABLE_ROW + 1, at, sheet)}:{cell_name(_TABLE_ROW + len(lines) + 1, at)}"


def _order(book: Workbook, order: PurchaseOrder, view: View) -> _Totals:
    """Writes the sheet of one purchase order, and returns references to its totals."""
    name, suppliers = order.supplier or NO_SUPPLIER, view.purchases.suppliers
    company, address, currency = view.purchases.letterhead
    sheet, lines = book.sheet(name), _for_print(order.lines, view)
    to = ", ".join(filter(None, [suppliers.address[order.place], suppliers.email[order.place]]))
    ours = ", ".join(filter(None, [company, address]))
    facts = [f"Date: {view.today}", NUMBER + order.number, currency and f"Currency: {currency}"]
    parties = [to and f"To: {name}, {to}", ours and f"Deliver to: {ours}"]
    _heading(book, sheet, lines.shape[1], PURCHASE + name, [facts, parties])
    _lines(book, sheet, lines, view)
    count = Calculated(f'COUNTIF({_column(lines, "Quantity", sheet)},">0")', len(lines))
    if "Value" not in lines:
        return _Totals(count)

    row, at = _TABLE_ROW + len(lines) + 2, list(lines).index("Value")
    goods, charge = cell_name(row, at), cell_name(row + 1, at)
    value, fee = round(float(order.lines["value"].sum()), 6), order.fixed_cost
    totals = [Calculated(f"SUM({_column(lines, 'Value')})", value)]
    if fee:
        totals.append(Calculated(f"IF(SUM({_column(lines, 'Quantity')})>0,{fee!r},0)", fee))
        totals.append(Calculated(f"{goods}+{charge}", value + fee))
    for below, (label, total) in enumerate(zip(TOTALS, totals, strict=False)):
        is_sum = below != 1
        book.write(sheet, row + below, 0, label, bold=is_sum)
        book.write(sheet, row + below, at, total, bold=is_sum, top=int(is_sum), num_format=MONEY)
    paid = Calculated(cell_name(row + 1, at, sheet), fee) if fee else None
    return _Totals(count, Calculated(cell_name(row, at, sheet), value), paid)


def _picking_list(book: Workbook, store: str, lines: pd.DataFrame, view: View) -> None:
    sheet, number = book.sheet(f"To {store}"), view.purchases.planned[lines.index[0]].number
    lines = _for_print(lines, view)
    facts = [f"Date: {view.today}", NUMBER + number]
    _heading(book, sheet, lines.shape[1], PICKING + store, [facts])
    _lines(book, sheet, lines, view)


def _summary(
    book: Workbook, sheet: Any, orders: list[tuple[PurchaseOrder, _Totals]], view: View
) -> None:
    """Writes the summary: a row for each supplier, whose totals follow its order's sheet."""
    rows = []
    for number, (order, totals) in enumerate(orders, _TABLE_ROW + 1):
        minimum, value = (
            float(view.purchases.suppliers.min_value[order.place]),
            cell_name(number, 2),
        )
        lacking = f"IF({value}>0,MAX({cell_name(number, 6)}-{value},0),0)"
        gap = max(minimum - order.value, 0) * bool(len(order.lines))
        to_minimum = (
            (minimum, Calculated(lacking, gap)) if minimum and totals.value else (None, None)
        )
        ordered = order.number if len(order.lines) else ""
        rows.append((order.supplier or NO_SUPPLIER, *totals, order.reason, ordered, *to_minimum))
    sums = ["Value", "Fixed cost"]
    headings = ["Supplier", "Lines", *sums, "Why", "Number", "Minimum", "Short of it"]
    frame = pd.DataFrame(rows, columns=headings, dtype=object)
    _title(book, sheet, f"Orders for {view.today}", view.limits)
    hint = "Change the yellow quantities on the orders' sheets, then run jaxinv place."
    book.write(sheet, 2, 0, hint, italic=True, font_color="#596069")
    formats = dict.fromkeys([*sums, "Minimum", "Short of it"], MONEY) | {"Lines": WHOLE}
    book.table(sheet, frame, _TABLE_ROW, formats)
    for name in (name for name in sums if frame[name].notna().any()):
        total = sum(each.value for each in frame[name].dropna())
        row, formula = _TABLE_ROW + len(frame) + 2, f"SUM({_column(frame, name)})"
        book.write(sheet, row, 0, TOTALS[0], bold=True)
        style: dict[str, Any] = {"bold": True, "top": 1, "num_format": MONEY}
        book.write(sheet, row, headings.index(name), Calculated(formula, total), **style)


def _attention(book: Workbook, view: View) -> None:
    lines = view.attention[~view.attention["is_minor"]]
    if len(lines):
        sheet = book.own_sheet(_ATTENTION)
        _title(book, sheet, "What needs attention", "The dearest first.")
        names = [view.label(series) for series in lines["series"]]
        frame = lines[["kind", "item", "money", "text"]].assign(item=names)
        book.table(sheet, frame.rename(columns=str.capitalize), _TABLE_ROW, {"Money": MONEY})


def _weeks(book: Workbook, view: View) -> None:
    sheet, (total,) = book.own_sheet(_WEEKS), view.future.schedule(()).itertuples()
    value, low, high = (view.money(each, 0) for each in total[1:])
    line = f"About {value} in all, and between {low} and {high} eight times in ten."
    _title(book, sheet, "Goods to be ordered in the next 13 weeks", line)
    frame = view.future.schedule(("week", "supplier")).rename(columns=str.capitalize)
    book.table(sheet, frame, _TABLE_ROW, dict.fromkeys(("Value", "Low", "High"), WHOLE))


def plan_workbook(table: pd.DataFrame, view: View) -> bytes:
    """The workbook's bytes. `table` is the plan's, for the first sheet."""
    book = Workbook([_FIRST, _SUMMARY, _ATTENTION, _WEEKS, PLAN_DATA])
    book.table(book.own_sheet(_FIRST), _rounded(table), numbers=_PLAN_NUMBERS)
    if not view.has_orders:
        return book.content()
    summary = book.own_sheet(_SUMMARY)
    orders = [
        (order, _order(book, order, view) if len(order.lines) else _Totals())
        for order in view.purchases.by_supplier()
    ]
    _summary(book, summary, orders, view)
    for store, lines in view.purchases.by_store():
        _picking_list(book, store, lines, view)
    _attention(book, view)
    if view.future.has_costs:
        _weeks(book, view)
    data = book.own_sheet(PLAN_DATA)
    book.table(data, frame_of(view.purchases.planned))
    data.hide()
    return book.content()
