"""From sales to a panel: mistakes, units, closed days and drivers."""

from types import SimpleNamespace

import numpy as np
import pytest

from jaxinv.base._inputs import InputError, TooLargeError
from jaxinv.ordering.rule._drivers import driver_forms, driver_inputs, driver_warnings
from jaxinv.ordering.rule._panel import _closed, panel_of
from jaxinv.ordering.rule._planner import panel_for
from tests.ordering.by_hand import items, near, sales

NAN = np.nan


@pytest.mark.parametrize(
    ("wild", "left_out"), [([149], 0), ([151], 1), ([151] * 3, 3), ([151] * 4, 0)]
)
def test_a_few_sales_of_thirty_times_the_usual_are_mistakes(wild, left_out):
    assert (~panel_of(sales([5] * 50 + wild), 0, {}).recorded).sum() == left_out


def test_goods_by_weight_are_counted_in_twentieths_of_their_mean_sale():
    panel = panel_of(sales([0.5, 0, NAN, 2.5], [3, 0, NAN, 4], [0, 0, 0, 0.6]), 3, {})
    assert (panel.unit, panel.whole.tolist()) == (near([1.5 / 20, 1, 0.03]), [False, True, False])
    assert panel.sales[:2] == near([[20 / 3, 0, 0, 100 / 3], [3, 0, 0, 4]])
    assert [len(part) for part in panel.calendar[1:2]] == [7]


@pytest.mark.parametrize(
    ("each", "periods", "known", "closed"),
    [
        ([4, 3, 3], "x..x.xxx", True, "-cc-c---"),
        ([3, 3, 3], "x..x.xxx", True, "--------"),  # a quiet store
        ([9, 9, 0], "x..x.xxx", True, "--------"),  # one with few items
        ([4, 3, 3], "x..x.x.x", True, "--------"),  # one that is empty half of the time
        ([4, 3, 3], "x...x.xxxx", True, "-----c----"),
        ([4, 3, 3], "x..x.xxx", False, "--------"),
        ([9, 0.5, 0.5], "x..x.xxx", True, "-cc-c---"),
        ([0, 0, 0], "x..x.xxx", True, "--------"),
    ],
)
def test_a_busy_store_that_sells_nothing_for_a_short_time_is_closed(each, periods, known, closed):
    sold = np.outer([*each, 1], [float(mark == "x") for mark in periods])
    seen = np.outer([known, 0, 0, 1], np.ones(len(periods))) > 0
    found = _closed(sold, seen, np.array([0, 0, 0, 1]), 2)
    assert found.tolist() == [[mark == "c" for mark in closed]] * 3 + [[False] * len(periods)]


def test_a_store_is_busy_by_the_median_of_the_periods_in_which_it_sells():
    sold = np.array([[4, 0, 4, 4, 1, 1, 1], [3, 0, 3, 3, 0, 0, 0], [3, 0, 3, 3, 0, 0, 0]], float)
    assert not _closed(sold, sold >= 0, np.zeros(3, int), 2).any()
    sold[0, 4:] = 10
    assert not _closed(sold, sold >= 0, np.zeros(3, int), 2).any()


def test_items_that_never_sell_do_not_make_a_store_of_several():
    sold = np.outer([20, 0, 0, 0], [1.0, 0, 1, 1])
    assert not _closed(sold, sold >= 0, np.zeros(4, int), 2).any()


def test_sales_with_no_dates_have_no_weekdays_or_seasons_and_those_with_dates_may_have_holidays():
    calendar = panel_of(sales([1, 2], period="period"), 1, {}).calendar
    assert [part.tolist() for part in calendar[1:4]] == [[1, 2, 3], [0, 0, 0], [0, 0, 0]]
    assert panel_for(sales([1, 2]), items(), {}, "DE").calendar.period == "day"


def test_stores_close_apart_and_not_by_selling_out():
    rows = [[9, 0, 9, 0, 9]] * 3 + [[9] * 5]
    sold_out = np.array([[0, 0, 0, 1, 0]] * 4, bool)
    panel = panel_of(sales(*rows, stores=tuple("xxxy"), sold_out=sold_out), 0, {})
    assert panel.closed.tolist() == [[0, 1, 0, 0, 0]] * 3 + [[0] * 5]


def test_a_panel_looks_as_far_ahead_as_the_terms_need_within_a_limit():
    def ahead(lead_time, country=None, least=0):
        history = sales([1, 2], period="period")
        return (
            len(panel_for(history, items(lead_time=lead_time), {}, country, least).calendar[1]) - 2
        )

    assert [ahead(0), ahead(399), ahead(0, least=20)] == [8, 400, 20]
    with pytest.raises(TooLargeError, match="not 401"):
        ahead(400)
    with pytest.raises(InputError, match="holidays need dates"):
        ahead(0, "DE")


