"""`fit_planner`, and the `Planner` that it returns, which can be saved. See docs/formats.md."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError, TooLargeError, check_seed
from jaxinv.base._progress import progress_bar
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.base.output._files import PathLike, write_atomically
from jaxinv.base.output._sealed import opened, sealed
from jaxinv.files.sales._sales import Sales
from jaxinv.files.tables._table import GivenTable
from jaxinv.forecast._panel import Panel
from jaxinv.forecast.seasons._calendar import check_country
from jaxinv.ordering.rule._drivers import driver_forms
from jaxinv.ordering.rule._fitting import Fitted, Fitter
from jaxinv.ordering.rule._groups import horizon_of
from jaxinv.ordering.rule._panel import panel_of
from jaxinv.ordering.rule._storage import FORMAT, VERSION, from_version_1, restored, stored
from jaxinv.ordering.shop._items import (
    Items,
    as_sales,
    check_defaults,
    items_of,
    with_certain_supply,
)
from jaxinv.ordering.shop._today import today_of

MAX_HORIZON = 400  # periods of lead time and review
SHOWN_AHEAD = {"day": 14, "week": 8, "month": 6, "period": 8}


@dataclass(frozen=True, eq=False)
class Planner:
    """What `fit_planner` has learnt. It holds no series, so it serves new ones as well.

    Attributes:
        period: The period of the sales that it is for, such as "day".
        terms: The lead time, costs and rules that it was given, for items with none of their own.
        drivers: The columns that it needs beside the sales.
        check: The cost a period and the fill rate of `plan`, `fixed_level` and `moving_average`,
            over the last `periods` of `series` series, fitted without those periods. None if the
            history was too short.
        country: Whose holidays it knows, if any.
    """

    period: str
    terms: dict[str, Any]
    drivers: tuple[str, ...]
    check: dict[str, Any] | None
    _forms: tuple[str, ...] = field(repr=False)
    _fitted: Fitted = field(repr=False)
    country: str | None = field(default=None, kw_only=True)

    @property
    def _driver_forms(self) -> dict[str, str]:
        return dict(zip(self.drivers, self._forms, strict=True))

    def save(self, path: PathLike) -> None:
        """Writes one JSON file for `load_planner`, atomically."""
        content = {
            "period": self.period,
            "terms": self.terms,
            "drivers": list(zip(self.drivers, self._forms, strict=True)),
            "check": self.check,
            "country": self.country,
        }
        write_atomically(path, sealed(FORMAT, VERSION, content | stored(self._fitted)))


def load_planner(path: PathLike) -> Planner:
    """Reads a planner that `Planner.save` or `jaxinv plan --save` wrote.

    >>> import tempfile
    >>> import pandas as pd
    >>> sales = pd.DataFrame({"tea": [4, 6] * 20}, pd.date_range("2026-01-01", periods=40))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit_planner(sales, lead_time=2, progress=False).save(f"{folder}/planner.json")
    ...     load_planner(f"{folder}/planner.json").terms
    {'lead_time': 2}
    """
    with opened(path, FORMAT, VERSION) as content:
        if content["version"] == 1:
            content = from_version_1(content)
        names, forms = (tuple(pair[part] for pair in content["drivers"]) for part in (0, 1))
        facts = content["period"], content["terms"], names, content["check"], forms
        return Planner(*facts, restored(content), country=content["country"])


def panel_for(
    sales: Sales, terms: Items, forms: dict[str, str], country: str | None, least: int = 0
) -> Panel:
    """A panel that looks as far ahead as the terms need, and at `least` so many periods."""
    horizon = horizon_of(terms)
    if horizon > MAX_HORIZON:
        raise TooLargeError(
            f"a plan looks at most {MAX_HORIZON} periods ahead, not {horizon:,}: try --period week"
        )
    if country is not None and sales.period == "period":
        raise InputError("holidays need dates, and these sales have none: leave out the country")
    return panel_of(sales, max(horizon, SHOWN_AHEAD[sales.period], least), forms, country)


def fit_checked(
    sales: Sales, given: dict[str, Any], country: str | None, seed: int, progress: bool
) -> Planner:
    """`fit_planner`, for arguments that have already been checked."""
    if np.isnan(sales.sales).all():
        raise InputError("no item has any recorded sales")
    terms = items_of(sales, given)
    forms = driver_forms(sales)
    panel = panel_for(sales, with_certain_supply(terms)[0], forms, country)
    with progress_bar("Fitting", 1, progress) as on_progress, runner_scope():
        fitted, evidence = Fitter(panel, terms, given.get("fill_rate"), seed, on_progress).fit()
    check = evidence.summary() if evidence else None
    return Planner(
        sales.period, given, tuple(forms), check, tuple(forms.values()), fitted, country=country
    )


def fit_planner(
    sales: Sales | GivenTable,
    *,
    lead_time: int | None = None,
    holding: float | None = None,
    penalty: float | None = None,
    fill_rate: float | None = None,
    country: str | None = None,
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
        country: Whose public holidays and feasts move demand: "DE", or a region, "DE-BY".
        rules: Any of the keywords of `Problem`.

    >>> import jaxinv as ji
    >>> import pandas as pd
    >>> sales = pd.DataFrame({"tea": [4, 6] * 20}, pd.date_range("2026-01-01", periods=40))
    >>> ji.fit_planner(sales, lead_time=2, progress=False).terms
    {'lead_time': 2}
    """
    basic = {"lead_time": lead_time, "holding": holding, "penalty": penalty, "fill_rate": fill_rate}
    given = check_defaults(basic | rules)
    country = None if country is None else check_country(country)
    history = today_of(as_sales(sales, by_store=True)).sales
    return fit_checked(history, given, country, check_seed(seed), progress)
