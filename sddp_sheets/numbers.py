"""Cells to numbers, with a point or a comma for decimals."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from math import nan
from typing import Any, TypeAlias

import numpy as np

from sddp_sheets.sheet import Cells, Doubts, Floats

Readings: TypeAlias = dict[str, float]  # a cell's value under each decimal mark that gives it one


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?P<group>[{thousands} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    return re.compile(rf"(?P<whole>[-+]?(?:{whole}))(?:[{decimal}](?P<fraction>\d*))?(?P<power>[eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_UNGROUPED = re.compile(r"\s*[-+]?\d{4}")
# Where commas part the cells, a point is decimal; semicolons are used where the comma is.
_USUAL_MARK = {",": ".", ";": ","}


def parse_numbers(columns: Sequence[Cells], separator: str, decimal: str | None = None) -> list[tuple[Floats, Doubts]]:
    """All the numeric columns of a file as new arrays, with NaN for cells that hold no number or a doubtful one.

    They are read together, since one cell such as 0,5 tells what 1.234 means in the others. If the
    `decimal` mark is given, nothing is in doubt.

    >>> [values.item() for values, _ in parse_numbers([["1.234"], ["0,5"]], ";")]
    [1234.0, 0.5]
    """
    if (decimal or _USUAL_MARK.get(separator)) == ".":
        with suppress(TypeError, ValueError, OverflowError):
            return [(_plain(cells), {}) for cells in columns]
    read = cache(_readings)  # long tables repeat their values
    readings = [[read(cell) if isinstance(cell, str) else _readings(cell) for cell in cells] for cells in columns]
    if decimal:
        return [(np.array([cell.get(decimal, nan) for cell in column], float), {}) for column in readings]
    shown = {mark for column in readings for cell in column if len(cell) == 1 for mark in cell}
    return [_settle(cells, column, shown, separator) for cells, column in zip(columns, readings, strict=True)]


def _plain(cells: Cells) -> Floats:
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return cells.astype(float)
    return np.array([nan if cell is None or cell == "" else float(cell) for cell in cells], float)


def _readings(cell: Any) -> Readings:
    if isinstance(cell, str):
        cell = cell.translate(_TYPOGRAPHY).strip()
        if any(mark in cell for mark in ".,' "):
            return {mark: value for mark in _PATTERNS if (value := _read(cell, mark)) is not None}
    try:
        return dict.fromkeys(_PATTERNS, float(cell))
    except (TypeError, ValueError, OverflowError):
        return {}


def _read(text: str, mark: str) -> float | None:
    match = _PATTERNS[mark].fullmatch(text)
    if not match or (match["group"] and match["power"]):
        return None
    whole = match["whole"].replace(match["group"] or " ", "")
    try:
        return float(f"{whole}.{match['fraction'] or ''}{match['power'] or ''}")
    except ValueError:  # a sign or a mark with no digit
        return None


def _settle(cells: Cells, readings: list[Readings], shown: set[str], separator: str) -> tuple[Floats, Doubts]:
    values, doubts = np.full(len(cells), nan), {}
    # A spreadsheet groups the thousands of a whole column, or of none of it.
    ungrouped = any(isinstance(cell, str) and _UNGROUPED.match(cell) for cell in cells)
    for i, reading in enumerate(readings):
        if len(set(reading.values())) < 2:
            values[i] = next(iter(reading.values()), nan)
            continue
        text = str(cells[i]).strip()
        mark, other = ".," if "." in text else ",."
        if shown == {mark} or (not shown and _USUAL_MARK.get(separator) == mark):
            values[i] = reading[mark]
        elif shown == {other} and not ungrouped:
            values[i] = reading[other]
        else:
            decimal = text.rstrip("0").rstrip(mark) if text.endswith("0") else f"{text}0"
            doubts[i] = (
                f"is ambiguous: in {text!r} the {mark!r} may mark thousands or decimals;"
                f" write {text.replace(mark, '')} or {decimal}"
            )
    return values, doubts
