"""Numbers as users write and read them, and smooth functions in NumPy."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jaxinv as ji
from jaxinv.base import _inputs, _progress
from jaxinv.base._batches import apart_from
from jaxinv.base._results import mean_and_stderr
from jaxinv.base.arrays import _maths, _normal
from jaxinv.base.output._text import aligned, shown


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([1.23456789], ["1.2346"]),
        ([123456.7, 12.34], ["123,457", "12"]),
        ([12345.678, 0.01234], ["12,345.678", "0.012"]),
        ([123456.789, 0.001234], ["123,456.79", "0.00"]),
        ([0.25, 0, np.nan], ["0.25", "0.00", ""]),
        ([1.5e-7], ["0.00000015"]),
        ([1.5e-8], ["1.500e-08"]),
        ([9e11], ["900,000,000,000"]),
        ([1e12], ["1.000e+12"]),
        ([1e9, 1], ["1.000e+09", "1.000e+00"]),
    ],
)
def test_a_column_shows_five_digits_of_its_largest_and_two_of_its_smallest(values, texts):
    assert aligned(values) == texts


def test_a_single_value_has_five_digits_or_all_of_its_whole_part():
    values = [9876.54, 123456.7, 1.5e12, -0.0, None]
    assert list(map(shown, values)) == ["9,876.5", "123,457", "1.5e+12", "0", ""]


@pytest.mark.parametrize(
    ("text", "levels"),
    [("2:4", [2, 3, 4]), ("0.1:0.7:0.2", [0.1, 0.3, 0.5, 0.7]), ("3:3", [3]), ("5,1", [5, 1])],
)
def test_a_range_of_levels_includes_its_end(text, levels):
    assert _inputs.check_levels(text).tolist() == levels


@pytest.mark.parametrize(
    ("check", "least", "most"),
    [
        (_inputs.check_seed, 0, 2**32 - 1),
        (_inputs.check_seeds, 1, 10**6),
        (_inputs.check_steps, 1, 10**7),
        (_inputs.check_horizon, 1, 10**12),
    ],
)
def test_whole_numbers_are_taken_up_to_their_limits(check, least, most):
    assert (check(least), check(str(most))) == (least, most)
    for beyond in (least - 1, most + 1):
        with pytest.raises(ji.InputError):
            check(beyond)


def test_a_long_list_of_choices_is_cut_short():
    with pytest.raises(ji.InputError, match=r"mean 'n17'\? Known: n0, .*, n23, …$"):
        _inputs.choice("name", "N17x", [f"n{number}" for number in range(25)])


def test_a_heading_that_is_taken_gets_another():
    assert apart_from(["cost"], ["cost", "given_cost", "sku"]) == [
        "given_given_cost",
        "given_cost",
        "sku",
    ]


def test_the_standard_error_needs_two_seeds():
    assert mean_and_stderr([1, 4, 10]) == pytest.approx((5, stats.sem([1, 4, 10])))
    assert np.isnan(mean_and_stderr([1])[1])


def test_smooth_functions_are_scipys():
    x = np.array([-800, -1.5, 0.3, 2, 800])
    np.testing.assert_allclose(_maths.sigmoid(x), special.expit(x))
    np.testing.assert_allclose(_maths.softplus(x), np.logaddexp(x, 0))
    np.testing.assert_allclose(_maths.softmax(x[1:4] + 900), special.softmax(x[1:4]))
    assert _normal.normal_loss(np.float64(0.7)) == pytest.approx(
        stats.norm.expect(lambda z: z - 0.7, lb=0.7)
    )


def test_progress_is_shown_only_after_a_while_and_never_passes_the_end(monkeypatch):
    shares, now = [], [50.0]
    monkeypatch.setattr(_progress, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    monkeypatch.setattr(_progress, "_bar", lambda _: nullcontext(shares.append))
    with _progress.progress_bar("Work", 8) as on_progress:
        for seconds, amount in [(0.1, 1), (0.2, 1), (0.1, 1), (0.3, 9)]:
            now[0] += seconds
            on_progress(amount)
    assert shares == [0.25, 1]


def test_decimals_are_not_set_by_what_is_infinite_and_are_kept_for_what_is_tiny():
    assert aligned([1.5, np.inf]) == ["1.5", "inf"]
    assert aligned([1.2345e-7]) == ["0.00000012345"]


def test_a_single_level_needs_no_list_and_a_long_range_is_refused_unlisted():
    assert (
        _inputs.check_levels(np.float64(3)).tolist()
        == _inputs.check_levels(np.array(3)).tolist()
        == [3]
    )
    with pytest.raises(ji.TooLargeError, match="number of levels"):
        _inputs.check_levels(range(10**12))


def test_entries_are_taken_by_their_whole_labels_or_else_by_their_places():
    for given in (["a", "b"], {1: "b", "0": "a"}, pd.Series(["b", "a"], [1, 0])):
        assert _inputs.by_whole_label("days", given, 6) == {0: "a", 1: "b"}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("ab", "flat list"),
        (np.ones((2, 2)), "flat list"),
        (3, "flat list"),
        ({1, 2}, "no order"),
        ({1: "a", "1": "b"}, "label 1 more than once"),
    ],
)
def test_what_has_no_order_or_no_distinct_labels_is_refused(given, words):
    with pytest.raises(ji.InputError, match=words):
        _inputs.by_whole_label("days", given, 6)


def test_a_count_is_rounded_up_to_a_power_of_two():
    assert list(map(_inputs.power_of_two, [0, 1, 2, 3, 4, 5, 9])) == [1, 1, 2, 4, 4, 8, 16]


@pytest.mark.parametrize("share", [0, 1, 1.5])
def test_a_fill_rate_is_strictly_between_0_and_1(share):
    with pytest.raises(ji.InputError, match="between 0 and 1"):
        _inputs.check_fill_rate(share, None)
