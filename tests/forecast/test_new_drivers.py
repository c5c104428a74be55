"""A coming change in a driver whose effect the history cannot show gets a warning."""

import numpy as np
import pytest

from jaxinv.forecast.seasons._drivers import Effects
from jaxinv.ordering.rule._drivers import driver_forms, driver_warnings
from tests.forecast.outlooks import sales_of

PAST, COMING = 60, 10


def warned(values, effects=None, unsold=0):
    units = np.full(values.shape, 10.0)
    units[:, :unsold] = 0
    units[:, PAST:] = np.nan
    sales = sales_of(units, last="2025-06-10", driver=["offer"], offer=values)
    return driver_warnings(sales, driver_forms(sales), effects)


def first_change(usual, coming):
    """For the first of three items, from 4 June."""
    values = np.zeros((3, PAST + COMING)) + np.reshape(usual, (-1, 1))
    values[0, PAST + 3 :] = coming
    return values


@pytest.mark.parametrize(
    ("usual", "coming"),
    [(0, 1), (1, 0), (np.nan, 1), (0, 20), (0, 0.2), (-3, 5), (3.99, 2.49), ([4, 7, 9], 3)],
)
def test_a_first_change_is_named_with_its_date(usual, coming):
    (text,), *others = warned(first_change(usual, coming))
    assert f"offer is {coming:g} on 2025-06-04, but it never changed" in text
    assert others == [[], []]


@pytest.mark.parametrize(("usual", "coming"), [(0, 0), (4, 4), (4, np.nan), (np.nan, 0)])
def test_no_change_needs_no_warning(usual, coming):
    assert warned(first_change(usual, coming)) == [[], [], []]


@pytest.mark.parametrize(("unsold", "count"), [(0, 0), (20, 1)])
def test_another_items_promotion_teaches_the_effect_if_it_was_on_sale(unsold, count):
    values = first_change(0, 1)
    values[1, 5:12] = 1
    assert len(warned(values, unsold=unsold)[0]) == count


@pytest.mark.parametrize(("effect", "count"), [(0.4, 0), (0, 1)])
def test_a_planner_may_know_the_effect_from_another_history(effect, count):
    effects = Effects(np.array([effect, 0]), np.ones(2))
    assert len(warned(first_change(0, 1), effects)[0]) == count
