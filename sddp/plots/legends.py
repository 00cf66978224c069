"""Legends that hide no data, and lie within the figure however it was made."""

import warnings
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import PlaceHolderLayoutEngine, TightLayoutEngine
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, ScaledTranslation

_KEYS: WeakSet[Artist] = WeakSet()
_SHRUNK: WeakKeyDictionary[Axes, Bbox] = WeakKeyDictionary()
"""Where we put axes of a grid, to tell them from those that the user has moved."""
_WIDEST, _TALLEST = 0.3, 0.9
"""The share of a panel that a legend at its side may take."""
_NARROWEST = 3.3
"""In inches: what it must leave of the panel's width."""
_GAP = 4 / 72
_STYLE: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small", "alignment": "left"}


def key(ax: Axes, label: str, **style: Any) -> None:
    """An entry that explains a kind of line or mark. It stands once, after the names, however many runs use it."""
    if not any(line.get_label() == label for line in keys(ax)):
        _KEYS.add(ax.plot([], [], label=label, **{"color": mpl.rcParams["text.color"]} | style)[0])


def as_key(line: Line2D) -> None:
    """The same for a line that is drawn, such as a limit."""
    assert isinstance(line.axes, Axes)
    if any(other.get_label() == line.get_label() for other in keys(line.axes)):
        line.set_label("_")
    else:
        _KEYS.add(line)


def keys(ax: Axes) -> list[Line2D]:
    return [line for line in ax.lines if line in _KEYS]


def legend(ax: Axes, title: str | None = None, below: bool = False) -> None:
    """To the right of the axes, or below them where that would leave too little for the data."""
    handles, labels = _entries(ax)
    if handles:
        if title is None and (earlier := ax.get_legend()):
            title = earlier.get_title().get_text()

        def placed(loc: Any, corner: tuple[float, float], dx: float, dy: float, columns: int = 1) -> Legend:
            at = ax.transAxes + ScaledTranslation(dx, dy, ax.figure.dpi_scale_trans)
            where = {"loc": loc, "bbox_to_anchor": corner, "bbox_transform": at, "borderaxespad": 0, "ncols": columns}
            return ax.legend(handles, labels, title=title, columnspacing=1.2, **where, **_STYLE)

        width, height = panel_size(ax)
        size = placed("upper left", (1, 1), _GAP, 0).get_window_extent()
        widest = min(_WIDEST * width, width - _NARROWEST * ax.figure.dpi)
        if below or size.width > widest or size.height > _TALLEST * height:
            labelled = ax.xaxis.get_tightbbox() if ax.axison else None
            depth = max(ax.bbox.y0 - labelled.y0, 0) / ax.figure.dpi if labelled else 0
            room = width - (0.8 * ax.figure.dpi if ax.axison else 0)
            for columns in range(min(len(labels), int(2 * room / size.width) + 1), 0, -1):
                if placed("upper center", (0.5, 0), 0, -depth - _GAP, columns).get_window_extent().width <= room:
                    break
    make_room(ax)


def shared_legend(panels: list[Axes], title: str | None, own_figure: bool, below: bool = False) -> None:
    """One legend for panels that show the same runs: under a figure of our own, or else with the last panel."""
    if own_figure:
        handles, labels = _entries(panels[0])
        if handles:
            columns = min(len(labels), 4)
            where: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "alignment": "center"}
            panels[0].figure.legend(handles, labels, title=title, **_STYLE | where)
    else:
        legend(panels[-1], title, below)
        for panel in panels[:-1]:
            make_room(panel)


def _entries(ax: Axes) -> tuple[list[Artist], list[str]]:
    entries = sorted(zip(*ax.get_legend_handles_labels(), strict=True), key=lambda entry: entry[0] in _KEYS)
    return [handle for handle, _ in entries], [label for _, label in entries]


