"""Follows a long stage along a path whose data it does not have, without solving it anew in every period.

There are no cuts within a stage: a period's decision is that of the LP of all the stage's periods that are left. So
one LP stays alive along the path. The decisions taken so far are fixed in it, and the period's data replace the
expected ones. Its basis then stays dual feasible, and a few pivots mend the plan.
"""

from collections import Counter

import numpy as np

from sddp.arrays import NO_FLOATS, Bools, Floats
from sddp.lp.highs import Status
from sddp.lp.live import LiveLp
from sddp.lp.optimise import optimise
from sddp.lp.seeds import Seed, borrowed
from sddp.lp.solution import Job, Solution
from sddp.solver.paths import Recorder, states_after
from sddp.solver.scenarios import Scenarios
from sddp.stages.data import realise
from sddp.stages.graph import Shape, StageGraph
from sddp.stages.nesting import risk_averse
from sddp.stages.template import Layer, Template, assemble
from sddp.workers.engine import Engine

_SMALL = 2000
"""Columns. An LP of fewer is as quickly solved anew, together with those of other paths."""
_SHRUNK = 0.75
"""When what is left is this share of the live LP, a smaller one takes over with its basis."""
_OFTEN, _TEMPLATES = 2.0, 8


class Replanner:
    """For a horizon with an end."""

    def __init__(self, graph: StageGraph, engine: Engine) -> None:
        self._graph, self._engine, self._context = graph, engine, engine.context
        self._work: Counter[str] = Counter()
        self._templates: dict[Shape, Template] = {}
        self._paying: dict[Shape, bool] = {}
        self._first: dict[Shape, Seed] = {}
        """The basis in which a stage's first LP ended, for later paths and stages to start from."""

    def follow(self, recorder: Recorder, scenarios: Scenarios, scenario: int, t: int) -> int:
        """Record a stage's decisions after period `t`, while this way pays and works. Returns the last one decided."""
        outcomes, known = scenarios.outcome[scenario], recorder.known[scenario]
        shape = self._graph.super_node(outcomes[t : t + 1]).body.shape
        end = int(shape.period[-1])
        if known[t + 1 : end].all():  # one solve is all that it takes
            return t
        plan: _Plan | None = None
        while t < end:
            self._context.watch.check()
            data = recorder.paths.periods[t].data[scenario]
            if plan and plan.advance(self._graph.lattice.branch[outcomes[plan.period : t + 1]].tolist()):
                plan.reveal(data)
            else:
                node = self._graph.super_node(outcomes[t : t + 1])
                if not (self._pays(node.body.shape) or (plan and self._is_large(node.body.shape))):
                    break
                state = states_after(self._context.program, recorder.paths, np.array([scenario]), t)[0]
                seed = plan.basis_left() if plan else self._seed(shape)
                plan = _Plan(self._live(node.body.shape), Job(node, state if t else NO_FLOATS, data=data), seed)
            if (solution := plan.solve(self._work)) is None:
                break
            if shape not in self._first and (basis := plan.live.seed()):
                self._first[shape] = basis
            t = recorder.follow(scenario, plan.job.node, solution, t, plan.node)
        self._engine.work += self._work
        self._work.clear()
        return t

    def _pays(self, shape: Shape) -> bool:
        """Not for a small LP, nor for a bushy tree, of which little is left after each period."""
        if shape not in self._paying:
            solves = shape.weight.copy()  # how often each node would be in an LP that is solved anew, on average
            for _, nodes in shape.layers[1:]:
                solves[nodes] += solves[shape.parent[nodes]]
            self._paying[shape] = self._is_large(shape) and bool(solves.mean() >= _OFTEN)
        return self._paying[shape]

    def _is_large(self, shape: Shape) -> bool:
        return self._engine.columns(shape) >= _SMALL

    def _seed(self, shape: Shape) -> Seed | None:
        if shape in self._first or not self._first:
            return self._first.get(shape)
        return borrowed(self._context.program, next(reversed(self._first.values())), shape)

    def _live(self, shape: Shape) -> LiveLp:
        context = self._context
        if shape not in self._templates:
            if len(self._templates) >= _TEMPLATES:
                self._templates.popitem()
            plain = assemble(context.program, shape, column_scale=context.scaled.column_scale)
            self._templates[shape] = risk_averse(plain, context.setup.risk)
        return LiveLp(self._templates[shape], context, self._work)


class _Plan:
    """A live LP, and the node that the path has reached in it."""

    def __init__(self, live: LiveLp, job: Job, seed: Seed | None) -> None:
        self.live, self.job, self.shape, self.node = live, job, job.node.body.shape, 0
        self._sizes = np.diff(live.template.first_column)
        self._passed: list[int] = []
        self._solution: Solution | None = None
        live.lp.lp.configure({"no_unnecessary_rebuild_refactor": True})
        live.load([job])
        if seed:
            live.start_from(seed)

    @property
    def period(self) -> int:
        return int(self.shape.period[self.node])

    def advance(self, branches: list[int]) -> bool:
        """Go on along these branches. Tells whether this LP is still the one to use."""
        for branch in branches:
            self._passed.append(self.node)
            self.node = int(self.shape.first_child[self.node] + branch)
        return self._is_weighed() and bool(self._sizes[self._below()].sum() >= _SHRUNK * self._sizes.sum())

    def basis_left(self) -> Seed | None:
        basis = self.live.seed()
        return basis and [basis[node] for node in np.flatnonzero(self._below())]

    def _is_weighed(self) -> bool:
        """A risk measure may ignore the node, and then the LP does not look for its best decisions."""
        assert self._solution and self._solution.duals
        return bool(self._solution.duals.weight[self.node] > 0)

    def reveal(self, data: Floats) -> None:
        """Fix the decisions on the way to the node, and give it its data."""
        assert self._solution and self._solution.detail
        live, template = self.live, self.live.template
        own = np.concatenate([np.arange(*template.first_column[node : node + 2]) for node in self._passed])
        taken = self._solution.detail.x[own - template.states]
        live.lp.set_bounds(own, taken, taken)
        self._passed = []
        layer = template.layers[self.period - template.layers[0].period]
        entries = layer.random_entry_columns[[self.node - layer.nodes.start]]
        table = realise(live.context.program.blocks[self.period - 1], data[None])
        alone, only = Layer(self.period, slice(self.node, self.node + 1), entries), np.zeros(1, dtype=np.int64)
        live._fill(only, alone, table, only)

    def solve(self, work: Counter[str]) -> Solution | None:
        """None if the LP is infeasible or fails. The usual way to solve a stage knows how to tell which."""
        if isinstance(found := optimise(self.live, [self.job], work), Status):
            return None
        self._solution = found[0]
        return self._solution if self._is_weighed() else None

    def _below(self) -> Bools:
        """The node, and all that descend from it."""
        below: Bools = np.arange(len(self._sizes)) == self.node
        for period, nodes in self.shape.layers:
            if period > self.period:
                below[nodes] = below[self.shape.parent[nodes]]
        return below
