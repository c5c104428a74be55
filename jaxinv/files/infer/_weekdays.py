"""Parses weekdays as people write them: "Mon Thu", "Mo-Fr", "lunes y jueves"."""

import calendar
from typing import Any

import numpy as np
from jaxtyping import Bool

from jaxinv.base._types import Bools
from jaxinv.files.formats._cells import text_of
from jaxinv.files.infer._vocabulary import WEEKDAYS, folded, words_of

_EVERY_DAY = {"", "daily", "any", "all", "every day", "any day", "taglich"}
_JOINING = {"and", "und", "et", "y", "e", "en", "or"}
_UP_TO = {"to", "bis", "a", "au"}


def weekday_bits(value: Any) -> float | None:
    """The weekdays in a cell, as a bit for each from Monday; or None if it is not weekdays."""
    text = folded(text_of(value))
    if text in _EVERY_DAY:
        return 2**7 - 1
    words = [
        w for w in words_of(text.replace("-", " to ").replace("–", " to ")) if w not in _JOINING
    ]
    days: list[int] = []
    for before, word in zip(["", *words], words, strict=False):
        if word in _UP_TO:
            continue
        if (day := WEEKDAYS.get(word) or WEEKDAYS.get(word.removesuffix("s"))) is None:
            return None
        span = (day - 1 - days[-1]) % 7 if days and before in _UP_TO else 0
        days += [(day - 1 - back) % 7 for back in range(span, -1, -1)]
    return sum(2**day for day in set(days)) or None


def week_of(bits: np.ndarray | float) -> Bool[np.ndarray, "... 7"]:
    """Unpacks `weekday_bits` into seven flags, Monday first."""
    return np.asarray(np.asarray(bits).astype(int)[..., None] >> np.arange(7) & 1, bool)


def named_days(week: Bools) -> str:
    return " ".join(np.array(calendar.day_abbr)[week])
