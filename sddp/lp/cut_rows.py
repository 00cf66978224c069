"""Which cuts are rows of a live LP."""

from typing import NamedTuple

import numpy as np

from sddp.arrays import NO_FLOATS, NO_INTS, Ints, offsets
from sddp.lp.cuts import Pool, negligible
from sddp.lp.highs import Lp, Point

_FRESH = 4
"""New cuts join an LP unseen up to this number; beyond it, only when violated."""
_PER_ROUND = 4
_PATIENCE = 20
"""A row may go once it has been slack through this many additions."""


class Slots(NamedTuple):
    """Future-cost variables that share a pool."""

    pool: Pool
    slots: Ints


class CutRows:
    """Keeps an LP's solution equal to the one that it would have with all the cuts.

    With `select`, the LP holds only cuts that were needed lately, and gets others back from
    the pool when they are violated. An `elastic` LP takes the feasibility cuts alone, with its
    future-cost variables as their slacks.
    """

    def __init__(self, lp: Lp, first_row: int, theta: Ints, outgoing: Ints, select: bool, elastic: bool) -> None:
        self._lp, self._first_row, self._theta, self._outgoing = lp, first_row, theta, outgoing
        self._select, self._elastic = select and not elastic, elastic
        self.slot, self.cut, self.scale = NO_INTS, NO_INTS, NO_FLOATS
        self._lower, self._used = NO_FLOATS, NO_INTS
        self._seen = np.zeros(len(theta), dtype=np.int64)
        self._free = np.zeros(len(theta), dtype=bool)
        self._clock = 0
        self._last: Point | None = None

    def refresh(self, groups: list[Slots]) -> None:
        """Before a solve: take in the cuts that are new since the last."""
        wanted = []
        for pool, slots in groups:
            seen = int(self._seen[slots[0]])
            if seen == pool.size:
                continue
            self._seen[slots] = pool.size
            cuts = np.arange(seen, pool.size)
            if self._elastic:
                cuts = cuts[pool.table[cuts, -1] == 0]
            elif self._select and len(cuts) * len(slots) > _FRESH:
                # θ needs one optimality cut under it; the others can wait until they are violated.
                cuts = cuts[:0] if self._free[slots[0]] else cuts[pool.table[cuts, -1] == 1][-1:]
            if len(cuts):
                wanted.append((pool, np.repeat(slots, len(cuts)), np.tile(cuts, len(slots))))
            if pool.bounded and not self._free[slots[0]] and not self._elastic:
                self._set_free(slots, True)
        self._add(wanted)

    def complete(self, groups: list[Slots], point: Point) -> bool:
        """After a solve: add cuts that the solution violates, and tell whether there were none."""
        if not self._select:
            return True
        self._used[point.row_dual[self._first_row :] != 0] = self._clock
        self._last = point
        wanted = []
        for pool, slots in groups:
            if not pool.size:
                continue
            theta = point.x[self._theta[slots]]
            violation = pool.violations(point.x[self._outgoing[slots]], theta) - negligible(theta)[:, None]
            if violation.max() > 0:
                violation[self._held(slots)] = 0
                count = min(_PER_ROUND, pool.size)
                worst = np.argpartition(violation, -count, axis=1)[:, -count:]
                row, rank = np.nonzero(np.take_along_axis(violation, worst, axis=1) > 0)
                if len(row):
                    wanted.append((pool, slots[row], worst[row, rank]))
        self._add(wanted)
        return not wanted

    def take_all(self, groups: list[Slots]) -> bool:
        """Add every missing cut, and tell whether there was any."""
        self._last, wanted = None, []
        for pool, slots in groups if self._select else ():
            missing = np.ones((len(slots), pool.size), dtype=bool)
            missing[self._held(slots)] = False
            if missing.any():
                row, cuts = np.nonzero(missing)
                wanted.append((pool, slots[row], cuts))
        self._add(wanted)
        return bool(wanted)

    def clear(self, slots: Ints) -> None:
        """Forget these slots' cuts, as they are about to stand for other futures."""
        self._delete(np.isin(self.slot, slots))
        self._seen[slots] = 0
        self._last = None
        if not self._elastic:
            self._set_free(slots, False)

    def _held(self, slots: Ints) -> tuple[Ints, Ints]:
        """The rows present, as positions in `slots` and cuts."""
        position = np.minimum(np.searchsorted(slots, self.slot), len(slots) - 1)
        mine = slots[position] == self.slot
        return position[mine], self.cut[mine]

    def _set_free(self, slots: Ints, free: bool) -> None:
        self._free[slots] = free
        reach = np.full(len(slots), np.inf if free else 0.0)
        self._lp.set_bounds(self._theta[slots], -reach, reach)

    def _add(self, wanted: list[tuple[Pool, Ints, Ints]]) -> None:
        if not wanted:
            return
        self._prune()
        parts = []
        for pool, slots, cuts in wanted:
            table = pool.table[cuts]
            values = np.column_stack([-table[:, :-2], np.ones(len(cuts)) if self._elastic else table[:, -1]])
            # Split a steep cut's range between its slopes and θ. Feasibility cuts keep their tolerance.
            scale = np.sqrt(np.abs(values).max(axis=1, initial=1.0)) ** table[:, -1]
            columns = np.column_stack([self._outgoing[slots, : pool.width], self._theta[slots]])
            present = values != 0
            entries = present.sum(axis=1), columns[present], (values / scale[:, None])[present]
            parts.append((slots, cuts, scale, table[:, -2] / scale, *entries))
        slots, cuts, scale, lower, counts, columns, values = map(np.concatenate, zip(*parts, strict=True))
        self._lp.add_rows(lower, offsets(counts)[:-1], columns, values)
        self._clock += 1
        self.slot, self.cut = np.append(self.slot, slots), np.append(self.cut, cuts)
        self.scale, self._lower = np.append(self.scale, scale), np.append(self._lower, lower)
        self._used = np.append(self._used, np.full(len(cuts), self._clock))

    def _prune(self) -> None:
        """Drop stale rows. Only slack ones can go without breaking the basis."""
        last, self._last = self._last, None
        stale = self._used < self._clock - _PATIENCE
        if last is not None and 4 * stale.sum() > len(stale):
            self._delete(stale & (last.activity(self._first_row) - self._lower > 1e-6))

    def _delete(self, rows: np.ndarray) -> None:
        if rows.any():
            self._lp.delete_rows(self._first_row + np.flatnonzero(rows))
            self.slot, self.cut, self.scale = self.slot[~rows], self.cut[~rows], self.scale[~rows]
            self._lower, self._used = self._lower[~rows], self._used[~rows]
