"""The dispatch: what meets the demand in each period."""

from itertools import permutations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sddp.errors import InputError
from sddp.plots.canvas import INK, axes, finish, plain, with_units
from sddp.plots.paths import Horizon, Source, choose, mean, paths_of, total, variable

_COLOURS = {"thermal": "#e69f54", "hydro": "#5b9bd0", "net imports": "#86bf8c", "deficit": "#d62728"}
_NOTHING = 1e-6
"""In MW: less than this is the solver's rounding."""


def dispatch(source: Source, area: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Supply stacked against demand, for the system or for one `area`; over many scenarios, their mean.

    Net exports are stacked downwards from zero, so the demand is the top of the stack less the part below.
    """
    paths = paths_of(source)
    layers = {name: mean(paths, array).values for name, array in balance(paths, area).items()}
    demand = layers.pop("demand")
    ax = axes(ax)
    horizon = Horizon.on(ax, paths)
    for sign in (1, -1):
        base = np.zeros(len(demand))
        for name, values in layers.items():
            part = np.where(sign * values < 0, 0, values)
            if (np.abs(part) > _NOTHING).any():
                label = name if sign > 0 else "net exports" if name == "net imports" else f"{name}, consuming"
                alpha = 1 if sign > 0 else 0.5
                horizon.band(ax, base, base := base + part, color=_COLOURS[name], alpha=alpha, label=label)
    horizon.line(ax, demand, color=INK, linewidth=1.3, label="demand")
    horizon.frame(ax)
    count = paths.sizes["scenario"]
    title = ([] if area is None else [plain(area)]) + ([f"mean of {count:,} scenarios"] if count > 1 else [])
    ax.set_title(": ".join(title), loc="left", fontsize="medium")
    return finish(ax, horizon.label, with_units("power", paths.demand.attrs.get("units")))


def balance(paths: xr.Dataset, area: str | None) -> dict[str, xr.DataArray]:
    """The terms of the load balance, each over (scenario, period)."""
    hydro, demand, deficit = (variable(paths, name) for name in ("hydro_generation", "demand", "deficit"))
    if area is None:
        thermal = total(variable(paths, "thermal_generation"))
        return {"thermal": thermal, "hydro": total(hydro), "deficit": total(deficit), "demand": total(demand)}
    if "hydro_area" not in paths.coords:
        raise InputError("the dispatch of an area needs hydro_area, which a hydrothermal result has")
    demand, deficit = total(choose(demand, "area", area)), total(choose(deficit, "area", area))
    hydro = total(hydro.isel(hydro=paths.hydro_area.values == area))
    imports = _net_imports(paths, area) + 0 * demand
    # The trajectories do not say where a thermal plant is, but the balance leaves only its output unknown.
    thermal = demand - deficit - hydro - imports
    return {"thermal": thermal, "hydro": hydro, "net imports": imports, "deficit": deficit, "demand": demand}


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
