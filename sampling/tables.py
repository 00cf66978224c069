"""Reads a history from a CSV file or a table."""

import csv
import re
from collections.abc import Sequence
from datetime import date
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sampling.arrays import Floats
from sampling.errors import SamplingError
from sampling.seasons import calendar

_MISSING = ("", "na", "n/a", "nan")
_ISO_DATE = re.compile(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[ T]00:00(?::00)?)?)?)?")


def read_history(path: str | PathLike[str]) -> xr.DataArray:
    """The history in a CSV file with a column `date` and one column per plant.

    Dates are written 1931, 1931-01 or 1931-01-31, in any order. An empty cell, NA, N/A or NaN is a missing value.
    The result is named `inflow` and lies over (date, hydro).

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "history.csv")
    ...     _ = file.write_text("date,upper,lower\\n1931-01,178,30\\n1931-02,371,\\n")
    ...     read_history(file).values
    array([[178.,  30.],
           [371.,  nan]])
    """
    try:
        with Path(path).open(newline="", encoding="utf-8-sig") as file:
            rows = {line: row for line, row in enumerate(csv.reader(file), 1) if any(map(str.strip, row))}
        if not rows:
            raise SamplingError("the file is empty")
        header = rows.pop(min(rows))
        _date_column(header)
        for line, row in rows.items():
            if len(row) != len(header):
                raise SamplingError(f"row {line}: {len(row)} cells, but the header has {len(header)}")
        return _history(pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=object))
    except OSError as error:
        raise SamplingError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SamplingError(f"{path}: not UTF-8 text; save it as 'CSV UTF-8'") from None
    except (SamplingError, csv.Error) as error:
        raise SamplingError(f"{path}: {error}") from None


def history_from_table(table: pd.DataFrame) -> xr.DataArray:
    """The history in a table with one column per plant, and dates in a column `date` or in its index.

    Cells may be numbers or text, under the rules of `read_history`. Errors name a row by its index label.

    >>> history_from_table(pd.DataFrame({"date": ["1931-02", "1931-01"], "upper": [371, "178"]})).values
    array([[178.],
           [371.]])
    """
    if not isinstance(table, pd.DataFrame):
        raise SamplingError(f"the table must be a pandas.DataFrame, not a {type(table).__name__}")
    dated = isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex) or _is_date(table.index.name)
    if dated and not any(map(_is_date, table.columns)):
        table = table.assign(date=table.index)
    return _history(table)


def _history(table: pd.DataFrame) -> xr.DataArray:
    at = _date_column(table.columns)
    columns = {column: str(name).strip() for column, name in enumerate(table.columns) if column != at}
    plants = pd.Index(list(columns.values()))
    if plants.empty:
        raise SamplingError("there is no column for a plant")
    if "" in plants:
        raise SamplingError(f"column {next(column for column, name in columns.items() if not name) + 1} has no name")
    if not plants.is_unique:
        raise SamplingError(f"column {plants[plants.duplicated()][0]!r} appears twice")
    dates = pd.DatetimeIndex(np.array([_date(cell, row) for row, cell in table.iloc[:, at].items()], "datetime64[s]"))
    if (repeated := dates.duplicated()).any():
        raise SamplingError(f"row {table.index[repeated][0]}: the date {dates[repeated][0].date()} appears twice")
    calendar(dates)
    values = np.column_stack([_values(table.iloc[:, column], name) for column, name in columns.items()])
    return xr.DataArray(values, {"date": dates, "hydro": list(plants)}, ("date", "hydro"), "inflow").sortby("date")


def _is_date(name: object) -> bool:
    return str(name).strip().lower() == "date"


def _date_column(names: Sequence[object]) -> int:
    found = [column for column, name in enumerate(names) if _is_date(name)]
    if len(found) != 1:
        hint = "; separate the columns by commas" if len(names) == 1 and re.search("[;\t]", str(names[0])) else ""
        raise SamplingError(f"there must be one column named `date`, not {len(found)}{hint}")
    return found[0]


def _date(cell: object, row: object) -> date:
    if isinstance(cell, pd.Period):
        cell = cell.start_time
    try:
        if isinstance(cell, date):
            return date(cell.year, cell.month, cell.day)
        if match := _ISO_DATE.fullmatch(str(cell).strip()):
            return date(*(int(part or 1) for part in match.groups()))
    except (TypeError, ValueError):
        pass
    raise SamplingError(f"row {row}: {cell!r} is not a date like 1931-01 or 1931-01-31")


def _values(cells: pd.Series, plant: str) -> Floats:
    values: Floats = pd.to_numeric(cells.astype(object), errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for row, cell in cells[~np.isfinite(values)].items():
        if not pd.isna(cell) and str(cell).strip().lower() not in _MISSING:
            raise SamplingError(f"row {row}, column {plant!r}: {cell!r} is not a finite number")
    return values
