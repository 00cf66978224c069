"""Array types and the index arithmetic that several layers share."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

NO_FLOATS: Floats = np.empty(0)
NO_INTS: Ints = np.empty(0, dtype=np.int64)


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The ranges ``start .. start + count``, end to end.

    >>> ranges(np.array([5, 0]), np.array([2, 3])).tolist()
    [5, 6, 0, 1, 2]
    """
    ends = np.cumsum(counts)
    joined: Ints = np.repeat(starts - ends + counts, counts) + np.arange(ends[-1] if len(ends) else 0)
    return joined


def offsets(counts: Ints | list[int]) -> Ints:
    """Where each of consecutive pieces starts, followed by the total."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def sum_at(index: Ints, values: Floats, size: int) -> Floats:
    """The sum of the values that fall on each index."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)
