"""A tree's data over the fan of paths that it came from."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from sddp.arrays import Floats
from sddp.errors import InputError, counted, did_you_mean
from sddp.plots.canvas import axes, caption, finish, plain, tint, with_units
from sddp.plots.legends import key
from sddp.plots.paths import Names, choose
from sddp.plots.runs import Colours, OneOrMany, Run, colours_for, runs_of
from sddp.plots.scenario_tree import Tree, tree_of
from sddp.plots.ticks import short_ticks, whole_ticks
from sddp_labels.periods import in_period_order
from trees import ScenarioTree

_MOST_VECTORS = 20_000


class _Branches(NamedTuple):
    tree: ScenarioTree
    values: Floats


def tree_and_fan(
    tree: OneOrMany[Tree],
    fan: xr.Dataset | xr.DataArray,
    name: str | None = None,
    *,
    label: str | None = None,
    color: Colours = None,
    ax: Axes | None = None,
    **labels: Names,
) -> Axes:
    """The variable `name` at the nodes of a tree, over its values on the paths of `fan`, which are grey.

    Likelier branches are thicker. `name` is by default the first variable that both have. Choose among its elements
    as in ``hydro="Mill"``; those chosen, by default all, are summed.
    """
    paths = _paths(fan, name, runs_of(tree, None, None, tree_of)[0].data)
    for dim, names in labels.items():
        if dim in ("scenario", "period"):
            raise InputError(f"to choose by {dim}, pass fan.sel({dim}=...)")
        paths = choose(paths, dim, names)
    elements = {str(dim): paths[dim].values for dim in paths.dims[2:] if dim in paths.coords}
    elements |= {str(dim): at.values for dim, at in paths.coords.items() if not at.dims}
    runs = runs_of(tree, label, color, lambda each: _branches(tree_of(each), paths, elements))
    own, grey = colours_for(["tree", "fan"], runs[0].palette)
    values = paths.values.reshape(*paths.shape[:2], -1).sum(axis=2)

    ax = axes(ax)
    caption(ax, ", ".join(plain(np.ravel(each)[0]) for each in elements.values() if np.size(each) == 1))
    _draw_fan(
        ax, values, tint(ax, "grey", float(np.clip(6 / np.sqrt(len(values)), 0.25, 0.5))) if grey is None else grey
    )
    for run in runs:
        _draw_tree(ax, run, run.colour_on(ax, own))
    ax.autoscale_view()
    whole_ticks(ax.xaxis)
    short_ticks(ax.xaxis)
    quantity = f"total {paths.name}" if paths[0, 0].size > 1 else paths.name
    return finish(ax, "period", with_units(quantity, paths.attrs.get("units")), runs[0].title)


def _paths(fan: xr.Dataset | xr.DataArray, name: str | None, tree: ScenarioTree) -> xr.DataArray:
    if isinstance(fan, xr.DataArray):
        fan = fan.to_dataset(name=fan.name or name or next(iter(tree.data), "value"))
    if not isinstance(fan, xr.Dataset):
        raise InputError(f"the fan is a Dataset or a DataArray over (scenario, period), not {type(fan).__name__}")
    known = [
        key for key, array in fan.items() if {"scenario", "period"} <= set(array.dims) and array.dtype.kind in "fiu"
    ]
    if not known:
        raise InputError("the fan has no numbers over (scenario, period)")
    if name is not None and name not in known:
        raise InputError(f"the fan has no variable {name!r}{did_you_mean(name, known)}")
    paths = fan[next((key for key in known if key in tree.data), known[0]) if name is None else name]
    if "probability" in fan and fan.probability.dims == ("scenario",):
        paths = paths.isel(scenario=fan.probability.values > 0)
    return in_period_order(paths, "the fan").transpose("scenario", "period", ...)


def _branches(tree: ScenarioTree, paths: xr.DataArray, elements: dict[str, Any]) -> _Branches:
    if paths.name not in tree.data:
        raise InputError(f"the tree has no variable {paths.name!r}{did_you_mean(paths.name, tree.data)}")
    array = tree.data[paths.name]
    for dim in elements.keys() & array.dims:
        array = choose(array, dim, elements[dim])
    if array[0].size != paths[0, 0].size:
        raise InputError(f"{paths.name!r} has {array[0].size} elements in the tree, and {paths[0, 0].size} in the fan")
    return _Branches(tree, array.values.reshape(len(tree), -1).sum(axis=1))


def _draw_fan(ax: Axes, values: Floats, colour: Any) -> None:
    name = f"fan of {counted(len(values), 'path')}"
    periods = np.tile(np.append(np.arange(1.0, values.shape[1] + 1), np.nan), len(values))
    broken = np.column_stack([values, np.full(len(values), np.nan)]).ravel()
    marker = "_" if values.shape[1] == 1 else ""
    ax.plot(
        periods, broken, color=colour, linewidth=0.5, marker=marker, zorder=1, rasterized=len(broken) > _MOST_VECTORS
    )
    key(ax, name, color=colour, linewidth=1)


def _draw_tree(ax: Axes, run: Run[_Branches], colour: Any) -> None:
    tree, values = run.data
    at, parent = np.column_stack([tree.period.values, values]), tree.nodes.get_indexer(tree.parent.values)
    size, child = np.sqrt(tree.absolute_probability.values), parent >= 0
    dense = len(at) > _MOST_VECTORS
    edges = list(np.stack([at[parent[child]], at[child]], axis=1))
    ax.add_collection(LineCollection(edges, colors=[colour], linewidths=0.3 + 3 * size[child], rasterized=dense))
    ax.scatter(tree.period.values, values, (1 + 6 * size) ** 2, color=colour, linewidths=0, zorder=2, rasterized=dense)
    name = f"tree of {counted(len(tree.leaves), 'scenario')}" if run.label is None else run.label
    ax.plot([], [], marker="o", markersize=4, color=colour, label=name)
