"""A plan as one self-contained page. Its template, style and scripts are in `page/`.

What does not change as the buyer types is written here. The rest is data, from which the page draws
its own rows and charts, a few at a time.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.base.output._pages import fill
from jaxinv.base.output._text import percent, printable
from jaxinv.files.formats._notes import Routine, doubts_among, remarks_among
from jaxinv.files.stock._remarks import DEAD, TAG, as_remark
from jaxinv.files.tables._rows import day_text
from jaxinv.ordering.decide._play import NEED_SHARES, is_rough
from jaxinv.ordering.placed._sent import NO_SUPPLIER
from jaxinv.ordering.present._explaining import explanations
from jaxinv.ordering.present._numbers import LIKELY
from jaxinv.ordering.present._view import View
from jaxinv.ordering.present._words import about, in_period, on_day, sentence, sign_of
from jaxinv.ordering.shop._today import PERIODS_A_WEEK

_TEMPLATE = Path(__file__).with_name("page") / "plan.html"
_MOST_POINTS = 300_000  # of history, over all series
_PAST_WEEKS = 13, 53  # the fewest and the most that a chart shows
_STOCK_POINTS = 30  # of one series, at most
_CHANGES = 5  # forecasts that are listed as having changed most

Data = dict[str, Any]


def _plain(values: Floats, digits: int = 4) -> Any:
    """The values for short JSON, with None for NaN.

    They are rounded to so many significant `digits`, but never beyond whole units.
    """
    values = np.asarray(values, float)
    is_finite = np.isfinite(values)
    values = np.where(is_finite, values, 0)
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(values) + 1e-30))).clip(0, 12)
    values = np.round(values * scale) / scale
    found = np.where(
        values % 1 == 0, values.clip(-9e18, 9e18).astype(np.int64).astype(object), values
    )
    return np.where(is_finite, found, np.array(None)).tolist()


def _texts(texts: Sequence[str]) -> list[str]:
    return list(map(printable, texts))


def _groups(view: View) -> tuple[list[Data], list[int]]:
    """The heading of each purchase order and picking list, and the index of each series' one."""
    purchases, shop = view.purchases, view.future.policy.shop
    suppliers, first = purchases.suppliers, dict[str, int]()
    for series, line in enumerate(purchases.planned):
        first.setdefault(line.number, series)
    groups = []
    for number in sorted(first, key=lambda number: (number[0], int(number.split("-")[2]))):
        line, at = purchases.planned[first[number]], suppliers.of_series[first[number]]
        group: Data = {"number": number, "name": printable(f"To {line.store}"), "isTransfer": True}
        if shop.bought[first[number]]:
            group = {
                "number": number,
                "name": printable(line.supplier or NO_SUPPLIER),
                "isNameless": not line.supplier,
                "contact": _texts(
                    [text for text in (suppliers.address[at], suppliers.email[at]) if text]
                ),
                "minimum": suppliers.min_value[at],
                "fee": suppliers.fixed_cost[at],
                "reason": sentence(purchases.reasons[at]),
            }
        groups.append(group)
    places = {group["number"]: at for at, group in enumerate(groups)}
    return groups, [places[line.number] for line in purchases.planned]


def _lines(view: View) -> Data:
    """What the download has of each series, and what a changed quantity needs."""
    planned, shop = view.purchases.planned, view.future.policy.shop
    names = ("supplier", "store", "item", "name", "code", "open_before")
    data: Data = {name: _texts([getattr(line, name) for line in planned]) for name in names}
    for name in (
        "order",
        "unit_cost",
        "forecast",
        "forecast_low",
        "forecast_high",
        "on_hand",
        "on_order",
        "in_warehouse",
    ):
        data[name] = _plain(np.array([getattr(line, name) for line in planned]), 12)
    breaks = None
    if shop.breaks is not None:
        breaks = [
            [pair for pair in row if pair[0] is not None]
            for row in _plain(np.dstack(shop.breaks), 12)
        ]
    return data | {
        "due": [day_text(line.due) for line in planned],
        "key": [line.key for line in planned],
        "supplierCode": _texts(view.purchases.supplier_code),
        "baseCost": _plain(np.where(shop.bought, shop.unit_cost, np.nan), 12),
        "breaks": breaks,
        "step": _plain(shop.step, 12),
        "least": _plain(shop.terms.min_order, 12),
        "most": _plain(shop.terms.max_order, 12),
        "source": shop.source.tolist(),
        "position": _plain(view.figures.position),
    }


def _what_if(view: View) -> Data:
    """The play's figures from which the page works out the cover and risk of another quantity."""
    shop, figures, played = view.future.policy.shop, view.figures, view.played
    is_early = figures.early_risk >= LIKELY
    return {
        "free": _plain(view.cover.free, 8),
        "weekly": _plain(view.cover.weekly.T),
        "risk": _plain(np.where(np.isnan(figures.fill_rate), np.nan, played.risk)),
        "earlyRisk": _plain(figures.early_risk, 2),
        "needs": _plain(played.needs.T),
        "needShares": NEED_SHARES.tolist(),
        "isRough": (1 * is_rough(shop)).tolist(),
        "outEarly": [
            in_period(figures.runs_out[at], view.sales.period).replace("the week", "week")
            if early
            else ""
            for at, early in enumerate(is_early)
        ],
        "demand": float(figures.demand.sum()),
        "lost": float(figures.lost.sum()),
    }


