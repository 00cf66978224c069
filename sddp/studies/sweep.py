"""The sweep over the aggregation factor K: Tables I and III, and Figs. 5 and 6, of the paper."""

import sys
from collections.abc import Iterable
from contextlib import nullcontext
from itertools import product
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from sddp.api import as_problem, solve
from sddp.errors import InputError, SolverError, StagesTooLarge, warn
from sddp.model.problem import Problem
from sddp.progress import progress_display
from sddp.results.result import Result
from sddp.studies.axes import Axis, points_of
from sddp.studies.common import counts, refuse_partitions
from sddp.studies.grid import run_grid
from sddp.studies.outcomes import Outcome, cpu_seconds
from sddp.studies.ranking import Run, Runs, tabulate


def sweep(
    problem: Problem | xr.Dataset,
    k: int | Iterable[int] | None = None,
    *,
    batch: int | Iterable[int] | None = None,
    time_limit: float | None = None,
    plain: bool = True,
    progress: bool = False,
    target: float | None = None,
    folder: str | PathLike[str] | None = None,
    **solve_options: Any,
) -> xr.Dataset:
    """Solve with each `k`, by default every divisor of the horizon, and find the one that takes least CPU time.

    A list of `batch` sizes adds a dimension. `time_limit` is for each run, and the other options go to
    `sddp.solve`, with one worker unless told otherwise. Ctrl-C ends the sweep and keeps what it has. A `folder`
    keeps the finished runs, as for `grid`.

    Sampled runs have no gap to close, so they race to a common bound: `target`, or else the median of their
    final bounds.

    >>> import sddp
    >>> table = sweep(sddp.hydro.example("small"), k=[6, 24])
    >>> table.stages.values.tolist(), table.status.values.tolist()
    ([4.0, 1.0], ['optimal', 'optimal'])
    """
    options = {"time_limit": time_limit, "plain": plain, **solve_options}
    return tabulate(run_all(problem, k, batch=batch, progress=progress, target=target, folder=folder, **options))


def run_all(
    problem: Problem | xr.Dataset,
    k: int | Iterable[int] | None = None,
    *,
    batch: int | Iterable[int] | None = None,
    progress: bool = False,
    target: float | None = None,
    folder: str | PathLike[str] | None = None,
    **options: Any,
) -> Runs:
    """The runs of a sweep, in the order given."""
    refuse_partitions(options, "a sweep")
    problem = as_problem(problem)
    divisors = [n for n in range(1, problem.periods + 1) if problem.periods % n == 0]
    factors, batches = counts("k", divisors if k is None else k), counts("batch", 1 if batch is None else batch)
    options = {"workers": 1, "simulate": 0} | options
    if target is not None and ((options.get("method") or problem.method) != "sample" or options.get("foresight")):
        raise InputError("a target is for sampled runs without foresight; others have no common bound to race to")

    axes, over_batch = [Axis.of("k", factors), Axis.of("batch", batches)], isinstance(batch, Iterable)
    pairs = list(product(factors, batches))

    def label(k: int, batch: int) -> str:
        return f"k = {k}" + (f", batch = {batch}" if over_batch else "")

    def timed(k: int, batch: int) -> tuple[Result, dict[str, xr.DataArray]]:
        if progress:
            print(f"run {pairs.index((k, batch)) + 1} of {len(pairs)}: {label(k, batch)}", file=sys.stderr, flush=True)
        return _traced(problem, k, options | {"batch": batch}, progress)

    # One at a time: runs that share a machine slow each other down, and their times are the point.
    common = problem, {name: value for name, value in options.items() if name != "cluster"}
    outcomes = run_grid(timed, axes, folder=folder, common=common, workers=1, tolerated=(SolverError, StagesTooLarge))
    runs = [_run(*pair, outcomes.get(point) or Outcome()) for pair, point in zip(pairs, points_of(axes), strict=True)]
    for run in runs:
        if run.status == "failed":
            warn(f"{label(run.k, run.batch)} failed: {run.error}")
    return Runs(problem, options, runs, over_batch, target)


def _traced(
    problem: Problem, k: int, options: dict[str, Any], progress: bool
) -> tuple[Result, dict[str, xr.DataArray]]:
    """The result, with the CPU time and the bound after each iteration."""
    bound, trace = "lower_bound" if problem.sense == "min" else "upper_bound", []
    with progress_display(problem.name) if progress else nullcontext() as show:

        def note(row: dict[str, float]) -> None:
            trace.append((cpu_seconds() - start, row[bound]))
            if show:
                show(row)

        start = cpu_seconds()
        result = solve(problem, k, progress=note, **options)
    return result, {"trace": xr.DataArray(np.reshape(trace, (-1, 2)), dims=("iteration", "seconds_and_bound"))}


def _run(k: int, batch: int, outcome: Outcome) -> Run:
    if not outcome.summary:
        return Run(k, batch, outcome.status, outcome.error)
    trace = list(map(tuple, outcome.figures.trace.values.tolist()))
    return Run(k, batch, outcome.status, "", outcome.summary, outcome.cpu_seconds, trace)
