"""Reads states as users give them: by variable or by full name, one at a time or as arrays."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations, product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError, did_you_mean
from sddp.model.axes import quoted
from sddp.results.frame import Frame

State: TypeAlias = Mapping[Any, Any] | xr.DataArray | None

NEXT_STATE, STATE_NAME = "next_state", "state_name"
"""The variable in which a decision hands on its whole state, and its dimension."""
_MANY = "to ask at many points, give a DataArray with a dimension of your own"


@dataclass(frozen=True)
class States:
    """The values that were given, by full name. Each lies over some of the frame's dimensions."""

    values: dict[str, xr.Variable]
    frame: Frame

    def at(self, period: int) -> "States":
        """Arrays over `period`, such as trajectories, are read in that period."""
        if "period" not in self.frame.sizes:
            return self
        labels = self.frame.coords.get("period")
        periods = list(range(1, self.frame.sizes["period"] + 1)) if labels is None else labels.values.tolist()
        if period not in periods:
            raise InputError(f"the states lie over `period`, but have no period {period}")
        at = {"period": periods.index(period)}
        values = {name: value.isel(at, missing_dims="ignore") for name, value in self.values.items()}
        return States(values, self.frame.without("period"))

    def points(self, names: Iterable[str], defaults: Floats) -> Floats:
        """A row for each point of the frame, and a column for each name."""
        self.frame.check_room(len(defaults))
        points = np.tile(defaults, (self.frame.size, 1))
        for column, name in enumerate(names):
            if name in self.values:
                points[:, column] = self.frame.flat(self.values[name])
        return points


def read_states(dims: Mapping[str, str], state: State, variables: Mapping[str, Any], where: str) -> States:
    """`dims` has the full name of every state, with the dimensions of its variable joined by commas."""
    reader = _Reader(dims, where)
    if isinstance(state, xr.Dataset):
        if NEXT_STATE in state:
            reader.by_name(state[NEXT_STATE])
        # Decisions and trajectories hold much else.
        for name in (str(name) for name in state.data_vars if _elements(dims, str(name))):
            reader.variable(name, state[name])
    elif isinstance(state, xr.DataArray):
        if state.name is not None and _elements(dims, str(state.name)) and not reader.name_dims(state):
            reader.variable(str(state.name), state)
        else:
            reader.by_name(state)
    elif isinstance(state, Mapping | pd.Series):
        for key, value in state.items():
            if (name := _spelt(key)) not in dims and _elements(dims, name):
                reader.variable(name, value)
            else:
                reader.element(name, value)
    elif state is not None:
        raise InputError(f"a state is a dict such as {{'storage': 50}}, a DataArray or a Dataset, not {state!r}")
    for name, value in variables.items():
        reader.variable(name, value)
    return States(reader.values, reader.frame)


def elements(states: Iterable[str], variable: str) -> dict[str, str]:
    """The labels of a variable's present values among the states, each with its full name."""
    if not (found := _elements(states, variable)):
        hint = did_you_mean(variable, {name.partition("[")[0] for name in states})
        raise InputError(f"the variable {variable!r} is not a state here{hint}")
    return found


def _elements(states: Iterable[str], variable: str) -> dict[str, str]:
    stems = variable, quoted([variable])
    return {
        name[len(stem) + 1 : -1]: name
        for name in states
        for stem in stems
        if name == stem or (name.startswith(f"{stem}[") and name.endswith("]"))
    }


