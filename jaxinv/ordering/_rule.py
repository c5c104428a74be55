"""From a forecast and the stock to an order, and what orders cost on the model's own period.

The plain rule carries the stock through the lead time, with its mean and variance, and orders
what lifts it to the level at which one more unit would cost as much as it saves. Corrections
move that level, and how the rule hedges.

Every series has its own lead time within one program. So orders wait in a queue here, and the
model's period is given each delivery as an order with no lead time.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax, nn

from jaxinv.base._pytree import assign
from jaxinv.base._types import Floats, Numeric
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._forecast import FEATURES, Forecast, at_period
from jaxinv.forecast._negbin import Counted, crossing
from jaxinv.model.system._period import advance, allowed_order
from jaxinv.model.system._problem import FullTerms
from jaxinv.model.system._state import FullState
from jaxinv.ordering._items import ItemTerms

INPUTS = FEATURES + 6
OUTPUTS = 6
LONGEST_LIFE = 30  # periods: the ages of stock that lasts longer are not followed
_SLOPE = 1.7  # of the logistic curve that is nearest to the normal one


class Kind(NamedTuple):
    """What shapes a program: series of one kind are worked on together."""

    shelf_life: int
    lifo: bool
    lots: bool  # whether any has a pack, a least order or a fixed cost
    queue: int  # more than any lead time
    cover: int  # at least any review period and followed life

    @property
    def horizon(self) -> int:
        return self.queue - 1 + self.cover

    @property
    def name(self) -> str:
        return f"{self.shelf_life}-{'lifo' if self.lifo else 'fifo'}"


def kinds_of(terms: ItemTerms) -> dict[Kind, Any]:
    life = np.where(terms.shelf_life > LONGEST_LIFE, 0, terms.shelf_life)
    lifo, found = terms.issue * (life > 1), {}
    for each, youngest_first in np.unique([life, lifo], axis=1).T.tolist():
        own = terms.take(series := np.flatnonzero((life == each) & (lifo == youngest_first)))
        lots = bool((own.pack + own.min_order + own.fixed_cost).any())
        sizes = int(own.lead_time.max()) + 1, max(int(own.review.max()), each)
        found[Kind(each, bool(youngest_first), lots, *sizes)] = series
    return found


class Deal(NamedTuple):
    """Each series' terms, in its own units of demand. `step` is 1 for whole orders, or else 0."""

    lead_time: Numeric
    review: Numeric
    holding: Numeric
    penalty: Numeric
    fixed_cost: Numeric
    pack: Numeric
    min_order: Numeric
    waste_cost: Numeric
    life: Numeric
    step: Numeric

    @classmethod
    def of(cls, terms: ItemTerms, unit: Floats, whole: Any) -> "Deal":
        """Costs are shares of h + p."""
        costs = np.maximum(terms.holding + terms.penalty, 1e-30)
        shares = [cost / costs for cost in (terms.holding, terms.penalty, terms.fixed_cost / unit)]
        sizes = terms.pack / unit, terms.min_order / unit, terms.waste_cost / costs
        life = np.where(terms.shelf_life > 0, terms.shelf_life, 1e6)
        floats = (np.asarray(part, np.float32) for part in (*shares, *sizes, life, whole))
        return cls(terms.lead_time.astype(np.int32), terms.review.astype(np.int32), *floats)


class Stock(NamedTuple):
    """What is left from the last period, and what is due in this and each later one."""

    shelf: FullState
    due: Numeric

    @classmethod
    def of(cls, kind: Kind, on_hand: Numeric, due: Numeric) -> "Stock":
        """Stock of unknown age is spread evenly over the ages that it could have."""
        ages = (np.arange(kind.shelf_life) < kind.shelf_life - 1) / max(kind.shelf_life - 1, 1)
        on_hand = on_hand * (kind.shelf_life != 1)
        nothing = on_hand[..., None][..., :0], (0 * on_hand).astype(np.int32)
        return cls(FullState(on_hand, *nothing, on_hand[..., None] * ages.astype(np.float32)), due)


def _model_terms(kind: Kind, deal: Deal) -> FullTerms:
    """Rules are checked for one problem at a time, so those of a batch are set afterwards."""
    terms = FullTerms(0, deal.holding, deal.penalty, shelf_life=kind.shelf_life or None)
    issue = "lifo" if kind.lifo else "fifo"
    assign(terms, fixed_cost=deal.fixed_cost, waste_cost=deal.waste_cost, issue=issue)
    return terms


def _lot_rules(deal: Deal) -> Any:
    rules, pack = FullTerms(0, 0.0, 0.0), jnp.where(deal.pack > 0, deal.pack, deal.step)
    assign(rules, pack=jnp.maximum(pack, 1e-3), min_order=deal.min_order)
    return rules


