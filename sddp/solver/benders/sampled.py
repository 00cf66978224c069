"""Passes along sampled paths: SDDP, with the paper's alternative A inside each stage."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sddp.arrays import NO_FLOATS, Floats, Ints
from sddp.lp.solution import Job, Solution
from sddp.solver.benders.opening_order import OpeningOrder
from sddp.solver.benders.passes import Key, Passes
from sddp.solver.benders.shared_duals import SharedDuals, can_share
from sddp.solver.decisions import Levels, TrialPoint
from sddp.solver.samplers import Explorer, MonteCarlo
from sddp.solver.simulation.following import Simulation, states_after
from sddp.solver.simulation.paths import Paths, Recorder
from sddp.solver.simulation.scenarios import PathSource, Scenarios, choosing
from sddp.stages.graph import CostToGo

Step = tuple[int, Job, Solution, int]
"""A path, a super-node that it passed, and the time before that."""


class SampledPaths:
    """With `observed`, the forward passes keep their decisions."""

    def __init__(
        self, passes: Passes, source: PathSource, paths: int, rng: np.random.Generator, plain: bool, observed: bool
    ) -> None:
        self.passes, self.paths, self._source, self._rng, self._observed = passes, paths, source, rng, observed
        self.explorers = 0
        """Further paths of the next forward pass, which seek out rare outcomes and count in no figure."""
        self.costs: Floats = NO_FLOATS
        """Of each path of the last forward pass; infinite where it met an infeasible stage."""
        self.decisions: Callable[[], Paths] | None = None
        """Those of the last forward pass."""
        program = passes.store.program
        self._explorer = choosing(Explorer(program.periods), program.lattice)
        self._sharing = {
            future for future in passes.graph.futures[1:] if not plain and can_share(passes.engine.context, future)
        }
        self._shared: dict[CostToGo, SharedDuals] = {}
        self._drawn: dict[TrialPoint, int] = {}
        self._tours: dict[CostToGo, OpeningOrder] = {}
        self._count = 0
        self._learning = False
        """Whether most trials give a cut, so that the backward pass cannot use the forward pass's solutions."""

    def forward(self) -> Levels:
        passes, self._drawn = self.passes, {}
        scenarios = self._source(self.paths, self._rng, passes.latest_weights)
        count, extra = len(scenarios.outcome), [*self._explorer(self.explorers, self._rng, {}).outcome]
        if scenarios.given is None:
            levels, costs, steps = self._walk([*scenarios.outcome, *extra], self._observed, rough=self._learning)
            self.costs, steps = costs[:count], [step for step in steps if step[0] < count]
            while self._observed and not passes.engine.workers.fetch([step[2] for step in steps]):
                passes.forget()
                steps = self._walk([*scenarios.outcome], True)[2]
            self.decisions = partial(self._recorded, scenarios, steps)
        else:
            levels = self._follow(scenarios, self._walk(extra, False, count)[0])
        self._count += 1
        for trial in (trial for trials in levels for trial in trials if trial.path < count):
            passes.store[trial.future].visit(trial.state, self._count)
        return levels

    def backward(self, levels: Levels) -> float:
        """Add a cut at each trial, last stage first. Returns the lower bound."""
        passes, cuts = self.passes, self.passes.engine.work["cuts"]
        for trials in reversed(levels[1:]):
            for trial, solved in zip(trials, self._solve(trials, list(map(self._choose, trials))), strict=True):
                if len(solved) < len(trial.future.children) and not all(s.proven for s in solved.values()):
                    solved = self._solve([trial], [self._all(trial)])[0]
                if trial.future in self._sharing and all(s.proven for s in solved.values()):
                    self._add_shared_cut(trial, solved)
                else:
                    passes.add_cuts(trial, [solved[child] for child in range(len(solved))])
        self._learning = passes.engine.work["cuts"] - cuts > 0.7 * sum(map(len, levels[1:]))
        root = TrialPoint(passes.graph.root, NO_FLOATS)
        solved = self._solve([root], [self._all(root)])[0]
        return passes.bound([solved[child] for child in range(len(solved))])

    def fresh_costs(self, count: int, rng: np.random.Generator) -> Floats:
        """Of the present policy, along Monte Carlo paths."""
        draw, costs = choosing(MonteCarlo(), self.passes.graph.lattice), []
        for start in range(0, count, 256):
            self.passes.forget()
            # One by one, so that under a cycle each has a length of its own.
            costs.append(self._walk([draw(1, rng, {}).outcome[0] for _ in range(min(256, count - start))], True)[1])
        return np.concatenate(costs)

    def _walk(
        self, outcome: list[Ints], detail: bool, first: int = 0, rough: bool = False
    ) -> tuple[Levels, Floats, list[Step]]:
        """Along the problem's own outcomes. The paths are numbered from `first`."""
        passes, root = self.passes, TrialPoint(self.passes.graph.root, NO_FLOATS)
        branches, costs = [passes.graph.lattice.branch[path].tolist() for path in outcome], np.zeros(len(outcome))
        levels, at, steps = [[root]], dict.fromkeys(range(len(outcome)), root), []
        time = 0
        while at:
            jobs = []
            for path, trial in at.items():
                child = branches[path][time] if len(trial.future.children) > 1 else 0
                self._drawn[trial] = child
                job = self._job(trial, child, first + path, detail, not passes.risk.neutral)
                jobs.append(job._replace(rough=True) if rough and self._may_be_rough(job) else job)
            reached: dict[Key, TrialPoint] = {}
            walking, at, end = list(at), {}, time + len(jobs[0].node.body.shape.layers)
            for path, job, solution in zip(walking, jobs, passes.solve(jobs), strict=True):
                shape = job.node.body.shape
                steps.append((path, job, solution, time))
                # The stage's expected cost has the mean of the path's own, and less variance.
                costs[path] += solution.cost
                if solution.feasible and len(shape.exit_node):
                    exits = shape.exits_along(branches[path][time:end])
                    trials = [passes.trial_at(job.node, solution, exit_, reached, first + path) for exit_ in exits]
                    if end < len(branches[path]):
                        at[path] = trials[branches[path][end] if len(trials) > 1 else 0]
            time = end
            if reached:
                levels.append(list(reached.values()))
        return levels, costs, steps

    def _follow(self, scenarios: Scenarios, levels: Levels) -> Levels:
        """Along the user's own data. Its trials join those in `levels`."""
        graph, program = self.passes.graph, self.passes.store.program
        paths = Simulation(graph, self.passes.engine, brief=False).run(scenarios)
        self.costs = np.nan_to_num(paths.discounts(program) @ [period.cost for period in paths.periods], nan=np.inf)
        self.decisions = lambda: paths
        for depth, end in enumerate(graph.seams(len(paths.periods)), 1):
            reached: dict[Key, TrialPoint] = {}
            alive = np.flatnonzero(np.isfinite(paths.periods[end - 1].cost))
            for path, state in zip(alive.tolist(), states_after(program, paths, alive, end), strict=True):
                for future in graph.futures_of[
                    int(graph.representative[graph.lattice.onward[scenarios.outcome[path, end - 1]]])
                ]:
                    reached.setdefault((future.index, state.tobytes()), TrialPoint(future, state, path))
            levels += [[]] * (depth == len(levels))
            levels[depth] = [*reached.values(), *levels[depth]]
        return levels

    def _recorded(self, scenarios: Scenarios, steps: list[Step]) -> Paths:
        recorder = Recorder(self.passes.store.program, scenarios)
        for path, job, solution, time in steps:
            recorder.follow(path, job.node, solution, time)
        return recorder.paths

    def _add_shared_cut(self, trial: TrialPoint, solved: dict[int, Solution]) -> None:
        shared, pool = self._duals(trial.future), self.passes.store[trial.future]
        before = pool.height(trial.state)
        planes = shared.planes(trial.state, solved)
        weights = self.passes.weights(trial.future, planes.values)
        added = pool.offer(
            float(weights @ planes.intercepts), weights @ planes.slopes, trial.state, False, None, before
        )
        self.passes.engine.work["cuts"] += added
        if np.isfinite(before):
            shared.adapt(planes.missed, float(weights @ planes.values) - before if added else 0.0)

    def _all(self, trial: TrialPoint) -> list[int]:
        return self._tour(trial.future).order

    def _choose(self, trial: TrialPoint) -> list[int]:
        if trial.future not in self._sharing:
            return self._all(trial)
        # The forward pass has left its LP at the child that it drew, and may have found it infeasible.
        start = self._drawn.get(trial, self._count % len(trial.future.children))
        return self._duals(trial.future).choose(self._tour(trial.future).order, start)

    def _solve(self, trials: list[TrialPoint], chosen: list[list[int]]) -> list[dict[int, Solution]]:
        jobs = [[self._job(t, child, t.path) for child in children] for t, children in zip(trials, chosen, strict=True)]
        return [dict(zip(*pair, strict=True)) for pair in zip(chosen, self.passes.solve_groups(jobs), strict=True)]

    def _job(self, trial: TrialPoint, child: int, path: int, detail: bool = False, consistent: bool = False) -> Job:
        tour = self._tour(trial.future)
        lp_slot = path % self.paths // tour.paths_per_lane, tour.share[child]
        # Whether anyone looks must not change which solutions can be used again, and with that the run.
        return Job(trial.future.children[child], trial.state, detail or self._observed, lp_slot, None, consistent)

    def _may_be_rough(self, job: Job) -> bool:
        """The last stage's solution is used again as it is, and a risk measure's weights come from the duals."""
        body = job.node.body
        return bool(body.futures) and (self.passes.risk.neutral or len(body.situations) == len(body.futures) == 1)

    def _duals(self, future: CostToGo) -> SharedDuals:
        if future not in self._shared or self._shared[future].scaled is not self.passes.engine.context.scaled:
            self._shared[future] = SharedDuals(self.passes.engine.context, future)
        return self._shared[future]

    def _tour(self, future: CostToGo) -> OpeningOrder:
        if future not in self._tours:
            self._tours[future] = OpeningOrder.of(future, self.passes.engine)
        return self._tours[future]
