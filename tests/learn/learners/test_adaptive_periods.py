"""What the adaptive learner plays, records and keeps in a period, with made-up plans."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv.forecast._tracking import Track
from jaxinv.learn._protocol import Observation, Setting
from jaxinv.learn.learners import _adaptive, _lumps
from jaxinv.learn.learners._planned import Planned
from jaxinv.learners import Adaptive

SETTING = Setting(3, 2.0, 8.0, 500.0, 1e6)
FIRST = jax.jit(lambda: Adaptive(10).init(SETTING))


def memory(*, unit=1, whole=True, lumpy=False, anchor=40, policy=(2, 0.7), planned=0, slope=0):
    """The mean demand is 10. Lumps came in 1 period of 10, and the largest was 60."""
    start = jax.device_get(FIRST())

    def number(value):
        return np.array(value, start.track.mean.dtype)

    lumps = start.lumps._replace(
        totals=number([100, 10, 400]) * lumpy,
        counts=start.lumps.counts._replace(anchor=number(anchor), highest=number(60)),
        policy=Planned(number(planned), number(planned / 2)),
    )
    track = start.track._replace(unit=number(unit), slope=number(slope))
    policy = Planned(*map(number, policy))
    return start._replace(track=track, whole=np.array(whole), policy=policy, lumps=lumps)


@jax.jit
def played(memory):
    return Adaptive()._policy(SETTING, memory)[:2]


@pytest.mark.parametrize(
    ("options", "policy"),
    [
        ({"policy": (2.26, 0.01)}, (23, 1)),
        ({"policy": (2.26, 0.01), "whole": False}, (22.6, 0.1)),
        ({"policy": (90, 70)}, (500, 500)),
        ({"whole": False, "slope": -9}, (20 * np.exp(-0.35), 7 * np.exp(-0.7))),
        ({"lumpy": True}, (61, 61)),
        ({"lumpy": True, "planned": 0.8, "whole": False}, (0.8, 0.4)),
    ],
    ids=["whole", "not whole", "the range", "a steep fall", "lumps", "planned for lumps"],
)
def test_what_it_plays(options, policy):
    np.testing.assert_allclose(played(memory(**options)), policy, rtol=1e-5)


@jax.jit
def updated(before, period, on_hand, sales):
    """The forecast stands still, a plan is 50 and 30, and `early` shows what was recorded."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Track, "after", lambda track, *_: track)
        patch.setattr(_lumps.LumpMemory, "after", lambda lumps, *_: lumps)
        patch.setattr(Adaptive, "_plan", lambda *_: Planned(*jnp.array([50.0, 30])))
        patch.setattr(_adaptive, "record", lambda old, *new: old._replace(early=jnp.stack(new)))
        return Adaptive().update(SETTING, before, Observation(period, None, None, on_hand, sales))


def update(before, period=0, on_hand=15, sales=6):
    return updated(before, jax.device_put(np.int32(period)), *np.array([on_hand, sales], float))


@pytest.mark.parametrize(
    ("options", "on_hand", "sales", "recorded", "whole"),
    [
        ({}, 15, 6, [1.45, 0.6], True),
        ({}, 15, 15, [1.45, 1.45], True),
        ({}, 14.2, 14.2, [1.45, 1.42], True),
        ({}, 30, 25, [1.95, 1.95], True),
        ({}, 15, 7, [1.45, 0.7], True),
        ({}, 15, 6.5, [1.5, 0.65], False),
        ({"whole": False}, 15, 6, [1.5, 0.6], False),
        ({}, 0, 0, [0, 0], True),
        ({"unit": 0}, 15, 6, [0, 0], True),
    ],
)
def test_sales_are_recorded_in_means_and_censored_half_a_unit_below_the_stock_or_level(
    options, on_hand, sales, recorded, whole
):
    found = update(memory(**options), 0, on_hand, sales)
    np.testing.assert_allclose(found.counts.early, recorded, rtol=1e-5)
    assert found.whole == whole


