"""Any variable of any model along the horizon."""

from typing import Any

from matplotlib.axes import Axes

from sddp.errors import InputError
from sddp.plots.fans import Series, fans
from sddp.plots.paths import Names, Source, choose, from_the_start, initial_of, objective_of, paths_of, variable
from sddp.plots.runs import Colours, OneOrMany, runs_of


def trajectory(
    source: OneOrMany[Source],
    name: str,
    /,
    *,
    label: Names = None,
    color: Colours = None,
    ax: Axes | None = None,
    **labels: Names,
) -> Axes:
    """Any variable of any model, with a series for each element: ``trajectory(result, "spill", hydro="Mill")``.

    A variable that has an initial value starts from it, and any other is drawn in steps. If the variable has a
    dimension named ``label`` or ``color``, that argument chooses along it.
    """
    looks: dict[str, Any] = {"label": label, "color": color}
    first = runs_of(source, None, None, lambda each: variable(paths_of(each), name))[0].data
    for dim in looks.keys() & first.coords.keys():
        labels[dim], looks[dim] = looks[dim], None

    def read(source: Source) -> Series:
        paths = paths_of(source)
        array = from_the_start(paths, name)
        for dim, names in labels.items():
            if dim in ("scenario", "period"):
                raise InputError(f"to choose by {dim}, pass result.trajectories.sel({dim}=...)")
            array = choose(array, dim, names)
        quantity = objective_of(source) if name == "cost" else name
        return Series(paths, array, quantity, stock=initial_of(paths, name) is not None)

    return fans(runs_of(source, looks["label"], looks["color"], read), ax)
