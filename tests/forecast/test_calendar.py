"""The slots that days, weeks and months fall in."""

import numpy as np
import pandas as pd
import pytest

from jaxinv.forecast.seasons._calendar import NO_SLOT, calendar_of

DAYS = pd.date_range("2023-01-01", "2025-12-31")


def calendar(dates, period="day", country=None):
    return calendar_of(period, np.arange(len(dates)), dates.to_numpy(), country)


def holiday_slots(dates, period="day"):
    return pd.Series(calendar(dates, period, "DE").events[-1][0], dates)


def test_a_day_has_its_weekday_and_its_place_in_a_leap_year():
    found = calendar(DAYS)
    assert found.weekdays.tolist() == DAYS.day_of_week.tolist()
    assert found.places.tolist() == [day.replace(year=2024).day_of_year - 1 for day in DAYS]


def test_the_last_three_days_of_a_month_are_counted_from_its_end():
    slots = pd.Series(calendar(DAYS).events[0][0], DAYS)
    assert slots["2023-02-24":"2023-03-01"].tolist() == [23, 24, 28, 29, 30, 0]
    assert slots["2023-03-27":"2023-03-31"].tolist() == [26, 27, 28, 29, 30]


def test_a_week_goes_by_its_middle_and_the_last_of_a_year_takes_the_spare_days():
    weeks = calendar(pd.to_datetime(["2024-01-04", "2024-01-05", "2024-12-28"]), "week")
    assert weeks.places.tolist() == [0, 1, 51]
    assert weeks.events[0][0].tolist() == [1, 1, 7]


def test_days_around_a_holiday_have_the_same_slots_in_each_year():
    slots = holiday_slots(DAYS)
    unity = slots["2024-10-03"]
    assert slots["2024-09-18":"2024-10-11"].tolist() == [
        NO_SLOT,
        *range(unity - 14, unity + 8),
        NO_SLOT,
    ]
    assert slots["2023-04-09"] == slots["2024-03-31"] == slots["2025-04-20"]  # Easter
    assert (
        len({slots[day] for day in ("2024-03-31", "2024-10-03", "2024-10-10", "2024-12-11")}) == 4
    )


def test_a_day_goes_with_a_holiday_that_moves_unless_it_is_one_itself():
    slots = holiday_slots(DAYS)  # Ascension Day was on 9 May 2024
    assert slots["2024-05-02"] == slots["2024-05-09"] - 7
    assert slots["2024-05-01"] == slots["2023-05-01"]


def test_a_week_is_counted_from_the_one_that_has_the_holiday():
    slots = holiday_slots(pd.date_range("2023-01-02", "2025-12-31", freq="W-MON"), "week")
    own = slots["2024-09-30"]
    assert slots["2024-09-16":"2024-10-14"].tolist() == [NO_SLOT, own - 1, own, own + 1, NO_SLOT]


@pytest.mark.parametrize(
    ("month", "has_one"), [("2024-03", True), ("2024-04", True), ("2024-10", False)]
)
def test_a_month_has_a_slot_only_for_a_holiday_that_moves(month, has_one):
    slots = holiday_slots(pd.date_range("2023-01-01", "2025-12-31", freq="MS"), "month")
    assert (slots[month].item() != NO_SLOT) == has_one
