"""The page in a real browser: Debian's chromium, driven by playwright."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.ordering.placed._record import read_record
from tests.ordering.grocer import COST, MEANS, day, plan, planner, sales

pytestmark = [pytest.mark.desktop, pytest.mark.filterwarnings("ignore:.*replaces earlier")]
TERMS = pd.DataFrame({"supplier": ["Mill", "Farm"], "min_value": [200, 0], "fixed_cost": [0, 1]})


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium")
    assert path, "these tests need chromium: apt-get install chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a plan's page, which must make no request, log nothing and open no alert."""
    context, faults, path = browser.new_context(offline=True), [], tmp_path / "plan.html"

    def open_page(found, width=1280):
        path.write_text(found.to_html(), "utf-8")
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("request", lambda each: each.url == path.as_uri() or faults.append(each.url))
        for event in ("pageerror", "console", "dialog"):
            page.on(event, lambda each: faults.append(str(each)))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert not faults


def number(locator):
    return float("".join(c for c in locator.inner_text() if c in "0123456789."))


def downloaded(page):
    with page.expect_download() as started:
        page.click("#download")
    return started.value.path()


def printed(page):
    """The text of each sheet of paper."""
    text = subprocess.run(
        ["pdftotext", "-layout", "-", "-"], input=page.pdf(), capture_output=True, check=True
    )
    return text.stdout.decode().split("\f")[:-1]


def test_the_figures_follow_a_typed_quantity(opened):
    true = pd.DataFrame([MEANS] * 30, pd.date_range(day(0), periods=30), sales().columns)
    found = plan(on_hand=14 * MEANS, forecasts=true)
    page = opened(found)
    tea = page.locator("tr", has_text="tea")
    assert number(page.locator("#spend")) == pytest.approx(found.order @ COST)
    before = number(page.locator("#fill-rate"))
    assert before == pytest.approx(100 * found._view.summary.fill_rate, abs=0.051)
    for quantity in (10, 30, 45, 400):
        tea.locator("input").fill(str(quantity))
        order = np.array([quantity, *found.order[1:]])
        assert number(tea.locator(".value")) == quantity * COST[0]
        assert (
            number(page.locator("[data-group]", has_text="Mill").locator(".total"))
            == order[:2] @ COST[:2]
        )
        assert number(page.locator("#spend")) == order @ COST
        days = 14 + quantity / MEANS[0]
        assert number(tea.locator(".cover")) == pytest.approx(
            days if days < 21 else days / 7, abs=0.51
        )
        # The forecast doubts its level a little, and the play has 1,000 paths.
        risk = stats.poisson.sf(14 * MEANS[0] + quantity, 17 * MEANS[0])
        assert number(tea.locator(".risk")) == pytest.approx(100 * risk, abs=8)
    tea.locator("input").fill("0")
    assert before - number(page.locator("#fill-rate")) == pytest.approx(
        100 * 30 / 17 / MEANS.sum(), abs=0.5
    )
    page.reload()
    assert tea.locator("input").input_value() == "0"
    page.click("#undo")
    assert number(page.locator("#spend")) == pytest.approx(found.order @ COST)


def test_changed_orders_are_downloaded_printed_and_placed(opened, tmp_path):
    suppliers = TERMS.assign(address=["1 Weir Lane", "Plum Farm"])
    found = plan(on_hand=[120, 48, 72, 900], suppliers=suppliers, company="Larder", currency="GBP")
    page = opened(found)
    page.get_by_label("Order of 0042").fill("0")
    page.get_by_label("Order of tea").fill("")
    page.click("#download")
    assert "not a quantity" in page.inner_text("#message")
    page.get_by_label("Order of tea").press_sequentially("2,5")
    assert "no comma" in page.inner_text("#groups")
    page.get_by_label("Order of tea").clear()
    page.get_by_label("Order of tea").fill("70")
    assert "£60.00 short of its minimum" in page.inner_text("#groups")
    page.fill("#search", "oats")  # which the plan did not order
    page.get_by_role("button", name="oats").last.click()
    page.locator("dialog input").fill("25")
    assert page.locator("dialog svg").count() == 2
    page.keyboard.press("Escape")

    expected = {"tea": 70, "oats": 25} | ({"jam": found.order[2]} if found.order[2] else {})
    ji.place(found.purchase_orders(), tmp_path / "placed.csv")
    ji.place(downloaded(page), tmp_path / "placed.csv")
    assert {line.item: line.order for line in read_record(tmp_path / "placed.csv")} == expected
    farm, mill = printed(page)
    assert all(text in mill for text in ("PO-261130-02", "1 Weir Lane", "Larder", "£140.00"))
    assert "0042" not in mill
    assert all(text in farm for text in ("oats", "Delivery charge"))
    page.click("#undo")
    ji.place(downloaded(page), tmp_path / "placed.csv")
    assert {line.item for line in read_record(tmp_path / "placed.csv")} == set(
        found.purchase_orders()["item"]
    )


