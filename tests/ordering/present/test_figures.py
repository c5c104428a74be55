"""A plan's figures: its forecasts, what is read from the play, its summary and its schedule."""

import datetime as dt
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxinv.base._inputs import InputError
from jaxinv.files.stock._offers import PriceBreaks
from jaxinv.files.stock._remarks import remark, tag
from jaxinv.forecast._forecaster import Outlook
from jaxinv.ordering.decide._cover import Cover
from jaxinv.ordering.decide._orders import settle
from jaxinv.ordering.present._future import Future
from jaxinv.ordering.present._numbers import figures_of, forecasts_of
from jaxinv.ordering.present._page import (
    _charts,
    _groups,
    _lines,
    _plain,
    _remarks,
    _weeks_ahead,
    _what_if,
)
from jaxinv.ordering.present._summary import summary_of
from tests.ordering.by_hand import (
    day,
    demand,
    facts,
    line,
    near,
    policy,
    sales,
    shop,
    stock,
    stock_table,
    suppliers,
    today,
    wishes,
)
from tests.ordering.present.shown import figures, view_of

NAN = np.nan


def test_forecasts_are_for_the_lead_time_and_a_period_and_for_a_week():
    known = demand([4] * 4, sd=2, lumps=([0, 0, 0, 0.3], 50))
    ones = np.ones(4)
    outlook = Outlook(known.regular, known.lumps, None, np.array([1, 1, 0, 1]), ones, ones)
    calendar = SimpleNamespace(period="day")
    panel = SimpleNamespace(
        calendar=calendar, unit=np.array([1, 3, 1, 1]), whole=ones > [0, 1, 0, 0]
    )
    found = forecasts_of(outlook, np.array([0.1, 0.9]), np.array([2, 2, 2, 0]), panel, 8, 0)
    assert (found.total, found.means[:, 7]) == (near([12, 36, 0, 19]), near([4, 12, 0, 19]))
    low, high = stats.poisson(12).ppf([0.1, 0.9])
    assert (found.low[[0, 2, 3]], found.high[[0, 2, 3]]) == (near([low, 0, 4]), near([high, 0, 54]))
    assert (found.low[1], found.high[1]) == near([3 * low, 3 * high], abs=1.5)
    assert found.week[:, 0] == near([28, *stats.poisson(28).ppf([0.1, 0.9])])


def read(own, order, position=0, mean=2, has_run_out=(0.1, 0.2, 0.6, 0.7, 0.8), unit=1):
    count = len(order)
    rows = {"risk": [0.1, 0.3, 0.5, 0.7, 0.9], "demand": [1, 2, 4, 8, 16], "lost": [0, 1, 2, 3, 4]}
    rows["has_run_out"] = has_run_out
    course = SimpleNamespace(**{name: np.outer(row, np.ones(count)) for name, row in rows.items()})
    played = SimpleNamespace(course=course, fill_rate=0.9, waste=3)
    plan = policy(own, demand([mean] * count, unit=unit, alive=mean > 0))
    cover, now = Cover.of(plan, stock(*[6] * count)), today(sales([1], period="week"), later=2)
    return figures_of(now, plan, cover, np.array(order), None, position + np.zeros(count), played)


def test_figures_are_read_until_the_next_delivery_and_only_where_stock_is_known():
    found = read(shop(4, lead_time=[2, 1, 0, 2], review=[2, 1, 3, 2]), [4, 4, 4, NAN])
    assert (found.risk, found.early_risk) == (near([0.5, 0.3, 0.1, NAN]), near([0.2, 0.1, 0, 0]))
    assert (found.demand, found.lost) == (near([15, 3, 7, 0]), near([6, 1, 3, 0]))
    assert found.runs_out.tolist() == [dt.date(2026, 3, 23), None, dt.date(2026, 3, 23), None]
    assert found.periods_of_cover == near([5, 5, 5, NAN])
    assert (found.fill_rate, found.waste) == (near([0.9] * 3 + [NAN]), near([3] * 3 + [NAN]))


def test_nothing_runs_out_before_today_and_a_warehouse_has_no_sales_of_its_own():
    found = read(shop(2, source=[1, -1], lead_time=1), [4, 4], has_run_out=[1] * 5)
    assert found.runs_out.tolist() == [dt.date(2026, 3, 11), None]
    assert near([[3, 1, 1], [0, 0, 0]]) == np.array([found.demand, found.lost, found.early_risk]).T


