"""The report: a result as one HTML page."""

from collections.abc import Callable, Iterable, Iterator
from os import PathLike

import pandas as pd
import xarray as xr

from sddp.errors import InputError
from sddp.plots.paths import mean, numeric
from sddp.plots.report import gallery, markup, tables
from sddp.plots.report.markup import Html
from sddp.results.files import check_writable, replacing
from sddp.results.result import Result

_HYDROTHERMAL = {"hours", "hydro_area", "downstream", "storage_min", "storage_max", "generation_max"}
_WIDEST_INCHES = 12
_MEANS = "Means over scenarios and hours, except for totals, extremes and final values."
_STOPS = {
    "iteration_limit": "The run stopped at its iteration limit",
    "time_limit": "The run stopped at its time limit",
    "interrupted": "The run was interrupted",
}


def report(result: Result, path: str | PathLike[str]) -> None:
    """Write the summary, figures, tables and options of `result` as one HTML page that needs no other file.

    An earlier file is replaced only once the new one is whole.
    """
    if not isinstance(result, Result):
        raise InputError(f"expected a Result, not {type(result).__name__}")
    check_writable(path)
    sections = {
        "Summary": [markup.facts(_summary(result)), *map(markup.note, _caveats(result))],
        "Convergence": _figures(gallery.of_the_run(result)),
        "Scenarios": _figures(gallery.of_the_tree(result)),
        **_solution(result),
        "Options": [markup.facts({name: _setting(value) for name, value in result.options.items()})],
        "Provenance": [markup.facts(result.versions | {"fingerprint of the problem": result.fingerprint})],
    }
    with replacing(path) as scratch:
        scratch.write_text(markup.document(result.name, sections), encoding="utf-8", errors="replace")


def _solution(result: Result) -> dict[str, list[Html]]:
    paths = result.trajectories
    if not paths.data_vars:
        return {}

    def table(build: Callable[[xr.Dataset], pd.DataFrame], caption: str) -> list[Html]:
        return [] if (frame := build(paths)).empty else [markup.table(frame, caption)]

    if not set(paths.coords) >= _HYDROTHERMAL:
        listed = table(tables.variables, "Over all elements, periods and scenarios; means are weighted by probability.")
        if (count := len(numeric(paths))) > gallery.MOST_FIGURES:
            listed.append(markup.note(f"{gallery.MOST_FIGURES} of the {count} variables are drawn."))
        return {"Variables": listed + _figures(gallery.of_any_model(paths))}
    return {
        "System": _figures(gallery.of_the_system(paths)),
        "Areas": table(tables.areas, _MEANS)
        + table(tables.lines, "Lines. A positive flow runs from the first area to the second.")
        + _figures(gallery.of_the_areas(paths)),
        "Hydro plants": _figures(gallery.of_the_water(result)) + table(tables.hydro_plants, _MEANS),
        "Thermal plants": table(tables.thermal_plants, _MEANS),
    }


def _figures(pictures: Iterable[gallery.Picture]) -> list[Html]:
    parts = []
    for picture in pictures:
        try:
            parts.append(markup.figure(picture.svg(), picture.caption, wide=picture.size[0] > _WIDEST_INCHES))
        except InputError as reason:
            parts.append(markup.note(f"A figure is left out, because {reason}."))
    return parts


def _summary(result: Result) -> dict[str, str]:
    paths = result.trajectories
    shown = {
        "status": result.status.replace("_", " "),
        "lower bound": _amount(result.lower_bound),
        "upper bound": _amount(result.upper_bound),
        "gap": "none" if result.gap is None else f"{result.gap:.2g}",
    }
    if estimate := result.estimate:
        shown[f"mean of {estimate.samples:,} simulated paths"] = _amount(estimate.mean)
        shown["its 95% interval"] = f"{_amount(estimate.low)} to {_amount(estimate.high)}"
    if set(paths.coords) >= _HYDROTHERMAL and paths.cost.notnull().all():
        for label, name in (("mean running cost", "running_cost"), ("mean future cost", "terminal_cost")):
            if name in paths:
                shown[label] = _amount(float(mean(paths, paths[name]).sum()))
    counts = {
        "periods": result.cuts.attrs["periods"],
        "scenarios shown": paths.sizes.get("scenario", 0),
        "stages": result.stages,
        "states": result.states,
        "iterations": result.iterations,
        "cuts": result.cuts.sizes["cut"],
        "LPs solved": result.lp_solves,
        "retries": sum(result.retries.values()),
    }
    shown["objective"] = "minimised" if result.sense == "min" else "maximised"
    return shown | {name: f"{count:,}" for name, count in counts.items()} | {"time": f"{result.seconds:,.2f} s"}


def _caveats(result: Result) -> Iterator[str]:
    """What a reader must know before trusting the figures."""
    paths = result.trajectories
    if stop := _STOPS.get(result.status):
        if paths.data_vars:
            yield f"{stop}, so the decisions and prices below may be far from the optimal ones."
        else:
            yield f"{stop}, before it had a solution, so there are no trajectories to show."
    if result.relaxation:
        yield "This is a relaxation: each stage saw all of its periods' outcomes at its start."
    if result.risk is not None:
        yield "The objective is risk-averse, so means over scenarios cannot be compared with the bounds."
    if "cost" in paths and (failed := int(paths.cost.isnull().any("period").sum())):
        yield f"{failed:,} of {paths.sizes['scenario']:,} paths met an infeasible stage, and are left out from there."


def _amount(value: float | None) -> str:
    return "none" if value is None else f"{value:,.0f}" if abs(value) >= 1e8 else f"{value:,.9g}"


def _setting(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_setting(part)}" for name, part in value.items())
    if isinstance(value, list):
        return ", ".join(map(_setting, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "not set" if value is None else str(value)
