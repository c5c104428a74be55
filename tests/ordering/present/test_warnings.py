"""A plan's warnings and notes, and what needs attention first."""

import datetime as dt
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from jaxinv.files.stock._remarks import as_remark, remark, tag
from jaxinv.ordering.decide._cover import Cover
from jaxinv.ordering.present._attention import Worth, attention_of
from jaxinv.ordering.present._notes import plan_notes
from jaxinv.ordering.present._warnings import series_warnings, warn_of_the_orders, warn_of_the_play
from jaxinv.ordering.rule._panel import panel_of
from jaxinv.ordering.shop._messages import Messages
from tests.ordering.by_hand import (
    adjustment,
    demand,
    facts,
    near,
    policy,
    sales,
    shop,
    stock,
    stock_table,
    suppliers,
    weekdays,
)
from tests.ordering.present.shown import figures, orders

NAN = np.nan


def warned(row, on_hand=5, alive=True, chance=0, off_season=False, sold_out=None, **numbers):
    history = sales(row, sold_out=None if sold_out is None else np.array([sold_out], bool))
    lumps = SimpleNamespace(chance=[chance], size=[41.23])
    resting = np.broadcast_to(np.reshape(off_season, (-1, 1)), (len(row), 1))
    outlook = SimpleNamespace(lumps=lumps, alive=[alive], off_season=resting)
    panel, own = panel_of(history, 0, {}), figures(ample=50, **numbers)
    return [
        as_remark(text)
        for text in series_warnings(history, panel, outlook, own, np.array([on_hand]))[0]
    ]


STEADY = [4] * 20


@pytest.mark.parametrize(
    ("row", "more", "kinds", "words"),
    [
        (STEADY, {}, [], ""),
        ([0] * 20, {"alive": False}, ["tag"], "no sales were recorded"),
        ([NAN] * 20, {}, ["check"], "nothing is known"),
        ([*STEADY, 99, *[4] * 27], {}, ["check"], "outlier"),
        ([*STEADY, 99, *[4] * 28], {}, ["tag"], "outlier"),
        ([4] * 9, {}, ["tag"], "short history"),
        ([*STEADY, 99], {"chance": 0.2}, ["tag"], "a sale of about 41.2 comes every 5 days"),
        ([2.5] * 20, {"chance": 0.2}, ["tag"], "about 5.15 comes"),
        ([4] * 9, {"early_risk": 0.5}, ["runs out", "tag"], "arrives (50%)"),
        (STEADY, {"early_risk": 0.5, "on_hand": NAN}, [], ""),
        (STEADY, {"sold_out": [0] * 14 + [1] * 6}, ["check"], "out of stock in 50%"),
        ([4] * 19 + [NAN], {"sold_out": [0] * 14 + [1] * 6}, [], ""),
        (STEADY + [0] * 7, {}, [], ""),
        (STEADY + [0] * 8, {}, ["check"], "no sales in the last 8 days: has it been dropped?"),
        ([0] * 9 + [0.5, 0] * 9 + [0] * 13, {}, ["check"], "the last 14 days"),
        ([0.5, 0] * 9 + [0] * 12, {}, [], ""),
        (STEADY + [0] * 8, {"off_season": np.arange(28) == 27}, [], ""),
        (STEADY + [0] * 8, {"alive": False, "on_hand": 0.5}, ["dead"], "taken as dropped"),
        (STEADY + [0] * 8, {"alive": False, "on_hand": 0}, ["check"], "taken as dropped"),
        (STEADY, {"on_hand": 51}, ["excess"], "far more is in stock"),
    ],
)
def test_a_series_is_warned_of_for_its_history_and_its_stock(row, more, kinds, words):
    found = warned(row, **more)
    assert ([each.kind for each in found], words in " ".join(found)) == (kinds, True)


def test_a_day_on_which_the_store_was_closed_is_no_quiet_day():
    def texts(quiet):
        history = sales([4] * 20 + [0] * quiet)
        panel = panel_of(history, 0, {})
        panel.closed[0, -1] = True
        resting, lumps = np.zeros((99, 1), bool), SimpleNamespace(chance=[0])
        outlook = SimpleNamespace(lumps=lumps, alive=[True], off_season=resting)
        return series_warnings(history, panel, outlook, figures(), np.zeros(1))[0]

    assert (texts(8), texts(9)) == ([], ["no sales in the last 8 days: has it been dropped?"])


