"""`Inventory`: what a system holds at the moment of ordering, for one system or many lanes."""

import functools
import operator
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import jax
import numpy as np

from jaxinv.base.arrays._engines import Count, Values, engine_of
from jaxinv.model.system._luck import Luck
from jaxinv.model.system._system import (
    System,
    has_phases,
    is_random,
    queue_length,
    shelf_ages,
)

# A CPU moves a queue of separate arrays along several times faster than one array. But compiling
# takes longer with each of them, so a longer queue is one array, with its periods first.
_MOST_SEPARATE = 16

Queue: TypeAlias = tuple[Values, ...] | Values


class Inventory(NamedTuple):
    """Every array has the shape of the lanes. Built-in simple policies read it as a state.

    Attributes:
        shelf: The stock by age, the oldest first; one entry if it does not age. The delivery that
            is due in this period is counted in the last. That is negative while demand waits.
        due: What arrives in each of the following periods, at the latest. A padded system
            has empty places before these, and before its shelf.
        phase: The place in the cycle of reviews and demand, if there is one. Lanes may share it.
            `advance` leaves a regime that comes by chance as it is.
        luck: The random numbers of supply, if it is random.
    """

    shelf: tuple[Values, ...]
    due: Queue
    phase: Values | None = None
    luck: Luck | None = None

    @classmethod
    def empty(cls, system: System, like: Values) -> "Inventory":
        """An inventory with no stock, in the shape, precision and engine of `like`."""
        xp = engine_of(like).xp
        shelf = tuple(xp.zeros_like(like) for _ in range(shelf_ages(system) or 1))
        due = xp.zeros((max(queue_length(system) - 1, 0), *like.shape), like.dtype)
        return cls.of(system, shelf, due, xp.zeros((), np.int32))

    @classmethod
    def of(cls, system: System, shelf: Iterable[Values], due: Values, phase: Values) -> "Inventory":
        """An inventory with this stock. `due` has its periods along the first axis."""
        queue = tuple(due) if len(due) <= _MOST_SEPARATE else due
        shelf = tuple(shelf)
        luck = Luck.for_lanes(shelf[0]) if is_random(system) else None
        return cls(shelf, queue, phase if has_phases(system) else None, luck)

    def with_luck(self, seed: Count, paths: Count) -> "Inventory":
        return self if self.luck is None else self._replace(luck=Luck.of(seed, paths))

    @property
    def on_hand(self) -> Values:
        return functools.reduce(operator.add, self.shelf)

    @property
    def position(self) -> Values:
        """Stock on hand and on order."""
        if isinstance(self.due, tuple):
            return functools.reduce(operator.add, self.due, self.on_hand)
        return self.on_hand + self.due.sum(0)

    @property
    def schedule(self) -> Values:
        """`due` as one array, with its periods first."""
        if not isinstance(self.due, tuple):
            return self.due
        xp = engine_of(self.shelf[0]).xp
        return xp.stack(self.due) if self.due else self.shelf[0][None][:0]

    def in_regime(self, regime: Values | None) -> "Inventory":
        """Adds `regime` to the phase, which otherwise has regime 0, to show a policy."""
        return (
            self
            if regime is None or self.phase is None
            else self._replace(phase=self.phase + regime)
        )

    def with_delivery(self, amount: Values) -> "Inventory":
        return self._replace(shelf=restocked(self.shelf, amount))

    def scaled(self, factor: Values) -> "Inventory":
        shelf, due = jax.tree.map(lambda amount: amount * factor, (self.shelf, self.due))
        return self._replace(shelf=shelf, due=due)


def extended(queue: Queue, last: Values) -> Queue:
    if isinstance(queue, tuple):
        return (*queue, last)
    return engine_of(queue, last).xp.concatenate([queue, last[None]])


def added_at(queue: Queue, place: Values, amount: Values) -> Queue:
    """`queue` with `amount` added at each lane's own `place`, if it has such a place."""
    xp = engine_of(amount).xp
    if isinstance(queue, tuple):
        return tuple(each + xp.where(place == at, amount, 0) for at, each in enumerate(queue))
    places = np.arange(len(queue)).reshape(-1, *[1] * amount.ndim)
    return queue + xp.where(place == places, amount, 0)


def restocked(shelf: tuple[Values, ...], delivery: Values) -> tuple[Values, ...]:
    return (*shelf[:-1], shelf[-1] + delivery)
