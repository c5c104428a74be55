"""From a forecast and the stock to an order.

The rule carries the stock through the lead time, with its mean and variance, and orders what lifts
it to the level at which one more unit would cost as much as it saves. A lot is ordered once a
period without it would cost more than the lot's own periods do on average. Corrections move the
level for what the forecast's law gets wrong, and offsets for what this arithmetic leaves out.
Saved planners were trained with the constants here.
"""

from dataclasses import dataclass
from typing import NamedTuple

from jaxinv.base._engines import Values, engine_of, least
from jaxinv.base._maths import sigmoid, softplus
from jaxinv.base._pytree import take
from jaxinv.base._types import PyTree
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._forecast import Forecast, at_period
from jaxinv.forecast._negbin import ForecastLaw, crossing
from jaxinv.forecast._situation import FEATURES, SMALL, as_features
from jaxinv.model.system._inventory import Inventory, restocked
from jaxinv.model.system._period import after_sales
from jaxinv.ordering.rule._groups import SeriesGroup
from jaxinv.simulate._run import Memoryless

INPUTS = FEATURES + 6
OUTPUTS = 6
_SLOPE = 1.7  # of the logistic curve that is nearest to the normal one
_SPREAD_SHIFT = 0.6  # makes that curve the share of a variance that survives a cut at 0
_DOUBT_WEIGHT = 0.4  # of the variance of the stock at arrival: much of it is put right later
_SOLD_IN_TIME = 0.7  # of a shelf life's demand: the largest lot that is worth a fixed cost
_LOT_AHEAD = 0.75  # of a lot's later demand; the level's own safety stock covers the rest
_THROUGH_A_LOT = (0.07, 0.33, 0.67, 0.93), (0.174, 0.326, 0.326, 0.174)  # Gauss's four-point rule
_CAP, _LEAST_CAP = 2.0, 0.2  # standard deviations above the mean demand, under uncertain supply
_SOME = 1e-3  # units: a wish that is sure to be rounded up to a lot


class OrderBasis(NamedTuple):
    """What an order rests on that does not depend on the stock.

    Attributes:
        means, variances: What each period of the lead time adds to total demand.
        cover: Demand from the order's arrival until the next one's.
        level: The stock to have at the arrival, if it could be hit exactly.
    """

    means: Values
    variances: Values
    cover: ForecastLaw
    level: Values
    features: Values


def basis_of(group: SeriesGroup, predicted: Forecast, features: Values) -> OrderBasis:
    system = group.system
    xp = engine_of(predicted.mean).xp
    later = predicted.totals(system.lead_time)
    each = [at_period(later, system.lead_time + span) for span in range(group.cover)]
    spans = ForecastLaw(*(xp.stack(parts) for parts in zip(*each, strict=True)))
    periods = xp.arange(1, group.cover + 1).reshape(-1, *[1] * predicted.doubt.ndim)
    useful = xp.minimum(system.review, group.life)
    cover = at_period(spans._replace(grain=predicted.grain), useful - 1)
    # Under lifo a spare unit is passed over for fresh ones, so it has about half its life to sell.
    life = xp.ceil((group.life + system.review) / 2) if system.issue == "lifo" else group.life
    prices = system.holding * (periods <= useful) + system.penalty * (periods == useful)
    prices += system.waste_cost * (periods == xp.minimum(life, group.life))

    def marginal_cost(stock: Values) -> Values:  # just under p, so that it crosses 0 even if h is 0
        return xp.asarray((prices * spans.at_most(stock)).sum(0) - 0.9999 * system.penalty)

    level = crossing(marginal_cost, cover)
    sd = xp.sqrt(cover.variance)
    pace = cover.mean / useful + SMALL
    more = [
        (level - cover.mean) / (sd + 0.5),
        xp.log(sd / (cover.mean + SMALL) + SMALL / 2),
        xp.log1p(system.lead_time + 0 * sd),
        2 * xp.log(pace / (predicted.mean[0] + SMALL)),
        2 * xp.log(pace / (predicted.mean.mean(0) + SMALL)),
        xp.log1p(group.lot_rules / (cover.mean + SMALL)),
    ]
    features = xp.concatenate([features, as_features(more)], -1)
    variances = xp.diff(predicted.totals().variance, axis=0, prepend=0)[: group.queue]
    return OrderBasis(predicted.mean[: group.queue], variances, cover, level, features)


