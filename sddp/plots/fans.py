"""Quantities along the horizon: a line for one scenario, a fan of quantiles for many."""

from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.plots.canvas import GREY, INK, axes, finish, line_styles, plain, with_units
from sddp.plots.paths import Horizon, entity_dims, quantiles

_BANDS = ((0.05, 0.95), (0.25, 0.75))
_MOST_FANS = 5
"""More bands than this hide each other, so only the medians are drawn."""


def fans(paths: xr.Dataset, array: xr.DataArray, quantity: str, ax: Axes | None, at_end: bool = False) -> Axes:
    """Draw each element of `array`, which is over the scenarios and periods of `paths`."""
    dims = entity_dims(array)
    names = [", ".join(map(str, labels)) for labels in product(*(array[dim].values for dim in dims))]
    if not names:
        raise InputError(f"{quantity} has no elements to draw")
    values = array.transpose("scenario", "period", *dims).values.reshape(paths.sizes["scenario"], -1, len(names))
    probability = paths.probability.values
    (median,) = quantiles(values, probability, [0.5])
    styles = line_styles(array.weight.values if "weight" in array.coords else np.nansum(np.abs(median), axis=0))
    grey = np.array([style["color"] == GREY for style in styles])
    named, others = np.flatnonzero(~grey), np.flatnonzero(grey)

    ax = axes(ax)
    horizon = Horizon.on(ax, paths)
    if len(names) == 1:
        # The next colour of the axes, so that two results drawn on it can be told apart.
        lines = [horizon.line(ax, median[:, 0], at_end=at_end)]
    else:
        if len(names) <= _MOST_FANS:
            # Connected areas have one price. Ever thinner lines keep the earlier ones in sight.
            for style, width in zip(styles, np.linspace(1 + 0.35 * len(names), 1, len(names)), strict=True):
                style["linewidth"] = width
        lines = [horizon.line(ax, median[:, i], at_end=at_end, **styles[i]) for i in named]
    if dims:
        for line, i in zip(lines, named, strict=True):
            line.set_label(plain(names[i]))
    if len(others):
        horizon.lines(ax, median[:, others], at_end=at_end, label=f"{len(others):,} more", **styles[others[0]])

    if len(values) > 1:
        _spread(ax, horizon, values, probability, [line.get_color() for line in lines], at_end)
    horizon.frame(ax)
    return finish(ax, horizon.label, with_units(quantity, array.attrs.get("units")))


def _spread(
    ax: Axes, horizon: Horizon, values: Floats, probability: Floats, colours: list[ColorType], at_end: bool
) -> None:
    """The bands around the medians, and their key."""
    alone = len(colours) == 1
    ax.plot([], [], color=colours[0] if alone else INK, linewidth=1, label=f"median of {len(values):,} scenarios")
    if len(colours) > _MOST_FANS:
        return
    for depth, levels in enumerate(_BANDS if alone else _BANDS[:1], 1):
        low, high = quantiles(values, probability, levels)
        for i, colour in enumerate(colours):
            horizon.band(ax, low[:, i], high[:, i], at_end=at_end, color=colour, alpha=0.2 if alone else 0.12)
        label = "{:.0%} to {:.0%}".format(*levels)
        ax.fill([], [], color=colours[0] if alone else "grey", alpha=0.2 * depth, linewidth=0, label=label)
