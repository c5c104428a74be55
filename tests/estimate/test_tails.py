"""What the estimate makes of demand that was never seen."""

import jax
import numpy as np
import pytest
from scipy import stats

from jaxinv.estimate._counts import Counts, quantiles_at, record
from jaxinv.estimate._histories import resampled_laws
from jaxinv.estimate._kaplan_meier import Estimate, Tally, estimate, fitted_length


def test_optimism_discounts_only_the_values_that_stock_seldom_reached():
    tally = Tally(np.arange(3.0), np.array([20.0, 0, 3]), np.array([0.0, 72, 5]))
    assert estimate(tally).above.tolist() == [0.8, 0.8, 0]
    # With enough stock 80 periods would have reached the last value, and 3 did.
    survivors = 1.5 * np.log(80 / 3) * np.sqrt(1 + 3)
    assert estimate(tally, 1.5).above == pytest.approx(
        [0.8, 0.8, 0.8 * survivors / (3 + survivors)]
    )


@pytest.mark.parametrize("unseen", [0.05, 0.4])
def test_the_tail_of_a_law_whose_root_is_normal_is_continued(unseen):
    root, above = stats.norm(10, 1.5), np.linspace(1, unseen, 400)[1:]
    values = root.isf(above) ** 2
    length, fitted = fitted_length(Estimate(values, above), values[-1], False)
    assert fitted
    assert length == pytest.approx(
        root.expect(lb=values[-1] ** 0.5, conditional=True) ** 2 - values[-1], rel=0.01
    )


@pytest.mark.parametrize(
    ("above", "whole", "length"),
    [
        ([1, 0.5], True, (15.5**0.5 + 0.5 * (2 / np.pi) ** 0.5) ** 2 - 15.5),  # as for Poisson's
        ([1, 1], True, 16 / 2),
        ([0.8, 0.4], False, 16 * 0.5**2 / 2),
    ],
)
def test_with_fewer_than_two_sizes_of_demand_the_tail_is_a_guess(above, whole, length):
    found = fitted_length(Estimate(np.array([0.0, 16.0]), np.array(above)), 16.0, whole)
    assert found == (pytest.approx(length), False)


def test_a_historys_tail_is_exponential_and_its_length_is_in_doubt():
    laws = resampled_laws(np.full((1, 30), 2.5), np.ones((1, 30), bool), resamples=3, seed=0)
    lengths = (laws.values * laws.weights).sum(-1).ravel() - 2.5
    doubt = np.exp(0.7 * stats.norm.ppf([1 / 2, 1 / 6, 3 / 6, 5 / 6]))
    np.testing.assert_allclose(lengths, 2.5 / 2 * doubt, rtol=0.01)
    assert (laws.unseen, laws.highest, laws.fitted) == (1, 2.5, False)


def test_a_whole_history_has_a_whole_tail_and_one_with_no_sell_out_has_none():
    sales = np.array([[3.0, 5, 8, 8], [3, 5, 8, 8]])
    laws = resampled_laws(sales, np.array([[0, 0, 1, 1], [0, 0, 0, 0]], bool), 0, 0)
    assert (laws.values % 1 == 0).all()
    assert laws.values[0, 0].max() > laws.values[0, 1].max() == 8
    assert laws.unseen.tolist() == [0.5, 0]


@jax.jit
def online_quantiles(stock, demand, tails, optimism):
    def period(counts, today):
        return record(counts, today[0], jax.numpy.minimum(*today)), None

    counts = jax.lax.scan(period, Counts.empty(1000.0), (stock, demand))[0]
    return quantiles_at(counts, tails, optimism)


@pytest.mark.parametrize(
    ("stock", "demand", "tails", "expected"),
    [
        ([90.0] * 4, [0, 7, 8, 30], [0.9, 0.6, 0.4, 0.1], [0, 7, 8, 30]),
        ([900.0] * 4, [500, 503, 0.25, 800], [0.9, 0.6, 0.4, 0.1], [0.25, 500, 503, 800]),
        # Nothing is known but the highest stock, and the step is 0.3 of that.
        ([4.0, 6, 10, 0], [99] * 4, np.exp([0, -1, -2, -3.0]), [0, 13, 16, 19]),
        # The spread of 2 and 6 is 2, the gap to the sell-outs is 4, and whole steps start at 11.
        ([10.0] * 4, [2, 6, 99, 99], [0.9, 0.6, 0.5 / np.e, 0.5 / np.e**2], [2, 6, 12.8, 14.6]),
    ],
    ids=["whole", "far apart", "never seen", "half seen"],
)
def test_the_online_estimate_keeps_demands_apart_and_steps_above_sell_outs(
    stock, demand, tails, expected
):
    found = online_quantiles(*np.array([stock, demand, tails], np.float32), 0.0)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)


def test_two_sizes_of_demand_give_the_line_through_the_middles_of_their_shares():
    # 4 takes the lowest 20%, and 16 the next 30%.
    slope = (4 - 2) / (stats.norm.ppf(0.35) - stats.norm.ppf(0.1))
    found = fitted_length(Estimate(np.array([4.0, 16]), np.array([0.8, 0.5])), 16.0, False)
    assert found == (pytest.approx((4 + slope * (2 / np.pi) ** 0.5) ** 2 - 16), True)
