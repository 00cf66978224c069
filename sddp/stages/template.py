"""The stage assembler: the sub-tree of a super-node as one linear program."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import NO_INTS, Bools, Floats, Ints, offsets
from sddp.model.program import Program
from sddp.stages.graph import Shape


@dataclass(frozen=True)
class LpData:
    """Minimise ``cost · x`` where ``row_lower <= matrix @ x <= row_upper`` and ``lower <= x <= upper``."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats

    def repeated(self, copies: int) -> "LpData":
        """Independent copies along the diagonal."""
        if copies == 1:
            return self
        vectors = self.cost, self.lower, self.upper, self.row_lower, self.row_upper
        cost, lower, upper, row_lower, row_upper = (np.tile(vector, copies) for vector in vectors)
        return LpData(cost, lower, upper, sparse.block_diag([self.matrix] * copies, "csc"), row_lower, row_upper)


class Layer(NamedTuple):
    """The nodes of one period, and where their random matrix entries lie."""

    period: int
    nodes: slice
    random_entry_columns: Ints


@dataclass(frozen=True)
class Template:
    """The LP of a shape, before its random data and its incoming state are filled in.

    The columns are the incoming states (to be fixed), each node's own, and a future cost per exit.
    """

    shape: Shape
    linear: LpData
    states: int
    first_column: Ints
    """Of each node, followed by that of the future costs."""
    first_row: Ints
    layers: list[Layer]
    outgoing: Ints
    """For each exit, the columns that hold its states; padded where exits differ in period."""
    reported_rows: Ints
    node_cost: Floats
    """The cost of each column within its node: no probability, no future cost."""
    weight: Floats
    """What multiplies a node's cost in the objective."""
    magnify: float
    """The objective is this many times the cost, so that unlikely nodes stay above the dual tolerance."""
    per_unit: Floats
    """Takes a column's reduced cost to one per unit of the user's variable."""
    slots: Ints
    """A row for each variable that cuts bound: the columns of its arguments, padded with 0, and last its own."""
    slot_used: Bools
    """Which of those arguments are no padding."""
    varying_entries: Ints
    """The rows and, below them, the columns of the random entries."""
    varying_rows: Ints
    varying_bounds: Ints
    varying_costs: Ints
    averse: Ints = field(default_factory=NO_INTS.copy)
    """The nodes whose outcomes a risk measure weighs. Their slots follow those of the exits."""
    value_scale: float | None = None
    """Under risk aversion costs lie in rows, one for each node after the nodes' own, divided by this."""

    @cached_property
    def theta(self) -> Ints:
        return int(self.first_column[-1]) + np.arange(len(self.outgoing))

    @cached_property
    def values(self) -> Ints:
        """Under risk aversion, the column of each node's value."""
        return int(self.first_column[-1]) + len(self.outgoing) + np.arange(len(self.weight))


