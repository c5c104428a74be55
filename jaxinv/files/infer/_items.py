"""Finding the columns that say what was sold, and where."""

import itertools
import re

import numpy as np
import pandas as pd

from jaxinv.base._types import Bools, Ints
from jaxinv.files.formats._notes import Answer
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column, combinations, determines, is_amount, is_key
from jaxinv.files.infer._names import is_only, kinds_of, tier_of
from jaxinv.files.infer._periods import period_number
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._vocabulary import has_word, mentions, words_of
from jaxinv.files.infer._where import ALL_BUT

_NOT_AN_ITEM = {
    "store",
    "group",
    "order",
    "money",
    "units",
    "sales",
    "calendar",
    "condition",
    "batch",
}
_MOSTLY = 0.8
_MOST_CHARGES = 3
_LONGEST_CHARGE = 5  # the most words in the name of a charge
_MOST_FIGURES = 8  # the most columns of numbers in a table of records; more means a column an item


def _other_meanings(column: Column) -> set[str]:
    """The heading's meanings that speak against an item. With "code", a calendar word does not."""
    excused = {"calendar"} if "code" in column.kinds else set()
    return set(column.kinds & _NOT_AN_ITEM) - excused


def rank(column: Column) -> int | None:
    """How surely the heading is that of the item column: lower is surer, and None is not at all."""
    if (tier := tier_of(column.name, "item")) is not None:
        return (0, 1, 3)[tier]
    if "item" not in column.kinds or "other" in column.kinds or _other_meanings(column):
        return None
    if column.holds_text and column.holds_flags:
        return None
    if "code" in column.kinds:
        return 2
    return 3 if column.holds_text or "label" in column.kinds else None


def _holds_cards(column: Column) -> bool:
    """Whether it holds the numbers of payment cards: masked, or under such a heading."""
    is_named = mentions(column.name, "neutral") and has_word(column.name, "plain")
    return is_named or column.share(lambda value: re.search(r"(?i)[*x•]{4}", str(value))) > 0.5


def _could_be_item(column: Column, time: Ints | None) -> bool:
    """Whether the column's values could name items. `time` is as in `find_item`."""
    if column.holds_dates or column.holds_clock or not column.codes.any() or column.role:
        return False
    if _other_meanings(column) or _holds_cards(column):
        return False
    if time is None:
        return column.holds_text or column.fractions == 0
    # An item comes back on other days. An order's number does not, and a flag names nothing.
    if column.distinct < 2 or determines(column, time) or column.holds_flags:
        return False
    if column.holds_text:
        return bool(np.mean(column.codes > 0) > 0.3)
    if column.fractions > 0 or np.nanmin(column.sample, initial=0) < 0:
        return False
    grid = is_key(time, column.codes) and combinations(time) * column.distinct <= 1.5 * len(time)
    like_codes = _like_codes(column) and column.distinct <= len(time) / 2
    return bool(grid or like_codes or "code" in column.kinds)


def _finest(columns: list[Column]) -> list[Column]:
    """Drops the columns that only group another's values.

    Of a code and its name, the name stays.
    """
    kept: list[Column] = []
    for column in sorted(columns, key=lambda c: (-c.distinct, not c.holds_text)):
        if not any(determines(finer, column.codes) for finer in kept):
            kept.append(column)
    return sorted(kept, key=lambda column: column.place)


def _is_spoilt(column: Column, named: list[tuple[int, Column]]) -> bool:
    """Whether a spreadsheet has rounded the column's long codes, so that many items share 5E+17."""
    if all(other.distinct <= column.distinct for _, other in named):
        return False
    is_rounded = column.share(lambda value: re.fullmatch(r"(?i)[\d.,]+e\+\d+", str(value))) > 0.5
    return is_rounded or (column.distinct == 1 and bool(column.codes[0]))


