"""The time of each row of an ensemble's table, from whichever columns give it."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sddp.arrays import Floats
from sddp.hydro.ensembles.cells import Cells
from sddp.hydro.ensembles.forecast import Unit
from sddp_sheets.sheet import is_number

_CLOCK = re.compile(r"(\d\d?):([0-5]\d)(?::00)?")


def times_of(cells: Cells) -> tuple[Unit, NDArray[Any]]:
    """Of several columns, one of dates counts first, then the period, the day and the hour."""
    present = [role for role in ("date", "period", "day", "hour") if role in cells]
    if dated := next((role for role in present if role == "date" or _holds_dates(cells.texts(role))), None):
        dates = cells.dates(dated)
        if "hour" in cells and dated != "hour" and (dates == dates.astype("datetime64[D]")).all():
            dates = dates + np.round(3600 * np.nan_to_num(_time_of_day(cells))).astype("timedelta64[s]")
        return "date", dates
    if "period" in cells:
        return "period", cells.counts("period", 1)
    if "day" not in cells:
        hours, first = _counted_hours(cells)
        return "hour" if first else "elapsed", hours
    days = cells.counts("day", 1)
    return ("elapsed", 24 * (days - 1) + _time_of_day(cells)) if "hour" in cells else ("day", days)


def _holds_dates(texts: list[str]) -> bool:
    return 2 * sum(bool(text) and not is_number(text) and not _CLOCK.fullmatch(text) for text in texts) > len(texts)


def _time_of_day(cells: Cells) -> Floats:
    """In hours from midnight, from clock times or from a count of hours."""
    texts = cells.texts("hour")
    if any(clocks := [_CLOCK.fullmatch(text) for text in texts]):
        hours = np.array([int(clock[1]) + int(clock[2]) / 60 if clock else np.inf for clock in clocks])
    else:
        counted, first = _counted_hours(cells)
        hours = counted - first
    for i in np.flatnonzero(hours >= 24).tolist():
        cells.fault(i, f"the hour must be from 00:00 to 23:59, from 0 to 23 or from 1 to 24, not {texts[i]!r}")
    return np.where(hours >= 24, np.nan, hours)


def _counted_hours(cells: Cells) -> tuple[Floats, int]:
    """The hours, and the number that they give to the first."""
    hours = cells.counts("hour", 0)
    distinct = np.unique(hours[~np.isnan(hours)])
    if 0 in distinct:
        return hours, 0
    if len(distinct) > 1 and np.diff(distinct).min() > 1:
        cells.fault(None, "the hours may mark the starts of the steps or their ends; give the starts, from 0")
    return hours, 1