def test_a_warning_has_the_units_at_stake():
    assert warned([2.5] * 20 + [0] * 8, alive=False)[0].units == near(7 * 2.5)
    assert warned([0] * 19 + [3] + [0] * 8, alive=False)[0].units == near(7 * 3)
    assert [warned([*STEADY, 99])[0].units, warned(STEADY, on_hand=51)[0].units] == [99, 0]
    assert warned([0] * 20)[0].label == "no sales"


def stakes(warn, own, *given):
    messages = Messages([], [[] for _ in own.pace])
    warn(own, *given, messages)
    return [
        [(each.kind, each.units) for each in map(as_remark, texts)] for texts in messages.warnings
    ]


def test_stores_that_get_too_little_and_customers_who_get_nothing_are_warned_of():
    own = policy(shop(5, source=[2, 2, -1, -1, -1]))
    held = stock(*[0] * 5, owed=[0, 4, 0.2, 4, 0], firm={0: [0, 0, 0.3, 0, 0]})
    found = stakes(warn_of_the_orders, own, held, orders(3, 9, 0, 0, 0, own=[9, 9, 0.5, 0, 9]))
    assert found == [[("late", 6)], [], [("late", 0.5)], [], []]
    assert stakes(warn_of_the_orders, policy(shop()), stock(0), orders(0, own=9)) == [[]]


def test_goods_that_would_outlast_their_life_are_warned_of_where_they_are_bought():
    own = policy(shop(5, source=[1, -1, -1, -1, -1], shelf_life=40), 2)
    held = stock(90, 0, 79, 79, 99, known=[1, 1, 1, 1, 0])
    found = stakes(warn_of_the_orders, own, held, orders(7, 5, 2, 1, 0))
    assert found == [[], [("excess", 15)], [("excess", 1)], [], []]


@pytest.mark.parametrize(
    ("terms", "met", "warns"),
    [
        ({"fill_rate": 0.8}, 0.8 - 0.05 - 0.039, False),
        ({"fill_rate": 0.8}, 0.8 - 0.05 - 0.041, True),
        ({"fill_rate": 0.99}, 0.99 - 0.01 - 0.039, False),
        ({"fill_rate": 0.99}, 0.99 - 0.01 - 0.041, True),
        ({"fill_rate": 0.8, "discontinued": [0, 1]}, 0, False),
        ({"penalty": 0.5}, 0.49, True),
        ({}, 0.51, False),
        ({"penalty": 0}, 0, False),
        ({"discontinued": [0, 1]}, 0, False),
    ],
)
def test_a_fill_rate_must_be_missed_by_more_than_two_errors_and_a_margin(terms, met, warns):
    own, played = policy(shop(2, source=[1, -1], **terms)), SimpleNamespace(fill_error=0.02)
    found = stakes(warn_of_the_play, own, played, figures(2, fill_rate=met))
    assert [len(each) for each in found] == [warns] * 2


def test_a_fifth_that_spoils_is_warned_of_with_a_weeks_waste():
    own = policy(shop(3), demand([10] * 3, week=7), tuned=False)
    found = stakes(warn_of_the_play, own, None, figures(3, waste=[2.4, 2.6, 0], week=[70, 70, 0]))
    assert found == [[], [("excess", near(7 * 2.6))], []]


def notes(
    history=None, table=None, sellers=None, check=(1, 1, 1), drivers=(), source=None, **given
):
    history = history or sales([5] * 7, [5] * 7)
    known = facts(replace(history, sold_out=history.sales < 0), table, sellers, **given)
    known = known if source is None else replace(known, source=np.array(source))
    costs = zip(("plan", "fixed_level", "moving_average"), check or (), strict=False)
    check = check and {name: {"cost": cost} for name, cost in costs} | {"periods": 9}
    planner = SimpleNamespace(check=check, drivers=drivers)
    return plan_notes(known, planner, SimpleNamespace(short_average=np.zeros(2)))


def with_terms(period="day", **terms):
    return sales([5] * 7, [5] * 7, terms=terms, period=period)