def _by_name(roles: Roles, time: Ints | None) -> Column | None:
    """The item column that the headings point to, or None. A tie is refused as unclear."""
    ranked = [
        (rank(column), column)
        for column in roles.free()
        if column.codes.any() or rank(column) is not None
    ]
    named = sorted(((r, c) for r, c in ranked if r is not None), key=lambda pair: pair[0])
    if time is not None and len(named) > 1:  # "Item ID" may number the lines of orders
        named = [(r, c) for r, c in named if not determines(c, time)] or named
    named = [(r, c) for r, c in named if not _is_spoilt(c, named)] or named
    if not named:
        return None
    full = [(r, column) for r, column in named if column.codes.all()]
    if not full:  # where codes are missing, a plain "Name" may do
        labels = [c for c in roles.free() if is_only(c.name, "label") and c.codes.all()]
        full = [(4, c) for c in labels if time is None or not determines(c, time)]
    candidates = full or named
    best_rank = candidates[0][0]
    best = [column for r, column in candidates if r == best_rank]
    best = [column for column in best if "desc" not in column.name.lower()] or best
    if len({c.distinct for c in best}) == 1:
        best = _finest(best)
    if len(best) > 1:
        raise roles.either("item", best)
    if not named[0][1].codes.all():
        _doubt_uncoded(roles, named[0][1], best[0])
    return best[0]


def is_no_product(label: object) -> bool:
    """Whether a label names a charge: "Standard shipping" does, but "Felt tip pen" does not."""
    words = words_of(str(label).partition("(")[0])
    if not has_word(label, "no_product") or len(words) > _LONGEST_CHARGE:
        return False
    return not has_word(" ".join(words[1:-1]), "no_product")


def drop_charges(roles: Roles) -> Bools | slice:
    """Drops the rows that have no code and are called shipping, a tip or the like.

    Returns an index of the rows that stay.
    """
    named = [c for c in roles.free() if rank(c) is not None and c.codes.any()]
    code = (
        roles["item"] if "item" in roles else min(named, key=lambda c: rank(c) or 0, default=None)
    )
    if code is None or (blank := code.codes == 0).all() or not blank.any():
        return slice(None)
    labels = [c.place for c in roles.free() if c.holds_text and (c in named or "label" in c.kinds)]
    charges = blank & roles.table.test(labels, is_no_product).any(1)
    roles.table.drop(charges, "no product")
    return np.asarray(~charges)


def _doubt_uncoded(roles: Roles, code: Column, name: Column) -> None:
    """Doubts a few names that never have a code, since they may be charges in any language."""
    blank = code.codes == 0
    uncoded = np.setdiff1d(name.codes[blank], name.codes[~blank])
    if 0 < len(uncoded) <= _MOST_CHARGES and not blank.all():
        roles.doubt(
            f"{listed([name.labels[each] for each in uncoded])} has no {code.title!r}, so the "
            f"items were named by {name.title!r}",
            Answer("it is no product", {"where": {code.title: (ALL_BUT,)}}),
            Answer("that is right", {"columns": {"item": name.title}}),
        )


def _priced_by(roles: Roles, columns: list[Column]) -> list[Column]:
    """Those of `columns` whose value fixes a price, as an item does."""
    prices = [c for c in roles.free() if "money" in c.kinds and c.distinct > 1]
    return [c for c in columns if any(determines(c, price.codes) for price in prices)]


def _fixes_a_number(roles: Roles, column: Column) -> bool:
    """Whether the column fixes a number under any heading, as an item fixes its price."""
    numbers = (c for c in roles.free() if c.holds_numbers and c.distinct > 1 and c is not column)
    repeats = column.distinct <= len(column.codes) / 2
    return repeats and any(determines(column, other.codes) for other in numbers)


