"""Labelled dimensions, and how operands line up along them."""

from collections.abc import Iterable, KeysView, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import prod
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats, Ints
from sddp.errors import InputError, did_you_mean
from sddp.model.terms import filled

Over: TypeAlias = Mapping[str, Any]
NUMBER = (float, int)


_LOOKED_UP: dict[tuple[int, int], tuple[pd.Index, pd.Index, Ints]] = {}
"""A model looks up the same labels in every period. The indexes are kept, so that their ids stay theirs."""


def _positions(index: pd.Index, labels: Any) -> Ints:
    if (known := _LOOKED_UP.get(key := (id(index), id(labels)))) is not None:
        return known[2].copy()
    found: Ints = index.get_indexer(labels)
    if isinstance(labels, pd.Index):
        if len(_LOOKED_UP) >= 64:
            _LOOKED_UP.clear()
        _LOOKED_UP[key] = index, labels, found.copy()
    return found


@dataclass(frozen=True, eq=False)
class Axis:
    """A dimension. One without a name lines up with others by position, though its labels count if it has any."""

    name: str | None
    labels: pd.Index

    @cached_property
    def size(self) -> int:
        return len(self.labels)

    def __len__(self) -> int:
        return self.size

    def locate(self, labels: Any) -> Ints:
        """The position of each label."""
        if not self.labels.is_unique:
            raise InputError(f"the labels of {self.name!r} repeat, so they cannot be looked up")
        found = _positions(self.labels, labels)
        if (found < 0).any():
            missing = list(labels)[int(np.argmin(found))]
            raise InputError(f"{self.name!r} has no label {str(missing)!r}{did_you_mean(missing, self.labels)}")
        return found

    @property
    def bare(self) -> bool:
        """Whether it has neither a name nor labels."""
        return self.name is None and isinstance(self.labels, pd.RangeIndex)

    def permutes(self, other: "Axis") -> bool:
        """Whether both have the same distinct labels, in any order."""
        if self.bare or other.bare or len(self) != len(other) or not (self.labels.is_unique and other.labels.is_unique):
            return False
        return self.matches(other) or bool((self.labels.get_indexer(other.labels) >= 0).all())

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
    if over is None:
        return ()
    if not isinstance(over, Mapping):
        raise InputError("`over` maps each dimension to its labels, as in over={'plant': ['A', 'B']}")
    return tuple([axis_of(name, labels) for name, labels in over.items()])


def axis_of(name: str, labels: Any) -> Axis:
    """A model lists the same labels in every period. They get the same Axis, which lines up with itself at once."""
    # Labels of other types may be equal and yet differ, as 1 and 1.0 do.
    if isinstance(labels, list | tuple | range | dict | KeysView) and set(map(type, labels)) <= {str, int}:
        return _listed_axis(name, tuple(labels))
    return Axis(name, index_of(labels))


@lru_cache(maxsize=64)
def _listed_axis(name: str, labels: tuple[Any, ...]) -> Axis:
    return Axis(name, index_of(labels))


def unnamed(shape: tuple[int, ...]) -> Axes:
    return tuple(Axis(None, pd.RangeIndex(size)) for size in shape)


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple([axis.size for axis in axes])


def size_of(axes: Axes) -> int:
    return prod(shape_of(axes)) if axes else 1


def element_labels(axes: Axes, position: int) -> list[Any]:
    labels = []
    for axis in reversed(axes):
        position, index = divmod(position, len(axis))
        labels.append(axis.labels[index])
    return labels[::-1]


def element_name(name: str, axes: Axes, position: int) -> str:
    """A name such as ``storage[FURNAS]``."""
    return f"{name}[{','.join(map(str, element_labels(axes, position)))}]" if axes else name


def quoted(labels: Iterable[Any]) -> str:
    """Labels with their text in quotes, for where `element_name` is ambiguous.

    >>> quoted(["Rio,RJ", 1])
    "'Rio,RJ',1"
    """
    return ",".join(repr(str(label)) if isinstance(label, str) else str(label) for label in labels)


