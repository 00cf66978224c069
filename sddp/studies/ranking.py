"""The runs of a sweep as a dataset, with the best of them and its gains."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf, isfinite, nan
from statistics import median_low
from typing import Any

import numpy as np
import xarray as xr

from sddp.model.problem import Problem
from sddp.solver.options import Options
from sddp.studies.common import FINISHED, or_nan

_BOUNDS = ("lower_bound", "upper_bound")
_UNITS = {"gap": "1", "iterations": "1", "stages": "1", "states": "1", "lp_solves": "1", "seconds": "s"}


@dataclass(eq=False)
class Run:
    k: int
    batch: int
    status: str = "not_run"
    error: str = ""
    summary: dict[str, Any] = field(default_factory=dict)
    cpu_seconds: float | None = None
    trace: list[tuple[float, float]] = field(default_factory=list)
    """After each iteration, the CPU time so far and the bound that the cuts give."""

    def facts(self) -> dict[str, Any]:
        """The object that ``sddp solve --json`` prints, with what the sweep adds."""
        outcome = self.summary or {"status": self.status, "error": self.error} | dict.fromkeys([*_BOUNDS, *_UNITS])
        return {"k": self.k, "batch": self.batch} | outcome | {"cpu_seconds": self.cpu_seconds}


@dataclass(frozen=True)
class Runs:
    problem: Problem
    options: dict[str, Any]
    runs: list[Run]
    over_batch: bool
    target: float | None

    @property
    def method(self) -> str:
        return str(self.options.get("method") or self.problem.method)

    @property
    def interrupted(self) -> bool:
        return any(run.status in ("interrupted", "not_run") for run in self.runs)


def tabulate(sweep: Runs) -> xr.Dataset:
    problem, runs = sweep.problem, sorted(sweep.runs, key=lambda run: (run.k, run.batch))
    factors, batches = sorted({run.k for run in runs}), sorted({run.batch for run in runs})
    table = xr.Dataset(coords={"k": ("k", factors, {"units": "periods"}), "batch": ("batch", batches, {"units": "1"})})

    def column(value: Callable[[Run], Any], **attrs: str) -> xr.DataArray:
        return xr.DataArray(np.reshape(list(map(value, runs)), (len(factors), -1)), dims=("k", "batch"), attrs=attrs)

    def figure(name: str, units: str) -> xr.DataArray:
        return column(lambda run: float(or_nan(run.facts()[name])), units=units)

    table["status"] = column(lambda run: run.status)
    for name, units in (dict.fromkeys(_BOUNDS, problem.units) | _UNITS | {"cpu_seconds": "s"}).items():
        table[name] = figure(name, units)

    # With foresight each K solves another problem, so no run can be said to beat another.
    relaxed = bool(sweep.options.get("foresight"))
    times: dict[Run, float] = {}
    if sweep.method == "sample" and not relaxed:
        target, times = _race(sweep)
        table["target"] = (), target, {"units": problem.units, "long_name": "the bound that the runs race to"}
        table["cpu_seconds_to_target"] = column(lambda run: times.get(run, nan), units="s")
    elif not relaxed:
        times = {run: or_nan(run.cpu_seconds) for run in runs if run.status in FINISHED}

    best = min(times, key=times.__getitem__, default=None)
    table["best_k"] = (), float(best.k) if best else nan, {"units": "periods"}
    table["best_batch"] = (), float(best.batch) if best else nan, {"units": "1"}
    rivals = {
        "k1": next((run for run in runs if run.k == 1), None),
        "single_lp": next((run for run in runs if run.k >= problem.periods), None),
    }
    for name, rival in rivals.items():
        gain = _time_needed(rival, times) / max(times[best], 1e-9) if best and rival else nan
        table[f"gain_over_{name}"] = (), gain, {"units": "1"}
        table[f"gain_over_{name}_is_lower_bound"] = (), isfinite(gain) and rival not in times, {"units": "1"}

    table.attrs = {
        "name": problem.name,
        "periods": problem.periods,
        "method": sweep.method,
        "algorithm": "plain" if sweep.options.get("plain") else "accelerated",
        "relaxation": int(relaxed),
        "interrupted": int(sweep.interrupted),
    }
    return table if sweep.over_batch else table.squeeze("batch", drop=True).drop_vars("best_batch")


def _race(sweep: Runs) -> tuple[float, dict[Run, float]]:
    """The common bound, and the CPU time at which each run that reached it did so.

    The median is reached by at least half of the runs, and one hopeless K cannot drag it down to where all are equal.
    """
    sign = 1 if sweep.problem.sense == "min" else -1
    target = sweep.target
    if target is None:
        ended = (run for run in sweep.runs if run.trace and run.summary and run.status != "interrupted")
        finals = [sign * bound for run in ended if isfinite(bound := run.trace[-1][1])]
        target = sign * median_low(finals) if finals else nan
    enough = sign * target - sweep.options.get("gap", Options.gap) * abs(target)
    times = {
        run: min((seconds for seconds, bound in run.trace if sign * bound >= enough), default=inf) for run in sweep.runs
    }
    return target, {run: seconds for run, seconds in times.items() if seconds < inf}


def _time_needed(run: Run, times: dict[Run, float]) -> float:
    """A run that fell short needs at least the time that it spent on training."""
    if run in times:
        return times[run]
    simulated = run.summary.get("estimate") and run.trace
    return run.trace[-1][0] if simulated else or_nan(run.cpu_seconds)
