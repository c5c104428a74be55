"""Reads the stock table itself: what is on hand, and what is due."""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats
from jaxinv.files.formats._numbers import is_number
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._arithmetic import product_of, signed_sums
from jaxinv.files.infer._columns import Column, is_amount, is_key
from jaxinv.files.infer._names import DAYS_IN, normal_name, time_unit
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._statuses import follows_from, harmless
from jaxinv.files.infer._units import pieces_by_heading
from jaxinv.files.infer._vocabulary import concepts_of, mentions, words_of
from jaxinv.files.stock._count import Count, sold_since_the_count
from jaxinv.files.stock._lots import Lots, expiry_of_rows
from jaxinv.files.stock._matching import Catalogue, Rows
from jaxinv.files.stock._meanings import UNNAMED, rank_as
from jaxinv.files.stock._parts import (
    counted_once,
    latest_count,
    sellable_rows,
    without_parents,
)
from jaxinv.files.stock._pieces import pack_of_rows, pieces_of_rows
from jaxinv.files.stock._tables import (
    amounts,
    best_for,
    has_unknown_heading,
    holds_amounts,
    is_that,
    not_negative,
    settle_decimal,
    which,
)
from jaxinv.files.stock._terms import ItemFacts, find_terms, read_terms

_DUE = re.compile(
    r"(?:due|arriving|intransit|onorder)(?:in)?(w|week|d|day|month|t|period)?(\d{1,4})"
)
_MONEY = {"value", "cost", "price", "retail"}
_NOW = {"current", "hand"}
_OFTEN_ZERO = 0.25  # a column that is 0 in this share of the rows may be what is on order


class Levels(NamedTuple):
    """What a stock table says, with a row for each series.

    Attributes:
        due: Shape (series, periods): what becomes sellable in each coming period.
        on_order: What is due at an unknown time. None if the table says nothing of orders.
        absent: Whether the table has no row for the series.
        below_zero: How far the table's stock is below zero.
        owed: What is promised to customers, out of what is on hand or beyond it.
        blank: Whether its stock is 0 because its cell is empty.
    """

    on_hand: Floats
    due: Floats
    on_order: Floats | None
    absent: Bools
    facts: ItemFacts
    below_zero: Floats | float = 0.0
    owed: Floats | None = None
    lots: Lots = Lots.none()
    counted: Count | None = None
    blank: Bools | None = None


def _find_on_hand(roles: Roles) -> None:
    """Gives the role of on_hand to a column, or asks which it is."""
    numeric = [c for c in roles.free() if holds_amounts(c) and not c.holds_currency]
    found = best_for("on_hand", numeric)
    found = [column for column in found if "quantity" in concepts_of(column.name)] or found
    unknown = [
        c for c in numeric if c.codes.any() and not is_number(c.name) and has_unknown_heading(c)
    ]
    counts = [column for column in unknown if column.fractions == 0]
    places = [c for c in numeric if concepts_of(c.name) - {"unknown"} in ({"place"}, {"shop"})]
    if len(found) == 1 and rank_as(found[0].name, "on_hand") == UNNAMED:
        # A bare quantity that gives an order's value is what to order.
        sums = [c for c in numeric if concepts_of(c.name) & {"order", "wanted", "sold"}]
        if any(is_amount(c, found[0], roles.columns, roles["item"].codes) for c in sums):
            raise which(roles, "on_hand", found + counts)
    has_orders_or_sales = any(concepts_of(c.name) & {"order", "sold"} for c in numeric)
    if len(counts) == 1 and not (found or places or has_orders_or_sales):
        found = counts
        roles.table.notes.append(f"{found[0].name!r} is its only count, and is taken for the stock")
    if len(found) != 1:
        others = [c for c in numeric if c.codes.any() and not concepts_of(c.name) & _MONEY]
        raise which(roles, "on_hand", found or list(dict.fromkeys(places + counts + others)))
    roles["on_hand"] = _or_its_start(roles, found[0], numeric)


