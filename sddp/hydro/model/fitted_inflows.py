"""PAR(p) openings for a case's inflow periods, fitted to a history."""

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Bools
from sddp.errors import InputError
from sddp.hydro.case.dataset import check_case
from sddp.hydro.case.groups import Groups, own_inflows
from sddp.hydro.model.inflows import for_plants
from sddp_sheets.names import respell

_MONTHS, _WEEKS = 12, 52
_WEEK = (6.5, 9.5)  # in days: the last of a year's 52 weeks has 8 or 9
_MONTH = (27.5, 31.5)
_DAY = np.timedelta64(1, "D")


def fit_inflows(
    case: xr.Dataset,
    history: xr.DataArray,
    *,
    openings: int = 20,
    max_order: int = 2,
    seed: int = 0,
    first_known: bool = True,
    annual: bool = False,
) -> xr.Dataset:
    """Openings of a PAR(p) model fitted to a history, one set for each inflow period, for `build_problem`.

    The inflow periods must be months or weeks, whose `start` dates give the seasons. A finer history is averaged
    over them. If the case knows its first inflow, that stays, unless `first_known` is false. A case with
    past inflows starts the model from those instead, and its first inflow is drawn like the others.
    `max_order` and `annual` are those of `sampling.fit_par`.
    """
    import sampling
    from sampling.seasons import checked_history

    case = check_case(case)
    groups = Groups(case)
    try:
        history = checked_history(history)
        history = history.rename({history.dims[-1]: "hydro"})
        names = respell(history.get_index("hydro"), case.get_index("hydro"))
        history = for_plants(history.assign_coords(hydro=names), case, "the history")
        seasons, first_season = _calendar(case, groups, history.get_index("date"))
        model = sampling.fit_par(sampling.resample_history(history, seasons), max_order=max_order, annual=annual)
        # The model's inflows are never negative, and neither may be those that it starts from.
        past = case.past_inflow.values[::-1].clip(min=0) if "past_inflow" in case else None
        drawn = model.openings(len(groups), openings, first_season=first_season, past=past, seed=seed)
    except sampling.SamplingError as error:
        raise InputError(str(error)) from None
    own = own_inflows(case)
    if "parent" in own:
        first = own.inflow.values[case.node_period.values == 1]
    else:
        first = own.inflow.isel(period=0).values.reshape(-1, case.sizes["hydro"])
    if first_known and past is None and len(first := first[~np.isnan(first).any(axis=1)]) == 1:
        drawn = drawn.copy(deep=True)
        drawn["factor"][0], drawn["shift"][0], drawn["probability"][0] = 0.0, first[0], np.eye(openings)[0]
    return drawn


def _calendar(case: xr.Dataset, groups: Groups, dates: pd.Index) -> tuple[int, int]:
    """The inflow periods in a year, and the season of the first, which may be cut short. `dates` are the history's."""
    needs = "to follow a history, periods.csv needs a `start` column with one inflow period per month or per week"
    if "start" not in case:
        raise InputError(needs)
    starts = pd.DatetimeIndex(case.start.values[groups.first])
    days = np.diff(starts.values) / _DAY
    lengths = days if len(days) else np.array([case.hours.values.sum() / 24])
    weekly = (_WEEK[0] < lengths) & (lengths < _WEEK[1])
    if len(days) > 1 and 0 < days[0] < _WEEK[0]:
        weekly[0] = weekly[1]
    monthly = _next_months(starts)
    # One or two starts may fit both calendars. Weeks are then meant only if the history can give them.
    if weekly.all() and not (monthly.all() and dates.sort_values().diff().median() / _DAY > _WEEK[1]):
        start = starts[1] - 7 * _DAY if len(days) and days[0] < _WEEK[0] else starts[0]
        return _WEEKS, min((start.day_of_year - 1) // 7 + 1, _WEEKS)
    if monthly.all():
        return _MONTHS, starts[0].month
    # Months of one length, such as 730 hours, may start just before the calendar's.
    middles = starts + 15 * _DAY
    if _next_months(middles).all() and ((_MONTH[0] < days) & (days < _MONTH[1])).all():
        return _MONTHS, middles[0].month
    at = int(np.argmin(weekly if weekly[0] else monthly))
    raise InputError(
        f"{needs}, but inflow periods {at + 1} and {at + 2} start {days[at]:.4g} days apart. "
        "The column `inflow_period` joins shorter periods into months or weeks"
    )


def _next_months(times: pd.DatetimeIndex) -> Bools:
    """Whether each time after the first lies in the month after the one before."""
    return np.asarray(np.diff(times.year * _MONTHS + times.month) == 1)
