"""A template in HiGHS, into which super-nodes and states are loaded."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sddp.arrays import NO_INTS, Floats, Ints, sum_at
from sddp.lp.cut_rows import CutRows, Slots
from sddp.lp.cuts import CutStore
from sddp.lp.highs import AT_LOWER, BASIC, Lp, Point
from sddp.lp.seeds import NodeBasis, Seed
from sddp.lp.solution import Detail, Duals, Job, Solution
from sddp.lp.watch import Watch
from sddp.model.block import Field
from sddp.model.program import Program
from sddp.stages.data import DataTables, Realised, realise
from sddp.stages.graph import SuperNode
from sddp.stages.risk import MeanCVaR
from sddp.stages.template import Layer, Template


@dataclass
class Context:
    """What the live LPs of one process share."""

    program: Program
    store: CutStore
    watch: Watch
    select: bool
    risk: MeanCVaR
    batch: int
    reach: float = 10.0
    """How far a state may go, in multiples of `magnitude`, while the cuts leave its subproblem unbounded."""
    tolerance: float | None = None
    """Replaces the LP solver's, once that has proved too coarse."""
    tables: DataTables = field(init=False)

    def __post_init__(self) -> None:
        self.tables = DataTables(self.program)

    @cached_property
    def magnitude(self) -> float:
        """The largest finite bound or right-hand side."""
        largest = 1.0
        for period, block in enumerate(self.program.blocks, 1):
            table, _ = self.tables.lookup(period, NO_INTS)
            for name in ("lower", "upper", "row_lower", "row_upper"):
                sizes = np.abs(np.append(getattr(block, name), getattr(table, name)))
                largest = sizes.max(where=sizes < 1e15, initial=largest)
        return float(largest)


