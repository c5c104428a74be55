"""The chains of `exact_cost` before they are solved, and the weights of their gains."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.exact.traced import _slopes
from jaxinv.exact.traced._odds import traced_odds
from jaxinv.exact.traced._plain import PlainLevels
from jaxinv.exact.traced._rules import RowExpectation, RuledLevels
from tests.exact.plain_chain import Model, base_stock

LAWS = [{0: 0.25, 1: 0.25, 3: 0.5}, {1: 0.5, 2: 0.5}]


@pytest.mark.slow
def test_the_demand_of_several_periods_follows_the_cycle_from_each_place():
    laws = [ji.demand.poisson(mean) for mean in (1, 2, 4)]
    found = jax.jit(lambda: traced_odds(laws, 5, periods=2))()
    totals, stock = stats.poisson([[3], [6], [5]]), np.arange(6)
    lost = totals.pmf(range(60)) @ np.maximum(np.arange(60)[:, None] - stock, 0)
    np.testing.assert_allclose(found.equal, totals.pmf(stock), atol=1e-5)
    np.testing.assert_allclose(found.lost, lost, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("far", [3 * 40 + 128, 10**6])
def test_a_loss_and_its_slope_are_right_wherever_the_tail_ends(far):
    """A tail that ends within reach is summed, which float32 does to more digits."""

    def lost(chance):
        law = ji.demand.pmf(jax.numpy.array([1 - chance, chance]), [30, far])
        return traced_odds([law], 40).lost[0, 40]

    found = jax.jit(jax.value_and_grad(lost))(2.0**-23)
    np.testing.assert_allclose(found, [2.0**-23 * (far - 40), far - 40], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("laws", "rules"),
    [
        (1, {"lead_time": 2}),
        (2, {"lead_time": 1, "shelf_life": 2, "waste_cost": 5, "fixed_cost": 3, "pack": 2}),
        (1, {"lead_time": 1, "backorders": True, "review": 2}),
    ],
    ids=str,
)
def test_each_level_picks_the_moves_and_costs_of_its_own_chain(laws, rules):
    rules = rules | {"holding": 2, "penalty": 7}
    problem = ji.Problem(ji.demand.cycle([ji.demand.pmf(law) for law in LAWS[:laws]]), **rules)
    levels = PlainLevels(2, 5) if len(rules) == 3 else RuledLevels.of(problem, 5)

    @jax.jit
    def chain(level):
        step = levels.step(levels.period(problem), level)
        return step.cost, jax.jacfwd(step.expect)(step.cost)

    for level in (2, 5):
        cost, matrix = (np.asarray(part, float) for part in chain(level))
        lazy = (np.eye(len(cost)) + matrix / matrix.sum(1, keepdims=True)) / 2
        law = np.linalg.matrix_power(lazy, 4096)[levels.start]
        np.testing.assert_allclose(matrix.sum(1), 1, rtol=1e-5)
        assert law @ cost == pytest.approx(
            base_stock(Model(LAWS[:laws], **rules), level).gain, 1e-5
        )


def test_a_state_is_reached_only_by_moves_that_have_a_chance():
    """The empty state leads to 2, and that to 3. State 1 needs a move that never happens."""
    moves = np.array([0, 0, 1, 2, 3]), np.array([1, 2, 4, 3, 3]), np.array([0, 0.5, 1, 0.25, 1])
    expect = RowExpectation(*moves, np.array([0, 1, 2, 3, 3]), np.zeros(4), None)
    assert jax.jit(RowExpectation.reached)(expect).tolist() == [True, False, True, True, False]


@jax.jit
def weighted(level, pack):
    """The cost and its slope, if the whole level x costs x², and 10x of that is in fees."""
    system = ji.Problem(ji.demand.poisson(1), 1, fixed_cost=3, pack=pack)
    terms = _slopes._terms(SimpleNamespace(system=system), level)
    gains = jax.numpy.where(terms.fees_alone, 10.0 * terms.level, terms.level**2.0)
    return _slopes._weighted(terms.weight, gains), _slopes._weighted(terms.slope, gains)


@pytest.mark.parametrize(
    ("level", "pack", "cost", "slope"),
    [
        (3, 0, 9, 16 - 9),
        (3.25, 0, 0.75 * (9 - 30) + 0.25 * (16 - 40) + 40, (16 - 40) - (9 - 30)),
        (3.25, 1, 16, 16 - 9),
        (3, 2, 9, 16 - 9),
    ],
)
def test_the_least_fraction_of_a_level_sets_off_the_next_levels_fees_or_a_whole_pack(
    level, pack, cost, slope
):
    np.testing.assert_allclose(weighted(np.float64(level), float(pack)), [cost, slope])
