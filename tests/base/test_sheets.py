"""How a table is laid out in a workbook, as another library reads it back."""

import datetime as dt
import io

import openpyxl
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.base.output import _sheets
from jaxinv.base.output._sheets import MONEY, Calculated, Workbook, cell_name

TABLE = pd.DataFrame(
    {"item": ["a" * 20, "b"], "price": [1.5, 2.0], "note": ["c" * 90, ""], "order": [3, 4]}
).astype({"item": object, "note": object})


def read_back(write):
    book = Workbook()
    write(book, book.sheet("one"))
    return openpyxl.load_workbook(io.BytesIO(book.content()))["one"]


def test_a_table_has_its_filter_its_field_and_its_header_in_view():
    sheet = read_back(lambda book, sheet: book.table(sheet, TABLE, 2, {"price": MONEY}, ["order"]))
    assert [cell.value for cell in sheet[3]] == list(TABLE)
    assert [cell.value for cell in sheet[5]] == ["b", 2, None, 4]
    assert (sheet.auto_filter.ref, sheet.freeze_panes) == ("A3:D5", "A4")
    assert [str(rule.sqref) for rule in sheet.data_validations.dataValidation] == ["D4:D5"]
    assert [cell.number_format for cell in sheet[4]] == ["General", MONEY, "General", "General"]
    assert [cell.border.bottom.style for cell in sheet[3]] == 4 * ["thin"]
    assert (sheet.page_setup.paperSize, sheet.page_setup.fitToHeight) == (9, 0)
    assert sheet.page_setup.fitToWidth in (None, 1)


def test_text_stands_left_and_clear_of_the_numbers_before_it():
    sheet = read_back(lambda book, sheet: book.table(sheet, TABLE))
    assert [cell.alignment.horizontal for cell in sheet[1]] == ["left", "right", "left", "right"]
    assert [[cell.alignment.indent for cell in sheet[row]] for row in (1, 2)] == 2 * [[0, 0, 1, 0]]
    assert [int(sheet.column_dimensions[name].width) for name in "ABC"] == [20 + 5, 9 + 5, 60]
    assert sheet.auto_filter.ref is None


def test_what_is_missing_leaves_its_cell_empty():
    values = [None, pd.NaT, pd.NA, float("nan"), float("inf"), Calculated("1+2", 3.0), 0.5]

    def write(book, sheet):
        for column, value in enumerate([*values, dt.date(2025, 3, 4)]):
            book.write(sheet, 0, column, value)

    row = read_back(write)[1]
    assert [cell.value for cell in row[:-1]] == [None, None, None, None, "inf", "=1+2", 0.5]
    assert row[-1].number_format == "yyyy-mm-dd"


def test_paragraphs_share_a_cell_that_is_high_enough():
    sheet = read_back(lambda book, sheet: book.paragraphs(sheet, 1, 3, ["a" * 80, "b"]))
    assert [str(cells) for cells in sheet.merged_cells.ranges] == ["A2:C2"]
    assert sheet["A2"].value == "a" * 80 + "\nb"
    assert sheet.row_dimensions[2].height == 15 * (3 + 1) + 6  # 39 characters fill a line


def test_sheets_with_one_name_are_numbered_within_31_characters():
    book = Workbook(reserved=["Orders"])
    names = [book.sheet(name).name for name in ["orders", *3 * ["x" * 40], "'"]]
    assert names == ["orders (2)", "x" * 31, "x" * 27 + " (2)", "x" * 27 + " (3)", "-"]
    assert cell_name(4, 2, book.sheet("Bo's")) == "'Bo''s'!C5"


def test_the_rows_above_a_table_count_towards_a_sheets_limit(monkeypatch):
    monkeypatch.setattr(_sheets, "_MOST_ROWS", 4)
    book = Workbook()
    book.table(book.sheet("fits"), TABLE, 2)
    with pytest.raises(ji.InputError, match="a sheet holds 4 rows"):
        book.table(book.sheet("does not"), TABLE, 3)


def test_text_that_looks_like_markup_stays_text():
    texts = ["<r><t>a</t></r>", "<r>b", "c</r>"]
    sheet = read_back(lambda book, sheet: book.table(sheet, pd.DataFrame({"note": texts})))
    assert [cell.value for cell in sheet["A"][1:]] == [texts[0] + " ", *texts[1:]]


def test_a_table_with_no_rows_has_no_filter():
    sheet = read_back(lambda book, sheet: book.table(sheet, TABLE[:0], numbers={}))
    assert sheet.auto_filter.ref is None
