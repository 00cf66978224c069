"""One table of a history: its columns, under one or more rows of headings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from sampling.arrays import Floats
from sampling.histories.reading import Reading
from sampling.histories.words import is_missing
from sddp_sheets.faults import Fault
from sddp_sheets.sheet import Cells, Flawed, is_number, parse_name


@dataclass(eq=False)
class Column:
    position: int  # from 0
    heading: str  # in the row that names the dates
    headings: list[str]  # in every row of the header
    cells: Cells

    @cached_property
    def texts(self) -> list[str]:
        return [parse_name(cell) for cell in self.cells]

    @cached_property
    def labels(self) -> list[str]:
        """The texts, filled down if each stands only in the first row of its block."""
        given = [text for text in self.texts if text]
        blocks = len(set(given)) == len(given) or not any(map(all, pairwise(self.texts)))
        return list(accumulate(self.texts, _or_above)) if blocks else self.texts

    @cached_property
    def distinct(self) -> list[str]:
        """What the column holds, apart from missing values."""
        return [text for text in dict.fromkeys(self.texts) if not is_missing(text)]

    @cached_property
    def is_text(self) -> bool:
        if isinstance(self.cells, np.ndarray) and self.cells.dtype.kind in "fiu":
            return False
        return not any(map(is_number, self.cells)) and bool(self.distinct)

    @cached_property
    def is_whole(self) -> bool:
        return all(text.isdecimal() for text in self.distinct)

    @cached_property
    def counts(self) -> Floats:
        """The whole numbers, written 7 or 7.0, with NaN for any other cell."""
        matches = (re.fullmatch(r"(\d{1,15})(?:[.,]0{1,2})?", text) for text in self.texts)
        return np.array([int(match[1]) if match else np.nan for match in matches], float)


def _or_above(above: str, text: str) -> str:
    return text or above


@dataclass
class Table:
    place: str  # what a message calls the file or the sheet
    name: str  # of its plant, if no heading or column names one
    columns: list[Column]
    time: Column  # the dates, or else the years
    rows: Sequence[Any]
    header_rows: list[int]
    key: int | None  # the position in `header_rows` of the row that names the dates
    reading: Reading
    separator: str = ","
    preamble: str = ""  # the comments and titles above it
    turned: bool = False  # its rows are the file's columns

    def fault(self, index: int | None, cause: str) -> None:
        """Records a mistake in a row of the body, or with None in the header."""
        self.reading.faults.append(self._at(index, cause))

    def assume(self, index: int | None, what: str) -> None:
        self.reading.assumptions.append(self._at(index, what))

    def refuse_flaws(self, column: Column) -> bool:
        """Records a fault for each flawed cell of a column that gives dates or names, and tells if there is one."""
        flawed = [(i, cell) for i, cell in enumerate(column.cells) if isinstance(cell, Flawed)]
        for i, cell in flawed:
            self.fault(i, cell.cause)
        return bool(flawed)

    def _at(self, index: int | None, text: str) -> Fault:
        header = self.header_rows[-1 if self.key is None else self.key] if self.header_rows else 0
        row = (header or None) if index is None else self.rows[index]
        if self.turned and row is not None:
            return Fault(self.place, None, f"in column {row}, {text}")
        return Fault(self.place, row, text)
