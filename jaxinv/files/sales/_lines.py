"""Finds which rows of a table of records are sales, and how many pieces each one sold."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.formats._notes import Answer
from jaxinv.files.infer._arithmetic import product_of, rows_of_totals, whole_multiples
from jaxinv.files.infer._columns import SAMPLE, Column, combined, determines, is_key, rough_number
from jaxinv.files.infer._raw_table import MEAN, is_summary
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._statuses import (
    Statuses,
    describe,
    doubt_the_rest,
    follows_from,
    harmless,
    has_few_values,
    is_status,
    is_usual,
    row_choices,
    rows_saying,
    rows_that_count,
    rows_where,
    says_what_rows_are,
)
from jaxinv.files.infer._sums import sums_to_leave_out
from jaxinv.files.infer._units import (
    NoSizeError,
    find_unit,
    is_packed,
    packed_rows,
    pieces_by_heading,
    pieces_by_row,
    read_as,
    stated,
)
from jaxinv.files.infer._vocabulary import has_word, mentions, only_says, says
from jaxinv.files.sales._reports import LARGEST_REPORT

_MOST_COMPARED = 12
_MOST_RETURNS = 0.2  # a column that marks negative rows is harmless if they are below this share
_FEWEST_LINES = 8  # the lines an item needs, on average, to show that amounts are not a price


class Lines(NamedTuple):
    """The time and the quantity of each row that the table still has."""

    time: Ints
    quantity: Floats

    def kept(self, rows: Bools) -> "Lines":
        return self if rows.all() else Lines(self.time[rows], self.quantity[rows])


# Statuses and kinds of movement


def _is_ledger(column: Column) -> bool:
    """Whether the column names kinds of stock movement, of which a sale is one.

    Only there is "Purchase" the shop's own purchase, and "Transfer" not a way to pay.
    """
    texts = column.labels.values()
    if mentions(column.name, "neutral"):
        return any(only_says(text, "sale") and not has_word(text, "paper") for text in texts)
    goes_out = mentions(column.name, "kind") and any(only_says(t, "goods_out") for t in texts)
    return goes_out or any(says(text, "sale") for text in texts)


def _is_other_movement(text: str, is_beside_invoices: bool) -> bool:
    """Whether `text` is a movement other than a sale. Beside "Invoice", "Receipt" may be a sale."""
    if has_word(text, "sale", "plain") or (is_beside_invoices and only_says(text, "paper")):
        return False
    return says(text, "moved") or only_says(text, "goods_in")


def _no_sales(column: Column, quantity: Floats, items: list[Ints]) -> Bools:
    """Marks the rows that `column` says are void, refunded, or movements other than sales."""
    nothing = np.zeros(len(quantity), bool)
    if not (column.holds_text or says(column.name, "void")) or mentions(column.name, "aside"):
        return nothing
    undone = rows_saying(column, "void")
    if column.holds_flags or column.holds_dates or not has_few_values(column):
        return undone
    is_ledger = _is_ledger(column)
    if is_ledger or says_what_rows_are(column):
        undone |= rows_saying(column, "sent_back")
    if undone.any():  # a refund that is written below zero takes its own sale back
        undone &= column.rows_with(np.unique(column.codes[undone & (quantity > 0)]))
    if is_ledger:
        invoices = any(has_word(t, "paper") and says(t, "sale") for t in column.labels.values())
        undone |= rows_where(column, lambda text: _is_other_movement(text, invoices))
    if undone.any() and not is_status(column) and follows_from(column, items):
        # A "Return valve" is a product.
        undone &= rows_where(column, lambda t: only_says(t, "void", "sent_back", "moved"))
    return undone


def statuses_of_sales(roles: Roles, quantity: Floats) -> Statuses:
    """How to read a column of statuses in a table of sales, whose rows sold `quantity`."""
    first = roles.columns[0]
    items = [roles["item"].codes] if "item" in roles else []

    def left_out(column: Column) -> Bools:
        marked = _no_sales(column, quantity, items)
        # An order of several lines may have its status on the first alone.
        if marked.any() and first.holds_codes and 0 not in roles.places.values():
            orders = np.setdiff1d(first.codes[marked], first.codes[~marked & (column.codes > 0)])
            marked |= (column.codes == 0) & np.isin(first.codes, orders)
        return marked

    def counts(column: Column, text: str) -> bool:
        if has_word(text, "void", "sent_back"):
            rows = rows_where(column, text.__eq__)
            return has_word(text, "partly", "denied") or not (quantity[rows] > 0).any()
        if only_says(text, "no_order") and _is_ledger(column):  # "Credit" beside "Invoice"
            return False
        return is_usual(text) or only_says(text, "goods_out")

    return Statuses(left_out, "cancelled, void, refunded or no sale", counts)


def only_sales(roles: Roles, lines: Lines) -> Lines:
    """Drops the rows that are not sales. If no quantity is above 0, their signs are reversed."""
    counted = rows_that_count(roles, statuses_of_sales(roles, lines.quantity), roles.unsettled())
    roles.table.keep(counted)
    time, quantity = lines.kept(counted)
    is_history = not (roles.options.forecasts or roles.options.availability)
    if is_history and quantity[0] <= 0 and not (quantity > 0).any() and (quantity < 0).any():
        roles.table.notes.append("no quantity is above 0, so they are taken as goods going out")
        quantity = -quantity
    return Lines(time, quantity)


def doubt_other_columns(roles: Roles, lines: Lines) -> None:
    """Doubts each unused column that may change which rows count, or what their unit is."""
    keys = [roles[role].codes for role in ("item", "store") if role in roles]
    keys += [] if is_key(lines.time) else [lines.time]
    if 0 < np.mean(returns := lines.quantity < 0) < _MOST_RETURNS:
        keys.append(returns.astype(int))
    doubt_the_rest(roles, statuses_of_sales(roles, lines.quantity), roles.unsettled(), keys)
    if {"pack", "item"} <= roles.places.keys() and not ("unit" in roles or stated(roles, "sales")):
        days = combined(*(roles[r].codes for r in ("item", "store") if r in roles), lines.time)
        if not follows_from(pack := roles["pack"], [days]):
            roles.doubt(
                f"{describe(pack)}, and an item is sold in several of those. They were added up",
                read_as("sales", "cases", "each line is so many packs of that size"),
                harmless(pack, "the quantities are all in pieces"),
            )


# Totals


def _called_summaries(roles: Roles, quantity: Floats) -> Bools:
    """Marks the records that are called totals or means, and whose quantities bear that out."""
    table = roles.table
    labels = [roles.places[role] for role in ("item", "store") if role in roles]
    if not any(
        is_summary(table.values[c]) for at in labels for c in table.present(table.codes[:, at])
    ):
        return np.zeros(len(quantity), bool)
    called = table.test(labels, is_summary).any(1)
    rest = np.nansum(quantity[~called])
    found = called & np.isclose(quantity, rest)  # a grand total
    for place in labels:
        means = table.test(place, lambda value: MEAN.fullmatch(str(value)))
        totals = table.test(place, is_summary) & ~means & ~found
        found |= totals & np.isclose(np.nansum(quantity[totals]), rest)
        if (others := len(np.unique(table.codes[~called, place]))) > 1:
            found |= means & (abs(np.nansum(quantity[means]) - rest / others) <= 0.05 * means.sum())
    return np.asarray(found)


def without_totals(roles: Roles, lines: Lines) -> Lines:
    """Drops totals and means, and any item or store that is the sum of others under any name."""
    table = roles.table
    totals = _called_summaries(roles, lines.quantity)
    table.drop(totals, "a total or a mean", is_routine=True)
    lines = lines.kept(~totals)
    for role, other in (("item", "store"), ("store", "item")):
        if role in roles and "sales" in roles and table.codes.size <= LARGEST_REPORT / 10:
            keys = combined(lines.time, *([roles[other].codes] if other in roles else []))
            totals = rows_of_totals(roles[role].codes, keys, lines.quantity)
            totals = sums_to_leave_out(roles, roles[role], totals)
            table.drop(totals, f"its {roles[role].title!r} is the sum of others")
            lines = lines.kept(~totals)
    return lines


# Quantities


def _amount_that_is_no_price(roles: Roles, money: list[Column]) -> Column | None:
    """A column of `money` that varies from line to line of an item, if none is a fixed price."""
    item = roles["item"]
    if not money or len(item.codes) < _FEWEST_LINES * item.distinct:
        return None
    rows = item.codes[:SAMPLE]
    varied = [c for c in money if len(np.unique(combined(rows, c.codes[:SAMPLE]))) > len(rows) / 2]
    prices = [c for c in money if c not in varied and determines(item, c.codes) and c.distinct > 1]
    return varied[-1] if varied and not prices else None


def quantities_from_money(roles: Roles) -> Floats:
    """The quantity of each line, in a table with no column of quantities.

    Each line is one unit, unless its amount is several times a price.
    """
    table, item = roles.table, roles["item"]
    money = [c for c in roles.free() if c.holds_numbers and "money" in c.kinds][:_MOST_COMPARED]
    values = {column: table.each(column.codes, rough_number) for column in money}
    for price in (c for c in money if c.distinct <= 3 * item.distinct):
        for amount in (c for c in money if c is not price):
            counts = whole_multiples(values[amount], values[price])
            if counts is not None and not _is_the_items_own(counts, item):
                table.notes.append(f"each line is its {amount.title!r} over its {price.title!r}")
                return counts
    for amount in money[-1:]:
        least = pd.Series(values[amount]).where(values[amount] > 0).groupby(item.codes)
        counts = whole_multiples(values[amount], least.transform("min").to_numpy())
        if counts is not None and len(np.unique(counts)) > 2:
            if stated(roles, "sales") is None:
                roles.doubt(
                    f"no column has quantities, and {amount.title!r} is often several times the "
                    "item's lowest. Each line was taken as so many units",
                    read_as("sales", "multiples", "that is right"),
                    harmless(amount, "each line is one unit"),
                )
            return counts
    if (varied := _amount_that_is_no_price(roles, money)) is not None:
        _question_one_unit(roles, varied)
    table.note("a row a record; with no column of quantities, each is one unit")
    return np.ones(len(item.codes))


def _is_the_items_own(counts: Floats, item: Column) -> bool:
    """Whether each item has just one count, as when its price is always twice its cost."""
    return bool((pd.Series(counts).groupby(item.codes).nunique() == 1).all())


def _question_one_unit(roles: Roles, amount: Column) -> None:
    item = roles["item"]
    problem = f"no column has quantities, and {amount.title!r} differs from line to line of an item"
    orders = [c for c in roles.free() if "order" in c.kinds and c.holds_codes and is_key(c.codes)]
    if orders and "item" not in item.kinds:
        raise roles.unclear(
            f"{problem}. It seems to have a row an order, and {item.title!r} to name no item: "
            "export the lines of the orders",
            [],
        )
    roles.doubt(f"{problem}. Each line was taken as one unit", harmless(amount, "that is right"))


def _in_the_smallest_unit(roles: Roles) -> Column | None:
    """A column that is the quantity times a factor, which is 1 for some of an item's rows."""
    sold = roles["sales"]
    counts = [
        c
        for c in roles.free()[: 4 * _MOST_COMPARED]
        if c.holds_numbers and "money" not in c.kinds and not c.holds_currency and not c.fractions
    ]
    for factor in counts[:_MOST_COMPARED]:
        is_factor = np.mean(factor.sample == 1) > 0.1 and np.nanmax(factor.sample) > 1
        pieces = product_of(sold, factor, counts) if is_factor else None
        if pieces is not None and not follows_from(factor, [roles["item"].codes]):
            if _is_a_size(roles, factor):
                roles.used.update((sold.place, factor.place))
                return pieces
            if "sales" not in roles.options.columns:
                roles.doubt(
                    f"column {pieces.title!r} is {sold.title!r} times {factor.title!r}, and may be "
                    f"the sales in pieces. {sold.title!r} was used",
                    Answer(
                        "it is",
                        {"columns": {"sales": pieces.title}, "ignore": (sold.title, factor.title)},
                    ),
                    Answer("it is not", {"columns": {"sales": sold.title}}),
                )
            roles.used.update((pieces.place, factor.place))
            break
    return None


