"""What only the buyer knows, and the largest cover."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from tests.ordering.grocer import COST, ITEMS, LEAD_TIME, MEANS, PRICE, SUPPLIERS, day, plan, sales

COLUMNS = ["item", "kind", "value", "from", "to"]
WITH_PACKS = pytest.param({"pack": 2}, marks=pytest.mark.heavy)


def adjusted(*rows, **options):
    rows = [row if isinstance(row, dict) else dict(zip(COLUMNS, row, strict=False)) for row in rows]
    return plan(adjustments=pd.DataFrame(rows), **options)


def test_a_scale_multiplies_the_days_that_it_names():
    usual = plan()
    whole = adjusted({"supplier": "farm", "kind": "Scale", "value": 1.5})
    np.testing.assert_allclose(whole.forecast / usual.forecast, [1, 1, 1.5, 1.5], rtol=1e-5)
    part = adjusted(("tea", "scale", 2, day(10), day(12)))
    assert part.forecast[0] - usual.forecast[0] == pytest.approx(MEANS[0], rel=0.15)
    assert 3 * MEANS[0] < part.order[0] - usual.order[0] < 4.5 * MEANS[0]
    later = adjusted(("tea", "scale", 3, day(45), day(51)))
    np.testing.assert_array_equal(later.order, usual.order)
    more = later.schedule(by="week").value - usual.schedule(by="week").value
    assert more[:4].abs().max() < 20
    assert more[4:6].sum() > 14 * MEANS[0] * COST[0]


@pytest.mark.parametrize(
    "row",
    [
        ("tea", "scale", 4, day(-7), day(-1)),
        ("tea", "ignore", None, day(-7), day(-1)),
    ],
)
def test_a_past_promotion_does_not_raise_the_forecast(row):
    history = sales()
    history.iloc[-7:, 0] *= 4
    assert plan(history=history).forecast[0] > 1.5 * 11 * MEANS[0]
    assert adjusted(row, history=history).forecast[0] == pytest.approx(11 * MEANS[0], rel=0.08)


@pytest.mark.parametrize("kind", ["ignore", "firm"])
def test_one_sale_can_be_taken_out(kind):
    history = sales()
    history.iloc[-2, 0] += 500
    assert "outlier" in plan(history=history).attention().text[0].lower()
    found = adjusted(("tea", kind, 500, day(-2)), history=history)
    np.testing.assert_array_equal(found.order, plan().order)
    assert found.attention().empty


@pytest.mark.parametrize("terms", [{}, WITH_PACKS])
def test_a_firm_order_gets_no_safety_stock(terms):
    usual = plan(**terms)
    for when, more in ((LEAD_TIME, 300), (LEAD_TIME + 6, 300), (LEAD_TIME + 7, 0)):
        found = adjusted(("tea", "firm", 300, day(when)), **terms)
        np.testing.assert_array_equal(found.order - usual.order, [more, 0, 0, 0])
        np.testing.assert_allclose(found._view.purchases.why.sum(axis=1), found.order, atol=0.01)
        assert found._view.played.risk[0] < 0.03
        added = found.schedule(by=()).value[0] - usual.schedule(by=()).value[0]
        assert added == pytest.approx(300 * COST[0], rel=0.15)
    assert adjusted(("tea", "firm", 300, day(12)), on_hand=2000, **terms).order[0] == 0


def test_a_firm_order_that_no_new_order_can_reach_takes_the_last_goods_in_time():
    columns = {"due_4": [100, 0, 0, 0]}
    found = adjusted(("tea", "firm", 100, day(5)), columns=columns)
    np.testing.assert_array_equal(found.order, plan().order)
    assert found.attention().empty
    short = adjusted(("tea", "firm", 400, day(5)), columns=columns)
    assert "customers are owed 180 more" in str(short.warnings[0])
    assert short.order[0] == plan(on_hand=0).order[0] + 180


@pytest.mark.parametrize("name", ["green tea", "T9"])
def test_a_new_item_sells_like_another(name):
    """It may be named by its code, where the sales have names."""
    codes = ["T1", "T2", "T3", "T4", "T9"]
    products = {"SKU": codes, "Product": [*ITEMS, "green tea"], "supplier": [*SUPPLIERS, "Farm"]}
    products |= {"unit_cost": [*COST, 3], "price": [*PRICE, 5.25]}
    tables = {
        "products": pd.DataFrame(products),
        "stock": pd.DataFrame({"SKU": codes, "on_hand": [0, 0, 0, 0, 0]}),
    }
    found = adjusted((name, "like", "T1"), (name, "scale", 0.5), **tables)
    assert found.item == (*ITEMS, name)
    assert found.forecast[4] == pytest.approx(found.forecast[0] / 2, rel=0.02)
    assert found.forecast_high[4] / found.forecast[4] > 1.3  # its level is a guess
    line = found.purchase_orders().set_index("item").loc[name]
    assert (line.supplier, line.unit_cost) == ("Farm", 3)
    assert line.order > 3.5 * MEANS[0]


def test_a_new_item_comes_to_follow_its_own_sales():
    history = sales()
    history.iloc[:-60, 1] = 0
    assert adjusted(("42", "like", "oats"), history=history).forecast[1] == pytest.approx(
        11 * MEANS[1], rel=0.25
    )


def test_a_new_item_is_not_bought_long_before_its_launch():
    orders = [adjusted(("new", "like", "tea", day(later))).order[4] for later in (0, 14, 60)]
    assert orders[0] > orders[1] > 3 * MEANS[0]
    assert orders[2] == 0


def test_a_firm_order_that_cannot_be_met_or_was_not_is_pointed_out():
    assert "no longer planned for" in adjusted(("tea", "firm", 300, day(-1))).attention().text[0]
    stopped = adjusted(("tea", "firm", 300, day(12)), ("tea", "stop"))
    assert stopped.attention().kind.tolist() == ["runs out"]


def test_a_stop_holds_between_its_dates():
    stopped = adjusted({"supplier": "Mill", "kind": "stop", "to": day(0)}, on_hand=0)
    assert (stopped.order > 0).tolist() == [False, False, True, True]
    assert set(stopped.attention()["item"]) == set(ITEMS)
    for_good = adjusted({"supplier": "Mill", "kind": "stop"}, on_hand=0)
    assert set(for_good.attention()["item"]) == {"jam", "oats"}
    assert adjusted(("tea", "stop", None, day(1)), ("jam", "stop", None, None, day(-1))).order.all()


def test_a_warning_that_was_seen_is_not_shown_again():
    seen = (
        ("tea", "seen", "runs out"),
        ("jam", "seen", "excess"),
        ("oats", "seen", None, None, day(-1)),
    )
    found = adjusted(*seen, ("0042", "seen"), on_hand=0)
    assert set(found.attention()["item"]) == {"jam", "oats"}
    assert list(map(bool, found.warnings)) == [False, False, True, True]
    np.testing.assert_array_equal(found.order, plan(on_hand=0).order)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("tee", "stop"), "row 1: unknown item 'tee'. Did you mean 'tea'"),
        (("tea", "skale", 2), "row 1: unknown kind 'skale'. Did you mean 'scale'"),
        (("tea", "scale", "50%"), "row 1.*such as 1.5"),
        (("tea", "firm", 5), "needs a date"),
        (("tea", "firm", "some", day(3)), "'some' is not a number"),
        (("tea", "stop", None, "03/04/2027"), "day first or month first"),
        (("tea", "stop", None, day(3), day(2)), "is before"),
        (("tea", "scale", 2, "2026-12"), "'2026-12' is not a date"),
        (("tea", "firm", 5, day(1), day(9)), "a firm order is for one"),
        (("tea", "stop", day(9)), "dates go in from and to"),
        (("tea", "ignore", None, None, day(-9)), "needs a date"),
        (("new", "like", "nothing"), "unknown item 'nothing'"),
        ({"item": "tea", "kind": "stop", "until": day(3)}, "unknown column 'until'"),
        ({"item": "tea", "store": "East", "kind": "stop"}, "unknown store 'East'"),
        ({"kind": "stop"}, "an item or a supplier"),
    ],
)
def test_a_bad_row_is_named(row, words):
    with pytest.raises(ji.InputError, match=words):
        adjusted(row)


def test_no_order_goes_beyond_the_largest_cover():
    found = plan(max_cover=15)
    np.testing.assert_allclose(12 * MEANS + found.order, 15 * MEANS, rtol=0.1)
    cover = found.to_frame().cover
    assert (cover <= 15).all()
    assert (cover + 1.2 / MEANS > 15).all()
    assert not plan(max_cover=10).order.any()
    np.testing.assert_array_equal(plan(max_cover=100).order, plan().order)


@pytest.mark.heavy
def test_the_least_that_can_be_bought_may_go_beyond_it():
    def planned(**terms):
        suppliers = pd.DataFrame({"supplier": ["Mill"]} | terms)
        return plan(max_cover=24, columns={"pack": [0, 0, 500, 0]}, suppliers=suppliers)

    with_fee = planned(fixed_cost=80)
    assert with_fee.order[2] == 500
    assert (with_fee.to_frame().cover[:2].between(21, 24)).all()
    assert 2000 <= planned(min_value=2000).order[:2] @ COST[:2] < 2020
