import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.files.stock._suppliers import read_suppliers

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
ITEMS = ["007", "Fig roll", "Oat cake", "Rye loaf"]
HELD, OTHER = [5, 0, 12, 7], [36, 24, 0, 12]
DAYS = pd.date_range("2026-03-02", periods=14)  # so today is Monday 16 March
SALES = ji.read_sales(pd.DataFrame(3, DAYS, ITEMS))
ROWS = pd.MultiIndex.from_product(
    [["North", "South"], ITEMS, DAYS], names=["store", "item", "date"]
)
BY_STORE = ji.read_sales(pd.DataFrame({"sales": 3}, ROWS).reset_index(), by_store=True)


def read(columns, sales=SALES, **options):
    return ji.read_stock(pd.DataFrame({"item": ITEMS} | columns), sales, **options)


@pytest.mark.parametrize("name", EXPECTED)
def test_each_case(name):
    sales = ji.read_sales(CASES / EXPECTED[name].get("sales", "sales.csv"))
    named = None
    if name == "warehouse-not-offered.csv":
        with pytest.raises(ji.InputError, match=f"these:\n  {EXPECTED[name]['or_refuse']}"):
            ji.read_stock(CASES / name, sales)
        named = "Main warehouse"
    stock = ji.read_stock(CASES / name, sales, on_hand_column=named)
    found = stock.to_frame().set_index("item")
    for column in EXPECTED[name].keys() - {"note", "or_refuse", "sales"}:
        assert found[column].to_dict() == EXPECTED[name][column]
    if "note" in EXPECTED[name]:
        assert re.search("taken as 0|no sales|no stock", " ".join(stock.notes))


HEADINGS = {
    "on_hand": "SOH; Qty. on hand; UnitsInStock; Closing balance; No. in stock; "
    "Available for sale; Lagerbestand; Ist-Bestand; Existencias; "
    "Quantité en stock; Estoque atual; Giacenza; Voorraad; "
    "Lagersaldo; Stan magazynowy; Stok Miktarı; Остаток; 在庫数; Varastosaldo",
    "on_order": "Qty on PO; On purchase order; Open orders; Inbound; Expected; UnitsOnOrder; "
    "Bestellt; Offene Bestellmenge; En commande; En tránsito; Ordinato; Onderweg; В пути; 発注残",
    "lead_time": "Supplier lead time; LT (days); Delivery days; Lieferzeit (Tage); "
    "Wiederbeschaffungszeit; Délai de livraison; Plazo de entrega; Levertijd; Tempi di consegna",
    "pack": "Case qty; Qty per box; Order multiple; Outer; VPE; Verpackungseinheit; Colisage; "
    "Unidades por caja",
    "min_order": "MOQ; Min order qty; Mindestbestellmenge; Mindestabnahme; Pedido mínimo; "
    "Minimum de commande",
    "unit_cost": "Cost per item; Purchase price; Avg cost; EK-Preis; Prix d'achat; Inkoopprijs",
    "price": "Selling price; RRP; Retail; Verkaufspreis; Prix de vente; PVP",
}


@pytest.mark.parametrize(
    ("role", "heading"),
    [(role, name) for role, names in HEADINGS.items() for name in names.split("; ")],
)
def test_other_names(role, heading):
    columns = {"on_hand": HELD} if role != "on_hand" else {"Stock value": [1.5, 0, 3.6, 2.1]}
    assert read(columns | {heading: OTHER}).to_frame()[role].tolist() == OTHER


@pytest.mark.parametrize(
    "heading",
    [
        "Min stock",
        "Reorder level",
        "Reorder qty",
        "Qty to order",
        "Safety stock",
        "Opening stock",
        "Stock in",
        "Days of stock",
        "Stock code",
        "Units sold",
        "Mindestbestand",
        "Meldebestand",
        "Stock mínimo",
        "Qty",
        "On sales order",
        "Back ordered",
        "Stock value",
        "Total cost",
    ],
)
def test_what_is_neither_stock_nor_a_term_is_left_out_by_name(heading):
    stock = read({heading: OTHER, "Stock": HELD})
    assert (stock.on_hand.tolist(), stock.on_order.sum(), stock.terms) == (HELD, 0, {})
    assert repr(heading) in " ".join(stock.notes)


