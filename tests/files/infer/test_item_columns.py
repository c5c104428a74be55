"""Telling items from money, totals and the weather, where each item has a column."""

import datetime as dt

import numpy as np
import pytest

from jaxinv.files.formats._unclear import UnclearError
from jaxinv.files.infer._item_columns import _drifts, item_columns
from tests.files.builders import MONDAY, NAN, choices, doubts, names, roles_of

TEA = np.array([3, 9, 4, 12, 1, 8, 5, 14, 2, 7, 11, 6, 13, 4])
JAM = np.array([7, 2, 8, 1, 6, 9, 3, 2, 10, 4, 1, 8, 2, 5])
OIL = JAM[::-1] + 2
HALVES = TEA[::-1] + 0.5
BOTH = {"tea": TEA, "jam": JAM}


def found_in(columns, time=None, dated=False, **options):
    """The items, or a tuple of the columns that the refusal would leave out."""
    time = np.arange(len(next(iter(columns.values())))) if time is None else time
    try:
        return names(item_columns(roles_of(columns, **options), time, dated))
    except UnclearError as error:
        return error.choices[0]["exclude"]


@pytest.mark.parametrize(
    ("heading", "values", "is_item"),
    [
        ("oil", OIL, True),
        ("", OIL, False),
        ("oil", ["word"] * 14, False),
        ("oil", ["yes"] * 14, False),
        ("oil", ["$3"] * 14, False),
        ("Revenue", OIL, False),
        ("Total sales", OIL, False),
        ("Total care", OIL, True),
        ("Sales", OIL, True),
        ("oil", [-1] * 3 + [4] * 11, False),
        ("oil", [-1] * 2 + [4] * 12, True),
        ("oil", [0] * 13 + [4], True),
        ("oil", range(14), False),
        ("oil", range(1, 15), False),
        ("oil", range(2, 16), True),
        ("Average", np.round((TEA + JAM) / 2), False),
        ("Average", (TEA + JAM) // 2 + 1, True),
        ("all", TEA + JAM, False),
    ],
)
def test_a_third_column_is_an_item_or_not(heading, values, is_item):
    assert found_in(BOTH | {heading: values}) == ["tea", "jam", *[heading] * is_item]


@pytest.mark.parametrize(("negative", "items"), [(4, ["tea"]), (3, ["tea", "x"])])
def test_a_column_that_is_negative_a_fifth_of_the_time_is_no_item(negative, items):
    assert found_in({"tea": [5] * 20, "x": [-1] * negative + [4] * (20 - negative)}) == items


@pytest.mark.parametrize(
    ("part", "is_item"),
    [
        (lambda date: date.year, False),
        (lambda date: date.month, False),
        (lambda date: date.day, False),
        (dt.date.weekday, False),
        (dt.date.isoweekday, False),
        (lambda date: date.isoweekday() % 7, False),
        (lambda date: date.isoweekday() % 7 + 1, False),
        (lambda date: date.weekday() + 2, True),
    ],
)
def test_a_column_that_repeats_a_part_of_the_date_is_no_item(part, is_item):
    days = MONDAY + 200 * np.arange(14)
    values = [part(dt.date.fromordinal(each)) for each in days.tolist()]
    assert found_in({"tea": TEA, "x": values}, days, dated=True) == ["tea", "x"][: 1 + is_item]


def test_a_short_or_dull_calendar_may_be_matched_by_chance():
    assert found_in({"tea": TEA[:13], "x": range(13)}) == ["tea", "x"]
    assert found_in({"tea": TEA, "x": [6] * 14}, MONDAY + np.arange(14), True) == ["tea", "x"]


@pytest.mark.parametrize(
    ("columns", "items"),
    [
        ({"all": TEA + JAM} | BOTH, "tea jam"),
        ({"tea": TEA, "all": TEA + JAM, "jam": JAM}, "tea all jam"),
        ({"tea": TEA, "lid": TEA}, "tea lid"),
        ({"tea": TEA, "jam": 0 * JAM, "lid": TEA}, "tea jam lid"),
        (
            {"tea": TEA, "jam": [0.25] * 4 + [0] * 10, "all": TEA + (np.arange(14) < 4) / 4},
            "tea jam",
        ),
        ({"tea": TEA[:6], "jam": JAM[:6], "all": (TEA + JAM)[:6]}, "tea jam"),
        ({"tea": TEA[:5], "jam": JAM[:5], "all": (TEA + JAM)[:5]}, "tea jam all"),
        ({"tea": TEA, "jam": 20 - TEA, "x": [20] * 14}, "tea jam x"),
        (BOTH | {"t": -TEA, "Average": (TEA + JAM) / 2, "all": -JAM}, "tea jam"),
        (BOTH | {"all": TEA + JAM, "Average": OIL}, "tea jam Average"),
        ({"tea": [4], "jam": [6], "Average": [5]}, "tea jam"),
        ({"tea": TEA, "Average": TEA}, "tea Average"),
        ({"Total sales": TEA}, ["Total sales"]),
        ({"Total sales": TEA, "jam": JAM}, "jam"),
        ({"x": -TEA}, "x"),
        ({"tea": TEA, "Revenue": OIL, "Revenue LY": OIL}, "tea"),
        ({"tea": TEA, "Rain": OIL, "Rain LY": OIL}, "tea"),
        ({"tea": TEA, "Rain LY": OIL, "Rain LY max": OIL}, ["tea", "Rain LY", "Rain LY max"]),
        ({"tea": TEA, "jam": 0 * JAM, "Average": OIL, "lid": TEA}, "tea jam Average lid"),
        ({"tea": TEA, "jam": 0 * JAM, "t": [-1] * 3 + [9] * 11, "lid": TEA}, "tea jam lid"),
        ({"tea": TEA, "Snow": OIL, "Rain LY": OIL}, ["tea", "Rain LY"]),
    ],
)
def test_totals_and_means_of_the_other_columns_are_no_items(columns, items):
    assert found_in(columns) == (items.split() if isinstance(items, str) else items)


def test_a_table_of_availability_may_have_yes_and_no():
    columns = {"tea": ["yes"] * 14, "jam": -JAM, "note": ["word"] * 14}
    assert found_in(columns, availability=True) == ["tea", "jam"]


@pytest.mark.parametrize(
    ("columns", "doubtful"),
    [
        (BOTH | {"x_mm": OIL}, ("x_mm",)),
        ({"tea": TEA, "x_mm": OIL}, None),
        (BOTH | {"x": [3] * 14, "Rain": OIL}, None),
        (BOTH | {"t": -HALVES}, None),
        (BOTH | {"x": HALVES}, None),
        (BOTH | {"x": HALVES, "Rain": OIL}, ("x",)),
        (BOTH | {"x": HALVES, "t": -TEA}, ("x",)),
        (BOTH | {"x": np.arange(14) + 0.5}, ("x",)),
        (BOTH | {"x": TEA * 2.1}, ("x",)),
        (BOTH | {"x": [0.5] * 8 + [2] * 6, "Rain": OIL}, ("x",)),
        (BOTH | {"x": [0.5] * 7 + [2] * 7, "Rain": OIL}, None),
        ({"tea": TEA + 0.5, "x": HALVES, "Rain": OIL, "t": -TEA}, None),
    ],
)
def test_measurements_and_fractions_among_counts_are_asked_about(columns, doubtful):
    items = [name for name in columns if name not in ("Rain", "t")]
    assert found_in(columns) == (doubtful or items)
    assert found_in(columns, exclude=("",)) == items


def test_a_heading_of_money_with_one_more_word_is_doubted():
    roles = roles_of({"tea": TEA, "Revenue": JAM, "Revenue Soho": OIL, "Revenue of Soho": OIL})
    item_columns(roles, np.arange(14), False)
    assert choices(roles) == [{"exclude": ("Revenue Soho",)}, {"exclude": ("",)}]
    roles = roles_of({"tea": TEA, "Week": JAM, "Week planner": OIL})
    item_columns(roles, np.arange(14), False)
    assert not doubts(roles)


def test_eight_values_drift_if_their_steps_are_small_beside_their_spread():
    # 0 to 7 have steps of 1 and a variance of 5.25. One step of 2 has 4/7 and 1.
    series = range(8), [*range(7), NAN], [0] * 4 + [2] * 4, [0] * 6 + [0.25] * 6
    assert [_drifts(np.array(each, float)) for each in series] == [True, False, False, True]


def test_a_rise_in_steps_of_two_drifts():
    assert _drifts(2.0 * np.arange(8))  # 4 is below 0.4 * 21
