"""The policy that a learner plays between two refits, and planning it for an estimated law."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv.base.arrays._engines import Numeric, Values, least
from jaxinv.learn._protocol import Setting
from jaxinv.model.policies._simple import order_up_to
from jaxinv.model.system._system import uses
from jaxinv.model.system._views import State
from jaxinv.search import _planning
from jaxinv.search._planning import best_capped, best_min_max


class Planned(NamedTuple):
    """Order up to `level`, at most `cap`, and under a fixed cost only from `gap` below it."""

    level: Values
    cap: Values
    gap: Values | None = None

    def order(self, state: State) -> Values:
        wish = order_up_to(self.level, state)
        order = least(self.cap, wish)
        return order if self.gap is None else jnp.where(wish >= self.gap, order, 0)

    def map(self, function: Callable[..., Values], *others: "Planned") -> "Planned":
        return Planned._make(jax.tree.map(function, self, *others))

    def where(self, chosen: Values, other: "Planned") -> "Planned":
        return self.map(lambda own, instead: jnp.where(chosen, own, instead), other)

    def at_least(self, floor: Numeric) -> "Planned":
        level = jnp.maximum(self.level, floor)
        gap = None if self.gap is None else jnp.minimum(self.gap, level)
        return Planned(level, jnp.maximum(self.cap, floor), gap)

    def report(self) -> dict[str, Values]:
        point = {} if self.gap is None else {"reorder_point": self.level - self.gap}
        return {"level": self.level, "cap": self.cap} | point


def unplanned(setting: Setting, level: Values, cap: Values) -> Planned:
    """A first policy. Under a fixed cost it has a `gap` of 0, so it has a planned one's shape."""
    return Planned(level, cap, 0 * level if uses(setting, "fixed_cost") else None)


def best_policy(
    setting: Setting, law: Array, whole: Array, max_level: Numeric, blocks: Array
) -> Planned:
    """The best policy for `law`: min-max under a fixed cost, and otherwise capped base-stock."""
    level = _planning.best_level(setting, law, whole, max_level, 1 + blocks // 4)
    if uses(setting, "fixed_cost"):
        level, gap = best_min_max(setting, law, whole, level, max_level, blocks)
        return Planned(level, level, gap)
    return Planned(*best_capped(setting, law, whole, level, max_level, blocks))
