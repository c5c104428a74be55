"""Algorithm 1 on a user's own MDP with a one-parameter family of policies (Section 2)."""

from dataclasses import dataclass
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base import _inputs
from jaxinv.base._inputs import InputError
from jaxinv.base._progress import progress_bar
from jaxinv.base._results import Result
from jaxinv.base._types import Columns, Floats, PyTree
from jaxinv.base.output._drawing import Picture
from jaxinv.learn._regret import record_times
from jaxinv.learn.algorithm1._bandit import BanditState, ConvexBandit
from jaxinv.report import _figures

_BLOCK = 4096


class MDP(Protocol):
    """An MDP under the policies πˣ, as pure JAX functions. Its state is a pytree of arrays.

    If the bias bound holds only from some states, add `permitted(state, parameter)`, which says
    whether a state is one, and `prepare(state, parameter, key)`, which is like `step` and plays
    the policy that reaches one (Section 2.1.3).
    """

    def init(self) -> PyTree:
        """The first state."""

    def step(self, state: Any, parameter: Array, key: Array) -> tuple[PyTree, Array]:
        """One period under the policy `parameter`: the next state and the cost."""


@dataclass(frozen=True, eq=False)
class BanditRun(Result):
    """How Algorithm 1 narrowed its interval, and what it paid.

    Arrays but `times` have the shape (times, seeds).

    Attributes:
        times: Periods, ending at the horizon.
        total_cost: The cost so far.
        low, high: The working interval.
    """

    times: np.ndarray
    total_cost: Floats
    low: Floats
    high: Floats

    def _columns(self) -> Columns:
        means = {name: getattr(self, name).mean(1) for name in ("total_cost", "low", "high")}
        return {"time": self.times} | means

    def _figure(self) -> Picture:
        return _figures.bandit_run(self.times, self.total_cost, self.low, self.high)


def learn_mdp(
    mdp: MDP,
    *,
    low: float,
    high: float,
    bias_bound: float,
    horizon: int | float,
    seeds: int = 16,
    seed: int = 0,
    progress: bool = True,
) -> BanditRun:
    """Runs Algorithm 1 on `mdp`, for a parameter in [low, high].

    Its guarantee needs Assumption 1: a loss that is convex in the parameter and the same from
    every state, and a span of the bias of at most `bias_bound`.

    >>> class Valley:
    ...     def init(self):
    ...         return 0.0
    ...
    ...     def step(self, state, parameter, key):
    ...         return state, abs(parameter - 0.3)
    >>> run = learn_mdp(Valley(), low=0, high=1, bias_bound=0.02, horizon=10**4, progress=False)
    >>> bool((run.high[-1] < 0.5).all())
    True
    """
    _inputs.number("high − low, the width of the range,", high - low, positive=True)
    bound = _inputs.number("bias_bound", bias_bound, positive=True, most=1e30)
    times = record_times(_inputs.check_periods("horizon", horizon))
    if hasattr(mdp, "permitted") != hasattr(mdp, "prepare"):
        raise InputError("mdp must have both of the methods permitted and prepare, or neither")
    bandit = ConvexBandit(low, high, bound, float(horizon))
    system = mdp

    def run_period(_: Array, carry: tuple[BanditState, Any, Array, Array]) -> Any:
        memory, state, key, total = carry
        key, today = jax.random.split(key)
        parameter = jnp.asarray(bandit.parameter(memory))
        ready: Any = True
        after, cost = mdp.step(state, parameter, today)
        if hasattr(system, "permitted") and hasattr(system, "prepare"):
            ready = bandit.started(memory) | system.permitted(state, parameter)
            prepared = system.prepare(state, parameter, today)
            after, cost = jax.tree.map(lambda a, b: jnp.where(ready, a, b), (after, cost), prepared)
        return bandit.update(memory, cost, ready), after, key, total + cost

    @jax.jit
    def run_block(carries: Any, periods: Array) -> Any:
        def run(carry: Any) -> Any:
            return lax.fori_loop(0, periods, run_period, (*carry, jnp.zeros((), float)))

        return jax.vmap(run)(carries)

    root = jax.random.key(_inputs.check_seed(seed))
    carries = jax.vmap(lambda path: (bandit.init(), mdp.init(), jax.random.fold_in(root, path)))(
        jnp.arange(_inputs.check_seeds(seeds))
    )
    records = []
    now = 0
    total = np.zeros(len(carries[2]))
    with progress_bar("Learning", times[-1], progress) as on_progress:
        for time in times:
            while now < time:
                count = min(_BLOCK, time - now)
                *carries, cost = run_block(tuple(carries), count)
                now = now + count
                total = total + jax.device_get(cost)
                on_progress(count)
            records.append((total, carries[0].low, carries[0].high))
    return BanditRun(np.array(times), *np.array(records, np.float64).swapaxes(0, 1))
