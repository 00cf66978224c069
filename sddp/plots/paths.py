"""Trajectories as the figures need them: chosen by name, and weighted by probability."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError, did_you_mean
from sddp.results.result import Result

Source = Result | xr.Dataset
Names = Hashable | Iterable[Hashable] | None


def paths_of(source: Source) -> xr.Dataset:
    """The trajectories, with `scenario` and `period` as dimensions even after one of them was selected."""
    paths = source.trajectories if isinstance(source, Result) else source
    if not isinstance(paths, xr.Dataset):
        raise InputError(f"expected a Result or its trajectories, not {type(source).__name__}")
    if not paths.data_vars:
        raise InputError("there are no trajectories to draw: the run had no solution yet, or simulated no paths")
    if is_comparison(paths):
        raise InputError("a comparison of policies is several runs already, so it cannot be one entry of a dict")
    if "period" not in paths.coords and "baseline" in paths.coords:
        raise InputError("this comparison has no trajectories: name the variables in compare_policies(keep=...)")
    if "period" not in paths.coords:
        raise InputError("expected trajectories, but this dataset has no periods")
    chance = np.atleast_1d(paths.probability.values) if "probability" in paths else 1.0
    paths = paths.drop_vars("probability", errors="ignore")
    paths = paths.expand_dims([dim for dim in ("scenario", "period") if dim not in paths.dims])
    return paths.assign(probability=("scenario", np.broadcast_to(chance, paths.sizes["scenario"])))


def objective_of(source: Source) -> str:
    """The word for the variable `cost`, which holds the objective of a maximisation too."""
    sense = source.sense if isinstance(source, Result) else source.attrs.get("sense", "min")
    return "cost" if sense == "min" else "value"


def is_comparison(source: object) -> bool:
    """Whether it is from `sddp.studies.compare_policies`, and has several policies."""
    return isinstance(source, xr.Dataset) and "policy" in source.dims and "baseline" in source.coords


def variable(paths: xr.Dataset, name: str) -> xr.DataArray:
    known = numeric(paths)
    if name not in known:
        raise InputError(f"the trajectories have no variable {name!r}; they have {', '.join(known[:20])}")
    return paths[name]


def initial_of(paths: xr.Dataset, name: str) -> xr.DataArray | None:
    initial = paths.get(f"{name}_initial")
    return initial if initial is not None and set(initial.dims) <= set(paths[name].dims) - {"period"} else None


def from_the_start(paths: xr.Dataset, name: str) -> xr.DataArray:
    """A variable, with ``<name>_initial`` as its period 0 if the trajectories have that and begin in period 1."""
    array, initial = variable(paths, name), initial_of(paths, name)
    if initial is None or paths.period.values[0] != 1:
        return array
    array = array.drop_vars([key for key, coord in array.coords.items() if "period" in coord.dims and key != "period"])
    first = array.isel(period=[0]).assign_coords(period=[0]).astype(float)
    first = first.copy(data=initial.variable.set_dims(dict(first.sizes)).values)
    return xr.concat([first, array], "period", coords="minimal", compat="override", join="override")


def numeric(paths: xr.Dataset) -> list[str]:
    """The variables that are numbers along the horizon."""
    return [str(name) for name, array in paths.items() if array.dtype.kind in "fiu" and "period" in array.dims]


def positions(labels: Sequence[Any], names: Names, kind: str) -> list[int]:
    """Where one name or several are among `labels`. None means all of them."""
    if names is None:
        return list(range(len(labels)))
    if isinstance(names, xr.DataArray | np.ndarray):
        names = np.ravel(names).tolist()
    wanted = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not wanted:
        raise InputError(f"name at least one {kind}")
    known = {str(label): at for at, label in enumerate(labels)}
    for name in wanted:
        if str(name) not in known:
            raise InputError(f"there is no {kind} {name!r}{did_you_mean(name, known)}")
    return [known[str(name)] for name in wanted]


def choose(array: xr.DataArray, dim: str, names: Names) -> xr.DataArray:
    if dim not in array.coords:
        raise InputError(f"{array.name!r} has no dimension {dim!r}{did_you_mean(dim, array.dims)}")
    array = array if dim in array.dims else array.expand_dims(dim)
    return array.isel({dim: positions(array[dim].values.tolist(), names, dim)})


def entity_dims(array: xr.DataArray) -> list[Hashable]:
    return [dim for dim in array.dims if dim not in ("scenario", "period")]


def total(array: xr.DataArray) -> xr.DataArray:
    """The sum over plants or areas. A path that met an infeasible stage stays NaN, and does not count as 0."""
    return array.sum(entity_dims(array), skipna=False, keep_attrs=True)


def mean(paths: xr.Dataset, array: xr.DataArray) -> xr.DataArray:
    return array.weighted(paths.probability).mean("scenario")


def quantiles(values: Floats, probability: Floats, levels: Sequence[float]) -> list[Floats]:
    """Along the first axis, the least value whose cumulative probability reaches each level. NaN has none."""
    order = np.argsort(values, axis=0)
    ranked = np.take_along_axis(values, order, axis=0)
    reached = np.where(np.isnan(ranked), 0, probability[order]).cumsum(axis=0)
    ranks = (np.argmax(reached >= (level - 1e-12) * reached[-1], axis=0, keepdims=True) for level in levels)
    return [np.take_along_axis(ranked, rank, axis=0)[0] for rank in ranks]
