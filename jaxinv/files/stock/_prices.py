"""Reads what an item costs and sells for: for one piece, and in one currency."""

import re

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.files.formats._notes import Answer
from jaxinv.files.formats._numbers import MISSING, has_digit, is_number, to_number
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._statuses import describe, harmless
from jaxinv.files.infer._units import as_written, pieces_by_heading, read_as, stated, stated_number
from jaxinv.files.infer._vocabulary import has_word, mentions, words_of
from jaxinv.files.stock._tables import (
    best_for,
    has_unknown_heading,
    holds_amounts,
    is_that,
    not_negative,
)

PRICES = ("unit_cost", "price")
_SIGN = re.compile("[$€£¥₹]")
_MOST_MARKUP = 10


def _holds_price_units(column: Column) -> bool:
    """Whether the column has the number of pieces that a price is for, such as 100."""
    is_named = words_of(column.name)[-2:] in (["price", "unit"], ["price", "per"])
    return (
        is_named and column.holds_numbers and bool(np.isin(column.sample, 10 ** np.arange(4)).all())
    )


def find_prices(roles: Roles) -> None:
    for role in (role for role in PRICES if role not in roles):
        columns = [c for c in roles.free() if holds_amounts(c) and not _holds_price_units(c)]
        found = best_for(role, columns)
        if len(found) > 1:  # a doubt and not an error, since most plans do not need prices
            what = role.replace("_", " ")
            roles.doubt(
                f"{listed(names_of(found))} could each be the {what}, and none was used",
                *(is_that(role, column, "that is the one") for column in found),
            )
            roles.used.update(column.place for column in found)
        elif found:
            roles[role] = found[0]


def doubt_other_price(roles: Roles) -> None:
    """Takes a column that is always somewhat above the cost for the price, with a doubt.

    Likewise, one that is always somewhat below the price is taken for the cost.
    """
    for known, role, sign in (("unit_cost", "price", 1), ("price", "unit_cost", -1)):
        if known not in roles or role in roles or best_for(role, roles.columns):
            continue
        for column in (c for c in roles.unsettled() if c.holds_numbers and has_unknown_heading(c)):
            with np.errstate(all="ignore"):
                ratio = (column.sample / roles[known].sample) ** sign
            ratio = ratio[np.isfinite(ratio)]
            is_money = column.fractions > 0 or not roles[known].fractions
            if is_money and len(ratio) and np.mean((ratio > 1) & (ratio < _MOST_MARKUP)) > 0.9:
                what = role.replace("_", " ")
                roles[role] = column
                roles.doubt(
                    f"by its figures, column {column.title!r} was taken for the {what}",
                    is_that(role, column, "that is right"),
                    harmless(column, "it is not"),
                )
                return


def _without_words(roles: Roles, role: str) -> None:
    """Empties the cells with a word, such as a till's "variable" for a price that is keyed in."""
    column = roles[role]
    words = {
        code: text
        for code, text in column.labels.items()
        if not has_digit(text) and to_number(text, ".") is None and text not in MISSING
    }
    if words:
        roles.table.set_column(column.place, column.codes * ~column.rows_with(words))
        texts = listed(list(words.values()), 5)
        roles.table.notes.append(f"{texts} in column {column.title!r} is taken as no figure")


def _currencies(text: str) -> set[str]:
    named = {word for word in words_of(text) if len(word) == 3 and has_word(word, "currency")}
    return named or set(_SIGN.findall(text))


def _is_a_currency(value: object) -> bool:
    return len(str(value)) == 3 and has_word(value, "currency")


def find_currency(roles: Roles) -> None:
    for column in (c for c in roles.unsettled() if c.holds_text and "currency" not in roles):
        if (
            mentions(column.name, "currency")
            or column.share(_is_a_currency) == 1
            or column.share(lambda value: _SIGN.fullmatch(str(value))) > 0
        ):
            roles["currency"] = column


def rates_of_rows(roles: Roles) -> Floats:
    """The exchange rate of each row's currency, as the user gives it, or else 1.

    Several currencies with no rates raise a doubt.
    """
    find_currency(roles)
    if "currency" not in roles:
        return np.ones(len(roles.table.codes))
    column, kind = roles["currency"], roles.options.kind
    rates = np.ones(len(roles.table.values))
    for code, text in column.labels.items():
        rates[code] = (text and stated_number(roles, text)) or 1
    unrated = [text for text in column.labels.values() if text and not stated(roles, text)]
    if unrated[1:]:
        roles.doubt(
            f"{describe(column)}. Those currencies were added up as one; "
            f"--read-as {kind}.{unrated[-1]}=RATE says what one is worth in yours",
            Answer("no budget or minimum spans them", {"ignore": (column.title,)}),
        )
    return np.asarray(rates[column.codes])


def _doubt_signs(roles: Roles, columns: dict[str, Column]) -> None:
    """Raises a doubt if the headings or the cells of `columns` name several currencies."""
    texts = (
        t
        for c in columns.values()
        for t in c.labels.values()
        if not is_number(t) or _SIGN.search(t)
    )
    signs = {sign for text in texts for sign in _currencies(text)}
    named = {name for column in columns.values() for name in _currencies(column.name)}
    role = next(iter(columns))
    if (len(signs) > 1 or len(named) > 1) and not any(stated(roles, each) for each in columns):
        roles.doubt(
            f"{listed(names_of(columns.values()))} has the currencies "
            f"{listed(sorted(signs if len(signs) > 1 else named))}, which were taken as one; "
            f"--read-as {roles.options.kind}.{role}=RATE multiplies a column",
            as_written(role),
        )


def prices_of_rows(roles: Roles, labels: list[str], pack: Floats) -> dict[str, Floats]:
    """Each row's cost and price of one piece, as far as the table has them.

    NaN for an empty cell.
    """
    found: dict[str, Floats] = {}
    if not (given := [role for role in PRICES if role in roles]):
        return found
    rates = rates_of_rows(roles)
    for column in list(filter(_holds_price_units, roles.free()))[:1]:
        roles.used.add(column.place)
        roles.table.notes.append(
            f"a price is taken to be for as many pieces as {column.title!r} says"
        )
        rates = rates / not_negative(column, labels, 1)
    _doubt_signs(roles, {role: roles[role] for role in given})
    for role in given:
        _without_words(roles, role)
        factor = pieces_by_heading(roles, role, pack)
        is_rate = to_number(stated(roles, role) or "", ".") not in (None, 0) and stated(roles, role)
        values = not_negative(roles[role], labels, np.nan) * rates
        found[role] = values * factor if is_rate else values / factor
        roles.note_role(role)
    return found


def doubt_unit_of_purchase(roles: Roles, pack: Floats) -> None:
    """Raises a doubt if the cost may be that of the case in which the item is bought."""
    if "unit_cost" not in roles or stated(roles, "unit_cost") or not (pack > 1).any():
        return
    for column in (c for c in roles.unsettled() if c.holds_text and mentions(c.name, "unit")):
        if column.share(lambda value: has_word(value, "case")) > 0:
            roles.doubt(
                f"{describe(column)}, and {roles['unit_cost'].title!r} was taken as of one piece",
                read_as("unit_cost", "cases", "it is of the item's pack"),
                harmless(column, "that is right"),
            )
