"""The dispatch: what meets the demand in each period."""

from itertools import permutations
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.transforms import ScaledTranslation, blended_transform_factory
from matplotlib.typing import ColorType

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.plots.canvas import GREY, INK, SIZE, axes, caption, finish, plain, points, tint, with_units
from sddp.plots.horizon import Horizon, horizons
from sddp.plots.legends import as_key, keys
from sddp.plots.paths import Source, choose, mean, paths_of, total, variable
from sddp.plots.runs import Colours, OneOrMany, Run, colours_for, runs_of
from sddp.plots.styles import styles

_COLOURS = {
    "thermal": "#e69f54",
    "hydro": "#5b9bd0",
    "net imports": "#86bf8c",
    "deficit": "#d62728",
    "demand": INK,
    "surplus": "#9467bd",
    "added power": "#d9c93f",
}
_BELOW_ZERO = {"net imports": "net exports", "surplus": "surplus", "added power": "added load"}
_NOTHING = 1e-6
"""In MW: less than this is the solver's rounding."""


def dispatch(
    source: OneOrMany[Source],
    area: str | None = None,
    *,
    commitment: bool = False,
    label: str | None = None,
    color: Colours = None,
    ax: Axes | None = None,
) -> Axes:
    """Supply stacked against demand, for the system or for one `area`; over many scenarios, their mean.

    Net exports, surplus and added load, such as pumps, are stacked downwards from zero, so the demand is the top of
    the stack less the part below. One stack would hide another, so a run that has a label or a single colour gets a
    line for each kind of supply. With `commitment`, a strip above shows when each committed plant is on.
    """

    def read(source: Source) -> tuple[xr.Dataset, dict[str, Floats]]:
        paths = paths_of(source)
        return paths, {name: mean(paths, array).values for name, array in balance(paths, area).items()}

    runs = runs_of(source, label, color, read)
    chosen = zip(_COLOURS, colours_for(list(_COLOURS), _padded(runs[0].palette)), strict=True)
    colours = {name: _COLOURS[name] if colour is None else colour for name, colour in chosen}
    if commitment and len(runs) > 1:
        raise InputError("the commitment can be shown for one run only; give each run axes of its own")
    on = _commitment(runs[0].data[0], area) if commitment else None
    ax = axes(ax, SIZE if on is None else (SIZE[0], SIZE[1] + strip_height(on.sizes["unit"])))
    times = horizons(ax, [run.data[0] for run in runs])
    counts = {run.data[0].sizes["scenario"] for run in runs}
    means = "mean of the scenarios" if len(counts) > 1 else f"mean of {max(counts):,} scenarios"
    caption(ax, ": ".join([plain(area)] * (area is not None) + [means] * (max(counts) > 1)))
    for run, horizon in zip(runs, times, strict=True):
        layers = run.data[1]
        demand = layers.pop("demand")
        if run.has_one_colour:
            _lines(ax, horizon, run, layers, demand)
        else:
            _stack(ax, horizon, layers, colours)
            horizon.line(ax, demand, color=colours["demand"], linewidth=1.3, label="demand")
        horizon.frame(ax)
    if on is not None:
        _strip(ax, times[0], on, colours["thermal"])
    return finish(ax, times[0].label, with_units("power", runs[0].data[0].demand.attrs.get("units")), runs[0].title)


def strip_height(plants: int) -> float:
    """In inches: what the commitment adds to the figure."""
    return min(0.14 * plants, 6.0)


def _commitment(paths: xr.Dataset, area: str | None) -> xr.DataArray:
    """The share of the scenarios in which each plant is on, over (unit, period)."""
    if "commitment" not in paths:
        raise InputError("the trajectories have no commitment, which those of a case with commitment.csv have")
    on = mean(paths, choose(paths.commitment, "unit", None)).transpose("unit", "period")
    if area is not None and not (on := on.isel(unit=on.unit_area.values == area)).size:
        raise InputError(f"the area {area!r} has no committed plant")
    return on


