"""Which periods of a history count, for its level and for the silence that ends a series."""

from types import SimpleNamespace

import numpy as np
import pytest

from jaxinv.base.arrays._pytree import take
from jaxinv.forecast import _forecaster, _panel
from jaxinv.forecast._dropped import _beyond_chance, dropped
from jaxinv.forecast._filters import SETTLED, view_of
from jaxinv.forecast._forecaster import Forecaster
from jaxinv.forecast._lumps import Lumps
from jaxinv.forecast._panel import Panel, Pattern
from jaxinv.forecast.seasons._calendar import Calendar


def panel_of(*rows, period="period", ahead=0, **fields):
    """NaN is a period that was not recorded. Each series is an item of its own, in one store."""
    sales = np.array(rows, np.float32)
    numbers, count = np.arange(sales.shape[1] + ahead), len(sales)
    flags = sales < 0, ~np.isnan(sales), sales < 0
    pools = np.array([np.arange(count), np.zeros(count, int)])
    calendar = Calendar(period, numbers, numbers % 7, numbers)
    whole = np.ones(count, bool)
    return Panel(np.nan_to_num(sales), *flags, 1.0 * whole, whole, pools, calendar, [])._replace(
        **fields
    )


def flat_pattern(panel, **fields):
    season = np.ones((len(panel.sales), len(panel.calendar.numbers)), np.float32)
    none = Lumps(*np.outer([np.inf, 0, 0, 0], np.ones(len(season))))
    return Pattern(season, none, None, season < 0)._replace(**fields)


@pytest.mark.parametrize(
    ("history", "silence"),
    [
        ([1] * 6, 7),  # s silent periods have a chance of 1 / C(6 + s, s): 1 / 924, then 1 / 1,716
        ([0] * 50 + [1] * 6, 7),
        ([1] * 100, 3),  # only the latest 20 sales count: 1 / 231, then 1 / 1,771
        ([1] + [0, 1] * 9, 14),  # (10 + k) / (20 + k) for each k below s: 1 / 701, then 1 / 1,006
        ([1] + [0] * 10 + [1] * 20, 16),
    ],
    ids=["six sales", "a late start", "many sales", "every other period", "an earlier pause"],
)
def test_the_shortest_silence_that_is_beyond_chance(history, silence):
    def is_beyond(silence):
        sold = np.array([history + [0] * silence], bool)
        return _beyond_chance(sold, np.ones(sold.shape))

    assert is_beyond(silence)
    assert not is_beyond(silence - 1)


def test_five_sales_say_too_little_of_any_silence():
    sold = np.arange(500)[None] < 5
    assert not _beyond_chance(sold, np.ones(sold.shape))


def test_a_silence_counts_only_while_the_item_is_on_offer_and_less_in_a_low_season():
    panel = panel_of([3] * 20 + [0] * 8)
    last, silent = np.arange(28)[None] == 27, np.arange(28)[None] >= 20
    assert dropped(panel, flat_pattern(panel))
    assert not dropped(panel._replace(closed=last), flat_pattern(panel))
    assert not dropped(panel, flat_pattern(panel, off_season=last))
    # It takes nearly three whole periods.
    assert dropped(panel, flat_pattern(panel, season=np.where(silent, 0.8, 2)))
    assert not dropped(panel, flat_pattern(panel, season=np.where(silent, 0.6, 2)))


def test_a_high_season_makes_a_silence_no_longer():
    panel = panel_of([3, 0] * 10 + [0] * 8)
    assert not dropped(panel, flat_pattern(panel, season=np.where(panel.sales > 0, 1.0, 9)))
    panel = panel_of([3, 0] * 10 + [0] * 12)
    season = np.where(np.arange(32) < 19, 1.0, 9)[None]
    assert not dropped(panel, flat_pattern(panel, season=season))


@pytest.mark.parametrize(
    ("periods", "index", "sales", "rests"),
    [
        (31, 0.95, 0, True),
        (30, 0.95, 0, False),
        (31, 1.05, 0, False),
        (50, 0.5, 0.3, True),
        (50, 0.5, 0.32, False),
    ],
)
def test_a_series_rests_if_its_season_is_low_for_long_and_it_then_sells_next_to_nothing(
    periods, index, sales, rests
):
    """Otherwise it sells 10 at an index of 5. The calendar runs on into the next low season."""
    low = np.arange(103)[None] % 100 < periods
    found = _panel._off_season(np.where(low, sales, 10)[:, :100], np.where(low, index, 5))
    assert np.array_equal(found, low & rests)


def test_the_filters_are_shown_no_lump_closed_day_rest_or_day_without_stock():
    at = np.arange(7)[None]
    panel = panel_of([2, 40, 3, 4, 0, np.nan, 5], closed=at == 2, sold_out=(at == 4) | (at == 6))
    lumps = Lumps(*np.array([[8.0], [0.1], [40], [0]]))
    pattern = flat_pattern(panel, lumps=lumps, off_season=at == 3, season=np.full((1, 7), 2.0))
    assert take(panel.observed(pattern, 9), (..., 0))._asdict() == {
        "sales": pytest.approx([2, 0, 3, 4, 0, 0, 5, 0, 0]),
        "sold_out": pytest.approx([0, 0, 0, 0, 1, 0, 1, 0, 0]),
        "known": pytest.approx([1, 0, 0, 0, 0, 0, 1, 0, 0]),
        "season": pytest.approx([2] * 7 + [1] * 2),
    }


