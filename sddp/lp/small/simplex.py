"""A bounded dual simplex on a dense inverse of the basis, and the check of its answers.

Row i has a logical variable, number n + i, which equals its activity. So a new state or outcome only moves bounds, and
the last basis stays dual feasible. Only a few cuts are rows. Whenever the point is feasible, the most violated cut of
each pool takes the place of a slack one.

This is one file because numba's cache does not notice a change in another.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from sddp.arrays import Bools, Floats, Ints
from sddp.compiling import compiled, inner

Index = NDArray[np.uint32]

ROWS, OWN_ROWS, CLOCK, UPDATES, STALE, PIVOTS = range(6)
"""The counters of an `Lp`. It is stale if the inverse is not that of its basis."""
VALUE, INTERCEPT, COST, ERROR, INFEASIBILITY_COST, DUAL_RESIDUAL = range(6)
"""The `Answers.figures` of a job. Its value is NaN if it was not solved."""

_STILL, _FREE = 0, 2
"""A variable that is basic or fixed cannot move. One at its lower bound has the way 1, and at its upper −1."""
_PRIMAL, _RELATIVE, _DUAL, _PIVOT, _ZERO = 1e-9, 1e-12, 1e-9, 1e-9, 1e-14
_NONE = cast(int, np.int64(-1))
"""A plain −1 has a type of its own, for which numba would compile each function again."""
_ROUNDING, _DIGITS = 1e-13, 1e-11
"""As in `sddp.lp.checks`."""


class Lp(NamedTuple):
    """The rows are the model's own, then room for cuts, and then the equations that define the known columns."""

    start: Index
    split: Index
    stop: Index
    """A row's entries lie from `start` to `stop`. Those from `split` on are of known columns."""
    column: Index
    entry: Floats
    first: Index
    row: Index
    place: Index
    """The model's own rows by column: where a column starts, and each entry's row and position in `entry`."""
    in_cuts: Floats
    """Each column's entries in the cuts."""
    known: Bools
    defined: Index
    pivot: Floats
    """The column that each equation defines, and its entry there."""
    slots: Index
    """For each exit, the columns of its states and its future cost."""
    per_unit: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    x: Floats
    reduced: Floats
    """That of a logical variable is its row's dual."""
    way: Ints
    position: Ints
    """In the basis, or −1."""
    basic: Index
    inverse: Floats
    """By column."""
    cuts: Ints
    """For each cut that is a row: its exit, its index, and the clock when it was last binding and when it came."""
    counters: Ints
    by_row: Floats
    """The pricing weights, and four vectors of scratch."""
    by_variable: Floats
    candidates: Index


class Outcomes(NamedTuple):
    """The random elements of an `Lp`, and their values with a row for each outcome."""

    costed: Ints
    cost: Floats
    bounded: Ints
    lower: Floats
    upper: Floats
    places: Ints
    entries: Floats
    entry_rows: Ints


class Pools(NamedTuple):
    table: Floats
    """For each pool, its `CutPool.table` transposed."""
    sizes: Ints
    of_exit: Ints
    heights: Floats
    at: Floats
    """For each exit, the height of each cut, and the state at which that was worked out."""


class Settings(NamedTuple):
    accuracy: float
    quantity: float
    magnitude: float
    resolution: float
    magnify: float
    patience: int
    """A cut that has been slack for more jobs than this gives way to a new one."""


