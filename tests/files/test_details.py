"""Small files in which one detail decides what is read."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.files.infer._arithmetic import rows_of_groups

DAYS = np.repeat(pd.date_range("2026-03-02", periods=6), 2)
UNITS = [3, 5, 2, 8, 4, 4, 7, 1, 6, 2, 9, 3]


def test_a_days_price_is_the_mean_of_its_lines():
    lines = pd.DataFrame({"date": DAYS, "item": "tea", "sales": 2, "price": [1.0, 3.0] * 6})
    assert ji.read_sales(lines, driver=["price"]).drivers["price"].tolist() == [[2.0] * 6]


def test_the_rows_of_a_date_are_added_up_only_if_they_are_known_to_be_sales():
    totals = [np.reshape(UNITS, (6, 2)).sum(1).tolist()]
    assert ji.read_sales(pd.DataFrame({"date": DAYS, "sales": UNITS})).sales.tolist() == totals
    unnamed = pd.DataFrame({"date": DAYS, "n": UNITS})
    assert ji.read_sales(unnamed, sales_column="n").sales.tolist() == totals


def test_an_order_number_is_not_taken_for_the_item():
    numbers = [f"SO-{1000 + at}" for at in range(12)]
    lines = pd.DataFrame({"date": DAYS, "order number": numbers, "shop": "Main", "sales": UNITS})
    assert ji.read_sales(lines).sales.shape == (1, 6)


def test_a_total_that_happens_to_lie_within_a_group_is_no_group():
    parts = np.random.default_rng(0).integers(100, 999, (4, 4, 6)).astype(float)
    parts[0, 1] = parts[0, 2] + parts[0, 3]
    rows = np.concatenate([parts.sum(1, keepdims=True), parts], 1).reshape(-1, 6)
    assert np.flatnonzero(rows_of_groups(rows)).tolist() == [0, 5, 10, 15]


def test_stock_with_a_column_a_store_cannot_say_what_is_on_order():
    lines = pd.DataFrame(
        {"date": DAYS, "store": ["North", "South"] * 6, "item": "tea", "sales": UNITS}
    )
    sales = ji.read_sales(lines, by_store=True)
    stock = pd.DataFrame({"item": ["tea"], "North": [4], "South": [7]})
    assert ji.read_stock(stock, sales).on_hand.tolist() == [4, 7]
    with pytest.raises(ji.InputError, match="needs a file of open orders"):
        ji.read_stock(stock.assign(coming=5), sales, on_order_column="coming")
