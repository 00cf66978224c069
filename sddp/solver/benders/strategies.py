"""The strategies by which the default steers the loop."""

from math import inf

import numpy as np

from sddp.solver.benders.every_node import EveryNode, TooWide
from sddp.solver.benders.passes import Passes
from sddp.solver.benders.sampled import SampledPaths
from sddp.solver.benders.single_lp import FallBack
from sddp.solver.multilevel.method import EveryBlock, Grow
from sddp.solver.plan import Plan
from sddp.solver.training import Strategy, Training
from sddp.stages.graph import StageGraph


def strategies_of(plan: Plan) -> list[Strategy]:
    found: list[Strategy] = [Grow()] if plan.looks_ahead else []
    if not plan.options.plain:
        found.append(Guess())
    if plan.longer and list(plan.longer) != plan.graph.ends:
        found.append(Lengthen())
    if plan.falls_back and plan.fits_one_lp and plan.graph.stages > 1:
        found.append(FallBack(plan))
    if plan.sampled:
        found.append(Explore(plan))
    return found


class Guess:
    """Makes cuts at the initial values, so that the first forward pass is not blind to the future."""

    def __init__(self) -> None:
        self._done = False

    def revise(self, training: Training) -> None:
        if not self._done and not isinstance(training.walk, EveryBlock):
            self._done = True
            training.raise_lower(training.walk.backward(training.passes.guessed()))


class Lengthen:
    """Keeps short stages only if a forward pass shows that most paths meet in the same states."""

    def __init__(self) -> None:
        self._done = False

    def revise(self, training: Training) -> None:
        plan, done, self._done = training.plan, self._done, True
        try:
            if not done:
                EveryNode(training.passes, widest=plan.program.lattice.node_counts()[-1] / 4).forward()
        except TooWide:
            graph = StageGraph(plan.program.lattice, list(plan.longer), multicut=plan.options.multicut)
            training.engine.release()
            training.restage(Passes(graph, training.engine))


class Explore:
    """Sends out paths that seek rare outcomes: a few if there are any, and more while the bound stands still."""

    def __init__(self, plan: Plan) -> None:
        lattice, options = plan.program.lattice, plan.options
        unusual = lattice.probability * np.repeat(lattice.degree, lattice.degree) < 0.25
        self._rare = bool(unusual.any()) and not options.plain and options.sampler is None
        self._stalls, self._free = plan.stalls, not options.plain and options.sampler is None

    def revise(self, training: Training) -> None:
        if isinstance(walk := training.walk, SampledPaths):
            bounds = [row["lower_bound"] for row in training.history[-4:]]
            none = len(bounds) == 4 and bounds[-1] == -inf
            quiet = len(bounds) == 4 and not bounds[-1] - bounds[0] > max(training.bounds.target, 1e-6) * abs(bounds[0])
            if (quiet and (self._stalls or self._rare)) or (none and self._free):
                walk.explorers = walk.paths
            else:
                walk.explorers = int(self._rare and len(training.history) % 2 == 1)