def with_price(*coming):
    return sales([5] * 7, drivers={"price": np.array([[NAN] * 7 + list(coming)])})


NAMED, ONE_DAY = suppliers("x", "x"), weekdays(0)


@pytest.mark.parametrize(
    ("case", "starts"),
    [
        ({"shelf_life": 1}, []),
        ({"shelf_life": 2}, ["stock of unknown age"]),
        ({"shelf_life": 31}, ["stock of unknown age", "a shelf life above 30"]),
        ({"source": [-1, 0], "shelf_life": 1}, ["for 1 items the warehouse", "what the warehouse"]),
        ({"source": [-1, 0], "history": with_terms(lead_time=[3, NAN])}, []),
        ({"history": with_terms(max_order=[0, 5])}, ["a largest order of 0"]),
        (
            {
                "history": with_terms(max_order=[0, 5]),
                "table": stock_table(with_terms(), discontinued=np.array([True, False])),
            },
            [],
        ),
        ({"sellers": NAMED}, ["it is assumed that you can order every day"]),
        ({"sellers": NAMED, "review": 1}, []),
        ({"sellers": NAMED, "history": with_terms(review=[1, 2])}, []),
        ({"sellers": NAMED, "history": with_terms("week")}, []),
        ({"sellers": suppliers("x", "x", order_days=ONE_DAY)}, []),
        ({"sellers": suppliers("x", "x", delivery_days=ONE_DAY)}, []),
        ({"check": None}, ["the history was too short"]),
        ({"check": (10.1, 10, 11)}, []),
        ({"check": (10.3, 11, 10)}, ["on the last 9 days, a moving average cost less"]),
        ({"history": with_price(1, 1, 1)}, ["the planner was fitted without"]),
        ({"history": with_price(1, 1, 1, NAN), "drivers": ["price"]}, []),
        ({"history": with_price(1, 1), "drivers": ["price"]}, ["where 'price' is not given"]),
        ({"history": with_price(1, 1, NAN), "drivers": ["price"]}, ["where 'price' is not given"]),
    ],
)
def test_a_plan_has_only_the_notes_that_apply(case, starts):
    found = notes(**case)
    assert [text[: len(start)] for text, start in zip(found, starts, strict=True)] == starts


def test_a_unit_is_worth_its_cost_and_its_margin_or_else_its_penalty():
    history = sales(*[[5]] * 4, terms={"unit_cost": [0.2, NAN, 4, 6], "price": [0.5, 9, NAN, 5]})
    assert np.array(Worth.of(facts(history))[:2]) == near([[0.2, 4, 4, 6], [0.3, 5, 4, 0]])
    assert Worth.of(facts(sales([5]))) == (9, 9, False)


def attention(
    held, order=0, mean=2, texts=(), dated=True, adjustments=(), shop_terms=None, **numbers
):
    """Of an item that costs 3 and sells for 8. Today is Monday 9 March, and it takes two days."""
    history = sales([5] * 7, terms={"unit_cost": 3, "price": 8})
    table = replace(stock_table(history), due=held.due.T * dated)
    known = facts(history, table, adjustments=adjustments)
    known.messages.warnings[0][:] = texts
    own = policy(shop(lead_time=2, review=3, **shop_terms or {}), demand(mean, alive=mean > 0))
    given = Cover.of(own, held), np.array([order]), figures(**{"ample": 50, "lost": 4} | numbers)
    return attention_of(known, own, held, *given)[["kind", "money", "text"]].to_numpy().tolist()


TUESDAY, WEDNESDAY = dt.date(2026, 3, 10), dt.date(2026, 3, 11)
STOPPED = {"shop_terms": {"discontinued": True}}


