"""Many policies side by side, on the same demand. This is the one entry to the kernel."""

from typing import Any, NamedTuple, TypeAlias

from jaxinv.base._engines import Count, Numeric, Values, engine_of
from jaxinv.base._pytree import unchecked
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock, is_simple
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._system import System, is_plain
from jaxinv.simulate._kernel import empty_history, run_base_stock, run_capped
from jaxinv.simulate._run import FollowPolicy, Run, run

StackState: TypeAlias = Inventory | Values
"""An inventory, or the kernel's history."""

_CENTRE_STEP = 64  # smaller demand needs no centre, and a round one keeps whole numbers whole
WARM_UP_SHARE = 8  # a closed path is warmed up on its last eighth


def centre_near(mean: Values) -> Values:
    return engine_of(mean).xp.floor(mean / _CENTRE_STEP) * _CENTRE_STEP


def base_stock(levels: Values, caps: Values | None = None) -> BaseStock | CappedBaseStock:
    """A stack of policies that holds these very arrays."""
    if caps is None:
        return unchecked(BaseStock, level=levels)
    return unchecked(CappedBaseStock, level=levels, cap=caps)


def uses_kernel(system: System, policy: object) -> bool:
    return is_plain(system) and type(policy) in (BaseStock, CappedBaseStock)


class Stack(NamedTuple):
    """A policy in a system, on many lanes. A simple policy's numbers may differ by lane.

    Attributes:
        centre: What has been taken off the demand that `run` is given. Near the mean, it keeps the
            kernel's float32 sums accurate.
    """

    system: System
    policy: Any
    centre: Numeric = 0.0

    def empty(self, like: Values) -> StackState:
        """With the lanes, the precision and the engine of `like`."""
        if not uses_kernel(self.system, self.policy):
            return Inventory.empty(self.system, like)
        # Under a cap the history is of orders, and there have been none.
        level = self.policy.level if isinstance(self.policy, BaseStock) else 0
        lanes = engine_of(like).xp.zeros_like(like)
        return empty_history(self.system.lead_time, lanes + level, self.centre)

    def run(
        self, state: StackState, demand: Values, periods: Count | None = None
    ) -> tuple[StackState, Amounts]:
        """The totals of `periods` periods, by default all, of those along the first axis."""
        system, policy, centre = self
        periods = len(demand) if periods is None else periods
        if isinstance(state, Inventory):
            demand = engine_of(demand).xp.maximum(demand + centre, 0)
            controller = FollowPolicy(system, policy, trusted=is_simple(policy))
            end, totals = run(system, controller, Run(state, None), demand, total_of=periods)
            return end.inventory, totals
        if isinstance(policy, BaseStock):
            return run_base_stock(state, policy.level, centre, demand, periods)
        return run_capped(state, policy.level, policy.cap, centre, demand, periods)

    def means(self, like: Values, demand: Values) -> Amounts:
        """A period's, over a closed path: its own end is its warm-up."""
        state = self.run(self.empty(like), demand[-len(demand) // WARM_UP_SHARE :])[0]
        return self.run(state, demand)[1].map(lambda total: total / len(demand))