def test_unknown_headings_are_asked_about_with_flags_that_work():
    columns = {"Varasto": HELD, "Tilattu": OTHER}
    with pytest.raises(ji.InputError, match=r"--on-hand-column 'Varasto'\n.*'Tilattu'"):
        read(columns)
    assert "--on-order-column" in " ".join(read(columns, on_hand_column="Varasto").notes)
    stock = read(columns, on_hand_column="Varasto", on_order_column="Tilattu")
    assert (stock.on_hand.tolist(), stock.on_order.tolist()) == (HELD, OTHER)


@pytest.mark.parametrize(
    "columns",
    [
        {"item": [7, "FIG ROLL", "oat  cake", "Rye loaf"], "stock": HELD},
        {"stock": ["5 pcs", "0 pcs", "12 pcs", "7 pcs"]},
        {"item": [*ITEMS, "Total"], "stock": [*HELD, 24]},
        {"item": ITEMS * 2, "Date": DAYS[[9, 2]].repeat(4), "stock": HELD + OTHER},
        {"item": ["007", "", *ITEMS[1:]], "Bin": list("abcde"), "stock": [2, 3, *HELD[1:]]},
        {"item": [*ITEMS, "007"], "Location": [*"aaaa", "Damaged"], "stock": [*HELD, 9]},
        {"Stock A": [1, 0, 2, 3], "Stock B": [4, 0, 10, 4], "Stock (all)": HELD},
    ],
)
def test_other_shapes(columns):
    assert read(columns).on_hand.tolist() == HELD


def test_stores_as_rows_or_as_columns():
    long = {"item": ITEMS * 3, "Where": np.repeat(["south", "North", "Depot"], 4)}
    wide = {"Current quantity North": HELD, "Current quantity South": OTHER}
    for columns in (long | {"stock": OTHER + HELD + HELD}, wide):
        assert read(columns, BY_STORE).on_hand.tolist() == HELD + OTHER


def test_what_is_repeated_for_each_batch_counts_once():
    columns = {"item": ITEMS * 2, "Lot": range(8), "stock": HELD * 2, "On order": OTHER * 2}
    stock = read(columns)
    assert (stock.on_hand.tolist(), stock.on_order.tolist()) == ([10, 0, 24, 14], OTHER)


@pytest.mark.parametrize("week", [1, 3, 10])
def test_a_week_in_a_daily_file_is_seven_days(week):
    due = read({"on_hand": HELD, f"due_week_{week}": OTHER}).due
    assert due[:, 7 * week - 1].tolist() == due.sum(1).tolist() == OTHER


@pytest.mark.parametrize(
    ("columns", "sales", "words"),
    [
        ({"item": ["007", *"abc"], "stock": HELD}, SALES, "lacks 3 of the 4 items"),
        ({"item": list("abcd"), "stock": HELD}, SALES, "none of the items sold"),
        ({"stock": None}, SALES, "is empty"),
        ({"stock": HELD}, BY_STORE, "no column of stores"),
        ({"item": ITEMS * 2, "Store": [*"aaaabbbb"], "stock": HELD * 2}, SALES, "several stores"),
        ({"item": ITEMS * 2, "Date": DAYS[:8], "stock": HELD * 2}, SALES, "different dates"),
        ({"stock": HELD, "On order": OTHER, "In transit": HELD}, SALES, "--on-order-column"),
        (
            {"Qty": OTHER, "Cost": 2.5, "Order value": 2.5 * np.array(OTHER)},
            SALES,
            "may or may not",
        ),
    ],
)
def test_what_cannot_be_known_is_refused(columns, sales, words):
    with pytest.raises(ji.InputError, match=words):
        read(columns, sales)


