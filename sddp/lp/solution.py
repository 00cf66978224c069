"""The jobs that a subproblem is given, and the solutions that it returns."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from sddp.arrays import NO_FLOATS, NO_INTS, Bools, Floats, Ints
from sddp.stages.graph import SuperNode

RELAXED = -1
"""In place of a rule, this asks for the decisions of the LP relaxation."""


class Job(NamedTuple):
    node: SuperNode
    state: Floats
    detail: bool = True
    """Whether to keep what the trajectories need."""
    lp_slot: tuple[int, ...] | None = None
    """Which of its stage's LPs to use; by default, one that stays with the super-node."""
    data: Floats | None = None
    """Random data for the root, in place of its own."""
    consistent: bool = False
    """Whether the nodes that the risk measure ignores need their best decisions too."""
    rule: int | None = None
    """For a stage with integers: the number of the rule by which to make a cut, or None to get decisions."""


class Duals(NamedTuple):
    """Enough of a dual solution to rebuild the duals of the whole problem."""

    rows: Floats
    """The duals of the reported rows."""
    weight: Floats
    """The weight of each node's cost in the objective."""
    exits: Ints
    cuts: Ints
    multipliers: Floats
    """The duals of the binding cuts, which `exits` and `cuts` identify."""


class Involved(NamedTuple):
    """A row or a bound that takes part in an infeasibility."""

    period: int
    kind: str
    """``row``, ``lower``, ``upper`` or ``integer``."""
    position: int
    """The index among the period's rows or columns."""


class Detail(NamedTuple):
    x: Floats
    """The columns of all the nodes, end to end."""
    costs: Floats
    """The cost of each node, with the penalties in full."""
    size: float = 0.0
    """The expected sum of the absolute cost terms. It tells how large their rounding can be."""


@dataclass(eq=False, slots=True, weakref_slot=True)
class Solution:
    """A solved subproblem. If it is infeasible, `value` and `slope` describe the violation instead."""

    value: float
    """``intercept + slope · state``, as the duals prove it. It may fall short of the optimum, but not exceed it."""
    intercept: float
    slope: Floats
    proven: bool
    """Whether `value` bounds the cost from below, so that it may give a cut."""
    states: Floats
    """The outgoing state at each exit."""
    theta: Floats
    """The future cost at each exit."""
    seen: int
    """How many cuts the exits' futures had."""
    cost: float = inf
    """The expected cost of the super-node's own periods."""
    error: float = 0.0
    """How much a more careful solve might change `value`."""
    infeasibility_cost: float = 0.0
    """What the decisions may have saved by violating rows within the tolerance."""
    dual_residual: float = 0.0
    """The largest reduced cost of the wrong sign, in the user's units."""
    prices: Floats | None = None
    """The duals of the root's random sides and bounds, as in `Verdict.prices`, and of its random entries' rows."""
    weights: dict[int, Floats] | None = None
    """The risk measure's weights on the outcomes after each situation inside the super-node."""
    consistent: bool = True
    """False while the decisions at nodes that the risk measure ignores are arbitrary."""
    duals: Duals | None = None
    detail: Detail | None = None
    conflict: list[Involved] | None = None
    unbounded_column: int | None = None
    """A column of the program that had to be boxed in, as the cuts do not yet bound the subproblem."""
    integer_gap: float = 0.0
    """How much less the best choice of the integers might cost."""

    @property
    def feasible(self) -> bool:
        return self.conflict is None


class Details(NamedTuple):
    """A `Detail` and the reported duals for each of many jobs, and the weights of the nodes."""

    x: Floats
    costs: Floats
    size: Floats
    duals: Floats
    weight: Floats


class Answers(NamedTuple):
    """The solutions of many jobs on one body, with a row for each. The names are those of `Solution`."""

    figures: Floats
    """The value, intercept, cost, error, infeasibility cost and dual residual."""
    slope: Floats
    exits: Floats
    """For each exit, the outgoing state and then the future cost."""
    prices: Floats
    proven: Bools
    details: Details | None
    others: dict[int, Solution]
    """The solutions that were found one by one, by row. They hold more, such as why a job is infeasible."""

    @property
    def value(self) -> Floats:
        return self.figures[:, 0]

    @property
    def intercept(self) -> Floats:
        return self.figures[:, 1]

    @property
    def cost(self) -> Floats:
        return self.figures[:, 2]

    @property
    def infeasibility_cost(self) -> Floats:
        return self.figures[:, 4]

    @property
    def dual_residual(self) -> Floats:
        return self.figures[:, 5]

    def put(self, row: int, s: Solution) -> None:
        self.figures[row] = s.value, s.intercept, s.cost, s.error, s.infeasibility_cost, s.dual_residual
        self.slope[row], self.prices[row], self.proven[row], self.others[row] = s.slope, s.prices, s.proven, s
        self.exits[row, :, :-1], self.exits[row, :, -1] = s.states, s.theta

    def solution(self, row: int, seen: int = -1) -> Solution:
        if row in self.others:
            return self.others[row]
        value, intercept, *rest = self.figures[row].tolist()
        states, theta = self.exits[row, :, :-1], self.exits[row, :, -1]
        found = Solution(value, intercept, self.slope[row], bool(self.proven[row]), states, theta, seen, *rest)
        if (details := self.details) is not None:
            found.detail = Detail(details.x[row], details.costs[row], float(details.size[row]))
            found.duals = Duals(details.duals[row], details.weight, NO_INTS, NO_INTS, NO_FLOATS)
            found.cost = float(details.weight @ details.costs[row])
        return found

    @staticmethod
    def blank(count: int, states: int, exits: tuple[int, ...], prices: int) -> "Answers":
        arrays = np.empty((count, states)), np.empty((count, exits[0], exits[1] + 1)), np.empty((count, prices))
        return Answers(np.full((count, 6), np.nan), *arrays, np.zeros(count, dtype=bool), None, {})
