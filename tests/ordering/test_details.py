"""Parts of a plan against plain sums, and what must not change a plan."""

import numpy as np
import pandas as pd
import pytest

from jaxinv.ordering.shop._warnings import outliers
from tests.ordering import grocer


def test_an_outlier_is_ten_times_the_usual_high_sales():
    usual = np.resize([0, 2, 3, 4, 5.0], 50)
    sales = np.array([usual, usual, usual])
    sales[:, 7] = 49, 51, 4
    far, high = outliers(sales)
    assert np.argwhere(far).tolist() == [[1, 7]]
    assert high.tolist() == [5, 5, 5]


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["suppliers", "budget"])
def test_orders_do_not_depend_on_the_currency(limit):
    def plan(rate):
        prices = {"unit_cost": rate * grocer.COST, "price": rate * grocer.PRICE}
        products = pd.DataFrame({"item": grocer.ITEMS, "supplier": grocer.SUPPLIERS} | prices)
        terms = {
            "supplier": ["Mill", "Farm"],
            "fixed_cost": [rate * 8, 0],
            "min_value": [0, rate * 90],
        }
        limits = {"suppliers": pd.DataFrame(terms), "budget": rate * 420}
        return grocer.plan(products=products, **{limit: limits[limit]})

    usual, dear = plan(1), plan(128)
    assert usual.order.sum() > 0
    assert dear.order.tolist() == usual.order.tolist()
    assert dear.stockout_risk == pytest.approx(usual.stockout_risk)
    for table, money in [("schedule", "value"), ("attention", "money")]:
        amounts = [getattr(each, table)()[money].to_numpy() for each in (usual, dear)]
        assert amounts[1] == pytest.approx(128 * amounts[0], rel=1e-3, abs=1)
