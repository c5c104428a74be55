"""`recommend`: a base-stock level for each item, from a Kaplan–Meier estimate of its demand."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxinv.advise._terms import as_sales, item_terms
from jaxinv.advise._warnings import fit_warnings
from jaxinv.base._inputs import InputError, check_seed
from jaxinv.base._progress import progress_bar
from jaxinv.base._results import Result
from jaxinv.base._types import Floats, Ints, Numeric
from jaxinv.model._dynamics import Terms
from jaxinv.search._planning import best_capped, best_level, simulated_means
from jaxinv.simulate._curve import fill_rate
from jaxinv.simulate._devices import lane_budget, map_rows, power_of_two

_POINTS = 1024
_BLOCKS = 24
_RESAMPLES = 16
_TAIL_DOUBT = 0.7  # an unseen tail may well be half or twice as long as it is drawn
_UNSEEN = 0.005  # the share of demand beyond the data that is worth a warning
AS_DEMAND = "no stock or sold-out column: sales were taken for demand"


@dataclass(frozen=True, eq=False)
class Recommendation(Result):
    """Each field but `notes` has a value an item. An item with no recorded period gets NaN.

    Attributes:
        item, periods, total_sales: The history that was used.
        lead_time: The item's own.
        level: The best base-stock level for the estimated demand.
        level_low, level_high: A 90% range for it, from resampling the history.
        cost, fill_rate: Those expected at `level`; cost is a period's.
        capped_level, cap, capped_cost: The best capped base-stock policy.
        next_order: What to order now, if the source has on_hand (and on_order); else NaN.
        warnings: Where the model fits badly, or the data says too little.
        notes: How the source was read.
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

    def _columns(self) -> dict[str, Any]:
        columns = {field.name: getattr(self, field.name) for field in fields(self)[:-1]}
        return columns | {"warnings": ["; ".join(texts) for texts in self.warnings]}


class History(NamedTuple):
    """An item's sales in rising order, a sell-out before an equal demand, missing periods first."""

    values: Numeric
    in_full: Numeric
    recorded: Numeric
    whole: Numeric


def _normal_scores(count: int) -> Floats:
    return np.asarray(special.ndtri((np.arange(count) + 0.5) / count))


def estimate_law(
    history: History, weights: Array, points: int, stretch: Numeric = 1.0
) -> tuple[Array, Array]:
    """Kaplan–Meier's law as `points` equally likely values, and its mass beyond the data.

    That mass is placed by continuing the line that √demand follows against normal scores, and
    its distance beyond the data is then multiplied by `stretch`.
    """
    weights = weights * history.recorded
    at_risk = jnp.cumsum(weights[::-1])[::-1]
    above = jnp.cumprod(1 - jnp.clip(weights * history.in_full / jnp.maximum(at_risk, 1e-30), 0, 1))
    passed = jnp.round((1 - above) * points).astype(int)
    index = jnp.cumsum(jnp.zeros(points + 1, int).at[passed].add(1))[:points]
    law, seen = history.values[jnp.minimum(index, len(above) - 1)], index < len(above)

    scores = jnp.asarray(_normal_scores(points), float)
    fitted = (seen & (law > 0)).astype(float)
    share = fitted / jnp.maximum(fitted.sum(), 1)
    centred = scores - share @ scores
    slope = share @ (centred * jnp.sqrt(law)) / jnp.maximum(share @ centred**2, 1e-9)
    beyond = jnp.maximum(share @ jnp.sqrt(law) + slope * centred, 0) ** 2
    beyond = history.values[-1] + stretch * jnp.maximum(beyond - history.values[-1], 0)
    return jnp.where(seen, law, jnp.where(history.whole, jnp.round(beyond), beyond)), above[-1]


