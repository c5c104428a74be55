"""A network's first levels, its whole shipments, and the policies that suit it."""

import jax
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.network._locations import Locations, _in_whole_lots
from jaxinv.model.network._policies import check_network_policy, first_levels
from jaxinv.model.system._system import System
from jaxinv.policies import SharedNeural

THREE = ji.demand.poisson(3)


def network(*warehouses, law=THREE, lead_time=1, **rules):
    return ji.Network([ji.Problem(law, lead_time, **rules)], warehouses or [ji.Warehouse(2)])


def test_first_levels_cover_the_lead_times_and_one_standard_deviation_at_each_store():
    mean, sd, lead_time = np.array([[10.0, 20, 30, 30], [3, 0, 5, 5], [3, 8, 3, 5]])
    levels, spreads = jax.jit(first_levels, static_argnums=3)(mean, sd, lead_time, 2)
    stores = [4 * 10 + 2 * 3, 9 * 20]
    np.testing.assert_allclose(levels, [*stores, sum(stores) + 3 * 30, sum(stores) + 8 * 30])
    np.testing.assert_allclose(spreads, [2 * 3, 20 / 1000, 2 * 5, 3 * 5], rtol=1e-6)


def test_a_warehouse_meets_the_sum_of_its_stores_correlated_demands():
    stores = [ji.Problem(ji.demand.gamma(mean, sd), 1) for mean, sd in ((10, 3), (20, 4))]
    own = jax.jit(Locations.of)(ji.Network(stores, [ji.Warehouse(2)], correlation=0.25))
    assert np.ravel(own.mean).tolist() == [10, 20, 30]
    np.testing.assert_allclose(np.ravel(own.sd) ** 2, [9, 16, 9 + 16 + 2 * 0.25 * 12], rtol=1e-6)


@pytest.mark.parametrize(
    ("spec", "rules", "warehouse_pack", "is_whole"),
    [
        ("poisson:3", {}, None, True),
        ("pmf:0=.5,6=.5", {"pack": 3}, 5, True),
        ("gamma:3,1", {}, None, False),
        ("pmf:0=.5,1.5=.5", {}, None, False),
        ("poisson:3", {"max_order": 7.5}, None, False),
        ("poisson:3", {}, 2.5, False),
    ],
)
def test_shipments_are_whole_if_all_demand_and_lots_are(spec, rules, warehouse_pack, is_whole):
    found = network(ji.Warehouse(2, pack=warehouse_pack), law=ji.demand.parse(spec), **rules)
    assert found._whole == is_whole


@pytest.mark.parametrize(
    ("rules", "sent"),
    [
        ({}, [2.9, 5.999999, 8, 13]),
        ({"pack": 3.0}, [0, 6, 6, 12]),
        ({"min_order": 6.0}, [0, 5.999999, 8, 13]),
        ({"pack": 3.0, "min_order": 7.0}, [0, 0, 0, 12]),
        ({"pack": 0.5}, [2.5, 6, 8, 13]),
        ({"pack": 0.0}, [2.9, 5.999999, 8, 13]),
    ],
)
def test_a_share_of_a_shortage_is_rounded_down_to_a_lot_but_for_rounding_errors(rules, sent):
    shares = np.array([2.9, 5.999999, 8, 13])
    assert _in_whole_lots(System(1, 1.0, 9.0, **rules), shares).tolist() == sent


@pytest.mark.parametrize(
    "other",
    [
        network(ji.Warehouse(3)),
        network(lead_time=3),
        network(ji.Warehouse(2), ji.Warehouse(2)),
        network(ji.Warehouse(2, keeps_stock=False)),
    ],
)
def test_a_shared_network_needs_the_same_chain_and_no_longer_lead_time(other):
    policy = SharedNeural.init(network())
    check_network_policy(policy, network(ji.Warehouse(1), lead_time=2))
    with pytest.raises(ji.InputError, match="other warehouses, or for shorter lead times"):
        check_network_policy(policy, other)


def test_a_warehouse_that_keeps_nothing_cannot_feed_one_whose_orders_are_limited():
    near, far = ji.Warehouse(1, review=2), ji.Warehouse(1, keeps_stock=False)
    assert network(far, near).names == ["store 1", "warehouse 1", "warehouse 2"]
    with pytest.raises(ji.InputError, match="the one below can have no review"):
        network(near, far)


def test_a_correlation_is_at_most_one():
    with pytest.raises(ji.InputError, match="correlation"):
        ji.Network(network().stores, network().warehouses, correlation=1.5)


@pytest.mark.parametrize("stores", [[], [THREE], iter([ji.Problem(THREE)])])
def test_stores_must_be_a_list_of_problems(stores):
    with pytest.raises(
        ji.InputError, match=r"stores must be a list of one or more jaxinv\.Problem"
    ):
        ji.Network(stores, [ji.Warehouse(1)])


def test_a_warehouse_that_keeps_nothing_can_feed_stores_whose_rules_limit_no_order():
    assert network(ji.Warehouse(1, keeps_stock=False), shelf_life=3).stores[0].shelf_life == 3