def _or_its_start(roles: Roles, found: Column, numeric: list[Column]) -> Column:
    """The column of stock on hand: `found`, or another if `found` is that plus what is on order."""
    coming = [roles["on_order"]] if "on_order" in roles else []
    stocks = [c for c in numeric if rank_as(c.name, "on_hand") not in (None, UNNAMED)]
    stocks += [c for c in numeric if has_unknown_heading(c) and c.place < found.place][:1]
    if not (coming or stocks[1:]):
        return found
    for added, _ in signed_sums(found, coming + numeric):
        starts = [column for column in added if column not in coming]
        if len(added) == 2 and len(starts) == 1 and "past" not in concepts_of(starts[0].name):
            roles.table.notes.append(f"{found.title!r} has what is on order in it, and is not used")
            return starts[0]
        starts = [column for column in starts if column in stocks and not _is_net(column)]
        if len(added) == 2 and len(starts) == 1 and not concepts_of(found.name) & _NOW:
            roles.doubt(
                f"{found.title!r} is {starts[0].title!r} with goods in and out, and was taken for "
                "the stock on hand",
                is_that("on_hand", starts[0], "those are still to come"),
                is_that("on_hand", found, "they are past"),
            )
            break
    return found


def _or_in_pieces(roles: Roles) -> None:
    """Moves the role of on_hand to a column that is the stock times the pack, if there is one."""
    if "pack" not in roles or not np.nansum(roles["on_hand"].sample * (roles["pack"].sample > 1)):
        return
    held, counts = roles["on_hand"], [c for c in roles.free() if c.holds_numbers]
    counts.sort(key=lambda column: rank_as(column.name, "on_hand") is None or _is_net(column))
    pieces = product_of(held, roles["pack"], counts)
    if pieces is not None and not np.allclose(pieces.sample, held.sample, equal_nan=True):
        roles.table.notes.append(f"{pieces.title!r} has the stock in pieces, and is used")
        roles["on_hand"] = pieces


def _find_on_hand_in_packs(roles: Roles) -> None:
    """Takes a column such as "Cases on hand" for the stock, if none has the stock in pieces."""
    numeric = [c for c in roles.free() if holds_amounts(c)]
    packed = [
        c
        for c in numeric
        if {"pack"} < concepts_of(c.name) <= {"pack", "hand", "stock", "quantity", "open", "filler"}
        and concepts_of(c.name) & {"hand", "stock"}
    ]
    if len(packed) == 1 and not best_for("on_hand", numeric):
        roles["on_hand"] = packed[0]


def _find_on_order(roles: Roles) -> None:
    numeric = [column for column in roles.free() if holds_amounts(column)]
    found = [
        c for c in numeric if rank_as(c.name, "on_order") is not None and not c.holds_date_codes
    ]
    found = [column for column in found if np.nansum(column.sample) > 0] or found[:1]
    if len({column.codes.tobytes() for column in found}) > 1:
        raise which(roles, "on_order", found)
    if found:
        roles["on_order"] = found[0]


def _due_columns(roles: Roles, period: str) -> dict[int, int]:
    """For the place of each column like due_2, the period by which its goods have come."""
    found = {}
    for column in roles.free():
        if numbered := _DUE.fullmatch(normal_name(column.name)):
            unit, number = time_unit(numbered[1] or ""), int(numbered[2])
            if number == 0:
                raise InputError(
                    "what is due is counted from due_1, the first period after the history"
                )
            ratio = DAYS_IN[unit] / DAYS_IN[period] if unit and period in DAYS_IN else 1
            found[column.place] = int(np.ceil(number * ratio))
            if ratio != 1:
                when = f"{period} {found[column.place]}"
                roles.table.notes.append(f"{column.name!r} is taken to come by {when}")
    roles.used.update(found)
    return found


def _column_a_store(roles: Roles, catalogue: Catalogue) -> list[Column]:
    """For each store the column of its stock, if the headings name them all."""
    found = []
    numeric = [column for column in roles.free() if holds_amounts(column)]
    for store in catalogue.stores.names:
        own = [c for c in numeric if set(words_of(store)) <= set(words_of(c.name))]
        best = [c for c in own if words_of(c.name) == words_of(store)] or best_for("on_hand", own)
        if len(best) != 1:
            return []
        found += best
    roles.used.update(column.place for column in found)
    return found


def _held(column: Column, labels: list[str]) -> Floats:
    """The stock in each row. Notes the empty cells, which are 0, and the negative figures."""
    values = amounts(column, labels, 0)
    if not column.codes.any():
        raise InputError(f"column {column.name!r} is empty: write 0 where there is no stock")
    for odd, what in ((column.codes == 0, "an empty cell"), (values < 0, "a negative figure")):
        if odd.any():
            names = listed(list(dict.fromkeys(np.array(labels, object)[odd])), 5)
            column.table.notes.append(f"{what} in {column.name!r} is taken as 0, for {names}")
    return values


