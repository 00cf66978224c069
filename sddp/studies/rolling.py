"""The daily use of Section VI-C of the paper: solve again each day, with new inflows, and carry out that day alone."""

from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

import trees
from sddp.errors import InfeasibleError, InputError, warn
from sddp.hydro import first_day
from sddp.hydro.ensembles.growing import Matching
from sddp.hydro.model.formulation import HydrothermalModel, problem_of
from sddp.hydro.model.inflows import Inflows
from sddp.hydro.model.planes import with_planes
from sddp.model.problem import Problem
from sddp.results.result import Result
from sddp.studies.common import case_of, described, expected, or_nan, solved
from sddp.studies.horizon import known
from sddp.studies.outlook import DayForecast, Outlook
from sddp.studies.window import Values, Window

Forecasts: TypeAlias = xr.DataArray | Callable[[int], DayForecast] | None

_UNITS = {"planned_cost": "currency", "gap": "1", "iterations": "1", "seconds": "s"}
_GENERATION = ("hydro_generation", "thermal_generation")
_PLANNED = (*_GENERATION, "marginal_cost")


def rolling(
    case: xr.Dataset | Problem,
    inflows: Forecasts = None,
    step: int = 24,
    *,
    branching: Iterable[int] | None = None,
    match_moments: Matching = False,
    **solve_options: Any,
) -> xr.Dataset:
    """Every `step` periods, solve what is left of the case and carry out the first `step` periods of that plan.

    In place of the case, give a problem from `sddp.hydro.build_problem` to keep its `extend`. Every state carries
    over from day to day.

    `inflows` gives each day's forecast over ``(period, hydro)``, numbered as the case's own inflows are: a function
    of the day, counted from 1, or an array with a further dimension ``day``. What a forecast leaves out, or gives as
    NaN, stays as last forecast. The forecast for the day itself comes true.

    A forecast may be an ensemble, in any form that `sddp.hydro.ensemble_tree` takes. The day is then planned on a
    tree with `branching`, counted from that day, and `match_moments`; the members' mean for the day comes true.
    A forecast may also be a `trees.ScenarioTree` of the periods that are left.

    The dataset has the trajectories of what was carried out, its `total_cost`, what each day expected of the later
    ones, the `revision` of each day's plan, and figures of each day's run. Ctrl-C keeps the days that are done.

    >>> import sddp
    >>> case = sddp.hydro.example("small", days=2)
    >>> drying = rolling(case, lambda day: case.inflow * 0.8 ** (day - 1), k=24)
    >>> bool(drying.planned_cost.sel(day=2) > drying.planned_cost.sel(day=1))
    True
    """
    case, extend = case_of(case, "a rolling run")
    # Planes are fitted for the floods of a horizon, so they must be fitted once for all the days.
    case, periods = with_planes(case), case.sizes["period"]
    if "probability" in case:
        raise InputError("a rolling run follows forecasts, so it needs a case with known inflows")
    if not isinstance(step, Integral) or step < 1:
        raise InputError(f"step must be a whole number of periods, 1 or more, not {step!r}")
    if solve_options.get("partition") is not None:
        raise InputError("a partition is of one horizon, and each day has another; give k or stage_ends")
    if isinstance(after := solve_options.get("relax_after"), Integral) and 0 < int(after) < min(step, periods):
        raise InputError(f"relax_after={after} would carry out fractions of integers; give 0, or {step} or more")
    starts = range(0, periods, step)
    forecast = _by_day(inflows, len(starts))
    outlook = Outlook(case, step, branching, match_moments)
    past, days, carried_out = xr.Dataset(), [], list[Values]()
    try:
        for day, done in enumerate(starts, 1):
            tree = outlook.revise(forecast(day), day)
            whole = known(case.assign(inflow=case.inflow.copy(data=outlook.mean)), periods)
            if tree is not None and solve_options.get("foresight"):
                raise InputError("with foresight each scenario of a tree has its own plan, so none can be carried out")
            window = Window(HydrothermalModel(whole, Inflows(whole, None), extend), periods, carried_out, step)
            result = _plan(window, whole, tree, day, solve_options)
            today, values = window.split(first_day(result, min(step, periods - done)))
            today = today.expand_dims(scenario=[0]).assign_coords(period=today.period + done)
            today["probability"] = result.trajectories.probability.isel(scenario=[0]).copy(data=[1.0]).variable
            carried_out = [*carried_out, *values]
            figures = _figures(result, done, float(past.cost.sum()) if done else 0.0)
            past, days = _joined(past, today) if done else today, [*days, figures]
    except KeyboardInterrupt:
        if not days:
            raise
    else:
        if outlook.wants_ensemble:
            warn("`branching` and `match_moments` did nothing, since no day's forecast was an ensemble")
    if "inflow_period" in case:
        past = past.assign_coords(inflow_period=case.inflow_period.sel(period=past.period))
    table = _dataset(past, days, len(days) == len(starts))
    return table.assign(revision=_revision(table, step)).assign_attrs(name=case.attrs.get("name", "case"), step=step)


