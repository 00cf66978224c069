"""Passes that visit every node of the outer tree. Known data are a tree with one branch."""

from math import inf

from sddp.arrays import NO_FLOATS
from sddp.lp.solution import Job, Solution
from sddp.solver.benders.passes import Key, Passes
from sddp.solver.decisions import Levels, TrialPoint, Visit, priced


class TooWide(Exception):
    """A pass would have more subproblems in one stage than it was allowed."""


class EveryNode:
    def __init__(self, passes: Passes, widest: float = inf) -> None:
        self.passes, self._widest = passes, widest

    def forward(self) -> Levels:
        """Solve every node, from the first stage to the last. The cost of the first trial point is an upper bound."""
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
        return priced(levels[:-1], passes.risk)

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
