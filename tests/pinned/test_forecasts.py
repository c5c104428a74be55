"""Released forecasts stay as they are. Never regenerate the fixture, made at commit 929b522."""

import json

import numpy as np
import pytest

from tests.pinned.forecasts import CASES
from tests.support import ROOT

PINNED = json.loads((ROOT / "tests/fixtures/pinned-forecasts.json").read_text())


@pytest.mark.parametrize("name", PINNED)
def test_a_released_forecast_holds(name):
    found = CASES[name]()
    for key, pinned in PINNED[name].items():
        rounding = 2e-4 if "features" in key else 1e-6  # features are differences of size 1
        np.testing.assert_allclose(found[key], pinned, rtol=1e-3, atol=rounding, err_msg=key)
