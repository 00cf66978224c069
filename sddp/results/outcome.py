"""Reads the random data of one period, as users give it to the decision rule."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats, Ints
from sddp.errors import InputError, did_you_mean
from sddp.model.axes import Axes, shape_of
from sddp.model.block import Group
from sddp.model.infinities import infinite_fault
from sddp.model.lattice import Lattice
from sddp.model.paths import _values
from sddp.model.problem import Problem
from sddp.model.program import Program
from sddp.results.frame import Frame
from sddp.results.memory import inflow_columns
from sddp_labels.par import NOISE, PARAMETERS
from sddp_labels.periods import select_periods

_AT_ONCE = 100_000
"""Numbers, in the paths that are translated together."""


@dataclass(frozen=True)
class Given:
    """Each array lies over its variable's dimensions, and some of the frame's."""

    arrays: dict[str, xr.DataArray]
    frame: Frame
    chosen: dict[str, xr.DataArray]
    """The values that were given for variables that are decided ahead."""

    @staticmethod
    def read(lattice: Lattice, values: Mapping[Any, Any], time: int, ahead: Iterable[Group] = ()) -> "Given":
        random, arrays, frame = _random(lattice), {}, Frame()
        known = {group.name: group.axes for group in ahead} | random
        own = {axis.name for axes in known.values() for axis in axes}
        for name, value in values.items():
            arrays[str(name)] = array = _array(str(name), value, known.get(str(name), ()), time)
            frame |= Frame.of(array, without={axis.name for axis in known[name]} if name in known else own)
        chosen = {name: arrays.pop(name) for name in known if name in arrays and name not in random}
        return Given(arrays, frame, chosen)

    def chosen_values(self, group: Group, frame: Frame) -> Floats:
        """With a row for each point."""
        if np.isinf(array := self.chosen[group.name]).any():
            raise InputError(f"{group.name!r} has infinite values")
        return _values(xr.Dataset({group.name: _as_paths(array, frame)}), group.name, group.axes)[:, 0]


def outcomes_of(world: Lattice, trained: Lattice, period: int, node: Any) -> tuple[Ints, Ints]:
    """The outcomes at `node` that the policy expects, and those that the problem has. Only one may have nodes."""
    if trained is world:
        return (options := outcomes_at(world, period, node)), options
    named = [lattice.kind in ("tree", "markov") for lattice in (trained, world)]
    expected = outcomes_at(trained, period, node if named[0] or not named[1] else None)
    every = world.outcomes(np.array(world.situations(period - 1)))
    return expected, outcomes_at(world, period, node) if named[1] and node is not None else every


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
    arrays = _translated(problem, lattice, period, given, frame)
    for name in (name for name in given.arrays if name in arrays and name not in known):
        raise InputError(f"{name!r} is no random variable of the problem{did_you_mean(name, known)}")
    data = np.tile(rows[0], (frame.size, 1))
    for name, group in lattice.variables.items():
        if model and (name in PARAMETERS or (name in NOISE and model.name in arrays)):
            continue
        if name in arrays:
            data[:, group.indices] = _values(arrays, name, group.axes)[:, 0]
        elif (rows[:, group.indices] != rows[0, group.indices]).any():
            wanted = model.name if model and name in NOISE else name
            raise InputError(f"{wanted!r} is random in period {lattice.number(period)}, so give its value")
    if model and model.name in arrays and model.draws[t := period - 1]:
        if np.isinf(inflow := _values(arrays, model.name, model.axes)[:, 0]).any():
            raise InputError(f"{model.name!r} has infinite values")
        # An earlier inflow that is no state has no weight in the forecast.
        columns, held = inflow_columns(program), pd.Index(program.states[t])
        padded = np.append(states, np.zeros((len(states), 1)), axis=1)
        forecast = model.forecast(
            t,
            lambda earlier: padded[:, held.get_indexer(columns[0, earlier])],
            lambda earlier: padded[:, held.get_indexer(columns[1, earlier])],
        )
        factor, shift = model._indices(lattice.variables)
        data[:, factor] = np.where(model.certain[t], model.factor[t], 0.0)
        data[:, shift] = inflow - data[:, factor] * forecast
    if np.isinf(data).any() and (fault := infinite_fault(program, period, data)):
        raise InputError(fault)
    return data


def _translated(problem: Problem, lattice: Lattice, period: int, given: Given, frame: Frame) -> xr.Dataset:
    """The model's random variables in this one period, with a scenario for each point."""
    arrays = xr.Dataset({name: _as_paths(array, frame) for name, array in given.arrays.items()})
    if not (problem.translate_paths and given.arrays):
        return arrays
    # The translation needs whole paths, so it gets a few at a time.
    width = lattice.periods * sum(array[0].size for array in arrays.values())
    step, parts = max(_AT_ONCE // max(width, 1), 1), []
    for start in range(0, frame.size, step):
        some = arrays.isel(scenario=slice(start, start + step), period=np.zeros(lattice.periods, dtype=int))
        whole = select_periods(problem.translate_paths(some), lattice.periods, lattice.period_labels, InputError)
        parts.append(whole.isel(period=[period - 1]))
    return xr.concat(parts, "scenario", "minimal", "minimal", "override") if len(parts) > 1 else parts[0]


def _random(lattice: Lattice) -> dict[str, Axes]:
    """Of a PAR model, users give the inflow and not the noise."""
    found = {name: group.axes for name, group in lattice.variables.items()}
    if model := lattice.autoregression:
        return {name: axes for name, axes in found.items() if name not in (*NOISE, *PARAMETERS)} | {
            model.name: model.axes
        }
    return found


def _array(name: str, value: Any, axes: Axes, time: int) -> xr.DataArray:
    labels = {str(axis.name): axis.labels for axis in axes}
    if isinstance(value, xr.DataArray):
        Frame.of(value, without=["period"])  # refuses too many numbers before they are copied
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


def _as_paths(array: xr.DataArray, frame: Frame) -> xr.DataArray:
    """A path of one period for each point."""
    own = {dim: size for dim, size in array.sizes.items() if dim not in frame.sizes}
    values = array.variable.set_dims(frame.sizes | own).values.reshape(frame.size, 1, *own.values())
    coords = {dim: array.indexes[dim] for dim in own if dim in array.indexes}
    return xr.DataArray(values, coords, ("scenario", "period", *own))
