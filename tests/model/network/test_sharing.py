"""One period of a network: what its policies ask for, and how a shortage is shared."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.network._locations import Locations, NetworkState, _in_whole_lots
from jaxinv.model.system._system import System
from jaxinv.policies import Echelon, SharedNeural

SMOOTH, WHOLE = ji.demand.gamma(4, 2), ji.demand.poisson(4)
NEAR = ji.Warehouse(1, 0.3)


def network(*warehouses, law=SMOOTH, **middle):
    """Three stores with lead times of 0, 1 and 3. The rules are those of the middle one."""
    stores = [ji.Problem(law, 0), ji.Problem(law, 1, **middle), ji.Problem(law, 3)]
    return ji.Network(stores, warehouses or [NEAR])


def period(network, above, requests, demand=(0, 0, 0)):
    """The stores start empty, and the warehouses with the stock `above`."""
    locations = Locations.of(network)
    locations, stocks = jax.device_get((locations, locations.empty(1)))
    held, requests, demand = (np.c_[[*each]] * 1.0 for each in ([0] * 3 + above, requests, demand))
    stocks, flows = locations.advance(stocks.with_delivery(held), requests, demand)
    return locations, stocks, jax.tree.map(np.ravel, flows)


@pytest.mark.parametrize(
    ("model", "above", "requests", "sent"),
    [
        (network(), [50], [2, 6, 12, 7], [2, 6, 12, 7]),
        (network(), [5], [2, 6, 12, 7], [0.5, 1.5, 3, 7]),
        (network(ji.Warehouse(0)), [3], [2, 6, 12, 7], [1, 3, 6, 7]),
        (network(law=WHOLE), [10], [5.2, 4.6, 5, 6.7], [3, 4, 3, 7]),
        (network(pack=4), [50], [2, 6, 10, 0], [2, 8, 10, 0]),
        (network(pack=4), [15], [2, 6, 10, 0], [1.5, 4, 7.5, 0]),
        (network(ji.Warehouse(1, keeps_stock=False)), [40], [2, 6, 12, 7], [4, 12, 24, 7]),
        (network(ji.Warehouse(1, keeps_stock=False)), [12], [0, 0, 0, 7], [4, 4, 4, 7]),
        (network(NEAR, NEAR), [0, 5], [1, 1, 1, 9, 4], [0, 0, 0, 5, 4]),
        (network(NEAR, NEAR), [0, 50], [1, 1, 1, 9, 4], [0, 0, 0, 9, 4]),
        (network(ji.Warehouse(1, pack=4), NEAR), [0, 11], [0, 0, 0, 9, 4], [0, 0, 0, 8, 4]),
        (network(NEAR, replace(NEAR, keeps_stock=False)), [0, 50], [0] * 5, [0, 0, 0, 50, 0]),
        (network(*[ji.Warehouse(0)] * 2), [1, 2], [2, 6, 12, 30, 7], [1, 3, 6, 9, 7]),
    ],
    ids=[
        "enough",
        "a shortage",
        "what comes at once counts",
        "whole units",
        "a pack",
        "a pack in a shortage",
        "all is passed on",
        "even if none is wanted",
        "a chain in a shortage",
        "a chain with enough",
        "a warehouse's pack",
        "a chain that passes on",
        "a chain with no delay",
    ],
)
def test_what_each_location_is_sent(model, above, requests, sent):
    assert period(model, above, requests)[2].order == pytest.approx(sent, abs=1e-3)


@pytest.mark.parametrize("bad", [-0.5, np.inf, np.nan])
def test_a_request_that_cannot_be_placed_spoils_the_period(bad):
    assert np.isnan(period(network(), [9], [1, 1, 1, bad])[2].order[-1])


def test_a_policy_sees_the_locations_in_their_order_whatever_groups_they_move_in():
    locations, stocks, flows = period(network(pack=4), [50], [5, 8, 10, 7], demand=[3, 2, 1])
    assert (flows.sales.tolist(), flows.waiting.tolist()) == ([3, 0, 0, 23], [0, 2, 1, 0])
    assert not flows.waste.any()
    state = jax.jit(Locations.view)(locations, stocks)
    assert state.on_hand.tolist() == [[2, 8, 0, 50 - 23 + 7]]
    assert state.pipeline.tolist() == [[[0, 0], [0, 0], [0, 10], [0, 0]]]
    assert state.lead_time.tolist() == [[0, 1, 3, 1]]


def test_each_store_has_its_own_luck_on_each_path():
    stores = [ji.Problem(SMOOTH, 1, yield_rate=0.5)] * 3
    stocks = jax.jit(lambda model: Locations.of(model).empty(4))(ji.Network(stores, [NEAR]))
    assert len(np.unique(stocks.parts[0].luck.key)) == 3 * 4


# Two stores and a warehouse, with positions of 3, 12 and 9, and spreads of 4, 6 and 10.
STATE = NetworkState(
    *map(np.array, ([1.0, 12, 4], [[2.0, 0], [0, 0], [0, 5]], [5.0, 2, 7], [2.0, 3, 5])),
    *map(np.array, ([3.0, 3, 3], [1.0, 1, 0.3], [9.0, 9, 0])),
)


def test_an_echelon_policy_lifts_all_stock_at_and_below_each_location_to_its_level():
    assert jax.jit(Echelon([3.5, 10], [30]).order)(STATE).tolist() == [0.5, 0, 30 - 24]


@pytest.mark.slow
@pytest.mark.parametrize("passes_on", [False, True])
def test_the_shared_networks_move_an_echelon_request_by_at_most_ten_spreads(passes_on):
    policy = SharedNeural.init(network(ji.Warehouse(3, keeps_stock=not passes_on)), width=2)
    spreads, order = np.array([4, 6, 10]), jax.jit(SharedNeural.order)
    levels = np.array([4 * 5 + 4, 4 * 2 + 6, 24 + 14 + 3 * 7])
    gaps = levels - [3, 12, 24]
    # A warehouse that keeps nothing has 4 units for gaps of 23, and the stores share the lack.
    gaps = gaps + passes_on * (4 - 23) * np.array([0.4, 0.6, 0])
    for output, move in [(0, 0), (2.5, 2.5), (99, 10), (-99, -10)]:
        layers = {
            name: (*each[:-1], (0 * each[-1][0], each[-1][1] + output))
            for name, each in vars(policy).items()
            if name.endswith("layers")
        }
        found = order(replace(policy, **layers), STATE)
        np.testing.assert_allclose(found, (gaps + move * spreads).clip(0), atol=0.03)


def test_stock_that_none_wants_is_passed_on_in_proportion_to_the_stores_demand():
    stores = [ji.Problem(ji.demand.gamma(mean, 2), 1) for mean in (2, 4, 10)]
    model = ji.Network(stores, [ji.Warehouse(1, keeps_stock=False)])
    assert period(model, [8], [0] * 4)[2].order == pytest.approx([1, 2, 5, 0], abs=1e-3)


def test_rounding_to_a_pack_keeps_the_gradient_of_the_share():
    in_packs = jax.value_and_grad(lambda share: _in_whole_lots(System(1, 1, 9, pack=4.0), share))
    assert jax.jit(in_packs)(9.5) == (8, 1)
