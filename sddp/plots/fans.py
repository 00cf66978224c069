"""Quantities along the horizon: a line for one scenario, a fan of quantiles for many."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sddp.errors import InputError
from sddp.plots.bands import band, count_fan, levels_for
from sddp.plots.canvas import INK, axes, caption, finish, with_units
from sddp.plots.horizon import Horizon, horizons
from sddp.plots.legends import as_key, key, keys
from sddp.plots.paths import entity_dims, quantiles
from sddp.plots.runs import Run, shared
from sddp.plots.styles import palette, styles, subject


class Series:
    """The elements of `array`, which is over the scenarios and periods of `paths`. A stock may have a period 0 too."""

    def __init__(self, paths: xr.Dataset, array: xr.DataArray, quantity: str, stock: bool = False) -> None:
        dims = entity_dims(array)
        self.names = [", ".join(map(str, labels)) for labels in product(*(array[dim].values for dim in dims))]
        if not self.names:
            raise InputError(f"{quantity} has no elements to draw")
        self.paths, self.label = paths, with_units(quantity, array.attrs.get("units"))
        self.at_end = stock or array.sizes["period"] > paths.sizes["period"]
        ordered = array.transpose("scenario", "period", *dims).values
        self.values = ordered.reshape(paths.sizes["scenario"], -1, len(self.names))
        (self.median,) = quantiles(self.values, paths.probability.values, [0.5])
        self.weights = array.weight.values if "weight" in array.coords else np.nansum(np.abs(self.median), axis=0)


def fans(
    runs: Sequence[Run[Series]], ax: Axes | None, limit: tuple[str, float] | None = None, from_zero: bool = False
) -> Axes:
    """`limit` is a level to mark, with its name."""
    label = shared([run.data.label for run in runs], "an axis")
    palette(runs[0], runs[0].data.names)  # A wrong name must leave no empty figure.
    ax = axes(ax)
    times = horizons(ax, [run.data.paths for run in runs])
    subjects = {subject(run, run.data.names) for run in runs}
    caption(ax, subjects.pop() if len(subjects) == 1 else "")
    count = sum(len(run.data.names) for run in runs if len(run.data.values) > 1)
    levels = levels_for(ax, count)
    if from_zero:
        ax.update_datalim([(0, 0)], updatex=False)
    for run, horizon in zip(runs, times, strict=True):
        _draw(ax, run, horizon, levels)
    if limit:
        as_key(ax.axhline(limit[1], color=INK, linestyle=":", linewidth=1, label=limit[0]))
    return finish(ax, times[0].label, label, runs[0].title)


def _draw(ax: Axes, run: Run[Series], horizon: Horizon, levels: list[tuple[float, float]]) -> None:
    series = run.data
    own, rest = styles(ax, run, series.names, series.weights)
    at_end, probability = series.at_end, series.paths.probability.values
    lines = {i: horizon.line(ax, series.median[:, i], at_end=at_end, **style) for i, style in enumerate(own) if style}
    if others := [i for i, style in enumerate(own) if not style]:
        horizon.lines(ax, series.median[:, others], at_end=at_end, **rest)
    if len(probability) > 1:
        alone = len(levels) > 1
        _name_the_median(ax, len(probability), run.has_one_colour and len(own) > 1)
        for i, line in lines.items():
            count_fan(line)
            for each in levels:
                band(ax, horizon, series.values[..., i], probability, each, line.get_color(), at_end, alone)
    horizon.frame(ax)


def _name_the_median(ax: Axes, scenarios: int, dashed: bool) -> None:
    label = f"median of {scenarios:,} scenarios"
    for line in keys(ax):
        if (earlier := str(line.get_label())).startswith("median"):
            return line.set_label(label if earlier == label else "median")
    key(ax, label, linewidth=0 if dashed else 1)  # Among dashes, a solid line would stand for a series.
