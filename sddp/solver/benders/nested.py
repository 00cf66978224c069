"""Nested Benders over every node, and the single LP that may take over from it."""

from collections.abc import Callable
from contextlib import suppress
from math import inf

from sddp.arrays import NO_FLOATS
from sddp.errors import SolverError
from sddp.lp.solution import Job, Solution
from sddp.solver.benders.fallback import Fallback
from sddp.solver.benders.iterations import ExactPasses
from sddp.solver.benders.passes import Passes, TooWide
from sddp.solver.method import Method, Step
from sddp.solver.training import Training
from sddp.stages.graph import StageGraph


class NestedBenders(ExactPasses):
    """The paper's algorithm with the default's additions. When the plan says so, it hands over to `merging`."""

    def __init__(self, training: Training, graph: StageGraph, merging: Callable[[Method], Method] | None) -> None:
        super().__init__(training, Passes(graph, training.engine))
        self._merging, self._fallback, self._started = merging, Fallback(training), False

    def step(self) -> Step:
        training = self.training
        self._prepare()
        if (merging := self._merging) and len(training.history) == training.plan.merge_after:
            self._merging = None
            return Step(successor=merging(self))
        if not self._started:
            self._started = True
            if not training.plan.options.plain and self.graph.stages > 1:
                training.raise_lower(self.passes.backward(self.passes.guessed()))
            self._lengthen_unless_paths_meet()
        if len(training.history) == 1 and training.plan.program.last_integer and not training.plan.options.plain:
            self._cut_relaxation()
        if self._fallback.is_due() and self.graph.stages > 1:
            return Step(successor=SingleLp(training, lambda: Step(successor=self)))
        return Step(self._iterate())

    def _cut_relaxation(self) -> None:
        """Passes without integers are far cheaper, and cuts at their fractional states hold better elsewhere."""
        training, passes, work = self.training, self.passes, self.training.engine.work
        for _ in range(training.context.tuning.relaxed_passes if self.graph.stages > 1 else 0):
            passes.begin_iteration()
            before, levels = work["cuts"], passes.forward(relaxed=True)
            training.raise_lower(passes.backward(levels, relaxed=True))
            cost, bounds = training.context.scaled.total(levels[0][0].cost), training.bounds
            enough = training.context.tuning.integer_progress * (bounds.upper - cost)
            if work["cuts"] == before or cost - bounds.proven <= enough < inf:
                return

    def _lengthen_unless_paths_meet(self) -> None:
        """Short stages pay only where most paths meet in the same states, and so share their LPs."""
        plan, engine = self.training.plan, self.training.engine
        try:
            if plan.longer and list(plan.longer) != self.graph.ends:
                self.passes.forward(widest=plan.program.tree_nodes[-1] / plan.options.tuning.meeting_paths)
        except TooWide:
            engine.release()
            graph = StageGraph(plan.program.lattice, list(plan.longer), multicut=plan.options.multicut)
            self.passes = Passes(graph, engine)


class SingleLp(ExactPasses):
    """Solves the extensive form, unless the `solutions` of its roots are known.

    If it fails, or takes too much of a time limit, `otherwise` says how the run goes on.
    """

    def __init__(
        self, training: Training, otherwise: Callable[[], Step], solutions: list[Solution] | None = None
    ) -> None:
        super().__init__(training, Passes(training.single_stage, training.engine))
        self._otherwise, self._solutions, self._started = otherwise, solutions, False

    def step(self) -> Step:
        started, self._started = self._started, True
        if started or self._solve():
            return super().step()
        self.training.engine.release()
        return self._otherwise()

    def _solve(self) -> bool:
        context = self.training.context
        jobs = [Job(node, NO_FLOATS, consistent=True) for node in self.graph.root.children]
        self.training.engine.release()
        if self._solutions is not None:
            for job, solution in zip(jobs, self._solutions, strict=True):
                self.passes.remember(job, solution)
            return True
        with context.deadline.within(context.tuning.single_lp_time), suppress(SolverError):
            self.training.raise_lower(self.passes.bound(self.passes.solve(jobs)))
            return True
        return False
