"""The sweep over the aggregation factor K: Tables I and III, and Figs. 5 and 6, of the paper."""

import sys
import warnings
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from itertools import product
from os import times
from time import process_time
from typing import Any

import xarray as xr

from sddp.api import as_problem, solve
from sddp.errors import InputError, SolverError, StagesTooLarge
from sddp.model.problem import Problem
from sddp.progress import progress_display
from sddp.studies.common import counts, refuse_partitions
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
    **solve_options: Any,
) -> xr.Dataset:
    """Solve with each `k`, by default every divisor of the horizon, and find the one that takes least CPU time.

    A list of `batch` sizes adds a dimension. `time_limit` is for each run, and the other options go to
    `sddp.solve`, with one worker unless told otherwise. Ctrl-C ends the sweep and keeps what it has.

    Sampled runs have no gap to close, so they race to a common bound: `target`, or else the median of their
    final bounds.

    >>> import sddp
    >>> table = sweep(sddp.hydro.example("small"), k=[6, 24])
    >>> table.stages.values.tolist(), table.status.values.tolist()
    ([4.0, 1.0], ['optimal', 'optimal'])
    """
    options = {"time_limit": time_limit, "plain": plain, **solve_options}
    return tabulate(run_all(problem, k, batch=batch, progress=progress, target=target, **options))


def run_all(
    problem: Problem | xr.Dataset,
    k: int | Iterable[int] | None = None,
    *,
    batch: int | Iterable[int] | None = None,
    progress: bool = False,
    target: float | None = None,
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

    runs = [Run(*pair) for pair in product(factors, batches)]
    over_batch = isinstance(batch, Iterable)
    with suppress(KeyboardInterrupt):
        for number, run in enumerate(runs, 1):
            label = f"k = {run.k}" + (f", batch = {run.batch}" if over_batch else "")
            if progress:
                print(f"run {number} of {len(runs)}: {label}", file=sys.stderr, flush=True)
            _carry_out(run, problem, options, progress)
            if run.status == "interrupted":
                break
            if run.status == "failed":
                warnings.warn(f"{label} failed: {run.error}", stacklevel=3)
    return Runs(problem, options, runs, over_batch, target)


def _carry_out(run: Run, problem: Problem, options: dict[str, Any], progress: bool) -> None:
    """Fill in the run. Only its figures are kept: the cuts and trajectories of every K might not fit in memory."""
    bound = "lower_bound" if problem.sense == "min" else "upper_bound"
    with progress_display(problem.name) if progress else nullcontext() as show:

        def note(row: dict[str, float]) -> None:
            run.trace.append((_cpu_seconds() - start, row[bound]))
            if show:
                show(row)

        start = _cpu_seconds()
        try:
            result = solve(problem, run.k, batch=run.batch, progress=note, **options)
        except SolverError as error:
            run.status, run.error = "failed", str(error)
        except StagesTooLarge as error:
            run.status, run.error = "too_large", str(error)
        else:
            run.cpu_seconds, run.summary, run.status = _cpu_seconds() - start, result.summary(), result.status


def _cpu_seconds() -> float:
    """Under a time limit, a large LP is solved in a process of its own."""
    return process_time() + times().children_user + times().children_system
