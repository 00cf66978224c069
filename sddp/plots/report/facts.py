"""What the report says of a run in words and single figures."""

from collections.abc import Iterator

import xarray as xr

from sddp.plots.paths import mean
from sddp.results.result import Result, integer_notes

_HYDROTHERMAL = {"hours", "hydro_area", "downstream", "storage_min", "storage_max", "generation_max"}
_STOPS = {
    "iteration_limit": "The run stopped at its iteration limit",
    "time_limit": "The run stopped at its time limit",
    "interrupted": "The run was interrupted",
}


def is_hydrothermal(paths: xr.Dataset) -> bool:
    return set(paths.coords) >= _HYDROTHERMAL


def options(result: Result) -> dict[str, str]:
    return {name: _setting(value) for name, value in result.options.items()}


def provenance(result: Result) -> dict[str, str]:
    return result.versions | {"fingerprint of the problem": result.fingerprint}


def summary(result: Result) -> dict[str, str]:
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
    if is_hydrothermal(paths) and paths.cost.notnull().all():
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


def caveats(result: Result) -> Iterator[str]:
    """What a reader must know before trusting the figures."""
    paths = result.trajectories
    if stop := _STOPS.get(result.status):
        if paths.data_vars:
            yield f"{stop}, so the decisions and prices below may be far from the optimal ones."
        elif result.method == "sample" and result.iterations:
            yield f"{stop}, and simulated no paths, so there are no trajectories to show."
        else:
            yield f"{stop}, before it had a solution, so there are no trajectories to show."
    if result.iterations == 1 and result.status == "optimal":
        single = f"as a single {'MIP' if result.integer else 'LP'}, "
        yield f"The problem was solved {single * (result.stages == 1)}in one iteration."
    if notes := integer_notes(result):
        yield f"Integers: {'; '.join(notes)}."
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