def plan_item(resamples: Array, row: tuple[Terms, History]) -> dict[str, Array]:
    terms, history = row
    law, unseen = estimate_law(history, jnp.ones_like(history.values), _POINTS)
    most = (terms.lead_time + 1) * law[-1]
    level = best_level(terms, law, history.whole, most, _BLOCKS)
    pair = best_capped(terms, law, history.whole, level, most, _BLOCKS // 3)
    # Base-stock is the policy whose cap is its level.
    means = simulated_means(terms, law, 4 * _BLOCKS, *jnp.array([(level, level), pair]).T)
    cost, capped_cost = means.cost(terms)
    gains = (capped_cost < cost * (1 - 1e-4)) & (terms.lead_time > 0)

    def resampled_level(weights: Array, stretch: Numeric) -> Array:
        other = estimate_law(history, weights, 256, stretch)[0]
        return best_level(terms, other, jnp.array(False), (terms.lead_time + 1) * other[-1], 4)

    # Resampling cannot show doubt about a tail that was never seen, so its length varies too.
    stretches = np.exp(_TAIL_DOUBT * _normal_scores(len(resamples))).astype(np.float32)

    return {
        "level": level,
        "spread": jax.vmap(resampled_level)(resamples, stretches).std(ddof=1),
        "cost": jnp.maximum(cost, 0),
        "lost": means.lost[0],
        "mean": law.mean(),
        "unseen": unseen,
        "capped_level": jnp.where(gains, pair[0], level),
        "cap": jnp.where(gains, pair[1], level),
        "capped_cost": jnp.maximum(jnp.where(gains, capped_cost, cost), 0),
    }


def _histories(sales: Floats, sold_out: Any) -> History:
    """Padded with missing periods, so that a file that grows by the day meets a cached program."""
    padding = (0, 0), (power_of_two(max(sales.shape[1], _POINTS)) - sales.shape[1], 0)
    recorded = ~np.isnan(sales)
    in_full = np.pad(recorded if sold_out is None else recorded & ~sold_out, padding)
    values = np.pad(np.nan_to_num(sales.astype(np.float32), nan=-1), padding, constant_values=-1)
    order = np.lexsort((in_full, values))
    values, in_full = (np.take_along_axis(part, order, 1) for part in (values, in_full))
    return History(np.maximum(values, 0), in_full, values >= 0, (values % 1 == 0).all(1))


def recommend(
    sales: Any,
    *,
    lead_time: int | None = None,
    holding: float = 1.0,
    penalty: float = 9.0,
    seed: int = 0,
    progress: bool = True,
) -> Recommendation:
    """A stock level for each item, with its expected cost, a range, and warnings.

    Args:
        sales: A DataFrame, a file, or what `read_sales` returns.
        lead_time, holding, penalty: For items that have none in a column of that name. The lead
            time is in the history's periods.
        seed: For the resampling behind the range.
    """
    sales = as_sales(sales)
    terms = item_terms(sales, lead_time, holding, penalty)
    periods = (~np.isnan(sales.sales)).sum(1)
    if not periods.any():
        raise InputError("no item has any recorded sales")
    histories = _histories(sales.sales, sales.sold_out)
    count, length = histories.values.shape
    resamples = np.random.default_rng(check_seed(seed)).exponential(size=(_RESAMPLES, length))
    found: dict[str, Floats] = {}
    with progress_bar("Recommending", count, progress) as advance:
        for wait, items in terms.by_lead_time():
            rows = (
                Terms(wait, terms.holding[items], terms.penalty[items]),
                History(*(h[items] for h in histories)),
            )
            most = lane_budget(4 * (wait + 1), 32 * length) // 64
            for name, values in map_rows(plan_item, resamples, rows, most, advance).items():
                found.setdefault(name, np.empty(count))[items] = np.where(
                    periods[items] > 0, values, np.nan
                )

    warnings = fit_warnings(sales, terms.lead_time)
    for texts, unseen, top in zip(warnings, found["unseen"], histories.values[:, -1], strict=True):
        if sales.sold_out is None:
            texts.append(AS_DEMAND)
        elif unseen > _UNSEEN:
            texts.append(
                "the data cannot show how high demand goes: stock sold out, and about "
                f"{unseen:.0%} "
                f"of periods have demand of {top:g} or more, so the level is an extrapolation"
            )
    level, reach = found["level"], special.stdtrit(_RESAMPLES - 1, 0.95) * found["spread"]
    low, high = np.maximum(level - reach, 0), level + reach
    on_order = np.nan_to_num(sales.attributes.get("on_order", 0.0))
    return Recommendation(
        sales.items,
        periods,
        np.nansum(sales.sales, 1),
        terms.lead_time,
        level,
        np.where(histories.whole, np.floor(low + 0.01), low),
        np.where(histories.whole, np.ceil(high - 0.01), high),
        found["cost"],
        fill_rate(found["lost"], found["mean"]),
        found["capped_level"],
        found["cap"],
        found["capped_cost"],
        np.maximum(level - sales.attributes.get("on_hand", np.nan) - on_order, 0),
        tuple(map(tuple, warnings)),
        sales.notes,
    )
