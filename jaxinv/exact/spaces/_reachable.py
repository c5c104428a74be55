"""The chain of any bounded policy in any model, over the states that it reaches from empty.

A state is a shelf (see `_moves`) and *the rest*: the phase and the pipeline. Each of the two is
numbered as it is first met, so that a state is one number however long the lead time.
"""

from functools import cached_property
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from numpy.typing import NDArray

from jaxinv.base._inputs import InputError, TooLargeError
from jaxinv.base._types import Floats, Ints
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import as_argument, pytree
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.exact.iterate._direct import Elimination
from jaxinv.exact.iterate._placement import Sparse
from jaxinv.exact.iterate._remedies import DAMPING, MAX_SWEEPS
from jaxinv.exact.iterate._runs import Runs
from jaxinv.exact.spaces._chain import Chain
from jaxinv.exact.spaces._lattice import Lattice, check_size
from jaxinv.exact.spaces._moves import delivered, distinct_rows, inventories, members, moves_of
from jaxinv.model.policies._checks import runs_in_numpy
from jaxinv.model.policies._simple import Policy
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import allowed_order
from jaxinv.model.system._system import is_plain
from jaxinv.model.system._views import State, state_view

MAX_REACHABLE = 5_000_000
_MAX_MOVES = 200_000_000
_MAX_STOCK = 5_000  # in steps
_BATCH = 2048
_CHUNK = 2**21  # moves worked out at once
_SHELF_BITS = 31


@jax.jit
def _orders(policy: Policy, states: State) -> Values:
    return jax.vmap(policy.order)(states)


