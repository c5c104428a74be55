"""A network's arguments are checked before any work."""

import jax
import pytest

import jaxinv as ji
from jaxinv.policies import Echelon, SharedNeural

STORE, WAREHOUSE = ji.Problem(ji.demand.poisson(3), 1), ji.Warehouse(2, 0.3)
POLICY = Echelon([8.0], [16.0])
USES = [
    Echelon.init,
    SharedNeural.init,
    lambda network: ji.tune(network, "echelon"),
    lambda network: ji.rollout(network, POLICY, [[1]]),
    lambda network: ji.average_cost(network, POLICY, jax.random.key(0), periods=5),
]


@pytest.mark.parametrize("use", USES)
def test_too_many_locations_are_refused(use):
    with pytest.raises(ji.TooLargeError, match="stores in a network must be at most 10,000"):
        use(ji.Network([STORE] * 10_001, [WAREHOUSE]))
    with pytest.raises(ji.TooLargeError, match="warehouses in a network must be at most 500"):
        use(ji.Network([STORE], [WAREHOUSE] * 501))


@pytest.mark.parametrize("use", USES)
def test_a_list_of_costs_is_refused(use):
    with pytest.raises(ji.InputError, match="store 1: penalty must be a single number"):
        use(ji.Network([ji.Problem(STORE.demand, 1, penalty=[1, 2])], [WAREHOUSE]))
    with pytest.raises(ji.InputError, match="warehouse 1: holding must be a single number"):
        use(ji.Network([STORE], [ji.Warehouse(1, [1, 2])]))


@pytest.mark.parametrize("memory", [-5, 0, 2.5, "long"])
def test_memory_is_checked(memory):
    network = ji.Network([STORE], [WAREHOUSE])
    with pytest.raises(ji.InputError, match="memory"):
        ji.average_cost(network, POLICY, jax.random.key(0), periods=5, memory=memory)
