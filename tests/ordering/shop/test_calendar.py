"""Today's date, order days and delivery days. The histories start on a Monday."""

import re
from dataclasses import replace

import numpy as np
import pytest

from jaxinv.base._inputs import InputError
from jaxinv.files.stock._orders import OpenOrders
from jaxinv.ordering.shop._calendar import OrderDays, with_deliveries
from jaxinv.ordering.shop._terms import with_order_days
from jaxinv.ordering.shop._today import notes_on_the_count, stock_as_of, today_of
from tests.ordering.by_hand import day, near, sales, stock_table, suppliers, today, weekdays

ALL, WORKING = range(7), range(5)
OFFICE = ([30] * 5 + [0, 0]) * 4


def test_the_usual_gap_is_the_mean_over_a_week_or_else_the_review():
    days = OrderDays(np.array([weekdays(0, 3), weekdays(*ALL)]), np.array([1, 2]))
    assert days.usual_gap == near([3.5, 2])


@pytest.mark.parametrize(
    ("orders", "deliveries", "lead_time", "days", "waited"),
    [
        (ALL, [4], 2, [0], 4),
        (ALL, [1, 4], 2, [0, 4], 4),
        ([0, 1], [3, 4], 3, [0, 1], 3),
        ([2], [1], 3, [2], 6),
        ([1, 2], [5], 9, [1, 2], 11),
    ],
)
def test_goods_wait_for_a_delivery_day(orders, deliveries, lead_time, days, waited):
    week, found = with_deliveries(
        weekdays(*orders)[None], weekdays(*deliveries)[None], np.array([lead_time])
    )
    assert (np.flatnonzero(week).tolist(), found.item()) == (days, waited)


def order_days(
    orders=ALL, deliveries=ALL, own=None, measured=False, period="day", when=None, **given
):
    """On a Wednesday. Returns the order days from today, the terms that are set, and the notes."""
    history, notes = sales([1, 1], terms=own, period=period), []
    table = suppliers("x", order_days=weekdays(*orders), delivery_days=weekdays(*deliveries))
    now = today(history, **when or {})
    found, days = with_order_days(history, table, now, given, np.array([measured]), notes)
    terms = {name: values.item() for name, values in found.attributes.items()}
    return np.flatnonzero(days.week).tolist(), days.review.item(), terms, " ".join(notes)


@pytest.mark.parametrize(
    ("case", "days", "review", "terms"),
    [
        ({}, ALL, 1, {}),
        ({"review": 3}, ALL, 3, {}),
        ({"orders": [0, 3], "review": 5}, [1, 5], 1, {"review": 4}),
        ({"orders": [0, 3], "own": {"review": 5}}, [1, 5], 5, {"review": 7}),
        ({"deliveries": [0], "lead_time": 0}, [0], 1, {"lead_time": 5, "review": 7}),
        ({"deliveries": [0], "lead_time": 1}, [0], 1, {"lead_time": 5, "review": 7}),
        ({"deliveries": [0]}, ALL, 1, {}),
        ({"deliveries": [0], "own": {"lead_time": 1.5}}, ALL, 1, {"lead_time": 1.5}),
        (
            {"orders": [2], "when": {"is_open": WORKING}, "lead_time": 10},
            [0],
            1,
            {"lead_time": 12, "review": 7},
        ),
        ({"orders": [2], "when": {"is_open": WORKING}, "lead_time": 9}, [0], 1, {"review": 7}),
        (
            {"orders": [2], "when": {"is_open": WORKING}, "lead_time": 3, "measured": True},
            [0],
            1,
            {"review": 7},
        ),
        ({"orders": [4, 5], "when": {"is_open": WORKING}, "lead_time": 0}, [2], 1, {"review": 7}),
        (
            {"orders": [0], "when": {"is_open": [2], "skipped": 1}, "lead_time": 0},
            [5],
            1,
            {"review": 7},
        ),
        (
            {"orders": [0, 1], "when": {"is_open": [1, 2], "skipped": 2}, "lead_time": 0},
            [6],
            1,
            {"review": 7},
        ),
    ],
    ids=str,
)
def test_order_days_set_the_review_and_delivery_days_the_lead_time(case, days, review, terms):
    assert order_days(**case) == (list(days), review, terms, "")


