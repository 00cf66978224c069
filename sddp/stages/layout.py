"""Where the columns, rows and entries of a tree's nodes lie in their LP."""

import numpy as np

from sddp.arrays import Ints, offsets, shares
from sddp.model.program import Program


class Layout:
    """The nodes are ordered by period, and a root's parent is −1. The incoming states come before their columns."""

    def __init__(self, program: Program, period: Ints, parent: Ints) -> None:
        self._program, self.period, self._parent = program, period, parent
        self.incoming = program.states[period[0] - 1]
        self.columns, widths = program.within("cost", period)
        """The program's column for each of the nodes' own."""
        self.rows, heights = program.within("row_lower", period)
        self.first_column, self.first_row = len(self.incoming) + offsets(widths), offsets(heights)
        self.parts = shares(program.first_entry[period] - program.first_entry[period - 1])
        """Runs of nodes whose entries take little memory."""
        self._column_shift = self.first_column[:-1] - program.first_column[period - 1]
        self._row_shift = self.first_row[:-1] - program.first_row[period - 1]

    def entries(self, nodes: slice, index: Ints | None = None) -> tuple[Ints, Ints, Ints]:
        """The program's entries at these nodes, or those among a sorted `index`, and their rows and columns here."""
        picked, counts = self._program.within("entries", self.period[nodes], index)
        picked, whole = picked if index is None else index[picked], self._program.whole
        node = np.arange(*nodes.indices(len(self.period))).repeat(counts)
        return picked, whole.entry_row[picked] + self._row_shift[node], self.locate(node, whole.entry_column[picked])

    def locate(self, nodes: Ints, columns: Ints) -> Ints:
        """Where each node finds its column of the program: in itself, in an ancestor, or among the states."""
        found = columns + self._column_shift[nodes]
        earlier = np.flatnonzero(found < self.first_column[nodes])
        born = self._program.period_of(columns[earlier])
        outside, inside = earlier[born < self.period[0]], earlier[born >= self.period[0]]
        found[outside] = self.incoming.searchsorted(columns[outside])
        nodes, above = nodes[inside], self._parent
        ages = self.period[nodes] - born[born >= self.period[0]]
        while ages.any():  # in steps that double, as a lag may be long
            nodes, ages, above = np.where(ages & 1, above[nodes], nodes), ages >> 1, above[above]
        found[inside] = columns[inside] + self._column_shift[nodes]
        return found