def labelled(value: Any, like: Axes) -> tuple[Floats, Axes]:
    """Numbers and their axes. Bare arrays take the axes of `like`, as numpy would broadcast them."""
    if isinstance(value, NUMBER):
        return np.asarray(value, dtype=float), ()
    if isinstance(value, Mapping):
        if _names_each_label(value, like):
            return np.array([value[label] for label in like[0].labels.tolist()], dtype=float), like
        value = pd.Series(value)
    has_labels = isinstance(value, pd.Series | xr.DataArray)  # whose attributes numpy is slow to search
    if value is None or (not has_labels and hasattr(value, "between")):
        raise InputError(f"expected numbers, not {value!r}; for no bound, use an infinite one")
    try:
        numbers = np.asarray(value.values if has_labels else value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"expected numbers, not {value!r}") from None
    if not numbers.ndim:
        return numbers, ()
    if isinstance(value, pd.DataFrame):
        return numbers, _frame_axes(value, like)
    if isinstance(value, xr.DataArray) and (axes := _array_axes(value, like)):
        return (numbers if numbers.shape == shape_of(axes) else np.broadcast_to(numbers, shape_of(axes))), axes
    if isinstance(value, pd.Series):
        if len(like) != 1 and isinstance(value.index, pd.MultiIndex) and (found := _unstacked(value, like)):
            return found
        if (axis := _series_axis(value.index, like)) is not None:
            if axis.name is None and len(like) > 1:
                return np.broadcast_to(numbers, shape_of(like)), (*like[:-1], axis)
            return numbers, (axis,)
    if not like:
        return numbers, unnamed(numbers.shape)
    shape = shape_of(like)
    try:
        return (numbers if numbers.shape == shape else np.broadcast_to(numbers, shape)), like
    except ValueError:
        raise InputError(f"an array of shape {numbers.shape} does not fit {describe(like)}") from None


def _names_each_label(numbers: Mapping[Any, Any], like: Axes) -> bool:
    """Whether a dict has a number for each label of a vector and no more, so that it need not become a Series."""
    if len(like) != 1 or like[0].name is None or len(numbers) != like[0].size:
        return False
    return numbers.keys() == set(like[0].labels.tolist()) and all(isinstance(x, NUMBER) for x in numbers.values())


def _frame_axes(frame: pd.DataFrame, like: Axes) -> Axes:
    given = Axis(frame.index.name, frame.index), Axis(frame.columns.name, frame.columns)
    names = [axis.name for axis in given]
    if None in names and len(like) == 2:

        def fit(order: Axes) -> tuple[int, int]:
            pairs = list(zip(given, order, strict=True))
            return sum(a.name == b.name for a, b in pairs), sum(Axis("", a.labels).permutes(b) for a, b in pairs)

        names = [axis.name for axis in max(like, like[::-1], key=fit)]
    if None in names:
        raise InputError("name the index and the columns of the DataFrame after their dimensions")
    return tuple(Axis(str(name), axis.labels) for name, axis in zip(names, given, strict=True))


def _array_axes(array: xr.DataArray, like: Axes) -> Axes | None:
    """A dimension without labels takes those of its namesake in `like`, or else of one that is left over."""
    known, indexes = {axis.name: axis for axis in like}, array.indexes
    if not any(dim in indexes or dim in known for dim in array.dims):
        return None
    spare = [axis for axis in like if axis.name not in array.dims]
    axes = []
    for dim, size in reversed(list(array.sizes.items())):
        if dim in indexes:
            axes.append(Axis(str(dim), indexes[dim]))
            continue
        axis = known[str(dim)] if dim in known else spare.pop() if spare else Axis(None, pd.RangeIndex(size))
        if size not in (1, len(axis)):
            raise InputError(f"{dim!r} has {size} entries and no labels, which does not fit {describe(like)}")
        axes.append(axis)
    return tuple(reversed(axes))


