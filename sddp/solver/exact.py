"""Passes that visit every node of the outer tree. The week is the tree with one branch."""

import numpy as np

from sddp.arrays import NO_FLOATS
from sddp.lp.solution import Job, Solution
from sddp.solver.passes import Key, Levels, Passes, Trial, Visit


class EveryNode:
    def __init__(self, passes: Passes) -> None:
        self.passes = passes

    def forward(self) -> Levels:
        """The cost of the first trial is then an upper bound."""
        passes = self.passes
        levels = [[Trial(passes.graph.root, NO_FLOATS)]]
        while trials := levels[-1]:
            reached: dict[Key, Trial] = {}
            for trial, solutions in zip(trials, self._children(trials), strict=True):
                for node, solution in zip(trial.future.children, solutions, strict=True):
                    exits = range(len(node.body.futures) if solution.feasible else 0)
                    onward = [passes.trial_at(node, solution, exit_, reached) for exit_ in exits]
                    trial.visits.append(Visit(node, solution, onward))
            levels.append(list(reached.values()))
        for trials in reversed(levels):
            for trial in trials:
                trial.cost = passes.risk.of(trial.future.weights, np.array(list(map(self._cost, trial.visits))))
        return levels[:-1]

    def backward(self, levels: Levels) -> float:
        """Add a cut at each trial, from the last stage to the first. Returns the lower bound."""
        for trials in reversed(levels[1:]):
            for trial, solutions in zip(trials, self._children(trials), strict=True):
                self.passes.add_cuts(trial, solutions)
        return self.passes.bound(self._children([Trial(self.passes.graph.root, NO_FLOATS)])[0])

    def _children(self, trials: list[Trial]) -> list[list[Solution]]:
        return self.passes.solve_groups([[Job(node, t.state) for node in t.future.children] for t in trials])

    def _cost(self, visit: Visit) -> float:
        if (detail := visit.solution.detail) is None:
            return np.inf
        return self.passes.risk.within(visit.node.body.shape, detail.costs, np.array([t.cost for t in visit.trials]))
