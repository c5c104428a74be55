"""What a column's values say about it, and about its ties to other columns."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.formats._cells import Formula, text_of
from jaxinv.files.formats._numbers import has_digit, is_number, is_recorded, to_flag, to_number
from jaxinv.files.infer._dates import is_date_code, looks_like_date
from jaxinv.files.infer._names import kinds_of, role_of
from jaxinv.files.infer._raw_table import RawTable

SAMPLE = 2000  # the rows that are searched for sums and products
_GLANCE = 20  # the cells that are looked at to tell numbers from text and dates
_CLOCK = re.compile(r"(?i)\d\d?:\d\d.*|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?")


def rough_number(value: Any) -> float | None:
    """A cell as a number under either decimal mark, which is good enough to compare columns."""
    point = to_number(value, ".")
    return to_number(value, ",") if point is None else point


class Column:
    """A view of one column. It is made afresh when the table's rows change."""

    def __init__(self, table: RawTable, place: int) -> None:
        self.table = table
        self.place = place
        self.name = table.names[place]
        self.codes = table.codes[:, place]

    @property
    def title(self) -> str:
        """The column's name in a flag: its heading, or its number if that is empty or shared."""
        is_own = self.name and self.table.names.count(self.name) == 1
        return self.name if is_own else f"#{self.place + 1}"

    @cached_property
    def kinds(self) -> frozenset[str]:
        return kinds_of(self.name)

    @cached_property
    def role(self) -> str | None:
        return role_of(self.name)

    @cached_property
    def _glance(self) -> list[Any]:
        codes = self.codes[: 4 * _GLANCE]
        codes = codes if codes.all() else self.codes[self.codes > 0]
        return list(
            filter(is_recorded, map(self.table.values.__getitem__, codes[:_GLANCE].tolist()))
        )

    def share(self, question: Callable[[Any], Any]) -> float:
        """The share of the first recorded cells for which `question` holds; NaN with none."""
        answers = list(map(bool, map(question, self._glance)))
        return sum(answers) / len(answers) if answers else np.nan

    @cached_property
    def holds_dates(self) -> bool:
        return self.share(looks_like_date) > 0.5

    @cached_property
    def holds_date_codes(self) -> bool:
        return self.share(is_date_code) == 1

    @cached_property
    def holds_numbers(self) -> bool:
        return self.share(lambda value: isinstance(value, Formula) or is_number(value)) >= 0.5

    @cached_property
    def holds_text(self) -> bool:
        return bool(self._glance) and not self.holds_numbers

    @cached_property
    def holds_flags(self) -> bool:
        distinct = self.table.present(self.codes)
        return len(distinct) < 9 and all(
            to_flag(self.table.values[c]) is not None for c in distinct
        )

    @property
    def holds_clock(self) -> bool:
        """Whether it holds times of day, or weekdays."""
        return self.share(lambda value: _CLOCK.fullmatch(str(value))) > 0.5

    @property
    def holds_codes(self) -> bool:
        """Whether it holds codes such as order numbers: each has digits, and few rows share one."""
        has_digits = self.share(has_digit) == 1
        return has_digits and not self.holds_dates and self.distinct > len(self.codes) / 10

    @property
    def holds_long_codes(self) -> bool:
        """Whether its numbers are too long for quantities or barcodes, like payment cards'."""
        return self.share(lambda value: re.fullmatch(r"\d{15,19}", text_of(value))) == 1

    @property
    def holds_currency(self) -> bool:
        return bool(self._glance and re.search("[$€£¥₹]", str(self._glance[0])))

    @cached_property
    def sample(self) -> Floats:
        """The first rows as numbers, NaN where there is none."""
        return np.asarray(self.table.each(self.codes[:SAMPLE], rough_number))

    @property
    def fractions(self) -> float:
        """The share of its numbers that are not whole."""
        known = self.sample[~np.isnan(self.sample)]
        return float(np.mean(known % 1 != 0)) if len(known) else 0.0

    @cached_property
    def distinct(self) -> int:
        return len(self.table.present(self.codes))

    def has_at_most(self, count: int) -> bool:
        """Whether it has at most `count` distinct values. The first rows often rule that out."""
        return len(np.unique(self.codes[:SAMPLE])) <= count and self.distinct <= count

    @cached_property
    def labels(self) -> dict[int, str]:
        """The text of each distinct cell, by its code."""
        table = self.table
        return {code: text_of(table.values[code]) for code in table.present(self.codes).tolist()}

    def rows_with(self, codes: Iterable[int]) -> Bools:
        marked = np.zeros(len(self.table.values), bool)
        marked[list(codes)] = True
        return np.asarray(marked[self.codes])


def combined(*keys: Ints) -> Ints:
    """One small number for each distinct combination of `keys`."""
    joint = keys[0].astype(np.int64)
    joint -= joint.min()
    for key in keys[1:]:
        low = int(key.min())
        size = int(joint.max()) + 1
        if size * (radix := int(key.max()) - low + 1) >= 2**62:
            joint = pd.factorize(joint)[0]
        joint *= radix
        joint += key
        joint -= low
    return joint


def combinations(*keys: Ints) -> int:
    """How many distinct combinations `keys` have."""
    joint = combined(*keys)
    if joint.max() > 16 * len(joint):
        return len(pd.unique(joint))
    seen = np.zeros(joint.max() + 1, bool)
    seen[joint] = True
    return int(np.count_nonzero(seen))


def is_key(*keys: Ints) -> bool:
    few = [key[:SAMPLE] for key in keys]  # a repeat, if there is one, usually comes early
    return combinations(*few) == len(few[0]) and combinations(*keys) == len(keys[0])


def determines(column: Column, other: Ints) -> bool:
    """Whether each value of `column` goes with one value of `other`."""
    return combinations(column.codes, other) == column.distinct


def agree(values: Floats, expected: Floats, slack: Any = 0.011, least: int = 3) -> bool:
    """Whether nine in ten of `values` are as `expected`.

    Only values that are finite and not 0 count, and there must be `least` of them or more.
    """
    telling = np.isfinite(values) & np.isfinite(expected) & (values != 0)
    close = np.abs(values - expected) <= slack + 1e-4 * np.abs(values)
    return bool(telling.sum() >= least and close[telling].mean() >= 0.9)


def is_amount(column: Column, units: Column, others: Sequence[Column], item: Ints) -> bool:
    """Whether `column` is `units` times a price: one of `others`, or one for each `item`."""
    amount = column.sample
    count = units.sample
    if units.fractions > column.fractions or len(np.unique(count[count > 0])) < 2:
        return False
    if np.nanmax(np.abs(amount - count), initial=0) == 0:
        return False
    prices = (each for each in others if each not in (column, units))
    if any(agree(amount, count * each.sample) for each in prices):
        return True
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = pd.Series(np.where(count > 0, amount / count, np.nan))
    groups = ratio.groupby(item[:SAMPLE])
    price = groups.transform("median").where(groups.transform("count") > 2).to_numpy()
    varied = pd.Series(count).groupby(item[:SAMPLE]).transform("nunique").to_numpy() > 1
    dearer = column.fractions > 0 or ratio.dropna().ge(1).all()
    return bool(dearer) and agree(amount, np.where(varied, count * price, np.nan), 0.03)
