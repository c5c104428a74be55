"""What a buyer's adjustments do. The histories start on a Monday, from which dates are counted."""

import numpy as np
import pytest

from jaxinv.base._inputs import InputError
from jaxinv.files.stock._matching import Names
from jaxinv.ordering.shop._adjusted import Adjustments, with_new_items
from jaxinv.ordering.shop._messages import Messages
from tests.ordering.by_hand import adjustment, each, near, sales, suppliers, today

NAN = np.nan
WEEKS = sales([10, 30, 20], [5, 5, 5], period="week")
# Two stores sell a, which the warehouse W buys from Mill. The first also sells b, from Farm.
NETWORK = sales(*[[1]] * 5, names="aabab", stores=tuple("xyxWW"))


def adjusted(history, *rows, source=-1, bought_from=None):
    count = len(history.items)
    table = suppliers(*bought_from or [""] * count)
    return Adjustments.of(
        rows, history, Names(history.items), table, each(source, count, int), today(history).day
    )


def series_of(row):
    found = adjusted(
        NETWORK, row, source=[3, 3, 4, -1, -1], bought_from=["", "", "", "Mill", "Farm"]
    )
    return found.rows[0][1].tolist()


@pytest.mark.parametrize(
    ("row", "series"),
    [
        (adjustment("scale", "a", 2), [0, 1]),
        (adjustment("scale", "*", 2, store="x"), [0, 2]),
        (adjustment("scale", "", 2, supplier="Farm"), [2]),
        (adjustment("stop"), [3]),
        (adjustment("seen"), [0, 1, 3]),
        (adjustment("firm", "b", 5, 3), [2]),
    ],
)
def test_a_row_is_about_the_series_that_sell_or_for_a_stop_that_buy(row, series):
    assert series_of(row) == series


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (adjustment("firm", "a", 5, 3), "a firm order needs its store"),
        (adjustment("stop", store="x"), "nothing of that is bought there"),
        (adjustment("scale", "b", 2, store="y"), "nothing of that is sold there"),
        (adjustment("stop", "", supplier="Mull"), r"row 2: .*'Mull'.*'Mill'\?$"),
    ],
)
def test_a_row_about_nothing_is_refused(row, words):
    with pytest.raises(InputError, match=words):
        series_of(row)


def test_a_store_cannot_be_named_where_the_sales_have_none():
    with pytest.raises(InputError, match="row 2: unknown store"):
        adjusted(WEEKS, adjustment("stop", store="x"))


def test_a_warehouse_may_be_the_first_series():
    history = sales([1], [1], names="aa", stores=("W", "x"))
    rows = adjustment("stop"), adjustment("scale", "", 2, supplier="Mill")
    found = adjusted(history, *rows, source=[-1, 0], bought_from=["Mill", ""])
    assert [series.tolist() for _, series in found.rows] == [[0], [1]]


def test_an_odd_number_of_whole_units_stays_whole_under_a_scale():
    history = sales([3, 5, 7])
    assert adjusted(history, adjustment("scale", "a", 2, 0)).history(history).sales == near(
        [[2, 2, 4]]
    )


def test_a_new_item_gets_an_empty_series_in_each_store_that_sells_its_model():
    terms = {"on_hand": [3, 4, 5], "pack": [6, 7, 8]}
    history = sales([1], [2], [3], names="aab", stores=tuple("xyx"), terms=terms)
    rows = [
        adjustment("like", "b", "a"),
        adjustment("like", "c", "a", store="x"),
        adjustment("stop"),
    ]
    found = with_new_items(history, rows, Names(history.items))
    assert (found.items, found.stores) == (tuple("aabbc"), tuple("xyxyx"))
    assert found.sales.ravel() == near([1, 2, 3, NAN, NAN])
    assert np.array(list(found.attributes.values())) == near([[3, 4, 5, 0, 0], [6, 7, 8, 7, 6]])
    assert with_new_items(history, rows[2:], Names(history.items)) is history


@pytest.mark.parametrize(
    ("row", "factors"),
    [
        (adjustment("scale", "a", 8), [8, 8, 8]),
        (adjustment("scale", "a", 8, 26, 29), [1 + 2, 1 + 2, 1]),
        (adjustment("scale", "a", 8, last=5), [1, 1, 1]),
        (adjustment("like", "a", "b", 26, 27), [2 / 7, 1, 1]),
        (adjustment("like", "a", "b"), [1, 1, 1]),
    ],
)
def test_a_factor_holds_for_its_share_of_each_coming_period(row, factors):
    assert near([factors, [1] * 3]) == adjusted(WEEKS, row).factors(WEEKS, 3).T


