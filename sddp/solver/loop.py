"""The only loop of the solver (Fig. 2 of the paper), and the only place where one method hands over to another."""

from collections.abc import Callable

from sddp.errors import SolverError
from sddp.lp.diagnosis import Ray
from sddp.solver.method import Iteration, Method, Step, Stuck
from sddp.solver.training import Training


class Loop:
    def __init__(self, training: Training, method: Method) -> None:
        self.training, self.method, self.ended = training, method, False
        self.on_iteration: Callable[[Iteration], bool] = lambda _: False
        """Tells whether to stop."""

    def run(self, recover: Callable[[Method, Exception], Step] | None = None) -> str:
        """Iterate until there is a reason to stop, and return it. `recover` says how to go on after a failure."""
        while True:
            try:
                step = self.method.step()
            except (Ray, Stuck, SolverError) as failure:
                if recover is None:
                    raise
                step = recover(self.method, failure)
            self.method, status = step.successor or self.method, step.status
            if step.iteration:
                status = status or self._status(len(self.training.history) + 1)
                self._record(step.iteration)
                if self.on_iteration(step.iteration):
                    return status or "stopped"
            if status:
                return status

    def _status(self, iteration: int) -> str | None:
        bounds, plan, deadline = self.training.bounds, self.training.plan, self.training.context.deadline
        if bounds.crossed:
            return "inaccurate"
        if bounds.solved:
            return "optimal"
        if plan.iterations is not None and iteration >= plan.iterations:
            return "iteration_limit"
        return "time_limit" if deadline.remaining <= 0 else None

    def _record(self, iteration: Iteration) -> None:
        training, work = self.training, self.training.engine.work
        row = training.bounds.figures() | {
            "seconds": training.context.deadline.seconds,
            "lp_solves": work["lp_solves"],
            "pivots": work["pivots"],
            "retries": sum(count for name, count in work.items() if name.startswith("retry_")),
            "cuts": work["cuts"],
            "stages": iteration.stages,
        }
        if training.plan.sampled and training.plan.risk.neutral:
            row["sampled_cost"] = training.context.scaled.total(iteration.sampled_cost)
        training.history.append(row)