def make_room(ax: Axes) -> None:
    """Bring the legend and the labels into a figure that has no layout engine to do so, as from `plt.subplots()`."""
    figure = ax.figure
    while not isinstance(figure, Figure):
        figure = figure.figure
    engine = figure.get_layout_engine()
    if engine is not None and not isinstance(engine, PlaceHolderLayoutEngine):
        return
    if figure is ax.figure and not any(map(_was_moved, figure.axes)):
        _widen_margins(figure)
        for other in (other for other in figure.axes if other in _SHRUNK and other is not ax):
            _shrink(other)
    _shrink(ax)


def panel_size(ax: Axes) -> tuple[float, float]:
    """The size in pixels of the axes' share of the figure, with its labels and legend."""
    width, height = ax.figure.bbox.size
    if (place := ax.get_subplotspec()) is None:
        return ax.bbox.width, ax.bbox.height
    while True:
        grid = place.get_gridspec()
        across, down = np.asarray(grid.get_width_ratios()), np.asarray(grid.get_height_ratios())
        width *= sum(across[at] for at in place.colspan) / sum(across)
        height *= sum(down[at] for at in place.rowspan) / sum(down)
        if place is (top := place.get_topmost_subplotspec()):
            return width, height
        place = top


def _was_moved(ax: Axes) -> bool:
    """New margins would put such axes back in their place in the grid."""
    if (place := ax.get_subplotspec()) is None:
        return False
    ours = place.get_position(ax.figure), _SHRUNK.get(ax)  # type: ignore[arg-type]
    return not any(box is not None and np.allclose(box, ax.get_position(original=True)) for box in ours)


def _widen_margins(figure: Figure) -> None:
    """As `tight_layout` would, but no margin narrows, so a title that is added later still has its place."""
    margins = figure.subplotpars
    wider = {"left": max, "bottom": max, "wspace": max, "hspace": max, "right": min, "top": min}
    before = {name: getattr(margins, name) for name in wider}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?i).*tight.layout")  # `_shrink` sees to the axes that it cannot move
        TightLayoutEngine(pad=0.5).execute(figure)
    tight = {name: getattr(margins, name) for name in wider}
    new = {name: pick(before[name], tight[name]) for name, pick in wider.items()}
    # A space is a share of the axes' size, so it must grow as the wider margins make them smaller.
    grids = [place.get_topmost_subplotspec().get_gridspec() for ax in figure.axes if (place := ax.get_subplotspec())]
    shape = np.max([grid.get_geometry() for grid in grids] or [(1, 1)], axis=0)
    for count, (space, low, high) in zip(
        shape, (("hspace", "bottom", "top"), ("wspace", "left", "right")), strict=True
    ):
        gap = tight[space] * (tight[high] - tight[low]) / (count + tight[space] * (count - 1))
        if count > 1 and (size := (new[high] - new[low] - gap * (count - 1)) / count) > gap / 2:
            new[space] = max(new[space], gap / size)
    figure.subplots_adjust(**new)


def _shrink(ax: Axes) -> None:
    """Axes that were placed by hand give up what reaches past the figure's edge, or into a neighbour."""
    page, own, whole = ax.figure.bbox, ax.bbox.frozen(), ax.get_tightbbox()
    assert whole is not None
    right, bottom = page.x1, page.y0
    if entries := ax.get_legend():
        for other in ax.figure.axes:
            if other.bbox.overlaps(entries.get_window_extent()) and (box := other.get_tightbbox()):
                right = min(right, box.x0) if other.bbox.x0 >= own.x1 else right
                bottom = max(bottom, box.y1) if other.bbox.y1 <= own.y0 else bottom
    over = [page.x0 - whole.x0, bottom - whole.y0, whole.x1 - right]
    left, up, back = (part + 2 if part > 0 else 0 for part in over)
    if any((left, up, back)) and left + back < own.width and up < own.height:
        smaller = Bbox.from_extents(own.x0 + left, own.y0 + up, own.x1 - back, own.y1)
        in_place = not _was_moved(ax)
        ax.set_position(smaller.transformed(ax.figure.transSubfigure.inverted()))
        if in_place:
            _SHRUNK[ax] = ax.get_position(original=True)
        ax.set_in_layout(True)
