"""Array operations on a forest, given as the position of each node's parent (-1 for a root)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def along_paths(parent: Ints, values: Array, combine: np.ufunc) -> tuple[Array, Ints]:
    """Each node's value combined with those of all its ancestors.

    Every round doubles the reach of each node's pointer, so a chain of n nodes takes log n rounds. The
    pointers are returned too: -1 where a root was reached, and otherwise a node on a cycle.

    >>> along_paths(np.array([-1, 0, 1, 0]), np.array([1, 2, 3, 4]), np.add)[0].tolist()
    [1, 3, 6, 5]
    """
    total, above = values.copy(), parent.copy()
    for _ in range(len(parent).bit_length()):
        climbing = np.flatnonzero(above >= 0)
        total[climbing] = combine(total[climbing], total[above[climbing]])
        above[climbing] = above[above[climbing]]
    return total, above


def sum_over_siblings(parent: Ints, values: Array) -> Array:
    """For each node, the sum over the nodes with the same parent. The roots are siblings."""
    return np.bincount(parent + 1, values)[parent + 1]


def equal_shares(parent: Ints) -> Floats:
    """The conditional probabilities under which siblings are equally likely."""
    return 1 / sum_over_siblings(parent, np.ones(len(parent)))


class Groups:
    """The positions that hold each of the keys 0 to `count` - 1, in order.

    >>> Groups(np.array([1, 0, 1]), 2)[1].tolist()
    [0, 2]
    """

    def __init__(self, keys: Ints, count: int) -> None:
        self.order = np.argsort(keys, kind="stable")
        self.sizes = np.bincount(keys, minlength=count)
        self.starts = np.cumsum(self.sizes) - self.sizes

    def __getitem__(self, key: int) -> Ints:
        return self.order[self.starts[key] : self.starts[key] + self.sizes[key]]
