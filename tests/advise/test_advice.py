"""What `recommend` and `backtest` make of their searches: orders, warnings, notes and limits."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.advise import _backtest, _levels, _recommend, _replay, _ruled_levels
from jaxinv.learn._protocol import Setting
from jaxinv.learners import Adaptive, Capped
from jaxinv.model.system._system import System
from jaxinv.ordering.shop._items import check_defaults, items_of
from jaxinv.search._sample import DemandSample

ONE = np.ones(1)


def on_the_host(system, laws, *_):
    return DemandSample(system, laws, 200, 2, None)


def history(**items):
    return pd.DataFrame(items, pd.date_range("2026-01-05", periods=len(items["a"])))


@pytest.mark.parametrize(
    ("reorder_point", "position", "order"),
    [(np.nan, 13, 8), (np.nan, 20, 0), (13, 13, 8), (12, 13, 0)],
)
def test_the_next_order_fills_whole_packs_from_the_reorder_point(reorder_point, position, order):
    terms = items_of(ji.read_sales(history(a=[1, 2])), check_defaults({"lead_time": 1, "pack": 4}))
    numbers = np.array([[20.0], [reorder_point], [position]])
    assert _recommend._next_order(terms, *numbers) == order


@pytest.mark.parametrize(
    ("unseen", "fitted", "level_is"),
    [(0.004, 0, None), (0.006, 0, "a trial"), (0.5, 1, "an extrapolation"), (0.51, 1, "a trial")],
)
def test_demand_that_was_never_seen_makes_a_level_an_extrapolation_or_a_trial(
    unseen, fitted, level_is, monkeypatch
):
    columns = dict.fromkeys(_recommend._FOUND, 7) | {
        "unseen": unseen,
        "highest": 5,
        "fitted": fitted,
    }
    monkeypatch.setattr(_recommend, "find_levels", lambda *_: [(0, columns)])
    sales = (
        history(a=[5] * 60).set_axis(["sales"], axis=1).assign(stock=5).reset_index(names="date")
    )
    found = ji.recommend(sales, lead_time=1, progress=False)
    said = [text.partition("so the level is ")[2] for text in found.warnings[0] if "so the" in text]
    assert [text.startswith(level_is) for text in said] == [True] * bool(level_is)
    assert np.isnan([found.cost, found.level_high]).all() == (level_is == "a trial")


@pytest.mark.parametrize(
    ("terms", "target", "level", "cost", "fill_rate"),
    [
        ({"penalty": 9}, None, 8, 0.5 * 6 + 0.01 * 9 * 992, 1 - 9.92 / 14.92),
        ({"penalty": 0.5}, None, 2, 0.5 * (0.49 * 6 + 0.01 * 998), 2 / 14.92),
        ({}, 0.25, 6, 0.5 * 4, 4 / 14.92),
    ],
)
def test_under_rules_a_level_is_the_cheapest_or_the_least_that_meets_a_fill_rate(
    terms, target, level, cost, fill_rate, monkeypatch
):
    """Demand is 2, 8 or, once in a hundred periods, 1,000: a mean of 14.92."""
    monkeypatch.setattr(_ruled_levels, "DemandSample", on_the_host)
    sales = ji.read_sales(history(a=np.repeat([2, 8, 1000], [50, 49, 1])))
    items = items_of(sales, check_defaults({"lead_time": 0, "max_order": 99} | terms))
    found = _ruled_levels._levels_of_block(sales.sales, sales.sales < 0, items, target, 0)
    assert np.isnan(found["reorder_point"])
    assert np.ravel([found["level"], found["cost"], found["fill_rate"]]) == pytest.approx(
        [level, cost, fill_rate], rel=1e-4
    )


@pytest.mark.parametrize(("given", "guess"), [(None, 6), (2.0, 2)])
def test_an_adaptive_learner_with_no_guess_is_given_the_warm_ups_mean(given, guess, monkeypatch):
    def learner_rollout(learner, *_, **__):
        raise StopIteration(learner)

    monkeypatch.setattr(_replay, "learner_rollout", learner_rollout)
    monkeypatch.setattr(_replay, "with_key", lambda *_: None)
    setting = Setting(3, 1.0, 9.0, 8 * 1.25 * (3 + 2) * 6, 9.0, review=2)
    with pytest.raises(StopIteration) as run:
        _replay.replay_item(Adaptive(given), _replay.Replay(setting, None, 0, 0))
    assert run.value.value.guess == pytest.approx(guess)


@pytest.fixture
def replayed(monkeypatch):
    """Each learner's rows, in place of a replay. Every cost is the item's first demand."""
    found = {}

    def map_rows(_, learner, rows, *__):
        found[learner] = rows
        first = rows.demand[:, 0].astype(float)
        return dict.fromkeys(("level", "cost", "lost", "demand"), first) | {"running": rows.demand}

    monkeypatch.setattr(_backtest, "map_rows", map_rows)
    monkeypatch.setattr(_backtest, "as_argument", lambda learner: type(learner).__name__)
    return found


def test_the_warm_up_sets_the_highest_level_and_the_rest_is_replayed(replayed):
    sales = history(a=[1, 5, 3, 7, 7, 8, 9], b=[0, 0, 1, 1, 1, 1, 1], c=[0, 2, 2, 2, 0, 4, 4])
    found = ji.backtest(sales, Capped(), lead_time=1, review=3, warmup=3, progress=False)
    setting, demand = replayed["Capped"][:2]
    assert found.items == ("a", "c")
    assert demand.tolist() == [[7, 7, 8, 9], [0, 4, 4, 0]]
    assert setting.horizon.tolist() == [4, 3]
    np.testing.assert_allclose(setting.max_level, 8 * 1.25 * (1 + 3) * np.array([3, 2]))
    assert found.notes[-2:] == (
        "left out 1 items with too short a history",
        "items whose best level costs nothing have no cost ratio",
    )


@pytest.mark.usefixtures("replayed")
@pytest.mark.parametrize(("stock", "is_censored"), [(5, True), (6, False)])
def test_a_backtest_says_if_the_history_was_itself_censored(stock, is_censored):
    sales = pd.DataFrame({"date": pd.date_range("2026-01-05", periods=20), "sales": 5})
    notes = str(ji.backtest(sales.assign(stock=stock), lead_time=1, progress=False).notes)
    assert ("itself censored" in notes) == is_censored
    assert "cost ratio" not in notes


@pytest.mark.parametrize(
    ("given", "others", "planners"),
    [
        ("capped", "capped", []),
        ("plan", {}, ["plan"]),
        (["plan", "capped"], ["capped"], ["plan"]),
        ({"ours": "plan", "theirs": "capped"}, {"theirs": "capped"}, ["ours"]),
    ],
)
def test_the_planner_is_asked_for_as_a_learner_is(given, others, planners):
    assert _backtest._without_plan(given) == (others, planners)


def test_only_the_planner_aims_at_a_fill_rate():
    with pytest.raises(ji.InputError, match="only the planner"):
        ji.backtest(history(a=[5] * 30), "capped", lead_time=1, fill_rate=0.9)


def test_a_learner_by_name_starts_from_the_warm_ups_level(replayed, monkeypatch):
    monkeypatch.setattr(_backtest, "as_argument", lambda learner: learner)
    ji.backtest(history(a=[4] * 30), "capped", lead_time=2, progress=False)
    ((learner, rows),) = (each for each in replayed.items() if isinstance(each[0], Capped))
    assert learner.start * rows.setting.max_level == 1.25 * 3 * 4


@pytest.mark.usefixtures("replayed")
def test_a_store_with_too_short_a_history_is_left_out_with_its_item():
    days = pd.date_range("2026-01-05", periods=20)
    rows = [(day, "tea", store, 5) for store in "AB" for day in days[10 * (store == "A") :]]
    sales = pd.DataFrame(rows, columns=["date", "item", "store", "sales"])
    table = ji.backtest(ji.read_sales(sales, by_store=True), lead_time=1, progress=False).to_frame()
    assert table[["learner", "store"]].values.tolist() == [["capped", "B"], ["textbook", "B"]]


@pytest.mark.parametrize(
    ("level", "spread", "unseen", "highest", "ends"),
    [
        (20, 2, 0, 0, (16, 24)),  # Student's t for 16 resamples is 1.753
        (20, 4, 0, 0, (12, 28)),  # 7.012 to each side
        (20, 2 / 1.75, 0, 0, (18, 22)),  # what passes a step by under a hundredth is not rounded up
        (1, 2, 0, 0, (0, 5)),
        (20, 2, 0.6, 18, (18, 24)),
        (20, 2, 0.5, 18, (16, 24)),
    ],
)
def test_a_levels_range_is_students_in_whole_steps_and_never_below_what_sold_out(
    level, spread, unseen, highest, ends, monkeypatch
):
    """All figures are in steps of 5. The value 7 has no weight, and does not spoil the step."""
    values, weights = np.tile([0.0, 5, 7], (17, 1, 1)), np.tile([0.5, 0.5, 0], (17, 1, 1))
    figures = {"unseen": ONE * unseen, "highest": ONE * 5 * highest, "fitted": ONE}
    laws = SimpleNamespace(values=values, weights=weights, **figures)
    resampled = spread * np.resize([1, -1], 16) * (15 / 16) ** 0.5
    searches = SimpleNamespace(
        search_levels=lambda _, __, unit, ___: resampled[: len(unit)],
        polish=lambda *_: (level * ONE, None),
        settle_means=lambda *_: (3 * ONE, ONE / 9),
        search_capped=lambda *_: (ONE, ONE, 3.5 * ONE),
    )
    monkeypatch.setattr(_levels, "resampled_laws", lambda *_: laws)
    monkeypatch.setattr(_levels, "_catalogue", searches)
    goal = _levels.Goal(System(1, ONE, 9 * ONE))
    found = _levels._levels_of_block(np.ones((1, 2)), np.ones((1, 2), bool), goal, 16, 0, None)
    names = "level_low", "level_high", "cost", "capped_cost"
    assert np.ravel([found[name] / 5 for name in names]) == pytest.approx([*ends, 4, 0.5])


def test_the_search_under_rules_starts_from_all_levels_with_two_sizes_of_lot(monkeypatch):
    def descend(price, starts, directions, reach, unit):
        raise StopIteration(starts[..., 0], reach, unit)

    monkeypatch.setattr(_ruled_levels, "descend", descend)
    monkeypatch.setattr(_ruled_levels, "_ranges", lambda *_: (45 * ONE, 10 * ONE))
    sales = ji.read_sales(history(a=[3, 5, 7]))
    items = items_of(sales, check_defaults({"lead_time": 1, "fixed_cost": 5}))
    with pytest.raises(StopIteration) as search:
        _ruled_levels._levels_of_block(sales.sales, sales.sales < 0, items, None, 0)
    starts, reach, unit = search.value.args
    expected = [(level - gap, level) for gap in (6, 11) for level in range(0, 46, 3)]
    np.testing.assert_allclose(starts, expected, atol=1e-9)
    assert (reach, unit) == (3, 1)


def test_a_reorder_point_spares_even_a_small_fee(monkeypatch):
    """Orders of 6 last three periods, and hold 2 on average: 0.1 × 2 + 0.9 / 3 is the least."""
    monkeypatch.setattr(_ruled_levels, "DemandSample", on_the_host)
    sales = ji.read_sales(history(a=[2, 2, 2]))
    items = items_of(sales, check_defaults({"lead_time": 0, "holding": 0.1, "fixed_cost": 0.9}))
    found = _ruled_levels._levels_of_block(sales.sales, sales.sales < 0, items, None, 0)
    assert (found["level"], found["reorder_point"] < 2) == (6, True)
    assert found["cost"] == pytest.approx(0.5, rel=0.01)
