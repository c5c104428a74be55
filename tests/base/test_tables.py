import csv

import openpyxl
import pandas as pd
import pytest

from jaxinv.base.output._tables import write_table
from jaxinv.base.output._text import aligned

NAMES = ["a;=1+1", "b\t@x", "c,+1", 'd;"=1', "e\n=1", "f\ufffe", "plain"]


def test_a_workbook_opens_whatever_the_names(tmp_path):
    write_table(pd.DataFrame({"item": NAMES}, dtype=object), tmp_path / "o.xlsx")
    cells = [cell.value for cell in openpyxl.load_workbook(tmp_path / "o.xlsx").active["A"]]
    assert cells[-2:] == ["f\\ufffe", "plain"]


@pytest.mark.parametrize(("ending", "own"), [("csv", ","), ("tsv", "\t")])
@pytest.mark.parametrize("separator", ",;\t")
def test_no_way_of_splitting_finds_a_formula(ending, own, separator, tmp_path):
    frame = pd.DataFrame({"store": NAMES, "item": NAMES, "=x": 1}, dtype=object)
    write_table(frame, path := tmp_path / f"o.{ending}")
    with open(path, newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file, delimiter=separator))
    assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+@"))]
    assert separator != own or [row[0] for row in rows[1:7]] == NAMES[:6]


def test_a_column_has_one_number_of_decimals():
    assert aligned([1234.5678, 0.031, None, -0.0]) == ["1,234.568", "0.031", "", "0.000"]
    assert aligned([3, 1e6]) == ["3", "1,000,000"]


@pytest.mark.parametrize(
    ("name", "for_spreadsheets", "is_marked"),
    [("é", True, True), ("e", True, False), ("é", False, False)],
)
def test_only_text_beyond_ascii_is_marked_for_excel(name, for_spreadsheets, is_marked, tmp_path):
    write_table(pd.DataFrame({"item": [name]}), tmp_path / "o.csv", for_spreadsheets)
    assert (tmp_path / "o.csv").read_bytes().startswith(b"\xef\xbb\xbf") == is_marked


def test_a_column_of_nothing_but_formulas_is_defused(tmp_path):
    write_table(pd.DataFrame({"item": ["=1"]}, dtype=object), tmp_path / "o.csv")
    assert (tmp_path / "o.csv").read_text().split() == ["item", "'=1"]
