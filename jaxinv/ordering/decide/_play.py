"""The play: a simulation of today's orders and the policy's later ones, on fresh scenarios.

Every figure that a plan shows of what will happen is read from it, so none can disagree.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Shaped

from jaxinv.base._progress import OnProgress, unwatched
from jaxinv.base._types import Bools, Floats
from jaxinv.base.arrays._engines import Values, engine_of
from jaxinv.base.arrays._maths import CompiledIfNeeded, placed, running_sum
from jaxinv.ordering.decide._blocks import blocks_of
from jaxinv.ordering.decide._orders import Orders
from jaxinv.ordering.decide._policy import Offsets
from jaxinv.ordering.decide._simulation import (
    POOLED_EFFORT,
    BlockSimulation,
    Periods,
    Setup,
    flows_under,
    worth_compiling,
)
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.shop._shop import Holdings, Shop
from jaxinv.simulate._run import Run

_PATHS = 1000, 64  # the most gives a risk to within about two points
_DRAWS = 3e7  # series × periods × paths, beyond which there are fewer paths
_CELLS = 2e6  # series × periods × paths, in one block
_FOR_A_RATE = 28  # periods over which a fill rate is measured, at least
_LONGEST = 112  # periods after the lead time
_SOME = 1e-5  # of a period's demand: less is no shortage, but an error of rounding
_AMPLE = 20  # times the demand until the next delivery: an order that is surely not too small
NEED_SHARES = np.array([0, 0.02, *np.arange(1, 20) / 20, 0.98, 0.99, 1])
"""The shares of the paths for which `Played.needs` has the order that is just enough."""


class Course(NamedTuple):
    """Means over the paths, of shape (periods, series). They are 0 beyond a series' horizon.

    Attributes:
        demand: The units that are asked for. For a warehouse, the units that it sends.
        left: The stock at the period's end, after any waste, less what customers are waiting for.
        risk: The chance that demand is not met. For a warehouse, that it is left empty.
        has_run_out: The chance of that in this period or an earlier one.
    """

    demand: Values
    lost: Values
    waste: Values
    left: Values
    risk: Values
    has_run_out: Values


class Played(NamedTuple):
    """What the play shows of a plan. Each array has a value a series, unless it says otherwise.

    Attributes:
        fill_rate, fill_error: The share of demand that is met from the arrival of today's order
            to the end of the play, and its standard error. For a store that time starts when the
            warehouse's goods can reach it.
        waste: The units that spoil in a period of that time.
        more_lost: The units that each candidate loses beyond the plan's: (candidates, series).
        risk: The chance of a shortage between the arrival of today's order and that of the next.
        needs: The order that just avoids such a shortage, as quantiles over the paths:
            (shares, series). It is infinite where none does, as when the goods come late.
    """

    course: Course
    fill_rate: Floats
    fill_error: Floats
    waste: Floats
    more_lost: Floats
    risk: Floats
    needs: Floats

    @property
    def lost_to_budget(self) -> Floats:
        """The units that are lost beyond those of the plan with no budget."""
        return np.asarray(-self.more_lost[1:2].sum(0))


class _Terms(NamedTuple):
    """What the play must know of each series.

    Attributes:
        scored_from: The period from which its fill rate is measured.
        arrives, next_arrives: The periods in which today's order comes, and the next one could.
        waits: 1 if demand that is not met waits.
        has_ample: 1 if the last candidate is an order that is surely large enough.
    """

    scored_from: Values
    arrives: Values
    next_arrives: Values
    waits: Values
    in_warehouse: Values
    has_ample: Values


@CompiledIfNeeded
def summed_up(
    setup: Setup, offsets: Offsets, start: Run[Any], periods: Periods, given: Values, terms: _Terms
) -> Played:
    """Plays one block, and sums up its paths. The first candidate of `given` is the plan.

    The result is still in lanes, and its `needs` has each path's need in place of quantiles.
    """
    flows = flows_under(setup, offsets, start, periods, given)
    xp = engine_of(flows.lost).xp
    demand, waste = flows.sales + flows.lost, 0 * flows.lost if flows.waste is None else flows.waste
    net = flows.leftover - (0 if flows.waiting is None else flows.waiting * terms.waits)
    left = net - waste
    short = xp.where(
        terms.in_warehouse > 0, flows.leftover <= _SOME * demand, flows.lost > _SOME * demand
    )
    ever = running_sum(short.astype(demand.dtype)) > 0
    parts = demand, flows.lost, waste, left, short, ever
    course = Course._make(part[..., 0, :].mean(-1, dtype=demand.dtype) for part in parts)

    counts = periods.now >= terms.scored_from
    wanted, lost, spoilt = ((part * counts).sum(0) for part in (demand, flows.lost, waste))
    mean = xp.maximum(wanted[..., 0, :].mean(-1), 1e-30)
    share = lost[..., 0, :].mean(-1) / mean
    deviations = lost[..., 0, :] - share[..., None] * wanted[..., 0, :]
    error = deviations.std(-1) / mean / lost.shape[-1] ** 0.5
    a_period = spoilt[..., 0, :].mean(-1) / xp.maximum(counts.sum(0)[..., 0, 0], 1)
    more_lost = (lost - lost[..., :1, :]).mean(-1)

    # An order needs to be larger by what is lost, or could be smaller by what is always left.
    served = (periods.now >= terms.arrives) & (periods.now < terms.next_arrives)
    missed = (flows.lost * served).sum(0) * (1 - terms.waits)
    lacking = missed - xp.where(served, net, np.inf).min(0)
    needs = flows.order[0] + lacking / setup.traits.yield_rate
    fails = xp.asarray((short & served).any(0))
    needs = xp.where(fails[..., -1:, :] & (terms.has_ample > 0), np.inf, needs)
    risk = fails[..., 0, :].mean(-1, dtype=demand.dtype)
    fill_rate = (1 - share).clip(0, 1)
    return Played._make((course, fill_rate, error, a_period, more_lost, risk, needs[..., 0, :]))


def _horizons(policy: ShopPolicy, budget_binds: bool) -> Floats:
    """For how many periods to play each series: at least until its next order has come.

    A series that is tuned or under a binding budget gets an order cycle, and a fill rate gets two.
    """
    shop = policy.shop
    is_rate = shop.fill_rate is not None
    longer = policy.tuned | is_rate | budget_binds
    cycles = np.maximum(
        np.minimum((1 + is_rate) * policy.cycle + shop.terms.review, _LONGEST) + shop.ages,
        _FOR_A_RATE if is_rate else _FOR_A_RATE // 4,
    )
    lead = np.maximum(policy.traits.lead, shop.each("lead_time"))
    after = shop.order_days.wait + np.maximum(shop.terms.review, cycles * longer)
    return np.asarray(np.ceil(lead + after))


def simulations(
    policy: ShopPolicy,
    stock: Holdings,
    periods: Floats,
    lanes: tuple[int, int],
    seed: tuple[int, int],
    shared: Floats | None = None,
) -> Iterator[tuple[BlockSimulation, bool]]:
    """Yields a simulation of each block of the shop from today's stock, and whether to compile it.

    Args:
        periods: For how long each series is played, at least.
        lanes: The numbers of candidates and of paths.
        shared: Factors on all demand, of shape (periods, paths). With them, each series' level
            drifts on as well, though the policy does not expect that.
    """
    shop, (candidates, paths) = policy.shop, lanes
    width = max(int(_CELLS / paths / periods.mean() / candidates), 1)
    buyers = np.flatnonzero(shop.bought & stock.known.any())
    for blocks in blocks_of(shop, buyers, periods, width, policy.pooled):
        horizon = int(max(periods[block.own].max() for block in blocks))
        effort = POOLED_EFFORT if policy.pooled[blocks[0].own].any() else 1
        compiled = worth_compiling(blocks[0].kin * horizon * paths * candidates * effort)
        for block in blocks:
            reach = (policy.traits.lead + policy.covers)[block.own]
            ahead = max(2 * horizon, len(policy.demand.regular.mean))
            demand = policy.demand.take(block.own).lasting(ahead)
            draw = None if shared is None else partial(demand.scenarios, shared=shared)
            expected, shape = demand.renewed(reach), (horizon, paths)
            yield BlockSimulation(policy, block, expected, shape, seed, stock, draw), compiled


def paths_within(draws: float, policy: ShopPolicy, periods: Floats, limits: tuple[int, int]) -> int:
    """How many paths fit in so many `draws`. `limits` are the most and the fewest allowed."""
    effort = np.where(policy.pooled, POOLED_EFFORT, 1)
    return int(np.clip(draws / (periods @ effort), limits[1], limits[0]))


def in_lanes(
    simulation: BlockSimulation, given: Shaped[np.ndarray, "candidates series"]
) -> Float[Values, "places items candidates 1"]:
    """Lays out each candidate's orders in the lanes of the simulation's block."""
    return np.moveaxis(simulation.block.of_shop(given)[..., 0, :], 0, 2)


def _played(
    policy: ShopPolicy,
    stock: Holdings,
    given: Shaped[np.ndarray, "candidates series"],
    periods: Floats,
    has_ample: Bools,
    seed: int,
    on_progress: OnProgress,
) -> Played:
    """Plays every block, for each candidate's orders of today. The first candidate is the plan."""
    shop, count = policy.shop, len(periods)
    paths = paths_within(_DRAWS, policy, periods, _PATHS)
    course = Course._make(np.zeros((len(Course._fields), int(periods.max()), count)))
    fill_rate, fill_error, waste, risk = np.zeros((4, count))
    more_lost, needs = np.zeros(given.shape), np.zeros((len(NEED_SHARES), count))
    lead_time = shop.terms.lead_time
    terms = _Terms(
        lead_time + lead_time[shop.source] * ~shop.bought,
        lead_time,
        shop.until_next_delivery,
        shop.each("backorders"),
        shop.in_warehouse,
        has_ample,
    )
    ranks = np.ceil(NEED_SHARES * paths).astype(int).clip(1, paths) - 1
    for simulation, compiled in simulations(policy, stock, periods, (len(given), paths), (seed, 2)):
        block = simulation.block
        arguments = (
            simulation.setup,
            block.of_shop(policy.offsets),
            simulation.today(len(given)),
            simulation.periods,
            in_lanes(simulation, given),
            block.of_shop(terms),
        )
        found = jax.device_get(summed_up(*placed(arguments, compiled)))
        own, live = block.own, block.live
        for whole, part in zip(course, found.course, strict=True):
            whole[: len(part), own] = part[:, live]
        fill_rate[own], fill_error[own] = found.fill_rate[live], found.fill_error[live]
        waste[own], risk[own] = found.waste[live], found.risk[live]
        more_lost[:, own] = found.more_lost[live].T
        needs[:, own] = np.sort(found.needs[live])[:, ranks].T
        on_progress(len(own) / count)
    return Played(course, fill_rate, fill_error, waste, more_lost, risk, needs)


