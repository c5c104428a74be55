"""What a history's dates show: a mistyped one, an unfinished last day, and the shop's week."""

import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.files.sales import _days as days
from tests.files.builders import (
    MONDAY,
    NAN,
    column,
    dates,
    doubts,
    fillers,
    history,
    marked,
    roles_of,
    said,
    same,
)


@pytest.mark.parametrize(
    ("given", "stray"),
    [
        ([*range(8), 68], [68]),
        ([*range(8), 67], []),
        ([*range(7), 500], []),
        ([-200, -100, *range(8), 100, 200], [-200, -100, 100, 200]),
        ([*range(20), 100, 101, 102], []),
        ([*range(27), 100, 101, 102], [100, 101, 102]),
        ([*range(0, 160, 20), 261], [261]),
        ([*range(0, 160, 20), 260], []),
    ],
)
def test_a_few_dates_far_beyond_the_rest_are_stray(given, stray):
    assert days._stray_days(np.array(given)).tolist() == stray


@pytest.mark.parametrize(("others", "kept"), [(9, 9), (8, 9)])
def test_stray_dates_are_at_most_a_tenth_of_the_rows(others, kept):
    offsets = np.array([*range(others), 400])
    roles = roles_of({"Date": dates(offsets)}, {"date": "Date"})
    assert len(days.drop_stray_dates(roles, MONDAY + offsets)) == len(roles.table.codes) == kept


@pytest.mark.parametrize(("read_as", "kept"), [({}, 9), ({"date": "as written"}, 10)])
def test_a_stray_heading_is_left_out_unless_it_is_vouched_for(read_as, kept):
    offsets = np.array([*range(9), 400])
    roles = roles_of(dict.fromkeys(dates(offsets), "5"), read_as=read_as)
    assert days.without_stray_headings(roles, list(range(10)), offsets)[0] == list(range(kept))
    assert len(doubts(roles)) == 10 - kept


def test_the_minutes_of_a_time_of_day():
    times = "13:05", "1:05 pm", "12:30 AM", "12:30 p.m.", "2025-06-02T09:10:00+02:00", "noon"
    assert list(map(days._minutes, times)) == [785, 785, 30, 750, 550, None]


@pytest.mark.parametrize(
    ("heading", "values", "holds"),
    [("Hour", "0 23", True), ("Hour", "0 24", False), ("Day", "9", False), ("Hrs", "9", False)],
)
def test_a_column_of_hours(heading, values, holds):
    assert days._holds_hours(column(heading, values)) is holds


def ends_early(hours_by_day, written="{}:30", heading="Time", before=None):
    time = np.array([day for day, hours in hours_by_day.items() for _ in hours])
    cells = [written.format(hour) for hours in hours_by_day.values() for hour in hours]
    columns = {"Date": dates(time)} | fillers(before or 0, [5] * len(time)) | {heading: cells}
    roles = roles_of(columns, {"date": "Date"})
    return days.ends_early(roles, MONDAY + time) and said(roles)


MORNING, WHOLE = [9] * 7, [9, 17]  # 2 ** -7 is below 1%, and 2 ** -6 is not


@pytest.mark.parametrize(
    ("hours", "is_early"),
    [
        ({0: WHOLE, 1: MORNING}, True),
        ({0: WHOLE, 1: MORNING[1:]}, False),
        ({0: MORNING}, False),
        ({0: WHOLE, 28: MORNING}, True),
        ({0: WHOLE, 29: MORNING}, False),
        ({0: [9], 1: WHOLE * 9, 7: MORNING}, False),
        ({0: WHOLE, 6: MORNING, 7: MORNING}, True),
        ({0: [9, 9, 9, 9, 17], 1: MORNING * 3}, True),  # 0.8 ** 21 is 0.9%
        ({0: [9, 9, 9, 9, 9, 17], 1: MORNING * 9}, False),
        ({0: [9, 17, 17, 17], 1: [9] * 4}, True),
        ({0: [9, 17, 17, 17], 1: [9] * 3}, False),
    ],
)
def test_the_last_day_is_unfinished_if_like_days_go_on_longer_beyond_chance(hours, is_early):
    assert bool(ends_early(hours)) is is_early


