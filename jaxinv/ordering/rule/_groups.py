"""Groups the series by compiled program: those whose stock lasts one period, and the others."""

from dataclasses import replace
from typing import Any, cast

import jax
import numpy as np
from scipy import special

from jaxinv.base._types import Bools, Ints
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._normal import normal_loss
from jaxinv.base.arrays._pytree import pytree, take
from jaxinv.forecast._forecast import Forecast
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._system import System
from jaxinv.ordering.shop._items import Items
from jaxinv.ordering.shop._shop import FOR_EVER


@pytree("queue", "cover")
class SeriesGroup:
    """The terms of a group's series, each in its own unit, with costs as shares of h + p.

    The rule knows of a lead time, a review period, and stock that lasts one period. Any other term
    is left out here, and is for the tuned policy.

    Attributes:
        life: The shelf life, of which `system` follows only that of one period.
        whole: 1 where orders are whole, or else 0.
        queue: The longest lead time, plus 1.
        cover: The longest review period.
    """

    system: System
    life: Values
    whole: Values
    queue: int
    cover: int

    @classmethod
    def of(cls, items: Items, whole: Bools) -> "SeriesGroup":
        costs = np.maximum(items.holding + items.penalty, 1e-30)
        rules: dict[str, Any] = {"waste_cost": items.waste_cost / costs}
        if (items.review > 1).any():
            rules["review"] = items.review
        if items.shelf_life[0] == 1:
            rules["shelf_life"] = 1
        system = System(
            cast(int, items.lead_time), items.holding / costs, items.penalty / costs, **rules
        )
        life = np.where(items.shelf_life > 0, items.shelf_life, FOR_EVER)
        return narrowed(cls(system, life, whole.astype(float), *_sizes(items)))

    @property
    def name(self) -> str:
        """The name under which a planner stores the group's corrections."""
        return f"{self.system.shelf_life or 0}-{self.system.issue}"

    @property
    def horizon(self) -> int:
        return self.queue - 1 + self.cover

    @property
    def keeping_cost(self) -> Values:
        """What a spare unit costs from one review to the next."""
        return self.system.holding * self.system.review + self.system.waste_cost / self.life

    def inventory(self, left: Values, due: Values) -> Inventory:
        """The inventory, from what is `left` of the last period and what is `due` from now on."""
        shelf = 0 * left + due[0] if self.system.shelf_life else left + due[0]
        return Inventory.of(self.system, [shelf], due[1:], np.zeros((), np.int32))

    def aiming_at(self, fill_rate: float | None, demand: Forecast, scale: Numeric) -> "SeriesGroup":
        """The group with `scale` times the penalty at which normal demand meets the `fill_rate`."""
        if fill_rate is None:
            return self
        system = self.system
        law = demand.first(self.horizon).periods()
        level, variance = law.mean.mean(0), law.variance.mean(0)
        # Under lost sales a lead time adds only part of its spread, and a long one no more.
        spread = np.sqrt(variance * (system.review + 0.4 * np.minimum(system.lead_time, 4)))
        allowed = (1 - fill_rate) * level * system.review / spread
        scores = np.linspace(5, -3, 400)
        losses = normal_loss(scores)
        odds = scale * (1 / special.ndtr(-np.interp(allowed, losses, scores)) - 1)
        penalty = (odds + (1 + odds) * (system.review - 1)) * np.maximum(system.holding, 1e-6)
        costs = {"holding": system.holding, "penalty": penalty, "waste_cost": system.waste_cost}
        shares: dict[str, Any] = {
            name: cost / (system.holding + penalty) for name, cost in costs.items()
        }
        return narrowed(replace(self, system=replace(system, **shares)))


def narrowed(group: SeriesGroup) -> SeriesGroup:
    """The group with its arrays in 32 bits."""
    narrow: SeriesGroup = jax.tree.map(lambda part: part.astype(f"{part.dtype.kind}4"), group)
    return narrow


def _sizes(items: Items) -> tuple[int, int]:
    return int(items.lead_time.max()) + 1, int(items.review.max())


def series_by_group(items: Items) -> list[Ints]:
    kinds = items.shelf_life == 1
    return [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]


def horizon_of(items: Items) -> int:
    """How many periods ahead the orders of these items must look."""
    return max(sum(_sizes(take(items, series))) - 1 for series in series_by_group(items))
