"""The demand that random bits stand for, in a law, a cycle and a chain of regimes."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.demand import cycle, markov, pmf
from jaxinv.model.demand._markov import next_regime, regimes_of
from jaxinv.model.demand._sampler import Stream, demand_for_bits, draw, make_sampler

PATHS = np.arange(200)
MOVES = np.array([[0.5, 0.25, 0.25], [0, 0, 1], [0.125, 0.875, 0]])


def in_turn(count):
    return [pmf({value: 1}) for value in range(count)]


@pytest.mark.parametrize(
    ("spec", "same"),
    [
        ("poisson:5", stats.poisson(5)),
        ("poisson:300", stats.poisson(300)),
        ("geometric:3000", stats.geom(1 / 3001, loc=-1)),
        ("pmf:2=.3,7=.2,8=.5", stats.rv_discrete(values=([2, 7, 8], [0.3, 0.2, 0.5]))),
        ("uniform:100,300", stats.uniform(100, 200)),
    ],
)
def test_draws_have_their_law_and_are_whole_if_it_is(spec, same):
    sampler = make_sampler(ji.demand.parse(spec))
    drawn = draw(sampler, Stream.at(1), PATHS, 100).ravel()
    points = same.ppf([0.05, 0.25, 0.45, 0.7, 0.95])
    found = (drawn <= points[:, None]).mean(1)
    np.testing.assert_allclose(found, same.cdf(points), atol=4 * 0.5 / len(drawn) ** 0.5)
    assert sampler.is_whole() == (drawn % 1 == 0).all() == hasattr(same, "pmf")


def test_draws_fill_a_cell_evenly():
    sampler = make_sampler(ji.demand.uniform(2, 3))
    one_cell = sampler._replace(start=0 * sampler.start + 2, width=0 * sampler.width + 5)
    drawn = draw(one_cell, Stream.at(1), PATHS, 20).ravel()
    assert stats.kstest(drawn, stats.uniform(2, 5).cdf).pvalue > 1e-3
    assert (one_cell.largest(), one_cell.is_whole()) == (7, False)


def test_the_largest_draw_counts_the_centre_and_halves_are_not_whole():
    sampler = make_sampler(pmf({100: 0.5, 130.5: 0.5}))
    assert (sampler.largest(), sampler.is_whole()) == (130.5, False)


@pytest.mark.parametrize("count", [3, 7, 11])
@pytest.mark.parametrize("first", [0, 2**32 - 4, 5 * 2**32 + 9])
def test_a_cycle_keeps_its_turn_beyond_32_bits_of_periods(count, first):
    drawn = draw(make_sampler(cycle(in_turn(count))), Stream.at(0, first), PATHS[:1], 12)
    assert drawn.ravel().tolist() == [period % count for period in range(first, first + 12)]


def test_cycles_of_up_to_eight_laws_have_tables_of_one_shape():
    rows = [len(make_sampler(cycle(in_turn(count))).alias) for count in (2, 8, 9)]
    assert rows == [8, 8, 16]


def test_given_bits_stand_for_a_demand_with_its_centre():
    sampler, bits = make_sampler(pmf({0: 0.25, 500: 0.75})), np.arange(4096, dtype=np.uint32)
    demand = np.asarray(demand_for_bits(sampler, bits * np.uint32(0x9E3779B9), np.array(0)))
    assert set(demand) == {0, 500}
    assert demand.mean() == pytest.approx(375, abs=4 * 217 / 64)


@pytest.mark.parametrize("total", [1, 0.5])
def test_each_regime_follows_for_its_share_of_the_chances(total):
    following = next_regime(total * MOVES, np.arange(3)[:, None], np.arange(8) / 8)
    assert following.tolist() == [[0, 0, 0, 0, 1, 1, 2, 2], [2] * 8, [0] + [1] * 7]


def test_a_chain_goes_on_from_the_last_period_that_was_used():
    source, first = markov(in_turn(3), MOVES).source(), np.zeros(len(PATHS), np.int32)
    whole = source.next(first, Stream.at(4), PATHS, 9, 9)[1]
    carry = source.next(first, Stream.at(4), PATHS, 6, 4)[0]
    np.testing.assert_array_equal(source.next(carry, Stream.at(4, 4), PATHS, 5, 5)[1], whole[4:])
    np.testing.assert_array_equal(regimes_of(source, first, Stream.at(4), PATHS, 9), whole)


@pytest.mark.slow
def test_a_demands_score_has_the_chance_of_the_move_into_its_regime():
    law = markov([ji.demand.uniform(at, at + 1) for at in range(3)], MOVES)
    demand, scores = jax.jit(lambda key: law._scored_sample(key, (4, 30)))(jax.random.key(0))
    regimes = np.asarray(demand).astype(int)
    assert not regimes[:, 0].any()
    chances = np.pad(MOVES[regimes[:, :-1], regimes[:, 1:]], ((0, 0), (1, 0)), constant_values=1)
    np.testing.assert_allclose(np.exp(scores), chances, rtol=1e-5)
