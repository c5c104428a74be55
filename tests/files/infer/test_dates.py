"""Dates as people write them, and the periods that they stand for."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from jaxinv import InputError
from jaxinv.files.formats._unclear import UnclearError
from jaxinv.files.infer import _dates as dates
from jaxinv.files.infer import _periods as periods
from jaxinv.files.infer._weekdays import named_days, week_of, weekday_bits
from tests.files.builders import MONDAY, day


@pytest.mark.parametrize(
    ("value", "date_format", "unit", "date"),
    [
        ("2025-03-17", None, None, "2025-03-17"),
        (pd.Period("2025-03"), None, None, "2025-03-01"),
        (dt.datetime(2025, 3, 17, 23), "%d", None, "2025-03-17"),
        ("Mon, 17 Mar 2025 9:30 pm", None, None, "2025-03-17"),
        ("17 de marzo de 2025", None, None, "2025-03-17"),
        ("March 17th, 2025", None, None, "2025-03-17"),
        ("17/03/2025", None, None, "2025-03-17"),
        ("03/17/2025", None, None, "2025-03-17"),
        ("45-03-17", None, None, "2045-03-17"),
        (20250317.0, None, None, "2025-03-17"),
        ("45658.75", None, None, "2025-01-01"),
        ("2025-W12", None, None, "2025-03-17"),
        ("KW 12/2025", None, None, "2025-03-17"),
        ("2025-12", None, None, "2025-12-01"),
        ("2025-12", None, "week", "2025-03-17"),
        ("2025-13", None, None, "2025-03-24"),
        ("1801.02.03", None, None, "1801-02-03"),
        ("86400", "%s", None, "1970-01-02"),
        ("17.03.2025 10:00", "%d.%m.%Y %H:%M", None, "2025-03-17"),
        ("2025 12", "%Y %V", None, "2025-03-17"),
        ("2025 11", "%Y %W", None, "2025-03-17"),
        ("2025 11 3", "%Y %W %w", None, "2025-03-19"),
    ],
)
def test_a_date_is_read(value, date_format, unit, date):
    assert dates.to_days([value], date_format, unit)[0].tolist() == [day(date)]


@pytest.mark.parametrize(
    ("value", "unit"),
    [
        ("2025-13", "month"),
        ("2025-W54", None),
        ("2025-02-30", None),
        ("1799.02.03", None),
        ("2201.02.03", None),
        ("2025317", None),
        ("45/03/17", None),
        ("17 March" + " " * 30 + "2025", None),
    ],
)
def test_what_is_no_date(value, unit):
    with pytest.raises(dates.BadDateError, match="is not a date"):
        dates.to_days([value], None, unit)


def test_the_error_points_at_what_spoils_the_nearest_reading():
    with pytest.raises(dates.BadDateError, match="read day first") as caught:
        dates.to_days(["17/03/2025", "17/03/2025", "18/03/2025", "soon"], None, None)
    assert caught.value.index == 3


@pytest.mark.parametrize(
    ("values", "index", "formats"),
    [
        (["03/03/2025", "03/03/2025", "04/03/2025"], 2, ["%d/%m/%Y", "%m/%d/%Y"]),
        (["03-03-03", "04-03-05"], 1, ["%d-%m-%y", "%m-%d-%y", "%y-%m-%d"]),
    ],
)
def test_ambiguous_dates_offer_each_format(values, index, formats):
    with pytest.raises(dates.BadDateError, match="is ambiguous") as caught:
        dates.to_days(values, None, None)
    assert (caught.value.index, caught.value.formats) == (index, formats)


@pytest.mark.parametrize(
    ("values", "unit", "is_sure"),
    [
        (["01/02/2025", "01/03/2025", "01/04/2025"], None, False),
        (["01/02/2025", "01/03/2025", "01/04/2025"], "month", True),
        (["01/02/2025", "01/03/2025"], "month", False),
        (["01/02/2025", "01/03/2025", "02/04/2025"], "month", False),
        (["01.02.2025", "01.03.2025", "01.04.2025"], None, True),
        (["01/02/2025", "01/03/2025", "01/04/2026"], None, True),
        ([f"01/{month}/2025" for month in range(2, 13)], None, False),
        ([f"01/{month}/2025" for month in range(1, 13)], None, True),
    ],
)
def test_firsts_of_months_settle_the_order_if_something_bears_them_out(values, unit, is_sure):
    if is_sure:
        assert dates.to_days(values, None, unit)[1] == "day first"
    else:
        with pytest.raises(dates.BadDateError):
            dates.to_days(values, None, unit)


def test_a_bare_number_is_at_most_the_code_of_a_date():
    values = "20250317", 45658, "202530", "1234", "2025-03-17", "tea"
    assert [dates.is_date_code(v) for v in values] == [True, True, True, False, False, False]
    assert [dates.looks_like_date(v) for v in values] == [False] * 4 + [True, False]
    assert dates.looks_like_date(dt.date(2025, 3, 17))


@pytest.mark.parametrize(
    ("value", "reading", "found"),
    [
        ("17/03/2025 10:00", "day first", "%d/%m/%Y"),
        ("3.17.25", "month first", "%m.%d.%y"),
        ("17 Mar 2025", "day first", None),
        ("2025-03-17", "as written", None),
    ],
)
def test_the_format_for_a_later_export(value, reading, found):
    assert dates.format_that_fits(value, reading) == found


def test_the_number_of_a_period():
    values = 12.0, "week 7", "Dec.", "19999", "20000", "tea"
    assert list(map(periods.period_number, values)) == [12, 7, 12, 19999, None, None]


@pytest.mark.parametrize(
    ("numbers", "counted"),
    [
        ([51, 52, 1, 2], [51, 52, 53, 54]),
        ([52, 1], [52, 53]),
        ([51, 52, 0, 1], [51, 52, 53, 54]),
        ([12, 12, 1, 1], [12, 12, 13, 13]),
        ([2, 1, 52, 51], [54, 53, 52, 51]),
        ([1, 12, 11], [1, 12, 11]),
        ([3, 4, 12, 2], [3, 4, 12, 2]),
        ([3, 4, 9, 1], [3, 4, 9, 1]),
        ([3, 30, 1], [3, 30, 1]),
        ([3, 31, 1], None),
        ([1, 2, 3, 1], None),
    ],
)
def test_periods_count_on_into_a_new_year(numbers, counted):
    if counted is None:
        with pytest.raises(InputError, match="start again"):
            periods.unwrapped(np.array(numbers))
    else:
        assert periods.unwrapped(np.array(numbers)).tolist() == counted


@pytest.mark.parametrize(
    ("period", "firsts"),
    [
        ("day", ["2025-05-31", "2025-06-01", "2025-06-02"]),
        ("week", ["2025-05-26", "2025-05-26", "2025-06-02"]),
        ("month", ["2025-05-01", "2025-06-01", "2025-06-01"]),
    ],
)
def test_the_first_day_of_a_days_period(period, firsts):
    numbers = periods.period_numbers(MONDAY + np.arange(-2, 1), period)
    assert periods.first_days(numbers, period).astype(str).tolist() == firsts


def test_monday_is_weekday_zero():
    assert periods.weekdays_of(np.array(["2025-06-01", "2025-06-02"], "M8[D]")).tolist() == [6, 0]


@pytest.mark.parametrize(
    ("gaps", "complete", "period", "steps"),
    [
        ([30], True, "day", [30]),
        ([7], True, "day", [7]),
        ([7, 14], False, "week", [1, 2]),
        ([1, 2, 1], True, "day", [1, 2, 1]),
        ([3, 4, 3], True, "day", [3, 4, 3]),
        ([4, 4], True, "day", [4, 4]),
        ([4, 4, 4], False, "day", [4, 4, 4]),
        ([6, 8], True, "day", [6, 8]),
        ([6, 9, 6], True, "week", [1, 1, 1]),
        ([5, 9, 7], True, "week", [1, 1, 1]),
        ([6, 9, 6], False, "day", [6, 9, 6]),
        ([3, 11, 7], True, "day", [3, 11, 7]),
        ([1, 1, 7], True, "day", [1, 1, 7]),
        ([7] * 7 + [10, 4, 10], False, "week", [1] * 10),
        ([7] * 7 + [4, 10, 7], False, "week", [1] * 10),
        ([7] * 4 + [10, 4], False, "day", [7] * 4 + [10, 4]),
        ([30, 31], False, "month", [1, 1]),
        ([25, 35], True, "month", [1, 1]),
        ([25, 35], False, "day", [25, 35]),
        ([25, 36, 60], False, "month", [1, 1, 2]),
        ([28, 35, 28], False, "month", [1, 1, 1]),
        ([28, 28, 28], False, "week", [4, 4, 4]),
        ([25, 37, 30], False, "day", [25, 37, 30]),
        ([2, 30, 30], False, "day", [2, 30, 30]),
    ],
)
def test_the_gaps_between_dates_show_the_period(gaps, complete, period, steps):
    own, numbers = periods.spacing(MONDAY + np.cumsum([0, *gaps]), None, complete)
    assert (own, np.diff(numbers).tolist()) == (period, steps)


@pytest.mark.parametrize(
    ("days", "period", "first"),
    [
        ("2025-01-31 2025-02-28 2025-03-31", "month", "2025-01-01"),
        ("2024-12-30 2025-02-02 2025-03-01 2025-04-02", "month", "2025-01-01"),
        ("2025-06-01 2025-06-09 2025-06-16 2025-06-23", "week", "2025-06-02"),
        ("2025-06-09 2025-06-15 2025-06-22 2025-06-29", "week", "2025-06-02"),
    ],
)
def test_a_date_that_slips_stays_in_its_usual_period(days, period, first):
    own, numbers = periods.spacing(np.array(list(map(day, days.split()))), None, len(days) > 35)
    assert (own, str(periods.first_days(numbers, own)[0])) == (period, first)
    assert set(np.diff(numbers)) == {1}


@pytest.mark.parametrize("gap", [4, 14])
def test_a_report_of_every_so_many_days_needs_its_period_named(gap):
    days = MONDAY + gap * np.arange(4)
    with pytest.raises(UnclearError, match=f"{gap} to {gap} days apart"):
        periods.spacing(days, None, True)
    assert periods.spacing(days, "month", True)[0] == "month"
    assert periods.spacing(days, "day", True)[1].tolist() == days.tolist()


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("daily", "Mon Tue Wed Thu Fri Sat Sun"),
        ("Mondays and Thursdays", "Mon Thu"),
        ("Tu-Fr", "Tue Wed Thu Fri"),
        ("Sat to Tue", "Mon Tue Sat Sun"),
        ("Mon-Tue", "Mon Tue"),
        ("to Wed", "Wed"),
    ],
)
def test_weekdays_are_read(text, days):
    assert named_days(week_of(weekday_bits(text))) == days


def test_what_is_no_weekdays():
    assert [weekday_bits(text) for text in ("Mon soon", "and")] == [None, None]
    assert weekday_bits("any") == 0b1111111


def test_days_are_days_if_the_user_says_so():
    assert periods.spacing(MONDAY + 7 * np.arange(3), "day", False)[0] == "day"


def test_dates_that_are_the_last_but_one_of_their_months_are_no_months():
    days = np.array([day("2025-01-30"), day("2025-02-27"), day("2025-03-31")])
    assert periods.spacing(days, None, False)[0] == "day"
