"""The value of water over storage and time, in colour."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, LogNorm, Normalize, is_color_like
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.plots import reservoirs
from sddp.plots.canvas import INK, Panels, as_array, label_axes, panels, plain, with_units
from sddp.plots.horizon import Horizon, horizons
from sddp.plots.legends import as_key, shared_legend
from sddp.plots.paths import paths_of, positions, quantiles
from sddp.plots.runs import OneOrMany, is_many, runs_of, shared
from sddp.plots.ticks import log_ticks, short_ticks
from sddp.results.result import Result
from sddp.results.states import elements

_STEPS = 120
_MOST_NODES = 8
"""More names than this do not fit above a map."""
_WIDEST_LINEAR = 4
"""Water that prevents a deficit is worth many times the median, and a linear scale would show nothing else."""


class _Map(NamedTuple):
    name: str
    periods: list[int]
    nodes: Sequence[str | None]
    levels: Floats
    values: Floats
    """Over (level, period)."""
    times: xr.Dataset
    stored: tuple[Floats, Floats] | None
    """The storage over (scenario, period), and the scenarios' probabilities."""
    labels: tuple[str, str]


def water_value_map(
    result: OneOrMany[Result],
    plant: Hashable = None,
    *,
    levels: ArrayLike | None = None,
    node: str | None = None,
    variable: str = "storage",
    label: str | None = None,
    color: Any = None,
    ax: Panels = None,
) -> Any:
    """The value of one reservoir's water, by its storage and by period, with all other states held.

    There is a column for each period in which a stage ends, read at `node` or else at the likeliest one, which the
    figure names. A Markov chain keeps one state in all the periods that have it. Lines show where the trajectories go,
    and so where the cuts are accurate. By default `plant` is the largest reservoir, and the `levels` span its range.

    `color` is a colormap or its name, or a colour to shade towards. A dict gets a panel for each result, all on one
    colour scale, and an array of Axes is returned. `label` is the title.
    """
    runs = runs_of(result, label, None, lambda each: _read(each, plant, levels, node, variable))
    ylabel, scale = shared([run.data.labels for run in runs], "a scale")
    shades, norm = _colormap(color), _norm(np.concatenate([run.data.values.ravel() for run in runs]))

    drawn = panels(ax, len(runs), (7.5, 4.2) if len(runs) == 1 else (4.8, 3.8), 2 if len(runs) in (2, 4) else 3)
    for panel, run in zip(drawn, runs, strict=True):
        (horizon,) = horizons(panel, [run.data.times])
        x = horizon.instants(len(horizon.ends))[np.array(run.data.periods) - 1]
        edges = _edges(x, horizon.ends[0] - horizon.starts[0]), _edges(run.data.levels, 1.0)
        # As one image, the cells of a PDF or an SVG have no seams.
        mesh = panel.pcolormesh(*edges, run.data.values, cmap=shades, norm=norm, rasterized=True)
        if run.data.stored is not None:
            _trajectories(panel, horizon, *run.data.stored)
        what = ", ".join(filter(None, (plain(run.data.name), _name_nodes(panel, run.data.nodes, edges[0]))))
        panel.set_title(": ".join(filter(None, (what, run.heading))), loc="left", fontsize="medium")
        label_axes(panel, "end of period" if horizon.label == "period" else horizon.label, ylabel)
        panel.grid(False)
        panel.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    # Without a layout engine, the colour bar is a part of the last panel, so the margins widen for it too.
    place: dict[str, Any] = {"ax": drawn if len(drawn) > 1 else drawn[0], "pad": 0.02}
    if not drawn[0].figure.figure.get_constrained_layout():
        place = {"cax": drawn[-1].inset_axes((1.03, 0, 0.045, 1))}
    bar = drawn[-1].figure.colorbar(mesh, label=scale, extend=_clipped(norm, runs), **place)
    (log_ticks if isinstance(norm, LogNorm) else short_ticks)(bar.ax.yaxis)
    bar.ax.yaxis.set_offset_position("left")
    shared_legend(drawn, None, own_figure=ax is None, below=True)
    return as_array(drawn) if is_many(result) else drawn[0]