def play(
    kind: Kind, deal: Deal, stock: Stock, order: Numeric, demand: Numeric
) -> tuple[Stock, Any]:
    """One period, in NumPy or JAX."""
    slot = np.arange(kind.queue).reshape(-1, *[1] * demand.ndim)
    due = stock.due + (slot == deal.lead_time) * order
    shelf, period = advance(_model_terms(kind, deal), stock.shelf, due[0], demand)
    return Stock(
        shelf, due[np.arange(1, kind.queue + 1) % kind.queue] * (slot < kind.queue - 1)
    ), period


class Aim(NamedTuple):
    """What an order rests on that does not depend on the stock.

    Attributes:
        means, variances: What each period of the lead time adds to total demand.
        cover: Demand from the order's arrival until the next one's.
        level: The stock to have at the arrival, if it could be hit exactly.
    """

    means: Array
    variances: Array
    cover: Counted
    level: Array
    features: Array


def aim_of(kind: Kind, deal: Deal, predicted: Forecast, features: Array) -> Aim:
    later = predicted.totals(deal.lead_time)
    each = [at_period(later, deal.lead_time + span) for span in range(kind.cover)]
    spans = Counted(*(jnp.stack(parts) for parts in zip(*each, strict=True)))
    periods = jnp.arange(1, kind.cover + 1).reshape(-1, *[1] * predicted.doubt.ndim)
    useful = jnp.minimum(deal.review, deal.life)
    cover = at_period(spans._replace(grain=predicted.grain), useful - 1)
    # Under lifo a spare unit is passed over for fresh ones, so it has about half its life to sell.
    life = jnp.ceil((deal.life + deal.review) / 2) if kind.lifo else deal.life
    prices = deal.holding * (periods <= useful) + deal.penalty * (periods == useful)
    prices += deal.waste_cost * (periods == jnp.minimum(life, deal.life))

    def marginal_cost(stock: Array) -> Array:
        return jnp.asarray((prices * spans.at_most(stock)).sum(0) - 0.9999 * deal.penalty)

    level = crossing(marginal_cost, cover)
    sd, totals = jnp.sqrt(cover.variance), predicted.totals()
    more = [
        (level - cover.mean) / (sd + 0.5),
        jnp.log(sd / (cover.mean + 0.1) + 0.05),
        jnp.log1p(deal.lead_time + 0 * sd),
        2 * jnp.log((cover.mean / useful + 0.1) / (predicted.mean[0] + 0.1)),
        2 * jnp.log((cover.mean / useful + 0.1) / (predicted.mean.mean(0) + 0.1)),
        jnp.log1p((deal.pack + deal.min_order + deal.fixed_cost) / (cover.mean + 0.1)),
    ]
    features = jnp.concatenate([features, jnp.clip(jnp.stack(more, -1), -4, 4)], -1)
    variances = jnp.diff(totals.variance, axis=0, prepend=0)[: kind.queue]
    return Aim(predicted.mean[: kind.queue], variances, cover, level, features)


def _left_at_arrival(
    kind: Kind, deal: Deal, aim: Aim, stock: Stock, pace: Array, hedge: Array
) -> Any:
    """The mean and variance of what will be left when the order arrives."""

    def run_period(carry: Any, today: Any) -> Any:
        (left, variance, fluid), (ahead, due, mean, added) = carry, today
        held, total = left + due, variance + jnp.maximum(added, 1e-9) * hedge
        score = (held - mean * pace) * lax.rsqrt(total)
        after = jnp.minimum(jnp.sqrt(total) * nn.softplus(_SLOPE * score) / _SLOPE, held)
        if kind.shelf_life:
            younger = held - fluid.ages[..., 0] if kind.shelf_life > 1 else 0
            fluid, period = advance(_model_terms(kind, deal), fluid, due, mean * pace)
            after = jnp.maximum(jnp.minimum(after - period.waste, younger), 0)
        spread = jnp.minimum(total * nn.sigmoid(_SLOPE * score - 0.6), after * (held + 1))
        waiting = ahead < deal.lead_time
        return (jnp.where(waiting, after, left), jnp.where(waiting, spread, variance), fluid), None

    periods = jnp.arange(kind.queue), stock.due, aim.means, aim.variances
    start = stock.shelf.on_hand, 0 * stock.shelf.on_hand, stock.shelf
    left, variance, _ = lax.scan(run_period, start, jax.tree.map(lambda part: part[:-1], periods))[
        0
    ]
    slot = jnp.arange(kind.queue).reshape(-1, *[1] * left.ndim)
    return left + (stock.due * (slot == deal.lead_time)).sum(0), variance


