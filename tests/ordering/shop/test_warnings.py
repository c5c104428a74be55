"""Signs of a mistake, a trend or a weekly pattern in a history."""

import numpy as np
import pytest
from scipy import stats

from jaxinv.ordering.shop._warnings import _explains, fit_warnings, history_warnings, outliers
from tests.ordering.by_hand import sales


def test_an_outlier_is_ten_times_the_ninth_decile_of_what_sells():
    rows = [[0] * 9 + list(range(1, 20)) + [top, 191] for top in (20, 189)]
    far, usual = outliers(np.array(rows, float))
    assert (usual.tolist(), far.sum(1).tolist(), far[:, -1].all()) == ([19, 19], [1, 1], True)
    few = np.array([[0, 1, 1, 99], [0.5, 1, 1, 99], [0, 0, 0, 0]])
    assert outliers(few)[0].sum(1).tolist() == [0, 1, 0]


def test_a_history_is_warned_of_for_no_sales_few_periods_and_outliers():
    rows = [0] * 22, [0.5] + [np.nan] * 21, [2] * 22
    assert history_warnings(sales(*rows), 22) == [
        ["no sales were recorded"],
        ["short history: only 1 periods"],
        [],
    ]
    ((text,),) = history_warnings(sales([2] * 30 + [50, 40], period="period"), 0)
    assert text.startswith(
        "outlier: 50 sold in period 31 and 1 more like it, where sales seldom pass 2"
    )
    ((text,),) = history_warnings(sales([2] * 30 + [50]), 0)
    assert text.startswith("outlier: 50 sold on 2026-04-01, where")


@pytest.mark.parametrize(("terms", "count"), [(1, 8), (6, 28), (6, 90)])
def test_a_share_of_the_variance_must_pass_an_f_test_on_enough_periods(terms, count):
    ratio = stats.f.isf(1e-3, terms, count - terms - 1) * terms / (count - terms - 1)
    shares = ratio / (1 + ratio) * np.array([0.998, 1.002])
    assert _explains(shares, terms, np.array(count)).tolist() == [False, True]
    assert not _explains(np.array(1), terms, np.array(4 * terms + 3))


def warned(row, lead_time=0, **options):
    return fit_warnings(sales(row, **options), np.array([lead_time]))[0]


def test_a_history_is_short_below_thirty_periods_and_three_lead_times():
    assert (warned([0.1] * 36, 2), warned([0.1] * 35, 2)) == (
        [],
        ["short history: only 35 periods"],
    )


@pytest.mark.parametrize(("change", "texts"), [(0.19, []), (0.21, ["+21%"]), (-0.5, ["-50%"])])
def test_a_trend_of_over_a_fifth_is_warned_of(change, texts):
    row = [np.nan] * 9 + list(50 * (1 + change * (np.arange(100) - 49.5) / 100))
    assert warned(row) == [
        f"trend: sales change by {text} of their mean over the history" for text in texts
    ]


def test_an_outlier_makes_no_trend_and_neither_does_rounding():
    assert [text[:7] for text in warned([5] * 60 + [900])] == ["outlier"]
    row = [*np.linspace(40, 60, 60), 1e5]
    assert [text[:6] for text in warned(row)] == ["outlie", "trend:"]
    for size in (1e-3, 1e6):
        assert warned(size * (1 + 1e-11 * (np.arange(70) % 7))) == []
        assert len(warned(size * (1 + 1e-8 * (np.arange(70) % 7)))) == 1
    assert warned([0] * 70) == ["no sales were recorded"]


def test_a_trend_counts_only_where_a_regression_finds_it_significant():
    time = np.arange(40)
    for slope in (0.3, 0.42, 0.45, 0.6):
        row = 30 + slope * time + 8 * np.resize([1, -1, -1, 1], 40)
        assert bool(warned(row, period="week")) == (stats.linregress(time, row).pvalue < 1e-3)
    assert not warned(30 + 0.38 * time + 8 * np.resize([1, -1, -1, 1], 40), period="week")


@pytest.mark.parametrize(
    ("share", "weeks", "warns"),
    [(0.09, 80, False), (0.12, 80, True), (0.12, 24, False), (0.12, 28, True)],
)
def test_a_weekly_pattern_must_explain_a_tenth_and_be_significant(share, weeks, warns):
    weekly = np.tile([1, -1, 0, 0, 0, -1, 1], weeks) * (share * 7 / 4) ** 0.5
    row = 50 + 3 * (weekly + np.resize([1, -1], 7 * weeks) * (1 - share) ** 0.5)
    assert (
        warned(row) == [f"weekly pattern: the weekday explains {share:.0%} of the variance"] * warns
    )
    assert warned(row, period="week") == []
