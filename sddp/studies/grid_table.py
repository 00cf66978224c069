"""The outcomes of a grid's runs as one dataset."""

from collections.abc import Mapping, Sequence
from math import nan
from typing import Any

import numpy as np
import xarray as xr

from sddp.errors import warn
from sddp.studies.axes import Axis, Point, points_of
from sddp.studies.outcomes import Outcome

_IN_OBJECTIVE_UNITS = ("lower_bound", "upper_bound", "estimate_mean", "estimate_low", "estimate_high")


def tabulated(axes: Sequence[Axis], outcomes: Mapping[Point, Outcome], keep_results: bool = False) -> xr.Dataset:
    """A point without an outcome was not run."""
    dims, shape = [axis.name for axis in axes], [len(axis.labels) for axis in axes]
    runs = [outcomes.get(point) or Outcome() for point in points_of(axes)]
    table = xr.Dataset(coords={axis.name: axis.labels for axis in axes})
    rows, objective = list(map(_fields, runs)), " or ".join(dict.fromkeys(run.units for run in runs if run.units))
    for name in dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row):
        values = _stacked([np.asarray(row[name]) if name in row else None for row in rows], shape)
        units = objective if name in _IN_OBJECTIVE_UNITS else "s" if name.endswith("seconds") else "1"
        table[_free(name, table)] = dims, values, {} if values.dtype.kind == "U" else {"units": units}
    if keep_results:
        results = np.empty(len(runs), dtype=object)
        results[:] = [run.result for run in runs]
        table[_free("result", table)] = dims, results.reshape(shape)
    figures = _figures([run.figures for run in runs], table, dims, shape)
    return table.merge(figures, join="exact", compat="override")


def _fields(run: Outcome) -> dict[str, Any]:
    """Those of the summary, each as one number or text."""
    fields: dict[str, Any] = {"status": run.status} | run.summary
    if run.summary:
        estimate, residuals = fields.pop("estimate") or {}, fields.pop("residuals")
        fields |= {f"estimate_{name}": estimate.get(name) for name in ("mean", "low", "high", "samples")}
        fields |= {f"residual_{name}": residuals.get(name) for name in ("row", "bound", "dual")}
        fields["retries"], fields["risk"] = sum(fields["retries"].values()), fields["risk"] or "the mean"
        fields["stage_ends"] = ",".join(map(str, fields["stage_ends"]))
    fields |= {"status": run.status, "error": run.error}
    fields |= {} if np.isnan(run.cpu_seconds) else {"cpu_seconds": run.cpu_seconds}
    fields |= {"file": run.file} if run.file else {}
    return {name: nan if value is None else value for name, value in fields.items()}


def _figures(runs: list[xr.Dataset], table: xr.Dataset, dims: list[str], shape: list[int]) -> xr.Dataset:
    """The function's own. Arrays of different lengths or labels are padded."""
    names = dict.fromkeys(str(name) for run in runs for name in (*run.variables, *run.dims))
    renamed = {name: _free(name, table, names) for name in names if name in table.variables}
    runs = [run.rename({n: new for n, new in renamed.items() if n in run.variables or n in run.dims}) for run in runs]
    found = xr.Dataset()
    for name in dict.fromkeys(name for run in runs for name in run.data_vars):
        try:
            joined = _joined([run[name] if name in run.data_vars else None for run in runs], dims, shape)
            found = xr.merge([found, xr.Dataset({name: joined})], join="outer", compat="override")
        except (ValueError, TypeError) as error:
            warn(f"the runs' values of {name!r} do not fit into one array, so the table leaves it out: {error}")
    return found


def _joined(arrays: list[xr.DataArray | None], dims: list[str], shape: list[int]) -> xr.DataArray:
    given = [array for array in arrays if array is not None]
    if any(array.dims for array in given):
        given = [a.assign_coords({d: np.arange(n) for d, n in a.sizes.items() if d not in a.indexes}) for a in given]
        given = list(xr.broadcast(*given))
    first, rest = given[0], iter(given)
    values = _stacked([None if array is None else next(rest).transpose(*first.dims).values for array in arrays], shape)
    # A coordinate that differs between runs cannot label them all.
    coords = {
        name: coord.variable
        for name, coord in first.coords.items()
        if all(name in other.coords and coord.variable.equals(other.coords[name].variable) for other in given)
    }
    return xr.DataArray(values, coords, [*dims, *first.dims], attrs=first.attrs)


def _stacked(arrays: list[np.ndarray | None], shape: list[int]) -> np.ndarray:
    """Where a run has no value, a number is NaN and text is empty."""
    given = [array for array in arrays if array is not None]
    blank: Any = nan
    if any(array.dtype.kind in "OUS" for array in given):
        blank = ""
        arrays = [None if array is None else np.where(array == array, array.astype(str), "") for array in arrays]
    elif given[0].dtype.kind in "mM":
        blank = np.array("NaT", given[0].dtype)
    values = np.stack([np.full(given[0].shape, blank) if array is None else array for array in arrays])
    return values.reshape(*shape, *given[0].shape)


def _free(name: str, table: xr.Dataset, others: Mapping[str, Any] | None = None) -> str:
    """An axis may well be called `iterations` or `risk`."""
    taken = {*table.variables, *(other for other in others or () if other != name)}
    while name in taken:
        name = f"run_{name}"
    return name
