"""Small shops whose demand is certain, so that what they should do can be worked out by hand.

A term is one value for all series, or a list with a value for each.
"""

import datetime as dt
from types import SimpleNamespace

import numpy as np
import pytest

from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._adjustments import _adjustment
from jaxinv.files.stock._shop_tables import Contents
from jaxinv.files.stock._stock import Stock
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.files.tables._rows import Row
from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast._lumps import Lumps
from jaxinv.model.system._system import System
from jaxinv.ordering.decide._blocks import blocks_of
from jaxinv.ordering.decide._demand import Demand
from jaxinv.ordering.decide._policy import OFF, Offsets
from jaxinv.ordering.decide._simulation import BlockSimulation
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.decide._wishes import Wishes
from jaxinv.ordering.placed._lines import Line
from jaxinv.ordering.shop._calendar import OrderDays
from jaxinv.ordering.shop._facts import gather_facts
from jaxinv.ordering.shop._items import Items
from jaxinv.ordering.shop._shop import Holdings, Shop
from jaxinv.ordering.shop._today import Today

TWO_STORES = [2, 2, -1]  # the `source` of two stores and their warehouse
MONDAY = "2026-03-02"


def near(values, rel=1e-5, abs=1e-5):
    """Equal but for the rounding of float32."""
    return pytest.approx(np.asarray(values, float)[()], rel=rel, abs=abs, nan_ok=True)


def each(values, count, kind=float):
    return np.array(np.broadcast_to(values, count), kind)


def weekdays(*days):
    return np.isin(range(7), days)


def items(count=1, lead_time=0, review=1, shelf_life=0, issue="fifo", **numbers):
    usual = dict.fromkeys(["fixed_cost", "pack", "min_order", "max_order", "waste_cost"], 0)
    numbers = usual | {"holding": 1, "penalty": 9} | numbers
    periods = {"lead_time": lead_time, "review": review, "shelf_life": shelf_life}
    return Items(
        **{name: each(values, count) for name, values in numbers.items()},
        **{name: each(values, count, int) for name, values in periods.items()},
        issue=each(issue, count, str),
    )


def shop(count=1, *, source=-1, supplier=0, fee=0, minimum=0, days=None, supply=None, **terms):
    """`fee` and `minimum` are by supplier. `days` are the order days of a week, from today."""
    fields = {name: terms.pop(name, None) for name in ("fill_rate", "budget", "breaks")}
    fields["max_cover"] = terms.pop("max_cover", None)
    fields["discontinued"] = each(terms.pop("discontinued", False), count, bool)
    whole = each(terms.pop("whole", False), count, bool)
    unit_cost = each(terms.pop("unit_cost", np.nan), count)
    terms, supplier = items(count, **terms), each(supplier, count, int)
    names = [f"supplier {number}" for number in range(supplier.max() + 1)]
    suppliers = Suppliers.without_terms([""])._replace(
        names=names,
        of_series=supplier,
        min_value=each(minimum, len(names)),
        fixed_cost=each(fee, len(names)),
    )
    supplies = [
        rules and System(**{"lead_time": int(lead_time), "holding": 0.0, "penalty": 0.0} | rules)
        for rules, lead_time in zip(each(supply, count, object), terms.lead_time, strict=True)
    ]
    order_days = OrderDays.every(terms.review)
    if days is not None:
        order_days = OrderDays(np.tile(weekdays(*days), (count, 1)), np.ones(count, int))
    source = each(source, count, int)
    return Shop(terms, supplies, whole, order_days, suppliers, unit_cost, source, **fields)


def demand(mean, sd=0, *, factors=(1,), week=1, doubt=0, drift=0, unit=1, alive=True, lumps=(0, 0)):
    """A forecast that fears `sd`, but whose paths are just its means times `factors`, in turn.

    `mean` is a number, a list by series, or rows by period. `lumps` are their chance and size.
    """

    class Known(Forecast):
        def scenarios(self, count, random, shared=None):
            levels = np.resize(factors, count) * (1 if shared is None else shared[: len(self.mean)])
            return np.float32(self.mean[:, None] * levels[..., None])

    mean = np.array(mean if np.ndim(mean) == 2 else np.tile(mean, (28, 1)), float)
    count = mean.shape[1]
    noise = np.square(sd) + 0 * mean + 1e-14
    chance, size = (each(part, count) for part in lumps)
    return Demand(
        Known(mean + 1e-20, noise, each(doubt, count), each(drift, count), np.ones(count)),
        Lumps(each(np.inf, count), chance, size, np.zeros(count)),
        each(alive, count, bool),
        each(unit, count),
        np.zeros(count, bool),
        week,
    )


def policy(shop, mean=10, sd=0, *, tuned=True, cycles=1, budgets=np.inf, **offsets):
    """By default it orders just what is sold. `lot`, `cycle` and `patience` are not logarithms."""
    count, suppliers = len(shop.whole), len(shop.suppliers.names)
    expected = mean if isinstance(mean, Demand) else demand(each(mean, count), sd)
    usual = {"safety": 0, "cap": 1e12, "shelf": 0, "decay": 0}
    usual |= dict.fromkeys(["lot", "cycle", "patience"], OFF)
    for name in offsets.keys() & {"lot", "cycle", "patience"}:
        offsets[name] = np.log(offsets[name])
    return ShopPolicy(
        shop,
        expected,
        Offsets(**{name: each(values, count) for name, values in (usual | offsets).items()}),
        each(tuned, count, bool),
        shop.has_supplier_terms,
        each(cycles, suppliers),
        each(budgets, suppliers),
        expected.means.mean(0).round(12),
    )


