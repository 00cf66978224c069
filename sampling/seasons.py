"""A history laid out by year and season."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sampling.arrays import Floats, Ints, from_one
from sampling.errors import SamplingError, numbers, period_count, whole_number
from sddp_labels.seasons import PER_YEAR

STEPS = {365: "day", 52: "week", 12: "month", 6: "two months", 4: "quarter", 3: "four months", 2: "half", 1: "year"}


@dataclass(frozen=True)
class Record:
    """A checked history, with a row for every season of every year from its first to its last."""

    values: Floats  # (year, season, plant), NaN where missing
    years: Ints
    plants: pd.Index  # named after the history's second dimension
    name: str
    end: int  # the number of rows of `series` up to the last date

    @property
    def seasons(self) -> int:
        return int(self.values.shape[1])

    @property
    def series(self) -> Floats:
        """The values over (time, plant)."""
        return self.values.reshape(-1, len(self.plants))

    def ranked_years(self, season: int) -> Ints:
        """The positions of the years in which every plant has this season, from driest to wettest."""
        total = self.values[:, season].sum(axis=1)
        if not (complete := np.isfinite(total).sum()):
            raise SamplingError(f"season {season + 1}: no year of the history has a value for every plant")
        return np.argsort(total, kind="stable")[:complete]


def checked_history(history: xr.DataArray) -> xr.DataArray:
    """The history with its dates first, if it is one."""
    if not isinstance(history, xr.DataArray) or history.ndim != 2 or "date" not in history.dims:
        found = f"one over {history.dims}" if isinstance(history, xr.DataArray) else f"a {type(history).__name__}"
        raise SamplingError(f"a history is a DataArray over (date, hydro), as from read_history, not {found}")
    history = history.transpose("date", ...)
    dates, plants = history.get_index("date"), history.get_index(history.dims[1]).rename(history.dims[1])
    if not isinstance(dates, pd.DatetimeIndex) or dates.hasnans:
        raise SamplingError("every `date` of a history must be a date (datetime64)")
    if plants.empty:
        raise SamplingError("the history has no plants")
    if not plants.is_unique:
        raise SamplingError(f"plant {plants[plants.duplicated()][0]!r} appears twice in the history")
    return history


def to_record(history: xr.DataArray) -> Record:
    history = checked_history(history)
    dates, plants = history.get_index("date"), history.get_index(history.dims[1]).rename(history.dims[1])
    seasons, season = calendar(dates)
    years = np.arange(dates.year.min(), dates.year.max() + 1)
    kept = season >= 0
    row = ((dates.year.to_numpy() - years[0]) * seasons + season)[kept]
    series = np.full((len(years) * seasons, len(plants)), np.nan)
    series[row] = numbers(history.values, "the history", missing=True)[kept]
    name = "inflow" if history.name is None else str(history.name)
    return Record(series.reshape(len(years), seasons, -1), years, plants, name, int(row.max()) + 1)


def usual_step(dates: pd.DatetimeIndex) -> float:
    """The commonest number of days from one date to the next."""
    if len(dates) < 2:
        raise SamplingError("a history needs at least two dates, from which its step is inferred")
    ordered = dates.sort_values()
    return float(pd.Series((ordered[1:] - ordered[:-1]) / pd.Timedelta(days=1)).mode().iloc[0])


def calendar(dates: pd.DatetimeIndex) -> tuple[int, Ints]:
    """The number of seasons in a year, and each date's season from 0; −1 for 29 February and a 53rd week."""
    step, ordered = usual_step(dates), dates.sort_values()
    day = dates.day_of_year.to_numpy(dtype=np.int64) - 1
    months = int(np.gcd.reduce(np.diff(ordered.year * 12 + ordered.month)))
    if step == 1:
        leap = dates.is_leap_year
        seasons, season = 365, np.where(leap & (day == 59), -1, day - (leap & (day > 59)))
    elif step == 7:
        seasons, season = 52, np.where(day < 364, day // 7, -1)
    elif step >= 28 and months and 12 % months == 0:
        seasons, season = 12 // months, (dates.month.to_numpy(dtype=np.int64) - 1) // months
    else:
        raise SamplingError(
            f"the dates are mostly {step:g} days apart, but the step must be a day, a week, or 1, 2, 3, 4, 6 or 12 "
            "months: take monthly means, with `seasons=12` in read_history or resample_history"
        )
    if (clash := (dates.year * seasons + season)[season >= 0].duplicated()).any():
        raise SamplingError(f"{dates[season >= 0][clash][0].date()} is a second date in its {STEPS[seasons]}")
    return seasons, season


def period_seasons(periods: int, first_season: int, seasons: int) -> Ints:
    """The season of each period, from 0."""
    first = whole_number(first_season, "`first_season`", most=seasons)
    return (first - 1 + np.arange(period_count(periods))) % seasons


def period_coords(season: Ints, per_year: int) -> dict[str, object]:
    """The coordinates `period` and `season(period)`, both from 1."""
    return {"period": from_one(len(season)), "season": ("period", season + 1, {PER_YEAR: per_year})}
