"""The whole scenario tree as one LP, from which any part can be cut. Known data are a tree with one branch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sddp.arrays import NO_FLOATS, NO_INTS, Bools, Floats, Ints, offsets, ranges
from sddp.model.block import Field
from sddp.model.lattice import Lattice
from sddp.model.program import Kinds
from sddp.model.scaling import Scaled
from sddp.stages.template import LpData

_VECTORS: tuple[Field, ...] = ("cost", "lower", "upper", "row_lower", "row_upper")


@dataclass(frozen=True)
class Nodes:
    """Ordered by time. A node holds the periods ``start + 1 .. end``, and so do all others with that start."""

    parent: Ints
    """−1 for a root."""
    weight: Floats
    """The probability of reaching it."""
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
        """Over each node and all that follow it."""
        total = values.copy()
        for nodes in reversed(self.layers[1:]):
            np.add.at(total, self.parent[nodes], total[nodes])
        return total


@dataclass(frozen=True)
class Elements:
    """The columns, or the rows, node by node."""

    first: Ints
    """Of each node, followed by their number."""
    kind: Ints
    """A number that each shares with its like in other nodes."""
    unit: Floats
    """What takes each to the user's units."""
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
    """Its matrix is stored by row, and its costs are weighted by probability."""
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


def tree_of(lattice: Lattice) -> tuple[Nodes, Ints]:
    """The nodes of the full tree, and the outcome that leads to each."""
    parents, weights, outcomes = [NO_INTS], [NO_FLOATS], [NO_INTS]
    nodes, situations, weight = np.array([-1]), np.zeros(1, dtype=np.int64), np.ones(1)
    for _ in range(lattice.periods):
        degree, outcome = lattice.degree[situations], lattice.outcomes(situations)
        weight = np.repeat(weight, degree) * lattice.probability[outcome]
        parents.append(np.repeat(nodes, degree))
        weights.append(weight)
        outcomes.append(outcome)
        nodes, situations = nodes[-1] + 1 + np.arange(len(outcome)), lattice.target[outcome]
    outcome = np.concatenate(outcomes)
    end = lattice.period[lattice.target[outcome]]
    return Nodes(np.concatenate(parents), np.concatenate(weights), end - 1, end), outcome


def extensive_form(scaled: Scaled) -> ExtensiveForm:
    program, (nodes, outcome) = scaled.program, tree_of(scaled.program.lattice)
    units = np.split(scaled.column_scale, program.first_column[1:-1])
    columns = _elements(program.column_kinds, units, nodes)
    rows = _elements(program.row_kinds, scaled.row_scale, nodes)
    vectors: dict[str, list[Floats]] = {name: [] for name in (*_VECTORS, "entries")}
    counts, indices, starts = [], [], np.empty((1, 0), dtype=np.int64)
    for layer, (block, here) in enumerate(zip(program.blocks, nodes.layers, strict=True)):
        data = program.lattice.values[program.lattice.value[outcome[here]]]
        order = np.argsort(block.entry_row, kind="stable")
        for name in _VECTORS:
            vectors[name].append(block.realise(name, data, np.arange(len(block.field(name)))).ravel())
        vectors["entries"].append(block.realise("entries", data, np.arange(len(order)))[:, order].ravel())
        # For each node, how far the columns of each period on its path lie from those of the program.
        above = nodes.parent[here] - (nodes.layers[layer - 1].start if layer else -1)
        starts = np.column_stack([starts[above], columns.first[here] - program.first_column[layer]])
        column = block.entry_column[order]
        indices.append((starts[:, program.period_of(column) - 1] + column).astype(np.int32).ravel())
        counts.append(np.tile(np.bincount(block.entry_row, minlength=block.rows), len(data)))
    cost, lower, upper, row_lower, row_upper, entries = (np.concatenate(parts) for parts in vectors.values())
    stored = entries, np.concatenate(indices), offsets(np.concatenate(counts)).astype(np.int32)
    matrix = sparse.csr_array(stored, shape=(len(row_lower), len(cost)))
    linear = LpData(cost * nodes.weight[columns.node], lower, upper, matrix, row_lower, row_upper)
    closing = np.ones(len(rows.group), dtype=bool)
    closing[rows.kind[: rows.first[nodes.layers[-1].start]]] = closing[rows.kind[row_lower == row_upper]] = False
    return ExtensiveForm(nodes, columns, rows, linear, _stocks(linear, nodes, columns, rows), closing)


def _elements(numbering: Kinds, units: list[Floats], nodes: Nodes) -> Elements:
    layers, kinds = nodes.layer.tolist(), numbering.of_period
    return Elements(
        first=offsets([len(kinds[layer]) for layer in layers]),
        kind=np.concatenate([kinds[layer] for layer in layers]),
        unit=np.concatenate([units[layer] for layer in layers]),
        group=numbering.group,
    )


def _stocks(linear: LpData, nodes: Nodes, columns: Elements, rows: Elements) -> Bools:
    """One node of each period is enough to tell."""
    own = rows.of(nodes.first[:-1])
    own = own[linear.row_lower[own] == linear.row_upper[own]]
    entries, kinds = linear.matrix[own].tocoo(), len(columns.group)
    row, column, positive = own[entries.row], entries.col, entries.data > 0
    age = nodes.layer[rows.node[row]] - nodes.layer[columns.node[column]]
    key = 2 * (row * kinds + columns.kind[column])
    carried = np.isin((key + ~positive)[age == 1], (key + positive)[age == 0])
    return np.bincount(columns.kind[column[age == 1][carried]], minlength=kinds) > 0
