"""The effort of a run against K."""

from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from sddp.arrays import Bools, Floats, Ints
from sddp.errors import InputError
from sddp.plots.canvas import INK, axes, finish, require_choice, require_study
from sddp.plots.legends import as_key, key
from sddp.plots.runs import Colours, OneOrMany, Run, runs_of, shared
from sddp.plots.styles import palette, styles
from sddp.plots.ticks import log_scale, short_ticks

_EFFORTS = {"seconds": "time (s)", "cpu_seconds": "CPU time (s)", "iterations": "iterations"}
_FINISHED = ("optimal", "converged")
_HOLLOW: dict[str, Any] = {"marker": "^", "linestyle": "", "markerfacecolor": "white", "markersize": 8}


class _Sweep(NamedTuple):
    k: Ints
    batches: list[str]
    efforts: Floats
    """Over (batch, k), as is `finished`."""
    finished: Bools
    best: float
    quantity: str


def u_curve(
    sweep: OneOrMany[xr.Dataset],
    *,
    y: Literal["cpu_seconds", "seconds", "iterations"] = "cpu_seconds",
    label: str | None = None,
    color: Colours = None,
    ax: Axes | None = None,
) -> Axes:
    """The effort against K, from `sddp.studies.sweep`, with a line for each batch size.

    A run that did not finish is a hollow triangle off the line, as it needs more than is shown; one with no figure
    at all is a cross at the top. Sampled runs race to a common bound, so their CPU time is the time to reach it.
    """
    require_choice("y", y, _EFFORTS)
    runs = runs_of(sweep, label, color, lambda each: _read(each, y))
    quantity = shared([run.data.quantity for run in runs], "an axis")
    palette(runs[0], runs[0].data.batches)
    ax = axes(ax)
    earlier = np.asarray(ax.get_xticks()).tolist() if ax.get_xscale() == "log" and ax.lines else []
    for run in runs:
        _draw(ax, run.on(ax))
    ax.set_xscale("log")
    ax.set_xticks(_spaced(sorted({*earlier, *(k for run in runs for k in run.data.k.tolist())})))
    ax.xaxis.set_minor_locator(NullLocator())
    short_ticks(ax.xaxis)
    log_scale(ax, ax.yaxis, whole=y == "iterations")
    return finish(ax, "K (periods per stage)", quantity, runs[0].title)


def _read(sweep: xr.Dataset, y: str) -> _Sweep:
    require_study(sweep, ("k", "status", y), "sddp.studies.sweep")
    runs, quantity = xr.Dataset({"effort": sweep[y], "finished": sweep.status.isin(_FINISHED)}), _EFFORTS[y]
    if y == "cpu_seconds" and (race := sweep.get("cpu_seconds_to_target")) is not None:
        runs = xr.Dataset({"effort": race.fillna(sweep[y]), "finished": race.notnull()})
        quantity = "CPU time to the common bound (s)"
    if spare := set(runs.dims) - {"batch", "k"}:
        raise InputError(f"the sweep also lies along {spare.pop()!r}; select one value, or pass a dict of them")
    runs = runs.expand_dims([dim for dim in ("batch", "k") if dim not in runs.dims]).sortby("k").transpose("batch", "k")
    efforts = runs.effort.where(runs.effort > 0).values
    if not np.isfinite(efforts).any():
        raise InputError("the sweep has no run to draw")
    batches = [f"batch of {batch}" for batch in runs.batch.values] if len(efforts) > 1 else [""]
    best = sweep.best_k.item() if "best_k" in sweep else np.nan
    return _Sweep(runs.k.values, batches, efforts, runs.finished.values, best, quantity)


def _draw(ax: Axes, run: Run[_Sweep]) -> None:
    k, batches, efforts, finished, best, _ = run.data
    measured, (own, rest) = np.isfinite(efforts), styles(ax, run, batches)
    for style, effort, done, seen in zip(own, efforts, finished, measured, strict=True):
        (line,) = ax.plot(k, np.where(done, effort, np.nan), marker="o", markersize=5, **style or rest)
        if not style:
            rest.pop("label", None)
        if (stopped := seen & ~done).any():
            ax.plot(k[stopped], effort[stopped], color=line.get_color(), **_HOLLOW)
    if (measured & ~finished).any():
        key(ax, "did not finish", **_HOLLOW)
    colour = INK if run.colour is None else run.colour
    if len(lost := k[~measured.all(axis=0)]):
        top = np.full(len(lost), 0.97 - 0.04 * run.position)
        as_key(ax.plot(lost, top, "x", color=colour, transform=ax.get_xaxis_transform(), label="no result")[0])
        ax.update_datalim([(k[0], 1), (k[-1], 1)], updatey=False)
    if best in k:
        as_key(ax.axvline(best, color=colour, linestyle=":", linewidth=1, label=f"best K = {best:g}"))


def _spaced(ks: list[int]) -> list[int]:
    """Those of the sorted values whose labels have room on a log axis."""
    least, kept = (ks[-1] / ks[0]) ** (1 / 25), ks[:1]
    for k in ks[1:]:
        if k >= least * kept[-1]:
            kept.append(k)
    return kept
