"""Text to values and back. No other module knows of encodings, separators or spellings."""

import csv
import io
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from math import isnan, nan
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sddp.hydro.faults import Fault

Cells: TypeAlias = Sequence[Any] | NDArray[Any]


@dataclass
class Sheet:
    """A table as the user gave it. A cell is text or a Python value; "" and None are empty."""

    header: list[str]
    columns: list[Cells]
    rows: Sequence[int]  # the line of each record
    header_row: int = 1

    @classmethod
    def of(cls, columns: Sequence[tuple[Any, Cells]]) -> "Sheet":
        """A sheet of named columns, with the rows that they would have in a file."""
        length = len(columns[0][1]) if columns else 0
        header = [parse_name(name) for name, _ in columns]
        return cls(header, [cells for _, cells in columns], range(2, length + 2))


def read_sheet(path: Path, faults: list[Fault]) -> Sheet | None:
    """The cells of a CSV file, or None, with a fault, if it cannot be split into cells."""
    try:
        text = path.read_bytes().decode("utf-8-sig")
    except OSError as error:
        faults.append(Fault(path.name, None, f"cannot be read: {error.strerror}"))
        return None
    except UnicodeDecodeError as error:
        faults.append(Fault(path.name, error.object.count(b"\n", 0, error.start) + 1, "is not UTF-8 text"))
        return None

    reader = csv.reader(io.StringIO(text, newline=""), strict=True)
    records: dict[int, list[str]] = {}
    line = 1
    try:
        for record in reader:
            if any(cell.strip() for cell in record):
                records[line] = record
            line = reader.line_num + 1  # a quoted cell may span lines
    except csv.Error as error:
        faults.append(Fault(path.name, line, f"is not valid CSV: {error}"))
        return None
    if not records:
        faults.append(Fault(path.name, None, "the file is empty; it needs at least a header"))
        return None

    header_row = min(records)
    header = [parse_name(cell) for cell in records.pop(header_row)]
    for line, record in records.items():
        if len(record) != len(header):
            faults.append(Fault(path.name, line, f"has {len(record)} cells; the header has {len(header)}"))
            record += [""] * (len(header) - len(record))
    columns: list[Cells] = [[record[i] for record in records.values()] for i in range(len(header))]
    return Sheet(header, columns, list(records), header_row)


def write_sheet(path: Path, header: Sequence[str], columns: Sequence[Iterable[Any]]) -> None:
    """Save columns so that `read_sheet` and the parsers give back the same values."""
    with path.open("w", encoding="utf-8", newline="") as file:
        for record in (header, *zip(*columns, strict=True)):
            file.write(",".join(map(_spell, record)) + "\n")


def _spell(value: Any) -> str:
    if isinstance(value, float):
        # NaN and infinity only ever stand for "none", which a file says with an empty cell.
        return repr(float(value)).removesuffix(".0") if np.isfinite(value) else ""
    text = str(value)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\r\n') else text


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def parse_name(cell: Any) -> str:
    """A cell as a name, or "" if it is empty."""
    if isinstance(cell, float):  # pandas turns a column of whole numbers with a gap into floats
        return "" if isnan(cell) else _spell(cell)
    return "" if cell is None else str(cell).strip()


def parse_numbers(cells: Cells) -> NDArray[np.float64]:
    """A new array of the cells as floats, with NaN for those that hold no number."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return cells.astype(float)
    return np.array([_parse_number(cell) for cell in cells], float)


def _parse_number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return nan


def parse_dates(cells: Cells) -> NDArray[np.datetime64]:
    """A new array of the cells as local times, to the second, with NaT for those that hold none."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        return cells.astype("datetime64[s]")
    dates = np.full(len(cells), "NaT", "datetime64[s]")
    for i, cell in enumerate(cells):
        with suppress(ValueError):
            dates[i] = datetime.fromisoformat(str(cell).strip()).replace(tzinfo=None)
    return dates
