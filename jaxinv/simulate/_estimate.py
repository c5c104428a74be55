"""The simulated long-run cost of any policies, for any problems, over seeds and devices."""

import collections
import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, cast

import jax
import numpy as np

from jaxinv.base._batches import Outcomes, attempt, result_of, together
from jaxinv.base._inputs import FAILURES, InputError, power_of_two, whole
from jaxinv.base._progress import OnProgress, unwatched
from jaxinv.base._results import COST_PARTS, mean_and_stderr
from jaxinv.base._types import Floats, PyTree
from jaxinv.base.arrays._pytree import as_argument, take
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.model.demand._dependent import Dependent, Recorded, source_of
from jaxinv.model.demand._sampler import make_sampler
from jaxinv.model.policies._simple import Policy, is_simple
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._padding import padded
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import System, rules_used, system_of
from jaxinv.simulate import _devices
from jaxinv.simulate._buckets import Job, Program, buckets
from jaxinv.simulate._chunks import Batch, by_job, no_totals, run_to_checkpoints
from jaxinv.simulate._stack import Stack, StackState
from jaxinv.simulate._tiles import NEVER, Means, Tile, count_policies, run_tile

_FEWEST_ROWS = 32  # with fewer policies sampling is the main work, and must stay in cache too
_FEWEST_SEEDS = 16  # in a tile: a vector register's worth
_GENERAL_LANES = 1024  # in a tile on a CPU: XLA hands the steps of a wider one between threads
_GENERAL_TILES = 8  # on a core in a call, however few are needed, so that there is one program
_WORK_A_CALL = 10**9  # policy-periods: a third of a second on a core
_TILES_A_CALL = 8  # more would hold a sweep's results back for too long
_PERIODS_A_CALL = 2**16  # few enough for float32 to add up their blocks' totals
_WARM_UP_STEP = 500
_JOBS_AT_ONCE = 4096  # each holds a table of its law


class Simulation(NamedTuple):
    """What to simulate. A simple policy whose numbers are arrays is a stack, on the same demand."""

    problem: Problem
    policy: Policy
    seeds: int = 512
    periods: int = 10_000
    warmup: int | None = None


class Corner(NamedTuple):
    """Where a tile starts, in the policies and the seeds of one of a bucket's jobs."""

    job: int
    row: int
    column: int


def kernel_warmup(lead_time: int) -> int:
    """The periods in which base-stock, in the paper's model, forgets its empty start."""
    return 100 + 50 * (lead_time + 1)


def default_warmup(system: System) -> int:
    """The warm-up for other policies and models, which forget about half as fast."""
    needed = 2 * kernel_warmup(system.lead_time + system.review - 1)
    return math.ceil(needed / _WARM_UP_STEP) * _WARM_UP_STEP


def _job(simulation: Simulation) -> Job:
    problem, policy, seeds, periods, warmup = simulation
    law = problem.demand
    stack = None
    if is_simple(policy):
        stack = jax.tree.map(lambda x: np.ravel(x).astype(np.float32), policy)
    if isinstance(law, Recorded):
        seeds, length = law.values.shape
        warmup = whole("warmup, for this recorded demand,", warmup or 0, most=length - 1)
        periods = length - warmup
    sampler = None if isinstance(law, Dependent) else make_sampler(law)
    warmup = default_warmup(problem) if warmup is None else warmup
    return Job(problem, policy, stack, sampler, seeds, periods, warmup)


def _flows_key(job: Job) -> Hashable:
    """A key that jobs share if they differ only in costs, and so need only one run."""
    if job.stack is None or job.sampler is None:
        return id(job)
    rules = {
        name: name.endswith("_cost") or value for name, value in rules_used(job.problem).items()
    }
    numbers, form = jax.tree.flatten(job.stack)
    policy = form, *(number.tobytes() for number in numbers)
    sizes = job.seeds, job.periods, job.warmup
    return id(job.sampler), job.problem.lead_time, str(rules), policy, sizes