def by_period(amounts, count):
    """Rows from `{period: amounts}`."""
    rows = np.zeros((max(amounts, default=0) + 1, count))
    for period, row in amounts.items():
        rows[period] = row
    return rows


def stock(*on_hand, due=None, known=True, owed=None, firm=None):
    """`due` and `firm` are `{period: amounts}`."""
    count = len(on_hand)
    return Holdings(
        np.array(on_hand, float),
        by_period(due or {}, count),
        each(known, count, bool),
        None if owed is None else each(owed, count),
        firm and by_period(firm, count),
    )


def wishes(*order, spare=0, waits=False, for_later=0, position=0):
    count = len(order)
    numbers = (each(part, count) for part in (order, for_later, spare, position))
    return Wishes(*numbers, each(waits, count, bool))


def block_of(policy):
    """The whole shop as one block."""
    shop = policy.shop
    ((block,),) = blocks_of(shop, np.flatnonzero(shop.bought), policy.pace, 999, policy.pooled)
    return block


def simulation(policy, stock=None, periods=1, paths=1):
    block = block_of(policy)
    return BlockSimulation(
        policy, block, policy.demand.take(block.own), (periods, paths), (), stock
    )


def base_stock(first, level, on_hand, demands, lead_time, review):
    """Orders `first` today, and up to `level` at later reviews. Each period's stock and loss."""
    due, left, lost = [0] * lead_time, [], []
    for period, wanted in enumerate(demands):
        order = max(level - on_hand - sum(due), 0) * (period % review == 0)
        due.append(order if period else first)
        on_hand += due.pop(0)
        lost.append(max(wanted - on_hand, 0))
        on_hand = max(on_hand - wanted, 0)
        left.append(on_hand)
    return np.array(left), np.array(lost)


def sales(*rows, period="day", start=MONDAY, names=None, sold_out=None, terms=None, **more):
    """A history with a row for each series. The items are a, b, c, … unless they have `names`."""
    units = np.array(rows, float)
    count, length = units.shape
    steps = np.arange(length)
    dates = {
        "day": np.datetime64(start) + steps,
        "week": np.datetime64(start) + 7 * steps,
        "month": (np.datetime64(start, "M") + steps).astype("datetime64[D]"),
        "period": 1 + steps,
    }[period]
    names = tuple(names or (chr(ord("a") + number) for number in range(count)))
    attributes = {name: each(values, count) for name, values in (terms or {}).items()}
    return Sales(names, dates, period, units, sold_out, attributes, (), **more)


def day(later):
    """The day number, so many days after `MONDAY`."""
    return dt.date.fromisoformat(MONDAY).toordinal() + later


def today(history, later=0, is_open=range(7), skipped=0):
    """So many days after the history."""
    end = int(history._edges(len(history.dates))[-1])
    return Today(end + later, history, history, weekdays(*is_open), [], skipped)


def stock_table(history, on_hand=0, on_order=None, due=None, terms=None, **more):
    """`due` is `{period: amounts}`, and by default all that is on order."""
    count = len(history.items)
    due = by_period(due or {}, count).T
    return Stock(
        history.items,
        history.stores,
        each(on_hand, count),
        due.sum(1) if on_order is None else each(on_order, count),
        due,
        {name: each(values, count) for name, values in (terms or {}).items()},
        None,
        more.pop("warnings", ((),) * count),
        (),
        _today=today(history).day,
        **more,
    )


def suppliers(*of_series, **terms):
    """Terms are by the suppliers in the order in which they first come."""
    found = Suppliers.without_terms(of_series)
    for name, values in terms.items():
        getattr(found, name)[1:] = values
    return found


def adjustment(kind, item="a", value="", first=None, last=None, **cells):
    """Its dates are in days after `MONDAY`."""
    for name, later in (("from", first), ("to", last)):
        cells[name] = "" if later is None else str(dt.date.fromordinal(day(later)))
    cells |= {"kind": kind, "item": item, "value": str(value)}
    return _adjustment(Row("row 2", cells, ".", None), is_dated=True)


def line(order, due=10, ordered=0, **fields):
    """A recorded line of item a. Its dates are in days after `MONDAY`."""
    texts = dict.fromkeys(["number", "supplier", "store", "name", "code", "open_before"], "")
    dates = {"ordered_on": None if ordered is None else day(ordered), "due": day(due)}
    known = texts | dates | {"item": "a", "order": order, "others": {}} | fields
    return Line(**dict.fromkeys(Line._fields, np.nan) | known)


def facts(history, table=None, bought_from=None, receipts=None, **options):
    """The facts of tables that have been read. Any other option is a term for all series."""
    table = table or stock_table(history)
    contents = Contents(table, bought_from or suppliers(*[""] * len(table.item)), receipts, [])
    tables = SimpleNamespace(read=lambda *_: contents, stock=None, receipts=receipts)
    others = [options.pop(name, None) for name in ("saved", "warehouse", "carrying_rate")]
    known = [options.pop(name, ()) for name in ("adjustments", "record")]
    return gather_facts(today(history), tables, {"lead_time": 2} | options, *others, *known)
