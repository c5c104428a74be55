import jax
import jax.numpy as jnp
import numpy as np

from jaxinv.estimate._counts import BINS, Counts, quantiles_at, record


def test_rounding_gives_no_negative_variance_where_the_demands_seen_are_nearly_equal():
    def law(weights):
        places = np.array([0, 16, 46, 47, 109]), np.array([0, 0, 2, 2, 2])
        table = jnp.zeros((BINS, 3)).at[places].set(weights).at[16, 1].set(-1.9999 * weights[1])
        counts = Counts.empty(2000.0)._replace(
            table=table, anchor=jnp.array(2.0), highest=jnp.array(2.0)
        )
        return quantiles_at(counts, jnp.array([0.99, 0.01]), 0.07)

    weights = np.random.default_rng(0).uniform(0.7, 2, (500, 5))
    low, high = jax.jit(jax.vmap(law))(weights).T
    assert (low == 0).all()
    assert (high > 2).all()


def test_a_period_with_no_stock_says_nothing():
    empty = Counts.empty(50.0)
    after = record(empty, jnp.zeros(()), jnp.zeros(()))
    assert jax.tree.all(jax.tree.map(np.array_equal, after, empty))
    assert record(empty, jnp.array(3.0), jnp.array(3.0)).early.tolist() == [1, 3]
