"""Reads the open orders: what has been ordered, and when it is due."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.formats._options import flags_for
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._items import rank
from jaxinv.files.infer._names import is_only
from jaxinv.files.infer._raw_table import NoRowsError
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._statuses import (
    Statuses,
    doubt_the_rest,
    harmless,
    has_few_values,
    is_status,
    is_usual,
    rows_saying,
    rows_that_count,
    rows_where,
    says_what_rows_are,
)
from jaxinv.files.infer._units import pieces_by_heading
from jaxinv.files.infer._vocabulary import (
    concepts_of,
    has_word,
    is_negated,
    mentions,
    only_says,
    says,
)
from jaxinv.files.infer._where import ALL_BUT
from jaxinv.files.stock._matching import UNKNOWN, Catalogue, NoMatchError, Rows
from jaxinv.files.stock._pieces import pack_of_rows, pieces_of_rows
from jaxinv.files.stock._tables import (
    amounts,
    days_if_clear,
    days_of,
    give_role,
    has_unknown_heading,
    holds_days,
    is_that,
    not_negative,
    settle_decimal,
    which,
)

_FEW_NEW = 5  # the most unknown items that an error offers to leave out as new
ORDER_NUMBER = re.compile(r"\b(?:PO|TR)-\d+-\d\d+(?:-\d+)?\b")
"""An order number from a plan: kind, date, supplier or store, and which order of that day."""
PLAN_DATA = "Plan data"  # the hidden sheet of a plan's workbook
FROM_A_PLAN = (
    "these orders come from a plan. Record them with jaxinv place, and the next plan counts them"
)


class OpenOrders(NamedTuple):
    """The lines of open orders. Days count from the start of period 1, and are NaN if not given.

    Attributes:
        quantity: What is still to come.
        in_all: What is still to come, plus what has come.
    """

    series: Ints
    quantity: Floats
    due: Floats
    ordered: Floats
    in_all: Floats

    @classmethod
    def none(cls) -> "OpenOrders":
        return cls(np.zeros(0, int), *np.zeros((4, 0)))


def _is_open(_: Column, text: str) -> bool:
    return is_usual(text) or (is_negated(text) and has_word(text, "done"))


def _is_no_order(roles: Roles, today: int, column: Column) -> Bools:
    """Marks the lines that `column` says have come or were cancelled, or are quotes or returns."""
    if column.holds_dates:  # a day that is still to come is a deadline
        marked = rows_saying(column, "void") & says(column.name, "void")
        return marked & ~(days_if_clear(roles, column) > today) if marked.any() else marked
    if column.holds_flags:  # "Complete" says that it has come, and "Ship complete" does not
        return rows_saying(column, "void", *["done"] * only_says(column.name, "done"))
    marked = rows_saying(column, "void")
    if not (column.holds_text and has_few_values(column)):
        return marked
    # Beside "FOB", "Delivered" is no status.
    if says_what_rows_are(column) or all(
        has_word(text, "fine", "done", "void", "no_order")
        for text in column.labels.values()
        if text
    ):
        marked |= rows_saying(column, "done")
        marked |= rows_where(column, lambda text: only_says(text, "no_order"))
    return marked


def _statuses(roles: Roles, today: int) -> Statuses:
    why = "received, cancelled or no order"
    return Statuses(partial(_is_no_order, roles, today), why, _is_open)


def _may_hold_statuses(column: Column) -> bool:
    """Whether the column may say if goods have come. A payment's status does not."""
    is_of_payment = mentions(column.name, "payment")
    return (is_status(column) or "code" not in column.kinds) and not is_of_payment


def _find_dates(roles: Roles, today: int) -> None:
    """Finds the columns that say when each line was ordered, is due and was received."""
    for column in [c for c in roles.free() if holds_days(c)]:
        concepts = concepts_of(column.name)
        only_received = "received" in concepts and not concepts & {"incoming", "eta"}
        is_past = "current" in concepts or only_received
        if is_past and concepts & {"received", "delivery", "eta"} and "received_on" not in roles:
            roles["received_on"] = column
    give_role(roles, "due", holds_days)
    give_role(roles, "ordered_on", holds_days)
    if "due" in roles:
        return
    # Dates that are still to come are when the goods are due, whatever their heading.
    others = [column for column in roles.free() if column.holds_dates]
    others += [roles["received_on"]] if "received_on" in roles else []
    coming = [column for column in others if (days_of(roles, column) > today).any()]
    if len(coming) == 1:
        roles.places = {role: at for role, at in roles.places.items() if at != coming[0].place}
        roles["due"] = coming[0]
    elif len(others := [c for c in others if c in roles.free()]) == 1 and "ordered_on" in roles:
        roles["due"] = others[0]
    elif others:
        raise roles.unclear(
            f"it is unclear whether {listed(names_of(others))} is when an order is due or "
            "when it was placed",
            [{"columns": {role: c.title}} for role in ("due", "ordered_on") for c in others],
        )


