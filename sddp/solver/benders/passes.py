"""Forward and backward passes over every node of the outer tree. Known data are a tree with one branch."""

from math import inf

import numpy as np

from sddp.arrays import NO_FLOATS, Floats
from sddp.lp.cuts import CutSource, negligible
from sddp.lp.diagnosis import conflict_of, infeasible_error
from sddp.lp.solution import RELAXED, Job, Solution
from sddp.solver.decisions import Levels, TrialPoint, Visit, priced
from sddp.stages.graph import CostToGo, StageGraph, SuperNode
from sddp.workers.engine import Engine

Key = tuple[object, ...]


class TooWide(Exception):
    """A pass would have more subproblems in one stage than it was allowed."""


class Passes:
    """Solves the children of trial points and makes cuts from them. It reuses solutions that are still optimal."""

    def __init__(self, graph: StageGraph, engine: Engine) -> None:
        self.graph, self.engine = graph, engine
        self.store, self.risk = engine.context.store, engine.context.setup.risk
        self.first: list[Solution] = []
        """The first stage's solutions behind the last lower bound."""
        self.unbounded_column: int | None = None
        """A column that had to be boxed in during this iteration."""
        self.ignores = False
        """Whether the risk measure has ever given an outcome no weight."""
        self.integer_gap = 0.0
        """The widest gap that a stage with integers has left in this iteration."""
        self._recent: dict[Key, Solution] = {}
        self._older: dict[Key, Solution] = {}
        self._scaled = engine.context.scaled
        self.store.provide(graph)

    def begin_iteration(self) -> None:
        self._older, self._recent, self.unbounded_column = self._recent, {}, None
        self.integer_gap = 0.0

    def remember(self, job: Job, solution: Solution) -> None:
        self._recent[self._key(job)] = solution

    def forget(self) -> None:
        self._older, self._recent = {}, {}

    def guessed(self) -> Levels:
        """Make trial points at the initial values, so that the first forward pass already has cuts."""
        program = self.store.program
        guess = np.nan_to_num(program.whole.guess)
        by_period: dict[int, list[TrialPoint]] = {}
        for future in self.graph.futures:
            if not (pool := self.store[future]).bounded:
                state = np.clip(guess[program.states[future.period]], pool.lower, pool.upper)
                by_period.setdefault(future.period, []).append(TrialPoint(future, state))
        return [by_period[period] for period in sorted(by_period)]

    def forward(self, widest: float = inf, relaxed: bool = False) -> Levels:
        """Solve every node, from the first stage to the last. The cost of the first trial point is an upper bound.

        A `relaxed` pass takes any integers as continuous.
        """
        levels = [[TrialPoint(self.graph.root, NO_FLOATS)]]
        while trials := levels[-1]:
            if sum(len(trial.future.children) for trial in trials) > widest:
                raise TooWide
            reached: dict[Key, TrialPoint] = {}
            solved = self._children(trials, RELAXED if relaxed else None, consistent=not self.risk.neutral)
            for trial, solutions in zip(trials, solved, strict=True):
                for node, solution in zip(trial.future.children, solutions, strict=True):
                    trial.visits.append(Visit(node, solution, self._onward(node, solution, reached)))
            levels.append(list(reached.values()))
        return priced(levels[:-1], self.risk)

    def backward(self, levels: Levels, relaxed: bool = False) -> float:
        """Add a cut at each trial point, from the last stage to the first. Returns the lower bound."""
        rules = [RELAXED] if relaxed else range(len(self.engine.context.setup.integer_cuts))
        for trials in reversed(levels[1:]):
            # With integers, a dearer rule is tried where the one before gave no cut.
            for rule in rules:
                solved = zip(trials, self._children(trials, rule), strict=True)
                uncut = [trial for trial, solutions in solved if not self._add_cuts(trial, solutions)]
                if not (trials := [trial for trial in uncut if self.store.program.has_integers(trial.future.periods)]):
                    break
        return self.bound(self._children([TrialPoint(self.graph.root, NO_FLOATS)], RELAXED if relaxed else None)[0])

    def solve(self, jobs: list[Job]) -> list[Solution]:
        self.engine.context.deadline.check()
        if self._scaled is not self.engine.context.scaled:  # the penalties have changed
            self.forget()
            self.first, self._scaled = [], self.engine.context.scaled
        keys = list(map(self._key, jobs))
        fresh = {key: job for key, job in zip(keys, jobs, strict=True) if not self._recall(key, job)}
        for key, solution in zip(fresh, self.engine.solve(list(fresh.values())), strict=True):
            self._recent[key] = solution
            if solution.unbounded_column is not None:
                self.unbounded_column = solution.unbounded_column
            if solution.weights:
                self.ignores = self.ignores or not all(weights.all() for weights in solution.weights.values())
        solutions = [self._recent[key] for key in keys]
        self.integer_gap = max([self.integer_gap, *(solution.integer_gap for solution in solutions)])
        return solutions

    def bound(self, first: list[Solution]) -> float:
        """The lower bound that solutions of the first stage give."""
        root, self.first = self.graph.root, first
        for node, solution in zip(root.children, first, strict=True):
            if not solution.feasible:
                raise infeasible_error(self.store, node, solution)
        if not all(solution.proven for solution in first):
            return -inf
        values = np.array([solution.value for solution in first])
        return float(self._weights(root, values) @ values)

    def _children(self, trials: list[TrialPoint], rule: int | None, consistent: bool = False) -> list[list[Solution]]:
        jobs = []
        for trial in trials:
            own = rule if self.store.program.has_integers(trial.future.periods) else None
            jobs += [Job(node, trial.state, consistent=consistent, rule=own) for node in trial.future.children]
        solutions = iter(self.solve(jobs))
        return [[next(solutions) for _ in trial.future.children] for trial in trials]

    def _onward(self, node: SuperNode, solution: Solution, reached: dict[Key, TrialPoint]) -> list[TrialPoint]:
        """The trial point that follows each exit. Equal points are merged in `reached`."""
        trials = []
        for exit_, future in enumerate(node.body.futures if solution.feasible else ()):
            pool = self.store[future]
            state = np.minimum(np.maximum(solution.states[exit_, : pool.width], pool.lower), pool.upper)
            trials.append(reached.setdefault((future.index, state.tobytes()), TrialPoint(future, state)))
        return trials

    def _weights(self, future: CostToGo, values: Floats) -> Floats:
        """The weights under which the mean of the children's `values` is their risk."""
        if self.risk.neutral or len(values) == 1:
            return future.weights
        weights = self.risk.weights(future.situation, future.weights, values)
        self.ignores = self.ignores or not weights.all()
        return weights

    def _add_cuts(self, trial: TrialPoint, solutions: list[Solution]) -> bool:
        """Add the cuts of the paper's equation (8), given a solution for each child. Tells whether any was new."""
        future, before = trial.future, self.engine.work["cuts"]
        self._exclude(trial, solutions)
        if all(solution.proven for solution in solutions):
            weights = self._weights(future, np.array([solution.value for solution in solutions]))
            intercept = float(weights @ np.array([solution.intercept for solution in solutions]))
            slope = weights @ np.array([solution.slope for solution in solutions])
            parts = enumerate(zip(future.children, weights, solutions, strict=True))
            sources = [CutSource(i, node, weight, part.duals) for i, (node, weight, part) in parts if part.duals]
            whole = sources if len(sources) == len(weights) else None
            self.engine.work["cuts"] += self.store[future].offer(intercept, slope, trial.state, False, whole)
        return self.engine.work["cuts"] > before

    def _exclude(self, trial: TrialPoint, solutions: list[Solution]) -> None:
        """Add a feasibility cut for each infeasible child, the worst first."""
        future, pool = trial.future, self.store[trial.future]
        infeasible = [(child, solution) for child, solution in enumerate(solutions) if not solution.feasible]
        for child, solution in sorted(infeasible, key=lambda pair: -pair[1].value):
            assert solution.duals is not None
            node, conflict = future.children[child], conflict_of(self.store, future.children[child], solution)
            integer = self.store.program.has_integers(node.body.shape.period)  # its prices come with its decisions
            source = None if integer else CutSource(child, node, 1, solution.duals)
            self.engine.work["cuts"] += pool.exclude(solution, trial.state, conflict, source)

    def _recall(self, key: Key, job: Job) -> bool:
        """Whether an earlier solution is still optimal, as no cut since then excludes it."""
        solution = self._recent.get(key) or self._older.get(key)
        if solution is None or solution.unbounded_column is not None:
            return False
        tolerances = self.engine.context.tolerances
        if (
            solution.error > tolerances.accuracy
            or solution.integer_gap > tolerances.integer_gap
            or job.rule is not None
        ):
            return False
        if (job.detail and solution.duals is None) or (job.consistent and not solution.consistent):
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

    def _key(self, job: Job) -> Key:
        """Outcomes with equal data share a solve where that is a MIP. For an LP, comparing them would not pay."""
        node, program = job.node, self.store.program
        if not program.last_integer:
            return node.index, job.state.tobytes()
        return node.body.index, program.lattice.values[list(node.root_values)].tobytes(), job.state.tobytes(), job.rule
