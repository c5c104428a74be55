"""Dates, sums and explanations, as a buyer reads them."""

import datetime as dt
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from jaxinv.ordering.present import _words as words
from jaxinv.ordering.present._explaining import explanations
from jaxinv.ordering.present._look_back import how_it_did, look_back_of
from jaxinv.ordering.present._reasons import budget_note, parts_of_orders, supplier_reasons
from tests.ordering.by_hand import (
    adjustment,
    facts,
    line,
    near,
    policy,
    sales,
    shop,
    stock,
    today,
)
from tests.ordering.present.shown import orders

DAY, WEEK = dt.date(2026, 12, 7), sales([5] * 7)


@pytest.mark.parametrize(
    ("name", "given", "text"),
    [
        ("in_period", (DAY, "day"), "on Mon 7 Dec"),
        ("in_period", (np.datetime64(DAY), "week"), "in the week of 7 Dec"),
        ("in_period", (DAY, "month"), "in December"),
        ("in_period", (41, "period"), "in period 41"),
        ("about", (3.4,), "3"),
        ("about", (2.44,), "2.4"),
        ("exactly", (1234.56789,), "1,234.568"),
        ("money", (1234.5, "gbp"), "£1,234.50"),
        ("money", (1234.5, "CHF", 1), "1,234.5 CHF"),
        ("money", (np.nan, "CHF"), ""),
        ("lasting", (13, "day"), "13 days"),
        ("lasting", (21, "day"), "3 weeks"),
        ("lasting", (21, "week"), "21 weeks"),
        ("lasting", (0.2, "month"), "1 month"),
        ("sentence", ("it is late",), "It is late."),
        ("sentence", ("is it late?",), "Is it late?"),
        ("sentence", ("",), ""),
    ],
)
def test_things_are_written_as_a_buyer_would(name, given, text):
    assert getattr(words, name)(*given) == text


def parts(own=None, held=None, **offsets):
    """Of an order of 40 that comes in period 1, before the next one in period 3."""
    own = policy(own or shop(lead_time=1, review=2), **offsets)
    rows = {"demand": [20, 21, 22], "lost": [2, 3, 4], "waste": [1, 0, 5], "left": [9, 8, 30]}
    course = SimpleNamespace(**{name: np.c_[[*row, 999]] for name, row in rows.items()})
    order = orders(40, own=37, wish=32, for_later=11)
    return parts_of_orders(own, held or stock(6), order, SimpleNamespace(course=course)).iloc[0]


def test_an_order_is_split_by_where_its_goods_go():
    held = stock(6, due={1: 13, 3: 99}, owed=7, firm={2: 10, 3: 4, 4: 99})
    assert parts(held=held, lot=2.5).to_dict() == {
        "forecast": 63 - 7 - 10,
        "firm orders": 10 + 4,
        "safety stock": 30 - (3 + 4) - 11 - 5 - 3,
        "in stock": -6,
        "due in time": -13,
        "owed to customers": 7,
        "lost before it comes": -2,
        "spoilt": 6,
        "for later": 11 - 4,
        "lots and rounding": 5,
        "supplier and budget": 3,
        "late or short": 0,
    }


def test_no_order_has_no_part_for_later_and_a_warehouse_owes_no_customers():
    course = SimpleNamespace(**dict.fromkeys(["demand", "lost", "waste", "left"], np.zeros((2, 2))))
    own, played = policy(shop(2, source=[1, -1])), SimpleNamespace(course=course)
    found = parts_of_orders(own, stock(0, 0, owed=7), orders(0.5, 0, for_later=0.25), played)
    assert (found["for later"].tolist(), found["owed to customers"].tolist()) == ([0.25, 0], [7, 0])


def test_with_backorders_nothing_is_lost_and_under_uncertain_supply_the_rest_is_late():
    own = shop(lead_time=1, review=2, supply={"backorders": True, "yield_rate": 0.5})
    found = parts(own, stock(-0.5))
    assert found[["in stock", "owed to customers", "lost before it comes"]].tolist() == [0, 0.5, 0]
    assert (found["forecast"], found["safety stock"], found.sum()) == (63, 30 - 19, 40)


def test_stock_of_one_period_and_customers_who_wait_for_a_later_order_are_no_part():
    found = parts(shop(lead_time=1, shelf_life=1, days=[2]), stock(6, owed=7))
    assert (found["in stock"], found["owed to customers"]) == (0, 0)
    assert parts(held=stock(6, known=False)).isna().all()


def explained(order, own=None, known=True, mean=10, reason="", **given):
    own = own or shop(lead_time=1, review=2)
    count = len(own.whole)
    why = pd.DataFrame([dict.fromkeys(parts().index, 0.0) | {"forecast": 30}] * count)
    why = why.assign(**{name.replace("_", " "): units for name, units in given.items()})
    plan = policy(own, mean)
    plan.demand.alive[:] = mean > 0
    held = stock(*[0] * count, known=known)
    future = SimpleNamespace(
        policy=plan, stock=held, orders=orders(*[order] * count), today=today(WEEK)
    )
    return explanations(future, why, [reason])


