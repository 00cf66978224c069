"""An .xlsx workbook to the records of each of its sheets."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import openpyxl  # type: ignore[import-untyped, unused-ignore]

from sddp_sheets.formulas import Calculation
from sddp_sheets.merges import fill_merges
from sddp_sheets.sheet import Flawed, Records, Unreadable, is_empty
from sddp_sheets.worksheet import Area, Markup, read_markup

_LAST_ROW = 1 << 20  # Excel's
_CELL_BYTES = 8  # what a cell takes in memory, even one that the file skips


def read_workbook(path: Path, max_bytes: int) -> dict[str, Records]:
    """The sheets that are not empty, except those whose name begins with # or _, which hold notes."""
    with _unpacking(), path.open("rb") as file, ZipFile(file) as archive:
        # zipfile stops at the size that a member declares, so a false one gains nothing.
        if sum(member.file_size for member in archive.infolist()) > max_bytes:
            raise _too_large(max_bytes)
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
            sheets = _sheets(book, archive, max_bytes)
        calculation = Calculation(path.name, archive, [markup for _, markup in sheets.values()])
    tables = {}
    for title, (records, markup) in sheets.items():
        calculation.mark(title, records, markup)
        tables[title] = dict(sorted(records.items()))
        if markup.merges:
            fill_merges(tables[title], markup.merges)
    return {title: records for title, records in tables.items() if records}


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            yield
    except Unreadable:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        cause = getattr(error, "strerror", None) or error
        raise Unreadable(f"cannot be read as a workbook ({cause}); save it as .xlsx, with no password") from None


def _too_large(max_bytes: int) -> Unreadable:
    return Unreadable(f"unpacks to more than {max_bytes:,} bytes; raise `max_bytes` to read it")


def _sheets(book: Any, archive: ZipFile, max_bytes: int) -> dict[str, tuple[Records, Markup]]:
    sheets = {}
    room = max_bytes // _CELL_BYTES
    for sheet in book.worksheets:
        if sheet.title.startswith(("#", "_")):
            continue
        sheet.reset_dimensions()  # some programs declare too few rows, and others a million
        records: Records = {}
        for row, cells in enumerate(sheet.iter_rows(), 1):
            if (room := room - len(cells)) < 0:
                raise _too_large(max_bytes)
            if row > _LAST_ROW:
                raise Unreadable(f"sheet {sheet.title!r} has more rows than a workbook can hold")
            if not all(map(is_empty, record := [_value(cell) for cell in cells])):
                records[row] = record
        with archive.open(sheet._worksheet_path) as source:
            markup = read_markup(source)
        extent = max(records, default=0), max(map(len, records.values()), default=0)
        if sum(_size(area, *extent) for area in markup.merges + markup.spills) > max_bytes // _CELL_BYTES:
            raise _too_large(max_bytes)
        sheets[sheet.title] = records, markup
    return sheets


def _size(area: Area, height: int, width: int) -> int:
    """How many cells of an area lie among a sheet's values."""
    left, top, right, bottom = area
    return max(min(bottom, height) - top + 1, 0) * (min(right, width) - min(left, width) + 1)


def _value(cell: Any) -> Any:
    if cell.data_type == "e":
        return Flawed(str(cell.value), f"cell {cell.coordinate} shows the error {cell.value}; mend it or type a value")
    return cell.value
