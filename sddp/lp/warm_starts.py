"""Starting bases for new LPs, borrowed node by node from LPs that were solved before."""

from typing import NamedTuple

import numpy as np

from sddp.arrays import Ints, pieces
from sddp.lp.backend import AT_LOWER, BASIC, Statuses
from sddp.model.program import Program
from sddp.stages.graph import Shape
from sddp.stages.template import Template


class NodeBasis(NamedTuple):
    period: int
    columns: Statuses
    rows: Statuses


WarmStart = list[NodeBasis]
"""A basis for each node of a shape."""


def by_node(template: Template, columns: Statuses, rows: Statuses) -> WarmStart:
    parts = pieces(columns, template.first_column), pieces(rows, template.first_row)
    return list(map(NodeBasis, template.shape.period.tolist(), *parts))


def borrowed(program: Program, donor: WarmStart, shape: Shape) -> WarmStart:
    """Start each node from the donor's node at the same depth, since periods resemble each other."""
    by_depth = list({node.period: node for node in donor}.values())
    column_kinds, row_kinds, warm_start = program.column_kinds.of_period, program.row_kinds.of_period, []
    for depth, (period, nodes) in enumerate(shape.layers):
        model = by_depth[depth % len(by_depth)]
        columns = by_kind(model.columns, column_kinds[model.period - 1], column_kinds[period - 1], AT_LOWER)
        rows = by_kind(model.rows, row_kinds[model.period - 1], row_kinds[period - 1], BASIC)
        warm_start += [NodeBasis(period, columns, rows)] * (nodes.stop - nodes.start)
    return warm_start


def by_kind(statuses: Statuses, source: Ints, target: Ints, blank: np.int8) -> Statuses:
    """Give each column or row of the kinds `target` the status of the one of its kind in `source`, or else `blank`."""
    table = np.full(max(source.max(initial=0), target.max(initial=0)) + 1, blank)
    table[source] = statuses
    return table[target]
