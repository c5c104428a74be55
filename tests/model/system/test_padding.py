"""A padded system does what the system itself does, with the same luck."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxinv.model.policies._simple import CappedBaseStock
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._padding import common_shape, padded
from jaxinv.model.system._views import state_view
from jaxinv.simulate._buckets import general_shape
from jaxinv.simulate._run import FollowPolicy, Run, run
from tests import mixed

DEMAND = np.random.default_rng(0).negative_binomial(2, 0.3, (45, 6)) * 1.0


def played(system):
    start = Inventory.empty(system, np.zeros(6)).with_luck(np.array(3), np.arange(6))
    policy = FollowPolicy(system, CappedBaseStock(23, 14))
    end, flows = run(system, policy, Run(start, None), DEMAND)
    figures = *flows[:4], flows.amounts(system).cost(system)
    return np.array(figures), state_view(system, end.inventory)


def assert_alike(problem, shape):
    # In float32, as a device gets it. That must not move a draw.
    general = jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), padded(problem, shape))
    (figures, state), (expected, own_state) = played(general), played(problem)
    np.testing.assert_allclose(figures, expected, rtol=1e-6)
    for name in ("pipeline", *["ages"] * bool(problem.shelf_life)):
        line, own = getattr(state, name), getattr(own_state, name)
        np.testing.assert_array_equal(
            line, np.pad(own, [(0, 0), (0, line.shape[1] - own.shape[1])])
        )
    np.testing.assert_array_equal(getattr(state, "phase", 0), getattr(own_state, "phase", 0))


@pytest.mark.slow
@settings(max_examples=120)
@given(st.lists(mixed.problems(lead_times=(0, 1, 2, 5, 19)), min_size=2, max_size=3))
def test_in_the_shape_of_a_stack(problems):
    assert_alike(problems[0], common_shape(problems))


@settings(max_examples=60)
@given(mixed.problems(lead_times=(0, 1, 2, 8, 9, 19)))
def test_in_the_shape_of_a_general_program(problem):
    assert_alike(problem, general_shape(problem, False, np.float32))
