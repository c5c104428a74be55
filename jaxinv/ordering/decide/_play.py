"""The play: today's orders and the policy's later ones, on fresh scenarios.

Every figure that a plan shows of what will happen is read from it, so none can disagree.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv.base._engines import Values, engine_of
from jaxinv.base._maths import Program, placed, running_sum
from jaxinv.base._progress import OnProgress
from jaxinv.base._types import Floats
from jaxinv.ordering.decide._blocks import blocks_of
from jaxinv.ordering.decide._orders import Orders
from jaxinv.ordering.decide._policy import Offsets
from jaxinv.ordering.decide._simulation import (
    POOLED_EFFORT,
    Periods,
    Setup,
    Simulation,
    flows_under,
    worth_compiling,
)
from jaxinv.ordering.decide._start import Policy
from jaxinv.ordering.shop._shop import Holdings
from jaxinv.simulate._run import Run

_PATHS = 1000, 64  # the most gives a risk to within about two points
_DRAWS = 3e7  # series × periods × paths, beyond which there are fewer paths
_CELLS = 2e6  # of those, in a block
_FOR_A_RATE = 28  # periods over which a fill rate is measured, at least
_LONGEST = 112  # periods after the lead time
_SOME = 1e-5  # of a period's demand: less is no shortage, but an error of rounding


class Course(NamedTuple):
    """Means over the paths, of shape (periods, series). They are 0 beyond a series' horizon.

    Attributes:
        demand: For a warehouse, what it sends.
        left: At the period's end, after any waste, less what customers are waiting for.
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
    """What comes of a plan. Arrays but those of the `course` have a value a series.

    Attributes:
        fill_rate, fill_error: The share of demand that is met from the arrival of today's order
            to the end of the play, and its standard error. For a store it is from that of the
            warehouse's goods.
        waste: The units that spoil in a period of that time.
        lost_to_budget: The units that are lost beyond those of the plan with no budget.
    """

    course: Course
    fill_rate: Floats
    fill_error: Floats
    waste: Floats
    lost_to_budget: Floats


@Program
def summed_up(
    setup: Setup, offsets: Offsets, start: Run[Any], periods: Periods, given: Values, facts: Any
) -> Played:
    """The first candidate of `given` is the plan, and the last is the plan with no budget."""
    lead_time, waits, in_warehouse = facts
    flows = flows_under(setup, offsets, start, periods, given)
    xp = engine_of(flows.lost).xp
    demand, waste = flows.sales + flows.lost, 0 * flows.lost if flows.waste is None else flows.waste
    left = flows.leftover - waste - (0 if flows.waiting is None else flows.waiting * waits)
    short = xp.where(
        in_warehouse > 0, flows.leftover <= _SOME * demand, flows.lost > _SOME * demand
    )
    ever = running_sum(short.astype(demand.dtype)) > 0
    parts = demand, flows.lost, waste, left, short, ever
    course = Course._make(part[..., 0, :].mean(-1, dtype=demand.dtype) for part in parts)

    counts = periods.now >= lead_time
    wanted, lost, spoilt = ((part * counts).sum(0) for part in (demand, flows.lost, waste))
    mean = xp.maximum(wanted[..., 0, :].mean(-1), 1e-30)
    share = lost[..., 0, :].mean(-1) / mean
    deviations = lost[..., 0, :] - share[..., None] * wanted[..., 0, :]
    error = deviations.std(-1) / mean / lost.shape[-1] ** 0.5
    a_period = spoilt[..., 0, :].mean(-1) / xp.maximum(counts.sum(0)[..., 0, 0], 1)
    return Played(
        course,
        (1 - share).clip(0, 1),
        error,
        a_period,
        (lost[..., 0, :] - lost[..., -1, :]).mean(-1),
    )


def _horizons(policy: Policy, budget_binds: bool) -> Floats:
    """Until the next order has come; through a cycle where it is tuned, and two for a fill rate."""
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


def play(
    policy: Policy, stock: Holdings, orders: Orders, seed: int, on_progress: OnProgress
) -> Played:
    """One unit of progress."""
    shop = policy.shop
    budget_binds = bool((orders.final != orders.unlimited).any())
    given = np.array([orders.final, orders.unlimited][: 1 + budget_binds])
    periods = _horizons(policy, budget_binds)
    count = len(periods)
    effort = np.where(policy.pooled, POOLED_EFFORT, 1)
    paths = int(np.clip(_DRAWS / (periods @ effort), _PATHS[1], _PATHS[0]))
    course = Course._make(np.zeros((len(Course._fields), int(periods.max()), count)))
    played = Played(course, *np.zeros((len(Played._fields) - 1, count)))
    lead_time = shop.terms.lead_time + shop.terms.lead_time[shop.source] * ~shop.bought
    facts = lead_time, shop.each("backorders"), shop.in_warehouse
    width = max(int(_CELLS / paths / periods.mean() / len(given)), 1)
    buyers = np.flatnonzero(shop.bought & stock.known.any())
    for blocks in blocks_of(shop, buyers, periods, width, policy.pooled):
        horizon = int(max(periods[block.own].max() for block in blocks))
        compiled = worth_compiling(
            blocks[0].kin * horizon * paths * len(given) * effort[blocks[0].own].max()
        )
        for block in blocks:
            reach = (policy.traits.lead + policy.covers)[block.own]
            ahead = max(2 * horizon, len(policy.demand.regular.mean))
            demand = policy.demand.take(block.own).lasting(ahead).renewed(reach)
            simulation = Simulation(policy, block, demand, (horizon, paths), (seed, 2), stock)
            arguments = (
                simulation.setup,
                block.of_shop(policy.offsets),
                simulation.today(len(given)),
                simulation.periods,
                np.moveaxis(block.of_shop(given)[..., 0, :], 0, 2),
                block.of_shop(facts),
            )
            found = jax.device_get(summed_up(*placed(arguments, compiled)))
            for whole, part in zip(played.course, found.course, strict=True):
                whole[:horizon, block.own] = part[:, block.live]
            for whole, part in zip(played[1:], found[1:], strict=True):
                whole[block.own] = part[block.live]
            on_progress(len(block.own) / count)
    return played
