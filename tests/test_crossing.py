import numpy as np
import pytest

import jaxinv as ji
from jaxinv.checks import _pairs
from tests.crossing import FEATURES, RUNNERS, table
from tests.support import ROOT

PAIRS = [(name, f) for name, runner in RUNNERS.items() for f in FEATURES if runner.cell(f) != "–"]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "feature"), PAIRS)
def test_each_pair_works_or_says_what_to_use(name, feature, monkeypatch):
    monkeypatch.setattr(_pairs, "_BUDGET", 100_000)
    runner = RUNNERS[name]
    if feature in runner.refuses:
        with pytest.raises(ji.InputError, match=r"[Uu]se (cost_curve|evaluate|regret|tune)"):
            runner.run(feature)
    else:
        found = np.asarray(runner.run(feature))
        assert np.isfinite(found).all()
        assert (found > 0).all()


def test_the_manual_has_that_table():
    page = (ROOT / "docs" / "combinations.md").read_text()
    heading, rows = table()
    assert all("| " + " | ".join(row) + " |" in page for row in [heading, *rows])
