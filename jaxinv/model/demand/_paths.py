"""The runners' demand, on the host."""

import jax
import numpy as np
from jaxtyping import Float

from jaxinv.base._inputs import check_periods, check_seed, check_seeds, numbers, whole
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.model.demand._dependent import MOST_DRAWS, Dependent, drawn, first_of
from jaxinv.model.demand._foreign import as_law
from jaxinv.model.demand._sampler import Stream, draw, make_sampler

_DRAWS_ON_HOST = 4_000_000  # NumPy makes so many before a program would be compiled
_draw = jax.jit(draw, static_argnums=3)


def demand_paths(
    law: object, *, seeds: int, periods: int, seed: int = 0
) -> Float[np.ndarray, "seeds periods"]:
    """The demand that `cost_curve` and `regret` meet with this `seed`, of shape (seeds, periods).

    Many times faster than `law.sample`, but not traceable.
    """
    seeds = check_seeds(seeds)
    periods = check_periods("periods", periods)
    whole("seeds × periods", seeds * periods, most=MOST_DRAWS)
    law = first_of(as_law(law), seeds, periods)
    if isinstance(law, Dependent):
        return numbers("the demand that was drawn", drawn(law, check_seed(seed), seeds, periods))
    arguments = make_sampler(law), Stream.at(check_seed(seed)), np.arange(seeds)
    if seeds * periods <= _DRAWS_ON_HOST:
        return np.asarray(draw(*arguments, periods).T, np.float64)
    with runner_scope():
        return np.asarray(jax.device_get(_draw(*jax.device_put(arguments), periods)).T, np.float64)
