"""The LP of one subtree: drawing its outgoing states to their guess, and solving it with few of its rows."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import NO_INTS, Bools, Floats, Ints
from sddp.lp.deadline import Deadline
from sddp.lp.highs import BASIC, PRESOLVED, TOLERANCE, Lp, Status, Statuses
from sddp.stages.template import LpData

_STEPS = (0.25, 0.002), (1.0, 0.01), (np.inf, 0.05)
"""What it costs an outgoing state to leave its guess: up to each multiple of its reach, a share of its price."""


class Part(NamedTuple):
    """What the LP of a subtree found."""

    status: Status
    columns: Ints
    rows: Ints
    """Those that the LP held in the end."""
    x: Floats
    y: Floats
    basis: tuple[Statuses, Statuses] | None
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
        """The subtree's own columns, from a solution with those that were added."""
        x, steps = np.split(x, [len(x) - 2 * len(_STEPS) * len(self.columns)])
        up, down = steps.reshape(2, len(_STEPS), -1).sum(axis=1)
        x[self.columns] += up - down
        return x


def solved_lazily(
    subtree: LpData,
    start: tuple[Statuses, Statuses],
    needed: Bools,
    effort: float,
    deadline: Deadline,
    wants_basis: bool,
) -> Part:
    """Rows that are neither `needed` nor binding at the `start` are added when a solution violates them."""
    cold = (start[1] == BASIC).all()
    held, work = np.flatnonzero(needed | (start[1] != BASIC) | cold), Counter[str]()
    matrix, lower, upper = subtree.matrix, subtree.row_lower, subtree.row_upper
    lp = Lp(
        LpData(subtree.cost, subtree.lower, subtree.upper, matrix[held].tocsc(), lower[held], upper[held]),
        deadline,
        work,
    )
    if not cold:
        lp.start_from(start[0], start[1][held])
    while True:
        status = lp.solve_cold(PRESOLVED) if cold else lp.solve_within(effort - work["effort"])
        if status is Status.FAILED and work["effort"] < effort:
            work["retry_presolve"] += 1
            status = lp.solve_cold(PRESOLVED)
        point, cold = lp.point(), False
        missing = np.full(len(lower), status in (Status.OPTIMAL, Status.UNBOUNDED))
        missing[held] = False
        if status is Status.OPTIMAL:
            activity = matrix @ point.x
            missing &= (activity < lower - TOLERANCE) | (activity > upper + TOLERANCE)
        if not len(new := np.flatnonzero(missing)):
            basis = lp.basis(point) if wants_basis else None
            return Part(status, NO_INTS, held, point.x, point.row_dual, basis, work)
        part, held = matrix[new], np.append(held, new)
        lp.add_rows(lower[new], part.indptr[:-1], part.indices, part.data, upper[new])
