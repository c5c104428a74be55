"""Values as text for people."""

import math
import re
from typing import Any

_CONTROL = re.compile(
    "[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]"
)


def printable(text: str) -> str:
    """`text` with control characters, and code points that are no characters, spelled out."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _missing(value: Any) -> bool:
    return value is None or math.isnan(value)


def shown(value: Any) -> str:
    """A value for people: five significant digits, and nothing for what is missing."""
    if isinstance(value, str | list):
        return printable(str(value))
    if _missing(value):
        return ""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0:,.5g}"


def aligned(values: Any, missing: str = "") -> list[str]:
    """A column of numbers, all with one number of decimals.

    That is five digits of the largest and two of the smallest, or fewer if they show all exactly.

    >>> aligned([212.1834, 2.7097, 6.33]), aligned([18, 18.5])
    (['212.18', '2.71', '6.33'], ['18.0', '18.5'])
    """
    sizes = [abs(float(v)) for v in values if not _missing(v) and v and math.isfinite(v)]
    low, high = (math.floor(math.log10(pick(sizes, default=1))) for pick in (min, max))
    most = max(4 - high, min(1 - low, 7 - high), 0)
    exact = (n for n in range(most) if all(abs(round(s, n) - s) <= 1e-9 * s for s in sizes))
    form = f"z,.{next(exact, most)}f" if -8 < high < 12 and high - low < 9 else "z.3e"
    return [missing if _missing(value) else format(float(value), form) for value in values]


def percent(share: float | None, decimals: int = 2) -> str:
    return "" if _missing(share) else f"{share:.{decimals}%}"


def verdict(holds: bool | None) -> str:
    return {True: "holds", False: "FAILS", None: "does not apply"}[holds]


def listed(parameters: dict[str, Any]) -> str:
    return ", ".join(f"{name} {shown(value)}" for name, value in parameters.items())
