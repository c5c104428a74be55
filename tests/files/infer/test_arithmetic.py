"""Sums and products among a table's columns and rows."""

import numpy as np
import pytest

from jaxinv.files.infer import _arithmetic as arithmetic
from tests.files.builders import NAN, columns_of, marked, names, same

PARTS = {"a": [100, 230, 370], "b": [11, 17, 29], "c": [3, 1, 4], "none": [0, 0, 0]}


@pytest.mark.parametrize(
    ("total", "ways"),
    [
        ([111, 247, 399], [(["a", "b"], [])]),
        ([89, 213, 341], [(["a"], ["b"])]),
        ([108, 246, 395], [(["a", "b"], ["c"])]),
        ([86, 212, 337], [(["a"], ["b", "c"])]),
        ([114, 248, 403], [(["a", "b", "c"], [])]),
        ([111.01, 247, 399], [(["a", "b"], [])]),
        ([111.02, 247, 399], []),
        ([100, 230, 370], []),
    ],
)
def test_a_total_is_two_or_three_columns_added_or_taken_off_to_the_cent(total, ways):
    columns = columns_of({"total": total} | PARTS)
    found = arithmetic.signed_sums(columns[0], columns)
    assert [(names(plus), names(minus)) for plus, minus in found] == ways


@pytest.mark.parametrize(("second", "count"), [(0, 0), (7, 1)])
def test_one_figure_is_too_little_to_show_a_sum(second, count):
    columns = columns_of({"total": [5, second], "a": [2, second], "b": [3, 0]})
    assert len(list(arithmetic.signed_sums(columns[0], columns))) == count


def test_two_rows_show_a_product():
    a, b, other, product = columns_of({"a": [2, 3], "b": [5, 7], "c": [7, 10], "d": [10, 21]})
    assert arithmetic.product_of(a, b, [a, b, other, product]) is product
    assert arithmetic.product_of(a, b, [a, b, other]) is None


@pytest.mark.parametrize(
    ("amounts", "counts"),
    [
        ([2.5, 5, 0], [1, 2, 1]),
        ([2.5, 5.02], [1, 2]),
        ([2.5, 5.04], None),
        ([2.5, 2.5, 0], None),
        ([5, 0.001], None),
        ([7.5] * 9 + [NAN], [3] * 9 + [1]),
        ([7.5] * 9 + [0.5], [3] * 9 + [1]),
        ([7.5] * 8 + [0.5], None),
    ],
)
def test_amounts_are_multiples_of_a_price_if_nine_in_ten_are(amounts, counts):
    found = arithmetic.whole_multiples(np.array(amounts), np.full(len(amounts), 2.5))
    assert (found if found is None else found.tolist()) == counts


def totals_among(table):
    """The labels that are totals, where `table` has a row a label and a column a key."""
    table = np.array(table, float)
    labels, keys = np.indices(table.shape).reshape(2, -1)
    return marked(arithmetic.rows_of_totals(labels, keys, table.ravel()).reshape(table.shape)[:, 0])


@pytest.mark.parametrize(
    ("table", "totals"),
    [
        ([[1, 1], [3, 5], [4, 6]], [2]),
        ([[1, 1], [4, 6], [3, 5], [20, 9]], [1]),
        ([[1, 0], [3, 5], [4, 5]], []),  # only one key has two parts
        ([[1, 1], [3, 5], [4, 7]], []),
        ([[2, 2], [3, 5], [-3, -5]], []),
        ([[3, 5], [3, 5]], []),
    ],
)
def test_a_label_is_a_total_if_it_sums_several_others_for_each_key(table, totals):
    assert totals_among(table) == totals


def test_among_many_labels_the_largest_are_totals_if_they_make_up_half():
    parts = np.arange(1, 37).reshape(12, 3) + 20
    assert totals_among([*parts, parts.sum(0)]) == [12]
    assert totals_among([parts[:6].sum(0), *parts, parts[6:].sum(0)]) == [0, 13]
    assert totals_among([*parts, parts.sum(0) + np.array([1, -1, 0])]) == []
    assert totals_among([*parts[:, :2], parts[:, :2].sum(0)]) == []
    assert totals_among(parts) == []
    assert totals_among(np.full((12, 3), 4)) == []


@pytest.mark.parametrize(("selling", "totals"), [(1, []), (2, [12])])
def test_a_total_of_many_labels_needs_more_parts_than_there_are_totals(selling, totals):
    parts = np.zeros((12, 3))
    for key in range(3):
        parts[selling * key : selling * (key + 1), key] = 1
    assert totals_among([*parts, parts.sum(0)]) == totals


@pytest.mark.parametrize(("groups", "parts", "found"), [(3, 7, 3), (5, 7, 0)])
def test_the_totals_are_at_most_about_a_third_of_many_labels(groups, parts, found):
    assert len(totals_among([[parts] * 3] * groups + [[groups] * 3] * parts)) == found


def test_each_row_knows_how_many_rows_below_it_sums():
    rows = np.array([[9, 0.75], [4, 0.5], [5, 0.25], [0, 0], [0, 0], [7, 1], [7, 1], [2, 3]])
    same(arithmetic._sums_of_the_rows_below(rows), [2, 0, 0, 0, 0, 1, 0, 0])


def group(*parts):
    return [np.sum(parts, 0), *parts]


A, B, C, D = np.array([[11, 23, 35], [47, 13, 29], [17, 41, 19], [31, 37, 53]])
ALONE = np.array([71, 5, 3])


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ([*group(A, B), *group(C, D)], [0, 3]),
        ([*group(A, B), *group(C, D)][::-1], [2, 5]),
        ([*group(A, B), *group(C, D), ALONE], [0, 3]),
        ([*group(A, B), *group(C, D), *group(ALONE)], [0, 3, 6]),
        ([*group(A, B), *group(C)], []),  # three figures, and a copy is no evidence
        ([*group(A, B), *group(C, D), [600, 0, 0]], [0, 3]),  # 356 of 1,312
        ([*group(A, B), *group(C, D), [1200, 0, 0]], []),  # 356 of 1,912
        ([*group([1, 2, 9], [1, 0, 8]), *group([0, 1, 7], [1, 0, 6])], [0, 3]),
        ([*group([1, 1, 9], [1, 0, 8]), *group([0, 1, 7], [1, 0, 6]), [2, 3, 3]], []),
        ([*group([1, 2, 9], [1, 0, 8]), *group([0, 1, 7], [2, 1, 6]), [5, 3, 3]], [0, 3]),
        ([[0, 0, 0]] * 3, []),
    ],
)
def test_rows_that_sum_their_neighbours_are_totals_unless_that_may_be_chance(rows, totals):
    assert marked(arithmetic.rows_of_groups(np.array(rows, float))) == totals


def test_totals_of_totals_are_found_level_by_level():
    a, b, c, d = (np.tile(part, 2) for part in (A, B, C, D))
    rows = [*group(a, b), *group(c, d), a + b + c + d]
    assert marked(arithmetic.rows_of_groups(np.array(rows, float))) == [0, 3, 6]


def test_figures_are_compared_to_a_thousandth():
    rows = np.array([[3.0004], [1], [2], [3.001], [1], [2]])
    same(arithmetic._sums_of_the_rows_below(rows)[[0, 3]], [2, 0])


def test_totals_are_sought_again_once_inner_ones_are_out():
    a, b, c, d = (np.tile(part, 2) for part in (A, B, C, D))
    rows = [a + b + c + d, *group(a, b)[::-1], *group(c, d)[::-1]]
    assert marked(arithmetic.rows_of_groups(np.array(rows, float))) == [0, 3, 6]
