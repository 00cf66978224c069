"""Passes that visit every node of the outer tree. The week is the tree with one branch."""

from math import inf

import numpy as np

from sddp.arrays import NO_FLOATS
from sddp.lp.solution import Job, Solution
from sddp.solver.benders.passes import Key, Levels, Passes, TrialPoint, Visit
from sddp.stages.nesting import nested_value


class TooWide(Exception):
    """A pass would have more subproblems in one stage than it was allowed."""


class EveryNode:
    def __init__(self, passes: Passes, widest: float = inf) -> None:
        self.passes, self._widest = passes, widest
        self.stages = passes.graph.stages

    def forward(self) -> Levels:
        """The cost of the first trial is then an upper bound."""
        passes = self.passes
        levels = [[TrialPoint(passes.graph.root, NO_FLOATS)]]
        while trials := levels[-1]:
            reached: dict[Key, TrialPoint] = {}
            for trial, solutions in zip(trials, self._children(trials, not passes.risk.neutral), strict=True):
                for node, solution in zip(trial.future.children, solutions, strict=True):
                    exits = range(len(node.body.futures) if solution.feasible else 0)
                    onward = [passes.trial_at(node, solution, exit_, reached) for exit_ in exits]
                    trial.visits.append(Visit(node, solution, onward))
            levels.append(list(reached.values()))
        for trials in reversed(levels):
            for trial in trials:
                costs = np.array(list(map(self._cost, trial.visits)))
                trial.cost = float(passes.weights(trial.future, costs) @ costs) if np.isfinite(costs).all() else inf
        return levels[:-1]

    def backward(self, levels: Levels) -> float:
        """Add a cut at each trial, from the last stage to the first. Returns the lower bound."""
        for trials in reversed(levels[1:]):
            for trial, solutions in zip(trials, self._children(trials), strict=True):
                self.passes.add_cuts(trial, solutions)
        return self.passes.bound(self._children([TrialPoint(self.passes.graph.root, NO_FLOATS)])[0])

    def _children(self, trials: list[TrialPoint], consistent: bool = False) -> list[list[Solution]]:
        if sum(len(trial.future.children) for trial in trials) > self._widest:
            raise TooWide
        jobs = [[Job(node, t.state, consistent=consistent) for node in t.future.children] for t in trials]
        return self.passes.solve_groups(jobs)

    def _cost(self, visit: Visit) -> float:
        if (detail := visit.solution.detail) is None:
            return inf
        return nested_value(self.passes.risk, visit.node.body, detail.costs, np.array([t.cost for t in visit.trials]))


def visits(levels: Levels) -> list[Visit]:
    return [visit for trials in levels for trial in trials for visit in trial.visits]


def chances(levels: Levels) -> dict[TrialPoint, float]:
    """The probability of each trial of a full forward pass."""
    found = {levels[0][0]: 1.0}
    for trial in (trial for trials in levels for trial in trials):
        for share, visit in zip(trial.future.weights.tolist(), trial.visits, strict=True):
            for weight, onward in zip(visit.node.body.shape.exit_weight.tolist(), visit.trials, strict=False):
                found[onward] = found.get(onward, 0.0) + found[trial] * share * weight
    return found


def local_gap(levels: Levels) -> float:
    """The most by which the cuts understated the cost that followed any exit, in the solver's units."""
    pairs = (zip(visit.trials, visit.solution.theta.tolist(), strict=False) for visit in visits(levels))
    return max((trial.cost - theta for own in pairs for trial, theta in own), default=0.0)
