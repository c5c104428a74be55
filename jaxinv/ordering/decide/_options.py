"""The orders that each series could place today, and what each would cost beyond the best.

A supplier with a fixed cost or a minimum is ordered from every few reviews, and an order must last
that long. The number is that at which its items together cost least, as for an economic lot.
"""

from typing import NamedTuple

import numpy as np

from jaxinv.base._pytree import take
from jaxinv.base._types import Floats, Ints
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.model.system._period import EXACT_ROUNDING, fitted_order
from jaxinv.ordering.decide._needs import Needs
from jaxinv.ordering.decide._today import Decision
from jaxinv.ordering.shop._facts import Facts
from jaxinv.ordering.shop._items import Items

_CYCLES = np.geomspace(1, 64, 19)  # reviews from one order to the next
_SMALLER, _LARGER = 24, 16  # options below a series' best order, and above it
_MOST_REVIEWS = 400  # of demand: no minimum is worth buying more
_PREFERENCE = 1e-7  # of h + p, for each unit from the best order: it settles ties


class Options(NamedTuple):
    """Costs are those of one review.

    Attributes:
        sizes, costs: Shape (series, options). The first option is to order nothing.
        waiting: For each series, the cost if its supplier is not ordered from.
        overhead: For each supplier, the cost of ordering from it at all.
        reviews: For each supplier, how many an order is meant to last.
    """

    sizes: Floats
    costs: Floats
    waiting: Floats
    overhead: Floats
    reviews: Floats


def _cycles(
    needs: Needs, suppliers: Suppliers, unit_cost: Floats, lasts: Floats
) -> tuple[Floats, Floats]:
    """Each supplier's reviews and overhead. A series' own lot `lasts` some reviews anyway."""
    of = suppliers.of_series

    def totals(values: Floats) -> Floats:
        return np.bincount(of, values, len(suppliers.names)).astype(float)

    fewest = suppliers.min_value / np.maximum(totals(needs.pace * unit_cost), 1e-9)
    cycles = np.maximum(_CYCLES[:, None], np.minimum(fewest, _CYCLES[-1]))
    plain = needs.usual_cost(1.0)
    longer = (
        np.maximum(needs.usual_cost(each[of]) - plain, 0) * np.minimum(each[of] / lasts, 1)
        for each in cycles
    )
    costs = suppliers.fixed_cost / cycles + np.array(list(map(totals, longer)))
    best = costs.argmin(0), np.arange(len(fewest))
    return cycles[best], costs[best]


def _sizes(items: Items, step: Floats, own: Floats, wish: Floats, most: Floats) -> Floats:
    """With series last: nothing, `own`, the least lot, and some from 0 to `wish` and to `most`."""
    steps = np.round(wish / step)
    room = np.maximum(np.floor(most / step) - steps, 0)
    down, up = (np.arange(1, count + 1)[:, None] for count in (_SMALLER, _LARGER))
    below = steps - np.maximum(down, np.round(steps * (down / (_SMALLER + 1)) ** 1.5))
    above = steps + np.minimum(np.maximum(up, np.round(room * (up / _LARGER) ** 2)), room)
    wishes = np.vstack([0 * own, own, step, np.maximum(np.vstack([steps, below, above]), 0) * step])
    return np.asarray(fitted_order(items, wishes, 0.0, rounding=EXACT_ROUNDING))


def _costs(needs: Needs, items: Items, sizes: Floats, reviews: Floats | float) -> Floats:
    """A lot that outlasts `reviews` must be bought some time, so these bear only their share."""
    stocks = np.vstack([np.maximum(needs.left, needs.best_stock(reviews)), needs.left + sizes])
    without, *costs = needs.excess_cost(stocks, reviews)
    found = np.array(costs) + items.fixed_cost * (sizes > 0)
    lot = np.maximum(sizes[1], sizes[2])
    of_lot = np.maximum(np.where(sizes[1] > 0, found[1], found[2]) - without, 0)
    share = np.minimum(reviews * needs.pace / np.maximum(lot, 1e-9), 1)
    return np.asarray(found - of_lot * (1 - share) * np.minimum(sizes / np.maximum(lot, 1e-9), 1))


def options_of(
    needs: Needs,
    items: Items,
    suppliers: Suppliers,
    unit_cost: Floats,
    own: Floats,
    step: Floats,
    later: Floats,
) -> Options:
    """`own` is each series' own best order, `step` its pack, and `later` what comes after it."""
    of = suppliers.of_series
    lasts = np.maximum(np.maximum(step, items.min_order) / (needs.pace + 1e-9), 1)
    reviews, overhead = _cycles(needs, suppliers, unit_cost, lasts)
    cycle = reviews[of]
    ahead = needs._replace(left=needs.left + later * (cycle > 1))
    wish = np.where(cycle > 1, np.maximum(ahead.best_stock(cycle) - ahead.left, own), own)
    limit = np.minimum(needs.sellable(), needs.level + _MOST_REVIEWS * needs.pace) - ahead.left
    to_minimum = suppliers.min_value[of] / np.maximum(unit_cost, 1e-9) * (unit_cost > 0)
    sizes = _sizes(items, step, own, wish, np.minimum(wish + to_minimum + step, limit))

    now = _costs(needs, items, sizes, 1.0)
    in_cycle = now.copy()
    if len(long := np.flatnonzero(cycle > 1)):
        in_cycle[:, long] = _costs(*take((ahead, items), long), sizes[:, long], cycle[long])
    allowed = (sizes >= own) & (
        (sizes <= np.maximum(own, limit + step / 2)) & (cycle > 1) | (sizes == sizes[1])
    )
    place = np.where(allowed | (sizes == sizes[1]), in_cycle, np.inf).argmin(0), np.arange(len(own))
    best = sizes[place]

    short = np.maximum(now - now[1], 0) * (sizes < sizes[1])
    surplus = np.maximum(in_cycle - in_cycle[place], 0) * (sizes > best) / cycle
    # Less than the best brings the supplier's next order, and its fixed cost, nearer. Any one item
    # that runs short can do that, so cuts are best spread over all.
    value = np.maximum(np.bincount(of, best * unit_cost, len(reviews)), 1e-9)
    less = np.maximum(best - sizes, 0)
    sooner = (suppliers.fixed_cost / reviews / value)[of] * unit_cost * less**2 / (best + 1e-9)
    ties = _PREFERENCE * (needs.penalty + needs.keeping + 1e-9) * np.abs(sizes - best)
    costs = short + surplus + sooner * (cycle > 1) + ties
    return Options(sizes.T, costs.T, short[0] + ties[0] * (own > 0), overhead, reviews)


def options_for(
    facts: Facts, decision: Decision, series: Ints, own: Floats, unit_cost: Floats
) -> Options:
    """Those of some `series` of a plan. `own` and `unit_cost` are of all."""
    terms, suppliers = facts.terms, facts.suppliers
    step = np.where(terms.pack > 0, terms.pack, decision.unit)
    return options_of(
        take(decision.needs, series),
        take(terms, series),
        suppliers._replace(of_series=suppliers.of_series[series]),
        *take((unit_cost, own, step, decision.later), series),
    )
