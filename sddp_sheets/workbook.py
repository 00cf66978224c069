"""An .xlsx workbook to the records of each of its sheets."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from sddp_sheets.sheet import Records, Unreadable, is_empty

_LAST_ROW = 1 << 20  # Excel's
_CELL_BYTES = 8  # what a cell takes in memory, even one that the file skips


def read_workbook(path: Path, max_bytes: int) -> dict[str, Records]:
    """The sheets that are not empty, except those whose name begins with # or _, which hold notes."""
    try:
        import openpyxl  # type: ignore[import-untyped, unused-ignore]
    except ImportError:
        raise Unreadable(
            'reading a workbook needs openpyxl; install it with `pip install ".[excel]"` in the checkout'
        ) from None
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            # zipfile stops at the size that a member declares, so a false one gains nothing.
            if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > max_bytes:
                raise _too_large(max_bytes)
            with (
                closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as values,
                closing(openpyxl.load_workbook(file, read_only=True, keep_links=False)) as formulas,
            ):
                return _sheets(values, formulas, max_bytes)
    except Unreadable:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        cause = getattr(error, "strerror", None) or error
        raise Unreadable(f"cannot be read as a workbook ({cause}); save it as .xlsx, with no password") from None


def _too_large(max_bytes: int) -> Unreadable:
    return Unreadable(f"unpacks to more than {max_bytes:,} bytes; raise `max_bytes` to read it")


def _sheets(values: Any, formulas: Any, max_bytes: int) -> dict[str, Records]:
    sheets: dict[str, Records] = {}
    room = max_bytes // _CELL_BYTES
    for sheet in values.worksheets:
        if sheet.title.startswith(("#", "_")):
            continue
        for row, record in enumerate(_rows(sheet, formulas[sheet.title]), 1):
            if (room := room - len(record)) < 0:
                raise _too_large(max_bytes)
            if row > _LAST_ROW:
                raise Unreadable(f"sheet {sheet.title!r} has more rows than a workbook can hold")
            if not all(map(is_empty, record)):
                sheets.setdefault(sheet.title, {})[row] = record
    return sheets


def _rows(values: Any, formulas: Any) -> Iterator[list[Any]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs declare too few rows, and others a million
    for cells, sources in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for cell, source in zip(cells, sources, strict=True):
            # It would pass for an empty cell, and so for a default.
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                place = f"sheet {values.title!r}, cell {source.coordinate}"
                raise Unreadable(f"{place} has a formula with no saved value; open it in a spreadsheet and save it")
        yield [cell.value for cell in cells]
