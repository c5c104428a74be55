"""Laws as tables: their cells, their chances in JAX, and fits to two moments."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.model.demand._families import _poisson_draws
from jaxinv.model.demand._law import cells_around
from jaxinv.model.demand._mixtures import Histogram
from jaxinv.model.demand._sampler import make_sampler

# Half of the demands lie in [1, 5), and half in [8, 10).
CELLS = np.array([[1.0, 8.0], [4.0, 2.0], [0.5, 0.5]])


@pytest.mark.parametrize(
    ("mean", "sd", "most"),
    [
        (4, 0, 4),
        (2.5, 0.5, 3),
        (5, 1.5, 10),
        (3, 1, 5),
        (0.3, 0.5, 2),
        (4, 2.01, None),
        (4, 3, None),
        (4, 20**0.5, None),
        (0.5, 6, None),
    ],
)
def test_a_fit_has_the_moments_and_a_narrow_one_the_fewest_trials(mean, sd, most):
    law = ji.demand.moments(mean, sd)
    assert (law.mean, law.sd) == pytest.approx((mean, sd), abs=1e-6)
    assert most is None or law._quantile(0) == most


@pytest.mark.parametrize(
    "law", [stats.binom(8, 0.25), stats.poisson(7), stats.nbinom(3, 0.4), stats.geom(0.2, loc=-1)]
)
def test_a_fit_to_the_moments_of_a_usual_law_is_that_law(law):
    found = ji.demand.moments(law.mean(), law.std())
    np.testing.assert_allclose(found._tail(np.arange(12.0)), law.sf(range(12)), atol=1e-7)


@pytest.mark.parametrize(("mean", "sd", "words"), [(2.25, 0.43, "least 0.433"), (0, 1, "of 0")])
def test_whole_numbers_cannot_have_any_spread(mean, sd, words):
    with pytest.raises(ji.InputError, match=words):
        ji.demand.moments(mean, sd)


def test_a_histogram_is_uniform_within_its_cells():
    smooth, points = Histogram(*CELLS), np.array([0, 2, 6, 9.5, 11])
    fine = np.concatenate([np.linspace(1, 5, 8001)[1::2], np.linspace(8, 10, 8001)[1::2]])
    assert (smooth.mean, smooth.sd) == pytest.approx((fine.mean(), fine.std()))
    np.testing.assert_allclose(smooth._tail(points), (fine > points[:, None]).mean(1))
    np.testing.assert_allclose(smooth._excess(points), (fine - points[:, None]).clip(0).mean(1))
    whole, fine = Histogram(*CELLS, whole=True), np.floor(fine)
    np.testing.assert_allclose(whole._tail(points), (fine > points[:, None]).mean(1))
    above, mean = whole._counted(11)
    np.testing.assert_allclose(above, (fine > np.arange(12)[:, None]).mean(1), atol=1e-6)
    assert mean == fine.mean() == whole._excess(0.0)


@pytest.mark.parametrize(
    ("mean", "whole", "cell"),
    [(5, False, (2, 6)), (9, False, (8, 2)), (4.5, True, (2, 6)), (99, True, (10, 1))],
)
def test_a_cell_is_the_widest_with_its_mean(mean, whole, cell):
    assert cells_around(*np.array([mean, 2.0, 10.0, 1.0]), whole)[:2] == cell


@pytest.mark.parametrize(
    "spec",
    ["poisson:5", "poisson:1e6", "geometric:3000", "gamma:10,20", "cycle:uniform:2,9/gamma:3,1"],
)
@pytest.mark.parametrize("zero_share", [0, 0.25])
def test_the_cells_of_a_law_keep_its_moments(spec, zero_share):
    law = ji.demand.parse(spec, zero_share=zero_share)
    table = Histogram(*law._cells(), whole=law._unit() is not None)
    assert table.probability.sum() == pytest.approx(1, abs=1e-9)
    assert table.mean == pytest.approx(law.mean, rel=1e-7)
    assert table.sd == pytest.approx(law.sd, rel=1e-3)


def test_the_excess_below_a_uniform_laws_range_and_a_range_of_one_point():
    assert ji.demand.uniform(2, 8)._excess(0.5) == 4.5
    for law in (ji.demand.uniform(3, 3), ji.demand.normal(3, 0)):
        assert (law.mean, law.sd, law._unit()) == (3, 0, 3)


@pytest.mark.parametrize(
    ("law", "truth", "top"),
    [
        (ji.demand.poisson(4), stats.poisson(4), 60),
        (ji.demand.poisson(70), stats.poisson(70), 60),
        (ji.demand.negbin(6, 3), stats.nbinom(12, 2 / 3), 60),
    ],
)
def test_tails_in_jax_are_right_far_out_too(law, truth, top):
    above = jax.jit(lambda law: law._counted(top)[0])(law)
    np.testing.assert_allclose(above[:30], truth.sf(range(30)), rtol=1e-3)


def test_large_poisson_draws_keep_their_skew():
    key = jax.random.key(0)
    scores = jax.random.normal(jax.random.split(key)[1], (2000,))
    exact = stats.poisson(1.1e4).ppf(stats.norm.cdf(np.float64(scores)))
    assert (_poisson_draws(key, 1.1e4, (2000,)) == exact).mean() > 0.98


@pytest.mark.parametrize(
    ("spec", "centre"),
    [
        ("poisson:63", 0),
        ("poisson:64", 64),
        ("pmf:100=.9,1e6=.1", 200),
        ("cycle:poisson:90/poisson:99", 0),
    ],
)
def test_large_demand_is_drawn_around_a_centre(spec, centre):
    assert make_sampler(ji.demand.parse(spec)).centre == centre


@pytest.mark.parametrize("distinct", [5, 100_000])
def test_recorded_demand_has_the_law_of_a_random_period(distinct):
    values = np.random.default_rng(0).integers(0, distinct, (4, 2500)).astype(float)
    values[0, :3] = distinct + 7  # rare enough to be missed by a few thousand quantiles
    law = ji.demand.paths(values)._period
    assert len(law.start) <= 2048
    assert law.mean == pytest.approx(values.mean(), rel=1e-12 if distinct == 5 else 1e-3)


def test_training_meets_recorded_paths_again_from_other_starts():
    law = ji.demand.paths(np.arange(20.0).reshape(2, 10))
    demand = law._source(0, np.arange(5), 10)[0].demand
    assert demand[0].tolist() == [0, 10, 6, 16, 2]  # 0.618 and 0.236 of the way along
    assert demand[:, 2].tolist() == [6, 7, 8, 9, 0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("mean", [0, 4, 50, 900])
def test_tails_in_jax_are_right_wherever_the_table_ends(mean):
    above = jax.jit(lambda law: law._counted(60)[0])(ji.demand.poisson(mean))
    np.testing.assert_allclose(above, stats.poisson(mean).sf(range(61)), atol=1e-4)


@pytest.mark.parametrize(
    "law", [Histogram(*CELLS), ji.demand.pmf({1: 0.5, 2.5: 0.5})], ids=["smooth", "fractions"]
)
def test_a_table_that_is_not_of_whole_numbers_has_no_mean_for_exact_costs(law):
    assert np.isnan(jax.jit(lambda law: law._counted(3)[1])(law))


@pytest.mark.slow
@pytest.mark.parametrize("whole", [False, True])
def test_draws_from_a_histogram_fill_its_cells(whole):
    law, points = ji.demand.zero_inflated(Histogram(*CELLS, whole), 0.2), np.array([0, 2, 6, 9])
    drawn = jax.jit(lambda law: law.sample(jax.random.key(0), (40_000,)))(law)
    above = 0.8 * np.array([1, 0.75, 0.5, 0] if whole else [1, 0.875, 0.5, 0.25])
    np.testing.assert_allclose((drawn > points[:, None]).mean(1), above, atol=4 * 0.5 / 200)


@pytest.mark.parametrize(
    ("mean", "variance", "is_poisson"),
    [(1e4, 1e4 + 9, True), (1e4, 1e4 + 11, False), (100, 100.009, True), (100, 100.011, False)],
)
def test_a_fit_is_poissons_only_if_no_sample_could_tell(mean, variance, is_poisson):
    law = ji.demand.moments(mean, variance**0.5)
    assert law.sd**2 == pytest.approx(mean if is_poisson else variance, rel=1e-6)


def test_a_fit_of_too_many_values_is_refused_but_not_one_of_large_values():
    assert ji.demand.moments(2e6, 2000).sd == pytest.approx(2000)
    with pytest.raises(ji.InputError, match="number of values"):
        ji.demand.moments(2e6, 1e5)


def test_a_narrow_whole_law_has_a_cell_for_each_value_however_large_they_are():
    start, width, mass = ji.demand.poisson(3000)._cells()
    assert (set(np.diff(start)), width.any()) == ({1}, False)
    np.testing.assert_allclose(mass, stats.poisson(3000).pmf(start), atol=1e-9)


def test_the_cells_of_a_wide_whole_law_have_its_chance_of_each_small_demand():
    law = ji.demand.geometric(3000)
    table, points = Histogram(*law._cells(), whole=True), np.arange(50.0)
    np.testing.assert_allclose(table._tail(points), (3000 / 3001) ** (points + 1), atol=1e-6)


@pytest.mark.parametrize("mean", [5, 60, 1e5])
def test_a_quantile_is_the_least_whole_demand_with_so_small_a_tail(mean):
    tails = np.array([0.9, 0.3, 1e-6])
    assert (
        ji.demand.poisson(mean)._quantile(tails).tolist() == stats.poisson(mean).isf(tails).tolist()
    )
