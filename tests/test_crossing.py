import numpy as np
import pytest

import jaxinv as ji
from jaxinv.checks import _pairs
from tests.crossing import DRIVERS, FEATURES, table
from tests.support import ROOT

PAIRS = [(name, f) for name, driver in DRIVERS.items() for f in FEATURES if driver.cell(f) != "–"]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "feature"), PAIRS)
def test_each_pair_works_or_says_what_to_use(name, feature, monkeypatch):
    monkeypatch.setattr(_pairs, "_BUDGET", 100_000)
    driver = DRIVERS[name]
    if feature in driver.refuses:
        with pytest.raises(ji.InputError, match=r"[Uu]se (cost_curve|evaluate|regret|tune)"):
            driver.run(feature)
    else:
        found = np.asarray(driver.run(feature))
        assert np.isfinite(found).all()
        assert (found > 0).all()


def test_the_manual_has_that_table():
    page = (ROOT / "docs" / "combinations.md").read_text()
    heading, rows = table()
    assert all("| " + " | ".join(row) + " |" in page for row in [heading, *rows])
