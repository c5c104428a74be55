"""Parses numbers as people write them, with one decimal mark for a whole file."""

import functools
import math
import numbers
import re
from decimal import Decimal
from typing import Any

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"})
DASH = re.compile(r"[$€£]?\s*[-–—−]{1,2}\s*[$€£]?")  # an accountant's zero
_PLAIN = re.compile(r"[0-9]{1,15}\.[0-9]{1,20}")
_YES = "1 1.0 true yes y x t ja wahr oui vrai si sí sim"
_NO = "0 0.0 false no n f nein falsch non faux não -"
_TRUTH = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)
AVAILABILITY = {"in stock": 1.0, "available": 1.0, "out of stock": 0.0, "sold out": 0.0}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    separator = f"[{group}'’ \u00a0\u202f\u2009]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{separator}\d{{2}})*(?:{separator}\d{{3}})+"
    return re.compile(rf"({whole})?(?:[{decimal}](\d*))?([eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def to_number(value: Any, decimal: str) -> float | None:
    """A cell as a number, NaN if it is missing, and None if it is neither."""
    if isinstance(value, numbers.Real | Decimal):
        return float(value) if math.isfinite(value) else None
    if not isinstance(value, str):
        return None
    if value.lower() in MISSING:
        return math.nan
    if value.isascii() and value.isdigit() and len(value) < 20:
        return float(value)
    if decimal == "." and _PLAIN.fullmatch(value):
        return float(value)
    if DASH.fullmatch(value):
        return 0.0
    if len(value) > 60:
        return None
    text = re.sub("[$€£¥₹]", "", value.replace("−", "-")).lstrip("'+").strip()
    signed = re.fullmatch(r"-\s*(.*)|(.*?)\s*-|\((.*)\)", text)
    found = _PATTERNS[decimal].fullmatch(signed[signed.lastindex or 0] if signed else text)
    if not found or not (found[1] or found[2]):
        return None
    digits = re.sub(r"\D", "", found[1] or "0")
    result = float(f"{digits}.{found[2] or 0}{found[3] or ''}")
    return (-result if signed else result) if math.isfinite(result) else None


@functools.lru_cache(maxsize=2**16, typed=True)
def is_number(value: Any) -> bool:
    readings = (to_number(value, decimal) for decimal in _PATTERNS)
    return any(reading is not None and not math.isnan(reading) for reading in readings)


@functools.lru_cache(maxsize=2**16, typed=True)
def is_recorded(value: Any) -> bool:
    return str(value).lower() not in MISSING and not DASH.fullmatch(str(value))


def has_digit(value: object) -> bool:
    return re.search(r"\d", str(value)) is not None


def to_flag(value: Any, yes_is_in_stock: bool = True) -> float | None:
    """A cell of a yes-or-no column as 1 or 0, or NaN if it is missing."""
    text = str(value).lower().replace("_", " ")
    if text in AVAILABILITY:
        return float(AVAILABILITY[text] == yes_is_in_stock)
    return math.nan if text in MISSING else _TRUTH.get(text)
