"""Cuts from a few of a stage's openings.

Where only right-hand sides and bounds are random, a dual solution for one opening is feasible for every other, at
any state, and stays so as cuts are added. It therefore bounds them all from below. The best such bound stands in
for each opening that is not solved, so the cut is always valid, and it is exact once the right duals have been seen.

A random coefficient on an incoming state is a right-hand side too. It only gives each opening a slope of its own.
"""

from typing import NamedTuple

import numpy as np

from sddp.arrays import Floats
from sddp.lp.context import Context
from sddp.lp.solution import Solution
from sddp.stages.graph import CostToGo


def can_share(context: Context, future: CostToGo) -> bool:
    program = context.program
    children, block = future.children, program.blocks[future.period]
    return (
        len(children) >= context.tuning.fewest_openings
        and all(node.body is children[0].body and len(node.root_values) == 1 for node in children)
        and "cost" not in block.random
        and bool((block.entry_column[block.varying("entries")] < program.first_column[future.period]).all())
        and bool(np.isfinite(program.lattice.values[[node.root_values[0] for node in children]]).all())
    )


class Planes(NamedTuple):
    """A bound on each child's cost, as a function of the state."""

    intercepts: Floats
    slopes: Floats
    values: Floats
    missed: float
    """By how much a stand-in tends to fall short."""


class SharedDuals:
    """The latest dual solutions of a future's children, each as a plane for every child."""

    def __init__(self, context: Context, future: CostToGo) -> None:
        program, block = context.program, context.program.blocks[future.period]
        self.scaled, self._kept, self._tolerated = (
            context.scaled,
            context.tuning.kept_duals,
            context.tuning.tolerated_miss,
        )
        values = np.array([node.root_values[0] for node in future.children])
        table, rows = context.tables.lookup(future.period + 1, values)
        states = program.states[future.period]
        sides = np.hstack([table.row_lower, table.lower])[rows], np.hstack([table.row_upper, table.upper])[rows]
        self._lower, upper = (np.where(np.isinf(side), 0.0, side) for side in sides)
        self._width = upper - self._lower if (upper != self._lower).any() else None
        self._entries = table.entries[rows]
        self._state_of = np.searchsorted(states, block.entry_column[block.varying("entries")])
        self._to_states = np.equal.outer(self._state_of, np.arange(len(states))).astype(float)
        self._of_entries = np.zeros(self._lower.shape[1] + len(self._state_of), dtype=bool)
        self._of_entries[len(table.rows) :][: len(self._state_of)] = True
        self._heights = np.full((self._kept, len(values)), -np.inf)
        self._slopes = np.zeros((self._kept, len(states)))
        """Without the part that the random coefficients give."""
        self._prices = np.zeros((self._kept, len(self._state_of)))
        self._count, self._share = 0, 1.0
        self._missed = self._gained = 0.0

    def choose(self, tour: list[int], first: int) -> list[int]:
        """The children to solve: `first`, and others spread evenly along their tour."""
        count, start = round(self._share), tour.index(first)
        return [tour[(start + i * len(tour) // count) % len(tour)] for i in range(count)]

    def planes(self, state: Floats, solved: dict[int, Solution]) -> Planes:
        children, rows = list(solved), [(self._count + i) % self._kept for i in range(len(solved))]
        varied = bool(len(self._state_of))
        for row, (child, solution) in zip(rows, solved.items(), strict=True):
            assert solution.prices is not None
            sides, self._slopes[row] = solution.prices, solution.slope
            if varied:
                sides, self._prices[row] = sides[~self._of_entries], sides[self._of_entries]
                self._slopes[row] += (self._prices[row] * self._entries[child]) @ self._to_states
            shift = self._lower @ sides
            if self._width is not None:
                shift += self._width @ np.minimum(sides, 0.0)
            self._heights[row] = shift - shift[child] + solution.intercept
        self._count = count = self._count + len(solved)
        planes = self._heights[:count] + (self._slopes[:count] @ state)[:, None]
        if varied:
            planes -= self._prices[:count] @ (self._entries * state[self._state_of]).T
        best = planes.argmax(axis=0)
        each = np.arange(len(best))
        values, slopes = planes[best, each], self._slopes[best]
        if varied:
            slopes -= (self._prices[best] * self._entries) @ self._to_states
        # Leave each solved child's own plane out, to see what the others would have made of it.
        planes[rows, children] = -np.inf
        shortfall = (values[children] - planes[:, children].max(axis=0)).sum() if len(planes) > 1 else 0.0
        missed = float(shortfall) * (1 / len(solved) - 1 / len(values))
        return Planes(self._heights[best, each], slopes, values, missed)

    def adapt(self, missed: float, gained: float) -> None:
        self._missed, self._gained = 0.8 * self._missed + missed, 0.8 * self._gained + gained
        factor = 1.2 if self._missed > self._tolerated * self._gained or not gained else 1 / 1.1
        self._share = min(max(self._share * factor, 1.0), len(self._entries), self._kept - 1)
