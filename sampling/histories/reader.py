"""The two ways in: a file, and a DataFrame."""

import inspect
import traceback
import warnings
from collections.abc import Iterable, Mapping
from itertools import takewhile
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

from sampling.errors import SamplingError
from sampling.histories.finding import find_tables, is_prose
from sampling.histories.frames import table_of
from sampling.histories.joining import join
from sampling.histories.layouts import read_series
from sampling.histories.reading import HistoryFaults, Reading
from sampling.histories.table import Table
from sddp_sheets.faults import Fault
from sddp_sheets.files import MAX_BYTES, read_pages
from sddp_sheets.names import did_you_mean, fold


def read_history(
    path: str | PathLike[str],
    *,
    columns: str | Iterable[str] | Mapping[str, str] | None = None,
    plant_column: str | None = None,
    names_row: int | None = None,
    missing: float | str | Iterable[float | str] | None = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
    first_year: int | None = None,
    water_year: Literal["start", "end", "calendar"] | None = None,
    timezone: str | None = None,
    seasons: int | None = None,
    max_bytes: int = MAX_BYTES,
) -> xr.DataArray:
    """Past inflows from a text file or an .xlsx workbook, named `inflow`, over (date, hydro), NaN where missing.

    The layout is found from the file: a column for each plant, a row for each plant and date, or years by months or
    weeks. What had to be assumed brings a warning, and what is ambiguous an error. Both name the keyword to pass.

    Args:
        columns: The headings of the columns that hold inflows, or a dict from those to the plants' names.
        plant_column: The heading of the column that names each row's plant.
        names_row: The row of the header that names the plants, counted as an editor does.
        missing: The numbers, words and flags that mean no value. No others are then guessed.
        decimal: The decimal mark.
        day_first: Whether 01/02/1931 is in February.
        first_year: The earliest year that two digits can stand for.
        water_year: Whether a year such as October to September is named for its "start" or its "end". With "calendar",
            all its months lie in the year that it names.
        timezone: The plants' time zone. Times are converted to it, from UTC if they state no offset.
        seasons: Averages the history to this many seasons a year, as `resample_history` does.
        max_bytes: The size of the largest file to read.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "history.csv")
    ...     _ = file.write_text("date,upper,lower\\n1931-01,178,30\\n1931-02,371,\\n")
    ...     read_history(file).values
    array([[178.,  30.],
           [371.,  nan]])
    """
    reading = Reading(
        columns, plant_column, names_row, missing, decimal, day_first, first_year, water_year, timezone, seasons
    )
    path = Path(path)
    pages = read_pages(path, max_bytes, reading.faults)
    wanted = [page for page in pages if not is_prose(page)] or pages
    reading.assumptions += [
        Fault(page.place, None, "holds no number, and is skipped") for page in pages if page not in wanted
    ]
    tables = [table for page in wanted for table in find_tables(page, reading)]
    return _history(tables, reading, path)


def history_from_table(table: pd.DataFrame, **options: Any) -> xr.DataArray:
    """The history in a DataFrame, whose dates or years are in a column or in its index.

    The layouts and the keywords are those of `read_history`. Errors name a row by its index label.

    >>> history_from_table(pd.DataFrame({"date": ["1931-02", "1931-01"], "upper": [371, "178"]})).values
    array([[178.],
           [371.]])
    """
    reading = Reading(**options)
    return _history([table_of(table, reading)], reading, None)


def _history(tables: list[Table], reading: Reading, path: Path | None) -> xr.DataArray:
    series = [one for table in tables for one in read_series(table)]
    place, history = path.name if path else "", None
    if not reading.faults:
        for heading in reading.columns or ():
            if fold(heading) not in map(fold, reading.seen):
                hint = did_you_mean(heading, reading.seen)
                reading.faults.append(Fault(place, None, f"there is no column {heading!r}{hint}"))
    try:
        if not series and not reading.faults:
            raise SamplingError("there is no column for a plant")
        history = join(series, reading)
    except SamplingError as error:
        reading.faults.append(Fault(place, None, str(error)))
    if history is None:
        raise HistoryFaults(reading.faults, path)
    for assumption in reading.warnings(place):
        warnings.warn(assumption, stacklevel=_callers_level())
    return history


def _callers_level() -> int:
    """The `stacklevel` of the user's line, which is one further up for `sddp.hydro.read_history`."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe()))
    return sum(1 for _ in takewhile(lambda name: name.startswith(("sampling.", "sddp.")), modules))
