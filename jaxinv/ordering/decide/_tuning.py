"""Tuning the policy on scenarios.

1. Each series is tuned alone. If its supplier has a cycle, it orders once a cycle.
2. Each of the warehouse's items is tuned together with its stores.
3. Each supplier's items are tuned together, now ordering when enough of them run low.

A search is a few rounds. Each tries a grid of candidates side by side, and keeps the cheapest.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Shaped

from jaxinv.base._progress import OnProgress, unwatched
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.base.arrays._pytree import take
from jaxinv.ordering.decide._blocks import Block, blocks_of
from jaxinv.ordering.decide._follow import BUYER, STORES
from jaxinv.ordering.decide._policy import NO_CAP, OFF, Offsets
from jaxinv.ordering.decide._simulation import POOLED_EFFORT, in_chunks, paths_for, worth_compiling
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.decide._trial import Horizon, Trial

_SIDE = 5  # of a round's grid: all rounds have as many candidates, and so share a program
_WIDE = 1.3 * np.sinh(0.26 * np.arange(-11, 14))  # standard deviations, from -11 to 19
_NEVER = -1e3  # a safety stock so low that nothing is ordered
_OF_A_LOT = 0.03  # the least step of a reorder point
_LARGE_LOT = 1.5  # cycles: a least order that lasts longer is a large lot
_MANY = 1000  # series: with more than this, no round is tried again
_NEAR_LIMIT = 0.7  # the ratio of a cycle's goods and a limit on their value
_TRIES, _AT_EDGE = 3, 0.3  # a round is tried again if this share of the items end on its edge
_BETWEEN = 4  # points from one candidate to the next, at which a fill rate may just be met
_PREFERENCE = 2e-3  # of a cost: what a move to the edge of a grid must save
_ALIKE = 0.02, 0.08  # series that differ by less are tuned once: in a small shop, and among many
_PATHS = 256, 32  # the most and the fewest
_SCORED = 56, 112  # periods, or three cycles within these limits
_SETTLING = 6  # periods, after the first order has come
_LANES = 250_000  # of a block, which then stays in the cache


class Move(NamedTuple):
    """The `steps` to try for one of the `Offsets`, in some of the places."""

    name: str
    steps: Floats
    places: slice = BUYER


def _move(name: str, low: float, high: float, count: int = _SIDE, places: slice = BUYER) -> Move:
    return Move(name, np.linspace(low, high, count), places)


Round = tuple[Move, Move | None]
"""A move that sets the service, and perhaps another to try with each of its steps."""


def _rounds_alone(policy: ShopPolicy, series: Ints, has_stores: bool) -> list[Round]:
    """The rounds for series that are tuned alone: a wide search, and then finer ones."""
    shop, offsets = policy.shop, policy.offsets
    perishes = ((shop.ages > 1) & ~shop.has_supplier_terms)[series].any()
    capped = (offsets.cap < NO_CAP) & ((shop.each("lead_time") > 0) | (shop.ages > 0))
    wanted = [
        (_move("safety", -0.8, 2.4, places=STORES), has_stores),
        (_move("lot", -0.7, 0.7), np.isfinite(offsets.lot[series]).any()),
        (_move("cap", -2.4, 0.8), (capped & ~shop.has_supplier_terms)[series].any()),
        (_move("shelf", -1.2, 1.2), perishes),
        (_move("decay", 0, 0.8), perishes and (shop.terms.issue[series] == "lifo").any()),
    ]
    others = [move for move, applies in wanted if applies]
    finer = [move._replace(steps=0.4 * (move.steps - move.steps.mean())) for move in others]
    last = np.append(np.linspace(-0.55, 0.55, _SIDE**2 - 2), [1, _NEVER])
    return [
        (Move("safety", _WIDE), None),
        *((_move("safety", -1, 1), other) for other in others),
        *((_move("safety", -0.4, 0.4), other) for other in finer),
        (Move("safety", last), None),
    ]


def _rounds_together(policy: ShopPolicy, series: Ints) -> list[Round]:
    """The rounds for a supplier's items, when they are tuned together."""
    if not policy.shop.has_supplier_terms[series].any():  # they share only a budget
        return [(_move("safety", -1, 5, _SIDE**2), None)]
    most = 3 if np.isfinite(policy.budgets).any() else 1
    return [
        (_move("patience", -4, 4), _move("safety", -1, most)),
        (_move("patience", -1.5, 1.5), _move("cycle", -0.8, 0.8)),
        (_move("safety", -1, 1), _move("cycle", -0.3, 0.3)),
        (_move("patience", -0.8, 0.8), _move("safety", -0.5, 0.5)),
        (_move("patience", -1.2, 1.2, _SIDE**2), None),
    ]


def _moved(
    offsets: Offsets,
    move: Move,
    steps: Shaped[np.ndarray, "#items candidates"],
    scales: dict[str, Floats],
) -> Offsets:
    """The offsets after each of `steps`. The buyer's steps are multiplied by its `scales`."""
    values = getattr(offsets, move.name)
    change = np.zeros((*values.shape[:2], steps.shape[-1], 1), np.float32)
    change[move.places, ..., 0] = steps * (scales.get(move.name, 1) if move.places == BUYER else 1)
    if move.places == STORES:  # a store that is to keep more must be able to take it
        offsets = offsets._replace(cap=offsets.cap + np.maximum(change, 0))
    return offsets._replace(**{move.name: values + change})