def _are_lots_of(finer: Column, coarser: Column, time: Ints) -> bool:
    """Whether the values of `finer` follow each other in time, within each one of `coarser`."""
    if finer.distinct <= coarser.distinct or not determines(finer, coarser.codes):
        return False
    rows = pd.DataFrame({"time": time, "group": coarser.codes}).groupby(finer.codes)
    spans = rows.agg(first=("time", "min"), last=("time", "max"), group=("group", "first"))
    spans = spans.sort_values(["group", "first", "last"])
    before = spans.groupby("group")["last"].shift()
    return bool((spans["first"] >= before)[before.notna()].mean() >= _MOSTLY)


def _or_finer(roles: Roles, named: Column, time: Ints) -> Column:
    """`named`, unless a column of codes tells its sizes apart, or the items of its group."""

    def is_finer(column: Column) -> bool:
        if not column.kinds & {"code", "variant"} or column.kinds & (_NOT_AN_ITEM - {"calendar"}):
            return False
        if not (column.codes.all() and named.distinct < column.distinct <= len(time) / 2):
            return False
        recurs = not determines(column, time)
        return determines(column, named.codes) and recurs and not _are_lots_of(column, named, time)

    finer = list(filter(is_finer, roles.free()))
    if rank(named) == 0:
        finer = [c for c in finer if "variant" in c.kinds or rank(c) == 0]
    telling = [c for c in finer if c.kinds & {"item", "variant"}]
    if telling:
        return max(telling, key=lambda column: (column.distinct, column.holds_text))
    stores = [roles["store"].codes] if "store" in roles else []
    if finer := [c for c in finer if named.holds_numbers and is_key(time, c.codes, *stores)]:
        raise roles.either("item", [*finer, named])
    return named


def _or_its_code(roles: Roles, named: Column, time: Ints) -> Column:
    """`named`, unless an item was renamed: its code then has one name, and later another."""
    codes = [c for c in roles.free() if rank(c) in (0, 2) and c is not named and c.codes.all()]
    for code in codes if named.holds_text else ():
        mostly_one_name = code.distinct < named.distinct <= 1.5 * code.distinct
        if mostly_one_name and _are_lots_of(named, code, time):
            roles.table.notes.append(
                f"{named.name!r} changes under one {code.name!r}, which counts"
            )
            return code
    return named


def doubtful_labels(roles: Roles, time: Ints) -> list[Column]:
    """The columns of unknown names that may say what was sold, in a table with a row a period."""
    free = roles.free()
    numbers = [c for c in free if c.holds_numbers]
    if len(numbers) > _MOST_FIGURES or roles.options.exclude or roles.options.availability:
        return []
    products = any(
        is_amount(amount, units, numbers, np.arange(len(time)))
        for amount, units in itertools.permutations(numbers, 2)
    )
    most_distinct = len(time) if products else 0.7 * len(time)

    def is_period_or_weather(value: object) -> bool:
        return bool(period_number(value)) or "condition" in kinds_of(str(value))

    def may_name_items(column: Column) -> bool:
        if column.kinds or not column.codes.all() or not 1 < column.distinct <= most_distinct:
            return False
        if column.holds_clock or column.holds_dates or column.holds_flags:
            return False
        if not (column.holds_text or (products and column.fractions == 0 and _like_codes(column))):
            return False
        if column.holds_text and column.share(is_period_or_weather) > 0:
            return False
        weekdays = time % 7
        names_weekdays = combinations(weekdays, column.codes) == combinations(weekdays)
        return not (names_weekdays and len(time) > 7)

    return list(filter(may_name_items, free))


