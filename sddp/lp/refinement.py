"""Iterative refinement gives more digits than HiGHS's tolerances do.

The errors of a solution are worked out in extended precision and magnified, and an LP with the same matrix is
solved for the correction (Gleixner, Steffy and Wolter, 2016).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from sddp.arrays import Floats
from sddp.lp.backend import AT_LOWER, Algorithm, Backend, Status, Statuses
from sddp.stages.template import LpData

_ROUNDS = 10
_STEP = 2.0**24
"""The most by which a magnification grows in one round."""
_HUGE = 1e9
"""Magnified costs are capped here, which still holds their columns in place. A bound beyond its square is dropped."""
_DIGITS = 1e-17


def refined(
    linear: LpData,
    start: tuple[Floats, Floats] | None,
    basis: tuple[Statuses, Statuses] | None,
    new_lp: Callable[[LpData], Backend],
) -> tuple[Floats, Floats] | None:
    """Better primal and dual solutions than `start`, or None if no round succeeded."""
    rows, columns = linear.matrix.shape
    # With a column for each row's activity, the duals can be taken out of the costs.
    matrix = sparse.hstack([linear.matrix, -sparse.eye_array(rows)], "csc")
    exact, sizes = matrix.astype(np.longdouble), abs(matrix)
    cost = np.append(linear.cost, np.zeros(rows))
    lower, upper = np.append(linear.lower, linear.row_lower), np.append(linear.upper, linear.row_upper)
    x, y = (np.zeros(columns), np.zeros(rows)) if start is None else start
    point: Any = np.append(x, linear.matrix @ x).astype(np.longdouble)
    duals: Any = y.astype(np.longdouble)
    lp, everything = new_lp(LpData(cost, lower, upper, matrix, 0 * y, 0 * y)), np.arange(len(cost))
    if basis is not None:
        lp.start_from(np.append(*basis), np.full(rows, AT_LOWER))
    primal = dual = 1.0
    most, solved = np.inf, False
    for _ in range(_ROUNDS):
        point = np.clip(point, lower, upper)
        residual, reduced = -(exact @ point), cost - exact.T @ duals
        wrong = np.abs(reduced) * np.where(reduced > 0, point > lower, point < upper)
        primal_error = _beyond(np.abs(residual), sizes @ np.abs(point.astype(float)))
        dual_error = _beyond(wrong, np.abs(cost) + sizes.T @ np.abs(duals.astype(float)))
        if solved and not dual_error and (not primal_error or primal >= most):
            break
        primal = min(1 / primal_error if primal_error else primal, primal * _STEP, most)
        dual = min(1 / dual_error if dual_error else dual, dual * _STEP)
        low, high = ((primal * (side - point)).astype(float) for side in (lower, upper))
        low[low < -(_HUGE**2)], high[high > _HUGE**2] = -np.inf, np.inf
        lp.set_bounds(everything, low, high)
        lp.set_row_bounds(np.arange(rows), *[(primal * residual).astype(float)] * 2)
        lp.set_costs(everything, np.clip(dual * reduced, -_HUGE, _HUGE).astype(float))
        if lp.solve() is not Status.OPTIMAL and lp.solve_cold(Algorithm.PRESOLVE) is not Status.OPTIMAL:
            # A state may be infeasible by less than the tolerance. The duals can be improved all the same.
            most = primal / _STEP if primal <= 1 else max(primal / _STEP, 1.0)
            continue
        step, solved = lp.point(), True
        point, duals = point + step.x / np.longdouble(primal), duals + step.row_dual / np.longdouble(dual)
        point = np.where(step.x == low, lower, np.where(step.x == high, upper, point))
    return (point[:columns].astype(float), duals.astype(float)) if solved else None


def _beyond(errors: Any, sizes: Floats) -> float:
    """The largest error that is more than the rounding of its terms."""
    return float(errors.max(where=errors > _DIGITS * sizes, initial=0.0))
