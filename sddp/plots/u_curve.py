"""The effort of a run against K."""

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from sddp.errors import InputError
from sddp.plots.canvas import INK, axes, finish, full_ticks, log_scale, require_choice, require_study

_EFFORTS = {"seconds": "time (s)", "cpu_seconds": "CPU time (s)", "iterations": "iterations"}
_FINISHED = ("optimal", "converged")


def u_curve(
    sweep: xr.Dataset, *, y: Literal["cpu_seconds", "seconds", "iterations"] = "cpu_seconds", ax: Axes | None = None
) -> Axes:
    """The effort against K, from `sddp.studies.sweep`, with a line for each batch size.

    A run that did not finish is a hollow triangle off the line, as it needs more than is shown; one with no figure
    at all is a cross at the top. Sampled runs race to a common bound, so their CPU time is the time to reach it.
    """
    require_choice("y", y, _EFFORTS)
    require_study(sweep, ("k", "status", y), "sweep")
    runs, quantity = xr.Dataset({"effort": sweep[y], "finished": sweep.status.isin(_FINISHED)}), _EFFORTS[y]
    if y == "cpu_seconds" and (race := sweep.get("cpu_seconds_to_target")) is not None:
        runs = xr.Dataset({"effort": race.fillna(sweep[y]), "finished": race.notnull()})
        quantity = "CPU time to the common bound (s)"
    runs = runs.expand_dims([dim for dim in ("batch", "k") if dim not in runs.dims]).sortby("k").transpose("batch", "k")
    k, efforts, finished = runs.k.values, runs.effort.where(runs.effort > 0).values, runs.finished.values
    measured = np.isfinite(efforts)
    if not measured.any():
        raise InputError("the sweep has no run to draw")

    ax = axes(ax)
    for batch, effort, done, seen in zip(runs.batch.values, efforts, finished, measured, strict=True):
        label = f"batch of {batch}" if len(efforts) > 1 else None
        (line,) = ax.plot(k, np.where(done, effort, np.nan), marker="o", markersize=5, label=label)
        if (stopped := seen & ~done).any():
            ax.plot(k[stopped], effort[stopped], "^", color=line.get_color(), markerfacecolor="white", markersize=8)
    if (measured & ~finished).any():
        ax.plot([], [], "^", color=INK, markerfacecolor="white", markersize=8, label="did not finish")
    if len(lost := k[~measured.all(axis=0)]):
        ax.plot(lost, np.full(len(lost), 0.97), "x", color=INK, transform=ax.get_xaxis_transform(), label="no result")
        ax.update_datalim([(k[0], 1), (k[-1], 1)], updatey=False)
    if "best_k" in sweep and (best := sweep.best_k.item()) in k:
        ax.axvline(best, color=INK, linestyle=":", linewidth=1, label=f"best K = {best:g}")
    ax.set_xscale("log")
    ax.set_xticks(_spaced(k.tolist()))
    ax.xaxis.set_minor_locator(NullLocator())
    full_ticks(ax.xaxis)
    log_scale(ax, whole=y == "iterations")
    return finish(ax, "K (periods per stage)", quantity)


def _spaced(ks: list[int]) -> list[int]:
    """Those of the sorted values whose labels have room on a log axis."""
    least, kept = (ks[-1] / ks[0]) ** (1 / 25), ks[:1]
    for k in ks[1:]:
        if k >= least * kept[-1]:
            kept.append(k)
    return kept
