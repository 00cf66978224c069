"""Where a program keeps the inflows of a PAR model."""

import numpy as np

from sddp.arrays import Ints
from sddp.model.autoregression import PAR_ROWS, aside
from sddp.model.program import Program


def inflow_columns(program: Program) -> Ints:
    """Those of the inflow and then of any annual mean, over (1 or 2, period, plant).

    A period that shares an earlier one's inflow may have no columns of its own for them.
    """
    rows: list[Ints] = []
    means: list[Ints] = []
    model = program.lattice.autoregression
    assert model is not None
    for block, first in zip(program.blocks, program.first_column, strict=False):
        groups = {group.name: group for group in block.variables}
        has_rows = any(group.name == PAR_ROWS for group in block.constraints)
        rows.append(first + (groups.get(aside(model.name)) or groups[model.name]).indices if has_rows else rows[-1])
        if model.annual:
            means.append(first + groups[model.annual.name].indices if model.draws[len(means)] else means[-1])
    return np.array([rows, means] if means else [rows])