@pytest.mark.parametrize(
    ("case", "days", "note"),
    [
        (
            {"orders": [0], "when": {"is_open": [2], "skipped": 2}, "lead_time": 0},
            [0],
            "is for today",
        ),
        ({"orders": [0], "period": "week"}, ALL, "weekdays count for nothing"),
        ({"deliveries": [0], "lead_time_pmf": (0.5, 0.5)}, ALL, "delivery days are not used"),
    ],
)
def test_days_that_cannot_hold_get_a_note(case, days, note):
    found = order_days(**case)
    assert (found[0], note in found[3]) == (list(days), True)


def test_later_dates_keep_todays_place_in_its_period_as_far_as_they_can():
    now = today(sales([1], period="month", start="2025-12"), later=30)
    assert now.dates(3).astype(str).tolist() == ["2026-01-31", "2026-02-28", "2026-03-31"]
    assert today(sales([1], period="week"), later=2).dates(2).astype(str).tolist() == [
        "2026-03-11",
        "2026-03-18",
    ]
    assert now.week_of_periods(13).tolist() == [0, 4, 8, 12]
    assert today(sales([1])).week_of_periods(2).tolist() == [0] * 7 + [1] * 7
    assert today(sales([1], period="period")).week_of_periods(3).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("history", "later", "periods", "skipped"),
    [
        (sales([5] * 9), 9, 9, 0),
        (sales([5] * 9, _is_unfinished=True), 8, 8, 0),
        (sales([5] * 3, period="week", _days_beyond=4), 25, 3, 0),
        (sales(OFFICE[:-2]), 28, 28, 2),
    ],
)
def test_today_is_the_first_open_day_after_the_sales(history, later, periods, skipped):
    found = today_of(history)
    assert (found.day, len(found.sales.dates), found.skipped) == (day(later), periods, skipped)
    assert len(found.notes) == 1 + bool(skipped)
    assert not found.recorded._is_unfinished
    assert found.recorded._days_beyond == history._days_beyond


@pytest.mark.parametrize(
    ("period", "date", "periods", "note"),
    [
        ("day", "2026-03-11T08:30", 9, None),
        ("day", "2026-03-14 08:30", 12, "3 days before today have no sales yet"),
        ("day", "2027-03-12", 375, "366 days before today"),
        ("day", "2026-03-10", 8, "the sales from 2026-03-10 on are not before today"),
        ("day", "2026-03-03", 1, "the sales from 2026-03-03 on"),
        ("week", "2026-05-24", 11, "2 weeks before today"),
    ],
)
def test_the_history_ends_before_the_period_that_has_today_in_it(period, date, periods, note):
    found = today_of(sales([5] * 9, [5] * 8 + [np.nan], period=period), date)
    assert (len(found.sales.dates), found.recorded._days_beyond) == (periods, 0)
    assert [text[: len(note or "")] for text in found.notes] == [note] * bool(note)


@pytest.mark.parametrize(
    ("period", "options", "words"),
    [
        ("day", {"today": "2027-03-13"}, "over a year"),
        ("day", {"today": "2026-03-02"}, "after the first day"),
        ("day", {"today": "2026-03-11x"}, "must be a date"),
        ("day", {"open_days": " "}, "must be weekdays"),
        ("day", {"open_days": 5}, "must be weekdays"),
        ("day", {"open_days": "Blursday"}, "must be weekdays"),
        ("period", {"open_days": "Mon"}, "need dates"),
        ("period", {"today": "2026-03-11"}, "need dates"),
    ],
)
def test_a_calendar_that_cannot_be_is_refused(period, options, words):
    with pytest.raises(InputError, match=words):
        today_of(sales([5] * 9, period=period), **options)


def test_a_day_that_is_given_is_open_and_days_that_sell_are_not_empty():
    found = today_of(sales([5] * 5), "2026-03-14", ["Mon", "Tue"])
    assert found.is_open.tolist() == weekdays(0, 1, 5).tolist()
    assert found.sales.sales[0, 5:] == near([np.nan, 0, *[np.nan] * 5])
    assert len(found.notes) == 1