def _tile_shape(program: Program, state: StackState, row_blocks: int) -> tuple[int, int, int]:
    """The seeds in a tile, and the most and the fewest tiles that a device takes in one call."""
    size = sum(part.nbytes for part in jax.tree.leaves(state))
    if isinstance(state, Inventory):  # its totals and copies are touched too
        size = 2 * size + 4 * len(COST_PARTS)
    lanes = _devices.lane_budget(size, 8 * size + 16 * program.block / program.rows)
    if program.shape is not None:  # sizes are rounded, so that other calls share the program
        lanes = _GENERAL_LANES if _devices.on_cpu() else power_of_two(lanes + 1) // 2
        columns = max(min(lanes // program.rows, power_of_two(program.seeds)), _FEWEST_SEEDS)
        needed = row_blocks * math.ceil(program.seeds / columns) / jax.local_device_count()
        tiles = min(power_of_two(math.ceil(needed)), max(lanes // (program.rows * columns), 1))
        tiles = _GENERAL_TILES if _devices.on_cpu() else tiles
        return columns, tiles, tiles
    height = max(program.rows, _FEWEST_ROWS)
    columns = _devices.seed_block(program.seeds, max(lanes // height, _FEWEST_SEEDS), row_blocks)
    if columns > _FEWEST_SEEDS:
        columns += -columns % _FEWEST_SEEDS
    tiles = lanes // (height * columns)
    # A core runs its tiles in turn, so short ones can share a call without needing more memory.
    if _devices.on_cpu():
        tiles = max(tiles, min(_WORK_A_CALL // (height * columns * program.periods), _TILES_A_CALL))
    return columns, tiles, 1


class Bucket:
    """Jobs that one program runs, cut into tiles."""

    def __init__(self, program: Program, jobs: Sequence[Job], seed: int, slope: bool) -> None:
        self.program = program
        self.jobs = jobs
        self.seed = seed
        self.slope = slope
        self.warmup = max(job.warmup for job in jobs)
        system = self._system(jobs[0])
        one = Stack(system, take(jobs[0].stack, 0))
        rows = [range(0, count_policies(job.stack), program.rows) for job in jobs]
        state = one.empty(np.zeros(1, program.lanes))
        self.columns, self.most, self.fewest = _tile_shape(program, state, sum(map(len, rows)))
        self.corners = [
            Corner(job, row, column)
            for job, own_rows in enumerate(rows)
            for row, column in itertools.product(own_rows, range(0, program.seeds, self.columns))
        ]
        lanes = program.rows, self.columns
        zeros = Amounts.nothing(system, no_totals(*lanes))
        states = [one.empty(np.zeros(lanes, program.lanes))] * (1 + slope)
        self.blank = states, Means(zeros, zeros if slope else None)

    def _system(self, job: Job) -> System:
        shape = self.program.shape
        return system_of(job.problem) if shape is None else padded(job.problem, shape)

    def _tile(self, corner: Corner) -> tuple[Tile, object]:
        """The tile that starts at `corner`, and the first carry of its source of demand."""
        job = self.jobs[corner.job]
        rows = np.minimum(corner.row + np.arange(self.program.rows), count_policies(job.stack) - 1)
        paths = corner.column + np.arange(self.columns)
        law, length = job.problem.demand, job.warmup + job.periods
        source, carry = (
            (job.sampler, None) if job.sampler else source_of(law, self.seed, paths, length)
        )
        delay = None if self.program.shape is None else np.array(self.warmup - job.warmup)
        return Tile(self._system(job), source, take(job.stack, rows), paths, delay), carry

    def _batches(self) -> Iterator[Batch[Corner]]:
        first = self.jobs[0]
        with runner_scope():
            single = _devices.broadcast(as_argument(first.policy) if first.stack is None else None)
        blanks = None
        for corners in _devices.batches(self.corners, self.most, fewest=self.fewest):
            work = [corner and self._tile(corner) for corner in corners]
            tile, carry = _devices.filled(work)[0]
            idle = tile if tile.delay is None else tile._replace(delay=np.array(NEVER)), carry
            with runner_scope():
                tiles, carries = _devices.scatter([each or idle for each in work])
                states, totals = blanks = blanks or _devices.scatter([self.blank] * len(work))
            share = len(self.jobs) / len(self.corners)
            yield Batch(corners, single, tiles, (states, carries), totals, share)

    def _joined(self, job: Job, tiles: list[PyTree]) -> Means:
        """A job's means, from the records of its tiles. Each one's last has the totals."""
        across = math.ceil(job.seeds / self.columns)

        def joined(*parts: Floats) -> Floats:
            grid = np.reshape(parts, (-1, across, self.program.rows, self.columns)).swapaxes(1, 2)
            totals = grid.reshape(-1, across * self.columns)
            return np.asarray(totals[: count_policies(job.stack), : job.seeds] / job.periods)

        amounts, slopes = jax.tree.map(joined, *(records[-1][0] for records in tiles))
        return Means(amounts.map(lambda mean: np.maximum(mean, 0)), slopes)

    def _calls(
        self, batches: Iterator[Batch[Corner]], times: list[int], on_progress: OnProgress
    ) -> Iterator[tuple[Corner, list[PyTree] | InputError]]:
        block = self.program.block
        options = times, max(_PERIODS_A_CALL // block, 1) * block, self.seed, on_progress
        periods = self.warmup + self.program.periods
        in_sequence = periods * _devices.count_batches(len(self.corners), self.most)
        return run_to_checkpoints(
            run_tile, batches, *options, in_sequence=in_sequence, slope=self.slope, block=block
        )

    def compile(self) -> None:
        """Compiles the bucket's program, by running the first batch for one period."""
        list(self._calls(itertools.islice(self._batches(), 1), [1], unwatched))

    def run(self, on_progress: OnProgress) -> Outcomes[Means]:
        """Yields each job's place once, as soon as it is done or has failed."""
        times = [self.warmup, self.warmup + self.program.periods]
        tiles = collections.Counter(corner.job for corner in self.corners)
        for at, parts in by_job(self._calls(self._batches(), times, on_progress), tiles):
            yield at, parts if isinstance(parts, InputError) else self._joined(self.jobs[at], parts)


def _compiled_ahead(in_turn: Iterator[Bucket]) -> Iterator[Bucket]:
    """Yields each bucket while another thread compiles the next, unless that has a user's code."""
    with ThreadPoolExecutor(1) as pool:
        for bucket, following in itertools.pairwise(itertools.chain(in_turn, [None])):
            is_ours = following and following.jobs[0].stack and following.jobs[0].sampler
            compiling = pool.submit(following.compile) if following and is_ours else None
            yield cast(Bucket, bucket)
            if compiling:
                compiling.result()


def simulate_all(
    simulations: Sequence[Simulation],
    seed: int,
    slope: bool = False,
    on_progress: OnProgress = unwatched,
) -> Outcomes[Means]:
    """Yields each simulation's place and outcome, as soon as it is done: a unit of progress."""
    for first in range(0, len(simulations), _JOBS_AT_ONCE):
        jobs: dict[Hashable, Job] = {}
        served = collections.defaultdict(list)
        for at, simulation in enumerate(simulations[first : first + _JOBS_AT_ONCE], first):
            job = attempt(_job, simulation)
            if isinstance(job, FAILURES):
                yield at, job
                continue
            jobs.setdefault(key := _flows_key(job), job)
            served[key].append(at)
        distinct, places = list(jobs.values()), list(served.values())
        by_program = buckets(distinct, slope)
        in_turn = (
            Bucket(program, [distinct[member] for member in members], seed, slope)
            for program, members in by_program.items()
        )
        for bucket in _compiled_ahead(in_turn):
            members = by_program[bucket.program]
            for member, outcome in together(bucket.run(on_progress), range(len(members))):
                on_progress(len(places[members[member]]) - 1)
                yield from ((at, outcome) for at in places[members[member]])


def simulate(simulation: Simulation, seed: int) -> Means:
    ((_, outcome),) = simulate_all([simulation], seed)
    return result_of(outcome)


def estimate_cost(
    problem: Problem, policy: Policy, *, seed: int, **sizes: int
) -> tuple[float, float]:
    """The long-run cost of `policy` by simulation, and its standard error."""
    costs = simulate(Simulation(problem, policy, **sizes), seed).amounts.cost(problem)
    mean, stderr = mean_and_stderr(costs[0])
    return float(mean), float(stderr)