def _read(result: Result, plant: Hashable, levels: ArrayLike | None, node: str | None, variable: str) -> _Map:
    periods = reservoirs.periods_with_values(result)
    paths = paths_of(result) if variable in result.trajectories else xr.Dataset()
    functions, nodes = zip(*reservoirs.functions_at(result, paths, periods, node), strict=True)
    states = elements(functions[0].state.get_index("state"), variable)
    names = list(states)
    if variable in paths:
        ranges = reservoirs.ranges(paths, variable, names)
        sizes = np.ptp(ranges, axis=1)
    elif levels is None:
        raise InputError(f"the result has no trajectories of {variable!r} to tell its range: give the levels to draw")
    else:
        sizes = functions[0].state.sel(state=list(states.values())).values
    chosen = [int(sizes.argmax())] if plant is None else positions(names, plant, "reservoir")
    if len(chosen) > 1:
        raise InputError("a map shows one reservoir; name one")
    name = names[chosen[0]]
    grid = _levels(levels) if levels is not None else _middles(*ranges[chosen[0]])
    values = np.full((len(grid), len(periods)), np.nan)
    for column, function in enumerate(functions):
        if states[name] in function.state.get_index("state"):
            values[:, column] = reservoirs.worth(result, function, states[name], grid)
    if np.isnan(values).all():
        raise InputError("feasibility cuts exclude all of these levels")

    last, stored = result.policy.periods[-1], None
    times = xr.Dataset(coords={"period": np.arange(1, last + 1)})
    if variable in paths and paths.sizes["period"] >= last:
        paths = paths.isel(period=slice(last))  # of a cycle, the first lap
        times = paths if "start" in paths.coords else times
        stored = reservoirs.elements_of(paths, variable, [name])[..., 0], paths.probability.values
    units = reservoirs.units_of(paths, variable)
    labels = with_units(variable, units), reservoirs.value_label(result, units)
    return _Map(name, periods, nodes, grid, values, times, stored, labels)


def _name_nodes(ax: Axes, nodes: Sequence[str | None], edges: Floats) -> str:
    """Words for the title. Where the node changes, a line parts the columns, and the names stand above them."""
    starts = [at for at, node in enumerate(nodes) if not at or node != nodes[at - 1]]
    if len(starts) == 1:
        return f"node {plain(nodes[0])}" if nodes[0] else ""
    if len(starts) > _MOST_NODES:
        return "likeliest node of each period"
    ends = edges[[*starts, len(nodes)]]
    ax.vlines(ends[1:-1], 0, 1, color="white", linewidth=1.5, transform=ax.get_xaxis_transform())
    above = ax.secondary_xaxis("top")
    above.set_ticks((ends[:-1] + ends[1:]) / 2, [plain(nodes[at] or "") for at in starts], fontsize="small")
    above.tick_params(length=0)
    above.spines[:].set_visible(False)
    return "at these nodes"


def _levels(levels: ArrayLike) -> Floats:
    try:
        grid = np.unique(np.asarray(levels, dtype=float))
    except (TypeError, ValueError):
        grid = np.empty(0)
    if len(grid) < 2 or not np.isfinite(grid).all():
        raise InputError("levels are two or more values of the storage, such as numpy.linspace(0, 200, 100)")
    return grid


def _middles(low: float, high: float) -> Floats:
    return low + (high - low) * (np.arange(_STEPS) + 0.5) / _STEPS


def _edges(middles: Floats, width: float) -> Floats:
    """Of cells that meet halfway. A lone cell has the given `width`."""
    half = np.diff(middles) / 2 if len(middles) > 1 else np.array([width / 2])
    return np.concatenate([middles[:1] - half[0], middles[:-1] + half[: len(middles) - 1], middles[-1:] + half[-1]])


def _colormap(color: Any) -> Colormap:
    if isinstance(color, Colormap):
        return color
    if color is None or (isinstance(color, str) and color in mpl.colormaps):
        return mpl.colormaps[color or "YlGnBu"]
    if not is_color_like(color):
        raise InputError(f"the color of a map is one colour, or a colormap such as 'viridis', not {color!r}")
    return LinearSegmentedColormap.from_list("shades", ["white", color])


def _norm(values: Floats) -> Normalize:
    values = values[np.isfinite(values)]
    low, high = float(values.min()), float(values.max())
    if high > 0 and low > -1e-3 * high and high > _WIDEST_LINEAR * (usual := np.median(values[values > 0])):
        # Water that will be spilt is worth nothing, and takes the lowest colour.
        return LogNorm(max(low, usual / 10), high, clip=True)
    margin = 0.0 if high - low > 1e-6 * max(abs(high), 1e-3) else max(0.05 * abs(high), 0.5)
    return Normalize(low - margin, high + margin)


def _clipped(norm: Normalize, runs: list[Any]) -> Any:
    return "min" if any((run.data.values < norm.vmin).any() for run in runs) else "neither"


def _trajectories(ax: Axes, horizon: Horizon, stored: Floats, probability: Floats) -> None:
    low, median, high = quantiles(stored, probability, [0.05, 0.5, 0.95])
    style: dict[str, Any] = {"at_end": True, "color": INK, "path_effects": [withStroke(linewidth=2.4, foreground="w")]}
    many = len(stored) > 1
    as_key(horizon.line(ax, median, linewidth=1.3, label="median storage" if many else "solution", **style))
    if many:
        as_key(horizon.lines(ax, np.column_stack([low, high]), linewidth=0.8, ls="--", label="5% and 95%", **style))
