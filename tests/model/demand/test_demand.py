import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import stats

import jaxinv as ji
from jaxinv.model.demand._sampler import Stream, _alias_table, draw, make_sampler, threefry

SIGMA = np.log1p(0.25) ** 0.5
LAWS = {
    "poisson:5": stats.poisson(5),
    "poisson:1e6": stats.poisson(1e6),
    "geometric:5": stats.geom(1 / 6, loc=-1),
    "geometric:3000": stats.geom(1 / 3001, loc=-1),
    "negbin:6,3": stats.nbinom(12, 2 / 3),
    "pmf:0=.7,10000=.3": stats.rv_discrete(values=([0, 10000], [0.7, 0.3])),
    "uniform:2,9": stats.uniform(2, 7),
    "gamma:10,20": stats.gamma(0.25, scale=40),
    "lognormal:10,5": stats.lognorm(SIGMA, scale=10 * np.exp(-(SIGMA**2) / 2)),
    "normal:100,10": stats.norm(100, 10),
}


def assert_follows(draws, truth):
    points = truth.ppf([0.02, 0.2, 0.5, 0.8, 0.99])
    expected = truth.cdf(points)
    found = (draws.ravel()[:, None] <= points).mean(0)
    assert (abs(found - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / draws.size)).all()
    assert abs(draws.mean() - truth.mean()) < 4.5 * truth.std() / draws.size**0.5


@pytest.mark.parametrize("spec", LAWS)
def test_the_drivers_draw_each_law_and_its_scipy_twin(spec):
    law, truth = ji.demand.parse(spec), LAWS[spec]
    assert (law.mean, law.sd) == pytest.approx((truth.mean(), truth.std()))
    for each in (law, truth):
        draws = ji.demand_paths(each, seeds=500, periods=1000)
        assert_follows(draws, truth)
        assert (draws % 1 == 0).all() == hasattr(truth, "pmf")


@pytest.mark.slow
@pytest.mark.parametrize("spec", LAWS)
def test_sample_under_jit(spec):
    sample = jax.jit(lambda law, key: law.sample(key, (50_000,)))
    assert_follows(np.asarray(sample(ji.demand.parse(spec), jax.random.key(0)), float), LAWS[spec])


@pytest.mark.parametrize("spec", LAWS)
def test_expected_excess(spec):
    law, truth = ji.demand.parse(spec), LAWS[spec]
    point = truth.ppf(0.6) + 0.5
    excess = np.maximum(truth.ppf((np.arange(4000) + 0.5) / 4000) - point, 0).mean()
    assert law._excess(point) == pytest.approx(excess, rel=5e-3)


def test_clipped_normal_and_added_zeros():
    draws = np.maximum(stats.norm(1, 2).ppf((np.arange(10**5) + 0.5) / 10**5), 0)
    draws = np.append(draws, np.zeros(10**5))
    law = ji.demand.parse("normal:1,2", zero_share=0.5)
    assert (law.mean, law.sd) == pytest.approx((draws.mean(), draws.std()), rel=1e-4)
    zeros = (ji.demand_paths(law, seeds=500, periods=1000) == 0).mean()
    assert zeros == pytest.approx((draws == 0).mean(), abs=4.5 * 0.5 / 700)


def test_the_generator_is_threefry():
    key, counts = np.array([7, 9], np.uint32), jnp.arange(64, dtype=jnp.uint32)
    ours = jnp.concatenate(threefry(tuple(key), counts[:32], counts[32:]))
    np.testing.assert_array_equal(ours, threefry_2x32(key, counts))


def test_demand_depends_on_path_and_period_alone_also_past_32_bits():
    sampler, start = make_sampler(ji.demand.gamma(5, 2)), 2**32 - 3
    whole = draw(sampler, Stream.at(1, start), jnp.arange(4), 6)
    np.testing.assert_array_equal(
        whole[3:, 2:], draw(sampler, Stream.at(1, 2**32), jnp.arange(2, 4), 3)
    )
    assert not np.array_equal(whole[3:], draw(sampler, Stream.at(1, 0), jnp.arange(4), 3))


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("poison:5", "Did you mean 'poisson'"),
        ("poisson:-1", "mean of poisson"),
        ("poisson:nan", "finite"),
        ("poisson:1e13", "at most"),
        ("gamma:5", "gamma:MEAN,SD"),
        ("negbin:9,2", "sd above"),
        ("uniform:3,1", "empty range"),
        ("pmf:.5,.4", "sum to 1"),
        ("pmf:-1=.5,2=.5", "demand values"),
        ("pmf:.5,2=.5", "must be pmf"),
        ("example:yaz/stake", "Did you mean 'steak'"),
        ("example:jaz/steak", "Did you mean 'yaz'"),
        ("nowhere.csv:a", "does not exist"),
    ],
)
def test_bad_specs(spec, cause):
    with pytest.raises(ji.InputError, match=cause):
        ji.demand.parse(spec)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (stats.norm(1, 1), "negative"),
        (stats.pareto(1), "finite"),
        (stats.poisson, "frozen"),
        (5, "frozen"),
    ],
)
def test_bad_laws(law, cause):
    with pytest.raises(ji.InputError, match=cause):
        ji.Problem(law)


def test_a_histogram_with_an_empty_bin():
    truth = stats.rv_histogram(([1, 0, 3], [0, 2, 4, 6]))
    instance = ji.Problem(truth, 0)
    assert (instance.demand.mean, instance.demand.sd) == pytest.approx((4, truth.std()), rel=2e-3)
    # The best level is 6 − 0.1 / 0.375, and so much is the mean excess of the demand above it.
    gap = 0.1 / 0.375
    assert ji.solve(instance, step=0.02).cost == pytest.approx(
        2 - gap + 10 * 0.1 * gap / 2, rel=5e-3
    )


@pytest.mark.parametrize(
    "truth",
    [
        stats.rv_histogram(np.histogram(ji.read_sales("example:yaz").sales[1], 20), density=False),
        stats.triang(0.3, 1, 9),
        stats.beta(0.3, 0.2, scale=9),
        stats.weibull_min(0.6, scale=3),
        stats.lomax(4),
        stats.mielke(9, 5),
    ],
)
def test_scipy_laws_keep_their_moments(truth):
    law = ji.Problem(truth).demand
    assert (law.mean, law.sd) == pytest.approx((truth.mean(), truth.std()), rel=5e-3)


def vose(mass):
    """The construction as it is usually written, with two stacks."""
    size, full = len(mass), 2**32 // len(mass)
    weight = np.diff(np.round(np.cumsum(mass) / mass.sum() * 2**32), prepend=0).astype(int).tolist()
    small = [cell for cell in range(size) if weight[cell] < full]
    large = [cell for cell in range(size) if weight[cell] > full]
    table = list(range(size))
    while small:
        cell, donor = small.pop(), large.pop()
        table[cell] = weight[cell] * size + donor
        weight[donor] -= full - weight[cell]
        if weight[donor] != full:
            (small if weight[donor] < full else large).append(donor)
    return table


def test_alias_tables_are_voses_to_the_bit():
    """Seeded results depend on it. Small whole masses make many ties."""
    random = np.random.default_rng(0)
    for _ in range(500):
        ties = random.permutation(random.multinomial(32, random.dirichlet(np.ones(16))))
        for mass in (ties, np.ones(8), random.dirichlet(np.full(64, 0.2))):
            assert _alias_table(mass).tolist() == vose(mass)
