"""A table in any layout to a series for each of its plants."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sampling.arrays import Floats, Ints
from sampling.histories import times
from sampling.histories.columns import (
    Across,
    find_across,
    first_across,
    headed,
    is_flag,
    is_wordy,
    restates,
    time_columns,
)
from sampling.histories.flows import drop_codes
from sampling.histories.looks import is_date, year_of
from sampling.histories.plants import find_plant_column, names_in_header
from sampling.histories.table import Column, Table
from sampling.histories.values import flagged_flows, value_columns
from sampling.histories.words import (
    DESCRIPTION,
    IDENTIFIER,
    PLANT,
    SUMMARY,
    month_number,
    says,
    time_role,
    words,
)
from sddp_sheets.dates import MONTHS
from sddp_sheets.names import did_you_mean, unify
from sddp_sheets.sheet import is_number


@dataclass
class Series:
    """One plant's values in one table."""

    name: str
    times: pd.DatetimeIndex
    flows: Floats
    rows: Ints  # the position in the table of each value's row
    table: Table
    by_years: bool = False


def read_series(table: Table) -> list[Series]:
    """The series of a table. If it has faults, they are recorded and the series may be fewer."""
    if table.refuse_flaws(table.time):
        return []
    roles, rest = time_columns(table)
    role = time_role(table.time.heading)
    dated = 2 * sum(map(is_date, table.time.distinct[:50])) > len(table.time.distinct[:50])
    yearly = 2 * sum(year_of(text) is not None for text in table.time.distinct) > len(table.time.distinct)
    once = len(table.time.distinct) == len(table.rows) > 2  # a row for each year leaves no room for weeks or days
    units = [unit for unit in ("month", "week", "day") if unit in roles and (unit == "month" or not once)]
    if units == ["month", "week"] and len(roles["week"].distinct) > 6:  # of the year, and not of the month
        units = ["week"]
    across = None
    if table.reading.columns is None and not units:
        across = find_across(table, rest, ("day",) if dated and (role == "date" or not yearly) else ("month", "week"))
    elif table.reading.columns is None and units == ["month"]:
        across = find_across(table, rest, ("day",))

    if across and across.unit != "day":
        series = _years_by_seasons(table, across, rest)
    elif not (role or dated) and table.time.heading:
        hint = f"; the years are under {table.time.heading!r}{did_you_mean(table.time.heading, ('date', 'year'))}"
        table.fault(None, f"there must be a column named `date`, or one named `year`{hint}")
        return []
    else:
        numbered = units and (not dated or (role or "").endswith("year"))
        dates = numbered_dates(table, roles, units[0]) if numbered else times.read_dates(table, roles.get("clock"))
        if yearly and not units and table.reading.columns is None:
            _doubt_numbered_plants(table, rest)
        used = {units[0], "day" if units[0] == "month" else ""} if numbered else set()
        if not dates.hasnans:
            rest += [c for part, c in roles.items() if part not in used and not restates(c, part, dates)]
            rest.sort(key=lambda column: column.position)
        series = (across and _months_by_days(table, across, rest, dates)) or _by_dates(table, rest, dates)
    signed = any(len(np.unique(one.flows[one.flows < 0])) > 3 for one in series)
    for one in series:
        drop_codes(table, one.name, one.flows, one.rows, signed)
    return series


def _doubt_numbered_plants(table: Table, columns: list[Column]) -> None:
    """Beside years, columns 1, 2, 3 ... may be months or weeks of which some are absent or mistyped."""
    if sum(times.count_in(column.heading, "week") is not None for column in columns) >= 6:
        fix = "if they are months or weeks, give each one a column; if not, list them in `columns`"
        table.assume(None, f"the numbered columns are read as plants, with a value a year; {fix}")


def numbered_dates(table: Table, roles: dict[str, Column], unit: str) -> pd.DatetimeIndex:
    years, spans = times.read_years(table, fill=True)
    counts = times.read_counts(table, roles[unit], unit)
    days = times.read_counts(table, roles["day"], "day") if unit == "month" and "day" in roles else None
    if unit != "day":
        years = times.calendar_years(table, years, spans, unit, counts, times.first_of_year(years, counts))
    dates = pd.DatetimeIndex(times.compose(years, unit, counts, days).astype("datetime64[s]"))
    for i in np.flatnonzero(dates.isna() & (years > 0) & (counts > 0) & (days is None or days > 0)).tolist():
        day = f"{counts[i]}" if days is None else f"{days[i]} in month {counts[i]}"
        table.fault(i, f"the year {years[i]} has no day {day}")
    return times.with_clock(dates, roles.get("clock"))


