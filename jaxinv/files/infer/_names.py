"""What headings suggest. A name is only evidence: `_roles` weighs it against the values."""

import functools
import re
from collections.abc import Sequence

from jaxinv.base._inputs import InputError, choice
from jaxinv.files.infer._vocabulary import NAMES, TIME_UNITS, WORDS, folded, words_of
from jaxinv.model.system._rules import ORDER_RULES

RULES = tuple(ORDER_RULES)
ATTRIBUTES = ("lead_time", "holding", "penalty", "on_hand", "on_order", *RULES)

_WEATHER_UNIT = re.compile(r"[(\[]\s*(°\s*[cf]?|%|m/s|km/h|hpa|mj/m2)\s*[)\]]", re.IGNORECASE)
_BY_NUMBER = re.compile(r"#([1-9]\d{0,5})")
DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


@functools.lru_cache(maxsize=2**16)
def normal_name(name: str) -> str:
    """The name without case, punctuation, or a unit in brackets."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\s)[(\[].*", "", folded(name)))


@functools.lru_cache(maxsize=2**16)
def kinds_of(name: str) -> frozenset[str]:
    words = set(words_of(name))
    kinds = {kind for kind, known in WORDS.items() if words & known}
    return frozenset(kinds | ({"money"} if re.search("[$€£]", name) else set()))


@functools.lru_cache(maxsize=2**16)
def is_only(name: str, *kinds: str) -> bool:
    """Whether a heading is of these kinds and nothing else: "Rain (mm)", but not "Rain coat"."""
    if "condition" in kinds and _WEATHER_UNIT.search(name):
        return True
    if kinds_of(name).isdisjoint(kinds):
        return False
    words = set(words_of(re.sub(r"(?<=\s)[(\[].*", "", name)))
    others = words.difference(*map(WORDS.__getitem__, kinds))
    return others != words and others <= WORDS["filler"]


def time_unit(text: str) -> str | None:
    """The unit in such text as "Lead time (days)", or "W12"."""
    words = set(words_of(text))
    return next((unit for unit, known in TIME_UNITS.items() if words & known), None)


@functools.lru_cache(maxsize=2**16)
def role_of(name: str) -> str | None:
    """The role that the whole heading names, or None. A term may be followed by a unit of time."""
    if normal_name(name) in NAMES:
        return NAMES[normal_name(name)][0]
    words = (word for word in words_of(name) if not time_unit(word) and word not in ("in", "per"))
    role, _ = NAMES.get("".join(words), (None, 0))
    return role if role in ATTRIBUTES and time_unit(name) else None


def tier_of(name: str, role: str) -> int | None:
    """How well the whole heading names `role`: lower is better, and None is not at all."""
    found, tier = NAMES.get(normal_name(name), (None, 0))
    return tier if found == role else None


def series_key(name: str) -> str:
    """The key that spellings of one name share, whatever their case and spacing."""
    return " ".join(name.casefold().split())


def locate(names: Sequence[str], wanted: str) -> int:
    """The place of the column that a user named, by its heading or as "#3"."""
    if (unnamed := _BY_NUMBER.fullmatch(wanted)) and wanted not in names:
        if int(unnamed[1]) > len(names):
            raise InputError(f"it has no column {wanted}, but only {len(names)}")
        return int(unnamed[1]) - 1
    for simplify in (str.strip, str.casefold, normal_name):
        found = [place for place, name in enumerate(names) if simplify(name) == simplify(wanted)]
        if len(found) > 1:
            raise InputError(f"several columns are called {wanted!r}: rename one")
        if found:
            return found[0]
    return names.index(choice("column", wanted, names))


def tells_of_sell_outs(name: str) -> bool:
    """Whether a heading is about sell-outs, such as "hours out of stock" or "stockout_count"."""
    gone = (
        r"\b(out ?of ?stock|stock ?outs?|sold ?out|sell ?outs?|oos|ausverkauft|rupture|agotado)\b"
    )
    return bool(re.search(gone, " ".join(words_of(name)))) and "money" not in kinds_of(name)
