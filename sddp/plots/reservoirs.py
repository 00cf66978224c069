"""What the figures of water values read from a policy."""

from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.plots.canvas import with_units
from sddp.plots.paths import from_the_start, positions
from sddp.results.future_cost import FutureCost
from sddp.results.result import Result


def periods_with_values(result: Result) -> list[int]:
    """After the last period the future costs nothing, unless a cycle leads on from there."""
    if not isinstance(result, Result):
        raise InputError(f"water values come from the policy, so they need a Result, not {type(result).__name__}")
    periods = result.policy.periods if "cycle_to" in result.cuts.attrs else result.policy.periods[:-1]
    if not periods:
        raise InputError("a run of one stage has no future-cost function; solve with a smaller k, or future_cost_at")
    return periods


def functions_at(
    result: Result, paths: xr.Dataset, periods: list[int], node: str | None
) -> list[tuple[FutureCost, str | None]]:
    """At `node`, or else at the node that is likeliest over all these periods, among those that each period has."""
    ranked: list[str] = []
    if node is None and "node" in paths:
        nodes = paths.node.transpose("scenario", "period").values[:, np.isin(paths.period, periods)]
        chances = pd.Series(np.repeat(paths.probability.values, nodes.shape[1])).groupby(nodes.ravel()).sum()
        ranked = chances.sort_values(ascending=False, kind="stable").index.tolist()

    def at(period: int) -> tuple[FutureCost, str | None]:
        own = set(result.cuts.function_node.values[result.cuts.function_period.values == period].tolist())
        for likely in filter(own.__contains__, ranked):
            with suppress(InputError):  # Where a super-node reaches past the period, a node has no function.
                return result.policy.future_cost(period, likely), likely
        return result.policy.future_cost(period, node), node

    return list(map(at, periods))


def elements_of(paths: xr.Dataset, variable: str, names: list[str]) -> Floats:
    """The values of these elements over (scenario, period, element), with period 0 where it is known."""
    stored = from_the_start(paths, variable).transpose("scenario", "period", ...)
    return np.asarray(stored.values.reshape(*stored.shape[:2], -1)[..., _positions(stored, names)])


def ranges(paths: xr.Dataset, variable: str, names: list[str]) -> Floats:
    """Each reservoir's least and greatest storage: its limits where the result has them, else those visited."""
    visited = elements_of(paths, variable, names).reshape(-1, len(names))
    found = np.column_stack([np.fmin.reduce(visited), np.fmax.reduce(visited)])
    if has_limits(paths, variable):
        limits = np.column_stack([paths.storage_min.values, paths.storage_max.values])
        limits = limits[_positions(paths[variable].transpose("scenario", "period", ...), names)]
        found = np.where(np.isfinite(limits), limits, found)
    found[:, 1] += np.ptp(found, axis=1) < 1e-9  # A storage that never moved still gets a curve.
    return found


def has_limits(paths: xr.Dataset, variable: str) -> bool:
    stored = paths[variable]
    known = variable == "storage" and {"storage_min", "storage_max"} <= set(stored.coords)
    return known and set(stored.dims) - {"scenario", "period"} == set(stored.storage_max.dims)


def worth(result: Result, function: FutureCost, state: str, levels: Floats) -> Floats:
    """What one more unit of `state` is worth at each level; NaN where a feasibility cut excludes the level."""
    along = {state: xr.DataArray(levels, dims="level")}
    values = function.slope(along).sel(state=state).values * (-1.0 if result.sense == "min" else 1.0) + 0.0
    if (function.cuts.kind.values == "feasibility").any():
        values[~np.isfinite(function(along).values)] = np.nan
    return np.asarray(values)


def units_of(paths: xr.Dataset, variable: str) -> str:
    return str(paths[variable].attrs.get("units", "1")) if variable in paths else "1"


def value_label(result: Result, units: str) -> str:
    money = result.cuts.intercept.attrs.get("units", "1")
    return with_units("water value", None if money == "1" else f"{money}/{'unit' if units == '1' else units}")


def _positions(stored: xr.DataArray, names: list[str]) -> list[int]:
    labels = [stored[dim].values for dim in stored.dims[2:]]
    known = [",".join(str(axis[i]) for axis, i in zip(labels, at, strict=True)) for at in np.ndindex(stored.shape[2:])]
    return positions(known, names, "reservoir")
