"""Cuts from a few of a stage's openings.

Where only right-hand sides and bounds are random, a dual solution for one opening is feasible for
every other, at any state, and stays so as cuts are added. It therefore bounds them all from below.
The best such bound stands in for each opening that is not solved, so the cut is always valid, and
it is exact once the right dual solutions have been seen.
"""

import numpy as np

from sddp.arrays import Floats
from sddp.lp.solution import Solution
from sddp.model.program import Program
from sddp.stages.graph import Future

_KEPT = 300
_FEWEST_OPENINGS = 5
_TOLERATED = 5.0
"""More openings are solved while the stand-ins miss more than this many times what the cuts gain."""


def can_share(program: Program, future: Future) -> bool:
    children = future.children
    return (
        len(children) >= _FEWEST_OPENINGS
        and all(node.body is children[0].body and len(node.root_values) == 1 for node in children)
        and not {"cost", "entries"} & set(program.blocks[future.period].random)
        and bool(np.isfinite(program.lattice.values[[node.root_values[0] for node in children]]).all())
    )


class SharedDuals:
    """The latest dual solutions of a future's children, each as a plane in the state and the opening."""

    def __init__(self, program: Program, future: Future) -> None:
        self._data = program.lattice.values[[node.root_values[0] for node in future.children]]
        self._heights = np.full((_KEPT, len(self._data)), -np.inf)
        self._slopes = np.zeros((_KEPT, len(program.states[future.period])))
        self._count = 0
        self._share = 1.0
        self._missed = self._gained = 0.0

    def choose(self, tour: list[int], first: int) -> list[int]:
        """The children to solve: `first`, and others spread evenly along their tour."""
        count, start = round(self._share), tour.index(first)
        return [tour[(start + i * len(tour) // count) % len(tour)] for i in range(count)]

    def bounds(self, state: Floats, solved: dict[int, Solution]) -> tuple[Floats, Floats, float]:
        """A value and a slope for every child, and by how much a stand-in tends to fall short."""
        children, rows = list(solved), (self._count + np.arange(len(solved))) % _KEPT
        for row, (child, solution) in zip(rows, solved.items(), strict=True):
            assert solution.data_slope is not None
            shift = self._data @ solution.data_slope
            self._heights[row] = solution.value - solution.slope @ state + shift - shift[child]
            self._slopes[row] = solution.slope
        self._count += len(solved)
        planes = self._heights[: self._count] + (self._slopes[: self._count] @ state)[:, None]
        best = planes.argmax(axis=0)
        values, slopes = planes[best, np.arange(len(best))], self._slopes[best]
        # Leave each solved child's own plane out, to see what the others would have made of it.
        planes[rows, children] = -np.inf
        shortfall = np.mean(values[children] - planes[:, children].max(axis=0)) if len(planes) > 1 else 0.0
        return values, slopes, float(shortfall) * (1 - len(solved) / len(values))

    def adapt(self, missed: float, gained: float) -> None:
        self._missed, self._gained = 0.8 * self._missed + missed, 0.8 * self._gained + gained
        factor = 1.2 if self._missed > _TOLERATED * self._gained or not gained else 1 / 1.1
        self._share = min(max(self._share * factor, 1.0), len(self._data), _KEPT - 1)
