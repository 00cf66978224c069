"""The part of a solution that is carried out."""

from numbers import Integral

import numpy as np
import xarray as xr

from sddp import Result
from sddp.errors import InputError
from sddp.hydro.ensembles.days import day_starts

_DECISIONS = ("inflow", "demand", "turbine", "spill", "hydro_generation", "thermal_generation")


def first_day(result: Result, periods: int | None = None) -> xr.Dataset:
    """The plan for day 1 of a solved hydrothermal case: its trajectories in those periods, without `scenario`.

    Day 1 has the periods that start in the first 24 hours, or else the first `periods`. All scenarios must share it.

    >>> import sddp
    >>> first_day(sddp.solve(sddp.hydro.example("small", days=2), k=48)).thermal_generation.shape
    (24, 3)
    """
    if not isinstance(result, Result) or not (paths := result.trajectories):
        raise InputError("there is no plan: give the result of a run that found a solution")
    if missing := [name for name in ("hours", *_DECISIONS) if name not in paths.variables]:
        raise InputError(f"there is no plan: the result has no `{missing[0]}`, as a solved hydrothermal case has")
    if periods is None:
        periods = int(np.append(day_starts(paths.hours.values), paths.sizes["period"])[1])
    elif not isinstance(periods, Integral) or not 1 <= periods <= paths.sizes["period"]:
        raise InputError(f"periods must be a whole number from 1 to {paths.sizes['period']}, not {periods!r}")
    day = paths.isel(period=slice(periods))
    for name in (*_DECISIONS, *(name for name in ("commitment", "added_power") if name in day)):
        if not np.allclose(day[name].values, day[name].values[0], rtol=1e-7, atol=1e-5, equal_nan=True):
            why = "; with foresight, each has its own" if result.relaxation else ""
            raise InputError(f"there is no one plan for the first day: the scenarios differ in {name}{why}")
    along = [name for name, values in day.items() if "period" in values.dims and name != "node"]
    plan = day[along].isel(scenario=0, drop=True).drop_attrs(deep=False)
    # A price need not be unique, so scenarios that were solved apart may have found different ones.
    for name in {"marginal_cost", "water_value"} & set(day.data_vars):
        plan[name].values = np.average(day[name].values, axis=0, weights=day.probability.values)
    return plan