def _is_a_size(roles: Roles, factor: Column) -> bool:
    """Whether `factor` is the size of a unit: by its heading, or as it follows from the unit."""
    if mentions(factor.name, "factor", "unit") or is_packed(factor.name):
        return True
    units = [c.codes for c in roles.free() if c.holds_text and mentions(c.name, "unit")]
    return follows_from(factor, [combined(roles["item"].codes, unit) for unit in units])


def in_pieces(roles: Roles, quantity: Floats) -> tuple[Floats, bool]:
    """Each item's quantities in one unit; and whether that is a pack for some.

    An item that is always sold in the same unit stays in it.
    """
    if stated(roles, "sales") or not is_packed(roles["sales"].name):
        has_sizes = "pack" in roles and stated(roles, "sales")
        pack = roles.table.numbers([roles.places["pack"]])[:, 0] if has_sizes else quantity * np.nan
        quantity = quantity * pieces_by_heading(roles, "sales", pack)
    if "item" in roles and (smallest := _in_the_smallest_unit(roles)) is not None:
        find_unit(roles)
        roles.used.add(smallest.place)
        roles.table.notes.append(f"{smallest.title!r} has every line in one unit, and is used")
        return roles.table.numbers([smallest.place])[:, 0], False
    quantity, in_packs = by_unit_of_measure(roles, quantity)
    return quantity, in_packs or is_packed(roles["sales"].name)


