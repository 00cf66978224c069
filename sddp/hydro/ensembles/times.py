"""The time of each row of an ensemble's table, from whichever columns give it."""

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sampling.histories.clocks import offsets_of
from sampling.histories.layouts import numbered_dates
from sampling.histories.looks import is_date
from sampling.histories.table import Column, Table
from sampling.histories.times import are_day_numbers, written_dates
from sampling.histories.words import ZONE
from sddp.arrays import Floats
from sddp.hydro.ensembles.forecast import Unit
from sddp_sheets.dates import as_duration, parse_dates

_CLOCK = re.compile(r"(\d\d?):([0-5]\d)(?::00)?")


def times_of(table: Table, roles: dict[str, Column], case: xr.Dataset) -> tuple[Unit, NDArray[Any], Floats]:
    """The times, with dates in UTC if they state a zone, and the offset of each."""
    present = [role for role in ("date", "period", "day", "hour") if role in roles]
    if dated := next((role for role in present if role == "date" or _holds_dates(roles[role])), None):
        table.time = roles[dated]
        table.reading.day_first = _day_first(table.time, case)
        dates = written_dates(table).values
    elif {"year", "month"} <= roles.keys():
        table.time = roles["year"]
        dates = numbered_dates(table, roles, "month").values
    else:
        return *_counted(table, roles), np.full(len(table.rows), np.nan)
    if (hour := roles.get("hour")) and dated != "hour" and (dates == dates.astype("datetime64[D]")).all():
        dates = dates + as_duration(_time_of_day(table, hour))
    offsets = offsets_of(table, table.time, hour or table.time)
    if not np.isnan(offsets).all():
        for i in np.flatnonzero(np.isnan(offsets) & ~np.isnat(dates))[:1].tolist():
            table.fault(i, f"{table.time.texts[i]!r} states no time zone, but other rows do")
    elif "utc_offset" in case and (zone := ZONE.search(table.preamble)):
        table.assume(None, f"the times are read on the case's clock; if they are in {zone[0]}, say so in their heading")
    return "date", dates - as_duration(offsets), offsets


def _holds_dates(column: Column) -> bool:
    return 2 * sum(map(is_date, column.distinct)) > len(column.distinct) or are_day_numbers(column.distinct)


def _day_first(column: Column, case: xr.Dataset) -> bool | None:
    """Whether 07/01 is in January, if that is in doubt and only one answer puts a date within the case's horizon."""
    if "start" not in case or not parse_dates(column.distinct)[1]:
        return None
    by_day, by_month = (parse_dates(column.distinct, day_first=way)[0] for way in (True, False))
    first, last = case.start.values[0].astype("datetime64[D]"), case.start.values[-1]
    fits = [((first <= dates) & (dates <= last) & (by_day != by_month)).any() for dates in (by_day, by_month)]
    return None if fits[0] == fits[1] else bool(fits[0])


def _counted(table: Table, roles: dict[str, Column]) -> tuple[Unit, Floats]:
    if "period" in roles:
        return "period", _counts(table, roles["period"], "period", 1)
    if "day" in roles:
        days = _counts(table, roles["day"], "day", 1)
        return ("elapsed", 24 * (days - 1) + _time_of_day(table, roles["hour"])) if "hour" in roles else ("day", days)
    if "hour" in roles:
        hours, first = _counted_hours(table, roles["hour"])
        return "hour" if first else "elapsed", hours
    table.fault(None, "there must be a column named `date`, `period`, `day` or `hour`")
    return "day", np.ones(len(table.rows))


def _counts(table: Table, column: Column, role: str, least: int) -> Floats:
    wrong = ~((column.counts >= least) & (column.counts <= 1e9))
    for i in np.flatnonzero(wrong).tolist():
        table.fault(i, f"the {role} must be a whole number, counted from {least}, not {column.texts[i]!r}")
    return np.where(wrong, np.nan, column.counts)


def _time_of_day(table: Table, column: Column) -> Floats:
    """In hours from midnight, from clock times or from a count of hours."""
    if any(clocks := [_CLOCK.fullmatch(text) for text in column.texts]):
        hours = np.array([int(clock[1]) + int(clock[2]) / 60 if clock else np.inf for clock in clocks])
    else:
        counted, first = _counted_hours(table, column)
        hours = counted - first
    for i in np.flatnonzero(hours >= 24).tolist():
        table.fault(i, f"the hour must be from 00:00 to 23:59, from 0 to 23 or from 1 to 24, not {column.texts[i]!r}")
    return np.where(hours >= 24, np.nan, hours)


def _counted_hours(table: Table, column: Column) -> tuple[Floats, int]:
    """The hours, and the number that they give to the first."""
    hours = _counts(table, column, "hour", 0)
    distinct = np.unique(hours[~np.isnan(hours)])
    if 0 in distinct:
        return hours, 0
    if len(distinct) > 1 and np.diff(distinct).min() > 1:
        table.fault(None, "the hours may mark the starts of the steps or their ends; give the starts, from 0")
    return hours, 1
