"""The distribution of the total cost under each policy."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.plots.canvas import axes, finish, with_units
from sddp.plots.legends import key
from sddp.plots.paths import Source, objective_of, paths_of, variable
from sddp.plots.runs import Colours, OneOrMany, runs_of, shared
from sddp.plots.styles import Style, palette, styles
from sddp.plots.ticks import log_scale, short_ticks

_WIDEST_LINEAR = 20
"""A few paths with a deficit can cost so much more than the median that a linear axis would show nothing else."""


class _Costs(NamedTuple):
    policies: list[str]
    totals: Floats
    """Over (policy, path)."""
    probability: Floats
    cvar: Floats | None
    quantity: str


def cost_distribution(
    source: OneOrMany[Source], *, label: str | None = None, color: Colours = None, ax: Axes | None = None
) -> Axes:
    """For each policy, the probability that a path costs no more than a given amount. A dot marks the mean.

    `source` is the Dataset from `sddp.studies.compare_policies`, whose CVaR is marked too, or a result, or its
    trajectories. The curve of a policy that meets an infeasible stage stays below 100%.
    """
    runs = runs_of(source, label, color, _costs)
    quantity = shared([run.data.quantity for run in runs], "an axis")
    palette(runs[0], runs[0].data.policies)
    ax = axes(ax, (7.5, 4.0))
    for run in runs:
        own, rest = styles(ax, run, run.data.policies)
        for at, style in enumerate(own):
            _draw(ax, run.data, at, style or rest)
            if not style:
                rest.pop("label", None)
    totals = np.concatenate([run.data.totals[np.isfinite(run.data.totals)] for run in runs])
    if ax.get_xscale() == "log" or (totals.min() > 0 and totals.max() > _WIDEST_LINEAR * np.median(totals)):
        if ax.dataLim.x0 > 0:
            log_scale(ax, ax.xaxis)
        else:
            ax.set_xscale("linear")
    short_ticks(ax.xaxis)
    ax.set_ylim(0, 1.03)
    return finish(ax, quantity, "cumulative probability", runs[0].title, percent=True)


def _costs(source: Source) -> _Costs:
    if isinstance(source, xr.Dataset) and "policy" in source.coords and "cost" in source:
        data = source if "policy" in source.dims else source.expand_dims("policy")
        cost, names = data.cost, [str(name) for name in data.policy.values]
    else:
        data = paths_of(source)
        cost, names = variable(data, "cost").expand_dims("policy"), [""]
    totals = cost.sum("period", skipna=False) if "period" in cost.dims else cost
    if totals.ndim != 2:
        raise InputError(f"expected a cost for each policy and path, but it lies over {cost.dims}")
    values = totals.transpose("policy", ...).values
    if not np.isfinite(values).any():
        raise InputError("no path has a finite cost")
    chance = (
        data.probability.broadcast_like(totals).transpose("policy", ...).values[0]
        if "probability" in data
        else np.ones(values.shape[1])
    )
    cvar = data.cvar.values if "cvar" in data and data.cvar.dims == ("policy",) else None
    quantity = with_units(f"total {objective_of(source)}", cost.attrs.get("units"))
    return _Costs(names, values, chance / chance.sum(), cvar, quantity)


def _draw(ax: Axes, costs: _Costs, at: int, style: Style) -> None:
    known = ~np.isnan(costs.totals[at]) & (costs.probability > 0)
    order = np.argsort(totals := costs.totals[at][known])
    totals, chance = totals[order], costs.probability[known][order] / costs.probability[known].sum()
    finite, reached = np.isfinite(totals), chance.cumsum()
    x, y = totals[finite], reached[finite]
    (line,) = ax.step([*x[:1], *x], [*(y - chance[finite])[:1], *y], where="post", **style)

    def mark(value: float, name: str, marker: str) -> None:
        if np.isfinite(value):
            height = chance[totals <= value].sum()
            ax.plot(value, height, marker, color=line.get_color(), markersize=6, markeredgecolor="white", zorder=3)
            key(ax, name, marker=marker, markersize=5, linestyle="")

    if finite.all() and len(totals):
        mark(float(chance @ totals), "mean", "o")
    elif len(totals):
        name = str(line.get_label()).removeprefix("_")
        key(ax, f"{name}{': ' * bool(name)}{chance[~finite].sum() * 100:.3g}% infeasible", linestyle="")
    if costs.cvar is not None:
        mark(costs.cvar[at], "CVaR", "D")
