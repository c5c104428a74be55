"""A law of SciPy's keeps its mean, its spread and its tail when it becomes one of ours."""

import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.model.demand._foreign import as_law


@pytest.mark.parametrize(
    "law",
    [
        stats.gamma(3, scale=2),
        stats.uniform(4, 6),
        stats.lognorm(0.8, scale=5),
        stats.poisson(3, loc=2),
        stats.binom(7, 0.3),
        stats.geom(1e-6),
        stats.rv_discrete(values=([1, 4, 9], [0.2, 0.3, 0.5]))(loc=3),
    ],
    ids=lambda law: law.dist.name,
)
def test_the_moments_and_the_tail_carry_over(law):
    ours, points = as_law(law), law.ppf([0.1, 0.5, 0.9, 0.999])
    assert float(ours.mean) == pytest.approx(law.mean(), rel=1e-6)
    assert float(ours.sd) == pytest.approx(law.std(), rel=1e-3)
    np.testing.assert_allclose([ours._tail(x) for x in points], law.sf(points), 2e-3, 1e-12)
    assert bool(ours._unit()) == hasattr(law, "pmf")


def test_a_heavy_tail_keeps_its_share_of_the_mean():
    assert float(as_law(stats.pareto(1.1)).mean) == pytest.approx(1.1 / 0.1, rel=1e-6)


def test_a_law_may_be_negative_only_once_in_a_million():
    assert float(as_law(stats.norm(4.8, 1)).mean) == pytest.approx(4.8, rel=1e-5)
    with pytest.raises(ji.InputError, match=r"negative with probability 1\.3e-06"):
        as_law(stats.norm(4.7, 1))


def test_a_family_must_be_given_its_shape():
    with pytest.raises(ji.InputError, match="frozen"):
        as_law(stats.poisson)


def test_a_table_keeps_its_own_values_even_if_they_are_not_whole():
    law = as_law(stats.rv_discrete(values=([0.5, 2.25], [0.4, 0.6]))(loc=3))
    assert (law.start.tolist(), law.probability.tolist()) == ([3.5, 5.25], [0.4, 0.6])


def test_a_whole_law_of_fewer_than_a_million_values_keeps_each_ones_chance():
    law, points = stats.geom(1e-3), np.arange(0.0, 9000, 7)
    np.testing.assert_allclose(as_law(law)._tail(points), law.sf(points), atol=1e-12)
