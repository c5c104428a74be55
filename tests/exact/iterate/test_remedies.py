"""Each cure for a slow chain on its own, against dense linear algebra.

A whole iteration proves its own answer, so there a faulty cure would only cost time.
"""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy import sparse

import jaxinv as ji
from jaxinv.exact.iterate import _krylov, _remedies
from jaxinv.exact.iterate._anderson import Anderson
from jaxinv.exact.iterate._direct import Elimination
from jaxinv.exact.iterate._iteration import Certificate, Target, _cancelling, certify, settle
from jaxinv.exact.iterate._placement import Placed, Sparse, compiles
from jaxinv.exact.iterate._remedies import Remedies, Step, closed, converge
from jaxinv.exact.iterate._runs import Runs

STATES = 6
RUNS = Runs(np.array([0.999, 0.99, 0.9, 0.995, 0.5, 0.98]), np.array([1, 0, 3, 2, 0, 5]))
USUAL = RUNS.chance[:, None] * np.eye(STATES)[RUNS.after]
MATRIX = USUAL + (1 - RUNS.chance)[:, None] * np.random.default_rng(0).dirichlet(np.ones(6), 6)
COST = np.array([1.0, 4, 2, 8, 5, 7])
LAW = np.linalg.matrix_power((np.eye(STATES) + MATRIX) / 2, 2**20)[0]
BIAS = np.linalg.solve(np.eye(STATES) - MATRIX + LAW, COST - LAW @ COST)
START, EVEN = np.arange(6.0), np.full(STATES, 1 / STATES)


def residual(values):
    return COST + MATRIX @ values - values


def test_a_run_follows_the_likeliest_moves_and_adds_those_with_one_target():
    moves = (
        np.array([0, 0, 0, 1, 1]),
        np.array([1, 2, 2, 0, 1]),
        np.array([0.3, 0.4, 0.3, 0.8, 0.2]),
    )
    np.testing.assert_allclose(Runs.likeliest(*moves, rows=2), [[0.7, 0.8], [2, 0]])


def test_sums_and_visits_over_runs_are_those_of_the_usual_moves():
    whole = np.linalg.inv(np.eye(STATES) - USUAL)
    np.testing.assert_allclose(RUNS.summed(COST), whole @ COST, rtol=1e-7)
    np.testing.assert_allclose(RUNS.visits(COST), COST @ whole, rtol=1e-7)


def test_jumps_between_a_few_sweeps_do_what_thousands_of_sweeps_would():
    values, law = START, EVEN
    for _ in range(25):
        values = RUNS.jump(values, residual(values), Target(1e-9, 0.0))
        law = RUNS.carried(law, law @ MATRIX - law)
        for _ in range(5):
            values, law = values + 0.6 * residual(values), law + 0.6 * (law @ MATRIX - law)
    assert np.ptp(values - BIAS) < 1e-3 * np.ptp(BIAS)
    np.testing.assert_allclose(law, LAW, atol=1e-4)


def test_a_jump_goes_most_of_the_way_but_leaves_what_is_near_enough_or_never_ends():
    alone = Runs(np.array([0.99, 0.9, 0.5, 0.5]), np.arange(4))
    found = alone.jump(np.ones(4), np.array([3.0, 5, 2, 3.05]), Target(0.8, 0.0))
    np.testing.assert_allclose(found, [1, 1 + 0.8 * 10 * 1.9, 1 - 0.8 * 2 * 0.9, 1], rtol=1e-6)
    endless = Runs(np.ones(2), np.arange(2))
    assert endless.jump(np.ones(2), np.array([3.0, 5]), Target(0.0, 0.0)).tolist() == [1, 1]


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_least_squares_solves_a_system_with_fewer_states_than_directions(scale):
    matrix = np.eye(40) + np.random.default_rng(0).normal(0, 0.1, (40, 40))
    wanted = scale * np.arange(40.0)
    np.testing.assert_allclose(
        _krylov._least_squares(matrix.dot, wanted), np.linalg.solve(matrix, wanted), 1e-8
    )


def test_one_mix_or_one_elimination_finds_the_bias_and_the_law():
    elimination, change = Elimination(sparse.csr_array(MATRIX)), EVEN @ MATRIX - EVEN
    mixed = _krylov.mixed_values(MATRIX.dot, RUNS, START, residual(START))
    for values in (mixed, elimination.values(START, residual(START))):
        np.testing.assert_allclose(values, BIAS - BIAS[0], rtol=1e-6)
    for law in (_krylov.mixed_law(MATRIX.T.dot, RUNS, EVEN, change), elimination.law(EVEN, change)):
        np.testing.assert_allclose(law, LAW, rtol=1e-6)


def test_elimination_leaves_classes_with_unlike_gains_alone():
    apart = Elimination(sparse.csr_array(np.eye(2)))
    assert apart.values(np.array([1.0, 4.0]), np.array([2.0, 9.0])).tolist() == [0, 3]