def _best_steps(
    trial: Trial, offsets: Offsets, each: Round, scales: dict[str, Floats]
) -> list[Floats]:
    """For each move of the round, every item's best step, of shape (items, 1)."""
    main, other = each
    moves = [main] if other is None else [other, main]
    grids = [grid.reshape(1, -1) for grid in np.meshgrid(*(m.steps for m in moves), indexing="ij")]
    candidates = offsets
    for move, grid in zip(moves, grids, strict=True):
        candidates = _moved(candidates, move, grid, scales)
    shape = (*offsets.safety.shape[:2], _SIDE**2, 1)
    outcome = trial.outcome(jax.tree.map(lambda part: np.broadcast_to(part, shape), candidates))
    if other is not None and trial.policy.shop.fill_rate is not None:
        # Compare the other move's steps where each just meets the rate, between two candidates.
        places = np.linspace(0, _SIDE - 1, _BETWEEN * (_SIDE - 1) + 1)
        weights = np.maximum(1 - np.abs(np.arange(_SIDE)[:, None] - places), 0)
        outcome, grids = jax.tree.map(
            lambda part: part @ np.kron(np.eye(_SIDE), weights), (outcome, grids)
        )
    distance = sum(np.minimum(np.abs(grid) / np.median(np.abs(grid)) / 2, 1) for grid in grids)
    score = trial.score(outcome)
    best = (score * (1 + _PREFERENCE * distance) + 1e-300 * distance).argmin(1)
    return [grid[0, best, None] for grid in grids][::-1]


def _search(trial: Trial, rounds: list[Round], scales: dict[str, Floats]) -> Offsets:
    """Runs the rounds from the policy's offsets, and returns the best offsets in lanes."""
    offsets = trial.block.of_shop(trial.policy.offsets)
    for each in rounds:
        moves = list(filter(None, each))
        for _ in range(_TRIES if each[1] and trial.block.kin <= _MANY else 1):
            steps = _best_steps(trial, offsets, each, scales)
            for move, step in zip(moves, steps, strict=True):
                offsets = _moved(offsets, move, step, scales)
            at_edge = np.any(
                [np.abs(s) >= np.abs(m.steps).max() for m, s in zip(moves, steps, strict=True)], 0
            )
            if at_edge[trial.block.live[-1]].mean() < _AT_EDGE:
                break
        if each[0].steps is _WIDE:  # far from its middle, that grid is coarse
            scales = scales | {"safety": scales["safety"] * np.maximum(np.abs(steps[0]) / 3, 1)}
    return offsets


