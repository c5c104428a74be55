"""Where the searches look, and when they stop, on costs that are made up."""

import numpy as np
import pytest

from jaxinv.search._direct import around, descend
from jaxinv.search._zoom import Grids, cheapest_capped, cheapest_level, cheapest_pair, snapped


class Bowl:
    """A cost that rises from `floor` at `bottom`, and keeps the points that it was asked for."""

    def __init__(self, *bottom, floor=1e9):
        self.bottom, self.floor, self.asked, self.stages = np.array(bottom), floor, [], []

    def __call__(self, points, stage=0):
        self.asked.append(np.squeeze(points))
        self.stages.append(stage)
        return self.floor + np.abs(np.moveaxis(points, 1, -1) - self.bottom).sum(-1)

    def ranges(self):
        return [(points.min(0).tolist(), points.max(0).tolist()) for points in self.asked]


def level_in(bowl, grids, unit=0.0, typical=0.0, **limits):
    return cheapest_level(
        bowl, np.float64(20), np.float64(120), grids, unit=unit, typical=typical, **limits
    )


def test_values_snap_to_their_own_unit():
    assert snapped(np.array([7.4, 7.4, 7.4]), np.array([0, 0.5, 3])).tolist() == [7.4, 7.5, 6]


def test_each_grid_spans_the_neighbours_of_the_best_until_it_is_fine():
    bowl = Bowl(63.3)
    assert level_in(bowl, Grids(11)) == pytest.approx(63.2)
    assert bowl.ranges() == [(20, 120), (50, 70), (62, 66)]
    assert bowl.stages == [0, 1, 2]


@pytest.mark.parametrize(
    ("grids", "floor", "options", "count"),
    [
        (Grids(11, spacing=0.2), 1e9, {}, 1),
        (Grids(11), 1e9, {"typical": 110}, 2),
        (Grids(11, fewest=4), 1e9, {}, 4),
        (Grids(11, overlap=2.0), 1e9, {}, 4),
        (Grids(11, spacing=0.0), 1e9, {"unit": 2}, 2),
        (Grids(11), 150, {}, 4),  # a spacing of 0.4 is more than a thousandth of the cost
        (Grids(11, flatness=None), 150, {}, 3),
    ],
)
def test_the_number_of_grids(grids, floor, options, count):
    level_in(bowl := Bowl(63.3, floor=floor), grids, **options)
    assert len(bowl.asked) == count


def test_no_level_is_below_zero_or_above_the_most():
    assert level_in(Bowl(200), Grids(11), most=77.0) == 77
    assert cheapest_level(Bowl(-5), np.float64(0), np.float64(9), Grids(4), unit=0, typical=1) == 0


def capped_in(bowl, fewest, unit=0.0):
    numbers = map(np.float64, (100, 20, 5))  # the best level, and demand's mean and sd
    return cheapest_capped(bowl, *numbers, lead_time=3, fewest=fewest, unit=np.float64(unit))


def test_caps_are_sought_from_just_below_the_mean_and_levels_mostly_above_the_best():
    capped_in(bowl := Bowl(104.1, 23), fewest=2)
    first, second = (points[:-1] for points in bowl.asked)
    np.testing.assert_allclose(first.min(0), [100 - 0.3 * 10, 20 - 0.4 * 5], atol=0.1)
    np.testing.assert_allclose(first.max(0), [100 + 1.1 * 10, 20 + 3.2 * 5], atol=0.1)
    np.testing.assert_allclose(np.unique(second[:, 0]), np.linspace(100.5, 107.5, 7))
    np.testing.assert_allclose(np.unique(second[:, 1])[::2], np.unique(first[:, 1])[1:4])


def test_the_best_level_and_cap_are_found_or_else_the_level_alone():
    assert capped_in(Bowl(106, 23), fewest=4, unit=1).tolist() == [106, 23]
    assert capped_in(Bowl(100, 100), fewest=2).tolist() == [100, 100]


def test_a_pair_is_found_on_grids_that_shrink_around_it():
    bowl = Bowl(33, 1.2)
    found = cheapest_pair(bowl, np.array([10.0, -9.0]), np.array([60.0, 10.0]), 6, 0.0)
    assert bowl.ranges()[:2] == [([10, 0], [60, 10]), ([20, 0], [40, 4])]
    np.testing.assert_allclose(found, [33, 1.2], atol=10 * 0.4**5)


def test_two_parameters_move_in_all_ways_and_more_move_one_at_a_time():
    assert {tuple(move) for move in around(2)} == {
        (a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)
    } - {(0, 0)}
    assert sorted(around(3) @ [1, 10, 100]) == [-100, -10, -1, 1, 10, 100]


def descent(bowl, start, reach, unit=0.0, **options):
    start = np.array(start, float)[None, :, None]
    return descend(bowl, start, around(start.size), np.array([reach]), np.array([unit]), **options)


def test_moves_that_fail_get_shorter_down_to_the_unit():
    descent(bowl := Bowl(50, floor=1), [50], reach=18.0, unit=1.0)
    tried = [sorted(set(np.abs(points - 50))) for points in bowl.asked[1:]]
    assert tried == [[9, 18], [3, 6], [1, 2]]


def test_moves_that_gain_alone_are_tried_together():
    found = descent(bowl := Bowl(11, 9, 10, 11, floor=1), [10] * 4, reach=2.0, unit=1.0)
    assert found.ravel().tolist() == bowl.asked[2].tolist() == [11, 9, 10, 11]


@pytest.mark.parametrize(("least_gain", "end"), [(0.009, 11), (0.011, 10)])
def test_a_move_must_save_its_share_of_the_cost(least_gain, end):
    assert descent(Bowl(11, floor=99), [10], 1.0, 1.0, least_gain=least_gain) == end