def by_unit_of_measure(roles: Roles, quantity: Floats) -> tuple[Floats, bool]:
    """Does what `in_pieces` does, by a column that names each row's unit."""
    find_unit(roles)
    if "unit" not in roles:
        return quantity, False
    unit = roles["unit"]
    item = roles["item"].codes if "item" in roles else np.zeros(len(quantity), int)
    told = unit.rows_with(
        code for code, text in unit.labels.items() if text and stated(roles, text)
    )
    mixed = pd.Series(unit.codes).where(unit.codes > 0).groupby(item).transform("nunique") > 1
    changed = mixed.to_numpy() | told
    packed = packed_rows(roles)
    if not changed.any():
        return quantity, bool(packed.any())
    pack = roles.table.numbers([roles.places["pack"]])[:, 0] if "pack" in roles else None
    pieces, unsized = pieces_by_row(roles, pack)
    if (unsized & changed).any():
        word = unit.labels[unit.codes[(unsized & changed).argmax()]]
        raise NoSizeError(
            f"{describe(unit)}, and an item is sold in several of those", "sales", word
        )
    single = unit.rows_with(
        c for c, text in unit.labels.items() if has_word(text, "piece") or not c
    )
    if (changed & (pieces == 1) & ~(packed | single | told)).any():
        roles.doubt(
            f"{describe(unit)}, and an item is sold in several of those. They were added up; "
            "--read-as sales.UNIT=NUMBER says how many pieces one is",
            *row_choices(unit),
            Answer("they are all the same", {"ignore": (unit.title,)}),
        )
    roles.table.note(f"units of measure from column {unit.title!r}")
    return np.where(changed, quantity * pieces, quantity), bool((packed & ~changed).any())
