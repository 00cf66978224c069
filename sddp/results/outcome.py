"""Reads the random data of one period, as users give it to the decision rule."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats, Ints
from sddp.errors import InputError, did_you_mean
from sddp.model.autoregression import INFLOW, NOISE, PARAMETERS
from sddp.model.axes import Axes, shape_of
from sddp.model.lattice import Lattice
from sddp.model.paths import path_data
from sddp.model.problem import Problem
from sddp.model.program import Program
from sddp.results.frame import Frame
from sddp.results.memory import inflow_columns


@dataclass(frozen=True)
class Given:
    """Each array lies over its variable's dimensions, and some of the frame's."""

    arrays: dict[str, xr.DataArray]
    frame: Frame

    @staticmethod
    def read(lattice: Lattice, values: Mapping[Any, Any], time: int) -> "Given":
        known, arrays, frame = _random(lattice), {}, Frame()
        own = {axis.name for axes in known.values() for axis in axes}
        for name, value in values.items():
            arrays[str(name)] = array = _array(str(name), value, known.get(str(name), ()), time)
            frame |= Frame.of(array, without={axis.name for axis in known[name]} if name in known else own)
        return Given(arrays, frame)


def outcomes_at(lattice: Lattice, period: int, node: Any) -> Ints:
    """The period's outcomes that lead to `node`. Without one, they must all have the same future."""
    options = lattice.outcomes(np.array(lattice.situations(period - 1)))
    targets, where = lattice.target[options], f"period {lattice.number(period)}"
    labels = np.array(lattice.labels)[targets]
    names = list(dict.fromkeys(labels.tolist()))
    if node is None:
        if len(set(lattice.representative[lattice.same[targets]].tolist())) > 1:
            raise InputError(f"the decision in {where} depends on the node; name one of {names[:10]}")
        return options
    if lattice.kind not in ("tree", "markov"):
        raise InputError("only a tree or a Markov chain has nodes; leave out `node`")
    if str(node) not in names:
        raise InputError(f"{where} has no node {node!r}{did_you_mean(node, names)}")
    return options[np.flatnonzero(labels == str(node))]


def outcome_data(
    problem: Problem, program: Program, period: int, options: Ints, given: Given, frame: Frame, states: Floats
) -> Floats:
    """The lattice's random values at each point of the frame. What all the `options` agree on need not be given."""
    lattice, model = program.lattice, program.lattice.autoregression
    known, rows = _random(lattice), lattice.values[lattice.value[options]]
    paths = xr.Dataset({name: _as_paths(array, frame, lattice.periods) for name, array in given.arrays.items()})
    paths = problem.translate_paths(paths) if problem.translate_paths and given.arrays else paths
    for name in (name for name in given.arrays if name in paths and name not in known):
        raise InputError(f"{name!r} is no random variable of the problem{did_you_mean(name, known)}")
    for name, group in lattice.variables.items():
        derived = model and (name in PARAMETERS or (name in NOISE and INFLOW in paths))
        if name not in paths and not derived:
            if (rows[:, group.indices] != rows[0, group.indices]).any():
                wanted = INFLOW if model and name in NOISE else name
                raise InputError(f"{wanted!r} is random in period {lattice.number(period)}, so give its value")
            paths[name] = _as_paths(_array(name, rows[0, group.indices], group.axes, 0), frame, lattice.periods)
    if not paths.data_vars:
        return np.tile(rows[0], (frame.size, 1))
    values = path_data(program, paths)[0]
    data = values[:, period - 1].copy()
    if model and INFLOW in paths and model.draws[period - 1]:
        # The noise was worked out from the path's own earlier inflows, but those that count are in the state.
        factor, shift = model._indices(lattice.variables)
        along = model._path(values[..., factor], values[..., shift])
        position = pd.Index(program.states[period - 1]).get_indexer((columns := inflow_columns(program)).ravel())
        past = np.append(states, np.zeros((len(states), 1)), axis=1)[:, position.reshape(columns.shape)]
        data[:, shift] = along[:, period - 1] - data[:, factor] * model._forecast(period - 1, past)
    return data


def _random(lattice: Lattice) -> dict[str, Axes]:
    """Of a PAR model, users give the inflow and not the noise."""
    found = {name: group.axes for name, group in lattice.variables.items()}
    if model := lattice.autoregression:
        return {name: axes for name, axes in found.items() if name not in (*NOISE, *PARAMETERS)} | {INFLOW: model.axes}
    return found


def _array(name: str, value: Any, axes: Axes, time: int) -> xr.DataArray:
    labels = {str(axis.name): axis.labels for axis in axes}
    try:
        if isinstance(value, Mapping | pd.Series) and len(axes) == 1:
            value = xr.DataArray(pd.Series(value).rename_axis(axes[0].name))
        if not isinstance(value, xr.DataArray):
            numbers = np.asarray(value, dtype=float)
            numbers = numbers.reshape(shape_of(axes)) if numbers.ndim else np.full(shape_of(axes), numbers)
            value = xr.DataArray(numbers, labels, list(labels))
        array: xr.DataArray = value.astype(float)
    except (TypeError, ValueError):
        form = f"a value for each of its {', '.join(labels)}" if axes else "a number"
        raise InputError(f"{name!r} must be {form}, or a DataArray for many outcomes, not {value!r}") from None
    if "period" in array.dims:
        periods = array.period.values.tolist() if "period" in array.coords else range(1, array.sizes["period"] + 1)
        if time not in periods:
            raise InputError(f"{name!r} lies over `period`, but has no period {time}")
        array = array.isel(period=periods.index(time), drop=True)
    if array.isnull().any():
        raise InputError(f"{name!r} has missing values")
    return array.expand_dims({dim: own for dim, own in labels.items() if dim not in array.dims})


def _as_paths(array: xr.DataArray, frame: Frame, periods: int) -> xr.DataArray:
    """A path for each point, with the outcome in all its periods."""
    own = {dim: size for dim, size in array.sizes.items() if dim not in frame.sizes}
    values = array.variable.set_dims(frame.sizes | own).values.reshape(frame.size, 1, *own.values())
    coords = {dim: array.indexes[dim] for dim in own if dim in array.indexes}
    return xr.DataArray(np.repeat(values, periods, axis=1), coords, ("scenario", "period", *own))
