import numpy as np
import pytest

import jaxinv as ji
from jaxinv.forecast.seasons._calendar import _holidays, check_country


@pytest.mark.parametrize("country", ["DE-Augsburg", "de-augsburg"])
def test_regions_in_mixed_case(country):
    days = np.concatenate(list(_holidays(check_country(country), 2025, 2025).values()))
    assert np.datetime64("2025-08-08") in days  # the city's own Peace Festival
    with pytest.raises(ji.InputError, match="its regions are"):
        check_country("DE-Atlantis")


@pytest.mark.parametrize(("country", "easter"), [("GR", "2024-05-05"), ("US", "2024-03-31")])
def test_a_country_has_its_own_easter_alone(country, easter):
    assert _holidays(country, 2024, 2024)["Easter"].astype(str).tolist() == [easter]


def test_holidays_do_not_follow_the_machines_language(monkeypatch):
    found = []
    for language in ("en_US", "zh_CN", "th"):
        monkeypatch.setenv("LANGUAGE", language)
        days = _holidays.__wrapped__("CN", 2023, 2026)
        found.append({name: each.tolist() for name, each in days.items()})
    assert found[0] == found[1] == found[2]