def find_item(roles: Roles, time: Ints | None, before: int | None = None) -> None:
    """Gives the role of item to the column that has it, if any does.

    Args:
        time: The time of each row, or None if a row is an item's whole history.
        before: A column at or after this place is considered only if its heading names an item.
    """
    if "item" in roles:
        return
    if (named := _by_name(roles, time)) is not None:
        if time is not None:
            named = _or_its_code(roles, _or_finer(roles, named, time), time)
        roles["item"] = named
        return
    stores = [roles["store"].codes] if "store" in roles else []
    if time is not None and is_key(time, *stores):
        # Each period has one row. Only a name can show that it is of several items.
        labels = [c for c in roles.free() if is_only(c.name, "label") and c.holds_text]
        if labels and not stores:
            roles["item"] = labels[0]
        return
    free = [column for column in roles.free() if before is None or column.place < before]
    if time is None:
        _item_of_rows(roles, free, stores)
        return
    found = [column for column in free if _could_be_item(column, time)]
    found = [c for c in found if not c.holds_long_codes] or found
    found = [c for c in found if not any(_are_lots_of(c, other, time) for other in found)]
    found = [c for c in found if is_key(time, c.codes, *stores)] or found
    found = _finest(_priced_by(roles, found) or found if found[1:] else found)
    if len(found) == 1 and _is_sure(roles, found[0], time, stores):
        roles["item"] = found[0]
        return
    # Dates repeat, and no column clearly says why.
    labels = [c for c in free if c.holds_text and not (c.holds_clock or c.holds_dates)]
    if doubtful := found or [c for c in labels if c.distinct > 1 and "order" not in c.kinds]:
        doubtful.sort(key=lambda c: not _fixes_a_number(roles, c))
        raise roles.either("item", doubtful, {"exclude": tuple(names_of(doubtful))})


def _item_of_rows(roles: Roles, free: list[Column], stores: list[Ints]) -> None:
    """Finds the item where a row is a whole history: it is the column that tells the rows apart."""
    found = [column for column in free if _could_be_item(column, None)]
    keys = [column for column in found if is_key(column.codes, *stores)]
    # A column of numbers may be a price or a total, unless it comes first or looks like codes.
    sure = [c for c in keys if c.holds_text] or [
        c for c in keys if c is free[0] or "code" in c.kinds or _like_codes(c)
    ]
    others = _finest([c for c in found or free if c.holds_text] or found)
    if sure or (len(others) == 1 and not keys):
        roles["item"] = (sure or others)[0]
    elif doubtful := list(dict.fromkeys(keys + others)):
        raise roles.either("item", doubtful)


def _like_codes(column: Column) -> bool:
    return bool(np.nanmin(column.sample, initial=np.inf) >= 1000)


def _is_sure(roles: Roles, column: Column, time: Ints, stores: list[Ints]) -> bool:
    """Whether the values alone show that `column` is the item, though its heading does not."""
    if is_key(time, column.codes, *stores) or _priced_by(roles, [column]):
        return True
    rivals = [c for c in roles.free() if c is not column and c.holds_text and "group" in c.kinds]
    return column.holds_text and all(determines(column, rival.codes) for rival in rivals)


def find_store_by_values(roles: Roles, time: Ints | None) -> None:
    """Finds the store, if stores are asked for: the one column that tells an item's rows apart."""
    if "store" in roles or "item" not in roles or not roles.options.by_store:
        return
    keys = [roles["item"].codes, *([] if time is None else [time])]
    if is_key(*keys):
        return
    named = _finest([c for c in roles.free() if _may_name_stores(c, roles["item"])])
    if len(named) == 1:
        roles["store"] = named[0]
        return
    free = [c for c in roles.free() if _could_be_item(c, time) or is_only(c.name, "group")]
    found = _finest([c for c in free if c.distinct <= len(c.codes) / 2 and is_key(c.codes, *keys)])
    if len(found) > 1:
        raise roles.either("store", found)
    if found and combinations(*keys) <= 0.6 * len(keys[0]):
        roles["store"] = found[0]


def _may_name_stores(column: Column, item: Column) -> bool:
    """Whether its heading mentions a store, and its values repeat but do not follow the item."""
    kinds = column.kinds
    if "store" not in kinds or kinds & {"group", "money", "units", "other", "item"}:
        return False
    if not (column.holds_text or "code" in kinds) or column.holds_dates or not column.codes.all():
        return False
    return 1 < column.distinct <= len(column.codes) / 2 and not determines(item, column.codes)
