"""Finds sums and products in a table, which tell its columns and rows apart in any language."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Integer

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.infer._columns import Column, agree

_MOST_COLUMNS = 12
_MOST_LABELS = 9  # up to this many labels, every subset of them is tried
_MOST_LEVELS = 5  # the deepest nesting of groups within groups
_FEWEST_FIGURES = 6  # figures that must agree before a row is taken for the sum of others
_FEWEST_BITS = 3  # bits of evidence in a total, unless every row is a total or a part of one
_LEAST_SHARE = 0.2  # the least share of the table's sum that the totals must make up


def _filled(column: Column) -> Floats:
    return np.nan_to_num(column.sample)


def signed_sums(
    total: Column, columns: Sequence[Column]
) -> Iterator[tuple[list[Column], list[Column]]]:
    """Yields each way to get `total` from two or three `columns`, as (added, subtracted)."""
    others = [c for c in columns if c is not total and _filled(c).any()][:_MOST_COLUMNS]
    values = {column: _filled(column) for column in others}
    wanted = _filled(total)
    for added, taken in ((2, 0), (1, 1), (2, 1), (1, 2), (3, 0)):
        for plus in itertools.combinations(others, added):
            for minus in itertools.combinations([c for c in others if c not in plus], taken):
                found = sum(values[c] for c in plus) - sum(values[c] for c in minus)
                if np.abs(found - wanted).max() < 0.011 and np.count_nonzero(wanted) > 1:
                    yield list(plus), list(minus)


def product_of(first: Column, second: Column, columns: Sequence[Column]) -> Column | None:
    """The column among `columns` that equals `first` times `second`, if there is one."""
    expected = first.sample * second.sample
    others = (column for column in columns if column not in (first, second))
    return next((column for column in others if agree(column.sample, expected, least=2)), None)


def whole_multiples(amounts: Floats, prices: Floats) -> Floats | None:
    """How many times its price each amount is, if nearly all are whole and some are not 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(amounts == 0, 1, amounts / prices)
    counts = np.round(ratio)
    is_whole = (np.abs(ratio - counts) < 0.01) & (counts != 0)
    if is_whole.mean() < 0.9 or not (counts[is_whole] > 1).any():
        return None
    return np.asarray(np.where(np.isfinite(counts) & (counts != 0), counts, 1))


def _sums_of_subsets(labels: Ints, keys: Ints, values: Floats) -> list[int]:
    """The labels whose value, for every key, is the sum of one subset of the other labels."""
    table = np.zeros((keys.max() + 1, labels.max() + 1))
    np.add.at(table, (keys, labels), values)
    subsets = np.array(list(itertools.product([0, 1], repeat=table.shape[1]))).T
    sums, parts = table[:2000] @ subsets, ((table[:2000] > 0) @ subsets > 1).sum(0)
    return [
        label
        for label, own in enumerate(table[:2000].T)
        if (np.isclose(sums, own[:, None]).all(0) & (subsets[label] == 0) & (parts > 1)).any()
    ]


def rows_of_totals(labels: Ints, keys: Ints, values: Floats) -> Bools:
    """Marks the rows of each label whose value, for every key, is the sum of other labels' values.

    Examples are a parent warehouse for each item, or a subtotal for each date.
    """
    labels, keys, values = pd.factorize(labels)[0], pd.factorize(keys)[0], np.nan_to_num(values)
    if 2 <= labels.max() < _MOST_LABELS:
        return np.isin(labels, _sums_of_subsets(labels, keys, values))
    # There are too many labels to try every subset. The few largest are totals if they make up half
    # of every key's sum.
    sizes = np.bincount(labels, values)
    order = np.argsort(-sizes, kind="stable")
    halves = np.flatnonzero(np.isclose(2 * np.cumsum(sizes[order]), sizes.sum()))
    if not len(halves) or halves[0] >= len(order) / 3:
        return np.zeros(len(labels), bool)
    largest = np.isin(labels, order[: halves[0] + 1])
    are_half = np.allclose(2 * np.bincount(keys, values * largest), np.bincount(keys, values))
    telling = np.count_nonzero(np.bincount(keys, (values > 0) & ~largest) > halves[0] + 1)
    return np.asarray(largest & are_half & (telling > 2))


def _sums_of_the_rows_below(
    values: Float[np.ndarray, "rows columns"],
) -> Integer[np.ndarray, " rows"]:
    """For each row, the number of rows after it that it is the sum of; or 0.

    Each row is hashed to one whole number by random weights, so that a sum of rows has the sum of
    their hashes.
    """
    weights = np.random.default_rng(0).integers(2**62, size=values.shape[1])
    hashes = np.rint(values * 1000).astype(np.int64) @ weights
    running = np.cumsum(hashes)
    parts = np.zeros(len(hashes), int)
    first_with: dict[int, int] = {}
    ends = zip(running.tolist(), (running + hashes).tolist(), strict=True)
    for row, (so_far, wanted) in reversed(list(enumerate(ends))):
        parts[row] = first_with.get(wanted, row) - row
        first_with[so_far] = row
    return np.asarray(parts * (hashes != 0))


def _outermost_totals(values: Float[np.ndarray, "rows columns"]) -> Ints:
    """The places of the rows that sum those below them, or none if that may be chance."""
    parts = _sums_of_the_rows_below(values)
    rows: list[int] = []
    for row in np.flatnonzero(parts).tolist():
        if not rows or row > rows[-1] + parts[rows[-1]]:
            rows.append(row)
    sums = np.abs(values[[row for row in rows if parts[row] > 1]])
    share = values[rows].sum() / (values.sum() or 1)
    if np.count_nonzero(sums) < _FEWEST_FIGURES or share < _LEAST_SHARE:
        return np.zeros(0, int)
    # Small numbers often add up by chance. A row's largest figure is no evidence, since it only
    # says where the row's parts end.
    bits = np.log2(1 + sums)
    is_sure = np.mean(bits.sum(1) - bits.max(1)) >= _FEWEST_BITS or np.isclose(share, 0.5)
    return np.array(rows if is_sure else [], int)


def rows_of_groups(values: Float[np.ndarray, "rows columns"]) -> Bool[np.ndarray, " rows"]:
    """Marks the rows that sum their neighbours, in a report with a row of figures for each item.

    A total may stand above or below its parts, and may itself be a part of a larger total.
    """
    values = np.nan_to_num(values).clip(-1e12, 1e12)
    found = np.zeros(len(values), bool)
    for _ in range(_MOST_LEVELS):
        before = found.sum()
        for direction in (1, -1):
            rows = np.flatnonzero(~found)[::direction]
            found[rows[_outermost_totals(values[rows])]] = True
        if found.sum() == before:
            break
    return found
