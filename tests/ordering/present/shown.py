"""The parts of a plan as a buyer sees it, put together from figures that a test chooses."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from jaxinv.ordering.decide._ahead import Ahead
from jaxinv.ordering.decide._cover import Cover
from jaxinv.ordering.decide._orders import Orders
from jaxinv.ordering.present._future import Future
from jaxinv.ordering.present._numbers import Figures, Forecasts
from jaxinv.ordering.present._purchases import Letterhead, purchases_of
from jaxinv.ordering.present._view import View
from tests.ordering.by_hand import each, policy, stock, wishes


def orders(*final, own=None, unlimited=None, wish=None, **more):
    count = len(final)
    own = each(final if own is None else own, count)
    wished = wishes(*each(own if wish is None else wish, count), **more)
    return Orders(
        wished, own, each(final if unlimited is None else unlimited, count), each(final, count)
    )


def figures(count=1, week=70, runs_out=None, **numbers):
    """Any other figure is 0."""
    week = np.outer([1, 0.5, 2], each(week, count))
    forecasts = Forecasts(None, None, None, week, np.tile(week[:1].T / 7, 3))
    found = {name: each(numbers.get(name, 0), count) for name in Figures._fields}
    return Figures(**found | {"forecasts": forecasts, "runs_out": each(runs_out, count, object)})


def view_of(facts, *order, reasons=None, letterhead=(), **parts):
    """In the weeks ahead, supplier number n costs 10 n, 20 n or 60 n a week on its three paths."""
    count, suppliers = len(order), len(facts.suppliers.names)
    shop = facts.shop(np.ones(count, bool), None, None)
    held = stock(*[0] * count, known=~np.isnan(order))
    future = Future(policy(shop), held, orders(*np.nan_to_num(order)), facts.today, 0, 0)
    spent = np.tile(np.outer(range(suppliers), [10, 20, 60]), (13, 1, 1))
    shown = np.arange(future.shown.max())[:, None] + np.zeros((3, 1, count))
    vars(future)["ahead"] = Ahead(spent, 0.0, shown)
    own = parts.pop("figures", None) or figures(count)
    reasons = reasons or [""] * suppliers
    bought = purchases_of(
        facts,
        shop,
        np.array(order, float),
        own.forecasts.week,
        None,
        reasons,
        Letterhead(*letterhead),
    )
    usual = dict.fromkeys(View._fields) | {
        "sales": facts.own_sales,
        "figures": own,
        "cover": Cover.of(future.policy, held),
        "played": SimpleNamespace(risk=np.full(count, 0.25), needs=np.zeros((2, count))),
        "purchases": bought,
        "attention": pd.DataFrame({"is_minor": [True]}),
        "future": future,
        "limits": "",
    }
    return View(**usual | parts)
