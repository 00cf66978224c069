"""Compares the coordinate `season` of data that are used together.

Seasons count from 1. The coordinate's attribute `per_year`, if it has one, says how many a year has.
"""

import numpy as np
import xarray as xr

PER_YEAR = "per_year"


def seasons_of(data: object) -> xr.Variable | None:
    """The season of each period, if the data say it. A tree has it for each node."""
    if not isinstance(data, xr.Dataset | xr.DataArray) or "season" not in data.coords:
        return None
    season = data.coords["season"].variable
    if season.dims == ("node",) and "node_period" in data.coords:
        nodes = np.unique(data.coords["node_period"].values, return_index=True)[1]
        return xr.Variable("period", season.values[nodes], season.attrs)
    if season.dims == ("period",):
        return season
    shared = set(season.dims) == {"scenario", "period"} and season.size and (season == season.isel(scenario=0)).all()
    return season.isel(scenario=0) if shared else None


def season_offset(given: xr.Variable, wanted: xr.Variable, whole: bool = True) -> int | None:
    """The first period of `given` from which it has the `wanted` seasons, or None.

    Consecutive periods in one season count as one, since only one side may split a month into load blocks.
    Unless `whole`, the given seasons may end early.
    """
    if len({each.attrs[PER_YEAR] for each in (given, wanted) if PER_YEAR in each.attrs}) > 1:
        return None
    starts = _starts(given)
    own, other = given.values[starts].tolist(), wanted.values[_starts(wanted)].tolist()
    for run, start in enumerate(starts.tolist()):
        part = own[run : run + len(other)]
        if part == (other if whole and run else other[: len(part)]):
            return int(start)
    return None


def described_seasons(seasons: xr.Variable) -> str:
    """Words for a message.

    >>> described_seasons(xr.Variable("period", [11, 12, 1, 2], {"per_year": 12}))
    'seasons 11, 12, 1, 2 of 12'
    """
    runs = list(map(str, seasons.values[_starts(seasons)].tolist()))
    listed = ", ".join(runs if len(runs) < 6 else [*runs[:3], "...", runs[-1]])
    return f"seasons {listed}" + (f" of {seasons.attrs[PER_YEAR]}" if PER_YEAR in seasons.attrs else "")


def _starts(seasons: xr.Variable) -> np.ndarray:
    return np.flatnonzero(np.append(True, seasons.values[1:] != seasons.values[:-1])[: seasons.size])
