"""Starting bases for new LPs, borrowed node by node from LPs that were solved before."""

from typing import NamedTuple

import numpy as np

from sddp.lp.highs import AT_LOWER, BASIC, Statuses
from sddp.model.axes import size_of
from sddp.model.block import Group
from sddp.model.program import Program
from sddp.stages.graph import Shape

WORTH_A_WARM_START = 300
"""Columns. A smaller LP is solved from cold as fast as a basis is copied."""


class NodeBasis(NamedTuple):
    period: int
    columns: Statuses
    rows: Statuses


WarmStart = list[NodeBasis]
"""A basis for each node of a shape."""


def borrowed(program: Program, donor: WarmStart, shape: Shape) -> WarmStart:
    """Periods resemble each other, so a node starts from the donor's node at the same depth."""
    by_depth = list({node.period: node for node in donor}.values())
    warm_start = []
    for depth, (period, nodes) in enumerate(shape.layers):
        model = by_depth[depth % len(by_depth)]
        source, target = program.blocks[model.period - 1], program.blocks[period - 1]
        columns = _by_name(model.columns, source.variables, target.variables, np.full(target.columns, AT_LOWER))
        rows = _by_name(model.rows, source.constraints, target.constraints, np.full(target.rows, BASIC))
        warm_start += [NodeBasis(period, columns, rows)] * (nodes.stop - nodes.start)
    return warm_start


def _by_name(statuses: Statuses, source: tuple[Group, ...], target: tuple[Group, ...], result: Statuses) -> Statuses:
    starts = {(group.name, size_of(group.axes)): group.start for group in source}
    for group in target:
        size = size_of(group.axes)
        if (start := starts.get((group.name, size))) is not None:
            result[group.start : group.start + size] = statuses[start : start + size]
    return result
