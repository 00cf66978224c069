"""How much the solutions of different runs differ."""

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sddp.errors import InputError
from sddp.plots.canvas import axes, caption, finish, require_choice, require_study, with_units
from sddp.plots.runs import Colours, OneOrMany, runs_of, shared
from sddp.plots.styles import palette, styles, subject
from sddp.plots.ticks import short_ticks

_QUANTITIES = {"storage": "final storage", "generation": "hydro generation", "marginal_cost": "marginal cost"}
_PRECISION = 0.01
"""The paper rounds differences to this. Below it the axis is linear, so that zero has a place."""


def stability(
    study: OneOrMany[xr.Dataset],
    quantity: Literal["storage", "generation", "marginal_cost"] = "storage",
    *,
    label: str | None = None,
    color: Colours = None,
    ax: Axes | None = None,
) -> Axes:
    """For each pair of runs in `sddp.studies.stability`, the cumulative distribution of their absolute differences."""
    require_choice("quantity", quantity, _QUANTITIES)
    runs = runs_of(study, label, color, lambda each: _differences(each, quantity))
    units = shared([run.data.attrs.get("units") for run in runs], "an axis")
    palette(runs[0], _pairs(runs[0].data))
    right = 1.5 * max(*(float(run.data.max()) for run in runs), 10 * _PRECISION)

    ax = axes(ax)
    right = max(right, ax.get_xlim()[1]) if ax.get_xscale() == "symlog" else right
    subjects = {subject(run, _pairs(run.data)) for run in runs}
    caption(ax, subjects.pop() if len(subjects) == 1 else "")
    for run in runs:
        own, rest = styles(ax, run, _pairs(run.data))
        for values, style in zip(run.data.values, own, strict=True):
            sizes, counts = np.unique(values[np.isfinite(values)], return_counts=True)
            if len(sizes):
                ax.step([0, *sizes, right], [0, *counts.cumsum() / counts.sum(), 1], where="post", **style or rest)
            if not style:
                rest.pop("label", None)
    ax.set_xscale("symlog", linthresh=_PRECISION, linscale=0.5)
    ax.set(xlim=(-_PRECISION / 10, right), ylim=(0, 1.03))
    short_ticks(ax.xaxis)
    xlabel = with_units(f"difference in {_QUANTITIES[quantity]}", units)
    return finish(ax, xlabel, "share at or below", runs[0].title, percent=True)


def _differences(study: xr.Dataset, quantity: str) -> xr.DataArray:
    require_study(study, (name := f"{quantity}_difference",), "sddp.studies.stability")
    differences = study[name] if "pair" in study[name].dims else study[name].expand_dims("pair")
    if differences.isnull().all():
        raise InputError(f"the study has no differences in {_QUANTITIES[quantity]} to draw")
    return abs(differences).transpose("pair", ...).assign_attrs(differences.attrs)


def _pairs(differences: xr.DataArray) -> list[str]:
    return [str(pair) if "pair" in differences.coords else "" for pair in differences.pair.values]
