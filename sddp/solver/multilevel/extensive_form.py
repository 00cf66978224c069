"""The whole scenario tree as one LP, from which any part can be cut. Known data are a tree with one branch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sddp.arrays import Bools, Floats, Ints, offsets, ranges
from sddp.model.block import FIELDS
from sddp.model.program import Kinds
from sddp.model.scaling import Scaled
from sddp.stages.layout import Layout
from sddp.stages.template import LpData


@dataclass(frozen=True)
class Nodes:
    """The nodes in order of time. Each holds the periods ``start + 1 .. end``, as do all others with that start."""

    parent: Ints
    """Each node's parent, or −1 for a root."""
    weight: Floats
    """The probability of reaching each node."""
    start: Ints
    end: Ints

    def __len__(self) -> int:
        return len(self.parent)

    @cached_property
    def layer(self) -> Ints:
        """The number of nodes before each on its path."""
        return np.unique(self.start, return_inverse=True)[1]

    @cached_property
    def first(self) -> Ints:
        """The first node of each layer, followed by the number of nodes."""
        return offsets(np.bincount(self.layer))

    @cached_property
    def layers(self) -> list[slice]:
        first = self.first.tolist()
        return list(map(slice, first, first[1:]))

    def grouped(self, ends: Bools) -> Ints:
        """Cut the tree after the layers that `ends` marks, and number the parts by their first nodes."""
        head = np.arange(len(self))
        for nodes, cut in zip(self.layers[1:], ends.tolist(), strict=False):
            if not cut:
                head[nodes] = head[self.parent[nodes]]
        return np.unique(head, return_inverse=True)[1]

    def summed(self, values: Floats) -> Floats:
        """Sum the values over each node and all its descendants."""
        total = values.copy()
        for nodes in reversed(self.layers[1:]):
            np.add.at(total, self.parent[nodes], total[nodes])
        return total


@dataclass(frozen=True)
class Elements:
    """The columns, or the rows, node by node."""

    first: Ints
    """The first element of each node, followed by the number of elements."""
    kind: Ints
    """A number that each element shares with the corresponding elements of other nodes."""
    unit: Floats
    """The factor that converts each element to the user's units."""
    group: Ints
    """For each kind, a number that it shares with the rest of its variable or constraint."""

    @cached_property
    def node(self) -> Ints:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def of(self, nodes: Ints) -> Ints:
        return ranges(self.first[nodes], self.first[nodes + 1] - self.first[nodes])


@dataclass(frozen=True)
class ExtensiveForm:
    nodes: Nodes
    columns: Elements
    rows: Elements
    linear: LpData
    """The LP. Its matrix is stored by row, and its costs are weighted by probability."""
    stock: Bools
    """The kinds of column that an equation carries over from one period to the next."""
    closing: Bools
    """The kinds of inequality that only the last period has, such as terminal cuts."""

    @cached_property
    def sizes(self) -> sparse.csr_array:
        """The absolute values of the matrix."""
        matrix = self.linear.matrix
        return sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)

    @cached_property
    def links(self) -> tuple[Ints, Ints, Floats]:
        """The rows, columns and values of the entries by which a node refers to an earlier one."""
        matrix = self.linear.matrix
        own = np.repeat(self.columns.first[self.rows.node].astype(matrix.indices.dtype), np.diff(matrix.indptr))
        found = np.flatnonzero(matrix.indices < own)
        rows = np.searchsorted(matrix.indptr, found, side="right") - 1
        return rows, matrix.indices[found].astype(np.int64), matrix.data[found]


def extensive_form(scaled: Scaled) -> ExtensiveForm:
    program, lattice = scaled.program, scaled.program.lattice
    parent, outcome, weight = lattice.tree()
    period, values = lattice.period[lattice.target[outcome]], lattice.value[outcome]
    nodes, layout = Nodes(parent, weight, period - 1, period), Layout(program, period, parent)
    columns = _elements(program.column_kinds, scaled.column_scale, layout.first_column, layout.columns)
    rows = _elements(program.row_kinds, scaled.row_scale, layout.first_row, layout.rows)
    cost, lower, upper, row_lower, row_upper = (program.realised(name, period, values) for name in FIELDS[:-1])
    parts = []
    for part in layout.parts:
        _, row, column = layout.entries(part)
        order, entries = np.argsort(row, kind="stable"), program.realised("entries", period[part], values[part])
        counts = np.bincount(row - rows.first[part.start], minlength=rows.first[part.stop] - rows.first[part.start])
        parts.append((entries[order], column[order].astype(np.int32), counts))
    entries, indices, counts = map(np.concatenate, zip(*parts, strict=True))
    matrix = sparse.csr_array((entries, indices, offsets(counts).astype(np.int32)), shape=(len(row_lower), len(cost)))
    linear = LpData(cost * nodes.weight[columns.node], lower, upper, matrix, row_lower, row_upper)
    closing = np.ones(len(rows.group), dtype=bool)
    closing[rows.kind[: rows.first[nodes.layers[-1].start]]] = closing[rows.kind[row_lower == row_upper]] = False
    return ExtensiveForm(nodes, columns, rows, linear, _stocks(linear, nodes, columns, rows), closing)


def _elements(numbering: Kinds, units: Floats, first: Ints, own: Ints) -> Elements:
    return Elements(first, np.concatenate(numbering.of_period)[own], units[own], numbering.group)


def _stocks(linear: LpData, nodes: Nodes, columns: Elements, rows: Elements) -> Bools:
    """Find the kinds of column that are stocks. One node of each period is enough to tell."""
    own = rows.of(nodes.first[:-1])
    own = own[linear.row_lower[own] == linear.row_upper[own]]
    entries, kinds = linear.matrix[own].tocoo(), len(columns.group)
    row, column, positive = own[entries.row], entries.col, entries.data > 0
    age = nodes.layer[rows.node[row]] - nodes.layer[columns.node[column]]
    key = 2 * (row * kinds + columns.kind[column])
    carried = np.isin((key + ~positive)[age == 1], (key + positive)[age == 0])
    return np.bincount(columns.kind[column[age == 1][carried]], minlength=kinds) > 0
