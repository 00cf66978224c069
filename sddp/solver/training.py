"""The iteration: forward, backward, and the test for stopping (Fig. 2 of the paper)."""

from collections.abc import Callable
from contextlib import suppress
from math import inf, isfinite

import numpy as np

from sddp.arrays import NO_FLOATS
from sddp.errors import SolverError
from sddp.lp.diagnosis import unbounded_error
from sddp.lp.solution import Job
from sddp.lp.watch import Halt
from sddp.model.scaling import Scaled
from sddp.solver.accelerations.growing import GrowingStages
from sddp.solver.exact import EveryNode
from sddp.solver.options import Options
from sddp.solver.passes import Levels, Passes, Trial
from sddp.solver.sampled import SampledPaths
from sddp.solver.statistics import ConfidenceTest, Estimate, Rule, StalledBound
from sddp.stages.automatic import first_stages
from sddp.stages.graph import StageGraph

_FINE_TOLERANCE = 1e-9
_FARTHEST_REACH = 1e7
_GROWING_SHARE = 0.7
"""Of a time limit. Merging gives no upper bound until it ends, so the rest is kept for forward passes."""
_DEFAULT_ITERATIONS = 1000
"""Sampling has no gap to close, so without a limit of the user's it gets this one."""


class Training:
    """One run. Bounds are in the user's units, as a minimisation."""

    def __init__(self, scaled: Scaled, passes: Passes, options: Options, merge_after: int | None = None) -> None:
        self.scaled, self.passes, self.options = scaled, passes, options
        self._merge_after = merge_after
        self.context = passes.engine.context
        self.lower, self.upper = -inf, inf
        self.best: Trial | None = None
        """The root of the forward pass that gave the upper bound."""
        self.history: list[dict[str, float]] = []
        self._iterations, self._rules = options.iterations, []
        self.walk: EveryNode | SampledPaths = EveryNode(passes)
        # A single stage leaves nothing to sample.
        if options.method == "sample" and passes.graph.stages > 1:
            # A resumed run must not walk the same paths again.
            rng = np.random.default_rng([options.seed, 0, passes.store.size])
            self.walk = SampledPaths(passes, options.paths or 1, rng, options.plain)
            self._rules = self._sampling_rules(self.walk)
            if options.iterations is None and options.time_limit is None:
                self._iterations = _DEFAULT_ITERATIONS

    def run(self, on_iteration: Callable[[], None]) -> str:
        """Iterate until there is a reason to stop, and return it."""
        bounds: list[float] = []
        try:
            growing = self._look_ahead()
            if growing and self._merge_after == 0:
                self._record()
                on_iteration()
            elif not self.options.plain:
                self._raise_lower(self.walk.backward(self.passes.guessed()))
            while True:
                if growing and len(bounds) == self._merge_after:
                    self._grow_stages(growing)
                passes, walk = self.passes, self.walk
                cuts = passes.cuts_added
                passes.begin_iteration()
                levels = walk.forward()
                self._lower_upper(levels)
                if not self._gap_met():
                    self._raise_lower(walk.backward(levels))
                bounds.append(self.lower)
                self._record()
                on_iteration()
                if self._gap_met():
                    return "optimal"
                if (passes.cuts_added == cuts and not self._break_stall()) or any(rule(bounds) for rule in self._rules):
                    return "converged"
                if len(bounds) == self._iterations:
                    return "iteration_limit"
        except Halt as halt:
            return str(halt)

    @property
    def gap(self) -> float:
        difference = self.upper - self.lower
        if not isfinite(difference):
            return inf
        # An optimum of 0 has no relative gap to speak of.
        if difference <= 1e-10 * self.scaled.cost_scale:
            return 0.0
        return difference / abs(self.lower) if self.lower else inf

    def _look_ahead(self) -> GrowingStages | None:
        """Take a deterministic problem's first cuts from a sweep that a coarse solve guides."""
        passes, ends = self.passes, first_stages(self.scaled.program)
        if not ends or self.options.plain or passes.graph.stages == 1:
            return None
        growing = GrowingStages(self.scaled, ends, self.context.watch, passes.engine.work)
        growing.sweep()
        self._raise_lower(growing.add_cuts(passes))
        return growing

    def _grow_stages(self, growing: GrowingStages) -> None:
        """Merge the stages into one. If that fails or runs short of time, go on with them."""
        passes, watch, program = self.passes, self.context.watch, self.scaled.program
        solution, limit = None, watch.limit
        watch.limit *= _GROWING_SHARE
        with suppress(Halt):
            solution = growing.merge()
        watch.limit = limit
        self._raise_lower(growing.add_cuts(passes))
        if solution is not None:
            passes.engine.release()
            self.passes = Passes(StageGraph(program.lattice, [program.periods]), passes.engine)
            self.passes.remember(Job(self.passes.graph.nodes[0], NO_FLOATS), solution)
            self.passes.cuts_added, self.walk = passes.cuts_added, EveryNode(self.passes)
            # Its solution is exact, so it also replaces one that is as good by rounding.
            self.upper = float(np.nextafter(max(self.upper, self.scaled.total(solution.value)), inf))

    def _gap_met(self) -> bool:
        return self.gap <= self.options.gap

    def _raise_lower(self, value: float) -> None:
        self.lower = min(max(self.lower, self.scaled.total(value)), self.upper)

    def _lower_upper(self, levels: Levels) -> None:
        if (cost := self.scaled.total(levels[0][0].cost)) < self.upper:
            solutions = [visit.solution for trials in levels for trial in trials for visit in trial.visits]
            if self.passes.engine.workers.fetch(solutions):
                self.lower, self.upper, self.best = min(self.lower, cost), cost, levels[0][0]
            else:  # a bound without its trajectory is no use, so this pass is done again
                self.passes.forget()
                self._lower_upper(self.walk.forward())

    def _sampling_rules(self, walk: SampledPaths) -> list[Rule]:
        options = self.options
        rules: list[Rule] = []

        def estimate() -> Estimate | None:
            walk.forward(options.confidence_test)
            return Estimate.of(np.array([self.scaled.total(cost) for cost in walk.costs]))

        if options.confidence_test:
            rules.append(ConfidenceTest(estimate, every=10))
        if options.stall or not (options.confidence_test or options.iterations):
            rules.append(StalledBound(options.gap, options.stall))
        return rules

    def _break_stall(self) -> bool:
        """An iteration gave no cut. Tells whether the next can still do better."""
        passes, context = self.passes, self.context
        if passes.runaway is not None:
            if context.reach >= _FARTHEST_REACH:
                raise unbounded_error(context.program, passes.runaway)
            context.reach *= 100
        elif isinstance(self.walk, SampledPaths):
            return True
        elif context.tolerance is None:
            context.tolerance = _FINE_TOLERANCE
        elif self.best is None:
            raise SolverError("the problem is on the edge of infeasibility: no cut can be told from rounding")
        else:
            return False
        passes.forget()
        return True

    def _record(self) -> None:
        work = self.passes.engine.work
        row = {
            "lower_bound": self.lower,
            "upper_bound": self.upper,
            "gap": self.gap,
            "seconds": self.context.watch.seconds,
            "lp_solves": work["lp_solves"],
            "pivots": work["pivots"],
            "retries": sum(count for name, count in work.items() if name.startswith("retry_")),
            "cuts": self.passes.cuts_added,
            "stages": self.passes.graph.stages,
        }
        if isinstance(self.walk, SampledPaths) and self.context.risk.neutral:
            row["sampled_cost"] = self.scaled.total(self.walk.costs.mean())
        self.history.append(row)
