"""Iterations of nested Benders: the bounds that the passes give, and what to change when they give no cut."""

from functools import partial
from itertools import count
from math import inf, isfinite

from sddp.lp.diagnosis import Ray
from sddp.lp.solution import Solution
from sddp.solver.benders.passes import Passes
from sddp.solver.checks.bounds import Incumbent
from sddp.solver.decisions import Levels, local_gap, visits
from sddp.solver.method import Iteration, Step, Stuck
from sddp.solver.simulation.unfold import unfold
from sddp.solver.training import Training
from sddp.stages.graph import StageGraph


class Benders:
    """What every variant has: stages, and the care of their precision."""

    def __init__(self, training: Training, passes: Passes) -> None:
        self.training, self.passes = training, passes
        self._cuts_before: int | None = None
        self._unbounded_iterations = 0
        self._bounds: list[float] = []
        """The lower bound after each of its iterations."""

    @property
    def graph(self) -> StageGraph:
        return self.passes.graph

    @property
    def first(self) -> list[Solution]:
        return self.passes.first

    def _begin_iteration(self) -> None:
        self._cuts_before = self.training.engine.work["cuts"]
        self.passes.begin_iteration()

    def _adjust(self) -> bool:
        """Adjust the precision after an iteration. Tells whether that iteration gave no cut, and nothing changed."""
        training, passes, precision = self.training, self.passes, self.training.precision
        before, self._cuts_before = self._cuts_before, None
        if before is None:
            return False
        idle, column = training.engine.work["cuts"] == before, passes.unbounded_column
        precision.follow()
        idle &= passes.integer_gap <= training.context.tolerances.integer_gap
        self._unbounded_iterations = 0 if column is None else self._unbounded_iterations + 1
        if column is not None and idle and precision.reach_further():
            passes.forget()
            return False
        lasting = self._unbounded_iterations > training.context.tuning.unbounded_iterations
        if column is not None and training.suspects_rays and (idle or lasting):
            raise Ray(column, local=False)
        return not precision.raise_ceiling() and idle

    def _cuts_stall(self, gap: float) -> bool:
        """Whether the cuts of stages with integers have lately closed hardly any of this `gap`."""
        bounds, tuning = self._bounds, self.training.context.tuning
        if len(bounds) <= tuning.integer_patience or not 0 < gap < inf:
            return False
        return bounds[-1] - bounds[-1 - tuning.integer_patience] < tuning.integer_progress * gap


class ExactPasses(Benders):
    """The paper's algorithm. Each iteration visits every node, but fails if a stage has more than `widest`."""

    def __init__(self, training: Training, passes: Passes, widest: float = inf) -> None:
        super().__init__(training, passes)
        self._widest = widest

    def step(self) -> Step:
        self._prepare()
        return Step(self._iterate())

    def _prepare(self) -> None:
        """If the last iteration gave no cut, change something that may give one."""
        bounds, precision = self.training.bounds, self.training.precision
        plan = self.training.plan
        if not self._adjust():
            stalls = plan.program.last_integer and self._cuts_stall(bounds.upper - bounds.lower)
            if stalls and (not plan.cuts_are_tight or plan.lengthened):
                raise Stuck
            return
        if bounds.met:
            bounds.settled = True
        elif precision.raise_ceiling(2.0**10) or precision.tighten():
            self.passes.forget()
        else:
            raise Stuck

    def _iterate(self) -> Iteration:
        training = self.training
        self._begin_iteration()
        levels = self._with_upper_bound()
        if not training.bounds.solved:
            training.raise_lower(self.passes.backward(levels))
        training.unbounded_column = self.passes.unbounded_column
        self._bounds.append(training.bounds.proven)
        while training.observed and not self._fetch(levels):
            levels = self.passes.forward(self._widest)
        return Iteration(self.graph.stages, partial(unfold, training.context.program, levels[0][0], None))

    def _with_upper_bound(self) -> Levels:
        """Make a forward pass, and take its cost as the upper bound if it is the best."""
        context, bounds, passes = self.training.context, self.training.bounds, self.passes
        for attempt in count():
            levels = passes.forward(self._widest)
            if context.program.last_integer:  # a MIP may end at the deadline, and then no backward pass follows
                self.training.raise_lower(passes.bound([visit.solution for visit in levels[0][0].visits]))
            if not isfinite(cost := context.scaled.total(levels[0][0].cost)):
                break
            self.training.precision.follow(cost)
            if attempt <= 2 and any(visit.solution.error > context.tolerances.accuracy for visit in visits(levels)):
                continue
            candidate = Incumbent(context.scaled, levels)
            # Where the risk measure ignores a branch, the gap says nothing of the decisions in it.
            tolerated = max(bounds.target, 1e-9) * abs(cost) + candidate.rounding
            settled = not passes.ignores or local_gap(levels) * candidate.scaled.cost_scale <= tolerated
            if not bounds.takes(candidate, preferred=settled and (passes.ignores or self.graph.stages == 1)):
                break
            if self._fetch(levels):  # a bound without its trajectory is no use
                bounds.take(candidate, settled)
                break
        return levels

    def _fetch(self, levels: Levels) -> bool:
        """Bring the decisions here from the workers. If some are lost, the next forward pass makes them anew."""
        if not (whole := self.training.engine.workers.fetch([visit.solution for visit in visits(levels)])):
            self.passes.forget()
        return whole
