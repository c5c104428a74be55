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
