"""The daily use of Section VI-C of the paper: solve again each day, with new inflows, and carry out that day alone."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from sddp.errors import InfeasibleError, InputError, did_you_mean
from sddp.hydro import check_case
from sddp.hydro.case.groups import own_inflows
from sddp.hydro.case.schema import GROUP
from sddp.hydro.model.planes import with_planes
from sddp.results.result import Result
from sddp.studies.common import or_nan, solved
from sddp.studies.horizon import known, tail

Forecasts: TypeAlias = xr.DataArray | Callable[[int], xr.DataArray | None] | None

_UNITS = {"planned_cost": "currency", "gap": "1", "iterations": "1", "seconds": "s"}


def rolling(case: xr.Dataset, inflows: Forecasts = None, step: int = 24, **solve_options: Any) -> xr.Dataset:
    """Every `step` periods, solve what is left of the case and carry out the first `step` periods of that plan.

    `inflows` gives each day's forecast over ``(period, hydro)``, numbered as the case's own inflows are: a function
    of the day, counted from 1, or an array with a further dimension ``day``. What a forecast leaves out, or gives as
    NaN, stays as last forecast. The forecast for the day itself comes true.

    The dataset has the trajectories of what was carried out, its `total_cost`, and figures of each day's run.
    Ctrl-C keeps the days that are done.

    >>> import sddp
    >>> case = sddp.hydro.example("small", days=2)
    >>> drying = rolling(case, lambda day: case.inflow * 0.8 ** (day - 1), k=24)
    >>> bool(drying.planned_cost.sel(day=2) > drying.planned_cost.sel(day=1))
    True
    """
    # Planes are fitted for the floods of a horizon, so they must be fitted once for all the days.
    case = with_planes(check_case(case))
    if "probability" in case:
        raise InputError("a rolling run follows forecasts, so it needs a case with known inflows")
    if not isinstance(step, Integral) or step < 1:
        raise InputError(f"step must be a whole number of periods, 1 or more, not {step!r}")
    if solve_options.get("partition") is not None:
        raise InputError("a partition is of one horizon, and each day has another; give k or stage_ends")
    starts = range(0, case.sizes["period"], step)
    forecast = _by_day(inflows, len(starts))
    past, days = xr.Dataset(), []
    try:
        for day, done in enumerate(starts, 1):
            case = _with_forecast(case, forecast(day), day)
            whole = known(case, case.sizes["period"])
            result = _plan(tail(whole, past.isel(scenario=0)) if done else whole, day, done, solve_options)
            plan = result.trajectories
            figures = {
                "first_period": done + 1,
                "status": result.status,
                "planned_cost": float(plan.cost.sum()) + (float(past.cost.sum()) if done else 0.0),
            } | {name: or_nan(getattr(result, name)) for name in ("gap", "iterations", "seconds")}
            today = plan.isel(scenario=[0], period=slice(step)).drop_attrs(deep=False)
            today = today.assign_coords(period=today.period + done)
            # The plan's own inflow includes water that earlier days released.
            today.inflow.values = whole.inflow.values[None, done : done + step]
            past, days = _joined(past, today) if done else today, [*days, figures]
    except KeyboardInterrupt:
        if not days:
            raise
    if "inflow_period" in case:
        past = past.assign_coords(inflow_period=case.inflow_period.sel(period=past.period))
    return _dataset(past, days, len(days) == len(starts)).assign_attrs(name=case.attrs.get("name", "case"), step=step)


def _by_day(inflows: Forecasts, days: int) -> Callable[[int], xr.DataArray | None]:
    if inflows is None:
        return lambda _: None
    if callable(inflows):
        return inflows
    if not isinstance(inflows, xr.DataArray) or "day" not in inflows.dims:
        raise InputError("inflows must be a function of the day, or a DataArray with a dimension 'day'")
    labelled = inflows if "day" in inflows.indexes else inflows.assign_coords(day=np.arange(inflows.sizes["day"]) + 1)
    given = labelled.get_index("day")
    if not given.is_unique or not given.isin(range(1, days + 1)).all():
        raise InputError(f"the forecasts' days must be among 1 to {days}, each once, not {given.tolist()}")
    return lambda day: labelled.sel(day=day, drop=True) if day in given else None


def _with_forecast(case: xr.Dataset, forecast: xr.DataArray | None, day: int) -> xr.Dataset:
    if forecast is None:
        return case
    dims, own = {"period", "hydro"}, own_inflows(case).inflow
    if isinstance(forecast, xr.DataArray) and GROUP in forecast.dims and "period" not in forecast.dims:
        forecast = forecast.rename({GROUP: "period"})
    if not isinstance(forecast, xr.DataArray) or set(forecast.dims) != dims or not dims <= set(forecast.indexes):
        raise InputError(f"the forecast of day {day} must be a DataArray over labelled periods and hydro plants")
    for dim in sorted(dims):
        labels, own_labels = forecast.get_index(dim), own.get_index(dim)
        if len(unknown := labels[~labels.isin(own_labels)].tolist()):
            counted = "; its periods count the case's inflow periods" * ("inflow_period" in case)
            hint = did_you_mean(unknown[0], own_labels) if dim == "hydro" else counted
            raise InputError(f"the forecast of day {day} has {dim} {unknown[0]!r}, which the case lacks{hint}")
        if not labels.is_unique:
            raise InputError(f"the forecast of day {day} repeats a {dim}")
    values = forecast.reindex_like(own).transpose(*own.dims).values
    return case.assign(inflow=case.inflow.copy(data=np.where(np.isnan(values), case.inflow.values, values)))


def _plan(rest: xr.Dataset, day: int, done: int, options: dict[str, Any]) -> Result:
    """Solve the rest of the horizon. Periods that the options name keep the case's own numbers."""
    shifted = {
        name: [period - done for period in options[name] if period > done]
        for name in ("stage_ends", "future_cost_at")
        if options.get(name) is not None
    }
    try:
        return solved(rest, f"the run of day {day}", **(options | shifted))
    except InfeasibleError as error:
        raise InfeasibleError(f"on day {day}, whose period 1 is the case's period {done + 1}: {error}") from error


def _joined(past: xr.Dataset, today: xr.Dataset) -> xr.Dataset:
    """Both spans in one dataset. A soft limit's violations are NaN where it is not in force."""
    return xr.concat([past, today], "period", data_vars="minimal", coords="minimal", compat="override", join="outer")


def _dataset(past: xr.Dataset, days: list[dict[str, Any]], whole: bool) -> xr.Dataset:
    table = past.assign_coords(day=np.arange(len(days)) + 1)
    for name in days[0]:
        attrs = {} if name == "status" else {"units": _UNITS.get(name, "1")}
        table[name] = "day", [figures[name] for figures in days], attrs
    table["total_cost"] = (), float(past.cost.sum()) if whole else np.nan, {"units": "currency"}
    return table.assign_attrs(interrupted=int(not whole))
