"""Finding and unpacking files, and reading the sheets of workbooks."""

import gzip
import io
import zipfile
from types import SimpleNamespace

import openpyxl
import pytest

from jaxinv import InputError
from jaxinv.base._inputs import TooLargeError
from jaxinv.files.formats import _sources, _workbooks
from jaxinv.files.formats._cells import Formula
from jaxinv.files.formats._sources import Unpacker, paths_of
from jaxinv.files.formats._unclear import UnclearError
from jaxinv.files.formats._workbooks import every_sheet, from_workbook
from tests.files.builders import grid_of


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def test_a_folder_or_a_pattern_names_its_tables(tmp_path):
    for name in ("a.csv", "a*.csv", "ab.TXT", "b.pdf", ".c.csv", "README.txt"):
        (tmp_path / name).write_text("")
    (tmp_path / "d.csv").mkdir()

    def found(source):
        return [path.name for path in paths_of(source)]

    assert found(tmp_path) == ["a*.csv", "a.csv", "ab.TXT"]
    assert (found(tmp_path / "a*.csv"), found(str(tmp_path / "*.TXT"))) == (["a*.csv"], ["ab.TXT"])
    assert (found(tmp_path / "gone.csv"), found("example:yaz")) == (["gone.csv"], ["yaz.csv"])
    for source in (7, "a\0"):
        with pytest.raises(InputError, match="must be a path"):
            paths_of(source)


def unpacked(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    return list(Unpacker().read(tmp_path / "a.csv"))


def test_an_archive_gives_its_tables_and_a_workbook_stays_whole(tmp_path):
    archive = zipped({"x/y/b.csv": "b", "x/y/.hidden.csv": "h", "a.csv": "a"})
    assert unpacked(tmp_path, archive) == [("a.csv", b"a"), ("x/y/b.csv", b"b")]
    book = zipped({"mimetype": "sheet"})
    assert unpacked(tmp_path, book) == [("a.csv", book)]


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_archives_are_opened_three_deep(tmp_path, pack):
    thrice = pack(pack(pack(b"a")))
    assert unpacked(tmp_path, thrice) == [("a.csv", b"a")]
    with pytest.raises(InputError, match="archives within archives"):
        unpacked(tmp_path, pack(thrice))


def test_a_file_may_fill_the_limit_on_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(_sources, "MAX_BYTES", 3)
    assert unpacked(tmp_path, b"abc") == [("a.csv", b"abc")]
    with pytest.raises(TooLargeError):
        unpacked(tmp_path, b"abcd")


SHEET = "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize(
    ("asks", "stored", "is_so"),
    [
        (True, "0 0 7", True),
        (True, "0 7", False),
        (True, "", False),
        (False, "0", False),
        (None, "0", False),
    ],
)
def test_formulas_were_never_calculated_if_most_are_zero_and_ask_for_it(asks, stored, is_so):
    members = {SHEET: "".join(f"<f>A1</f><v>{value}</v>" for value in stored.split())}
    if asks is not None:
        members["xl/workbook.xml"] = 'fullCalcOnLoad="1"' * asks
    assert _workbooks._was_never_calculated(zipped(members)) is is_so


@pytest.mark.parametrize(
    ("sheet", "needs"),
    [
        ("<c><f>A1</f></c>", True),
        ("<c><f>A1</f><v>3</v></c>", False),
        ('<row r="3846153"><c r="Z1">', False),  # 100 million cells, in 26 columns
        ('<row r="3846154"><c r="Z1">', True),
        ('<row r="142450"><c r="AA1">', False),  # in 26 * 27
        ('<row r="142451"><c r="AA1">', True),
        ('<row r="6103"><c r="AAA1">', False),  # in 2 ** 14
        ('<row r="1"><row r="6104"><c r="AAA1">', True),
    ],
)
def test_a_sheet_needs_care_if_it_has_a_formula_with_no_value_or_a_far_cell(sheet, needs):
    assert _workbooks._needs_care(zipped({SHEET: sheet})) is needs


FULL, COVER = [["a", "b"], ["c", "d"]], [["a", "b"], ["c"]]


def workbook(sheets, hidden=(), formats=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        page.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            page.append(row)
        for cell, number_format in (formats or {}).items():
            page[cell].number_format = number_format
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("formats", [None, {"A1": "000"}])
@pytest.mark.parametrize(
    ("sheets", "chosen"),
    [
        ({"cover": COVER, "old": FULL, "data": FULL}, "data"),
        ({"cover": COVER, "back": COVER}, "cover"),
        ({"late": [["a"]] + [[]] * 99 + FULL, "data": FULL}, "data"),
        ({"one": FULL, "two": FULL}, None),
    ],
)
def test_the_only_visible_sheet_with_four_cells_is_read(sheets, chosen, formats):
    content = workbook(sheets, ["old"], formats)
    if chosen is None:
        with pytest.raises(UnclearError, match=r"several sheets \('one', 'two'\)"):
            from_workbook(content, None)
    else:
        assert from_workbook(content, None).notes == (f"sheet {chosen!r} of a workbook",)


def test_leading_zeros_are_kept_and_a_formula_with_no_value_is_marked():
    rows = [[7, 7, "p", None, "=A1"]]
    content = workbook({"a": rows}, formats={"A1": "000", "C1": "000"})
    cells = from_workbook(content, None)
    assert grid_of(cells) == grid_of(every_sheet(content)["a"]) == [["007", "7", "p", "", "=A1"]]
    assert isinstance(cells.values[-1], Formula)
    assert cells.remarks == ("formulas with no stored value, which cannot be used: '=A1'",)


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        (["<v>0</v>", "<v>0</v>", "<v>7</v>"], ["=A1", "=A1", "7"]),
        (["<v>0</v>", "<v>7</v>", "<v/>"], ["0", "7", "=A1"]),
    ],
)
def test_a_stored_zero_counts_only_in_a_workbook_that_was_calculated(stored, shown):
    archive = zipfile.ZipFile(io.BytesIO(workbook({"a": [["p"]]})))
    members = {name: archive.read(name).decode() for name in archive.namelist()}
    row = "".join(
        f'<c r="{at}1"><f>A1</f>{value}</c>' for at, value in zip("BCD", stored, strict=True)
    )
    members[SHEET] = members[SHEET].replace("</row>", f"{row}</row>")
    content = zipped(members)
    assert grid_of(from_workbook(content, None))[0][1:] == shown
    assert grid_of(every_sheet(content)["a"])[0][1:] == shown


def test_every_sheet_includes_hidden_ones_but_no_empty_one():
    found = every_sheet(workbook({"data": FULL, "empty": [], "old": COVER}, ["old"]))
    assert (list(found), grid_of(found["data"])) == (["data", "old"], FULL)


def test_a_formula_that_gives_empty_text_has_a_value():
    source = SimpleNamespace(data_type="f", value="=A1")
    empty = SimpleNamespace(data_type="str", value=None)
    assert _workbooks._shown(empty, source, is_calculated=True) is None
