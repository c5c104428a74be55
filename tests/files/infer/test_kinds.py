"""The kinds of fault in tests/files/cases, in other words and languages."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji

DAYS = pd.date_range("2025-03-03", periods=12)
UNITS = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]
WARES = ["kulho", "lusikka", "kuppi"] * 4


def totals(columns, **options):
    sales = ji.read_sales(pd.DataFrame(columns), **options)
    return pd.Series(np.nansum(sales.sales, 1)).groupby(list(sales.items)).sum().to_dict()


@pytest.mark.parametrize(
    "dates",
    [
        "3 de diciembre de 2024",
        "03-Okt-2024",
        "3 févr. 2024",
        "03AUG2024",
        "3 Agustus 2024",
        "3 października 2024",
        "2024年5月3日",
    ],
)
def test_months_in_other_languages(dates):
    written = [dates, dates.replace("03", "04") if "03" in dates else dates.replace("3", "4")]
    sales = ji.read_sales(pd.DataFrame({"when": written, "item": "a", "sales": 1}))
    assert [day.day for day in sales.dates.tolist()] == [3, 4]


@pytest.mark.parametrize(
    "status",
    [
        {"Estado": ["pagado", "Anulado"] * 6},
        {"Tila": ["ok", "VOID"] * 6},
        {"Voided": ["no", "yes"] * 6},
        {"Cancelled at": ["", "2025-04-01"] * 6},
    ],
)
def test_void_rows_are_left_out(status):
    assert totals({"date": DAYS, "item": "a", "qty": UNITS} | status) == {"a": sum(UNITS[::2])}


def test_a_refund_below_zero_takes_its_sale_back_once():
    columns = {"date": DAYS[0], "item": "a", "qty": [5, 2, -2], "type": ["sale", "sale", "refund"]}
    assert totals(columns) == {"a": 5}


@pytest.mark.parametrize(
    "column",
    [
        {"oos_minutes": [0, 0, 90] * 4},
        {"Stockout count": [0, 0, 2] * 4},
        {"Shelf": ["In stock", "In stock", "Sold out"] * 4},
    ],
)
def test_sell_outs_under_other_names(column):
    sales = ji.read_sales(pd.DataFrame({"date": DAYS, "item": "a", "qty": UNITS} | column))
    assert sales.sold_out[0].tolist() == [False, False, True] * 4


def test_records_in_an_unknown_language_are_never_a_column_an_item():
    price = np.array([7, 2, 11] * 4)
    columns = {"päivä": DAYS, "tuote": WARES, "hinta": price, "kpl": UNITS, "summa": price * UNITS}
    with pytest.raises(ji.InputError, match="--item-column 'tuote'"):
        totals(columns)
    assert totals(columns, item_column="tuote", sales_column="kpl")["kulho"] == sum(UNITS[::3])


def test_lots_are_told_from_items_by_following_each_other():
    lots = [f"{ware[:3]}{day // 4}" for day in range(12) for ware in WARES[:3]]
    columns = {"date": DAYS.repeat(3), "tuote": WARES * 3, "erä": lots, "qty": 1}
    assert totals(columns) == dict.fromkeys(WARES, 12)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"SKU": [11, 12, 13], "On hand": [4, 5, 6]}, "no dates"),
        ({"id": [1, 2, 1], "quantity": [4, 5, 6]}, "no dates"),
        ({"data": DAYS, "produto": WARES, "valor": np.array(UNITS) * 2.5}, "--sales-column"),
        ({"date": DAYS, "a": UNITS, "b": 2, "c": 3, "lumi_cm": [0, 0, 4] * 4}, "lumi_cm"),
    ],
)
def test_what_is_no_count_of_units_by_date_is_asked_about(columns, words):
    with pytest.raises(ji.InputError, match=words):
        totals(columns)


def test_numbered_headings_may_say_that_they_are_sales():
    assert totals({"sku": ["a", "b"], "week1_sales": [1, 2], "week2_sales": 5}) == {"a": 6, "b": 7}
