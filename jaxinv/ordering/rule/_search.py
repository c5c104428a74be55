"""The rule's offsets, by the cost that they lead to in the model's own period.

The closed form knows of no ages after an order has come, no largest order and no lumps. Its lots
and its view of uncertain supply are approximate. So where a series has any of those, the rule is
played on steady demand like that of its forecast, and its offsets are moved, one at a time, to
where that costs least.
"""

import functools
from dataclasses import dataclass, field, replace

import jax
import numpy as np

from jaxinv.base._engines import Count, Values, engine_of
from jaxinv.base._maths import Program, placed
from jaxinv.base._pytree import take
from jaxinv.base._types import Floats, Ints, Singles
from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast._lumps import Lumps
from jaxinv.forecast._situation import FEATURES
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import Amounts
from jaxinv.ordering.rule._groups import Offsets, SeriesGroup, narrowed
from jaxinv.ordering.rule._rule import OUTPUTS, OrderBasis, basis_of, order_of, usual_inventory
from jaxinv.simulate._run import Memoryless, Run, run

_STEPS = np.array([0, -1, 1, -0.5, 0.5, -0.25, 0.25], np.float32)  # the first wins a tie
_REACHES = (2.0, 0.8, 0.4)  # of the steps, in each pass over the offsets
_LUMPY_REACHES = (4.0, 2.0, 1.0, 0.4)  # a lump is several standard deviations
_PATHS = 48  # which, on common demand, tell two rules apart to about half a percent
_LUMPY_PATHS = 192  # most of whose periods have no lump
_FEW = 8  # series, which are worth that many paths whatever their demand
_PERIODS = 96  # scored, or as many as four lots last if that is more
_LOTS = 4
_MOST_PERIODS = 400  # a lot that lasts longer is hardly hurt by the closed form
_WARM_UP = 16  # periods, after the first order has come
_ALIKE = 0.08  # series whose numbers differ by less than this share have one search
_MOST_WORK = 4e8  # steps of the rule through a lead time: about five seconds once compiled
_MOST_SUPPLIES = 40  # laws of supply: each takes a second or a few, and shares no program
_WORTH_COMPILING = 4e7
_MISSED_TARGET = 1e3  # times h + p, for a unit lost beyond what a fill rate allows


@dataclass(frozen=True)
class _FollowSteadily(Memoryless):
    group: SeriesGroup
    basis: OrderBasis
    trusted = True

    def order(self, memory: None, inventory: Inventory, signal: None) -> Values:
        outputs = engine_of(self.basis.level).xp.zeros((OUTPUTS, 1), self.basis.level.dtype)
        return order_of(self.group, self.basis, outputs, inventory)


@Program
def amounts_under(
    group: SeriesGroup, basis: OrderBasis, warm_up: Values, demand: Values, paths: Count = 0
) -> Amounts:
    """Each lane's totals over `demand`. Lanes with the same `paths` have the same luck."""
    controller = _FollowSteadily(group, basis)
    system = group.simulated
    if group.supply is None:
        start = Run(usual_inventory(group, basis), None)
    else:
        start = Run(Inventory.empty(system, basis.level).with_luck(0, paths), None)
    start = run(system, controller, start, warm_up, total_of=len(warm_up))[0]
    return run(system, controller, start, demand, total_of=len(demand))[1]


def steady(predicted: Forecast, periods: int) -> Forecast:
    """As if every period were like the mean of the first `periods`, and independent of the rest."""
    law = predicted.first(periods).periods()
    mean, noise = (np.tile(part.mean(0), (periods, 1)) for part in (law.mean, law.variance))
    still = np.zeros_like(mean[0])
    return Forecast(mean, noise, still, still, predicted.grain)


@dataclass
class OffsetSearch:
    """Remembers what it has found, for series that are alike and for later calls.

    Attributes:
        fill_rate: If given, a series with lumps or uncertain supply gets the least stock that meets
            it. Normal demand is a good enough guide to the penalty that it implies for any other.
        left_out: How many series kept the closed form, since too many others were at stake.
    """

    fill_rate: float | None
    left_out: int = 0
    _supplies_searched: int = 0
    _found: dict[bytes, Floats] = field(default_factory=dict)

    def tuned(
        self, group: SeriesGroup, regular: Forecast, lumps: Lumps, scale: float = 1.0
    ) -> SeriesGroup:
        """`group` with its offsets; for a fill rate, with `scale` times the penalty it implies."""
        regular = steady(regular, group.horizon)
        if self.fill_rate is None:
            return self._with_offsets(group, regular, lumps)
        demand = lumps.added_to(regular)
        for_rate = functools.partial(
            group.with_fill_rate, self.fill_rate, demand.mean[0], demand.noise[0]
        )
        offsets = self._with_offsets(for_rate(1.0), regular, lumps).offsets
        return replace(for_rate(np.where(offsets.by_position > 0, 1.0, scale)), offsets=offsets)

    def _with_offsets(self, group: SeriesGroup, regular: Forecast, lumps: Lumps) -> SeriesGroup:
        by_position = np.asarray((lumps.chance > 0) | bool(group.supply), np.float32)
        group = replace(group, offsets=group.offsets._replace(by_position=by_position))
        series = np.flatnonzero(group.is_searched)
        if not len(series):
            return group
        keys = _signatures(*take((group, regular, lumps), (..., series)))
        at_stake = lumps.added_to(regular).noise[0] * group.system.holding
        ranked = sorted(zip(keys, series, strict=True), key=lambda pair: at_stake[pair[1]])
        new = {key: at for key, at in ranked if key not in self._found}
        for lumpy in (True, False):
            wanted = [key for key in reversed(new) if (lumps.chance[new[key]] > 0) == lumpy]
            places = np.array([new[key] for key in wanted], int)
            if wanted and not (group.supply and self._supplies_searched >= _MOST_SUPPLIES):
                self._supplies_searched += bool(group.supply)
                found = _search(*take((group, regular, lumps), (..., places)), self.fill_rate)
                self._found |= dict(zip(wanted, found.T, strict=False))
        offsets = np.array(group.offsets)
        for key, at in zip(keys, series, strict=True):
            offsets[:, at] = self._found.get(key, offsets[:, at])
        self.left_out += sum(key not in self._found for key in keys)
        return narrowed(replace(group, offsets=Offsets._make(offsets)))


