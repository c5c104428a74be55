import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.policies._simple import MinMax
from jaxinv.search._direct import around, descend, walk
from jaxinv.search._pricers import ExactPricer, numbers_of
from jaxinv.search._simple import search_simple
from jaxinv.search._zoom import Grids, cheapest_level

BEST = np.array([[17.0, 4.0, 230.0], [3.0, 0.0, 41.0]])  # two parameters, in three searches


def valley(points, stage=0):
    """Narrow and diagonal, so that no parameter can move far alone."""
    first, second = np.moveaxis(points - BEST, 1, 0)
    return 1 + 3 * np.abs(first - second) + np.abs(first + second)


def test_descend_finds_the_bottom_of_each_search():
    reach, unit = np.array([4.0, 4.0, 40.0]), np.array([1.0, 1.0, 0.0])
    found = descend(valley, np.full((1, 2, 3), 20.0), around(2), reach, unit)
    np.testing.assert_array_equal(found[:, :2], BEST[:, :2])
    np.testing.assert_allclose(found[:, 2], BEST[:, 2], atol=40 / 30)
    np.testing.assert_array_equal(walk(valley, BEST + 5, np.ones(3)), BEST)


@pytest.mark.parametrize("xp", [np, jnp])
def test_finer_grids_find_a_level_of_any_size(xp):
    best = xp.array([0.0, 7.0, 123_456.0])

    def price(points, stage=0):
        return abs(points[:, 0] - best)

    limits = {"unit": xp.ones(3), "typical": xp.ones(3)}
    found = cheapest_level(price, xp.zeros(3), xp.full(3, 1e7), Grids(8, spacing=0.0), **limits)
    np.testing.assert_array_equal(found, best)


def test_the_search_by_simulation_ends_near_the_best_of_all_min_max_policies():
    problem = ji.Problem(ji.demand.poisson(2), 1, fixed_cost=6)
    exact = ExactPricer(MinMax(0, 0), lambda policy: ji.evaluate(problem, policy).cost)
    pairs = np.array([(point, level) for level in range(6, 12) for point in range(2, 6)], float)
    found = search_simple(Lattice.of(problem), MinMax(1, 2), seed=0)[0]
    assert exact(numbers_of(found)[None]) < 1.005 * exact(pairs).min()


@pytest.mark.parametrize("spec", ["poisson:5", "poisson:300"])
def test_a_curve_has_a_few_dozen_levels_around_the_best_by_default(spec):
    curve = ji.cost_curve(ji.Problem(ji.demand.parse(spec)))
    assert 9 <= len(curve.levels) <= 60
    assert curve.best_level == np.median(curve.levels)
