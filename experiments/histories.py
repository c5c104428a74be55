"""Simulated panels of sales, each from a trade of its own: what the planner is pretrained on.

A panel draws its own amount of every ingredient, and often none of it. So a network must tell from
a history what kind of trade it is in, as it will have to on a real one.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

SERIES, PERIODS = 48, 256


class Simulated(NamedTuple):
    """Shape (periods, series). `index` is the season as a planner might have estimated it."""

    sales: np.ndarray
    sold_out: np.ndarray
    known: np.ndarray
    index: np.ndarray
    pools: np.ndarray


class Trade:
    def __init__(self, seed: int) -> None:
        self.random = random = np.random.default_rng(seed)
        stores = random.choice([1, 1, 1, 3, 6, 12])
        self.pools = np.array(np.divmod(np.arange(SERIES), stores))
        self.steady = random.random() < 0.15
        self.start = 0 if random.random() < 0.5 else random.integers(PERIODS - 100, PERIODS - 40)

    def some(self, chance: float, low: float, high: float) -> float:
        """An amount between `low` and `high` with that chance, and else none."""
        amount = np.exp(self.random.uniform(np.log(low), np.log(high)))
        return amount * (self.random.random() < chance and not self.steady)

    def shared(self, draw) -> list[np.ndarray]:
        """A draw for the whole panel, one for each item, for each store, and for each series."""
        pools = np.zeros(SERIES, int), *self.pools, np.arange(SERIES)
        return [draw((PERIODS, SERIES))[:, pool] for pool in pools]

    def wandering(self, memory: float, sizes: list[float]) -> np.ndarray:
        shocks = self.shared(lambda shape: self.random.standard_t(5, shape))
        mixed = sum(size * each for size, each in zip(sizes, shocks, strict=True))
        return signal.lfilter([1], [1, -memory], mixed, axis=0)

    def spells(self, chance: float, length: float) -> np.ndarray:
        """Stretches that begin with that chance, and last about so long."""
        time = np.arange(PERIODS)[:, None]
        begins = self.random.random((PERIODS, SERIES)) < chance
        ends = begins * (time + self.random.geometric(1 / length, begins.shape))
        return np.maximum.accumulate(ends) > time

    def level(self) -> np.ndarray:
        random, some = self.random, self.some
        age = np.arange(PERIODS)[:, None] - self.start
        drift = [
            some(0.6, 0.003, 0.04),
            some(0.7, 0.01, 0.12),
            some(0.3, 0.003, 0.03),
            some(0.8, 0.005, 0.1),
        ]
        passing = [
            some(0.6, 0.01, 0.1),
            some(0.6, 0.03, 0.3),
            some(0.3, 0.01, 0.1),
            some(0.5, 0.03, 0.3),
        ]
        log = self.wandering(0.985, drift) + self.wandering(random.uniform(0, 0.85), passing)
        slopes = self.wandering(0.95, [some(0.4, 5e-4, 5e-3), some(0.3, 5e-4, 8e-3), 0, 0])
        log += signal.lfilter([1], [1, -0.98], slopes, axis=0)
        log += np.minimum(age, 100) * some(0.5, 0.003, 0.03) * random.choice([-1, -1, 1])
        log += self.spells(some(0.3, 0.02, 0.15), random.uniform(1, 2.5)) * random.uniform(0.3, 1.3)
        log += random.uniform(np.log(0.15), np.log(150))
        log += random.normal(0, random.uniform(0.3, 1.3), SERIES)[self.pools[0]]
        log += random.normal(0, 0.4, SERIES)
        level = np.exp(np.clip(log, -9, 11))
        level *= ~self.spells(some(0.2, 0.002, 0.02), random.uniform(2, 25))  # unreported gaps
        ends = random.exponential(1 / (some(0.6, 0.001, 0.03) + 1e-9), SERIES)
        level *= np.exp(-np.clip(age - ends, 0, 500) / random.uniform(1, 15))
        launched = self.start + random.integers(0, PERIODS - self.start, SERIES)
        since = np.arange(PERIODS)[:, None] - launched
        peak = random.uniform(2, 10, SERIES)
        fashion = np.maximum(since + 1, 0) / peak * np.exp(1 - np.maximum(since + 1, 0) / peak)
        launch = 3 * fashion if random.random() < 0.3 else since >= 0
        return level * np.where(random.random(SERIES) < some(0.35, 0.05, 1), launch, 1)

    def demand(self, mean: np.ndarray) -> np.ndarray:
        """Customers who come at random, each for one unit or for a basket of any size."""
        random = self.random
        spread = self.some(0.8, 0.03, 0.7) * random.lognormal(0, 0.35, SERIES)
        mean = mean * random.lognormal(-(spread**2) / 2, spread, mean.shape)
        if random.random() < 0.6 or self.steady:
            return random.poisson(mean)
        basket = np.maximum(mean.mean(0), 0.5) ** random.uniform(0.2, 0.7) * random.lognormal(
            0.3, 0.4, SERIES
        )
        basket = np.maximum(basket, 1)
        customers = random.poisson(np.minimum(mean / basket, 60))
        sigma = random.uniform(0.5, 1.4)
        sizes = random.lognormal(-(sigma**2) / 2, sigma, customers.sum())
        cells = np.repeat(np.arange(mean.size), customers.ravel())
        total = np.bincount(cells, sizes, mean.size).reshape(mean.shape)
        return np.maximum(np.round(total * np.maximum(basket, mean / 60)), customers > 0)

    def panel(self) -> Simulated:
        random = self.random
        week = random.normal(0, random.choice([0, 0.1, 0.3]), 7)
        season = np.exp(week[np.arange(PERIODS) % 7])[:, None] * np.ones(SERIES)
        mean = self.level() * season
        demand = self.demand(mean)
        stock = np.ceil((mean + np.sqrt(mean)) * random.lognormal(0.6, 0.5, mean.shape))
        stock = stock if random.random() < 0.25 else np.inf
        known = np.arange(PERIODS)[:, None] >= np.full(SERIES, self.start)
        index = season * random.lognormal(0, 0.1 * week.std(), mean.shape)
        sales = (np.minimum(demand, stock) * known).astype(np.float32)
        return Simulated(sales, demand >= stock, known, index.astype(np.float32), self.pools)
