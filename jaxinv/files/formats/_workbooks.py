"""Reads a sheet of an xlsx, xls or ods workbook as cells."""

import contextlib
import dataclasses
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from jaxinv.base._inputs import choice
from jaxinv.files.formats._cells import MAX_CELLS, Cells, EmptyError, Formula, from_rows
from jaxinv.files.formats._unclear import UnclearError, listed

# What calamine does not report: a formula with no value, an error, and a format such as 00000.
_SUBTLE = re.compile(rb'(?:</f>|<f [^>]*/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>| t="e"|formatCode="00+"')
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)"')
_STORED = re.compile(rb"</f>\s*<v>([^<]+)</v>")


def _was_never_calculated(content: bytes) -> bool:
    """Whether a program wrote the formulas: it stores 0 for each, and asks for a recalculation."""
    if not content.startswith(b"PK"):
        return False
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = archive.namelist()
    if "xl/workbook.xml" not in names or not _UNCALCULATED.search(archive.read("xl/workbook.xml")):
        return False
    sheets = (archive.read(name) for name in names if name.startswith("xl/worksheets/sheet"))
    stored = [value for text in sheets if b"</f>" in text for value in _STORED.findall(text)]
    return stored.count(b"0") > len(stored) / 2


def _most_columns(sheet: bytes) -> int:
    """The most columns that a sheet's XML can have, by the letters in its cells' addresses."""
    if re.search(rb' r="[A-Z]{3}', sheet):
        return 16384
    return 702 if re.search(rb' r="[A-Z]{2}', sheet) else 26


def _needs_care(content: bytes) -> bool:
    """Whether an xlsx file needs openpyxl, which is slower but sees every detail, and streams."""
    if not content.startswith(b"PK"):
        return False
    archive = zipfile.ZipFile(io.BytesIO(content))
    for name in archive.namelist():
        if re.fullmatch(r"xl/(worksheets/[^/]*|styles)\.xml", name):
            text = archive.read(name)
            hints = (b"<f", b' t="e"', b"formatCode")
            if any(hint in text for hint in hints) and _SUBTLE.search(text):
                return True
            # Calamine would make room for every cell up to a stray one far away.
            last_row = re.match(
                rb'<row [^>]*?\br="(\d+)"', text[max(text.rfind(b"<row "), 0) :][:200]
            )
            if last_row and int(last_row[1]) * _most_columns(text) > MAX_CELLS:
                return True
    return False


def _chosen(sheet: str | None, names: list[str], filled: list[str]) -> str:
    """The name of the sheet to read: `sheet` if it is given, or else the only filled one."""
    if sheet is None and len(filled) > 1:
        raise UnclearError(
            f"it has several sheets ({listed(filled)}): choose one with --sheet",
            [{"sheet": name} for name in filled],
        )
    return choice("sheet", sheet, names) if sheet else [*filled, *names][0]


def _is_filled(rows: Any) -> bool:
    """Whether a sheet has enough cells for a table, unlike a cover sheet of a line or two."""
    return sum(value not in (None, "") for row in rows for value in row) > 3


def _quickly(content: bytes, sheet: str | None) -> tuple[str, Any]:
    """The name and the rows of the chosen sheet, read by calamine."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    shown = [
        page.name
        for page in book.sheets_metadata
        if page.visible == SheetVisibleEnum.Visible and page.typ == SheetTypeEnum.WorkSheet
    ]
    if sheet is None and len(shown) > 1:
        shown = [n for n in shown if _is_filled(book.get_sheet_by_name(n).to_python(nrows=100))]
    name = _chosen(sheet, book.sheet_names, shown)
    return name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)


def _carefully(content: bytes, sheet: str | None, is_calculated: bool) -> tuple[str, Any]:
    """The name and the rows of the chosen sheet, read by openpyxl."""
    import openpyxl

    book, written = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        for values in (True, False)
    )
    for page in (*book.worksheets, *written.worksheets):
        page.reset_dimensions()  # some programs write wrong ones
    filled = [
        page.title
        for page in written.worksheets
        if page.sheet_state == "visible"
        and _is_filled(page.iter_rows(max_row=100, values_only=True))
    ]
    name = _chosen(sheet, book.sheetnames, filled)

    def rows() -> Iterator[list[Any]]:
        for row, sources in zip(book[name].iter_rows(), written[name].iter_rows(), strict=True):
            yield [_shown(*pair, is_calculated) for pair in zip(row, sources, strict=True)]

    return name, rows()


def _shown(cell: Any, source: Any, is_calculated: bool) -> Any:
    """A cell's value; a code that is displayed with leading zeros keeps them."""
    has_value = (cell.value is not None or cell.data_type == "str") and (
        is_calculated or cell.value != 0
    )
    if source.data_type == "f" and not has_value:
        return Formula(getattr(source.value, "text", source.value))
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def from_workbook(content: bytes, sheet: str | None) -> Cells:
    if (never := _was_never_calculated(content)) or _needs_care(content):
        name, rows = _carefully(content, sheet, is_calculated=not never)
    else:
        name, rows = _quickly(content, sheet)
    cells = from_rows(rows, f"sheet {name!r} of a workbook")
    if formulas := [str(value) for value in cells.values if isinstance(value, Formula)]:
        note = f"formulas with no stored value, which cannot be used: {listed(formulas, 3)}"
        return dataclasses.replace(cells, remarks=(note,))
    return cells


def every_sheet(content: bytes) -> dict[str, Cells]:
    """The cells of each sheet by name. Hidden sheets are included, and empty ones are not."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    is_plain = not (_was_never_calculated(content) or _needs_care(content))
    found = {}
    for name in book.sheet_names:
        with contextlib.suppress(EmptyError):
            if is_plain:
                found[name] = from_rows(book.get_sheet_by_name(name).to_python(False), name)
            else:
                found[name] = from_workbook(content, name)
    return found
