"""When orders come and how much of them, against the chances that their lead times give."""

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._padding import common_shape, padded
from jaxinv.model.system._period import advance
from jaxinv.model.system._supply import Chances, mean_lead_time
from jaxinv.model.system._system import system_of

PATHS = 4000
PMF = (0.2, 0.3, 0.1, 0.4)
# The chance that the lead time of an order of period 0, 1 or 2 is over by period 0, 1, … 5.
OVER = np.array([[0.2, 0.5, 0.6, 1, 1, 1], [0, 0.2, 0.5, 0.6, 1, 1], [0, 0, 0.2, 0.5, 0.6, 1]])


def system(**rules):
    return system_of(ji.Problem(ji.demand.poisson(3), **rules))


def delivered(system, orders, paths=PATHS):
    """All that has come by each period, on each path, if nothing is sold."""
    nothing, found = np.zeros(paths), []
    inventory = Inventory.empty(system, nothing).with_luck(7, np.arange(paths))
    for order in orders:
        inventory, flows = advance(system, inventory, nothing + order, nothing)
        found.append(flows.on_hand)
    return np.array(found)


def have_come(**rules):
    """Whether each of three orders has come. Each is a binary digit of the stock."""
    stock = delivered(system(lead_time_pmf=PMF, **rules), [0.5, 1, 2, 0, 0, 0])
    assert set(np.unique(2 * stock)) <= set(range(8))
    return stock // np.array([0.5, 1, 2])[:, None, None] % 2 > 0


def near(chances):
    return pytest.approx(chances, abs=4 * 0.5 / PATHS**0.5)


def test_the_chances_by_age_follow_from_the_law_of_the_lead_time():
    now, ready = Chances.of_law(np.array([0, 0.2, 0, 0.3, 0.5, 0]))
    np.testing.assert_allclose(now, [0, 0.2, 0, 0.3 / 0.8, 1, 0])
    np.testing.assert_allclose(ready, [0, 0.2, 0.2, 0.5, 1, 1])
    assert np.array(Chances.of(system(lead_time=2))).tolist() == [[0, 0, 1]] * 2
    assert mean_lead_time(system(lead_time_pmf=PMF)) == pytest.approx(0.3 + 0.2 + 1.2)


def test_an_order_that_cannot_overtake_waits_for_all_earlier_ones():
    come = have_come()
    assert come.mean(-1) == near(OVER.cumprod(0))
    assert (come[1:] <= come[:-1]).all()


@pytest.mark.parametrize(
    ("rules", "rate"), [({}, 1), ({"yield_rate": 0.7, "yield_by": "order"}, 0.7)]
)
def test_orders_that_overtake_come_and_fail_independently(rules, rate):
    come = have_come(overtaking="orders", **rules)
    assert come.mean(-1) == near(rate * OVER)
    assert come.all(0).mean(-1) == near((rate * OVER).prod(0))


@pytest.mark.parametrize("rate", [1, 0.7])
def test_units_that_overtake_come_binomially(rate):
    amounts, chances = np.array([5, 9, 14]), rate * OVER
    own = system(lead_time_pmf=PMF, overtaking="units", yield_rate=rate)
    stock, variance = delivered(own, [*amounts, 0, 0, 0]), amounts @ (chances * (1 - chances))
    assert (abs(stock.mean(1) - amounts @ chances) <= 4 * (variance / PATHS) ** 0.5).all()
    np.testing.assert_allclose(stock.var(1), variance, rtol=4 * (2 / PATHS) ** 0.5)


UNLIKE = [
    system(lead_time=0),
    system(lead_time=1),
    system(lead_time=3),
    system(lead_time=0, yield_rate=0.6),
    system(lead_time=2, yield_rate=0.6),
    system(lead_time=3, yield_rate=0.6, yield_by="order"),
    system(lead_time_pmf=PMF, yield_rate=0.8),
    system(lead_time_pmf=(0, 0.5, 0.5), overtaking="orders", yield_rate=0.8, yield_by="order"),
    system(lead_time_pmf=PMF, overtaking="units"),
]


@pytest.mark.parametrize("longest", [4, 18], ids=["a short queue", "a long one"])
@pytest.mark.parametrize("count", [3, 6, 9], ids=["certain", "yields", "lead times too"])
def test_padding_changes_no_delivery(count, longest):
    shape, orders = common_shape([*UNLIKE[:count], system(lead_time=longest)]), [3, 7, 0, 5, 2]
    for own in UNLIKE[:count]:
        alone, among = (delivered(each, orders, 20) for each in (own, padded(own, shape)))
        np.testing.assert_array_equal(among, alone)


def test_an_order_passes_through_all_of_a_long_padded_queue():
    own = system(lead_time=18)
    stock = delivered(padded(own, common_shape([own, UNLIKE[1]])), range(1, 22), paths=2)
    assert stock[:, 0].tolist() == [0] * 18 + [1, 1 + 2, 1 + 2 + 3]
