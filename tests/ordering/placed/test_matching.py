"""Which recorded lines the shop's own tables show. Dates are in days after a Monday."""

from dataclasses import replace

import numpy as np
import pytest

from jaxinv.base._inputs import InputError
from jaxinv.files.stock._orders import OpenOrders
from jaxinv.ordering.placed._counting import (
    Open,
    _distance,
    _less,
    _new_since,
    _not_in_total,
    _pairs,
    as_text,
    open_lines,
)
from jaxinv.ordering.placed._memory import remembered
from jaxinv.ordering.shop._messages import Messages
from tests.ordering.by_hand import day, line, near, sales, stock_table

NAN, NEVER = np.nan, np.inf
WEEK = sales([5] * 7)


def shown(units, due=10, ordered=NAN, in_all=None):
    return Open(units, day(due), day(ordered), in_all or units)


def with_open(*lines, **more):
    units, due, ordered, in_all = np.array(lines).T
    orders = OpenOrders(np.zeros(len(lines), int), units, due - day(7), ordered - day(7), in_all)
    return stock_table(WEEK, on_order=units.sum(), _open_orders=orders, **more)


def test_open_orders_are_those_of_their_table_or_else_the_stocks_figures():
    assert open_lines(with_open(shown(4, 9, 2, 6)), WEEK) == {0: [shown(4, 9, 2, 6)]}
    found = open_lines(stock_table(WEEK, on_order=6.5, due={2: 0.5}), WEEK)[0]
    assert (as_text(found), as_text([])) == ("0.5@2026-03-11 6@?", "none")
    assert len(open_lines(stock_table(WEEK, on_order=0.1 + 0.2, due={2: 0.3}), WEEK)[0]) == 1


@pytest.mark.parametrize(
    ("other", "knew", "distance"),
    [
        (shown(20, 3), True, 7),
        (shown(20, 2), True, NEVER),
        (shown(20, 38), True, 28),
        (shown(20, 39), True, NEVER),
        (shown(5, 15, in_all=20), True, 5),
        (shown(20, 15, in_all=99), True, 5),
        (shown(20, NAN), True, 0),
        (shown(10, 13), True, 3 + 3),
        (shown(40, 7), True, 3 + 3),
        (shown(9, 10), True, NEVER),
        (shown(41, 10), True, NEVER),
        (shown(30, 14), True, NEVER),
        (shown(30, 14, ordered=3), False, 4 + 3),
        (shown(99, 10, ordered=-1), False, 3),
        (shown(99, 10, ordered=4), True, NEVER),
        (shown(99, 19, ordered=0), True, NEVER),
        (shown(20, 10, ordered=-2), True, NEVER),
        (shown(20, 9), False, 1),
        (shown(20, 8), False, NEVER),
        (shown(20, 39), False, NEVER),
        (shown(30, 10), False, NEVER),
    ],
)
def test_two_lines_are_one_order_by_their_size_their_date_and_their_day_of_ordering(
    other, knew, distance
):
    assert _distance(line(20, open_before="none" * knew), other, near=3) == distance


@pytest.mark.parametrize(
    ("before", "now", "new"),
    [
        ("none", [shown(20)], [0]),
        ("x@2026-03-06 1.2.3@2026-03-06", [shown(20, 4)], [0]),
        ("6.5@2026-03-06", [shown(9, 4), shown(6.5, 4)], [0]),
        ("6@2026-03-06", [shown(6, 10), shown(9, 4)], [0]),
        ("6@2026-03-06", [shown(9, 5), shown(6, 10)], [0]),
        ("20@2026-03-06", [shown(20, 7), shown(20, 6)], [0]),
        ("20@?", [shown(20, NAN)], []),
    ],
)
def test_an_open_order_that_was_there_before_is_not_new_even_if_it_has_moved(before, now, new):
    assert _new_since(line(20, open_before=before), now) == new


def test_the_closest_lines_are_paired_first_and_of_equals_the_latest():
    lines = [line(20, due, open_before="none") for due in (10, 10, 14)]
    assert _pairs(lines, [shown(20, 10), shown(20, 13), shown(3, 99)], 3) == {1: 0, 2: 1}
    assert _pairs(lines[:1], [shown(20, 11), shown(20, 10)], 3) == {0: 1}


