"""A function run over the product of some axes."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from os import PathLike
from typing import Any

import xarray as xr

from sddp.errors import InputError, SddpError, counted, warn
from sddp.progress import progress_bar
from sddp.signals import catching_signals, end_if_terminated, signals_caught
from sddp.solver.options import require_count
from sddp.studies import places
from sddp.studies.axes import Axis, Point, label_at, points_of
from sddp.studies.grid_folder import Folder
from sddp.studies.grid_table import tabulated
from sddp.studies.outcomes import Errors, Outcome


def grid(
    function: Callable[..., Any],
    more_axes: Mapping[str, Any] | None = None,
    /,
    *,
    folder: str | PathLike[str] | None = None,
    keep_results: bool = False,
    workers: int | None = None,
    cluster: Any = None,
    progress: bool = True,
    **axes: Any,
) -> xr.Dataset:
    """Call `function` with every combination of the axes' values, and gather what it returns in one dataset.

    A run that fails is marked so, with a warning, and the others go on. Ctrl-C keeps the runs that have finished.

    Args:
        function: Takes each axis as a keyword. It returns a result, or figures of your own (a number, a dict of
            numbers or DataArrays, or a Dataset), or both as a pair ``(result, figures)``.
        more_axes: Axes in a dict, for those whose name is that of an argument below.
        folder: Where to keep each finished run. Runs that are there already are not made again.
        keep_results: Put the results themselves in the variable `result`. The dataset then cannot be saved.
        workers: How many runs to make at once, each in a process of its own; by default, one per core. With 1,
            they are made in this process.
        cluster: In place of this machine, a Dask scheduler's address or a `distributed.Client`.
        progress: Show a progress bar.
        **axes: For each, a list of any values, or a dict of them by name. They may have a million combinations.

    Returns:
        Over the axes: the fields of `Result.summary`, the function's figures, and each run's `status`, `error` and
        `cpu_seconds`. With a folder, also the `file` of each result.

    >>> import sddp
    >>> def shop(demand, price):
    ...     return sddp.solve(sddp.Problem(lambda m: m.objective(price * m.variable("bought", lower=demand)), 1))
    >>> table = grid(shop, demand=[10, 20], price={"low": 2, "high": 3}, workers=1, progress=False)
    >>> table.lower_bound.sel(price="high").values.tolist()
    [30.0, 60.0]
    """
    if not isinstance(more_axes, Mapping | None):
        raise InputError(f"give the axes by name, as in grid(function, seed=[1, 2]), not as {type(more_axes).__name__}")
    for name in axes.keys() & (more_axes or {}).keys():
        raise InputError(f"the axis {name!r} is given twice")
    listed = [Axis.of(name, values) for name, values in {**(more_axes or {}), **axes}.items()]
    _check_call(function, listed)
    outcomes = run_grid(
        function, listed, folder=folder, keep_results=keep_results, workers=workers, cluster=cluster, progress=progress
    )
    report_missing(listed, outcomes)
    return tabulated(listed, outcomes, keep_results)


def run_grid(
    function: Callable[..., Any],
    axes: Sequence[Axis],
    *,
    folder: str | PathLike[str] | None = None,
    common: Any = None,
    keep_results: bool = False,
    workers: int | None = None,
    cluster: Any = None,
    progress: bool = False,
    tolerated: Errors = (Exception,),
) -> dict[Point, Outcome]:
    """A saved run is reused only if it had the same `common`. In this process, only `tolerated` errors are caught."""
    end_if_terminated()
    require_count("workers", workers)
    if cluster is not None and workers:
        raise InputError("give workers or a cluster, not both")
    points, store = points_of(axes), None if folder is None else Folder(folder, axes, function, common)
    outcomes = store.saved(points, keep_results) if store else {}
    missing = [point for point in points if point not in outcomes]
    count = min(workers or len(places.cores()), len(missing))
    # One run that is left may be the very one that crashed, so it still gets a process of its own.
    apart = cluster is not None or min(workers or len(places.cores()), len(points)) > 1
    if not missing or not apart:
        answers = places.here(function, axes, missing, tolerated)
    else:
        tasks = places.tasks_of(function, axes, missing, keep_results or store is not None)
        answers = places.in_processes(tasks, count) if cluster is None else places.on_cluster(tasks, cluster)

    failed, warnings = 0, []
    bar = progress_bar(len(points), len(outcomes)) if progress else nullcontext(lambda *_: None)
    with suppress(KeyboardInterrupt), bar as show, closing(answers):
        for finished in answers:
            if finished:
                point, (outcome, said) = finished
                with _undisturbed():
                    if store and not outcome.failed and outcome.status != "interrupted":
                        outcome = store.save(point, outcome)
                    # The cuts and trajectories of every run might not fit in memory.
                    outcomes[point] = outcome if keep_results else replace(outcome, result=None)
                failed += outcome.failed
                warnings += [f"{label_at(axes, point)}: {text}" for text in said]
            show(len(outcomes), failed)
    for text in warnings:
        warn(text)
    return outcomes


def report_missing(axes: Sequence[Axis], outcomes: Mapping[Point, Outcome]) -> None:
    """If every run failed, there is no table to return."""
    points = points_of(axes)
    if failed := [point for point in points if point in outcomes and outcomes[point].failed]:
        first = outcomes[failed[0]]
        cause = f"With {label_at(axes, failed[0])}: {first.error}"
        if len(failed) == len(points):
            raise SddpError(f"every run failed. {cause}\n\n{first.traceback}".rstrip())
        warn(f"{len(failed)} of {counted(len(points), 'run')} failed; see the variable `error`. {cause}")
    if left := sum(point not in outcomes or outcomes[point].status == "interrupted" for point in points):
        warn(f"the grid was stopped with {left} of {counted(len(points), 'run')} unfinished; see the variable `status`")


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Ctrl-C and SIGTERM wait until a finished run is saved."""
    caught = signals_caught()
    with catching_signals(lambda: None):
        yield
    end_if_terminated()
    if signals_caught() > caught:
        raise KeyboardInterrupt


def _check_call(function: Any, axes: Sequence[Axis]) -> None:
    if not callable(function):
        raise InputError(f"a grid needs a function that makes one run, not {type(function).__name__}")
    if not axes:
        raise InputError("a grid needs an axis, as in grid(function, seed=[1, 2, 3])")
    try:
        signature = inspect.signature(function)
    except ValueError:  # a built-in need not have one
        return
    try:
        signature.bind(**dict.fromkeys(axis.name for axis in axes))
    except TypeError as error:
        names = ", ".join(axis.name for axis in axes)
        raise InputError(f"the function must take the axes ({names}) as keywords, and no more: {error}") from None
