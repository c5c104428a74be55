"""A table's rows of data, and its cells as numbers and dates."""

import numpy as np
import pytest

from jaxinv import InputError
from jaxinv.files.formats._cells import Formula, from_rows, text_of
from jaxinv.files.formats._text import from_text
from jaxinv.files.formats._unclear import UnclearError
from jaxinv.files.infer._raw_table import RawTable, is_summary
from tests.files.builders import NAN, cells, day, raw, same, texts


def read(*lines, file=""):
    return RawTable(from_text("\n".join(lines).encode(), None), set(), file)


def test_what_names_a_summary():
    labels = "Grand total", "Avg.", "Tea subtotal", "Totally tea", 5
    assert list(map(is_summary, labels)) == [True, True, True, False, False]
    assert list(map(text_of, (5.0, 5.5, "5.0"))) == ["5", "5.5", "5.0"]


def test_titles_and_repeated_headers_are_left_out_with_a_note():
    table = read("Report", "item,a,qty", "tea,x,3", "item,a,qty", "jam,x,qty")
    assert (table.header_row, table.rows.tolist()) == (2, [3, 5])
    assert table.notes[1:] == [
        "the header ends at row 2; no data is above that",
        "left out row 4: a repeated header",
    ]
    assert read("item,qty", "tea,3").notes[1:] == []
    assert read("qty", "3", "qty", "4").rows.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("ends", "is_read"),
    [
        (",x ,x ,y ,y", True),
        (",x ,x ,y ,z", False),
        (",x ,x ,5 ,5", False),
        (",x ,x ,x _", False),
        (",x ,x ,x ,x,y", False),
    ],
)
def test_cells_beyond_the_header_must_be_a_column_of_labels(ends, is_read):
    lines = ["item,qty,stock", *(f"tea,3,4{end}" for end in cells(ends))]
    if is_read:
        assert read(*lines).names == ["item", "qty", "stock", ""]
    else:
        with pytest.raises(InputError, match="row 2 has more cells than the header has names"):
            read(*lines)


def test_a_row_of_several_files_is_named_with_its_file():
    may, june = (
        read("item,qty", "tea,3", file="may"),
        read("item,qty", "jam,4", "tea,5", file="june"),
    )
    both = RawTable.stacked([may, june])
    assert (texts(both, 0), texts(both, 1)) == (["tea", "jam", "tea"], ["3", "4", "5"])
    assert [both.place(0), both.place(2), may.place(0)] == [
        "row 2 of may",
        "row 3 of june",
        "row 2",
    ]
    both.drop(np.array([False, True, True]), "why")
    assert both.notes[-1] == "left out row 2 of june and 1 more: why"
    assert (both.cells_as_read("item"), both.cells_as_read("x")) == (["tea", "jam"], [])


def test_an_added_column_comes_last():
    table = raw({"a": "x y", "b": "y z"})
    assert table.add_column("c", table.codes_for(["new", "x"])) == 2
    assert texts(table, 2) == ["new", "x"]


@pytest.mark.parametrize(
    ("outer", "inner", "filled"),
    [
        ("_ _ _ _", "a _ b _", "a a b b"),
        ("_ _ _ _", "_ a _ b", None),
        ("_ _ _ _", "a b c d", None),
        ("_ _ _ _", "a _ b a", None),
        ("N _ _ S _", "a _ b a _", "a a b a a"),
        ("N _ S _ _", "a b b _ a", "a b b b a"),
        ("N _ _ S _", "a _ a b _", None),
        ("N N N S S", "a _ b a _", None),
    ],
)
def test_a_label_holds_for_the_rows_below_if_no_label_comes_twice_running(outer, inner, filled):
    table = raw({"outer": outer, "inner": inner})
    table.fill_down(1)
    assert (texts(table, 1), len(table.notes)) == (cells(filled or inner), filled is not None)


def test_columns_are_read_in_the_order_asked_for():
    table = raw({"a": "1 2", "b": "3 4", "c": "5 _"})
    same(table.numbers([1, 2]), [[3, 5], [4, NAN]])
    same(table.numbers([2, 0]), [[5, 1], [NAN, 2]])


