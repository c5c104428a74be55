import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxinv as ji
from jaxinv.advise import _levels
from tests import plain
from tests.support import problem

pytestmark = pytest.mark.heavy
DATES = pd.date_range("2022-01-01", periods=730)


def wide(**items):
    return pd.DataFrame(items, DATES)


@pytest.mark.parametrize(
    ("spec", "lead_time", "level"),
    [("poisson:20", 2, 60), ("gamma:100,40", 2, 290), ("poisson:20", 0, 22)],
)
def test_censoring_is_corrected(spec, lead_time, level):
    instance = problem(spec, lead_time)
    demand = ji.demand_paths(instance.demand, seeds=1, periods=730)[0]
    run = ji.rollout(instance, ji.policies.BaseStock(level), demand)
    assert 0.3 < np.mean(run.sales >= run.on_hand) < 0.42
    frame = pd.DataFrame({"date": DATES, "sales": run.sales, "stock": run.on_hand})
    corrected, naive = (
        ji.recommend(f, lead_time=lead_time) for f in (frame, frame.drop(columns="stock"))
    )
    costs = (
        ji.cost_curve(instance, [corrected.level[0], naive.level[0]]).cost
        / ji.cost_curve(instance).best_cost
    )
    assert costs[0] < 1.02 < costs[1]
    assert any("taken for demand" in text for text in naive.warnings[0])
    assert lead_time or any("cannot show how high" in text for text in corrected.warnings[0])


def test_the_range_allows_for_a_tail_that_was_never_seen():
    demand = ji.demand_paths(ji.demand.gamma(100, 40), seeds=1, periods=730)[0]
    frame = pd.DataFrame({"date": DATES, "sales": np.minimum(demand, 110), "stock": 110})
    result, best = ji.recommend(frame, lead_time=0), stats.gamma(6.25, scale=16).ppf(0.9)
    assert result.level_low[0] < 110 + (best - 110) / 2 < best < result.level_high[0]


def test_against_the_exact_answer_for_the_empirical_law():
    result = ji.recommend("example:yaz", lead_time=2)
    instance = problem("example:yaz/fish")
    curve, at = ji.cost_curve(instance, range(30), method="exact"), result.item.index("fish")
    assert result.level_low[at] <= result.level[at] == curve.best_level <= result.level_high[at]
    assert (result.cost[at], result.fill_rate[at]) == pytest.approx(
        (curve.best_cost, curve.fill_rate[curve.cost.argmin()]), rel=0.01
    )
    capped = ji.policies.CappedBaseStock(result.capped_level[at], result.cap[at])
    assert result.capped_cost[at] == pytest.approx(ji.evaluate(instance, capped).cost, rel=0.01)


def test_ranges_cover_the_true_level_and_a_small_file_compiles_nothing(compilations):
    demand = ji.demand_paths(ji.demand.gamma(100, 40), seeds=40, periods=730)
    best, before = ji.cost_curve(problem("gamma:100,40"), "330:390").best_level, len(compilations)
    result = ji.recommend(wide(**{f"item {n}": row for n, row in enumerate(demand)}), lead_time=2)
    assert len(compilations) - before == 0
    assert ((result.level_low <= best) & (best <= result.level_high)).sum() >= 36 - 3 * 1.9


def test_a_catalogue_shares_its_programs_and_gets_the_same_levels(compilations, monkeypatch):
    frame = ji.read_sales("example:yaz")
    small = ji.recommend(frame, lead_time=1)
    monkeypatch.setattr(_levels, "_WORTH_COMPILING", 0)
    np.testing.assert_array_equal(ji.recommend(frame, lead_time=1).level, small.level)
    before = len(compilations)
    ji.recommend(wide(a=np.arange(730) % 9), lead_time=1)
    assert len(compilations) == before > 0


def exact_curve(history, lead_time, levels, holding=1, penalty=9):
    instance = ji.Problem(ji.demand.empirical(history), lead_time, holding, penalty)
    return ji.cost_curve(instance, levels, method="exact")


def test_an_outlier_is_named_and_does_not_move_the_level():
    history = np.random.default_rng(1).poisson(5, 730).astype(float)
    history[100] = 1e6
    result = ji.recommend(wide(a=history), lead_time=2)
    assert result.level[0] == exact_curve(history, 2, range(40)).best_level > 17
    assert result.warnings[0][0].startswith("outlier: 1,000,000 sold on 2022-04-11")


def test_a_shop_that_always_sold_out(cli, tmp_path):
    pd.DataFrame({"date": DATES[:200], "sales": 5, "stock": 5}).to_csv(
        tmp_path / "s.csv", index=False
    )
    (item,) = cli("recommend s.csv --lead-time 0 --json")[1]["items"]
    assert item["level"] > 5 <= item["level_low"]
    assert [item[key] for key in ("cost", "fill_rate", "level_high", "capped_cost")] == [None] * 4
    assert "5 or more" in cli("recommend s.csv --lead-time 0")[1]


def test_each_value_keeps_its_weight():
    history = 1.0 * (np.arange(700) == 5)
    result = ji.recommend(pd.DataFrame({"a": history}), lead_time=2, holding=0.002, penalty=1.6)
    curve = exact_curve(history, 2, range(4), 0.002, 1.6)
    assert (result.level[0], result.cost[0]) == pytest.approx((1, curve.best_cost), rel=1e-4)
    assert ji.recommend("example:yaz", lead_time=2).level[-1] == 80


