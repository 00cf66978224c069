"""Tracks which of an LP's rows the back end holds, and where.

Most inequalities, such as the planes of a production function, never bind in a given LP, and yet each
makes every pivot dearer. So those that have long been slack are taken out until a solution violates them.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from sddp.arrays import NO_INTS, Bools, Floats, Ints
from sddp.lp.checks import violations
from sddp.tuning import Tuning

T = TypeVar("T", bound=np.generic)

_CUT = -1


class LazyRows:
    """The back end starts with the rows `held`. The `optional` ones may come and go, and cuts lie among them."""

    def __init__(self, held: Bools, optional: Bools, kind: Ints, tuning: Tuning) -> None:
        """Rows of one `kind` are the same row in different nodes. Where one is needed, the others soon will be."""
        self._kind, self._memory = kind, tuning.lazy_row_solves
        worthwhile = optional.sum() >= max(tuning.lazy_rows, held.sum() / 3)
        self.optional = optional & (worthwhile | ~held)
        self.out: Ints = NO_INTS
        """The optional rows that the back end lacks."""
        self._content = np.flatnonzero(held)
        self._priced_at, self._solves, self._due = (
            np.full(len(held), -self._memory),
            0,
            1 if self.optional.any() else np.inf,
        )
        self.cuts: Ints = NO_INTS
        """The places of the cuts in the back end."""
        self._index()

    def akin(self, rows: Bools | Ints) -> Bools:
        """The rows of the same kinds as these."""
        found = np.zeros(len(self._kind), dtype=bool)
        found[self._kind[rows]] = True
        return found[self._kind]

    def violated(self, activity: Floats, lower: Floats, upper: Floats, absolute: float, relative: float = 0.0) -> Ints:
        """The rows that are left out, and that this activity violates by more than the two tolerances."""
        rows = self.out
        return rows[violations(activity[rows], lower[rows], upper[rows]) > absolute + relative * abs(activity[rows])]

    def add(self, rows: Ints) -> None:
        self._content, self._priced_at[rows] = np.append(self._content, rows), self._solves
        self._index()

    def add_cuts(self, count: int) -> None:
        self.cuts = np.append(self.cuts, len(self._content) + np.arange(count))
        self._content = np.append(self._content, np.full(count, _CUT))

    def delete(self, places: Ints) -> None:
        self._content = np.delete(self._content, places)
        self._index()

    def ordered(self, values: NDArray[T], blank: float | T = 0.0) -> NDArray[T]:
        """Reorder values from the back end's order to the LP's rows, followed by the cuts."""
        found = np.full(len(self.place) + len(self.cuts), blank, dtype=values.dtype)
        found[self.held], found[len(self.place) :] = values[self._places], values[self.cuts]
        return found

    def placed(self, rows: NDArray[T], cuts: NDArray[T]) -> NDArray[T]:
        """Reorder values from the LP's rows and the cuts to the back end's order."""
        found = np.empty(len(self._content), dtype=rows.dtype)
        found[self._places], found[self.cuts] = rows[self.held], cuts
        return found

    def note(self, duals: Floats) -> None:
        """Record which rows had a price in a solve. The `duals` are as `ordered` gives them."""
        self._solves += 1
        if self._due < np.inf:
            self._priced_at[duals[: len(self.place)] != 0] = self._solves

    def idle(self) -> Bools | None:
        """The rows that have had no price for a long time, or None if it is too soon to look again."""
        if self._solves < self._due:
            return None
        self._due = self._solves + self._memory
        idle: Bools = self.optional & (self.place >= 0) & ~self.akin(self._priced_at > self._solves - self._memory)
        return idle

    def _index(self) -> None:
        self._places, self.cuts = np.flatnonzero(self._content != _CUT), np.flatnonzero(self._content == _CUT)
        self.held = self._content[self._places]
        self.place = np.full(len(self.optional), -1)
        """The place of each of the LP's rows in the back end, or −1."""
        self.place[self.held] = self._places
        self.out = np.flatnonzero(self.optional & (self.place < 0))