def assemble(program: Program, shape: Shape, magnified: bool = True, column_scale: Floats | None = None) -> Template:
    first = shape.layers[0][0]
    incoming = program.states[first - 1]
    blocks = [program.blocks[period - 1] for period in shape.period.tolist()]
    first_column = len(incoming) + offsets([block.columns for block in blocks])
    first_row = offsets([block.rows for block in blocks])
    exits = len(shape.exit_node)

    def locate(ancestors: Ints, columns: Ints) -> Ints:
        """Where each node finds these columns of the program: in an ancestor, or among the states."""
        period = program.period_of(columns)
        inside = period >= first
        found = np.empty((len(ancestors), len(columns)), dtype=np.int64)
        found[:, inside] = ancestors[:, period[inside] - first] + (columns - program.first_column[period - 1])[inside]
        found[:, ~inside] = np.searchsorted(incoming, columns[~inside])
        return found

    rows, columns, entries, layers, reported = [], [], [], [], []
    widths = [len(program.states[period]) for period in np.unique(shape.period[shape.exit_node])]
    outgoing = np.zeros((exits, max(widths, default=0)), dtype=np.int64)
    used = np.zeros(outgoing.shape, dtype=bool)
    varying: dict[str, list[Ints]] = {name: [] for name in ("entry_rows", "rows", "bounds", "costs")}
    ancestors, above = np.empty((1, 0), dtype=np.int64), -1
    for period, nodes in shape.layers:
        block = program.blocks[period - 1]
        ancestors = np.column_stack([ancestors[shape.parent[nodes] - above], first_column[nodes]])
        above = nodes.start
        located = locate(ancestors, block.entry_column)
        rows.append((first_row[nodes, None] + block.entry_row).ravel())
        columns.append(located.ravel())
        entries.append(np.tile(block.entries, len(ancestors)))
        layers.append(Layer(period, nodes, located[:, block.varying("entries")]))
        varying["entry_rows"].append((first_row[nodes, None] + block.entry_row[block.varying("entries")]).ravel())
        varying["rows"].append((first_row[nodes, None] + block.varying("row_lower", "row_upper")).ravel())
        varying["bounds"].append((first_column[nodes, None] + block.varying("lower", "upper")).ravel())
        varying["costs"].append((first_column[nodes, None] + block.varying("cost")).ravel())
        leaving = np.flatnonzero(shape.period[shape.exit_node] == period)
        if len(leaving):
            states = program.states[period]
            outgoing[leaving, : len(states)] = locate(ancestors[shape.exit_node[leaving] - above], states)
            used[leaving, : len(states)] = True
        reported.append((first_row[nodes, None] + block.reported_rows).ravel())

    def padded(parts: list[Floats]) -> Floats:
        return np.concatenate([np.zeros(len(incoming)), *parts, np.zeros(exits)])

    magnify = float(np.exp2(np.round(min(-np.log2(shape.weight).mean(), 16)))) if magnified else 1.0
    weight = magnify * shape.weight
    cost = padded([share * block.cost for share, block in zip(weight, blocks, strict=True)])
    cost[first_column[-1] :] = magnify * shape.exit_weight
    where = np.concatenate(rows), np.concatenate(columns)
    linear = LpData(
        cost=cost,
        lower=padded([block.lower for block in blocks]),
        upper=padded([block.upper for block in blocks]),
        matrix=sparse.csc_array((np.concatenate(entries), where), shape=(first_row[-1], len(cost))),
        row_lower=np.concatenate([block.row_lower for block in blocks]),
        row_upper=np.concatenate([block.row_upper for block in blocks]),
    )
    units = np.ones(program.first_column[-1]) if column_scale is None else column_scale
    random_columns = np.concatenate([layer.random_entry_columns.ravel() for layer in layers])
    return Template(
        shape=shape,
        linear=linear,
        states=len(incoming),
        first_column=first_column,
        first_row=first_row,
        layers=layers,
        outgoing=outgoing,
        reported_rows=np.concatenate(reported),
        node_cost=padded([block.cost for block in blocks]),
        weight=weight,
        magnify=magnify,
        per_unit=padded([1 / (magnify * units[slice(*program.first_column[t - 1 : t + 1])]) for t in shape.period]),
        slots=np.column_stack([outgoing, first_column[-1] + np.arange(exits)]),
        slot_used=used,
        varying_entries=np.array([np.concatenate(varying["entry_rows"]), random_columns]),
        varying_rows=np.concatenate(varying["rows"]),
        varying_bounds=np.concatenate(varying["bounds"]),
        varying_costs=np.concatenate(varying["costs"]),
    )


def elastic(template: Template) -> Template:
    """The LP that minimises the violation of the rows. Its future costs are the violations that follow."""
    linear, rows = template.linear, len(template.linear.row_lower)
    cost = np.concatenate([np.zeros(len(linear.cost)), np.ones(2 * rows)])
    cost[template.theta] = 1
    upper = np.concatenate([linear.upper, np.full(2 * rows, np.inf)])
    upper[template.theta] = np.inf
    slack = sparse.eye_array(rows, format="csc")
    relaxed = replace(
        linear,
        cost=cost,
        lower=np.concatenate([linear.lower, np.zeros(2 * rows)]),
        upper=upper,
        matrix=sparse.hstack([linear.matrix, slack, -slack], "csc"),
    )
    return replace(
        template,
        linear=relaxed,
        node_cost=0 * cost,
        per_unit=0 * cost,
        weight=0 * template.weight,
        magnify=1.0,
        value_scale=None,
    )
