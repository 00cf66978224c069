"""The cut store."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sddp.arrays import Floats
from sddp.lp.solution import Duals, Involved, Solution
from sddp.model.program import Program
from sddp.stages.graph import CostToGo, StageGraph, SuperNode

PoolKey = tuple[int, tuple[int, ...]]
"""A situation and the branches that the pool covers. No branches means its whole future."""
Snapshot = dict[PoolKey, tuple[Floats, Floats]]
"""The table and the typical state of each pool. Later cuts do not change a snapshot."""

_NOISE = 1e-11
"""Slopes this far below a cut's largest only burden the LP."""


class CutSource(NamedTuple):
    """The weight and the duals that one child contributed to a cut."""

    child: int
    node: SuperNode
    weight: float
    duals: Duals


class Conflict(NamedTuple):
    """The rows and bounds that a feasibility cut rests on, including those behind later cuts."""

    involved: frozenset[Involved]
    """Their periods count along the path, so under a cycle they may lie beyond the program's."""
    time: int
    value: int
    """The first period of the last super-node that takes part, and the lattice's value row of its root."""


class NewCuts(NamedTuple):
    """Cuts that are copied from a pool to the corresponding pool of another store."""

    table: Floats
    conflicts: dict[int, Conflict]
    """The conflict behind each feasibility cut, by its row."""
    reference: Floats


