"""The cut store."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sddp.arrays import Floats
from sddp.lp.solution import Duals, Involved
from sddp.model.program import Program
from sddp.stages.graph import CostToGo, StageGraph, SuperNode

PoolKey = tuple[int, tuple[int, ...]]
"""A situation and the branches covered, which are none for its whole future."""
Snapshot = dict[PoolKey, tuple[Floats, Floats]]
"""The table and the typical state of each pool. Later cuts leave it as it is."""

_NOISE = 1e-11
"""Slopes this far below a cut's largest only burden the LP."""


class CutSource(NamedTuple):
    """A child's part in a cut."""

    child: int
    node: SuperNode
    weight: float
    duals: Duals
    conflict: list[Involved] | None = None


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
        self._mass, self._sum = 0.0, np.zeros(self.width)
        self.sources: list[list[CutSource] | None] = []
        self._table = np.empty((0, self.width + 2))

    @property
    def table(self) -> Floats:
        """A row for each cut: the slope, the intercept and `theta`."""
        return self._table[: self.size]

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
            # Dropping a slope must not lift the cut anywhere, so charge its worst case, if that is next to nothing.
            worst = slope[faint] * np.where(slope > 0, self.lower, self.upper)[faint]
            rounding = sizes[faint] < 1e-4 * _NOISE * sizes.max(initial=1.0)
            worst[rounding & np.isinf(worst)] = 0
            cheap = slope[faint] * state[faint] - worst <= negligible(value) / len(faint)
            row[0, faint[cheap]], row[0, -2] = 0.0, intercept + worst[cheap].sum()
        self.reference = state
        self.extend(row, [sources])
        return True

    def extend(self, table: Floats, sources: list[list[CutSource] | None] | None = None) -> None:
        size = self.size + len(table)
        if size > len(self._table):
            self._table = np.concatenate([self.table, np.empty((len(table) + self.size // 2, self.width + 2))])
        self._table[self.size : size] = table
        self.size = size
        self.bounded |= bool(table[:, -1].any())
        self.sources += sources or [None] * len(table)

    def rescale(self, factor: float) -> None:
        """To another unit of cost. The duals behind the cuts are in the old one, so they are forgotten."""
        self._table = self.table.copy()
        self._table[self._table[:, -1] == 1, :-1] *= factor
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
        """Make the pools of all its futures, before any threads could race to."""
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
            self.pools[situation, branches] = CutPool(*self._bounds[period])
        return self.pools[situation, branches]


def negligible(theta: Floats | float) -> Floats:
    """A violation below this is rounding, not information."""
    return 1e-9 + 1e-13 * np.abs(theta)