@pytest.mark.parametrize(
    ("sold", "share"),
    [
        ([20, 30, 40, 7.5], "25%"),
        ([20, 30, 40, 0.6], "2%"),
        ([20, 30, 40, 8.5], None),
        ([20, 30, 40, 0], None),
        ([30, 40, 5], None),
        ([19, 19, 19, 5], None),
        ([1, 110, *[50] * 5, 6], "10%"),
    ],
)
@pytest.mark.parametrize(("period", "step"), [("week", 1), ("day", 7)])
def test_a_last_period_far_below_those_like_it_is_a_doubt(sold, share, period, step):
    row = np.full(len(sold) * step - step + 1, 99.0)
    row[::step] = sold
    notes = " ".join(today_of(sales(row, period=period)).notes)
    assert re.findall(r"sold (\d+%) of what is usual", notes) == [share] * bool(share)


def test_sales_with_no_dates_are_followed_by_the_next_period():
    found = today_of(sales([5] * 9, period="period"))
    assert (found.day, found.is_open.tolist()) == (10, [True] * 7)


def test_a_low_last_day_is_no_doubt_if_it_is_known_to_be_unfinished():
    row = [50] * 28 + [5]
    assert len(today_of(sales(row, _is_unfinished=True)).notes) == 1
    assert today_of(sales(row), "2026-03-31").notes == []
    answers = today_of(sales(row)).notes[0]
    assert re.findall(r"2026-03-\d\d", answers) == ["2026-03-30", "2026-03-31"]


def test_a_shop_whose_days_are_given_is_closed_on_those_that_never_sold():
    found = today_of(sales([1, 1, 1, 1, 1]), "2026-03-16", "Mon")
    assert found.sales.sales[0, 5:9] == near([0, 0, np.nan, np.nan])
    assert found.skipped == 0


@pytest.mark.parametrize(
    ("counted", "read", "days"),
    [(3, 0, None), (2, 0, 3), (-3, 0, 6), (-3, 3, 3), (-3, 4, None), (-9, 0, 6), (0, 0, 5)],
)
def test_a_count_from_over_two_open_days_ago_is_a_doubt(counted, read, days):
    history = sales([1] * 8)  # today is Tuesday
    table = replace(stock_table(history), _count=("as of", day(counted)), _today=day(read))
    notes = notes_on_the_count(table, today(history, is_open=WORKING))
    assert re.findall(r"open for (\d+) days", " ".join(notes)) == [str(days)] * bool(days)


def test_only_the_weekdays_since_the_count_are_counted():
    history = sales([1] * 5)  # today is Saturday
    table = replace(stock_table(history), _count=("as of", day(1)), _today=day(0))
    assert "open for 3 days" in notes_on_the_count(table, today(history, is_open=WORKING))[0]


def test_open_orders_are_dated_from_today_and_none_is_late_by_closed_days_alone():
    read_for, history = sales([1] * 3), sales([1] * 7)  # Thursday, and then Monday
    units, due = np.array([10.0, 20, 30, 40]), np.array([1.0, 2, 5, 6])
    orders = OpenOrders(np.zeros(4, int), units, due, np.full(4, -5.0), units)
    table = stock_table(read_for, _open_orders=orders, warnings=(("an order of old", "other"),))
    found = stock_as_of(table, today(history, is_open=WORKING), history)
    assert (found.due[0, :3], found.on_order) == (near([20, 30, 40]), near([100]))
    assert found.warnings == (("other", "an order of 10 is 3 days overdue, and still counted on"),)
    assert (found._open_orders.ordered[0], found._today) == (-9, day(7))
    assert stock_as_of(table, today(read_for), read_for) is table


def test_within_a_week_an_order_is_late_by_today():
    history = sales([1], period="week")
    orders = OpenOrders(np.zeros(1, int), *np.array([[10.0], [1], [-5], [10]]))
    found = stock_as_of(stock_table(history, _open_orders=orders), today(history, later=4), history)
    assert "3 days overdue" in found.warnings[0][0]