def test_two_periods_show_no_pattern_and_no_sales_no_minus_sign(cli, tmp_path):
    (tmp_path / "s.csv").write_text("date,a,b\n2024-01-01,1,0\n2024-01-02,9,0\n")
    _, out, err = cli("recommend s.csv --lead-time 1")
    assert "0–0" in out
    assert "trend" not in err
    assert "weekly" not in err


@pytest.mark.slow
@settings(max_examples=60)
@given(
    seed=st.integers(0, 999),
    length=st.integers(1, 400),
    zeros=st.sampled_from([0, 0.5, 0.99]),
    outliers=st.sampled_from([0, 0, 1, 9]),
    scale=st.sampled_from([1, 0.25, 1e-6, np.pi, 1e6]),
    lead_time=st.integers(0, 3),
    penalty=st.sampled_from([0.3, 4, 19, 400]),
    exact=st.booleans(),
)
def test_any_history_gets_the_best_level(
    seed, length, zeros, outliers, scale, lead_time, penalty, exact
):
    """Without `exact`, the level and its cost come from simulation alone, as for large levels."""
    random = np.random.default_rng(seed)
    history = random.choice(random.integers(1, 9, 4), length) * (random.random(length) >= zeros)
    history[: outliers * (length > 10 * outliers * penalty * (lead_time + 1))] = 10**5
    curve = exact_curve(history, lead_time, range(8 * lead_time + 10), penalty=penalty)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_levels, "_EXACT_STATES", _levels._EXACT_STATES if exact else (0, 0))
        result = ji.recommend(
            pd.DataFrame({"a": scale * history}), lead_time=lead_time, penalty=penalty
        )
    cost = np.interp(result.level[0] / scale, curve.levels, curve.cost)
    assert cost <= 1.01 * curve.best_cost + 1e-6
    assert result.cost[0] / scale == pytest.approx(cost, rel=0.02, abs=1e-4)


def test_fractions_with_no_common_step():
    history = np.random.default_rng(0).gamma(0.5, 9, 300) * (np.arange(300) % 3 > 0)
    result = ji.recommend(pd.DataFrame({"a": history}), lead_time=1)
    curve = ji.cost_curve(
        ji.Problem(ji.demand.empirical(history), 1), "5:30:0.05", method="exact", step=0.05
    )
    assert np.interp(result.level[0], curve.levels, curve.cost) < 1.01 * curve.best_cost
    assert result.cost[0] == pytest.approx(curve.best_cost, rel=0.02)


def test_terms_as_columns_and_the_next_order():
    rows = [
        (day, item, 4, wait, 3, 2) for day in DATES[:40] for item, wait in (("a", 1), ("b", None))
    ]
    frame = pd.DataFrame(
        rows, columns=["date", "item", "sales", "Lead time", "on hand", "on order"]
    )
    result = ji.recommend(frame, lead_time=0)
    assert (result.level.tolist(), result.next_order.tolist()) == ([8, 4], [3, 0])
    with pytest.raises(ji.InputError, match="'b': it has no lead time"):
        ji.recommend(frame)


def test_warnings():
    random, day = np.random.default_rng(0), np.arange(730)
    frame = wide(
        steady=random.poisson(9, 730),
        trend=random.poisson(5 + day / 100),
        weekly=random.poisson(5 + 9 * (day % 7 == 0)),
        short=np.where(day < 9, 3, np.nan),
        no=day * 0,
        blank=day * np.nan,
    )
    result = ji.recommend(frame, lead_time=2)
    first_words = [
        [text.split()[0].rstrip(":") for text in texts[:-1]] for texts in result.warnings
    ]
    assert first_words == [[], ["trend"], ["weekly"], ["short"], ["no"], ["no", "short"]]
    np.testing.assert_array_equal(result.level[3:], [9, 0, np.nan])


def test_a_backtest_against_the_plain_loop():
    class Stay:
        def init(self, setting):
            return ()

        def order(self, setting, memory, state):
            return setting.max_level / 8 - state.position

        def update(self, setting, memory, observation):
            return memory

    demand = np.random.default_rng(3).poisson(6, 730).astype(float)
    demand[:5], demand[5:19], demand[100] = 0, 4, np.nan
    result = ji.backtest(wide(a=demand), Stay(), lead_time=2)
    replayed = np.delete(demand, 100)[19:]
    costs = [
        plain.simulate(lambda at, x=x: x - at, replayed, 2, 1, 9)[2:, 3].mean() for x in range(40)
    ]
    assert (result.best_level[0], result.best_cost[0]) == pytest.approx(
        (np.argmin(costs), min(costs))
    )
    assert result.learners["Stay"].cost_ratio == pytest.approx(costs[15] / min(costs))


def test_the_default_learner_on_yaz_and_that_it_has_no_foresight():
    frame = ji.read_sales("example:yaz").to_frame()
    result = ji.backtest(frame, lead_time=2, penalty=4)
    ours, textbook = result.learners.values()
    assert ours.cost_ratio < min(textbook.cost_ratio, 1.04)
    frame.loc[frame.date > "2015-01-01", "sales"] *= 100
    changed, past = ji.backtest(frame, lead_time=2, penalty=4), result.times < 400
    for before, after in zip(result.learners.values(), changed.learners.values(), strict=True):
        np.testing.assert_array_equal(before.running_cost[past], after.running_cost[past])
        assert after.cost > 10 * before.cost
