"""The output of plants along the horizon."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sddp.plots.fans import Series, fans
from sddp.plots.paths import Names, Source, choose, paths_of, total, variable
from sddp.plots.runs import Colours, OneOrMany, runs_of


def generation(
    source: OneOrMany[Source],
    plants: Names = None,
    *,
    label: str | None = None,
    color: Colours = None,
    ax: Axes | None = None,
) -> Axes:
    """The output of each of `plants`, hydro or thermal, or else of all hydro plants together.

    A hydro plant drawn alone has its capacity beside it.
    """
    capacities: set[float] = set()

    def read(source: Source) -> Series:
        paths = paths_of(source)
        hydro = variable(paths, "hydro_generation")
        if plants is None:
            return Series(paths, total(hydro), "total hydro generation")
        output = choose(_all_plants(paths, hydro), "plant", plants)
        capacities.add(output.capacity.item() if output.sizes["plant"] == 1 else np.nan)
        return Series(paths, output, "generation")

    runs = runs_of(source, label, color, read)
    capacity = capacities.pop() if len(capacities) == 1 else np.nan
    # Whether a plant swings from nothing to all is the point.
    return fans(runs, ax, ("capacity", capacity) if np.isfinite(capacity) else None, from_zero=plants is not None)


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
