"""Grids of cells, the numbers in them, plain arrays, and the notes on a reading."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from jaxinv import InputError
from jaxinv.base._inputs import TooLargeError
from jaxinv.files.formats import _cells, _notes, _unclear
from jaxinv.files.formats._arrays import read_array
from jaxinv.files.formats._cells import finish, from_frame, from_rows, padded
from jaxinv.files.formats._formats import from_bytes
from jaxinv.files.formats._numbers import is_number, to_number
from jaxinv.files.formats._options import ReadOptions
from jaxinv.files.formats._unclear import RefusalError, UnclearError, settled
from tests.files.builders import NAN, grid_of, same


def test_cells_are_trimmed_and_merged_and_empty_rows_dropped():
    cells = from_rows([["a", " a\u200b"], ["", NAN], [2.0, 2.5, True]], "")
    assert grid_of(cells) == [["a", "a", ""], ["2", "2.5", "TRUE"]]
    assert (cells.rows.tolist(), len(cells.values)) == ([1, 3], 5)
    assert finish(["", "a"], np.array([[0], [1]]), "").rows.tolist() == [2]


def test_no_rows_make_no_columns():
    assert padded(np.zeros(0, int), np.zeros(0, int)).shape == (0, 0)


@pytest.mark.parametrize(
    ("index", "first"),
    [(pd.Index([4, 5]), "n"), (pd.Index([4, 5], name="week"), "week"), (pd.Index(["a", "b"]), "")],
)
def test_an_index_is_a_column_unless_it_only_numbers_the_rows(index, first):
    cells = from_frame(pd.DataFrame({"n": [1, True]}, index))
    assert (grid_of(cells)[0][0], cells.rows.tolist()) == (first, [0, 1, 2])
    assert [row[-1] for row in grid_of(cells)] == ["n", "1", "TRUE"]


def test_the_limit_is_on_rows_times_columns(monkeypatch):
    monkeypatch.setattr(_cells, "MAX_CELLS", 5)
    with pytest.raises(TooLargeError):
        from_rows([["a", "b", "c"], ["d"]], "")
    file = io.BytesIO()
    pd.DataFrame({"a": [1, 2, 3], "b": 4}).to_parquet(file)
    monkeypatch.setattr("jaxinv.files.formats._formats.from_frame", None)
    with pytest.raises(TooLargeError):
        from_bytes(file.getvalue(), None, None)


@pytest.mark.parametrize(
    ("value", "mark", "number"),
    [
        (Decimal("2.5"), ".", 2.5),
        ("1.250", ",", 1250),
        ("1.250", ".", 1.25),
        (".5", ".", 0.5),
        ("(1,250.5)", ".", -1250.5),
        ("3 -", ".", -3),
        ("−€3", ".", -3),
        ("2e3", ".", 2000),
        ("1" + "0" * 59, ".", 1e59),
        ("1" + "0" * 60, ".", None),
        (".", ".", None),
        ("e3", ".", None),
        (".e3", ".", None),
    ],
)
def test_a_number_as_people_write_it(value, mark, number):
    assert to_number(value, mark) == number


def test_a_missing_value_is_no_number():
    assert list(map(is_number.__wrapped__, ("2,5", "n/a", "tea"))) == [True, False, False]


@pytest.mark.parametrize(("text", "array"), [("1 2", [[1, 2]]), ("1;2;\n\n3;4", [[1, 2], [3, 4]])])
def test_an_array_has_a_row_a_line(tmp_path, text, array):
    (tmp_path / "a.txt").write_text(text)
    same(read_array(str(tmp_path / "a.txt")), array)


def test_an_array_with_two_separators_is_refused(tmp_path):
    (tmp_path / "a.txt").write_text("1,5;2")
    with pytest.raises(InputError, match="decimal commas"):
        read_array(str(tmp_path / "a.txt"))


@pytest.mark.parametrize(("meanings", "shown"), [("ab", "ab"), ("abcdeg", "abcg")])
def test_a_doubts_text_has_the_first_three_answers_and_the_last(meanings, shown):
    answers = [_notes.Answer(each, {"by_store": True}) for each in meanings]
    ways = "; or ".join(f"--by-store if {each}" for each in shown)
    assert _notes.doubt("why", "sales", answers) == f"why. Add {ways}"


def test_a_labelled_note_keeps_its_choice():
    pinned = _notes.labelled("stock", _notes.routine("a", choice={"sheet": "b"}))
    assert (pinned.choice, _notes.routine("a").choice) == ({"sheet": "b"}, {})
    assert _notes.labelled("stock", "a") == "stock table: a"


def refusal(answers, choices, columns=()):
    """The refusal of a table that raises `answers[sheet]` on a sheet, and reads on any other."""

    def read(options):
        if options.sheet is None:
            raise UnclearError("which", [{"sheet": each} for each in choices], columns)
        if options.sheet in answers and options.decimal is None:
            raise answers[options.sheet]

    with pytest.raises(InputError) as caught:
        settled(read, ReadOptions())
    return caught.value


def test_a_refusal_offers_the_complete_readings_in_order():
    further = UnclearError("mark", [{"decimal": ","}, {"sheet": "c"}], ["x"])
    error = refusal({"a": further, "b": InputError("bad")}, "abc")
    assert str(error).splitlines() == [
        "which. Its columns are 'x'.",
        "Run it again, adding one of these:",
        "  --sheet 'a' --decimal ,",
        "  --sheet 'c'",
    ]
    assert str(refusal({"a": further}, "a", ["own"])).splitlines()[:2] == [
        "which. Its columns are 'own'.",
        "Run it again, adding this:",
    ]


def test_with_no_reading_the_first_two_failures_are_shown():
    error = refusal(dict.fromkeys("abc", InputError("bad")), "abc")
    assert str(error) == "which.\nWith --sheet 'a': bad.\nWith --sheet 'b': bad."
    assert not isinstance(error, RefusalError)


@pytest.mark.parametrize(
    ("patience", "bad", "good", "offered", "has_more"),
    [(60, 0, 24, 24, False), (60, 0, 25, 24, True), (60, 40, 2, 2, False), (-60, 29, 5, 2, True)],
)
def test_trials_stop_after_the_thirty_first_once_patience_is_spent(
    monkeypatch, patience, bad, good, offered, has_more
):
    monkeypatch.setattr(_unclear, "_PATIENCE", patience)
    sheets = list(map(str, range(bad + good)))
    error = refusal(dict.fromkeys(sheets[:bad], InputError("bad")), sheets)
    assert (len(error.readings), str(error).endswith("other columns")) == (offered, has_more)
