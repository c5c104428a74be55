"""The random numbers of supply: fair, independent, and the same for any order."""

import jax
import numpy as np
import pytest
from scipy import stats

from jaxinv.model.system._luck import Chance, Luck, TrainingLuck, _mixed, word_of

COUNT = 4000
LUCK = Luck.of(3, np.arange(COUNT))


def bits_of(words):
    return np.asarray(words)[..., None] >> np.arange(32, dtype=np.uint32) & 1


def test_each_bit_of_a_word_flips_each_bit_of_its_mix_half_of_the_time():
    words = np.random.default_rng(0).integers(2**32, size=COUNT, dtype=np.uint32)
    flipped = words ^ (np.uint32(1) << np.arange(32, dtype=np.uint32))[:, None]
    changed = bits_of(_mixed(flipped) ^ _mixed(words)).mean(1)
    np.testing.assert_allclose(changed, 0.5, atol=5 * 0.5 / COUNT**0.5)


@pytest.mark.parametrize(
    ("share", "last"), [(0.25, 2**30), (3 * 2.0**-32, 3), (1 - 2.0**-31, 2**32 - 2)]
)
def test_a_chance_is_met_by_its_share_of_the_words(share, last):
    words = np.array([0, last, last + 1], np.uint32)
    assert Chance.of(share).is_met_by(words).tolist() == [True, True, False]


def test_no_word_meets_a_chance_of_nothing_and_every_word_a_certainty():
    words = np.array([[0], [2**32 - 1]], np.uint32)
    assert Chance.of(np.array([0.0, 1.0])).is_met_by(words).tolist() == [[False, True]] * 2


def test_no_word_serves_two_seeds_paths_periods_purposes_or_units():
    lucks = [Luck.of(seed, np.arange(3)) for seed in (0, 1)]
    lucks += [luck.later() for luck in lucks]
    words = np.array([luck._words(purpose, 65) for luck in lucks for purpose in range(3)])
    assert len(np.unique(words)) == 4 * 3 * 65 * 3


def test_simulations_that_plan_share_their_luck_along_all_but_the_last_axis():
    assert len(set(Luck.for_lanes(np.zeros((2, 5))).key.tolist())) == 5
    assert Luck.for_lanes(np.zeros(())).key == Luck.for_lanes(np.zeros(5)).key[0]


def test_a_key_has_fair_and_unrelated_words_for_each_purpose():
    @jax.jit
    def words(data):
        keys = jax.random.wrap_key_data(data, impl="threefry2x32")
        return [jax.vmap(word_of, (0, None))(keys, purpose) for purpose in (0, 1)]

    first, second = map(np.asarray, words(np.indices((80, 50), np.uint32).reshape(2, -1).T))
    assert len(np.unique([first, second])) == 2 * COUNT
    shares = bits_of([first, first ^ second]).mean(1)
    np.testing.assert_allclose(shares, 0.5, atol=4 * 0.5 / COUNT**0.5)


def test_each_further_unit_comes_by_its_own_draw_and_a_fraction_with_it():
    luck, amounts = Luck.of(3, np.arange(50)), np.arange(0, 64.1, 0.25)
    lucky = luck._words(2, 64) < 0.3 * 2**32
    counted = np.vstack([np.zeros(50), lucky.cumsum(0)])
    expected = np.transpose([np.interp(amounts, range(65), path) for path in counted.T])
    np.testing.assert_array_equal(luck.thinned(2, np.tile(amounts, (50, 1)).T, 0.3), expected)


@pytest.mark.parametrize("chance", [0.02, 0.3, 0.98])
def test_of_many_units_a_whole_number_comes_that_is_fair_and_within_the_order(chance):
    came = LUCK.thinned(0, np.full(COUNT, 80.0), chance)
    assert set(came) <= set(range(81))
    assert came.mean() == pytest.approx(80 * chance, abs=4 * stats.sem(came))


def test_the_slope_of_many_units_is_that_of_their_stretched_luck():
    luck, amounts = Luck.of(3, np.arange(5)), np.full(5, 256.0, np.float32)
    beyond = luck.thinned(0, amounts / 4, 0.3) - 64 * 0.3  # it grows as the root of the amount

    @jax.jit
    def slopes(luck):
        return jax.grad(lambda each: luck.thinned(0, each, 0.3).sum())(amounts)

    np.testing.assert_allclose(slopes(luck), 0.3 + beyond / (2 * (256 * 64) ** 0.5), rtol=1e-5)


def test_training_meets_the_same_deliveries_and_a_chance_of_nothing_brings_none():
    amounts = np.arange(COUNT) / 7
    came = LUCK.thinned(1, amounts, 0.4)
    np.testing.assert_array_equal(TrainingLuck(*LUCK).thinned(1, amounts, 0.4), came)
    assert not LUCK.thinned(1, amounts, 0.0).any()
    assert not LUCK.happens(1, 0.0)
