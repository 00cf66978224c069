"""Decides which cuts are rows of a live LP."""

from typing import NamedTuple

import numpy as np

from sddp.arrays import NO_FLOATS, NO_INTS, Bools, Floats, Ints
from sddp.lp.checked import CheckedLp
from sddp.lp.context import Setup
from sddp.lp.cut_selection import kept_by
from sddp.lp.cuts import CutPool, negligible

GENERATED, FIRST_GENERATED = -1, -2
"""These stand for a cut's index in the rows of a risk measure. The first such row stays, to bound its column."""


class Slots(NamedTuple):
    """Future-cost variables that share a pool, in ascending order."""

    pool: CutPool
    slots: Ints


class CutRows:
    """Keeps an LP's solution equal to the one that it would have with all the cuts.

    With a cut selection, the LP holds only the cuts that it keeps, and gets others back from the pool when they are
    violated. An `elastic` LP takes the feasibility cuts alone, with its future-cost variables as their slacks.
    """

    def __init__(self, lp: CheckedLp, copies: int, setup: Setup, elastic: bool) -> None:
        self._lp, self._selection, self._elastic = lp, None if elastic else setup.selection, elastic
        self.cut, self.scale = NO_INTS, NO_FLOATS
        self._used, self._born = NO_INTS, NO_INTS
        self._seen = np.zeros(len(lp.columns), dtype=np.int64)
        self._free = np.zeros(len(lp.columns), dtype=bool)
        self._clock, self._fresh, self._copies = 0, setup.tuning.fresh_cuts, copies
        self._last: Floats | None = None
        self._may_prune = False

    def refresh(self, groups: list[Slots]) -> None:
        """Add the cuts that are new since the last solve."""
        wanted, self._may_prune = [], True
        for pool, group in groups:
            seen = self._seen[group]
            if (least := seen.min()) == pool.size:
                continue
            self._seen[group] = pool.size
            for start in [least] if least == seen.max() else np.unique(seen[seen < pool.size]):
                slots, cuts = group[seen == start], np.arange(start, pool.size)
                if self._elastic:
                    cuts = cuts[pool.table[cuts, -1] == 0]
                elif self._selection and (len(cuts) * max(len(slots) / self._copies, 1) > self._fresh):
                    # θ needs one optimality cut under it; the others can wait until they are violated.
                    cuts = cuts[:0] if self._free[slots[0]] else cuts[pool.table[cuts, -1] == 1][-1:]
                if len(cuts):
                    wanted.append((pool, slots.repeat(len(cuts)), np.concatenate([cuts] * len(slots))))
                if pool.bounded and not self._free[slots[0]] and not self._elastic:
                    self._set_free(slots, True)
        self._add(wanted)

    def note(self, x: Floats, duals: Floats) -> None:
        """Record which cuts were binding in a solve. The last of the `duals` belong to the cuts."""
        self._used[duals[len(duals) - len(self._used) :] != 0] = self._clock
        self._last = x

    def complete(self, groups: list[Slots], x: Floats) -> bool:
        """Add cuts that the solution violates. Returns True if there were none."""
        wanted = []
        for pool, slots in groups if self._selection else ():
            if not pool.size:
                continue
            values = x[self._lp.columns[slots]]
            violation, least = pool.violations(values, values[:, -1]), negligible(values[:, -1])
            if (violation.max(axis=1) > least).any():
                violation[self._held(slots)] = 0
                count = min(self._fresh, pool.size)
                worst = np.argpartition(violation, -count, axis=1)[:, -count:]
                row, rank = np.nonzero(violation[np.arange(len(slots))[:, None], worst] > least[:, None])
                if len(row):
                    wanted.append((pool, slots[row], worst[row, rank]))
        self._add(wanted)
        return not wanted

    def take_all(self, groups: list[Slots]) -> bool:
        """Add every missing cut. Returns True if there was any."""
        self._last, wanted = None, []
        for pool, slots in groups if self._selection else ():
            missing = np.ones((len(slots), pool.size), dtype=bool)
            missing[self._held(slots)] = False
            if missing.any():
                row, cuts = np.nonzero(missing)
                wanted.append((pool, slots[row], cuts))
        self._add(wanted)
        return bool(wanted)

    def generate(self, slots: Ints, values: Floats, kind: int = GENERATED) -> None:
        """Add rows ``values · x >= 0`` that come from no pool."""
        self._append(slots, np.full(len(slots), kind), np.ones(len(slots)), values, np.zeros(len(slots)))

    def drop(self, slots: Ints) -> None:
        self._delete(np.isin(self._lp.cut_slot, slots))
        self._last = None

    def clear(self, slots: Ints) -> None:
        """Remove these slots' cuts, because the slots are about to hold other cost-to-go functions."""
        self.drop(slots)
        self._seen[slots] = 0
        if not self._elastic:
            self._set_free(slots, False)

    def _held(self, slots: Ints) -> tuple[Ints, Ints]:
        """The cuts that are in the LP, as positions in `slots` and indices in the pool."""
        position = np.minimum(slots.searchsorted(self._lp.cut_slot), len(slots) - 1)
        mine = slots[position] == self._lp.cut_slot
        return position[mine], self.cut[mine]

    def _set_free(self, slots: Ints, free: bool) -> None:
        self._free[slots] = free
        reach = np.full(len(slots), np.inf if free else 0.0)
        self._lp.set_bounds(self._lp.columns[slots, -1], -reach, reach)

    def _add(self, wanted: list[tuple[CutPool, Ints, Ints]]) -> None:
        parts = []
        for pool, slots, cuts in wanted:
            table, values = pool.table[cuts], np.zeros((len(cuts), self._lp.columns.shape[1]))
            values[:, : pool.width], values[:, -1] = -table[:, :-2], 1.0 if self._elastic else table[:, -1]
            # Split a steep cut's range between its slopes and θ. Feasibility cuts keep their tolerance.
            scale = np.sqrt(np.abs(values).max(axis=1, initial=1.0)) ** table[:, -1]
            parts.append((slots, cuts, scale, values / scale[:, None], table[:, -2] / scale))
        if parts:
            self._append(*(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))))

    def _append(self, slots: Ints, cuts: Ints, scale: Floats, values: Floats, lower: Floats) -> None:
        self._prune()
        self._lp.add_cuts(slots, values, lower)
        self._clock += 1
        now = np.full(len(cuts), self._clock)
        self.cut, self.scale = np.concatenate([self.cut, cuts]), np.concatenate([self.scale, scale])
        self._used, self._born = np.concatenate([self._used, now]), np.concatenate([self._born, now])

    def _prune(self) -> None:
        """Delete stale cuts, once per job so that no rule can cycle. Only slack rows go, which keeps the basis."""
        last, self._last = self._last, None
        if last is None or self._selection is None or not self._may_prune or not len(self.cut):
            return
        kept = kept_by(self._selection, self._clock - self._used, self._clock - self._born)
        if not kept.all():
            slack = self._lp.cut_activity(last) - self._lp.cut_lower
            self._delete(~kept & (slack > 1e-6) & (self.cut != FIRST_GENERATED))
            self._may_prune = False

    def _delete(self, rows: Bools) -> None:
        if rows.any():
            self._lp.delete_cuts(rows)
            kept = ~rows
            self.cut, self.scale = self.cut[kept], self.scale[kept]
            self._used, self._born = self._used[kept], self._born[kept]
