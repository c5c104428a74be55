"""Plans from a stored planner, which need no training."""

import json
import re

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji
from tests.support import ROOT

pytestmark = pytest.mark.heavy
STORED = ROOT / "tests" / "fixtures" / "planner-v1.json"
NAMES = ["007", "<script>alert(1)</script>", "=1+1", "dead", "new", "huge"]


def records(days=120):
    demand = np.random.default_rng(1).poisson([5, 20, 0.3, 8, 10, 1e6], (days, 6)).astype(float)
    demand[days // 2 :, 3], demand[:-3, 4] = 0, np.nan
    wide = pd.DataFrame(demand, pd.date_range("2026-03-02", periods=days, name="date"), NAMES)
    return wide.reset_index().melt("date", var_name="item", value_name="sales").dropna()


def stock(**columns):
    return pd.DataFrame({"item": NAMES, "on_hand": 0.0, "due_1": 0.0, "due_2": 0.0} | columns)


def planned(table=None, **options):
    table = records() if table is None else table
    return ji.plan(table, **{"stock": stock(), "planner": STORED} | options)


def holds(new, old):
    """Whether `new` has all the numbers of `old`, in order, with nothing but zeros between."""
    kept, given = (np.concatenate([[0], *map(np.ravel, jax.tree.leaves(x))]) for x in (new, old))
    return np.array_equal(kept[kept != 0], given[given != 0])


@pytest.mark.parametrize("name", ["planner-v1.json", "planner-trusted-v1.json"])
def test_version_1_opens_whole(name, tmp_path):
    ji.load_planner(STORED.with_name(name)).save(tmp_path / "again.json")
    old, new = (
        json.loads(p.read_text()) for p in (STORED.with_name(name), tmp_path / "again.json")
    )
    assert (old["version"], new["version"]) == (1, 2)
    for key in old.keys() - {"version", "sha256", "forecast", "orders"}:
        assert new[key] == old[key], key
    assert holds(new["forecast"], old["forecast"])
    assert holds(new["orders"], old["orders"])


def test_version_2_opens_whole(tmp_path):
    stored = STORED.with_name("planner-v2.json")
    planner = ji.load_planner(stored)
    assert (planner.country, planner.drivers) == ("DE", ("price",))
    planner.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(stored.read_text())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:500], "planner"),
        (lambda text: re.sub(r'"version": ?1', '"version": 3', text), "newer"),
        (lambda text: text.replace('"day"', '"week"'), "damaged"),
    ],
)
def test_a_damaged_or_newer_planner_is_refused(change, words, tmp_path):
    (tmp_path / "p.json").write_text(change(STORED.read_text()))
    with pytest.raises(ji.InputError, match=words):
        ji.load_planner(tmp_path / "p.json")


def test_items_that_the_planner_never_met_get_sound_orders():
    plan = planned().to_frame().set_index("item")
    for name, mean in (("007", 5), (NAMES[1], 20), ("new", 10), ("huge", 1e6)):
        row = plan.loc[name]
        assert row.forecast == pytest.approx(3 * mean, rel=0.3)
        assert row.forecast_low < 3 * mean < row.forecast_high
        # With nothing in stock or due, the order meets one period's demand alone.
        assert mean * 0.9 < row.order <= 1.5 * stats.poisson.ppf(0.9, mean)
    assert plan.order["dead"] <= 1
    assert "dropped" in plan.warnings["dead"]


def test_more_stock_means_less_to_order_and_less_risk():
    empty, full = planned(), planned(stock=stock(on_hand=[60, 200, 9, 9, 150, 1e7]))
    assert (full.order == 0).all()
    assert (full.stockout_risk <= np.minimum(empty.stockout_risk, 0.01)).all()


def test_sell_outs_are_lower_bounds():
    table = records()
    short = (table.item == NAMES[1]) & (table.date > "2026-06-01")
    table.loc[short, "sales"] = np.minimum(table.sales[short], 6)
    assert planned(table).forecast[planned().item.index(NAMES[1])] < 30
    aware = planned(table.assign(sold_out=short.astype(int)))
    assert aware.forecast[aware.item.index(NAMES[1])] > 50


def test_with_no_stock_there_are_no_orders():
    plan = planned(stock=None)
    assert np.isnan(plan.order).all()
    assert "no stock was given" in " ".join(plan.notes)
    assert 15 < plan.to_frame().set_index("item").target_position["007"] < 25


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (stock()[4:], "lacks 3 of the 5 items"),
        (pd.concat([stock(), stock()[3:4]]), "several rows for 'dead'"),
        (stock(on_hand=[1, 2, 3, "lots", 5, 6]), "'dead'.*lots"),
        (stock(due_1=[1, 2, 3, 4, -5, 6]), "'new'.*-5"),
        (stock().drop(columns="on_hand"), "on_hand"),
    ],
)
def test_a_fault_in_the_stock_table_is_named(table, words):
    with pytest.raises(ji.InputError, match=words):
        planned(stock=table)


def test_orders_keep_the_rules_and_last_to_the_next_review():
    plan = planned(stock=stock(pack=[12, 6, 1, 1, 1, 1000]), review=7, min_order=2)
    orders = dict(zip(plan.item, plan.order, strict=True))
    assert orders["007"] in (24, 36, 48)
    assert orders[NAMES[1]] % 6 == orders["huge"] % 1000 == 0
    assert 110 < orders[NAMES[1]] < 170
    assert 1 not in plan.order


def test_goods_that_spoil_are_ordered_more_warily():
    fresh, lasting = planned(shelf_life=1, waste_cost=30), planned()
    at = fresh.item.index(NAMES[1])
    assert fresh.order[at] == pytest.approx(stats.poisson.ppf(9 / 40, 20), abs=3)
    assert fresh.order[at] < lasting.order[at]


def test_the_command_and_its_page(cli, tmp_path):
    records().to_csv(tmp_path / "s.csv", index=False)
    stock().to_csv(tmp_path / "stock.csv", index=False)
    line = f"plan s.csv --stock stock.csv --planner {STORED}"
    status, content, _ = cli(f"{line} --json --report r.html --plot p.png --out o.xlsx")
    keys = {"items", "purchase_orders", "check", "today", "doubts", "notes", "summary"}
    keys |= {"attention", "schedule", "smaller_budgets", "look_back"}
    assert (status, set(content)) == (0, keys)
    keys = "store item order forecast forecast_low forecast_high stockout_risk runs_out warnings"
    assert set(content["items"][0]) == {*keys.split(), "name", "cover"}
    assert set(pd.read_excel(tmp_path / "o.xlsx", dtype=str, engine="openpyxl").item) == set(NAMES)
    page = (tmp_path / "r.html").read_text()
    assert NAMES[1] not in page
    assert not re.search(r"""(src|href)=["']?http""", page)
    assert "moving average" in cli(line)[1]
    assert "over the input" in cli(f"{line} --out stock.csv")[2]
