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

    return jax.lax.scan(period, learner.init(told), (jnp.arange(len(periods)), jnp.array(periods)))[
        1
    ]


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
