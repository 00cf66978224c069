"""Fetches violated cuts from the pools. Each takes the row of a slack one, so that only a few are rows at a time."""

import numpy as np

from sddp.arrays import Floats
from sddp.compiling import inner
from sddp.lp.small.arrays import (
    CLOCK,
    NONE,
    OWN_ROWS,
    PRIMAL,
    RELATIVE,
    ROWS,
    STILL,
    Lp,
    Pools,
    Scratch,
    Settings,
    unsigned,
)
from sddp.lp.small.inverse import add_dense
from sddp.lp.small.pivoting import rate


@inner
def add_violated_cuts(lp: Lp, scratch: Scratch, pools: Pools, settings: Settings, anew: bool) -> bool:
    """Make a row of each exit's most violated cut. Tells whether there was any."""
    found, table, width = False, pools.table, pools.at.shape[1]
    for exit_ in range(len(pools.spans)):
        start, size = pools.spans[exit_, 0], pools.spans[exit_, 1] - pools.spans[exit_, 0]
        heights, kinds, theta = pools.heights[exit_], table[width + 1][start:], lp.x[lp.slots[exit_, width]]
        if anew:
            pools.at[exit_], intercepts = 0.0, table[width][start:]
            for cut in range(size):
                heights[cut] = intercepts[cut]
        for k in range(width):
            add_dense(heights, lp.x[lp.slots[exit_, k]] - pools.at[exit_, k], table[k][start:], size)
            pools.at[exit_, k] = lp.x[lp.slots[exit_, k]]
        worst, most = NONE, 2 * (PRIMAL + RELATIVE * abs(theta))
        for first in range(0, size, 64):
            # Counting uses vector instructions, so most blocks are passed over quickly.
            above, some, their, count = 0, heights[first:], kinds[first:], min(64, size - first)
            for k in range(count):
                above += some[k] - their[k] * theta > most
            for k in range(count if above else 0):
                if some[k] - their[k] * theta > most:
                    worst, most = first + k, some[k] - their[k] * theta
        if worst >= 0:
            found |= _add_cut(lp, scratch, exit_, worst, table[:, start + worst], settings.patience)
    return found


@inner
def _add_cut(lp: Lp, scratch: Scratch, exit_: int, index: int, cut: Floats, patience: int) -> bool:
    """Its logical variable becomes basic. False if it is a row already, or there is no room."""
    n, m, own, clock = len(lp.known), lp.counters[ROWS], lp.counters[OWN_ROWS], lp.counters[CLOCK]
    row, oldest, width = m, clock - patience if m < len(lp.basic) else clock + 1, len(cut) - 2
    for i in range(own, m):
        if lp.cuts[i - own, 0] == exit_ and lp.cuts[i - own, 1] == index:
            return False
        if lp.position[n + i] >= 0 and lp.x[n + i] >= lp.lower[n + i] - PRIMAL and lp.cuts[i - own, 2] < oldest:
            row, oldest = i, lp.cuts[i - own, 2]
    if row == len(lp.basic):
        return False
    if row == m:
        lp.position[n + m], lp.basic[m], lp.counters[ROWS] = m, n + m, m + 1
    for k in range(lp.start[row], lp.split[row]):
        lp.in_cuts[lp.argument[lp.column[k]], row - own] = 0.0
    # A steep cut's range is split between its slopes and the future cost.
    scale = 1.0
    for k in range(width):
        scale = max(scale, abs(cut[k]) * cut[width + 1])
    scale, at, activity = np.sqrt(scale), int(lp.start[row]), 0.0
    for known in (False, True):
        lp.split[row] = at
        for k in range(width + 1):
            j = lp.slots[exit_, k]
            if lp.known[j] == known and cut[k + (k == width)]:
                entry = (cut[width + 1] if k == width else -cut[k]) / scale
                lp.column[at], lp.entry[at] = j, entry
                at, activity = at + 1, activity + entry * lp.x[j]
                if not known:
                    lp.in_cuts[lp.argument[j], row - own] = entry
    lp.stop[row], lp.lower[n + row], lp.x[n + row] = at, cut[width] / scale, activity
    lp.way[n + row], lp.reduced[n + row], scratch.weights[lp.position[n + row]] = STILL, 0.0, 1.0
    lp.cuts[row - own, :2], lp.cuts[row - own, 2:] = index, clock
    lp.cuts[row - own, 0] = exit_
    rate(lp, scratch, unsigned(lp.position[n + row]))
    return True