class LiveLp:
    """`copies` independent subproblems of one shape, as a block-diagonal LP."""

    def __init__(
        self, template: Template, context: Context, work: Counter[str], copies: int = 1, elastic: bool = False
    ) -> None:
        self.template, self.context, self.copies, self._elastic = template, context, copies, elastic
        linear = template.linear.repeated(copies)
        self.lp = Lp(linear, context.watch, work, branching=len(template.weight) > len(template.layers))
        self._rows, self._columns = template.linear.matrix.shape
        self._cost, self._node_cost = linear.cost.copy(), np.tile(template.node_cost, copies)
        self._exits = len(template.theta)
        start = self._columns * np.arange(copies)
        theta = (start[:, None] + template.theta).ravel()
        outgoing = np.concatenate([first + template.outgoing for first in start])
        self._incoming = start[:, None] + np.arange(template.states)
        self._node_of = np.repeat(np.arange(len(template.weight)), np.diff(template.first_column))
        self.cut_rows = CutRows(self.lp, self._rows * copies, theta, outgoing, context.select, elastic)
        self._nodes: list[SuperNode | None] = [None] * copies
        self._foreign = [False] * copies
        self._states: list[Floats | None] = [None] * copies
        self._groups: list[list[Slots]] = [[] for _ in range(copies)]

    def load(self, jobs: list[Job]) -> list[Slots]:
        """Put a job in each of the first copies, changing only what differs. Returns their future costs."""
        for copy, job in enumerate(jobs):
            self._load(copy, job)
        for copy in range(len(jobs), self.copies):
            if self._nodes[copy] is None:  # the bare template may well be infeasible
                self._load(copy, jobs[0])
        groups = [group for groups in self._groups[: len(jobs)] for group in groups]
        self.cut_rows.refresh(groups)
        return groups

    def swaps_cuts(self, job: Job) -> bool:
        """Whether loading `job` would take binding cuts away, and the basis with them."""
        earlier = self._nodes[0]
        return (
            earlier is not None and earlier.body is not job.node.body and earlier.body.futures != job.node.body.futures
        )

    def seed(self) -> Seed | None:
        """The basis of the first copy, node by node."""
        if (basis := self.lp.basis()) is None:
            return None
        template = self.template
        columns, rows = np.split(basis[0], template.first_column)[1:], np.split(basis[1], template.first_row)[1:]
        return list(map(NodeBasis, template.shape.period.tolist(), columns, rows))

    def start_from(self, seed: Seed) -> None:
        template, cuts = self.template, self.cut_rows
        columns = np.full((self.copies, self._columns), AT_LOWER)
        columns[:, template.states : template.first_column[-1]] = np.concatenate([node.columns for node in seed])
        rows = np.full((self.copies, self._rows), BASIC)
        rows[:, : template.first_row[-1]] = np.concatenate([node.rows for node in seed])
        if template.value_scale is not None:
            columns[:, template.first_column[-1] + self._exits + np.arange(len(seed))] = BASIC
            rows[:, self._value_rows(0)] = AT_LOWER
        # Each future cost rests on one of its cuts.
        slots, binding = np.unique(cuts.slot[::-1], return_index=True)
        columns[slots // max(self._exits, 1), template.theta[slots % max(self._exits, 1)]] = BASIC
        cut_rows = np.full(len(cuts.slot), BASIC)
        cut_rows[-1 - binding] = AT_LOWER
        self.lp.start_from(columns.ravel(), np.append(rows, cut_rows))

    def unload(self) -> None:
        """Make the next `load` overwrite idle copies, which may be what made the LP fail."""
        self.cut_rows.clear(np.arange(self._exits * self.copies))
        self._nodes = [None] * self.copies

    def read(self, point: Point, jobs: list[Job]) -> list[Solution]:
        template, solutions = self.template, []
        reduced = point.reduced_costs(self._columns * (len(jobs) - 1) + template.states)
        for copy, job in enumerate(jobs):
            columns = slice(copy * self._columns, (copy + 1) * self._columns)
            x, pools = point.x[: columns.stop][columns], [group.pool for group in self._groups[copy]]
            solution = Solution(
                value=float(self._cost[columns] @ x) / template.magnify,
                slope=reduced[self._incoming[copy]] / template.magnify,
                proven=all(pool.bounded for pool in pools),
                states=x[template.outgoing],
                theta=x[template.theta],
                seen=sum(pool.size for pool in pools),
            )
            if job.detail:
                own = slice(template.states, template.first_column[-1])
                costs = sum_at(self._node_of, (self._node_cost[columns] * x)[own], len(template.weight))
                solution.detail, solution.duals = Detail(x[own], costs), self._duals(point, copy)
            else:
                solution.data_slope = self._data_slope(point, copy)
            solutions.append(solution)
        return solutions

    def _data_slope(self, point: Point, copy: int) -> Floats:
        program, first = self.context.program, copy * self._columns + self.template.states
        random, size = program.blocks[self.template.layers[0].period - 1].random, program.lattice.values.shape[1]
        slope = np.zeros(size)
        if (terms := random.get("row_lower")) is not None:
            slope += sum_at(terms.random, terms.value * point.row_dual[copy * self._rows + terms.element], size)
        sides: tuple[tuple[Field, int], ...] = ("lower", 1), ("upper", -1)
        for name, sign in sides:
            if (terms := random.get(name)) is not None:
                reduced = point.reduced_costs()[first + terms.element]
                slope += sum_at(terms.random, terms.value * reduced * (sign * reduced > 0), size)
        return slope / self.template.magnify

    def _duals(self, point: Point, copy: int) -> Duals:
        template, rows = self.template, self.cut_rows
        multipliers = point.row_dual[self._rows * self.copies :] / rows.scale / template.magnify
        binding = (multipliers > 0) & (rows.slot // max(self._exits, 1) == copy)
        weight = template.weight
        if template.value_scale is not None:
            weight = point.row_dual[self._value_rows(copy)] / template.value_scale
            weight[weight < 1e-9] = 0
        return Duals(
            rows=point.row_dual[copy * self._rows + template.reported_rows] / template.magnify,
            weight=weight / template.magnify,
            exits=rows.slot[binding] - copy * self._exits,
            cuts=rows.cut[binding],
            multipliers=multipliers[binding],
        )

    def _load(self, copy: int, job: Job) -> None:
        node, earlier = job.node, self._nodes[copy]
        root, *below = self.template.layers
        if earlier is None or node.body is not earlier.body:
            self._point_at_futures(copy, node, earlier)
            values = node.values
            for layer in below:
                self._fill(copy, layer, *self.context.tables.lookup(layer.period, values[layer.nodes]))
        if job.data is not None:
            table = realise(self.context.program.blocks[root.period - 1], job.data[None])
            self._fill(copy, root, table, np.zeros(1, dtype=np.int64))
        elif node is not earlier or self._foreign[copy]:
            self._fill(copy, root, *self.context.tables.lookup(root.period, np.array(node.root_values)))
        self._nodes[copy], self._foreign[copy] = node, job.data is not None
        if job.state is not self._states[copy]:
            self._states[copy] = job.state
            self.lp.set_bounds(self._incoming[copy], job.state, job.state)

    def _point_at_futures(self, copy: int, node: SuperNode, earlier: SuperNode | None) -> None:
        first, store = copy * self._exits, self.context.store
        if earlier is not None and earlier.body.futures != node.body.futures:
            self.cut_rows.clear(first + np.arange(self._exits))
        self._groups[copy] = [Slots(store[future], first + exits) for future, exits in node.body.exits.items()]

    def _fill(self, copy: int, layer: Layer, table: Realised, outcomes: Ints) -> None:
        template, lp = self.template, self.lp
        columns = copy * self._columns + template.first_column[layer.nodes, None]
        rows = copy * self._rows + template.first_row[layer.nodes, None]
        if len(table.rows):
            sides = table.row_lower[outcomes].ravel(), table.row_upper[outcomes].ravel()
            lp.set_row_bounds((rows + table.rows).ravel(), *sides)
        if len(table.bounded):
            sides = table.lower[outcomes].ravel(), table.upper[outcomes].ravel()
            lp.set_bounds((columns + table.bounded).ravel(), *sides)
        if len(table.entry_rows):
            places = (
                (rows + table.entry_rows).ravel(),
                copy * self._columns + layer.random_entry_columns.ravel(),
            )
            lp.set_entries(*places, table.entries[outcomes].ravel())
        if len(table.costed) and not self._elastic:
            costed = (columns + table.costed).ravel()
            self._node_cost[costed] = table.cost[outcomes].ravel()
            if template.value_scale is None:
                self._cost[costed] = (template.weight[layer.nodes, None] * table.cost[outcomes]).ravel()
                lp.set_costs(costed, self._cost[costed])
            else:
                value_rows = np.repeat(self._value_rows(copy)[layer.nodes], len(table.costed))
                lp.set_entries(value_rows, costed, -self._node_cost[costed] / template.value_scale)

    def _value_rows(self, copy: int) -> Ints:
        return copy * int(self._rows) + int(self.template.first_row[-1]) + np.arange(len(self.template.weight))
