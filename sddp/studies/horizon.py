"""The first periods of a case, and what crosses their end."""

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.hydro.case.bounds import bounds_of, with_bounds
from sddp.hydro.case.groups import Groups, own_inflows
from sddp.hydro.case.schema import GROUP
from sddp.hydro.model.rivers import HM3_PER_M3S_HOUR


def head(case: xr.Dataset, period: int) -> xr.Dataset:
    """The first periods, with known inflows, the limits in force in them and the targets that fall due."""
    limits, targets = bounds_of(case, "limit"), bounds_of(case, "target")
    limits = limits[limits["first"] <= period].assign(last=lambda rows: rows["last"].clip(upper=period))
    first = known(case, period)
    return with_bounds(with_bounds(first, "limit", limits), "target", targets[targets["last"] <= period])


def clock_of(case: xr.Dataset) -> Floats:
    """The hours elapsed at the end of each period, from period 0."""
    return np.concatenate([[0], np.cumsum(case.hours.values)])


def releases(case: xr.Dataset, past: xr.Dataset) -> Floats:
    """Each plant's outflow in each period of `past`. Row 0 is its steady release before period 1."""
    return np.vstack([case.outflow_before.values, past.turbine.values + past.spill.values])


def shares(case: xr.Dataset, period: int, start: float, end: float = np.inf) -> Floats:
    """Of each m³/s released in periods 0 to `period`, the hm³ that arrive downstream from hour `start` to `end`."""
    edges = np.append(-np.inf, clock_of(case)[: period + 1])[:, None] + case.travel_hours.values
    hours = np.minimum(edges[1:], end) - np.maximum(edges[:-1], start)
    return HM3_PER_M3S_HOUR * np.where((hours > 1e-9) & (case.downstream.values != ""), hours, 0.0)


def receivers(case: xr.Dataset) -> Floats:
    """A matrix with 1 where the row's plant releases into the column's."""
    return np.asarray(case.downstream.values[:, None] == case.hydro.values, dtype=float)


def arriving(case: xr.Dataset, released: Floats, start: float, end: float = np.inf) -> Floats:
    """The hm³ of `released` that reach each plant from hour `start` to `end`."""
    return np.asarray((shares(case, len(released) - 1, start, end) * released).sum(axis=0) @ receivers(case))


def generated(case: xr.Dataset, past: xr.Dataset, targets: pd.DataFrame) -> Floats:
    """The MWh that `past` has contributed to each of the targets."""
    hours = case.hours.values[: past.sizes["period"], None]
    energy = {name: past[name].to_pandas() * hours for name in set(targets["quantity"])}
    rows = targets[["quantity", "name", "first", "last"]].itertuples(index=False)
    return np.array([energy[quantity].loc[first:last, name].sum() for quantity, name, first, last in rows], dtype=float)


def known(case: xr.Dataset, period: int) -> xr.Dataset:
    """The first periods, each with its one possible inflow and demand."""
    own, groups = own_inflows(case), Groups(case).of_period[:period]
    if "parent" in own:
        places = {"node": np.flatnonzero(own.node_period.values <= groups[-1] + 1)}
    elif "probability" in own:
        places = dict(zip(("period", "opening"), np.nonzero(own.probability.values[: groups[-1] + 1]), strict=True))
    else:
        places = {"period": np.unique(groups)}
    if any(len(at) > groups[-1] + 1 for at in places.values()):
        raise InputError(f"the inflows are uncertain within the first {period} periods, so there is no one day ahead")
    picked = {dim: xr.DataArray(at[groups], dims="period") for dim, at in places.items()}
    day = case.drop_dims(["node", "opening", GROUP], errors="ignore").drop_vars("inflow_period", errors="ignore")
    day = day.isel(period=slice(period)).copy(deep=True)
    day["inflow"] = ("period", "hydro"), own.inflow.isel(picked).values, own.inflow.attrs
    if "random_demand" in own:
        demand = own.random_demand.isel(picked).values
        day.demand.values = np.where(np.isnan(demand), day.demand.values, demand)
    return day
