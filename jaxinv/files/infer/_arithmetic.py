"""A table's own arithmetic, which tells its columns and rows apart in any language."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.infer._columns import Column, agree

_MOST_COLUMNS = 12
_MOST_LABELS = 9  # all of whose subsets are tried
_FEWEST_FIGURES = 6  # that agree, before a row is taken for the sum of others
_LEAST_SHARE = 0.2  # of all figures: the totals of a report that has them throughout


def _filled(column: Column) -> Floats:
    return np.nan_to_num(column.sample)


def signed_sums(
    total: Column, columns: Sequence[Column]
) -> Iterator[tuple[list[Column], list[Column]]]:
    """The ways to get `total` from two or three of `columns`: those added, and those taken off."""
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
    """That of `columns` which is the one times the other."""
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
    """The rows of the labels whose value, for every key, is the sum of other labels' values.

    Such is a parent warehouse for each item, or a subtotal for each date.
    """
    labels, keys, values = pd.factorize(labels)[0], pd.factorize(keys)[0], np.nan_to_num(values)
    if 2 <= labels.max() < _MOST_LABELS:
        return np.isin(labels, _sums_of_subsets(labels, keys, values))
    totals, counts = np.bincount(keys, values)[keys], np.bincount(keys, values > 0)[keys]
    is_half = np.isclose(2 * values, totals)
    always, telling = np.bincount(labels, ~is_half) == 0, np.bincount(labels, counts > 2)
    everywhere = np.bincount(labels) > keys.max() / 2
    return np.asarray((always & everywhere & (telling > 2))[labels])


def _sums_of_the_rows_below(values: Floats) -> Ints:
    """For each row, the number of rows after it that it is the sum of; or 0."""
    weighted = values @ np.sqrt(np.arange(2, values.shape[1] + 2))
    running = np.cumsum(weighted)
    slack = 1e-9 * (running[-1] + 1)
    last = np.searchsorted(running, running + weighted - slack).clip(max=len(values) - 1)
    found = (weighted > slack) & (np.abs(running[last] - running - weighted) <= slack)
    return np.asarray((last - np.arange(len(values))) * found)


def rows_of_groups(values: Floats) -> Bools:
    """In a report with a row of figures an item: the rows that add up their neighbours.

    They may stand above or below their parts, and have such totals in their turn.
    """
    values = np.nan_to_num(values).clip(0)
    found = np.zeros(len(values), bool)
    for direction in (1, -1, 1, -1):
        rows = np.flatnonzero(~found)[::direction]
        parts = _sums_of_the_rows_below(values[rows])
        for row in np.flatnonzero(parts > 1):  # a row that equals the next is no total in a group
            parts[row + 1 : row + 1 + parts[row]] *= parts[row + 1 : row + 1 + parts[row]] > 1
        is_sure = np.count_nonzero(values[rows[parts > 1]]) >= _FEWEST_FIGURES
        if is_sure and values[rows[parts > 0]].sum() >= _LEAST_SHARE * values[rows].sum():
            found[rows[parts > 0]] = True
    return found
