"""Where the stages end."""

from collections.abc import Iterable
from numbers import Integral

import numpy as np

from sddp.arrays import Floats, sum_at
from sddp.errors import InputError
from sddp.model.program import Program


def stage_ends(periods: int, k: int | None, ends: Iterable[int] | None, also: Iterable[int] = ()) -> list[int]:
    """The last period of each stage, from K or from the user's own ends, and `also` those periods.

    >>> stage_ends(10, 4, None, also=[5])
    [4, 5, 8, 10]
    """
    chosen = [*(range(k, periods, k) if k else ()), *(() if ends is None else ends), *also, periods]
    for end in chosen:
        if not isinstance(end, Integral) or not 1 <= int(end) <= periods:
            raise InputError(f"a stage can end in periods 1 to {periods}, not in {end!r}")
    return sorted({int(end) for end in chosen})


def stage_sizes(program: Program, ends: list[int], after: int = 0) -> Floats:
    """The columns of each stage's largest super-node, found without building it."""
    lattice, found = program.lattice, []
    for first, last in zip([after + 1, *(end + 1 for end in ends)], ends, strict=False):
        size, shared = np.zeros(len(lattice.situations(last))), 0
        for period in range(last - 1, first - 1, -1):
            shared += program.blocks[period].columns  # by all the situations of the next period
            if lattice.straight_until[period] == period:
                here = lattice.situations(period)
                source = np.repeat(np.arange(len(here)), lattice.degree[here.start : here.stop])
                target = lattice.target[lattice.first[here.start] : lattice.first[here.stop]] - here.stop
                size, shared = np.minimum(sum_at(source, size[target] + shared, len(here)), 1e300), 0
        found.append(size.max() + shared + program.blocks[first - 1].columns)
    return np.array(found)
