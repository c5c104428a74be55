"""From a forecast and the stock to an order.

The plain rule carries the stock through the lead time, with its mean and variance, and orders
what lifts it to the level at which one more unit would cost as much as it saves. Corrections
move that level, and how the rule hedges. Saved planners were trained with the constants here.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax, nn

from jaxinv.base._engines import Values, least
from jaxinv.base._pytree import take
from jaxinv.base._types import PyTree
from jaxinv.forecast._forecast import FEATURES, SMALL, Forecast, as_features, at_period
from jaxinv.forecast._negbin import ForecastLaw, crossing
from jaxinv.model.system._inventory import Inventory, restocked
from jaxinv.model.system._period import after_sales
from jaxinv.ordering._groups import SeriesGroup

INPUTS = FEATURES + 6
OUTPUTS = 6
_SLOPE = 1.7  # of the logistic curve that is nearest to the normal one
_SPREAD_SHIFT = 0.6  # makes that curve the share of a variance that survives a cut at 0
_DOUBT_WEIGHT = 0.4  # of the variance of the stock at arrival: much of it is put right later
_SOLD_IN_TIME = 0.7  # of a shelf life's demand: the largest lot that is worth a fixed cost
_LOT_AHEAD = 0.75  # of a lot's later demand; the level's own safety stock covers the rest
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
    later = predicted.totals(system.lead_time)
    each = [at_period(later, system.lead_time + span) for span in range(group.cover)]
    spans = ForecastLaw(*(jnp.stack(parts) for parts in zip(*each, strict=True)))
    periods = jnp.arange(1, group.cover + 1).reshape(-1, *[1] * predicted.doubt.ndim)
    useful = jnp.minimum(system.review, group.life)
    cover = at_period(spans._replace(grain=predicted.grain), useful - 1)
    # Under lifo a spare unit is passed over for fresh ones, so it has about half its life to sell.
    life = jnp.ceil((group.life + system.review) / 2) if system.issue == "lifo" else group.life
    prices = system.holding * (periods <= useful) + system.penalty * (periods == useful)
    prices += system.waste_cost * (periods == jnp.minimum(life, group.life))

    def marginal_cost(stock: Values) -> Values:  # just under p, so that it crosses 0 even if h is 0
        return jnp.asarray((prices * spans.at_most(stock)).sum(0) - 0.9999 * system.penalty)

    level = crossing(marginal_cost, cover)
    sd = jnp.sqrt(cover.variance)
    pace = cover.mean / useful + SMALL
    more = [
        (level - cover.mean) / (sd + 0.5),
        jnp.log(sd / (cover.mean + SMALL) + SMALL / 2),
        jnp.log1p(system.lead_time + 0 * sd),
        2 * jnp.log(pace / (predicted.mean[0] + SMALL)),
        2 * jnp.log(pace / (predicted.mean.mean(0) + SMALL)),
        jnp.log1p(group.lot_rules / (cover.mean + SMALL)),
    ]
    features = jnp.concatenate([features, as_features(more)], -1)
    variances = jnp.diff(predicted.totals().variance, axis=0, prepend=0)[: group.queue]
    return OrderBasis(predicted.mean[: group.queue], variances, cover, level, features)


def _excess(margin: Values, sd: Values) -> Values:
    """About E[(margin + noise)⁺], for normal noise."""
    return sd * nn.softplus(_SLOPE * margin / sd) / _SLOPE


def _left_at_arrival(
    group: SeriesGroup, means: Values, variances: Values, inventory: Inventory
) -> tuple[Values, Values]:
    """The mean and variance of the stock when the order arrives, for demand with these moments."""
    system = group.system
    on_hand = inventory.on_hand
    arrivals = jnp.concatenate([0 * on_hand[None], inventory.schedule])
    ahead = jnp.arange(group.queue)

    def run_period(
        carry: tuple[Values, Values, PyTree], today: tuple[Values, ...]
    ) -> tuple[PyTree, None]:
        left, variance, shelf = carry
        period, arriving, mean, added = today
        held = left + arriving
        sd = jnp.sqrt(variance + added)
        after = jnp.minimum(_excess(held - mean, sd), held)
        if system.shelf_life:  # what spoils is found from a shelf that meets the mean demand
            shelf = restocked(shelf, arriving)
            younger = held - shelf[0] if system.shelf_life > 1 else 0
            shelf, waste = after_sales(system, shelf, least(mean, sum(shelf[1:], shelf[0])))
            assert waste is not None
            after = jnp.maximum(jnp.minimum(after - waste, younger), 0)
        surviving = nn.sigmoid(_SLOPE * (held - mean) / sd - _SPREAD_SHIFT)
        spread = jnp.minimum(sd**2 * surviving, after * (held + 1))
        waiting = period < system.lead_time
        return (jnp.where(waiting, after, left), jnp.where(waiting, spread, variance), shelf), None

    periods = take((ahead, arrivals, means, variances), slice(-1))
    left, variance, _ = lax.scan(run_period, (on_hand, 0 * on_hand, inventory.shelf), periods)[0]
    return left + (arrivals * (ahead[:, None] == system.lead_time)).sum(0), variance


def _lot(
    group: SeriesGroup, mean: Values, sd: Values, left: Values, level: Values, eager: Values
) -> Values:
    """A lot is ordered if a period would cost more without it than with it."""
    system = group.system
    keeping = system.review * (system.holding + system.waste_cost / group.life)
    share = system.penalty / (system.penalty + keeping + 1e-9)
    centre = level - sd * jnp.log(share / (1 - share + 1e-6) + 1e-9) / _SLOPE

    def cost(held: Values) -> Values:
        return jnp.asarray(keeping * held + (system.penalty + keeping) * _excess(centre - held, sd))

    reviews = group.life / system.review
    economic = jnp.sqrt(2 * system.fixed_cost * mean / (keeping + 1e-6) + 1e-9)
    extra = _LOT_AHEAD * jnp.maximum(
        jnp.minimum(economic, _SOLD_IN_TIME * reviews * mean) - mean, 0
    )
    wish = jnp.maximum(level + extra - left, _SOME)
    more = group.in_lots(wish)
    fewer = group.in_lots(jnp.maximum(wish - group.pack, _SOME))
    slack = eager * sd
    lot = jnp.where(
        cost(left + fewer - extra + slack) <= cost(left + more - extra + slack), fewer, more
    )
    fee = jnp.minimum(system.fixed_cost, keeping * mean / 2)
    is_due = cost(left - slack) > cost(left + lot - slack) + fee
    earned = system.penalty * jnp.minimum(lot, reviews * (mean + sd))
    spent = system.fixed_cost + keeping * lot * jnp.maximum(lot / mean - 1, 0) / 2
    return jnp.where(is_due & ((system.fixed_cost == 0) | (earned > spent)), lot, 0)


def rounded(group: SeriesGroup, wish: Values) -> Values:
    """To whole units where demand is whole. The gradient passes straight through."""
    whole = lax.stop_gradient(jnp.where(group.whole > 0, jnp.round(wish), wish))
    return whole + (wish - lax.stop_gradient(wish))


def order_of(
    group: SeriesGroup, basis: OrderBasis, outputs: Values, inventory: Inventory
) -> Values:
    """`outputs` are those of the corrections, for `basis.features`. At 0 this is the plain rule."""
    safety, share, pace, hedge, weight, eager = outputs
    moments = basis.means * jnp.exp(pace / 3), jnp.maximum(basis.variances, 1e-9) * jnp.exp(hedge)
    left, variance = _left_at_arrival(group, *moments, inventory)
    mean = jnp.asarray(basis.cover.mean)
    wider = jnp.sqrt(1 + _DOUBT_WEIGHT * jnp.exp(weight) * variance / basis.cover.variance)
    sd = jnp.sqrt(basis.cover.variance) * wider
    level = mean * jnp.exp(share / 4) + (basis.level - mean) * wider + safety * sd / 2
    level *= group.system.penalty > 0
    order = rounded(group, jnp.maximum(level - left, 0))
    if group.system.pack is None:
        return order
    return jnp.where(group.lot_rules > 0, _lot(group, mean, sd, left, level, eager / 2), order)


def usual_inventory(group: SeriesGroup, basis: OrderBasis) -> Inventory:
    """About what the rule would have in hand and on order, had it been followed so far."""
    spare = rounded(group, jnp.maximum(basis.level - basis.cover.mean, 0))
    sold = jnp.diff(rounded(group, jnp.cumsum(basis.means, 0)), axis=0, prepend=0)
    return group.inventory(
        spare, sold * (jnp.arange(group.queue)[:, None] < group.system.lead_time)
    )
