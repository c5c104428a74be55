"""Drivers as inputs of the forecast: what kind each is, and which of its values to believe."""

import warnings

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Integer, Shaped

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.sales._sales import Sales
from jaxinv.forecast.seasons._drivers import Effects
from jaxinv.forecast.seasons._index import by_pool

_FEW = 0.05  # a price that is 0 in fewer of its cells than this was left blank there
_USUAL = 0.02, 0.98  # the quantiles between which a series' own values usually lie
_WILD_SIZE = np.log(2.5)  # beyond the usual prices: more than any ordinary sale takes off
_WILD_NUMBER = 3  # times the span of the usual values, beyond them
_ALIKE = 0.98  # a rival's value that goes so closely with a series' own adds nothing
_NO_EFFECT = 1e-4  # in the logarithm of demand: what rounding leaves of a driver that never changed
_NOT_BELIEVED = "far from its usual values, and was taken as not given: is it a mistake?"
_NOT_LEARNT = (
    "but it never changed in the history, so its effect is not known and the forecast leaves it "
    "out: change the order by hand, or give your own with --forecasts"
)


def driver_forms(sales: Sales) -> dict[str, str]:
    """Each driver's form: "flag" (yes or no), "size" (a price, say, in logarithms) or "number"."""

    def form(values: Floats) -> str:
        known = values[~np.isnan(values)]
        if not len(known):
            return "number"
        if known.min() == 0 and known.max() <= 1 and (known == 0).mean() > _FEW:
            return "flag"
        is_yes_or_no = ((known == 0) | (known == 1)).all()
        # One item whose price is missing throughout is no reason to doubt the others' either.
        priced = values[(values > 0).any(1)]
        mostly_positive = (priced <= 0).sum() < _FEW * (~np.isnan(priced)).sum()
        return "flag" if is_yes_or_no else "size" if mostly_positive else "number"

    return {name: form(values) for name, values in sales.drivers.items()}


def _checked(
    values: Shaped[np.ndarray, "series periods"], form: str, history: int
) -> tuple[Shaped[np.ndarray, "series periods"], Bool[np.ndarray, "series periods"]]:
    """The values on the scale that acts on demand, and which are too far out to be believed."""
    if form == "flag":
        return values, (values < 0) | (values > 1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # rows of NaN
        scaled = np.log(np.where(values > 0, values, np.nan)) if form == "size" else values
        low, high = pd.DataFrame(scaled[:, :history].T).quantile(list(_USUAL)).to_numpy()[..., None]
        span = np.nanmax(high) - np.nanmin(low)
    reach = _WILD_SIZE if form == "size" else _WILD_NUMBER * span or np.inf
    wild = (scaled < low - reach) | (scaled > high + reach)
    return scaled, wild | (np.isnan(scaled) & ~np.isnan(values))


def _own(sales: Sales, name: str, form: str, length: int) -> Float[np.ndarray, "series periods"]:
    """Each series' values of a driver, less its usual value, for `length` periods.

    Where no value is given, a flag is off and any other driver stays as it was.
    """
    if name not in sales.drivers:
        raise InputError(f"the planner was fitted with the driver {name!r}: name it with --driver")
    scaled, wild = _checked(sales.drivers[name], form, len(sales.dates))
    values = pd.DataFrame(np.where(wild, np.nan, scaled).T).reindex(range(length))
    if form != "flag":
        values = values.ffill().bfill()
        values -= values[: len(sales.dates)].median()
    return np.ascontiguousarray(values.fillna(0).to_numpy(np.float32).T)


def _of_rivals(
    own: Float[np.ndarray, "series periods"], stores: Integer[np.ndarray, " series"]
) -> Float[np.ndarray, "series periods"]:
    """The mean over the store's other items, or 0 if the driver is the same for all of them."""
    others = np.maximum(np.bincount(stores)[stores, None] - 1, 1).astype(np.float32)
    rivals = ((by_pool(own, stores)[stores] - own) / others).astype(np.float32)
    a, b = (part - part.mean(1, keepdims=True) for part in (own, rivals))
    adds_something = (a * b).sum() < _ALIKE * np.sqrt((a * a).sum() * (b * b).sum())
    return np.asarray(rivals * np.float32(adds_something))


def driver_inputs(sales: Sales, forms: dict[str, str], length: int, stores: Ints) -> list[Floats]:
    """The forecast's inputs: each driver for the series itself, and then each for its rivals."""
    own = [_own(sales, name, form, length) for name, form in forms.items()]
    return [*own, *(_of_rivals(values, stores) for values in own)]


def _never_seen(values: Floats, form: str, sales: Floats) -> Bools:
    """Which coming values differ from a driver that never changed while anything was sold.

    Effects are pooled, so a change in any one series is enough to learn from. A difference between
    series is not: it cannot be told from a difference in their levels.
    """
    history = sales.shape[1]
    scaled, wild = _checked(values, form, history)
    believed = np.where(wild, np.nan, scaled)
    believed = np.nan_to_num(believed) if form == "flag" else believed
    on_sale = ~np.isnan(sales) & np.logical_or.accumulate(sales > 0, 1)
    past = np.where(on_sale, believed[:, :history], np.nan)
    low, high = (extreme.reduce(past, 1, keepdims=True) for extreme in (np.fmin, np.fmax))
    if (high > low).any():
        return np.zeros(values[:, history:].shape, bool)
    given = ~np.isnan(values) & ~wild
    coming = np.where(given, believed, np.nan)[:, history:]
    return np.asarray(given[:, history:] & (coming != low))


def driver_warnings(
    sales: Sales, forms: dict[str, str], effects: Effects | None = None
) -> list[list[str]]:
    """For each series, the coming values that were not believed, or whose effect is not known.

    Args:
        effects: A planner's effects of the drivers. It may have learnt from another history what
            this one does not show.
    """
    found: list[list[str]] = [[] for _ in sales.items]
    history = len(sales.dates)
    for place, (name, form) in enumerate(forms.items()):
        values = sales.drivers[name]
        dates = sales._dates(values.shape[1])
        wild = _checked(values, form, history)[1][:, history:]
        learnt = effects is not None and abs(effects.means[place]) > _NO_EFFECT
        unseen = _never_seen(values, form, sales.sales) & (not learnt)
        for coming, problem in ((wild, _NOT_BELIEVED), (unseen, _NOT_LEARNT)):
            for series in np.flatnonzero(coming.any(1)):
                at = history + coming[series].argmax()
                found[series].append(
                    f"{name} is {values[series, at]:,.6g} on {dates[at]}, {problem}"
                )
    return found
