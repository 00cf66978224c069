"""Checks the decisions of a forward pass against the problem as the user wrote it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import Floats, Ints, shares
from sddp.lp.checked import VIOLATED
from sddp.lp.checks import violations
from sddp.model.block import Field, name_in
from sddp.model.scaling import Scaled
from sddp.solver.decisions import Levels
from sddp.stages.graph import Shape
from sddp.stages.layout import Layout

_RELATIVE = 1e-9
"""A row may be violated by this share of the sizes of its terms, or by the solver's tolerance."""


class Audit(NamedTuple):
    """The largest violations, in the user's units."""

    row: float = 0.0
    bound: float = 0.0
    fault: str = ""
    """Describes a violation that no tolerance explains, if there is one."""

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
    found = Audit()
    for shape, group in by_shape.items():
        layout = Layout(scaled.original, shape.period, shape.parent)
        columns = np.append(layout.incoming, layout.columns)
        for some in shares(np.full(len(group), len(columns))):
            states, decisions, values = map(np.array, zip(*group[some], strict=True))
            x = scaled.shift[columns] + scaled.column_scale[columns] * np.hstack([states, decisions])
            for nodes in layout.parts:
                found = found.joined(_of_nodes(scaled, layout, nodes, x, values[:, nodes]))
    return found


def _of_nodes(scaled: Scaled, layout: Layout, nodes: slice, x: Floats, values: Ints) -> Audit:
    """Audit some nodes. `x` and `values` have a row for each visit."""
    program, periods = scaled.original, np.tile(layout.period[nodes], len(x))

    def realised(field: Field) -> Floats:
        return program.realised(field, periods, values.ravel()).reshape(len(x), -1)

    own, rows = (slice(*first[[nodes.start, nodes.stop]]) for first in (layout.first_column, layout.first_row))
    _, row, column = layout.entries(nodes)
    terms, count = realised("entries") * x[:, column], len(row)
    to_rows = sparse.csc_array(
        (np.ones(count), row - rows.start, np.arange(count + 1)), (rows.stop - rows.start, count)
    )
    beyond_rows = violations((to_rows @ terms.T).T, realised("row_lower"), realised("row_upper"))
    beyond_bounds = violations(x[:, own], realised("lower"), realised("upper"))
    columns, faults = layout.columns[own.start - len(layout.incoming) : own.stop - len(layout.incoming)], []
    beyond_bounds += np.abs(x[:, own] - np.round(x[:, own])) * program.whole.integer[columns]
    for amounts, sizes, elements, units, first, kind in (
        (beyond_bounds, np.abs(x[:, own]), columns, scaled.column_scale, program.first_column, "variables"),
        (
            beyond_rows,
            (to_rows @ np.abs(terms).T).T,
            layout.rows[rows],
            scaled.row_scale,
            program.first_row,
            "constraints",
        ),
    ):
        if not (passed := amounts <= 4 * VIOLATED * units[elements] + _RELATIVE * sizes).all():
            index, visit = np.argwhere(~passed.T)[0]
            period = int(first.searchsorted(elements[index], side="right"))
            name = name_in(getattr(program.blocks[period - 1], kind), int(elements[index] - first[period - 1]))
            period = program.lattice.period_at(period)
            faults.append((period, f"{name} in period {period} is violated by {amounts[visit, index]:.3g}"))
    fault = min(faults, key=lambda fault: fault[0], default=(0, ""))[1]
    return Audit(float(beyond_rows.max(initial=0.0)), float(beyond_bounds.max(initial=0.0)), fault)
