"""`ShopPolicy`, and the policy that tuning starts from. Its economic lot is only a first guess."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.base.arrays._engines import Numeric
from jaxinv.ordering.decide._demand import Demand, DemandMoments
from jaxinv.ordering.decide._long_lives import unsellable
from jaxinv.ordering.decide._policy import LONGEST_LOT, NO_CAP, OFF, SOLD_IN_TIME, Offsets, Traits
from jaxinv.ordering.shop._shop import Shop

_LONGEST_CYCLE = 91  # periods between two orders to a supplier
_USUAL = 28  # periods over which the usual pace of demand is taken
_FURTHEST = 50  # standard deviations of safety stock
_NEARLY = 0.85  # of the mean time between order days, which is about the shortest
_SPARE = 0.2  # standard deviations, in a first cap
_FIRST_SHELF = 0.3
_SLACK = 0.2  # of an order day: a minimum that takes so much longer to sell does not add one
_ROOM = 1.05  # a budget that is this much above the mean spending can hold on every order day
_AMPLE = 2  # times a supplier's usual order: a budget that large never binds
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class ShopPolicy:
    """How a shop orders. Arrays have a value a series, unless they say otherwise.

    Attributes:
        shop: The shop. For a fill rate, its penalty is that at which shared limits are settled.
        tuned: The series that order by `offsets`. The others keep the learned rule today.
        pooled: The series that are ordered together with their supplier's others.
        cycles: For each supplier, the periods between orders that tuning starts from.
        budgets: For each supplier, the budget if it is taken to bind on later days too.
        pace: The usual demand of a period.
    """

    shop: Shop
    demand: Demand
    offsets: Offsets
    tuned: Bools
    pooled: Bools
    cycles: Floats
    budgets: Floats
    pace: Floats

    @cached_property
    def traits(self) -> Traits:
        return Traits.of(self.shop)

    @cached_property
    def _totals(self) -> DemandMoments:
        return self.demand.totals()

    @cached_property
    def orders_at_all(self) -> Bools:
        """Whether a series has any demand that it is worth meeting."""
        shop, lot = self.shop, self.shop.least_order
        spoilt = unsellable(shop, self.pace, lot)
        earns = shop.terms.penalty * (lot - spoilt) >= shop.terms.waste_cost * spoilt
        worth_it = (shop.terms.penalty > 0) & (earns | (shop.fill_rate is not None))
        return np.asarray(self.demand.alive & worth_it & shop.may_order)

    @property
    def covers(self) -> Floats:
        """The periods that a reorder point must see through, after the lead time."""
        cycle = np.minimum(np.exp(self.offsets.cycle), self.shop.life)
        return np.asarray(np.maximum(self.shop.terms.review, cycle))

    @property
    def lasts(self) -> Floats:
        """The periods that an order is meant for."""
        lot = np.minimum(np.exp(self.offsets.lot), self.shop.life)
        return np.asarray(np.maximum(self.covers, lot))

    @property
    def cycle(self) -> Floats:
        """Roughly the periods from one order to the next, allowing for packs and minimums."""
        shop = self.shop
        least = shop.least_order / (self.pace + _TINY)
        least = np.maximum(least, self.cycles[shop.suppliers.of_series] * shop.has_supplier_terms)
        return np.asarray(np.maximum(self.lasts, np.minimum(least, shop.life).clip(0, LONGEST_LOT)))

    @property
    def served_until(self) -> Ints:
        """The period until which today's order is meant to last, and at least to the next one."""
        meant = np.ceil(self.traits.lead + self.lasts).astype(int) * self.tuned
        return np.asarray(np.maximum(self.shop.until_next_delivery, meant))

    def with_offsets(self, **offsets: Floats) -> "ShopPolicy":
        return replace(self, offsets=self.offsets._replace(**offsets))

    def moments(self, periods: Numeric, first: Numeric = 0) -> tuple[Floats, Floats]:
        """Demand's mean and standard deviation, until so many `periods` after the lead time."""
        found = self._totals.over(np.zeros((1, 1)) + first, self.traits.lead + periods - first)
        mean, sd = (np.asarray(part[0], float) for part in found)
        return mean, sd + _TINY