def test_refits_are_counted_from_the_first_delivery_and_fade_the_ratios():
    found = {period: update(memory(), period) for period in (4, 5, 6, 7, 8, 9, 10)}
    # Period 3 is the first with stock, so period 6 is the fourth.
    assert [period for period, each in found.items() if each.policy.level == 5] == [6, 8, 10]
    np.testing.assert_allclose(found[6].counts.early, 0.85 * np.array([1.45, 0.6]), rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "in_means", "for_lumps"),
    [
        ({}, (5, 3), (0, 0)),
        ({"unit": 0}, (2, 0.7), (0, 0)),
        ({"lumpy": True}, (2, 0.7), (50, 30)),
        ({"lumpy": True, "anchor": 0.5}, (2, 0.7), (50, 30)),
        ({"lumpy": True, "anchor": 0}, (2, 0.7), (0, 0)),
    ],
)
def test_a_plan_is_kept_in_means_or_for_lumps_once_a_demand_was_seen_in_full(
    options, in_means, for_lumps
):
    found = update(memory(**options), period=6)
    np.testing.assert_allclose([found.policy[:2], found.lumps.policy[:2]], [in_means, for_lumps])


@jax.jit
def planned(before, seen):
    """The plan has a cap of 0, and as its level the blocks that it may simulate."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Adaptive, "_law", lambda *_: jnp.ones(3))
        patch.setattr(_adaptive, "best_policy", lambda *given: (given[-1], 0, None))
        return Adaptive()._plan(SETTING, before, seen)


@pytest.mark.parametrize(("seen", "blocks"), [(100, 6), (5120, 30), (1e6, 128)])
def test_three_periods_are_simulated_for_each_one_seen_within_limits(seen, blocks):
    assert planned(memory(), float(seen)).level == blocks


def test_the_least_order_for_lumps_is_a_share_of_the_largest_and_not_of_the_mean():
    caps = [float(planned(memory(lumpy=lumpy), 100.0).cap) for lumpy in (False, True)]
    assert caps == pytest.approx([10 / 20, 60 / 20])


@jax.jit
def law_of(before):
    """The estimate is always 2.26 above the anchor of the counts that it is made from."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_adaptive, "quantiles_at", lambda own, at, _: own.anchor + 2.26 + 0 * at)
        return Adaptive()._law(SETTING, before, 100.0)


def test_lumps_are_planned_for_as_they_are_and_other_demand_by_its_ratios_to_the_mean():
    np.testing.assert_array_equal(law_of(memory(lumpy=True)), 42)
    np.testing.assert_allclose(law_of(memory(lumpy=True, whole=False)), 42.26, rtol=1e-6)
    before = memory()
    table = before.counts.table + np.array([1e3, 0, 0], before.counts.table.dtype)
    for highest, demand in ((3, 23), (2, 24)):  # above all sales it is a whole unit more
        counts = before.counts._replace(table=table, highest=before.counts.highest + highest)
        np.testing.assert_array_equal(law_of(before._replace(counts=counts)), demand)


def test_with_no_evidence_even_a_wild_law_has_the_forecast_as_its_mean():
    before = memory(whole=False)
    wild, wilder, less = (
        np.asarray(law_of(before._replace(track=before.track._replace(variation=each))))[:-1]
        for each in np.array([4, 50, 3], before.track.mean.dtype)
    )
    assert (wild.mean(), wild.min()) == (pytest.approx(10, rel=1e-5), 0)
    assert less.max() < wild.max() == wilder.max()


@jax.jit
def first_policy(holding, penalty):
    setting = Setting(7, holding, penalty, np.inf, 9.0, review=2)
    return Adaptive().init(setting).policy[:2]


@pytest.mark.parametrize(
    ("holding", "penalty", "score", "share"),
    [
        (2, 44, 1.281552, 1 - 0.4 * 14 / 58),  # a tail of 3 × 2 / (44 + 8 × 2)
        (0, 5, 4, 1),
        (0, 0, 4, 1),
        (2, 0, 0.318639, 0.6),
    ],
)
def test_the_first_level_has_a_safety_stock_even_if_a_cost_is_nothing(
    holding, penalty, score, share
):
    """Nine periods have an sd of 1.5 means, and an order is for two of them."""
    level = share * (9 + 1.5 * score)
    found = first_policy(float(holding), float(penalty))
    np.testing.assert_allclose(found, [level, level * 2 / 9], rtol=1e-5)


def test_the_first_level_is_at_most_one_sd_below_the_mean():
    setting = Setting(0, 1.0, 0.0, np.inf, 9.0, review=4)
    assert jax.jit(lambda: Adaptive().init(setting).policy.level)() == pytest.approx(4 - 1)


def test_the_critical_tail_is_never_nearer_than_one_in_a_million_to_either_end():
    low, high = (
        float(_adaptive._critical_tail(Setting(0, *costs, np.inf, 9.0)))
        for costs in ((0.0, 1.0), (1.0, 0.0))
    )
    assert (low, 1 - high) == pytest.approx((1e-6, 1e-6), rel=0.05)
