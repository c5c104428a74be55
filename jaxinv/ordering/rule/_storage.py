"""Converts what a planner has learnt to and from its file's plain lists. See docs/formats.md."""

from typing import Any

import jax
import numpy as np

from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._forecaster import Forecaster
from jaxinv.forecast._pretrained import as_layers
from jaxinv.forecast.seasons._drivers import Effects
from jaxinv.forecast.seasons._seasons import Pooled
from jaxinv.forecast.seasons._weekdays import Week
from jaxinv.forecast.seasons._years import Year
from jaxinv.ordering.rule._fitting import Fitted

FORMAT = "jaxinv-planner"
VERSION = 2
_FEATURES_OF_VERSION = {1: 26, 2: 35}
_NO_SPREAD = 1e-12  # holds an effect at its mean


def stored(fitted: Fitted) -> dict[str, Any]:
    (week, year, drivers), corrections, shares = fitted.forecaster
    seasons = {"weekdays": week.factors, "weekday_spread": week.spread} | year._asdict()
    content = {
        "seasons": seasons | {"effects": drivers.means, "effect_spread": drivers.spreads},
        "forecast": corrections._asdict(),
        "orders": {name: each._asdict() for name, each in fitted.orders.items()},
        "shares": shares,
        "penalty_scale": fitted.penalty_scale,
    }
    plain: dict[str, Any] = jax.tree.map(lambda leaf: np.asarray(leaf).tolist(), content)
    return plain


def _corrections(content: dict[str, Any]) -> Corrections:
    constants, trust = (np.array(content[name], np.float32) for name in ("constants", "trust"))
    return Corrections(
        constants, as_layers(content["layers"]), trust, as_layers(content["pretrained"])
    )


def restored(content: dict[str, Any]) -> Fitted:
    seasons = {name: np.array(values) for name, values in content["seasons"].items()}
    pooled = Pooled(
        Week(seasons["weekdays"], float(seasons["weekday_spread"])),
        Year._make(seasons[name] for name in Year._fields),
        Effects(seasons["effects"], seasons["effect_spread"]),
    )
    forecaster = Forecaster(pooled, _corrections(content["forecast"]), np.array(content["shares"]))
    orders = {name: _corrections(each) for name, each in content["orders"].items()}
    return Fitted(forecaster, orders, content["penalty_scale"])


def from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """Upgrades a file's content. Later features, rivals and pretraining all get no weight."""
    known, now = _FEATURES_OF_VERSION[1], _FEATURES_OF_VERSION[2]
    for corrections in (content["forecast"], *content["orders"].values()):
        corrections["pretrained"] = []
        for weights in corrections["layers"][0][0]:
            weights[known:known] = [[0.0] * len(weights[0])] * (now - known)
    seasons = content["seasons"]
    seasons["effect_spread"] += [_NO_SPREAD] * len(seasons["effects"])
    seasons["effects"] += [0.0] * len(seasons["effects"])
    return content | {"country": None}