@pytest.mark.parametrize(
    ("row", "units"),
    [
        (adjustment("ignore", "a", "", 6, 7), [NAN, NAN, 20]),
        (adjustment("ignore", "a", 12, 0, 20), [10, 18, 20]),
        (adjustment("ignore", "a", 12, 0), [0, 30, 20]),
        (adjustment("firm", "a", 12, 0), [10, 30, 20]),
        (adjustment("firm", "a", 12, 14), [10, 30, 8]),
        (adjustment("firm", "a", 12, 30), [10, 30, 20]),
        (adjustment("scale", "a", 2), [10, 30, 20]),
        (adjustment("scale", "a", 0.5, 14), [10, 30, 40]),
        (adjustment("scale", "a", 0, 7, 13), [10, NAN, 20]),
        (adjustment("scale", "a", 3, 0), [3, 10, 7]),
    ],
)
def test_one_off_sales_and_past_scales_are_taken_out_of_the_history(row, units):
    assert adjusted(WEEKS, row).history(WEEKS).sales == near([units, [5] * 3])


def test_a_new_item_borrows_its_models_history_at_its_own_level():
    sold_out = np.array([[0, 0, 0, 0], [1, 0, 0, 1]], bool)
    history = sales([0, NAN, 0.5, 6.5], [4.5, NAN, 1.5, 3], sold_out=sold_out)
    found = adjusted(history, adjustment("like", "a", "b")).history(history)
    factor = (7 + 3 * 3) / (4.5 + 3 * 3)  # three mean periods count for the likeness
    assert found.sales[0] == near([4.5 * factor, NAN, 0.5, 6.5])
    assert found.sold_out[0].tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("model", "borrowed"), [([0, 0], [0, 4]), ([NAN, 2], [NAN, 4]), ([2, NAN], [2, 4])]
)
def test_a_model_with_hardly_any_sales_can_be_borrowed_too(model, borrowed):
    history = sales([0, 4], model)
    assert adjusted(history, adjustment("like", "a", "b")).history(history).sales[0] == near(
        borrowed
    )


@pytest.mark.parametrize(("periods", "is_new"), [(11, True), (12, False)])
def test_an_item_is_new_for_twelve_periods_from_its_first_sale(periods, is_new):
    history = sales([0, 0, 1] + [0] * (periods - 1), [1] * (periods + 2))
    assert adjusted(history, adjustment("like", "a", "b")).is_new(history).tolist() == [
        is_new,
        False,
    ]


@pytest.mark.parametrize(
    ("dates", "stopped", "paused"), [((), 1, 0), ((21, 21), 1, 1), ((22,), 0, 0), ((0, 20), 0, 0)]
)
def test_a_stop_holds_between_its_dates(dates, stopped, paused):
    found = adjusted(WEEKS, adjustment("stop", "a", "", *dates))
    assert (found.stopped(2).tolist(), found.stopped(2, True).tolist()) == (
        [stopped, 0],
        [paused, 0],
    )


def test_firm_orders_are_summed_by_period_from_today_on():
    rows = [("a", 5, 20), ("a", 6, 21), ("b", 7, 35), ("b", 8, 41), ("a", 9, 21 + 400 * 7)]
    found = adjusted(WEEKS, *(adjustment("firm", *row) for row in rows)).firm_orders(WEEKS)
    assert near([[6, 0, 0], [0, 0, 15]]) == found.T
    assert adjusted(WEEKS, adjustment("firm", *rows[0])).firm_orders(WEEKS) is None


@pytest.mark.parametrize(
    ("row", "seen"),
    [
        (("a", ""), True),
        (("a", "Late"), True),
        (("a", "OVERDUE"), True),
        (("a", "dead"), False),
        (("b", ""), False),
        (("a", "", 0, 20), False),
    ],
)
def test_a_warning_is_seen_by_its_kind_or_its_words(row, seen):
    assert adjusted(WEEKS, adjustment("seen", *row)).has_seen(0, "late", "5 are overdue") == seen


@pytest.mark.parametrize(
    ("row", "text"),
    [
        (adjustment("scale", "a", 2, note="fair"), "its demand is taken times 2 (fair)"),
        (
            adjustment("scale", "a", 2, 0, 21),
            "its demand is taken times 2 from 2026-03-02 to 2026-03-23",
        ),
        (adjustment("scale", "a", 2, 0, 20), None),
        (adjustment("firm", "a", 25, 21), "a firm order of 25 is due on 2026-03-23"),
        (
            adjustment("firm", "a", 25, 20),
            "the firm order of 25 for 2026-03-22 is not in the sales",
        ),
        (adjustment("firm", "a", 25, 13), None),
        (adjustment("firm", "a", 35, 7), "the firm order of 35 for 2026-03-09 is not in the sales"),
        (adjustment("firm", "a", 35, 6), None),
        (adjustment("stop"), "you have stopped buying it"),
        (adjustment("stop", "a", "", 22), None),
        (adjustment("like", "a", "b"), "it is taken to sell like b"),
        (adjustment("seen"), None),
    ],
)
def test_the_buyer_is_told_what_changes_an_order(row, text):
    messages = Messages([], [[], []])
    adjusted(WEEKS, row).tell(WEEKS, messages)
    found = [[each.split(", and is no")[0] for each in texts] for texts in messages.warnings]
    assert found == [[text] * bool(text), []]
