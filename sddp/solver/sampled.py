"""Passes along sampled paths: SDDP, with the paper's alternative A inside each stage."""

from typing import NamedTuple

import numpy as np

from sddp.arrays import NO_FLOATS, Floats, Ints
from sddp.lp.solution import Job, Solution
from sddp.solver.accelerations.shared_duals import SharedDuals, can_share
from sddp.solver.passes import Key, Levels, Passes, Trial
from sddp.stages.graph import Future
from sddp.workers.engine import Engine

_LANE_COLUMNS = 15_000
"""A trial's openings are split among LPs, and so among workers, in shares of about this many columns."""
_PATH_COLUMNS = 600
"""Paths share an LP up to this many columns in all: a small one spends less on pivots than on taking in cuts."""


class SampledPaths:
    def __init__(self, passes: Passes, paths: int, rng: np.random.Generator, plain: bool) -> None:
        self.passes, self.paths, self._rng = passes, paths, rng
        self.costs: Floats = NO_FLOATS
        """Of each path of the last forward pass; infinite where it met an infeasible stage."""
        program = passes.store.program
        sharing = [future for future in passes.graph.futures[1:] if not plain and can_share(program, future)]
        self._shared = {future: SharedDuals(program, future) for future in sharing}
        self._drawn: dict[Trial, int] = {}
        self._tours: dict[Future, _Tour] = {}

    def forward(self, paths: int | None = None) -> Levels:
        passes, count = self.passes, paths or self.paths
        root, self._drawn = Trial(passes.graph.root, NO_FLOATS), {}
        levels, at, costs = [[root]], dict.fromkeys(range(count), root), np.zeros(count)
        while at:
            jobs = []
            for path, trial in at.items():
                child = self._drawn[trial] = self._draw(trial.future.weights)
                jobs.append(self._job(trial, child, path))
            reached: dict[Key, Trial] = {}
            walking, at = list(at), {}
            for path, job, solution in zip(walking, jobs, passes.solve(jobs), strict=True):
                shape = job.node.body.shape
                # The stage's expected cost has the mean of the path's own, and less variance.
                costs[path] += solution.value - shape.exit_weight @ solution.theta if solution.feasible else np.inf
                if solution.feasible and len(shape.exit_node):
                    taken = self._draw(shape.exit_weight)
                    for exit_ in np.flatnonzero(shape.exit_node == shape.exit_node[taken]).tolist():
                        trial = passes.trial_at(job.node, solution, exit_, reached, path)
                        if exit_ == taken:
                            at[path] = trial
            if reached:
                levels.append(list(reached.values()))
        self.costs = costs
        return levels

    def backward(self, levels: Levels) -> float:
        """Add a cut at each trial, last stage first. Returns the lower bound."""
        passes = self.passes
        for trials in reversed(levels[1:]):
            for trial, solved in zip(trials, self._solve(trials, list(map(self._choose, trials))), strict=True):
                if len(solved) < len(trial.future.children) and not all(s.proven for s in solved.values()):
                    solved = self._solve([trial], [self._all(trial)])[0]
                if trial.future in self._shared and all(s.proven for s in solved.values()):
                    self._add_shared_cut(trial, solved)
                else:
                    passes.add_cuts(trial, [solved[child] for child in range(len(solved))])
        root = Trial(passes.graph.root, NO_FLOATS)
        solved = self._solve([root], [self._all(root)])[0]
        return passes.bound([solved[child] for child in range(len(solved))])

    def _add_shared_cut(self, trial: Trial, solved: dict[int, Solution]) -> None:
        shared, pool = self._shared[trial.future], self.passes.store[trial.future]
        before = pool.height(trial.state)
        values, slopes, missed = shared.bounds(trial.state, solved)
        weights = self.passes.risk.weights(trial.future.weights, values)
        value = float(weights @ values)
        added = pool.offer(value, weights @ slopes, trial.state, False, None)
        self.passes.cuts_added += added
        if np.isfinite(before):
            shared.adapt(missed, value - before if added else 0.0)

    def _all(self, trial: Trial) -> list[int]:
        return self._tour(trial.future).order

    def _choose(self, trial: Trial) -> list[int]:
        if (shared := self._shared.get(trial.future)) is None:
            return self._all(trial)
        # The forward pass has left its LP at the child that it drew, and may have found it infeasible.
        return shared.choose(self._tour(trial.future).order, self._drawn.get(trial, 0))

    def _solve(self, trials: list[Trial], chosen: list[list[int]]) -> list[dict[int, Solution]]:
        jobs = [[self._job(t, child, t.path) for child in children] for t, children in zip(trials, chosen, strict=True)]
        return [dict(zip(*pair, strict=True)) for pair in zip(chosen, self.passes.solve_groups(jobs), strict=True)]

    def _job(self, trial: Trial, child: int, path: int) -> Job:
        tour = self._tour(trial.future)
        lane = path % self.paths // tour.paths_per_lane, tour.share[child]
        return Job(trial.future.children[child], trial.state, detail=False, lane=lane)

    def _draw(self, weights: Floats) -> int:
        if len(weights) == 1:
            return 0
        return min(int(np.searchsorted(np.cumsum(weights), self._rng.random(), side="right")), len(weights) - 1)

    def _tour(self, future: Future) -> "_Tour":
        if future not in self._tours:
            self._tours[future] = _Tour.of(future, self.passes.engine)
        return self._tours[future]


class _Tour(NamedTuple):
    """How the work on a future's children is ordered and divided."""

    order: list[int]
    """Each child resembles the one before, so that its LP needs few pivots."""
    share: list[int]
    """For each child, which of a path's lanes solves it."""
    paths_per_lane: int

    @staticmethod
    def of(future: Future, engine: Engine) -> "_Tour":
        children = future.children
        data = engine.context.program.lattice.values[[node.root_values[0] for node in children]]
        order = _short_path(np.nan_to_num(data, posinf=0.0, neginf=0.0))
        bodies = np.array([node.body.index for node in children])
        order = order[np.argsort(bodies[order], kind="stable")]
        size = max(engine.columns(children[0].body.shape), 1)
        shares = int(np.clip(len(order) * size // _LANE_COLUMNS, 1, min(4, len(order))))
        # Markov states keep an LP each, as their cuts differ.
        kinds = np.unique(bodies, return_inverse=True)[1]
        share = kinds % 8 if kinds.max() else np.argsort(order) * shares // len(order)
        return _Tour(order.tolist(), share.tolist(), max(engine.context.batch, _PATH_COLUMNS // size))


def _short_path(points: Floats) -> Ints:
    """A greedy walk through the points, from the one with the least sum."""
    order = np.argsort(points.sum(axis=1), kind="stable")
    if len(points) <= 2000:
        for i in range(1, len(order) - 1):
            nearest = i + int(np.argmin(np.abs(points[order[i:]] - points[order[i - 1]]).sum(axis=1)))
            order[[i, nearest]] = order[[nearest, i]]
    return order
