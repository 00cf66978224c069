"""The output of plants along the horizon."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sddp.plots.canvas import INK, axes
from sddp.plots.fans import fans
from sddp.plots.paths import Names, Source, choose, paths_of, total, variable


def generation(source: Source, plants: Names = None, *, ax: Axes | None = None) -> Axes:
    """The output of each of `plants`, hydro or thermal, or else of all hydro plants together.

    A hydro plant drawn alone has its capacity beside it.
    """
    paths = paths_of(source)
    hydro = variable(paths, "hydro_generation")
    if plants is None:
        return fans(paths, total(hydro), "total hydro generation", ax)
    output = choose(_all_plants(paths, hydro), "plant", plants)
    ax = axes(ax)
    ax.update_datalim([(0, 0)], updatex=False)  # Whether a plant swings from nothing to all is the point.
    if output.sizes["plant"] == 1 and np.isfinite(capacity := output.capacity.item()):
        ax.axhline(capacity, color=INK, linestyle=":", linewidth=1, label="capacity")
    return fans(paths, output, "generation", ax)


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
