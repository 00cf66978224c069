"""A template in the back end, into which super-nodes and states are loaded."""

from collections import Counter

import numpy as np

from sddp.arrays import Floats, Ints, sum_at
from sddp.lp.backend import AT_LOWER, BASIC
from sddp.lp.checked import Answer, CheckedLp
from sddp.lp.checks import DIGITS, Verdict
from sddp.lp.context import Context
from sddp.lp.cut_rows import CutRows, Slots
from sddp.lp.risk_rows import RiskRows
from sddp.lp.solution import Detail, Duals, Job, Solution
from sddp.lp.warm_starts import WarmStart, by_node
from sddp.stages.data import Realised, realise
from sddp.stages.graph import Body, CostToGo, SuperNode
from sddp.stages.template import Layer, Template


class LiveLp:
    """`copies` independent subproblems of one shape, as a block-diagonal LP."""

    def __init__(
        self, template: Template, context: Context, work: Counter[str], copies: int = 1, elastic: bool = False
    ) -> None:
        self.template, self.context, self.copies, self._elastic = template, context, copies, elastic
        self.lp = CheckedLp(template, copies, context, work)
        self._rows, self._columns = template.linear.matrix.shape
        self._node_cost = np.tile(template.node_cost, copies)
        self._node_of = np.repeat(np.arange(len(template.weight)), np.diff(template.first_column))
        self._surcharge: Floats | float = 0.0
        if (extra := context.scaled.surcharge) is not None:
            first = context.program.first_column
            self._surcharge = np.concatenate([extra[first[t - 1] : first[t]] for t in template.shape.period])
        self.cut_rows = CutRows(self.lp, copies, context.setup, elastic)
        self.risk_rows: RiskRows | None = None
        if template.value_scale is not None:
            self.risk_rows = RiskRows(template, context.setup.risk, self.lp, self.cut_rows, copies)
        self._nodes: list[SuperNode | None] = [None] * copies
        self._foreign = [False] * copies
        self._bodies: list[Body] = []
        self.groups: list[Slots] = []
        """The future costs of the jobs that were last loaded."""
        self.answer: Answer | None = None
        """The last answer that was read, if the LP is elastic or has integers."""
        self.checked = self.rough = 0
        """The number of answers that were checked, and of those that were too rough at first."""
        self._root = template.layer(*template.shape.layers[0])
        root = context.program.blocks[self._root.period - 1]
        self._random_rows = root.varying("row_lower", "row_upper")
        self._entry_rows = root.entry_row[root.varying("entries")]
        self._random_columns = template.states + root.varying("lower", "upper")

    @property
    def is_often_rough(self) -> bool:
        """Whether so many answers were too rough that it pays to solve finely at once."""
        return self.rough >= self.context.tuning.rough_answers + self.checked / self.context.tuning.rough_period

    def load(self, jobs: list[Job]) -> None:
        """Put a job in each of the first copies, changing only what differs."""
        bodies = [job.node.body for job in jobs]
        if self._nodes[-1] is None:  # the bare template may well be infeasible
            jobs = jobs + jobs[:1] * (self.copies - len(jobs))
        root, changed = self._root, []
        for copy, job in enumerate(jobs):
            node, earlier = job.node, self._nodes[copy]
            if earlier is None or node.body is not earlier.body:
                self._load_body(copy, node, earlier)
            if job.data is not None:
                self.reveal(0, job.data, copy)
            elif node is not earlier or self._foreign[copy]:
                changed.append(copy)
            self._nodes[copy], self._foreign[copy] = node, job.data is not None
        if changed:
            values = np.array([jobs[copy].node.root_values for copy in changed]).ravel()
            self._fill(np.array(changed), root, *self.context.tables.lookup(root.period, values))
        self.lp.set_states(np.array([job.state for job in jobs]))
        if bodies != self._bodies:
            self._bodies, self.groups = bodies, self._grouped(bodies)
        self.cut_rows.refresh(self.groups)

    def reveal(self, node: int, data: Floats, copy: int = 0) -> None:
        """Give one node these random data, in place of its own."""
        layer = self.template.layer(int(self.template.shape.period[node]), slice(node, node + 1))
        table = realise(self.context.program.blocks[layer.period - 1], data[None])
        self._fill(np.array([copy]), layer, table, np.zeros(1, dtype=np.int64))

    def fix(self, nodes: list[int], decisions: Floats) -> None:
        """Fix the columns of these nodes of the first copy. `decisions` has those of all its nodes."""
        own = np.concatenate([np.arange(*self.template.first_column[node : node + 2]) for node in nodes])
        self.lp.set_bounds(own, decisions[own - self.template.states], decisions[own - self.template.states])

    def complete(self, x: Floats, tolerance: float) -> bool:
        """Add the cuts and the risk measure's rows that `x` violates. Returns True if there were none."""
        return self.cut_rows.complete(self.groups, x) & self.complete_risk(x, tolerance)

    def complete_risk(self, x: Floats, tolerance: float) -> bool:
        return self.risk_rows is None or self.risk_rows.complete(x, len(self._bodies), tolerance)

    def swaps_cuts(self, job: Job) -> bool:
        """Whether loading `job` would take binding cuts away, and the basis with them."""
        earlier = self._nodes[0]
        if earlier is None or earlier.body is job.node.body:
            return False
        return self.risk_rows is not None or earlier.body.futures != job.node.body.futures

    def warm_start(self) -> WarmStart | None:
        """The basis of the first copy, node by node."""
        if (basis := self.lp.basis()) is None:
            return None
        return by_node(self.template, *basis)

    def start_from(self, warm_start: WarmStart) -> None:
        template, lp = self.template, self.lp
        columns = np.full((self.copies, self._columns), AT_LOWER)
        columns[:, template.states : template.first_column[-1]] = np.concatenate([node.columns for node in warm_start])
        rows = np.full((self.copies, self._rows), BASIC)
        rows[:, : template.first_row[-1]] = np.concatenate([node.rows for node in warm_start])
        if template.value_scale is not None:
            columns[:, template.values], rows[:, self._value_rows(0)] = BASIC, AT_LOWER
        # Each future cost, and each risk, rests on one of its cuts.
        slots, binding = np.unique(lp.cut_slot[::-1], return_index=True)
        columns.ravel()[lp.columns[slots, -1]] = BASIC
        cuts = np.full(len(lp.cut_slot), BASIC)
        cuts[-1 - binding] = AT_LOWER
        lp.start_from(columns.ravel(), rows.ravel(), cuts)

    def unload(self) -> None:
        """Make the next `load` overwrite idle copies, which may be what made the LP fail."""
        self.cut_rows.clear(np.concatenate([self._exits(copy) for copy in range(self.copies)]))
        self._nodes = [None] * self.copies

    def read(self, answer: Answer, verdict: Verdict, jobs: list[Job], careful: bool) -> list[Solution]:
        template, solutions, store = self.template, [], self.context.store
        self.answer = answer if self._elastic or len(template.integer) else None
        x, magnify = answer.x.reshape(self.copies, -1), template.magnify
        states, theta, slope = x[:, template.outgoing], x[:, template.theta], verdict.slope / magnify
        row_prices, column_prices, duals = (each.reshape(self.copies, -1) for each in (*verdict.prices, answer.duals))
        parts = row_prices[:, self._random_rows], column_prices[:, self._random_columns], duals[:, self._entry_rows]
        prices = np.concatenate(parts, axis=1) / magnify
        figures = (
            np.array([verdict.value, verdict.intercept, verdict.error, verdict.infeasibility_cost]) / magnify
        ).T.tolist()
        for copy, job in enumerate(jobs):
            pools = [store[future] for future in job.node.body.exits]
            value, intercept, error, infeasibility_cost = figures[copy]
            solution = Solution(
                value=value,
                intercept=intercept,
                slope=slope[copy],
                proven=all(pool.bounded for pool in pools),
                states=states[copy],
                theta=theta[copy],
                seen=sum(pool.size for pool in pools),
                cost=value + error - float(template.shape.exit_weight @ theta[copy]),
                error=0.0
                if careful or abs(error) + infeasibility_cost <= DIGITS * abs(value)
                else abs(error) + infeasibility_cost,
                infeasibility_cost=infeasibility_cost,
                dual_residual=verdict.dual_residual[copy] * self.context.scaled.cost_scale,
                prices=prices[copy],
            )
            if self.risk_rows:
                solution.weights = self.risk_rows.weights(answer.cut_duals, copy)
                solution.consistent = bool(self.node_weights(answer.duals, copy).all())
            if job.detail:
                solution.detail, solution.duals = self.detail(answer.x, copy), self._duals(answer, copy)
                solution.cost = float(template.shape.weight @ solution.detail.costs)
            solutions.append(solution)
        return solutions

    def detail(self, x: Floats, copy: int) -> Detail:
        template, first = self.template, copy * self._columns
        own = slice(first + template.states, first + template.first_column[-1])
        terms, nodes = (self._node_cost[own] + self._surcharge) * x[own], len(template.weight)
        size = float(template.shape.weight @ sum_at(self._node_of, np.abs(terms), nodes))
        return Detail(x[own], sum_at(self._node_of, terms, nodes), size)

    def node_weights(self, duals: Floats, copy: int) -> Floats:
        """The weight of each node's cost in the objective."""
        if self.template.value_scale is None:
            return self.template.weight
        weight: Floats = duals[self._value_rows(copy)] / self.template.value_scale
        weight[weight < 1e-9] = 0
        return weight

    def _duals(self, answer: Answer, copy: int) -> Duals:
        template, rows = self.template, self.cut_rows
        multipliers = answer.cut_duals / rows.scale / template.magnify
        exits = self.lp.cut_slot - copy * len(template.slots)
        binding = (multipliers > 0) & (exits >= 0) & (exits < len(template.theta))
        return Duals(
            rows=answer.duals[copy * self._rows + template.reported_rows] / template.magnify,
            weight=self.node_weights(answer.duals, copy) / template.magnify,
            exits=exits[binding],
            cuts=rows.cut[binding],
            multipliers=multipliers[binding],
        )

    def _load_body(self, copy: int, node: SuperNode, earlier: SuperNode | None) -> None:
        if earlier is not None and earlier.body.futures != node.body.futures:
            self.cut_rows.clear(self._exits(copy))
        if self.risk_rows:
            self.risk_rows.load(copy, node.body)
        template, roots = self.template, len(node.root_values)
        if len(node.body.values):  # the nodes below the roots are filled as one
            table = self.context.tables.joined(template.shape.period[roots:], node.body.values)
            entries = template.varying_entries[1, None, self._root.random_entry_columns.size :]
            below = Layer(0, slice(roots, roots + 1), entries[:, : len(table.entry_rows)])
            self._fill(np.array([copy]), below, table, np.zeros(1, dtype=np.int64))

    def _grouped(self, bodies: list[Body]) -> list[Slots]:
        found: dict[CostToGo, list[Ints]] = {}
        for copy, body in enumerate(bodies):
            for future, exits in body.exits.items():
                found.setdefault(future, []).append(copy * len(self.template.slots) + exits)
        return [Slots(self.context.store[future], np.concatenate(slots)) for future, slots in found.items()]

    def _fill(self, copies: Ints, layer: Layer, table: Realised, outcomes: Ints) -> None:
        """Put in the random data of a layer. `outcomes` are rows of `table`, for each copy and then each node."""
        template, lp, copies = self.template, self.lp, copies[:, None, None]
        start = copies * self._columns
        rows = copies * self._rows + template.first_row[layer.nodes, None]
        if len(table.rows):
            sides = table.row_lower[outcomes].ravel(), table.row_upper[outcomes].ravel()
            lp.set_row_bounds((rows + table.rows).ravel(), *sides)
        if len(table.bounded):
            sides = table.lower[outcomes].ravel(), table.upper[outcomes].ravel()
            lp.set_bounds((start + template.first_column[layer.nodes, None] + table.bounded).ravel(), *sides)
        if len(table.entry_rows):
            places = lp.locate((rows + table.entry_rows).ravel(), (start + layer.random_entry_columns).ravel())
            lp.set_entries(places, table.entries[outcomes].ravel())
        if len(table.costed) and not self._elastic:
            costed = start + template.first_column[layer.nodes, None] + table.costed
            self._node_cost[costed] = costs = table.cost[outcomes].reshape(costed.shape)
            nodes = self._node_of[costed - start - template.states]
            if template.value_scale is None:
                lp.set_costs(costed.ravel(), (template.weight[nodes] * costs).ravel())
            else:
                value_rows = copies * self._rows + self._value_rows(0)[nodes]
                lp.set_entries(lp.locate(value_rows, costed).ravel(), -costs.ravel() / template.value_scale)

    def _exits(self, copy: int) -> Ints:
        return copy * len(self.template.slots) + np.arange(len(self.template.theta))

    def _value_rows(self, copy: int) -> Ints:
        return copy * int(self._rows) + int(self.template.first_row[-1]) + np.arange(len(self.template.weight))
