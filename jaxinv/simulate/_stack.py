"""Many policies side by side, on the same demand. This is the one entry to the kernel."""

from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np
from numpy.typing import DTypeLike

from jaxinv.base.arrays._engines import Count, Numeric, Values, engine_of
from jaxinv.base.arrays._pytree import unchecked
from jaxinv.model.demand._sampler import Sampler
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock, MinMax, Policy, is_simple
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import Amounts, order_limit
from jaxinv.model.system._rules import LOT_RULES, QUANTITIES
from jaxinv.model.system._system import System, rules_used
from jaxinv.simulate._kernel import Kernel, Ledger
from jaxinv.simulate._run import FollowPolicy, Run, run

StackState: TypeAlias = Inventory | Ledger

_MOST_WHOLE = 2**20  # stock up to this is counted in integers; the kernel's packs need that
_CENTRE_STEP = 64  # smaller demand needs no centre, and a round one keeps whole numbers whole
WARM_UP_SHARE = 8  # a closed path is warmed up on its last eighth


def centre_near(mean: Values) -> Values:
    return engine_of(mean).xp.floor(mean / _CENTRE_STEP) * _CENTRE_STEP


def base_stock(levels: Values, caps: Values | None = None) -> BaseStock | CappedBaseStock:
    """A stack of policies that holds these very arrays."""
    if caps is None:
        return unchecked(BaseStock, level=levels)
    return unchecked(CappedBaseStock, level=levels, cap=caps)


def kernel_rules(lanes: DTypeLike) -> set[str]:
    """The rules that the kernel has. Lots need whole numbers, or rounding would show as orders."""
    smooth = {"review", "shelf_life", "waste_cost", "max_order"}
    return smooth | set(LOT_RULES) if np.issubdtype(lanes, np.integer) else smooth


def uses_kernel(system: System, policy: object, lanes: DTypeLike) -> bool:
    whole = np.issubdtype(lanes, np.integer)
    forms = (BaseStock, CappedBaseStock, MinMax) if whole else (BaseStock, CappedBaseStock)
    return type(policy) in forms and rules_used(system).keys() <= kernel_rules(lanes)


def narrowest_lanes(
    system: System, sampler: Sampler | None, policy: Policy, periods: int
) -> type[np.number[Any]]:
    """int16 or int32 where the kernel counts so many periods exactly in that, or else float32.

    Demand that has no `sampler` is not known to be whole.
    """
    if sampler is None or not uses_kernel(system, policy, np.int16):
        return np.float32
    numbers = jax.tree.leaves(policy)
    sizes = [getattr(system, name) or 0 for name in QUANTITIES]
    if not sampler.is_whole() or any(np.any(np.mod(number, 1)) for number in [*numbers, *sizes]):
        return np.float32
    top = max(map(np.max, numbers)) + sum(sizes)
    # At most the position leaves in any L + 1 periods, and unless it spoils, at most the demand.
    flow = top * (periods // (system.lead_time + 1) + 1)
    if not system.shelf_life:
        flow = min(flow, periods * sampler.largest())
    depth = system.lead_time + (system.shelf_life or 1) + 1
    reach = max(flow + (periods + 2 * depth) * float(sampler.centre) + 2 * top, depth * top)
    if max(reach, top * (system.pack or 0)) <= np.iinfo(np.int16).max:
        return np.int16
    return np.int32 if reach <= np.iinfo(np.int32).max and top <= _MOST_WHOLE else np.float32


class Stack(NamedTuple):
    """A policy in a system, on many lanes. A simple policy's numbers may differ by lane.

    Attributes:
        centre: What has been taken off the demand that `run` is given. Near the mean, it keeps the
            kernel's float32 sums accurate.
        may_start_above: Whether a run may start from a position above the level.
    """

    system: System
    policy: Any
    centre: Numeric = 0.0
    may_start_above: bool = False

    def _kernel(self, like: Values) -> Kernel:
        system, policy, centre, may_start_above = self
        xp = engine_of(like).xp
        numbers = {"centre": centre, "level": policy.level, "cap": getattr(policy, "cap", None)}
        numbers |= {
            "least": system.min_order,
            "pack": None if system.pack is None else xp.maximum(system.pack, 1),
            "most": order_limit(system, like),
        }
        if numbers["most"] is not None and np.issubdtype(like.dtype, np.integer):
            numbers["most"] = xp.minimum(numbers["most"], min(np.iinfo(like.dtype).max, 2**30))
        if isinstance(policy, MinMax):
            numbers["trigger"] = policy.level - policy.reorder_point
        elif may_start_above:
            numbers["trigger"] = 0
        return Kernel(
            system, **jax.tree.map(lambda number: xp.asarray(number).astype(like.dtype), numbers)
        )

    def empty(self, like: Values, *luck: Count) -> StackState:
        """An empty state with the lanes and type of `like`. `luck` is a seed and the paths."""
        if uses_kernel(self.system, self.policy, like.dtype):
            return self._kernel(like).empty(like)
        empty = Inventory.empty(self.system, like)
        return empty.with_luck(*luck) if luck else empty

    def run(
        self,
        state: StackState,
        demand: Values,
        periods: Count | None = None,
        regimes: Values | None = None,
    ) -> tuple[StackState, Amounts]:
        """The totals of `periods` periods, by default all, of those along the first axis."""
        system, policy, centre, _ = self
        periods = len(demand) if periods is None else periods
        if isinstance(state, Ledger):
            return self._kernel(state.history).run(state, demand, periods)
        demand = engine_of(demand).xp.maximum(demand + centre, 0)
        controller = FollowPolicy(system, policy, trusted=is_simple(policy))
        end, totals = run(
            system, controller, Run(state, None), demand, total_of=periods, regimes=regimes
        )
        return end.inventory, totals

    def means(self, like: Values, demand: Values) -> Amounts:
        """A period's, over a closed path: its own end is its warm-up."""
        state = self.run(self.empty(like), demand[-len(demand) // WARM_UP_SHARE :])[0]
        return self.run(state, demand)[1].map(lambda total: total / len(demand))
