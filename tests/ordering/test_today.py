"""The shop's calendar, and what a plan does with lots, debts and price breaks."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.ordering.shop._calendar import with_deliveries
from jaxinv.ordering.shop._today import today_of
from tests.files.shops import ITEMS, day, table

DAYS = pd.date_range(end=day(-1), periods=70)
STEADY = pd.DataFrame(np.random.default_rng(0).poisson(10, (70, 3)), DAYS, ITEMS)
WEEKDAYS = STEADY[DAYS.day_of_week < 5]


@pytest.fixture(scope="module")
def plan():
    planner = ji.fit_planner(STEADY, lead_time=3, progress=False)

    def call(sales=STEADY, stock=None, **options):
        stock = table({"on_hand": 0}) if stock is None else stock
        return ji.plan(sales, stock=stock, planner=planner, progress=False, **options)

    return call


def date_of(today):
    return str(dt.date.fromordinal(today.day))


def test_today_is_the_first_open_day_after_the_sales():
    today = today_of(ji.read_sales(WEEKDAYS))
    assert (date_of(today), today.is_open.tolist()) == ("2025-06-02", [True] * 5 + [False] * 2)
    assert today.sales.sales.T.tolist() == STEADY.mul(DAYS.day_of_week < 5, axis=0).values.tolist()
    assert "Monday 2025-06-02" in " ".join(today.notes)


def test_a_slow_item_does_not_close_the_shop():
    rare = pd.DataFrame({"a": np.arange(70) % 23 == 0}, DAYS).astype(int)
    assert today_of(ji.read_sales(rare)).is_open.all()


def test_a_web_shops_weekend_is_unknown_and_not_empty():
    today = today_of(ji.read_sales(STEADY[:-2]), open_days="Mon-Fri")
    assert date_of(today) == "2025-06-02"
    assert np.isnan(today.sales.sales[:, -2:]).all()


@pytest.mark.parametrize("today", ["2025-05-20", dt.date(2025, 5, 20), np.datetime64("2025-05-20")])
def test_nothing_from_today_on_is_seen(today):
    assert str(today_of(ji.read_sales(STEADY), today).sales.dates[-1]) == "2025-05-19"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"today": "02/06/2025"}, "such as 2026-03-16"),
        ({"today": "2052-06-02"}, "over a year after"),
        ({"today": "2024-06-02"}, "after the first day"),
        ({"open_days": "often"}, "Mon-Fri"),
    ],
)
def test_bad_calendars(options, words):
    with pytest.raises(ji.InputError, match=words):
        today_of(ji.read_sales(STEADY), **options)


def till(until):
    times = [date + pd.Timedelta(hours=hour) for date in DAYS[-22:] for hour in range(9, 19)]
    lines = pd.DataFrame({"time": np.repeat(times, 3), "item": ITEMS * len(times), "qty": 1})
    return lines[lines["time"] < until]


def test_an_export_made_in_the_morning_is_of_today():
    today = today_of(ji.read_sales(till(DAYS[-1] + pd.Timedelta(hours=11))))
    assert (date_of(today), set(today.sales.sales.ravel())) == ("2025-06-01", {10})


def test_a_weekday_that_is_always_short_is_not_unfinished():
    lines = till(day(0))
    short = (lines["time"].dt.day_of_week == 6) & (lines["time"].dt.hour > 11)
    assert date_of(today_of(ji.read_sales(lines[~short]))) == "2025-06-02"


def test_a_low_last_period_is_remarked_on():
    weeks = pd.DataFrame(
        {"a": [100] * 9 + [20]}, pd.date_range("2025-01-06", periods=10, freq="7D")
    )
    assert "--today 2025-03-10" in today_of(ji.read_sales(weeks)).notes[0]


def test_goods_wait_for_a_delivery_day():
    """By a plain walk through the calendar."""
    random = np.random.default_rng(0)
    week, vans = random.random((2, 200, 7)) < 0.4
    week[:, 0], vans[np.arange(200), random.integers(7, size=200)] = True, True
    lead_time = random.integers(0, 12, 200)
    later, longer = with_deliveries(week, vans, lead_time)
    for at in range(200):
        comes = [
            next(d for d in range(placed + lead_time[at], 99) if vans[at, d % 7])
            for placed in np.flatnonzero(week[at])
        ]
        assert longer[at] == comes[0]
        assert {(d + longer[at]) % 7 for d in np.flatnonzero(later[at])} == {d % 7 for d in comes}


@pytest.mark.heavy
def test_a_weekday_firm_orders_on_monday_as_if_it_had_written_its_zeros(plan):
    suppliers = pd.DataFrame({"supplier": ["Mill"], "order_days": "Mon", "delivery_days": "Fri"})
    orders = table({"quantity": 5, "due": day(-2)})  # a Saturday
    tables = {
        "products": table({"supplier": "Mill"}),
        "suppliers": suppliers,
        "open_orders": orders,
    }
    found, tidy = plan(WEEKDAYS, **tables), plan(STEADY.mul(DAYS.day_of_week < 5, axis=0), **tables)
    assert found.order.tolist() == tidy.order.tolist()
    assert (found.order > 40).all()
    assert set(found.purchase_orders()["due"].astype(str)) == {"2025-06-06"}
    assert "overdue" not in str(found.warnings)


@pytest.mark.heavy
def test_fridays_order_lasts_over_the_weekend(plan):
    stocked = {"stock": table({"on_hand": 40}), "today": "2025-05-30"}
    more = plan(open_days="Mon-Fri", **stocked).order - plan(**stocked).order
    np.testing.assert_allclose(more, 2 * 10, atol=6)


@pytest.mark.heavy
def test_open_orders_are_counted_from_a_later_today(plan):
    sales = ji.read_sales(STEADY)
    orders = table({"quantity": 30, "due": [day(1), day(4), day(40)]})
    stock = ji.read_stock(table({"on_hand": 0}), sales, open_orders=orders)
    found = plan(sales, stock, today=day(3))
    assert "2 days overdue" in " ".join(found.warnings[0])
    assert found.order[1] < found.order[2]
    assert "3 days before today have no sales" in " ".join(found.notes)


@pytest.mark.heavy
@pytest.mark.parametrize("terms", [{}, {"pack": 6}, {"budget": 2000}])
def test_what_is_owed_is_bought_on_top(terms, plan):
    usual = plan(products=table({"unit_cost": 1}), **terms).order
    stock = table({"on_hand": 10, "Committed": [310, 10, 10], "unit_cost": 1})
    found = plan(stock=stock, **terms)
    np.testing.assert_allclose(found.order - usual, [300, 0, 0], atol=1e-6)
    np.testing.assert_allclose(found._view.purchases.why.sum(axis=1), found.order, atol=0.01)
    assert found._view.purchases.why["owed to customers"].tolist() == [300, 0, 0]


@pytest.mark.heavy
def test_a_lot_counts_only_as_far_as_it_sells_in_time(plan):
    found = plan(stock=table({"Lot": "a", "Expiry": [day(1), day(9), day(400)], "on_hand": 300}))
    assert abs(found.order[0] - plan(stock=table({"on_hand": 20})).order[0]) <= 1
    assert found.order[1:].tolist() == [0, 0]
    assert ["expire unsold" in " ".join(texts) for texts in found.warnings] == [True, True, False]


@pytest.mark.heavy
def test_a_discontinued_item_is_not_bought_even_to_reach_a_minimum(plan):
    products = table({"supplier": "Mill", "unit_cost": 1, "Discontinued": ["no", "yes", "no"]})
    suppliers = pd.DataFrame({"supplier": ["Mill"], "min_value": 90})
    order = plan(products=products, suppliers=suppliers).order
    assert order[1] == 0
    assert order.sum() >= 90


@pytest.mark.heavy
def test_a_line_is_valued_at_its_price_break(plan):
    products = table({"Ab": 1, "Cost": 6.0}, {"Ab": [5, 500, 5], "Cost": 4.5})
    lines = plan(products=products).purchase_orders()
    assert lines["unit_cost"].tolist() == [4.5, 6, 4.5]
    assert lines["value"].tolist() == (lines["order"] * lines["unit_cost"]).tolist()


@pytest.mark.heavy
def test_doubts_stand_above_the_orders_on_the_page(plan):
    stock = table({"on_hand": 1, "<b>": "x"}, {"on_hand": 2, "<b>": "y"})
    page = plan(stock=stock).to_html()
    assert 0 < page.index("--ignore &#39;stock.&lt;b&gt;&#39;") < page.index('id="orders"')
    with pytest.raises(ji.InputError, match="strict"):
        plan(stock=stock, strict=True)


def test_a_short_history_or_a_rare_saturday_does_not_open_the_weekend():
    rare = STEADY[(DAYS.day_of_week < 5) | DAYS.isin([day(-9), day(-37)])]
    assert [date_of(today_of(ji.read_sales(s))) for s in (WEEKDAYS[-10:], rare)] == [
        "2025-06-02"
    ] * 2


def test_goods_come_on_an_open_day(plan):
    lines = plan(WEEKDAYS, lead_time=5).purchase_orders()
    assert (len(lines), set(lines["due"].astype(str))) == (3, {"2025-06-09"})


def test_a_supplier_whose_order_day_is_the_closed_one_is_not_skipped(plan):
    suppliers = pd.DataFrame({"supplier": ["M"], "order_days": "Sun"})
    found = plan(WEEKDAYS, products=table({"supplier": "M"}), suppliers=suppliers)
    assert (found.order > 40).all()  # five open days of 10


def test_delivery_days_hold_beside_receipts(plan):
    """Past orders went from Wednesday to Friday. Today is Monday."""
    placed = pd.date_range(end=day(-5), periods=9, freq="7D")
    past = {"supplier": "M", "ordered_on": placed, "received_on": placed + pd.Timedelta(days=2)}
    suppliers = pd.DataFrame({"supplier": ["M"], "lead_time": 2, "delivery_days": "Fri"})
    found = plan(
        products=table({"supplier": "M"}), suppliers=suppliers, receipts=pd.DataFrame(past)
    )
    assert set(found.purchase_orders()["due"].astype(str)) == {"2025-06-06"}


def test_a_count_from_well_before_today_is_a_doubt(plan):
    counted = table({"on_hand": 60, "Count date": day(-1)})
    assert [len(plan(stock=counted, today=day(n)).doubts) for n in (1, 6)] == [0, 1]


def test_a_lot_that_expires_beyond_the_forecast_gets_a_warning(plan):
    found = plan(stock=table({"lot": "a", "on_hand": [2000, 300, 300], "expiry": day(99)}))
    unsold = [[text for text in texts if "expire" in text] for texts in found.warnings]
    assert list(map(len, unsold)) == [1, 0, 0]
    assert float(unsold[0][0].split()[1].replace(",", "")) == pytest.approx(1000, rel=0.15)


@pytest.mark.heavy
def test_one_unit_that_is_owed_does_not_force_a_large_minimum(plan):
    held = table({"on_hand": [0, 900, 900], "committed": [1, 0, 0]})
    suppliers = pd.DataFrame({"supplier": ["M"], "min_value": 5000})
    found = plan(stock=held, products=table({"supplier": "M", "unit_cost": 1}), suppliers=suppliers)
    assert (found.order.sum(), "customers wait" in " ".join(found.warnings[0])) == (0, True)


@pytest.mark.heavy
def test_a_warehouse_buys_what_its_stores_owe(plan):
    sales = STEADY.melt(ignore_index=False, var_name="item", value_name="sales").assign(store="N")
    held = table(
        {"store": "N", "on_hand": 20, "owed": 1000}, {"store": "DC", "on_hand": 0, "owed": 0}
    )
    found = plan(sales.reset_index(names="date"), held, warehouse="DC")
    assert ((found.order[3:] >= 980) & (found.order[3:] < 1150)).all()
