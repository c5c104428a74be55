"""Coming demand: its totals, its stretches, and that of a warehouse."""

from types import SimpleNamespace

import numpy as np
import pytest

from jaxinv.forecast._forecast import Forecast
from jaxinv.ordering.decide._demand import Demand, moving_together
from tests.ordering.by_hand import TWO_STORES, demand, near, shop

RISING = np.arange(10)[:, None]


def with_warehouse(expected, source=TWO_STORES):
    plain = expected._replace(regular=Forecast._make(expected.regular))
    return plain.with_warehouse(shop(len(source), source=source))


def total(expected, first, periods):
    return np.ravel(expected.totals().over(np.full((1, 1), first), np.array(periods)))


@pytest.mark.parametrize(
    ("first", "periods", "mean"),
    [(2, 3, 2 + 3 + 4), (2.5, 2, 1 + 3 + 2), (8, 5, 8 + 9 + 3 * 6), (3, 0, 0)],
)
def test_a_total_has_parts_of_periods_and_goes_on_at_the_last_weeks_mean(first, periods, mean):
    found = total(demand(RISING, sd=2, unit=3), first, periods)
    assert found == near([3 * mean, 3 * 2 * periods**0.5])


def test_a_total_has_the_noise_of_its_own_periods_and_none_if_nothing_sells():
    assert total(demand(RISING, sd=RISING), 3, 2) == near([7, 5])
    assert total(demand(RISING, sd=2, alive=False), 3, 2) == near([0, 0])


def test_a_totals_spread_has_the_doubt_and_a_third_of_the_drift():
    found = total(demand(5, sd=2, doubt=0.02, drift=0.01), 0, 6)
    assert found == near([30, (6 * 4 + (0.02 + 0.06 / 3) * 30**2) ** 0.5])


@pytest.mark.parametrize(("period", "week"), [("day", 7), ("week", 1)])
def test_a_series_is_alive_if_it_has_regular_demand_or_lumps(period, week):
    known = demand([[0, 0, 0, 3], [3, 0, 0, 3]], lumps=([0, 0.1, 0, 0], 9))
    panel = SimpleNamespace(calendar=SimpleNamespace(period=period), unit=1, whole=True)
    found = Demand.of(known.regular, known.lumps, np.array([1, 1, 1, 0], bool), panel)
    assert (found.alive.tolist(), found.week) == ([True, True, False, False], week)


def test_the_means_have_the_lumps_in_the_units_of_the_sales():
    found = demand([4, 4], unit=3, lumps=(0.1, 20), alive=[True, False])
    assert found.means[0] == near([3 * 6, 0])
    assert found.take(np.array([1, 0])).means[0] == near([0, 3 * 6])


def test_a_pace_is_the_mean_over_whole_weeks_as_far_as_they_are_forecast():
    assert demand(RISING * [1, 1, 1], week=7).pace(np.array([0, 2, 8])) == near([0, 3, 4.5])


def test_demand_goes_on_by_repeating_its_last_week_or_its_first_cycle():
    expected = demand(RISING, week=7)
    assert expected.lasting(3).means.ravel() == near([0, 1, 2])
    assert expected.lasting(19).means.ravel() == near([*range(10), *range(3, 10), 3, 4])
    assert expected.repeating(np.array([9]), 9).means.ravel() == near([*range(7), 0, 1])
    found = demand(RISING * [1, 1]).repeating(np.array([2.5, 0]), 5).means.T
    assert found == near([[0, 1, 2, 0, 1], [0] * 5])


def test_a_renewed_forecast_has_the_doubt_of_its_reach_and_no_drift():
    found = demand(5, doubt=0.02, drift=0.01).renewed(7).regular
    assert (found.doubt, found.drift) == (near([0.02 + 6 * 0.01 / 3]), near([0]))


def test_scenarios_have_the_lumps_and_are_whole_where_the_sales_are():
    expected = demand([2.4] * 3, lumps=(1, 50), unit=[1, 3, 3], alive=[True, True, False])
    whole = expected._replace(whole=np.array([True, False, False]))
    drawn = whole.scenarios(2, 1, np.random.default_rng(0))
    assert drawn[1, 0] == near([52, 3 * 52.4, 0], rel=1e-4)


@pytest.mark.parametrize(("noise", "correlation"), [(0, 0), (29, 0), (31, 0.25), (99, 0.95)])
def test_a_warehouses_noise_shows_how_far_its_stores_move_together(noise, correlation):
    # In the units of the sales the stores' spreads are 3 and 4: variances of 25 apart, 49 as one.
    unit, sd = np.array([2, 4, 5]), np.array([3, 4, noise**0.5])
    own = demand([2, 1.5, 99], sd / unit, unit=unit, doubt=[0.1, 0.2, 9], drift=[0.3, 0, 9])
    found = with_warehouse(own)
    assert (found.correlation, found.means[0]) == (near(correlation), near([4, 6, 10]))
    assert found.regular.noise[0] * unit**2 == near([9, 16, 25 + 24 * correlation])
    assert found.regular.doubt == near([0.1, 0.2, (0.1 * 16 + 0.2 * 36) / 100])
    assert found.regular.drift == near([0.3, 0, 0.3 * 16 / 100])


def test_each_item_counts_towards_the_correlation_by_its_variance_for_a_unit_sold():
    own = demand([5, 5, 10, 1, 1, 2], sd=np.sqrt([4, 4, 16, 1, 1, 2]))
    found = with_warehouse(own, [2, 2, -1, 5, 5, -1])
    assert found.correlation == near((8 / 10 + 0 / 2) / (8 / 10 + 2 / 2))


def test_the_correlation_is_read_from_the_first_period():
    own = demand([[4, 6, 10]] * 2, sd=np.sqrt([[9, 16, 37], [9, 16, 25]]))
    assert with_warehouse(own).correlation == near(0.5)


def test_a_warehouse_has_its_living_stores_lumps_in_its_regular_demand():
    own = demand([4, 6, 1], sd=[1, 5, 0], lumps=(0.5, 4), alive=[True, False, False])
    found = with_warehouse(own)
    assert (found.alive.tolist(), found.lumps.chance.tolist()) == ([1, 0, 1], [0.5, 0.5, 0])
    assert (found.means[0, 2], found.regular.noise[0, 2], found.correlation) == near([6, 1 + 4, 0])


def test_draws_are_dealt_so_that_only_the_series_of_one_item_are_correlated():
    random = np.random.default_rng(0)
    drawn = random.standard_normal((1, 4000, 3))
    dealt = moving_together(drawn, np.array([0, 1, 0]), 0.6, random)
    assert np.sort(dealt, 1) == near(np.sort(drawn, 1))
    assert np.corrcoef(dealt[0].T)[0] == pytest.approx([1, 0, 0.6], abs=3 / 4000**0.5)