def test_a_line_that_was_never_planned_is_refused(opened, tmp_path):
    text = downloaded(opened(plan())).read_text()
    for changed in (text.replace(",0042,", ",0043,"), text.replace(",jam,", ",ham,")):
        (tmp_path / "orders.csv").write_text(changed)
        with pytest.raises(ji.InputError, match=r"row [25].*never planned"):
            ji.place(tmp_path / "orders.csv", tmp_path / "placed.csv")


def test_hostile_text_stays_text(opened, tmp_path):
    def hostile(word):
        return f"=cmd|'{word}';@x </script><img src=x onerror=alert(1)>\",{{{{7*7}}}} ${{a}}"

    items = [hostile(n) for n in range(4)]
    lines = sales(items=items).melt(ignore_index=False, var_name="item", value_name="sales")
    names = {"item": items, "store": hostile("store")}
    products = pd.DataFrame({"item": items, "supplier": hostile("supplier"), "unit_cost": COST})
    products = products.assign(
        name=[hostile(f"name {n}") for n in range(4)], supplier_code=[hostile(n) for n in "abcd"]
    )
    found = ji.plan(
        lines.assign(store=hostile("store")).reset_index(),
        stock=pd.DataFrame(names | {"on_hand": 0}),
        products=ji.Table(products, columns={name: name for name in products}),
        suppliers=pd.DataFrame({"supplier": [hostile("supplier")], "address": hostile("address")}),
        adjustments=pd.DataFrame(names | {"kind": "scale", "value": 2, "note": hostile("note")}),
        planner=planner(),
        **{name: hostile(name) for name in ("company", "address", "currency")},
    )
    page = opened(found)
    page.locator(".entry").first.click()
    assert hostile("note") in page.inner_text("dialog")
    page.keyboard.press("Escape")
    for word in ("name 0", "store", "supplier", "company", "currency"):
        assert hostile(word) in page.inner_text("body")
    assert "<img" in printed(page)[0]
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)
    path = downloaded(page)
    for separator in ",;":
        cells = pd.read_csv(
            io.StringIO(path.read_text()), sep=separator, header=None, names=range(40), dtype=str
        )
        assert not cells.stack().dropna().str.match(r"[=@]").any()
    assert ji.place(path, tmp_path / "placed.csv")["item"].tolist() == items


@pytest.mark.parametrize("stock", ["with prices", "without prices", "not given"])
def test_it_fits_a_phone(opened, stock):
    bare = {"products": None, "carrying_rate": None}
    options = {"with prices": {}, "without prices": bare, "not given": bare | {"stock": None}}[
        stock
    ]
    page = opened(plan(on_hand=20, **options), width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.locator(".lines .link").first.click()
    assert page.locator("dialog svg").first.bounding_box()["width"] > 300
    assert not any(word in page.inner_text("body") for word in ("NaN", "nan", "null", "undefined"))


def test_it_opens_in_two_seconds_with_10000_items(opened):
    """By the processor time of its main thread, which other work does not stretch."""
    random, count = np.random.default_rng(0), 10_000
    means, cost = random.lognormal(2, 1, count), random.lognormal(1, 0.7, count).round(2)
    weeks = pd.date_range("2026-01-05", periods=40, freq="7D")
    history = pd.DataFrame(random.poisson(means, (40, count)), weeks).add_prefix("item ")
    stock = {"item": history.columns, "on_hand": np.round(means * random.uniform(0, 6, count))}
    stock |= {"unit_cost": cost, "supplier": [f"supplier {n % 200}" for n in range(count)]}
    weekly = ji.fit_planner(history.iloc[:, :9], lead_time=2, progress=False)
    page = opened(ji.plan(history, stock=pd.DataFrame(stock), planner=weekly, progress=False))
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    page.reload()
    page.locator("input.quantity").first.fill("7")
    metrics = {
        each["name"]: each["value"] for each in session.send("Performance.getMetrics")["metrics"]
    }
    assert 0 < metrics["TaskDuration"] < 2
    assert page.inner_text("#undo") == "Undo 1 change"
