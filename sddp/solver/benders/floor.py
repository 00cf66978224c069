"""Makes the first cut of a cycle. Each cut rests on one a lap later, so the first needs another proof."""

from collections import Counter

import numpy as np
from scipy import sparse

from sddp.errors import InputError
from sddp.lp.backend import Algorithm, Status
from sddp.lp.context import Context
from sddp.model.block import FIELDS
from sddp.stages.graph import StageGraph
from sddp.stages.template import LpData


def lay_floor(context: Context, graph: StageGraph, work: Counter[str]) -> None:
    """Add constant cuts. No lap costs less than its periods do in their best outcomes, each from its best state."""
    loop = graph.lattice.loop
    assert loop is not None
    futures = [future for future in graph.futures if future.period == loop.start and not context.store[future].bounded]
    if futures:
        lap = sum(_least(context, period, work) for period in range(loop.start + 1, loop.start + loop.length + 1))
        for pool in (context.store[future] for future in futures):
            pool.offer(lap / (1 - loop.cycle.discount), np.zeros(pool.width), pool.reference, False, None)


def _least(context: Context, period: int, work: Counter[str]) -> float:
    program, block = context.program, context.program.blocks[period - 1]
    earlier = program.states[period - 1]
    place = np.searchsorted(np.append(earlier, np.arange(*program.first_column[period - 1 :][:2])), block.entry_column)
    found = []
    for data in program.lattice.values[program.lattice.value_rows(period), None]:
        own, lower, upper, row_lower, row_upper, entries = (block.realise(name, data)[0] for name in FIELDS)
        cost = np.append(np.zeros(len(earlier)), own)
        lower, upper = np.append(program.bounds[0][earlier], lower), np.append(program.bounds[1][earlier], upper)
        if (cost >= 0).all() and (lower[cost > 0] >= 0).all():
            found.append(float(cost[cost > 0] @ lower[cost > 0]))
            continue
        matrix = sparse.csc_array((entries, (block.entry_row, place)), (block.rows, len(cost)))
        lp = context.new_lp(LpData(cost, lower, upper, matrix, row_lower, row_upper), work)
        if (status := lp.solve_cold(Algorithm.PRESOLVE)) is Status.OPTIMAL:
            terms = cost * lp.point().x[: len(cost)]
            # This margin far exceeds the solver's error. The later cuts make up for it.
            found.append(terms.sum() - 1e-3 * (np.abs(terms).sum() + context.scaled.quantity))
        elif status is not Status.INFEASIBLE:
            raise InputError(
                f"under a cycle each period's gain needs a limit, but that of period {program.lattice.number(period)} "
                "has none that holds from every state; give bounds to the states, or to the variables that earn"
            )
    return min(found, default=0.0)