@pytest.mark.parametrize(
    ("total", "before", "today", "left"),
    [
        (0, 0, 9, 2),
        (16, 0, 9, 2),
        (17, 0, 9, 1),
        (51, 0, 9, 0),
        (50, 34, 9, 2),
        (20, 20, 9, 1),
        (20, 20, 2, 2),
        (20, 15, 2, 1),
    ],
)
def test_a_total_includes_the_latest_lines_if_it_has_grown_by_them_or_equals_them(
    total, before, today, left
):
    lines = [line(40, open_before=f"{before}@?"), line(20, ordered=2, open_before=f"{before}@?")]
    assert len(_not_in_total(lines, total, day(today))) == left


@pytest.mark.parametrize(
    ("came", "left"), [(9, [40, 20]), (10, [30, 20]), (33, [7, 20]), (35, [20]), (46, [14])]
)
def test_what_has_come_is_taken_off_the_oldest_lines_unless_it_is_little_or_nearly_all(came, left):
    assert [each.order for each in _less([line(40), line(20)], came)] == left


def counted(*record, table=None, history=WEEK, today=7, no_waste=True, source=(-1,)):
    messages = Messages([], [[] for _ in source])
    given = history, day(today), np.array(source), np.full(len(source), no_waste), messages
    return *remembered(record, table or stock_table(history), *given), messages


def placed(order=20, due=10, **fields):
    """With 44 on hand and 6 on order, of which 15 are left after the week's sales."""
    return line(
        order,
        due,
        **{"on_hand": 44, "on_order": 6, "open_before": "none", "number": "PO-1"} | fields,
    )


@pytest.mark.parametrize(
    ("record", "more", "on_order", "words"),
    [
        ([placed()], {"table": stock_table(WEEK, 15)}, 20, None),
        (
            [placed()],
            {"table": stock_table(WEEK, 23)},
            12,
            "has 8 more than the sales and the open orders explain, so only the 12 of PO-1 are",
        ),
        ([placed(number="")], {"table": stock_table(WEEK, 23)}, 12, "only the 12 are"),
        ([placed()], {"table": stock_table(WEEK, 35)}, 0, None),
        ([placed()], {"table": stock_table(WEEK, 44)}, 20, None),
        ([placed(ordered=7)], {"table": stock_table(WEEK, 44, due={0: 26})}, 26, None),
        (
            [placed(due=6)],
            {"table": stock_table(WEEK, 18)},
            0,
            "does not show the 20 of PO-1, due on 2026-03-08",
        ),
        ([placed(due=6)], {"table": stock_table(WEEK, 19)}, 0, None),
        (
            [placed(due=6), placed(30, ordered=1, on_hand=NAN)],
            {"table": stock_table(WEEK, 15)},
            30,
            "does not show the 20",
        ),
        ([placed(due=6)], {"table": stock_table(WEEK, 15), "no_waste": False}, 0, None),
        ([placed(due=6)], {"table": stock_table(WEEK, 15), "today": 8}, 0, None),
        (
            [placed(due=6)],
            {"table": stock_table(WEEK, 15), "history": sales([5] * 5 + [10, NAN])},
            0,
            None,
        ),
        ([placed(due=6, ordered=-1)], {"table": stock_table(WEEK, 15)}, 0, None),
        ([placed(due=6)], {"table": stock_table(WEEK, 9, due={1: 6})}, 6, "does not show the 20"),
        ([placed(ordered=None)], {"table": stock_table(WEEK, 58)}, 12, "only the 12"),
        (
            [placed(ordered=7, open_before="14@2026-03-09")],
            {"table": stock_table(WEEK, 44, due={0: 14})},
            14 + 12,
            "only the 12",
        ),
        (
            [placed(), placed(30, 30, on_hand=NAN)],
            {"table": with_open(shown(1, 60), on_hand=14)},
            51,
            "the 20 of",
        ),
        (
            [placed(30, 5, on_hand=24), placed(due=6, ordered=1, on_hand=39)],
            {"table": stock_table(WEEK, 15)},
            0,
            "does not show the 20",
        ),
        ([placed()], {"table": with_open(shown(20), on_hand=15)}, 20, None),
        (
            [placed()],
            {"table": with_open(shown(0.5, 20), on_hand=15)},
            20.5,
            "the open orders have 0.5 for 2026-03-22, and the 20 of PO-1",
        ),
        ([placed(open_before="")], {"table": with_open(shown(0.5, 20), on_hand=15)}, 20.5, None),
        ([placed()], {"table": with_open(shown(2, NAN), shown(0, 20), on_hand=15)}, 22, None),
        ([placed()], {"table": stock_table(WEEK, 15, _order_numbers={("PO-1", 0)})}, 0, None),
        (
            [placed()],
            {"table": stock_table(WEEK, 15, _order_numbers={("PO-1", 5)})},
            20,
            "were they cancelled?",
        ),
        (
            [placed(on_hand=NAN, open_before="9@?")],
            {"table": stock_table(WEEK, 15, 17), "no_waste": False},
            37,
            "17 are on order with no date",
        ),
        (
            [placed(on_hand=NAN, open_before="9@?")],
            {"table": stock_table(WEEK, 15, 16), "no_waste": False},
            36,
            None,
        ),
        (
            [placed(on_hand=NAN, open_before="17@?")],
            {"table": stock_table(WEEK, 15, 17), "no_waste": False},
            37,
            None,
        ),
        ([placed(open_before="9@?")], {"table": stock_table(WEEK, 0, 17)}, 37, None),
    ],
)
def test_a_line_counts_until_the_tables_show_it_and_doubts_are_asked(record, more, on_order, words):
    found, _, messages = counted(*record, **more)
    assert found.on_order == [on_order]
    assert [words in text for text in messages.warnings[0]] == [True] * bool(words)


