"""PAR(p) openings for a case's inflow periods, fitted to a history."""

import numpy as np
import pandas as pd
import xarray as xr

from sddp.errors import InputError
from sddp.hydro.case.dataset import check_case
from sddp.hydro.case.groups import Groups, own_inflows
from sddp.hydro.model.inflows import for_plants
from sddp_sheets.names import respell

_MONTHS, _WEEKS = 12, 52
_WEEK = (6.5, 9.5)  # in days: the last of a year's 52 weeks has 8 or 9


def fit_inflows(
    case: xr.Dataset, history: xr.DataArray, *, openings: int = 20, max_order: int = 2, seed: int = 0
) -> xr.Dataset:
    """Openings of a PAR(p) model fitted to a history, one set for each inflow period, for `build_problem`.

    The inflow periods must be months or weeks, whose `start` dates give the seasons. A finer history is averaged
    over them. If the case knows its first inflow, that stays.
    """
    import sampling

    case = check_case(case)
    groups = Groups(case)
    history = history.rename({history.dims[-1]: "hydro"})
    names = respell(history.get_index("hydro"), case.get_index("hydro"))
    history = for_plants(history.assign_coords(hydro=names), case, "the history")
    seasons, first_season = _calendar(case, groups, history)
    try:
        model = sampling.fit_par(sampling.resample_history(history, seasons), max_order=max_order)
        drawn = model.openings(len(groups), openings, first_season=first_season, seed=seed)
    except sampling.SamplingError as error:
        raise InputError(str(error)) from None
    own = own_inflows(case)
    if "parent" in own:
        first = own.inflow.values[case.node_period.values == 1]
    else:
        first = own.inflow.isel(period=0).values.reshape(-1, case.sizes["hydro"])
    if len(first := first[~np.isnan(first).any(axis=1)]) == 1:
        drawn = drawn.copy(deep=True)
        drawn["factor"][0], drawn["shift"][0], drawn["probability"][0] = 0.0, first[0], np.eye(openings)[0]
    return drawn


def _calendar(case: xr.Dataset, groups: Groups, history: xr.DataArray) -> tuple[int, int]:
    """The inflow periods in a year, and the season of the first."""
    needs = "to follow a history, periods.csv needs a `start` column with one inflow period per month or per week"
    if "start" not in case:
        raise InputError(needs)
    starts = pd.DatetimeIndex(case.start.values[groups.first])
    days = np.diff(starts.values) / np.timedelta64(1, "D")
    if len(groups) == 1 and _step(history) < _WEEK[1]:  # with no second start, only the hours tell a week
        days = np.array([case.hours.values.sum() / 24])
    weekly = (_WEEK[0] < days) & (days < _WEEK[1])
    if len(days) and weekly.all():
        return _WEEKS, min((starts[0].day_of_year - 1) // 7 + 1, _WEEKS)
    monthly = np.diff(starts.year * 12 + starts.month) == 1
    if monthly.all():
        return _MONTHS, starts[0].month
    at = int(np.argmin(weekly if weekly[0] else monthly))
    raise InputError(
        f"{needs}, but inflow periods {at + 1} and {at + 2} start {days[at]:.4g} days apart. "
        "The column `inflow_period` joins shorter periods into months or weeks"
    )


def _step(history: xr.DataArray) -> float:
    """The usual days from one date to the next."""
    dates = history.get_index(history.dims[0])
    return float(dates.sort_values().diff().median() / pd.Timedelta(days=1)) if dates.dtype.kind == "M" else np.inf