def _is_count(column: Column) -> bool:
    return column.holds_numbers and not column.holds_currency


def _find_quantities(roles: Roles) -> None:
    """Finds the columns of what was ordered, received and outstanding, and of the pack."""
    for role in ("received", "outstanding", "quantity"):
        give_role(roles, role, _is_count)
    numeric = [c for c in roles.free() if _is_count(c) and not c.holds_date_codes]
    if not roles.places.keys() & {"quantity", "outstanding"}:
        counts = [c for c in numeric if "money" not in c.kinds and "code" not in c.kinds]
        raise which(roles, "quantity", counts)
    if {"quantity", "received", "outstanding"} <= roles.places.keys():
        # What is open is at most what was ordered less what came. "Stocked" is not that.
        left, ordered, came = (roles[r].sample for r in ("outstanding", "quantity", "received"))
        is_named = "outstanding" in roles.options.columns
        if not is_named and np.mean(left > np.nan_to_num(ordered - came).clip(0) + 0.01) > 0.1:
            del roles.places["outstanding"]
    elif not roles.places.keys() & {"received", "outstanding"}:
        unknown = (c for c in numeric if has_unknown_heading(c) or has_word(c.name, "void"))
        _doubt_parts(roles, [column for column in unknown if not column.holds_flags])
    give_role(roles, "pack", _is_count)


def _counts_lines(values: Floats) -> bool:
    """Whether `values` number an order's lines: each is 1, or one more than the last."""
    return bool(((values == 1) | (np.diff(values, prepend=0) == 1)).all())


def _doubt_parts(roles: Roles, unknown: list[Column]) -> None:
    """Doubts a column of counts that is never above what was ordered: it may be a part of it."""
    ordered = roles["quantity"].sample
    for column in unknown:
        part = np.nan_to_num(column.sample)
        is_whole = (part == 0) | (part == ordered)
        is_rest = any(np.allclose(part + other.sample, ordered) for other in unknown)
        is_likely = is_rest or is_whole.mean() >= 0.3 or not column.fractions
        if part.any() and not (part > ordered).any() and is_likely and not _counts_lines(part):
            roles.doubt(
                f"column {column.title!r} is a part of {roles['quantity'].title!r}, "
                "and was not used",
                is_that("received", column, "it has come, or was cancelled"),
                is_that("outstanding", column, "it is still to come"),
                harmless(column, "it is neither"),
            )
            roles.used.add(column.place)
            return


def _still_to_come(roles: Roles, rows: Rows, catalogue: Catalogue) -> tuple[Floats, Floats]:
    """Returns each row's pieces that are still to come, and its pieces in all."""
    used = [role for role in ("quantity", "received") if role in roles]
    used = ["outstanding"] if "outstanding" in roles else used
    pack = pack_of_rows(roles, rows, catalogue)
    ordered, *received = (
        np.nan_to_num(not_negative(roles[r], rows.labels, 0)) * pieces_by_heading(roles, r, pack)
        for r in used
    )
    if used[0] == "quantity":
        blank = np.flatnonzero(np.isnan(amounts(roles["quantity"], rows.labels, np.nan)))
        if len(blank):
            fault = roles.table.fault(blank[0], roles.places["quantity"], "is no quantity")
            raise InputError(fault)
    roles.note(
        f"still to come: {' less '.join(repr(roles[role].title) for role in used)}",
        {"columns": {role: roles[role].title for role in used}},
    )
    pieces = pieces_of_rows(roles, rows, catalogue)
    in_all = ordered * pieces
    if "outstanding" in roles and "quantity" in roles:
        in_all = np.fmax(in_all, amounts(roles["quantity"], rows.labels, 0) * pieces)
    if used == ["quantity"] and "received_on" in roles:
        has_come = days_if_clear(roles, roles["received_on"]) <= catalogue.today
        title = roles["received_on"].title
        roles.table.note(
            f"{has_come.sum():,} lines have come, by their dates from column {title!r}"
        )
        ordered *= ~has_come
    return np.asarray(np.maximum(ordered - sum(received), 0) * pieces), in_all


