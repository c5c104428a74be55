"""The check on held-out periods, for series that follow the tuned policy, under all their terms."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import take
from jaxinv.forecast._corrections import Corrections
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._system import System, counted, queue_length
from jaxinv.ordering.decide._demand import Demand, DemandMoments
from jaxinv.ordering.decide._policy import Offsets, Targets, Traits, order_alone, targets
from jaxinv.ordering.decide._start import first_policy
from jaxinv.ordering.decide._tuning import tune_policy
from jaxinv.ordering.rule._history import HistoryUpTo, TrainingData
from jaxinv.ordering.rule._programs import FollowLevels, predicted_at
from jaxinv.ordering.rule._rule import rounded
from jaxinv.simulate._run import Memoryless, Run, run

_AHEAD = 14  # periods that are forecast beyond the lead time and the review


@dataclass(frozen=True)
class FollowAlone(Memoryless):
    """The simple policy of series that share nothing, told each period's targets."""

    system: System
    traits: Traits
    offsets: Offsets
    trusted = True

    def order(self, memory: None, inventory: Inventory, signal: Targets) -> Values:
        return order_alone(self.system, inventory, self.traits, self.offsets, signal)


def _usual_inventory(system: System, means: Floats, spare: Floats, whole: Bools) -> Inventory:
    """An inventory with `spare` left over, and the lead time's mean demand on its way."""
    empty = Inventory.empty(system, spare)
    shelf = list(empty.shelf)
    keeps = np.asarray(counted(system, "shelf_life")) != 1
    shelf[max(len(shelf) - 2, 0)] = rounded(1.0 * whole, spare) * keeps
    each = np.diff(rounded(1.0 * whole, np.cumsum(means, 0)), axis=0, prepend=0)
    periods = (system.lead_time - np.arange(len(empty.due), 0, -1)[:, None]).astype(int)
    due = np.take_along_axis(each, periods.clip(0, len(each) - 1), 0) * (periods > 0)
    inventory = Inventory.of(system, shelf, due, np.zeros((), np.int32))
    return inventory.with_delivery(each[0] * (system.lead_time > 0))


@np.errstate(all="ignore")
def tuned_runs(
    data: TrainingData,
    past: HistoryUpTo,
    corrections: Corrections,
    series: Ints,
    yardsticks: dict[str, Floats],
    first: int,
) -> dict[str, Floats]:
    """Runs the tuned policy and each yardstick from period `first` on, for `RuleTotals.add`.

    All start with the mean demand on its way, early enough for their own orders to come by then.
    """
    shop, unit, history = data.shop, data.panel.unit, jax.device_get(past.history)
    system = shop.system_of(series)
    start = max(first - queue_length(system), 0)
    periods, everything = np.arange(start, data.periods), np.arange(len(unit))
    ahead = data.horizon + _AHEAD

    regular = predicted_at(corrections, history, start + 0 * everything, everything, ahead)
    policy = first_policy(
        shop, Demand.of(regular, history.lumps, np.isin(everything, series), data.panel)
    )
    first_safety = policy.offsets.safety
    policy = tune_policy(policy, seed=0)
    traits, offsets, lumps = take((policy.traits, policy.offsets, history.lumps), series)
    gaps = take(shop.order_days, series).gaps(len(periods))
    forecasts = (
        predicted_at(corrections, history, at + 0 * series, series, ahead) for at in periods
    )
    totals = (DemandMoments.of(lumps.added_to(each), unit[series]) for each in forecasts)
    each_period = (
        targets(each, traits, offsets, np.zeros((1, 1)), gap, None)
        for each, gap in zip(totals, gaps, strict=True)
    )
    aims = jax.tree.map(lambda *rows: np.concatenate(rows), *each_period)

    rules: dict[str, tuple[Any, Any]] = {"plan": (FollowAlone(system, traits, offsets), aims)}
    for name, levels in yardsticks.items():
        in_units = levels[periods][:, series] * unit[series]
        rules[name] = FollowLevels(1.0 * shop.whole[series]), np.where(gaps > 0, in_units, -1e30)
    demand = past.demand[periods][:, series] * unit[series]
    scored = data.usable[periods][:, series] & (periods >= first)[:, None]
    priced = replace(system, penalty=policy.shop.terms.penalty[series])
    spare = policy.moments(1, first=policy.traits.lead)[1] * first_safety.clip(0)
    usual = _usual_inventory(
        system, policy.demand.means[:, series], spare[series], shop.whole[series]
    )
    runs = {}
    for name, (controller, signals) in rules.items():
        flows = run(system, controller, Run(usual, None), demand, signals)[1]
        cost = flows.amounts(system).cost(priced)
        runs[name] = (np.array([cost, flows.lost, demand]) * scored).sum(1)
    return runs
