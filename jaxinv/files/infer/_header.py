"""Finding a table's header, which may be of several rows, among a grid's first rows."""

import functools
import re
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Ints
from jaxinv.files.formats._cells import Cells, Formula
from jaxinv.files.formats._numbers import is_number, is_recorded, to_flag
from jaxinv.files.infer._dates import looks_like_date
from jaxinv.files.infer._names import normal_name, role_of, time_unit
from jaxinv.files.infer._periods import period_number

_SAMPLE = 200
_LAST_ROWS = 7  # the sample's last rows show the width, even if a long title fills most of it
_EARLY = 30  # the header must be within this many rows of the first wide row
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|"
    r"(in )?(pcs|pieces|units?|each|ea|qty|kg|g|l|stk|stück|days?|weeks?|eur|usd|\W)\.?"
)
_YEAR = re.compile(r"((?:19|20)\d\d)(?: ?[^\W\d]{1,4}\.?)?")  # perhaps with a word for "year"


class ColumnBlocks(NamedTuple):
    """Each of `labels` stands over all of `measures`, in the columns `places[label, measure]`."""

    places: Ints
    labels: list[Any]
    measures: list[str]


class Header(NamedTuple):
    """Each column's heading, and the places of the header's main row and of the data."""

    values: list[Any]
    main: int
    data: int
    blocks: ColumnBlocks | None = None