class CutPool:
    """The cuts of one future: ``theta · θ >= intercept + slope · state``.

    `theta` is 1 in an optimality cut and 0 in a feasibility cut. Cuts are never removed, so an
    index names a cut for good.
    """

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower, upper
        self.width = len(lower)
        self.size = 0
        self.bounded = False
        """Whether there is an optimality cut."""
        self.reference = np.clip(0.0, lower, upper)
        """A state near which the cuts are accurate."""
        self._mass, self._sum, self._excludes = 0.0, np.zeros(self.width), False
        self.sources: list[list[CutSource] | None] = []
        self.conflicts: dict[int, Conflict] = {}
        """The conflict behind each feasibility cut, by the cut's index."""
        self._table = np.empty((0, self.width + 2))

    @property
    def table(self) -> Floats:
        """A row for each cut: the slope, the intercept and `theta`."""
        return self._table[: self.size]

    @property
    def columns(self) -> Floats:
        """The table transposed, without a copy. There is spare room after the last cut."""
        return self._table.T

    @property
    def typical(self) -> Floats:
        """The mean of the states that paths have reached here, or else the last one tried."""
        return self._sum / self._mass if self._mass else self.reference

    def visit(self, state: Floats, weight: float) -> None:
        self._mass, self._sum = self._mass + weight, self._sum + weight * state

    def forget_visits(self) -> None:
        self.reference, self._mass, self._sum = self.typical, 0.0, np.zeros(self.width)

    def offer(
        self,
        intercept: float,
        slope: Floats,
        state: Floats,
        feasibility: bool,
        sources: list[CutSource] | None,
        height: float | None = None,
    ) -> bool:
        """Add a cut, unless the pool already reaches as high at `state`. The caller may know that `height`."""
        sizes = np.abs(slope)
        value = intercept + slope @ state
        height = self.height(state, feasibility) if height is None else height
        if value - height <= negligible(abs(value) + sizes @ np.abs(state)):
            return False
        row = np.empty((1, self.width + 2))
        row[0, :-2], row[0, -2], row[0, -1] = slope, intercept, not feasibility
        if len(faint := np.flatnonzero((sizes < _NOISE * sizes.max(initial=1.0)) & (slope != 0))):
            # Dropping a slope must not lift the cut anywhere, so its worst case is deducted, if that is negligible.
            worst = slope[faint] * np.where(slope > 0, self.lower, self.upper)[faint]
            rounding = sizes[faint] < 1e-4 * _NOISE * sizes.max(initial=1.0)
            worst[rounding & np.isinf(worst)] = 0
            cheap = slope[faint] * state[faint] - worst <= negligible(value) / len(faint)
            row[0, faint[cheap]], row[0, -2] = 0.0, intercept + worst[cheap].sum()
        self.reference = state
        self.extend(row, [sources])
        return True

    def offer_all(self, cuts: Floats, states: Floats) -> float:
        """Offer a cut at each of the `states`. Returns how far the pool rose at those states in total."""
        points, rows = np.ones((len(states), self.width + 1)), np.ones((len(states), self.width + 2))
        points[:, :-1], rows[:, :-1], slopes = states, cuts, np.abs(cuts[:, :-1])
        own, heights = points @ cuts.T, points @ self.table[:, :-1].T
        before = heights.max(axis=1, initial=-np.inf, where=self.table[:, -1] == 1 if self._excludes else True)
        values = own.diagonal() - negligible(np.abs(cuts * points).sum(axis=1))
        if not (useful := values > before).any():
            return 0.0
        # Where cuts are equally high at each other's states, only the first is kept.
        useful &= ((own >= values[:, None]) & useful).argmax(axis=1) == np.arange(len(own))
        if ((slopes > 0) & (slopes < _NOISE * slopes.max(initial=1.0))).any():
            for row in np.flatnonzero(useful):
                self.offer(cuts[row, -1], cuts[row, :-1], states[row], False, None, before[row])
        else:
            self.reference = states[0]
            self.extend(rows[useful])
        return float(np.maximum(values - before, 0.0).sum())

    def exclude(self, solution: Solution, state: Floats, conflict: Conflict, source: CutSource | None = None) -> bool:
        """Offer the feasibility cut of a child that is infeasible from `state`."""
        if solution.value <= 0:  # only the integers make it so
            return False
        # A flat cut is stretched, so that the stage before cannot satisfy it by tolerance alone.
        stretch = 1 / np.clip(np.abs(solution.slope).max(initial=0.0), 1e-6, 1.0)
        sources = None if source is None else [source._replace(weight=stretch)]
        if added := self.offer(stretch * solution.intercept, stretch * solution.slope, state, True, sources):
            self.conflicts[self.size - 1] = conflict
        return added

    def since(self, size: int) -> NewCuts:
        """The cuts that were added after the pool had this `size`."""
        return NewCuts(self.table[size:], self.conflicts_since(size), self.reference)

    def conflicts_since(self, size: int) -> dict[int, Conflict]:
        return {cut - size: conflict for cut, conflict in self.conflicts.items() if cut >= size}

    def take(self, new: NewCuts, rows: Sequence[int]) -> None:
        """Add these rows of the cuts from another pool."""
        if new.conflicts:
            self.conflicts |= {self.size + i: new.conflicts[row] for i, row in enumerate(rows) if row in new.conflicts}
        if rows:
            self.extend(new.table if len(rows) == len(new.table) else new.table[rows])

    def extend(self, table: Floats, sources: list[list[CutSource] | None] | None = None) -> None:
        size = self.size + len(table)
        if size > len(self._table):
            self._hold(self.table, size + size // 8)
        self._table[self.size : size] = table
        self.size = size
        kinds = table[:, -1].tolist()
        self.bounded, self._excludes = self.bounded or any(kinds), self._excludes or not all(kinds)
        self.sources += sources or [None] * len(table)

    def _hold(self, table: Floats, room: int) -> None:
        """Copy these cuts into a new table. It lies by column, so that all cuts can be scanned side by side."""
        # The odd length keeps the columns from competing for the same lines of the processor's cache.
        self._table = np.empty((room if room < 64 else room // 16 * 16 + 24, self.width + 2), order="F")
        self._table[: len(table)] = table

    def rescale(self, factor: float) -> None:
        """Convert the cuts to another unit of cost. Their duals are in the old unit, so they are dropped."""
        self._hold(self.table, self.size)
        self.table[self.table[:, -1] == 1, :-1] *= factor
        self.sources = [None if kind else kept for kind, kept in zip(self.table[:, -1], self.sources, strict=True)]

    def violations(self, states: Floats, theta: Floats) -> Floats:
        """How far each cut lies above each point ``(state, θ)``."""
        points = np.empty((len(theta), self.width + 2))
        points[:, :-2], points[:, -2], points[:, -1] = states[:, : self.width], 1.0, -theta
        return points @ self.table.T

    def height(self, state: Floats, feasibility: bool = False) -> float:
        """The highest cut of one kind at `state`."""
        table = self.table
        return float((table[:, :-2] @ state + table[:, -2]).max(where=table[:, -1] != feasibility, initial=-np.inf))


@dataclass(eq=False)
class CutStore:
    """A pool for each future. Pools outlive a partition: cuts hold wherever a stage ends at their period."""

    program: Program

    def __post_init__(self) -> None:
        self.pools: dict[PoolKey, CutPool] = {}
        self._by_future: dict[CostToGo, CutPool] = {}
        self._bounds: dict[int, tuple[Floats, Floats]] = {}

    def __getitem__(self, future: CostToGo) -> CutPool:
        if (pool := self._by_future.get(future)) is None:
            pool = self._by_future[future] = self.pool(*self.key(future))
        return pool

    @property
    def size(self) -> int:
        return sum(pool.size for pool in self.pools.values())

    def provide(self, graph: StageGraph) -> None:
        """Create the pools of a graph in advance, so that threads do not race to create them."""
        for future in graph.futures:
            self[future]

    def snapshot(self) -> Snapshot:
        return {key: (pool.table, pool.typical) for key, pool in self.pools.items()}

    def rescale(self, factor: float) -> None:
        for pool in self.pools.values():
            pool.rescale(factor)

    def key(self, future: CostToGo) -> PoolKey:
        if sum(map(len, future.branches)) == self.program.lattice.degree[future.situation]:
            return future.situation, ()
        return future.situation, tuple(sorted(np.concatenate(future.branches).tolist()))

    def pool(self, situation: int, branches: tuple[int, ...]) -> CutPool:
        if (situation, branches) not in self.pools:
            period = int(self.program.lattice.period[situation])
            if period not in self._bounds:
                lower, upper = self.program.bounds
                self._bounds[period] = lower[self.program.states[period]], upper[self.program.states[period]]
            self.pools.setdefault((situation, branches), CutPool(*self._bounds[period]))  # threads may race to it
        return self.pools[situation, branches]


def negligible(theta: Floats | float) -> Floats:
    """The violation below which a difference is only rounding."""
    return 1e-9 + 1e-13 * np.abs(theta)