def test_ample_stock_is_13_weeks_twice_the_usual_or_ten_units():
    found = read(shop(3, source=[1, -1, -1], pack=[0, 4, 0]), [0] * 3, position=[20, 30, 0])
    assert found.ample == near([2 * 20, 2 * (30 + 20 + 4), 26])
    idle = read(shop(), [0], mean=0, unit=3)
    assert (idle.ample, idle.periods_of_cover) == (near([30]), near([NAN]))


def test_what_is_not_expected_to_sell_has_no_cover():
    own = policy(shop(2), demand([0, 2], alive=[False, True]))
    cover = Cover(np.zeros((1, 2)), 1, np.array([0, 5]))
    course = SimpleNamespace(
        **dict.fromkeys(["risk", "demand", "lost", "has_run_out"], np.zeros((1, 2)))
    )
    played, none = SimpleNamespace(course=course, fill_rate=1, waste=0), np.zeros(2)
    found = figures_of(today(sales([1])), own, cover, none, None, none, played)
    assert found.periods_of_cover == near([NAN, NAN])


def bought(*order, cost=(2.004, 3, NAN, 5), record=(), **parts):
    """Mill sells a and d, and Farm b and c."""
    history = sales(*[[5] * 7] * 4, terms={"unit_cost": cost, "pack": [4, 0.5, 0, 0]})
    table = stock_table(history, 1, _code=("a", "B2", "", ""), name=("Tea", "", "", ""))
    sellers = suppliers("Mill", "Farm", "Farm", "Mill", fixed_cost=[7, 11])
    return view_of(facts(history, table, sellers, record=record, holding=1), *order, **parts)


def test_purchases_are_by_supplier_with_their_values_fees_and_numbers():
    view = bought(8, 0.5, 6, 0, figures=figures(4, week=1 / 3))
    farm, mill = view.purchases.by_supplier()
    assert [(each.value, each.fixed_cost, each.number) for each in (farm, mill)] == [
        (1.5, 11, "PO-260309-01"),
        (16.03, 7, "PO-260309-02"),
    ]
    assert view.purchases.lines["packs"].to_numpy() == near([1, NAN, 2])
    first, second = view.purchases.planned[:2]
    assert (first.ordered_on, first.due, first.forecast) == (day(7), day(9), 0.333)
    assert (first.code, second.code, view.label(0), view.label(1)) == ("", "B2", "Tea", "b")
    assert [each["supplier"] for each in view.purchases.to_json()] == ["Farm", "Mill"]


def test_an_empty_order_is_listed_if_it_has_a_reason_and_one_with_no_costs_has_no_value():
    farm, mill = bought(0, 0, 6, 0, reasons=["", "it waits", ""]).purchases.by_supplier()
    assert (farm.value, mill.value, mill.fixed_cost) == near([NAN, 0, 0])


def test_later_orders_of_one_day_are_numbered_on():
    taken = [line(1, number=f"PO-260309-01{end}") for end in ("", "-2")]
    assert bought(8, 1, 6, 0, record=taken[:1]).purchases.planned[1].number == "PO-260309-01-2"
    assert bought(8, 1, 6, 0, record=taken).purchases.planned[1].number == "PO-260309-01-3"
    undated = view_of(facts(sales([5] * 7, period="period")), 3).purchases.planned[0]
    assert (undated.number, undated.due, undated.store) == ("PO-8-01", 10, "")


def test_a_transfer_is_no_purchase_and_has_no_cost():
    history = sales([5] * 7, [5] * 7, names="aa", stores=("x", "W"), terms={"unit_cost": [2, NAN]})
    view = view_of(replace(facts(history), source=np.array([1, -1])), 4, 9)
    assert (view.purchases.lines["order"].tolist(), view.purchases.transfers["order"].tolist()) == (
        [9],
        [4],
    )
    assert (view.purchases.to_json()[0]["supplier"], view.future.has_costs) == (None, False)


