"""Reads the paths that a user gives to a simulation."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError, did_you_mean
from sddp.model.autoregression import INFLOW, NOISE, PARAMETERS
from sddp.model.axes import Axes, Axis
from sddp.model.infinities import check_infinities
from sddp.model.program import Program
from sddp.model.uncertainty import flatten
from sddp_labels.periods import has_own_order, in_period_order


def path_data(program: Program, paths: xr.Dataset) -> tuple[Floats, np.ndarray | None]:
    """The user's paths as the lattice's random values over (scenario, period), with their Markov states if given."""
    lattice = program.lattice
    if paths.sizes.get("scenario") == 0:
        raise InputError("the paths have no scenarios")
    paths = select_periods(paths, lattice.periods, lattice.period_labels)
    shape, model = (paths.sizes.get("scenario", 1), lattice.periods), lattice.autoregression
    inflow, derived = None, set(PARAMETERS if model else ())
    if model and (INFLOW in paths or not set(NOISE) <= set(paths)):
        inflow = np.broadcast_to(_values(paths, INFLOW, model.axes), (*shape, model.intercept.shape[1]))
        derived |= set(NOISE)
        if np.isinf(inflow).any():
            raise InputError(f"in the paths, {INFLOW!r} has infinite values")
    usual = lattice.values[[lattice.value_rows(period).start for period in range(1, lattice.periods + 1)]]
    values = np.tile(usual, (shape[0], 1, 1))
    for name, group in lattice.variables.items():
        if name not in derived:
            values[..., group.indices] = _values(paths, name, group.axes)
    if model:
        model.follow(values, lattice.variables, inflow)
    check_infinities(program, values)
    states = None
    if lattice.kind == "markov" and "state" in paths.variables:
        states = np.broadcast_to(paths["state"].variable.set_dims(("scenario", "period")).values.astype(str), shape)
        for name in sorted(set(states.ravel().tolist()) - set(lattice.labels))[:1]:
            hint = did_you_mean(name, lattice.labels)
            warnings.warn(f"the chain never reaches the state {name!r}{hint}; the nearest stands in", stacklevel=3)
    return values, states


def select_periods(paths: xr.Dataset, periods: int, labels: pd.Index | None = None) -> xr.Dataset:
    """The problem's periods of the paths, in order and without labels. `labels` are the problem's, if it has any."""
    if (count := paths.sizes.get("period", 0)) < periods:
        raise InputError(f"the paths have {count} periods, but the problem has {periods}")
    given = paths.indexes.get("period")
    if given is not None and labels is not None and not given[:periods].equals(labels):
        position = {label: i for i, label in enumerate(given)}
        known = np.array([label in position for label in labels])
        if known.all() and given.is_unique and labels.is_unique:
            warnings.warn(f"the paths' periods were matched by label, {labels[0]} to {labels[-1]}", stacklevel=4)
            return paths.isel(period=[position[label] for label in labels]).drop_vars("period")
        if known.any() and not has_own_order(given):
            cause = "their labels repeat" if known.all() else f"they have no period {str(labels[~known][0])!r}"
            raise InputError(f"the paths do not fit the problem's periods: {cause}; drop `period` to go by position")
    return in_period_order(paths, "the paths").isel(period=slice(periods)).drop_vars("period", errors="ignore")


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