class _Reader:
    def __init__(self, dims: Mapping[str, str], where: str) -> None:
        self._dims, self._where = dims, where
        self.values: dict[str, xr.Variable] = {}
        self.frame = Frame()

    def element(self, name: str, value: Any) -> None:
        if name not in self._dims:
            known = [*self._dims, *(full.partition("[")[0] for full in self._dims)]
            raise InputError(f"{name!r} is not a state {self._where}{did_you_mean(name, known)}")
        if isinstance(value, xr.DataArray):
            self.frame |= Frame.of(value)
            value = value.variable
        dims = value.dims if isinstance(value, xr.Variable) else ()
        try:
            numbers = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name!r} must be a number or a DataArray of numbers, not {value!r}") from None
        if not dims and numbers.size != 1:
            raise InputError(f"{name!r} is one state, but {numbers.size} values were given; {_MANY}")
        if np.isinf(numbers).any():
            raise InputError(f"the state {name!r} must be finite")
        self.values[name] = xr.Variable(dims, numbers if dims else numbers.reshape(()))

    def name_dims(self, array: xr.DataArray) -> list[Hashable]:
        """The dimensions whose labels are full names."""
        return [dim for dim, index in array.indexes.items() if any(label in self._dims for label in index)]

    def by_name(self, array: xr.DataArray) -> None:
        over = self.name_dims(array) or [dim for dim in (STATE_NAME, "state") if dim in array.indexes]
        if not over:
            raise InputError(f"say which variable the array is, as in {{'storage': array}}; {array.name!r} is no state")
        for key, value in self._slices(array, over[:1]):
            self.element(str(key), value)

    def variable(self, name: str, values: Any) -> None:
        own = elements(self._dims, name)
        dims = self._dims[next(iter(own.values()))]
        items: Iterable[tuple[Any, Any]]
        if isinstance(values, xr.DataArray):
            if not (over := _element_dims(values, name, own, dims)):
                for full in own.values():
                    self.element(full, values)
                return
            items = self._slices(values, over)
        elif isinstance(values, Mapping | pd.Series | pd.DataFrame):
            items = _items(values, dims)
        elif np.size(values) in (1, len(own)):
            for full, value in zip(own.values(), np.broadcast_to(np.ravel(values), len(own)), strict=True):
                self.element(full, value)
            return
        else:
            raise InputError(f"{name!r} has {len(own)} states, but {np.size(values)} values were given; {_MANY}")
        labelled = {_state_name(name, key, own): value for key, value in items}
        # A whole variable, as taken from the trajectories, also holds elements that are no states.
        for full in own.values() if set(own.values()) <= set(labelled) else labelled:
            self.element(full, labelled[full])

    def _slices(self, array: xr.DataArray, over: Sequence[Hashable]) -> Iterable[tuple[Any, xr.Variable]]:
        self.frame |= Frame.of(array, without=over)
        values = array.variable.transpose(*over, ...)
        rest, data = values.dims[len(over) :], values.values
        places = np.ndindex(data.shape[: len(over)])
        return [(key, xr.Variable(rest, data[at])) for key, at in zip(_keys(array, over), places, strict=True)]


def _element_dims(array: xr.DataArray, variable: str, own: dict[str, str], dims: str) -> Sequence[Hashable]:
    """Those of the array's dimensions that tell the variable's elements apart, in the variable's order."""
    if not dims:
        return ()
    wanted = [dims] if dims in array.dims else dims.split(",")
    # The trajectories know an axis whose labels repeat by its position.
    wanted = [dim if dim in array.dims else f"{variable}_{i}" for i, dim in enumerate(wanted)]
    if all(dim in array.dims for dim in wanted):
        return wanted
    # A dimension of another name counts if its labels leave no doubt.
    candidates = [dim for dim in array.dims if dim not in ("scenario", "period")]
    names = set(own.values())
    for over in permutations(candidates, len(wanted)):
        text = all(array.get_index(dim).dtype.kind not in "iuf" for dim in over)
        if text or np.prod([array.sizes[dim] for dim in over]) <= len(own):
            found = {_state_name(variable, key, own) for key in _keys(array, over)}
            if found and (found <= names or (text and found & names)):
                return over
    if shared := [dim for dim in wanted if dim in array.dims]:
        raise InputError(f"{variable!r} lies over {dims}, but its array has only {', '.join(shared)}")
    return ()


def _keys(array: xr.DataArray, over: Sequence[Hashable]) -> list[Any]:
    labels = [array.get_index(dim) for dim in over]
    return list(labels[0]) if len(over) == 1 else list(product(*labels))


def _items(values: Any, dims: str) -> Iterable[tuple[Any, Any]]:
    """Each label with its value. Named dimensions are put in the order of `dims`, a list with commas."""
    if isinstance(values, pd.DataFrame):
        flipped = dims.startswith(f"{values.columns.name},") or dims.endswith(f",{values.index.name}")
        values = (values.T if flipped else values).stack(future_stack=True)
    if isinstance(values, pd.Series) and values.index.nlevels > 1:
        for order in permutations(values.index.names):
            if ",".join(map(str, order)) == dims:
                values = values.reorder_levels(order)
                break
    return list(values.items())


def _spelt(key: Any) -> str:
    return ",".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _state_name(variable: str, key: Any, own: dict[str, str]) -> str:
    """States that would print alike have their labels in quotes."""
    spellings = quoted(key if isinstance(key, tuple) else [key]), quoted([key]), _spelt(key), str(key)
    return next((own[label] for label in spellings if label in own), f"{variable}[{_spelt(key)}]")