def _logarithm(values: Floats, used: Bools) -> Floats:
    return np.where(used, np.log(np.maximum(values, _TINY)), OFF)


def _budgets(shop: Shop, pace: Floats, cycles: Floats, tuned: Bools) -> Floats:
    """For each supplier, the budget if it is large enough to last and small enough to matter."""
    if shop.budget is None:
        return np.full(len(cycles), np.inf)
    terms, cost = shop.terms, shop.known_cost / shop.each("yield_rate")
    can_last = shop.budget >= _ROOM * shop.by_supplier(pace * terms.review * cost).sum()
    periods = np.maximum(cycles[shop.suppliers.of_series], terms.review)
    usual = shop.by_supplier((pace * periods + shop.least_order) * cost)
    matters = (shop.budget < _AMPLE * usual) & (shop.by_supplier(1.0 * tuned) > 0)
    return np.where(
        can_last & matters & (shop.budget >= shop.suppliers.min_value), shop.budget, np.inf
    )


def _supplier_cycles(shop: Shop, pace: Floats, tuned: Bools) -> tuple[Floats, Floats]:
    """For each supplier, the periods between orders to start from, and its budget.

    Each cycle is a whole number of the gaps between the supplier's order days.
    """
    suppliers = shop.suppliers
    holding = pace * shop.terms.holding + _TINY
    economic = np.sqrt(2 * suppliers.fixed_cost / (shop.by_supplier(holding) + _TINY))
    fresh = (
        SOLD_IN_TIME
        * shop.by_supplier(holding)
        / (shop.by_supplier(holding / shop.life) + _TINY**2)
    )
    spent = shop.value_of(pace / shop.each("yield_rate")) + _TINY
    wished, fewest = np.minimum(economic, fresh), suppliers.min_value / spent
    budgets = _budgets(shop, pace, np.maximum(wished, fewest), tuned)
    gap = np.ones(len(spent))
    np.maximum.at(gap, suppliers.of_series[shop.bought], shop.order_days.usual_gap[shop.bought])
    days = np.maximum(
        np.round(np.minimum(wished, budgets / spent) / gap), np.ceil(fewest / gap - _SLACK)
    )
    return gap * days.clip(1, np.ceil(_LONGEST_CYCLE / gap)), budgets


def _penalty_for_rate(policy: ShopPolicy, fill_rate: float) -> Floats:
    """The penalty at which the sales that a fill rate lets go cost as much as the stock."""
    shop = policy.shop
    keeping = np.maximum(shop.keeping, 1e-6 * (shop.keeping.max() + 1e-9))
    fee = shop.terms.fixed_cost / (policy.pace * policy.cycle + _TINY)
    # Stock waits for a cycle, or where sales are rare and large, for the next of those.
    mean, sd = policy.moments(policy.demand.week, first=policy.traits.lead)
    between_sales = policy.demand.week * (sd / np.maximum(mean, sd / LONGEST_LOT)) ** 2
    waits = np.maximum(policy.cycle, np.minimum(between_sales, LONGEST_LOT))
    return np.asarray((keeping * waits + fee * (policy.pace > 0)) / max(1 - fill_rate, 1e-4))


def _newsvendor(policy: ShopPolicy, keeping: Floats) -> Floats:
    """The best safety stock for one order of normal demand, in standard deviations."""
    penalty = policy.shop.terms.penalty
    share = penalty / (penalty + keeping * policy.lasts + _TINY)
    return np.asarray(special.ndtri(share.clip(0.1, 1 - 1e-6)))


def _first_safety(policy: ShopPolicy, position: Floats | None) -> Floats:
    """The safety stock to start from: that of `position`, or else the newsvendor's."""
    shop = policy.shop
    if position is None:
        return _newsvendor(policy, shop.keeping)
    mean, sd = policy.moments(np.minimum(shop.terms.review, shop.life))
    return np.asarray(((position - shop.whole / 2 - mean) / sd).clip(-_FURTHEST, _FURTHEST))