@pytest.mark.parametrize(
    ("states", "first"), [(50, [200, 400]), (4010, [600, 800]), (10**6, [1000, 1200]), (10**7, [])]
)
def test_a_larger_chain_gets_more_sweeps_before_it_is_eliminated(states, first):
    elimination = Elimination(SimpleNamespace(shape=(states, states)))
    assert [sweep for sweep in range(1, 2000) if elimination.is_due(sweep)][:2] == first


def test_andersons_mix_solves_a_small_chain_in_as_many_steps_as_it_has_states():
    anderson, values = Anderson(STATES, wanted=True), START
    for _ in range(STATES + 3):
        values = anderson.after(values, 0.6 * (residual(values) - residual(values)[0]))
    assert np.ptp(values - BIAS) < 1e-4 * np.ptp(BIAS)


def test_a_mix_starts_afresh_after_a_setback_and_ends_its_stretch_if_it_strays():
    anderson, change = Anderson(2, wanted=True), np.array([0.0, 1.0])
    assert [anderson.is_due(sweep) for sweep in (0, 99, 100, 199, 200, 300)] == [0, 0, 1, 1, 0, 1]
    anderson.after(np.ones(2), change)
    assert anderson.after(np.zeros(2), 2.5 * change).tolist() == [0, 2.5]
    assert anderson.after(np.zeros(2), 1001 * change).tolist() == [1, 2]
    assert (anderson.is_due(301), anderson.is_due(500)) == (False, True)
    assert not Anderson(10**7, wanted=True).is_due(100)


def test_extrapolation_cancels_the_slow_modes_of_a_few_sweeps():
    iterates = [START]
    for _ in range(6):
        iterates.append(COST + (MATRIX @ iterates[-1] + iterates[-1].mean()) / 2)
    found = _cancelling(np.array(iterates)) @ iterates[1:]
    assert np.ptp(COST + (MATRIX @ found + found.mean()) / 2 - found) < 1e-4


def test_settling_returns_the_residual_of_its_values_and_stops_once_it_may():
    sweeps = []
    step = Step(COST, lambda values: sweeps.append(1) or MATRIX @ values)
    values, left = settle(step, START, Target(1e-6, 0.0))
    np.testing.assert_allclose(left, residual(values), atol=1e-9)
    np.testing.assert_allclose(left, LAW @ COST, atol=1e-6)
    assert len(sweeps) <= 60  # plain ones would take thousands
    sweeps.clear()
    settle(step, START, Target(0.0, 0.0), rounds=2)
    assert len(sweeps) == 12


def test_a_target_is_the_tolerance_or_else_what_rounding_allows():
    assert Target.of(0.5, 70.0) == (0.5, 0)
    assert Target.of(None, 70.0) == pytest.approx((7e-12, 1e-8), rel=1e-6, abs=0)
    assert Target.of(None, 70.0, np.float32).absolute == 70 * 4 * 2.0**-23
    assert [Target(1, 0.1).is_met(*ends) for ends in ((2, 3), (2, 3.1), (27, 30), (26, 30))] == [
        1,
        0,
        1,
        0,
    ]


@pytest.mark.parametrize(("attempts", "gain"), [(3, 10), (2, np.nan)])
def test_a_gain_is_given_only_once_its_bracket_has_closed(attempts, gain):
    def improve(values, _, attempt):
        return values, 10 + np.array([-1, 1]) / 4**attempt

    np.testing.assert_equal(certify(improve, np.zeros(2), Target(0.2, 0.0), attempts).gain, gain)


def test_an_open_bracket_is_an_error_that_gives_the_cost_of_a_period():
    with pytest.raises(ji.ConvergenceError, match=r"\[2, 3\]"):
        closed(Certificate(None, None, 8.0, 12.0, False), periods=4)


def test_the_dearer_remedies_wait_for_their_turn():
    remedies = Remedies(2, Anderson(2, False), 1, lambda *_: "jump", lambda *_: "mix")
    turns = [remedies.after(np.ones(2), np.array([5.0, 3.0]), sweep) for sweep in range(701)]
    jumps, mixes = (
        [at for at, turn in enumerate(turns) if str(turn) == name] for name in ("jump", "mix")
    )
    assert (jumps[:2], mixes) == ([196, 210], [620, 660, 700])
    assert turns[0].tolist() == [1 + 0.6 * 2, 1]


def test_remedies_follow_the_sweeps_of_settling():
    asked = []

    def after(values, left, sweep):
        asked.append(sweep)
        return values

    remedies = SimpleNamespace(anchor=0, after=after)
    sweep = Placed(lambda values: values + np.array([0.0, 1.0]), compiled=False)
    converge(
        sweep,
        np.zeros(2),
        Target(0.5, 0.0),
        remedies,
        lambda _, attempt: (0, np.float64(attempt < 2)),
    )
    assert asked == [120, 121]


@pytest.mark.parametrize(
    ("device", "work", "on_gpu", "compiled"),
    [
        ("jax", 1, False, True),
        ("host", 1e9, True, False),
        ("auto", 1e9, True, True),
        ("auto", 1e9, False, False),
        ("auto", 1e6, True, False),
    ],
)
def test_sweeps_are_compiled_where_that_pays(device, work, on_gpu, compiled, monkeypatch):
    monkeypatch.setattr("jaxinv.exact.iterate._placement.on_accelerator", lambda: on_gpu)
    assert compiles(device, work) == compiled


