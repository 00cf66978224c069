"""The arrays on which the compiled simplex works.

Row i has a logical variable, number n + i, which equals its activity. So a new state or outcome only moves bounds, and
the last basis stays dual feasible. A row is *binding* while its logical variable is out of the basis.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from sddp.arrays import Bools, Floats, Ints

Index = NDArray[np.uint32]
Bits = NDArray[np.uint64]

ROWS, OWN_ROWS, CLOCK, UPDATES, STALE, PIVOTS, CREDIT, BINDING, WIDTH = range(9)
"""The counters of an `Lp`. It is stale if the inverse is not that of its basis. Work on the inverse costs credit.

The binding rows have slots, all of which lie below the width.
"""
VALUE, INTERCEPT, COST, ERROR, INFEASIBILITY_COST, DUAL_RESIDUAL = range(6)
"""The `Answers.figures` of a job. Its value is NaN if it was not solved."""

STILL, FREE = 0, 2
"""A variable that is basic or fixed cannot move. One at its lower bound has the way 1, and at its upper −1."""
PRIMAL, RELATIVE, PIVOT, ZERO = 1e-9, 1e-12, 1e-9, 1e-14
signed, unsigned = cast(type[int], np.int64), cast(type[int], np.uint32)
"""An unsigned index spares numba the test for a negative one."""
NONE, EMPTY = signed(-1), signed(0)
"""A plain −1 or 0 has a type of its own, for which numba would compile each function again."""


class Lp(NamedTuple):
    """The rows are the model's own, then room for cuts, and then the equations that define the known columns."""

    start: Index
    split: Index
    stop: Index
    """A row's entries lie from `start` to `stop`. Those from `split` on are of known columns."""
    column: Index
    entry: Floats
    first: Index
    row: Index
    place: Index
    """The model's own rows by column: where a column starts, and each entry's row and position in `entry`."""
    argument: Ints
    """Each column's row of `in_cuts`, or −1."""
    in_cuts: Floats
    """The cuts by column."""
    known: Bools
    defined: Index
    pivot: Floats
    """The column that each equation defines, and its entry there."""
    slots: Index
    """For each exit, the columns of its states and its future cost."""
    per_unit: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    x: Floats
    reduced: Floats
    """That of a logical variable is its row's dual."""
    way: Ints
    position: Ints
    """In the basis, or −1."""
    basic: Index
    cuts: Ints
    """For each cut that is a row: its exit, its index, and the clock when it was last binding and when it came."""
    counters: Ints


class Vector(NamedTuple):
    """A sparse vector: all its values, and the places of those that are not 0. Its user counts them."""

    values: Floats
    members: Index


class Scratch(NamedTuple):
    """What lasts for one call only. All the LPs of a thread share it."""

    inverse: Floats
    """By the position of a basic column, and the slot of a binding row. It is all zeros between calls."""
    of_position: Bits
    of_slot: Bits
    """Where it may not be 0, outside its dense rows."""
    dense: Bits
    """The positions of those rows."""
    slot: Index
    row: Index
    """The slot of each binding row, and the reverse."""
    free: Index
    """From the number of binding rows on, the slots that are free."""
    column: Vector
    """The inverse times a column, by position."""
    rho: Vector
    """A row of the inverse, by slot."""
    alpha: Vector
    """That row times the matrix, by variable."""
    merits: Ints
    """How badly each basic variable is beyond its bounds, with its position in the last bits."""
    weights: Floats
    in_cuts: Floats
    candidates: Index
    checked: Floats
    """By variable: the price that the check used, the point at which it took that, and the size of its terms."""

    @staticmethod
    def blank(rows: int, variables: int) -> "Scratch":
        def vector(size: int) -> Vector:
            return Vector(np.zeros(size), np.zeros(size + 1, dtype=np.uint32))

        rows, words = rows + 1, rows // 64 + 1
        return Scratch(
            # The odd width keeps the rows from competing for the same lines of the processor's cache.
            inverse=np.zeros((rows, rows // 16 * 16 + 24)),
            of_position=np.zeros((rows, words), dtype=np.uint64),
            of_slot=np.zeros((rows, words), dtype=np.uint64),
            dense=np.zeros(words, dtype=np.uint64),
            slot=np.zeros(rows, dtype=np.uint32),
            row=np.zeros(rows, dtype=np.uint32),
            free=np.zeros(rows, dtype=np.uint32),
            column=vector(rows),
            rho=vector(rows),
            alpha=vector(variables),
            merits=np.zeros(rows, dtype=np.int64),
            weights=np.zeros(rows),
            in_cuts=np.zeros(rows),
            candidates=np.zeros(variables + 1, dtype=np.uint32),
            checked=np.zeros((3, variables)),
        )


class Outcomes(NamedTuple):
    """The random elements of an `Lp`, and their values with a row for each outcome."""

    costed: Ints
    cost: Floats
    bounded: Ints
    lower: Floats
    upper: Floats
    places: Ints
    entries: Floats
    entry_rows: Ints


class Pools(NamedTuple):
    table: Floats
    """The `CutPool.table` of each pool, transposed and side by side."""
    spans: Ints
    """For each exit, where its pool starts and stops."""
    heights: Floats
    at: Floats
    """For each exit, the height of each cut, and the state at which that was worked out."""


class Settings(NamedTuple):
    accuracy: float
    quantity: float
    magnitude: float
    resolution: float
    magnify: float
    patience: int
    """A cut that has been slack for more jobs than this gives way to a new one."""
    allowance: int
    """The credit that each pivot earns."""