@pytest.mark.parametrize(
    ("period", "days", "on_order"), [("week", 6, 0), ("week", 7, 20), ("day", 4, 20)]
)
def test_a_date_may_differ_by_less_than_a_period(period, days, on_order):
    history = sales([5] * (7 if period == "day" else 1), period=period)
    table = with_open(shown(25, 10 + days))
    assert counted(placed(on_hand=NAN), table=table, history=history)[0].on_order == [25 + on_order]


def test_the_record_adds_to_what_is_due_and_to_what_was_spent_today():
    record = (
        line(20, 9, 7, unit_cost=3),
        line(5, 7, 7),
        line(4, 8, None, unit_cost=9),
        line(0, item="z"),
    )
    found, memory, messages = counted(*record, table=stock_table(WEEK, NAN, due={0: 99}))
    assert (found.due, found.on_order) == (near([[104, 4, 20]]), [128])
    assert (memory.placed_today, memory.spent_today) == ([25], 60)
    assert [each.order for each in memory.lines[0]] == [5, 20, 4]
    assert messages.notes == ["placed lines that are still due: 3 counted as on order"]


@pytest.mark.parametrize(
    ("record", "ends"),
    [
        ([line(5, 6), line(5, 6, item="z")], ["is still due"]),
        ([line(5, 7, item="z")], ["'z', which the sales do not have", "is still due"]),
        ([line(5, 9, 8, number="PO-9")], ["are the sales up to date?", "is still due"]),
        ([line(20), line(3, 30)], ["1 counted as on order, and your own tables show the other 1"]),
    ],
)
def test_the_notes_say_what_became_of_the_record(record, ends):
    notes = counted(*record, table=with_open(shown(20)))[2].notes
    assert [text[-len(end) :] for text, end in zip(notes, ends, strict=True)] == ends


def test_a_record_with_dates_does_not_suit_sales_without():
    with pytest.raises(InputError, match="must have dates if the sales do"):
        counted(line(5), history=sales([5], period="period"))


@pytest.mark.parametrize(
    ("store", "ordered", "then", "left"),
    [("x", 7, 30, 10), ("x", 7, 50, 30), ("x", 6, 30, 30), ("W", 7, 30, 30)],
)
def test_todays_transfer_leaves_the_warehouse_unless_its_stock_has_fallen(
    store, ordered, then, left
):
    history = replace(sales([5] * 7, [5] * 7, names="aa"), stores=("W", "x"))
    record = line(20, ordered=ordered, store=store, in_warehouse=then)
    found, memory, _ = counted(
        record, table=stock_table(history, [30, 0]), history=history, source=(-1, 0)
    )
    assert (found.on_hand.tolist(), memory.on_hand.tolist()) == ([left, 0], [30, 0])
