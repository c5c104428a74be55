"""Algorithm 1 applied to inventory, as in Section 3.5."""

import math
from typing import cast

from jaxinv.base._inputs import check_bias_bound
from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.base.arrays._pytree import assign, pytree
from jaxinv.learn._protocol import Observation, Setting, TakesAnyLeadTime, observed_cost
from jaxinv.learn.algorithm1._bandit import BanditState, ConvexBandit
from jaxinv.model.policies._simple import order_up_to
from jaxinv.model.system._system import lot_overshoot
from jaxinv.model.system._views import State


@pytree("bias_bound")
class AgrawalJia(TakesAnyLeadTime):
    """Algorithm 1 over base-stock levels in [0, U], fed with the modified cost.

    With the paper's constants it needs about 1e11 periods to make its first cut.

    Attributes:
        bias_bound: H. "paper" is 36 max(h, p) max(L, 1) U, "sharp" is (p + (L + 1)h) U, and a
            number is taken as it is, with no guarantee.
    """

    bias_bound: str | float = "paper"

    def __post_init__(self) -> None:
        assign(self, bias_bound=check_bias_bound(self.bias_bound))

    def bandit(self, setting: Setting) -> ConvexBandit:
        """The state machine that this learner drives."""
        bound = cast(Numeric, self.bias_bound)
        if self.bias_bound == "paper":
            costs = setting.holding, setting.penalty
            dearer = engine_of(*costs).xp.maximum(*costs)
            lead_time = setting.lead_time + (setting.lead_time == 0)
            bound = 36 * dearer * lead_time * setting.max_level
        elif self.bias_bound == "sharp":
            bound = setting.sharp_bias_bound(setting.max_level)
        return ConvexBandit(0.0, setting.finite_max_level(), bound, setting.horizon)

    def init(self, setting: Setting) -> BanditState:
        return self.bandit(setting).init()

    def order(self, setting: Setting, memory: BanditState, state: State) -> Values:
        # Base-stock orders nothing above its level, so it is its own draining policy.
        return order_up_to(self.bandit(setting).parameter(memory), state)

    def update(
        self, setting: Setting, memory: BanditState, observation: Observation
    ) -> BanditState:
        bandit = self.bandit(setting)
        cost = observed_cost(setting, observation)
        # A lot may take the position above the level, and draining cannot prevent that.
        lot = lot_overshoot(setting)
        return bandit.update(
            memory, cost, observation.state.position <= bandit.parameter(memory) + lot
        )

    def report(self, setting: Setting, memory: BanditState) -> dict[str, Values]:
        level = self.bandit(setting).parameter(memory)
        return {"level": level, "low": memory.low, "high": memory.high, "epoch": memory.epoch}


def first_cut_time(gap: float, bias_bound: float, horizon: float) -> float:
    """When the first cut comes, if the worse outer quartile costs `gap` more than the best."""
    rounds = max(math.ceil(math.log2(max(12 * bias_bound / gap, 1))), 1)
    return 4 * math.log(max(horizon, 2)) * (4.0**rounds - 1)


def cut_advice(gap: float, bias_bound: float, horizon: float) -> str:
    """Why a run made no cut, and the horizon or the H that would make one."""
    opening = f"Algorithm 1 made no cut in {horizon:,.0f} periods with H = {bias_bound:,.6g}."
    if gap <= 0:
        return f"{opening} Its first three levels cost the same, so it never will."
    needed = horizon
    for _ in range(20):
        needed = first_cut_time(gap, bias_bound, needed)
    advice = (
        f"{opening} That is the algorithm as printed: its first cut needs about {needed:.2g} "
        "periods"
    )
    rounds = math.floor(math.log(horizon / (4 * math.log(max(horizon, 2))) + 1, 4))
    if rounds < 1:
        return f"{advice}, and this horizon is too short for one round with any H."
    return f"{advice}, or, at this horizon, a bias bound H below about {gap * 2**rounds / 12:.3g}."