def test_lumps_are_no_part_of_a_weekly_pattern():
    sales = np.where(np.arange(280) % 21 == 20, 90, 2)  # always on the same weekday
    pattern = panel_of(sales, period="day").pattern(280)
    assert pattern.lumps.size == pytest.approx(90)
    np.testing.assert_allclose(pattern.season, 1, atol=1e-3)


def test_some_of_a_panels_series_have_their_pools_numbered_afresh():
    pools = np.array([[0, 0, 1, 2], [0, 1, 1, 1]])
    some = panel_of([1], [2], [3], [4], pools=pools).take(np.array([1, 3]))
    assert (some.sales.ravel().tolist(), some.pools.tolist()) == ([2, 4], [[0, 1], [0, 0]])


def test_a_series_with_no_record_borrows_its_items_level_in_units_of_demand():
    rows = np.outer([4, 10, 90, np.nan, np.nan, 0], np.ones(30))
    pools = np.array([[0, 1, 2, 0, 3, 0], [0, 0, 0, 1, 1, 2]])
    panel = panel_of(*rows, pools=pools, unit=np.array([5.0, 3, 1, 1, 1, 1]))
    tracker = _forecaster.tracker_after(panel, flat_pattern(panel))
    borrowed = _forecaster._with_borrowed_levels(tracker, panel).memory
    levels = view_of(borrowed).levels[SETTLED]
    np.testing.assert_allclose(levels, [4, 10, 90, 5 * 4, 3 * 10, 0], rtol=0.01, atol=0.01)
    assert (borrowed.peak > 0).tolist() == [True] * 5 + [False]


@pytest.mark.parametrize(("periods", "room", "length"), [(10, 0, 10), (10, 5, 64), (10, 65, 128)])
def test_a_history_that_will_grow_is_tracked_at_the_end_of_a_round_length(
    periods, room, length, monkeypatch
):
    monkeypatch.setattr(_forecaster, "track", lambda observed: observed)
    panel = panel_of(np.arange(1, periods + 1))
    observed = _forecaster.tracker_after(panel, flat_pattern(panel), room)
    assert observed.sales.ravel().tolist() == [0] * (length - periods) + panel.sales[0].tolist()
    assert observed.known.sum() == periods


def test_with_no_sales_anywhere_there_is_no_level_to_borrow():
    panel = panel_of([0, 0], [np.nan, np.nan])
    tracker = _forecaster.tracker_after(panel, flat_pattern(panel))
    assert not _forecaster._with_borrowed_levels(tracker, panel).memory.peak.any()


@pytest.mark.parametrize(
    ("period", "shape", "weight", "reviewed"),
    [
        ("day", (3, 20), 1, []),
        ("week", (3, 1), 1, []),
        ("week", (3, 2), 1, [(1, 3)]),
        ("week", (2000, 20), 0, [(12, 2000)]),
        ("week", (2001, 5), 0, [(4, 1000)]),
        ("week", (2001, 5), 1, [(4, 1000), (4, 2001)]),
    ],
)
def test_weeks_are_forecast_again_and_a_large_files_only_if_a_sample_gains(
    period, shape, weight, reviewed, monkeypatch
):
    """Each review has so many periods and series."""
    found = []

    def review(_, trackers, latest, pools):
        found.append((len(trackers), pools.shape[1]))
        return SimpleNamespace(weight=weight)

    monkeypatch.setattr(Forecaster, "_review", review)
    panel = panel_of(*np.ones(shape), period=period)
    tracker = Forecaster(None, None, None)._tracked(panel, flat_pattern(panel))[0]
    assert found == reviewed
    assert (tracker.memory.exposure[-1] == shape[1]).all()


def test_a_closed_day_with_no_sale_is_no_zero_and_no_day_since_the_last_sale():
    panel = panel_of([5, 0, 0, 0], [5, 0, 0, 0])
    season = np.array([[1, 1, 1, 1], [1, 0.09, 0.11, 0.09]], np.float32)
    tracker = _forecaster.tracker_after(panel, flat_pattern(panel, season=season))
    assert tracker.since_sale.tolist() == [3, 1]


def test_an_item_that_sold_single_units_can_stop_too():
    panel = panel_of([1] * 20 + [0] * 8, [1] * 21 + [0] * 7)
    assert dropped(panel, flat_pattern(panel)).tolist() == [True, False]


def test_a_pause_before_the_very_last_sale_must_be_outlasted_too():
    sold = np.array([[1] * 40 + [0] * 30 + [1] + [0] * 44], bool)
    assert not _beyond_chance(sold, np.ones(sold.shape))


@pytest.mark.parametrize(("chance", "level"), [(0, 4), (0.1, 1)])
def test_seasons_start_at_the_first_sale_and_one_that_rests_has_an_index_of_one_when_selling(
    chance, level, monkeypatch
):
    """The second series never rests. Nor is the index of one with lumps changed."""
    index, fits = np.array([[0.1] * 4 + [4] * 4, [2] * 8]), []
    lumps = Lumps(*np.outer([np.inf, chance, 0, 0], [1, 1]))
    monkeypatch.setattr(_panel, "seasons", lambda fit, *_: (fits.append(fit) or index.copy(), None))
    monkeypatch.setattr(_panel, "lumps_of", lambda *_: lumps)
    pattern = panel_of([0] * 4 + [1, 0, 5, 5], [3] * 8).pattern(8)
    assert fits[0].known[0].tolist() == [0] * 4 + [1] * 4
    np.testing.assert_allclose(pattern.season, index / [[level], [1]])
