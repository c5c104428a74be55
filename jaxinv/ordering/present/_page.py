"""A plan as one self-contained page. The page draws its own rows and charts, a few at a time."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxinv.base._pages import fill
from jaxinv.base._text import percent, printable
from jaxinv.base._types import Floats, Ints
from jaxinv.files.formats._notes import Routine, remarks_among
from jaxinv.ordering.present._reasons import USUAL_PARTS

_MOST_POINTS = 1_500_000  # of history, over all series
_MOST_LINES = 200  # of one purchase order; the workbook has them all
_PERIODS = 56, 366  # the fewest and the most that a chart shows


def _plain(values: Floats) -> Any:
    """Short JSON: whole numbers as such, four digits otherwise, and null for what is missing."""
    if np.ndim(values) > 1:
        return [_plain(row) for row in values]
    return [
        None if v != v else int(v) if v % 1 == 0 else float(f"{v:.4g}") for v in values.tolist()
    ]


def _figure(value: float, decimals: int = 2, sign: str = "") -> str:
    """Nothing for NaN. With a `sign`, nothing for 0 either."""
    if np.isnan(value) or (sign and not round(value, decimals)):
        return ""
    return f"{value:{sign},.{decimals}f}".replace("-", "−")


def urgency(plan: Any) -> Ints:
    """The series as they need attention: those with warnings first, and by the demand at stake."""
    today = plan._numbers
    warned = np.array(list(map(bool, plan.warnings)))
    at_stake = np.where(np.isnan(plan.order), 1, today.early_risk + today.risk / 10) * plan.forecast
    return np.lexsort((-at_stake, ~warned))


def plan_page(plan: Any) -> str:
    sales = plan._sales
    today = plan._numbers
    why, suppliers = plan._purchases.why, plan._purchases.suppliers
    periods = len(sales.dates)
    ahead = today.forecasts.means.shape[1]
    shown = slice(-int(np.clip(_MOST_POINTS / len(plan.item), *_PERIODS)), None)
    sold_out = np.zeros(sales.sales.shape, bool) if sales.sold_out is None else sales.sold_out
    numbers = {
        "order": plan.order,
        "position": plan.target_position,
        "onHand": plan._on_hand,
        "forecast": plan.forecast,
        "low": plan.forecast_low,
        "high": plan.forecast_high,
        "risk": plan.stockout_risk,
        "fillRate": plan.fill_rate,
        "waste": plan.waste,
        "sales": sales.sales[:, shown],
        "means": today.forecasts.means,
        "lows": today.forecasts.ranges[..., 0],
        "highs": today.forecasts.ranges[..., 1],
        "projected": today.projected,
    }
    dates = sales._dates(periods + ahead).astype(str).tolist()
    supplier_names = [printable(suppliers.names[at]) for at in suppliers.of_series]
    data = {name: _plain(values) for name, values in numbers.items()} | {
        "runsOut": [str(date or "") for date in today.runs_out],
        "item": list(map(printable, plan.item)),
        "store": plan.store and list(map(printable, plan.store)),
        "warnings": plan.warnings,
        "soldOut": [np.flatnonzero(row).tolist() for row in sold_out[:, shown]],
        "dates": dates[:periods][shown] + dates[periods:],
        "why": {name: _plain(np.round(why[name].to_numpy(), 1)) for name in why},
        "parts": list(why),
        "supplier": supplier_names if suppliers.names[1:] else None,
        "urgency": urgency(plan).tolist(),
    }
    facts = {
        "start": dates[periods],
        "period": sales.period,
        "ordering": not np.isnan(plan.order).all(),
        "orders": int((plan.order > 0).sum()),
        "units": float(np.nansum(plan.order)),
        "purchases": plan._purchases.by_supplier() if suppliers.names[1:] else [],
        "picking_lists": plan._purchases.by_store(),
        "reasons": [name for name in why if name in USUAL_PARTS or why[name].round(1).any()],
        "columns": plan._columns().keys(),
        "remarks": remarks_among(plan.notes),
        "routine": [note for note in plan.notes if isinstance(note, Routine)],
        "most_lines": _MOST_LINES,
        "warned": sum(map(bool, plan.warnings)),
    }
    facts["why"] = why[facts["reasons"]].to_numpy()
    template = Path(__file__).with_name("plan.html")
    return fill(template, {"percent": percent, "figure": _figure}, plan=plan, data=data, **facts)
