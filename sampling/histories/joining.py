"""The series of all the tables to one history."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from sampling.errors import SamplingError
from sampling.histories.layouts import Series
from sampling.histories.reading import Reading
from sampling.resampling import resample_history
from sampling.seasons import calendar, usual_step
from sddp_sheets.names import fold


def join(series: list[Series], reading: Reading) -> xr.DataArray | None:
    """The history over (date, hydro), or None if the reading has faults."""
    plants: dict[str, list[Series]] = {}
    spelling: dict[str, Series] = {}
    for one in _told_apart(series):
        first = spelling.setdefault(fold(one.name), one)
        plants.setdefault(one.name if first.table is one.table else first.name, []).append(one)
    joined = {name: _joined(name, pieces) for name, pieces in plants.items()}
    if reading.faults:
        return None
    by_step: dict[float, dict[str, pd.Series]] = {}
    for name, values in joined.items():
        by_step.setdefault(_step(values.index), {})[name] = values
    histories = []
    for step, group in by_step.items():
        history = _array(pd.concat(group, axis=1, sort=True))
        if reading.seasons is not None:
            history = resample_history(history, reading.seasons)
        elif step < 1:
            plants[next(iter(group))][0].table.assume(None, "there are several values a day, so daily means are taken")
            history = resample_history(history, 365)
        histories.append(history.to_pandas())
    kinds = {min(_step(table.index), 30): table.columns[0] for table in histories if len(table) > 2}
    if len(kinds) > 1:
        steps = " and ".join(f"{step:g} days for {name!r}" for step, name in kinds.items())
        raise SamplingError(f"the plants have different steps, {steps}; pass seasons=12 for monthly means")
    history = _array(pd.concat(histories, axis=1, sort=True)[list(plants)])
    if reading.seasons is None:
        calendar(history.get_index("date"))
    return history


def _told_apart(series: list[Series]) -> list[Series]:
    """Where each sheet or table has one column with the same heading and the same dates, it names the plant."""
    tables = {one.table.name for one in series}
    if len(tables) == len(series) > 1 and len({fold(one.name) for one in series}) == 1:
        dates = series[0].times.append([one.times for one in series[1:]])
        if dates.duplicated().sum() > len(series):
            return [replace(one, name=one.table.name) for one in series]
    return series


def _joined(name: str, pieces: list[Series]) -> pd.Series:
    times = pieces[0].times.append([piece.times for piece in pieces[1:]])
    values = pd.Series(np.concatenate([piece.flows for piece in pieces]), times)
    known = times.dropna().unique()
    within_days = not known.normalize().is_unique and usual_step(known) < 1
    days = times if within_days else times.normalize()
    repeated = days.duplicated() & days.notna()
    if within_days and _only_summer_time(times[repeated]):
        return values.groupby(level=0).mean()
    ends = np.cumsum([len(piece.times) for piece in pieces])
    for piece, again in zip(pieces, np.split(repeated, ends[:-1]), strict=True):
        for i in np.flatnonzero(again).tolist():
            row = int(piece.rows[i])
            if piece.by_years:
                cause = f"the year {piece.table.time.texts[row]} appears twice for {name!r}"
            else:
                cause = f"the date {piece.times[i].date()} appears twice"
            if 3 * repeated.sum() > len(days) > 3:
                cause += "; if a column names the plants, pass it as `plant_column`"
            piece.table.fault(row, cause)
    return values.set_axis(days)


def _only_summer_time(repeated: pd.DatetimeIndex) -> bool:
    """Whether these times may be those that come again when the clocks go back, an hour once a year."""
    hours = repeated.floor("h").unique().sort_values()
    return repeated.is_unique and bool((hours[1:] - hours[:-1] > pd.Timedelta(days=300)).all())


def _step(dates: pd.DatetimeIndex) -> float:
    """The usual number of days between dates, with 30 for every kind of month."""
    step = usual_step(dates) if len(dates) > 1 else 30
    return 30 * round(step / 30.4) if step >= 28 else step


def _array(table: pd.DataFrame) -> xr.DataArray:
    dates = pd.DatetimeIndex(table.index.to_numpy("datetime64[s]"))
    coords = {"date": dates, "hydro": list(table.columns)}
    return xr.DataArray(table.to_numpy(float, copy=True), coords, ("date", "hydro"), "inflow").sortby("date")