def test_an_iteration_that_cannot_close_takes_the_allowed_sweeps_in_all(monkeypatch):
    monkeypatch.setattr(_remedies, "MAX_SWEEPS", 130)
    sweeps = []
    sweep = Placed(lambda values: sweeps.append(1) or values + np.array([0.0, 1.0]), compiled=False)
    found = converge(sweep, np.zeros(2), Target(0.5, 0.0), Remedies(1, Anderson(2, False)))
    assert (len(sweeps), found.closed, found.residual.tolist()) == (
        130,
        False,
        pytest.approx([0, 1]),
    )


def test_elimination_solves_a_chain_whose_factors_are_far_denser_than_its_matrix():
    random, states = np.random.default_rng(0), 600
    moves = (
        np.arange(states).repeat(2),
        np.ravel([np.roll(range(states), 1), random.permutation(states)], "F"),
    )
    matrix = sparse.csr_array((np.full(2 * states, 0.5), moves))
    cost = random.random(states)
    values = Elimination(matrix).values(np.zeros(states), cost)
    np.testing.assert_allclose(cost + matrix @ values - values, cost.mean(), rtol=1e-8)


def test_elimination_finds_the_law_of_a_chain_that_moves_once_in_a_billion_periods():
    matrix = sparse.csr_array(np.eye(2) + 1e-9 * np.array([[-1, 1], [3, -3]]))
    even = np.full(2, 0.5)
    law = Elimination(matrix).law(even, even @ matrix - even)
    np.testing.assert_allclose(law, [0.75, 0.25], rtol=1e-3)


@pytest.mark.parametrize("money", [1e-12, 1e12])
def test_the_remedies_work_in_any_currency(money):
    left = money * residual(START)
    mixed = _krylov.mixed_values(MATRIX.dot, RUNS, money * START, left)
    np.testing.assert_allclose(mixed / money, BIAS - BIAS[0], rtol=1e-6)
    anderson, values = Anderson(STATES, wanted=True), START
    for _ in range(STATES + 3):
        change = 0.6 * (residual(values) - residual(values)[0])
        values = anderson.after(money * values, money * change) / money
    assert np.ptp(values - BIAS) < 1e-4 * np.ptp(BIAS)


def test_a_stretch_that_strays_falls_back_on_its_best_values_and_not_its_first():
    anderson, change = Anderson(2, wanted=True), np.array([0.0, 1.0])
    anderson.after(np.ones(2), 8 * change)
    anderson.after(np.full(2, 3.0), change)
    assert anderson.after(np.zeros(2), 1001 * change).tolist() == [3, 4]


def test_elimination_corrects_values_or_a_law_but_only_in_its_turn():
    elimination = SimpleNamespace(
        is_due=lambda sweep: sweep == 7, values=lambda *_: "values", law=lambda *_: "law"
    )
    for anchor, name in ((0, "values"), (None, "law")):
        remedies = Remedies(2, Anderson(2, False), anchor, elimination=elimination)
        assert remedies.after(np.ones(2), np.zeros(2), 7) == name
        assert remedies.after(np.ones(2), np.zeros(2), 8).tolist() == [1, 1]


def test_a_mix_finds_the_bias_and_the_law_of_a_cycle_that_is_never_left():
    """Its run would never end. The costs are 1, 4 and 7, so the gain is 4."""
    runs, cost = Runs(np.ones(3), np.array([1, 2, 0])), np.array([1.0, 4, 7])
    values = _krylov.mixed_values(lambda v: v[runs.after], runs, np.zeros(3), cost)
    np.testing.assert_allclose(values, [0, 3, 3], atol=1e-7)
    law = np.array([0.5, 0.3, 0.2])
    found = _krylov.mixed_law(lambda p: np.roll(p, 1), runs, law, np.roll(law, 1) - law)
    np.testing.assert_allclose(found, 1 / 3, atol=1e-7)


def test_a_mix_leaves_what_is_already_right_and_always_gives_a_law():
    found = _krylov.mixed_values(MATRIX.dot, RUNS, START, np.full(STATES, 4.0))
    assert found.tolist() == START.tolist()
    # A change that is far too large sends some shares below zero.
    law = _krylov.mixed_law(MATRIX.T.dot, RUNS, EVEN, 50 * (EVEN @ MATRIX - EVEN))
    assert (law.min(), law.sum()) == (0, pytest.approx(1))


def test_a_compiled_sweep_multiplies_by_a_sparse_matrix_as_numpy_does():
    matrix = Sparse(sparse.csr_array(USUAL[:4])).for_jax()
    for values in (COST, np.stack([COST, START], 1)):
        found = jax.jit(lambda values: matrix @ jax.numpy.asarray(values))(values)
        np.testing.assert_allclose(found, USUAL[:4] @ values, rtol=1e-6)
