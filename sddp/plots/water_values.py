"""Water-value curves, read from the policy's future-cost function."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.plots.canvas import COLOURS, GREY, INK, axes, finish, full_ticks, line_styles, plain, with_units
from sddp.plots.paths import Names, paths_of, positions
from sddp.plots.paths import variable as variable_of
from sddp.results.policy import FutureCost, elements
from sddp.results.result import Result

_STEPS = 256


def water_values(
    result: Result,
    plants: Names = None,
    *,
    period: int | None = None,
    node: str | None = None,
    variable: str = "storage",
    ax: Axes | None = None,
) -> Axes:
    """What one more unit of water is worth against a reservoir's storage, with all other states held.

    By default: the nine largest reservoirs, at the end of the first stage, in the likeliest node.
    A dot marks the state that the solution reaches. The cuts are accurate near it, and may be coarse elsewhere.
    """
    if not isinstance(result, Result):
        raise InputError(f"water values come from the policy, so they need a Result, not {type(result).__name__}")
    paths = paths_of(result)
    function, node = _function(result, paths, period, node)
    stored = variable_of(paths, variable)
    states = elements(function.state.get_index("state"), variable)
    names, ranges = list(states), _ranges(stored, list(states))
    if plants is None:
        chosen = np.argsort(-np.ptp(ranges, axis=1), kind="stable")[: len(COLOURS)].tolist()
    else:
        chosen = positions(names, plants, "reservoir")

    worth, alone = -1.0 if result.sense == "min" else 1.0, len(chosen) == 1
    curves = [_curve(function, states[names[at]], *ranges[at]) for at in chosen]
    styles = line_styles(np.ptp(ranges[chosen], axis=1))
    ax = axes(ax)
    for at, (levels, slopes), style in zip(chosen, curves, styles, strict=True):
        low, high = ranges[at]
        shift, scale = (0, 1) if alone else (low, 100 / (high - low))
        (line,) = ax.plot((levels - shift) * scale, worth * slopes, **style)
        if style["color"] != GREY:
            line.set_label(plain(names[at]))
            level, slope = (array.sel(state=states[names[at]]).item() for array in (function.state, function.slope()))
            ax.plot((level - shift) * scale, worth * slope, "o", color=style["color"], markersize=5)
    if len(chosen) > len(COLOURS):
        ax.plot([], [], color=GREY, linewidth=0.5, label=f"{len(chosen) - len(COLOURS):,} more")
    ax.plot([], [], "o", color=INK, markersize=5, label="solution" if result.method == "tree" else "last state tried")
    ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale_view()
    full_ticks(ax.xaxis)
    where = f", node {plain(node)}" if node else ""
    ax.set_title(f"end of period {function.period}{where}", loc="left", fontsize="medium")
    units, money = stored.attrs.get("units", "1"), result.cuts.intercept.attrs.get("units", "1")
    price = None if money == "1" else f"{money}/{'unit' if units == '1' else units}"
    share = "% of useful volume" if "storage_max" in stored.coords else "% of the range visited"
    return finish(ax, with_units(variable, units if alone else share), with_units("water value", price))


def _function(result: Result, paths: xr.Dataset, period: int | None, node: str | None) -> tuple[FutureCost, str | None]:
    policy = result.policy
    *periods, last = policy.periods
    if not periods:
        raise InputError("a run of one stage has no future-cost function; solve with a smaller k, or future_cost_at")
    if period == last:
        raise InputError(f"the policy has no future cost after the last period; its functions are after {periods}")
    period = periods[0] if period is None else period
    if node is None and "node" in paths and period in periods:
        chances = paths.probability.to_series().groupby(paths.node.sel(period=period).values).sum()
        for likely in chances.sort_values(ascending=False, kind="stable").index:
            with suppress(InputError):  # Where a super-node reaches past the period, a node has no function.
                return policy.future_cost(period, likely), likely
    return policy.future_cost(period, node), node


def _ranges(stored: xr.DataArray, names: list[str]) -> Floats:
    """Each reservoir's least and greatest storage: its limits where the result has them, else those visited."""
    stored = stored.transpose("scenario", "period", ...)
    visited = stored.values.reshape(stored.shape[0] * stored.shape[1], -1)
    ranges = np.column_stack([np.fmin.reduce(visited), np.fmax.reduce(visited)])
    if {"storage_min", "storage_max"} <= set(stored.coords) and stored.dims[2:] == stored.storage_max.dims:
        limits = np.column_stack([stored.storage_min.values, stored.storage_max.values])
        ranges = np.where(np.isfinite(limits), limits, ranges)
    ranges[:, 1] += np.ptp(ranges, axis=1) < 1e-9  # A storage that never moved still gets a curve.
    labels = [stored[dim].values for dim in stored.dims[2:]]
    known = [",".join(str(axis[i]) for axis, i in zip(labels, at, strict=True)) for at in np.ndindex(stored.shape[2:])]
    return np.asarray(ranges[positions(known, names, "reservoir")])


def _curve(function: FutureCost, state: str, low: float, high: float) -> tuple[Floats, Floats]:
    """The slope in one state along a grid; NaN where a feasibility cut excludes the point."""
    levels, column = np.linspace(low, high, _STEPS + 1), function.state.get_index("state").get_loc(state)
    slopes = _monotone(lambda level: float(function.slope({state: level}).values[column]), levels)
    if (function.cuts.kind.values == "feasibility").any():
        slopes[[not np.isfinite(function({state: level})) for level in levels]] = np.nan
    return levels, slopes


def _monotone(function: Callable[[float], float], grid: Floats) -> Floats:
    """A monotone function on a grid. It is constant between equal values, which spares most evaluations."""
    values = np.empty(len(grid))
    values[[0, -1]] = function(grid[0]), function(grid[-1])
    spans = [(0, len(grid) - 1)]
    for first, last in spans:
        if values[first] == values[last]:
            values[first:last] = values[first]
        elif last - first > 1:
            middle = (first + last) // 2
            values[middle] = function(grid[middle])
            spans += [(first, middle), (middle, last)]
    return values
