"""A small shop that is run by `plan` week after week, beside a plain min-max rule.

The simulator here shares no code with jaxinv. It follows running totals: all units that have come
to a place, and all that have left it by sale, transfer or spoiling. Arrays have the shape (runs,
places, items), and the last place is the one that buys.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats

import jaxinv as ji

ITEMS = ["flour", "salt", "yeast"]
KNOWN, UNSCORED, RATE = 140, 7, 0.3
FIRST_DAY = pd.Timestamp("2026-01-05")  # a Monday, and so is the day after the known ones
WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


@dataclass
class Terms:
    """`means` has a row for each place that sells. With two rows, a depot feeds both."""

    means: np.ndarray
    unit_cost: np.ndarray = field(default_factory=lambda: np.array([8.0, 20, 13]))
    markup: float = 0.15
    fill_rate: float | None = None
    lead_time: int = 2
    order_days: tuple = (0, 3)
    pack: int = 1
    min_order: int = 0
    fee: float = 0.0
    min_value: float = 0.0
    budget: float | None = None
    shelf_life: int = 0
    yield_rate: float = 1.0

    @property
    def has_depot(self):
        return len(self.means) > 1

    @property
    def places(self):
        return ["East", "West", "Depot"] if self.has_depot else ["Shop"]

    @property
    def holding(self):
        return self.unit_cost * RATE / 365.25

    @property
    def penalty(self):
        return self.unit_cost * self.markup * (self.fill_rate is None)

    def days_to_next(self, day):
        return min((other - day - 1) % 7 + 1 for other in self.order_days)

    def __str__(self):
        plain = Terms(self.means)
        names = [name for name in vars(self) if name not in ("means", "unit_cost")]
        changed = [
            f"{n}={getattr(self, n)}" for n in names if getattr(self, n) != getattr(plain, n)
        ]
        return ", ".join(["depot"] * self.has_depot + changed)


def random_terms(random):
    """Each term is there three times in ten, at a size that matters."""

    def sometimes(value, otherwise=0):
        return value if random.random() < 0.3 else otherwise

    terms = Terms(random.uniform(3, 12, (sometimes(2, 1), len(ITEMS))))
    total, days = terms.means.sum(0), random.uniform(5, 11)
    terms.lead_time, terms.order_days = int(random.integers(1, 5)), sometimes((0,), (0, 3))
    terms.fill_rate = sometimes(float(random.choice([0.92, 0.97])), None)
    terms.pack = sometimes(int(random.choice([4, 10, 20])), 1)
    terms.min_order = sometimes(int(np.ceil(total.min() * days / terms.pack)) * terms.pack)
    terms.fee = sometimes(round(total @ terms.holding * days**2 / 2, 1))
    terms.min_value = sometimes(round(total @ terms.unit_cost * days))
    terms.shelf_life = sometimes(int(days) + int(random.integers(4, 8)))
    terms.yield_rate = 1.0 if terms.has_depot else sometimes(0.8, 1.0)
    lot = max(terms.pack, terms.min_order) * terms.unit_cost.max()
    week = 1.25 * terms.days_to_next(3) * total @ terms.unit_cost / terms.yield_rate
    week = max(week, 1.25 * terms.days_to_next(0) * total @ terms.unit_cost / terms.yield_rate)
    terms.budget = sometimes(round(max(week, terms.min_value) + lot), None)
    return terms


def simulate(terms, choose, demand, runs=1):
    """Each run's cost a day and fill rate. `choose(day, on_hand, due)` gives the orders.

    A day is scored by the Poisson shortage that its opening stock expects, which takes most of the
    luck out. Fees are paid for the goods that were used.
    """
    selling, shape = len(terms.means), (runs, len(terms.places), len(ITEMS))
    luck = np.random.default_rng(0)
    arriving = np.zeros((len(demand) + terms.lead_time + 2, *shape))
    come, gone = [np.zeros(shape)], np.zeros(shape)
    come[0][:, :selling] = np.round(terms.means * (terms.lead_time + 1))
    come[0][:, selling:] = np.round(terms.means.sum(0) * 3)
    paid, lost, fees, bought, used = np.zeros((5, runs))
    for day, wanted in enumerate(demand):
        orders = choose(day, come[-1] - gone, arriving[day : day + terms.lead_time])
        arriving[day + terms.lead_time, :, -1] += orders[:, -1]
        arriving[day + 1, :, :-1] += orders[:, :-1]
        come.append(come[-1] + luck.binomial(arriving[day].astype(int), terms.yield_rate))
        shelf = (come[-1] - gone)[:, :selling]
        gone[:, :selling] += np.minimum(shelf, wanted)
        gone[:, selling:] += orders[:, :-1].sum(1, keepdims=True)
        short = terms.means * stats.poisson.sf(shelf - 1, terms.means)
        short -= shelf * stats.poisson.sf(shelf, terms.means)
        kept = (shelf - terms.means + short).sum(1) + (come[-1] - gone)[:, selling:].sum(1)
        expired = come[-terms.shelf_life] if 0 < terms.shelf_life < len(come) else gone
        spoilt = np.maximum(expired - gone, 0)
        gone += spoilt
        fees += terms.fee * orders[:, -1].any(1)
        bought += terms.yield_rate * orders[:, -1].sum(1)
        if day >= UNSCORED:
            paid += (
                kept @ terms.holding
                + spoilt.sum(1) @ terms.unit_cost
                + short.sum(1) @ terms.penalty
            )
            lost += short.sum((1, 2))
            used += terms.means.sum() - short.sum((1, 2)) + spoilt.sum((1, 2))
    days = len(demand) - UNSCORED
    return (paid + fees * used / np.maximum(bought, 1)) / days, 1 - lost / days / terms.means.sum()


def min_max(terms, settings):
    """A run for each row of: days of safety stock, days in a lot, and the stores' safety days."""
    safety, lot, in_stores = np.array(settings, float).T[..., None]
    total = terms.means.sum(0)

    def in_lots(wish):
        packs = np.ceil(np.maximum(wish, terms.min_order) / terms.pack)
        return packs * terms.pack * (wish > 0)

    def choose(day, on_hand, due):
        orders, position = 0 * on_hand, on_hand + terms.yield_rate * due.sum(0)
        if day % 7 not in terms.order_days:
            return orders
        days = terms.days_to_next(day % 7)
        there = (on_hand + due[0])[:, -1] // terms.pack
        for store in range(len(terms.places) - 1):  # each may take its share of what is left
            gap = (days + 1 + in_stores) * terms.means[store] - position[:, store]
            share = np.ceil(there * terms.means[store] / terms.means[store:].sum(0))
            packs = np.clip(np.ceil(gap / terms.pack), 0, np.minimum(share, there))
            orders[:, store], there = packs * terms.pack, there - packs
        lead = terms.lead_time + terms.has_depot * (1 + days / 2)
        days_left = position.sum(1) / total - lead - days - safety
        needed = days_left < 0
        if terms.fee or terms.min_value:
            needed = needed.any(1, keepdims=True) & (days_left < lot)
        # Order for more days until the minimum is passed, or for fewer until the budget holds.
        extra = np.arange(-12, 20, 0.25)[:, None, None]
        wish = (lot + extra - days_left) * total / terms.yield_rate
        sizes = in_lots(wish * np.where(extra > 0, needed.any(1, keepdims=True), needed))
        value = sizes @ terms.unit_cost
        fits = (value >= terms.min_value) & (value <= (terms.budget or np.inf))
        nearest = np.where(fits, np.abs(extra[..., 0]), np.inf).argmin(0)
        orders[:, -1] = sizes[nearest, np.arange(len(nearest))] * fits.any(0)[:, None]
        return orders

    return choose


