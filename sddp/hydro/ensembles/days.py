"""The days of a horizon, at whose starts a tree may branch."""

from collections.abc import Iterable
from numbers import Integral

import numpy as np
import xarray as xr

from sddp.arrays import Floats, Ints
from sddp.errors import InputError, counted
from sddp.hydro.case.groups import Groups

DEFAULT_BRANCHING = (1, 2, 1, 2)


def inflow_hours(case: xr.Dataset) -> Floats:
    """The length of each inflow period of a checked case."""
    return np.asarray(np.add.reduceat(case.hours.values, Groups(case).first))


def edges_of(hours: Floats) -> Floats:
    """The hours elapsed when each period starts, and when the last ends. Sums such as 72 × 1/3 come out whole."""
    return np.concatenate([[0], np.cumsum(hours)]).round(6)


def day_starts(hours: Floats) -> Ints:
    """The position of the first period that starts in each span of 24 hours. A longer period is a day by itself.

    >>> day_starts(np.array([12, 18, 6, 12, 168, 168])).tolist()
    [0, 2, 4, 5]
    """
    return np.unique(edges_of(hours)[:-1] // 24, return_index=True)[1]


def checked_branching(branching: Iterable[int] | None, days: int, word: str = "day") -> list[int]:
    """The children at the start of each day. Days that `branching` does not reach have one."""
    counts = list(
        DEFAULT_BRANCHING[:days] if branching is None else branching if isinstance(branching, Iterable) else []
    )
    if not counts or not all(isinstance(count, Integral) and count >= 1 for count in counts):
        raise InputError(f"branching must be whole numbers of 1 or more, such as [1, 2, 1, 2], not {branching!r}")
    if counts[0] != 1:
        shifted = ",".join(map(str, [1, *counts][: max(days, 2)]))
        raise InputError(
            f"the branching must begin with 1, since there can be only one plan for {word} 1; "
            f"to branch at the start of {word} 2, give {shifted}"
        )
    if late := [day for day, count in enumerate(counts, 1) if count > 1 and day > days]:
        raise InputError(f"the tree is to branch on {word} {late[0]}, but the case has only {counted(days, word)}")
    return [int(count) for count in [*counts, *[1] * days][:days]]
