"""The strategies by which the default steers the loop."""

from contextlib import suppress
from math import inf, isfinite, log

import numpy as np

from sddp.arrays import NO_FLOATS
from sddp.lp.solution import Job, Solution
from sddp.lp.watch import Halt
from sddp.solver.accelerations.growing import GrowingStages, OverBudget
from sddp.solver.passes import Passes
from sddp.solver.planning import Plan
from sddp.solver.sampled import SampledPaths
from sddp.solver.training import Strategy, Training
from sddp.stages.automatic import first_stages
from sddp.stages.graph import StageGraph

_SHARE = 0.7
"""Of a time limit. The single LP gives no upper bound until it is solved, so the rest is kept for the passes."""
_LEAST_EFFORT = 1.5e6
"""A run that has cost less, by the count `effort`, is left alone."""


def strategies_of(plan: Plan) -> list[Strategy]:
    found: list[Strategy] = []
    if not plan.options.plain:
        ends = first_stages(plan.program) if plan.graph.stages > 1 else []
        if ends:
            found.append(Grow(ends))
        if not ends or plan.merge_after != 0:
            found.append(Guess())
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
        if not self._done:
            self._done = True
            training.raise_lower(training.walk.backward(training.passes.guessed()))


class Grow:
    """Takes the first cuts from a sweep that a coarse solve guides, and merges the stages when the plan says so."""

    def __init__(self, ends: list[int]) -> None:
        self._ends, self._calls = ends, 0
        self._stages: GrowingStages | None = None

    def revise(self, training: Training) -> None:
        due, self._calls = training.plan.merge_after, self._calls + 1
        if self._calls == 1:
            self._swept(training)
            if due == 0:
                training.record()
                if training.on_iteration():
                    raise Halt("stopped")
        if self._calls - 1 == due and training.passes.graph.stages > 1:
            self._merge(training, self._swept(training))

    def _swept(self, training: Training) -> GrowingStages:
        context = training.context
        if self._stages is None or self._stages.scaled is not context.scaled:
            self._stages = GrowingStages(context.scaled, self._ends, context.watch, training.engine.work)
            self._stages.sweep()
            training.raise_lower(self._stages.add_cuts(training.passes))
        return self._stages

    def _merge(self, training: Training, stages: GrowingStages) -> None:
        def keep() -> None:
            if training.meanwhile:
                training.raise_lower(stages.add_cuts(training.passes))
                training.meanwhile()

        stages.after_merge, ended, solution = keep, False, None
        if falls_back := training.plan.falls_back and training.plan.fits_one_lp:
            # Over a long horizon the single LP tends to cost more than its estimate, so merges get more room there.
            stages.budget = training.engine.work["effort"] + 1e6 * max(_effort_of_one_lp(training.plan) / 1e6, 1) ** 1.3
        with training.context.watch.within(_SHARE):
            with suppress(OverBudget):
                solution = stages.merge()
            ended = True
        training.raise_lower(stages.add_cuts(training.passes))
        if solution is not None or (ended and falls_back):
            to_single_lp(training, solution)


class FallBack:
    """Solves the single LP once the stages promise to take longer than it would. It goes by counts, not the clock."""

    def __init__(self, plan: Plan) -> None:
        self._single = _effort_of_one_lp(plan)
        # Sampling shows no gap. With many stages it is also after a policy, which the single LP does not give.
        share = 0.15 if not plan.sampled else 0.3 if plan.graph.stages == 2 else 1.0
        self._patience = max(_LEAST_EFFORT, share * self._single)
        self._course: list[tuple[float, float]] = []

    def revise(self, training: Training) -> None:
        effort, bounds = training.engine.work["effort"], training.bounds
        self._course.append((effort, bounds.gap))
        if effort < self._patience or len(self._course) < 4 or training.passes.graph.stages == 1:
            return
        if training.plan.sampled or self._effort_left(max(bounds.target, 1e-9)) > self._single:
            self._patience = inf
            watch = training.context.watch
            if self._single / 1e6 < 2 * (_SHARE * watch.limit - watch.seconds):
                to_single_lp(training)

    def _effort_left(self, target: float) -> float:
        """If the gap goes on shrinking as it did in the later half of the run."""
        (then, wide), (now, gap) = self._course[len(self._course) // 2], self._course[-1]
        if gap <= target or (isfinite(gap) and not isfinite(wide)):
            return 0.0
        return (now - then) * log(gap / target) / log(wide / gap) if gap < wide else inf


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


def _effort_of_one_lp(plan: Plan) -> float:
    return float(1e6 * (plan.tree_columns / 1e4) ** 1.2)


def to_single_lp(training: Training, solution: Solution | None = None) -> bool:
    """Solve the single LP, unless its `solution` is known, and go on with it. False if time ran short."""
    program, engine = training.plan.program, training.engine
    passes = Passes(StageGraph(program.lattice, [program.periods]), engine)
    jobs = [Job(node, NO_FLOATS, consistent=True) for node in passes.graph.root.children]
    engine.release()
    if solution is not None:
        passes.remember(jobs[0], solution)
        engine.dual_residual = max(engine.dual_residual, solution.dual_residual)
        training.restage(passes)
        return True
    earlier, walk = training.passes, training.walk
    training.restage(passes)  # so that a ray is followed up in this LP
    with training.context.watch.within(_SHARE):
        passes.solve(jobs)
        return True
    engine.release()
    training.passes, training.walk = earlier, walk
    return False