def _strip(ax: Axes, horizon: Horizon, on: xr.DataArray, colour: ColorType) -> None:
    """A row for each plant, above the axes. A plant that is partly on is paler."""
    count = on.sizes["unit"]
    # Its height is in inches: as a share of the axes, it would shrink as the layout made room for it.
    height = min(strip_height(count), 0.8 * points(ax)[1] / 72)
    above = ax.figure.dpi_scale_trans + ScaledTranslation(0, 1, ax.transAxes)  # type: ignore[arg-type]
    strip = ax.inset_axes((0, 0.1, 1, height), transform=blended_transform_factory(ax.transAxes, above), sharex=ax)
    shades = LinearSegmentedColormap.from_list("on", [tint(ax, colour, 0), colour])
    edges, rows = np.append(horizon.starts, horizon.ends[-1]), np.arange(count + 1) - 0.5
    strip.pcolormesh(edges, rows, on.values, cmap=shades, vmin=0, vmax=1, rasterized=True)
    strip.hlines(rows, edges[0], edges[-1], color=tint(ax, "grey", 0.18), linewidth=0.7)
    strip.set_yticks(range(count), list(map(plain, on.unit.values)), fontsize=0.8 * 72 * height / count)
    strip.set(ylim=rows[[-1, 0]], ylabel="on")
    strip.tick_params(length=0, labelbottom=False)
    strip.spines[:].set_visible(False)


def _padded(colours: Colours) -> Any:
    """A list need not reach the kinds of supply that are rarely drawn."""
    return [*colours, *[None] * len(_COLOURS)] if isinstance(colours, list | tuple) else colours


def _stack(ax: Axes, horizon: Horizon, layers: dict[str, Floats], colours: dict[str, ColorType]) -> None:
    for sign in (1, -1):
        base = np.zeros(len(horizon.ends))
        for name, values in layers.items():
            part = np.where(sign * values < 0, 0, values)
            if (np.abs(part) > _NOTHING).any():
                label = name if sign > 0 else _BELOW_ZERO.get(name, f"{name}, consuming")
                colour = colours[name] if sign > 0 else tint(ax, colours[name], 0.5)
                horizon.band(ax, base, base := base + part, color=colour, label=label)


def _lines(ax: Axes, horizon: Horizon, run: Run[Any], layers: dict[str, Floats], demand: Floats) -> None:
    shown = [name for name, values in layers.items() if name in ("thermal", "hydro") or (abs(values) > _NOTHING).any()]
    own, _ = styles(ax, run, shown)
    for name, style in zip(shown, own, strict=True):
        horizon.line(ax, layers[name], **style or {})
    # A demand that differs from the one already drawn belongs to this run.
    earlier = [np.asarray(line.get_ydata())[:-1] for line in keys(ax) if line.get_label() == "demand"]
    if not earlier:
        as_key(horizon.line(ax, demand, color=GREY, linewidth=3, zorder=1.5, label="demand"))
    elif earlier[0].shape != demand.shape or not np.allclose(earlier[0], demand):
        horizon.line(ax, demand, color=tint(ax, ax.lines[-1].get_color(), 0.4), linewidth=3, zorder=1.5)


def balance(paths: xr.Dataset, area: str | None) -> dict[str, xr.DataArray]:
    """The terms of the load balance, over (scenario, period). They add up to the demand, so a surplus is negative."""
    hydro, demand, deficit = (variable(paths, name) for name in ("hydro_generation", "demand", "deficit"))
    others = {"surplus": -total(choose(paths.surplus, "area", area))} if "surplus" in paths else {}
    others |= {"added power": total(choose(paths.added_power, "area", area))} if "added_power" in paths else {}
    if area is None:
        thermal = total(variable(paths, "thermal_generation"))
        return {"thermal": thermal, "hydro": total(hydro), "deficit": total(deficit), "demand": total(demand)} | others
    if "hydro_area" not in paths.coords:
        raise InputError("the dispatch of an area needs hydro_area, which a hydrothermal result has")
    demand, deficit = total(choose(demand, "area", area)), total(choose(deficit, "area", area))
    hydro = total(hydro.isel(hydro=paths.hydro_area.values == area))
    imports = _net_imports(paths, area) + 0 * demand
    # The trajectories do not say where a thermal plant is, but the balance leaves only its output unknown.
    thermal = demand - deficit - hydro - imports - sum(others.values())
    return {"thermal": thermal, "hydro": hydro, "net imports": imports, "deficit": deficit, "demand": demand} | others


def _net_imports(paths: xr.Dataset, area: str) -> xr.DataArray:
    flows = variable(paths, "interchange")
    # An area's name may itself hold a ">", so labels are looked up and not split.
    ends = {f"{a}>{b}": (b == area) - (a == area) for a, b in permutations(np.ravel(paths.area).tolist(), 2)}
    signs = []
    for label in flows.line.values.tolist():
        if (line := label if label in ends else label.rpartition(" #")[0]) not in ends:
            raise InputError(f"the dispatch of an area needs all areas, but line {label!r} ends in one that is absent")
        signs.append(ends[line])
    return total(flows * xr.DataArray(np.array(signs, dtype=float), dims="line"))
