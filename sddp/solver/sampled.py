"""Passes along sampled paths: SDDP, with the paper's alternative A inside each stage."""

import numpy as np

from sddp.arrays import NO_FLOATS, Floats, Ints
from sddp.solver.passes import Key, Levels, Passes, Trial
from sddp.solver.solution import Job, Solution
from sddp.stages.graph import Future

_LANE_COLUMNS = 15_000
"""A trial's openings are split among LPs, and so among workers, in shares of about this many columns."""


class SampledPaths:
    def __init__(self, passes: Passes, paths: int, rng: np.random.Generator) -> None:
        self.passes, self.paths, self._rng = passes, paths, rng
        self.costs: Floats = NO_FLOATS
        """Of each path of the last forward pass; infinite where it met an infeasible stage."""
        self._tours: dict[Future, tuple[Ints, Ints]] = {}

    def forward(self, paths: int | None = None) -> Levels:
        passes, count = self.passes, paths or self.paths
        root = Trial(passes.graph.root, NO_FLOATS)
        levels, at, costs = [[root]], dict.fromkeys(range(count), root), np.zeros(count)
        while at:
            jobs = [self._job(trial, self._draw(trial.future.weights), path) for path, trial in at.items()]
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
        """Add a cut at each trial from all of its openings, last stage first. Returns the lower bound."""
        for trials in reversed(levels[1:]):
            for trial, solutions in zip(trials, self._children(trials), strict=True):
                self.passes.add_cuts(trial, solutions)
        return self.passes.bound(self._children([Trial(self.passes.graph.root, NO_FLOATS)])[0])

    def _children(self, trials: list[Trial]) -> list[list[Solution]]:
        tours = [self._tour(trial.future)[0].tolist() for trial in trials]
        jobs = [
            [self._job(trial, child, trial.path) for child in tour] for trial, tour in zip(trials, tours, strict=True)
        ]
        solved = self.passes.solve_groups(jobs)
        return [[found[i] for i in np.argsort(tour)] for found, tour in zip(solved, tours, strict=True)]

    def _job(self, trial: Trial, child: int, path: int) -> Job:
        share = int(self._tour(trial.future)[1][child])
        group = path % self.paths // self.passes.engine.context.batch
        return Job(trial.future.children[child], trial.state, detail=False, lane=(group, share))

    def _draw(self, weights: Floats) -> int:
        if len(weights) == 1:
            return 0
        return min(int(np.searchsorted(np.cumsum(weights), self._rng.random(), side="right")), len(weights) - 1)

    def _tour(self, future: Future) -> tuple[Ints, Ints]:
        """The children in an order in which each resembles the last, and for each child its share of the work."""
        if future not in self._tours:
            engine, children = self.passes.engine, future.children
            data = engine.context.program.lattice.values[[node.root_values[0] for node in children]]
            order = _short_path(np.nan_to_num(data, posinf=0.0, neginf=0.0))
            bodies = np.array([node.body.index for node in children])
            order = order[np.argsort(bodies[order], kind="stable")]
            size = engine.columns(children[0].body.shape)
            shares = int(np.clip(len(order) * size // _LANE_COLUMNS, 1, min(4, len(order))))
            share = np.argsort(order) * shares // len(order)
            # Markov states keep an LP each, as their cuts differ.
            kinds = np.unique(bodies, return_inverse=True)[1]
            self._tours[future] = order, share if kinds.max() == 0 else kinds % 8
        return self._tours[future]


def _short_path(points: Floats) -> Ints:
    """A greedy walk through the points, from the one with the least sum."""
    order = np.argsort(points.sum(axis=1), kind="stable")
    if len(points) <= 2000:
        for i in range(1, len(order) - 1):
            nearest = i + int(np.argmin(np.abs(points[order[i:]] - points[order[i - 1]]).sum(axis=1)))
            order[[i, nearest]] = order[[nearest, i]]
    return order
