"""`fit_planner`, and the planner that it returns as a file. See docs/formats.md."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jaxinv.base._compat import driver_scope
from jaxinv.base._files import PathLike, write_atomically
from jaxinv.base._inputs import InputError, TooLargeError, check_seed
from jaxinv.base._progress import progress_bar
from jaxinv.base._sealed import opened, sealed
from jaxinv.base._types import Singles
from jaxinv.files.sales._sales import Sales
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._seasons import Pooled
from jaxinv.ordering._fitting import Fitted, Fitter
from jaxinv.ordering._groups import horizon_of
from jaxinv.ordering._items import Items, as_sales, check_defaults, items_of
from jaxinv.ordering._panel import Panel, driver_forms, panel_of

FORMAT = "jaxinv-planner"
VERSION = 1
MAX_HORIZON = 400  # periods of lead time and review
SHOWN_AHEAD = {"day": 14, "week": 8, "month": 6, "period": 8}


@dataclass(frozen=True, eq=False)
class Planner:
    """What `fit_planner` has learnt. It holds no series, so it serves new ones as well.

    Attributes:
        period: That of the sales that it is for.
        terms: The lead time, costs and rules that it was given, for items with none of their own.
        drivers: The columns that it needs beside the sales.
        check: The cost a period and the fill rate of `plan`, `fixed_level` and `moving_average`,
            over the last `periods` of `series` series, fitted without those periods. None if the
            history was too short.
    """

    period: str
    terms: dict[str, Any]
    drivers: tuple[str, ...]
    check: dict[str, Any] | None
    _forms: tuple[str, ...] = field(repr=False)
    _fitted: Fitted = field(repr=False)

    def save(self, path: PathLike) -> None:
        """Writes one JSON file for `load_planner`, atomically."""
        fitted = self._fitted
        content = {
            "period": self.period,
            "terms": self.terms,
            "drivers": list(zip(self.drivers, self._forms, strict=True)),
            "check": self.check,
            "seasons": fitted.pooled._asdict(),
            "forecast": fitted.forecast._asdict(),
            "orders": {name: each._asdict() for name, each in fitted.orders.items()},
            "shares": fitted.shares,
            "penalty_scale": fitted.penalty_scale,
        }
        plain = jax.tree.map(lambda leaf: np.asarray(leaf).tolist(), content)
        write_atomically(path, sealed(FORMAT, VERSION, plain))


def _corrections(stored: dict[str, Any]) -> Corrections:
    def array(values: Any) -> Singles:
        return np.array(values, np.float32)

    layers = tuple((array(weights), array(bias)) for weights, bias in stored["layers"])
    return Corrections(array(stored["constants"]), layers, array(stored["trust"]))


def load_planner(path: PathLike) -> Planner:
    """Reads a planner that `Planner.save` or `jaxinv plan --save` wrote."""
    with opened(path, FORMAT, VERSION) as content:
        fitted = Fitted(
            Pooled(**{name: np.array(values) for name, values in content["seasons"].items()}),
            _corrections(content["forecast"]),
            {name: _corrections(each) for name, each in content["orders"].items()},
            np.array(content["shares"]),
            content["penalty_scale"],
        )
        names, forms = ([pair[part] for pair in content["drivers"]] for part in (0, 1))
        return Planner(
            content["period"],
            content["terms"],
            tuple(names),
            content["check"],
            tuple(forms),
            fitted,
        )


def panel_for(sales: Sales, terms: Items, forms: dict[str, str]) -> Panel:
    horizon = horizon_of(terms)
    if horizon > MAX_HORIZON:
        raise TooLargeError(
            f"a plan looks at most {MAX_HORIZON} periods ahead, not {horizon:,}: try --period week"
        )
    return panel_of(sales, max(horizon, SHOWN_AHEAD[sales.period]), forms)


def fit_checked(sales: Sales, given: dict[str, Any], seed: int, progress: bool) -> Planner:
    if np.isnan(sales.sales).all():
        raise InputError("no item has any recorded sales")
    terms = items_of(sales, given)
    forms = driver_forms(sales)
    panel = panel_for(sales, terms, forms)
    with progress_bar("Fitting", 1, progress) as on_progress, driver_scope():
        fitted, evidence = Fitter(panel, terms, given.get("fill_rate"), seed, on_progress).fit()
    check = evidence.summary() if evidence else None
    return Planner(sales.period, given, tuple(forms), check, tuple(forms.values()), fitted)


def fit_planner(
    sales: Any,
    *,
    lead_time: int | None = None,
    holding: float | None = None,
    penalty: float | None = None,
    fill_rate: float | None = None,
    seed: int = 0,
    progress: bool = True,
    **rules: Any,
) -> Planner:
    """Learns from a history how to forecast and order. It needs no tuning.

    Args:
        sales: What `read_sales` returns; or a file or DataFrame, which is read by store.
        lead_time, holding, penalty: For items that have none in a column of that name. The costs
            are by default 1 and 9, and the lead time is in the history's periods.
        fill_rate: In place of `penalty`: the share of demand to meet.
        rules: Any of the keywords of `Problem`.
    """
    basic = {"lead_time": lead_time, "holding": holding, "penalty": penalty, "fill_rate": fill_rate}
    given = check_defaults(basic | rules)
    return fit_checked(as_sales(sales, by_store=True), given, check_seed(seed), progress)
