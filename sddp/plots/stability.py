"""How much the solutions of different runs differ."""

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from sddp.errors import InputError
from sddp.plots.canvas import axes, finish, full_ticks, plain, require_choice, require_study, with_units

_QUANTITIES = {"storage": "final storage", "generation": "hydro generation", "marginal_cost": "marginal cost"}
_PRECISION = 0.01
"""The paper rounds differences to this. Below it the axis is linear, so that zero has a place."""


def stability(
    study: xr.Dataset,
    quantity: Literal["storage", "generation", "marginal_cost"] = "storage",
    *,
    ax: Axes | None = None,
) -> Axes:
    """For each pair of runs in `sddp.studies.stability`, the cumulative distribution of their absolute differences."""
    require_choice("quantity", quantity, _QUANTITIES)
    require_study(study, (name := f"{quantity}_difference",), "stability")
    differences = study[name] if "pair" in study[name].dims else study[name].expand_dims("pair")
    if differences.isnull().all():
        raise InputError(f"the study has no differences in {_QUANTITIES[quantity]} to draw")
    right = 1.5 * max(float(abs(differences).max()), 10 * _PRECISION)

    ax = axes(ax)
    # Pairs often agree. Ever thinner lines keep the earlier ones in sight.
    widths = np.linspace(min(3, 1 + 0.5 * differences.sizes["pair"]), 1.2, differences.sizes["pair"])
    for pair, width in zip(differences.transpose("pair", ...), widths, strict=True):
        sizes, counts = np.unique(np.abs(pair.values[np.isfinite(pair.values)]), return_counts=True)
        if len(sizes):
            share = counts.cumsum() / counts.sum()
            label = plain(pair.pair.item()) if "pair" in pair.coords else None
            ax.step([0, *sizes, right], [0, *share, 1], where="post", linewidth=width, label=label)
    ax.set_xscale("symlog", linthresh=_PRECISION, linscale=0.5)
    ax.set(xlim=(-_PRECISION / 10, right), ylim=(0, 1.03))
    full_ticks(ax.xaxis)
    xlabel = with_units(f"difference in {_QUANTITIES[quantity]}", differences.attrs.get("units"))
    finish(ax, xlabel, "share of values that differ by no more")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax
