"""The bands of quantiles around a median. They are outlined, and translucent where there are several fans."""

from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.typing import ColorType

from sddp.arrays import Floats
from sddp.plots.canvas import tint
from sddp.plots.horizon import Horizon
from sddp.plots.legends import key, keys
from sddp.plots.paths import quantiles

_OUTER, _INNER = (0.05, 0.95), (0.25, 0.75)
_MOST_FANS = 5
"""More bands than this hide each other, so only the medians are drawn."""
_MEDIANS: WeakSet[Artist] = WeakSet()
_DRAWN: dict[tuple[float, float], WeakSet[Artist]] = {_OUTER: WeakSet(), _INNER: WeakSet()}
_COLOUR: WeakKeyDictionary[Collection, ColorType] = WeakKeyDictionary()


def levels_for(ax: Axes, fans: int) -> list[tuple[float, float]]:
    """The bands that there is room for, once `fans` more are on the axes. Earlier calls lose the others too."""
    count = fans + sum(line in _MEDIANS for line in ax.lines)
    kept = [_OUTER, _INNER] if count <= 1 else [_OUTER] if count <= _MOST_FANS else []
    for artist in [*ax.lines, *ax.collections]:
        if any(artist in _DRAWN[levels] for levels in _DRAWN if levels not in kept):
            artist.remove()
    if count > 1:
        for fill in filter(_COLOUR.__contains__, ax.collections):
            _see_through(ax, fill)
        for line in keys(ax):
            if line in _DRAWN[_OUTER]:
                line.set_color(tint(ax, "grey", 0.25))
    return kept


def count_fan(median: Artist) -> None:
    _MEDIANS.add(median)


def band(
    ax: Axes,
    horizon: Horizon,
    values: Floats,
    probability: Floats,
    levels: tuple[float, float],
    colour: ColorType,
    at_end: bool,
    alone: bool,
) -> None:
    """`values` lie over (scenario, period)."""
    low, high = quantiles(values, probability, levels)
    shade = tint(ax, colour, 0.18 if levels == _OUTER else 0.38)
    # Narrow bands lie on wide ones, and all of them under the grid.
    finite = np.isfinite(low) & np.isfinite(high)
    width = (high[finite] - low[finite]).sum() / len(low)
    depth = 0.2 - np.arctan(np.log1p(width)) / 10 + 0.1 * (levels == _INNER)
    _COLOUR[fill := horizon.band(ax, low, high, at_end=at_end, color=shade, zorder=depth)] = colour
    if not alone:
        _see_through(ax, fill)
    drawn: list[Artist] = [fill]
    if levels == _OUTER:
        edges = np.column_stack([low, high])
        drawn.append(horizon.lines(ax, edges, at_end=at_end, color=tint(ax, colour, 0.8), linewidth=0.7, zorder=1.6))
    label = "{:.0%} to {:.0%}".format(*levels)
    key(ax, label, color=shade if alone else tint(ax, "grey", 0.25), linewidth=7, solid_capstyle="butt")
    _DRAWN[levels].update([*drawn, *(line for line in keys(ax) if line.get_label() == label)])


def _see_through(ax: Axes, fill: Collection) -> None:
    """The colour is a tint too, so that the band stays pale in a format without transparency, such as EPS."""
    fill.set(facecolor=tint(ax, _COLOUR[fill], 0.55), alpha=0.3)