NEED = "Customers should want about 30 before Thu 12 Mar, when the next order can come"


def test_an_explanation_has_the_need_the_stock_and_each_part_that_matters():
    given = {"firm_orders": 4, "owed_to_customers": 5, "in_stock": -6, "due_in_time": -7}
    assert explained(20, **given, safety_stock=8, lost_before_it_comes=-3, spoilt=0.4) == [
        f"{NEED}, and 9 more are promised. You have 6 free, and 7 more due by then. The planned "
        "order of 20 keeps 8 spare in case they want more, and leaves out 3 that are lost before "
        "it comes."
    ]


@pytest.mark.parametrize(
    ("order", "given", "end"),
    [
        (0.5, {}, "You have none free. The planned order of 0.5 makes up the difference."),
        (9, {"lots_and_rounding": 0.7, "own": shop(pack=2)}, "up by 0.7 to whole packs of 2."),
        (9, {"lots_and_rounding": 4, "own": shop(pack=1)}, "up by 4 to what can be ordered."),
        (9, {"supplier_and_budget": -4}, "9 is cut by 4 because there is not enough for all."),
        (0, {"supplier_and_budget": -4}, "order 4, but gets none: there is not enough for all."),
        (0, {"supplier_and_budget": -4, "reason": "it waits"}, "gets none: it waits."),
        (0, {}, "None is ordered today."),
        (0, {"known": False}, "No order can be worked out for it."),
        (0, {"own": shop(discontinued=True)}, "It is not being bought."),
        (0, {"mean": 0}, "No demand is expected, so none is ordered."),
        (5, {"mean": 0}, "makes up the difference."),
    ],
)
def test_an_explanation_ends_with_what_decided_the_order(order, given, end):
    assert explained(order, **given)[0].endswith(end)


def test_a_warehouse_serves_stores_and_only_it_has_a_suppliers_reason():
    store, above = explained(0, shop(2, source=[1, -1]), reason="it waits", supplier_and_budget=-4)
    assert (store.endswith("for all."), above.endswith("it waits.")) == (True, True)
    assert (store[:9], above[:10]) == ("Customers", "The stores")


def reason(order, promised=0, **terms):
    """For items that sell 2 and 4 a day, and cost 3 and 0.5."""
    own = policy(shop(2, **{"unit_cost": [3, 0.5]} | terms), [2, 4])
    why = pd.DataFrame({"firm orders": [promised, 0], "owed to customers": [2 * promised, 0]})
    return supplier_reasons(WEEK, own, order, why)[0]


@pytest.mark.parametrize(
    ("order", "terms", "text"),
    [
        (orders(10, 20), {}, ""),
        (orders(0, 0), {"fee": 5}, ""),
        (orders(0, 0), {"discontinued": True}, "none of its items is being bought"),
        (orders(0, 0), {"days": [6]}, "its next order day is Sunday, 2026-03-15"),
        (orders(10, 68), {"fee": 5}, "enough for 8 days, because each delivery costs 5.00"),
        (orders(10, 68), {"fee": 5, "unit_cost": np.nan}, "enough for 13 days, because each"),
        (orders(0, 0.5), {"fee": 5, "unit_cost": [0, 0.5]}, "enough for 1 day, because each"),
        (orders(10, 20), {"fee": 5, "unit_cost": [0, 0.5]}, "enough for 5 days, because each"),
        (orders(0.9, 0), {"fee": 5, "promised": 0}, "enough for 1 day, because each"),
        (
            orders(3, 48),
            {"fee": 5, "promised": 4, "unit_cost": [30, 0.5]},
            "enough for 1 day, because each",
        ),
        (
            orders(3, 40),
            {"fee": 5, "promised": 4, "unit_cost": [0.1, 0.1]},
            "enough for 7 days, because each",
        ),
        (orders(22, 0), {"fee": 5, "promised": 4}, "enough for 5 days, because each"),
        (orders(3, 48), {"fee": 5, "promised": 4}, "enough for 3 days, because each"),
        (
            orders(10, 20),
            {"minimum": 40, "max_cover": 9},
            "enough for 5 days, because an order must be worth 40.00, "
            "but no item goes beyond 9 days",
        ),
        (
            orders(0, 0, own=5, waits=[1, 0]),
            {"fee": 5, "minimum": 9},
            "waiting costs less, because each delivery costs 5.00 and an order must be worth 9.00",
        ),
        (orders(0, 0, own=4), {"minimum": 99}, "its items cannot reach the minimum of 99.00"),
        (orders(10, 20, own=4), {"minimum": 39}, "raised from 14.00, to pass its minimum of 39.00"),
        (orders(0, 0, own=4, unlimited=4), {"fee": 5}, "cut from 14.00 by the budget"),
        (
            orders(2, 4, own=4, unlimited=4),
            {"fee": 5},
            "enough for 1 day, because each delivery costs 5.00; cut from 14.00 by the budget",
        ),
    ],
)
def test_a_suppliers_order_has_its_reason(order, terms, text):
    found = reason(order, **terms)
    assert found.startswith(text) if text.endswith("each") else found == text