def _of_the_item(roles: Roles, column: Column, rows: Rows, values: Floats) -> Floats:
    """Sums `values` for each series. A figure that is the same in all its rows counts once."""
    if not is_key(rows.keys) and follows_from(column, [rows.keys]) and values.any():
        roles.table.notes.append(f"{column.name!r} is the same in an item's rows, and counts once")
        return rows.latest(values, values >= 0, 0)
    return rows.totals(values)


def _is_net(column: Column) -> bool:
    """Whether what is promised to customers has been taken off the column's stock."""
    return concepts_of(column.name) & {"available", "hand"} == {"available"}


def _find_owed(roles: Roles) -> None:
    numeric = [c for c in roles.free() if holds_amounts(c) and not concepts_of(c.name) & _MONEY]
    named = [c for c in numeric if mentions(c.name, "owed") and "code" not in c.kinds]
    # "Allocated bin" and "Sales orders YTD" are something else.
    named = [c for c in named if not concepts_of(c.name) & {"bin", "time", "past"}]
    named = [c for c in named if "unknown" not in concepts_of(c.name) or len(words_of(c.name)) < 3]
    named = [column for column in named if np.nansum(column.sample) > 0]
    held = roles["on_hand"]
    if "owed" in roles or not named:
        return
    if _is_net(held) or any(set(named) & set(less) for _, less in signed_sums(held, numeric)):
        roles.used.update(column.place for column in named)
    elif len(named) == 1:
        roles["owed"] = named[0]


def _owed(roles: Roles, rows: Rows, held: Floats, pieces: Floats) -> Floats | None:
    """What each series owes to customers, or None if the table does not say.

    It comes from a column of its own, or from how far the available stock is below the stock on
    hand, or below 0.
    """
    if "owed" in roles:
        roles.note_role("owed", "what is owed to customers from column {}")
        values = np.abs(np.nan_to_num(amounts(roles["owed"], rows.labels, 0)))
        return _of_the_item(roles, roles["owed"], rows, values * pieces)
    if _is_net(roles["on_hand"]):
        return rows.totals(np.nan_to_num(-held).clip(0)) if (held < 0).any() else None
    free = [c for c in roles.free() if c.holds_numbers and not c.holds_flags and _is_net(c)]
    for column in best_for("on_hand", free)[:1]:
        promised = np.nan_to_num(held - amounts(column, rows.labels, np.nan) * pieces)
        if (promised >= 0).all() and promised.any() and is_key(rows.keys):
            roles.used.add(column.place)
            roles.table.note(f"what is not available from column {column.title!r} is owed")
            return rows.totals(promised)
    return None


def _is_taken_off(roles: Roles, column: Column) -> bool:
    """Whether another column is the stock less this one, as what is free to sell is."""
    if "on_hand" not in roles:
        return False
    rest = np.nan_to_num(roles["on_hand"].sample) - np.nan_to_num(column.sample)
    later = (c for c in roles.free() if c.place > column.place and c.holds_numbers)
    return any(np.array_equal(np.nan_to_num(other.sample), rest) for other in later)


def _doubt_other_counts(roles: Roles, has_orders: bool) -> None:
    """Doubts the unused columns that may hold orders, or change what can be sold."""
    for column in roles.unsettled():
        concepts = concepts_of(column.name)
        if not column.holds_numbers or concepts & (_MONEY | {"code", "limit", "wanted", "date"}):
            continue
        if not np.nansum(column.sample) or column.fractions or column.holds_date_codes:
            continue
        is_unknown = has_unknown_heading(column) and not mentions(column.name, "neutral")
        if "owed" not in roles and (
            "committed" in concepts or (is_unknown and _is_taken_off(roles, column))
        ):
            role, meaning = "owed", "it is promised to customers"
        elif "on_order" in roles or has_orders:
            continue
        elif (concepts & {"open", "incoming"} and not concepts & {"time", "past", "lead"}) or (
            is_unknown and np.mean(~(column.sample > 0)) >= _OFTEN_ZERO and column.distinct > 2
        ):
            role, meaning = "on_order", "it is what is on order"
        else:
            continue
        roles.doubt(
            f"column {column.title!r} adds up to {np.nansum(column.sample):,.0f}, and was not used",
            is_that(role, column, meaning),
            harmless(column, "it is not"),
        )