def is_rough(shop: Shop) -> Bools:
    """Whether a unit ordered may spoil or be late, and so is not simply one more on the shelf."""
    return np.asarray(shop.is_uncertain | (shop.ages > 0))


def play(
    policy: ShopPolicy, stock: Holdings, orders: Orders, seed: int, on_progress: OnProgress
) -> Played:
    """Plays the final orders, and reports one unit of progress.

    If there are several candidates, the second is the plan with no budget.
    """
    shop = policy.shop
    budget_binds = bool((orders.final != orders.unlimited).any())
    has_ample = is_rough(shop) & shop.bought & ~shop.in_warehouse
    more = _AMPLE * (policy.pace * shop.until_next_delivery + shop.step) * has_ample
    candidates = [orders.final, orders.unlimited, orders.final + more]
    given = np.array(candidates[: 3 if has_ample.any() else 1 + budget_binds])
    periods = _horizons(policy, budget_binds)
    return _played(policy, stock, given, periods, has_ample, seed, on_progress)


def more_lost_with(
    policy: ShopPolicy,
    stock: Holdings,
    orders: Orders,
    others: Shaped[np.ndarray, "candidates series"],
    seed: int,
) -> Float[np.ndarray, "candidates series"]:
    """The units that each row of `others` would lose beyond those that the plan loses."""
    given, none = np.vstack([orders.final, others]), np.zeros(len(orders.final), bool)
    periods = _horizons(policy, budget_binds=True)
    return _played(policy, stock, given, periods, none, seed, unwatched).more_lost[1:]