def _by_day(inflows: Forecasts, days: int) -> Callable[[int], DayForecast]:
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


def _plan(
    window: Window, case: xr.Dataset, tree: trees.ScenarioTree | None, day: int, options: dict[str, Any]
) -> Result:
    """Solve the rest of the horizon. Periods that the options name keep the case's own numbers."""
    done = len(window.past)
    rest = case.isel(period=slice(done, None)).assign_coords(period=case.period.values[done:] - done)
    nodes = None if tree is None else tree.to_xarray()[["parent", "probability", "node_period", "inflow"]]
    shifted = {
        name: [period - done for period in options[name] if period > done]
        for name in ("stage_ends", "future_cost_at")
        if options.get(name) is not None
    }
    try:
        return solved(problem_of(window, rest, Inflows(rest, nodes)), f"the run of day {day}", **(options | shifted))
    except InfeasibleError as error:
        raise InfeasibleError(f"on day {day}, whose period 1 is the case's period {done + 1}: {error}") from error


def _figures(result: Result, done: int, spent: float) -> dict[str, Any]:
    """Of a day's run: single numbers, and what it expects of each later period."""
    paths = result.trajectories
    paths = paths.assign_coords(period=paths.period + done)
    return (
        {
            "first_period": done + 1,
            "status": result.status,
            "planned_cost": spent + float(expected(paths.cost, paths).sum()),
        }
        | {name: or_nan(getattr(result, name)) for name in ("gap", "iterations", "seconds")}
        | {"scenarios": paths.sizes["scenario"]}
        | {f"planned_{name}": expected(paths[name], paths).assign_attrs(paths[name].attrs) for name in _PLANNED}
    )


def _revision(table: xr.Dataset, step: int) -> xr.DataArray:
    """The MWh by which the plants' energies of each day differ from what was planned for it the day before."""
    day = (table.period.values - 1) // step
    moved = np.zeros(table.sizes["day"])
    for name in _GENERATION:
        before = table[f"planned_{name}"].values[day - 1, np.arange(len(day))]
        change = (table[name].values[0] - before) * table.hours.values[:, None]
        moved += np.abs(np.add.reduceat(change, table.first_period.values - 1)).sum(axis=1)
    moved[0] = np.nan
    return described(xr.DataArray(moved, dims="day"), "MWh", "change in the plants' energies since the day before")


def _joined(past: xr.Dataset, today: xr.Dataset) -> xr.Dataset:
    """Both spans in one dataset. A soft limit's violations are NaN where it is not in force."""
    return xr.concat([past, today], "period", data_vars="minimal", coords="minimal", compat="override", join="outer")


def _dataset(past: xr.Dataset, days: list[dict[str, Any]], whole: bool) -> xr.Dataset:
    table = past.assign_coords(day=np.arange(len(days)) + 1)
    for name, first in days[0].items():
        if isinstance(first, xr.DataArray):
            plans = [figures[name].reindex(period=past.period.values) for figures in days]
            table[name] = xr.concat(plans, "day").variable
            continue
        attrs = {} if name == "status" else {"units": _UNITS.get(name, "1")}
        table[name] = "day", [figures[name] for figures in days], attrs
    table["total_cost"] = (), float(past.cost.sum()) if whole else np.nan, {"units": "currency"}
    return table.assign_attrs(interrupted=int(not whole))