def with_driver(*rows, history=4, sold=None):
    values = np.array(rows, float)
    return sales(*(sold or np.ones((len(values), history))), drivers={"x": values})


@pytest.mark.parametrize(
    ("rows", "form"),
    [
        ([[NAN, NAN]], "number"),
        ([[0, 0.3, 0.5, NAN]], "flag"),
        ([[0] + [1] * 30], "flag"),
        ([[0] + [0.5] * 30], "size"),
        ([[0, 0] + [0.5] * 30], "flag"),
        ([[0, 0] + [1.5] * 30], "number"),
        ([[0.2, 0.3]], "size"),
        ([[2, 3], [0, 0]], "size"),
        ([[-1, 0, 1]], "number"),
    ],
    ids=str,
)
def test_a_driver_is_a_flag_a_size_or_a_number(rows, form):
    assert driver_forms(with_driver(*rows, history=2)) == {"x": form}


@pytest.mark.parametrize(
    ("form", "values", "inputs"),
    [
        ("flag", [0, 1, NAN, 0.5, 1.5, -0.5], [0, 1, 0, 0.5, 0, 0, 0]),
        ("size", [NAN, 4, 4, 4, 1.7, 1.5, 0], [0, 0, 0, 0, *[np.log(1.7 / 4)] * 3]),
        ("size", [4, 4, 4, 4, 9.9, 10.1], [0, 0, 0, 0, *[np.log(9.9 / 4)] * 3]),
        ("number", [3, 3, 5, 5, 10.9, 11.1, -3.1], [-1, -1, 1, 1, 6.9, 6.9, 6.9]),
        ("number", [3, 3, 5, 5, -2.9], [-1, -1, 1, 1, -6.9, -6.9, -6.9]),
        ("number", [3, 3, 3, 3, 99], [0, 0, 0, 0, 96, 96, 96]),
    ],
)
def test_a_driver_counts_from_its_usual_value_unless_it_is_wild(form, values, inputs):
    own, rivals = driver_inputs(with_driver(values), {"x": form}, 7, np.array([0]))
    assert (own, rivals) == (near([inputs]), near([[0] * 7]))


def test_rivals_are_the_stores_other_items_unless_all_move_alike():
    def rivals(*rows, stores=(0, 0, 0, 1)):
        return driver_inputs(with_driver(*rows), {"x": "flag"}, 4, np.array(stores))[1]

    found = rivals([1, 0, 0, 0], [0, 1, 0, 0], [1, 0, 0, 1], [1, 1, 0, 0])
    assert found == near([[0.5, 0.5, 0, 0.5], [1, 0, 0, 0.5], [0.5, 0.5, 0, 0], [0] * 4])
    assert not rivals([0, 0, 0.2, 0.2], [0.7, 0.7, 0.9, 0.92], stores=(0, 0)).any()
    assert rivals([0, 0, 0.2, 0.2], [0.7, 0.7, 0.9, 1], stores=(0, 0)).any()


def test_a_driver_that_a_planner_needs_must_be_there():
    with pytest.raises(InputError, match="'price'"):
        driver_inputs(sales([1]), {"price": "size"}, 1, np.array([0]))


@pytest.mark.parametrize(
    ("form", "values", "more", "warning"),
    [
        ("size", [4, 4, 4, 5, 4, 3], {}, None),
        ("size", [4, 4, 4, 4, 4, 3], {}, "x is 3 on 2026-03-07, but it never changed"),
        ("size", [4, 4, 4, 4, 4, NAN], {}, None),
        ("size", [4, 4, 4, 4, 40, 4], {}, "x is 40 on 2026-03-06, far from its usual"),
        ("flag", [NAN, NAN, NAN, 1, 0, 1], {}, None),
        ("flag", [1, 0, 0, 0, 0, 1], {"sold": [[0, 0.5, 1, 1]]}, "x is 1 on 2026-03-07, but"),
        ("flag", [0, 1, 0, 0, 0, 1], {"sold": [[0.5, NAN, 1, 1]]}, "x is 1 on 2026-03-07, but"),
        ("flag", [0, 1, 0, 0, 0, 1], {"sold": [[0.5, 0, 0, 0]]}, None),
    ],
)
def test_a_coming_value_is_warned_of_if_it_is_wild_or_its_effect_is_unknown(
    form, values, more, warning
):
    (found,) = driver_warnings(with_driver(values, **more), {"x": form})
    assert [text[: len(warning or "")] for text in found] == [warning] * bool(warning)


@pytest.mark.parametrize(("effect", "warnings"), [(-0.3, 0), (1e-6, 1)])
def test_an_effect_that_the_planner_learnt_elsewhere_is_known(effect, warnings):
    history, effects = with_driver([0, 0, 0, 0, 1]), SimpleNamespace(means=[effect])
    assert len(driver_warnings(history, {"x": "flag"}, effects)[0]) == warnings
