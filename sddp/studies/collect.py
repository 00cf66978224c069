"""Results that exist already, as the table that a grid gives."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import xarray as xr

from sddp.errors import InputError, counted, warn
from sddp.results.result import Result, open_result
from sddp.studies.axes import Axis, Point
from sddp.studies.grid_folder import RECORDS, Record
from sddp.studies.grid_table import tabulated
from sddp.studies.labels import labels_of
from sddp.studies.outcomes import Outcome

Keyed = list[tuple[tuple[Any, ...], Any]]


def collect(
    results: Mapping[Any, Any] | Iterable[Any] | str | PathLike[str],
    dims: str | Sequence[str] | None = None,
    *,
    keep_results: bool = False,
) -> xr.Dataset:
    """Gather results, or their files, in one dataset like that of `grid`.

    Args:
        results: A list or a dict of results or files, or a folder of them. A dict whose keys are tuples gives a
            dimension for each place in them. The folder of a grid gives that grid's table, even while it runs.
        dims: The names of the dimensions. One dimension is called ``run`` by default.
        keep_results: Put the results themselves in the variable `result`.

    >>> import sddp
    >>> problem = sddp.Problem(lambda m: m.objective(m.variable("bought", lower=5)), periods=4)
    >>> table = collect({k: sddp.solve(problem, k) for k in (1, 2)}, "k")
    >>> table.stages.sel(k=2).item()
    2
    """
    names = [dims] if isinstance(dims, str) else None if dims is None else list(dims)
    if isinstance(results, str | PathLike) and (records := sorted(Path(results, RECORDS).glob("*.nc"))):
        if names:
            raise InputError(f"{results} is the folder of a grid, whose axes have their names; leave out dims")
        return _of_grid(Path(results), records, keep_results)
    keyed = _keyed(results, split=names is None or len(names) > 1)
    width = len(keyed[0][0])
    names = names or (["run"] if width == 1 else [f"run_{i}" for i in range(width)])
    if len(set(names)) < len(names):
        raise InputError(f"dims names a dimension twice: {names}")
    for key in (key for key, _ in keyed if len(key) != len(names)):
        raise InputError(f"the key {key!r} has {counted(len(key), 'part')}, but the dimensions are {names}")
    axes = [Axis.of(name, list(dict.fromkeys(key[i] for key, _ in keyed))) for i, name in enumerate(names)]
    outcomes = {_point(axes, key): _outcome(given, keep_results) for key, given in keyed}
    if errors := [outcome.error for outcome in outcomes.values() if outcome.error]:
        if len(errors) == len(outcomes):
            raise InputError(errors[0])
        warn(f"{counted(len(errors), 'file')} could not be read; see the variable `error`. The first is {errors[0]}")
    return tabulated(axes, outcomes, keep_results)


def _keyed(results: Any, split: bool) -> Keyed:
    if isinstance(results, str | PathLike) and Path(results).is_dir():
        if not (files := sorted(Path(results).glob("[!.]*.nc"))):
            raise InputError(f"{results}: the folder has no result files (*.nc)")
        results = files
    elif isinstance(results, str | PathLike | Result):
        results = [results]
    if isinstance(results, xr.Dataset | xr.DataArray) or not isinstance(results, Iterable):
        raise InputError(f"expected a list or a dict of results or files, or a folder, not {type(results).__name__}")
    if not isinstance(results, Mapping):
        listed = list(results)
        files = [Path(each) for each in listed if isinstance(each, str | PathLike)]
        options: list[Sequence[Any]] = [[file.stem for file in files], list(map(str, files)), range(len(listed))]
        results = dict(zip(next(keys for keys in options if len(set(keys)) == len(listed)), listed, strict=True))
    if not results:
        raise InputError("there are no results to collect")
    return [(key if split and isinstance(key, tuple) else (key,), given) for key, given in results.items()]


def _outcome(given: Any, keep_result: bool) -> Outcome:
    if isinstance(given, Result):
        return Outcome.of(given)
    if not isinstance(given, str | PathLike):
        raise InputError(f"expected a result or its file, not {type(given).__name__}")
    try:
        outcome = Outcome.of(open_result(given))
    except InputError as error:
        outcome = Outcome.of_error(error)
    return replace(outcome, file=fspath(given), result=outcome.result if keep_result else None)


def _of_grid(folder: Path, paths: list[Path], keep_results: bool) -> xr.Dataset:
    records = []
    for path in sorted(paths, key=lambda path: path.stat().st_mtime_ns):
        try:
            records.append(Record.read(path, keep_results))
        except InputError as error:
            warn(f"a run is left out: {error}")
    if not records:
        raise InputError(f"{folder}: none of its runs can be read")
    names = list(records[-1].labels)
    if len(own := [record for record in records if set(record.labels) == set(names)]) < len(records):
        warn(f"{folder} has grids over different axes; this is the latest, over {', '.join(names)}")
    axes = []
    for name in names:
        labels = list(dict.fromkeys(each.labels[name] for each in sorted(own, key=lambda each: each.positions[name])))
        axes.append(Axis(name, labels, labels_of(labels)))
    outcomes = {_point(axes, [record.labels[name] for name in names]): record.outcome for record in own}
    if len(outcomes) < len(own):
        warn(f"{folder} has runs with the same labels but other values; the table has the latest of them")
    return tabulated(axes, outcomes, keep_results)


def _point(axes: Sequence[Axis], key: Sequence[Any]) -> Point:
    return tuple(axis.values.index(part) for axis, part in zip(axes, key, strict=True))
