"""How a run converged."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes

from sddp.arrays import Floats
from sddp.errors import InputError, counted
from sddp.plots.canvas import COLOURS, INK, axes, caption, finish, require_choice, tint, with_units
from sddp.plots.legends import as_key, key
from sddp.plots.runs import Colours, OneOrMany, Run, colours_for, runs_of, shared
from sddp.plots.ticks import in_full, log_scale, short_ticks, whole_ticks
from sddp.results.result import Result

_CLOCKS = {"iteration": "iteration", "seconds": "time (s)", "lp_solves": "LPs solved"}
_WIDEST_LINEAR = 20
"""Early iterations can be off by orders of magnitude, which on a linear axis would flatten the rest."""
_FEW = 3
"""So few iterations make no curve, so words say what happened in them."""
# Where the bounds meet, the dot lies within the ring.
_MARKS: dict[str, dict[str, Any]] = {
    "lower": {"marker": "o", "markersize": 3},
    "upper": {"marker": "o", "markersize": 6.5, "markerfacecolor": "none"},
}


def convergence(
    result: OneOrMany[Result],
    *,
    gap: bool = False,
    x: Literal["iteration", "seconds", "lp_solves"] = "iteration",
    label: str | None = None,
    color: Colours = None,
    ax: Axes | None = None,
) -> Axes:
    """The bounds against `x`, or with `gap` their relative distance on a log scale.

    A sampled run has one bound, or two with `prove`. It also shows the estimate from its simulation and, unless a
    dict names several runs, the costs of its forward passes. A risk-averse run shows neither, as its bound is no mean.
    """
    require_choice("x", x, _CLOCKS)
    runs = runs_of(result, label, color, lambda each: _checked(each, gap))
    quantity = "relative gap" if gap else shared([_quantity(run.data) for run in runs], "an axis")
    colours = colours_for(["gap"] if gap else ["lower bound", "upper bound"], runs[0].palette)
    ax = axes(ax)
    caption(ax, _story(runs))
    for run in runs:
        run, at = run.on(ax), run.data.convergence[x].values
        if gap:
            _gap(ax, run, at, colours[0], _floor([each.data for each in runs]))
        else:
            _bounds(ax, run, at, colours)
        if len(at) <= _FEW:
            ax.update_datalim([(0, 1), (1.2 * at[-1], 1)], updatey=False)
    ax.autoscale_view()
    low, high = ax.dataLim.intervaly
    if gap:
        ax.set_yscale("log")
    elif 0 < _WIDEST_LINEAR * low < high:
        log_scale(ax, ax.yaxis)
    if x != "seconds":
        whole_ticks(ax.xaxis)
    short_ticks(ax.xaxis)
    return finish(ax, _CLOCKS[x], quantity, runs[0].title)


def _checked(result: Result, gap: bool) -> Result:
    if not isinstance(result, Result):
        raise InputError(f"expected a Result, not {type(result).__name__}")
    if not result.convergence.sizes.get("iteration"):
        raise InputError("there is no convergence to draw: the run stopped before the end of its first iteration")
    if gap and result.convergence.gap.isnull().all():
        raise InputError(
            "there is no gap to draw: the run never had both bounds, which sampling has only with prove=True"
        )
    return result


def _quantity(result: Result) -> str:
    return with_units("cost" if result.sense == "min" else "value", result.convergence.lower_bound.attrs.get("units"))


def _story(runs: list[Run[Result]]) -> str:
    """What a reader must know besides the lines."""
    parts = []
    for note, flags in (
        ("a relaxation with foresight", [run.data.relaxation for run in runs]),
        ("risk-adjusted bounds", [run.data.risk is not None for run in runs]),
    ):
        names = [str(run.label) for run, flag in zip(runs, flags, strict=True) if flag]
        if names:
            parts.append(note if all(flags) else f"{note}: {', '.join(names) if len(names) < 3 else 'some runs'}")
    result = runs[0].data
    if len(runs) == 1 and (count := result.convergence.sizes["iteration"]) <= _FEW and result.status == "optimal":
        parts.append(f"solved {'as a single LP, ' * (result.stages == 1)}in {counted(count, 'iteration')}")
    return "; ".join(parts)


def _bounds(ax: Axes, run: Run[Result], x: Floats, colours: list[Any]) -> None:
    result, history = run.data, run.data.convergence
    proven = "lower" if result.sense == "min" else "upper"
    for side, chosen, usual in zip(("lower", "upper"), colours, COLOURS, strict=False):
        if not (known := np.isfinite(bound := history[f"{side}_bound"].values)).any():
            continue
        name, marks = f"{side} bound", _MARKS[side] if len(x) <= 30 or known.sum() == 1 else {}
        style: dict[str, Any] = {"color": usual if chosen is None else chosen, "label": name}
        if run.has_one_colour:
            dash = "-" if side == proven else "--"
            key(ax, name, linestyle=dash, linewidth=1.2, **marks)
            style = {"color": run.colour, "linestyle": dash, "label": f"_{run.label}: {name}"}
        ax.plot(x, bound, zorder=3, **marks, **style)
        if known.sum() == 1 and side != proven:  # One point is no line, but it is the level that the other heads for.
            ax.axhline(bound[known][0], color=style["color"], linestyle=":", linewidth=1)
    if run.label is not None:
        ax.plot([], [], color=run.colour, label=run.label)
    if run.among == 1 and len(x) <= _FEW and result.method == "tree":
        _describe(ax, x, history[f"{proven}_bound"].values, result, in_full)
    if run.among == 1 and "sampled_cost" in history:
        shade, size = tint(ax, INK if run.colour is None else run.colour, 0.45), 5 if len(x) <= 200 else 2
        name = f"sampled {'cost' if result.sense == 'min' else 'value'}"
        as_key(ax.plot(x, history.sampled_cost.values, ".", color=shade, markersize=size, label=name)[0])
    if (estimate := result.estimate) and result.risk is None:
        reach = [[estimate.mean - estimate.low], [estimate.high - estimate.mean]]
        colour = COLOURS[3] if run.colour is None else run.colour
        bar = ax.errorbar(x[-1], estimate.mean, reach, fmt="D", color=colour, ms=4, capsize=4, zorder=4)
        if run.has_one_colour:
            key(ax, "simulated mean,\nwith its 95% interval", marker="D", markersize=4, linestyle="")
        else:
            bar.set_label(f"mean of {estimate.samples:,} simulated paths,\nwith its 95% interval")


def _gap(ax: Axes, run: Run[Result], x: Floats, chosen: Any, floor: float) -> None:
    gap, target = run.data.convergence.gap.values, run.data.options["gap"]
    colour, name = chosen if run.colour is None else run.colour, "gap" if run.label is None else run.label
    closed, shown = gap <= 0, np.where(gap <= 0, floor, gap)
    (line,) = ax.plot(x, shown, marker="." if len(x) <= 60 else "", color=colour, label=name)
    if np.isfinite(earlier := _in_hindsight(run.data)).any():
        first = int(np.isfinite(gap).argmax())
        shown = np.where(np.isfinite(earlier), np.where(earlier > 0, earlier, floor), shown)
        style: dict[str, Any] = {"linestyle": "--", "linewidth": 1.2, "marker": "o", "markerfacecolor": "none"}
        ax.plot(x[: first + 1], shown[: first + 1], color=line.get_color(), markevery=slice(first), **style)
        key(ax, f"distance to the final\n{'upper' if run.data.sense == 'min' else 'lower'} bound", **style)
    if closed.any():
        as_key(ax.plot(x[closed], shown[closed], "v", color=line.get_color(), markersize=8, label="gap of 0")[0])
    if target:
        as_key(ax.axhline(target, color=INK, linestyle=":", linewidth=1, label=f"target, {target:g}"))
    if run.among == 1 and len(x) <= _FEW:
        _describe(ax, x, shown, run.data, lambda value: f"{0 if value == floor else value:.2g}")


def _in_hindsight(result: Result) -> Floats:
    """Before the run had a solution: how far the bound of its cuts lay from the objective that it ended with."""
    history = result.convergence
    proven, found = ("lower_bound", "upper_bound")[:: 1 if result.sense == "min" else -1]
    bound, last = history[proven].values, history[found].values[-1]
    before = np.isfinite(history.gap.values).cumsum() == 0
    return np.asarray(np.abs(last - bound) / np.where(before & (bound != 0), np.abs(bound), np.nan))


def _floor(results: list[Result]) -> float:
    """A log scale has no zero, so a closed gap is marked a decade below everything else."""
    gaps = [[*each.convergence.gap.values, *_in_hindsight(each), each.options["gap"] or 1e-9] for each in results]
    return float(min(value for values in gaps for value in values if value > 0)) / 10


def _describe(ax: Axes, x: Floats, y: Floats, result: Result, spell: Callable[[float], str]) -> None:
    """Write each point's value above it, with the stages that gave it, on the side that the line leaves free."""
    side = "left" if y[0] > y[-1] else "right"
    where: dict[str, Any] = {"textcoords": "offset points", "ha": side, "va": "bottom", "fontsize": "small"}
    for at, value, stages in zip(x, y, result.convergence.get("stages", [None] * len(x)), strict=True):
        if np.isfinite(value):
            how = "" if stages is None else "single LP\n" if stages == 1 else f"{int(stages):,} stages\n"
            ax.annotate(how + spell(value), (at, value), (5 if side == "left" else -5, 4), **where)
    ax.margins(y=0.25)
