"""A table as the user gave it, and its cells."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import isnan
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Cells: TypeAlias = Sequence[Any] | NDArray[Any]
Records: TypeAlias = dict[int, list[Any]]  # the rows that are not empty, by the number that an editor shows
Doubts: TypeAlias = dict[int, str]  # why the cells at some positions could be read in two ways

_NUMBER = re.compile(r"[-+\u2212]?(?:[.,]?\d)(?:[.,'\u2019 \u00a0\u202f]?\d)*\.?(?:[eE][-+]?\d+)?")
_FORMULA = re.compile(r"'*[ \n]*[-=+@\t\r]")


class Flawed(str):
    """The text of a workbook's cell that has no sure value. It is a fault only if its column is read."""

    cause: str

    def __new__(cls, text: str, cause: str) -> "Flawed":
        cell = super().__new__(cls, text)
        cell.cause = cause
        return cell


class Unreadable(Exception):
    """A file or a worksheet cannot be split into a header and cells."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.row = cause, row


@dataclass
class Sheet:
    """Named columns. A cell is text or a Python value; "" and None are empty."""

    header: list[str]
    columns: list[Cells]
    rows: Sequence[int]  # the line of each record
    header_row: int = 1
    separator: str = ","  # a clue to the decimal mark; "" in a workbook

    @classmethod
    def of(cls, columns: Sequence[tuple[Any, Cells]]) -> "Sheet":
        """A sheet of named columns, with the rows that they would have in a file."""
        length = len(columns[0][1]) if columns else 0
        header = [parse_name(name) for name, _ in columns]
        return cls(header, [cells for _, cells in columns], range(2, length + 2))


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_number(cell: Any) -> bool:
    """Whether a cell looks like a number, under either decimal mark."""
    return bool(_NUMBER.fullmatch(parse_name(cell)))


def parse_name(cell: Any) -> str:
    """A cell as a name, or "" if it is empty."""
    if isinstance(cell, float):  # pandas turns a column of whole numbers with a gap into floats
        return "" if isnan(cell) else _spell(cell)
    return "" if cell is None else str(cell).strip()


def as_text(cell: str) -> str:
    """The cell with an apostrophe before it, if a spreadsheet would run it as a formula. `as_typed` undoes this."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def as_typed(cell: str) -> str:
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


def write_sheet(path: Path, header: Sequence[str], columns: Sequence[Iterable[Any]]) -> None:
    """Save columns so that reading them gives back the same values."""
    with path.open("w", encoding="utf-8", newline="") as file:
        for record in (header, *zip(*columns, strict=True)):
            file.write(",".join(map(_spell, record)) + "\n")


def _spell(value: Any) -> str:
    if isinstance(value, float):
        # NaN and infinity only ever stand for "none", which a file says with an empty cell.
        return repr(float(value)).removesuffix(".0") if np.isfinite(value) else ""
    text = as_text(value) if isinstance(value, str) else str(value)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',"\r\n') else text
