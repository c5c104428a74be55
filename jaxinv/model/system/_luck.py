"""The random numbers of supply, for NumPy and JAX. They are apart from those of demand.

A draw depends on the path, the period and what it is for, and on no order. So policies that run
side by side meet the same luck.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from jaxinv.base.arrays._engines import HOST, Count, Numeric, Values, engine_of

T = TypeVar("T")
_SPACING = np.uint32(0x9E3779B9)  # 2³² over the golden ratio: its multiples lie far apart
_WORD = 32
_HALF = 2**16  # the values of half a word
_COUNTED = 2 * _WORD  # units that have a draw each


def _mixed(word: Values) -> Values:
    """Every bit of the result depends on every bit of `word`. The constants are Wellons's."""
    with np.errstate(over="ignore"):
        word = (word ^ (word >> 16)) * np.uint32(0x21F0AAAD)
        word = (word ^ (word >> 15)) * np.uint32(0x735A2D97)
    return word ^ (word >> 15)


def _ones(word: Values) -> Values:
    count = np.bitwise_count if engine_of(word) is HOST else jax.lax.population_count
    ones: Values = count(word).astype(np.int32)
    return ones


class Chance(NamedTuple):
    """A probability, and the greatest random word that counts as lucky under it.

    The word is held as two halves, each of which float32 keeps exactly.
    """

    share: Numeric
    high: Numeric
    low: Numeric

    @classmethod
    def of(cls, share: "Numeric | Chance") -> "Chance":
        if isinstance(share, Chance):
            return share
        xp = engine_of(share).xp
        high = xp.minimum(xp.floor(share * _HALF), _HALF - 1)
        return cls(share, high, xp.minimum(xp.floor((share * _HALF - high) * _HALF), _HALF - 1))

    def is_met_by(self, words: Values) -> Values:
        xp = engine_of(self.high).xp
        high, low = (xp.asarray(half).astype(np.uint32) for half in (self.high, self.low))
        return (words <= high * np.uint32(_HALF) + low) & (self.share > 0)


def word_of(key: Values, purpose: int) -> Values:
    """32 random bits of a JAX key, for one of several purposes.

    It takes a few operations, where `jax.random.bits` runs a cipher. That is enough, since keys
    that come from `split` are random already, and others are mixed well.
    """
    word: Values = jax.numpy.uint32(purpose)
    for part in jax.random.key_data(key):
        word = _mixed(part * _SPACING + word) + _SPACING
    return _mixed(word)