def _main_row(cells: Cells, given: set[str]) -> int:
    """The early row with the most known column names, or else the first that spans the table."""
    top = cells.codes[:_SAMPLE]
    filled = (top[:, 1:] > 0).sum(1) + 1  # the first column often has no name
    width = int(max(np.median(filled[len(filled) // 2 :]), np.median(filled[-_LAST_ROWS:])))

    @functools.cache
    def known_names(row: int) -> int:
        values = [cells.values[code] for code in top[row, :50]]
        numbers = [value for value in values if is_number(value)]
        if row and filled[row - 1] >= width and numbers and not _are_periods(numbers):
            return 0  # data, in which a row may be called "Sales"
        names = {normal_name(cells.text(code)) for code in top[row, :50]} - {""}
        return sum(name in given or name == "name" or bool(role_of(name)) for name in names)

    def above_numbers(row: int) -> bool:
        return any(is_number(cells.values[code]) for code in top[row + 1 : row + 2, :50].ravel())

    wide = np.flatnonzero(filled >= max(width - 1, min(width, 2))).tolist() or [0]
    wide = [row for row in wide if row < wide[0] + _EARLY]
    named = max(wide, key=lambda row: (known_names(row), -row))
    if known_names(named):
        return max(
            (row for row in wide if known_names(row) == known_names(named)),
            key=lambda row: (above_numbers(row), filled[row]),
        )
    # A header of several rows may have no full one. The first full row is then one of data.
    numbers = [value for code in top[wide[0], :50] if is_number(value := cells.values[code])]
    partial = [
        row for row in range(max(wide[0] - 3, 0), wide[0]) if filled[row] > max(width / 2, 2)
    ]
    return partial[0] if partial and numbers and not _are_periods(numbers) else wide[0]


def _are_periods(values: list[Any]) -> bool:
    """Whether these could head periods: dates, or numbers that mostly count up."""
    if len(values) < 2 or all(map(looks_like_date, values)):
        return len(values) > 1
    numbers = [
        period_number(v) or (is_number(v) and float(re.sub(r"\D", "", str(v)) or 0)) for v in values
    ]
    return all(numbers) and bool(np.mean(np.diff(np.array(numbers, float)) == 1) >= 0.7)


def _continues(cells: Cells, row: int, upper: list[Any]) -> bool:
    """Whether `row` continues the header `upper` above it, and is not data."""
    if row + 1 >= len(cells.codes):
        return False
    values, below = ([cells.values[code] for code in cells.codes[r]] for r in (row, row + 1))
    filled = [value for value in values if value != ""]
    names_above = {name for name in upper if name != ""}
    columns_in_use = np.count_nonzero(cells.codes[row : row + 9].any(0))
    if len(names_above) < columns_in_use - 1:
        periods = [value for value in filled if period_number(value) or looks_like_date(value)]
        if len(periods) > len(filled) / 2 and _are_periods(periods):
            return True
    if values[0] == "" and all(_UNIT.fullmatch(str(value)) for value in filled):
        return True
    if any(is_number(v) or looks_like_date(v) or isinstance(v, Formula) for v in filled):
        return False
    over_numbers = [
        v
        for v, under in zip(values, below, strict=True)
        if v != "" and (is_number(under) or under == "")
    ]
    words = [v for v in over_numbers if to_flag(v) is None and is_recorded(v)]
    return bool(words) and (values[0] == "" or all(_UNIT.fullmatch(str(v)) for v in filled))


def _years(upper: list[Any]) -> list[str]:
    """The year that each column stands under, where a year spans the empty cells after it."""
    years = [""]
    for value in upper:
        found = _YEAR.fullmatch(str(value).removesuffix(".0"))
        years.append(found[1] if found else years[-1] if value == "" else "")
    return years[1:]


def _merged(upper: list[Any], lower: list[Any]) -> list[Any]:
    """Joins two rows of a header into one heading for each column."""
    years = _years(upper)
    merged = []
    periods = [at for at, value in enumerate(lower) if period_number(value)]
    dated = bool(periods) and all(years[at] for at in periods)
    weeks = any((period_number(lower[at]) or 0) > 12 for at in periods) or any(
        time_unit(str(v)) == "week" for v in lower
    )
    filled = [value for value in lower if value != ""]
    one_unit = len(filled) > 2 and len(set(filled)) == 1  # such as "Trays" under every month
    for at, (over, under) in enumerate(zip(upper, lower, strict=True)):
        if dated and at in periods:
            merged.append(f"{years[at]}-{'W' if weeks else ''}{period_number(under):02.0f}")
        elif over != "" and (one_unit or _UNIT.fullmatch(str(under))):
            unit = time_unit(str(under))
            merged.append(f"{over} ({unit}s)" if unit else over)
        else:
            merged.append(over if under == "" else under)
    return merged


def _cycle(row: list[Any]) -> tuple[int, int, int] | None:
    """The start, length and count of a run of two or more words that repeats, or None."""
    for start, first in enumerate(row[:_EARLY]):
        if first not in row[start + 2 : start + _EARLY]:
            continue
        size = row.index(first, start + 1) - start
        words, count = row[start : start + size], 1
        while row[start + count * size : start + (count + 1) * size] == words:
            count += 1
        are_words = all(
            isinstance(w, str) and w[:1].isalpha() and not looks_like_date(w) for w in words
        )
        if size > 1 and count > 1 and are_words and not any(map(period_number, words)):
            return start, size, count
    return None


def _with_blocks(rows: list[list[Any]], lowest: int) -> Header | None:
    """The header that ends at row `lowest`, if it repeats the same measures under each label."""
    if not lowest or any(map(is_number, rows[lowest][:_EARLY])):
        return None
    filled = np.flatnonzero([value != "" for value in rows[lowest]])
    if (found := _cycle([rows[lowest][at] for at in filled])) is None:
        return None
    start, size, count = found
    places = filled[start : start + size * count].reshape(count, size)
    upper = rows[lowest - 1]
    if lowest > 1 and any(_years(rows[lowest - 2])[places[0, 0] :]):
        upper = _merged(rows[lowest - 2], upper)
    labels = [next((upper[at] for at in block if upper[at] != ""), "") for block in places]
    if sum(label != "" for label in labels) < min(2, count - 1):
        return None
    above = rows[max(lowest - 2, 0) : lowest + 1][::-1]
    values = [
        next((name for name in names if name != ""), "") for names in zip(*above, strict=True)
    ]
    measures = [rows[lowest][at] for at in places[0]]
    for label, block in zip(labels, places, strict=True):
        for at in block:
            values[at] = f"{label} {values[at]}".strip()
    return Header(values, lowest, lowest + 1, ColumnBlocks(places, labels, measures))


def find_header(cells: Cells, given: set[str]) -> Header:
    """Finds the header of `cells`. `given` has the normal names of columns that the user named."""

    def row_at(place: int) -> list[Any]:
        return [cells.values[code] for code in cells.codes[place]]

    main = _main_row(cells, given)
    top = [row_at(place) for place in range(min(main + 3, len(cells.codes)))]
    for lowest in range(main, len(top)):
        if header := _with_blocks(top, lowest):
            return header
    values = top[main]
    data = main + 1
    has_several_rows = False
    if main and cells.rows[main] == cells.rows[main - 1] + 1:
        upper = row_at(main - 1)
        spans = np.count_nonzero(cells.codes[main - 1]) > 1 and values[0] == ""
        if spans or any(_years(upper)[1:]):
            values = _merged(upper, values)
            has_several_rows = True
    while data < main + 3 and _continues(cells, data, values):
        values = _merged(values, row_at(data))
        data = data + 1
        has_several_rows = True
    names = [value for value in values if value != "" and not period_number(value)]
    if has_several_rows and len(set(names)) < len(names):
        raise InputError(
            f"it has a header of several rows, down to row {cells.rows[data - 1]}, that gives some "
            "columns the same name: join it into one row"
        )
    return Header(values, main, data)
