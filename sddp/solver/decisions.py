"""Decisions on the outer tree: trial points, and the super-nodes that were solved from them."""

from dataclasses import dataclass, field
from math import inf

import numpy as np

from sddp.arrays import NO_FLOATS, Floats
from sddp.lp.solution import Solution
from sddp.risk.nested import Nested
from sddp.stages.graph import CostToGo, StageGraph, SuperNode
from sddp.stages.nesting import nested_value


@dataclass(eq=False)
class TrialPoint:
    """A cost-to-go, with a state at which it was reached."""

    future: CostToGo
    state: Floats
    visits: list["Visit"] = field(default_factory=list)
    """The children, if they were all solved."""
    cost: float = inf
    """What their decisions, and all later ones, cost."""


@dataclass(eq=False)
class Visit:
    node: SuperNode
    solution: Solution
    trials: list[TrialPoint]
    """One for each exit."""


Levels = list[list[TrialPoint]]
"""Trial points, by the number of super-nodes before them."""


def priced(levels: Levels, risk: Nested) -> Levels:
    """Work out the cost of each trial point, from the last to the first."""
    for trial in (trial for trials in reversed(levels) for trial in trials):
        costs = np.array([_cost(visit, risk) for visit in trial.visits])
        trial.cost = risk.of(trial.future.situation, trial.future.weights, costs)
    return levels


def in_one_stage(graph: StageGraph, solutions: list[Solution], risk: Nested) -> Levels:
    """The decisions of a graph with a single stage, given a solution for each of its roots."""
    solved = [Visit(node, solution, []) for node, solution in zip(graph.root.children, solutions, strict=True)]
    return priced([[TrialPoint(graph.root, NO_FLOATS, visits=solved)]], risk)


def visits(levels: Levels) -> list[Visit]:
    return [visit for trials in levels for trial in trials for visit in trial.visits]


def chances(levels: Levels) -> dict[TrialPoint, float]:
    """The probability of each trial point."""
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


def _cost(visit: Visit, risk: Nested) -> float:
    if (detail := visit.solution.detail) is None:
        return inf
    return nested_value(risk, visit.node.body, detail.costs, np.array([trial.cost for trial in visit.trials]))