class Luck(NamedTuple):
    """The random numbers of supply: a key and a count of periods for each path.

    Both broadcast to the lanes. No policy or learner is shown them.
    """

    key: Values
    period: Values

    @classmethod
    def of(cls, seed: Count, paths: Count) -> "Luck":
        xp = engine_of(seed, paths).xp
        seed, paths = (xp.asarray(part).astype(np.uint32) for part in (seed, paths))
        with np.errstate(over="ignore"):
            key = _mixed(_mixed(seed ^ _SPACING) + paths * _SPACING)
        return cls(key, xp.zeros_like(key))

    @classmethod
    def for_lanes(cls, like: Values) -> "Luck":
        """Fixed luck, with a path for each place along the last axis, for simulations that plan."""
        paths = (
            engine_of(like).xp.arange(like.shape[-1])
            if like.ndim
            else engine_of(like).xp.zeros((), int)
        )
        return cls.of(np.array(2**32 - 1, np.uint32), paths)

    @classmethod
    def from_key(cls, key: Values) -> "Luck":
        return cls.of(*jax.random.bits(key, (2,), np.uint32))

    def later(self) -> "Luck":
        return self._replace(period=self.period + np.uint32(1))

    @np.errstate(over="ignore")
    def _words(self, purpose: Count, count: int = 0) -> Values:
        """A random word for each path; or with `count`, so many along a first axis."""
        first = engine_of(purpose).xp.asarray(purpose * 2 * _COUNTED).astype(np.uint32)
        further = np.arange(count, dtype=np.uint32).reshape(count, *[1] * self.key.ndim)
        draws = first + further if count else first
        return _mixed(_mixed(_mixed(self.period) + self.key) + draws * _SPACING)

    def _once(self, draw: Callable[[], T]) -> T:
        """`draw()`, which XLA would otherwise repeat for every policy that shares a path."""
        if engine_of(self.key) is HOST or not self.key.ndim:
            return draw()

        def unfused() -> T:  # XLA does not fuse across a branch, even if both sides are the same
            drawn: T = jax.lax.cond(self.period.ravel()[0] > 0, draw, draw)
            return drawn

        found: T = jax.lax.platform_dependent(cpu=unfused, default=draw)
        return found

    def happens(self, purpose: Count, chance: float | Chance) -> Values:
        """Whether an event of that chance happens. In a period, one `purpose` has one draw."""
        if chance == 0:
            return np.zeros((), bool)
        return self._once(lambda: Chance.of(chance).is_met_by(self._words(purpose)))

    def _lucky_units(self, purpose: Count, chance: Chance) -> tuple[Values, Values, Values]:
        """Two words with a bit for each of the first units that comes, and one more random word."""
        words = self._words(purpose, _COUNTED + 1)
        places = np.arange(_WORD, dtype=np.uint32).reshape(-1, *[1] * self.key.ndim)
        lucky = chance.is_met_by(words[:-1]).astype(np.uint32)
        low, high = (lucky.reshape(2, _WORD, *self.key.shape) << places).sum(1, dtype=np.uint32)
        return low, high, words[-1]

    def thinned(self, purpose: Count, amount: Values, chance: float | Chance) -> Values:
        """The part of `amount` that comes, if each unit does with that chance.

        The last fraction of a unit counts as a unit, so the result is linear between whole amounts
        and its gradient is unbiased. Beyond 64 units their luck is stretched, which keeps the
        binomial mean and variance.
        """
        if chance == 0:
            return 0 * amount
        engine = engine_of(amount, self.key)
        xp = engine.xp
        share = engine.detached(chance.share) if isinstance(chance, Chance) else chance
        low, high, spare = self._once(lambda: self._lucky_units(purpose, Chance.of(chance)))

        count = engine.detached(xp.floor(xp.where(amount < _COUNTED, amount, _COUNTED)))
        place = (count.astype(np.int32) & (_WORD - 1)).astype(np.uint32)
        current = xp.where(count < 0, np.uint32(0), xp.where(count < _WORD, low, high))
        before = _ones(current & ((np.uint32(1) << place) - np.uint32(1)))
        before += xp.where(count < _WORD, 0, _ones(low)) + xp.where(
            count < _COUNTED, 0, _ones(high)
        )
        counted = before.astype(amount.dtype)
        next_comes = ((current >> place) & 1).astype(np.int32).astype(amount.dtype)
        few = counted + (amount - count) * next_comes
        many = amount * share + (counted - _COUNTED * share) * xp.sqrt(
            xp.maximum(amount, _COUNTED) / _COUNTED
        )
        rounded = xp.clip(xp.floor(many + spare.astype(amount.dtype) / 2.0**_WORD), 0, amount)
        return xp.where(
            amount < _COUNTED, few, engine.detached(rounded) + (many - engine.detached(many))
        )


class TrainingLuck(Luck):
    """The same draws, with a gradient in which one more unit comes by its chance, not by its draw.

    That is the mean of the exact gradient at whole amounts. The exact one is too noisy to train on:
    a policy answers each stray unit with further ones, whose own draws multiply the noise.
    """

    def thinned(self, purpose: Count, amount: Values, chance: float | Chance) -> Values:
        detached = engine_of(amount, self.key).detached
        fixed = detached(amount)
        return super().thinned(purpose, fixed, chance) + Chance.of(chance).share * (amount - fixed)


def with_training_luck(tree: T) -> T:
    """`tree` with each `Luck` in it replaced."""

    def replaced(node: object) -> object:
        return TrainingLuck(*node) if isinstance(node, Luck) else node

    found: T = jax.tree.map(replaced, tree, is_leaf=lambda node: isinstance(node, Luck))
    return found
