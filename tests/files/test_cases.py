"""Small invented files, one for each way in which an export can mislead."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))
REFUSED = {"stands-twice.csv", "code-page.csv", "no-periods.csv", "numbered-groups.csv"}
REFUSED |= {"order-headers.csv", "boxes-and-pieces.csv"}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_case(name):
    expected = EXPECTED[name]
    if name in REFUSED:
        words = expected.get("refuse") or expected["or_refuse"]
        with pytest.raises(ji.InputError, match=re.escape(words)):
            ji.read_sales(CASES / name)
        return
    for options in [expected.get("options", {})] + [{}] * ("also" in expected):
        sales = ji.read_sales(CASES / name, **options)
        totals = pd.Series(np.nansum(sales.sales, 1)).groupby(list(sales.items)).sum()
        assert totals.to_dict() == expected["items"]
        assert len(sales.items) == expected.get("series", len(totals))
        assert len(sales.dates) == expected["periods"]
        assert not sales.doubts
    if "sold_out_periods" in expected:
        assert sales.sold_out.sum() == expected["sold_out_periods"]
    if "lead_time" in expected:
        assert sales.attributes["lead_time"].tolist() == list(expected["lead_time"].values())
