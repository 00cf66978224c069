"""Averages a history over longer steps."""

from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from sampling.arrays import Floats
from sampling.errors import SamplingError, numbers
from sampling.seasons import STEPS, calendar, checked_history, usual_step

_LONGEST_STEP = 1.5  # times the usual one; a longer one holds a gap


def resample_history(history: xr.DataArray, seasons: int, *, coverage: float = 2 / 3) -> xr.DataArray:
    """The history's means over months (``seasons=12``), weeks (52), days (365), or 1, 2, 3, 4 or 6 seasons a year.

    A value holds from its date to the next one, and counts in a season by the time that it spends there. A season
    is missing unless values cover the share `coverage` of it. Weeks start on 1 January, and the 52nd runs to the
    year's end. A history that already has these seasons is returned as it is.

    >>> days = pd.date_range("2001-01-01", "2001-02-28")
    >>> daily = xr.DataArray(days.day.values[:, None], {"date": days, "hydro": ["upper"]})
    >>> resample_history(daily, 12).values
    array([[16. ],
           [14.5]])
    """
    if isinstance(seasons, bool) or seasons not in tuple(STEPS):
        raise SamplingError(f"`seasons` must be one of {', '.join(map(str, sorted(STEPS)))}, not {seasons!r}")
    if not isinstance(coverage, Real) or not 0 <= coverage <= 1:
        raise SamplingError(f"`coverage` must be a share from 0 to 1, not {coverage!r}")
    history = checked_history(history).sortby("date")
    dates = history.get_index("date")
    if not dates.is_unique:
        raise SamplingError(f"the date {dates[dates.duplicated()][0]} appears twice in the history")
    step = usual_step(dates)
    own = calendar(dates)[0] if step in (1, 7) or step >= 28 else 365 / step
    if own == seasons and step >= 1:
        return history
    if own < seasons:
        raise SamplingError(
            f"the history's dates are {step:g} days apart, so it cannot give a mean for each {STEPS[seasons]}"
        )
    starts, ends = _spans(dates.tz_localize(None), step, int(own))
    edges = _edges(dates[0].year, dates[-1].year + 1, int(seasons))
    means = _means(numbers(history.values, "the history", missing=True), starts, ends, _days(edges), coverage)
    if not len(known := np.flatnonzero(~np.isnan(means).all(axis=1))):
        raise SamplingError(f"the history covers {coverage:.0%} of no {STEPS[seasons]}; lower `coverage`")
    kept = slice(known[0], known[-1] + 1)
    plants = {name: coord for name, coord in history.coords.items() if "date" not in coord.dims}
    return xr.DataArray(means[kept], {"date": edges[kept], **plants}, history.dims, history.name, history.attrs)


def _days(dates: pd.DatetimeIndex) -> Floats:
    days: Floats = dates.values.astype("datetime64[s]").astype(np.int64) / 86400
    return days


def _spans(dates: pd.DatetimeIndex, step: float, seasons: int) -> tuple[Floats, Floats]:
    """The days on which each value starts and ends."""
    if step >= 28:  # any date of a month stands for all of it
        edges = _days(_edges(dates[0].year, dates[-1].year, seasons))
        at = np.searchsorted(edges, _days(dates), side="right")
        return edges[at - 1], edges[at]
    starts = _days(dates.normalize() if step >= 1 and dates.normalize().is_unique else dates)
    gaps = np.diff(starts, append=np.inf)
    lengths = np.full(len(dates), step)
    if step == 7 and (dates.day_of_year % 7 == 1).all():  # numbered weeks, whose last ones end with the year
        lengths = np.where(dates.day_of_year > 357, 366 + dates.is_leap_year - dates.day_of_year, step)
    return starts, starts + np.where(gaps <= _LONGEST_STEP * step, gaps, lengths)


def _edges(first: int, last: int, seasons: int) -> pd.DatetimeIndex:
    """The start of every season of these years, and the end of the last one."""
    years = np.arange(first - 1970, last - 1968).astype("datetime64[Y]")
    if seasons == 365:
        edges = np.arange(years[0], years[-1] + np.timedelta64(1, "D"), dtype="datetime64[D]")
    else:
        step = np.timedelta64(7, "D") if seasons == 52 else np.timedelta64(12 // seasons, "M")
        edges = (years[:, None] + np.arange(seasons) * step).ravel()[: 1 - seasons or None]
    return pd.DatetimeIndex(edges.astype("datetime64[s]"))


def _means(values: Floats, starts: Floats, ends: Floats, edges: Floats, coverage: float) -> Floats:
    # Cut time into pieces that each lie in one season and under one value at most.
    cuts = np.unique(np.concatenate([starts, ends, edges]).clip(edges[0], edges[-1]))
    source = np.searchsorted(starts, cuts[:-1], side="right") - 1
    held = (source >= 0) & (cuts[:-1] < ends[source])
    weights = (np.diff(cuts) * held)[:, None] * ~np.isnan(values[source])
    firsts = np.searchsorted(cuts, edges[:-1])
    covered = np.add.reduceat(weights, firsts)
    totals = np.add.reduceat(weights * np.nan_to_num(values[source]), firsts)
    enough = (covered > 0) & (covered >= coverage * np.diff(edges)[:, None] - 1e-6)
    means: Floats = np.divide(totals, covered, out=np.full_like(totals, np.nan), where=enough)
    return means
