"""Follows a path with unexpected data through a long stage, by keeping one LP alive and updating it.

There are no cuts within a stage: a period's decision is that of the LP of all the stage's periods that are left. So
one LP stays alive along the path. The decisions taken so far are fixed in it, and the period's data replace the
expected ones. Its basis then stays dual feasible, and a few pivots mend the plan.
"""

from collections import Counter
from functools import cached_property

import numpy as np

from sddp.arrays import NO_FLOATS, Bools, Floats
from sddp.lp.backend import Status
from sddp.lp.live import LiveLp
from sddp.lp.optimise import optimise
from sddp.lp.solution import Job, Solution
from sddp.lp.warm_starts import WarmStart, borrowed
from sddp.solver.limits import holds_whole
from sddp.solver.multilevel.extensive_form import extensive_form
from sddp.solver.multilevel.growing import Growing
from sddp.solver.multilevel.to_stages import at_point, node_bases
from sddp.solver.simulation.paths import Recorder, states_after
from sddp.solver.simulation.scenarios import Scenarios
from sddp.stages.automatic import suits_look_ahead
from sddp.stages.graph import Shape, StageGraph
from sddp.workers.engine import Engine


class Replanner:
    """Plans the rest of a stage again whenever a path departs from it. It does not serve cycles."""

    def __init__(self, graph: StageGraph, engine: Engine) -> None:
        self._graph, self._engine, self._context = graph, engine, engine.context
        self._tuning = engine.context.tuning
        self._has_grown = False
        self._paying: dict[Shape, bool] = {}
        self._first: dict[Shape, WarmStart] = {}
        """The optimal basis of each stage's first LP, from which later paths and stages start."""

    def follow(self, recorder: Recorder, scenarios: Scenarios, scenario: int, t: int) -> int:
        """Record the stage's decisions after period `t`, and return the last period decided.

        It stops early if a live LP does not pay or fails. The caller then solves the rest anew.
        """
        outcomes, planned = scenarios.outcome[scenario], recorder.planned[scenario]
        shape = self._graph.super_node(outcomes[t : t + 1]).body.shape
        end = int(shape.period[-1])
        # The caller's one solve may decide the whole stage. Integers need more than a live LP.
        if planned[t + 1 : end].all() or self._context.program.has_integers(shape.period):
            return t
        plan: _RemainingLp | None = None
        while t < end and not recorder.crossed[scenario, t]:
            self._context.deadline.check()
            data = recorder.paths.periods[t].data[scenario]
            if recorder.jumps[scenario, t]:
                plan = None
            branches = self._graph.lattice.branch[outcomes[plan.period : t + 1]].tolist() if plan else []
            if plan and plan.advance(branches, self._tuning.replan_share):
                plan.reveal(data)
            else:
                node = self._graph.super_node(outcomes[t : t + 1])
                if not (self._pays(node.body.shape) or (plan and self._is_large(node.body.shape))):
                    break
                state = states_after(self._context.program, recorder.paths, np.array([scenario]), t)[0]
                warm_start = (plan and plan.basis_left()) or self._warm_start(node.body.shape)
                plan = _RemainingLp(
                    self._live(node.body.shape), Job(node, state if t else NO_FLOATS, data=data), warm_start
                )
            if (solution := plan.solve(self._engine.work)) is None:
                if plan.node:  # rounding in the fixed decisions may be to blame, and a new LP has none of them
                    continue
                break
            self._remember(shape, plan)
            t = recorder.follow(scenario, plan.job.node, solution, t, plan.node)
        return t

    def solve(self, job: Job) -> Solution | None:
        """Solve a long stage from a warm start. Returns None if it is short, or its LP is infeasible or fails."""
        if not self._is_long(shape := job.node.body.shape):
            return None
        warm_start = self._warm_start(shape)
        if self._context.program.has_integers(shape.period):
            self._engine.warm_starts |= {job.node: warm_start} if warm_start else {}
            return None
        if solution := (plan := _RemainingLp(self._live(shape), job, warm_start)).solve(self._engine.work):
            self._remember(shape, plan)
        return solution

    def _remember(self, shape: Shape, plan: "_RemainingLp") -> None:
        if shape not in self._first and (basis := plan.live.warm_start()):
            self._first[shape] = basis

    def _pays(self, shape: Shape) -> bool:
        """Whether a live LP saves time. It does not if the LP is small, or a bushy tree that shrinks quickly."""
        if shape not in self._paying:
            solves = shape.weight.copy()  # how often each node would be in an LP that is solved anew, on average
            for _, nodes in shape.layers[1:]:
                solves[nodes] += solves[shape.parent[nodes]]
            self._paying[shape] = self._is_large(shape) and bool(solves.mean() >= self._tuning.replan_solves)
        return self._paying[shape]

    def _is_large(self, shape: Shape) -> bool:
        return self._context.program.columns_in(shape.period) >= self._tuning.replan_columns

    def _is_long(self, shape: Shape) -> bool:
        return self._context.program.columns_in(shape.period) >= self._tuning.long_columns and (
            len(shape.period) == len(shape.layers) > 1 or self._grows
        )

    @cached_property
    def _grows(self) -> bool:
        """Whether the policy is the single LP, and the multilevel method can find a basis for it."""
        program = self._context.program
        return self._graph.stages == 1 and suits_look_ahead(program, self._tuning) and holds_whole(program)

    def _warm_start(self, shape: Shape) -> WarmStart | None:
        if shape in self._first:
            return self._first[shape]
        if self._first:
            donor = next(reversed(self._first.values()))
            own = [node for node in donor if node.period >= shape.period[0]]
            return borrowed(self._context.program, own or donor, shape)
        if self._has_grown or not self._is_long(shape):  # if that basis failed, the next try is from cold
            return None
        self._has_grown = True
        return self._grown(shape) if self._grows else None

    def _grown(self, shape: Shape) -> WarmStart:
        whole = extensive_form(self._context.scaled)
        best = Growing(whole, self._engine).solution()
        bases = node_bases(whole, at_point(whole, best.columns, best.x), best.rows)
        later = [node for node in bases if node.period >= shape.period[0]]
        return later if len(later) == len(shape.period) else borrowed(self._context.program, later, shape)

    def _live(self, shape: Shape) -> LiveLp:
        return LiveLp(self._context.template(shape), self._context, self._engine.work)


