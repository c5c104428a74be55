"""Which simulations share a compiled program, and whether that is a general one or their own.

A *special* program has a system's lead time and rules compiled in. A *general* one takes them as
numbers, for any system that can be padded to its shape, and is several times slower. Compiling
either takes about a second. So short jobs go to a general program, even one at a time, and a
special one is compiled only for work that repays it.
"""

import collections
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv.base._inputs import power_of_two
from jaxinv.model.demand._sampler import Sampler
from jaxinv.model.policies._simple import Policy
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import STRUCTURE, Shape, is_cyclic, rules_used, uses
from jaxinv.simulate import _devices
from jaxinv.simulate._kernel import block_length
from jaxinv.simulate._stack import kernel_rules, narrowest_lanes, uses_kernel
from jaxinv.simulate._tiles import count_policies

_GENERAL_BLOCK = 256  # periods: short enough for int16 to count most problems' flows
_GENERAL_WIDE_BLOCK = 1020  # on an accelerator, which waits at each block: whole strides
_POLICIES_A_TILE = 64  # enough to spread the cost of drawing the demand that they share
_FEWEST_POLICIES = 8  # in a general tile of more than one, so that there are few sizes
_DRAWING = 16  # drawing a demand takes as long as so many of the kernel's periods
_LOOP_OVER_KERNEL = 10  # the general loop takes so many times as long
# In periods of the kernel, for one policy on one path. The first takes a general program a second
# or two longer. The second is a long job, which is worth a second if some program must be compiled.
_REPAYS_ONE_MORE = 2e9
_REPAYS_THE_ONLY_ONE = 2e8
_WIDE = 2**16  # policies × seeds: so many make a long job of any length


class Job(NamedTuple):
    """A simulation, with all that it left open settled.

    Attributes:
        stack: A simple policy, with its numbers as rows. None for any other.
        sampler: None for demand whose periods depend on each other.
    """

    problem: Problem
    policy: Policy
    stack: Policy | None
    sampler: Sampler | None
    seeds: int
    periods: int
    warmup: int


class Program(NamedTuple):
    """What tells apart the programs that simulate, and the calls that they take.

    Attributes:
        shape: That of a general program, or None for a special one.
        rows: The policies in a tile.
        block: The periods for which demand is drawn at once.
    """

    shape: Shape | None
    lanes: type[np.number[Any]]
    rows: int
    block: int
    seeds: int
    periods: int
    rest: Hashable


def structure_of(problem: Problem) -> Hashable:
    """What a special program has compiled in."""
    return *(getattr(problem, name) for name in STRUCTURE), *rules_used(problem)


def general_shape(problem: Problem, in_kernel: bool, lanes: type[np.number[Any]]) -> Shape:
    """The padded shape that holds this problem. There are few, so programs are shared."""
    leaves = {"lead_time"} | kernel_rules(lanes if in_kernel else np.int32)
    leaves |= {name for name in ("lead_time_pmf", "yield_rate") if uses(problem, name)}
    leaves |= rules_used(problem).keys() - set(STRUCTURE)  # any that the kernel does not have
    leaves |= {"_cycle"} if is_cyclic(problem) else set()
    if not in_kernel and not problem.shelf_life:
        leaves -= {"shelf_life", "waste_cost"}
    # A longer ring costs a CPU next to nothing. Each place of a queue costs some, and a draw more.
    least = 16 if in_kernel and _devices.on_cpu() else 4 if "lead_time_pmf" in leaves else 8
    longest, ages = (
        max(power_of_two(n or 0), least) for n in (problem.lead_time, problem.shelf_life)
    )
    return Shape(longest, ages * ("shelf_life" in leaves), frozenset(leaves))


def plain_shape(problem: Problem) -> Shape:
    """The padded shape for the kernel in the paper's model, whose state has no counter."""
    return Shape(general_shape(problem, True, np.float32).longest, 0, frozenset({"lead_time"}))


def _program(job: Job, slope: bool, general: bool) -> Program:
    """The general or the special program that would run this job."""
    problem = job.problem
    block = block_length(problem.lead_time)
    if general:
        block = _GENERAL_BLOCK if _devices.on_cpu() else _GENERAL_WIDE_BLOCK
    lanes = narrowest_lanes(problem, None if slope else job.sampler, job.policy, block)
    count = count_policies(job.stack)
    rows = _devices.block_size(count, _POLICIES_A_TILE)
    shape = None
    structure: Hashable = structure_of(problem), job.warmup
    if general:
        in_kernel = uses_kernel(problem, job.policy, lanes)
        shape = plain_shape(problem) if slope else general_shape(problem, in_kernel, lanes)
        rows = max(power_of_two(rows), _FEWEST_POLICIES) if count > 1 else 1
        structure = tuple(getattr(problem, name) for name in STRUCTURE if name not in shape.leaves)
    policy = id(job.policy) if job.stack is None else jax.tree.structure(job.stack)
    demand = id(job) if job.sampler is None else job.sampler.alias.shape
    return Program(shape, lanes, rows, block, job.seeds, job.periods, (structure, policy, demand))


def _work(job: Job) -> float:
    each = 1 if uses_kernel(job.problem, job.policy, np.int32) else _LOOP_OVER_KERNEL
    return max(count_policies(job.stack) * each, _DRAWING) * job.seeds * (job.warmup + job.periods)


def _is_short(alike: list[Job], *, has_company: bool) -> bool:
    """Whether these jobs are too little work for a program of their own."""
    work = sum(map(_work, alike))
    if has_company:
        return work < _REPAYS_ONE_MORE
    return work < _REPAYS_THE_ONLY_ONE and count_policies(alike[0].stack) * alike[0].seeds < _WIDE


def buckets(jobs: Sequence[Job], slope: bool) -> dict[Program, list[int]]:
    """The places of the `jobs` that each program runs."""
    alike = collections.defaultdict(list)
    for at, job in enumerate(jobs):
        alike[structure_of(job.problem)].append(at)
    found = collections.defaultdict(list)
    for places in alike.values():
        is_short = _is_short([jobs[at] for at in places], has_company=len(alike) > 1)
        for at in places:  # the shapes of any other policy may follow the lead time
            general = is_short and jobs[at].stack is not None
            found[_program(jobs[at], slope, general)].append(at)
    return found
