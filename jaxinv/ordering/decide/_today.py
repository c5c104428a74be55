"""Today's forecasts and orders, and what may come of them. All of it runs in NumPy."""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from jaxinv.base._engines import Values
from jaxinv.base._pytree import take
from jaxinv.base._types import Floats, Ints, Singles
from jaxinv.forecast._forecast import at_period
from jaxinv.forecast._forecaster import Outlook
from jaxinv.forecast._panel import Panel
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import allowed_order
from jaxinv.ordering.decide._needs import Needs
from jaxinv.ordering.rule._fitting import Fitted
from jaxinv.ordering.rule._groups import SeriesGroup, series_by_group
from jaxinv.ordering.rule._rule import (
    Arrival,
    OrderBasis,
    arrival_of,
    basis_of,
    order_of,
    outputs_of,
    rounded,
    usual_inventory,
)
from jaxinv.ordering.rule._search import OffsetSearch
from jaxinv.ordering.shop._items import Items
from jaxinv.ordering.shop._supply import Supply
from jaxinv.simulate._run import Memoryless, Run, run

T = TypeVar("T")
_SCENARIOS = 1000  # which gives a risk to within about two points
_BLOCK = 1024  # series × periods of scenarios at once: a few megabytes an array


class Today(NamedTuple):
    """A value a series, in its own units. The last three have a column for each coming period."""

    position: Floats
    total: Floats
    low: Floats
    high: Floats
    risk: Floats
    early_risk: Floats
    means: Floats
    ranges: Floats
    projected: Floats


class _GivenOrders(Memoryless):
    trusted = True

    def order(self, memory: None, inventory: Inventory, signal: Values) -> Values:
        return signal + 0 * inventory.shelf[0]


