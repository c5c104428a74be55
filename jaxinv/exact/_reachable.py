"""The chain of any bounded policy, over the states that it reaches from an empty system.

A state is the stock on hand and the L − 1 other outstanding orders. With j units left over it
leads to (j + the next delivery, the later orders, the new order). Values are laid out with a row
for each pipeline and a column for each stock, so those successors lie side by side, and no
transition is stored.
"""

import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxinv.base._compat import float64
from jaxinv.base._inputs import InputError, TooLargeError
from jaxinv.base._types import Floats, Ints
from jaxinv.exact._chain import MAX_SWEEPS, Chain, damping
from jaxinv.exact._lattice import Lattice, Odds, check_size
from jaxinv.model._dynamics import State
from jaxinv.model._policies import Policy
from jaxinv.model._pytree import as_argument

MAX_REACHABLE = 5_000_000
_MAX_STOCK = 5_000  # in steps
_BATCH = 2048
_CHUNK = 2**16


@jax.jit
def _orders(policy: Policy, states: State) -> jax.Array:
    return jax.vmap(policy.order)(states)


def _order_steps(lattice: Lattice, policy: Any, states: Ints) -> Ints:
    padded = np.pad(states, ((0, -len(states) % _BATCH), (0, 0))) * lattice.unit
    with float64(True):
        batches = (
            State(part[:, 0], part[:, 1:]) for part in np.split(padded, len(padded) // _BATCH)
        )
        orders = [jax.device_get(_orders(*jax.device_put((policy, batch)))) for batch in batches]
    steps = np.concatenate(orders).astype(float)[: len(states)] / lattice.unit
    valid = np.isfinite(steps) & (steps >= 0)
    whole = lattice.gridded | np.isclose(steps, np.round(steps), rtol=0, atol=1e-6)
    if not (valid & whole).all():
        at = int(np.argmin(valid & whole))
        raise (_OffLattice if valid.all() else InputError)(
            f"policy ordered {steps[at] * lattice.unit:g} in state {padded[at].tolist()}: exact "
            f"evaluation needs orders that are multiples of {lattice.unit:g}, and not negative. "
            "Wrap it in policies.Rounded, or set step"
        )
    return np.asarray(np.round(np.minimum(steps, 1e9)), np.int64)


class _OffLattice(InputError):
    """An order is not a whole number of steps."""


def _codes(states: Ints, sizes: Ints) -> Ints:
    """Each state as one number, ordered by pipeline and then by stock."""
    check_size(math.prod(sizes.tolist()), 2**62, "codes for its states")
    return np.asarray(np.ravel_multi_index(tuple(states.T[::-1]), sizes[::-1].tolist()), np.int64)


def _leftovers(odds: Odds, stock: int) -> tuple[Ints, Floats]:
    """The leftovers that `stock` can end with, and their probabilities."""
    chance = np.append(odds.sold_out[stock], odds.equal[:stock][::-1])
    possible = np.flatnonzero(chance)
    return possible, chance[possible]


def _by_stock(stock: Ints) -> Iterator[tuple[int, Ints]]:
    """The states with each stock, in pieces whose successors fit in cache."""
    order = np.argsort(stock, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(stock[order])) + 1):
        amount = int(stock[group[0]])
        for piece in np.array_split(group, 1 + len(group) * (amount + 1) // _CHUNK):
            yield amount, piece


class PolicyChain(Chain):
    def __init__(self, lattice: Lattice, policy: Policy) -> None:
        self.lead_time = lattice.problem.lead_time
        self._states, self._orders = self._explore(lattice, as_argument(policy))
        self._stock, sold_out_states = self._after_ordering(self._states, self._orders)
        self._odds = lattice.odds(int(self._stock.max()))
        self.start, self.on_hand = 0, self._stock.astype(float)
        self.opening = self._states[:, 0].astype(float)
        self.cost = lattice.cost(self._odds)[self._stock]
        self.leftover = self._odds.leftover[self._stock]
        self.leftover_squared = self._odds.leftover_squared[self._stock]

        sizes = np.maximum(self._states.max(0), sold_out_states.max(0)) + 1
        sizes[0] = max(sizes[0], (self._stock + sold_out_states[:, 0]).max() + 1)
        row, column = np.divmod(_codes(np.vstack([self._states, sold_out_states]), sizes), sizes[0])
        rows, row = np.unique(row, return_inverse=True)
        self._cells = len(rows) * int(sizes[0])
        check_size(self._cells, 20 * MAX_REACHABLE, "cells for its states")
        self._cell, self._sold_out_cell = np.split(row * sizes[0] + column, 2)
        self._groups = [
            (members, self._sold_out_cell[members, None], *_leftovers(self._odds, stock))
            for stock, members in _by_stock(self._stock)
        ]

    def _after_ordering(self, states: Ints, orders: Ints) -> tuple[Ints, Ints]:
        """The stock that meets demand, and the next state if nothing is left of it."""
        if self.lead_time == 0:
            return states[:, 0] + orders, np.zeros_like(states)
        return states[:, 0], np.column_stack([states[:, 1:], orders])

    def _explore(self, lattice: Lattice, policy: Any) -> tuple[Ints, Ints]:
        states = frontier = np.zeros((1, max(self.lead_time, 1)), np.int64)
        all_orders = []
        while len(frontier):
            all_orders.append(_order_steps(lattice, policy, frontier))
            stock, emptied = self._after_ordering(frontier, all_orders[-1])
            sizes = np.maximum(states.max(0), emptied.max(0)) + 1
            sizes[0] = max(sizes[0], (stock + emptied[:, 0]).max() + 1)
            if sizes[0] > _MAX_STOCK or len(all_orders) > 500 + 4 * self.lead_time:
                raise TooLargeError(
                    f"the policy's stock reaches {sizes[0] * lattice.unit:g} and is still growing. "
                    "It may be unbounded: simulate instead, or set a coarser grid step"
                )
            odds, codes = lattice.odds(int(stock.max())), _codes(emptied, sizes)
            found, pending = np.zeros(0, np.int64), []
            for amount, members in _by_stock(stock):
                pending.append((codes[members, None] + _leftovers(odds, amount)[0]).ravel())
                if len(pending) == 64:
                    found, pending = _distinct([found, *pending]), []
                    check_size(len(found), MAX_REACHABLE, "or more states")
            found = _distinct([found, *pending])
            new = found[~np.isin(found, _codes(states, sizes), assume_unique=True)]
            check_size(len(states) + len(new), MAX_REACHABLE, "or more states")
            frontier = np.column_stack(np.unravel_index(new, sizes[::-1].tolist())[::-1])
            states = np.vstack([states, frontier])
        return states, np.concatenate(all_orders)

    def _successors(self, values: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        table = np.zeros(self._cells)
        table[self._cell] = values
        for members, first, leftovers, chances in self._groups:
            yield members, table[first + leftovers], chances

    def expect(self, values: Floats) -> Floats:
        result = np.empty_like(values)
        for members, after, chances in self._successors(values):
            result[members] = after @ chances
        return result

    def push(self, law: Floats) -> Floats:
        table = np.zeros(self._cells)
        for members, first, leftovers, chances in self._groups:
            np.add.at(table, (first + leftovers).ravel(), np.outer(law[members], chances).ravel())
        return table[self._cell]

    def sell_out(self) -> tuple[Floats, Ints]:
        index = np.zeros(self._cells, np.int64)
        index[self._cell] = np.arange(len(self._cell))
        return self._odds.sold_out[self._stock], index[self._sold_out_cell]

    def states(self) -> Floats:
        if self.lead_time == 0:
            return self.on_hand[:, None]
        return np.column_stack([self._states, self._orders]).astype(float)

    def _highest_ahead(self, values: Floats) -> Floats:
        """For each state, the greatest of `values` among the states that it can reach."""
        while True:
            higher = values.copy()
            for members, after, _ in self._successors(values):
                higher[members] = np.maximum(values[members], after.max(1))
            if np.array_equal(higher, values):
                return values
            values = higher

    def bracket(self, residual: Floats) -> tuple[float, float]:
        # The gain from a state lies within the residuals that it can reach, and the gain from
        # `start` is the mean of the gains wherever the chain is later.
        low, high = -self._highest_ahead(-residual), self._highest_ahead(residual)
        law = np.zeros_like(residual)
        law[self.start] = 1.0
        for sweep in range(MAX_SWEEPS // 30 if np.ptp(low) + np.ptp(high) else 0):
            law += damping(sweep) * (self.push(law) - law)
        return float(law @ low), float(law @ high)


def _distinct(parts: list[Ints]) -> Ints:
    codes = np.sort(np.concatenate(parts))
    return np.asarray(codes[np.append(True, np.diff(codes) > 0)])


def policy_chain(lattice: Lattice, policy: Policy, *, refine: bool) -> tuple[Lattice, PolicyChain]:
    """With `refine`, orders that miss the demand's common step are tried in single units."""
    try:
        return lattice, PolicyChain(lattice, policy)
    except _OffLattice:
        if not refine or lattice.unit <= 1 or lattice.unit % 1:
            raise
    single = Lattice(lattice.problem, 1.0, gridded=False)
    return single, PolicyChain(single, policy)
