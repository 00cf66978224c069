"""What the loop asks of a method: nested Benders, over every node or sampled, or the multilevel method."""

from collections.abc import Callable
from math import nan
from typing import NamedTuple, Protocol

from sddp.lp.solution import Solution
from sddp.solver.simulation.paths import Paths
from sddp.stages.graph import StageGraph


class Iteration(NamedTuple):
    """What a finished iteration has to show, besides the bounds."""

    stages: int
    """The most LPs along a path."""
    decisions: Callable[[], Paths]
    sampled_cost: float = nan
    """The mean over its sampled paths, in the solver's units."""


class Step(NamedTuple):
    iteration: Iteration | None = None
    """None if the step has not finished one."""
    successor: "Method | None" = None
    """The method to go on with, if that is another."""
    status: str | None = None
    """A reason to end the run."""


class Method(Protocol):
    @property
    def graph(self) -> StageGraph:
        """The stages of the policy that the run would leave now."""

    @property
    def first(self) -> list[Solution]:
        """The solutions of the first stage behind the lower bound, from which the duals are reported."""

    def step(self) -> Step:
        """Do some work. Any better bound or solution goes into the run's `Bounds` at once, so that no stop loses it."""


class Stuck(Exception):
    """The gap is open, and no tighter tolerance gives another cut."""
