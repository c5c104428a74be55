"""What the built-in policies order, and which problems they suit."""

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.policies._checks import check_policy, policy_for_each
from jaxinv.model.policies._classic import VectorBaseStock, stock_before_arrival
from jaxinv.model.policies._simple import ByPeriod, ByPhase, Rounded
from jaxinv.model.policies._tables import Lookup
from jaxinv.model.policies._trie import build_trie, look_up
from jaxinv.model.system._scale import position_bound
from jaxinv.policies import BaseStock, ConstantOrder, Neural

SIXTEEN = ji.demand.poisson(16)


def state(on_hand, *pipeline):
    return ji.State(np.float64(on_hand), np.array(pipeline, float))


@pytest.mark.parametrize(
    ("line", "order"),
    [((0, 0, 0), 7), ((26, 1, 1), 2), ((0, 17, 1), 3), ((0, 0, 9), 4), ((40, 0, 0), 0)],
)
def test_each_level_of_a_vector_limits_its_own_part_of_the_pipeline(line, order):
    assert VectorBaseStock(np.array([30.0, 21, 13, 7]), 3).order(state(*line)) == order


@pytest.mark.parametrize(
    ("line", "law"),
    [((2, 2), [0.25, 0.5, 0.25, 0]), ((0, 0), [1, 0, 0, 0]), ((90, 90), [0, 0, 0.5, 0.5])],
)
def test_the_law_of_the_stock_that_an_order_will_find(line, law):
    """Demand is 0 or 2 with equal chances, and stock is counted in steps of 2, up to three."""
    found = stock_before_arrival(np.array([0.5, 0.5, 0, 0]), 2.0, state(*line), 2)
    np.testing.assert_allclose(found, law)


@pytest.mark.parametrize(
    ("line", "entry"),
    [((5, 10), (1, 2)), ((6.9, 3), (1, 1)), ((0, 20), (2, 2)), ((99, 5), (3, 1))],
)
def test_a_table_reads_an_order_that_is_too_large_for_it_as_partly_on_hand(line, entry):
    orders = np.arange(12).reshape(4, 3)
    assert Lookup(orders, 5.0, 2).order(state(*line)) == 5 * orders[entry]


def test_a_key_that_a_trie_lacks_is_read_as_the_nearest_below_it():
    nodes = build_trie(np.array([[3, 1], [0, 0], [0, 4], [3, 2]]), np.array([30, 10, 20, 40]))
    keys = np.array([[0, 0], [0, 3], [0, 4], [2, 9], [3, 0], [3, 1], [7, 7], [-1, -1]])
    assert look_up(nodes, keys).tolist() == [10, 10, 20, 20, 30, 30, 40, 10]


def test_orders_are_rounded_to_any_unit():
    orders = [Rounded(ConstantOrder(wish), 2.5).order(state(0)) for wish in (1.2, 6.3)]
    assert orders == [0, 7.5]


def test_a_policy_by_period_gives_each_period_its_own_and_then_ends():
    policy = ByPeriod([BaseStock(5), BaseStock(8), BaseStock(3)], [2, 3, 1])
    assert [policy.at(period).level for period in range(6)] == [5, 5, 8, 8, 8, 3]
    with pytest.raises(ji.InputError, match="for 6 periods, not 7"):
        policy.at(6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ByPhase([]), "list of policies"),
        (lambda: ByPhase([BaseStock(1), 5]), "list of policies"),
        (lambda: ByPhase([BaseStock]), "list of policies"),
        (lambda: ByPeriod([], []), "list of policies"),
        (lambda: ByPeriod([5], [1]), "list of policies"),
        (lambda: ByPeriod([BaseStock(1)], [1, 2]), "each of its 1 policies"),
        (lambda: ByPeriod([BaseStock(1)], [0]), "periods"),
        (lambda: ji.policies.MinMax(5, 4), "at most the level"),
        (lambda: policy_for_each([BaseStock(1)] * 3, 2), "2 problems and 3 policies"),
        (lambda: Neural.init(ji.Problem(SIXTEEN), width=1025), "width"),
        (lambda: Neural.init(ji.Problem(SIXTEEN), depth=17), "depth"),
    ],
)
def test_what_is_no_policy_is_refused(make, words):
    with pytest.raises(ji.InputError, match=words):
        make()


@pytest.mark.parametrize(
    ("model", "inputs", "scales", "headroom"),
    [
        (ji.Problem(SIXTEEN, 0), 1, (16, 4), 1),
        (ji.Problem(SIXTEEN, 3, review=9), 3 + 9, (9 * 16, 3 * 4), 1.5),
        (ji.Problem(SIXTEEN, 2, shelf_life=4), 2 + 3, (16, 4), 1.5),
        (ji.Problem(ji.demand.pmf({7: 1}), 2), 2, (7, 7), 1),
        (ji.Problem(ji.demand.poisson(0), 2), 2, (0, 1), 1),
    ],
)
def test_a_new_network_is_scaled_to_the_demand_between_two_orders(model, inputs, scales, headroom):
    policy = Neural.init(model, width=1, depth=1)
    assert [matrix.shape for matrix, _ in policy.layers] == [(inputs, 1), (1, 1)]
    assert (policy.mean, policy.sd) == scales
    assert policy.max_position == headroom * position_bound(model)


@pytest.mark.parametrize(
    ("made_for", "used_in", "suits"),
    [
        ({}, {"shelf_life": 3, "review": 2}, True),
        ({"shelf_life": 3}, {"shelf_life": 3, "pack": 2}, True),
        ({"shelf_life": 3}, {"shelf_life": 4}, False),
        ({"review": 2}, {"review": 2, "pack": 2}, True),
        ({"review": 2}, {"review": 4}, False),
        ({"review": 2}, {}, False),
    ],
)
def test_a_network_that_reads_ages_or_phases_needs_the_same_ones(made_for, used_in, suits):
    policy, model = (
        Neural.init(ji.Problem(SIXTEEN, 1, **made_for)),
        ji.Problem(SIXTEEN, 1, **used_in),
    )
    if suits:
        assert check_policy(policy, model) is None
    else:
        with pytest.raises(ji.InputError, match="other order rules"):
            check_policy(policy, model)
