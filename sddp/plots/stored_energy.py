"""The energy in the reservoirs along the horizon."""

import xarray as xr
from matplotlib.axes import Axes

from sddp.errors import InputError
from sddp.plots.fans import Series, fans
from sddp.plots.paths import Names, Source, choose, from_the_start, paths_of, total
from sddp.plots.runs import Colours, OneOrMany, runs_of


def stored_energy(
    source: OneOrMany[Source],
    areas: Names = None,
    *,
    percent: bool = False,
    label: str | None = None,
    color: Colours = None,
    ax: Axes | None = None,
) -> Axes:
    """The energy that the stored water would generate: in the whole system, or in each of `areas`.

    It is in MW-months or, with `percent`, a share of what the full reservoirs hold.
    """

    def read(source: Source) -> Series:
        paths = paths_of(source)
        if "stored_energy" not in paths:
            raise InputError(
                "the trajectories have no stored_energy, which only a hydrothermal case gives; "
                "for a result that was saved without it, draw sddp.simulate(case, result)"
            )
        energy = choose(from_the_start(paths, "stored_energy"), "area", areas)
        if percent:
            share = choose(from_the_start(paths, "stored_energy_percent"), "area", areas)
            energy = _share_of_full(energy, share, together=areas is None)
        elif areas is None:
            energy = total(energy)
        return Series(paths, energy, "total stored energy" if areas is None else "stored energy", stock=True)

    return fans(runs_of(source, label, color, read), ax)


def _share_of_full(energy: xr.DataArray, share: xr.DataArray, together: bool) -> xr.DataArray:
    known = share.notnull().any(["scenario", "period"]).values
    if not known.any():
        raise InputError("percent needs an area whose reservoirs all have a storage_max")
    energy, share = energy.isel(area=known), share.isel(area=known)
    if together and share.sizes["area"] == 1:
        share = share.squeeze("area", drop=True)
    elif together:
        # The trajectories do not say what an area can hold, but any one value with its share does.
        most = share.max(["scenario", "period"])
        if len(empty := most.area.values[most.values < 1e-6]):
            raise InputError(f"area {str(empty[0])!r} is always empty, so its size is unknown; name the areas to draw")
        share = total(energy) / (energy.max(["scenario", "period"]) / most).sum()
    return share.assign_attrs(units="% of maximum")
