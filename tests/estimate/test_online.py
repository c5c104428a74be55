"""The online estimate: its bins, what a period adds to them, and the law that they give."""

import jax
import numpy as np
import pytest

from jaxinv.estimate import _counts
from jaxinv.estimate._counts import BINS, Counts

U = 1000.0
record, quantiles_at = jax.jit(_counts.record), jax.jit(_counts.quantiles_at)
bin_of = jax.jit(_counts._bin)


def after(*periods):
    """The counts after these pairs of stock and demand."""
    counts = Counts.empty(U)
    for stock, demand in periods:
        counts = record(counts, *np.array([stock, min(stock, demand)], float))
    return counts


def bins(anchor, *quantities):
    counts = Counts.empty(U)._replace(anchor=np.float64(anchor))
    return np.array([bin_of(counts, np.float64(each)) for each in quantities])


def law(counts, tails, optimism=0.0):
    return np.asarray(quantiles_at(counts, np.array(tails, float), optimism))


@pytest.mark.parametrize("anchor", [1e-6, 0.5, 30, U])
def test_from_any_anchor_the_bins_reach_from_next_to_nothing_to_the_highest_level(anchor):
    found = bins(anchor, 0, 1e-9, U / 2, U, 1e6 * U)
    assert (found[0], found[-1]) == (0, BINS - 1)
    assert (np.diff(found) > 0).all()


@pytest.mark.parametrize(
    ("anchor", "ends", "count"),
    [
        (1e-3, (1, np.e**6), 6 * (13 + 5)),
        (U, (0.3, 0.3 * np.e**4), 4 * 5),
        (500, (500, 500 + np.e**2 - 1), 2 * 13),
        (500, (500 + 1 - np.e**2, 500), 2 * 13),
    ],
    ids=["far above", "far below", "just above", "just below"],
)
def test_bins_widen_with_the_distance_from_the_anchor_and_from_zero(anchor, ends, count):
    assert np.diff(bins(anchor, *ends)) == pytest.approx(count, abs=1)


@pytest.mark.parametrize(
    ("stock", "demand", "row"),
    [
        (90, 25, [1, 25 - 7, 0]),
        (90, 0.01, [1, 0.01 - 7, 0]),
        (90, 0, [1, 0, 0]),
        (25, 90, [0, 0, 1]),
        (0.5, 90, [0, 0, 1]),
        (25.001, 25, [0, 0, 1]),
        (2e6, 1e6, [1, 1e6 - 7, 0]),
        (1e6, 2e6, [0, 0, 1]),
        (0, 5, [0, 0, 0]),
    ],
    ids=[
        "in full",
        "tiny",
        "none",
        "sold out",
        "little sold out",
        "stock in the same bin",
        "the last bin",
        "sold out in the last bin",
        "no stock",
    ],
)
def test_a_period_is_a_demand_only_if_its_stock_was_beyond_its_bin(stock, demand, row):
    before, found = after((90, 7)), after((90, 7), (stock, demand))
    added = np.asarray(found.table) - np.asarray(before.table)
    np.testing.assert_allclose(added[bins(7, min(stock, demand))[0]], row, rtol=1e-6)
    assert np.abs(added).sum() == pytest.approx(np.abs(row).sum())
    assert (found.anchor, found.early.tolist()) == (7, [0, 0])


def test_sell_outs_wait_for_the_first_positive_demand_that_is_seen_in_full():
    waiting = (0.5, 9), (6, 0), (8, 9)
    found = after(*waiting)
    assert (found.anchor, found.early.tolist(), found.highest) == (0, [2, 8.5], 8)
    assert np.sum(np.asarray(found.table), 0).tolist() == [1, 0, 0]
    assert after(*waiting, (6, 3), (6, 5)).anchor == 3


def test_only_a_demand_that_is_seen_in_full_can_show_that_demand_is_not_whole():
    histories = [(9, 4), (2.5, 7)], [(9, 2.5), (9, 4)]
    assert [bool(after(*periods).whole) for periods in histories] == [True, False]


@pytest.mark.parametrize("factor", [1, 0.01])
@pytest.mark.parametrize(
    ("early", "expected"), [((2, 10), [3, 9, 9, 9]), ((1, 4), [3, 3, 9, 9])], ids=str
)
def test_early_sell_outs_count_at_their_mean_stock_however_faded(early, expected, factor):
    """At 6 they show that 3 has a chance of only 1 in 4. At 2.5 they leave it 1 in 2."""
    counts = after(*((stock, 99) for stock in early), (20, 3), (20, 9))
    found = law(counts.faded(factor), [0.76, 0.74, 0.49, 0.01])
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("demands", "stock", "optimism", "start", "length"),
    [
        ([2, 8, 99, 99], 12, 0.5, 13, 3 + 1.5 * 4),
        ([0.25, 0.35, 99, 99], 0.75, 0.5, 0.75, 0.05 + 1.5 * 0.4),
        ([9, 99, 99, 99], 10, 0.5, 11, 10 * 0.75**2),
        ([0, 9, 99, 99, 99], 10, 0, 11, 4.5 + 10 * 0.75**2),
        ([99], 0.5, 2, 0.5, 3 * 0.5),
        ([1, 99], 4, 0, 5, 3),
    ],
    ids=["a gap", "not whole", "little seen", "zeros say nothing", "nothing seen", "one unit"],
)
def test_the_step_above_sell_outs_grows_with_the_spread_and_with_what_was_not_seen(
    demands, stock, optimism, start, length
):
    unseen = np.mean(np.array(demands) > stock)
    depths = np.array([0.5, 1, 2, 5])
    counts = after(*((stock, demand) for demand in demands))
    found = law(counts, unseen / np.exp(depths), float(optimism))
    np.testing.assert_allclose(found, start + 0.3 * length * depths, rtol=1e-4)


def test_equally_likely_values_are_the_middles_of_their_shares():
    counts = after(*((90, demand) for demand in (5, 1, 7, 3, 2, 6, 4)))
    # The shares end at 7/4, 7/2, 21/4 and 7 of the seven demands.
    found = jax.jit(_counts.quantiles, static_argnums=1)(counts, 4, 0.0)
    np.testing.assert_allclose(found, [1, 3, 5, 7], rtol=1e-5)
