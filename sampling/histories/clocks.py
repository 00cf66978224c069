"""Times of day and time zones, which can put a value on the wrong side of midnight."""

import re

import numpy as np
import pandas as pd

from sampling.histories.table import Table

_OFFSET = re.compile(r":\d\d(?:[.,]\d+)? ?(?:(z|utc|gmt)|(?:utc|gmt)?([-+])(\d\d):?(\d\d)?)$", re.IGNORECASE)
_HOUR = 3600


def local_times(table: Table, texts: list[str], times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The times in the zone of the plants. `times` are the `texts` as written, without their offsets."""
    if (zone := table.reading.timezone) is not None:
        offsets = np.array([_offset(text) or 0 for text in texts], "timedelta64[s]")
        moved = (times - offsets).tz_localize("UTC").tz_convert(zone).tz_localize(None)
        # A date with no time is already local, and a workbook spells it with 00:00.
        timed = (times != times.normalize()).any() or any(_offset(text) is not None for text in texts)
        return moved if timed else times
    known = times.dropna().unique()
    clocks = set(((known - known.normalize()) // pd.Timedelta(seconds=1)).tolist())
    # Midnight in one zone is a round time in another, give or take summer time.
    evening = [clock or 24 * _HOUR for clock in clocks]
    if not any(clocks) or any(clock % 900 for clock in clocks) or max(evening) - min(evening) > 2 * _HOUR:
        return times
    moved = known.ceil("D")
    in_utc = _offset(texts[0]) == 0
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


def _offset(text: str) -> int | None:
    """The seconds by which a time says that it is ahead of UTC."""
    if not (match := _OFFSET.search(text)):
        return None
    return 0 if match[1] else int(f"{match[2]}1") * (int(match[3]) * _HOUR + int(match[4] or 0) * 60)