def outputs_of(corrections: Corrections, group: SeriesGroup, basis: OrderBasis) -> Values:
    """The pretrained network has met no order rules, and offsets do its work where those apply."""
    return corrections(basis.features, ~group.is_searched)


def _excess(margin: Values, sd: Values) -> Values:
    """About E[(margin + noise)⁺], for normal noise."""
    return sd * softplus(_SLOPE * margin / sd) / _SLOPE


def _left_at_arrival(
    group: SeriesGroup, means: Values, variances: Values, inventory: Inventory
) -> tuple[Values, Values]:
    """The mean and variance of the stock when the order arrives, for demand with these moments."""
    system = group.system
    on_hand = inventory.on_hand
    engine = engine_of(on_hand, means)
    xp = engine.xp
    arrivals = xp.concatenate([0 * on_hand[None], inventory.schedule])
    ahead = xp.arange(group.queue)

    def run_period(
        carry: tuple[Values, Values, PyTree], today: tuple[Values, ...]
    ) -> tuple[PyTree, None]:
        left, variance, shelf = carry
        period, arriving, mean, added = today
        held = left + arriving
        sd = xp.sqrt(variance + added)
        after = xp.minimum(_excess(held - mean, sd), held)
        if system.shelf_life:  # what spoils is found from a shelf that meets the mean demand
            shelf = restocked(shelf, arriving)
            younger = held - shelf[0] if system.shelf_life > 1 else 0
            shelf, waste = after_sales(system, shelf, least(mean, sum(shelf[1:], shelf[0])))
            assert waste is not None
            after = xp.maximum(xp.minimum(after - waste, younger), 0)
        surviving = sigmoid(_SLOPE * (held - mean) / sd - _SPREAD_SHIFT)
        spread = xp.minimum(sd**2 * surviving, after * (held + 1))
        waiting = period < system.lead_time
        return (xp.where(waiting, after, left), xp.where(waiting, spread, variance), shelf), None

    periods = take((ahead, arrivals, means, variances), slice(-1))
    left, variance = on_hand, 0 * on_hand
    if group.queue > 1:
        left, variance, _ = engine.scan(run_period, (left, variance, inventory.shelf), periods)[0]
    return left + (arrivals * (ahead[:, None] == system.lead_time)).sum(0), variance


class Arrival(NamedTuple):
    """The rule's view of the time from an order's arrival to the next one's.

    Attributes:
        left: The stock that is expected beside the order.
        mean, sd: Of demand, with the doubt about `left` counted in.
        level: The best stock to start that time with.
    """

    left: Values
    mean: Values
    sd: Values
    level: Values

    def cost(self, group: SeriesGroup, held: Values) -> Values:
        """The expected cost of that time with `held` in stock, but for a constant."""
        xp = engine_of(held, self.sd).xp
        penalty = group.system.penalty
        keeping = group.keeping_cost_a_review
        share = penalty / (penalty + keeping + 1e-9)
        # Of the logistic law that has this spread, and for which `level` is the best stock.
        centre = self.level - self.sd * xp.log(share / (1 - share + 1e-6) + 1e-9) / _SLOPE
        return keeping * held + (penalty + keeping) * _excess(centre - held, self.sd)

    def cost_with_lot(self, group: SeriesGroup, lot: Values) -> Values:
        """The mean of that cost over the times that `lot` lasts, with its fee and its waste."""
        xp = engine_of(lot).xp
        system = group.system
        most = xp.maximum(group.life / system.review, 1)
        times = xp.clip(lot / self.mean, 1, most)
        top = self.left + lot
        mean = sum(
            weight * self.cost(group, top - place * (times - 1) * self.mean)
            for place, weight in zip(*_THROUGH_A_LOT, strict=True)
        )
        spoilt = xp.maximum(lot - most * self.mean, 0)
        return mean + (system.fixed_cost + system.waste_cost * spoilt) / times


def _lot(group: SeriesGroup, arrival: Arrival, eager: Values) -> Values:
    system = group.system
    left, mean, sd, level = arrival
    xp = engine_of(left).xp
    keeping = group.keeping_cost_a_review
    economic = xp.sqrt(2 * system.fixed_cost * mean / (keeping + 1e-6) + 1e-9)
    sellable = _SOLD_IN_TIME * group.life / system.review * mean
    extra = _LOT_AHEAD * xp.maximum(xp.minimum(economic, sellable) - mean, 0)
    wish = xp.maximum(level + extra + group.offsets.lot * sd - left, _SOME)
    more = group.in_lots(wish)
    fewer = group.in_lots(xp.maximum(wish - group.pack, _SOME))
    seen = arrival._replace(left=left - (eager + group.offsets.reorder) * sd)
    # Between two sizes, the choice is that for the end of the lot, when `extra` has been sold.
    ends = (
        seen.cost(group, left + size - extra - group.offsets.lot * sd) for size in (fewer, more)
    )
    lot = xp.where(next(ends) <= next(ends), fewer, more)
    return xp.where(seen.cost(group, seen.left) > seen.cost_with_lot(group, lot), lot, 0)


