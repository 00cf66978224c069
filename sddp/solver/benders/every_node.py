"""Passes that visit every node of the outer tree. Known data are a tree with one branch."""

from math import inf

from sddp.arrays import NO_FLOATS
from sddp.lp.solution import RELAXED, Job, Solution
from sddp.solver.benders.passes import Key, Passes
from sddp.solver.decisions import Levels, TrialPoint, Visit, priced


class TooWide(Exception):
    """A pass would have more subproblems in one stage than it was allowed."""


class EveryNode:
    """`relaxed` passes take any integers as continuous."""

    def __init__(self, passes: Passes, widest: float = inf, relaxed: bool = False) -> None:
        self.passes, self._widest, self._rule = passes, widest, RELAXED if relaxed else None

    def forward(self) -> Levels:
        """Solve every node, from the first stage to the last. The cost of the first trial point is an upper bound."""
        passes = self.passes
        levels = [[TrialPoint(passes.graph.root, NO_FLOATS)]]
        while trials := levels[-1]:
            reached: dict[Key, TrialPoint] = {}
            for trial, solutions in zip(
                trials, self._children(trials, self._rule, not passes.risk.neutral), strict=True
            ):
                for node, solution in zip(trial.future.children, solutions, strict=True):
                    exits = range(len(node.body.futures) if solution.feasible else 0)
                    onward = [passes.trial_at(node, solution, exit_, reached) for exit_ in exits]
                    trial.visits.append(Visit(node, solution, onward))
            levels.append(list(reached.values()))
        return priced(levels[:-1], passes.risk)

    def backward(self, levels: Levels) -> float:
        """Add a cut at each trial, from the last stage to the first. Returns the lower bound."""
        for trials in reversed(levels[1:]):
            # With integers, a dearer rule is tried where the one before gave no cut.
            for rule in range(1 if self._rule else len(self.passes.engine.context.setup.integer_cuts)):
                solved = zip(trials, self._children(trials, rule), strict=True)
                trials = [t for t, own in solved if not self.passes.add_cuts(t, own) and self._has_integers(t)]
                if not trials:
                    break
        return self.passes.bound(self._children([TrialPoint(self.passes.graph.root, NO_FLOATS)], self._rule)[0])

    def _has_integers(self, trial: TrialPoint) -> bool:
        program, children = self.passes.store.program, trial.future.children
        return program.last_integer > 0 and any(program.has_integers(node.body.shape.period) for node in children)

    def _children(self, trials: list[TrialPoint], rule: int | None, consistent: bool = False) -> list[list[Solution]]:
        if sum(len(trial.future.children) for trial in trials) > self._widest:
            raise TooWide
        rules = [rule if rule is not None and self._has_integers(trial) else None for trial in trials]
        jobs = [
            [Job(node, trial.state, consistent=consistent, rule=own) for node in trial.future.children]
            for trial, own in zip(trials, rules, strict=True)
        ]
        return self.passes.solve_groups(jobs)
