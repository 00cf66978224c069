"""Reads the paths that a user gives to a simulation."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError, did_you_mean, warn
from sddp.model.axes import Axes, Axis
from sddp.model.infinities import check_infinities
from sddp.model.lattice import Lattice
from sddp.model.problem import Problem, program_of, unrolled
from sddp.model.program import Program
from sddp.model.uncertainty import flatten
from sddp_labels.par import NOISE, PARAMETERS
from sddp_labels.periods import has_own_order, in_period_order, select_periods
from sddp_labels.seasons import described_seasons, season_offset, seasons_of


class PathData(NamedTuple):
    """Given paths in a program's terms. Each array lies over (scenario, period, ...)."""

    values: Floats
    """The lattice's random values."""
    names: dict[str, np.ndarray]
    """The `node` and the Markov `state`, if the paths name them."""
    forecast: Floats | None = None
    """Of a PAR model: the inflow that its factor multiplies."""


def read_paths(problem: Problem, paths: xr.Dataset | xr.DataArray, periods: int | None = None) -> PathData:
    """Check the user's paths, line them up with the problem's periods, and translate them."""
    if not isinstance(paths, xr.Dataset | xr.DataArray):
        raise InputError(f"paths are an xarray Dataset over (scenario, period), not {type(paths).__name__}")
    data = paths.to_dataset(name=paths.name or "") if isinstance(paths, xr.DataArray) else paths
    path_probabilities(data)
    # As a coordinate, the names pass through a translation untouched.
    data = data.set_coords("node") if "node" in data.data_vars else data
    data = in_season(problem, data.drop_vars("probability", errors="ignore"))
    if problem.translate_paths:
        data = problem.translate_paths(in_period_order(data, "the paths"))
    if problem.cycle:
        return path_data(unrolled(problem, periods or data.sizes.get("period") or 1), data)
    return path_data(program_of(problem), data)


def path_probabilities(paths: xr.Dataset | xr.DataArray) -> Floats | None:
    """The paths' probabilities, scaled to sum to 1. None if they give none."""
    if "probability" not in (paths.variables if isinstance(paths, xr.Dataset) else paths.coords):
        return None
    given, count = paths["probability"].variable, paths.sizes.get("scenario", 1)
    if not count:
        raise InputError("the paths have no scenarios")
    rows = given.set_dims({"scenario": count, **given.sizes}).values.reshape(count, -1)
    if rows.dtype.kind not in "fiu" or not (np.isfinite(rows).all() and rows.min() >= 0 and rows.max() > 0):
        raise InputError("the paths' probabilities must be numbers of 0 or more, and not all 0")
    if (rows != rows[:, :1]).any():
        raise InputError(f"a path has one probability, over `scenario`, but these vary over {given.dims}")
    shares: Floats = rows[:, 0] / rows[:, 0].sum(dtype=float)
    return shares


def in_season(problem: Problem, paths: xr.Dataset) -> xr.Dataset:
    """The paths from the first period that is in the problem's first season. Warns if their seasons do not fit."""
    if (wanted := problem_seasons(problem)) is None or seasons_of(paths) is None:
        return paths
    lattice = program_of(problem, cyclic=True).lattice
    labels, own = lattice.period_labels, paths.indexes.get("period")
    if labels is not None and own is not None and own.is_unique and labels.isin(own).all():
        # Periods that are matched by label must not move.
        given, movable = seasons_of(paths.sel(period=labels)), False
    else:
        given, movable = seasons_of(paths := in_period_order(paths, "the paths")), True
    assert given is not None
    if problem.cycle:
        wanted = wanted[[lattice.number(time) - 1 for time in range(1, given.size * problem.periods + 1)]]
    if (offset := season_offset(given, wanted, whole=not problem.cycle)) == 0:
        return paths
    # Under a cycle, a short remainder may fit by chance. So the paths may lose less than one lap.
    if movable and offset is not None and not (problem.cycle and offset >= problem.periods):
        warn(f"the paths start in season {given.values[0]}, so they are followed from season {wanted.values[0]} on")
        return paths.isel(period=slice(offset, None))
    warn(
        f"the paths are for {described_seasons(given)}, but the problem is for {described_seasons(wanted)}; "
        f"make them with first_season={wanted.values[0]}, or drop `season` if this is meant"
    )
    return paths


def problem_seasons(problem: Problem) -> xr.Variable | None:
    given = problem.uncertainty
    given = given.to_xarray() if hasattr(given, "to_xarray") else given
    if isinstance(given, xr.Dataset | xr.DataArray) and "period" in given.indexes:
        labels = given.indexes["period"]
        given = given.sortby("period") if has_own_order(labels) and not labels.is_monotonic_increasing else given
    return seasons_of(given)


def path_data(program: Program, paths: xr.Dataset) -> PathData:
    """Paths that have the program's random variables, or the inflows of its PAR model."""
    lattice = program.lattice
    if paths.sizes.get("scenario") == 0:
        raise InputError("the paths have no scenarios")
    paths = select_periods(paths, lattice.periods, lattice.period_labels, InputError)
    shape, model = (paths.sizes.get("scenario", 1), lattice.periods), lattice.autoregression
    inflow, derived = None, set(PARAMETERS if model else ())
    if model and (model.name in paths or not set(NOISE) <= set(paths)):
        inflow = np.broadcast_to(_values(paths, model.name, model.axes), (*shape, model.intercept.shape[1]))
        derived |= set(NOISE)
        if np.isinf(inflow).any():
            raise InputError(f"in the paths, {model.name!r} has infinite values")
    usual = lattice.values[[lattice.value_rows(period).start for period in range(1, lattice.periods + 1)]]
    values = np.tile(usual, (shape[0], 1, 1))
    for name, group in lattice.variables.items():
        if name not in derived:
            values[..., group.indices] = _values(paths, name, group.axes)
    if model:
        model.follow(values, lattice.variables, inflow)
    check_infinities(program, values)
    return PathData(values, _names(paths, shape, lattice), par_forecast(lattice, values))


def par_forecast(lattice: Lattice, values: Floats) -> Floats | None:
    """Along paths of random `values`, the inflow that the factor of a PAR model multiplies."""
    if not (model := lattice.autoregression):
        return None
    return model.walk(*(values[..., at] for at in model._indices(lattice.variables))).forecast


def _names(paths: xr.Dataset, shape: tuple[int, int], lattice: Lattice) -> dict[str, np.ndarray]:
    found = {}
    for key in ("node", "state"):
        if key in paths.variables and key not in paths.dims and key not in lattice.variables:
            if not set(paths[key].dims) <= {"scenario", "period"}:
                raise InputError(f"in the paths, `{key}` must lie over ('scenario', 'period')")
            found[key] = paths[key].variable.set_dims({"scenario": shape[0], "period": shape[1]}).values
    return found


def _values(paths: xr.Dataset, name: str, axes: Axes) -> Floats:
    """A variable over (scenario, period, element)."""
    if name not in paths:
        raise InputError(f"the paths lack the random variable {name!r}{did_you_mean(name, paths.data_vars)}")
    array, dims = paths[name], [axis.name for axis in axes]
    if set(array.dims) - {"scenario", "period"} != set(dims):
        raise InputError(f"in the paths, {name!r} must lie over {('scenario', 'period', *dims)}")
    picks = {axis.name: Axis(axis.name, array.get_index(axis.name)).locate(axis.labels) for axis in axes}
    array = array.isel(picks).transpose(..., *dims).reset_coords(drop=True)
    if array.isnull().any():
        raise InputError(f"in the paths, {name!r} has missing values")
    return flatten(array.to_dataset(name=name), ("scenario", "period"))[0]
