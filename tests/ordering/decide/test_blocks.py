"""How a shop's series are laid out in blocks."""

import numpy as np
import pytest

from jaxinv.ordering.decide._blocks import _kinds, _packed, blocks_of
from tests.ordering.by_hand import near, shop

# Series 4 feeds 0, 2 and 3; series 5 feeds 1.
NETWORK = shop(6, source=[4, 5, 4, 4, -1, -1], holding=[2, 3, 4, 5, 6, 7])


def blocks(own, width, buyers=None, pooled=None):
    buyers = np.flatnonzero(own.bought) if buyers is None else np.array(buyers, int)
    return list(blocks_of(own, buyers, np.ones(len(own.whole)), width, pooled))


def test_each_item_has_a_column_with_its_stores_above_its_buyer():
    ((block,),) = blocks(NETWORK, 99)
    assert block.series.tolist() == [[0, 1], [2, -1], [3, -1], [4, 5]]
    assert (block.own.tolist(), block.kin, block.pools) == ([0, 1, 2, 3, 4, 5], 6, 0)
    assert block.system.holding[..., 0, 0].tolist() == [[2, 3], [4, 2], [5, 2], [6, 7]]
    laid_out = block.of_shop(np.arange(10, 16), fill=9)
    assert laid_out[..., 0, 0].tolist() == [[10, 11], [12, 9], [13, 9], [14, 15]]
    assert block.lanes(np.ones((3, 6)))[2, 1, :, 0, 0].tolist() == [1, 0]


def test_a_store_that_is_simulated_alone_has_one_place():
    ((block,),) = blocks(NETWORK, 99, buyers=[2, 1])
    assert block.series.tolist() == [[2, 1]]
    assert block.system.holding.ravel().tolist() == [4, 3]


def test_the_width_of_a_block_counts_the_stores_too():
    assert [len(each) for width in (1, 7, 8) for each in blocks(NETWORK, width)] == [2, 2, 1]


def test_no_buyers_make_no_blocks():
    assert blocks(NETWORK, 9, buyers=[]) == []


def test_a_suppliers_items_stay_together_and_blocks_are_padded_to_one_size():
    own = shop(7, supplier=[2, 1, 2, 0, 1, 3, 3])
    ((first, second),) = blocks(own, 4, pooled=np.array([1, 1, 1, 0, 1, 0, 0], bool))
    assert (first.series.tolist(), second.series.tolist()) == ([[1, 4, 0, 2]], [[3, 5, 6, -1]])
    assert first.members.tolist() == [[1, 1, 0, 0], [0, 0, 1, 1]]
    assert not second.members.any()
    assert first.pooled(np.array([10, 20, 30, 40])) == near([[[20]], [[30]]])


def test_a_pool_is_that_of_the_buyers_supplier():
    own = shop(3, source=[2, 2, -1], supplier=[0, 0, 1])
    ((block,),) = blocks(own, 9, pooled=np.array([False, False, True]))
    assert block.pooled(np.array([10, 20])).ravel() == near([20])


@pytest.mark.parametrize(
    ("group", "width", "packed"),
    [
        ([0, 1, 2, 3, 4, 5], 5, [[0, 1, 2], [3, 4, 5]]),
        ([1, 0, 1, 1, 2], 2, [[1], [0, 2, 3], [4]]),
        ([0, 0, 1, 2, 2, 3], 3, [[0, 1, 2], [3, 4, 5]]),
    ],
)
def test_blocks_are_about_equally_full_and_never_split_a_group(group, width, packed):
    assert [each.tolist() for each in _packed(np.array(group), width)] == packed


def kinds(count=101, periods=(1, 1), group=None, **pairs):
    """Of a shop whose first series has the first of each pair, and the others the second."""
    terms = {name: [first] + [other] * (count - 1) for name, (first, other) in pairs.items()}
    periods = np.array([periods[0]] + [periods[1]] * (count - 1))
    group = np.arange(count) if group is None else group
    return _kinds(shop(count, **terms), np.arange(count)[None], group, periods)


@pytest.mark.parametrize(
    ("pairs", "alike"),
    [
        ({"lead_time": (0, 4)}, True),
        ({"lead_time": (4, 5)}, False),
        ({"lead_time": (5, 11)}, True),
        ({"lead_time": (11, 13)}, False),
        ({"shelf_life": (0, 1)}, False),
        ({"shelf_life": (1, 2)}, True),
        ({"shelf_life": (2, 3)}, False),
        ({"periods": (1, 8)}, True),
        ({"periods": (8, 9)}, False),
        ({"supply": (None, {"yield_rate": 0.5})}, False),
        ({"lead_time": (0, 40), "count": 100}, True),
    ],
    ids=str,
)
def test_in_a_large_shop_only_items_of_like_size_share_a_program(pairs, alike):
    assert len(set(kinds(**pairs))) == (1 if alike else 2)


def test_items_that_are_ordered_together_take_the_kind_of_the_largest():
    found = kinds(lead_time=(40, 1), group=np.arange(101) // 2)
    assert found[0] == found[1] != found[2] == found[-1]


def test_each_kind_has_its_own_blocks_and_an_empty_lane_has_no_kind():
    own = shop(102, source=[101, *[-1] * 101], lead_time=[1] * 101 + [40])
    short, long = blocks(own, 999)
    assert (short[0].own.tolist(), long[0].own.tolist()) == (list(range(1, 101)), [0, 101])