def _in_lots(
    deal: Deal, aim: Aim, stock: Stock, left: Array, sd: Array, level: Array, eager: Array
) -> Array:
    """A lot is ordered if a period would cost more without it than with it."""
    mean, keeping = aim.cover.mean, deal.review * (deal.holding + deal.waste_cost / deal.life)
    share = deal.penalty / (deal.penalty + keeping + 1e-9)
    centre = level - sd * jnp.log(share / (1 - share + 1e-6) + 1e-9) / _SLOPE

    def cost(held: Array) -> Array:
        short = sd * nn.softplus(_SLOPE * (centre - held) / sd) / _SLOPE
        return jnp.asarray(keeping * held + (deal.penalty + keeping) * short)

    economic = jnp.sqrt(2 * deal.fixed_cost * mean / (keeping + 1e-6) + 1e-9)
    extra = jnp.maximum(jnp.minimum(economic, 0.7 * deal.life / deal.review * mean) - mean, 0)
    wish = jnp.maximum(level + 0.75 * extra - left, 1e-3)
    rules = _lot_rules(deal)
    pack = rules.pack
    empty = stock.shelf._replace(on_hand=0 * left)
    more, fewer = (
        allowed_order(rules, empty, jnp.maximum(wish - less, 1e-3)) for less in (0, pack)
    )
    slack = eager * sd
    lot = jnp.where(
        cost(left + fewer - 0.75 * extra + slack) <= cost(left + more - 0.75 * extra + slack),
        fewer,
        more,
    )
    due = cost(left - slack) > cost(left + lot - slack) + jnp.minimum(
        deal.fixed_cost, keeping * mean / 2
    )
    sellable = jnp.minimum(lot, deal.life / deal.review * (mean + sd))
    pays = (deal.fixed_cost == 0) | (
        deal.penalty * sellable
        > deal.fixed_cost + keeping * lot * jnp.maximum(lot / mean - 1, 0) / 2
    )
    return jnp.where(due & pays, lot, 0)


def rounded(deal: Deal, wish: Array) -> Array:
    """To whole units where demand is whole. The gradient passes straight through."""
    whole = lax.stop_gradient(jnp.where(deal.step > 0, jnp.round(wish), wish))
    return whole + (wish - lax.stop_gradient(wish))


def order_of(kind: Kind, deal: Deal, aim: Aim, outputs: Array, stock: Stock) -> Array:
    """`outputs` are those of the corrections, for `aim.features`."""
    safety, share, pace, hedge, weight, eager = outputs
    left, variance = _left_at_arrival(kind, deal, aim, stock, jnp.exp(pace / 3), jnp.exp(hedge))
    mean, sd = aim.cover.mean, jnp.sqrt(aim.cover.variance)
    wider = jnp.sqrt(1 + 0.4 * jnp.exp(weight) * variance / aim.cover.variance)
    level = mean * jnp.exp(share / 4) + (aim.level - mean) * wider + safety * sd * wider / 2
    level *= deal.penalty > 0
    order = rounded(deal, jnp.maximum(level - left, 0))
    if not kind.lots:
        return order
    lot = _in_lots(deal, aim, stock, left, sd * wider, level, eager / 2)
    return jnp.where(deal.pack + deal.min_order + deal.fixed_cost > 0, lot, order)


def usual_stock(kind: Kind, deal: Deal, aim: Aim) -> Stock:
    """About what the rule would have in hand and on order, had it been followed so far."""
    slot = jnp.arange(kind.queue).reshape(-1, *[1] * aim.level.ndim)
    spare = rounded(deal, jnp.maximum(aim.level - aim.cover.mean, 0))
    sold = jnp.diff(rounded(deal, jnp.cumsum(aim.means, 0)), axis=0, prepend=0)
    return Stock.of(kind, spare, sold * (slot < deal.lead_time))


def follow(kind: Kind, deal: Deal, rule: Any, stock: Stock, periods: Any, demand: Array) -> Any:
    """Runs `rule(what periods has for the period, stock)` along the first axis of `demand`."""

    def run_period(stock: Stock, today: Any) -> tuple[Stock, Any]:
        order = jnp.where(today[0] % deal.review == 0, rule(today[1], stock), 0)
        stock, period = play(kind, deal, stock, order, today[2])
        return stock, (period.cost, period.lost)

    return lax.scan(run_period, stock, (jnp.arange(len(demand)), periods, demand))[1]


def follow_aims(kind: Kind, deal: Deal, corrections: Corrections, aims: Aim, demand: Array) -> Any:
    """The cost and the lost demand of each period. `aims` has periods along its first axis."""
    outputs = jnp.moveaxis(corrections(aims.features), 0, 1)
    aims = aims._replace(features=aims.level)
    stock = usual_stock(kind, deal, jax.tree.map(lambda part: part[0], aims))

    def rule(today: tuple[Aim, Array], stock: Stock) -> Array:
        return order_of(kind, deal, *today, stock)

    return follow(kind, deal, rule, stock, (aims, outputs), demand)


def follow_levels(kind: Kind, deal: Deal, levels: Array, first: Aim, demand: Array) -> Any:
    """The same for ordering up to `levels`, a row a period, in lots that are rounded up."""
    rules = _lot_rules(deal)

    def rule(level: Array, stock: Stock) -> Array:
        gap = rounded(deal, level - stock.shelf.on_hand - stock.due.sum(0))
        return jnp.asarray(allowed_order(rules, stock.shelf, jnp.maximum(gap, 0)))

    return follow(kind, deal, rule, usual_stock(kind, deal, first), levels, demand)
