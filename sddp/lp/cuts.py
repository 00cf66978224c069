"""The cut store."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sddp.arrays import Floats
from sddp.lp.solution import Duals, Involved
from sddp.model.program import Program
from sddp.stages.graph import Future, SuperNode

PoolKey = tuple[int, tuple[int, ...]]
"""A situation and the branches covered, which are none for its whole future."""

_NOISE = 1e-11
"""Slopes this far below a cut's largest are rounding errors."""


class Source(NamedTuple):
    """A child's part in a cut."""

    child: int
    node: SuperNode
    weight: float
    duals: Duals
    conflict: list[Involved] | None = None


class Pool:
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
        self.sources: list[list[Source] | None] = []
        self._table = np.empty((0, self.width + 2))

    @property
    def table(self) -> Floats:
        """A row for each cut: the slope, the intercept and `theta`."""
        return self._table[: self.size]

    def offer(
        self, value: float, slope: Floats, state: Floats, feasibility: bool, sources: list[Source] | None
    ) -> bool:
        """Add the cut that has `value` at `state`, unless the pool already reaches as high there."""
        faint = (np.abs(slope) < _NOISE * np.abs(slope).max(initial=1.0)) & (slope != 0)
        if faint.any():
            # Dropping a slope must not lift the cut anywhere, so charge its worst case.
            worst = (np.where(slope > 0, self.lower, self.upper) - state)[faint]
            value += float(slope[faint] @ np.where(np.isfinite(worst), worst, 0.0))
            slope = np.where(faint, 0.0, slope)
        if value - self.height(state, feasibility) <= negligible(abs(value) + np.abs(slope) @ np.abs(state)):
            return False
        self.reference = state
        self.extend(np.concatenate([slope, [value - slope @ state, not feasibility]])[None], [sources])
        return True

    def extend(self, table: Floats, sources: list[list[Source] | None] | None = None) -> None:
        size = self.size + len(table)
        if size > len(self._table):
            self._table = np.concatenate([self.table, np.empty((len(table) + self.size // 2, self.width + 2))])
        self._table[self.size : size] = table
        self.size = size
        self.bounded |= bool(table[:, -1].any())
        self.sources += sources or [None] * len(table)

    def violations(self, states: Floats, theta: Floats) -> Floats:
        """How far each cut lies above each point ``(state, θ)``."""
        points = np.empty((len(theta), self.width + 2))
        points[:, :-2], points[:, -2], points[:, -1] = states[:, : self.width], 1.0, -theta
        return points @ self.table.T

    def height(self, state: Floats, feasibility: bool = False) -> float:
        """The highest cut of one kind at `state`."""
        values = self.violations(state[None], np.zeros(1))[0]
        return float(values.max(where=self.table[:, -1] != feasibility, initial=-np.inf))


@dataclass(eq=False)
class CutStore:
    """A pool for each future. Pools outlive a partition: cuts hold wherever a stage ends at their period."""

    program: Program

    def __post_init__(self) -> None:
        self.pools: dict[PoolKey, Pool] = {}
        self._by_future: dict[Future, Pool] = {}
        self._bounds: dict[int, tuple[Floats, Floats]] = {}

    def __getitem__(self, future: Future) -> Pool:
        if (pool := self._by_future.get(future)) is None:
            pool = self._by_future[future] = self.pool(*self.key(future))
        return pool

    @property
    def size(self) -> int:
        return sum(pool.size for pool in self.pools.values())

    def key(self, future: Future) -> PoolKey:
        if sum(map(len, future.branches)) == self.program.lattice.degree[future.situation]:
            return future.situation, ()
        return future.situation, tuple(sorted(np.concatenate(future.branches).tolist()))

    def pool(self, situation: int, branches: tuple[int, ...]) -> Pool:
        if (situation, branches) not in self.pools:
            period = int(self.program.lattice.period[situation])
            if period not in self._bounds:
                lower, upper = self.program.bounds
                self._bounds[period] = lower[self.program.states[period]], upper[self.program.states[period]]
            self.pools[situation, branches] = Pool(*self._bounds[period])
        return self.pools[situation, branches]


def negligible(theta: Floats | float) -> Floats:
    """A violation below this is rounding, not information."""
    return 1e-9 + 1e-13 * np.abs(theta)
