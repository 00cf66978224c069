"""How a run goes on after an unbounded stage, a gap that will not close, or an LP that fails."""

from collections.abc import Callable
from math import inf, isfinite

from sddp.errors import SolverError
from sddp.lp.deadline import Halt
from sddp.lp.diagnosis import Ray, unbounded_error
from sddp.solver.benders.iterations import ExactPasses
from sddp.solver.benders.nested import SingleLp
from sddp.solver.benders.passes import Passes
from sddp.solver.benders.sampling import Sampling
from sddp.solver.checks.unboundedness import confirm_feasible, has_ray
from sddp.solver.method import Method, Step, Stuck
from sddp.solver.training import Training


class Recovery:
    def __init__(self, training: Training) -> None:
        self._training = training
        self.warning = ""
        """Why the run ended early, if it did."""

    def recover(self, method: Method, failure: Exception) -> Step:
        if isinstance(failure, Ray):
            try:
                return self._follow_up(method, failure)
            except Halt:
                self.warning = f"no limit was found to {self._name(failure)}; the problem may be unbounded"
                raise
        if isinstance(failure, Stuck) and self._training.bounds.nearly_met:
            return Step(status="converged")
        if isinstance(failure, Stuck) and self._training.plan.program.last_integer:
            return self._lengthen()
        return self._single_lp(method, lambda: self._give_up(method, failure))

    def _lengthen(self) -> Step:
        """Inside a stage integers are exact, so longer stages may close a gap that cuts cannot."""
        training = self._training
        if (plan := training.plan.lengthened) is None:
            return Step(status="duality_gap")
        training.restage(plan)
        longer = (
            Sampling(training, plan.graph)
            if plan.sampled
            else ExactPasses(training, Passes(plan.graph, training.engine))
        )
        return Step(successor=longer)

    def _single_lp(self, method: Method, otherwise: Callable[[], Step]) -> Step:
        """On numerical failure, solve the extensive form. It needs no cuts, which lose their digits first."""
        if method.graph.stages == 1 or not self._training.plan.fits_one_lp:
            return otherwise()
        self._training.engine.work["retry_single_lp"] += 1
        return Step(successor=SingleLp(self._training, otherwise))

    def _give_up(self, method: Method, failure: Exception) -> Step:
        """End with the bounds that there are. Without any, it is an error."""
        bounds = self._training.bounds
        if isinstance(failure, SolverError):
            if not isfinite(bounds.proven):
                raise failure
            self.warning = f"the run ended early: {failure}"
        elif bounds.best is None and bounds.audit is None and not self._training.plan.sampled:
            raise SolverError("the problem is on the edge of infeasibility: no cut can be told from rounding")
        else:
            self.warning = (
                "the gap could not be closed, since further cuts cannot be told from rounding. The bounds hold; "
                "look for numbers of very different sizes in the model"
            )
        return Step(successor=method, status="inaccurate")

    def _follow_up(self, method: Method, ray: Ray) -> Step:
        """Raise `UnboundedError` if the whole problem is unbounded along the ray. Otherwise the run can go on."""
        training = self._training
        if training.precision.raise_ceiling(inf):
            return Step()
        if proven := (ray.local and training.plan.risk.neutral) or has_ray(training, method.graph):
            error = unbounded_error(training.plan.program, ray.column)
            if not confirm_feasible(training, method.graph):
                error.args = (f"{error}. (The tree is too large to rule out that some outcome is infeasible.)",)
            raise error
        training.suspects_rays = False

        def refuse() -> Step:
            raise SolverError(
                f"{self._name(ray)} can improve without end in an outcome that the risk measure "
                f"{'may ignore' if proven is None else 'ignores'}; give it a bound or a constraint"
            )

        return self._single_lp(method, refuse) if ray.local else Step()

    def _name(self, ray: Ray) -> str:
        period, name = self._training.plan.program.column_name(ray.column)
        return f"{name} in period {period}"
