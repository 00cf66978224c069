"""Branch and bound on a live LP.

Each node starts from the last basis and is checked like any LP. That settles a small stage in a few solves, and a
large one without solving its relaxation again. What branching alone cannot settle goes to the back end's MIP solver.
"""

from collections import Counter
from heapq import heappop, heappush
from itertools import count, product
from math import inf
from typing import NamedTuple

import numpy as np

from sddp.arrays import Floats
from sddp.errors import SolverError
from sddp.lp.backend import TOLERANCE, Algorithm, Status
from sddp.lp.checks import DIGITS, WHOLE
from sddp.lp.deadline import Halt, overtime
from sddp.lp.live import LiveLp
from sddp.lp.optimise import optimise
from sddp.lp.solution import Job, Solution


class _Leaf(NamedTuple):
    bound: float
    order: int
    lower: Floats
    upper: Floats


class Search:
    """The tree of a loaded job. Further cuts only raise its leaves, so it serves again for the same job.

    `root` is the solution of its relaxation, if that is the last that the LP has found.
    """

    def __init__(self, live: LiveLp, job: Job, work: Counter[str], root: Solution | None = None) -> None:
        self._live, self._job, self._work, self._columns = live, job, work, live.template.integer
        self._unit = unit = live.template.integer_unit
        self._range = lower, upper = live.lp.lower[self._columns] * unit, live.lp.upper[self._columns] * unit
        whole = np.ceil(lower - WHOLE), np.floor(upper + WHOLE)
        self._leaves, self._root = [_Leaf(-inf, 0, *whole)], root if np.array_equal(whole, self._range) else None
        self._order, self._floor, self._cost, self._dived = count(0, -1), -inf, inf, False
        self.x: Floats | None = None
        """The columns of the best solution."""

    @property
    def bound(self) -> float:
        """No solution costs less. It is infinite if there is none."""
        return max(self._leaves[0].bound if self._leaves else inf, self._floor)

    def run(self, gap: float, nodes: int | None = None) -> "Search":
        """Find a solution within `gap` of the bound, or else the best by the deadline or within so many `nodes`."""
        earlier, tuning = self.x, self._live.context.tuning
        self._gap, self._cost, self.x = gap, inf, None
        try:
            with overtime():
                if earlier is not None:
                    self._try(earlier)
            self._branch(tuning.large_branches if len(self._live.lp.cost) >= tuning.large_columns else tuning.branches)
            if self._is_open(DIGITS):
                self._hand_over(nodes)
            # The MIP solver's answer may rest on values that are only nearly whole, as beside a huge coefficient.
            if nodes is None and self._is_open(TOLERANCE):
                self._branch(inf)
        except Halt:
            if self.x is None:
                raise
        finally:
            self._limit(*self._range)
        return self

    def solution(self) -> Solution | None:
        """That of the LP in which the integers are fixed at their best values, if any were found."""
        try:
            with overtime():
                if (best := None if self.x is None else self._try(self.x)) is None and self.x is not None:
                    raise SolverError("the best solution of an integer stage is on the edge of infeasibility")
                return best
        finally:
            self._limit(*self._range)

    def _is_open(self, rounding: float, bound: float | None = None) -> bool:
        """Whether a solution could be better than the best by more than the gap."""
        bound = self.bound if bound is None else bound
        if self._cost == inf:
            return bound < inf
        return self._cost - bound > max(self._gap, rounding * (1 + abs(self._cost)))

    def _branch(self, solves: float) -> None:
        """Take the lowest leaf, and dive from it while that may give a better solution."""
        while self._is_open(DIGITS) and solves > 0:
            leaf: _Leaf | None = heappop(self._leaves)
            try:
                while leaf and self._is_open(DIGITS, leaf.bound) and (solves := solves - 1) >= 0:
                    solution, self._root = self._root or self._solve(leaf.lower, leaf.upper), None
                    if solution is None:
                        leaf = None
                        break
                    leaf, x = leaf._replace(bound=max(leaf.bound, solution.value)), self._integers()
                    if not (distance := np.abs(x - np.round(x))).any():
                        self._keep(leaf.bound)
                        break
                    if distance.max() <= WHOLE:  # beside a huge coefficient, even so small a fraction may count
                        self._try(self._last())
                        if not self._is_open(DIGITS, leaf.bound):
                            break
                    elif not self._dived and (distance > WHOLE).sum() > 2:
                        self._dive(leaf.lower, leaf.upper, x)
                    leaf = self._split(leaf, x, int(distance.argmax()))
            finally:
                if leaf:
                    heappush(self._leaves, leaf)

    def _dive(self, lower: Floats, upper: Floats, x: Floats) -> None:
        """Look for a first solution in few solves, by rounding many values at once, and all of them the same way."""
        self._dived = True
        while len(left := np.flatnonzero(np.abs(x - np.round(x)) > WHOLE)):
            chosen = left[x[left] % 1 >= 0.5] if (up := bool((x[left] % 1 >= 0.5).any())) else left
            # If that is infeasible, the other way is tried, and then the earlier half alone.
            halves = (chosen[: len(chosen) >> shift] for shift in range(len(chosen).bit_length()))
            for some, rising in product(halves, (up, not up)):
                low, high = lower.copy(), upper.copy()
                (low if rising else high)[some] = np.floor(x[some]) + rising
                if self._solve(low, high):
                    lower, upper, x = low, high, self._integers()
                    break
            else:
                return
        self._try(self._last())

    def _split(self, leaf: _Leaf, x: Floats, at: int) -> _Leaf:
        """Returns the side that `x` is nearer to, and keeps the other."""
        lower, upper = leaf.lower.copy(), leaf.upper.copy()
        lower[at], upper[at] = np.ceil(x[at]), np.floor(x[at])
        sides = [leaf._replace(upper=upper), leaf._replace(lower=lower)]
        near, far = sides[::-1] if x[at] % 1 >= 0.5 else sides
        heappush(self._leaves, far._replace(order=next(self._order)))
        return near._replace(order=next(self._order))

    def _hand_over(self, nodes: int | None) -> None:
        """Solve by branch and cut. If its solution violates rows of the risk measure, add those and solve again."""
        live, magnify, rows = self._live, self._live.template.magnify, -1
        live.cut_rows.take_all(live.groups)
        (unit := np.ones(len(live.lp.cost)))[self._columns] = self._unit
        while self._is_open(TOLERANCE) and rows < (rows := len(live.lp.cut_slot)):
            self._limit(*self._range)
            mip = live.context.new_lp(live.lp.current().in_units(unit), self._work)
            start = None if self.x is None else self.x * unit
            bound, x = mip.solve_integer(self._columns, 0.99 * self._gap * magnify, start, nodes)
            with overtime():
                if x is not None:
                    self._try(x / unit)
            # A bound beyond a solution that has passed our checks is wrong, and branching goes on without it.
            if bound / magnify <= self._cost + TOLERANCE * (1 + abs(self._cost)):
                self._floor = max(self._floor, min(bound / magnify, self._cost))
            live.context.deadline.check()

    def _try(self, x: Floats) -> Solution | None:
        """Solve with the integers fixed at the whole values that are nearest to those of these columns."""
        values = np.round(x[self._columns] * self._unit)
        if solution := self._solve(values, values):
            self._keep(solution.value)
        return solution

    def _keep(self, cost: float) -> None:
        if cost < self._cost:
            self.x, self._cost = self._last(), cost

    def _last(self) -> Floats:
        assert self._live.answer is not None
        return self._live.answer.x

    def _integers(self) -> Floats:
        return self._last()[self._columns] * self._unit

    def _limit(self, lower: Floats, upper: Floats) -> None:
        self._live.lp.set_bounds(self._columns, lower / self._unit, upper / self._unit)

    def _solve(self, lower: Floats, upper: Floats) -> Solution | None:
        """Returns None if the LP is infeasible. A warm start is not trusted on that."""
        if (lower > upper).any():
            return None
        live, work = self._live, self._work
        self._limit(lower, upper)
        if not isinstance(found := optimise(live, [self._job], work), Status):
            return found[0]
        if found is Status.INFEASIBLE and live.lp.proves_infeasible():
            return None
        for algorithm in (Algorithm.PRESOLVE, Algorithm.PERTURBED, Algorithm.INTERIOR):
            if not isinstance(found := optimise(live, [self._job], work, algorithm), Status):
                return found[0]
            if found is Status.INFEASIBLE:
                return None
        raise SolverError("an LP of an integer stage failed with every method; look for extreme numbers in the model")