def _horizon(policy: ShopPolicy, blocks: list[Block], together: bool) -> Horizon:
    series = np.concatenate([block.own for block in blocks])
    shop = policy.shop
    waits = (
        np.maximum(policy.traits.lead, shop.each("lead_time")) + shop.ages + shop.terms.review / 2
    )
    warm_up = in_chunks(waits[series].max() + _SETTLING)
    scored = max(np.clip(3 * policy.cycle[series].max(), *_SCORED), 2 * policy.covers[series].max())
    paths = paths_for(blocks[0].kin, *_PATHS)
    paths *= 2 if shop.is_uncertain[series].any() else 1
    if together:  # a pool's costs are those of all its items, so they need fewer paths
        paths = max(paths // (8 if blocks[0].kin > 20 * len(blocks) * blocks[0].pools else 2), 1)
    return Horizon(warm_up, warm_up + in_chunks(scored), paths)


def _scales(policy: ShopPolicy) -> dict[str, Floats]:
    """By the name of an offset, the factor on its steps for each series that is tuned alone."""
    # A reorder point can lie a good part of a lot below the demand, however steady that is.
    in_lots = _OF_A_LOT * policy.moments(policy.cycle)[0] / policy.moments(policy.covers)[1]
    # What suits an order once a cycle would not suit one that is placed when stock runs low.
    free = 1.0 * ~policy.shop.has_supplier_terms
    return {"safety": np.maximum(in_lots, 1), "cap": free, "shelf": free, "decay": free}


def _scales_together(policy: ShopPolicy) -> dict[str, Floats]:
    """By the name of an offset, the factor on its steps for series that are tuned together.

    A cycle that is set by a minimum or a budget hardly moves, since orders are fitted to those.
    """
    shop = policy.shop
    spent = shop.value_of(policy.pace / policy.traits.yield_rate)
    usual = spent * policy.cycles
    is_set = (shop.suppliers.min_value > _NEAR_LIMIT * usual) | (
        usual > _NEAR_LIMIT * policy.budgets
    )
    # What spoils within a cycle has the safety stock that suits it, whenever the others order.
    keeps = 1.0 * (shop.life > policy.covers)
    return {"cycle": np.where(is_set, 0.25, 1)[shop.suppliers.of_series], "safety": keeps}


def _tuned(
    policy: ShopPolicy,
    buyers: Bools,
    together: bool,
    seed: int,
    on_progress: OnProgress,
) -> ShopPolicy:
    """The policy with new offsets for the `buyers`, and for any stores that they feed.

    They are tuned `together` with their suppliers' other items, or else each alone.
    """
    series = np.flatnonzero(buyers & policy.orders_at_all | buyers & policy.pooled)
    width = _LANES // (_SIDE**2 * paths_for(max(len(series), 1), *_PATHS))
    scales = _scales_together(policy) if together else _scales(policy)
    found = np.array(policy.offsets)
    pooled = policy.pooled if together else None
    for blocks in blocks_of(policy.shop, series, policy.cycle, width, pooled):
        horizon = _horizon(policy, blocks, together)
        bought = np.concatenate([block.series[-1, block.live[-1]] for block in blocks])
        if together:
            rounds = _rounds_together(policy, bought)
        else:
            rounds = _rounds_alone(policy, bought, has_stores=len(blocks[0].series) > 1)
        work: float = blocks[0].kin * horizon.paths * horizon.periods * _SIDE**2 * len(rounds)
        work *= POOLED_EFFORT if together else 1
        work *= 1 + blocks[0].shapes[-1].ages / 4  # each age of stock takes a little longer
        for block in blocks:
            trial = Trial(policy, block, horizon, seed, worth_compiling(work))
            offsets = _search(trial, rounds, take(block.of_shop(scales), np.s_[-1, :, 0]))
            found[:, block.own] = np.array(offsets)[:, block.live, 0, 0]
            on_progress(block.live[-1].sum() / len(series))
    on_progress(float(not len(series)))
    return replace(policy, offsets=Offsets._make(found))


def _first_of_alike(policy: ShopPolicy, series: Ints) -> Ints:
    """For each of `series`, the first with the same terms and nearly the same demand."""
    shop, demand = policy.shop, policy.demand
    terms = shop.terms
    costs = np.array([terms.holding, terms.fixed_cost, terms.waste_cost]) / (terms.penalty + 1e-300)
    lumps = np.array(demand.lumps[1:]) * (demand.lumps.chance > 0)
    near = np.vstack([costs, *policy.moments(policy.covers), policy.pace, policy.lasts, lumps])
    sizes = shop.step, terms.min_order, terms.max_order, shop.life, shop.structure, demand.unit
    exact = np.vstack(
        [*sizes, shop.has_supplier_terms, shop.order_days.review, shop.order_days.week.T]
    )
    rows = np.vstack([np.round(np.log(near + 1e-300) / _ALIKE[len(series) > _MANY]), exact]).T[
        series
    ]
    _, first, kind = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return np.asarray(series[first][kind.reshape(-1)])


def _once_a_cycle(policy: ShopPolicy) -> ShopPolicy:
    """The policy in a shop whose suppliers take an order only once in each of their cycles.

    Small lots are left out there. Under a fixed cycle they make some orders be skipped by
    chance, and an item that was tuned to that would fall out of step with the others.
    """
    shop, together = policy.shop, policy.shop.has_supplier_terms
    days, terms = shop.order_days, shop.terms
    earliest = np.ceil(policy.cycles[shop.suppliers.of_series] - 0.7 * days.usual_gap).astype(int)
    days = days._replace(review=np.maximum(earliest * together, days.review))
    kept = ~together | (shop.least_order > _LARGE_LOT * policy.pace * policy.covers)
    lots = {"pack": terms.pack * kept, "min_order": terms.min_order * kept}
    shop = replace(shop.with_terms(review=days.first_gap, **lots), order_days=days)
    return replace(policy, shop=shop).with_offsets(cycle=np.full(len(kept), OFF))


def tune_policy(first: ShopPolicy, seed: int, on_progress: OnProgress = unwatched) -> ShopPolicy:
    """Tunes the series that the learned rule cannot serve. Three units of progress."""
    if not first.tuned.any():
        return first
    shop = first.shop
    policy = _once_a_cycle(first)
    alone = np.flatnonzero(first.tuned & ~shop.in_warehouse & first.orders_at_all)
    like = np.arange(len(first.tuned))
    like[alone] = _first_of_alike(policy, alone)
    policy = _tuned(policy, np.isin(np.arange(len(like)), like[alone]), False, seed, on_progress)
    policy = replace(policy, offsets=jax.tree.map(lambda part: part[like], policy.offsets))

    # A warehouse starts with no safety stock but its stores'.
    safety, sd = np.asarray(policy.offsets.safety), policy.moments(policy.covers)[1]
    in_stores = shop.over_stores(np.maximum(safety, -3) * sd) / sd
    policy = policy.with_offsets(safety=np.where(shop.in_warehouse, in_stores, safety))
    policy = _tuned(policy, shop.in_warehouse, False, seed, on_progress)

    kept = first.offsets._asdict()
    policy = replace(policy, shop=shop).with_offsets(cycle=kept["cycle"], patience=kept["patience"])
    return _tuned(policy, first.pooled, True, seed, on_progress)
