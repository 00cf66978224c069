"""Labelled dimensions, and how operands line up along them."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats, Ints
from sddp.errors import InputError, did_you_mean

Over: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Axis:
    """A dimension. One without a name lines up with others by position."""

    name: str | None
    labels: pd.Index

    def __len__(self) -> int:
        return len(self.labels)

    def locate(self, labels: Any) -> Ints:
        """The position of each label."""
        if not self.labels.is_unique:
            raise InputError(f"the labels of {self.name!r} repeat, so they cannot be looked up")
        found: Ints = self.labels.get_indexer(labels)
        if (found < 0).any():
            missing = list(labels)[int(np.argmin(found))]
            raise InputError(f"{self.name!r} has no label {str(missing)!r}{did_you_mean(missing, self.labels)}")
        return found

    def matches(self, other: "Axis") -> bool:
        return self.labels is other.labels or bool(self.labels.equals(other.labels))


Axes: TypeAlias = tuple[Axis, ...]


def index_of(labels: Any) -> pd.Index:
    if isinstance(labels, pd.Index):
        return labels
    if isinstance(labels, str) or not hasattr(labels, "__len__"):
        raise InputError(f"labels must be a list, not {labels!r}")
    return pd.Index(labels.values if isinstance(labels, xr.DataArray) else list(labels), tupleize_cols=False)


def axes_of(over: Over | None) -> Axes:
    if over is not None and not isinstance(over, Mapping):
        raise InputError("`over` maps each dimension to its labels, as in over={'plant': ['A', 'B']}")
    return tuple(Axis(name, index_of(labels)) for name, labels in (over or {}).items())


def unnamed(shape: tuple[int, ...]) -> Axes:
    return tuple(Axis(None, pd.RangeIndex(size)) for size in shape)


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple(len(axis) for axis in axes)


def size_of(axes: Axes) -> int:
    return prod(shape_of(axes))


def element_name(name: str, axes: Axes, position: int) -> str:
    """A name such as ``storage[FURNAS]``."""
    if not axes:
        return name
    labels = []
    for axis in reversed(axes):
        position, index = divmod(position, len(axis))
        labels.append(str(axis.labels[index]))
    return f"{name}[{','.join(reversed(labels))}]"


def labelled(value: Any, like: Axes) -> tuple[Floats, Axes]:
    """Numbers and their axes. Bare arrays take the axes of `like`, as numpy would broadcast them."""
    if isinstance(value, Mapping):
        value = pd.Series(value)
    if value is None or (hasattr(value, "between") and not isinstance(value, pd.Series)):
        raise InputError(f"expected numbers, not {value!r}; for no bound, use an infinite one")
    if isinstance(value, pd.DataFrame):
        value = xr.DataArray(value, dims=_frame_dims(value, like))
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"expected numbers, not {value!r}") from None
    if not numbers.ndim:
        return numbers, ()
    if isinstance(value, xr.DataArray) and all(dim in value.indexes for dim in value.dims):
        return numbers, tuple(Axis(str(dim), value.indexes[dim]) for dim in value.dims)
    if isinstance(value, pd.Series) and not isinstance(value.index, pd.RangeIndex):
        name = like[0].name if len(like) == 1 else value.index.name
        if name is not None:
            return numbers, (Axis(str(name), value.index),)
    if not like:
        return numbers, unnamed(numbers.shape)
    shape = shape_of(like)
    try:
        return (numbers if numbers.shape == shape else np.broadcast_to(numbers, shape)), like
    except ValueError:
        raise InputError(f"an array of shape {numbers.shape} does not fit {describe(like)}") from None


def _frame_dims(frame: pd.DataFrame, like: Axes) -> list[str]:
    names = [frame.index.name, frame.columns.name]
    if None in names and len(like) == 2:
        names = [axis.name for axis in like]
    if None in names:
        raise InputError("name the index and the columns of the DataFrame after their dimensions")
    return names


def describe(axes: Axes) -> str:
    return "(" + ", ".join(f"{axis.name}: {len(axis)}" if axis.name else str(len(axis)) for axis in axes) + ")"


def union(first: Axes, second: Axes) -> Axes:
    """The axes of the result of an operation on two arrays."""
    if first is second or not second:
        return first
    if not first:
        return second
    if _positional(first) or _positional(second):
        return second if _positional(first) else first
    names = {axis.name for axis in first}
    return first + tuple(axis for axis in second if axis.name not in names)


def positions(source: Axes, target: Axes) -> Ints | None:
    """For each element of `target`, the element of `source` that it takes. None if they agree."""
    if source is target:
        return None
    if not source:
        return np.zeros(size_of(target), dtype=np.int64) if target else None
    if _positional(source) or _positional(target):
        if shape_of(source) != shape_of(target):
            raise InputError(f"shapes {describe(source)} and {describe(target)} do not match")
        return None
    names = [axis.name for axis in target]
    if [axis.name for axis in source] == names and all(map(Axis.matches, source, target)):
        return None
    flat = np.zeros(shape_of(target), dtype=np.int64)
    for axis in source:
        if axis.name not in names:
            raise InputError(f"dimension {axis.name!r} does not fit {describe(target)}")
        where = names.index(axis.name)
        wanted = target[where]
        if len(axis) != len(wanted):
            raise InputError(f"{axis.name!r} has {len(wanted)} labels on one side and {len(axis)} on the other")
        found = np.arange(len(axis)) if axis.matches(wanted) else axis.locate(wanted.labels)
        flat = flat * len(axis) + found.reshape([-1 if i == where else 1 for i in range(len(target))])
    return flat.ravel()


def spread(value: Any, target: Axes) -> Floats:
    """`value` as one number for each element of `target`."""
    numbers, axes = labelled(value, target)
    index = positions(axes, target)
    return numbers.ravel() if index is None else numbers.ravel()[index]


def _positional(axes: Axes) -> bool:
    return any(axis.name is None for axis in axes)
