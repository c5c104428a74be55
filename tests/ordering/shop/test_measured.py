"""Supply as the receipts show it."""

import numpy as np
import pytest

from jaxinv.base._inputs import TooLargeError
from jaxinv.estimate._lead_times import Measured
from jaxinv.files.stock._orders import OpenOrders
from jaxinv.files.stock._receipts import Receipts
from jaxinv.ordering.shop import _measured
from jaxinv.ordering.shop._measured import MeasuredSupply
from tests.ordering.by_hand import near, sales, stock_table, suppliers

NAN = np.nan


def law(*pmf, overtakes=True, never=0.2, rate=1.0, by_order=True):
    return Measured(np.array(pmf, float), overtakes, never, rate, by_order, 9, 1)


def supply(*laws, quoted=NAN):
    return MeasuredSupply(list(laws), np.full(len(laws), quoted), None)


def test_the_rarest_lead_times_are_left_out():
    (found,) = supply(law(0.0003, 0.0005, 0.5, 0.4962, 0.002, 0.001)).supplies(False)
    assert found.lead_time_pmf == near(np.array([0, 0.0005, 0.5, 0.4992]) / 0.9997, abs=1e-7)
    assert supply(law(0.3, 0, 0, 0.7), None).mean_lead_times() == near([2, NAN])
    with pytest.raises(TooLargeError, match="101 periods"):
        supply(law(*np.eye(102)[-1])).supplies(False)


@pytest.mark.parametrize(
    ("measured", "terms"),
    [
        (law(0.5, 0.5, rate=0.98), ("orders", 0.98, "order")),
        (law(0.5, 0.5, overtakes=False, rate=0.98, by_order=False), ("none", 0.98, "unit")),
        (law(1, rate=0.995), ("none", 1, "unit")),
    ],
)
def test_a_supply_has_only_the_terms_that_matter(measured, terms):
    (found,) = supply(measured).supplies(True)
    assert (found.overtaking, found.yield_rate, found.yield_by, found.backorders) == (*terms, True)


def test_a_fixed_lead_time_replaces_a_measured_one():
    found = supply(*[law(0, 0.5, 0, 0.5)] * 3, None).with_lead_times(np.array([5, 0, NAN, 5]))
    assert found.mean_lead_times() == near([5, 0, 2, NAN])


def test_receipts_are_counted_in_periods_and_an_item_with_eight_has_its_own_law(monkeypatch):
    calls = []

    def measured(orders, quoted, parent, weight):
        calls.append((orders, quoted, weight))
        return law(0.05, 0.1, 0.7, 0.1, 0.05, never=len(calls))

    monkeypatch.setattr(_measured, "measured", measured)
    item = np.array([0] * 7 + [1] * 8 + [-1, 2, -1])
    supplier = np.array([1] * 16 + [2, 0])
    ordered, took = (
        np.array([-28, -28.5, -29, *[-70] * 15]),
        np.array([7.5, 8, 0, *[14] * 13, NAN, 7]),
    )
    history, table = sales([1], [1], [1], period="week"), suppliers(*"xxy")
    found = MeasuredSupply.of(
        Receipts(item, supplier, ordered, ordered + took, took), history, table, np.array([2, 4, 9])
    )
    assert [(len(orders.took), *others) for orders, *others in calls] == [(16, 3, 4), (8, 3, 8)]
    assert set(calls[1][0].line) == {1}
    assert (calls[0][0].placed[:3].tolist(), calls[0][0].took[:3].tolist()) == (
        [-4, -4, -5],
        [1, 2, 0],
    )
    assert [each and each.never for each in found.laws] == [1, 2, None]
    assert found.table.iloc[0, 1:].tolist() == near([3, 2, 1, 3, 1, 9, 1])


@pytest.mark.parametrize(
    ("due", "ordered", "quoted", "chance", "late"),
    [
        (0, -99, 2, None, None),
        (NAN, NAN, 2, 1, None),
        (NAN, -7, 2, 0.95, None),
        (NAN, -21, 2, 0.475 / 0.525, None),
        (NAN, -28, 2, 0, "late"),
        (-7, NAN, 2, 0.475 / 0.525, "7 days overdue"),
        (-7, NAN, NAN, 0.475 / 0.525, "7 days overdue"),
        (-7, NAN, 0, 0.95, "7 days overdue"),
    ],
)
def test_a_late_order_counts_by_its_chance_of_still_coming(due, ordered, quoted, chance, late):
    history = sales([1], [1], period="week")
    units = np.array([0.5, 0, 30])
    orders = OpenOrders(
        np.array([0, 0, 1]), units, np.array([due, -9, -9]), np.full(3, ordered), units
    )
    old = (("an order of old", "other"),) * 2
    table = stock_table(history, on_order=[99, 37], due={0: 7}, _open_orders=orders, warnings=old)
    found = supply(law(0, 0.5, 0, 0.5, never=0.05), None, quoted=quoted).with_open_orders(
        table, "week"
    )
    assert found.on_order == near([7 + 0.5 * (chance or 0), 37])
    texts = [text.split(", and")[0] for text in found.warnings[0]]
    assert (texts, found.warnings[1]) == (
        ["other", *[f"an order of 0.5 is {late}"] * bool(late)],
        old[1],
    )
