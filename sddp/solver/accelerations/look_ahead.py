"""What a coarse solve of the whole horizon can tell stages that see only a part of it."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import Bools, Floats, Ints
from sddp.lp.highs import AT_LOWER, BASIC, PRESOLVED, Lp, Status, Statuses
from sddp.lp.watch import Watch
from sddp.model.program import Program
from sddp.model.scaling import Scaled
from sddp.stages.coarse import Kinds, coarsen
from sddp.stages.graph import StageGraph
from sddp.stages.template import Linear, assemble

_PLAY = 2.0
"""How far an incoming state may stray from its guess, in multiples of what its rows move in a period."""


class Horizon(NamedTuple):
    """A deterministic problem as one LP."""

    linear: Linear
    columns: Kinds
    rows: Kinds
    first_column: Ints
    first_row: Ints
    reported_rows: Ints

    @staticmethod
    def of(scaled: Scaled) -> "Horizon":
        program, blocks = scaled.program, []
        for period, block in enumerate(program.blocks, 1):
            data = program.lattice.values[program.lattice.value_rows(period)]
            known: dict[str, Any] = {f: block.realise(f, data, np.arange(len(block.field(f))))[0] for f in block.random}
            blocks.append(replace(block, random={}, **known))
        shape = StageGraph(program.lattice, [program.periods]).nodes[0].body.shape
        template = assemble(Program(blocks, program.lattice), shape)
        columns, rows = Kinds.of([b.variables for b in blocks]), Kinds.of([b.constraints for b in blocks])
        return Horizon(
            template.linear, columns, rows, template.first_column, template.first_row, template.reported_rows
        )


class Aids(NamedTuple):
    """The horizon's LP with two additions that keep a stage's duals near those of the coarse solve.

    A short last stage cannot tell which *closing* rows, such as terminal cuts, will bind. One more
    row, their sum as the coarse solve weighs them, stands in for them. And a guessed state often lies
    on a kink, where a stage's duals are extreme, so *slack* columns let it move a little, at the coarse price.
    """

    linear: Linear
    """Its matrix is stored by row."""
    rows: sparse.csr_array
    """These rows as sums of the horizon's."""
    row_period: Ints
    row_kind: Ints
    closing: Bools
    column_period: Ints
    slack: Bools
    guess: Floats
    basis: tuple[Statuses, Statuses]
    """Each column and row has the status of its lump in the coarse solution."""


def look_ahead(scaled: Scaled, horizon: Horizon, ends: list[int], watch: Watch, work: Counter[str]) -> Aids:
    whole, kinds = horizon.linear, horizon.rows
    coarse = coarsen(scaled, whole, horizon.columns, kinds, ends[0])
    lp = Lp(coarse.linear, watch, work)
    x, y = np.zeros(len(whole.cost)), np.zeros(len(kinds.kind))
    column_status, row_status = np.full(len(x), AT_LOWER), np.full(len(y), BASIC)
    if solved := lp.solve_cold(PRESOLVED) is Status.OPTIMAL:
        point = lp.point()
        x, y = coarse.columns @ point.x, point.row_dual @ coarse.rows
        if basis := lp.basis(point):
            column_status, row_status = basis[0][coarse.column_lump], basis[1][coarse.row_lump]
    x = np.clip(x, whole.lower, whole.upper)

    side = np.where(y > 0, whole.row_lower, whole.row_upper)
    closing = ~np.isin(kinds.kind, kinds.kind[: horizon.first_row[-2]]) & (whole.row_lower < whole.row_upper)
    weights = np.where(closing & np.isfinite(side), y, 0.0)
    blend = sparse.csr_array(weights[None] / np.abs(weights).max() if weights.any() else (0, len(y)))
    extra = blend.shape[0]
    rows = sparse.vstack([sparse.eye_array(len(y)), blend], "csr")

    slack, period, reach = _slack(scaled.program, horizon, ends if solved else ends[-1:], x)
    closing &= bool(extra)
    column_status = np.append(column_status, np.full(len(reach), AT_LOWER))
    row_status = np.append(np.where(closing, BASIC, row_status), np.full(extra, AT_LOWER))
    matrix = rows @ sparse.hstack([whole.matrix, slack], "csr")
    linear = Linear(
        cost=np.append(whole.cost, y @ slack),
        lower=np.append(whole.lower, -reach),
        upper=np.append(whole.upper, reach),
        matrix=matrix,
        row_lower=np.append(whole.row_lower, blend @ np.where(weights != 0, side, 0.0)),
        row_upper=np.append(whole.row_upper, np.full(extra, np.inf)),
    )
    return Aids(
        linear=linear,
        rows=rows,
        row_period=np.append(kinds.period, np.full(extra, ends[-1] - 1)),
        row_kind=np.append(kinds.kind, np.full(extra, kinds.size)),
        closing=np.append(closing, np.zeros(extra, dtype=bool)),
        column_period=np.append(horizon.columns.period, period),
        slack=np.arange(len(linear.cost)) >= len(x),
        guess=np.append(x, 0 * reach),
        basis=(column_status, row_status),
    )


def _slack(program: Program, horizon: Horizon, ends: list[int], x: Floats) -> tuple[sparse.csc_array, Ints, Floats]:
    """For each stage, copies of its incoming states' columns within its own rows, with their periods and reach."""
    matrix = horizon.linear.matrix
    parts = [sparse.csc_array((matrix.shape[0], 0))]
    periods, reaches = [np.empty(0, dtype=np.int64)], [np.empty(0)]
    sizes = abs(matrix)
    for first, last in pairwise(ends):
        states = program.states[first]
        own = sparse.diags_array((first <= horizon.rows.period) & (horizon.rows.period < last), dtype=float)
        part = sparse.csc_array(own @ matrix[:, states])
        part.eliminate_zeros()
        flows = np.abs(x)
        flows[np.concatenate(program.states[first : last + 1])] = 0
        moved = (sizes @ flows)[part.indices] / np.abs(part.data)
        reach = np.full(len(states), np.inf)
        np.minimum.at(reach, np.repeat(np.arange(len(states)), np.diff(part.indptr)), moved)
        used = np.isfinite(reach)
        parts.append(part[:, used])
        periods.append(np.full(used.sum(), first))
        reaches.append(_PLAY * reach[used] + 1e-3)
    return sparse.hstack(parts, "csc"), np.concatenate(periods), np.concatenate(reaches)
