"""A pandas DataFrame as a table of a history."""

from typing import Any

import pandas as pd

from sampling.errors import SamplingError
from sampling.histories.finding import Rank
from sampling.histories.looks import is_date, year_of
from sampling.histories.reading import Reading
from sampling.histories.table import Column, Table
from sampling.histories.words import time_role
from sddp_sheets.sheet import Cells, parse_name


def table_of(frame: pd.DataFrame, reading: Reading, rank: Rank | None = None) -> Table:
    """`rank` is as in `find_tables`."""
    if not isinstance(frame, pd.DataFrame):
        raise SamplingError(f"the table must be a pandas.DataFrame, not a {type(frame).__name__}")
    depth = frame.columns.nlevels
    named: list[tuple[Any, Any]] = [
        (label if depth > 1 else (label,), frame.iloc[:, i]) for i, label in enumerate(frame.columns)
    ]
    has_dates = any(parse_name(labels[0]).casefold() == "date" for labels, _ in named)
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level)
        dated = len(index) and (is_date(index[0]) or (year_of(index[0]) and not isinstance(index, pd.RangeIndex)))
        if not has_dates and (name is not None or dated or isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)):
            named.insert(0, ((name, *[""] * (depth - 1)), index))
    columns = [
        Column(i, parse_name(labels[0]), list(map(parse_name, labels)), _cells(values))
        for i, (labels, values) in enumerate(named)
    ]
    time = max(columns, key=lambda column: (rank and rank(column.heading), _promise(column)), default=None)
    if time is None or not (rank or any(_promise(time))):
        raise SamplingError("there must be a column named `date`, or dates in the index")
    return Table("", "inflow", columns, time, list(frame.index), [0] * depth, 0, reading)


def _cells(values: Any) -> Cells:
    if isinstance(values.dtype, pd.PeriodDtype):
        return list(pd.PeriodIndex(values).start_time)
    cells: Cells = values.to_numpy() if values.to_numpy().dtype == float else list(values)
    return cells


def _promise(column: Column) -> tuple[bool, ...]:
    """How surely a column holds the dates."""
    role, first = time_role(column.heading), next(iter(column.cells), None)
    dated, year = is_date(first) and not isinstance(first, float), year_of(first) is not None
    return dated and role == "date", dated, year and role is not None, role == "date", year and not column.heading
