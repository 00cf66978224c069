"""A bounded dual simplex that solves many jobs in one call, each from the basis of the one before."""

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.compiling import compiled, inner
from sddp.lp.small.arrays import (
    CLOCK,
    CREDIT,
    EMPTY,
    FREE,
    OWN_ROWS,
    PRIMAL,
    RELATIVE,
    ROWS,
    STALE,
    STILL,
    UPDATES,
    VALUE,
    Lp,
    Outcomes,
    Pools,
    Scratch,
    Settings,
    unsigned,
)
from sddp.lp.small.check import check, read
from sddp.lp.small.cuts import add_violated_cuts
from sddp.lp.small.inverse import add_row, add_unit, forget, invert, sift_row
from sddp.lp.small.pivoting import most_violated, pivot, rate

_ROUNDING = 2e-16
"""A residual below this share of its terms cannot be made smaller."""
_CALL = 20
"""A job in HiGHS, with the Python around it, takes as long as so many pivots."""


@compiled
def solve(
    lp: Lp,
    scratch: Scratch,
    outcomes: Outcomes,
    pools: Pools,
    settings: Settings,
    chosen: Ints,
    states: Floats,
    figures: Floats,
    slopes: Floats,
    exits: Floats,
    prices: Floats,
    solutions: Floats,
) -> None:
    """Solve a job for each of the `chosen` outcomes and its row of `states`, and fill a row of each later array.

    `solutions` gets the columns and then the duals, if it has any rows. No job is solved once the credit is used up.
    """
    n, counters = len(lp.known), lp.counters
    for job in range(len(chosen)):
        repriced = _load(lp, outcomes, chosen[job], states[job])
        figures[job, VALUE] = np.nan
        counters[CREDIT] += _CALL * settings.allowance * (counters[CREDIT] >= 0)
        # The second attempt has a new inverse and a finer tolerance, and the third starts from scratch.
        for attempt in range(3):
            if counters[CREDIT] < 0:
                break
            if attempt == 2:
                for j in range(n):
                    lp.position[j] = -1
            if counters[STALE] or counters[UPDATES] > 200 + 10 * counters[ROWS]:
                invert(lp, scratch)
                repriced = True
            if repriced:
                _price(lp, scratch)
            if _optimise(lp, scratch, pools, settings, attempt) and check(
                lp, scratch, settings, figures[job], slopes[job]
            ):
                read(lp, scratch, outcomes, exits[job], prices[job], settings.magnify)
                for j in range(n if len(solutions) else 0):
                    solutions[job, j] = lp.x[j]
                for j in range(n, len(lp.x) if len(solutions) else 0):
                    solutions[job, j] = scratch.checked[0, j]
                break
            counters[STALE] = 1
    forget(lp, scratch)


@inner
def _load(lp: Lp, outcomes: Outcomes, outcome: int, state: Floats) -> bool:
    """Put in a job's data, and fix its known columns. Tells whether the costs changed."""
    lower, upper, repriced = lp.lower, lp.upper, False
    for i, j in enumerate(outcomes.costed):
        repriced |= lp.cost[j] != outcomes.cost[outcome, i]
        lp.cost[j] = outcomes.cost[outcome, i]
    for i, j in enumerate(outcomes.bounded):
        lower[j], upper[j] = outcomes.lower[outcome, i], outcomes.upper[outcome, i]
    for i, k in enumerate(outcomes.places):
        if lp.entry[k] != outcomes.entries[outcome, i] and not lp.known[lp.column[k]]:
            lp.counters[STALE] = 1
        lp.entry[k] = outcomes.entries[outcome, i]
    for j in range(len(state)):
        lower[j] = upper[j] = state[j]
    for i in range(len(lp.defined)):
        row, own = len(lp.basic) + i, lp.defined[i]
        rest = lower[len(lp.known) + row]
        for k in range(lp.start[row], lp.stop[row]):
            if lp.column[k] != own:
                rest -= lp.entry[k] * lower[lp.column[k]]
        lower[own] = upper[own] = rest / lp.pivot[i]
    lp.counters[CLOCK] += 1
    return repriced


@inner
def _optimise(lp: Lp, scratch: Scratch, pools: Pools, settings: Settings, attempt: int) -> bool:
    """Pivot until no row and no cut is violated."""
    far = settings.quantity * (1e12 if attempt == 2 else 1e7)  # it stands in for a bound that a variable lacks
    tolerance = 1e-12 if attempt == 1 else 1e-9  # of the reduced costs
    n, counters = len(lp.known), lp.counters
    anew, pivots, limit = True, 0, 100 + 20 * len(lp.basic)
    # Pivots under too few cuts are often undone, so cuts are also fetched on the way, as often as that costs little.
    interval = 16 + pools.heights.size * pools.at.shape[1] // 8_000
    for _ in range(6):
        if not _place(lp, far, tolerance):
            return False
        _correct(lp, scratch)
        for p in range(counters[ROWS]):
            scratch.weights[p] = 1.0
            rate(lp, scratch, unsigned(p))
        before = pivots
        while True:
            leaving = most_violated(lp, scratch)
            if leaving < 0 or pivots % interval == interval - 1:
                found = add_violated_cuts(lp, scratch, pools, settings, anew)
                anew = leaving >= 0  # such a point may be far out, and leave its rounding in the heights
                if leaving < 0 and not found:
                    break
            elif not pivot(lp, scratch, leaving, tolerance):
                return False
            pivots += 1
            counters[CREDIT] += settings.allowance
            if pivots > limit or counters[CREDIT] < 0:
                return False
        if pivots == before:
            break
        # Pivots gather rounding errors, above all while a variable is far out. If so, go round again.
        _correct_duals(lp, scratch)
        if _correct(lp, scratch) < PRIMAL and not _is_far(lp, far):
            break
    for i in range(counters[OWN_ROWS], counters[ROWS]):
        if lp.position[n + i] < 0:
            lp.cuts[i - counters[OWN_ROWS], 2] = counters[CLOCK]
    return not _is_far(lp, far)