def test_a_table_with_no_header_is_refused(tmp_path):
    pd.DataFrame({"item": ITEMS, "stock": HELD}).to_csv(
        tmp_path / "s.csv", header=False, index=False
    )
    with pytest.raises(ji.InputError, match="add a header"):
        ji.read_stock(tmp_path / "s.csv", SALES)


def test_products_tie_codes_to_names_for_the_other_tables():
    codes = ["A-1", "A-2", "A-3", "A-4"]
    products = pd.DataFrame(
        {
            "SKU": codes,
            "Name": ITEMS,
            "Vendor": list("xxyy"),
            "Vendor SKU": list("pqrs"),
            "Cost": HELD,
        }
    )
    orders = pd.DataFrame({"SKU": ["A-3"], "Qty": [9], "ETA": ["2026-03-18"]})
    stock = read({"item": codes, "stock": OTHER}, products=products, open_orders=orders)
    assert (stock.on_hand.tolist(), stock.supplier) == (OTHER, tuple("xxyy"))
    assert stock.terms["unit_cost"].tolist() == HELD
    assert stock.due[2, 2] == stock.on_order.sum() == 9


def test_open_orders_count_by_their_dates():
    orders = pd.DataFrame(
        [
            ("007", "2026-03-01", "2026-03-16", 10, 4, "partially received"),
            ("007", "2026-03-01", "2026-04-30", 5, 0, "open"),
            ("Fig roll", "2025-08-01", "2025-08-28", 50, 0, "open"),
            ("Oat cake", "2026-03-01", "2026-03-13", 8, 0, "open"),
            ("Rye loaf", "2026-03-01", "2026-03-20", 9, 0, "Cancelled"),
            ("Rye loaf", "2026-03-01", None, 2, 0, "open"),
        ],
        columns=[
            "Product",
            "Order date",
            "Expected delivery",
            "Qty ordered",
            "Qty received",
            "Status",
        ],
    )
    stock = read({"stock": HELD, "On order": OTHER}, open_orders=orders)
    assert stock.on_order.tolist() == [11, 0, 8, 2]
    assert (stock.due[0, 0], stock.due[0, 45], stock.due.sum()) == (6, 5, 11)
    assert "200 days overdue, and not counted on" in stock.warnings[1][0]
    assert "3 days overdue, and still counted on" in stock.warnings[2][0]
    assert not read({"stock": HELD, "On order": OTHER}, open_orders=orders[:0]).on_order.any()


def test_an_ambiguous_due_date_is_asked_about():
    orders = pd.DataFrame({"item": ["007"], "quantity": [3], "due": ["04/05/2026"]})
    with pytest.raises(ji.InputError, match="--due-format %d/%m/%Y"):
        read({"stock": HELD}, open_orders=orders)
    assert read({"stock": HELD}, open_orders=orders, due_format="%m/%d/%Y").due[0, 20] == 3


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("Mon Thu", [0, 3]),
        ("Mo-Fr", [0, 1, 2, 3, 4]),
        ("Tuesdays and Fridays", [1, 4]),
        ("lunes, jueves", [0, 3]),
        ("Di/Do", [1, 3]),
        ("Sat to Mon", [0, 5, 6]),
    ],
)
def test_suppliers(text, days):
    table = pd.DataFrame(
        {
            "Vendor": ["MILL", "Idle"],
            "Lead time (weeks)": 2,
            "Order days": text,
            "Minimum order": "€150",
            "Delivery charge": 12.5,
        }
    )
    found, _ = read_suppliers(table, ["Mill", "", "Dairy", "mill"], "day")
    assert (found.names, found.of_series.tolist()) == (["", "Mill", "Dairy"], [1, 0, 2, 1])
    assert np.flatnonzero(found.order_days[1]).tolist() == days
    assert (found.lead_time[1], found.min_value[1], found.fixed_cost[1]) == (14, 150, 12.5)
