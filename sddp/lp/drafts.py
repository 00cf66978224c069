"""A view of the cut store that takes cuts of its own, and hands them over later."""

from contextlib import suppress

import numpy as np

from sddp.arrays import NO_INTS, Floats, Ints
from sddp.lp.cuts import CutPool, CutStore, NewCuts, PoolKey


class _Draft(CutPool):
    """The cuts of a shared pool and its own, in the order in which it met them, so that an index keeps its meaning."""

    def __init__(self, shared: CutPool, store: "DraftStore") -> None:
        super().__init__(shared.lower, shared.upper)
        self._shared, self._store, self._seen = shared, store, 0
        self.rows: Ints = NO_INTS
        """The row in the shared pool, or −1, of each cut that the draft had when it last caught up."""
        self._own = self._table
        del self._table

    def __getattr__(self, name: str) -> Floats:
        """Put the table together again after `shelve`."""
        if name != "_table":
            raise AttributeError(name)
        rows = self._all_rows()
        self._hold(self._own[:0], self.size + 16)
        if self._shared.size:
            self._shared.columns.take(np.resize(rows, len(self._table)), axis=1, out=self.columns, mode="clip")
        self.table[rows < 0] = self._own
        self._store.hold(self)
        return self._table

    def shelve(self) -> None:
        """Free the table, and keep only the rows that the shared pool lacks."""
        self._own = self.table[self._all_rows() < 0]
        del self._table

    def catch_up(self) -> None:
        """Take the shared pool's new cuts, which include those that this draft handed over."""
        new, rows = self._shared.since(self._seen), self._all_rows()
        own, others = self.table[len(self.rows) :], []
        if own.shape == new.table.shape and (own == new.table).all():
            rows[len(self.rows) :] = np.arange(self._seen, self._shared.size)
        else:
            places = {row.tobytes(): i for i, row in enumerate(own, len(self.rows))}
            for i, row in enumerate(new.table):
                if (place := places.get(row.tobytes())) is None:
                    others.append(i)
                else:
                    rows[place] = self._seen + i
        self.take(new, others)
        self.rows, self._seen = np.append(rows, self._seen + np.array(others, dtype=np.int64)), self._shared.size

    def drafted(self) -> NewCuts:
        first = len(self.rows)
        table = self.table[first:].copy() if "_table" in vars(self) else self._own[first - self.size :]
        return NewCuts(table, self.conflicts_since(first), self.reference)

    def prune(self) -> None:
        """Drop the cuts that are nowhere the highest. The others are the corners of a convex hull."""
        from scipy.spatial import ConvexHull, QhullError

        points = self.table[:, :-1]
        if not self._excludes and (spans := np.ptp(points, axis=0)).all():
            with suppress(QhullError):
                hull = ConvexHull((points - points.mean(axis=0)) / spans)
                kept = np.unique(hull.simplices[hull.equations[:, -2] > 0])
                self._hold(self.table[kept], len(kept))
                self.rows, self.size = self.rows[kept], len(kept)
                del self.sources[self.size :]

    def _all_rows(self) -> Ints:
        return np.append(self.rows, np.full(self.size - len(self.rows), -1))


class DraftStore(CutStore):
    """A pool catches up when it is first used after `refresh`, so the `shared` store must not change meanwhile.

    Once the tables hold more than `numbers` in total, each is assembled only while it is used.
    """

    def __init__(self, shared: CutStore, numbers: int) -> None:
        super().__init__(shared.program)
        self._shared, self._room, self._pruned = shared, numbers, 0
        self._drafts: dict[PoolKey, _Draft] = {}
        self._used: dict[PoolKey, _Draft] = {}
        self._held: dict[_Draft, int] = {}

    def refresh(self) -> None:
        self._by_future, self._used = {}, {}

    def pool(self, situation: int, branches: tuple[int, ...]) -> CutPool:
        if (key := (situation, branches)) not in self._used:
            if key not in self._drafts:
                self._drafts[key] = _Draft(self._shared.pool(*key), self)
            self._used[key] = self._drafts[key]
            self._used[key].catch_up()
            self.hold(self._used[key])
        return self._used[key]

    def drafted(self) -> dict[PoolKey, NewCuts]:
        """The cuts that this store has gained since `refresh`."""
        return {key: pool.drafted() for key, pool in self._used.items() if pool.size > len(pool.rows)}

    def hold(self, draft: _Draft) -> None:
        """Count a table that is in use, and shelve the oldest ones if there is no room."""
        self._room += self._held.pop(draft, 0) - draft.table.size
        self._held[draft] = draft.table.size
        while self._room < 0 and (oldest := next(iter(self._held))) is not draft:
            self._room += self._held.pop(oldest)
            oldest.shelve()

    def prune(self, states: int, least: int) -> bool:
        """Once the pools with up to so many `states` have doubled, and hold `least` cuts each, drop the useless cuts.

        Returns True if it did, since the remaining cuts then have new indices.
        """
        narrow = {key: draft for key, draft in self._drafts.items() if 0 < draft.width <= states and draft.size}
        if sum(draft.size for draft in narrow.values()) <= 2 * self._pruned + least * len(narrow):
            return False
        for key, draft in narrow.items():
            self.pool(*key)
            draft.prune()
        self._pruned = sum(draft.size for draft in narrow.values())
        return True
