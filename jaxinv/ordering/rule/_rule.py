"""The learned rule: from a forecast and the stock to an order, under plain terms.

The rule carries the stock through the lead time, with its mean and variance, and orders what lifts
it to the level at which one more unit would cost as much as it saves. Corrections move the level
for what the forecast's law gets wrong. Saved planners were trained with the constants here.
"""

from dataclasses import dataclass
from typing import NamedTuple

from jaxinv.base._types import PyTree
from jaxinv.base.arrays._engines import Values, engine_of
from jaxinv.base.arrays._maths import sigmoid, softplus
from jaxinv.base.arrays._pytree import take
from jaxinv.forecast._forecast import Forecast, at_period
from jaxinv.forecast._negbin import ForecastLaw, crossing
from jaxinv.forecast._situation import FEATURES, SMALL, as_features
from jaxinv.model.system._inventory import Inventory
from jaxinv.ordering.rule._groups import SeriesGroup
from jaxinv.simulate._run import Memoryless

INPUTS = FEATURES + 6
OUTPUTS = 6
_SLOPE = 1.7  # of the logistic curve that is nearest to the normal one
_SPREAD_SHIFT = 0.6  # makes that curve the share of a variance that survives a cut at 0
_DOUBT_WEIGHT = 0.4  # of the variance of the stock at arrival: much of it is put right later


class OrderBasis(NamedTuple):
    """The inputs of an order that do not depend on the stock.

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


class _OrderCorrection(NamedTuple):
    """The corrections' outputs for an order. At 0 they change nothing.

    Attributes:
        safety_stock: Adds to the level, in halves of a standard deviation.
        demand_after: Scales the mean demand that the order must cover.
        demand_before, variance_before: Scale the moments of the demand until it arrives.
        stock_doubt: Scales the weight that the variance of the stock at its arrival gets.
    """

    safety_stock: Values
    demand_after: Values
    demand_before: Values
    variance_before: Values
    stock_doubt: Values
    unused: Values


def basis_of(group: SeriesGroup, predicted: Forecast, features: Values) -> OrderBasis:
    """The `OrderBasis` of a forecast. It adds the order's own inputs to the `features`."""
    system = group.system
    xp = engine_of(predicted.mean).xp
    later = predicted.totals(system.lead_time)
    each = [at_period(later, system.lead_time + span) for span in range(group.cover)]
    spans = ForecastLaw(*(xp.stack(parts) for parts in zip(*each, strict=True)))
    periods = xp.arange(1, group.cover + 1).reshape(-1, *[1] * predicted.doubt.ndim)
    useful = xp.minimum(system.review, group.life)
    cover = at_period(spans._replace(grain=predicted.grain), useful - 1)
    prices = system.holding * (periods <= useful) + system.penalty * (periods == useful)
    prices += system.waste_cost * (periods == group.life)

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
        0 * sd,  # saved networks have an input here, which was never used under plain terms
    ]
    features = xp.concatenate([features, as_features(more)], -1)
    variances = xp.diff(predicted.totals().variance, axis=0, prepend=0)[: group.queue]
    return OrderBasis(predicted.mean[: group.queue], variances, cover, level, features)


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

    def run_period(carry: tuple[Values, Values], today: tuple[Values, ...]) -> tuple[PyTree, None]:
        left, variance = carry
        period, arriving, mean, added = today
        held = left + arriving
        sd = xp.sqrt(variance + added)
        after = 0 * held if system.shelf_life else xp.minimum(_excess(held - mean, sd), held)
        surviving = sigmoid(_SLOPE * (held - mean) / sd - _SPREAD_SHIFT)
        spread = xp.minimum(sd**2 * surviving, after * (held + 1))
        waiting = period < system.lead_time
        return (xp.where(waiting, after, left), xp.where(waiting, spread, variance)), None

    periods = take((ahead, arrivals, means, variances), slice(-1))
    left, variance = on_hand, 0 * on_hand
    if group.queue > 1:
        left, variance = engine.scan(run_period, (left, variance), periods)[0]
    return left + (arrivals * (ahead[:, None] == system.lead_time)).sum(0), variance


def rounded(whole: Values, wish: Values) -> Values:
    """Rounds to whole units where `whole` is 1. The gradient passes straight through."""
    engine = engine_of(wish)
    nearest = engine.detached(engine.xp.where(whole > 0, engine.xp.round(wish), wish))
    return nearest + (wish - engine.detached(wish))


def order_of(
    group: SeriesGroup, basis: OrderBasis, outputs: Values, inventory: Inventory
) -> Values:
    """The rule's order for this inventory. `outputs` are the corrections' for `basis.features`."""
    xp = engine_of(inventory.shelf[0], basis.level).xp
    correction = _OrderCorrection._make(outputs)
    means = basis.means * xp.exp(correction.demand_before / 3)
    variances = xp.maximum(basis.variances, 1e-9) * xp.exp(correction.variance_before)
    left, variance = _left_at_arrival(group, means, variances, inventory)
    mean = xp.asarray(basis.cover.mean)
    doubt_weight = _DOUBT_WEIGHT * xp.exp(correction.stock_doubt)
    wider = xp.sqrt(1 + doubt_weight * variance / basis.cover.variance)
    sd = xp.sqrt(basis.cover.variance) * wider
    corrected_mean = mean * xp.exp(correction.demand_after / 4)
    level = corrected_mean + (basis.level - mean) * wider + correction.safety_stock / 2 * sd
    return rounded(group.whole, xp.maximum(level * (group.system.penalty > 0) - left, 0))


def usual_inventory(group: SeriesGroup, basis: OrderBasis) -> Inventory:
    """About what the rule would have in hand and on order, had it been followed so far."""
    xp = engine_of(basis.level).xp
    spare = rounded(group.whole, xp.maximum(basis.level - basis.cover.mean, 0))
    sold = xp.diff(rounded(group.whole, xp.cumsum(basis.means, 0)), axis=0, prepend=0)
    waiting = xp.arange(group.queue)[:, None] < group.system.lead_time
    return group.inventory(spare, sold * waiting)


@dataclass(frozen=True)
class FollowRule(Memoryless):
    """The rule as a controller, told each period's basis and the corrections' outputs for it."""

    group: SeriesGroup
    trusted = True

    def order(
        self, memory: None, inventory: Inventory, signal: tuple[OrderBasis, Values]
    ) -> Values:
        return order_of(self.group, *signal, inventory)
