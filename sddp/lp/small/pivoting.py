"""One pivot of the bounded dual simplex."""

import numpy as np

from sddp.compiling import inlined, inner
from sddp.lp.small.arrays import (
    EMPTY,
    FREE,
    NONE,
    PIVOT,
    PIVOTS,
    PRIMAL,
    RELATIVE,
    ROWS,
    STILL,
    Lp,
    Scratch,
    signed,
    unsigned,
)
from sddp.lp.small.inverse import add, add_column, complete_column, exchange, find_row

_POSITION = 2**20 - 1


@inlined
def rate(lp: Lp, scratch: Scratch, p: int) -> None:
    """Work out the merit of position p: the square of its variable's violation, over its Devex weight."""
    j = lp.basic[p]
    beyond = max(lp.lower[j] - lp.x[j], lp.x[j] - lp.upper[j])
    # The bits of positive numbers are in the same order as they are, and the largest integer is found much sooner.
    merit = np.float64(beyond * beyond / scratch.weights[p]).view(np.int64) & ~_POSITION | p + 1
    scratch.merits[p] = merit * (beyond > PRIMAL + RELATIVE * abs(lp.x[j]))


@inlined
def most_violated(lp: Lp, scratch: Scratch) -> int:
    """The position with the greatest merit, or −1 if the point is feasible."""
    best = EMPTY
    for p in range(lp.counters[ROWS]):
        best = max(best, scratch.merits[p])
    return (best & _POSITION) - 1


@inner
def pivot(lp: Lp, scratch: Scratch, p: int, tolerance: float) -> bool:
    """Let the variable at position p leave for the bound that it violates. False if none can enter."""
    x, way, reduced, leaving = lp.x, lp.way, lp.reduced, lp.basic[p]
    alpha, column, weights = scratch.alpha, scratch.column, scratch.weights
    sign, bound = (-1.0, lp.lower[leaving]) if x[leaving] < lp.lower[leaving] else (1.0, lp.upper[leaving])
    rows = find_row(lp, scratch, p)
    touched = _pivot_row(lp, scratch, rows)
    entering, passed = _ratio_test(lp, scratch, touched, sign, abs(x[leaving] - bound), tolerance)
    if entering < 0:
        return False
    if passed:
        moved = EMPTY
        for c in range(passed):
            j = signed(scratch.candidates[c])
            other = lp.upper[j] if way[j] == 1 else lp.lower[j]
            moved = add_column(lp, scratch, moved, j, other - x[j])
            way[j], x[j] = -way[j], other
        moved = complete_column(lp, scratch, moved)
        for c in range(moved):
            at = column.members[c]
            x[lp.basic[at]], column.values[at] = x[lp.basic[at]] - column.values[at], 0.0
            rate(lp, scratch, at)

    moved = complete_column(lp, scratch, add_column(lp, scratch, EMPTY, entering, 1.0))
    size = column.values[p]
    if not abs(size - alpha.values[entering]) <= 1e-6 * abs(alpha.values[entering]):
        return False
    step, weight = (x[leaving] - bound) / size, weights[p] / (size * size)
    for c in range(moved):
        at = column.members[c]
        x[lp.basic[at]] -= step * column.values[at]
        weights[at] = max(weights[at], column.values[at] * column.values[at] * weight)
        rate(lp, scratch, at)
    x[entering] += step
    step = reduced[entering] / alpha.values[entering] if _room(way[entering], reduced[entering]) > 0 else 0.0
    for c in range(touched):
        j = alpha.members[c]
        reduced[j] -= step * alpha.values[j] * (lp.position[j] < 0)
        alpha.values[j] = 0.0
    reduced[entering], reduced[leaving], x[leaving] = 0.0, -step, bound
    way[entering], way[leaving] = STILL, STILL if lp.lower[leaving] == lp.upper[leaving] else -int(sign)
    weights[p] = max(weight, 1.0)
    exchange(lp, scratch, p, entering, moved, rows)
    rate(lp, scratch, unsigned(p))
    lp.counters[PIVOTS] += 1
    return True


@inlined
def _pivot_row(lp: Lp, scratch: Scratch, rows: int) -> int:
    """Multiply `rho`, which has so many members, by the matrix. Returns the number of members of `alpha`."""
    count = EMPTY
    for c in range(rows):
        i, factor = scratch.row[scratch.rho.members[c]], scratch.rho.values[scratch.rho.members[c]]
        count = add(scratch.alpha, count, unsigned(len(lp.known) + i), -factor)
        for k in range(lp.start[i], lp.split[i]):
            count = add(scratch.alpha, count, lp.column[k], factor * lp.entry[k])
    return count


@inlined
def _ratio_test(lp: Lp, scratch: Scratch, touched: int, sign: float, left: float, tolerance: float) -> tuple[int, int]:
    """The entering variable or −1, and how many of the first candidates are to flip to their other bounds.

    It passes the breakpoints in groups that tie within the `tolerance` (Harris). It flips a whole group while some of
    the violation is `left`, and takes the largest pivot of the last group.
    """
    way, reduced, alpha, candidates = lp.way, lp.reduced, scratch.alpha.values, scratch.candidates
    count = passed = EMPTY
    for c in range(touched):
        j = scratch.alpha.members[c]
        candidates[count] = j
        count += (abs(alpha[j]) if way[j] == FREE else sign * way[j] * alpha[j]) > PIVOT
    # No step goes past a variable that can take up the whole violation, which leaves few candidates to sort.
    step, kept = np.inf, EMPTY
    for c in range(count):
        j = candidates[c]
        size, room = abs(alpha[j]), _room(way[j], reduced[j])
        if room <= step * size:
            candidates[kept], kept = j, kept + 1
            if way[j] == FREE or size * (lp.upper[j] - lp.lower[j]) >= left:
                step = min(step, (room + tolerance) / size)
    count = kept
    while True:
        step = np.inf
        for c in range(passed, count):
            j = candidates[c]
            step = min(step, (_room(way[j], reduced[j]) + tolerance) / abs(alpha[j]))
        group, largest, best = passed, 0.0, NONE
        for c in range(passed, count):
            j = candidates[c]
            if _room(way[j], reduced[j]) <= step * abs(alpha[j]):
                left -= abs(alpha[j]) * (np.inf if way[j] == FREE else lp.upper[j] - lp.lower[j])
                if abs(alpha[j]) > largest:
                    largest, best = abs(alpha[j]), j
                candidates[c], candidates[group] = candidates[group], j
                group += 1
        if best < 0 or left <= PRIMAL:
            return best, passed
        passed = group


@inlined
def _room(way: int, reduced: float) -> float:
    """How far a reduced cost may move before it has the wrong sign."""
    return 0.0 if way == FREE else max(way * reduced, 0.0)