@inner
def _place(lp: Lp, far: float, tolerance: float) -> bool:
    """Put each nonbasic variable at the bound that its reduced cost asks for. False if any bounds cross."""
    way, x = lp.way, lp.x
    for j in range(len(lp.known) + lp.counters[ROWS]):
        low, high, reduced = lp.lower[j], lp.upper[j], lp.reduced[j]
        if low > high:
            return False
        if lp.position[j] >= 0:
            way[j] = STILL
        elif low == high:
            way[j], x[j] = STILL, low
        elif reduced > tolerance:
            way[j], x[j] = 1, low if low > -np.inf else min(high, 0.0) - far
        elif reduced < -tolerance:
            way[j], x[j] = -1, high if high < np.inf else max(low, 0.0) + far
        elif abs(low) < far and (way[j] != -1 or abs(high) >= far):
            way[j], x[j] = 1, low
        elif abs(high) < far:
            way[j], x[j] = -1, high
        elif low < 0 < high:
            way[j], x[j] = FREE, 0.0
        else:
            way[j], x[j] = (1, low) if low > 0 else (-1, high)
    return True


@inner
def _is_far(lp: Lp, far: float) -> bool:
    """Whether a variable rests on a bound that it does not have."""
    found = False
    for j in range(len(lp.known) + lp.counters[ROWS]):
        found |= (lp.way[j] == 1) & (lp.lower[j] == -np.inf) | (lp.way[j] == -1) & (lp.upper[j] == np.inf)
    return found


@inner
def _correct(lp: Lp, scratch: Scratch) -> float:
    """Move the basic variables so that each row holds. Returns the largest move beyond rounding."""
    n, x, change, moved, largest = len(lp.known), lp.x, scratch.column, EMPTY, 0.0
    # The binding rows move the columns, and those then move the slack rows.
    for slack in (False, True):
        for i in range(lp.counters[ROWS]):
            if (lp.position[n + i] >= 0) == slack:
                residual, size = -x[n + i], 0.0
                for k in range(lp.start[i], lp.stop[i]):
                    term = lp.entry[k] * x[lp.column[k]]
                    residual, size = residual + term, size + abs(term)
                if slack:
                    x[n + i] += residual
                    largest = max(largest, abs(residual) - RELATIVE * size)
                elif abs(residual) > _ROUNDING * size:
                    moved = add_unit(lp, scratch, moved, i, residual)
        for c in range(moved):
            p = change.members[c]
            x[lp.basic[p]] -= change.values[p]
            largest, change.values[p] = max(largest, abs(change.values[p]) - RELATIVE * abs(x[lp.basic[p]])), 0.0
        moved = EMPTY
    return largest


@inner
def _correct_duals(lp: Lp, scratch: Scratch) -> None:
    """Move the duals so that each basic variable has no reduced cost."""
    n, own, reduced, change, count = len(lp.known), lp.counters[OWN_ROWS], lp.reduced, scratch.rho, EMPTY
    for p in range(lp.counters[ROWS]):
        j = lp.basic[p]
        if j < n:
            left, size = lp.cost[j], 0.0
            for k in range(lp.first[j], lp.first[j + 1]):
                term = lp.entry[lp.place[k]] * reduced[n + lp.row[k]]
                left, size = left - term, size + abs(term)
            for i in range(lp.counters[ROWS] - own if lp.argument[j] >= 0 else 0):
                left -= lp.in_cuts[lp.argument[j], i] * reduced[n + own + i]
            if abs(left) > _ROUNDING * size:
                count = add_row(lp, scratch, count, p, left)
    for c in range(sift_row(lp, scratch, count, 1e-50)):
        slot = change.members[c]
        reduced[n + scratch.row[slot]] += change.values[slot]
        change.values[slot] = 0.0


@inner
def _price(lp: Lp, scratch: Scratch) -> None:
    """Work out all duals and reduced costs anew."""
    n, reduced = len(lp.known), lp.reduced
    reduced[n:] = 0.0
    _correct_duals(lp, scratch)
    _correct_duals(lp, scratch)
    for j in range(n):
        reduced[j] = lp.cost[j]
    for i in range(lp.counters[ROWS]):
        for k in range(lp.start[i], lp.split[i]):
            reduced[lp.column[k]] -= reduced[n + i] * lp.entry[k]
    for p in range(lp.counters[ROWS]):
        reduced[lp.basic[p]] = 0.0
