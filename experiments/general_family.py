"""The family of problems that the pretrained policy is trained on, and tested on afresh."""

import numpy as np
from scipy import stats

import jaxinv as ji

MEANS, PENALTIES, LONGEST, SPREADS = (0.5, 50), (2, 100), 10, (0.1, 3)  # a spread is sd / mean
MARGIN = 1.1  # training goes a little beyond the range, so that its edges are well covered
SHARES = {"poisson": 22, "geometric": 16, "negbin": 16, "binomial": 8, "zero-inflated": 8}
SHARES |= {"empirical": 8, "uniform": 4, "few values": 4, "gamma": 7, "lognormal": 3, "normal": 4}
LEAD_TIME_SHARES = np.array([0, 10, 10, 10, 10, 10, 10, 10, 9, 9, 12]) / 100  # 0 needs no network


def between(random, ends, margin=1.0):
    return float(np.exp(random.uniform(np.log(ends[0] / margin), np.log(ends[1] * margin))))


def random_law(random, kind, margin):
    mean = between(random, MEANS, margin)
    wider = (mean + (between(random, (0.15, 3)) * mean) ** 2) ** 0.5  # than Poisson's
    if kind in ("poisson", "geometric"):
        return getattr(ji.demand, kind)(mean)
    if kind == "negbin":
        return ji.demand.negbin(mean, wider)
    if kind == "binomial":
        trials = int(np.ceil(mean / random.uniform(0.1, 0.9)))
        return ji.demand.pmf(stats.binom.pmf(np.arange(trials + 1), trials, mean / trials))
    if kind == "zero-inflated":
        zeros = random.uniform(0.02, 0.8)
        size = mean / (1 - zeros)
        sd = (size + (between(random, (0.05, 1)) * size) ** 2) ** 0.5
        return ji.demand.zero_inflated(ji.demand.negbin(size, sd), zeros)
    if kind == "empirical":
        size = mean**2 / (wider**2 - mean) * between(random, (1, 10))
        days = int(between(random, (15, 500)))
        return ji.demand.empirical(random.negative_binomial(size, size / (size + mean), days))
    if kind == "uniform":
        reach = mean * min(random.uniform(0.2, 1.5), 1)
        if random.random() < 0.4:
            return ji.demand.uniform(mean - reach, mean + reach)
        return ji.demand.empirical(np.arange(int(mean - reach), int(mean + reach) + 2))
    if kind == "few values":
        values = np.unique(np.round(random.exponential(mean, random.integers(2, 7))))
        return ji.demand.pmf(random.dirichlet(np.full(len(values), 1.5)), values)
    most = {"gamma": 2.5, "lognormal": 1.5, "normal": 0.8}[kind]
    return getattr(ji.demand, kind)(mean, mean * between(random, (SPREADS[0], most), margin))


def random_problems(count, seed, margin=1.0, lead_times=None):
    """Pairs of a kind of law and a problem."""
    random = np.random.default_rng(seed)
    found = []
    while len(found) < count:
        kind = str(random.choice(list(SHARES), p=np.array(list(SHARES.values())) / 100))
        law = random_law(random, kind, margin)
        sizes = [(law.mean, MEANS), (law.sd / max(law.mean, 1e-9), SPREADS)]
        if all(low / margin <= size <= high * margin for size, (low, high) in sizes):
            usual = random.choice(LONGEST + 1, p=LEAD_TIME_SHARES)
            lead_time = int(usual if lead_times is None else random.choice(lead_times))
            found.append((kind, ji.Problem(law, lead_time, 1, between(random, PENALTIES, margin))))
    return found
