"""The forward and the backward pass."""

from dataclasses import dataclass, field
from math import inf

import numpy as np

from sddp.arrays import NO_FLOATS, Floats
from sddp.solver.cuts import Source, negligible
from sddp.solver.diagnosis import infeasible_error
from sddp.solver.engine import Engine
from sddp.solver.solution import Job, Solution
from sddp.stages.graph import Future, StageGraph, SuperNode


@dataclass(eq=False)
class Trial:
    """A future, reached with a state."""

    future: Future
    state: Floats
    visits: list["Visit"] = field(default_factory=list)
    """The children solved in the forward pass."""
    cost: float = inf
    """Of the forward pass from here on."""


@dataclass(eq=False)
class Visit:
    node: SuperNode
    solution: Solution
    trials: list[Trial]
    """One for each exit."""


Levels = list[list[Trial]]
"""The trials of a forward pass, by the number of super-nodes before them."""


class Passes:
    """Forward and backward passes over a stage graph. With `reuse`, a solution that still holds is not redone."""

    def __init__(self, graph: StageGraph, engine: Engine, reuse: bool) -> None:
        self.graph, self.engine, self.store = graph, engine, engine.context.store
        self.first: list[Solution] = []
        """The first stage's solutions behind the last lower bound."""
        self.cuts_added = 0
        self.runaway: int | None = None
        self._reuse = reuse
        self._recent: dict[tuple[int, bytes], Solution] = {}
        self._older: dict[tuple[int, bytes], Solution] = {}

    def forward(self) -> Levels:
        """Visit every super-node. The root trial's cost is then an upper bound."""
        self._older, self._recent = self._recent, {}
        self.runaway = None
        levels = [[Trial(self.graph.root, NO_FLOATS)]]
        while trials := levels[-1]:
            reached: dict[tuple[int, bytes], Trial] = {}
            for trial, solutions in zip(trials, self.solve_children(trials), strict=True):
                for node, solution in zip(trial.future.children, solutions, strict=True):
                    exits = range(len(node.body.futures) if solution.feasible else 0)
                    onward = [self.trial_at(node, solution, exit_, reached) for exit_ in exits]
                    trial.visits.append(Visit(node, solution, onward))
            levels.append(list(reached.values()))
        for trials in reversed(levels):
            for trial in trials:
                trial.cost = float(trial.future.weights @ [_cost(visit) for visit in trial.visits])
        return levels[:-1]

    def backward(self, levels: Levels) -> float:
        """Add a cut at each trial, from the last stage to the first. Returns the lower bound."""
        for trials in reversed(levels[1:]):
            for trial, solutions in zip(trials, self.solve_children(trials), strict=True):
                self._add_cuts(trial, solutions)
        root = self.graph.root
        self.first = self.solve_children(levels[0])[0]
        for node, solution in zip(root.children, self.first, strict=True):
            if not solution.feasible:
                raise infeasible_error(self.store, node, solution)
        if not all(solution.proven for solution in self.first):
            return -inf
        return float(root.weights @ [solution.value for solution in self.first])

    def guessed(self) -> Levels:
        """Trials at the initial values, so that the first forward pass is not blind to the future."""
        program = self.store.program
        guess = np.concatenate([block.guess for block in program.blocks])
        by_period: dict[int, list[Trial]] = {}
        for future in self.graph.futures:
            pool = self.store[future]
            if not pool.bounded:
                state = np.clip(np.nan_to_num(guess[program.states[future.period]]), pool.lower, pool.upper)
                by_period.setdefault(future.period, []).append(Trial(future, state))
        return [by_period[period] for period in sorted(by_period)]

    def trial_at(
        self, node: SuperNode, solution: Solution, exit_: int, reached: dict[tuple[int, bytes], Trial]
    ) -> Trial:
        """The trial that follows an exit. Equal ones are merged in `reached`."""
        future = node.body.futures[exit_]
        pool = self.store[future]
        state = np.clip(solution.states[exit_, : pool.width], pool.lower, pool.upper)
        return reached.setdefault((future.index, state.tobytes()), Trial(future, state))

    def solve_children(self, trials: list[Trial]) -> list[list[Solution]]:
        jobs = [Job(node, trial.state) for trial in trials for node in trial.future.children]
        solutions = iter(self.solve(jobs))
        return [[next(solutions) for _ in trial.future.children] for trial in trials]

    def solve(self, jobs: list[Job]) -> list[Solution]:
        self.engine.context.watch.check()
        keys = [(job.node.index, job.state.tobytes()) for job in jobs]
        fresh = {key: job for key, job in zip(keys, jobs, strict=True) if not self._recall(key, job)}
        for key, solution in zip(fresh, self.engine.solve(list(fresh.values())), strict=True):
            self._recent[key] = solution
            if solution.runaway is not None:
                self.runaway = solution.runaway
        return [self._recent[key] for key in keys]

    def forget(self) -> None:
        self._recent, self._older = {}, {}

    def _recall(self, key: tuple[int, bytes], job: Job) -> bool:
        """Whether an earlier solution is still optimal, as no cut since then excludes it."""
        solution = (self._recent.get(key) or self._older.get(key)) if self._reuse else None
        if solution is None or solution.runaway is not None or (job.detail and solution.duals is None):
            return False
        pools = [(self.store[future], exits) for future, exits in job.node.body.exits.items()]
        if solution.seen != sum(pool.size for pool, _ in pools):
            if not solution.proven:
                return False
            for pool, exits in pools:
                theta = solution.theta[exits]
                if (pool.violations(solution.states[exits], theta).max(axis=1) > negligible(theta)).any():
                    return False
        self._recent[key] = solution
        return True

    def _add_cuts(self, trial: Trial, solutions: list[Solution]) -> None:
        future, state, pool = trial.future, trial.state, self.store[trial.future]
        infeasible = [child for child, solution in enumerate(solutions) if not solution.feasible]
        for child in sorted(infeasible, key=lambda child: -solutions[child].value):
            solution = solutions[child]
            assert solution.duals is not None
            # A flat cut is stretched, so that the stage before cannot satisfy it by tolerance alone.
            stretch = 1 / np.clip(np.abs(solution.slope).max(initial=0.0), 1e-6, 1.0)
            source = Source(child, future.children[child], stretch, solution.duals, solution.conflict)
            self.cuts_added += pool.offer(stretch * solution.value, stretch * solution.slope, state, True, [source])
        if all(solution.proven for solution in solutions):
            weights = future.weights
            value = float(weights @ [solution.value for solution in solutions])
            slope = weights @ np.array([solution.slope for solution in solutions])
            parts = enumerate(zip(future.children, weights, solutions, strict=True))
            sources = [Source(i, node, weight, part.duals) for i, (node, weight, part) in parts if part.duals]
            self.cuts_added += pool.offer(value, slope, state, False, sources if len(sources) == len(weights) else None)


def _cost(visit: Visit) -> float:
    shape, detail = visit.node.body.shape, visit.solution.detail
    if detail is None:
        return inf
    return float(shape.weight @ detail.costs + shape.exit_weight @ [trial.cost for trial in visit.trials])
