"""The planner in a backtest: what it sees, and when it is fitted and tuned again."""

from types import SimpleNamespace

import numpy as np
import pytest

from jaxinv.forecast import _forecast
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._forecaster import Forecaster
from jaxinv.forecast._panel import Panel
from jaxinv.forecast._situation import FEATURES, Observed
from jaxinv.model.system._period import Flows
from jaxinv.ordering.rule import _rolling
from jaxinv.ordering.rule._fitting import Fitted
from jaxinv.ordering.rule._rolling import Day, _Retuning, replay_planner
from jaxinv.simulate._run import Seen
from tests.ordering.by_hand import demand, items, near, sales, shop

PLAIN = Corrections.start(FEATURES, _forecast.OUTPUTS, 0)


def test_in_charge_it_sees_its_own_sales_and_an_empty_shelf_tells_nothing():
    recorded, in_charge = np.array([[1, 1, 1, 1, 1, 0], [1, 1, 1, 1, 0, 1]], bool)
    day = Day(np.array([[2] * 6, [3] * 6]), None, recorded, in_charge, np.full(6, 9))
    found = day.observed(np.array([5, 1, 0, 5, 0, 5]), np.array([3, 1, 0, 0, 0, 3]))
    expected = [[3, 1, 0, 0, 9, 3], [0, 1, 1, 0, 0, 0], [1, 1, 0, 1, 1, 0], [2] * 6]
    assert np.array(found).tolist() == expected


def test_a_series_is_tuned_again_once_its_demand_has_moved_by_a_fifth(monkeypatch):
    calls = []

    def tune(first, seed):
        calls.append(first.tuned.tolist())
        return first.with_offsets(safety=np.full(4, len(calls)))

    monkeypatch.setattr(_rolling, "tune_policy", tune)
    retuning, own = _Retuning(0), shop(4, pack=[2, 2, 2, 0])
    retuning.tuned(own, demand([10] * 4, sd=3), np.array([1, 1, 0, 1], bool))
    found = retuning.tuned(own, demand([12.4, 12.6, 10, 99], sd=3), np.ones(4, bool))
    assert calls == [[1, 1, 0, 0], [0, 1, 1, 0]]
    assert (found.offsets.safety[:3].tolist(), found.series.tolist()) == ([1, 2, 2], [1, 1, 1, 0])
    assert retuning.tuned(shop(), demand(10), np.ones(1, bool)) is None


@pytest.fixture
def replayed(monkeypatch):
    """Replays sales by the week in a shop that always has 6 on hand, and orders half a unit."""

    def replay(*rows, warmup=3, **terms):
        log = SimpleNamespace(fits=[], stretches=[], progress=[])

        def fitter(panel, *_, room):
            log.fits.append(panel)
            fitted = Fitted(Forecaster(None, PLAIN, None), {}, 1.0)
            return SimpleNamespace(fit=lambda check: (fitted, None))

        def operate(planner, start, wanted, days):
            log.stretches.append(SimpleNamespace(planner=planner, start=start, days=days))
            sold = np.minimum(wanted, 6)
            seen = np.where(days.in_charge, sold / planner.unit, days.history)
            flows = Flows(0.5 + 0 * sold, 6 + 0 * sold, sold, wanted - sold, None)
            return start.inventory, flows, Observed(seen, sold == 6, None, None)

        monkeypatch.setattr(_rolling, "Fitter", fitter)
        monkeypatch.setattr(_rolling, "operate", operate)
        monkeypatch.setattr(_rolling, "tune_policy", lambda first, seed: first)
        monkeypatch.setattr(_rolling.jax, "device_put", lambda tree: tree)
        given = sales(*rows, period="week"), items(len(rows), **terms)
        log.cost, log.lost = replay_planner(*given, warmup, 0, log.progress.append)
        return log

    return replay


def test_the_planner_takes_charge_some_recorded_periods_after_the_first_sale(replayed):
    late = [0, 0, 0.5, np.nan, 8, 8, 8, 8, 8, 8, 8]
    log = replayed([8] * 11, late, holding=2, penalty=5, fixed_cost=7)
    assert log.lost.tolist() == [[0] * 3 + [2] * 8, [0] * 6 + [2] * 5]
    assert log.cost[1].tolist() == [0] * 3 + [2 * 6 + 7] * 3 + [5 * 2 + 7] * 5
    assert log.progress == [1, 1]
    first = log.stretches[0]
    assert first.days.history[:, 1] * first.planner.unit[1] == near([0, 8, 8, 0])


def test_it_is_fitted_on_its_own_sales_whenever_the_history_has_grown_enough(replayed):
    row = [8.5] * 30
    row[5] = np.nan
    log = replayed(row, review=3, lead_time=1)
    assert [panel.sales.shape[1] for panel in log.fits] == [3, 11]
    panel = log.fits[1]
    assert panel.sales[0] * panel.unit == near([8.5] * 3 + [6, 6, 0] + [6] * 5)
    assert panel.sold_out[0].tolist() == [0] * 3 + [1, 1, 0] + [1] * 5
    gaps = np.concatenate([each.days.gap for each in log.stretches])
    assert gaps[:9, 0].tolist() == [3, 0, 0] * 3
    assert log.stretches[0].days.coming.shape == (4, 1 + 3 + 4, 1)