@compiled
def solve(
    lp: Lp,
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

    `solutions` gets the columns and then the duals, if it has any rows.
    """
    n, counters = len(lp.known), lp.counters
    for job in range(len(chosen)):
        repriced = _load(lp, outcomes, chosen[job], states[job])
        figures[job, VALUE] = np.nan
        # The second attempt has a new inverse, and the third starts from the basis of logical variables.
        for attempt in range(3):
            if attempt == 2:
                for j in range(n):
                    lp.position[j] = -1
            if attempt or counters[STALE] or counters[UPDATES] > 200 + 10 * counters[ROWS]:
                _invert(lp)
                repriced = True
            if repriced:
                _price(lp)
            far = settings.quantity * (1e12 if attempt == 2 else 1e7)
            if _optimise(lp, pools, settings, far) and _check(lp, settings, figures[job], slopes[job]):
                _read(lp, outcomes, exits[job], prices[job], settings.magnify)
                for j in range(n if len(solutions) else 0):
                    solutions[job, j] = lp.x[j]
                for j in range(n, len(lp.x) if len(solutions) else 0):
                    solutions[job, j] = lp.by_variable[0, j]
                break
            counters[STALE] = 1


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
def _optimise(lp: Lp, pools: Pools, settings: Settings, far: float) -> bool:
    """Pivot until no row and no cut is violated. `far` stands in for a bound that a variable lacks."""
    n, counters, x, weights = len(lp.known), lp.counters, lp.x, lp.by_row[0]
    scans, pivots, limit = 0, 0, 100 + 20 * len(lp.basic)
    for _ in range(6):
        if not _place(lp, far):
            return False
        _correct(lp)
        before = pivots
        while True:
            leaving, worst = _NONE, 0.0
            for p in range(counters[ROWS]):
                j = lp.basic[p]
                beyond = max(lp.lower[j] - x[j], x[j] - lp.upper[j])
                if beyond > _PRIMAL + _RELATIVE * abs(x[j]) and beyond * beyond > worst * weights[p]:
                    leaving, worst = p, beyond * beyond / weights[p]
            if leaving < 0:
                scans += 1
                if not _add_violated_cuts(lp, pools, settings, scans == 1):
                    break
            elif not _pivot(lp, leaving):
                return False
            pivots += 1
            if pivots > limit:
                return False
        if pivots == before:
            break
        # Pivots gather rounding errors, above all while a variable is far out. If so, go round again.
        _correct_duals(lp)
        if _correct(lp) < _PRIMAL and not _is_far(lp, far):
            break
    for i in range(counters[OWN_ROWS], counters[ROWS]):
        if lp.position[n + i] < 0:
            lp.cuts[i - counters[OWN_ROWS], 2] = counters[CLOCK]
    return not _is_far(lp, far)


@inner
def _place(lp: Lp, far: float) -> bool:
    """Put each nonbasic variable at the bound that its reduced cost asks for. False if any bounds cross."""
    way, x = lp.way, lp.x
    for j in range(len(lp.known) + lp.counters[ROWS]):
        low, high, reduced = lp.lower[j], lp.upper[j], lp.reduced[j]
        if low > high:
            return False
        if lp.position[j] >= 0:
            way[j] = _STILL
        elif low == high:
            way[j], x[j] = _STILL, low
        elif reduced > _DUAL:
            way[j], x[j] = 1, low if low > -np.inf else min(high, 0.0) - far
        elif reduced < -_DUAL:
            way[j], x[j] = -1, high if high < np.inf else max(low, 0.0) + far
        elif abs(low) < far and (way[j] != -1 or abs(high) >= far):
            way[j], x[j] = 1, low
        elif abs(high) < far:
            way[j], x[j] = -1, high
        elif low < 0 < high:
            way[j], x[j] = _FREE, 0.0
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
def _correct(lp: Lp) -> float:
    """Move the basic variables so that each row holds. Returns the largest move beyond rounding."""
    n, m, x, change = len(lp.known), lp.counters[ROWS], lp.x, lp.by_row[1]
    change[:m] = 0.0
    for i in range(m):
        residual = -x[n + i]
        for k in range(lp.start[i], lp.stop[i]):
            residual += lp.entry[k] * x[lp.column[k]]
        _add(change, residual, lp.inverse[i], m)
    largest = 0.0
    for p in range(m):
        x[lp.basic[p]] -= change[p]
        largest = max(largest, abs(change[p]) - _RELATIVE * abs(x[lp.basic[p]]))
    return largest


@inner
def _correct_duals(lp: Lp) -> None:
    """Move the duals so that each basic variable has no reduced cost."""
    n, m, own, reduced, error = len(lp.known), lp.counters[ROWS], lp.counters[OWN_ROWS], lp.reduced, lp.by_row[1]
    for p in range(m):
        j = lp.basic[p]
        error[p] = 0.0
        if j < n:
            left = lp.cost[j] - _dot(lp.in_cuts[j], reduced[n + own :], m - own)
            for k in range(lp.first[j], lp.first[j + 1]):
                left -= lp.entry[lp.place[k]] * reduced[n + lp.row[k]]
            error[p] = left
    for i in range(m):
        if lp.position[n + i] < 0:
            reduced[n + i] += _dot(lp.inverse[i], error, m)


@inner
def _price(lp: Lp) -> None:
    """Work out all duals and reduced costs anew."""
    n, reduced = len(lp.known), lp.reduced
    reduced[n:] = 0.0
    _correct_duals(lp)
    _correct_duals(lp)
    for j in range(n):
        reduced[j] = lp.cost[j]
    for i in range(lp.counters[ROWS]):
        for k in range(lp.start[i], lp.split[i]):
            reduced[lp.column[k]] -= reduced[n + i] * lp.entry[k]
    for p in range(lp.counters[ROWS]):
        reduced[lp.basic[p]] = 0.0


@inner
def _pivot(lp: Lp, p: int) -> bool:
    """Let the variable at position p leave for the bound that it violates. False if none can enter."""
    n, m, x, way, reduced = len(lp.known), lp.counters[ROWS], lp.x, lp.way, lp.reduced
    alpha, candidates, moved, leaving = lp.by_variable[0], lp.candidates, lp.by_row[1], lp.basic[p]
    sign, bound = (-1.0, lp.lower[leaving]) if x[leaving] < lp.lower[leaving] else (1.0, lp.upper[leaving])
    alpha[: n + m] = 0.0
    for i in range(m):
        rho = lp.inverse[i, p]
        if abs(rho) > _ZERO:
            alpha[n + i] = -rho
            for k in range(lp.start[i], lp.split[i]):
                alpha[lp.column[k]] += rho * lp.entry[k]
    count = 0
    for j in range(n + m):
        candidates[count] = j
        count += (abs(alpha[j]) if way[j] == _FREE else sign * way[j] * alpha[j]) > _PIVOT

    # The ratio test passes the breakpoints in groups that tie within the tolerance (Harris). It flips a whole group
    # to its other bounds while the violation lasts, and takes the largest pivot of the last group.
    left, passed, entering = abs(x[leaving] - bound), 0, _NONE
    while entering < 0:
        if passed == count:
            return False
        step = np.inf
        for c in range(passed, count):
            j = candidates[c]
            step = min(step, (_room(way[j], reduced[j]) + _DUAL) / abs(alpha[j]))
        group, largest, best = passed, 0.0, _NONE
        for c in range(passed, count):
            j = candidates[c]
            if _room(way[j], reduced[j]) <= step * abs(alpha[j]):
                left -= abs(alpha[j]) * (np.inf if way[j] == _FREE else lp.upper[j] - lp.lower[j])
                if abs(alpha[j]) > largest:
                    largest, best = abs(alpha[j]), j
                candidates[c], candidates[group] = candidates[group], j
                group += 1
        if best < 0:  # NaN
            return False
        if left <= _PRIMAL:
            entering = best
        else:
            passed = group
    moved[:m] = 0.0
    for c in range(passed):
        j = int(candidates[c])
        other = lp.upper[j] if way[j] == 1 else lp.lower[j]
        _add_column(lp, j, other - x[j], moved)
        way[j], x[j] = -way[j], other

    column = lp.by_row[2]
    column[:m] = 0.0
    _add_column(lp, entering, 1.0, column)
    if not abs(column[p] - alpha[entering]) <= 1e-6 * abs(alpha[entering]):
        return False
    step = (x[leaving] - moved[p] - bound) / column[p]
    for i in range(m):
        x[lp.basic[i]] -= moved[i] + step * column[i]
    x[entering] += step
    step = reduced[entering] / alpha[entering] if _room(way[entering], reduced[entering]) > 0 else 0.0
    for j in range(n + m):
        reduced[j] -= step * alpha[j] * (lp.position[j] < 0)
    reduced[entering], reduced[leaving], x[leaving] = 0.0, -step, bound
    way[entering], way[leaving] = _STILL, _STILL if lp.lower[leaving] == lp.upper[leaving] else -int(sign)
    _exchange(lp, p, entering)
    lp.counters[PIVOTS] += 1
    return True


@inner
def _room(way: int, reduced: float) -> float:
    """How far a reduced cost may move before it has the wrong sign."""
    return 0.0 if way == _FREE else max(way * reduced, 0.0)


@inner
def _add_column(lp: Lp, j: int, factor: float, total: Floats) -> None:
    """Add a multiple of the inverse times column j."""
    n, m, own = len(lp.known), lp.counters[ROWS], lp.counters[OWN_ROWS]
    if j >= n:
        _add(total, -factor, lp.inverse[j - n], m)
        return
    for k in range(lp.first[j], lp.first[j + 1]):
        _add(total, factor * lp.entry[lp.place[k]], lp.inverse[lp.row[k]], m)
    for i in range(own, m):
        _add(total, factor * lp.in_cuts[j, i - own], lp.inverse[i], m)


@inner
def _exchange(lp: Lp, p: int, entering: int) -> None:
    """Update the inverse and the steepest-edge weights. The entering column, times the inverse, is in the scratch."""
    m, weights, column, product = lp.counters[ROWS], lp.by_row[0], lp.by_row[2], lp.by_row[3]
    pivot, weight = column[p], 0.0
    product[:m] = 0.0
    for i in range(m):
        own, rho = lp.inverse[i], lp.inverse[i, p]
        own[p] = 0.0
        if abs(rho) > _ZERO:
            weight += rho * rho
            for k in range(m):
                product[k] += rho * own[k]
                own[k] -= rho / pivot * column[k]
            own[p] = rho / pivot
    for k in range(m):
        ratio = column[k] / pivot
        weights[k] = max(weights[k] + ratio * (ratio * weight - 2 * product[k]), 1e-8)
    weights[p] = weight / (pivot * pivot)
    lp.position[lp.basic[p]], lp.position[entering], lp.basic[p] = -1, p, entering
    lp.counters[UPDATES] += 1


@inner
def _invert(lp: Lp) -> None:
    """Pivot the basic columns in among the logical variables. Any that depend on the others stay out."""
    n, m, column, wanted = len(lp.known), lp.counters[ROWS], lp.by_row[2], lp.by_variable[0]
    for j in range(len(lp.position)):
        wanted[j], lp.position[j] = lp.position[j] >= 0, -1
    for i in range(m):
        lp.inverse[i, :m] = 0.0
        lp.inverse[i, i], lp.basic[i], lp.position[n + i], lp.by_row[0, i] = -1.0, n + i, i, 1.0
    # Columns without entries in the cuts go first, which keeps the inverse sparse for longer.
    for j in range(2 * n):
        if wanted[j % n] and (j >= n or not _dot(lp.in_cuts[j], lp.in_cuts[j], m - lp.counters[OWN_ROWS])):
            column[:m] = 0.0
            _add_column(lp, j % n, 1.0, column)
            p, largest, wanted[j % n] = _NONE, 1e-8, 0.0
            for i in range(m):
                if lp.basic[i] >= n and not wanted[lp.basic[i]] and abs(column[i]) > largest:
                    p, largest = i, abs(column[i])
            if p >= 0:
                _exchange(lp, p, j % n)
    for j in range(len(lp.x)):
        lp.x[j] = 0.0  # it may be far out, or NaN
    lp.counters[UPDATES] = lp.counters[STALE] = 0


@inner
def _add_violated_cuts(lp: Lp, pools: Pools, settings: Settings, anew: bool) -> bool:
    """Make a row of each exit's most violated cut. Tells whether there was any."""
    found, width = False, pools.at.shape[1]
    for exit_ in range(len(pools.of_exit)):
        table, size = pools.table[pools.of_exit[exit_]], pools.sizes[pools.of_exit[exit_]]
        heights, kinds, theta = pools.heights[exit_], table[width + 1], lp.x[lp.slots[exit_, width]]
        if anew:
            pools.at[exit_] = 0.0
            for cut in range(size):
                heights[cut] = table[width, cut]
        for k in range(width):
            _add(heights, lp.x[lp.slots[exit_, k]] - pools.at[exit_, k], table[k], size)
            pools.at[exit_, k] = lp.x[lp.slots[exit_, k]]
        worst, most = _NONE, 2 * (_PRIMAL + _RELATIVE * abs(theta))
        for first in range(0, size, 64):
            # Counting uses vector instructions, so most blocks are passed over quickly.
            above, some, their, count = 0, heights[first:], kinds[first:], min(64, size - first)
            for k in range(count):
                above += some[k] - their[k] * theta > most
            for k in range(count if above else 0):
                if some[k] - their[k] * theta > most:
                    worst, most = first + k, some[k] - their[k] * theta
        if worst >= 0:
            found |= _add_cut(lp, exit_, worst, table, settings.patience)
    return found


@inner
def _add_cut(lp: Lp, exit_: int, cut: int, table: Floats, patience: int) -> bool:
    """Its logical variable becomes basic. False if it is a row already, or there is no room."""
    n, m, own, clock = len(lp.known), lp.counters[ROWS], lp.counters[OWN_ROWS], lp.counters[CLOCK]
    row, oldest, width = m, clock - patience if m < len(lp.basic) else clock + 1, len(table) - 2
    for i in range(own, m):
        if lp.cuts[i - own, 0] == exit_ and lp.cuts[i - own, 1] == cut:
            return False
        if lp.position[n + i] >= 0 and lp.x[n + i] >= lp.lower[n + i] - _PRIMAL and lp.cuts[i - own, 2] < oldest:
            row, oldest = i, lp.cuts[i - own, 2]
    if row == len(lp.basic):
        return False
    if row == m:
        lp.position[n + m], lp.basic[m], m = m, n + m, m + 1
        lp.counters[ROWS] = m
    for k in range(lp.start[row], lp.stop[row]):
        lp.in_cuts[lp.column[k], row - own] = 0.0
    # A steep cut's range is split between its slopes and the future cost.
    scale = 1.0
    for k in range(width):
        scale = max(scale, abs(table[k, cut]) * table[width + 1, cut])
    scale, at, activity, in_basis = np.sqrt(scale), int(lp.start[row]), 0.0, lp.by_row[1]
    in_basis[:m] = 0.0
    for known in (False, True):
        lp.split[row] = at
        for k in range(width + 1):
            j, entry = lp.slots[exit_, k], (table[width + 1, cut] if k == width else -table[k, cut]) / scale
            if entry and lp.known[j] == known:
                lp.column[at], lp.entry[at], lp.in_cuts[j, row - own] = j, entry, entry
                at, activity = at + 1, activity + entry * lp.x[j]
                if lp.position[j] >= 0:
                    in_basis[lp.position[j]] = entry
    p, weight = lp.position[n + row], 1.0
    lp.inverse[row, :m] = 0.0
    for i in range(m):
        lp.inverse[i, p] = 0.0
        lp.inverse[i, p] = _dot(lp.inverse[i], in_basis, m)
        weight += lp.inverse[i, p] ** 2
    lp.inverse[row, p], lp.by_row[0, p], lp.stop[row] = -1.0, weight, at
    lp.lower[n + row], lp.x[n + row] = table[width, cut] / scale, activity
    lp.way[n + row], lp.reduced[n + row] = _STILL, 0.0
    lp.cuts[row - own, :2], lp.cuts[row - own, 2:] = cut, clock
    lp.cuts[row - own, 0] = exit_
    return True


@inner
def _check(lp: Lp, settings: Settings, figures: Floats, slope: Floats) -> bool:
    """Judge the solution from the data alone, as `CheckedLp.check` does. If it passes, write what its duals prove.

    The scratch then has each price that was used, and the point at which it was taken.
    """
    n, m, own, x = len(lp.known), lp.counters[ROWS], lp.counters[OWN_ROWS], lp.x
    price, at, sizes = lp.by_variable[0], lp.by_variable[1], lp.by_variable[2]
    dearest, cost, size = 0.0, 0.0, 0.0
    for j in range(n):
        x[j] = min(max(x[j], lp.lower[j]), lp.upper[j])
        price[j], sizes[j], dearest = lp.cost[j], abs(lp.cost[j]), max(dearest, abs(lp.cost[j]))
        cost, size = cost + lp.cost[j] * x[j], size + abs(lp.cost[j] * x[j])
    intercept, terms, beyond, short = 0.0, 0.0, 0.0, 0.0
    # The equations of the known columns come last, and in reverse, since each takes up what is left of its column.
    for step in range(m + len(lp.defined)):
        i = step if step < m else len(lp.start) - 1 - (step - m)
        dual = lp.reduced[n + i] if i < own else max(lp.reduced[n + i], 0.0)
        if step >= m:
            dual = price[lp.defined[i - len(lp.basic)]] / lp.pivot[i - len(lp.basic)]
        activity, total = 0.0, 0.0
        for k in range(lp.start[i], lp.stop[i]):
            j, entry = lp.column[k], lp.entry[k]
            activity, total = activity + entry * x[j], total + abs(entry * x[j])
            price[j], sizes[j] = price[j] - dual * entry, sizes[j] + abs(dual * entry)
        violation = max(lp.lower[n + i] - activity, activity - lp.upper[n + i]) - _ROUNDING * total
        if not violation <= 1e-7 + 1e-9 * total:
            return False
        if own <= step < m:
            short += max(violation, 0.0) * dual
            at[n + i] = lp.lower[n + i]
        else:
            beyond, dearest = beyond + max(violation, 0.0), max(dearest, abs(dual))
            at[n + i] = min(max(activity - np.copysign(settings.magnitude, dual), lp.lower[n + i]), lp.upper[n + i])
        price[n + i] = dual
        intercept, terms = intercept + dual * at[n + i], terms + abs(dual * at[n + i])
    residual = 0.0
    for j in range(len(slope), n):
        if lp.known[j] or abs(price[j]) <= 1e-15 * sizes[j]:
            price[j] = 0.0
        faint = abs(price[j]) <= 10 * _ROUNDING * (sizes[j] + 1e-4 * dearest)
        reach = abs(x[j]) + settings.quantity if faint else settings.magnitude
        at[j] = min(max(x[j] - np.copysign(reach, price[j]), lp.lower[j]), lp.upper[j])
        intercept, terms = intercept + price[j] * at[j], terms + abs(price[j] * at[j])
        residual = max(residual, abs(price[j]) * lp.per_unit[j] * (at[j] != x[j]))
    if 1e-15 * terms > settings.resolution:  # where huge terms cancel, their rounding must not lift the bound
        intercept -= 1e-15 * terms
    value = intercept
    for j in range(len(slope)):
        price[j] *= abs(price[j]) > 1e-15 * sizes[j]
        value += price[j] * x[j]
        slope[j] = price[j] / settings.magnify
    error = abs(cost + short - value) + dearest * beyond
    tolerated = min(settings.accuracy * settings.magnify, 1e-8 * (size + settings.quantity))
    if not error <= max(tolerated, _DIGITS * abs(value)):
        return False
    for exit_ in range(len(lp.slots)):
        cost -= lp.cost[lp.slots[exit_, -1]] * x[lp.slots[exit_, -1]]
    figures[VALUE], figures[INTERCEPT], figures[COST] = value, intercept, cost
    figures[ERROR], figures[INFEASIBILITY_COST] = error * (error > _DIGITS * abs(value)), dearest * beyond
    for k in range(DUAL_RESIDUAL):
        figures[k] /= settings.magnify
    figures[DUAL_RESIDUAL] = residual
    return True


@inner
def _read(lp: Lp, outcomes: Outcomes, exits: Floats, prices: Floats, magnify: float) -> None:
    """After a check, copy the exits' columns and the `Solution.prices`."""
    price, at = lp.by_variable[0], lp.by_variable[1]
    for exit_ in range(len(lp.slots)):
        for k in range(lp.slots.shape[1]):
            exits[exit_, k] = lp.x[lp.slots[exit_, k]]
    for k, j in enumerate(outcomes.bounded):
        prices[k] = price[j] / magnify * (at[j] == (lp.lower[j] if price[j] > 0 else lp.upper[j]))
    for k, j in enumerate(outcomes.entry_rows):
        prices[len(outcomes.bounded) + k] = price[j] / magnify


@inner
def _add(total: Floats, factor: float, vector: Floats, count: int) -> None:
    if factor:
        for k in range(count):
            total[k] += factor * vector[k]


@inner
def _dot(one: Floats, other: Floats, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += one[k] * other[k]
    return total