def test_every_piece_of_a_long_column_is_searched():
    table = raw({"a": "x y z"})
    x, y, z = table.codes[:, 0]
    assert table.present(np.array([x] + [y] * 2**15 + [z])).tolist() == [x, y, z]


@pytest.mark.parametrize(
    ("columns", "kept"),
    [
        ({"key": "k Total k", "n": "1 5 4"}, [2, 4]),
        ({"key": "k note k note note", "n": "1 _ 4 0 _"}, [2, 3, 4]),
        ({"key": "k note note", "n": [1, 0, Formula("=A")]}, [2]),
        ({"key": "k note", "n": [3, 1]}, [2, 3]),
        ({"key": "k note", "n": "3 1", "m": "3 _"}, [2, 3]),
        ({"key": "k note"}, [2, 3]),
        ({"key": "k k _", "n": "1 4 5"}, [2, 3]),
        ({"key": "k k _", "n": "1,5 4 5,5"}, [2, 3]),
        ({"key": "k k _", "n": "1 4 5", "m": "1 1 9"}, [2, 3]),
        ({"key": "k k _", "n": "0.25 0.25 0.5"}, [2, 3]),
        ({"key": "k k k _", "n": "1 4 _ 5"}, [2, 3, 4]),
        ({"key": "k k _", "n": "1 4 6"}, [2, 3, 4]),
        ({"key": "k k _", "n": "0 0 0", "m": "1 1 9"}, [2, 3, 4]),
        ({"key": "k k _", "n": "1 4 5", "m": "a b c"}, [2, 3, 4]),
        ({"key": "k k note", "n": "1 4 5"}, [2, 3, 4]),
        ({"key": "k k _", **dict.fromkeys("abcde", "1 4 5"), "m": "a b c"}, [2, 3]),
        ({"key": "k _ k", "a": "1 1 1", "b": "1 1 1", "c": "x Total x"}, [2, 4]),
        ({"key": "k _ k", "a": "1 1 1", "b": "1 1 1", "c": "x x x", "d": "x Total x"}, [2, 3, 4]),
    ],
)
def test_totals_and_trailing_notes_are_dropped(columns, kept):
    table = raw(columns)
    table.drop_totals(0, lambda value: value == "k")
    assert table.rows.tolist() == kept


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1", "x", "y"], "row 3, column 'n': 'x' is not a number"),
        (["1", "-1e30"], "row 3, column 'n': '-1e30' is above"),
        (["1", Formula("=A1")], "is a formula with no stored value"),
    ],
)
def test_the_first_cell_that_is_no_number_is_named(values, message):
    with pytest.raises(InputError, match=message):
        raw({"n": values}).numbers([0])


@pytest.mark.parametrize(
    ("values", "separator", "mark"),
    [
        ("1,250 1,5", "", ","),
        ("1,250 1.5", "", "."),
        ("1,250 3", ",", "."),
        ("7 3", "", "."),
        ("1,250 3", ";", None),
        ("0.000 1.000", ";", "."),
    ],
)
def test_the_decimal_mark_is_the_one_under_which_most_cells_are_numbers(values, separator, mark):
    table = raw({"n": values})
    table.separator = separator
    if mark is None:
        with pytest.raises(UnclearError, match="'1,250' may have a decimal mark"):
            table.settle_decimal([0])
    else:
        assert table.settle_decimal([0]) == mark
        assert table.notes == ["decimal commas"] * (mark == ",")


def test_dates_are_read_with_a_note_of_their_format():
    table = raw({"date": "17/03/2025 02/03/2025 17/03/2025"})
    assert table.days(0, None).tolist() == [day("2025-03-17"), day("2025-03-02"), day("2025-03-17")]
    assert table.notes[-1].choice == {"date_format": "%d/%m/%Y"}
    single = raw({"date": "2025-03-17"})
    single.days(0, None)
    assert single.notes[-1].choice == {}


def test_a_guessed_encoding_is_remarked_on():
    table = RawTable(from_text("item,qty\nthé,3".encode("cp1252"), None), set())
    assert table.notes[-1].startswith("cp1252 is a guess")


def test_the_first_label_of_a_table_is_filled_down_too():
    table = RawTable(from_rows([["", "qty"], ["qty", 3], ["", 4], ["b", 5]], ""), set())
    table.fill_down(0)
    assert texts(table, 0) == ["qty", "qty", "b"]
