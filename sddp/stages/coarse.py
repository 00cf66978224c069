"""A deterministic problem with its periods lumped together. It approximates; it bounds nothing."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import Bools, Ints, sum_at
from sddp.model.axes import size_of
from sddp.model.block import Group
from sddp.model.scaling import Scaled
from sddp.stages.template import Linear


class Kinds(NamedTuple):
    """For each column, or each row: its period from 0, and a number that it shares with its like in other periods."""

    period: Ints
    kind: Ints
    size: int

    @staticmethod
    def of(groups: list[tuple[Group, ...]]) -> "Kinds":
        starts: dict[tuple[str, int], int] = {}
        count, kinds = 0, []
        for own in groups:
            parts = [np.empty(0, dtype=np.int64)]
            for group in own:
                size = size_of(group.axes)
                if (group.name, size) not in starts:
                    starts[group.name, size], count = count, count + size
                parts.append(starts[group.name, size] + np.arange(size))
            kinds.append(np.concatenate(parts))
        return Kinds(np.repeat(np.arange(len(kinds)), list(map(len, kinds))), np.concatenate(kinds), count)


class Coarse(NamedTuple):
    linear: Linear
    columns: sparse.csr_array
    """Takes its solution to one of the full problem."""
    rows: sparse.csr_array
    """Takes the full problem's rows to its own."""
    column_lump: Ints
    row_lump: Ints


def coarsen(scaled: Scaled, whole: Linear, columns: Kinds, rows: Kinds, length: int) -> Coarse:
    """Within each `length` periods rows are added up, flows are constant, and stocks move in a straight line."""
    lump, step = np.divmod(columns.period, length)
    keys, own = np.unique(lump * columns.size + columns.kind, return_inverse=True)
    last_step = np.zeros(len(keys), dtype=np.int64)
    np.maximum.at(last_step, own, step)
    share = np.where(_stocks(whole, columns, rows)[columns.kind], (step + 1) / (last_step[own] + 1), 1.0)
    # A stock starts from where the lump before left it, or else from the origin, which is its initial value.
    before = np.searchsorted(keys, keys[own] - columns.size)
    carried = (share < 1) & (keys[before] == keys[own] - columns.size)
    fine = np.concatenate([np.arange(len(own)), np.flatnonzero(carried)])
    lumped, weight = np.append(own, before[carried]), np.append(share, 1 - share[carried])
    unit = np.ones(len(keys))
    unit[own] = scaled.column_scale
    ratio = scaled.column_scale / unit[own]
    spread = sparse.csr_array((weight * unit[lumped] / scaled.column_scale[fine], (fine, lumped)))
    exact = share == 1
    count = np.bincount(own[exact])
    lower, upper = (sum_at(own[exact], (side * ratio)[exact], len(keys)) / count for side in (whole.lower, whole.upper))

    row_keys, row = np.unique(rows.period // length * rows.size + rows.kind, return_inverse=True)
    size = np.concatenate(scaled.row_scale)
    mean = sparse.csr_array((size / sum_at(row, size, len(row_keys))[row], (row, np.arange(len(row)))))
    matrix = (mean @ whole.matrix @ spread).tocsc()
    matrix.data[np.abs(matrix.data) < 1e-11] = 0
    matrix.eliminate_zeros()
    linear = Linear(spread.T @ whole.cost, lower, upper, matrix, mean @ whole.row_lower, mean @ whole.row_upper)
    return Coarse(linear, spread, mean, own, row)


def _stocks(whole: Linear, columns: Kinds, rows: Kinds) -> Bools:
    """The kinds of column that an equation carries over from one period to the next."""
    entries = whole.matrix.tocoo()
    equation = (whole.row_lower == whole.row_upper)[entries.row]
    row, column, positive = entries.row[equation].astype(np.int64), entries.col[equation], entries.data[equation] > 0
    age, key = rows.period[row] - columns.period[column], 2 * (row * columns.size + columns.kind[column])
    carried = np.isin((key + ~positive)[age == 1], (key + positive)[age == 0])
    return np.bincount(columns.kind[column[age == 1][carried]], minlength=columns.size) > 0
