"""How the tables are merged into each series' terms and today's holdings."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from jaxinv.base._inputs import InputError
from jaxinv.files.stock._receipts import Receipts
from jaxinv.ordering.shop._facts import Saved, _sources, _with_saved_terms, check_carrying_rate
from jaxinv.ordering.shop._messages import Messages
from jaxinv.ordering.shop._terms import costs_from_prices
from tests.ordering.by_hand import (
    adjustment,
    facts,
    line,
    near,
    sales,
    stock_table,
    suppliers,
    weekdays,
)

NAN = np.nan
ONE, TWO = sales([5] * 7), sales([5] * 7, [5] * 7)


def costs(unit_cost, price, given=None, period="month", **terms):
    count = len(unit_cost)
    history = sales(
        *[[1]] * count, period=period, terms={"unit_cost": unit_cost, "price": price} | terms
    )
    messages = Messages([], [[] for _ in range(count)])
    return costs_from_prices(history, 0.24, given or {}, messages), messages


def test_costs_that_are_lacking_follow_the_other_items():
    found, messages = costs(
        [2, 4, 0.5, NAN, 0, 8], [6, 20, 0, 30, NAN, 7], shelf_life=[1, *[NAN] * 5]
    )
    assert found["holding"] == near(0.02 * np.array([2, 4, 0.5, 10, 3, 8]))
    assert found["penalty"] == near([4, 16, 1, 20, 6, 0])
    assert found["waste_cost"] == near([2, *[NAN] * 5])
    starts = [[text[:14] for text in texts] for texts in messages.warnings]
    assert starts == [
        [],
        [],
        ["it has no pric"],
        ["it has no unit"],
        ["it has no unit"],
        ["it sells for n"],
    ]


def test_with_no_markup_to_go_by_an_item_has_the_others_cost():
    assert costs([2, NAN], [NAN, 3], {"penalty": 5})[0]["holding"] == near([0.04, 0.04])


def test_costs_that_are_given_stay_and_need_no_prices():
    found, messages = costs([2, 4], [NAN, 3], {"fill_rate": 0.9, "waste_cost": 1})
    assert (list(found), messages.warnings) == (["holding"], [[], []])
    assert costs([2], [NAN], {"penalty": 5, "shelf_life": 3})[0]["waste_cost"] == near([2])


@pytest.mark.parametrize(
    "case", [([NAN], [3], {"penalty": 5}), ([2, NAN], [NAN, 3]), ([2], [3], {}, "period")], ids=str
)
def test_a_carrying_rate_needs_costs_prices_and_dates(case):
    with pytest.raises(InputError, match="a carrying rate"):
        costs(*case)


def test_a_carrying_rate_and_a_holding_cost_exclude_each_other():
    assert (check_carrying_rate(0.2, None), check_carrying_rate(None, 3)) == (0.2, None)
    with pytest.raises(InputError, match="only one"):
        check_carrying_rate(0.2, 3)


RANDOM = {"lead_time_pmf": (0, 0.5, 0, 0.5), "overtaking": "orders"}


@pytest.mark.parametrize(
    ("saved", "given", "receipts", "terms", "note"),
    [
        ({"penalty": 5, "pack": 2}, {"pack": 2, "review": 1}, None, {"penalty": 5}, ""),
        ({"penalty": 5, "pack": 2}, {"fill_rate": 0.9}, None, {"pack": 2}, "another fill_rate"),
        (RANDOM, {"lead_time": 4}, None, {}, "another lead_time"),
        (RANDOM, {}, None, RANDOM, ""),
        (RANDOM, {"pack": 2}, None, RANDOM, "another pack"),
        (RANDOM, {}, "some", {"lead_time": 2}, "the planner's lead_time_pmf, overtaking"),
        (RANDOM | {"yield_rate": 0.5}, {"lead_time": 4}, "some", {}, "the planner's yield_rate"),
        ({"backorders": True}, {}, "some", {"backorders": True}, ""),
    ],
)
def test_a_planners_terms_hold_where_nothing_replaces_them(saved, given, receipts, terms, note):
    notes, tables = [], SimpleNamespace(receipts=receipts)
    assert _with_saved_terms(Saved("day", saved), tables, ONE, given, notes) == terms | given
    assert "".join(notes).endswith(note)
    assert bool(notes) == bool(note)


def test_a_planner_serves_only_its_own_period():
    with pytest.raises(InputError, match="is for weeks"):
        facts(ONE, saved=Saved("week", {}))


def test_a_term_comes_from_the_stock_then_the_sales_then_the_supplier_then_the_arguments():
    history = sales(*[[5]] * 4, terms={"lead_time": [8, 7, NAN, NAN]})
    table = stock_table(history, terms={"lead_time": [9, NAN, NAN, NAN]})
    found = facts(history, table, suppliers(*"xxxy", lead_time=[6, NAN]))
    assert (found.terms.lead_time.tolist(), found.source.tolist()) == ([9, 7, 6, 2], [-1] * 4)


@pytest.mark.parametrize(
    ("own", "options", "by_margin", "note"),
    [
        ({}, {"carrying_rate": 0.2}, True, "a year, and a lost sale its margin"),
        ({}, {"carrying_rate": 0.2, "penalty": 3}, False, "a year"),
        ({}, {}, False, ""),
        ({}, {"saved": Saved("day", {"lead_time": 2})}, False, "give it again"),
        ({"unit_cost": NAN}, {"saved": Saved("day", {"lead_time": 2})}, False, ""),
        ({}, {"saved": Saved("day", {"lead_time": 2, "holding": 3})}, False, ""),
        ({"holding": 3}, {"saved": Saved("day", {"lead_time": 2})}, False, ""),
        ({"penalty": 3}, {"fill_rate": 0.9}, False, "the penalties in the tables"),
        ({}, {"fill_rate": 0.9}, False, ""),
    ],
)
def test_the_notes_say_where_the_costs_come_from(own, options, by_margin, note):
    found = facts(sales([5], terms={"unit_cost": 2, "price": 3} | own), **options)
    assert (found.by_margin, len(found.messages.notes)) == (by_margin, bool(note))
    assert "".join(found.messages.notes).endswith(note)


def test_a_suppliers_fee_needs_a_holding_cost():
    table = suppliers("x", fixed_cost=5)
    assert facts(sales([5], terms={"holding": 3}), None, table).terms.holding == [3]
    with pytest.raises(InputError, match="weighed against"):
        facts(ONE, None, table)


def test_a_stop_joins_what_is_discontinued():
    table = stock_table(TWO, discontinued=np.array([False, True]))
    found = facts(TWO, table, adjustments=[adjustment("stop")])
    assert found.stock.discontinued.tolist() == [True, True]
    assert [[each.label for each in texts] for texts in found.messages.warnings] == [
        ["stopped"],
        ["discontinued"],
    ]


def receipts(days, count=30):
    ordered = -20.0 - 7 * np.arange(count)
    return Receipts(
        np.zeros(count, int), np.ones(count, int), ordered, ordered + days, np.ones(count)
    )


def test_receipts_replace_the_lead_times_of_their_suppliers():
    found = facts(TWO, None, suppliers("x", "y"), receipts(5), backorders=True)
    assert found.terms.lead_time.tolist() == [5, 2]
    assert [each.backorders for each in found.supplies] == [True, True]
    assert found.messages.notes == [
        "with no receipts from their suppliers, 'b' keep their quoted lead times"
    ]
    with pytest.raises(InputError, match="do not give those as well"):
        facts(TWO, None, suppliers("x", "y"), receipts(5), yield_rate=0.5)


@pytest.mark.parametrize(
    ("period", "quoted", "lead_time"), [("day", 0, 3), ("day", 2, 3), ("week", 2, 1)]
)
def test_delivery_days_come_before_receipts(period, quoted, lead_time):
    history, table = sales([5] * 7, period=period), suppliers("x", delivery_days=weekdays(3))
    found = facts(history, None, table, receipts(5), lead_time=quoted)
    assert found.terms.lead_time == [lead_time]
    assert any("they set its lead time" in note for note in found.messages.notes) == (
        period == "day"
    )


def test_without_a_quoted_lead_time_the_receipts_hold_beside_delivery_days():
    history = sales([5] * 7, [5] * 7, terms={"lead_time": [NAN, 2]})
    table = suppliers("x", "y", delivery_days=weekdays(5))
    assert facts(history, None, table, receipts(4), lead_time=NAN).terms.lead_time[0] == 5


def checked(wished=(1, 1), budget=None, cost=(2, NAN), of="xx", minimum=0):
    history = sales([5], [5], terms={"unit_cost": cost})
    found = facts(history, None, suppliers(*of, min_value=minimum))
    found.check_unit_costs(found.shop(np.ones(2, bool), budget, None), np.array(wished))
    return [len(texts) for texts in found.messages.warnings]


def test_a_budget_or_a_minimum_needs_unit_costs():
    assert (checked(), checked((1, 0), budget=9), checked(of="xy")) == ([0, 0],) * 3
    assert checked(minimum=0.5) == [0, 1]
    with pytest.raises(InputError, match="and 'b' have none"):
        checked((1, 0.5), budget=9)
    with pytest.raises(InputError, match="and 'a' have none"):
        checked((0.5, 0), budget=9, cost=(NAN, NAN))
    with pytest.raises(InputError, match="'y' has a minimum value"):
        checked(of="xy", minimum=0.5)


def test_neither_a_store_nor_a_supplier_with_no_items_needs_a_unit_cost():
    history = sales([5], [5], terms={"unit_cost": [NAN, 2]})
    found = replace(
        facts(history, None, suppliers("x", "y", min_value=5)), source=np.array([1, -1])
    )
    found.check_unit_costs(found.shop(np.ones(2, bool), 9, None), np.ones(2))
    assert (found.messages.warnings, found.holdings().known.all()) == ([[], []], True)


@pytest.mark.parametrize(("life", "warnings"), [(None, 1), (1, 0)])
def test_goods_that_are_missing_are_asked_after_only_if_they_cannot_have_spoilt(life, warnings):
    record = [line(20, due=5, on_hand=50, on_order=0)]
    found = facts(ONE, stock_table(ONE, 15), record=record, shelf_life=life)
    assert len(found.messages.warnings[0]) == warnings


def test_a_warehouses_series_feed_the_stores_of_their_items():
    history = sales(*[[5]] * 5, names="ababb", stores=tuple("xxWWy"))
    assert _sources(history, "W").tolist() == [2, 3, -1, -1, 3]


def held(history=ONE, given=None, **table):
    found = facts(history, stock_table(history, **table), **given or {})
    return found.holdings(), found.messages


@pytest.mark.parametrize(("lead_time", "due"), [(3, [4, 9, 4, 0]), (0, [12, 5])])
def test_what_has_no_date_is_spread_over_the_lead_time(lead_time, due):
    found, messages = held(given={"lead_time": lead_time}, on_order=17, due={1: 5})
    assert (found.due.ravel(), len(messages.notes)) == (near(due), 1)
    assert held(on_order=0.1 + 0.2, due={1: 0.3})[1].notes == []


@pytest.mark.parametrize(
    ("backorders", "on_hand", "warning"), [(False, 0, "counts as 0"), (True, -0.5, "owed 0.5")]
)
def test_stock_below_zero_is_owed_only_with_backorders(backorders, on_hand, warning):
    found, messages = held(given={"backorders": backorders}, _below_zero=np.array([0.5]))
    ((text,),) = messages.warnings
    assert (found.on_hand, warning in text) == (on_hand, True)


@pytest.mark.parametrize(
    ("due", "waits"), [({}, False), ({2: 6, 5: 9}, False), ({2: 5, 5: 9}, True)]
)
def test_customers_may_wait_for_an_order_that_comes_later_than_a_new_one(due, waits):
    found, messages = held(on_hand=4, owed=np.array([10.0]), due=due)
    ((text,),) = messages.warnings
    assert text.startswith("customers are owed 6 more than it has on hand")
    assert (found.on_hand, "wait for an open order" in text) == (0, waits)


def test_goods_are_set_aside_for_a_firm_order_that_todays_order_cannot_reach():
    rows = [adjustment("firm", "a", 5, 7 + 2), adjustment("firm", "a", 8, 7 + 3)]
    table = suppliers("x", order_days=weekdays(1))
    found = facts(ONE, stock_table(ONE, 20), table, adjustments=rows).holdings()
    assert (found.on_hand, found.firm.ravel()) == (15, near([0, 0, 0, 8]))


def test_unknown_stock_has_no_order_and_a_warehouses_no_transfer():
    assert held(TWO, on_hand=NAN)[1].warnings == [[], []]
    found = facts(sales(*[[5]] * 3), stock_table(sales(*[[5]] * 3), [NAN, 4, 4]))
    found = replace(found, source=np.array([-1, 0, -1]))
    assert (found.holdings().known.tolist(), found.selling.items) == ([0, 0, 1], ("b",))
    assert [[text[-8:] for text in texts] for texts in found.messages.warnings] == [
        ["no order"],
        ["transfer"],
        [],
    ]
