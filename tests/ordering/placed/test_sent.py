"""A workbook that a buyer has changed. Mill sells a and b, Farm c, and Yard has no order for d."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.ordering.placed._sent import read_sent
from jaxinv.ordering.present._workbook import plan_workbook
from tests.ordering.by_hand import facts, sales, suppliers
from tests.ordering.present.shown import view_of

ORDERS = [8, 0.5, 3, 0, np.nan]


@pytest.fixture(scope="module")
def content():
    known = facts(sales(*[[5] * 7] * 5), None, suppliers("Mill", "Mill", "Farm", "Yard", "Yard"))
    table = pd.DataFrame({"item": [*"abcde"], "order": ORDERS, "stockout_risk": 0.1})
    return plan_workbook(table, view_of(known, *ORDERS))


@pytest.fixture
def sent(content, tmp_path):
    """Each order's lines, by the last digit of its number, and the notes.

    A change is a sheet, a cell and its new value; a sheet and a row to delete; or just a sheet.
    """

    def read(*changes):
        book = openpyxl.load_workbook(io.BytesIO(content))
        for sheet, *change in changes:
            if len(change) == 2:
                book[sheet][change[0]] = change[1]
            elif change:
                book[sheet].delete_rows(change[0])
            else:
                del book[sheet]
        book.save(tmp_path / "orders.xlsx")
        lines, notes = read_sent(tmp_path / "orders.xlsx")
        return sorted(f"{each.number[-1]}{each.item}={each.order:g}" for each in lines), notes

    return read


@pytest.mark.parametrize(
    ("changes", "lines", "note"),
    [
        ([], "1c=3 2a=8 2b=0.5 3e=0", None),
        ([("Mill", "B5", 9)], "1c=3 2a=9 2b=0.5 3e=0", None),
        ([("Mill", 6)], "1c=3 2a=8 2b=0 3e=0", None),
        ([("Mill", "A2", "Our order")], "1c=3 2a=8 2b=0.5 3e=0", None),
        ([("Mill", "A1", "Our order")], "1c=3 2a=8 2b=0.5 3e=0", None),
        ([("Farm", "A5", "d")], "1c=0 1d=3 2a=8 2b=0.5 3e=0", None),
        ([("Farm",)], "2a=8 2b=0.5 3e=0", "PO-260309-01 (Purchase order: Farm) has no sheet"),
        (
            [("Sheet", "B2", 9)],
            "1c=3 2a=9 2b=0.5 3e=0",
            "orders 9 of 'a', and that counts: its order's own sheet has 8",
        ),
        ([("Sheet", "B2", 9), ("Mill", "B5", 9)], "1c=3 2a=9 2b=0.5 3e=0", None),
        ([("Sheet", "B5", 1)], "1c=3 2a=8 2b=0.5 3d=1 3e=0", "own sheet has 0"),
        ([("Sheet", "B6", 2)], "1c=3 2a=8 2b=0.5 3e=0 3e=2", "orders 2 of 'e'"),
        ([("Sheet", 3)], "1c=3 2a=8 2b=0.5 3e=0", "'b' are not on the first sheet"),
    ],
    ids=str,
)
def test_changes_count_on_an_orders_sheet_and_on_the_first(sent, changes, lines, note):
    found, notes = sent(*changes)
    assert found == lines.split()
    assert [note in text for text in notes] == [True] * bool(note)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([("Sheet", "B2", 9), ("Mill", "B5", 7)], "was changed, and to 7"),
        ([("Sheet", "B2", None)], "is not a number"),
        ([("Mill", "A1", "Ours"), ("Mill", "A2", "Ours")], "no order number of this plan"),
        ([("Mill", "A6", "a")], "give it one row"),
    ],
)
def test_changes_that_cannot_be_placed_are_refused(sent, changes, words):
    with pytest.raises(ji.InputError, match=words):
        sent(*changes)


def test_a_cut_is_warned_of_at_the_callers_line(tmp_path):
    table = pd.DataFrame({"item": ["a"], "order": 9, "due": "2026-03-20"})
    ji.place(table, tmp_path / "placed.csv")
    table.assign(order=4).to_csv(tmp_path / "less.csv", index=False)
    with pytest.warns(UserWarning, match="cuts a from 9 to 4") as caught:
        ji.place(tmp_path / "less.csv", tmp_path / "placed.csv")
    assert caught[0].filename == __file__