def _charts(view: View) -> Data:
    """The charts' data: weekly sales, and the range of the stock at up to `_STOCK_POINTS` times."""
    sales, future, shop = view.sales, view.future, view.future.policy.shop
    count, week = len(sales.dates), PERIODS_A_WEEK[sales.period]
    weeks = min(int(np.clip(_MOST_POINTS / len(sales.items), *_PAST_WEEKS)), count // week)
    shown, shape = np.s_[:, count - weeks * week :], (len(sales.items), weeks, week)
    past = sales.sales[shown].reshape(shape)
    sold_out = (
        np.zeros(shape, bool) if sales.sold_out is None else sales.sold_out[shown].reshape(shape)
    )
    dates = sales._dates(count + week * len(view.cover.weekly))[count - weeks * week :: week]
    data = {
        "sales": _plain(np.where(np.isnan(past).all(2), np.nan, np.nansum(past, 2))),
        "soldOut": [np.flatnonzero(row).tolist() for row in np.asarray(sold_out.any(2))],
        "weekDates": dates.astype(str).tolist(),
    }
    if not view.has_orders:
        return data
    strides = -(-future.shown // _STOCK_POINTS)
    stock = _plain(future.ahead.stock.T, 3)
    return data | {
        "stock": [rows[: future.shown[at] : strides[at]] for at, rows in enumerate(stock)],
        "stride": strides.tolist(),
        "arrives": shop.terms.lead_time.tolist(),
        "nextArrives": shop.until_next_delivery.tolist(),
        "days": future.today.dates(int(future.shown.max()) + 1).astype(str).tolist(),
    }


def _remarks(view: View, warnings: Sequence[Sequence[str]]) -> Data:
    """The lists of what needs attention, and each series' reasons, tags and warnings."""
    lists = []
    for title, lines in view.lists().items():
        columns = lines["series"], lines["money"], _texts(lines["text"]), lines["is_minor"]
        lists.append({"title": title, "lines": list(zip(*map(list, columns), strict=True))})
    remarks = [list(map(as_remark, texts)) for texts in warnings]
    data = {
        "lists": lists,
        "tags": [[each.label for each in row if each.label] for row in remarks],
        "notes": [_texts([sentence(r) for r in row if r.kind in (TAG, DEAD)]) for row in remarks],
    }
    purchases = view.purchases
    return data | {"why": _texts(explanations(view.future, purchases.why, purchases.reasons))}


def _weeks_ahead(view: View) -> Data | None:
    """The spending of the next 13 weeks and the smaller budgets, or None if there are no costs."""
    future = view.future
    if not future.has_costs:
        return None
    by_week, cells = future.schedule("week"), future.schedule(("week", "supplier"), False)
    suppliers = future.schedule("supplier")
    table = cells[["value", "low", "high"]].to_numpy().reshape(len(by_week), -1, 3).swapaxes(0, 1)
    return {
        "total": future.schedule(()).iloc[0],
        "charges": future.ahead.charges,
        "weeks": [on_day(day).split(" ", 1)[1] for day in future.weeks],
        "by_week": by_week[["value", "low", "high"]].to_numpy().tolist(),
        "suppliers": list(zip(suppliers.itertuples(), table.tolist(), strict=True)),
        "budgets": list(future.smaller_budgets.itertuples()),
    }


def plan_page(
    view: View, warnings: Sequence[Sequence[str]], notes: Sequence[str], check: Data | None
) -> str:
    """The page's HTML. `warnings` are by series, and `check` is the planner's."""
    groups, of_series = _groups(view)
    ahead, letterhead = _weeks_ahead(view), view.purchases.letterhead
    data = _lines(view) | _what_if(view) | _charts(view) | _remarks(view, warnings)
    data |= {
        "groups": groups,
        "group": of_series,
        "today": day_text(view.future.today.day),
        "period": view.sales.period,
        "hasOrders": view.has_orders,
        "hasCosts": view.future.has_costs,
        "budget": view.future.policy.shop.budget,
        "letterhead": dict(zip(letterhead._fields, _texts(letterhead), strict=True)),
        "sign": sign_of(letterhead.currency),
        "ahead": ahead and {"weeks": ahead["weeks"], "spent": ahead["by_week"]},
    }
    return fill(
        _TEMPLATE,
        {"percent": percent, "about": about, "sentence": sentence},
        view=view,
        data=data,
        ahead=ahead,
        day=on_day(view.future.today.dates(1)[0]),
        changes=list(view.look_back[:_CHANGES].itertuples()),
        doubts=doubts_among(notes),
        remarks=remarks_among(notes),
        routine=[note for note in notes if isinstance(note, Routine)],
        check=check,
    )