def test_the_summary_adds_up_what_has_a_cost():
    def summary(view, on_hand=(1, NAN, 9, 2)):
        given = view.future.policy, view.purchases, view.figures
        return summary_of(*given, np.array(on_hand), np.array([2, 1, 9, 0]))

    own = figures(4, week=[0.1, 0.3, 9, 0], fill_rate=[0.5, 0.9, NAN, 1], lost=0.03, demand=0.1)
    view = bought(8, 0.5, 6, 0, figures=own)
    assert summary(view) == near([17.53, 18, 3, 2, 1, 12, 7.01, 0.7, 0.8])
    assert summary(bought(0, 0, 0, 0), [NAN, NAN, 9, NAN]) == near(
        [NAN, 0, 0, 0, 0, NAN, NAN, NAN, 0]
    )


@pytest.mark.parametrize(
    ("measure", "lost", "text"),
    [("units of sales", 12.3, "12"), ("of margin", 9.5, "£9.50"), ("of margin", 12.3, "£12")],
)
def test_a_small_harm_has_its_pence(measure, lost, text):
    assert (
        bought(1, 1, 1, 1, letterhead=("", "", "£"), harm_measure=measure).harm(lost)
        == f"{text} {measure}"
    )


def test_the_schedule_has_the_mean_and_the_range_of_each_sum():
    future = bought(8, 1, 6, 0).future
    found = future.schedule(("week", "supplier"))
    assert found["supplier"].tolist()[:3] == ["Farm", "Mill", "Farm"]
    assert found["week"].astype(str).tolist()[1:3] == ["2026-03-09", "2026-03-16"]
    assert found.iloc[1, 2:].tolist() == [30, 12, 52]
    assert future.schedule(()).iloc[0].tolist() == [39 * 30, 39 * 12, 39 * 52]
    assert view_of(facts(sales([5] * 7, period="period")), 3).future.weeks.tolist() == list(
        range(8, 21)
    )


def test_the_schedules_range_includes_the_mean_of_a_rare_order():
    future = bought(8, 1, 6, 0, cost=(0.5, NAN, NAN, NAN)).future
    vars(future)["ahead"] = future.ahead._replace(
        spent=np.tile(np.arange(30) == 0, (13, 3, 1)) * 1.0
    )
    assert future.schedule("supplier").to_numpy().tolist() == [["Mill", 0.43, 0, 0.43]]
    assert future.schedule("supplier", around_the_mean=False)["high"].tolist() == [0]


def test_a_transfers_line_notes_the_warehouses_stock():
    history = sales([5] * 7, [5] * 7, names="aa", stores=("x", "W"))
    known = replace(facts(history, stock_table(history, [3, 40])), source=np.array([1, -1]))
    assert [each.in_warehouse for each in view_of(known, 4, 9).purchases.planned] == near([40, NAN])


def test_a_schedule_needs_a_cost_for_stock_that_is_known():
    with pytest.raises(InputError, match="needs the stock"):
        bought(NAN, NAN, 6, NAN).future.schedule("week")


@pytest.mark.parametrize(
    ("pack", "rows"),
    [
        (1, [[45, 45, 15, 45], [30, 30, 30, 90], [15, 15, 45, 135]]),
        (10, [[30, 30, 30, 90], [15, 0, 60, 180]]),
    ],
)
def test_smaller_budgets_have_what_they_save_and_lose(pack, rows):
    own, held = policy(shop(pack=pack, unit_cost=3.0), 20), stock(0)
    future = Future(own, held, settle(own, held, wishes(20), 0), None, 0, 0)
    assert future.smaller_budgets.to_numpy() == near(rows)


def test_the_pages_numbers_are_short():
    found = _plain(np.array([1234.56, 0.012345, 123456.7, 2.0, 0, NAN, np.inf, 1e-13, -1e30]))
    assert found == [1235, 0.01234, 123457, 2, 0, None, None, 0, -9 * 10**18]
    assert [type(each) for each in found[:2]] == [int, float]
    assert _plain(np.array([0.46, 1e30]), 1) == [0.5, 9 * 10**18]


def test_the_page_has_a_heading_for_each_order_and_twelve_digits_of_each_line():
    view = bought(8, 1 / 3, 6, 0, cost=(1 / 3, 3, NAN, 5), reasons=["", "it waits", ""])
    groups, of_series = _groups(view)
    assert [(each["name"], each["fee"], each["reason"]) for each in groups] == [
        ("Farm", 11, ""),
        ("Mill", 7, "It waits."),
    ]
    lines = _lines(view)
    assert (of_series, lines["step"], lines["due"][0]) == (
        [1, 0, 0, 1],
        [4, 0.5, 1, 1],
        "2026-03-11",
    )
    assert lines["order"][1] == lines["baseCost"][0] == 0.333333333333


