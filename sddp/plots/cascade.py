"""The cascade: which plant passes its water to which."""

from collections import Counter

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from sddp.errors import InputError
from sddp.plots.basins import Grid, arrange
from sddp.plots.canvas import GREY, INK, Size, axes, line_styles, plain, points
from sddp.plots.paths import Source, paths_of
from sddp.results.result import Result

_FIELDS = ("downstream", "hydro_area", "storage_min", "storage_max")
_LONGEST_NAME = 22
_FONT = 8.0
# The size of a cell, in units of the font's size.
_LETTER, _ROW = 0.68, 3.3
_WATER = "#9dbfdc"


def cascade(source: Source, *, ax: Axes | None = None) -> Axes:
    """The hydro plants of a case or a result along their rivers, which flow to the right.

    A new figure grows with the system. On a given `ax`, the names shrink to fit.
    """
    plants = _plants(source)
    grid = _grid(plants)
    ax = axes(ax, cascade_size(plants))
    (columns, rows), (width, height) = grid.shape, points(ax)
    font = min(_FONT, 1.2 * width / (columns * _cell(plants)), 1.2 * height / (rows * _ROW))

    ax.add_collection(LineCollection(_reaches(grid), colors=_WATER, linewidths=1.3, zorder=1))
    ends = grid.link < 0
    ax.plot(grid.column[ends] + 0.3, grid.row[ends], linestyle="", marker=">", color=_WATER, markersize=font / 2)
    for name, below, x, y, is_end in zip(
        plants.hydro.values, plants.downstream.values, grid.column, grid.row, ends, strict=True
    ):
        _write(ax, plain(name, _LONGEST_NAME), (x, y), font, above=True)
        if is_end and below:
            _write(ax, f"to {plain(below, _LONGEST_NAME)}", (x, y), 0.8 * font, above=False)
    _mark_plants(ax, plants, grid, font)
    ax.set(xlim=(-0.55, columns - 0.45), ylim=(rows - 0.3, -0.9))
    ax.set_axis_off()
    entries = len(ax.get_legend_handles_labels()[0])
    ncols = min(entries, max(2, int(width / 85)))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=ncols, frameon=False, fontsize="small")
    return ax


def cascade_size(source: Source) -> Size:
    """The size in inches at which every name can be read."""
    plants = _plants(source)
    columns, rows = _grid(plants).shape
    return max(6.0, columns * _cell(plants) * _FONT / 72 + 0.3), max(2.0, rows * _ROW * _FONT / 72 + 0.9)


def _plants(source: Source) -> xr.Dataset:
    data = paths_of(source) if isinstance(source, Result) else source
    if not isinstance(data, xr.Dataset) or not set(_FIELDS) <= set(data.variables):
        raise InputError("a cascade needs a hydrothermal case, or its result")
    if not data.sizes.get("hydro"):
        raise InputError("a cascade needs hydro plants, and there are none")
    return data


def _grid(plants: xr.Dataset) -> Grid:
    return arrange(plants.get_index("hydro").get_indexer(plants.downstream.values))


def _cell(plants: xr.Dataset) -> float:
    return _LETTER * min(max(len(str(name)) for name in plants.hydro.values), _LONGEST_NAME) + 1.5


def _reaches(grid: Grid) -> list[list[tuple[float, float]]]:
    """Rivers turn between the columns, where no name is."""
    reaches = []
    for x, y, below in zip(grid.column, grid.row, grid.link, strict=True):
        to = grid.row[below]
        reaches.append([(x, y), (x + 0.3, y)] if below < 0 else [(x, y), (x + 0.5, y), (x + 0.5, to), (x + 1, to)])
    return reaches


def _write(ax: Axes, text: str, at: tuple[float, float], font: float, above: bool) -> None:
    offset, side = ((0, 0.6 * font), "bottom") if above else ((0, -0.7 * font), "top")
    note = ax.annotate(text, at, offset, textcoords="offset points", ha="center", va=side, fontsize=font, color=INK)
    note.set_in_layout(False)


def _mark_plants(ax: Axes, plants: xr.Dataset, grid: Grid, font: float) -> None:
    counts = Counter(plants.hydro_area.values.tolist())
    styles = line_styles(np.array(list(counts.values()), dtype=float))
    colour_of = {area: style["color"] for area, style in zip(counts, styles, strict=True)}
    colours = np.array([colour_of[area] for area in plants.hydro_area.values])
    stores = plants.storage_max.values > plants.storage_min.values
    for kind, chosen, marker, size in (("reservoir", stores, "^", font), ("run-of-river", ~stores, "o", 0.65 * font)):
        if chosen.any():
            ax.scatter(grid.column[chosen], grid.row[chosen], size**2, colours[chosen], marker=marker, linewidths=0)
            ax.plot([], [], marker, color=INK, label=kind)
    for area, colour in colour_of.items():
        if colour != GREY:
            ax.plot([], [], "s", color=colour, label=plain(area))
    if GREY in colour_of.values():
        ax.plot([], [], "s", color=GREY, label="other areas")
