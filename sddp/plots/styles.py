"""How the series of a run are told apart: by colour or, where colour names the run, by dashes."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from sddp.arrays import Floats
from sddp.plots.canvas import COLOURS, GREY, plain, tint
from sddp.plots.legends import key, keys
from sddp.plots.runs import Run, colours_for, next_colour, thinning

Style = dict[str, Any]
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (9, 2)), (0, (4, 1, 1, 1, 1, 1)))
_DASH_OF: WeakKeyDictionary[Line2D, Any] = WeakKeyDictionary()


def palette(run: Run[Any], names: Sequence[str], weights: Floats | None = None) -> list[ColorType | None]:
    """The user's colours, and ours for the weightiest of the rest. None for those that no colour is left for."""
    colours = colours_for(names, run.palette)
    order = np.arange(len(names)) if weights is None else np.argsort(-weights, kind="stable")
    for at, colour in zip(sorted(order[: len(COLOURS)]), COLOURS, strict=False):
        colours[at] = colour if colours[at] is None else colours[at]
    return colours


def styles(
    ax: Axes, run: Run[Any], names: Sequence[str], weights: Floats | None = None
) -> tuple[list[Style | None], Style]:
    """For each series, the arguments of `ax.plot`; None for the minor ones, which share the last style returned.

    A series without a name has "". Where a line's label is hidden, its run and its dash are put in the legend.
    """
    if not run.has_one_colour:
        colours = [next_colour(ax)] if len(names) == 1 and run.palette is None else palette(run, names, weights)
        found = [
            None if colour is None else {"color": colour, "linewidth": width, "label": plain(name)}
            for name, colour, width in zip(names, colours, thinning(len(names)), strict=True)
        ]
        return found, {"color": GREY, "linewidth": 0.5, "zorder": 1.5, "label": f"{found.count(None):,} more"}
    own: Style = {"color": (colour := run.on(ax).colour), "linewidth": run.width}
    if len(names) == 1:
        return [own | {"label": plain(names[0]) if run.label is None else run.label}], {}
    assert colour is not None
    ax.plot([], [], label=run.label, **own)
    order = np.arange(len(names)) if weights is None else np.argsort(-weights, kind="stable")
    found = [None] * len(names)
    for at in sorted(order[: len(_DASHES)]):
        if (dash := dash_of(ax, plain(names[at]))) is not None:
            found[at] = own | {"linestyle": dash, "label": f"_{run.label}: {names[at]}"}
    if None in found:
        key(ax, "others", color=GREY, linewidth=0.5)
    return found, {"color": tint(ax, colour, 0.45), "linewidth": 0.5, "zorder": 1.5}


def dash_of(ax: Axes, name: str) -> Any:
    """The dash that this name has on these axes, or else the next free one; None once all are taken."""
    taken = {line.get_label(): _DASH_OF[line] for line in keys(ax) if line in _DASH_OF}
    if name in taken or len(taken) == len(_DASHES):
        return taken.get(name)
    key(ax, name, linestyle=(dash := _DASHES[len(taken)]), linewidth=1.2)
    _DASH_OF[keys(ax)[-1]] = dash
    return dash


def subject(run: Run[Any], names: Sequence[str]) -> str:
    """The name of a lone series, for the caption, where the legend names its run instead."""
    return plain(names[0]) if len(names) == 1 and run.label is not None else ""
