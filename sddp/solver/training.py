"""The iteration: forward, backward, and the test for stopping (Fig. 2 of the paper)."""

from collections.abc import Callable
from math import inf, isfinite

from sddp.errors import SolverError
from sddp.model.scaling import Scaled
from sddp.solver.diagnosis import unbounded_error
from sddp.solver.options import Options
from sddp.solver.passes import Passes, Trial
from sddp.solver.watch import Halt

_FINE_TOLERANCE = 1e-9
_FARTHEST_REACH = 1e7


class Training:
    """One run. Bounds are in the user's units, as a minimisation."""

    def __init__(self, scaled: Scaled, passes: Passes, options: Options) -> None:
        self.scaled, self.passes, self.options = scaled, passes, options
        self.context = passes.engine.context
        self.lower, self.upper = -inf, inf
        self.best: Trial | None = None
        """The root of the forward pass that gave the upper bound."""
        self.history: list[dict[str, float]] = []

    def run(self, on_iteration: Callable[[], None]) -> str:
        """Iterate until there is a reason to stop, and return it."""
        passes = self.passes
        try:
            if not self.options.plain:
                self._raise_lower(passes.backward(passes.guessed()))
            while True:
                cuts = passes.cuts_added
                levels = passes.forward()
                self._lower_upper(levels[0][0])
                if not self._gap_met():
                    self._raise_lower(passes.backward(levels))
                self._record()
                on_iteration()
                if self._gap_met():
                    return "optimal"
                if passes.cuts_added == cuts and not self._break_stall():
                    return "converged"
                if len(self.history) == self.options.iterations:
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

    def _gap_met(self) -> bool:
        return self.gap <= self.options.gap

    def _raise_lower(self, value: float) -> None:
        self.lower = min(max(self.lower, self.scaled.total(value)), self.upper)

    def _lower_upper(self, root: Trial) -> None:
        if (cost := self.scaled.total(root.cost)) < self.upper:
            self.upper, self.best = cost, root
            self.lower = min(self.lower, cost)

    def _break_stall(self) -> bool:
        """An iteration gave no cut, so the next would repeat it. Tells whether something could be changed."""
        passes, context = self.passes, self.context
        passes.forget()
        if passes.runaway is not None:
            if context.reach >= _FARTHEST_REACH:
                raise unbounded_error(context.program, passes.runaway)
            context.reach *= 100
            return True
        if context.tolerance is None:
            context.tolerance = _FINE_TOLERANCE
            return True
        if self.best is None:
            raise SolverError("the problem is on the edge of infeasibility: no cut can be told from rounding")
        return False

    def _record(self) -> None:
        work = self.passes.engine.work
        self.history.append({
            "lower_bound": self.lower,
            "upper_bound": self.upper,
            "gap": self.gap,
            "seconds": self.context.watch.seconds,
            "lp_solves": work["lp_solves"],
            "pivots": work["pivots"],
            "retries": sum(count for name, count in work.items() if name.startswith("retry_")),
            "cuts": self.passes.cuts_added,
        })  # fmt: skip
