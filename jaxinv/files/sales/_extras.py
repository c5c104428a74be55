"""Reads what a table has beside sales: stock, sell-outs, drivers, and each item's own terms."""

import re
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats, Ints
from jaxinv.files.formats._notes import doubt, routine
from jaxinv.files.formats._numbers import MISSING, to_flag, to_number
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._names import ATTRIBUTES, role_of, tells_of_sell_outs
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._units import (
    DAYS_OF,
    duration_unit,
    pieces_by_heading,
    read_as,
    stated,
    unit_of_duration,
    unknown_qualifier,
)
from jaxinv.files.infer._vocabulary import concepts_of, mentions, words_of
from jaxinv.files.sales._records import Term

DURATIONS = ("lead_time", "review", "shelf_life")
_DURATION = re.compile(r"(?:[\d.,]+ ?(?:-|–|to) ?)?([\d.,]+) ?(\D+)")
_GONE = {"out", "oos", "stockout", "soldout", "unavailable", "censored", "empty", "not"}
_THERE = {"available", "availability", "stock", "instock", "stocked", "inventory", "lieferbar"}


def says_in_stock(name: str) -> bool:
    """Whether yes under this heading means that there was stock, and not that it sold out."""
    words = set(words_of(name))
    return not words & _GONE and bool(words & _THERE or role_of(name) == "in_stock")


def numbers_or_flags(roles: Roles, places: list[int]) -> Float[np.ndarray, "rows columns"]:
    table = roles.table
    mark = table.settle_decimal(places)

    def convert(value: Any) -> float | None:
        number = to_number(
            str(value).removesuffix("%").strip() if isinstance(value, str) else value, mark
        )
        return to_flag(value) if number is None else number

    return table.converted(places, convert, "is not a number, nor yes or no")


def _sell_outs(column: Column) -> Floats:
    table = column.table
    if tells_of_sell_outs(column.name) and column.holds_numbers and not column.holds_flags:
        table.note(f"sell-outs from column {column.name!r}, where it is above 0")
        return np.asarray(table.numbers([column.place])[:, 0] > 0, float)
    there = says_in_stock(column.name)
    flags = table.converted([column.place], lambda v: to_flag(v, there), "is not yes or no")[:, 0]
    table.note(f"sell-outs from column {column.name!r}, where it says {'no' if there else 'yes'}")
    return np.asarray(flags == (0 if there else 1), float)


def _not_below_zero(column: Column, values: Floats) -> Floats:
    if negative := int((values < 0).sum()):
        column.table.notes.append(
            f"{negative:,} negative figures in {column.name!r} are taken as 0"
        )
    return np.maximum(values, 0)


def censoring(roles: Roles, quantity: Floats) -> dict[Any, Floats]:
    """Each record's stock, and whether it sold out, where the table says."""
    found: dict[Any, Floats] = {}
    for role in ("stock", "sold_out", "in_stock"):
        if role not in roles:
            continue
        column = roles[role]
        named_as_flag = (
            column.role in ("sold_out", "in_stock") or set(words_of(column.name)) & _GONE
        )
        # Ones and zeros are a stock only if no more than that was ever sold.
        flags = column.holds_flags and (
            named_as_flag or (quantity > column.table.each(column.codes, to_flag)).any()
        )
        if column.holds_text or flags or role == "sold_out":
            found["sold_out"] = found.get("sold_out", 0) + _sell_outs(column)
        else:
            found["stock"] = _not_below_zero(column, roles.table.numbers([column.place])[:, 0])
            roles.note_role(role)
    return found


def drivers(roles: Roles) -> dict[Any, Floats]:
    found = {}
    for place in roles.drivers:
        column = roles.columns[place]
        values = numbers_or_flags(roles, [place])[:, 0]
        found["driver", column.name] = np.nan_to_num(values) if column.holds_flags else values
    return dict(found)


def _days_in_cells(column: Column) -> Floats:
    """The days in each cell, from such text as "14 days". Of a range, the longer end counts."""

    def in_days(value: Any) -> float | None:
        if (found := _DURATION.fullmatch(str(value))) is None:
            return np.nan if str(value).lower() in MISSING else None
        count, unit = to_number(found[1].replace(",", "."), "."), duration_unit(found[2])
        return None if count is None or unit is None else count * DAYS_OF[unit]

    return column.table.converted([column.place], in_days, "is not a length of time")[:, 0]


