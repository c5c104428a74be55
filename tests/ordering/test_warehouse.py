"""`plan` with a warehouse."""

import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji

pytestmark = pytest.mark.heavy
MEANS = {"North": 10, "=South": 20}
DAYS = pd.date_range("2025-01-01", periods=120)
SALES = pd.concat(
    pd.DataFrame({"date": DAYS, "store": store, "item": item}).assign(
        sales=np.random.default_rng([mean, len(item)]).poisson(mean, len(DAYS))
    )
    for (store, mean), item in itertools.product(MEANS.items(), ("tea", "coffee"))
)
PRODUCTS = pd.DataFrame({"item": ["tea", "coffee"], "supplier": "Acme", "unit_cost": 2})
PRODUCTS["lead_time"] = 4


def stock(tea=500, coffee=500, stores=(0, 0)):
    places = np.repeat([*MEANS, "Depot"], 2)
    on_hand = [*np.repeat(stores, 2), tea, coffee]
    return pd.DataFrame({"store": places, "item": ["tea", "coffee"] * 3, "on_hand": on_hand})


@pytest.fixture(scope="module")
def planner():
    return ji.fit_planner(SALES, lead_time=0, progress=False)


@pytest.fixture
def plan(planner):
    def run(table, products=PRODUCTS, **more):
        options = {"warehouse": "Depot", "products": products, "planner": planner} | more
        return ji.plan(SALES, stock=table, **options)

    return run


def orders(plan, item):
    frame = plan.to_frame()
    return frame[frame["item"] == item].set_index("store")["order"]


def test_a_full_warehouse_sends_each_newsvendors_order_and_buys_nothing(plan):
    found = plan(stock().assign(holding=[1, 1, 1, 1, 0.01, 0.01]))
    for store, mean in MEANS.items():
        assert abs(orders(found, "tea")[store] - stats.poisson.ppf(0.9, mean)) <= 2
    assert found.purchase_orders().empty
    assert len(found.transfers()) == 4


def test_a_short_warehouse_shares_as_enumeration_would(plan):
    sent = orders(plan(stock(tea=20, stores=(8, 0))), "tea")
    assert sent["North"] + sent["=South"] == 20

    def cost(north):
        demand = np.arange(80)
        return sum(
            stats.poisson.pmf(demand, mean) @ np.maximum(level - demand, 9 * (demand - level))
            for mean, level in ((10, 8 + north), (20, 20 - north))
        )

    assert abs(sent["North"] - min(range(21), key=cost)) <= 1


def test_the_warehouse_buys_the_stores_levels_and_its_lead_times_demand(plan):
    found = plan(stock(tea=0))
    asked = stats.poisson.ppf(0.9, list(MEANS.values())).sum()
    safety = orders(found, "tea")["Depot"] - asked - 4 * 30
    assert -8 < safety < 2 * np.sqrt(4 * 30)
    (line,) = found.purchase_orders().itertuples()
    assert (line.supplier, line.store, line.item) == ("Acme", "Depot", "tea")
    assert line.due == DAYS[-1] + pd.Timedelta(days=5)
    assert set(found.transfers()["item"]) == {"coffee"}
    # Such an order outlasts its first day, and one that a budget cuts to a third of a day does not.
    risks = (each.stockout_risk[-2] for each in (found, plan(stock(tea=0), budget=20)))
    assert list(risks) == pytest.approx([0, 1], abs=0.05)
    assert sum("too little" in "".join(texts) for texts in found.warnings) == 2
    np.testing.assert_allclose(found._view.purchases.why.sum(axis=1), found.order, atol=1e-3)


def test_packs_hold_for_transfers_and_the_budget_for_purchases_alone(plan):
    found = plan(stock(tea=29, coffee=0), PRODUCTS.assign(pack=6), budget=100)
    assert found.transfers()["order"].sum() == 24
    assert not (found.order % 6).any()
    assert found.purchase_orders()["value"].sum() == 96


@pytest.mark.slow
@pytest.mark.parametrize("more", [{"shelf_life": 5}, {"fill_rate": 0.95}, {"backorders": True}])
def test_other_terms_keep_within_the_stock(plan, more):
    sent = orders(plan(stock(tea=15), **more), "tea")
    assert sent["North"] + sent["=South"] == 15
    assert 20 < sent["Depot"] < 250


def test_unknown_stock_in_the_warehouse_gives_no_transfer(plan):
    found = plan(stock().assign(on_hand=[0, 0, 0, 0, "n/a", 500]))
    assert orders(found, "tea").isna().all()
    assert orders(found, "coffee")["North"] > 0


def test_bad_input_is_named(plan):
    with pytest.raises(ValueError, match="no rows for the warehouse 'Dept'"):
        plan(stock(), warehouse="Dept")
    with pytest.raises(ValueError, match="has sales of its own"):
        plan(stock(), warehouse="North")
    with pytest.raises(ValueError, match="give the stock"):
        plan(None)


def test_the_command_writes_picking_lists(planner, tmp_path, cli):
    for name, table in {"sales": SALES, "stock": stock(tea=30), "products": PRODUCTS}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    planner.save(tmp_path / "planner.json")
    files = ("stock", "stock.csv"), ("products", "products.csv"), ("planner", "planner.json")
    files += ("out", "orders.xlsx"), ("report", "plan.html")
    flags = " ".join(f"--{flag} {tmp_path / name}" for flag, name in files)
    found = cli(f"plan {tmp_path}/sales.csv {flags} --warehouse Depot --json")[1]
    sent = {row["item"]: row["order"] for row in found["items"] if row["store"] == "=South"}
    sheet = openpyxl.load_workbook(tmp_path / "orders.xlsx")["To =South"]
    assert {row[0]: row[1] for row in sheet.iter_rows(5, values_only=True)} == sent
    assert [order["supplier"] for order in found["purchase_orders"]] == ["Acme"]
    assert "To North" in (tmp_path / "plan.html").read_text()


def test_a_store_takes_more_where_the_warehouse_pays_for_holding_too(plan):
    """Clark and Scarf: its best stock is at the quantile (p + the warehouse's h) / (p + h)."""
    table = stock().assign(holding=[4, 4, 4, 4, 2, 2], penalty=[4, 4, 4, 4, None, None])
    sent, alone = (
        orders(plan(each), "tea") for each in (table, table.assign(holding=[4] * 4 + [0.01] * 2))
    )
    for store, mean in MEANS.items():
        more = stats.poisson.ppf(6 / 8, mean) - stats.poisson.ppf(4 / 8, mean)
        assert sent[store] - alone[store] == pytest.approx(more, abs=1)
