"""What is asked of a subproblem, and what it answers."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from sddp.arrays import Floats, Ints
from sddp.stages.graph import SuperNode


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
    rough: bool = False
    """Whether only the decisions are wanted, as trial states. No cut will rest on them, so they need no check."""


class Duals(NamedTuple):
    """Enough of a dual solution to rebuild the duals of the whole problem."""

    rows: Floats
    """Of the reported rows."""
    weight: Floats
    """Of each node's cost in the objective."""
    exits: Ints
    cuts: Ints
    multipliers: Floats
    """Of the binding cuts, which `exits` and `cuts` identify."""


class Involved(NamedTuple):
    """A row or a bound that takes part in an infeasibility."""

    period: int
    kind: str
    """``row``, ``lower`` or ``upper``."""
    position: int
    """Within the period's rows or columns."""


class Detail(NamedTuple):
    x: Floats
    """The columns of all the nodes, end to end."""
    costs: Floats
    """Of each node, with the penalties in full."""
    size: float = 0.0
    """The expected sum of the sizes of the costs' terms, by which to judge their rounding."""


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
    """The duals of the root's random sides, of the rows of its random entries, and of its random bounds."""
    weights: dict[int, Floats] | None = None
    """What the risk measure made of the outcomes after each situation inside the super-node."""
    consistent: bool = True
    """False while the decisions at nodes that the risk measure ignores are arbitrary."""
    rough: bool = False
    """Unchecked, and without a slope."""
    duals: Duals | None = None
    detail: Detail | None = None
    conflict: list[Involved] | None = None
    unbounded_column: int | None = None
    """A column of the program that had to be boxed in, as the cuts do not yet bound the subproblem."""

    @property
    def feasible(self) -> bool:
        return self.conflict is None
