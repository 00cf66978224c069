"""What is asked of a subproblem, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple

from sddp.arrays import Floats, Ints
from sddp.stages.graph import SuperNode


class Job(NamedTuple):
    node: SuperNode
    state: Floats
    detail: bool = True
    """Whether to keep what the trajectories need."""
    lane: tuple[int, ...] | None = None
    """Which of its stage's LPs to use; by default, one that stays with the super-node."""
    data: Floats | None = None
    """Random data for the root, in place of its own."""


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
    """Of each node."""


@dataclass(eq=False, slots=True, weakref_slot=True)
class Solution:
    """A solved subproblem. If it is infeasible, `value` and `slope` describe the violation instead."""

    value: float
    slope: Floats
    proven: bool
    """Whether `value` bounds the cost from below, so that it may give a cut."""
    states: Floats
    """The outgoing state at each exit."""
    theta: Floats
    """The future cost at each exit."""
    seen: int
    """How many cuts the exits' futures had."""
    data_slope: Floats | None = None
    """The change in `value` per unit of the root's random data, through right-hand sides and bounds."""
    duals: Duals | None = None
    detail: Detail | None = None
    conflict: list[Involved] | None = None
    runaway: int | None = None
    """A column of the program that had to be boxed in, as the cuts do not yet bound the subproblem."""

    @property
    def feasible(self) -> bool:
        return self.conflict is None
