"""The axes of a grid, and the points of their product."""

from collections.abc import Iterable, Mapping, Sequence, Set, Sized
from dataclasses import dataclass
from itertools import islice, product
from math import prod
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from sddp.errors import InputError, check_size
from sddp.studies.labels import labels_of, text_of

Point: TypeAlias = tuple[int, ...]
"""A position along each axis."""
MOST_CELLS = 1_000_000


@dataclass(frozen=True)
class Axis:
    name: str
    values: list[Any]
    labels: np.ndarray
    named: bool = False
    """Whether the labels are the user's own."""

    @staticmethod
    def of(name: Any, given: Any) -> "Axis":
        if not isinstance(name, str) or not name:
            raise InputError(f"the name of an axis must be text, not {name!r}")
        if isinstance(given, str | bytes | xr.Dataset | pd.DataFrame) or not isinstance(given, Iterable):
            raise InputError(
                f"the axis {name!r} must be a list of values, or a dict of them by name, not {type(given).__name__}. "
                "Put a single value in a list"
            )
        if isinstance(given, xr.DataArray | np.ndarray) and given.ndim != 1:
            raise InputError(f"the axis {name!r} is an array of {given.ndim} dimensions; give a list of its values")
        given = given if isinstance(given, Sized) else list(islice(given, MOST_CELLS + 1))  # it may have no end
        _check_cells(len(given))
        if isinstance(given, xr.DataArray | np.ndarray):
            given = pd.Index(np.asarray(given), tupleize_cols=False).tolist()
        elif isinstance(given, Set):
            given = sorted(given, key=text_of)
        if not (keys := list(given)):
            raise InputError(f"the axis {name!r} has no values")
        labels = labels_of(keys)
        if (twice := pd.Index(labels).duplicated()).any():
            raise InputError(f"the axis {name!r} has the value {labels[twice][0]} twice")
        named = isinstance(given, Mapping)
        return Axis(name, list(given.values()) if named else keys, labels, named)


def points_of(axes: Sequence[Axis]) -> list[Point]:
    """The last axis changes fastest."""
    _check_cells(prod(len(axis.values) for axis in axes))
    return list(product(*(range(len(axis.values)) for axis in axes)))


def _check_cells(count: int) -> None:
    check_size("the cells of a grid", count, MOST_CELLS, "give the axes fewer values")


def arguments_at(axes: Sequence[Axis], point: Point) -> dict[str, Any]:
    return {axis.name: axis.values[at] for axis, at in zip(axes, point, strict=True)}


def label_at(axes: Sequence[Axis], point: Point) -> str:
    return ", ".join(f"{axis.name} = {_text(axis.labels[at])}" for axis, at in zip(axes, point, strict=True))


def _text(label: np.generic) -> str:
    return str(np.datetime_as_string(label, "auto") if isinstance(label, np.datetime64) else label)