def test_the_page_has_each_items_rules_and_price_breaks():
    third, twelve_digits = 1 / 3, 0.333333333333
    history = sales(
        [5] * 7, terms={"unit_cost": 2, "pack": third, "min_order": third, "max_order": third}
    )
    breaks = PriceBreaks(np.array([[9, np.inf]]), np.array([[third, NAN]]))
    found = _lines(view_of(facts(history, stock_table(history, _breaks=breaks)), 1))
    assert [found[name] for name in ("step", "least", "most")] == [[twelve_digits]] * 3
    assert found["breaks"] == [[[9, twelve_digits]]]


def test_a_large_shops_charts_show_fewer_weeks(monkeypatch):
    monkeypatch.setattr("jaxinv.ordering.present._page._MOST_POINTS", 40)
    found = _charts(view_of(facts(sales(range(60), range(60), period="week")), NAN, NAN))
    assert found["sales"][0] == list(range(40, 60))


def test_the_page_says_when_an_item_runs_out_before_its_order_comes():
    own = figures(
        4, early_risk=[0.567, 0.4, 0, 0], runs_out=dt.date(2026, 3, 10), fill_rate=[1, NAN, 1, 1]
    )
    found = _what_if(bought(8, 1, 6, 0, figures=own))
    assert (found["outEarly"], found["earlyRisk"]) == (
        ["on Tue 10 Mar", "", "", ""],
        [0.57, 0.4, 0, 0],
    )
    assert (found["risk"][:2], found["isRough"]) == ([0.25, None], [0] * 4)


def test_charts_have_the_last_whole_weeks_and_at_most_30_points_of_stock():
    row = [99, 99, *[NAN] * 7, 3, *[NAN] * 6, *[2] * 7]
    history = sales(
        row, row, sold_out=np.arange(46).reshape(2, 23) == 22, terms={"lead_time": [2, 23]}
    )
    found = _charts(view_of(facts(history), 1, 1))
    assert (found["sales"][0], found["soldOut"]) == ([None, 3, 14], [[2], []])
    assert (found["weekDates"][:2], len(found["weekDates"])) == (
        ["2026-03-04", "2026-03-11"],
        3 + 28,
    )
    assert [[low for low, *_ in rows] for rows in found["stock"]] == [
        list(range(10)),
        list(range(0, 31, 2)),
    ]
    assert (found["stride"], len(found["days"]), found["nextArrives"]) == ([1, 2], 32, [3, 24])


def test_charts_have_a_year_at_most_and_no_stock_without_orders():
    found = _charts(view_of(facts(sales(range(60), period="week")), NAN))
    assert (found["sales"], "stock" in found) == ([list(range(7, 60))], False)
    assert view_of(facts(sales(range(60), period="week")), 1).future.shown == [3 + 2]


def test_the_weeks_ahead_have_a_row_for_each_supplier():
    view = bought(0, 0, 0, 0)
    found = _weeks_ahead(view)
    assert (found["weeks"][:2], found["by_week"][0]) == (["9 Mar", "16 Mar"], [90, 36, 156])
    assert [(row.supplier, cells[12]) for row, cells in found["suppliers"]] == [
        ("Farm", [60, 24, 104]),
        ("Mill", [30, 12, 52]),
    ]
    assert (found["total"]["value"], found["budgets"], view.today) == (39 * 30, [], "2026-03-09")


def test_the_page_tags_each_series_and_explains_its_order():
    view = view_of(facts(sales([5] * 7)), NAN)
    lines = {"kind": ["dead"], "series": 0, "money": 5.0, "text": "Gone.", "is_minor": False}
    view = view._replace(
        attention=pd.DataFrame(lines),
        purchases=view.purchases._replace(why=pd.DataFrame({"forecast": [NAN]})),
    )
    found = _remarks(view, [[tag("new", "it is new"), remark("dead", "it is gone"), "odd"]])
    assert (found["tags"], found["notes"]) == ([["new"]], [["It is new.", "It is gone."]])
    assert [each["lines"] for each in found["lists"]] == [[], [(0, 5, "Gone.", False)], []]
    assert found["why"] == ["No order can be worked out for it."]