def _find_columns(roles: Roles, catalogue: Catalogue) -> list[Column]:
    """Gives out the roles. Returns a column for each store, if that is how the stock is given."""
    by_store = _column_a_store(roles, catalogue) if "on_hand" not in roles else []
    if not by_store:
        catalogue.find_store(roles)
        if "store" not in roles:
            catalogue.check_one_store(roles)
        if "on_hand" not in roles:
            _find_on_hand_in_packs(roles)
    find_terms(roles)
    if not by_store:
        if "on_order" not in roles:
            _find_on_order(roles)
        if "on_hand" not in roles:
            _find_on_hand(roles)
            _or_in_pieces(roles)
        _find_owed(roles)
    return by_store


def _on_order(
    roles: Roles, rows: Rows, due: dict[int, int], pieces: Floats, pack: Floats
) -> tuple[Float[np.ndarray, "series periods"], Float[np.ndarray, " series"] | None]:
    """Returns what is due in each coming period, and what is due at an unknown time."""

    def coming(column: Column, factor: Floats) -> Floats:
        values = np.nan_to_num(not_negative(column, rows.labels, 0))
        return _of_the_item(roles, column, rows, values * factor)

    dated = np.zeros((len(rows.of_series), max(due.values(), default=0)))
    for place, period in due.items():
        dated[:, period - 1] += coming(roles.columns[place], pieces)
    if "on_order" not in roles:
        return dated, 0 * dated.sum(1) if due else None
    roles.note_role("on_order")
    # Beside due_1, due_2, … it is the total, which they may not reach.
    total = coming(roles["on_order"], pieces * pieces_by_heading(roles, "on_order", pack))
    return dated, np.maximum(total - dated.sum(1), 0)


def read_levels(roles: Roles, catalogue: Catalogue, has_orders: bool) -> Levels:
    """Reads a stock table. `has_orders` says that another table has what is on order."""
    sales = catalogue.sales
    items = catalogue.find_item(roles)
    catalogue.check_covers(roles, items)
    catalogue.learn(roles, items)
    due = _due_columns(roles, sales.period)
    by_store = _find_columns(roles, catalogue)
    if by_store[1:] and (due or "on_order" in roles):
        raise InputError("with a column a store, what is on order needs a file of open orders")
    rows = latest_count(roles, catalogue.rows(roles, items), catalogue.today)
    places = [column.place for column in by_store] or [roles.places["on_hand"]]
    rows = without_parents(roles, rows, roles.columns[places[0]])
    settle_decimal(roles)

    pieces, pack = pieces_of_rows(roles, rows, catalogue), pack_of_rows(roles, rows, catalogue)
    expires = expiry_of_rows(roles, rows, catalogue)
    counts = pieces * ~(expires < catalogue.today)
    if not by_store:
        counts *= counted_once(roles, rows) * pieces_by_heading(roles, "on_hand", pack)
        roles.note_role("on_hand")
        places = [roles.places["on_hand"]]
    counts *= sellable_rows(roles, rows)
    held = [np.where(counts, _held(roles.columns[at], rows.labels) * counts, 0) for at in places]
    each = [[rows.totals(np.maximum(sign * values, 0)) for values in held] for sign in (1, -1)]
    store = catalogue.stores.numbers if by_store else 0
    on_hand, below_zero = np.array(each)[:, store, np.arange(len(sales.items))]
    sold_since, count = sold_since_the_count(roles, rows, catalogue)
    on_hand = np.maximum(on_hand - sold_since, 0)

    owed, lots = None, Lots.none()
    if not by_store:
        owed = _owed(roles, rows, held[0], counts)
        below_zero *= not _is_net(roles["on_hand"])
        dated = (held[0] > 0) & ~np.isnan(expires)
        lots = Lots(np.argsort(rows.of_series)[rows.keys[dated]], held[0][dated], expires[dated])
    absent = rows.totals(np.ones(len(rows.keys))) == 0
    if absent.any():
        names = listed(np.array(sales._labels, object)[absent].tolist(), 5)
        roles.table.notes.append(f"what it does not list is taken to have no stock: {names}")
    coming, undated = _on_order(roles, rows, due, pieces, pack)
    facts = read_terms(roles, rows, catalogue)
    _doubt_other_counts(roles, has_orders)
    blank = (rows.totals(roles.columns[places[0]].codes == 0) > 0) & (on_hand == 0) & (not by_store)
    return Levels(on_hand, coming, undated, absent, facts, below_zero, owed, lots, count, blank)
