"""When stages make so little progress that the single LP would be done sooner. Counts decide, and not the clock."""

from math import inf, isfinite, log

from sddp.solver.training import Training


class Fallback:
    def __init__(self, training: Training) -> None:
        self._training, plan, tuning = training, training.plan, training.plan.options.tuning
        # Sampling shows no gap. With many stages it is also after a policy, which the single LP does not give.
        # Shared cuts gain little for long, and then close the gap at once.
        patient = plan.graph.stages > 2 and (plan.sampled or bool(plan.longer))
        share = 1.0 if patient else tuning.sampled_patience if plan.sampled else tuning.tree_patience
        allowed = plan.falls_back and plan.graph.stages > 1 and not plan.program.last_integer
        self._single = plan.single_lp_effort if allowed else inf
        self._patience = max(tuning.least_effort, share * self._single)
        self._course: list[tuple[float, float]] = []

    def is_due(self) -> bool:
        """Ask before each iteration. The answer is yes once at most."""
        training, deadline, tuning = self._training, self._training.context.deadline, self._training.context.tuning
        effort, bounds = training.engine.work["effort"], training.bounds
        self._course.append((effort, bounds.gap))
        if effort < self._patience or len(self._course) < tuning.trend_iterations:
            return False
        if not training.plan.sampled and self._effort_left(max(bounds.target, 1e-9)) <= self._single:
            return False
        self._patience = inf
        return self._single / 1e6 < tuning.fallback_optimism * (
            tuning.single_lp_time * deadline.limit - deadline.seconds
        )

    def _effort_left(self, target: float) -> float:
        """The effort to reach the target, if the gap goes on shrinking as it did in the later half of the run."""
        (then, wide), (now, gap) = self._course[len(self._course) // 2], self._course[-1]
        if gap <= target or (isfinite(gap) and not isfinite(wide)):
            return 0.0
        return (now - then) * log(gap / target) / log(wide / gap) if gap < wide else inf
