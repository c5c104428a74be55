"""Outlooks of made-up histories, from the pretrained forecaster."""

import numpy as np
import pandas as pd

import jaxinv as ji
from jaxinv.forecast import _forecast
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._forecaster import Forecaster
from jaxinv.forecast._pretrained import pretrained
from jaxinv.forecast._situation import FEATURES
from jaxinv.ordering.rule._panel import panel_of


def sales_of(units, frequency="D", last="2025-06-01", driver=(), **columns):
    """`units` and each of `columns` have shape (series, periods)."""
    dates = pd.date_range(end=last, periods=units.shape[1], freq=frequency)
    items = [f"item {number:03}" for number in range(len(units))]
    index = pd.MultiIndex.from_product([items, dates], names=["item", "date"])
    flat = {name: np.ravel(values) for name, values in ({"sales": units} | columns).items()}
    return ji.read_sales(pd.DataFrame(flat, index).reset_index(), driver=list(driver))


def outlook_of(units, *arguments, **options):
    panel = panel_of(sales_of(units, *arguments, **options), 8, {})
    corrections = Corrections.start(FEATURES, _forecast.OUTPUTS, 0, pretrained("forecast"))
    pooled = panel.pattern(units.shape[1]).pooled
    return Forecaster(pooled, corrections, np.array([0.1, 0.9])).outlook(panel)
