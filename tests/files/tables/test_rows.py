"""Small tables with jaxinv's own headings, as a spreadsheet may have saved them."""

import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.files.formats._cells import from_rows
from jaxinv.files.formats._options import ReadOptions
from jaxinv.files.formats._text import from_text
from jaxinv.files.tables._loading import loader, reading
from jaxinv.files.tables._rows import day_text, days_meant, rows_of
from jaxinv.files.tables._table import headings, opened
from tests.files.builders import day


def rows(*lines, sheet=""):
    return rows_of(from_text("\n".join(lines).encode(), None), "item", sheet)


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        ("19999", [19999]),
        ("45658", [day("2025-01-01")]),
        ("45658.5", [day("2025-01-01")]),
        ("000012", []),
        ("March 2026", []),
        ("soon", []),
        ("17 March 2026", [day("2026-03-17")]),
        ("03/04/2026", [day("2026-04-03"), day("2026-03-04")]),
    ],
)
def test_the_days_that_a_cell_may_stand_for(cell, days):
    assert list(days_meant.__wrapped__(cell)) == days


def test_a_day_is_written_as_a_date_or_a_period():
    assert list(map(day_text, (day("1900-01-01"), 12, None))) == ["1900-01-01", "12", ""]


@pytest.mark.parametrize(
    ("other", "planned", "found"),
    [
        ("13/04/2026", None, "2026-04-03"),
        ("05.04.2026", None, "2026-04-03"),
        ("04/13/2026", None, "2026-03-04"),
        ("13/04/2026", "2026-03-04", "2026-03-04"),
        ("12/12/2026", "2026-01-01", None),
    ],
)
def test_a_date_with_two_readings_follows_the_plan_or_the_other_dates(other, planned, found):
    row = rows("item,due", "a,03/04/2026", f"b,{other}")[0]
    if found is None:
        with pytest.raises(ji.InputError, match="may be day first or month first"):
            row.day("due", day(planned))
    else:
        assert row.day("due", planned and day(planned)) == day(found)


def test_a_cell_is_one_date_or_none():
    plain, word, empty = rows("item,due", "a,13/04/2026", "b,soon", "c,")
    assert (plain.day("due"), empty.day("due")) == (day("2026-04-13"), None)
    with pytest.raises(ji.InputError, match="'soon' is not a date"):
        word.day("due")


@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ("-0.5", "is negative"),
        ("1e30", "is too large"),
        ("", "an empty cell"),
        ("x" * 90, "'x{80}' is not"),
    ],
)
def test_an_amount_is_a_number_from_zero_up(cell, problem):
    zero, bad = rows("item,n", "a,0", f"b,{cell}")
    assert zero.amount("n") == 0
    with pytest.raises(ji.InputError, match=f"^row 3, column 'n': .*{problem}"):
        bad.amount("n")


@pytest.mark.parametrize(
    ("lines", "number"),
    [
        (["item;n", "a;1,250"], 1.25),
        (["item|n", "a|1,250"], 1250),
        (["item|n", "a|1,250", "b|2,5"], 1.25),
        (["item;n", "a;1,250", "b;2.5"], 1250),
        (["item;n", "a;1,250", "b;.5"], 1.25),
    ],
)
def test_the_decimal_mark_is_that_of_most_cells_or_goes_with_the_separator(lines, number):
    assert rows(*lines)[0].number("n") == number


def test_rows_are_keyed_by_the_first_row_that_has_the_needed_heading():
    (row,) = rows("Orders", "Item,Due on,,", "a,3,,", sheet="May")
    assert (row.place, row.cells) == ("sheet 'May', row 3", {"item": "a", "due_on": "3"})
    assert rows_of(from_rows([["item", ""], [7.5, "aside"]], ""), "item")[0].cells == {"item": 7.5}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["a,b", "c,d"], "it needs a column item, and has 'a', 'b'"),
        (["item,n,N", "a,1,2"], "two columns 'n'"),
        (["item,n", "a,1,2"], "row 2 has more cells"),
    ],
)
def test_a_header_that_does_not_fit_is_refused(lines, message):
    with pytest.raises(ji.InputError, match=message):
        rows(*lines)


@pytest.mark.parametrize(("files", "shown"), [("abc", "a, b, c"), ("abcd", "a, b, c, …")])
def test_an_error_names_the_first_three_files(files, shown):
    with pytest.raises(ji.InputError, match=f"^cannot read {shown}: why$"), reading(list(files)):
        raise ji.InputError("why")


@pytest.mark.parametrize(("name", "heading"), [("tea", "tea"), (None, "sales")])
def test_a_series_is_a_column_under_its_name(name, heading):
    assert loader(pd.Series([3], name=name))(None, None)[0][1].values == ["", heading, 3]


@pytest.mark.parametrize(("files", "start"), [("a", "it is empty"), ("ab", "in a, it is empty")])
def test_a_bad_file_is_named_among_several(tmp_path, files, start):
    for name in files:
        (tmp_path / name).write_text("")
    with pytest.raises(ji.InputError, match=f"^{start}"):
        loader([tmp_path / name for name in files])(None, None)


@pytest.mark.parametrize("names", [7, ["a", 7]])
def test_headings_are_text(names):
    with pytest.raises(ji.InputError, match="must be the names of columns"):
        headings("ignore", names)


def test_only_a_near_miss_of_a_columns_name_is_refused_as_a_word():
    words = {"big_box": "3", "packs": "4", "lead_time": "weeks"}
    assert opened("stock", "a", {"read_as": words})[1] == ReadOptions("stock", read_as=words)
    with pytest.raises(ji.InputError, match="lead_time"):
        opened("stock", "a", {"read_as": {"lead_tim": "weeks"}})