def _years_by_seasons(table: Table, across: Across, rest: list[Column]) -> list[Series]:
    unit, earlier = across.unit, len(table.reading.faults)
    years, spans = times.read_years(table, fill=False)
    plant = find_plant_column(table, [c for c in rest if c not in across.columns], pd.Index(years), sure=True)
    _check_across(table, across, [column for column in rest if column is not plant])
    if len(table.reading.faults) > earlier:
        return []
    heads = [head for column in table.columns for head in column.headings]
    if not table.turned and unit not in map(time_role, heads) and all(is_number(c.heading) for c in across.columns):
        fix = "if they are plants, list them in `columns`"
        table.assume(None, f"the columns 1 to {len(across.counts)} are read as {unit}s; {fix}")
    counts = np.tile(across.counts, len(years))
    years = times.calendar_years(table, years.repeat(len(across.counts)), spans, unit, counts, first_across(across))
    dates, flows = times.compose(years, unit, counts), flagged_flows(table, across.columns, rest).ravel()
    kept = (counts < 53) | ~np.isnan(flows)
    return _by_plants(table, plant, dates, flows, kept, by_years=True)


def _check_across(table: Table, across: Across, rest: list[Column]) -> None:
    for i, column in enumerate(across.columns):
        if across.counts[i] in across.counts[:i]:
            table.fault(None, f"the {across.unit} {column.heading!r} appears twice")
    for column in rest:
        spare = any(
            says(head, SUMMARY | IDENTIFIER | DESCRIPTION | PLANT) or time_role(head) for head in column.headings
        )
        span = len(ends := words(column.heading)) > 1 and month_number(ends[0]) and month_number(ends[-1])  # Jan-Dec
        if column not in across.columns and not (spare or span or is_flag(column) or is_wordy(column)):
            hint = did_you_mean(column.heading, MONTHS) or "; delete it, or head it `notes`"
            table.fault(None, f"unknown column {column.heading!r}{hint}")
    if across.unit == "month" and (absent := [str(month) for month in range(1, 13) if month not in across.counts]):
        table.fault(None, f"there is no column for month {', '.join(absent)}")


def _months_by_days(table: Table, across: Across, rest: list[Column], months: pd.DatetimeIndex) -> list[Series]:
    """The series of a table with a column for each day of the month.

    There is none if the 31 columns may as well be plants: only days are empty where a month is short.
    """
    if months.hasnans:
        return []
    years, counts = (np.asarray(part, np.int64).repeat(31) for part in (months.year, months.month))
    dates = times.compose(years, "month", counts, np.tile(across.counts, len(months)))
    flows = flagged_flows(table, across.columns, rest).ravel()
    if not np.isnat(dates).any() or (flows[np.isnat(dates)] > 0).any():
        return []
    plant = find_plant_column(table, [c for c in rest if c not in across.columns], months, sure=True)
    return _by_plants(table, plant, dates, flows, ~np.isnat(dates))


def _by_dates(table: Table, rest: list[Column], dates: pd.DatetimeIndex) -> list[Series]:
    plant = find_plant_column(table, rest, dates, sure=False)
    columns = value_columns(table, [column for column in rest if column is not plant], plant)
    if not columns:
        return []
    flows = flagged_flows(table, columns, rest)
    if [column.heading for column in columns] == ["Original", "Calculated"]:  # GRDC's two sources for one station
        for source in flows.T:
            drop_codes(table, table.name, source, np.arange(len(dates)))
        return _by_plants(table, plant, dates.values, np.where(np.isnan(flows[:, 0]), flows[:, 1], flows[:, 0]))
    if plant is not None and len(columns) == 1:
        return _by_plants(table, plant, dates.values, flows[:, 0])
    names = names_in_header(table, columns) or []
    renamed = {headed(table, columns, old, required=False): new for old, new in (table.reading.columns or {}).items()}
    rows = np.arange(len(dates))
    return [Series(renamed.get(columns[j]) or name, dates, flows[:, j], rows, table) for j, name in enumerate(names)]


def _by_plants(
    table: Table,
    plant: Column | None,
    dates: np.ndarray,
    flows: Floats,
    kept: np.ndarray | bool = True,
    by_years: bool = False,
) -> list[Series]:
    """Shares out the values, of which each row has as many, by the plant of their row."""
    if plant is not None and table.refuse_flaws(plant):
        return []
    names = [table.name] * len(table.rows) if plant is None else unify(plant.labels)
    for i in [i for i, name in enumerate(names) if not name]:
        table.fault(i, "the plant is empty")
    codes, distinct = pd.factorize(np.array(names, object))
    spellings: dict[tuple[str, ...], str] = {}
    for name in distinct:
        if (first := spellings.setdefault(words(name), name)) != name:
            table.assume(names.index(name), f"{name!r} and {first!r} are read as two plants; if not, spell them alike")
    rows = np.arange(len(names)).repeat(len(flows) // max(len(names), 1))
    index = pd.DatetimeIndex(dates.astype("datetime64[s]"))
    own = ((name, (codes[rows] == code) & kept) for code, name in enumerate(distinct))
    return [Series(name, index[where], flows[where], rows[where], table, by_years) for name, where in own]
