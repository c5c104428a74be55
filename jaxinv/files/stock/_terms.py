"""What a stock or product table says of each item: its terms, its prices and its supplier."""

import functools
import re
from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats, Objects
from jaxinv.files.formats._cells import text_of
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column, is_key
from jaxinv.files.infer._items import rank
from jaxinv.files.infer._names import ATTRIBUTES, is_only, normal_name
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._units import duration_unit
from jaxinv.files.infer._vocabulary import concepts_of, mentions
from jaxinv.files.sales._extras import DURATIONS, in_periods, term_of
from jaxinv.files.stock._discontinued import (
    discontinued_series,
    doubt_statuses_of_items,
    says_discontinued,
)
from jaxinv.files.stock._matching import Catalogue, Rows
from jaxinv.files.stock._offers import PriceBreaks, chosen_offers
from jaxinv.files.stock._pieces import pack_of_rows
from jaxinv.files.stock._prices import (
    doubt_other_price,
    doubt_unit_of_purchase,
    find_prices,
    prices_of_rows,
)
from jaxinv.files.stock._tables import (
    best_for,
    give_role,
    settle_decimal,
)

TERMS = tuple(role for role in ATTRIBUTES if role not in ("on_hand", "on_order"))
_TEXTS = ("supplier", "name", "supplier_code")
_THEIR_CODE = re.compile(r"(?i)sku|(item|product|part|art\w*|catalog\w*)[ _.-]*(n|code|id|#)")
_A_CODE = re.compile(r"(?i)\bref|['’]s code")  # of the item, if another column names the supplier
_PAID = ("holdingcost", "penaltycost")  # in a stock table these may be sums that were paid
_ABOUT_THE_ITEM = re.compile(r"(?i)sku|item|product|part|art|ean|e-?mail|phone|tel|contact|address")


class ItemFacts(NamedTuple):
    """What a table says of each series. A number that is not given is NaN, and a text is empty.

    Attributes:
        terms: The item's terms, its prices, and "discontinued", which is 1 or 0.
        texts: Any of "supplier", "name", "supplier_code" and "code", which is the shop's own.
    """

    terms: dict[str, Floats]
    texts: dict[str, Objects]
    breaks: PriceBreaks | None = None

    def over(self, other: "ItemFacts") -> "ItemFacts":
        """These facts, with gaps filled from `other`. An item is discontinued if either says so."""
        terms = other.terms | {
            name: np.where(np.isnan(values), other.terms.get(name, np.nan), values)
            for name, values in self.terms.items()
        }
        if "discontinued" in other.terms:
            terms["discontinued"] = np.fmax(terms["discontinued"], other.terms["discontinued"])
        texts = other.texts | {
            name: np.where(values == "", other.texts.get(name, ""), values)
            for name, values in self.texts.items()
        }
        return ItemFacts(terms, texts, self.breaks or other.breaks)


def holds_duration(column: Column) -> bool:
    """Whether the column holds numbers, or such text as "14 days"."""
    timed = column.share(lambda v: re.match(r"\d", str(v)) and duration_unit(str(v)))
    return not column.holds_text or timed > 0.5


def find_supplier(roles: Roles) -> None:
    """Finds the column of suppliers: their names if possible, and never their codes for items."""
    columns = [c for c in roles.free() if c.codes.any() and not _ABOUT_THE_ITEM.search(c.name)]
    columns = [c for c in columns if not (c.holds_flags and mentions(c.name, "preferred"))]
    texts = [column for column in columns if column.holds_text]
    found = best_for("supplier", texts) or best_for("supplier", columns)
    if found and "supplier" not in roles:
        roles["supplier"] = min(found, key=lambda column: ("code" in column.kinds, column.place))


def _holds_term(role: str, column: Column) -> bool:
    """Whether the column may hold `role`.

    A fixed cost needs its own name, as many are some cost.
    """
    if column.holds_text or normal_name(column.name) in _PAID:
        return False
    return role != "fixed_cost" or column.role == role


def find_terms(roles: Roles) -> None:
    for role in TERMS:
        if role == "issue":
            give_role(roles, role, lambda column: column.holds_text)
        elif role in DURATIONS:
            give_role(roles, role, holds_duration)
        else:
            give_role(roles, role, functools.partial(_holds_term, role))
    find_prices(roles)
    _find_supplier_code(roles)
    find_supplier(roles)


