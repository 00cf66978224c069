"""Array types and the index arithmetic that several layers share."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

NO_FLOATS: Floats = np.empty(0)
NO_INTS: Ints = np.empty(0, dtype=np.int64)
T = TypeVar("T")


class OnDemand(Sequence[T]):
    """A list whose items are made from their positions when they are first read."""

    def __init__(self, count: int, make: Callable[[int], T]) -> None:
        self._positions, self._make = range(count), cache(make)

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, index: Any) -> Any:
        at = self._positions[index]
        return list(map(self._make, at)) if isinstance(at, range) else self._make(at)


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The ranges ``start .. start + count``, end to end.

    >>> ranges(np.array([5, 0]), np.array([2, 3])).tolist()
    [5, 6, 0, 1, 2]
    """
    ends = counts.cumsum()
    joined: Ints = (starts - ends + counts).repeat(counts) + np.arange(ends[-1] if len(ends) else 0)
    return joined


def offsets(counts: Ints | list[int]) -> Ints:
    """Where each of consecutive pieces starts, followed by the total."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def pieces(array: np.ndarray | bytes, starts: Ints) -> list[Any]:
    """Views from each start to the next. This is many times as fast as `np.split`."""
    return [array[start:stop] for start, stop in pairwise(starts.tolist())]


def shares(sizes: Ints, total: int = 100_000) -> list[slice]:
    """Runs of items whose sizes add up to about `total`. Work on one at a time needs little memory."""
    if sizes.sum() < total:
        return [slice(0, len(sizes))]
    starts = np.flatnonzero(np.diff(offsets(sizes)[:-1] // total, prepend=-1)).tolist()
    return list(map(slice, starts, [*starts[1:], len(sizes)]))


def sum_at(index: Ints, values: Floats, size: int) -> Floats:
    """The sum of the values that fall on each index."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)