def best_min_max(terms, random):
    """Tuned on other demand of the true laws, which the planner has to estimate."""
    stores = (0, 0.5, 1, 2) if terms.has_depot else (0,)
    settings = list(itertools.product(np.arange(-2, 4.1, 0.25), (0, 2, 4, 7), stores))
    demand = random.poisson(terms.means, (350, *terms.means.shape))
    cost, met = simulate(terms, min_max(terms, settings), demand, len(settings))
    enough = met >= min(terms.fill_rate or 0, met.max())
    return min_max(terms, [settings[np.where(enough, cost, np.inf).argmin()]])


def planned(terms, demand):
    """It is fitted once, and is shown all demand before each order day. It must keep the rules."""
    sizes = {"pack": terms.pack, "min_order": terms.min_order, "shelf_life": terms.shelf_life}
    products = {"item": ITEMS, "supplier": "Mill", "unit_cost": terms.unit_cost}
    products |= {"price": terms.unit_cost * (1 + terms.markup)}
    products |= {name: size for name, size in sizes.items() if size > 1}
    days = " ".join(WEEKDAYS[day] for day in terms.order_days)
    supplier = {"supplier": "Mill", "lead_time": terms.lead_time, "order_days": days}
    supplier |= {"min_value": terms.min_value, "fixed_cost": terms.fee}
    options = {"products": pd.DataFrame(products), "suppliers": pd.DataFrame([supplier])}
    options |= {name: getattr(terms, name) for name in ("fill_rate", "budget", "yield_rate")}
    rows = pd.DataFrame(itertools.product(terms.places, ITEMS), columns=["store", "item"])

    def choose(day, on_hand, due):
        if day % 7 not in terms.order_days:
            return 0 * on_hand
        dates = pd.date_range(FIRST_DAY, periods=KNOWN + day, name="date")
        series = pd.MultiIndex.from_frame(rows[: terms.means.size])
        past = pd.DataFrame(demand[: len(dates)].reshape(len(dates), -1), dates, series)
        sales = past.melt(ignore_index=False, value_name="sales").reset_index()
        coming = {f"due_{later + 1}": each.ravel() for later, each in enumerate(due)}
        stock = rows.assign(on_hand=on_hand.ravel(), **coming)
        if terms.has_depot:
            options.update(warehouse="Depot", lead_time=1, review=terms.days_to_next(day % 7))
        plan = ji.plan(sales, stock=stock, carrying_rate=RATE, progress=False, **options)
        options["planner"] = plan.planner
        orders = rows.merge(plan.to_frame()).order.to_numpy().reshape(on_hand.shape)
        bought, value = orders[0, -1], orders[0, -1] @ terms.unit_cost
        assert not (orders % terms.pack).any()
        assert (bought[bought > 0] >= terms.min_order).all()
        assert value == 0 or terms.min_value <= value <= (terms.budget or np.inf)
        assert (orders[0, :-1].sum(0) <= (on_hand + due[0])[0, -1]).all()
        return orders

    return choose


def contest(terms, seed, weeks=9):
    """The cost a day and the fill rate of the planner, and then of the rule, on the same demand."""
    random = np.random.default_rng(seed)
    demand = random.poisson(terms.means, (KNOWN + 7 * weeks, *terms.means.shape))
    players = planned(terms, demand), best_min_max(terms, random)
    return np.array([simulate(terms, each, demand[KNOWN:]) for each in players])[..., 0]