def _find_item(roles: Roles, catalogue: Catalogue) -> None:
    """Finds the column of items, though all may be new and listed only in the stock or products."""
    try:
        catalogue.find_item(roles)
    except NoMatchError as error:
        columns = [roles["item"]] if "item" in roles else roles.free()
        if any(catalogue.is_listed(column).all() for column in columns if rank(column) is not None):
            raise NoRowsError("nothing in it has sales") from None
        if "item" in roles and roles["item"].has_at_most(_FEW_NEW):
            new = tuple(ALL_BUT + name for name in roles["item"].labels.values())
            flag = flags_for("open-orders", {"where": {roles["item"].title: new}})
            raise NoMatchError(f"{error} If its items are new, add {flag}") from None
        raise


def _numbered_lines(roles: Roles, catalogue: Catalogue) -> set[tuple[str, int]]:
    """The number and the item of each line of a plan's orders: open, received or cancelled.

    A draft or a quotation is none of those.
    """
    texts = enumerate(value if isinstance(value, str) else "" for value in roles.table.values)
    numbers = {code: found[0] for code, text in texts if (found := ORDER_NUMBER.search(text))}
    if not numbers:
        return set()
    is_draft = np.zeros(len(roles.table.codes), bool)
    for column in (column for column in roles.free() if column.holds_text):
        is_draft |= rows_where(column, lambda text: only_says(text, "no_order"))
    items, codes = catalogue.items.of(roles["item"]).tolist(), roles.table.codes
    cells = np.argwhere(np.isin(codes, list(numbers)) & ~is_draft[:, None]).tolist()
    return {(numbers[codes[row, column]], items[row]) for row, column in cells}


def read_open_orders(roles: Roles, catalogue: Catalogue) -> OpenOrders:
    """Reads a table of open orders, without the lines that have come or were cancelled."""
    table = roles.table
    if {"ordered_on", "forecast_low", "key"} <= set(table.names):
        raise InputError(FROM_A_PLAN)
    _find_item(roles, catalogue)
    catalogue.order_numbers = _numbered_lines(roles, catalogue)
    columns = list(filter(_may_hold_statuses, roles.unsettled()))
    statuses = _statuses(roles, catalogue.today)
    table.keep(rows_that_count(roles, statuses, columns))
    items = catalogue.items.of(roles["item"])
    named = roles["item"].codes > 0
    if ((items == UNKNOWN) & ~catalogue.is_listed(roles["item"]))[named].mean() > 0.5:
        raise NoMatchError(
            f"most of column {roles['item'].name!r} is in neither the sales nor the stock: is it "
            "the right file, with the same names or codes?"
        )
    _find_dates(roles, catalogue.today)
    _find_quantities(roles)
    catalogue.find_store(roles)
    if "store" not in roles:
        catalogue.check_one_store(roles)
    rows = catalogue.rows(roles, items)
    settle_decimal(roles)
    quantity, in_all = _still_to_come(roles, rows, catalogue)
    dated = [role for role in ("due", "ordered_on") if role in roles]
    if catalogue.sales.period == "period" and dated:
        raise InputError("it has dates, and the sales have none")
    days = dict.fromkeys(("due", "ordered_on"), np.nan * quantity)
    for role in dated:
        days[role] = days_of(roles, roles[role]) - catalogue.today
        roles.note_role(role)
    doubt_lines(roles, statuses)
    series = np.argsort(rows.of_series)[rows.keys]
    return OpenOrders(series, quantity, days["due"], days["ordered_on"], in_all)


def doubt_lines(roles: Roles, statuses: Statuses) -> None:
    """Doubts the unused columns of a table of orders that may change which lines count.

    A column shows that it is neutral only if an item or supplier fixes it over several lines.
    """
    keys = [roles[role].codes for role in ("item", "supplier") if role in roles]
    keys = [key for key in keys if len(np.unique(key)) <= len(key) / 2]
    names = [c for c in roles.unsettled() if rank(c) is not None or is_only(c.name, "label")]
    names += [c for c in roles.unsettled() if concepts_of(c.name) in ({"order"}, {"supplier"})]
    others = [c for c in roles.unsettled() if c not in names and _may_hold_statuses(c)]
    doubt_the_rest(roles, statuses, others, keys)
