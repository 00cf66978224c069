"""How a run converged."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.plots.canvas import (
    COLOURS,
    INK,
    axes,
    finish,
    full_ticks,
    log_scale,
    require_choice,
    whole_ticks,
    with_units,
)
from sddp.results.result import Result

_CLOCKS = {"iteration": "iteration", "seconds": "time (s)", "lp_solves": "LPs solved"}
_WIDEST_LINEAR = 20
"""Early iterations can be off by orders of magnitude, which on a linear axis would flatten the rest."""


def convergence(
    result: Result,
    *,
    gap: bool = False,
    x: Literal["iteration", "seconds", "lp_solves"] = "iteration",
    ax: Axes | None = None,
) -> Axes:
    """The bounds against `x`, or with `gap` their relative distance on a log scale.

    A sampled run has one bound. Beside it go the costs of its forward passes, and the estimate from its simulation.
    """
    if not isinstance(result, Result):
        raise InputError(f"expected a Result, not {type(result).__name__}")
    require_choice("x", x, _CLOCKS)
    history = result.convergence
    if not history.sizes["iteration"]:
        raise InputError("there is no convergence to draw: the run stopped before the end of its first iteration")
    if gap and history.gap.isnull().all():
        raise InputError("there is no gap to draw: the run never had both bounds, and a sampled run has only one")
    ax = axes(ax)
    label = (_gap if gap else _bounds)(ax, result, history[x].values)
    if x != "seconds":
        whole_ticks(ax.xaxis)
    full_ticks(ax.xaxis)
    if result.relaxation:
        ax.set_title("a relaxation with foresight", loc="left", fontsize="medium")
    return finish(ax, _CLOCKS[x], label)


def _bounds(ax: Axes, result: Result, x: Floats) -> str:
    history = result.convergence
    quantity = "cost" if result.sense == "min" else "value"
    for side, colour in (("upper", COLOURS[1]), ("lower", COLOURS[0])):
        if np.isfinite(bound := history[f"{side}_bound"].values).any():
            ax.plot(x, bound, color=colour, marker=_marker(x), label=f"{side} bound", zorder=3)
    if "sampled_cost" in history:
        size = 5 if len(x) <= 200 else 2
        ax.plot(x, history.sampled_cost.values, ".", color="#999999", markersize=size, label=f"sampled {quantity}")
    if estimate := result.estimate:
        reach = [[estimate.mean - estimate.low], [estimate.high - estimate.mean]]
        label = f"mean of {estimate.samples:,} simulated paths,\nwith its 95% interval"
        ax.errorbar(x[-1], estimate.mean, reach, fmt="D", color=COLOURS[3], ms=4, capsize=4, label=label, zorder=4)
    low, high = ax.dataLim.intervaly
    if 0 < _WIDEST_LINEAR * low < high:
        log_scale(ax)
    return with_units(quantity, history.lower_bound.attrs.get("units"))


def _gap(ax: Axes, result: Result, x: Floats) -> str:
    gap, target = result.convergence.gap.values, result.options["gap"]
    closed = gap <= 0
    # A log scale has no zero, so a closed gap is marked a decade below everything else.
    floor = min([*gap[gap > 0], target or 1e-9]) / 10
    (line,) = ax.plot(x, np.where(closed, floor, gap), marker=_marker(x), label="gap")
    if closed.any():
        ax.plot(x[closed], np.full(closed.sum(), floor), "v", color=line.get_color(), markersize=8, label="gap of 0")
    if target:
        ax.axhline(target, color=INK, linestyle=":", linewidth=1, label=f"target, {target:g}")
    ax.set_yscale("log")
    return "relative gap"


def _marker(x: Floats) -> str:
    return "." if len(x) <= 60 else ""
