"""The files that inewave reads, checked against their raw text.

inewave turns a garbled field into an empty one, and cuts short a number that has outgrown its columns. So each value
must be found in the line that it came from.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf, isclose
from typing import Any

import pandas as pd

from sddp.errors import InputError
from sddp.hydro.decks.text import Line, Text

_ROWS = {"Penalid": 2, "Term": 13, "Dsvagua": 12, "Vazpast": 12}
"""How many rows a reader makes of one line, where that is not one."""
_AT_ONCE = 200
"""inewave's tables have fixed sizes, such as 300 thermal plants, so it gets this many lines at a time."""
_PLAIN_NUMBER = re.compile(r"-?(?:\d+\.?\d*|\.\d+)", re.ASCII)
_TOUCHING = re.compile(r"\d\.\d{4,}\.\d", re.ASCII)
_PACKED = ("Dsvagua", "Vazpast")
"""The layouts with no blank column between two fields."""


def inewave() -> Any:
    try:
        import inewave.newave
    except ImportError:
        fix = 'install it with `pip install ".[newave]"` in the checkout'
        raise InputError(f"reading a NEWAVE deck needs inewave; {fix}") from None
    return inewave.newave


@dataclass(frozen=True)
class Record:
    """A line, and the rows that inewave made of it: one, or one for each month."""

    line: Line
    rows: list[dict[str, Any]]
    by_columns: bool
    """Whether numbers touch, in a layout that allows it. Only the columns can then tell them apart."""

    @cached_property
    def _numbers(self) -> list[float]:
        return [float(word) for word in _PLAIN_NUMBER.findall(self.line.text)]

    def word(self, column: str) -> str:
        value = self.rows[0][column]
        return "" if pd.isna(value) else str(value).strip()

    def real(self, column: str, field: str, least: float = 0, most: float = 1e12, row: int = 0) -> float:
        if pd.isna(value := self.rows[row][column]):
            self.line.refuse(f"{field} is missing or is not a number")
        if not self.by_columns:
            nearest = min(self._numbers, key=lambda number: abs(number - value), default=inf)
            if not isclose(nearest, value, rel_tol=1e-3):
                self.line.refuse(f"{field} is out of its columns, where it reads {value:g}")
            value = nearest  # with any decimals that were cut off
        return self.line.within(float(value), field, least, most)

    def whole(self, column: str, field: str, least: float = 0, most: float = 9999) -> int:
        return int(self.real(column, field, least, most))

    def date(self, column: str, field: str) -> pd.Timestamp:
        if pd.isna(date := self.rows[0][column]) or not 1900 <= date.year <= 2200:
            self.line.refuse(f"{field} is missing or is not a date")
        return date

    def choice(self, column: str, field: str, known: tuple[str, ...]) -> str:
        if (word := self.word(column).upper()) not in known:
            self.line.refuse(f"{field} must be one of {', '.join(known)}, not {word!r}")
        return word


def records(text: Text, reader: str, table: str, *, headings: int = 2, closed: str | None = None) -> Iterator[Record]:
    """The lines of a file as inewave's class `reader` gives them in its `table`."""
    lines = list(text.skip(headings).records(closed))
    usual = min((len(line.text) for line in lines[:-1]), default=0)
    if lines and lines[-1] is text.lines[-1] and len(lines[-1].text) < usual and text.ends_mid_line:
        text.cut_short("the rest of this line")
    for start in range(0, len(lines), _AT_ONCE):
        yield from _parsed(lines[start : start + _AT_ONCE], reader, table, headings)


def _parsed(lines: list[Line], reader: str, table: str, headings: int) -> Iterator[Record]:
    kind, each = getattr(inewave(), reader), _ROWS.get(reader, 1)

    def read(count: int) -> pd.DataFrame | None:
        # The padding keeps a short line from being taken for the end.
        content = "\n" * headings + "".join(f"{line.text:8}\n" for line in lines[:count])
        try:
            frame = getattr(kind.read(content), table)
        except (ValueError, TypeError, IndexError, OverflowError):
            return None
        return frame if frame is not None and len(frame) == each * count else None

    if (frame := read(len(lines))) is None:
        first_broken = bisect_left(range(1, len(lines)), True, key=lambda count: read(count) is None)
        lines[first_broken].refuse("the date or the code cannot be read")
    rows = frame.to_dict("records")
    for i, line in enumerate(lines):
        yield Record(line, rows[i * each : (i + 1) * each], reader in _PACKED and bool(_TOUCHING.search(line.text)))
