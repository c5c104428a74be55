"""`recommend`: a base-stock level for each item, from a Kaplan–Meier estimate of its demand."""

import collections
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from jaxinv.advise._levels import find_levels
from jaxinv.advise._ruled_levels import find_ruled_levels
from jaxinv.base._inputs import PENALTY, InputError, check_seed, if_given
from jaxinv.base._progress import progress_bar
from jaxinv.base._results import Result
from jaxinv.base._types import Columns, Floats, Ints
from jaxinv.base.arrays._engines import Numeric
from jaxinv.base.output._drawing import Picture
from jaxinv.files.sales._sales import Sales, series_columns, series_labels
from jaxinv.files.tables._table import GivenTable
from jaxinv.model.system._period import EXACT_ROUNDING, fitted_order
from jaxinv.ordering.shop._items import Items, as_sales, check_defaults, items_of
from jaxinv.ordering.shop._warnings import AS_DEMAND, fit_warnings
from jaxinv.report import _figures

_UNSEEN = 0.005  # the share of demand beyond the data that is worth a warning
_MOSTLY_UNSEEN = 0.5
_FOUND = (
    "level",
    "level_low",
    "level_high",
    "cost",
    "fill_rate",
    "capped_level",
    "cap",
    "capped_cost",
)


@dataclass(frozen=True, eq=False)
class Recommendation(Result):
    """What `recommend` returns, with a value for each item. What the data cannot show is NaN.

    All figures are NaN for an item with no recorded period. If its demand was mostly hidden by
    sell-outs, the costs, the fill rate and the top of the range are.

    Attributes:
        item, periods, total_sales: The history that was used.
        lead_time: The item's lead time.
        level: The best base-stock level for the estimated demand.
        level_low, level_high: A 90% range for it, from resampling the history.
        cost, fill_rate: The expected cost a period, and share of demand met, at `level`.
        capped_level, cap, capped_cost: The best capped base-stock policy.
        next_order: What to order now, if the source has on_hand (and on_order); else NaN.
        warnings: Where the model fits badly, or the data says too little.
        notes: How the source was read.
        store: Each item's store, if stores are kept apart.
        reorder_point: With a fixed cost: order up to `level` only at or below this position.
    """

    item: tuple[str, ...]
    periods: Ints
    total_sales: Floats
    lead_time: Ints
    level: Floats
    level_low: Floats
    level_high: Floats
    cost: Floats
    fill_rate: Floats
    capped_level: Floats
    cap: Floats
    capped_cost: Floats
    next_order: Floats
    warnings: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...]
    _: KW_ONLY
    store: tuple[str, ...] | None = None
    reorder_point: Floats | None = None

    def _columns(self) -> Columns:
        names = [field.name for field in fields(self) if field.name not in ("notes", "store")]
        columns = series_columns(self.item, self.store)
        columns |= {name: value for name in names if (value := getattr(self, name)) is not None}
        return columns | {"warnings": ["; ".join(texts) for texts in self.warnings]}

    def _figure(self) -> Picture:
        return _figures.recommendation(series_labels(self.item, self.store), self.to_frame())


def _censoring_warning(unseen: float, highest: float, blind: bool) -> str:
    level = "an extrapolation"
    if blind:
        level = "a trial and its cost is unknown: stock more, and ask again"
    return (
        f"the data cannot show how high demand goes: stock sold out, and about {unseen:.0%} of "
        f"periods have demand of {highest:g} or more, so the level is {level}"
    )


def _next_order(terms: Items, level: Floats, reorder_point: Floats, position: Numeric) -> Floats:
    wish = np.where(position > reorder_point, 0, np.maximum(level - position, 0))
    return np.asarray(fitted_order(terms, wish, position, rounding=EXACT_ROUNDING))


def recommend(
    sales: Sales | GivenTable,
    *,
    lead_time: int | None = None,
    holding: float = 1.0,
    penalty: float = PENALTY,
    seed: int = 0,
    progress: bool = True,
    fill_rate: float | None = None,
    **rules: Any,
) -> Recommendation:
    """A stock level for each item, with its expected cost, a range, and warnings.

    Args:
        sales: A DataFrame, a file, or what `read_sales` returns.
        lead_time, holding, penalty: For items that have none in a column of that name. The lead
            time is in the history's periods.
        seed: For the resampling behind the range.
        fill_rate: In place of `penalty`: each item gets the least level that meets this share of
            its demand. Costs are then those of the penalty that the level implies.
        rules: Any of the keywords of `Problem`. An item with one has no range and no capped policy.

    >>> import jaxinv as ji
    >>> import pandas as pd
    >>> sales = pd.DataFrame({"tea": [4, 6] * 20}, pd.date_range("2026-01-01", periods=40))
    >>> ji.recommend(sales, lead_time=0, progress=False).to_frame()["level"].tolist()
    [6.0]
    """
    sales = as_sales(sales)
    given = {"lead_time": lead_time, "holding": holding, "fill_rate": fill_rate} | rules
    given = check_defaults(given | {"penalty": if_given(penalty)})
    terms = items_of(sales, given)
    periods = (~np.isnan(sales.sales)).sum(1)
    if not periods.any():
        raise InputError("no item has any recorded sales")
    seed = check_seed(seed)
    recorded = np.flatnonzero(periods)
    sold_out = np.zeros(sales.sales.shape, bool) if sales.sold_out is None else sales.sold_out
    found: dict[str, Floats] = collections.defaultdict(lambda: np.full(len(periods), np.nan))
    with progress_bar("Recommending", len(recorded), progress) as on_progress:
        for find, ruled in ((find_levels, False), (find_ruled_levels, True)):
            items = recorded[terms.ruled[recorded] == ruled]
            target = given.get("fill_rate")
            for block, columns in find(
                sales.sales, sold_out, terms, target, items, seed, on_progress
            ):
                for name, values in columns.items():
                    found[name][block] = values

    unseen, highest, fitted = (found.pop(name) for name in ("unseen", "highest", "fitted"))
    blind = unseen > np.where(fitted == 1, _MOSTLY_UNSEEN, _UNSEEN)
    for name in ("cost", "fill_rate", "capped_cost", "level_high"):
        found[name][blind] = np.nan
    warnings = fit_warnings(sales, terms.lead_time)
    for item, texts in enumerate(warnings):
        if sales.sold_out is None:
            texts.append(AS_DEMAND)
        elif unseen[item] > _UNSEEN:
            texts.append(_censoring_warning(unseen[item], highest[item], blind[item]))
    position = sales.attributes.get("on_hand", np.nan)
    position = position + np.nan_to_num(sales.attributes.get("on_order", 0.0))
    return Recommendation(
        item=sales.items,
        periods=periods,
        total_sales=np.nansum(sales.sales, 1),
        lead_time=terms.lead_time,
        next_order=_next_order(terms, found["level"], found["reorder_point"], position),
        reorder_point=found["reorder_point"] if terms.fixed_cost.any() else None,
        warnings=tuple(map(tuple, warnings)),
        notes=sales.notes,
        store=sales.stores,
        **{name: found[name] for name in _FOUND},
    )
