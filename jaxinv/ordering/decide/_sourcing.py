"""Where each series' goods come from. Here all are bought; `_warehouse` has the other case."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.sales._sales import Sales
from jaxinv.forecast._forecaster import Outlook
from jaxinv.model.system._period import EXACT_ROUNDING, fitted_order
from jaxinv.ordering.decide._today import Decision
from jaxinv.ordering.shop._facts import Facts


class Requests(NamedTuple):
    """A value a series. Orders are NaN where the stock is not known.

    Attributes:
        own: Its own best order.
        bought: Whether it orders from a supplier. If not, `sent` is what the warehouse sends it.
        extra_demand: For the warehouse's series: what today's requests add to its forecast.
    """

    own: Floats
    bought: Bools
    sent: Floats
    extra_demand: Floats


class Sourcing:
    """Every series orders from its supplier."""

    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.stores: Ints = np.arange(len(facts.sales.items))

    @property
    def store_sales(self) -> Sales:
        """The series that meet customers, which are those that a planner is fitted on."""
        return self.facts.sales

    def outlook(self, outlook: Outlook, unit: Floats) -> Outlook:
        """The demand that each series must be ready for."""
        return outlook

    def requests(self, decision: Decision) -> Requests:
        own = self._own_orders(decision)
        return Requests(own, np.full(len(own), True), np.zeros(len(own)), np.zeros(len(own)))

    def _own_orders(self, decision: Decision) -> Floats:
        """In exact packs: the decision was worked out in float32, and in each series' own units."""
        terms = self.facts.terms
        packs = np.maximum(terms.pack, 1e-300)
        order = np.where(terms.pack > 0, np.round(decision.order / packs) * packs, decision.order)
        allowed = fitted_order(terms, order, 0.0, rounding=EXACT_ROUNDING)
        return np.where(np.isnan(self.facts.stock.on_hand), np.nan, allowed)
