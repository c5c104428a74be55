"""Series that one compiled program serves: those whose stock ages and is issued alike."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from numpy.typing import NDArray
from scipy import special

from jaxinv.base._engines import Numeric, Values, engine_of
from jaxinv.base._normal import normal_loss
from jaxinv.base._pytree import pytree, take
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.model.system._inventory import Inventory, restocked
from jaxinv.model.system._period import fitted_order
from jaxinv.model.system._rules import QUANTITIES
from jaxinv.model.system._system import System, rules_used
from jaxinv.ordering.shop._items import Items
from jaxinv.ordering.shop._supply import Supply

LONGEST_LIFE = 30  # periods: the ages of stock that lasts longer are not followed
_FOR_EVER = 1e6  # the life of stock that does not spoil
_FINEST_LOT = 1e-3  # for a series that has neither packs nor whole units


class Offsets(NamedTuple):
    """How far each series' rule departs from its closed form. `_search` finds them.

    Attributes:
        level, reorder, lot: Shifts of the whole rule, of its reorder point, and of a lot's size,
            in standard deviations of demand.
        old: The logarithm of what a unit left from earlier deliveries counts for.
        by_position: 1 where the rule counts all stock on hand and on order alike, and does not
            project it to the order's arrival.
    """

    level: Values
    reorder: Values
    lot: Values
    old: Values
    by_position: Values


@pytree("queue", "cover", "supply")
class SeriesGroup:
    """Each series in its own units of demand, with costs as shares of h + p.

    Attributes:
        life: The shelf life, also where it is too long for `system` to follow.
        whole: 1 where orders are whole, or else 0.
        queue: More than any lead time.
        cover: At least any review period, and the life that is followed.
        supply: If it is uncertain, or demand waits. `system` then has the mean lead time.
    """

    system: System
    life: Values
    whole: Values
    offsets: Offsets
    queue: int
    cover: int
    supply: Supply | None = None

    @classmethod
    def of(cls, items: Items, unit: Floats, whole: Bools) -> "SeriesGroup":
        costs = np.maximum(items.holding + items.penalty, 1e-30)
        used = rules_used(items.as_one())
        rules: dict[str, Any] = {name: used[name] / unit for name in QUANTITIES if name in used}
        rules["waste_cost"] = items.waste_cost / costs
        if (items.pack + items.min_order + items.fixed_cost).any():
            rules["pack"] = items.pack / unit
            rules["fixed_cost"] = items.fixed_cost / unit / costs
        if (items.review > 1).any():
            rules["review"] = items.review
        if followed := int(_followed_life(items)[0]):
            rules |= {"shelf_life": followed, "issue": str(_followed_issue(items)[0])}
        system = System(
            cast(int, items.lead_time), items.holding / costs, items.penalty / costs, **rules
        )
        life = np.where(items.shelf_life > 0, items.shelf_life, _FOR_EVER)
        offsets = Offsets._make(np.zeros((len(Offsets._fields), len(life))))
        return narrowed(cls(system, life, whole.astype(float), offsets, *_sizes(items)))

    @property
    def name(self) -> str:
        """That under which a planner stores its corrections."""
        return f"{self.system.shelf_life or 0}-{self.system.issue}"

    @property
    def simulated(self) -> System:
        return self.system if self.supply is None else replace(self.system, **self.supply._asdict())

    @property
    def horizon(self) -> int:
        return self.queue - 1 + self.cover

    @property
    def lot_rules(self) -> Numeric:
        """Above 0 for a series with a pack, a least order or a fixed cost."""
        rules = self.system.pack, self.system.min_order, self.system.fixed_cost
        return sum(rule for rule in rules if rule is not None)

    @property
    def is_searched(self) -> Values:
        """Whether a series has what the rule's closed form leaves out, or is rough about."""
        system = self.system
        limited = False if system.max_order is None else system.max_order > 0
        ages = (system.shelf_life or 0) > 1
        return (self.offsets.by_position > 0) | (self.lot_rules > 0) | limited | ages

    @property
    def keeping_cost(self) -> Values:
        """What a spare unit costs from one review to the next."""
        return self.system.holding * self.system.review + self.system.waste_cost / self.life

    @property
    def keeping_cost_a_review(self) -> Values:
        """The same for a unit of a lot, which also ages through all of those periods."""
        return self.system.review * (self.system.holding + self.system.waste_cost / self.life)

    def in_lots(self, wish: Values, position: Numeric = 0.0) -> Values:
        return fitted_order(replace(self.system, pack=self.pack), wish, position)

    @property
    def pack(self) -> Values:
        """A series with none orders whole units, or else nearly any amount."""
        pack = 0.0 if self.system.pack is None else self.system.pack
        xp = engine_of(self.whole).xp
        return xp.maximum(xp.where(pack > 0, pack, self.whole), _FINEST_LOT)

    def inventory(self, left: Values, due: Values) -> Inventory:
        """From what is `left` of the last period, and what is `due` in this and each later one.

        Stock of unknown age is spread evenly over the ages that it could have.
        """
        life = self.system.shelf_life
        shelf = (*[left / max(life - 1, 1)] * (life - 1), 0 * left) if life else (left,)
        return Inventory.of(self.system, restocked(shelf, due[0]), due[1:], np.zeros((), np.int32))

    def with_fill_rate(
        self, fill_rate: float, level: Values, variance: Values, scale: Numeric
    ) -> "SeriesGroup":
        """With `scale` times the penalty at which normal demand like this has that fill rate."""
        system = self.system
        spread = np.sqrt(variance * periods_at_risk(system))
        allowed = (1 - fill_rate) * level * system.review / spread
        scores = np.linspace(5, -3, 400)
        losses = normal_loss(scores)
        odds = scale * (1 / special.ndtr(-np.interp(allowed, losses, scores)) - 1)
        penalty = (odds + (1 + odds) * (system.review - 1)) * np.maximum(system.holding, 1e-6)
        costs: dict[str, Any] = {"holding": system.holding, "penalty": penalty}
        costs |= {name: cost for name, cost in rules_used(system).items() if name.endswith("_cost")}
        shares = {name: cost / (system.holding + penalty) for name, cost in costs.items()}
        return narrowed(replace(self, system=replace(system, **shares)))


def periods_at_risk(system: System) -> Values:
    """Under lost sales a lead time adds only part of its spread, and a long one no more."""
    return np.asarray(system.review + 0.4 * np.minimum(system.lead_time, 4))


def narrowed(group: SeriesGroup) -> SeriesGroup:
    narrow: SeriesGroup = jax.tree.map(lambda part: part.astype(f"{part.dtype.kind}4"), group)
    return narrow


def _followed_life(items: Items) -> Ints:
    return np.where(items.shelf_life > LONGEST_LIFE, 0, items.shelf_life)


def _followed_issue(items: Items) -> NDArray[np.str_]:
    return np.where(_followed_life(items) > 1, items.issue, "fifo")


def _sizes(items: Items) -> tuple[int, int]:
    return int(items.lead_time.max()) + 1, int(max(items.review.max(), _followed_life(items)[0]))


def series_by_group(items: Items) -> list[Ints]:
    kinds = 2 * _followed_life(items) + (_followed_issue(items) == "lifo")
    return [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]


def horizon_of(items: Items) -> int:
    """How many periods ahead their orders must look."""
    return max(sum(_sizes(take(items, series))) - 1 for series in series_by_group(items))