def test_the_note_says_when_the_day_stops():
    hours = {0: WHOLE, 1: MORNING}
    assert "stops at 09:30, and 50% of a day's lines" in ends_early(hours)
    assert "stops at 09:00" in ends_early(hours, "{}", "Hour")
    assert "stops at 00:00" in ends_early({0: WHOLE, 1: [0] * 7}, "{}", "Hour")
    assert not ends_early(hours, "at {}:30")
    assert not ends_early(hours, before=30)
    assert not ends_early(hours, "{}", "Hour", before=30)


def test_the_user_may_say_which_day_dates_a_week():
    def marks(how):
        return days.week_marks(roles_of({"a": "1"}, read_as={"date": how}))

    assert [marks("week ending"), marks("as written")] == ["end", None]
    with pytest.raises(InputError, match="cannot be read as 'soon'"):
        marks("soon")


WEEK, BUT_WEDNESDAY, BUT_WEEKEND = [1] * 7, [1, 1, 0, 1, 1, 1, 1], [1] * 5 + [0, 0]


@pytest.mark.parametrize(
    ("sold", "closed"),
    [
        (BUT_WEDNESDAY, []),
        (BUT_WEDNESDAY * 2, [2]),  # (1 - 12/13) ** 2 is 0.6%
        ([*BUT_WEDNESDAY, 1, 1, 0], []),  # (1 - 8/9) ** 2 is 1.2%
        ([1, 1, 0, 1, 1, 1, 1] * 2 + WEEK, []),
        (BUT_WEDNESDAY * 3 + WEEK, [2]),  # 4 * (1/25) ** 3
        (BUT_WEDNESDAY * 4 + WEEK * 2, []),
        ([0, 1, 0, 1, 0, 1, 0, 1, 0, 0, 0, 1, 0, 1] * 3, []),  # (19/37) ** 6 is 1.8%
        ([0, 1, 0, 1, 0, 1, 0, 1, 0, 0, 0, 1, 0, 1] * 4, [2]),
        ([1, 1, 0, 0, 0, 0, 0] * 3 + [1, 1, 1, 0, 0, 0, 0], [2, 3, 4, 5, 6]),  # 4 * (1/9) ** 3
        ([1, 0, 0, 0, 0, 0, 0] * 3 + [1, 0, 1, 0, 0, 0, 0], [1, 3, 4, 5, 6]),  # 4 * (1/5) ** 3
        (BUT_WEEKEND + [1] * 5, [5, 6]),
        (BUT_WEEKEND + [1] * 4, []),
        ([1] * 5, []),
        (WEEK * 26 + BUT_WEDNESDAY * 26, [2]),
    ],
)
def test_a_weekday_is_closed_if_its_lack_of_sales_is_no_chance(sold, closed):
    assert marked(~days.open_weekdays(history(sold))) == closed


def test_a_weekly_history_has_no_closed_days():
    assert days.open_weekdays(history([0, 0], "week")).tolist() == [True] * 7


def test_later_days_are_missing_unless_the_shop_is_closed():
    is_open = np.array(BUT_WEDNESDAY, bool)
    sales = history([3], drivers={"price": np.ones((1, 5))})
    longer = days.continued(sales, 3, is_open)
    same(longer.sales, [[3, NAN, 0, NAN]])
    assert longer.drivers["price"].shape == (1, 5)
    same(days.with_closed_days(history([[1, 1, NAN], [1, 1, 4]]), is_open).sales[:, 2], [NAN, 4])


def test_the_closed_days_after_the_last_one():
    is_open = np.array(BUT_WEEKEND, bool)
    found = [days.closed_days_after(history([1] * n), is_open) for n in range(4, 15)]
    assert found == [0, 2, 1, 0, 0, 0, 0, 0, 2, 1, 0]
