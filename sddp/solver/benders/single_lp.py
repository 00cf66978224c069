"""Going on with the single LP."""

from math import inf, isfinite, log

from sddp.arrays import NO_FLOATS
from sddp.lp.solution import Job, Solution
from sddp.solver.benders.passes import Passes
from sddp.solver.plan import Plan
from sddp.solver.training import Training
from sddp.stages.graph import StageGraph

_SHARE = 0.7
"""Of a time limit. The single LP gives no upper bound until it is solved, so the rest is kept for the passes."""
_LEAST_EFFORT = 1.5e6
"""A run that has cost less, by the count `effort`, is left alone."""


class FallBack:
    """Solves the single LP once the stages promise to take longer than it would. It goes by counts, not the clock."""

    def __init__(self, plan: Plan) -> None:
        self._single = effort_of_one_lp(plan)
        # Sampling shows no gap. With many stages it is also after a policy, which the single LP does not give.
        # Shared cuts gain little for long, and then close the gap at once.
        patient = plan.graph.stages > 2 and (plan.sampled or bool(plan.longer))
        share = 1.0 if patient else 0.3 if plan.sampled else 0.15
        self._patience = max(_LEAST_EFFORT, share * self._single)
        self._course: list[tuple[float, float]] = []

    def revise(self, training: Training) -> None:
        effort, bounds = training.engine.work["effort"], training.bounds
        self._course.append((effort, bounds.gap))
        if effort < self._patience or len(self._course) < 4 or training.passes.graph.stages == 1:
            return
        if training.plan.sampled or self._effort_left(max(bounds.target, 1e-9)) > self._single:
            self._patience = inf
            deadline = training.context.deadline
            if self._single / 1e6 < 2 * (_SHARE * deadline.limit - deadline.seconds):
                to_single_lp(training)

    def _effort_left(self, target: float) -> float:
        """If the gap goes on shrinking as it did in the later half of the run."""
        (then, wide), (now, gap) = self._course[len(self._course) // 2], self._course[-1]
        if gap <= target or (isfinite(gap) and not isfinite(wide)):
            return 0.0
        return (now - then) * log(gap / target) / log(wide / gap) if gap < wide else inf


def effort_of_one_lp(plan: Plan) -> float:
    return float(1e6 * (plan.tree_columns / 1e4) ** 1.2)


def single_stage(training: Training) -> Passes:
    program = training.plan.program
    return Passes(StageGraph(program.lattice, [program.periods]), training.engine)


def to_single_lp(training: Training, solutions: list[Solution] | None = None) -> bool:
    """Solve the single LP, unless its roots' `solutions` are known, and go on with it. False if time ran short."""
    engine, passes = training.engine, single_stage(training)
    jobs = [Job(node, NO_FLOATS, consistent=True) for node in passes.graph.root.children]
    engine.release()
    if solutions is not None:
        for job, solution in zip(jobs, solutions, strict=True):
            passes.remember(job, solution)
        training.restage(passes)
        return True
    earlier, walk = training.passes, training.walk
    training.restage(passes)  # so that a ray is followed up in this LP
    with training.context.deadline.within(_SHARE):
        passes.solve(jobs)
        return True
    engine.release()
    training.passes, training.walk = earlier, walk
    return False