@pytest.mark.parametrize(
    ("held", "more", "then"),
    [
        (stock(0, due={1: 5, 3: 6, 7: 9}), {}, "Chase the 6 due on Thu 12 Mar"),
        (stock(0, due={1: 5, 3: 6}), {"dated": False}, "The next order can come on Sat 14 Mar"),
        (
            stock(0, due={3: 6, 4: 5}),
            {"dated": np.arange(5) == 4},
            "The next order can come on Sat 14 Mar",
        ),
        (stock(0), {"order": 0.5}, "Today's order comes on Wed 11 Mar: ask for it sooner"),
        (stock(0), {"order": 0.5, "runs_out": WEDNESDAY}, "Today's order is too small to last"),
        (stock(0), STOPPED, None),
        (stock(0, firm={3: 1}), STOPPED, "It is not being bought"),
        (
            stock(0),
            STOPPED | {"adjustments": [adjustment("stop", last=30)]},
            "It is not being bought",
        ),
        (stock(0), {"adjustments": [adjustment("seen", value="runs out")]}, None),
    ],
)
def test_an_item_that_runs_out_costs_its_margin_and_has_what_to_do(held, more, then):
    found = attention(held, **{"runs_out": TUESDAY} | more)
    assert [(kind, money, text.split(" are lost. ")[1]) for kind, money, text in found] == [
        ("runs out", 4 * 5, f"{then}.")
    ] * bool(then)


@pytest.mark.parametrize(
    ("stops", "listed"),
    [({}, [0, 2]), ({1: None}, [2]), ({1: 30}, [0, 2]), ({2: None}, [0]), ({2: None, 3: 30}, [0])],
)
def test_a_store_is_meant_to_run_out_if_its_warehouse_has_stopped_buying_for_good(stops, listed):
    rows = [adjustment("stop", "abcd"[at], last=last) for at, last in stops.items()]
    known = facts(sales(*[[5] * 7] * 4), adjustments=rows)
    own = policy(shop(4, source=[1, -1, -1, -1], discontinued=np.isin(range(4), list(stops))))
    held, out = stock(0, 0, 0, 0), figures(4, runs_out=[TUESDAY, None, TUESDAY, None])
    found = attention_of(known, own, held, Cover.of(own, held), np.zeros(4), out)
    assert found["series"].tolist() == listed


@pytest.mark.parametrize(
    ("held", "mean", "lines"),
    [
        (stock(50.5), 2, []),
        (stock(99, known=False), 2, []),
        (
            stock(51),
            2,
            [("excess", 3, "51 in stock, enough for 4 weeks. About 1 are more than you need.")],
        ),
        (
            stock(60),
            0.05,
            [("excess", 30, "60 in stock, enough for years. About 10 are more than you need.")],
        ),
        (
            stock(40, due={1: 30}),
            2,
            [
                (
                    "cancel",
                    60,
                    "Cancel or put off 20 of the 30 on order: "
                    "with them you have enough for 5 weeks.",
                )
            ],
        ),
        (
            stock(9, due={1: 4}),
            0,
            [
                ("dead", 27, "9 in stock, and it is not selling."),
                ("cancel", 12, "Cancel or put off 4 of the 4 on order: it is not selling."),
            ],
        ),
    ],
)
def test_what_is_beyond_need_is_cancelled_first_and_then_in_excess(held, mean, lines):
    assert list(map(tuple, attention(held, mean=mean))) == lines


def test_a_warning_is_worth_its_units_or_an_order_or_a_week():
    texts = [
        remark("late", "late", 1 / 3 + 0.001),
        "odd",
        remark("excess", "none", 0),
        tag("new", "new"),
    ]
    assert attention(stock(0), 20, texts=texts) == [["check", 3 * 70, "Odd."], ["late", 1, "Late."]]
    assert attention(stock(0), 99, texts=["odd"])[0][1] == 3 * 99


@pytest.mark.parametrize(("count", "week", "least"), [(2, 100, 1), (400, 100, 100), (2, 0, 0.01)])
def test_a_line_is_minor_below_an_average_items_week_and_a_200th_of_all(count, week, least):
    known = facts(sales(*[[5]] * count, terms={"unit_cost": [4] * (count - 1) + [0]}))
    known.messages.warnings[0] += [
        remark("late", "x", least * (count - 1) / count * share) for share in (1.01, 0.99)
    ]
    known.messages.warnings[-1].append("free")
    own, held = policy(shop(count)), stock(*[0] * count)
    found = attention_of(
        known, own, held, Cover.of(own, held), np.zeros(count), figures(count, week)
    )
    assert found["is_minor"].tolist() == [False, week > 0, True]
