"""A plan with a warehouse: the stores share its stock, and it buys what they will ask for.

Each store asks for its own best order, by what its stock costs beyond that in the warehouse.
The warehouse is one more series, with backorders, since a store that is sent too little asks again.
See docs/networks.md.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from jaxinv.base._normal import normal_density, normal_loss
from jaxinv.base._types import Bools, Floats
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._warehouse import item_numbers, totals_by_item
from jaxinv.forecast._forecaster import Outlook
from jaxinv.ordering.decide._allocation import cheapest, chosen
from jaxinv.ordering.decide._options import options_for
from jaxinv.ordering.decide._sourcing import Requests, Sourcing
from jaxinv.ordering.decide._today import Decision
from jaxinv.ordering.rule._groups import periods_at_risk
from jaxinv.ordering.shop._facts import Facts
from jaxinv.ordering.shop._supply import Supply

_SCORES = np.linspace(-1.5, 3, 91)  # the warehouse's safety stock, in standard deviations


class FromWarehouse(Sourcing):
    """The stores order from a warehouse, and only that buys from the suppliers.

    Attributes:
        above: Marks the warehouse's series, which come last.
        item: The number of each series' item.
    """

    def __init__(self, facts: Facts, name: str) -> None:
        super().__init__(facts)
        self.above: Bools = np.array(facts.sales.stores) == name
        self.item = item_numbers(facts.sales)
        self.stores = np.flatnonzero(~self.above)
        self._note_assumptions()
        self.facts = self._with_network_terms()

    @property
    def store_sales(self) -> Sales:
        return self.facts.sales._take(self.stores)

    def _note_assumptions(self) -> None:
        notes = self.facts.messages.notes
        own = self.facts.sales.attributes.get("lead_time", np.full(len(self.item), np.nan))
        if lacking := np.isnan(own[self.above]).sum():
            notes.append(
                f"for {lacking:,} items the warehouse has no lead time of its own, and takes the "
                "stores': give one in the suppliers, the products or its rows of the stock table"
            )
        if self.facts.terms.shelf_life.any():
            notes.append("what the warehouse sends is taken to reach the stores fresh")

    def _totals(self, values: Floats) -> Floats:
        """For each series, the sum over the stores that have its item."""
        return totals_by_item(values[self.stores], self.item[self.stores])[self.item]

    def _holding_saved(self) -> Floats:
        """For each store, the part of its holding cost that a unit would pay in the warehouse too.

        Where the warehouse is nearly as dear, less of it counts: a unit there can go to any store.
        """
        terms = self.facts.terms
        in_warehouse = terms.holding[self.above][self.item]
        saved = np.minimum(in_warehouse, terms.holding - in_warehouse).clip(0)
        return np.asarray(saved * (terms.penalty > 0) * (terms.shelf_life == 0))

    def _penalty(self, saved: Floats) -> Floats:
        """That which balances the warehouse's holding against the harm of its shortages.

        A store at its best stock loses nothing by the first unit that it is denied, and then more
        and more: its cost is curved by (h + p) × density / sd. Demand is taken to be normal.
        """
        sales, terms = self.facts.sales, self.facts.terms
        sd = np.ma.masked_invalid(sales.sales).std(1).filled(0) + 1e-9
        spread = sd * np.sqrt(terms.lead_time + terms.review)
        stakes = terms.holding + terms.penalty + 1e-300
        safety = special.ndtri(((terms.penalty + saved) / stakes).clip(1e-6, 1 - 1e-6))
        total = self._totals(spread)
        curvature = self._totals(stakes * normal_density(safety) * spread) / total**2
        ahead = terms.lead_time + terms.review - 1  # the stores' requests of today are known
        harm = (sd * np.sqrt(ahead) * curvature)[:, None] * normal_loss(_SCORES)

        # One more unit pays the warehouse's holding while that has enough, and else a store's.
        enough = special.ndtr(_SCORES)
        in_store = self._totals(saved * spread) / total
        holding = terms.holding[:, None] * enough + in_store[:, None] * (1 - enough)
        score = _SCORES[np.minimum((harm > holding).sum(1), len(_SCORES) - 1)]

        # What the stores lose, they will not ask for.
        lost = sd * np.sqrt(periods_at_risk(terms)) * normal_loss(safety) / terms.review
        lost = self._totals(lost) * (not self.facts.given.get("backorders", False))
        score = (score * np.sqrt(ahead) - ahead * lost / sd) / np.sqrt(ahead + 1)
        share = special.ndtr(score.clip(_SCORES[0], _SCORES[-1]))
        return np.asarray(terms.holding * share / (1 - share) * (self._totals(terms.penalty) > 0))

    def _with_network_terms(self) -> Facts:
        """The facts, with backorders for the warehouse and costs that weigh it against the stores.

        What spoils is left out: it is bought as a store would, for the demand of all of them.
        """
        terms = self.facts.terms
        keeps = self.above & (terms.shelf_life == 0)
        each = zip(self.facts.supplies, terms.lead_time, keeps, strict=True)
        supplies = [
            (supply or Supply(int(periods)))._replace(backorders=True) if waits else supply
            for supply, periods, waits in each
        ]
        saved = self._holding_saved()
        penalty = np.where(keeps, self._penalty(saved), terms.penalty + saved)
        terms = replace(terms, holding=terms.holding - saved, penalty=penalty)
        return replace(self.facts, terms=terms, supplies=supplies)

    def outlook(self, outlook: Outlook, unit: Floats) -> Outlook:
        """The warehouse's forecast is the sum of the stores'."""
        totals = self._totals(np.asarray(outlook.demand.mean * outlook.alive * unit).T)
        return outlook.with_forecasts(np.where(self.above[:, None], totals / unit[:, None], np.nan))

    def _shares(self, decision: Decision, asked: Floats, stock: Floats) -> Floats:
        """`stock` is the warehouse's, of each series' item. It goes where it saves most."""
        series = np.flatnonzero((asked > 0) & (self._totals(asked) > stock))
        sent = asked.copy()
        if not len(series):
            return sent
        options = options_for(self.facts, decision, series, asked, unit_cost=0 * asked)
        costs = np.where(options.sizes > asked[series, None], np.inf, options.costs)
        by_item = np.argsort(self.item[series], kind="stable")
        for rows in np.split(by_item, np.flatnonzero(np.diff(self.item[series][by_item])) + 1):
            found = cheapest(costs[rows], options.sizes[rows], stock[series[rows[0]]])
            sent[series[rows]] = 0 if found is None else chosen(options.sizes[rows], found.choice)
        return sent

    def requests(self, decision: Decision) -> Requests:
        """Also has `decision` decide again for the warehouse, which now knows what is asked."""
        terms, held, messages = self.facts.terms, self.facts.stock, self.facts.messages
        stock = (held.on_hand + held.due[:, :1].sum(1))[self.above][self.item]
        orders = self._own_orders(decision)
        asked = np.nan_to_num(orders) * ~self.above
        sent = self._shares(decision, asked, stock)
        for at in np.flatnonzero(sent < asked):
            messages.warnings[at].append(
                f"it needs {asked[at]:,.10g}, and the warehouse has too little for all the stores"
            )
        unsure = np.isnan(stock) & ~self.above
        messages.warn(unsure, "the warehouse's stock of it is not known, so it has no transfer")
        sent = np.where(np.isnan(orders) | unsure, np.nan, sent)

        # Requests follow demand a period later, so today's stand in for the last period's demand.
        means = decision.outlook.demand.mean * decision.alive * decision.unit
        last = means[terms.lead_time + terms.review - 1, np.arange(len(asked))]
        extra = (self._totals(asked) - last) * self.above
        extra = np.where(terms.shelf_life > 0, np.fmin(extra, held.on_hand), extra)  # owes nothing
        decision.with_stock(self.facts.on_hand - extra)
        return Requests(self._own_orders(decision), self.above, sent, extra)
