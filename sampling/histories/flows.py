"""Columns of cells to inflows, with NaN for every way of saying that one is missing."""

import re

import numpy as np

from sampling.arrays import Floats
from sampling.histories.table import Column, Table
from sampling.histories.words import is_missing
from sddp_sheets.numbers import parse_numbers
from sddp_sheets.sheet import Flawed

_MARKED = re.compile(r"(.*\d) ?(?:\*+|[AEPe]|\([A-Za-z]\))")  # an estimated or provisional value
_CODE = re.compile(r"-?(?:9{3,}(?:\.9+)?|9{2}\.9+)|-(?:99|7{4,}|8{4,}|3276[78])")
_DECLARED = re.compile(r"(?:missing|no ?data)\D{0,40}?(-\d+(?:\.\d+)?)", re.IGNORECASE)
_BAD_FLAGS = ("missing", "bad", "invalid", "gap")


def read_flows(table: Table, columns: list[Column]) -> Floats:
    """The values over (row, column). A cell that is neither a number nor missing is a fault."""
    given = table.reading.missing or []
    words = {code.strip().casefold() for code in given if isinstance(code, str)}
    cells = [_unmarked(table, column, words) for column in columns]
    flows = np.empty((len(table.rows), len(columns)))
    for j, (values, doubts) in enumerate(parse_numbers(cells, table.separator, _decimal_mark(table, columns))):
        column, flows[:, j] = columns[j], values
        for i in np.flatnonzero(~np.isfinite(values)).tolist():
            if cells[j][i] is None or is_missing(text := column.texts[i]):
                continue
            name = column.heading or next(filter(None, column.headings), table.name)
            if i in doubts:
                table.fault(i, f"the inflow of {name!r} {doubts[i]}" + table.reading.or_pass("decimal='.' or ','"))
            else:
                fix = f"if that means no value, pass missing=[{text!r}]"
                table.fault(i, f"the inflow of {name!r} must be a number or empty, not {text!r}; {fix}")
    return flows


def _unmarked(table: Table, column: Column, missing: set[str]) -> list[object] | Floats:
    """The cells without their marks, and with None for those that need no further look."""
    if isinstance(column.cells, np.ndarray):
        return column.cells
    cells: list[object] = list(column.cells)
    for i, cell in enumerate(cells):
        if not isinstance(cell, str) or (not missing and cell[-1:].isdigit() and type(cell) is str):
            continue
        if is_missing(text := cell.strip()) or text.casefold() in missing:
            cells[i] = None
        elif isinstance(cell, Flawed):
            table.fault(i, cell.cause)
            cells[i] = None
        elif match := _MARKED.fullmatch(text):
            cells[i] = match[1]
    return cells


def _decimal_mark(table: Table, columns: list[Column]) -> str | None:
    if table.reading.decimal or table.separator == ",":
        return table.reading.decimal
    # GRDC writes three decimals between semicolons, which could be thousands but for its code.
    texts = (cell for column in columns for cell in column.cells if isinstance(cell, str) and "-999" in cell)
    match = re.search(r"-999([.,])000\b", " ".join([table.preamble, *texts]))
    return match[1] if match else None


def drop_flagged(table: Table, flows: Floats, flags: Column) -> None:
    """Empties the values whose flag says that there is none."""
    given = {str(code).strip().casefold() for code in table.reading.missing or ()}
    texts = np.array([text.casefold() for text in flags.texts], object)
    flows[[text in given for text in texts]] = np.nan
    if table.reading.missing is None:
        # M can mean measured as well as missing.
        bad = (np.array([text in _BAD_FLAGS for text in texts]) & ~np.isnan(flows)) | ((texts == "m") & (flows == 0))
        if bad.any():
            first = int(bad.argmax())
            table.assume(
                first, f"values flagged {flags.texts[first]!r} are read as missing; pass missing=[] to keep them"
            )
            flows[bad] = np.nan


def drop_codes(table: Table, name: str, flows: Floats, rows: np.ndarray, signed: bool = False) -> None:
    """Empties the values of one plant that are codes, such as -9999. `rows` has the row of each.

    In a `signed` file, whose plants have ordinary negative inflows, a lone -1 is one of those.
    """
    if table.reading.missing is not None:
        codes = [code for code in table.reading.missing if not isinstance(code, str)]
        flows[np.isin(flows, codes)] = np.nan
        return
    flows[np.isin(flows, [float(code) for code in _DECLARED.findall(table.preamble)])] = np.nan
    values = np.unique(flows[np.isfinite(flows)])
    suspects = [
        value for value in {*values[:3], *values[-3:]} if _CODE.fullmatch(f"{value:.10g}") or abs(value) >= 1e20
    ]
    others = values[~np.isin(values, suspects)]
    lone_negative = len(others) > 1 and others[0] < 0 < others[1]
    if lone_negative and ((others[0] in (-1, -9) and not signed) or -others[0] > others[-1]):
        suspects, others = [*suspects, others[0]], others[1:]
    for code in sorted(suspects):
        # Incremental inflows can be negative, and a large river can flow at 999.
        apart = code < 2 * others.min(initial=0) if code < 0 else len(others) and code > 5 * others.max()
        where = flows == code
        if apart and code not in (-1, -9):
            what = (
                f"is read as a code for a missing value; pass missing=[{code:.10g}] to agree, or missing=[] to keep it"
            )
            flows[where] = np.nan
        elif apart or code <= -999 or (code >= 9999 and code == values[-1]):
            what = f"is read as an inflow; if it is a code for a missing value, pass missing=[{code:.10g}]"
        else:
            continue
        table.assume(int(rows[where.argmax()]), f"{code:.10g} for {name!r} {what}")
