"""The storage of reservoirs along the horizon."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sddp.errors import InputError
from sddp.plots.fans import Series, fans
from sddp.plots.paths import Names, Source, choose, entity_dims, from_the_start, paths_of, total
from sddp.plots.runs import Colours, OneOrMany, runs_of


def storage(
    source: OneOrMany[Source],
    plants: Names = None,
    *,
    percent: bool = False,
    label: str | None = None,
    color: Colours = None,
    ax: Axes | None = None,
) -> Axes:
    """Storage from its initial value to the end of each period: of all reservoirs together, or of each of `plants`.

    With `percent`, as a share of the useful volume, from ``storage_min`` to ``storage_max``.
    """

    def read(source: Source) -> Series:
        paths = paths_of(source)
        stored = _of_plants(from_the_start(paths, "storage"), plants)
        if percent:
            stored = _share_of_useful(stored, together=plants is None)
        elif plants is None:
            stored = total(stored)
        return Series(paths, stored, "total storage" if plants is None else "storage", stock=True)

    return fans(runs_of(source, label, color, read), ax)


def _of_plants(array: xr.DataArray, plants: Names) -> xr.DataArray:
    """A user's own model may have another name for its plants than `hydro`."""
    dims = entity_dims(array)
    return array if plants is None else choose(array, str(dims[0]) if len(dims) == 1 else "hydro", plants)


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
