"""The cascade: which plant passes its water to which."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, overload

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.typing import ColorType

from sddp.errors import InputError
from sddp.plots.basins import Grid, arrange
from sddp.plots.canvas import GREY, INK, AxesArray, Panels, Size, as_array, panels, plain, points
from sddp.plots.legends import legend
from sddp.plots.paths import Source, paths_of
from sddp.plots.runs import Colours, OneOrMany, Run, is_many, runs_of
from sddp.plots.styles import palette
from sddp.results.result import Result

_FIELDS = ("downstream", "hydro_area", "storage_min", "storage_max")
_LONGEST_NAME = 22
_FONT = 8.0
# The size of a cell, in units of the font's size.
_LETTER, _ROW = 0.68, 3.3
_WATER = "#9dbfdc"


@overload
def cascade(source: Source, *, label: str | None = None, color: Colours = None, ax: Axes | None = None) -> Axes: ...
@overload
def cascade(
    source: Mapping[Any, Source], *, label: str | None = None, color: Colours = None, ax: Panels = None
) -> AxesArray: ...
def cascade(
    source: OneOrMany[Source], *, label: str | None = None, color: Colours = None, ax: Panels = None
) -> Axes | AxesArray:
    """The hydro plants of a case or a result along their rivers, which flow to the right.

    A new figure grows with the system. On a given `ax`, the names shrink to fit. A dict gets a panel for each entry,
    and `label` is the title. `color` is that of all plants, or a dict by area.
    """
    runs = runs_of(source, label, color, _plants)
    colours = [_colours(run) for run in runs]
    width, height = np.max([cascade_size(run.data) for run in runs], axis=0)
    drawn = panels(ax, len(runs), (width, height + 0.3 * (runs[0].label is not None)))
    for panel, run, colour_of in zip(drawn, runs, colours, strict=True):
        panel.set_title(run.heading, loc="left", fontsize="medium")
        _draw(panel, run.data, colour_of, by_area=run.colour is None)
    return as_array(drawn) if is_many(source) else drawn[0]


def _draw(ax: Axes, plants: xr.Dataset, colour_of: dict[str, ColorType | None], by_area: bool) -> None:
    grid = _grid(plants)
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
    _mark_plants(ax, plants, grid, font, colour_of)
    if by_area:
        _name_areas(ax, colour_of)
    ax.set(xlim=(-0.55, columns - 0.45), ylim=(rows - 0.3, -0.9))
    ax.set_axis_off()
    legend(ax, below=True)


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
    _grid(data)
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


def _colours(run: Run[xr.Dataset]) -> dict[str, ColorType | None]:
    counts = Counter(map(str, run.data.hydro_area.values))
    if run.colour is not None:
        return dict.fromkeys(counts, run.colour)
    return dict(zip(counts, palette(run, list(counts), np.array(list(counts.values()), dtype=float)), strict=True))


def _mark_plants(ax: Axes, plants: xr.Dataset, grid: Grid, font: float, colour_of: dict[str, ColorType | None]) -> None:
    chosen = (colour_of[str(area)] for area in plants.hydro_area.values)
    colours = np.array([to_rgba(GREY if colour is None else colour) for colour in chosen])
    stores = plants.storage_max.values > plants.storage_min.values
    for kind, own, marker, size in (("reservoir", stores, "^", font), ("run-of-river", ~stores, "o", 0.65 * font)):
        if own.any():
            ax.scatter(grid.column[own], grid.row[own], size**2, colours[own], marker=marker, linewidths=0)
            ax.plot([], [], marker, color=INK, label=kind)


def _name_areas(ax: Axes, colour_of: dict[str, ColorType | None]) -> None:
    for area, colour in colour_of.items():
        if colour is not None:
            ax.plot([], [], "s", color=colour, label=plain(area))
    if any(colour is None for colour in colour_of.values()):
        ax.plot([], [], "s", color=GREY, label="other areas")
