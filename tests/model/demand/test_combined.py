"""Laws that are made from others: their steps, their draws and scores, and their stacks."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.demand import cycle, markov, pmf, poisson, zero_inflated
from jaxinv.model.demand._dependent import first_of
from jaxinv.model.demand._one_of import stackable
from jaxinv.model.demand._sampler import Stream, as_share

KEY = jax.random.key(0)


def sure(value):
    return pmf({value: 1})


@pytest.mark.parametrize(
    ("law", "step"),
    [
        (pmf({6: 0.5, 15: 0.5, 7: 0}), 3),
        (pmf({0.25: 0.5, 0.625: 0.5}), 0.125),
        (pmf({0.0005: 0.5, 1: 0.5}), None),
        (sure(0), 1),
        (cycle([sure(6), sure(0), sure(15)]), 3),
        (cycle([sure(0.5), sure(1.5)]), 0.5),
        (cycle([sure(0), sure(0)]), 1),
        (cycle([poisson(1), ji.demand.gamma(2, 1)]), None),
        (ji.demand.geometric(3), 1),
    ],
)
def test_the_step_of_a_law_divides_every_demand_that_can_come(law, step):
    assert law._unit() == step


def test_added_zeros_scale_the_tail_and_the_excess():
    law = zero_inflated(pmf({1: 0.5, 3: 0.5}), 0.2)
    above, mean = jax.jit(lambda law: law._counted(3))(law)
    np.testing.assert_allclose([above, law._tail(np.arange(4.0))], [[0.8, 0.4, 0.4, 0]] * 2, 1e-6)
    assert (mean, law._excess(1.5)) == pytest.approx((1.6, 0.4 * 1.5))


def test_a_cycle_draws_its_laws_in_turn_on_each_path():
    law = cycle([sure(1), sure(5), sure(2)])
    many, one = jax.jit(lambda: (law.sample(KEY, (2, 7)), law.sample(KEY)))()
    assert (many.tolist(), one) == ([[1, 5, 2, 1, 5, 2, 1]] * 2, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "log_chance"),
    [
        (poisson, lambda x, d: stats.poisson(x).logpmf(d)),
        (lambda x: ji.demand.negbin(x, 2 * x), lambda x, d: negbin(x, 4 * x**2).logpmf(d)),
        (
            lambda x: zero_inflated(pmf(jax.numpy.array([1 / x, 1 - 1 / x]), [1, 2]), x / 10),
            lambda x, d: np.log(np.array([x, (10 - x) / x, (10 - x) * (1 - 1 / x)])[d] / 10),
        ),
    ],
    ids=["Poisson", "negative binomial", "a table with zeros"],
)
def test_a_draws_score_has_the_slope_of_its_log_chance(make, log_chance):
    def scored(x):
        return make(x)._scored_sample(KEY, (30,))[::-1]

    slopes, demand = jax.jit(jax.jacfwd(scored, has_aux=True))(3.0)
    below, above = (log_chance(x, np.asarray(demand, int)) for x in (2.999, 3.001))
    np.testing.assert_allclose(slopes, (above - below) / 0.002, atol=1e-3)


def negbin(mean, variance):
    return stats.nbinom(mean**2 / (variance - mean), mean / variance)


def test_stacked_laws_keep_their_moments_and_a_cycle_stays_one():
    laws = [poisson(4), pmf({1: 0.5, 3: 0.5}), sure(7), poisson(9)]
    alike = stackable(laws)
    assert len({jax.tree.structure(law) for law in alike}) == 1
    moments = jax.jit(lambda each: [(law.mean, law.sd) for law in each])(alike)
    np.testing.assert_allclose(moments, [(4, 2), (2, 1), (7, 0), (9, 3)])
    assert [type(law) for law in stackable(laws[1:3])] == [type(laws[1])] * 2
    cycles = [cycle(laws[:2]), cycle(laws[2:]), cycle(laws[:3])]
    assert all(type(law) is type(cycles[0]) for law in stackable(cycles[:2]))
    assert not any(type(law) is type(cycles[0]) for law in stackable(cycles))


def test_a_regime_that_is_left_for_good_has_no_share_of_the_long_run():
    moves = [[0.5, 0.5, 0], [0, 0.9, 0.1], [0, 0.3, 0.7]]
    assert markov([sure(100), sure(4), sure(8)], moves).mean == pytest.approx(0.75 * 4 + 0.25 * 8)


RECORDED = ji.demand.paths(np.arange(12).reshape(3, 4))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: cycle([]), "number of laws"),
        (lambda: cycle("poisson:3"), "needs a list of laws"),
        (lambda: cycle(poisson(3)), "needs a list of laws"),
        (lambda: cycle([poisson(1), RECORDED]), "only laws of a single period"),
        (lambda: cycle([cycle([sure(1), sure(2)])]), "another cycle"),
        (lambda: zero_inflated(poisson(1), 1.5), "zero_share"),
        (lambda: markov([sure(1)] * 2, [[0.5, 0.5000015], [1, 0]]), "must sum to 1"),
        (lambda: pmf([0.5, 0.5000015]), "must sum to 1"),
        (lambda: pmf([0.5, 0.5], [1, 2, 3]), "two flat lists"),
        (lambda: pmf([[0.5, 0.5]], [[1, 2]]), "two flat lists"),
        (lambda: ji.demand.paths(np.ones((2, 2, 2))), "shape"),
        (lambda: ji.demand.process(len, 3), "two functions"),
        (lambda: RECORDED.sample(KEY, (5,)), "3 paths of 4 periods"),
        (lambda: ji.demand.parse("markov:poisson:1/poisson:2"), "markov:LAW/LAW@"),
        (lambda: ji.demand_paths(poisson(1), seeds=1000, periods=10**6), "seeds × periods"),
    ],
)
def test_what_makes_no_law_is_refused(make, words):
    with pytest.raises(ji.InputError, match=words):
        make()


def test_recorded_demand_is_cut_only_where_a_size_is_given():
    assert first_of(RECORDED, 2, None).values.tolist() == [[0, 1, 2, 3], [4, 5, 6, 7]]
    assert first_of(RECORDED, None, 1).values.tolist() == [[0], [4], [8]]
    assert first_of(ji.demand.paths([5]), None, None).values.tolist() == [[5]]


def test_a_stream_goes_back_and_forth_across_the_end_of_32_bits():
    before, after = Stream.at(7, 2**32 - 2), Stream.at(7, 2**32 + 3)
    with np.errstate(over="ignore"):
        assert (before.later(5), after.earlier(np.array(5))) == (after, before)


def test_random_bits_make_a_share_below_one():
    assert as_share(np.array([0, 2**31, 2**32 - 1], np.uint32)).tolist() == [0, 0.5, 1 - 2**-24]


def test_transitions_may_be_a_table_and_rows_that_nearly_add_up_are_made_to():
    rows = [[0.3333333] * 3] * 3
    for given in (rows, np.array(rows), pd.DataFrame(rows, columns=list("abc"))):
        law = markov([sure(1), sure(2), sure(6)], given)
        np.testing.assert_allclose(law.transitions, 1 / 3, rtol=1e-12)
    np.testing.assert_allclose(pmf(rows[0]).probability, 1 / 3, rtol=1e-12)


def test_the_regimes_that_never_meet_are_named():
    moves = [[0, 0.5, 0.5, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]
    with pytest.raises(ji.InputError, match=r"regimes (1 and 2|2 and 1) never"):
        markov([sure(1)] * 4, moves)


@pytest.mark.parametrize("labels", [[0, 5], [1, 1], [0, 1, 2]])
def test_values_whose_labels_are_not_those_of_the_chances_are_refused(labels):
    with pytest.raises(ji.InputError, match="labels"):
        pmf(pd.Series([0.5, 0.5]), pd.Series(np.arange(len(labels)) + 7, labels))