def _find_supplier_code(roles: Roles) -> None:
    """Finds the column with the supplier's own code for each item."""
    suppliers = [column for column in roles.free() if "supplier" in concepts_of(column.name)]
    for column in suppliers if "supplier_code" not in roles else ():
        is_own = is_key(column.codes[column.codes > 0]) if column.codes.any() else False
        may_be = is_own and _A_CODE.search(column.name) and len(suppliers) > 1
        if _THEIR_CODE.search(column.name) or may_be:
            roles["supplier_code"] = column
            return


def _find_name(roles: Roles) -> None:
    """Finds a column that names each item in words, beside the code that the sales call it by."""
    found = [
        c
        for c in roles.free()
        if c.holds_text
        and (is_only(c.name, "label", "item") or rank(c) in (1, 3))
        and rank(c) != 0
        and c.distinct > roles["item"].distinct / 2
    ]
    if found and "name" not in roles:
        roles["name"] = min(found, key=lambda column: "desc" in column.name.lower())


def term_in_periods(roles: Roles, role: str, period: str) -> Floats:
    """The term with `role` for each row, with any unit of time turned into `period`s."""
    term = term_of(roles, role)
    unit = f", taken to be in {period}s" if role in DURATIONS and term.unit is None else ""
    roles.note_role(role, f"{role.replace('_', ' ')} from column {{}}{unit}")
    return in_periods(role, term, period, roles.table.notes, roles.options.kind)


def read_terms(roles: Roles, rows: Rows, catalogue: Catalogue) -> ItemFacts:
    """Reads the terms, prices and texts of each series from the columns that have those roles."""
    table = roles.table
    doubt_other_price(roles)
    _find_name(roles)
    pack = pack_of_rows(roles, rows, catalogue)
    of_rows = {r: term_in_periods(roles, r, catalogue.sales.period) for r in TERMS if r in roles}
    of_rows |= prices_of_rows(roles, rows.labels, pack)
    doubt_unit_of_purchase(roles, pack)
    chosen, breaks = np.ones(len(rows.keys), bool), None
    if roles.options.kind == "products":
        cost = of_rows.get("unit_cost", np.full(len(rows.keys), np.nan))
        columns = [roles[role] for role in ("supplier", *of_rows) if role in roles]
        chosen, breaks = chosen_offers(roles, rows, cost, columns)

    def of_series(values: np.ndarray, given: Bools, blank: object) -> np.ndarray:
        """Each series' value from its chosen row, or else from its last row that has one."""
        fallback = rows.latest(values, given, blank)
        has_own = rows.totals(given & chosen) > 0
        return np.where(has_own, rows.latest(values, given & chosen, blank), fallback)

    terms = {role: of_series(values, ~np.isnan(values), np.nan) for role, values in of_rows.items()}
    for role in of_rows if roles.options.kind == "stock" else ():
        if differing := np.count_nonzero(np.abs(of_rows[role] - rows.of_rows(terms[role])) > 0):
            table.note(f"{differing:,} rows differ in {roles[role].name!r}; the last counts")
    texts = {}
    for role in (role for role in _TEXTS if role in roles):
        names = table.each(roles[role].codes, text_of, object)
        texts[role] = of_series(names, names != "", "")
        roles.note_role(role)
    for column in [c for c in (roles["item"], *roles.free()) if rank(c) == 0][:1]:
        codes = table.each(column.codes, text_of, object)
        texts["code"] = of_series(codes, codes != "", "")
    if (stopped := discontinued_series(roles, rows, of_rows.get("max_order"))) is not None:
        terms["discontinued"] = stopped
    return ItemFacts(terms, texts, breaks)


def read_products(roles: Roles, catalogue: Catalogue) -> ItemFacts:
    """Reads a product table, and returns what it says of each series."""
    items = catalogue.find_item(roles)
    if (items < 0).mean() > 0.5:
        catalogue.check_covers(roles, items)
    catalogue.learn(roles, items)
    find_terms(roles)
    if len(roles.places) == 1 and not any(
        c.kinds & {"item", "code", "label"} or says_discontinued(roles, c) is not None
        for c in roles.free()
    ):
        names = listed(roles.table.names)
        raise InputError(
            f"it needs a supplier, unit_cost, price or an item's terms, and has {names}"
        )
    catalogue.find_store(roles)
    rows = catalogue.rows(roles, items)
    settle_decimal(roles)
    facts = read_terms(roles, rows, catalogue)
    doubt_statuses_of_items(roles)
    return facts
