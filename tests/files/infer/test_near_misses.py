"""Headings and values that have a known word in them, and mean something else."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.files.stock._receipts import read_receipts
from jaxinv.files.stock._suppliers import read_suppliers
from tests.files.shops import DAYS, ITEMS, LINES, SALES, answers, day, stock, table

HELD = [20, 7, 31]
ODD = np.arange(len(LINES)) % 5 == 0
ALL, MOST = LINES["quantity"].sum(), LINES["quantity"][~ODD].sum()


def marked(heading, usual, odd):
    return LINES.assign(**{heading: np.where(ODD, odd, usual)})


def total(sales):
    return np.nansum(sales.sales)


def two_parts(heading, usual, odd):
    return table({heading: usual, "On hand": HELD}, {heading: odd, "On hand": 45})


def with_orders(source):
    return stock(open_orders=source)


def two_orders(heading, usual, odd):
    due = {"Due date": day(2)}
    return table({"Quantity": 10, heading: usual} | due, {"Quantity": 40, heading: odd} | due)


@pytest.mark.parametrize(
    ("source", "sold"),
    [
        (marked("Status", "Complete", "Cancelled (no show)"), MOST),
        (marked("Line type", "Sale", "Return"), MOST),
        (marked("Category", "Sales", "Purchases"), MOST),
        (marked("Coupon status", "Used", "Rejected"), ALL),
        (marked("Refund status", "None", "Refund declined"), ALL),
        (marked("Payment", "Invoice", "Transfer"), ALL),
        (LINES.assign(Type=np.repeat(["Return valve", "Void fill", "Tap"], len(DAYS))), ALL),
    ],
)
def test_sales_that_are_understood(source, sold):
    assert total(ji.read_sales(source, strict=True)) == sold


@pytest.mark.parametrize(
    "marks",
    [
        ("Status", "Completed", "Not completed"),
        ("Status", "Shipped", "Shipped - Returned to Seller"),
        ("Type", "Sales Invoice", "Purchase Invoice"),
        ("Type", "Invoice", "Credit"),
        ("Order type", "Take out", "Eat in"),
        ("Document type", "Invoice", "Receipt"),
        ("Voided by", "", "anna"),
        ("Source", "POS", "Stock transfer"),
        ("Tapahtuma", "Myynti", [f"Laji {chr(65 + n // 5 % 14)}" for n in range(len(ODD))]),
    ],
)
def test_sales_that_are_in_doubt(marks):
    assert total(ji.read_sales(marked(*marks))) == ALL
    assert {ALL, MOST} <= set(map(total, answers(ji.read_sales, marked(*marks))))


def test_a_multiple_of_the_quantity_does_not_replace_it():
    bonus = np.arange(len(LINES)) % 3 + 1
    source = LINES.assign(Bonus=bonus, Points=bonus * LINES["quantity"])
    assert total(ji.read_sales(source)) == ALL
    assert list(map(total, answers(ji.read_sales, source))) == [source["Points"].sum(), ALL]


def test_packs_of_several_sizes_are_not_added_up_in_silence():
    source = pd.concat([LINES.assign(pack=1), LINES.assign(pack=12)])
    assert list(map(total, answers(ji.read_sales, source))) == [13 * ALL, 2 * ALL]
    assert total(ji.read_sales(marked("Unit", "Each", "10 pcs"))) == MOST + 10 * (ALL - MOST)


def test_an_item_that_is_the_sum_of_others_is_a_doubt():
    lids = LINES[LINES["item"] != ITEMS[0]].groupby("date", as_index=False)["quantity"].sum()
    source = pd.concat([LINES, lids.assign(item="Lid")])
    assert [len(each.items) for each in answers(ji.read_sales, source)] == [3, 4]


@pytest.mark.parametrize("seed", range(8))
def test_small_figures_that_add_up_by_chance_are_no_totals(seed):
    units = np.random.default_rng(seed).poisson(0.5, (250, 2))
    source = pd.DataFrame(units, [f"P{n}" for n in range(250)], ["2025-01", "2025-02"])
    assert total(ji.read_sales(source.reset_index(names="SKU"))) == units.sum()


@pytest.mark.parametrize(
    "names", [["2x AA", "4x AA", "8x AAA"], ["Red / Tan", "Tan / Red", "Red / Red"]]
)
def test_names_that_look_like_lists_are_kept(names):
    sales = ji.read_sales(LINES.replace(dict(zip(ITEMS, names, strict=True))))
    assert (sorted(sales.items), total(sales)) == (sorted(names), ALL)


def test_items_with_no_heading_beside_the_numbers_of_cards():
    lines = LINES.loc[LINES.index.repeat(2)].reset_index()
    cards = [str(4111111111110000 + n % 30) for n in lines.index]
    price = lines["item"].map(dict(zip(ITEMS, [3.5, 3.9, 2.2], strict=True)))
    source = pd.DataFrame(
        {"Date": lines["date"], "Karta": cards, "": lines["item"], "money": price}
    )
    sales = ji.read_sales(source)
    assert (list(sales.items), total(sales)) == (ITEMS, len(lines))


def test_mistyped_years_in_any_layout():
    typos = LINES[:3].assign(date=pd.to_datetime(["2052-06-01", "2052-05-01", "2035-05-03"]))
    parts = LINES.assign(Year=2025, Month=LINES["date"].dt.month, Day=LINES["date"].dt.day)
    parts.loc[5, "Year"] = 2052
    wide = LINES.astype({"date": str}).pivot(index="item", columns="date", values="quantity")
    earlier = LINES.assign(date=LINES["date"] - pd.Timedelta(days=28))
    for source in (
        pd.concat([earlier, LINES, typos]),
        parts.drop(columns="date"),
        wide.assign(**{"2052-06-02": 1}).reset_index(),
    ):
        assert str(ji.read_sales(source).dates[-1]) == "2025-06-01"
        assert [str(each.dates[-1])[:4] for each in answers(ji.read_sales, source)] == [
            "2025",
            "2052",
        ]


@pytest.mark.parametrize(
    "source",
    [
        two_parts("Status", "Available", "Not available"),
        two_parts("Stock type", "Own stock", "Reserved stock"),
        two_parts("Stock category", "Unrestricted", "Blocked"),
        two_parts("Blocked", "No", "Yes"),
        table({"Warehouse": "Block A", "Stock": 1}, {"Warehouse": "Block B", "Stock": [19, 6, 30]}),
        table({"On hand": HELD, "Purchase UOM": "Case", "Case size": 12}),
        table({"On hand (cases)": [10, 7, 31], "UOM": "Case", "Case size": [2, 1, 1]}),
        table({"On hand": HELD, "Batch": "a", "Warranty expiry": day(-5)}),
        table(
            {"On hand": HELD, "Batch": "a", "Expiry": ["1900-01-01", "9999-12-31", "2026-01-01"]}
        ),
        table({"On hand": HELD, "Batch": "a", "Expiry": ["06/2025", "12/2025", "01/2026"]}),
        table({"On hand": HELD, "Sold so far": [50, 4, 9], "Shipping enabled": "N"}),
    ],
)
def test_stock_that_is_understood(source):
    found = stock(source, strict=True)
    assert (found.on_hand.tolist(), found.owed, found.discontinued) == (HELD, None, None)


@pytest.mark.parametrize(
    "source",
    [
        two_parts("Lot status", "Vapaa", "Estetty"),
        two_parts("Location", "Main", "Old Town"),
        two_parts("Condition", "New", "Used"),
        table({"Status": ["OK", "In transit", "OK"], "On hand": HELD}),
        table(
            {"Lot": "a", "Käyttö": day(200), "Stock": HELD},
            {"Lot": "b", "Käyttö": day(-9), "Stock": 4},
        ),
    ],
)
def test_stock_that_is_in_doubt(source):
    assert stock(source).on_hand.sum() == source.iloc[:, -1].sum()
    assert HELD in [each.on_hand.tolist() for each in answers(stock, source)]


@pytest.mark.parametrize(
    ("marks", "coming"),
    [
        (("Cancel date", day(30), None), 50),
        (("Cancel date", None, day(-3)), 10),
        (("Ship complete", "No", "Yes"), 50),
        (("Complete", "No", "Yes"), 10),
        (("Status", "Open", "To be received"), 50),
        (("Status", "Open", "Fulfilled"), 10),
    ],
)
def test_orders_that_are_understood(marks, coming):
    assert stock(open_orders=two_orders(*marks), strict=True).on_order.tolist() == [coming] * 3


@pytest.mark.parametrize(
    "marks",
    [
        ("Status", "Open", "Draft order"),
        ("Status", "Open", "Not approved"),
        ("Line type", "Item", "Return"),
    ],
)
def test_orders_that_are_in_doubt(marks):
    assert {10, 50} <= {each.on_order[0] for each in answers(with_orders, two_orders(*marks))}


def test_a_term_of_delivery_is_no_status():
    assert with_orders(two_orders("Incoterm", "FOB", "Delivered")).on_order.tolist() == [50] * 3


def test_orders_in_an_unknown_unit_or_partly_cancelled():
    packed = table({"Quantity": 3, "UOM": "ltk", "Units per case": 12, "Due date": day(2)})
    assert [each.on_order[0] for each in answers(with_orders, packed)] == [36, 3]
    cut = table({"Quantity": 50, "Qty cancelled": [10, 35, 25], "Due date": day(2)})
    assert answers(with_orders, cut)[0].on_order.tolist() == [40, 15, 25]


@pytest.mark.parametrize(
    "columns",
    [
        {"Not active": [0, 1, 0]},
        {"Do not reorder": list("NYN")},
        {"Lifecycle": ["Current", "End of life", "Current"]},
        {"Status": ["Active", "Not active", "Active"], "Batch size": 6},
        {"Discontinued": ["Ei", "Kyllä", "Ei"]},
    ],
)
def test_what_is_discontinued(columns):
    def read(source):
        return stock(products=source)

    source = table({"Cost": 2, "Tracking": ["Disabled", "Enabled", "Enabled"]} | columns)
    found = answers(read, source)[0] if read(source).doubts else read(source)
    assert found.discontinued.tolist() == [False, True, False]


@pytest.mark.parametrize("heading", ["Cost (per 100)", "Cost in pence"])
def test_a_scaled_cost_is_a_doubt(heading):
    found = answers(lambda source: stock(products=source), table({heading: 24}))
    assert [each.terms["unit_cost"][0] for each in found] == [0.24, 24]


def test_a_year_is_no_price_break():
    found = stock(products=table({"Year": 2024, "Cost": 6}, {"Year": 2025, "Cost": 4}))
    assert (found.terms["unit_cost"][0], len(found.doubts)) == (4, 1)


@pytest.mark.parametrize(
    "columns",
    [{"Closed days": "Sat Sun"}, {"Delivery days": "M/W/F"}, {"Minimum order": "9 cases"}],
)
def test_terms_of_suppliers_that_cannot_be_used(columns):
    source = pd.DataFrame({"Supplier": ["M"], "Lead time (days)": 3} | columns)
    found, notes = read_suppliers(source, ["M"] * 3, "day")
    assert (found.order_days & found.delivery_days).all()
    assert not found.min_value.any()
    assert any(f"{next(iter(columns))!r}" in note and "not used" in note for note in notes)


def test_a_promised_date_is_no_sure_receipt():
    suppliers = read_suppliers(None, [""] * 3, "day")[0]
    for heading, is_doubted in (("Promised date", True), ("Received date", False)):
        notes = read_receipts(table({"Order date": day(-9), heading: day(-5)}), SALES, suppliers)[1]
        assert any("really came" in note for note in notes) == is_doubted
