"""Cuts from a few of a stage's openings.

Where only right-hand sides and bounds are random, a dual solution for one opening is feasible for every other, at
any state, and stays so as cuts are added. It therefore bounds them all from below. The best such bound stands in
for each opening that is not solved, so the cut is always valid, and it is exact once the right duals have been seen.

A random coefficient on an incoming state is a right-hand side too. It only gives each opening a slope of its own.
"""

from typing import NamedTuple

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.compiling import compiled
from sddp.lp.context import Context
from sddp.lp.solution import Answers


class _Duals(NamedTuple):
    """The openings' data, with a column for each, and the latest dual solutions, with a row for each."""

    lower: Floats
    upper: Floats
    entries: Floats
    state_of: Ints
    """The state that each random entry multiplies."""
    intercepts: Floats
    """For each opening."""
    slopes: Floats
    """Without the part that the random entries give."""
    prices: Floats
    """Of the random entries' rows."""
    scratch: Floats


class SharedDuals:
    """For the openings that have these rows of the lattice's `values`, in an order in which neighbours are alike."""

    def __init__(self, context: Context, period: int, values: Ints) -> None:
        program, block, kept = context.program, context.program.blocks[period - 1], context.tuning.kept_duals
        (table, rows), states = context.tables.lookup(period, values), program.states[period - 1]
        data = np.hstack([table.row_lower, table.lower]), np.hstack([table.row_upper, table.upper]), table.entries
        lower, upper, entries = (np.ascontiguousarray(part[rows].T) for part in data)
        state_of = np.searchsorted(states, block.entry_column[block.varying("entries")])
        room = (np.zeros((kept, width)) for width in (len(values), len(states), len(state_of)))
        self._duals = _Duals(lower, upper, entries, state_of, *room, np.zeros((3, len(values))))  # type: ignore[call-arg]
        self._count, self._share, self._openings, self._tolerated = 0, 1.0, len(values), context.tuning.tolerated_miss
        self._missed = self._gained = 0.0
        self._handed, self._most = 0, min(len(values), kept)

    @property
    def saves(self) -> bool:
        """False once so many openings are to be solved that all of them had better be."""
        return round(self._share) < self._most

    def choose(self, first: Ints) -> Ints:
        """For each trial point, the openings to solve: its `first`, and others spread evenly along the order."""
        count = round(self._share)
        return (first[:, None] + np.arange(count) * self._openings // count) % self._openings

    def planes(self, states: Floats, chosen: Ints, answers: Answers, planes: Floats) -> None:
        """Fill in a slope and an intercept for each of the `states` and each opening, from the `chosen` answers."""
        figures = answers.slope, answers.intercept.copy(), answers.prices
        missed = _share(self._duals, self._count, states, chosen, *figures, planes)
        self._count += chosen.size
        self._missed = 0.8 * self._missed + missed * (1 / chosen.shape[1] - 1 / self._openings)

    def drafted(self) -> list[Floats]:
        """The duals that were found here since the last call, for the other walkers to `take`."""
        rows, self._handed = (
            np.arange(max(self._handed, self._count - len(self._duals.slopes)), self._count),
            self._count,
        )
        return [part.take(rows, axis=0, mode="wrap") for part in self._duals[4:7]]

    def take(self, duals: list[Floats]) -> None:
        rows = (self._count + np.arange(len(duals[0]))) % len(self._duals.slopes)
        for part, new in zip(self._duals[4:7], duals, strict=True):
            part[rows] = new
        self._handed = self._count = self._count + len(rows)

    def adapt(self, gained: float) -> None:
        """Solve more openings while the stand-ins miss much, compared with what the cuts have `gained`."""
        self._gained, self._missed = 0.8 * self._gained + gained, self._missed * self.saves
        factor = 1.2 if self._missed > self._tolerated * self._gained or not gained else 1 / 1.1
        self._share = min(max(self._share * factor, 1.0), self._most)


@compiled
def _share(
    duals: _Duals,
    count: int,
    states: Floats,
    chosen: Ints,
    slopes: Floats,
    intercepts: Floats,
    prices: Floats,
    planes: Floats,
) -> float:
    """Keep the new duals, and find the highest plane at each state for each opening.

    Returns by how much the other duals would have missed the solved openings, in all.
    """
    (kept, openings), sides, width = duals.intercepts.shape, len(duals.lower), states.shape[1]
    best, best_row, missed = duals.scratch[1], duals.scratch[2], 0.0
    for trial in range(len(states)):
        state, jobs = states[trial], range(trial * chosen.shape[1], (trial + 1) * chosen.shape[1])
        for job in jobs:
            row, own = (count + job) % kept, chosen[trial, job - jobs.start]
            intercept = duals.intercepts[row]
            intercept[:] = 0.0
            for i in range(sides):
                price = prices[job, i]
                if price:
                    # Only differences from the solved opening count, so a huge bound takes no digits from the others.
                    # Each is lowered by its rounding, for where huge ones cancel.
                    side = duals.lower[i] if price > 0 else duals.upper[i]
                    for k in range(openings):
                        term = price * (side[k] - side[own])
                        intercept[k] += term - 1e-15 * abs(term)
            for k in range(openings):
                intercept[k] += intercepts[job]
            for k in range(width):
                duals.slopes[row, k] = slopes[job, k]
            for i, k in enumerate(duals.state_of):
                duals.prices[row, i] = prices[job, sides + i]
                duals.slopes[row, k] += prices[job, sides + i] * duals.entries[i, own]
        best[:], best_row[:] = -np.inf, (count + jobs.start) % kept
        # The older duals come first, so that it shows what they alone make of the solved openings.
        held = min(count + jobs.stop, kept)
        row = (count + jobs.stop - held - 1) % kept
        for age in range(held - 1, -1, -1):
            row, common = row + 1 if row + 1 < kept else 0, 0.0
            for k in range(width):
                common += duals.slopes[row, k] * state[k]
            height = duals.intercepts[row]
            for i, at in enumerate(duals.state_of):
                price = duals.prices[row, i] * state[at]
                if price:
                    for k in range(openings):
                        duals.scratch[0, k] = height[k] - price * duals.entries[i, k]
                    height = duals.scratch[0]
            if age < len(jobs):
                own = chosen[trial, len(jobs) - 1 - age]
                missed += max(height[own] + common - best[own], 0.0) if best[own] > -np.inf else 0.0
            for k in range(openings):
                value, so_far, its_row = height[k] + common, best[k], best_row[k]
                best[k], best_row[k] = (value, float(row)) if value > so_far else (so_far, its_row)
        for k in range(openings):
            row = int(best_row[k])
            for at in range(width):
                planes[trial, k, at] = duals.slopes[row, at]
            for i, at in enumerate(duals.state_of):
                planes[trial, k, at] -= duals.prices[row, i] * duals.entries[i, k]
            planes[trial, k, width] = duals.intercepts[row, k]
    return missed
