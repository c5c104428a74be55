"""The parts of `recommend` and `backtest`, on histories that are short enough to work by hand."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.advise import _backtest, _levels, _replay, _ruled_levels
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.learn._protocol import Setting
from jaxinv.ordering.shop._items import check_defaults, items_of
from jaxinv.search._sample import ItemLaws


def history(**items):
    periods = len(next(iter(items.values())))
    return pd.DataFrame(items, pd.date_range("2026-01-05", periods=periods))  # from a Monday


def test_a_history_starts_at_its_first_sale_and_skips_what_was_not_recorded():
    sales = ji.read_sales(history(a=[0, 3, np.nan, 0, 5], b=[1, 0, 0, 0, 2]))
    rows, lengths = _backtest._from_first_sale(sales, 10 * np.arange(1, 6) + 0 * sales.sales)
    assert (rows.tolist(), lengths.tolist()) == ([[20, 40, 50, 0, 0], [10, 20, 30, 40, 50]], [3, 5])


def test_periods_count_from_the_first_delivery_to_the_items_last():
    powers = 2.0 ** np.arange(6)
    found = _replay.scored_totals(Setting(2, 1.0, 9.0, 50.0, 5), 10 * powers, powers, 3 * powers)
    assert (found["cost"], found["lost"], found["demand"]) == (28 / 3, 3 * 28, 280)
    assert found["running"].tolist() == [0, 0, 4, 12, 28, 28]


def test_a_score_is_a_mean_over_items_and_has_no_ratio_to_a_cost_of_nothing():
    run = {"cost": [6, 1, 5], "lost": [1, 0, 4], "demand": [10, 5, 8], "running": [[1, 2]] * 3}
    score = _backtest._score(
        "", jax.tree.map(np.array, run, is_leaf=lambda x: isinstance(x, list)), np.array([4, 0, 2])
    )
    assert (score.cost, score.cost_ratio, score.fill_rate) == pytest.approx((4, 2, 0.8))
    assert score.running_cost.tolist() == [3, 6]


@pytest.mark.heavy
@pytest.mark.parametrize("rules", [{}, {"fixed_cost": 3.0, "pack": 2.0}, {"backorders": True}])
def test_the_best_level_in_hindsight_is_the_best_of_all_rollouts(rules):
    demand = np.array([9, 4, 0, 6, 3, 40, 2, 5, 7, 1, 4, 0, 0], np.float32)
    replay = _replay.Replay(Setting(1, 2.0, 7.0, 99.0, 11.0, **rules), demand, 0, 0)
    with runner_scope():  # a backtest always works in float32
        found = jax.device_get(jax.jit(_replay.best_in_hindsight)(None, replay))
    model = ji.Problem(ji.demand.poisson(1), 1, 2, 7, **rules)
    costs = jax.vmap(
        lambda x: ji.rollout(model, ji.policies.BaseStock(x), demand).cost[1:11].mean()
    )(np.arange(60.0))
    assert found["cost"] == pytest.approx(costs.min()) == costs[int(found["level"])]


def test_weekdays_make_a_cycle_from_monday(tmp_path):
    history(tea=np.resize([1, 2, 3, 4, 5, 6, 7], 17))[3:].to_csv(
        tmp_path / "s.csv", index_label="date"
    )
    law = ji.demand.parse(f"{tmp_path / 's.csv'}:tea", weekdays=True)
    assert [each.mean for each in law.laws] == [1, 2, 3, 4, 5, 6, 7]


def test_a_level_scales_with_the_sales_and_its_range_with_their_doubt():
    units = np.random.default_rng(0).poisson(20, 100)
    found = ji.recommend(history(a=units, b=50 * units), lead_time=0, penalty=1, progress=False)
    figures = np.array([found.level, found.level_low, found.level_high, found.cost])
    np.testing.assert_allclose(figures[:, 1], 50 * figures[:, 0])
    assert found.cost[0] == pytest.approx(np.abs(units - np.median(units)).mean())
    # The standard error of a median is 1.25 times that of a mean, and the range is of whole units.
    reach = stats.norm.isf(0.05) * 1.25 * stats.sem(units)
    assert (
        reach
        <= found.level_high[0] - found.level[0]
        == found.level[0] - found.level_low[0]
        <= reach + 1.5
    )


def test_items_of_like_size_share_a_block_and_only_many_are_compiled():
    size = np.array([5.0, 1, 9, 3, 7])
    blocks = _levels._blocks(np.arange(5), np.array([512, 512, 512, 16, 512]), size)
    assert [(paths, items.tolist(), compiled) for paths, items, compiled in blocks] == [
        (16, [3], False),
        (512, [1, 0], False),
        (512, [4, 2], False),
    ]
    many = list(_levels._blocks(np.arange(501), np.full(501, 16), np.arange(501.0)))
    assert {(len(items), compiled) for _, items, compiled in many} == {(len(many[0][1]), True)}
    assert set(np.concatenate([items for _, items, _ in many])) == set(range(501))


@pytest.mark.parametrize(
    ("terms", "target", "quantile", "lot"),
    [
        ({"pack": 6}, None, 90, 6),  # 1 in 10 over four periods is 2.5 in 100
        ({"min_order": 8, "shelf_life": 4, "waste_cost": 32}, None, 80, 8),
        ({"fixed_cost": 200, "holding": 2, "penalty": 18}, None, 90, (200 * 45) ** 0.5),
        ({"pack": 6, "shelf_life": 8, "waste_cost": 32}, None, 90, 6),  # 5 in 14 is 8.9 in 100
        ({"pack": 6}, 0.5, 90, 6),  # a quarter of the half that may be lost
        ({"pack": 6, "yield_rate": 0.5}, 0.9, 90, 6),
    ],
)
def test_the_search_under_rules_reaches_above_a_safe_level_and_a_lot(terms, target, quantile, lot):
    laws = ItemLaws(np.arange(0.0, 100, 10)[None], np.full((1, 10), 0.1))
    given = check_defaults({"lead_time": 2, "review": 2, "holding": 1, "penalty": 9} | terms)
    items = items_of(ji.read_sales(history(a=[1, 2, 3])), given)
    top = (4 * quantile + 50 + 1.5 * lot) / terms.get("yield_rate", 1)
    assert np.ravel(_ruled_levels._ranges(laws, items, target)) == pytest.approx([top, lot])


def test_days_that_were_not_recorded_are_no_part_of_an_items_law(tmp_path):
    history(tea=[2, np.nan, 6, 7], jam=[1] * 4).to_csv(tmp_path / "s.csv", index_label="date")
    assert ji.demand.parse(f"{tmp_path / 's.csv'}:tea").mean == pytest.approx(5)
    with pytest.raises(ji.InputError, match="no recorded sales on some weekday"):
        ji.demand.parse(f"{tmp_path / 's.csv'}:tea", weekdays=True)
