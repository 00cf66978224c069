"""Any variable of any model along the horizon."""

from matplotlib.axes import Axes

from sddp.errors import InputError
from sddp.plots.fans import fans
from sddp.plots.paths import Names, Source, choose, paths_of, variable


def trajectory(source: Source, name: str, /, *, ax: Axes | None = None, **labels: Names) -> Axes:
    """Any variable of any model, with a series for each element: ``trajectory(result, "spill", hydro="Mill")``."""
    paths = paths_of(source)
    array = variable(paths, name)
    for dim, names in labels.items():
        if dim in ("scenario", "period"):
            raise InputError(f"to choose by {dim}, pass result.trajectories.sel({dim}=...)")
        array = choose(array, dim, names)
    return fans(paths, array, name, ax)
