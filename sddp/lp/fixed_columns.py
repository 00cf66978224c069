"""The columns of a stage whose values are known before it is solved.

They are the incoming states, and any free column that an equation ties to known columns alone, such as
the inflow of an autoregressive model. To the LP solver they are mere right-hand sides. So a random
coefficient on one changes no matrix, and the lags that pass through a stage take no room in its cuts.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import NO_FLOATS, NO_INTS, Bools, Floats, Ints, ranges, sum_at
from sddp.stages.template import LpData


class _Level(NamedTuple):
    """Equations that each define one column, given the columns of the levels before."""

    rows: Ints
    columns: Ints
    pivots: Floats
    entries: Ints
    """Positions in the matrix of all these rows' entries."""
    entry_row: Ints
    """The row of each entry, as a position in `rows`."""
    entry_column: Ints


class FixedColumns:
    """Finds the fixed columns of `linear`. `matrix` is its matrix by row, in which only `varying` entries change."""

    def __init__(self, linear: LpData, matrix: sparse.csr_array, given: Ints, varying: Ints, bounded: Ints) -> None:
        """`given` are the incoming states, and `bounded` the columns whose bounds may change."""
        self._matrix, self._levels = matrix, []
        rows, columns = matrix.shape
        self.columns: Bools = np.isin(np.arange(columns), given)
        self.rows: Bools = np.zeros(rows, dtype=bool)
        counts = np.diff(matrix.indptr).astype(np.int64)
        row, column = np.repeat(np.arange(rows), counts), matrix.indices.astype(np.int64)
        free = np.isinf(linear.lower) & np.isinf(linear.upper)
        free[bounded] = False
        pivot = free[column] & (linear.row_lower == linear.row_upper)[row] & (matrix.data != 0)
        pivot[varying] = False
        while pivot.any():
            unknown = ~self.columns[column]
            alone = np.flatnonzero(pivot & unknown & (np.bincount(row[unknown], minlength=rows) == 1)[row])
            if not len(alone := alone[np.unique(column[alone], return_index=True)[1]]):
                break
            own = row[alone]
            entries = ranges(matrix.indptr[own].astype(np.int64), counts[own])
            local = np.repeat(np.arange(len(own)), counts[own])
            self._levels.append(_Level(own, column[alone], matrix.data[alone], entries, local, column[entries]))
            self.columns[column[alone]] = self.rows[own] = True
        self._defined = np.concatenate([NO_INTS, *(level.columns for level in self._levels)])

    def equations(self) -> tuple[Ints, Ints, Floats]:
        """The defining rows in the order in which they can be solved, with the column and the pivot of each."""
        rows = np.concatenate([NO_INTS, *(level.rows for level in self._levels)])
        return rows, self._defined, np.concatenate([NO_FLOATS, *(level.pivots for level in self._levels)])

    def complete(self, values: Floats, sides: Floats) -> None:
        """Work out the defined columns in `values`, from the given ones and the rows' `sides`."""
        values[self._defined] = 0
        for level in self._levels:
            rest = sum_at(level.entry_row, self._matrix.data[level.entries] * values[level.entry_column], 0)
            values[level.columns] = (sides[level.rows] - rest) / level.pivots

    def price(self, duals: Floats, reduced: Floats) -> None:
        """Set the defining rows' `duals` so that their columns have no `reduced` cost, and update the other columns."""
        for level in reversed(self._levels):
            duals[level.rows] = own = reduced[level.columns] / level.pivots
            reduced -= sum_at(level.entry_column, self._matrix.data[level.entries] * own[level.entry_row], len(reduced))
        reduced[self._defined] = 0
