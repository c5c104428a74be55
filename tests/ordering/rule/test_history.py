"""A history made ready for fitting, and the programs that score a planner on it."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy import stats

from jaxinv.forecast import _forecast
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._negbin import ForecastLaw
from jaxinv.forecast._situation import FEATURES, Observed
from jaxinv.forecast.seasons._index import LARGEST_SERIES
from jaxinv.ordering.rule import _programs, _tuned_check
from jaxinv.ordering.rule._groups import SeriesGroup
from jaxinv.ordering.rule._history import TrainingData
from jaxinv.ordering.rule._panel import panel_of
from jaxinv.ordering.rule._programs import Draws, GroupHistory, History, tamed
from jaxinv.ordering.rule._rule import OrderBasis
from jaxinv.ordering.rule._tuned_check import _usual_inventory, tuned_runs
from jaxinv.ordering.rule._yardsticks import RuleTotals, yardstick_levels
from tests.ordering.by_hand import demand, items, near, sales, shop

PLAIN = Corrections.start(FEATURES, _forecast.OUTPUTS, 0)


def data_of(*rows, room=0, period="period", **terms):
    panel = panel_of(sales(*rows, period=period), 20, {})
    return TrainingData(panel, items(len(rows), **terms), None, 0, room=room)


@pytest.mark.parametrize(
    ("periods", "room", "sizes"),
    [(9, 0, (2, 16, 64)), (59, 0, (7, 32, 64)), (60, 0, (7, 32, 128)), (9, 200, (2, 64, 256))],
)
def test_an_eighth_is_held_out_and_programs_have_room_for_two_and_the_horizon(periods, room, sizes):
    data = data_of([5] * periods, room=room, lead_time=3, review=2)
    assert (data.horizon, (data.held_out, data.run_length, data.length)) == (5, sizes)
    assert data_of([5] * 9, lead_time=11).run_length == 16


def test_only_series_that_sell_are_fitted_unless_the_history_will_grow():
    rows = [0, 0], [3, 4], [5, 6]
    assert data_of(*rows).panel.sales[:, 0].tolist() == [3, 5]
    assert data_of(*rows, room=9).panel.sales[:, 0].tolist() == [0, 3, 5]
    assert data_of([0, 0], [0, 0], holding=[2, 3]).items.holding.tolist() == [2]


@pytest.mark.parametrize(("room", "series"), [(10_000, 100), (10**6, 50)])
def test_a_large_history_is_sampled(room, series):
    assert len(data_of(*np.ones((120, 2)), room=room).weights) == series


@pytest.mark.parametrize(
    ("shape", "trains"), [((30, 68), True), ((30, 67), False), ((29, 99), False)]
)
def test_thirty_series_with_2000_known_periods_train(shape, trains):
    assert data_of(*np.ones(shape)).trains == trains


def test_places_are_drawn_by_the_root_of_their_size_and_later_ones_more_often():
    data = data_of([0, 0, 4, 3, 0], [8, 8, 8, 8, 0], [0, 0, 0, 0, 9], [4e4] * 5)
    assert data.weights**2 == near([4, 8.5, 9.5, LARGEST_SERIES * 9])
    draws = data._draws(3, 5, 20_000, np.array([0, 1]))
    counts = np.histogram2d(draws.periods, draws.series, 2)[0] / 20_000
    chances = np.outer([0.25, 0.75], [2, 8.5**0.5]) / (2 + 8.5**0.5)
    assert counts == near(chances, abs=4 * 0.5 / 20_000**0.5)
    assert (set(draws.periods), draws.until, data._draws(5, 3, 9)) == ({3, 4}, 5, None)


def test_a_period_is_usable_after_the_first_sale_if_it_is_known():
    assert data_of([0, 3, 0, np.nan, 4]).usable.ravel().tolist() == [0, 0, 1, 0, 1]


def test_demand_is_the_sales_with_draws_for_what_was_not_seen_and_none_when_closed():
    rows = np.full((3, 30), 20.0)
    rows[:, 12], rows[0, 20] = 0, np.nan
    data, progress = data_of(*rows, period="day", lead_time=2, review=3), []
    data.on_progress = progress.append
    past = data._history_up_to(24)
    assert past.demand[:30, 1] == near(rows[1])
    assert (past.demand[20, 0], past.history.periods.tolist()) == (near(20, abs=9), [5] * 3)
    assert (past.until, progress) == (24, [0.05])


def test_what_was_not_seen_is_drawn_from_the_forecast_given_that_it_was_no_less():
    law = ForecastLaw(np.full(5, 20.0), np.full(5, 20.0))
    situations = SimpleNamespace(experts_first=SimpleNamespace(law=lambda _: law))
    sold_out, known = np.array([[0, 1, 0, 0, 1], [1, 1, 0, 0, 1]], bool)
    observed = Observed(np.array([7.0, 22, 0, 0, 99]), sold_out, known, None)
    found = _programs.complete(situations, observed, np.array([0.5, 0.4, 0.3, 0, 0.5]))
    poisson = stats.poisson(20)
    tails = [0.4 * poisson.sf(21), 0.3, 1e-4]
    assert found[[0, 1, 2, 4]] == near([7, *poisson.isf(tails[:2]), 99])
    assert found[3] == near(poisson.isf(tails[2]), abs=1)


def test_a_loss_beyond_30_counts_by_its_logarithm():
    assert tamed(np.array([-2, 29, 39])) == near([-2, 29, 30 + np.log(10)])


@pytest.fixture
def poisson_history(monkeypatch):
    """Two series, forecast as Poisson with mean 2. Period 3 of the second is not known."""
    known = _forecast.Forecast(*demand([2, 2], sd=2**0.5).regular).first(2)
    monkeypatch.setattr(_programs, "predicted_at", lambda *_: known)
    sold = np.array([[1, 1], [0, 0], [2, 2], [1, 1.0]])
    observed = Observed(sold, sold < 0, np.arange(8).reshape(4, 2) < 7, 1 + 0 * sold)
    return History(None, observed, sold, np.array([2, 2]), None)


def test_a_forecast_is_scored_on_the_total_of_the_lead_time_and_a_period(poisson_history):
    def scores(lead_time, until=4):
        draws = Draws(np.array([2, 2]), np.array([0, 1]), np.array(until))
        return np.array(
            _programs.score_forecast(PLAIN, poisson_history, draws, np.array(lead_time), 2)
        )

    one, two = stats.poisson(2), stats.poisson(4)
    assert near([two.cdf([2, 3]), one.cdf([1, 2])], abs=1e-3) == scores([1, 0])[1:].T
    assert np.isnan(scores([1, 1])[1]).tolist() == [False, True]
    misfit = -(one.logpmf(2) + one.logpmf(1) + two.logpmf(3)) / 2
    assert scores([0, 0])[0] == near([misfit, -one.logpmf(2) / 2], abs=1e-3)
    assert scores([0, 0], until=3)[0] == near([-one.logpmf(2) / 2] * 2, abs=1e-3)


def replay_of(demands, lead_time=1, review=1):
    """The rule expects 4 a period, and keeps 2 more. Holding is 0.2, and the penalty 0.8."""
    group = SeriesGroup.of(items(lead_time=lead_time, review=review, penalty=4), np.array([True]))
    one = np.ones((len(demands), 1))
    ahead = np.ones((*one.shape, group.queue))
    bases = OrderBasis(4 * ahead, ahead, ForecastLaw(4 * one, 6 * one, one), 6 * one, one)
    return GroupHistory(bases, np.array(demands, float)[:, None], one > 0, group)


def test_levels_are_scored_from_the_usual_stock_a_lead_time_earlier():
    data, replay = data_of([5] * 6), replay_of([99, 99, 3, 9, 4, 5])
    replay.scored[4] = False
    found = data._score(np.array([[0], [0], [10.4], [10], [0], [0]]), replay, 3, 6)[..., 0]
    # Of 6, three are left and 4 come. Then 3 come, and then none.
    assert near([[0.8 * 2, 2, 9], [0, 0, 0], [0.8 * 5, 5, 5]]) == found.T
    beyond = _programs.score_orders(np.zeros((6, 1)), replay, np.array(5), 3)[1]
    assert beyond.ravel() == near([0, 4, 5])  # the last period is repeated
    assert data._score(np.zeros((6, 1)), replay, 0, 1)[1].item() == 99 - 6


def test_the_rule_is_scored_with_its_corrections():
    plain, replay = Corrections.start(1, 6, 0), replay_of([4] * 3, lead_time=0)
    more = plain._replace(constants=np.float32([1.7, 0, 0, 0, 0, 0])).trusting(1, 0)
    costs = [data_of([5] * 6)._score(rule, replay, 0, 3)[0].ravel() for rule in (plain, more)]
    assert costs == [near([0.2 * 2] * 3), near([0.2 * 4] * 3)]  # 0.77 deviations are two units


@pytest.mark.parametrize(("review", "until", "periods"), [(1, 99, 12), (5, 99, 15), (1, 9, 4)])
def test_orders_train_on_the_mean_cost_after_the_lead_time_over_a_newsvendors(
    monkeypatch, review, until, periods
):
    monkeypatch.setattr(_programs, "trained", lambda loss, *_: loss(None, jax.random.key(0)))
    monkeypatch.setattr(_programs, "_follow", lambda window, _: (window.demand, None))
    draws = Draws(np.array([3]), np.array([0]), np.array(until))
    found = _programs.train_orders.__wrapped__(None, None, draws, replay_of(range(40), 2, review))
    mean = 96 * sum(range(5, 5 + periods)) / (96 * periods + 1)
    assert found == near(mean / (2.5 * 0.161**0.5))


@pytest.fixture(scope="module")
def steady():
    """Series that sell 20 and 30 a period, and one that has lumps."""
    lumpy = [90 if period % 6 == 3 else 2 for period in range(40)]
    data = data_of([20] * 40, [30] * 40, lumpy, lead_time=2, review=[1, 3, 1], fixed_cost=7)
    return data, data._history_up_to(40)


def test_a_replay_has_each_periods_forecast_and_does_not_score_lumpy_series(steady):
    data, past = steady
    replay = data._replay(past, PLAIN, np.array([1, 2]))
    assert (replay.scored.shape, replay.scored[1].tolist()) == (replay.demand.shape, [True, False])
    assert replay.scored.sum(0).tolist() == [39, 0]
    assert replay.bases.means[35, 0] == near([30] * 3, rel=0.02)
    assert (replay.bases.cover.mean[35, 0], replay.demand[3].tolist()) == (
        near(90, rel=0.02),
        [30, 90],
    )


def test_a_tuned_policy_and_a_yardstick_are_run_from_the_same_start(steady, monkeypatch):
    monkeypatch.setattr(_tuned_check, "tune_policy", lambda first, seed: first)
    data, past = steady
    data = SimpleNamespace(**vars(data) | {"panel": data.panel._replace(unit=np.full(3, 2))})
    levels = {"short": np.full((40, 3), 140.0), "none": np.zeros((40, 3))}
    runs = tuned_runs(data, past, PLAIN, np.array([1]), levels, 34)
    # Orders are placed in periods 32, 35 and 38. The first finds some 120 there or on its way.
    assert runs["none"][1:, 0] == near([360, 360], abs=6)  # but for a little spare stock
    assert runs["none"][0] == near(9 * runs["none"][1], abs=3)
    assert runs["short"][1:, 0] == near([20, 360], abs=3)
    assert runs["plan"][1, 0] <= 3
    spare = (runs["plan"][0, 0] - 2 * (7 + 120 + 60)) / 6
    assert 0 < spare < 2 * 150**0.5  # the spread of Poisson demand over five periods


@pytest.mark.parametrize(("penalty", "spare"), [(9, 4 * stats.norm.ppf(0.9)), (0.25, 0)])
@pytest.mark.parametrize("whole", [True, False])
def test_a_check_follows_each_periods_own_forecast(monkeypatch, penalty, spare, whole):
    asked = []

    def predicted_at(corrections, history, period, series, ahead):
        asked.append((*period.tolist(), ahead))
        return _forecast.Forecast(*demand(10, sd=4).lasting(ahead).regular)

    monkeypatch.setattr(_tuned_check, "predicted_at", predicted_at)
    monkeypatch.setattr(_tuned_check, "tune_policy", lambda first, seed: first)
    data = data_of([10] * 3, lead_time=1, penalty=penalty)
    data.shop.whole[:] = whole
    history = History(None, None, None, None, demand(10).lumps)
    past = SimpleNamespace(history=history, demand=np.full((3, 1), 10.0))
    runs = tuned_runs(data, past, PLAIN, np.array([0]), {"level": np.full((3, 1), 30.4)}, 1)
    assert asked == [(period, 2 + 14) for period in (0, 0, 1, 2)]
    left = 10 if whole else 10.4
    assert runs["level"].ravel() == near([2 * left, 0, 20])
    none = tuned_runs(data, past, PLAIN, np.array([0]), {"none": np.zeros((3, 1))}, 1)["none"]
    assert none[1] == near([20 - (round(spare) if whole else spare)])


def test_a_check_starts_with_the_spare_stock_and_the_lead_times_demand_on_its_way():
    own = shop(3, lead_time=[3, 2, 0], shelf_life=[3, 1, 0])
    means = np.array([[1.4, 5.5, 5], [1.4, 6, 6], [1.4, 7, 7]])
    found = _usual_inventory(
        own.system_of(np.arange(3)), means, np.full(3, 2.3), np.array([1, 0, 0], bool)
    )
    assert near([[0, 2, 1], [0, 0, 5.5], [0, 2.3, 0]]) == np.array(found.shelf).T
    assert near([[2, 1], [0, 6], [0, 0]]) == found.schedule.T


def yardsticks(*rows, first=8, **terms):
    panel = panel_of(sales(*rows, period="month"), 1, {})
    group = SeriesGroup.of(items(len(rows), **terms), np.ones(len(rows), bool))
    return yardstick_levels(panel, group, panel.sales.T, first).values()


def test_the_moving_average_is_of_the_latest_periods_with_a_normal_safety_stock():
    row = [0, 0, 4, 8, 5, 3, 9, 7, 6, 2, 50]
    _, moving = yardsticks(row, lead_time=1, review=3, holding=2, penalty=24)
    latest = np.array(row[4:10])
    assert moving[10] == near([4 * latest.mean() + stats.norm.ppf(0.8) * latest.std(ddof=1) * 2])
    assert moving[:4, 0] == near([0, 0, 0, 16])


def test_goods_with_no_costs_still_have_a_moving_average():
    _, moving = yardsticks([1, 1, 1], holding=0, penalty=0)
    assert moving.ravel() == near([0, 1, 1])


def test_the_moving_averages_safety_stock_is_finite():
    _, moving = yardsticks(*[[4, 6, 5]] * 2, holding=[0, 1], penalty=[1, 0])
    assert moving[2] == near(5 + 2**0.5 * stats.norm.ppf([1 - 1e-4, 1e-4]), rel=1e-4)


def test_the_fixed_level_is_the_best_for_the_periods_before_the_check():
    rows = [0, 0, 0, 0, 3, 3, 3, 7, 50], [5] * 9, [0] * 8 + [4], [0, 0, 0, 0, 3, 3, 3, 7, 50]
    fixed, _ = yardsticks(*rows, lead_time=[0, 2, 0, 0], review=[1, 2, 1, 1], penalty=[6, 99, 9, 2])
    assert fixed == near([[7, 20, 0, 3]] * 9)


def test_totals_are_a_cost_a_period_and_a_fill_rate():
    totals = RuleTotals(6, 10)
    totals.add({"plan": np.array([[8, 4], [1, 2], [10, 20]])}, np.array([[True, False]] * 4))
    totals.add(
        {"plan": np.array([[8], [5], [10]]), "idle": np.zeros((3, 1))}, np.ones((4, 1), bool)
    )
    plan, idle = {"cost": 5, "fill_rate": 0.8}, {"cost": 0, "fill_rate": 1}
    assert totals.summary() == {"periods": 4, "series": 2, "plan": plan, "idle": idle}
