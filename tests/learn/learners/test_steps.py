"""Single steps of the simpler learners, worked by hand from their descriptions."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.learn._protocol import Observation, Setting
from jaxinv.learn.learners import _adaptive, _kaplan_meier, _replay
from jaxinv.learn.learners._lumps import LumpMemory
from jaxinv.learn.learners._planned import Planned

LEFT_OVER, SOLD_OUT = (100.0, 3.0), (100.0, 100.0)  # the stock on hand, and the sales


def setting(lead_time=0, **rules):
    return Setting(lead_time, 2.0, 8.0, 200.0, 1000, **rules)


def memories(learner, told, periods):
    """The memory after each of the `periods`."""

    def period(memory, today):
        number, (on_hand, sales) = today
        after = learner.update(told, memory, Observation(number, None, None, on_hand, sales))
        return after, after

    numbers = np.arange(len(periods), dtype=np.int32)
    return jax.lax.scan(period, learner.init(told), (numbers, jnp.array(periods)))[1]


def test_a_gradient_step_is_in_units_of_the_first_level_and_the_dearer_cost():
    learner = ji.learners.Gradient(optax.sgd(0.1), start=0.25)
    found = memories(learner, setting(1), [LEFT_OVER, LEFT_OVER, SOLD_OUT, SOLD_OUT, LEFT_OVER])
    # The marginal unit is away in the first period, and in the one after it was sold.
    np.testing.assert_allclose(np.diff(found.level, prepend=50), [0, -1.25, 5, 0, -1.25], atol=1e-4)


def test_an_optimiser_that_needs_values_is_shown_a_parabola_whose_bottom_comes_nearer():
    def jump_to_the_bottom(gradient, state, here, *, value, value_fn, **_):
        curvature = value_fn(here + 1) + value_fn(here - 1) - 2 * value
        return -2 * value / jax.grad(value_fn)(here) * (curvature > 0), state

    optimizer = optax.GradientTransformationExtraArgs(lambda _: (), jump_to_the_bottom)
    found = memories(ji.learners.Gradient(optimizer), setting(), [SOLD_OUT, LEFT_OVER] * 2)
    steps = 100 * 0.25 * np.array([1, -0.25, 1, -0.25]) / np.sqrt([1, 2, 3, 4])
    np.testing.assert_allclose(found.level, 100 + np.cumsum(steps), rtol=1e-5)


def test_huhs_cycles_grow_as_the_root_of_their_number():
    found = memories(ji.learners.Huh2009(start=1), setting(), [LEFT_OVER] * 10)
    assert found.cycle.tolist() == [2, 2, 3, 3, 4, 4, 5, 5, 5, 6]
    moves = 200 * 0.25 / np.sqrt([1, 2, 3, 4, 5])
    np.testing.assert_allclose(np.unique(found.level)[::-1], 200 - np.cumsum(moves), rtol=1e-5)


def test_cycle_updates_measure_every_other_phase_and_withhold_what_a_fall_leaves():
    learner = ji.learners.SimulatedCycleUpdate(start=0.5, lowest=0.2, step=0.1)
    found = memories(learner, setting(), [LEFT_OVER] * 4 + [SOLD_OUT])
    # The range is 160. The first cycle has one phase, and later ones count twice.
    steps = 16 * np.array([-0.25, 0, -0.25 * 2 / 2**0.5, 0, 2 / 3**0.5])
    np.testing.assert_allclose(found.level, 100 + np.cumsum(steps), rtol=1e-5)
    np.testing.assert_allclose(found.withheld, [*-np.cumsum(steps[:4]), 0], rtol=1e-5)
    assert found.cycle.tolist() == [2, 2, 3, 3, 4]
    order = learner.order(
        setting(), jax.tree.map(lambda x: x[0], found), ji.State(30.0, jnp.zeros(0))
    )
    assert order == pytest.approx(96 + 4 - 30)


def test_a_cycle_ends_once_the_lowest_level_has_not_sold_out_for_a_lead_time():
    """The lowest level, 50, arrives in period 2, and would sell out in period 3."""
    periods = [(0.0, 0.0), (0.0, 0.0), LEFT_OVER, (97.0, 60.0), *[(37.0, 1.0)] * 3]
    found = memories(ji.learners.SimulatedCycleUpdate(), setting(2), periods)
    assert found.calm.tolist() == [0, 0, 1, 0, 0, 1, 0]
    assert found.level[-2:].tolist() == [100, 100 - 0.05 * 150 * 5 * 0.25]


def test_the_textbook_waits_for_a_week_of_sales_after_the_first_delivery():
    sales = [0, 0, 0, 3, 9, 4, 4, 12, 1, 7]
    found = memories(ji.learners.Textbook(), setting(3), [(50.0, float(each)) for each in sales])
    level = 4 * np.mean(sales[3:]) + 0.841621 * 2 * np.std(sales[3:], ddof=1)
    np.testing.assert_allclose(found.level, [100] * 9 + [level], rtol=1e-5)


@pytest.mark.parametrize(
    ("periods", "horizon", "share"),
    [(1600, np.inf, 0.5), (64_000, np.inf, 1), (64_000, 64_000 * np.exp(0.5), 0.25)],
)
def test_optimism_grows_with_the_run_and_fades_near_its_end(periods, horizon, share):
    found = _kaplan_meier.optimism_after(jnp.array(float(periods)), horizon)
    assert found == pytest.approx(2 * share, rel=1e-4)


def test_refits_come_after_a_fifth_more_periods_until_they_are_too_far_apart():
    assert _kaplan_meier._refit_times(4).tolist() == [4, 5, 6, 7, 8, 9, 10, 11, 13, 15, 17, 20, 23]
    assert 1.7e9 < _kaplan_meier._refit_times(np.inf)[-1] < 2**31


@pytest.mark.parametrize(("highest", "floor"), [(0, 0.9 * 50), (30, 30 / 10), (9000, 200)])
def test_some_stock_is_always_kept_so_that_more_can_be_learnt(highest, floor):
    counts = _kaplan_meier.Counts.empty(1.0)._replace(highest=highest)
    assert _kaplan_meier._least_level(setting(), counts, 50.0, 9) == pytest.approx(floor)


def test_the_first_orders_of_the_capped_learner_are_spread_over_the_lead_time():
    assert ji.learners.Capped().init(setting(3, review=2)).cap == 100 * 2 / 5


def test_a_planned_policy_keeps_its_cap_and_its_reorder_point():
    policy, states = Planned(20.0, 9.0, 5.0), ji.State(jnp.array([2.0, 15, 16]), jnp.zeros((3, 0)))
    assert policy.order(states).tolist() == [9, 5, 0]
    assert policy.report() == {"level": 20, "cap": 9, "reorder_point": 15}


@pytest.mark.parametrize(("mean", "is_dropped"), [(1.02, True), (0.98, False)])
def test_a_level_is_dropped_once_its_slope_passes_the_bernstein_bound(mean, is_dropped):
    learner, told = ji.learners.ReplayElimination(), setting(3)
    extent, confidence = (2 + 8 / 4) * 200 / 128, np.log(2 + 50)
    slope = mean * (np.sqrt(2 * 9 * confidence / 50) + extent * confidence / 50)
    rises = np.arange(128) >= 70
    memory = learner.init(told)._replace(
        batches=jnp.array(49.0),
        batch=jnp.append(0, jnp.cumsum(8 * slope * rises)),
        moments=jnp.array([49 * slope * rises, (49 * slope**2 + 50 * 9) * rises]),
    )
    top, batch, count, _ = jax.jit(learner._judged)(told, memory)
    assert (top, batch.any(), count) == (70 if is_dropped else 128, False, 50)
    assert _replay._round_trip(setting(3, review=3)) == 6


@jax.jit
def lumps_after(stock, sales):
    start = LumpMemory.start(setting())
    memory = jax.lax.scan(lambda kept, day: (kept.after(*day), None), start, (stock, sales))[0]
    return memory.is_lumpy, memory.playing().level


def lumps(*sales, stock=99.0):
    """The remaining periods, up to 200, have no stock."""
    known = np.arange(200) < len(sales)
    return lumps_after(stock * known, np.resize(np.array(sales, float), 200) * known)


@pytest.mark.parametrize(
    ("lumpy", "not_quite"),
    [
        ([9] + [0] * 19, [9] + [0] * 18),
        ([9] * 6 + [0] * 19, [9] * 6 + [0] * 18),
        ([3] + [0] * 19, [2] + [0] * 19),
        ([0.5] + [0] * 19, [0] * 20),
        ([9, 1, 1, 1, 1] + [0] * 30, [8, 1, 1, 1, 1] + [0] * 30),
        ([0] * 30 + [9] * 5, [0] * 30 + [9] * 6),
        ([9, 0, 0, 0] * 10 + [0] * 80, [9, 0, 0, 0] * 10 + [0] * 84),
    ],
    ids=["long enough", "seldom", "large", "not whole", "one large", "not lately", "still alive"],
)
def test_what_it_takes_for_demand_to_be_lumpy(lumpy, not_quite):
    assert lumps(*lumpy)[0]
    assert not lumps(*not_quite)[0]


def test_until_there_is_a_plan_the_largest_lump_is_stocked_or_more_if_it_sold_out():
    assert [lumps(9, 4)[1], lumps(9.5)[1], lumps(8, stock=8.0)[1]] == [10, 9.5, 20]


def test_lumps_are_counted_in_fiftieths_of_the_first_sale():
    memory = LumpMemory.start(setting())
    for sales in (0.0, 25.0, 0.0, 70.0):
        memory = memory.after(jnp.array(99.0), jnp.array(sales))
    assert memory.counts.grain == pytest.approx(25 / 50)


def test_the_adaptive_learner_starts_from_a_newsvendors_level_and_holds_some_back():
    policy = ji.learners.Adaptive().init(setting(2, review=2)).policy
    safety = 0.565949 * 0.5  # the normal score of 2 × 2 / (8 + 3 × 2), for an sd of half the mean
    share = 1 - 0.4 * 4 / (8 + 4)
    assert policy[:2] == pytest.approx((share * (4 + 2 * safety), share * (2 + safety)), rel=1e-4)


@pytest.mark.parametrize(
    ("slope", "unit", "level", "cap"),
    [
        (0.1, 0, 30 * np.exp(0.1), 12 * np.exp(0.2)),
        (9.0, 0, 30 * np.exp(0.35), 12 * np.exp(0.7)),
        (0.1, 1, 33, 15),
    ],
)
def test_its_policy_is_scaled_by_the_mean_and_follows_the_trend(slope, unit, level, cap):
    learner = ji.learners.Adaptive()
    memory = learner.init(setting(2))
    track = memory.track._replace(mean=10.0, slope=slope, unit=unit)
    found = learner.report(setting(2), memory._replace(track=track, policy=Planned(3.0, 1.2)))
    assert (found["level"], found["cap"]) == pytest.approx((level, cap), rel=1e-5)


def test_its_first_shape_is_a_gamma_law():
    tails = np.array([0.9, 0.5, 0.01])
    found = _adaptive._gamma_quantiles(tails, 0.25)
    np.testing.assert_allclose(found, stats.gamma(4, scale=0.25).isf(tails), rtol=0.005)


def test_a_gradient_step_stays_in_the_range_and_one_that_is_not_finite_is_left_out():
    def update(gradient, count, _):
        return jnp.array([-5, 0.3, jnp.nan, 5])[count], count + 1

    optimizer = optax.GradientTransformation(lambda _: jnp.int32(0), update)
    found = memories(ji.learners.Gradient(optimizer), setting(), [LEFT_OVER] * 4)
    np.testing.assert_allclose(found.level, [0, 30, 30, 200], rtol=1e-5)


def test_the_parabola_has_the_observed_slope():
    def down_the_slope(gradient, state, here, *, value_fn, **_):
        return -0.1 * jax.grad(value_fn)(here), state

    optimizer = optax.GradientTransformationExtraArgs(lambda _: (), down_the_slope)
    found = memories(ji.learners.Gradient(optimizer), setting(), [SOLD_OUT, LEFT_OVER])
    np.testing.assert_allclose(found.level, [110, 107.5], rtol=1e-5)


def test_by_default_gradient_steps_shrink_with_the_squares_of_the_slopes_so_far():
    found = memories(ji.learners.Gradient(), setting(), [SOLD_OUT, LEFT_OVER])
    steps = 100 * 0.25 * np.array([1, -0.25]) / np.sqrt(0.1 + np.cumsum([1, 0.25**2]))
    np.testing.assert_allclose(found.level, 100 + np.cumsum(steps), rtol=1e-5)


def test_huhs_extra_unit_is_on_hand_as_each_cycle_starts_and_the_level_stays_in_range():
    periods = [LEFT_OVER, SOLD_OUT, SOLD_OUT, LEFT_OVER, SOLD_OUT, LEFT_OVER, SOLD_OUT]
    found = memories(ji.learners.Huh2009(start=0.1), setting(2), periods)
    # In the second cycle the unit is sold first, and so is away when the derivative is taken.
    np.testing.assert_allclose(found.level, [0, 0, 0, 0, 200 / 3**0.5, 200 / 3**0.5, 200], 1e-5)


def test_with_reviews_a_cycle_ends_only_before_a_delivery_and_after_no_real_sell_out():
    """Deliveries come in the periods 2, 5 and 8. The real system sells out in period 4."""
    calm, out = (100.0, 1.0), (1.0, 1.0)
    periods = [(0.0, 0.0), (0.0, 0.0), calm, calm, out, calm, calm, calm, calm]
    found = memories(ji.learners.SimulatedCycleUpdate(), setting(2, review=3), periods)
    assert found.calm.tolist() == [0, 0, 1, 2, 0, 1, 2, 0, 1]
    assert found.cycle.tolist() == [1] * 7 + [2, 2]
    assert found.level[7] == pytest.approx(100 - 0.05 * 150 * (2 * 0.25 - 1))
    assert (found.away[7], found.slope[8]) == (0, 0)


def test_cycle_updates_stay_between_the_lowest_level_and_the_highest():
    learner = ji.learners.SimulatedCycleUpdate(start=0.1, lowest=0.3, step=5)
    first = learner.init(setting())
    assert first.level == pytest.approx(60)
    found = memories(learner, setting(), [(9.0, 9.0), LEFT_OVER, LEFT_OVER])
    np.testing.assert_allclose(found.level, [200, 200, 60], rtol=1e-6)
    full = first._replace(withheld=170.0)
    assert learner.order(setting(), full, ji.State(30.0, jnp.zeros(0))) == 200 - 30


def test_withheld_stock_is_sold_last_and_sales_from_it_count_as_a_sell_out():
    learner = ji.learners.SimulatedCycleUpdate(step=0.1)

    @jax.jit
    def update(sales, measuring):
        memory = learner.init(setting())._replace(withheld=10.0, measuring=jnp.array(measuring))
        return learner.update(setting(), memory, Observation(0, None, None, 40.0, sales))

    dipped, spared = update(33.0, True), update(29.0, True)
    assert (dipped.level, spared.level) == pytest.approx((100 + 15, 100 - 15 / 4))
    assert (dipped.withheld, spared.withheld) == pytest.approx((0, 10 + 15 / 4))
    assert [update(sales, False).withheld for sales in (33.0, 40.0)] == [7, 0]


@jax.jit
def textbook_level(holding, penalty, sales):
    told = Setting(0, holding, penalty, 200.0, 1000)
    return memories(ji.learners.Textbook(), told, jnp.stack([sales + 1, sales], 1)).level[-1]


@pytest.mark.parametrize(
    ("holding", "penalty", "mean", "sd", "level"),
    [
        (2, 8, 0, 0, 100),
        (2, 8, 0.5, 0, 0.5),
        (2, 8, 300, 0, 200),
        (0, 8, 30, 2, 30 + 2 * 4.7534),  # the normal score of one in a million
        (2, 0, 30, 2, 30 - 2 * 4.7534),
        (0, 0, 3, 2, 0),
        (0.1, 0.1, 30, 2, 30),
    ],
)
def test_the_textbooks_level_is_finite_and_in_range_and_waits_for_a_sale(
    holding, penalty, mean, sd, level
):
    sales = mean + sd * np.array([1.0, -1, 1, -1, 1, -1, 0])
    assert textbook_level(float(holding), float(penalty), sales) == pytest.approx(level, abs=0.02)


def test_a_floor_lifts_the_level_and_the_cap_and_keeps_the_reorder_point_from_below_zero():
    assert Planned(2.0, 1.0, 9.0).at_least(3.0) == (3, 3, 3)
    assert Planned(20.0, 9.0, 5.0).at_least(3.0) == (20, 9, 5)


def test_under_a_fixed_cost_the_first_policies_order_after_any_sale():
    fees = setting(3, fixed_cost=5.0)
    assert ji.learners.Capped().init(fees).gap == 0
    start = LumpMemory.start(fees)
    assert start._replace(counts=start.counts._replace(highest=8.0)).playing() == (20, 20, 0)


def test_the_optimiser_is_shown_the_level_as_a_share_of_the_first():
    learner = ji.learners.Gradient(optax.add_decayed_weights(0.5))
    assert memories(learner, setting(), [LEFT_OVER]).level[0] == 100 + 100 * (0.25 + 0.5 * 1)
