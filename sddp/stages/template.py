"""The stage assembler: the sub-tree of a super-node as one linear program."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import NO_INTS, Bools, Floats, Ints
from sddp.model.program import Program
from sddp.stages.graph import Shape
from sddp.stages.layout import Layout


@dataclass(frozen=True)
class LpData:
    """Minimise ``cost · x`` where ``row_lower <= matrix @ x <= row_upper`` and ``lower <= x <= upper``."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats

    def in_units(self, unit: Floats) -> "LpData":
        """The same LP over ``unit · x``."""
        matrix = sparse.csc_array(self.matrix * (1 / unit))
        return replace(self, cost=self.cost / unit, lower=self.lower * unit, upper=self.upper * unit, matrix=matrix)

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
    integer: Ints
    """The columns that take whole values."""
    integer_unit: Floats
    """Each is whole when it is multiplied by this."""
    free_states: bool = False
    """Whether the LP chooses its incoming states too."""
    averse: Ints = field(default_factory=NO_INTS.copy)
    """The nodes whose outcomes a risk measure weighs. Their slots follow those of the exits."""
    value_scale: float | None = None
    """Under risk aversion costs lie in rows, one for each node after the nodes' own, divided by this."""

    def layer(self, period: int, nodes: slice) -> Layer:
        """The layer of some of a period's nodes."""
        rows, columns = self.varying_entries
        start, stop = rows.searchsorted(self.first_row[[nodes.start, nodes.stop]])
        return Layer(period, nodes, columns[start:stop].reshape(nodes.stop - nodes.start, -1))

    @cached_property
    def layers(self) -> list[Layer]:
        return [self.layer(period, nodes) for period, nodes in self.shape.layers]

    @cached_property
    def theta(self) -> Ints:
        return int(self.first_column[-1]) + np.arange(len(self.outgoing))

    @cached_property
    def values(self) -> Ints:
        """Under risk aversion, the column of each node's value."""
        return int(self.first_column[-1]) + len(self.outgoing) + np.arange(len(self.weight))


def assemble(program: Program, shape: Shape, magnified: bool = True, column_scale: Floats | None = None) -> Template:
    layout, whole, exits = Layout(program, shape.period, shape.parent), program.whole, len(shape.exit_node)
    first_column, own = layout.first_column, layout.columns
    leaving = [program.states[period] for period in shape.period[shape.exit_node].tolist()]
    widths = np.array([len(states) for states in leaving], dtype=np.int64)
    used = np.arange(widths.max(initial=0)) < widths[:, None]
    outgoing = np.zeros(used.shape, dtype=np.int64)
    outgoing[used] = layout.locate(shape.exit_node.repeat(widths), np.concatenate([NO_INTS, *leaving]))

    def padded(values: Floats) -> Floats:
        return np.concatenate([np.zeros(first_column[0]), values, np.zeros(exits)])

    magnify = float(np.exp2(np.round(min(-np.log2(shape.weight).mean(), 16)))) if magnified else 1.0
    weight, unit = magnify * shape.weight, np.ones(len(own)) if column_scale is None else column_scale[own]
    cost = padded(weight.repeat(np.diff(first_column)) * whole.cost[own])
    cost[first_column[-1] :] = magnify * shape.exit_weight
    entries, *where = map(np.concatenate, zip(*map(layout.entries, layout.parts), strict=True))
    linear = LpData(
        cost=cost,
        lower=padded(whole.lower[own]),
        upper=padded(whole.upper[own]),
        matrix=sparse.csc_array((whole.entries[entries], tuple(where)), shape=(len(layout.rows), len(cost))),
        row_lower=whole.row_lower[layout.rows],
        row_upper=whole.row_upper[layout.rows],
    )
    return Template(
        shape=shape,
        linear=linear,
        states=len(layout.incoming),
        first_column=first_column,
        first_row=layout.first_row,
        outgoing=outgoing,
        reported_rows=program.places("row_lower", shape.period, program.reported_rows),
        node_cost=padded(whole.cost[own]),
        weight=weight,
        magnify=magnify,
        per_unit=padded(1 / (magnify * unit)),
        slots=np.column_stack([outgoing, first_column[-1] + np.arange(exits)]),
        slot_used=used,
        varying_entries=np.array(layout.entries(slice(None), whole.varying("entries"))[1:]),
        varying_rows=program.places("row_lower", shape.period, whole.varying("row_lower", "row_upper")),
        varying_bounds=first_column[0] + program.places("cost", shape.period, whole.varying("lower", "upper")),
        varying_costs=first_column[0] + program.places("cost", shape.period, whole.varying("cost")),
        integer=first_column[0] + np.flatnonzero(integer := whole.integer[own]),
        integer_unit=unit[integer],
    )


def with_free_states(template: Template, program: Program, column_scale: Floats) -> Template:
    """The Lagrangian relaxation of the incoming states: they keep only their bounds and their integrality."""
    linear, count, states = template.linear, template.states, program.states[template.shape.period[0] - 1]
    lower, upper = program.bounds
    linear = replace(
        linear,
        lower=np.append(lower[states], linear.lower[count:]),
        upper=np.append(upper[states], linear.upper[count:]),
    )
    own = np.flatnonzero(program.whole.integer[states])
    integer, unit = np.append(own, template.integer), np.append(column_scale[states[own]], template.integer_unit)
    return replace(template, linear=linear, integer=integer, integer_unit=unit, free_states=True)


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