def _series_axis(index: pd.Index, like: Axes) -> Axis | None:
    """The dimension that a Series lies along. None if it goes by position, as one with a default index may."""
    own, counts = Axis("", index), isinstance(index, pd.RangeIndex)
    named = [axis for axis in like if axis.name is not None and axis.name == index.name]
    if fitting := [axis for axis in named or like if own.permutes(axis)]:
        return Axis(fitting[-1].name, index)
    if counts and (like or index.name is None):
        return None
    if len(like) == 1 and like[0].name is not None:
        return Axis(like[0].name, index)
    if index.name is not None:
        return Axis(str(index.name), index)
    touched = [axis for axis in like if axis.name is not None and _overlap(own, axis)]
    return Axis(touched[-1].name, index) if touched else None if like else Axis(None, index)


def _unstacked(series: pd.Series, like: Axes) -> tuple[Floats, Axes] | None:
    """A Series with several levels, or a dict of tuples, as an array with a dimension for each."""
    names = list(series.index.names)
    if None in names or not set(names) & {axis.name for axis in like}:
        names = [axis.name for axis in like]
    if len(names) != series.index.nlevels or None in names:
        return None
    axes = tuple(Axis(name, series.index.unique(level)) for level, name in enumerate(names))
    if not series.index.is_unique or len(series) != size_of(axes):
        raise InputError(f"expected one number for each combination of {', '.join(names)}")
    full = pd.MultiIndex.from_product([axis.labels for axis in axes])
    return series.reindex(full).to_numpy(dtype=float).reshape(shape_of(axes)), axes


def _overlap(first: Axis, second: Axis) -> bool:
    return not set(first.labels).isdisjoint(second.labels)


def describe(axes: Axes) -> str:
    return "(" + ", ".join(f"{axis.name}: {len(axis)}" if axis.name else str(len(axis)) for axis in axes) + ")"


def union(first: Axes, second: Axes) -> Axes:
    """The axes of the result of an operation on two arrays."""
    if first == second or not second:
        return first
    if not first:
        return second
    if _positional(first) or _positional(second):
        if _positional(first) and _positional(second) and len(first) == len(second):
            return tuple(other if axis.bare else axis for axis, other in zip(first, second, strict=True))
        return second if _positional(first) else first
    names = {axis.name for axis in first}
    return first + tuple(axis for axis in second if axis.name not in names)


def positions(source: Axes, target: Axes) -> Ints | None:
    """For each element of `target`, the element of `source` that it takes. None if they agree."""
    if source == target:
        return None
    if not source:
        return np.zeros(size_of(target), dtype=np.int64) if target else None
    if _positional(source) or _positional(target):
        if shape_of(source) != shape_of(target):
            raise InputError(f"shapes {describe(source)} and {describe(target)} do not match")
        return _positions_by_place(source, target)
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


def _positions_by_place(source: Axes, target: Axes) -> Ints | None:
    """Dimensions pair off by place. Within a pair, labels count if both have some, and share any."""
    index, names = None, [axis.name for axis in target]
    for place, (axis, wanted) in enumerate(zip(source, target, strict=True)):
        if axis.name is not None and axis.name != wanted.name and axis.name in names:
            raise InputError(f"give coordinates to all of {describe(source)}, to line it up with {describe(target)}")
        if not (axis.bare or wanted.bare or axis.matches(wanted)) and _overlap(axis, wanted):
            counts = any(isinstance(a.labels, pd.RangeIndex) for a in (axis, wanted))
            if axis.permutes(wanted) or not counts:
                index = np.arange(size_of(source)).reshape(shape_of(source)) if index is None else index
                index = index.take(Axis(axis.name or wanted.name, axis.labels).locate(wanted.labels), axis=place)
    return None if index is None else index.ravel()


def spread(value: Any, target: Axes) -> Floats:
    """`value` as one number for each element of `target`."""
    if isinstance(value, NUMBER):
        same: Floats = filled(size_of(target), float(value))
        return same
    numbers, axes = labelled(value, target)
    index = positions(axes, target)
    return numbers.ravel() if index is None else numbers.ravel()[index]


def _positional(axes: Axes) -> bool:
    return any(axis.name is None for axis in axes)
