"""The rows of a table of adjustments."""

import pandas as pd
import pytest

from jaxinv import InputError
from jaxinv.files.stock._adjustments import read_adjustments
from tests.files.builders import NAN, same


def read(kind, value="", first="", last="", item="tea", is_dated=False, **more):
    row = {"item": item, "kind": kind, "value": value, "from": first, "to": last} | more
    return read_adjustments(pd.DataFrame([row]), is_dated)[0]


@pytest.mark.parametrize(
    ("row", "amount", "days"),
    [
        (("scale", "0"), 0, (None, None)),
        (("scale", "100", "3", "3"), 100, (3, 3)),
        (("scale", "2", "", "5", "*"), 2, (None, 5)),
        (("firm", "500", "3"), 500, (3, 3)),
        (("firm", "500", "", "4"), 500, (4, 4)),
        (("firm", "500", "4", "4"), 500, (4, 4)),
        (("ignore", "7", "3", "5"), 7, (3, 5)),
        (("ignore", "", "3"), NAN, (3, 3)),
        (("like", "jam"), NAN, (None, None)),
        (("stop", "7", "3"), NAN, (3, None)),
        (("stop", "for good"), NAN, (None, None)),
        (("seen", "2025-06-02"), NAN, (None, None)),
    ],
)
def test_a_row_has_its_amount_and_its_days(row, amount, days):
    found = read(*row)
    same(found.amount, amount)
    assert (found.first, found.last) == days


@pytest.mark.parametrize(
    ("row", "more", "message"),
    [
        (("scale", "101"), {}, "no factor of demand"),
        (("scale", "2"), {"supplier": "Acme"}, "an item or a supplier, and not both"),
        (("like", "jam"), {"item": "*"}, "like is for one item"),
        (("like",), {}, "does not name the item"),
        (("stop", "", "2025-06-02"), {}, "is a date, and the sales have none"),
        (("stop", "", "3"), {"is_dated": True}, "is not a date"),
        (("stop", "", "5", "3"), {}, "is before its date from"),
        (("firm", "5", "3", "4"), {}, "is a second date"),
        (("firm", "5"), {}, "firm needs a date"),
        (("stop", "2025-06-02"), {}, "a stop's dates go in from and to"),
        (("stop",), {"form": "3"}, "form"),
    ],
)
def test_a_row_that_makes_no_sense_is_refused(row, more, message):
    with pytest.raises(InputError, match=message):
        read(*row, **more)


@pytest.mark.parametrize(
    ("first", "last", "days"), [("3", "4", [3, 4]), ("3", "", [3, 4, 5]), ("", "4", [2, 3, 4])]
)
def test_an_adjustment_holds_on_its_dates_and_between(first, last, days):
    assert list(filter(read("stop", "", first, last).holds_on, range(2, 6))) == days