def _signatures(group: SeriesGroup, regular: Forecast, lumps: Lumps) -> list[bytes]:
    leaves = jax.tree.leaves((group, regular.mean[0], regular.noise[0], lumps[1:]))
    rounded = [
        leaf if leaf.dtype.kind == "i" else np.round(np.log(leaf + 1e-4) / _ALIKE)
        for leaf in leaves
    ]
    return [
        f"{group.name}{group.supply}".encode() + row.tobytes()
        for row in np.array(rounded, np.int32).T
    ]


def _moving_offsets(group: SeriesGroup) -> list[int]:
    names = ["level"]
    if np.any(group.lot_rules):
        names.append("reorder")
    if np.any(group.system.fixed_cost) or (group.supply and not group.supply.backorders):
        names.append("lot")
    if (group.system.shelf_life or 0) > 1:
        names.append("old")
    return [Offsets._fields.index(name) for name in names]


def _scored_periods(group: SeriesGroup, mean: Values) -> int:
    system = group.system
    economic = np.sqrt(2 * system.fixed_cost * mean / (system.holding + 1e-6))
    lot = group.in_lots(economic + 1e-3) if system.pack is not None else 0 * mean
    lasts = np.maximum(np.minimum(lot / mean, group.life), system.review)
    return int(np.clip(_LOTS * np.quantile(lasts, 0.75), _PERIODS, _MOST_PERIODS))


def _search(group: SeriesGroup, regular: Forecast, lumps: Lumps, fill_rate: float | None) -> Floats:
    """The offsets of the first series, as many as there is time for, with series last."""
    lumpy = bool(lumps.chance.any())
    paths, reaches = (_LUMPY_PATHS, _LUMPY_REACHES) if lumpy else (_PATHS, _REACHES)
    paths = _LUMPY_PATHS if len(lumps.chance) <= _FEW else paths
    moving = _moving_offsets(group)
    warm_up = group.queue + group.cover + _WARM_UP
    warm_up += 3 * group.supply.lead_time if group.supply else 0
    periods = warm_up + _scored_periods(group, lumps.added_to(regular).mean[0])
    work = len(reaches) * len(moving) * len(_STEPS) * paths * periods * (group.queue + 2)
    count = min(len(lumps.chance), max(int(_MOST_WORK / work), 1))
    group, regular, lumps = take((group, regular, lumps), (..., slice(count)))

    random = np.random.default_rng(0)
    endless = regular._replace(
        **{name: np.tile(getattr(regular, name)[0], (periods, 1)) for name in ("mean", "noise")}
    )
    demand = endless.scenarios(paths, random) + lumps.scenarios((periods, paths, count), random)
    demand = np.where(group.whole > 0, np.round(demand), demand)
    with np.errstate(all="ignore"):
        basis = basis_of(group, lumps.added_to(regular), np.zeros((count, FEATURES), np.float32))
    # The lanes are steps × paths × series.
    lanes: Ints = np.tile(np.arange(count), len(_STEPS) * paths)
    wide, basis = take((group, basis._replace(features=basis.level)), (..., lanes))
    flat = np.tile(demand.reshape(periods, -1), len(_STEPS))
    compiled = work * count > _WORTH_COMPILING
    luck = np.tile(np.arange(paths * count, dtype=np.uint32), len(_STEPS))
    fixed = placed(
        (jax.tree.map(np.float32, basis), flat[:warm_up], flat[warm_up:], luck), compiled
    )

    def costs(candidates: Singles) -> Floats:
        each = Offsets._make(candidates.repeat(paths, 1).reshape(len(candidates), -1))
        totals = jax.device_get(
            amounts_under(placed(replace(wide, offsets=each), compiled), *fixed)
        )
        means = totals.map(lambda total: total.reshape(-1, paths, count).mean(1, dtype=float))
        if (lumpy or group.supply) and fill_rate is not None:
            allowed = (1 - fill_rate) * demand[warm_up:].sum(0).mean(0)
            missed = _MISSED_TARGET * np.maximum(means.lost - allowed, 0)
            return np.asarray(
                means._replace(lost=0 * missed, waiting=None).cost(group.system) + missed
            )
        return np.asarray(means.cost(group.system))

    offsets = np.array(group.offsets)
    for reach in reaches:
        for at in moving:
            candidates = offsets[:, None].repeat(len(_STEPS), 1)
            candidates[at] += reach * _STEPS[:, None]
            offsets[at] = _best(candidates[at], costs(candidates))
    return np.asarray(offsets, float)


def _best(values: Singles, costs: Floats) -> Singles:
    """Whole orders make costs flat in places. The middle of the best stretch is the safest."""
    best = costs <= costs.min(0) * (1 + 1e-6)
    middle = (values * best).sum(0) / best.sum(0)
    chosen = np.where(best, np.abs(values - middle), np.inf).argmin(0)
    return np.asarray(np.take_along_axis(values, chosen[None], 0)[0])