class _RemainingLp:
    """The live LP of a stage's remaining periods, with the node that the path has reached."""

    def __init__(self, live: LiveLp, job: Job, warm_start: WarmStart | None) -> None:
        self.live, self.job, self.shape, self.node = live, job, job.node.body.shape, 0
        self._sizes = np.diff(live.template.first_column)
        self._warm_start = warm_start
        self._passed: list[int] = []
        self._solution: Solution | None = None
        live.load([job])
        if warm_start:
            live.start_from(warm_start)

    @property
    def period(self) -> int:
        return int(self.shape.period[self.node])

    def advance(self, branches: list[int], share: float) -> bool:
        """Move along these branches, and return whether this LP is still usable and has this `share` left."""
        for branch in branches:
            self._passed.append(self.node)
            self.node = int(self.shape.first_child[self.node] + branch)
        if self._solution is None:
            return False
        return self._is_weighed() and bool(self._sizes[self._below()].sum() >= share * self._sizes.sum())

    def basis_left(self) -> WarmStart | None:
        basis = self.live.warm_start()
        return basis and [basis[node] for node in np.flatnonzero(self._below())]

    def _is_weighed(self) -> bool:
        """Whether the node has weight in the objective. If a risk measure ignores it, its decisions are arbitrary."""
        assert self._solution and self._solution.duals
        return bool(self._solution.duals.weight[self.node] > 0)

    def reveal(self, data: Floats) -> None:
        """Fix the decisions on the way to the node, and give it its data."""
        assert self._solution and self._solution.detail
        self.live.fix(self._passed, self._solution.detail.x)
        self.live.reveal(self.node, data)
        self._passed = []

    def solve(self, work: Counter[str]) -> Solution | None:
        """Returns None if the LP is infeasible or fails. The engine's own solve then finds out which it is."""
        if (found := optimise(self.live, [self.job], work)) is Status.FAILED and self._warm_start:
            # A basis that is pieced together may be badly conditioned.
            work["retry_perturbed"] += 1
            self.live.lp.lp.expect_poor_basis()
            self.live.start_from(self._warm_start)
            found = optimise(self.live, [self.job], work)
        self._solution = None if isinstance(found, Status) else found[0]
        return self._solution if self._solution and self._is_weighed() else None

    def _below(self) -> Bools:
        """A mask of the current node and its descendants."""
        below: Bools = np.arange(len(self._sizes)) == self.node
        for period, nodes in self.shape.layers:
            if period > self.period:
                below[nodes] = below[self.shape.parent[nodes]]
        return below
