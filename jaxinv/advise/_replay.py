"""Replays one item's history as demand: for a learner, and for the best level in hindsight."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._types import Ints
from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.learn._protocol import Learner, Setting, learner_rollout, with_key
from jaxinv.learn.learners._adaptive import Adaptive
from jaxinv.model.system._system import is_random, lot_overshoot
from jaxinv.search._pricers import Pricer
from jaxinv.search._zoom import Grids, cheapest_level
from jaxinv.simulate._stack import Stack, base_stock

MARGIN = 1.25  # the first level, over the warm-up's mean demand in a lead time and a review
HEADROOM = 8  # U, the highest level, over the first level
_CHART_POINTS = 100  # enough for a smooth line
_GRIDS = Grids(points=32, fewest=3)


class Replay(NamedTuple):
    """One item's setting and history, with the seed and the item's number for random draws."""

    setting: Setting
    demand: Values  # padded with zeros beyond the setting's horizon
    seed: Values
    item: Values

    @property
    def supply_key(self) -> Array | None:
        """The key for random supply, or None. All learners and levels meet the same luck."""
        if not is_random(self.setting):
            return None
        return jax.random.fold_in(jax.random.key(self.seed), self.item)


def chart_times(periods: int) -> Ints:
    return np.unique(np.linspace(1, periods, _CHART_POINTS).astype(int))


def scored_totals(setting: Setting, demand: Values, cost: Values, lost: Values) -> dict[str, Any]:
    """The mean cost, the total lost sales and demand, and the running cost at `chart_times`.

    Periods are on the last axis. The first L, in which no order is sure to have come, do not count.
    """
    xp = engine_of(cost).xp
    period = np.arange(cost.shape[-1])
    scored = (period >= setting.lead_time) & (period < setting.horizon)
    running = xp.where(scored, cost, 0).cumsum(-1)
    return {
        "cost": running[..., -1] / scored.sum(-1),
        "lost": xp.where(scored, lost, 0).sum(-1),
        "demand": xp.where(scored, demand, 0).sum(-1),
        "running": running[..., chart_times(len(period)) - 1],
    }


def replay_item(learner: Learner, replay: Replay) -> dict[str, Values]:
    """Runs `learner` on one item's history, and returns its `scored_totals`."""
    setting = replay.setting
    # It gets the warm-up's mean as its guess.
    if isinstance(learner, Adaptive) and learner.guess is None:
        periods = HEADROOM * MARGIN * (setting.lead_time + setting.review)
        learner = Adaptive(setting.max_level / periods)
    keyed = with_key(setting, replay.seed, replay.item)
    run = learner_rollout(learner, keyed, replay.demand, key=replay.supply_key)[1]
    return scored_totals(setting, replay.demand, run.cost, run.lost)


def _pricer_with_any_supply(replay: Replay) -> Pricer:
    """A function from levels to their total cost over the scored periods."""
    setting, key = replay.setting, replay.supply_key
    luck = () if key is None else jax.random.bits(key, (2,), np.uint32)
    first, rest = jnp.split(replay.demand[:, None], [setting.lead_time])
    periods = jnp.asarray(setting.horizon, int) - setting.lead_time

    def price(points: Values, stage: Numeric = 0) -> Values:
        stack = Stack(setting, base_stock(points[:, 0]))
        state = stack.empty(points[:, 0], *luck)
        state = stack.run(state, first)[0] if setting.lead_time else state
        return stack.run(state, rest, periods)[1].cost(setting)

    return price


def _pricer_with_certain_supply(replay: Replay, demand: Values) -> Pricer:
    """Like `_pricer_with_any_supply`, but in the kernel for certain supply.

    It leaves out the penalty on demand that none of the levels can meet.
    """
    setting = replay.setting
    periods = jnp.asarray(setting.horizon, int)

    def price(points: Values, stage: Numeric = 0) -> Values:
        levels = points[:, 0]
        within = jnp.minimum(demand, levels.max() + lot_overshoot(setting))
        stack = Stack(setting, base_stock(levels), jnp.floor(within.sum() / periods))
        rows = within[:, None] - stack.centre
        totals = stack.run(stack.empty(levels), rows, periods)[1]
        if totals.orders is not None:  # the first order is placed before any period that is scored
            totals = totals._replace(orders=totals.orders - (levels > 0) * (setting.lead_time > 0))
        return totals.cost(setting)

    return price


def best_in_hindsight(_: None, replay: Replay) -> dict[str, Values]:
    """The best fixed level for one item's history, and its cost a period."""
    setting = replay.setting
    demand = jnp.asarray(replay.demand).at[: setting.lead_time].set(0)
    certain = not (is_random(setting) or setting.backorders)
    price = (
        _pricer_with_certain_supply(replay, demand) if certain else _pricer_with_any_supply(replay)
    )
    positive = jnp.where(demand > 0, demand, jnp.inf).min()
    high = (setting.lead_time + setting.review) * demand.max() / setting.yield_rate
    unit = (demand % 1 == 0).all().astype(float)
    level = cheapest_level(price, 0 * high, high, _GRIDS, unit=unit, typical=positive)
    cost = price(level[None, None])[0]
    if certain:
        cost += setting.penalty * jnp.maximum(demand - level - lot_overshoot(setting), 0).sum()
    return {"level": level, "cost": jnp.maximum(cost, 0) / (setting.horizon - setting.lead_time)}