def test_order_days_count_from_the_first_period_in_charge_and_go_on_past_the_end(replayed):
    gaps = np.concatenate(
        [each.days.gap for each in replayed([8] * 9, warmup=2, review=3).stretches]
    )
    assert gaps.ravel().tolist() == [3, 0, 0, 3, 0, 0, 3, 0]


def test_each_period_is_told_the_season_from_itself_on(replayed, monkeypatch):
    real = Panel.pattern

    def pattern(panel, until):
        found = real(panel, until)
        return found._replace(season=1 + np.arange(found.season.size)[None] / 100)

    monkeypatch.setattr(Panel, "pattern", pattern)
    coming = replayed([8] * 5).stretches[0].days.coming[..., 0]
    assert coming == near(1 + (3 + np.add.outer(range(4), range(5))) / 100)


def test_series_with_plain_terms_follow_the_rule_and_the_others_the_tuned_policy(replayed):
    log = replayed(*[[5] * 5] * 3, pack=[2, 0, 0], shelf_life=[0, 0, 1])
    planners = [each.planner for each in log.stretches]
    assert [each.rule and each.rule[1].name for each in planners] == [None, "0-fifo", "1-fifo"]
    assert [each.tuned is None for each in planners] == [False, True, True]


def test_a_history_that_ends_within_the_warm_up_has_no_demand_to_meet(replayed):
    log = replayed([8] * 5, warmup=9)
    assert (log.lost.sum(), log.fits[0].sales.shape[1]) == (0, 4)
    assert replayed([8] * 2, warmup=9).fits[0].sales.shape[1] == 1


@pytest.mark.parametrize("terms", [{}, {"max_order": 999}], ids=["the rule", "the tuned policy"])
def test_it_orders_up_to_about_the_steady_demand_in_the_units_of_the_sales(replayed, terms):
    first = replayed([50.5] * 31, [50.5] * 31, warmup=30, **terms).stretches[0]
    day = Day._make(part[0] for part in first.days)._replace(in_charge=np.array([True, False]))
    inventory = first.start.inventory.with_delivery(np.full(2, 20.0))
    order, other = np.array(first.planner.order(first.start.memory, inventory, day))
    assert 50.5 < 20 + order < 50.5 * 26 / 20  # the level for Poisson demand of 20 units is 26
    assert other == 0


def test_a_stretch_gives_its_flows_and_what_was_seen_in_the_forecasts_units(monkeypatch):
    flows = Flows(None, np.array([[6.0, 6]]), np.array([[3.0, 6]]), None, None)
    monkeypatch.setattr(_rolling, "run", lambda *_: (SimpleNamespace(inventory="last"), flows))
    days = Day(np.ones((1, 1, 2)), None, *np.ones((2, 1, 2), bool), np.zeros((1, 2)))
    planner = SimpleNamespace(system=None, unit=np.array([0.5, 3]))
    inventory, _, seen = _rolling.operate.__wrapped__(planner, None, None, days)
    assert (inventory, np.ravel(seen[:2]).tolist()) == ("last", [6, 2, 0, 1])


def test_a_lump_does_not_move_the_level(replayed):
    first = replayed(*[[50.5] * 31] * 2, warmup=30).stretches[0]
    first.planner.lumps.least[:] = 35  # twentieths of a usual sale
    day, noted = Day._make(part[0] for part in first.days), []
    memory = SimpleNamespace(
        memory=first.start.memory.memory, after=lambda _, today: noted.append(today)
    )
    seen = Seen._make([None] * len(Seen._fields))._replace(
        on_hand=np.full(2, 101.0), sales=np.array([50.5, 101])
    )
    first.planner.observe(memory, seen, day)
    assert np.array(noted[0][:3]) == near([[20, 0], [0, 1], [1, 0]])


def test_offsets_last_through_refits_and_a_slow_drift_adds_up(monkeypatch):
    """A safety offset here is the number of the refit that set it."""
    rounds = iter([1, 2, 3, 4])
    monkeypatch.setattr(
        _rolling,
        "tune_policy",
        lambda first, _: first.with_offsets(safety=np.full(3, next(rounds))),
    )
    retuning, own = _Retuning(0), shop(3, pack=2)
    found = [
        retuning.tuned(own, demand(means, sd=sds), np.ones(3, bool)).offsets.safety.tolist()
        for means, sds in [
            ([10, 10, 10], [3, 3, 3]),
            ([10, 11.5, 10], [3, 3, 9]),
            ([10, 13, 10], [3, 3, 9]),
            ([10, 13, 10], [3, 3, 9]),
        ]
    ]
    assert found == [[1, 1, 1], [1, 1, 2], [1, 3, 2], [1, 3, 2]]
