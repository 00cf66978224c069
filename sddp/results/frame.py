"""The dimensions over which a policy is asked many questions at once."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError, check_size

_MOST_NUMBERS = 100_000_000


@dataclass(frozen=True)
class Frame:
    """Dimensions with their coordinates. Without any, it holds one point."""

    sizes: dict[Hashable, int] = field(default_factory=dict)
    coords: dict[Hashable, xr.Variable] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.check_room(1)

    def check_room(self, width: int) -> None:
        """For so many numbers at each point."""
        check_size("the numbers at all points", self.size * width, _MOST_NUMBERS, "ask at fewer points at a time")

    @staticmethod
    def of(array: xr.DataArray, without: Iterable[Hashable] = ()) -> "Frame":
        sizes = {dim: size for dim, size in array.sizes.items() if dim not in set(without)}
        coords = {name: c.variable for name, c in array.coords.items() if c.dims and set(c.dims) <= set(sizes)}
        return Frame(sizes, coords)

    @property
    def size(self) -> int:
        return prod(self.sizes.values())

    def __or__(self, other: "Frame") -> "Frame":
        for dim in self.sizes.keys() & other.sizes.keys():
            labelled = dim in self.coords and dim in other.coords
            if self.sizes[dim] != other.sizes[dim] or (labelled and not self.coords[dim].equals(other.coords[dim])):
                raise InputError(f"two of the arrays differ along {dim!r}; give them the same labels, or other names")
        return Frame(self.sizes | other.sizes, other.coords | self.coords)

    def without(self, dim: Hashable) -> "Frame":
        sizes = {name: size for name, size in self.sizes.items() if name != dim}
        return Frame(sizes, {name: c for name, c in self.coords.items() if dim not in c.dims})

    def flat(self, values: xr.Variable) -> Floats:
        """The value at each point."""
        return np.asarray(values.set_dims(self.sizes).values, dtype=float).ravel()

    def labelled(self, values: Any, name: str, attrs: Any, inner: "Frame | None" = None) -> xr.DataArray:
        """An array from a row of `values` for each point. The rows lie over `inner`."""
        inner = inner or Frame()
        for dim in self.sizes.keys() & inner.sizes.keys():
            raise InputError(f"the answer has a dimension {dim!r} of its own, so give that of your array another name")
        sizes = self.sizes | inner.sizes
        data = np.reshape(values, tuple(sizes.values()))
        return xr.DataArray(data, self.coords | inner.coords, tuple(sizes), name, attrs)
