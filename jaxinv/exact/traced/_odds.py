"""The odds of a period in JAX, for a law of whole numbers whose parameters may be traced."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax, vmap

from jaxinv.base.arrays._engines import Numeric
from jaxinv.exact.spaces._lattice import Odds
from jaxinv.model.demand._law import Law


def _total(first: Array, second: Array) -> Array:
    """P(x + y > i), from P(x > i) and P(y > i)."""
    equal = -jnp.diff(first, prepend=1)
    return first + jnp.convolve(equal, second, precision=lax.Precision.HIGHEST)[: len(first)]


def _odds(above: Array, mean: Numeric, top: int) -> Odds:
    # The mean less the sales keeps the rounding of the mean, which a high penalty magnifies.
    # Where `above` reaches the end of the tail, its sum from there has none.
    by_mean = mean - (above.cumsum() - above)
    by_tail = jnp.where(above[-1] == 0, lax.cumsum(above, reverse=True), jnp.maximum(by_mean, 0))
    lost = lax.stop_gradient(by_tail) + (by_mean - lax.stop_gradient(by_mean))
    *others, _ = Odds.of(above, mean)
    return Odds._make(jnp.asarray(part)[: top + 1] for part in (*others, lost))


def traced_odds(laws: Sequence[Law], top: int, periods: int = 1) -> Odds:
    """The odds of the total demand of `periods` periods, from each place in a cycle of `laws`.

    Returns:
        Arrays of shape (laws, top + 1).
    """
    far = top + min(2 * top + 128, 1024)  # most tails end before it
    tails, means = zip(*(law._counted(far) for law in laws), strict=True)
    own = jnp.stack(tails).astype(float), jnp.stack([jnp.asarray(mean, float) for mean in means])

    def one_more(ahead: Array, total: tuple[Array, Array]) -> tuple[Array, Array]:
        above, mean = (jnp.roll(part, -ahead, 0) for part in own)
        return vmap(_total)(total[0], above), total[1] + mean

    total = lax.fori_loop(1, periods, one_more, own) if periods > 1 else own
    return vmap(lambda above, mean: _odds(above, mean, top))(*total)
