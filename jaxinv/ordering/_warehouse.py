"""A plan with a warehouse: the stores share its stock, and it buys what they will ask for.

Each store asks for its own best order. The warehouse is one more series, with backorders, since a
store that is sent too little asks again. See docs/networks.md.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxinv.base._normal import normal_density
from jaxinv.base._pytree import take
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._stock import Stock
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.files.stock._warehouse import item_numbers, totals_by_item
from jaxinv.forecast._forecaster import Outlook
from jaxinv.ordering._allocation import cheapest, chosen
from jaxinv.ordering._attention import Messages
from jaxinv.ordering._items import Items
from jaxinv.ordering._options import options_of
from jaxinv.ordering._supply import Supply
from jaxinv.ordering._today import Decision

_SCORES = np.linspace(0, 3, 61)  # the warehouse's safety stock, in standard deviations


class Transfers(NamedTuple):
    """A value a series, which is 0 for the warehouse's own.

    Attributes:
        extra: For the warehouse's series: what today's requests add to its forecast.
    """

    sent: Floats
    extra: Floats


class Feeding(NamedTuple):
    """`above` marks the warehouse's series, which come last; `item` numbers each series' item."""

    above: Bools
    item: Ints

    @classmethod
    def of(cls, sales: Sales, name: str) -> "Feeding":
        return cls(np.array(sales.stores) == name, item_numbers(sales))

    def note_assumptions(self, sales: Sales, terms: Items, notes: list[str]) -> None:
        own = sales.attributes.get("lead_time", np.full(len(self.item), np.nan))
        if lacking := np.isnan(own[self.above]).sum():
            notes.append(
                f"for {lacking:,} items the warehouse has no lead time of its own, and takes the "
                "stores': give one in the suppliers, the products or its rows of the stock table"
            )
        if terms.shelf_life.any():
            notes.append("what the warehouse sends is taken to reach the stores fresh")

    def _totals(self, values: Floats) -> Floats:
        """For each series, the sum over the stores that have its item."""
        return totals_by_item(values[~self.above], self.item[~self.above])[self.item]

    def _penalty(self, sales: Sales, terms: Items) -> Floats:
        """That which balances the warehouse's holding against the harm of its shortages.

        A store at its best stock loses nothing by the first unit that it is denied, and then more
        and more: its cost is curved by (h + p) × density / sd.
        """
        sd = np.ma.masked_invalid(sales.sales).std(1).filled(0) + 1e-9
        spread = sd * np.sqrt(terms.lead_time + terms.review)
        stakes = terms.holding + terms.penalty + 1e-300
        rise = stakes * normal_density(special.ndtri((terms.penalty / stakes).clip(1e-6, 1 - 1e-6)))
        ahead = terms.lead_time + terms.review - 1  # the stores' requests of today are known
        harm = sd * np.sqrt(ahead) * self._totals(rise * spread) / self._totals(spread) ** 2
        short = normal_density(_SCORES) - _SCORES * special.ndtr(-_SCORES)
        worth_more = harm[:, None] * short > terms.holding[:, None] * special.ndtr(_SCORES)
        score = _SCORES[np.minimum(worth_more.sum(1), len(_SCORES) - 1)]
        share = special.ndtr(score * np.sqrt(ahead / (ahead + 1)))
        return np.asarray(terms.holding * share / (1 - share) * (self._totals(terms.penalty) > 0))

    def terms(
        self, sales: Sales, terms: Items, supplies: list[Supply | None]
    ) -> tuple[Items, list[Supply | None]]:
        """What spoils is bought as a store would, for the demand of all of them together."""
        keeps = self.above & (terms.shelf_life == 0)
        penalty = np.where(keeps, self._penalty(sales, terms), terms.penalty)
        return replace(terms, penalty=penalty), [
            (supply or Supply(int(periods)))._replace(backorders=True) if waits else supply
            for supply, periods, waits in zip(supplies, terms.lead_time, keeps, strict=True)
        ]

    def forecasts(self, outlook: Outlook, unit: Floats, own: Floats | None) -> Floats:
        """The user's `own`, and the sum of the stores', in which lost demand is made good."""
        totals = self._totals(np.asarray(outlook.demand.mean * outlook.alive * unit).T)
        return np.where(self.above[:, None], totals, np.nan if own is None else own)

    def _shares(
        self, decision: Decision, terms: Items, suppliers: Suppliers, asked: Floats, stock: Floats
    ) -> Floats:
        """`stock` is the warehouse's, of each series' item. It goes where it saves most."""
        series = np.flatnonzero((asked > 0) & (self._totals(asked) > stock))
        sent = asked.copy()
        if not len(series):
            return sent
        step = np.where(terms.pack > 0, terms.pack, decision.unit)
        options = options_of(
            take(decision.needs(terms), series),
            take(terms, series),
            suppliers._replace(of_series=suppliers.of_series[series]),
            *take((0 * asked, asked, step, decision.later), series),
        )
        costs = np.where(options.sizes > asked[series, None], np.inf, options.costs)
        by_item = np.argsort(self.item[series], kind="stable")
        for rows in np.split(by_item, np.flatnonzero(np.diff(self.item[series][by_item])) + 1):
            found = cheapest(costs[rows], options.sizes[rows], stock[series[rows[0]]])
            sent[series[rows]] = 0 if found is None else chosen(options.sizes[rows], found.choice)
        return sent

    def transfers(
        self,
        decision: Decision,
        terms: Items,
        suppliers: Suppliers,
        held: Stock,
        orders: Floats,
        messages: Messages,
    ) -> Transfers:
        """`orders` are each series' own best, or NaN where its stock is not known."""
        stock = (held.on_hand + held.due[:, :1].sum(1))[self.above][self.item]
        asked = np.nan_to_num(orders) * ~self.above
        sent = self._shares(decision, terms, suppliers, asked, stock)
        for at in np.flatnonzero(sent < asked):
            messages.warnings[at].append(
                f"it needs {asked[at]:,.10g}, and the warehouse has too little for all the stores"
            )
        unsure = np.isnan(stock) & ~self.above
        messages.warn(unsure, "the warehouse's stock of it is not known, so it has no transfer")
        # Requests follow demand a period later, so today's stand in for the last period's demand.
        means = decision.outlook.demand.mean * decision.alive * decision.unit
        last = means[terms.lead_time + terms.review - 1, np.arange(len(asked))]
        extra = (self._totals(asked) - last) * self.above
        extra = np.where(terms.shelf_life > 0, np.fmin(extra, held.on_hand), extra)  # owes nothing
        return Transfers(np.where(np.isnan(orders) | unsure, np.nan, sent), extra)
