"""Quantities along the horizon: a line for one scenario, a fan of quantiles for many."""

from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.plots.canvas import GREY, INK, axes, finish, line_styles, plain, with_units
from sddp.plots.paths import Horizon, Names, Source, choose, entity_dims, paths_of, quantiles, total, variable

_BANDS = ((0.05, 0.95), (0.25, 0.75))
_MOST_FANS = 5
"""More bands than this hide each other, so only the medians are drawn."""


def storage(source: Source, plants: Names = None, *, percent: bool = False, ax: Axes | None = None) -> Axes:
    """Storage at the end of each period: of all reservoirs together, or of each of `plants`.

    With `percent`, as a share of the useful volume, from ``storage_min`` to ``storage_max``.
    """
    paths = paths_of(source)
    stored = _of_plants(variable(paths, "storage"), plants)
    if percent:
        stored = _share_of_useful(stored, together=plants is None)
    elif plants is None:
        stored = total(stored)
    return _fans(paths, stored, "total storage" if plants is None else "storage", ax, at_end=True)


def generation(source: Source, plants: Names = None, *, ax: Axes | None = None) -> Axes:
    """The output of each of `plants`, hydro or thermal, or else of all hydro plants together.

    A hydro plant drawn alone has its capacity beside it.
    """
    paths = paths_of(source)
    hydro = variable(paths, "hydro_generation")
    if plants is None:
        return _fans(paths, total(hydro), "total hydro generation", ax)
    output = choose(_all_plants(paths, hydro), "plant", plants)
    ax = axes(ax)
    ax.update_datalim([(0, 0)], updatex=False)  # Whether a plant swings from nothing to all is the point.
    if output.sizes["plant"] == 1 and np.isfinite(capacity := output.capacity.item()):
        ax.axhline(capacity, color=INK, linestyle=":", linewidth=1, label="capacity")
    return _fans(paths, output, "generation", ax)


def marginal_costs(source: Source, areas: Names = None, *, ax: Axes | None = None) -> Axes:
    """The marginal cost of each area, or of each of `areas`."""
    paths = paths_of(source)
    prices = variable(paths, "marginal_cost")
    return _fans(paths, prices if areas is None else choose(prices, "area", areas), "marginal cost", ax)


def trajectory(source: Source, name: str, /, *, ax: Axes | None = None, **labels: Names) -> Axes:
    """Any variable of any model, with a series for each element: ``trajectory(result, "spill", hydro="Mill")``."""
    paths = paths_of(source)
    array = variable(paths, name)
    for dim, names in labels.items():
        if dim in ("scenario", "period"):
            raise InputError(f"to choose by {dim}, pass result.trajectories.sel({dim}=...)")
        array = choose(array, dim, names)
    return _fans(paths, array, name, ax)


def _of_plants(array: xr.DataArray, plants: Names) -> xr.DataArray:
    """A user's own model may have another name for its plants than `hydro`."""
    dims = entity_dims(array)
    return array if plants is None else choose(array, str(dims[0]) if len(dims) == 1 else "hydro", plants)


def _all_plants(paths: xr.Dataset, hydro: xr.DataArray) -> xr.DataArray:
    """Thermal and hydro output along one dimension. Of two plants with one name, the later one is found."""
    parts = []
    for dim, array in (("thermal", paths.get("thermal_generation")), ("hydro", hydro)):
        if array is not None:
            array = choose(array, dim, None).transpose("scenario", "period", dim)
            capacity = array.coords.get("generation_max", np.nan) if dim == "hydro" else np.nan
            coords = {"plant": array[dim].values, "capacity": ("plant", np.broadcast_to(capacity, array.shape[2]))}
            parts.append(xr.DataArray(array.values, coords, ("scenario", "period", "plant"), attrs=hydro.attrs))
    return xr.concat(parts, "plant")


def _share_of_useful(stored: xr.DataArray, together: bool) -> xr.DataArray:
    if not {"storage_min", "storage_max"} <= set(stored.coords):
        raise InputError("percent needs storage_min and storage_max, which a hydrothermal result has")
    stored = choose(stored, "hydro", None)
    useful = (stored["storage_max"] - stored["storage_min"]).broadcast_like(stored.hydro)
    bounded = (useful.values > 0) & np.isfinite(useful.values)
    if not bounded.any():
        raise InputError("percent needs a reservoir: these plants are run-of-river, or have no storage_max")
    above, useful = (stored - stored["storage_min"]).isel(hydro=bounded), useful.isel(hydro=bounded)
    share = total(above) / useful.sum() if together else (above / useful).assign_coords(weight=useful)
    return (share * 100).assign_attrs(units="% of useful volume")


def _fans(paths: xr.Dataset, array: xr.DataArray, quantity: str, ax: Axes | None, at_end: bool = False) -> Axes:
    dims = entity_dims(array)
    names = [", ".join(map(str, labels)) for labels in product(*(array[dim].values for dim in dims))]
    if not names:
        raise InputError(f"{quantity} has no elements to draw")
    values = array.transpose("scenario", "period", *dims).values.reshape(paths.sizes["scenario"], -1, len(names))
    probability = paths.probability.values
    (median,) = quantiles(values, probability, [0.5])
    styles = line_styles(array.weight.values if "weight" in array.coords else np.nansum(np.abs(median), axis=0))
    grey = np.array([style["color"] == GREY for style in styles])
    named, others = np.flatnonzero(~grey), np.flatnonzero(grey)

    ax = axes(ax)
    horizon = Horizon.on(ax, paths)
    if len(names) == 1:
        # The next colour of the axes, so that two results drawn on it can be told apart.
        lines = [horizon.line(ax, median[:, 0], at_end=at_end)]
    else:
        if len(names) <= _MOST_FANS:
            # Connected areas have one price. Ever thinner lines keep the earlier ones in sight.
            for style, width in zip(styles, np.linspace(1 + 0.35 * len(names), 1, len(names)), strict=True):
                style["linewidth"] = width
        lines = [horizon.line(ax, median[:, i], at_end=at_end, **styles[i]) for i in named]
    if dims:
        for line, i in zip(lines, named, strict=True):
            line.set_label(plain(names[i]))
    if len(others):
        horizon.lines(ax, median[:, others], at_end=at_end, label=f"{len(others):,} more", **styles[others[0]])

    if len(values) > 1:
        _spread(ax, horizon, values, probability, [line.get_color() for line in lines], at_end)
    horizon.frame(ax)
    return finish(ax, horizon.label, with_units(quantity, array.attrs.get("units")))


def _spread(
    ax: Axes, horizon: Horizon, values: Floats, probability: Floats, colours: list[ColorType], at_end: bool
) -> None:
    """The bands around the medians, and their key."""
    alone = len(colours) == 1
    ax.plot([], [], color=colours[0] if alone else INK, linewidth=1, label=f"median of {len(values):,} scenarios")
    if len(colours) > _MOST_FANS:
        return
    for depth, levels in enumerate(_BANDS if alone else _BANDS[:1], 1):
        low, high = quantiles(values, probability, levels)
        for i, colour in enumerate(colours):
            horizon.band(ax, low[:, i], high[:, i], at_end=at_end, color=colour, alpha=0.2 if alone else 0.12)
        label = "{:.0%} to {:.0%}".format(*levels)
        ax.fill([], [], color=colours[0] if alone else "grey", alpha=0.2 * depth, linewidth=0, label=label)