@dataclass(frozen=True)
class GroupToday:
    """One group of series, in their own units.

    Attributes:
        left: The stock at the end of the history.
        due: What arrives in each coming period, with the periods first, however far off.
    """

    series: Ints
    group: SeriesGroup
    outlook: Outlook
    fitted: Fitted
    left: Singles
    due: Singles

    def _inventory(self, later: Values | float = 0.0) -> Inventory:
        """With what is due by the order's arrival, and `later` goods as if they came with it."""
        periods = np.arange(self.group.queue)[:, None]
        lead_time = self.group.system.lead_time
        due = self.due[: self.group.queue] * (periods <= lead_time) + later * (periods == lead_time)
        return self.group.inventory(self.left, due.astype(np.float32))

    def _view(self, group: SeriesGroup) -> tuple[SeriesGroup, OrderBasis, Values]:
        demand = self.outlook.demand.first(group.horizon)
        basis = basis_of(group, demand, self.outlook.situation.features)
        return group, basis, outputs_of(self.fitted.orders_for(group), group, basis)

    @np.errstate(all="ignore")
    def decide(self) -> tuple[Values, Values, Arrival]:
        """The order, the stock on hand and on order that is usual, and what the order rests on.

        Goods that are due after the order has come cannot serve the time before them. So the order
        must be enough until they come, and enough with them from then on.
        """
        view = group, basis, _ = self._view(self.group)
        inventory = self._inventory()
        usual = usual_inventory(group, basis)
        position = usual.position + order_of(*view, usual)
        if group.supply is not None:  # its orders are capped, so one does not fill the position
            aim = arrival_of(*view, usual)
            position = rounded(group, np.maximum(usual.position + aim.level - aim.left, 0))
        order = order_of(*view, inventory)
        after = np.arange(len(self.due))[:, None] - group.system.lead_time
        later = self.due * (after > 0)
        if later.any():
            first = np.where(later.any(0), (later > 0).argmax(0) - group.system.lead_time, np.inf)
            cut_short = first < group.life
            system = replace(group.system, waste_cost=group.system.waste_cost * ~cut_short)
            until = replace(group, system=system, life=np.where(cut_short, first, group.life))
            soon = (later * (after < group.system.review)).sum(0)
            with_them = order_of(*view, self._inventory(soon)) * (soon > 0)
            order = np.maximum(order_of(*self._view(until), inventory), with_them)
        order = allowed_order(group.system, inventory, order)
        alive = self.outlook.alive
        return order * alive, position * alive, arrival_of(*view, inventory)

    def _block_of(self, block: Ints) -> "GroupToday":
        group, left, due = take((self.group, self.left, self.due), (..., block))
        return replace(self, group=group, outlook=self.outlook.take(block), left=left, due=due)

    def _play(self, order: Values, random: np.random.Generator) -> tuple[Values, ...]:
        """The chance of a shortage as the order arrives, and before; and each period's stock."""
        group = self.group
        demand = self.outlook.scenarios(group.queue, _SCENARIOS, random)
        demand = np.where(group.whole > 0, np.round(demand), demand)
        inventory = self._inventory()
        shelf, due = jax.tree.map(lambda part: part[..., None, :] + 0 * demand[0], inventory[:2])
        start = Run(Inventory(shelf, due, inventory.phase), None)
        periods = np.arange(group.queue)[:, None, None]
        system = replace(group.system, backorders=bool(group.supply and group.supply.backorders))
        flows = run(system, _GivenOrders(), start, demand, order * (periods == 0))[1]
        lead_time = group.system.lead_time
        short = flows.lost > 1e-6
        risk, early = (
            (short & when).any(0).mean(0) for when in (periods == lead_time, periods < lead_time)
        )
        kept = np.mean(flows.leftover - (0 if flows.waste is None else flows.waste), 1)
        return risk, early, np.where(periods[:, 0] <= lead_time, kept, np.nan).T

    def _ranges(self, random: np.random.Generator) -> tuple[Values, Values]:
        """The mean demand of L + 1 periods, and 80% ranges: of that, and of each period."""
        demand = self.outlook.demand
        lead_time = self.group.system.lead_time
        total = at_period(demand.totals(), lead_time)
        periods = demand.periods()
        laws = total._replace(
            mean=np.vstack([total.mean, periods.mean]),
            variance=np.vstack([total.variance, periods.variance]),
        )
        shares = self.fitted.forecaster.shares.astype(np.float32)
        ranges = np.maximum([laws.quantile(share) for share in shares], 0)
        for series in np.flatnonzero(self.outlook.lumps.chance).tolist():  # no such law fits these
            drawn = self.outlook.take(np.array([series])).scenarios(
                len(demand.mean), _SCENARIOS, random
            )
            drawn = np.vstack(
                [drawn[: np.asarray(lead_time)[series] + 1, :, 0].sum(0), drawn[..., 0]]
            )
            ranges[..., series] = np.quantile(drawn, shares, 1, method="inverted_cdf")
        ranges = np.where(self.group.whole > 0, np.round(ranges), ranges)
        return total.mean * self.outlook.alive, ranges * self.outlook.alive

    def outcome(self, order: Values, position: Values, width: int, seed: int) -> Today:
        """What may come of `order`. The stock is projected over `width` periods."""
        random = np.random.default_rng(seed)
        count = len(order)
        blocks = np.array_split(
            np.arange(count), min(1 + count * self.group.queue // _BLOCK, count)
        )
        parts = [self._block_of(block)._play(order[block], random) for block in blocks]
        risk, early, kept = map(np.concatenate, zip(*parts, strict=True))
        kept = np.pad(kept, ((0, 0), (0, width - self.group.queue)), constant_values=np.nan)
        total, ranges = self._ranges(random)
        means = (self.outlook.demand.mean * self.outlook.alive).T
        return Today._make(
            (position, total, *ranges[:, 0], risk, early, means, ranges[:, 1:].T, kept)
        )


def _groups(
    items: Items, supplies: list[Supply | None], demand: Values
) -> list[tuple[Ints, Supply | None]]:
    """Series that one system serves, those with the most at stake first."""
    found: dict[tuple[int, Supply | None], list[int]] = {}
    for number, series in enumerate(series_by_group(items)):
        for at in series.tolist():
            found.setdefault((number, supplies[at]), []).append(at)
    groups = [(np.array(series), supply) for (_, supply), series in found.items()]
    return sorted(groups, key=lambda group: -float((demand * items.holding)[group[0]].sum()))


class Decision:
    """Each series' own best order. Limits that series share may change it before `outcome`.

    Attributes:
        order, arrival: In the units of the sales.
        later: What is due after the order has come, within the forecast.
    """

    def __init__(
        self,
        fitted: Fitted,
        panel: Panel,
        outlook: Outlook,
        items: Items,
        search: OffsetSearch,
        on_hand: Floats,
        due: Floats,
        supplies: list[Supply | None],
    ) -> None:
        """`due` has a column for each coming period, at least up to the longest lead time."""
        self._items = items
        self.unit = panel.unit
        self.outlook = outlook
        self.alive = outlook.alive
        periods = np.arange(due.shape[1])
        soon = (periods > items.lead_time[:, None]) & (periods < len(outlook.regular.mean))
        self.later: Floats = (due * soon).sum(1)
        left, coming = ((part.T / panel.unit).astype(np.float32) for part in (on_hand, due))
        self.groups = []
        with np.errstate(all="ignore"):
            for series, supply in _groups(items, supplies, outlook.demand.mean[0] * self.unit):
                own = outlook.take(series)
                group = SeriesGroup.of(*take((items, panel.unit, panel.whole), series))
                group = replace(group, supply=supply)
                group = search.tuned(group, own.regular, own.lumps, fitted.penalty_scale)
                stock = left[series], coming[:, series]
                self.groups.append(GroupToday(series, group, own, fitted, *stock))
        self._decided = [each.decide() for each in self.groups]
        self._join_decisions()

    def with_stock(self, on_hand: Floats) -> None:
        """Decides again, as if this were on hand."""
        left = (on_hand / self.unit).astype(np.float32)
        for at, each in enumerate(self.groups):
            if (each.left != left[each.series]).any():
                self.groups[at] = replace(each, left=left[each.series])
                self._decided[at] = self.groups[at].decide()
        self._join_decisions()

    def _join_decisions(self) -> None:
        order, self._position, arrival = self.joined(self._decided)
        self.order: Floats = np.asarray(order) * self.unit
        self.arrival = Arrival._make(part * self.unit for part in arrival)

    def joined(self, parts: list[T]) -> T:
        """From a part for each group, with series first, to one for all series."""
        places = np.argsort(np.concatenate([each.series for each in self.groups]))
        found: T = jax.tree.map(lambda *each: np.concatenate(each, dtype=float)[places], *parts)
        return found

    @property
    def needs(self) -> Needs:
        items = self._items
        demand = self.outlook.demand
        left, mean, sd, level = map(np.asarray, self.arrival)
        after = demand.ahead >= items.lead_time + items.review
        pace = (demand.mean * after).sum(0) / np.maximum(after.sum(0), 1) * items.review * self.unit
        # A fill rate implies a penalty, which the groups hold beside the holding cost.
        holding, penalty = self.joined(
            [(g.group.system.holding, g.group.system.penalty) for g in self.groups]
        )
        life = np.where(items.shelf_life > 0, items.shelf_life, np.inf)
        return Needs(
            left,
            mean,
            sd,
            level,
            np.where(after.any(0), pace, mean),
            np.asarray(demand.doubt, float),
            items.review * (items.holding + items.waste_cost / life),
            np.where(
                holding > 0, items.holding * penalty / np.maximum(holding, 1e-30), items.penalty
            ),
            np.maximum(life / items.review, 1),
            self.unit,
        )

    def outcome(self, order: Floats, seed: int) -> Today:
        width = max(each.group.queue for each in self.groups)
        own = (order / self.unit).astype(np.float32), self._position
        with np.errstate(all="ignore"):
            parts = [each.outcome(*take(own, each.series), width, seed) for each in self.groups]
        found = self.joined(parts)
        scaled = Today._make((part.T * self.unit).T for part in found)
        return scaled._replace(risk=found.risk, early_risk=found.early_risk)