def rounded(group: SeriesGroup, wish: Values) -> Values:
    """To whole units where demand is whole. The gradient passes straight through."""
    engine = engine_of(wish)
    whole = engine.detached(engine.xp.where(group.whole > 0, engine.xp.round(wish), wish))
    return whole + (wish - engine.detached(wish))


def arrival_of(
    group: SeriesGroup, basis: OrderBasis, outputs: Values, inventory: Inventory
) -> Arrival:
    """`outputs` are those of the corrections, for `basis.features`. At 0 they change nothing."""
    xp = engine_of(inventory.shelf[0], basis.level).xp
    offsets = group.offsets
    safety, share, pace, hedge, weight, _ = outputs
    means = basis.means * xp.exp(pace / 3)
    variances = xp.maximum(basis.variances, 1e-9) * xp.exp(hedge)
    waiting = xp.arange(group.queue)[:, None] < group.system.lead_time
    mean = xp.asarray(basis.cover.mean)
    before = (means * waiting).sum(0)
    left, variance = inventory.position - before, (variances * waiting).sum(0)
    if (supply := group.supply) is None:
        projected = _left_at_arrival(group, means, variances, inventory)
        left, variance = (
            xp.where(offsets.by_position > 0, *both)
            for both in zip((left, variance), projected, strict=True)
        )
    else:  # what fails to come must be on order too, and a late or lost order is felt as demand
        missing = 1 / supply.yield_rate - 1
        left -= missing * (before + mean)
        variance += supply.moments[1] * (mean / group.system.review) ** 2
        variance += missing * (before + mean) * (mean if supply.yield_by == "order" else 1)
    wider = xp.sqrt(1 + _DOUBT_WEIGHT * xp.exp(weight) * variance / basis.cover.variance)
    sd = xp.sqrt(basis.cover.variance) * wider
    level = mean * xp.exp(share / 4) + (basis.level - mean) * wider
    level += (safety / 2 + offsets.level) * sd
    return Arrival(left * xp.exp(offsets.old), mean, sd, level * (group.system.penalty > 0))


def order_of(
    group: SeriesGroup, basis: OrderBasis, outputs: Values, inventory: Inventory
) -> Values:
    """The order that the rule wishes for, before review periods and the largest order apply."""
    arrival = arrival_of(group, basis, outputs, inventory)
    xp = engine_of(arrival.left).xp
    order = rounded(group, xp.maximum(arrival.level - arrival.left, 0))
    if group.supply is not None and not group.supply.backorders:
        # Lost sales call for steady orders: a large one after a gap would come too late for it.
        spare = xp.maximum(_CAP + group.offsets.lot, _LEAST_CAP) * xp.sqrt(basis.cover.variance)
        order = xp.minimum(order, xp.ceil((arrival.mean + spare) / group.supply.yield_rate))
    if group.system.pack is None:
        return order
    return xp.where(group.lot_rules > 0, _lot(group, arrival, outputs[-1] / 2), order)


def usual_inventory(group: SeriesGroup, basis: OrderBasis) -> Inventory:
    """About what the rule would have in hand and on order, had it been followed so far."""
    xp = engine_of(basis.level).xp
    spare = basis.level - basis.cover.mean + group.offsets.level * xp.sqrt(basis.cover.variance)
    sold = xp.diff(rounded(group, xp.cumsum(basis.means, 0)), axis=0, prepend=0)
    waiting = xp.arange(group.queue)[:, None] < group.system.lead_time
    regular = group.offsets.by_position == 0  # else one order fills the position
    return group.inventory(rounded(group, xp.maximum(spare, 0)) * regular, sold * waiting * regular)


@dataclass(frozen=True)
class FollowRule(Memoryless):
    """The rule as a controller, told each period's basis and the corrections' outputs for it."""

    group: SeriesGroup
    trusted = True

    def order(
        self, memory: None, inventory: Inventory, signal: tuple[OrderBasis, Values]
    ) -> Values:
        return order_of(self.group, *signal, inventory)
