"""A planner's forecast for a shop, and the file that a planner is kept in."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast._forecaster import Outlook
from jaxinv.ordering.rule._outlook import outlook_of
from jaxinv.ordering.rule._storage import from_version_1
from tests.ordering.by_hand import adjustment, demand, facts, near, sales


def forecast(known, expected, own=None):
    """The means, in the units of the sales, and the doubt."""
    situation, ones = SimpleNamespace(started=expected.alive), np.ones(len(expected.alive))
    outlook = Outlook(
        Forecast(*expected.regular), expected.lumps, situation, expected.alive, ones, ones
    )
    fitted = SimpleNamespace(forecaster=SimpleNamespace(outlook=lambda panel: outlook))
    planner = SimpleNamespace(country=None, _driver_forms={}, _fitted=fitted)
    panel, found = outlook_of(planner, known, None, own)
    return found.demand.mean * panel.unit, found.regular.doubt


def test_a_scale_multiplies_all_demand_and_a_new_item_is_in_more_doubt():
    rows = [adjustment("scale", "a", 2, 8, 8), adjustment("like", "b", "a")]
    known = facts(sales([5] * 7, [0] * 7), adjustments=rows)
    means, doubt = forecast(known, demand([4, 6], lumps=([0.1, 0], 30), doubt=0.2))
    assert (means[:3].T, doubt) == (near([[7, 14, 7], [6] * 3]), near([0.2, 0.2 + 1 / 9]))


def test_a_scale_may_hold_for_all_series_and_periods():
    known = facts(sales([5] * 7), adjustments=[adjustment("scale", "a", 2)])
    assert forecast(known, demand(4))[0] == near([[8]] * 28)


def test_the_planners_country_holds_unless_another_is_given(monkeypatch):
    def panel_for(sales, terms, forms, country, least):
        raise LookupError(country)

    monkeypatch.setattr("jaxinv.ordering.rule._outlook.panel_for", panel_for)
    planner = SimpleNamespace(country="DE", _driver_forms={})
    for given, used in [(None, "DE"), ("FR", "FR")]:
        with pytest.raises(LookupError, match=used):
            outlook_of(planner, facts(sales([5])), given, None)


def test_the_users_forecast_is_in_the_units_of_the_sales():
    own = pd.DataFrame({"item": ["a"], "date": ["2026-03-10"], "forecast": [9]})
    assert forecast(facts(sales([2.5] * 7)), demand(20), own)[0][:3, 0] == near([2.5, 9, 2.5])


def test_a_warehouse_has_the_forecast_of_those_of_its_stores_that_still_sell():
    history = sales([10.5] * 7, [2.5] * 7, [4] * 7, [4] * 7, names="aaaa", stores=tuple("Wxyz"))
    known = replace(facts(history), source=np.array([-1, 0, 0, 0]))
    means, _ = forecast(known, demand([1, 40, 3, 99], alive=[1, 1, 1, 0]))
    assert means[0] == near([8, 5, 3, 99])


def test_a_file_of_version_1_gives_no_weight_to_what_came_later():
    def corrections():
        return {"layers": [[[[[row, row] for row in range(28)]]]]}

    seasons = {"effects": [0.3, 0.4], "effect_spread": [0.5, 0.6]}
    found = from_version_1(
        {"forecast": corrections(), "orders": {"0-fifo": corrections()}, "seasons": seasons}
    )
    for each in (found["forecast"], found["orders"]["0-fifo"]):
        assert each["layers"][0][0][0] == [[row, row] for row in (*range(26), *[0] * 9, 26, 27)]
    assert list(seasons.values()) == [[0.3, 0.4, 0, 0], near([0.5, 0.6, 0, 0])]