def _days_by_row(roles: Roles) -> Floats | None:
    """The days in each row's unit of lead time, if another column names that unit; or None."""
    for column in roles.free():
        if column.holds_text and column.has_at_most(6) and mentions(column.name, "unit"):
            units = {code: duration_unit(text) for code, text in column.labels.items() if code}
            if all(units.values()):
                roles.used.add(column.place)
                return np.asarray(
                    column.table.each(column.codes, lambda v: DAYS_OF.get(str(duration_unit(v))))
                )
    return None


def term_of(roles: Roles, role: str) -> Term:
    """The term in the column with `role`, with a value for each row."""
    table, column = roles.table, roles[role]
    if role == "issue":
        kinds = {"": np.nan, "fifo": 0.0, "lifo": 1.0}
        issues = table.converted(
            [column.place], lambda v: kinds.get(str(v).lower()), "is not fifo or lifo"
        )
        return Term(issues[:, 0])
    if role in DURATIONS and column.holds_text:
        return Term(_days_in_cells(column), "day")
    values = table.numbers([column.place])[:, 0]
    if role == "on_hand":
        values = _not_below_zero(column, values)
    if (values < 0).any():
        raise InputError(table.fault(int((values < 0).argmax()), column.place, "is negative"))
    if role in ("min_order", "max_order", "on_hand", "on_order"):
        pack = table.numbers([roles.places["pack"]])[:, 0] if "pack" in roles else values * np.nan
        return Term(values * pieces_by_heading(roles, role, pack))
    if role not in (*DURATIONS, "holding"):
        return Term(values)
    unit = unit_of_duration(roles, role)
    if unit is None and role == "lead_time" and (days := _days_by_row(roles)) is not None:
        return Term(values * days, "day")
    is_unsure = role in DURATIONS and not (unit or stated(roles, role) or column.name == role)
    return Term(values, unit, column.title if is_unsure else None)


def own_terms(roles: Roles, count: int, series: Ints, time: Ints) -> dict[str, Term]:
    """Each term that the table has, with the latest value for each of `count` series."""
    found = {}
    for role in (role for role in ATTRIBUTES if role in roles):
        term = term_of(roles, role)
        order = np.argsort(time, kind="stable")
        order = order[~np.isnan(term.values[order])]
        found[role] = term._replace(values=np.full(count, np.nan))
        found[role].values[series[order]] = term.values[order]
        roles.note_role(role)
    return found


def _doubt_of_unit(role: str, heading: str, period: str | None, kind: str) -> list[str]:
    """A list with the doubt about a length of time that names no unit, or an empty one.

    Plain numbers are taken as the history's periods. That is safe for days, under a plain heading.
    """
    is_known = "unknown" not in concepts_of(heading) or role_of(heading)
    if period not in DAYS_OF or (period == "day" and is_known and not unknown_qualifier(heading)):
        return []
    units = dict.fromkeys((period, "day", "week", "working day", "hour"))
    question = f"column {heading!r} names no unit of time that is known, and was taken as {period}s"
    return [doubt(question, kind, [read_as(role, f"{unit}s") for unit in units])]


def in_periods(
    role: str, term: Term, period: str | None, notes: list[str], kind: str = "sales"
) -> Floats:
    """Converts a term from the unit of time that it names into the history's periods.

    A shelf life is rounded down, and other lengths of time are rounded up.
    """
    if term.heading_without_unit is not None:
        notes += _doubt_of_unit(role, term.heading_without_unit, period, kind)
    if term.unit in (None, period):
        return term.values
    name = role.replace("_", " ")
    if period not in DAYS_OF:
        notes.append(f"the {name} is in {term.unit}s, so the periods are taken to be {term.unit}s")
        return term.values
    ratio = DAYS_OF[str(term.unit)] / DAYS_OF[str(period)]
    if role == "holding":
        notes.append(f"the holding cost a {term.unit} is turned into that a {period}")
        return term.values / ratio
    exact = term.values * ratio
    rounds_down = role == "shelf_life"
    slack = 0.1 if "month" in (period, term.unit) else 1e-9  # months differ in length
    whole = np.floor(exact + slack) if rounds_down else np.abs(np.ceil(exact - slack))
    rounded = ""
    if (np.abs(whole - exact) > slack).any():
        rounded = ", rounded down" if rounds_down else ", rounded up"
    notes.append(routine(f"the {name} is turned from {term.unit}s into {period}s{rounded}"))
    return np.asarray(np.maximum(whole, role != "lead_time"))