def _first_cap(policy: ShopPolicy) -> Floats:
    """The cap to start from, in standard deviations.

    Where sales are lost, no good order is far above a newsvendor's (Morton, 1969).
    """
    shop = policy.shop
    lumpy = policy.demand.lumps.chance > 0
    uneven = lumpy | shop.each("backorders") | shop.in_warehouse & (shop.ages == 0)
    # Waste counts only where nothing can be carried over: a cap that is too low misleads a search.
    wasted = shop.terms.waste_cost / policy.lasts * (shop.life <= policy.lasts)
    normal = _newsvendor(policy, shop.terms.holding + wasted)
    # A negative binomial has a longer tail, which is allowed for as by Cornish and Fisher.
    mean, sd = policy.moments(policy.covers, first=policy.traits.lead)
    skew = (2 * sd / (mean + _TINY) - policy.demand.unit / sd).clip(0, 2)
    return np.where(uneven, NO_CAP, normal + skew * np.maximum(normal**2 - 1, 0) / 6 + _SPARE)


def _first_patience(policy: ShopPolicy) -> Floats:
    """The loss to start from that each series accepts while its supplier waits.

    It is the cycle's cost over one review. For a fill rate, it is what a cycle is allowed to lose.
    """
    shop, pace = policy.shop, policy.pace
    terms, of = shop.terms, shop.suppliers.of_series
    if shop.fill_rate is not None:
        periods = np.minimum((1 - shop.fill_rate) * policy.covers, terms.review / 2)
        return np.asarray(terms.penalty * pace * periods)
    fee = shop.suppliers.fixed_cost[of] * pace / (shop.by_supplier(pace)[of] + _TINY)
    return np.asarray(
        (fee / policy.covers + terms.holding * pace * policy.covers / 2) * terms.review
    )


def first_policy(shop: Shop, demand: Demand, position: Floats | None = None) -> ShopPolicy:
    """The policy that tuning starts from.

    It keeps the learned rule's usual `position`, in lots of about the economic size.
    """
    terms, of = shop.terms, shop.suppliers.of_series
    count = len(of)
    if shop.in_warehouse.any():  # the warehouse loses nothing itself: its stores do
        stakes = shop.over_stores(terms.penalty * demand.means[0])
        of_stores = stakes / (shop.over_stores(demand.means[0]) + _TINY)
        shop = shop.with_terms(penalty=np.where(shop.in_warehouse, of_stores, terms.penalty))
    worth_it = ((shop.terms.penalty > 0) | (shop.fill_rate is not None)) & shop.may_order
    pace = demand.pace(np.full(count, _USUAL if demand.week > 1 else _USUAL // 4)) * worth_it
    tuned = ~shop.is_plain | np.asarray(demand.lumps.chance > 0)
    cycles, budgets = _supplier_cycles(shop, pace, tuned)
    pooled = shop.has_supplier_terms | np.isfinite(budgets)[of] & shop.bought

    # A supplier that is ordered from on each of its order days needs no cycle of its own.
    skips = shop.has_supplier_terms & (cycles[of] > 1.5 * shop.order_days.usual_gap)
    economic = np.sqrt(2 * terms.fixed_cost / (terms.holding * pace + _TINY))
    lot = np.minimum(economic, SOLD_IN_TIME * shop.life).clip(terms.review, LONGEST_LOT)
    offsets = Offsets(
        safety=np.zeros(count),
        cap=np.full(count, NO_CAP),
        lot=_logarithm(lot, terms.fixed_cost > 0),
        cycle=_logarithm(
            np.where(skips, cycles[of], _NEARLY * cycles[of]), shop.has_supplier_terms
        ),
        patience=np.full(count, OFF),
        shelf=np.full(count, _FIRST_SHELF),
        decay=np.zeros(count),
    )
    policy = ShopPolicy(shop, demand, offsets, tuned | pooled, pooled, cycles, budgets, pace)
    if shop.fill_rate is not None:
        penalty = _penalty_for_rate(policy, shop.fill_rate)
        policy = replace(policy, shop=shop.with_terms(penalty=penalty))
    return policy.with_offsets(
        safety=_first_safety(policy, position),
        cap=_first_cap(policy),
        patience=_logarithm(_first_patience(policy), shop.has_supplier_terms),
    )
