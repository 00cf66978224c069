"""Times of day and time zones, which can put a value on the wrong side of midnight."""

import re

import numpy as np
import pandas as pd

from sampling.arrays import Floats
from sampling.histories.table import Column, Table
from sampling.histories.words import ZONE
from sddp_sheets.dates import as_duration, utc_offsets

_DECLARED = re.compile(r"utc_offset_seconds.*\n(?:.* )?(-?\d+) [A-Z]")  # Open-Meteo's; the zone's name follows it
_HOUR = 3600


def offsets_of(table: Table, *columns: Column) -> Floats:
    """The hours by which each row's time is ahead of UTC, as its cell or a heading of `columns` says, or else NaN."""
    codes, distinct = pd.factorize(np.array(table.time.texts, object))
    offsets: Floats = utc_offsets(distinct)[codes]
    if zone := ZONE.search(" ".join(head for column in columns for head in column.headings[table.key or 0 :])):
        offsets[np.isnan(offsets)] = utc_offsets([f"0:00 {zone[0].replace(' ', '')}"])[0]
    elif declared := _DECLARED.search(table.preamble):
        offsets[np.isnan(offsets)] = int(declared[1]) / _HOUR
    return offsets


def local_times(table: Table, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The times in the zone of the plants, from the `times` as they are written."""
    texts, offsets = table.time.texts, offsets_of(table, table.time)
    if (zone := table.reading.timezone) is not None:
        moved = (times - as_duration(offsets)).tz_localize("UTC").tz_convert(zone).tz_localize(None)
        # A date with no time is already local, and a workbook spells it with 00:00.
        timed = (times != times.normalize()).any() or not np.isnan(utc_offsets(table.time.distinct)).all()
        return moved if timed else times
    known = times.dropna().unique()
    clocks = set(((known - known.normalize()) // pd.Timedelta(seconds=1)).tolist())
    # Midnight in one zone is a round time in another, give or take summer time.
    evening = [clock or 24 * _HOUR for clock in clocks]
    if not any(clocks) or any(clock % 900 for clock in clocks) or max(evening) - min(evening) > 2 * _HOUR:
        return times
    moved = known.ceil("D")
    in_utc = offsets[0] == 0
    if moved.is_month_start.all():
        likely = min(evening) >= (10 if in_utc else 13) * _HOUR
    else:
        likely = min(evening) >= 13 * _HOUR and (in_utc or max(evening) - min(evening) == _HOUR)
    if not likely or not moved.is_unique:
        return times
    first = int(np.flatnonzero((times != times.normalize()) & times.notna())[0])
    table.assume(
        first,
        f"{texts[first]!r} looks like midnight in another time zone, and is read as {times[first].ceil('D').date()}; "
        "pass the plants' `timezone`, or timezone='UTC' to keep the dates",
    )
    return times.ceil("D")
