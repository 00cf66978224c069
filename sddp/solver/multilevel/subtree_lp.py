"""The LP of one subtree. It draws the outgoing states to their guess, and is solved with few of its rows."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import NO_INTS, Bools, Floats, Ints
from sddp.lp.backend import BASIC, TOLERANCE, Algorithm, Basis, Status
from sddp.lp.context import Context
from sddp.lp.lazy_rows import LazyRows
from sddp.stages.template import LpData

_STEPS = (0.25, 0.002), (1.0, 0.01), (np.inf, 0.05)
"""An outgoing state pays for leaving its guess. Up to each multiple of its reach, it pays this share of its price."""


class Part(NamedTuple):
    """The solution of a subtree's LP."""

    status: Status
    columns: Ints
    rows: Ints
    """The rows that the LP held in the end."""
    x: Floats
    y: Floats
    basis: Basis | None
    work: Counter[str]


class ProximalTerm(NamedTuple):
    """Prices alone would send a subtree's outgoing states to extremes. This draws them to `aim`."""

    columns: Ints
    aim: Floats
    price: Floats
    reach: Floats

    def added_to(self, subtree: LpData) -> LpData:
        """Each state is fixed at its aim, and further columns move it up and down, step by step."""
        own, aim, size = self.columns, self.aim, np.abs(self.price)
        size += 0.1 * np.median(size)
        costs, uppers, matrices, moving = (
            [subtree.cost],
            [subtree.upper.copy()],
            [subtree.matrix],
            subtree.matrix[:, own],
        )
        for sign, room in ((1, subtree.upper[own] - aim), (-1, aim - subtree.lower[own])):
            uppers += list(np.diff([0 * aim, *(np.minimum(far * self.reach, room) for far, _ in _STEPS)], axis=0))
            costs += [sign * subtree.cost[own] + share * size for _, share in _STEPS]
            matrices += [sign * moving] * len(_STEPS)
        cost, upper = np.concatenate(costs), np.concatenate(uppers)
        lower = np.append(subtree.lower, np.zeros(len(cost) - len(subtree.cost)))
        lower[own] = upper[own] = aim
        return LpData(cost, lower, upper, sparse.hstack(matrices, "csr"), subtree.row_lower, subtree.row_upper)

    def taken_from(self, x: Floats) -> Floats:
        """Recover the subtree's own columns from a solution that includes the added ones."""
        x, steps = np.split(x, [len(x) - 2 * len(_STEPS) * len(self.columns)])
        up, down = steps.reshape(2, len(_STEPS), -1).sum(axis=1)
        x[self.columns] += up - down
        return x


def solve_subtree(
    subtree: LpData, start: Basis, needed: Bools, effort: float, context: Context, wants_basis: bool
) -> Part:
    """Rows that are neither `needed` nor binding at the `start` are left out until a solution violates them."""
    cold, work = (start[1] == BASIC).all(), Counter[str]()
    held = needed | (start[1] != BASIC) | cold
    rows = LazyRows(held, ~held, np.arange(len(held)), context.tuning)
    matrix, lower, upper = subtree.matrix, subtree.row_lower, subtree.row_upper
    part = replace(subtree, matrix=matrix[rows.held].tocsc(), row_lower=lower[held], row_upper=upper[held])
    lp = context.new_lp(part, work)
    if not cold:
        lp.start_from(start[0], start[1][held])
    while True:
        status = lp.solve_cold(Algorithm.PRESOLVE) if cold else lp.solve(effort - work["effort"])
        if status is Status.FAILED and work["effort"] < effort:
            work["retry_presolve"] += 1
            status = lp.solve_cold(Algorithm.PRESOLVE)
        point, cold = lp.point(), False
        new = rows.out if status is Status.UNBOUNDED else NO_INTS
        if status is Status.OPTIMAL:
            new = rows.violated(matrix @ point.x, lower, upper, TOLERANCE)
        if not len(new):
            return Part(
                status, NO_INTS, rows.held, point.x, point.row_dual, lp.basis(point) if wants_basis else None, work
            )
        added = matrix[new]
        lp.add_rows(lower[new], added.indptr[:-1], added.indices, added.data, upper[new])
        rows.add(new)
