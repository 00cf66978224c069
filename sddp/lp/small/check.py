"""The check of the compiled simplex's answers."""

import numpy as np

from sddp.arrays import Floats
from sddp.compiling import inner
from sddp.lp.small.arrays import (
    COST,
    DUAL_RESIDUAL,
    ERROR,
    INFEASIBILITY_COST,
    INTERCEPT,
    OWN_ROWS,
    ROWS,
    VALUE,
    Lp,
    Outcomes,
    Scratch,
    Settings,
)

_ROUNDING, _DIGITS = 1e-13, 1e-11
"""As in `sddp.lp.checks`."""


@inner
def check(lp: Lp, scratch: Scratch, settings: Settings, figures: Floats, slope: Floats) -> bool:
    """Judge the solution from the data alone, as `CheckedLp.check` does. If it passes, write what its duals prove."""
    n, m, own, x = len(lp.known), lp.counters[ROWS], lp.counters[OWN_ROWS], lp.x
    price, at, sizes = scratch.checked[0], scratch.checked[1], scratch.checked[2]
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
def read(lp: Lp, scratch: Scratch, outcomes: Outcomes, exits: Floats, prices: Floats, magnify: float) -> None:
    """After a check, copy the exits' columns and the `Solution.prices`."""
    price, at = scratch.checked[0], scratch.checked[1]
    for exit_ in range(len(lp.slots)):
        for k in range(lp.slots.shape[1]):
            exits[exit_, k] = lp.x[lp.slots[exit_, k]]
    for k, j in enumerate(outcomes.bounded):
        prices[k] = price[j] / magnify * (at[j] == (lp.lower[j] if price[j] > 0 else lp.upper[j]))
    for k, j in enumerate(outcomes.entry_rows):
        prices[len(outcomes.bounded) + k] = price[j] / magnify
