"""Released results stay as they are. Never regenerate a fixture."""

import json

import jax
import numpy as np
import pytest

from tests.pinned.cases import CASES
from tests.support import ROOT

MADE_AT_COMMIT = {"57a715c": "pinned-results.json", "929b522": "pinned-supply-and-networks.json"}
PINNED = {
    name: results
    for file in MADE_AT_COMMIT.values()
    for name, results in json.loads((ROOT / "tests/fixtures" / file).read_text()).items()
}
SAVED = [name for name in PINNED if name.startswith("saved_planner")]


def marks(case):
    return [pytest.mark.slow] if case.slow else [pytest.mark.heavy]


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=marks(CASES[n])) for n in PINNED if n not in SAVED]
)
def test_a_released_result_holds(name):
    found, rtol = CASES[name].run(), CASES[name].rtol
    assert found.keys() == PINNED[name].keys()
    for key, pinned in PINNED[name].items():
        expected, values = np.array(pinned, float), np.asarray(jax.device_get(found[key]), float)
        # A float as large as 1e13 has so few decimals that it may be whole by chance.
        whole = (np.nan_to_num(expected) % 1 == 0) & ~(np.abs(expected) > 1e12)
        whole &= CASES[name].has_counts
        np.testing.assert_allclose(values[whole], expected[whole], rtol=0, atol=1e-9, err_msg=key)
        np.testing.assert_allclose(values, expected, rtol=rtol, atol=rtol / 10, err_msg=key)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAVED)
def test_a_saved_planner_keeps_its_forecasts_and_nearly_its_orders(name):
    """Lots and ageing stock are held to the optimum instead, in tests/ordering/test_optimum.py."""
    found = CASES[name].run()
    pinned = {key: np.array(values, float) for key, values in PINNED[name].items()}
    for key in ("forecast", "forecast_low", "forecast_high"):
        np.testing.assert_allclose(found[key], pinned[key], rtol=0.005, err_msg=key)
    if not name.endswith(("packs", "fixed", "fifo", "lifo")):
        for key in ("order", "target_position"):
            assert np.nansum(found[key]) == pytest.approx(np.nansum(pinned[key]), rel=0.03), key
        # Each is the share of 1,000 scenarios.
        np.testing.assert_allclose(found["stockout_risk"], pinned["stockout_risk"], atol=0.04)