def _wishes(policy: Any, states: Any) -> Floats:
    """What `policy` orders in a batch of states. Only a user's own policy is compiled."""
    if runs_in_numpy(policy):
        return np.asarray(policy.order(states), float)
    count = len(states.on_hand)
    batches = np.minimum(np.arange(-(-count // _BATCH) * _BATCH), count - 1).reshape(-1, _BATCH)
    with runner_scope(precise=True):
        parts = (jax.device_put((policy, type(states)(*(p[b] for p in states)))) for b in batches)
        return np.concatenate([jax.device_get(_orders(*part)) for part in parts], dtype=float)[
            :count
        ]


class OffLatticeError(InputError):
    """An order is not a whole number of steps."""


def order_steps(lattice: Lattice, policy: Any, inventory: Inventory) -> Ints:
    problem = lattice.problem
    unit = lattice.unit
    states = state_view(problem, inventory)
    wishes = _wishes(policy, states)
    valid = np.isfinite(wishes) & (wishes >= 0)
    orders = np.round(wishes / unit) * unit if lattice.gridded else wishes
    steps = allowed_order(problem, inventory, orders) / unit
    whole = lattice.gridded | np.isclose(steps, np.round(steps), rtol=0, atol=1e-6)
    if not (valid & whole).all():
        at = int(np.argmin(valid & whole))
        state = np.append(states.on_hand[at], states.pipeline[at]).tolist()
        raise (OffLatticeError if valid.all() else InputError)(
            f"policy ordered {wishes[at]:g} in state {state}: exact evaluation needs orders that "
            f"are multiples of {unit:g}, and not negative. Wrap it in policies.Rounded, or set step"
        )
    return np.asarray(np.ceil(np.minimum(steps, 1e9) - 1e-6), np.int64)


class Numbering:
    """Gives each distinct row the next free number. With `zeros_first`, a row of zeros has 0."""

    def __init__(self, width: int, *, zeros_first: bool = True) -> None:
        self.rows: NDArray[np.signedinteger[Any]] = np.zeros((int(zeros_first), width), np.int32)
        self._numbers = {bytes(4 * width): 0} if zeros_first else {}

    def __call__(self, rows: Ints) -> Ints:
        first, inverse = distinct_rows(rows)
        distinct = np.ascontiguousarray(rows[first], np.int32)
        known = self._numbers
        keys = distinct.view(f"V{4 * rows.shape[1]}").ravel().tolist()
        numbers = np.array([known.setdefault(key, len(known)) for key in keys], np.int64)
        self.rows = np.vstack([self.rows, distinct[numbers >= len(self.rows)]])
        return np.asarray(numbers[inverse])


class _Found(NamedTuple):
    """Some states with their codes, orders and numbers of moves, and then each of those moves."""

    codes: Ints
    orders: Ints
    counts: Ints
    successors: Ints
    chance: Floats
    leftover: Ints
    waste: Ints


class _Explorer:
    """Finds the states that a policy reaches from an empty system, breadth first."""

    def __init__(self, lattice: Lattice, policy: Any) -> None:
        problem = lattice.problem
        self.lattice = lattice
        self.lead_time = problem.lead_time
        self.policy = policy if runs_in_numpy(policy) else as_argument(policy)
        self.shelves = Numbering(problem.shelf_life or 1)
        self.rests = Numbering(max(problem.lead_time, 1))

    def decode(self, codes: Ints) -> tuple[Any, Any, Any]:
        """Phases, shelves and pipelines."""
        rests = self.rests.rows[codes >> _SHELF_BITS]
        return rests[:, 0], self.shelves.rows[codes & (2**_SHELF_BITS - 1)], rests[:, 1:]

    def _expand(self, codes: Ints, orders: Ints) -> _Found:
        """Every move from the states with these `codes`, given their `orders`."""
        phases, shelves, pipelines = self.decode(codes)
        line = np.column_stack([pipelines, orders])
        if self.lead_time == 0:
            shelves = delivered(shelves, orders)
            line = 0 * line
        rests = self.rests(np.column_stack([(phases + 1) % len(self.lattice.phases), line[:, 1:]]))
        # States with one shelf have the same moves, and with one delivery the same next shelves.
        first, shelf = distinct_rows(np.column_stack([phases, shelves]))
        moves = moves_of(self.lattice, shelves[first], phases[first])
        first, case = distinct_rows(np.column_stack([shelf, line[:, 0]]))
        sizes, move = members(moves.shelf, shelf[first])
        cases = np.arange(len(first)).repeat(sizes)
        kinds, kind = distinct_rows(moves.survivors)
        pairs = np.stack([kind[move], line[first, 0][cases]]).T
        first, pair = distinct_rows(pairs)
        after = self.shelves(delivered(moves.survivors[kinds[pairs[first, 0]]], pairs[first, 1]))
        counts, own = members(cases, case)
        successors = np.repeat(rests << _SHELF_BITS, counts) | after[pair][own]
        move = move[own]
        amounts = (part.astype(np.int16)[move] for part in (moves.leftover, moves.waste))
        return _Found._make((codes, orders, counts, successors, moves.chance[move], *amounts))

    def explore(self) -> _Found:
        """All states and their moves, the empty state first. It refuses unbounded stock."""
        known = frontier = np.zeros(1, np.int64)
        parts: list[_Found] = []
        patience = 500 + 4 * self.lead_time + 20 * len(self.lattice.phases)
        while len(frontier):
            states = inventories(self.lattice, *self.decode(frontier))
            orders = order_steps(self.lattice, self.policy, states)
            stock = np.asarray(states.on_hand) / self.lattice.unit + orders * (self.lead_time == 0)
            reach = max(stock.max(), orders.max())
            patience = patience - 1
            if reach > _MAX_STOCK or patience < 0:
                raise TooLargeError(
                    f"the policy's stock reaches {reach * self.lattice.unit:g} and is still "
                    "growing. It may be unbounded: simulate instead, or set a coarser grid step"
                )
            cuts = np.flatnonzero(np.diff(np.cumsum(stock + 1) // _CHUNK)) + 1
            new = frontier[:0]
            for piece in zip(np.split(frontier, cuts), np.split(orders, cuts), strict=True):
                parts.append(self._expand(*piece))
                met = _distinct(parts[-1].successors)
                new = _distinct(np.append(new, met[~np.isin(met, known, assume_unique=True)]))
                check_size(len(known) + len(new), MAX_REACHABLE, "or more states")
                check_size(sum(len(part.chance) for part in parts), _MAX_MOVES, "or more moves")
            known = np.append(known, new)
            frontier = new
        return _Found(*map(np.concatenate, zip(*parts, strict=True)))


def _distinct(codes: Ints) -> Ints:
    codes = np.sort(codes)
    return np.asarray(codes[np.diff(codes, prepend=-1) > 0])


def _places(wanted: Ints, codes: Ints, shelves: int) -> NDArray[np.int32]:
    """Where each of `wanted` stands among `codes`."""
    unused = 2**_SHELF_BITS - shelves  # between the codes of one rest and those of the next
    size = shelves * (1 + int(codes.max() >> _SHELF_BITS))
    if size > len(wanted):  # a table of all codes would be slower than searching
        order = np.argsort(codes).astype(np.int32)
        return order[np.searchsorted(codes[order], wanted)]
    table = np.zeros(size, np.int32)
    table[codes - unused * (codes >> _SHELF_BITS)] = np.arange(len(codes))
    return np.asarray(table[wanted - unused * (wanted >> _SHELF_BITS)])


@pytree()
class Product:
    """v ↦ Pv, for a matrix P that is held in full."""

    matrix: Any

    def __call__(self, values: Values) -> Values:
        return cast(Values, self.matrix @ values)


class PolicyChain(Chain):
    """The chain of a policy, with a sparse matrix over the states that it reaches."""

    def __init__(self, lattice: Lattice, policy: Policy) -> None:
        from scipy import sparse

        problem = lattice.problem
        explorer = _Explorer(lattice, policy)
        found = explorer.explore()
        size = len(lattice.phases)
        self.lattice = lattice
        self.lead_time = problem.lead_time
        self.start = 0
        self.phase, self.shelves, self.pipelines = explorer.decode(found.codes)
        self.orders = found.orders
        self.ordered = found.orders > 0
        self._cyclic = size > 1

        ends = np.append(0, np.cumsum(found.counts))
        targets = _places(found.successors, found.codes, len(explorer.shelves.rows))
        parts = found.chance, targets, ends.astype(np.int32)
        self._matrix = sparse.csr_array(parts, (len(found.codes),) * 2)
        self.expect = Product(Sparse(self._matrix))
        self.work = 1.5 * len(targets)
        self._left = found.leftover
        self._wasted = found.waste

        self.opening = self.shelves.sum(1).astype(float)
        self.on_hand = self.opening + self.orders * (self.lead_time == 0)
        self.leftover = self._mean(self._left)
        self.waste = self._mean(self._wasted) if problem.shelf_life else 0 * self.leftover
        self.leftover_squared = self._mean(self._left.astype(float) ** 2)
        units = problem.holding * self.leftover + problem.penalty * self.lost
        units += problem.waste_cost * self.waste
        self.cost = np.asarray(lattice.unit * units + problem.fixed_cost * self.ordered)

    def _mean(self, by_move: Values) -> Floats:
        return np.asarray(np.add.reduceat(self._matrix.data * by_move, self._matrix.indptr[:-1]))

    def push(self, law: Floats) -> Floats:
        return np.asarray(law @ self._matrix)

    def sell_outs(self) -> Runs:
        last = self._matrix.indptr[1:] - 1
        chance = self._matrix.data[last] * (self._left[last] == 0)
        return Runs(chance, self._matrix.indices[last])

    @cached_property
    def runs(self) -> Runs:
        matrix = self._matrix
        sources = np.arange(len(self.cost), dtype=np.int32).repeat(np.diff(matrix.indptr))
        return Runs.likeliest(sources, matrix.indices, matrix.data, len(self.cost))

    def elimination(self) -> Elimination:
        return Elimination(self._matrix)

    def keeping(self, holding: Numeric, bias: Floats) -> tuple[Values, ...]:
        wasting = self.lattice.unit * self.lattice.problem.waste_cost
        cost = holding * self._left + wasting * self._wasted
        return self._mean(cost), self._mean(cost**2), self._mean(cost * bias[self._matrix.indices])

    def states(self) -> Floats:
        if self.lead_time == 0:
            return self.on_hand[:, None]
        return np.column_stack([self.opening, self.pipelines, self.orders])

    def details(self) -> dict[str, Any]:
        ages = self.shelves.T[: self.lattice.problem.shelf_life or 0] * self.lattice.unit
        columns = {f"life_{left}": column for left, column in enumerate(ages, 1)}
        if self.lead_time == 0 and not is_plain(self.lattice.problem):
            columns["before_order"] = self.opening * self.lattice.unit
        return columns | ({"phase": self.phase} if self._cyclic else {})

    def _highest_ahead(self, values: Floats) -> Floats:
        """For each state, the greatest of `values` among the states that it can reach."""
        while True:
            ahead = values[self._matrix.indices]
            higher = np.maximum(values, np.maximum.reduceat(ahead, self._matrix.indptr[:-1]))
            if np.array_equal(higher, values):
                return values
            values = higher

    def bracket(self, residual: Floats) -> tuple[float, float]:
        # The gain from a state lies within the residuals that it can reach, and the gain from
        # `start` is the mean of the gains wherever the chain is later.
        low, high = -self._highest_ahead(-residual), self._highest_ahead(residual)
        law = np.zeros_like(residual)
        law[self.start] = 1.0
        for _ in range(MAX_SWEEPS // 30 if np.ptp(low) + np.ptp(high) else 0):
            law += DAMPING * (self.push(law) - law)
        return float(law @ low), float(law @ high)
