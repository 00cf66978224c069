"""Which of a template's rows HiGHS holds, and where.

Most inequalities, such as the planes of a production function, never bind in a given LP, and yet each
makes every pivot dearer. So those that have long been slack are taken out until a solution violates them.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from sddp.arrays import NO_INTS, Bools, Floats, Ints

T = TypeVar("T", bound=np.generic)

_WORTHWHILE = 200
"""Fewer optional rows cost less than it does to watch them."""
_MEMORY = 300
"""Solves. A row stays this long after it last had a price."""
_CUT = -1


class LazyRows:
    """HiGHS starts with the rows `held`, of which those that are `optional` may come and go. Cuts lie among them."""

    def __init__(self, held: Bools, optional: Bools, kind: Ints) -> None:
        """Rows of one `kind` are the same row in different nodes. Where one is needed, the others soon will be."""
        self._kind = kind
        self.optional = optional & (optional.sum() >= max(_WORTHWHILE, held.sum() / 3))
        self.out: Ints = NO_INTS
        """The optional rows that HiGHS lacks."""
        self._content = np.flatnonzero(held)
        self._priced_at, self._solves, self._due = np.full(len(held), -_MEMORY), 0, 1 if self.optional.any() else np.inf
        self.cuts: Ints = NO_INTS
        """Their places in HiGHS."""
        self._index()

    def akin(self, rows: Bools | Ints) -> Bools:
        """The rows of the same kinds as these."""
        found = np.zeros(len(self._kind), dtype=bool)
        found[self._kind[rows]] = True
        return found[self._kind]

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
        """From a value for each row in HiGHS to one for each of the template's rows, and then for each cut."""
        found = np.full(len(self.place) + len(self.cuts), blank, dtype=values.dtype)
        found[self.held], found[len(self.place) :] = values[self._places], values[self.cuts]
        return found

    def placed(self, rows: NDArray[T], cuts: NDArray[T]) -> NDArray[T]:
        """The other way."""
        found = np.empty(len(self._content), dtype=rows.dtype)
        found[self._places], found[self.cuts] = rows[self.held], cuts
        return found

    def note(self, duals: Floats) -> None:
        """After a solve, with the duals that `ordered` gives."""
        self._solves += 1
        if self._due < np.inf:
            self._priced_at[duals[: len(self.place)] != 0] = self._solves

    def idle(self) -> Bools | None:
        """Now and then, the rows that have had no price for long."""
        if self._solves < self._due:
            return None
        self._due = self._solves + _MEMORY
        idle: Bools = self.optional & (self.place >= 0) & ~self.akin(self._priced_at > self._solves - _MEMORY)
        return idle

    def _index(self) -> None:
        self._places, self.cuts = np.flatnonzero(self._content != _CUT), np.flatnonzero(self._content == _CUT)
        self.held = self._content[self._places]
        self.place = np.full(len(self.optional), -1)
        """Of each of the template's rows in HiGHS, or −1."""
        self.place[self.held] = self._places
        self.out = np.flatnonzero(self.optional & (self.place < 0))