def test_a_supplier_with_no_items_has_no_reason():
    assert reason(orders(5, 5), supplier=1, fee=5) == ""
    assert reason(orders(0, 0), supplier=[0, 1], discontinued=True).startswith("none of its items")


@pytest.mark.parametrize(
    ("lost", "terms", "by_margin", "effect"),
    [
        (0.0004, {}, False, None),
        (0.002, {}, False, "costs an expected 0.02 in lost sales"),
        (12, {}, True, "leaves an expected 108 of margin unearned"),
        (12, {"fill_rate": 0.9}, False, "loses an expected 12.00 units of sales"),
    ],
)
def test_a_budgets_note_says_what_it_costs(lost, terms, by_margin, effect):
    played = SimpleNamespace(lost_to_budget=np.array([lost]))
    found = budget_note(shop(unit_cost=3, budget=20, **terms), orders(6), played, by_margin)
    harm = f". The budget {effect} before later orders can make up for it" * bool(effect)
    assert found == "the orders take 18.00 of the budget of 20.00" + harm
    assert budget_note(shop(), orders(6), played, by_margin) == ""


def forecast(ordered, due=40, mean=20, order=9, on_hand=99, **fields):
    figures = {"forecast_low": 15, "forecast_high": 25, "on_hand": on_hand, "on_order": 4}
    return line(order, due, ordered, forecast=mean, **figures, **fields)


def looked_back(*record, sold_out=None, **options):
    """Four weeks have sold 0, 1, 2, … a day."""
    known = facts(sales(range(28), range(28), sold_out=sold_out), record=record, **options)
    return look_back_of(known, np.array([24, 14]), np.array([2, 1.5]))


@pytest.mark.parametrize(
    ("record", "sold"),
    [
        ([forecast(6)], []),
        ([forecast(7)], [sum(range(7, 14))]),
        ([forecast(22)], []),
        ([forecast(7), forecast(21), forecast(22)], [sum(range(21, 28))]),
        ([forecast(7), forecast(21, mean=np.nan), forecast(None)], [70]),
    ],
)
def test_the_latest_forecast_whose_week_is_over_is_looked_back_on(record, sold):
    assert looked_back(*record)["sold"].tolist() == sold


@pytest.mark.parametrize(
    ("on_hand", "due", "sold_out"),
    [(66, 14, True), (67, 14, False), (57, 13, True), (58, 13, False)],
)
def test_an_item_sold_out_if_it_sold_all_that_it_could_have_had(on_hand, due, sold_out):
    assert looked_back(forecast(7, due, on_hand=on_hand))["sold_out"].tolist() == [sold_out]


def test_the_look_back_leaves_out_one_offs_and_has_the_dearest_change_first():
    sold_out = np.arange(56).reshape(2, 28) == 8
    rows = [adjustment("ignore", "a", 5, 8)]
    found = looked_back(forecast(7), forecast(7, item="b"), sold_out=sold_out, adjustments=rows)
    assert found["item"].tolist() == ["b", "a"]
    assert found.iloc[:, 2:].to_numpy(float) == near(
        [[20, 15, 25, 70, 0, 14], [20, 15, 25, 65, 1, 24]]
    )


def test_the_first_week_of_a_short_history_can_be_looked_back_on():
    known = facts(sales([3] * 7), record=[forecast(0)])
    assert look_back_of(known, np.ones(1), np.ones(1))["sold"].tolist() == [21]


def test_the_forecast_is_judged_on_the_items_that_did_not_sell_out():
    frame = pd.DataFrame(
        {"forecast": 20, "low": 15, "high": 25, "sold": [20, 30, 9], "sold_out": [0, 0, 1]}
    )
    assert how_it_did(frame, "day") == (
        "in the week after your last orders, 2 items sold 50 against a forecast of 40 (+25%), "
        "with 1 inside the 80% range; 1 more sold out"
    )
    assert how_it_did(frame[:1].assign(forecast=0), "month").endswith(
        "of 0, with 1 inside the 80% range"
    )
    assert "of 0.5 (+3900%)" in how_it_did(frame[:1].assign(forecast=0.5), "month")
    assert ("cannot be judged" in how_it_did(frame[2:], "day"), how_it_did(frame[:0], "day")) == (
        True,
        "",
    )
