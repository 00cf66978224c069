"""Checks the decisions of a forward pass against the problem as the user wrote it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import Floats, Ints
from sddp.lp.checked import VIOLATED
from sddp.lp.checks import violations
from sddp.model.block import Block, name_in
from sddp.model.scaling import Scaled
from sddp.solver.decisions import Levels
from sddp.stages.data import Realised, realise
from sddp.stages.graph import Shape

_RELATIVE = 1e-9
"""Of the sizes of a row's terms. A violation below this, or below the solver's tolerance, is no fault."""


class Audit(NamedTuple):
    """The largest violations, in the user's units."""

    row: float = 0.0
    bound: float = 0.0
    fault: str = ""
    """Names one that no tolerance explains."""

    def joined(self, other: "Audit") -> "Audit":
        return Audit(max(self.row, other.row), max(self.bound, other.bound), self.fault or other.fault)


def audit(scaled: Scaled, levels: Levels) -> Audit:
    by_shape: dict[Shape, list[tuple[Floats, Floats, Ints]]] = {}
    for trial in (trial for trials in levels for trial in trials):
        for visit in trial.visits:
            assert visit.solution.detail is not None
            by_shape.setdefault(visit.node.body.shape, []).append(
                (trial.state, visit.solution.detail.x, visit.node.values)
            )
    program, found = scaled.original, Audit()
    for shape, group in by_shape.items():
        states, decisions, values = map(np.array, zip(*group, strict=True))
        columns, start, above = program.states[shape.layers[0][0] - 1], 0, -1
        held = (scaled.shift[columns] + scaled.column_scale[columns] * states)[:, None]
        for period, nodes in shape.layers:
            own, count = np.arange(*program.first_column[period - 1 : period + 1]), nodes.stop - nodes.start
            x = decisions[:, start : (start := start + count * len(own))].reshape(len(group), count, len(own))
            x = scaled.shift[own] + scaled.column_scale[own] * x
            # Each node's own columns, after the states that its parent left.
            known, columns = np.dstack([held[:, shape.parent[nodes] - above], x]), np.append(columns, own)
            data = program.lattice.values[values[:, nodes].ravel()]
            found = found.joined(_period(scaled, period, known.reshape(len(data), len(columns)), columns, data))
            kept = np.searchsorted(columns, program.states[period])
            held, columns, above = known[..., kept], columns[kept], nodes.start
    return found


def _period(scaled: Scaled, period: int, known: Floats, columns: Ints, data: Floats) -> Audit:
    block = scaled.original.blocks[period - 1]
    random = realise(block, data) if block.random else None
    entries = np.tile(block.entries, (len(data), 1))
    if random:
        entries[:, block.varying("entries")] = random.entries
    terms, count = entries * known[:, np.searchsorted(columns, block.entry_column)], len(block.entries)
    to_rows = sparse.csc_array((np.ones(count), block.entry_row, np.arange(count + 1)), (block.rows, count))
    x, units = known[:, len(columns) - block.columns :], scaled.column_scale[columns[len(columns) - block.columns :]]
    lower, upper, row_lower, row_upper = _sides(block, random, len(data))
    rows, bounds = violations((to_rows @ terms.T).T, row_lower, row_upper), violations(x, lower, upper)
    fault = ""
    for amounts, tolerated, groups in (
        (
            rows,
            4 * VIOLATED * scaled.row_scale[period - 1] + _RELATIVE * (to_rows @ np.abs(terms).T).T,
            block.constraints,
        ),
        (bounds, 4 * VIOLATED * units + _RELATIVE * np.abs(x), block.variables),
    ):
        if not (passed := amounts <= tolerated).all():
            node, index = np.unravel_index(np.argmin(passed), passed.shape)
            fault = f"{name_in(groups, int(index))} in period {period} is violated by {amounts[node, index]:.3g}"
    return Audit(float(rows.max(initial=0.0)), float(bounds.max(initial=0.0)), fault)


def _sides(block: Block, random: Realised | None, count: int) -> list[Floats]:
    sides = [block.lower, block.upper, block.row_lower, block.row_upper]
    if random is None:
        return sides
    lower, upper, row_lower, row_upper = sides = [np.tile(side, (count, 1)) for side in sides]
    lower[:, random.bounded], upper[:, random.bounded] = random.lower, random.upper
    row_lower[:, random.rows], row_upper[:, random.rows] = random.row_lower, random.row_upper
    return sides
